"""The shape that all spectra share, and extra terms: a trap, drift, filters and the like.

Each bias keeps a 1/f level of its own here, so that a misfit of the bias law is no evidence.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.flicker import whittle
from noisebench.fit.flicker.whittle import (
    ABSENT,
    COUPLING,
    DRIFT,
    EF,
    HUM,
    LEVEL,
    PLATEAUS,
    RISE,
    ROLL_OFF,
    STEEP,
    TRAP,
    TRAP_CORNER,
    Cells,
    Solution,
)
from noisebench.fit.least_squares import linear_fit
from noisebench.fit.selection import ExtraTerm, Selection, Trial, select_terms
from noisebench.fit.significance import error_scale
from noisebench.fit.spectrum.bands import band_means

_AMPLITUDES = {
    **{"trap": TRAP, "drift": DRIFT, "hum": HUM, "rise": RISE},
    **{"coupling": COUPLING, "roll_off": ROLL_OFF, "steep_roll_off": STEEP},
}
_SLOPES = {"ef_over_bias": EF}  # in ln I
_SLOPES |= {f"{name}_over_bias": _AMPLITUDES[name] for name in ("trap", "drift", "hum", "rise")}
_NEEDS = {f"{name}_over_bias": name for name in _AMPLITUDES}
NO_BURST = frozenset(_AMPLITUDES) - {"trap"}
TRAPS = frozenset({"trap", "trap_over_bias"})
SLOW = frozenset({"drift", "coupling"})  # as a slow trap, or the lack of one, looks too
FILTERS = frozenset({"roll_off", "steep_roll_off", "roll_off_over_bias"})

_SCANNED_CORNERS = 14
_GROSS = 3.0
_KNOWN = -8.0  # added to a threshold
_FAINT = 1e-6  # of the density: a term so small shows its shape and changes nothing
_NO_HINT = 0.05  # Rao's χ², under which a term is not worth a fit


@dataclass(frozen=True)
class Shape:
    """A fit in which the biases share all but their 1/f level, white level and Lorentzians."""

    cells: Cells
    solution: Solution
    free: Mask
    tie: Floats  # EF is its first shared parameter, unless that is fixed

    def with_ef(self, ef: float) -> "Shape":
        """The extra terms are held, or they would make up for an EF that does not suit."""
        start, free = self.solution.parameters.copy(), self.free.copy()
        start[:, EF] += ef - start[:, EF].mean()
        free[:, whittle.EXTRA] = False
        solution = whittle.minimise(self.cells, start, free)
        return Shape(self.cells, solution, free, self.tie[:, :, :0])

    @cached_property
    def error_scale(self) -> float:
        """The misfit of the mean residual in each half decade, over its scatter."""
        weights, ratio = self._half_decades
        dof = len(ratio) - int(self.free.sum()) - max(self.tie.shape[2], 1)
        return error_scale(2 * float(weights @ (ratio - 1 - np.log(ratio))), dof)

    @property
    def miss(self) -> float:
        """The rms of ln(measured/fitted) over half decades, beyond their scatter."""
        weights, ratio = self._half_decades
        return float(np.sqrt(max(np.mean(np.log(ratio) ** 2 - 1 / weights), 0)))

    @cached_property
    def _half_decades(self) -> list[Floats]:
        cells, used = self.cells, self.cells.weight > 0
        half_decade = ((cells.log_frequency - cells.band[0][:, None]) / np.log(10) * 2).astype(int)
        group = half_decade + (half_decade.max() + 1) * np.arange(len(half_decade))[:, None]
        ratios = cells.density / self.solution.model
        return band_means(group[used], cells.weight[used], ratios[used])

    @cached_property
    def parts(self) -> tuple[Floats, Floats, Floats]:
        information = whittle.information_and_score(self.cells, self.solution)[0]
        return whittle.eliminate(information, self.free, self.tie)

    @property
    def covariances(self) -> Floats:
        """Of each row's parameters."""
        inner, carried, shared = self.parts
        return (inner + carried @ shared @ carried.mT) * self.error_scale**2

    def line(self, design: Floats, fixed: Floats, scatter: float) -> tuple[Floats, Floats]:
        """ln level = design·x + fixed, for levels with a further variance `scatter`.

        Returns x, and the covariance of x and then the shared parameters.
        """
        _, carried, shared = self.parts
        levels = self.solution.parameters[:, LEVEL] - fixed
        fit = linear_fit(design, levels, np.sqrt(self._variances + scatter))
        follows = np.vstack([fit.gain @ carried[:, LEVEL], np.eye(len(shared))])
        covariance = follows @ shared @ follows.T * self.error_scale**2
        covariance[: len(fit.values), : len(fit.values)] += fit.covariance
        return fit.values, covariance

    def taken_up(self, forms: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """Of changes `forms[row, form, cell]` in ln S: the information on them that the fit
        leaves, and how far each moves ln level, AF and EF."""
        inner, carried, shared = self.parts
        weighted = forms * self.cells.weight[:, None]
        overlap = self.solution.jacobian @ weighted.mT
        common = np.sum(carried.mT @ overlap, axis=0)
        follows = inner @ overlap + carried @ shared @ common
        left = np.sum(weighted @ forms.mT - overlap.mT @ follows, axis=0)
        line = linear_fit(np.vander(spread, 2, True), 0 * spread, np.sqrt(self._variances))
        return left, np.vstack([line.gain @ follows[:, LEVEL], follows[:, EF].mean(axis=0)])

    def scatter(self, design: Floats, fixed: Floats) -> float:
        """The further variance that brings the line's χ² to its dof (Paule and Mandel)."""
        scatter, dof = 0.01, len(design) - design.shape[1]
        levels = self.solution.parameters[:, LEVEL] - fixed
        for _ in range(12):
            sigmas = np.sqrt(self._variances + scatter)
            scatter *= linear_fit(design, levels, sigmas).chi_square / dof
        return scatter

    @property
    def _variances(self) -> Floats:
        return np.abs(self.parts[0][:, LEVEL, LEVEL]) * self.error_scale**2


class Shapes:
    def __init__(self, cells: Cells, start: Floats, spread: Floats) -> None:
        """`spread` is ln(I/middle) of each row."""
        self._cells, self._spread, self._start = cells, spread, start
        # A bias with a Lorentzian of its own has no use for the shared one.
        self._bare = ~np.any(start[:, PLATEAUS] > ABSENT, axis=1)
        self._fitted: dict[frozenset[str], Shape] = {}

    def select(self, without: Collection[str] = (), allowance: float = 0.0) -> Selection[Shape]:
        """The results are `ln_level`, `af` and `ef`."""
        terms = [ExtraTerm("drift"), ExtraTerm("roll_off"), ExtraTerm("coupling")]
        if self._bare.any():
            terms.insert(0, ExtraTerm("trap", 2))
        if self._cells.hum.any():  # tails that are known to be there go before a trap
            terms.append(ExtraTerm("hum", allowance=_KNOWN))
        terms += [ExtraTerm(name, plausible=False) for name in ("steep_roll_off", "rise")]
        if self._spread.any():
            terms += [ExtraTerm(name) for name in _SLOPES]
            terms.append(ExtraTerm("roll_off_over_bias", len(self._spread) - 1, plausible=False))
        terms = [
            replace(term, allowance=term.allowance + allowance)
            for term in terms
            if term.name not in without
        ]
        return select_terms(self._trial, terms)

    def _trial(self, terms: frozenset[str]) -> Trial[Shape] | None:
        if not _whole(terms):
            return None
        try:
            shape = self._shape(terms)
            design = np.column_stack([np.ones(len(self._spread)), self._spread])
            values, covariance = shape.line(design, 0 * self._spread, 0.0)
        except np.linalg.LinAlgError:
            if terms:
                return None
            raise
        values = np.append(values, shape.solution.parameters[:, EF].mean())
        pairs = zip(values.tolist(), np.sqrt(np.abs(np.diag(covariance))).tolist(), strict=False)
        results = dict(zip(("ln_level", "af", "ef"), pairs, strict=True))
        # What a gross misfit leaves is smooth, and any term would take up some of it.
        dispersion = shape.error_scale**2 * min(shape.error_scale, _GROSS)
        return Trial(shape, float(shape.solution.deviance.sum()), results, dispersion)

    def _shape(self, terms: frozenset[str]) -> Shape:
        if terms not in self._fitted:
            self._fitted[terms] = self._fit(terms)
        return self._fitted[terms]

    def _fit(self, terms: frozenset[str]) -> Shape:
        if not terms:
            start = self._start.copy()
            start[:, list(_AMPLITUDES.values())], start[:, EF] = ABSENT, np.median(start[:, EF])
            return self._solve(terms, start)
        last = [name for name in sorted(terms) if _whole(terms - {name})]
        last = [name for name in last if terms - {name} in self._fitted] or last[:1]
        new = min(last, key=lambda name: self._shape(terms - {name}).solution.deviance.sum())
        before = self._shape(terms - {new})
        start = before.solution.parameters
        if new in _AMPLITUDES:
            if (guess := self._guess(before, _AMPLITUDES[new])) is None:
                return before
            start = guess
        return self._solve(terms, start)

    def _solve(self, terms: frozenset[str], start: Floats) -> Shape:
        free, ones = whittle.row_parameters(start, EF), np.ones(len(start))
        shared = [(EF, ones)] + [(TRAP_CORNER, ones)] * ("trap" in terms)
        for name in sorted(terms):
            if name == "roll_off" and "roll_off_over_bias" in terms:
                free[:, ROLL_OFF] = True  # the bandwidth goes with the amplifier's gain
            elif name in _AMPLITUDES:
                shared.append((_AMPLITUDES[name], ones))
            elif name in _SLOPES:
                shared.append((_SLOPES[name], self._spread))
        tie = np.zeros((*start.shape, len(shared)))
        for index, (column, moves) in enumerate(shared):
            tie[:, column, index] = moves * (start[:, column] > ABSENT)
        return Shape(self._cells, whittle.minimise(self._cells, start, free, tie), free, tie)

    def _guess(self, before: Shape, column: int) -> Floats | None:
        """The parameters with one more term, by Rao's score. None where that would be negative."""
        cells, now = self._cells, before.solution
        log_f = cells.log_frequency
        corners = np.linspace(*whittle.trap_band(cells), _SCANNED_CORNERS if column == TRAP else 1)
        if column == TRAP:
            flicker = now.jacobian[:, LEVEL] * np.exp(now.parameters[:, EF, None] * log_f)
            forms = (flicker * self._bare[:, None])[:, None] / (
                1 + np.exp(2 * (log_f[:, None] - corners[:, None]))
            )
        else:
            faint = now.parameters.copy()
            size = np.log(_FAINT) - np.max(whittle.POLES.get(column, -2) * log_f)
            if column == RISE:  # which is a density, and no share of one
                size = np.log(_FAINT * cells.scale.min()) - 2 * log_f.max()
            faint[:, column] = size
            forms = whittle.evaluate(cells, faint).jacobian[:, column, None] / np.exp(size)
        inner, carried, shared = before.parts
        weighted = forms * cells.weight[:, None]
        overlap = weighted @ now.jacobian.mT
        common = np.sum(overlap @ carried, axis=0)
        information = np.sum(weighted * forms, axis=(0, 2))
        information -= np.sum(overlap @ inner * overlap, axis=(0, 2))
        information -= np.sum(common @ shared * common, axis=1)
        score = whittle.information_and_score(cells, now)[1]
        pull = np.sum(weighted * (cells.density / now.model - 1)[:, None], axis=(0, 2))
        # A white level that is held at zero has a score left.
        pull -= np.sum(overlap @ inner * (score * (now.parameters != 0))[:, None], axis=(0, 2))
        evidence = pull * np.abs(pull) / np.maximum(information, 1e-300)
        if evidence[best := int(np.argmax(evidence))] < _NO_HINT:
            return None
        start = now.parameters.copy()
        # The score is linear, and so no guide to a term beyond the size of the rest.
        size = min(pull[best] / max(information[best], 1e-300), 1 / np.abs(forms[:, best]).max())
        start[:, column] = np.log(size)
        if column == TRAP:
            start[~self._bare, TRAP], start[:, TRAP_CORNER] = ABSENT, corners[best]
        return start


def _whole(terms: frozenset[str]) -> bool:
    return all(_NEEDS.get(name, name) in terms for name in terms)
