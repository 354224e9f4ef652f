"""A junction at all its currents: the rival terms tried, and what they do to the result."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from noisebench.fit.diode.excess import BRANCH_CHI_SQUARE, ExcessFit, conclude
from noisebench.fit.diode.joint import Joint, Spectrum
from noisebench.fit.diode.junction import Uncertain
from noisebench.fit.diode.model import BRANCH, HUM, INDEX, PARAMETERS, Model, has_branch
from noisebench.fit.diode.screening import Fault, Screened, fault_of, screen
from noisebench.fit.rivals import Doubted, Finding, Rival, Trial, doubt, threshold

RIVALS = {  # and the parameters that each frees
    "low_gamma": ("gamma",),
    "low_gamma_by_current": ("own_gamma",),
    "cable_loss": ("loss",),
    "gain": ("gain_error",),
    "roll_off": ("roll_off",),
    "stray_capacitance": ("stray",),
    "ideality": ("ideality",),
    "amplifier_noise": ("more_current_noise", "more_voltage_noise"),
    "flicker_exponent": ("flicker_slope",),
    "hum": tuple(HUM),
    "burst": ("burst", "burst_corner"),
}
FIGURES = ("r_add", "c_add")
# Recombination is very usual, so it wins a tie with a low gain, which the RC-cell check finds.
_ALLOWANCE = {"low_gamma": -4.0}
_SIMPLER = 6.0  # of the Δχ² that a branch costs, what a term in its place must save
_CLOSE, _ROUGH = 0.3, 1.5  # in χ²
_HINT = 4.0  # Δχ² of one parameter: under it, a move is the scatter that σ holds already
_LIKELY = 7.0  # under it, chance gives one of the rivals too often to warn of it


@dataclass(frozen=True)
class JunctionFit:
    points: list[ExcessFit]
    findings: list[Finding]  # with the largest relative move of each of FIGURES
    notable: set[str]  # the open rivals that move a figure beyond its errors, or may cause a misfit


def fit_junction(models: Sequence[Model]) -> tuple[JunctionFit | None, dict[int, Fault]]:
    """The fit of the sound currents, if there are any, and by index the faults of the others."""
    screened = dict(enumerate(map(screen, models)))
    while True:
        faults = {k: item for k, item in screened.items() if isinstance(item, Fault)}
        if not (sound := {k: item for k, item in screened.items() if isinstance(item, Screened)}):
            return None, faults
        fit = _doubted(list(sound.values()))
        # A current may pass for a junction by itself, and not beside the others.
        pairs = zip(sound, fit.points, strict=True)
        if not (late := {k: f for k, p in pairs if p.low_gamma and (f := fault_of(p.low_gamma))}):
            return fit, faults
        screened |= late


def _doubted(screened: Sequence[Screened]) -> JunctionFit:
    rivals = [
        Rival(
            name,
            sum(1 if PARAMETERS[p].shared else len(screened) for p in parameters),
            allowance=_ALLOWANCE.get(name, 0.0),
        )
        for name, parameters in RIVALS.items()
        if len(screened) > 1 or name != "low_gamma_by_current"
    ]
    trials = _Trials(screened)
    doubted = doubt(trials.fit, rivals)
    points = conclude(doubted.best.fit)
    # Of a corner above the band only a rise shows, which terms together may give where none does
    # alone. More capacitance is the usual one.
    stand_ins = {
        number: "stray_capacitance"
        for number, (point, item) in enumerate(zip(points, screened, strict=True))
        if point.branch
        and point.branch.corner.value > item.loose.model.measured.frequency.max()
        and not has_branch(item.loose.x)
    } | trials.stand_ins(doubted)
    points = [
        replace(point, finding="unresolved", branch=None, stand_in=stand_ins[number])
        if number in stand_ins
        else point
        for number, point in enumerate(points)
    ]
    hinted = replace(doubted, open=tuple(f for f in doubted.open if _passes(f, _HINT)))
    # Once the plain model has failed, nothing says that the open rivals are absent.
    reached = replace(doubted, open=tuple(replace(f, moves=f.reach) for f in doubted.open))
    notable = {
        finding.rival.name
        for finding in doubted.open
        if _passes(finding, _LIKELY)
        for number, point in enumerate(points)
        for name in FIGURES
        if point.branch
        and abs(finding.moves.get(f"{name} {number}", 0))
        > 3 * getattr(point.branch, name).total / getattr(point.branch, name).value
    }
    if misfit := any(point.widening > 1 for point in points):  # whose likely causes are due
        notable |= {finding.rival.name for finding in hinted.open}
    found = [number for number, point in enumerate(points) if point.branch]
    return JunctionFit(
        [
            _widened(point, number, reached if doubted.kept or misfit else hinted)
            for number, point in enumerate(points)
        ],
        [_largest(finding, found) for finding in (*doubted.kept, *doubted.open)],
        notable,
    )


class _Trials:
    """All are weighted alike, so that their χ² compare. Each branch costs BRANCH_CHI_SQUARE."""

    def __init__(self, screened: Sequence[Screened]) -> None:
        self._loose = [item.loose for item in screened]
        self._first = [
            replace(item.first.spectra[0], weights=item.loose.weights) for item in screened
        ]
        self._dispersion = sum(item.widening**2 for item in self._loose) / len(screened)
        self._done: dict[frozenset[str], Joint] = {}

    def _solve(self, terms: frozenset[str]) -> Joint:
        extra = tuple(name for term, names in RIVALS.items() if term in terms for name in names)
        simpler = [self._done[fewer] for t in sorted(terms) if (fewer := terms - {t}) in self._done]
        start = min(simpler, key=self._cost).spectra if simpler else tuple(self._first)
        for item in start if terms else ():
            item.slopes(PARAMETERS)  # for the other rivals too
        best = Joint(start, extra).solved(_CLOSE)
        if terms:
            best = self._with_other_branches(best)
        return best

    def fit(self, terms: frozenset[str]) -> Trial[Joint]:
        if terms not in self._done:
            self._done[terms] = self._solve(terms)
        best = self._done[terms]
        results = {}
        for number, item in enumerate(best.spectra):
            if has_branch(item.x):
                a, b = (best.columns[number][name] for name in ("excess", "corner"))
                excess, corner, c = (
                    item.x[INDEX["excess"]],
                    item.x[INDEX["corner"]],
                    best.covariance,
                )
                results[f"r_add {number}"] = -excess, math.sqrt(abs(c[a, a]))
                results[f"corner {number}"] = corner, math.sqrt(abs(c[b, b]))
                variance = c[a, a] + c[b, b] - 2 * c[a, b]
                results[f"c_add {number}"] = excess - corner, math.sqrt(abs(variance))
        # To do as well as a branch is no evidence for a term, so one that it saves earns nothing.
        pairs = zip(self._first, best.spectra, strict=True)
        saved = sum(has_branch(a.x) and not has_branch(b.x) for a, b in pairs)
        cost = self._cost(best) + BRANCH_CHI_SQUARE * self._dispersion * saved
        return Trial(best, cost, results, self._dispersion)

    def stand_ins(self, doubted: Doubted[Joint]) -> dict[int, str]:
        """By current, the open rival that does about as well as its branch, in place of it."""
        best, kept = doubted.best.fit, frozenset(finding.rival.name for finding in doubted.kept)
        tried = {f.rival.name: self._done[kept | {f.rival.name}] for f in doubted.open}
        name = min(tried, key=lambda name: self._cost(tried[name]), default=None)
        if not name or self._cost(best) - self._cost(tried[name]) < _SIMPLER * self._dispersion:
            return {}
        pairs = enumerate(zip(best.spectra, tried[name].spectra, strict=True))
        return {k: name for k, (a, b) in pairs if has_branch(a.x) and not has_branch(b.x)}

    def _cost(self, joint: Joint) -> float:
        branches = sum(has_branch(item.x) for item in joint.spectra)
        return joint.chi_square + BRANCH_CHI_SQUARE * self._dispersion * branches

    def _with_other_branches(self, best: Joint) -> Joint:
        """A term may stand in for a branch, or uncover one: at all currents, or at some."""
        pairs = enumerate(zip(self._first, self._loose, strict=True))
        contested = [k for k, (a, b) in pairs if has_branch(a.x) != has_branch(b.x)]
        if not contested:
            return best
        best, other = sorted((best, self._toggled(best, contested)), key=self._cost)
        better = [k for k in contested if self._own(other.spectra[k]) < self._own(best.spectra[k])]
        if 0 < len(better) < len(contested):
            return min(best, self._toggled(best, better), key=self._cost)
        return best

    def _own(self, item: Spectrum) -> float:
        """One current's share of the cost."""
        branch = BRANCH_CHI_SQUARE * self._dispersion * has_branch(item.x)
        return float(item.misses @ item.misses) + branch

    def _toggled(self, joint: Joint, numbers: Collection[int]) -> Joint:
        """With a branch at those of these currents that had none, and none at the others."""
        spectra, own = list(joint.spectra), [INDEX[name] for name in ("flicker", *BRANCH)]
        for k in numbers:
            x, pair = spectra[k].x.copy(), (self._first[k].x, self._loose[k].x)
            x[own] = next(other for other in pair if has_branch(other) != has_branch(x))[own]
            spectra[k] = replace(spectra[k], x=x)
        goal = joint.chi_square + BRANCH_CHI_SQUARE * self._dispersion * len(numbers)
        return Joint(tuple(spectra), joint.extra).solved(_ROUGH, goal)


def _passes(finding: Finding, level: float) -> bool:
    return finding.evidence > level + threshold(finding.rival.parameters) - threshold(1)


def _widened(point: ExcessFit, number: int, doubted: Doubted[Joint]) -> ExcessFit:
    """With what the open rivals would do among its systematic errors."""
    if not (branch := point.branch):
        return point

    def wider(figure: Uncertain, scale: float) -> Uncertain:
        return replace(figure, systematic=math.hypot(figure.systematic, scale))

    by_r, by_c = (doubted.systematic(f"{name} {number}") for name in FIGURES)
    branch = replace(
        branch,
        r_add=wider(branch.r_add, by_r * branch.r_add.value),
        c_add=wider(branch.c_add, by_c * branch.c_add.value),
        corner=wider(branch.corner, doubted.systematic(f"corner {number}") * branch.corner.value),
        plateau=wider(branch.plateau, by_r * (branch.plateau.value - point.junction.low_gamma)),
    )
    if branch.resolved:
        return replace(point, branch=branch)
    return replace(point, finding="unresolved", branch=None)


def _largest(finding: Finding, currents: Sequence[int]) -> Finding:
    moves, reach = {}, {}
    for name in FIGURES:
        if keys := [key for k in currents if (key := f"{name} {k}") in finding.moves]:
            moves[f"{name}_relative"] = math.expm1(max((finding.moves[k] for k in keys), key=abs))
            reach[f"{name}_relative"] = max(finding.reach[key] for key in keys)
    return replace(finding, moves=moves, reach=reach)
