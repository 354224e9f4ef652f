"""A junction at all its currents: the simplest explanation, with a σ that spans the others."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from noisebench.fit.diode.excess import BRANCH_CHI_SQUARE, Branch, ExcessFit, conclude
from noisebench.fit.diode.explanations import Explanations
from noisebench.fit.diode.joint import Joint
from noisebench.fit.diode.model import BURST_CORNERS, PARAMETERS, TERMS, Model, parameters_of
from noisebench.fit.diode.screening import Fault, Screened, fault_of, screen
from noisebench.fit.marquardt import solve
from noisebench.fit.selection import ExtraTerm, Finding
from noisebench.fit.significance import RISK_OF_A_TERM, threshold

# Recombination is very usual, so it wins a tie with a low gain, which the RC-cell check finds.
_ALLOWANCE = {"low_gamma": -4.0}
_CLOSE, _ROUGH = 0.3, 1.5  # in χ²
_PROMISING = 3  # sets of terms that are fitted after each forecast
_REBATE = 15.0  # on the cost of a branch at each further current that hints at it too
_TOO_MANY_TERMS = 5  # together they fit anything; a tolerance that is passed counts as one
_ALIKE = 0.4  # as a logarithm
_TIE = 10.0  # in cost: the data do not decide between two explanations


@dataclass(frozen=True)
class JunctionFit:
    points: list[ExcessFit]
    findings: list[Finding]  # with the largest relative move of R_add and of C_add


def fit_junction(
    models: Sequence[Model], without: Collection[str] = (), risk: float = 0.01
) -> tuple[JunctionFit | None, dict[int, Fault]]:
    """The fit of the valid currents, if there are any, and by index the faults of the others.

    `without` are the terms that a check has excluded.
    """
    screened = dict(enumerate(map(screen, models)))
    while True:
        faults = {k: item for k, item in screened.items() if isinstance(item, Fault)}
        if not (valid := {k: item for k, item in screened.items() if isinstance(item, Screened)}):
            return None, faults
        fit = _fit(list(valid.values()), without, risk)
        # A current may pass for a junction by itself, and not beside the others.
        pairs = zip(valid, fit.points, strict=True)
        if not (late := {k: f for k, p in pairs if p.low_gamma and (f := fault_of(p.low_gamma))}):
            return fit, faults
        screened |= late


class _Search:
    """For the terms that cost least, with a branch at given currents: χ² and their thresholds."""

    def __init__(
        self, start: Joint, hinted: Sequence[bool], terms: Sequence[ExtraTerm], dispersion: float
    ):
        self.terms, self.dispersion = terms, dispersion
        self.branches = [item.has_branch for item in start.spectra]
        # Where several effects act, the term that does best alone is often none of them.
        self.kept = frozenset(term.name for term in terms)
        self.fits = {self.kept: _only(start, self.kept, _ROUGH)}
        while True:
            here = self._with_likeliest_corner()
            self.explanations = Explanations(here, [t.name for t in terms], dispersion)
            for names in self._promising():
                if names not in self.fits:
                    self.fits[names] = _only(here, names, _CLOSE)
                    if self._cost(names) < self._cost(self.kept) - _TIE:
                        break
            if (cheapest := min(self.fits, key=self._cost)) == self.kept:
                break
            self.kept = cheapest
        hints = list(compress(hinted, self.branches))
        price = BRANCH_CHI_SQUARE * len(hints) - _REBATE * (sum(hints) - any(hints))
        self.cost = self._cost(self.kept) + price

    @property
    def best(self) -> Joint:
        return self.fits[self.kept]

    def _cost(self, names: frozenset[str]) -> float:
        thresholds = sum(term.threshold for term in self.terms if term.name in names)
        return self.fits[names].chi_square / self.dispersion + thresholds

    def _with_likeliest_corner(self) -> Joint:
        """A burst that is not fitted has no corner yet, and the forecast needs one."""
        if "burst" in self.kept:
            return self.best

        def burst_chance(fit: Joint) -> float:
            table = Explanations(fit, ["burst", *sorted(self.kept)], self.dispersion)
            return float(table.chances @ table.holds[:, 0])

        return max(
            (self.best.with_values(burst_corner=corner) for corner in BURST_CORNERS),
            key=burst_chance,
        )

    def _promising(self) -> Iterator[frozenset[str]]:
        """By the forecast. That misjudges a term far from zero, so each is also left out."""
        table = self.explanations
        thresholds = table.holds @ [term.threshold for term in self.terms]
        costs = table.chi_square + table.unphysical + thresholds
        for row in np.argsort(costs)[:_PROMISING]:
            if costs[row] < costs[table.row(self.kept)]:
                yield table.named(row)
        yield from (self.kept - {name} for name in sorted(self.kept))

    def fall(self, name: str) -> float:
        """Of χ², by a term that is kept."""
        return (self.fits[self.kept - {name}].chi_square - self.best.chi_square) / self.dispersion

    def finding(self, term: ExtraTerm, currents: Collection[int]) -> Finding:
        """What the term does to χ², and at most to R_add and C_add at these currents."""
        table, kept = self.explanations, term.name in self.kept
        rows = [table.row(self.kept - {term.name}), table.row(self.kept | {term.name})]
        fall, moves = -np.diff(table.chi_square[rows])[0], np.diff(table.values[rows], axis=0)[0]
        if kept:
            rest = self.fits[self.kept - {term.name}]
            fall = self.fall(term.name)
            moves = np.array([self.best.figure(*f) - rest.figure(*f) for f in table.figures])
        elif np.diff(table.unphysical[rows])[0] > _CLOSE:  # it would stay at its limit
            fall, moves = 0.0, 0 * moves
        reach = np.sqrt(moves**2 + np.maximum(np.diff(table.sigmas[rows] ** 2, axis=0)[0], 0))
        places = {
            f"{name}_relative": [table.figures.index((name, number)) for number in currents]
            for name in (("r_add", "c_add") if currents else ())
        }
        return Finding(
            term,
            kept,
            max(float(fall), 0.0),
            {name: math.expm1(max(moves[at], key=abs)) for name, at in places.items()},
            {name: float(reach[at].max()) for name, at in places.items()},
        )


def _starts(screened: Sequence[Screened], branches: Sequence[bool]) -> Iterator[Joint]:
    """Each current as it was fitted alone. That may be a false minimum, so where they differ,
    also all like one of them, with R_add ∝ 1/I."""
    spectra = [a.branched if b else a.plain for a, b in zip(screened, branches, strict=True)]
    shared = (name for name, parameter in PARAMETERS.items() if parameter.shared)
    middle = {name: float(np.median([item[name] for item in spectra])) for name in shared}
    yield Joint(tuple(spectra)).with_values(**middle)
    currents = np.log([item.model.nominal.white for item in spectra])
    shapes = np.array([(item["excess"], item["corner"]) for item in spectra])
    shapes[:, 1] -= currents
    if all(branches) and np.ptp(shapes, axis=0).max() > _ALIKE:
        for k in sorted({0, len(spectra) // 2, len(spectra) - 1}):
            pairs = zip(spectra, shapes[k, 1] + currents, strict=True)
            yield Joint(tuple(replace(a, x=spectra[k].x).with_values(corner=c) for a, c in pairs))


def _only(joint: Joint, terms: Collection[str], within: float) -> Joint:
    """Fitted again, with no other terms than these. A burst vanishes wherever its corner is."""
    absent = set(parameters_of(TERMS.keys() - set(terms))) - {"burst_corner"}
    spectra = joint.with_values(**dict.fromkeys(absent, 0.0)).spectra
    return solve(Joint(spectra, parameters_of(terms)), within)


def _differ(one: Joint, other: Joint, number: int, branch: Branch) -> bool:
    return any(
        abs(one.figure(name, number) - other.figure(name, number)) > 3 * e.sigma / e.value
        for name, e in (("r_add", branch.r_add), ("c_add", branch.c_add))
    )


def _fit(screened: Sequence[Screened], without: Collection[str], risk: float) -> JunctionFit:
    more = threshold(1, risk * RISK_OF_A_TERM) - threshold(1)
    terms = [
        ExtraTerm(
            name,
            sum(1 if p.shared else len(screened) for p in parameters.values()),
            allowance=_ALLOWANCE.get(name, 0.0) + more,
        )
        for name, parameters in TERMS.items()
        if name not in without and (len(screened) > 1 or name != "low_gamma_by_current")
    ]
    dispersion = sum(item.error_scale**2 for item in screened) / len(screened)
    # One current alone may not prove the branch that all show, and terms may stand in for all.
    hinted = tuple(item.hinted for item in screened)
    views = {hinted, (any(hinted),) * len(hinted)}
    if not any(item.sure for item in screened):
        views.add((False,) * len(hinted))
    starts = (start for view in sorted(views) for start in _starts(screened, view))
    searches = [_Search(start, hinted, terms, dispersion) for start in starts]
    least = min(search.cost for search in searches)
    tied = (search for search in searches if search.cost < least + _TIE)
    best, *others = sorted(tied, key=lambda search: (len(search.kept), search.cost))
    points = conclude(best.best, best.explanations)
    if len(best.kept) + any(point.beyond_tolerance for point in points) >= _TOO_MANY_TERMS:
        points = [replace(point.unresolved(), low_gamma=None, flat_gamma=None) for point in points]
    for other in others:
        instead = max(sorted(other.kept - best.kept), key=other.fall, default=None)
        for number, point in enumerate(points):
            if other.branches[number] != best.branches[number]:
                points[number] = point.unresolved(None if other.branches[number] else instead)
            elif point.branch and _differ(best.best, other.best, number, point.branch):
                points[number] = point.unresolved()
    found = [number for number, point in enumerate(points) if point.branch]
    return JunctionFit(points, [best.finding(term, found) for term in terms])
