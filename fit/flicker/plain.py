"""One spectrum with no bias, by Whittle's likelihood:

    S = G·[white + level·(pivot/f)^EF + drift/f² + plateau/(1 + (f/f_b)²)]

G is a roll-off or an AC coupling. Each term but the white one is kept only if it is significant.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.flicker import whittle
from noisebench.fit.flicker.law import BiasSpectrum
from noisebench.fit.flicker.whittle import ABSENT, DRIFT, EF, LEVEL, POLES, WHITE, Cells, Solution
from noisebench.fit.selection import ExtraTerm, Trial, select_terms
from noisebench.fit.significance import chi_square_tail, error_scale
from noisebench.fit.spectrum.bands import band_means
from noisebench.fit.spectrum.blocks import Block

_PLATEAU, _CORNER = whittle.PLATEAUS.start, whittle.CORNERS.start
_COLUMNS = {
    "flicker": [LEVEL, EF],
    "drift": [DRIFT],
    "coupling": [whittle.COUPLING],
    "roll-off": [whittle.ROLL_OFF],
    "steep-roll-off": [whittle.STEEP],
    "bump": [_PLATEAU, _CORNER],
}
_RARE = ("flicker", "steep-roll-off", "bump")  # where these are not found, they count in no σ
_STARTS = 5
_BANDS_A_DECADE = 4  # in which a misfit is sought
_NOTABLE = 0.02  # of the density, somewhere in the band
_AT_ONCE = 8192  # frequencies, since the model comes with all its derivatives


@dataclass(frozen=True)
class PlainFit:
    pivot: float
    parameters: Floats
    scale: float  # the unit of the white level among the parameters
    results: Mapping[str, tuple[float, float]]  # white, and any level, ef and corner; with 1σ
    systematic: Mapping[str, float]  # from the terms that are not excluded
    corners: Mapping[str, float]  # of each notable term beyond white and 1/f noise
    plateau: float
    miss: float  # the rms of ln(measured/fitted), beyond its scatter
    white_miss: float  # the same, where the white level is decided
    chance: float  # of such a miss
    worst: float  # the frequency where it is greatest

    def density(self, frequency: Floats) -> Floats:
        if len(frequency) > _AT_ONCE:
            return np.concatenate([self.density(half) for half in np.array_split(frequency, 2)])
        ones, scale = np.ones((1, len(frequency))), np.full((1, 1), self.scale)
        cells = Cells(
            np.log(frequency / self.pivot)[None], ones, ones, 0 * ones, ones, scale, scale
        )
        return np.asarray(whittle.evaluate(cells, self.parameters[None]).model[0])


def fit_plain(bins: Block, correlation: float) -> PlainFit:
    pivot = 10.0 ** math.ceil(math.log10(bins.frequency[0]) - 1e-6)
    spectrum = BiasSpectrum(1.0, bins.frequency, bins.density, bins.averages)
    cells = whittle.pool([spectrum], pivot, correlation)
    middle = np.median(cells.density, keepdims=True)  # the least may lie far down a roll-off
    cells = replace(cells, scale=middle, unit=middle)
    fits = _Fits(cells, pivot)
    terms = [ExtraTerm(name, len(own), name not in _RARE) for name, own in _COLUMNS.items()]
    with np.errstate(all="ignore"):  # a step may take the model to zero, and is then rejected
        selection = select_terms(fits.trial, terms, frozenset({"flicker"}))
    best, results = selection.best.fit, selection.best.results
    x, kept = best.parameters[0], [finding.term.name for finding in selection.kept]

    corners = {}
    for name in kept:
        if (column := _COLUMNS[name][0]) == LEVEL or np.abs(
            best.jacobian[0, column]
        ).max() < _NOTABLE:
            continue
        if column in POLES:
            corners[name] = pivot * math.exp(-x[column] / POLES[column])
        else:  # drift is named by where it equals the 1/f noise
            corners[name] = pivot * math.exp(
                x[DRIFT] / (2 - x[EF]) if column == DRIFT else x[_CORNER]
            )
    weights, ratio, log_f, white = _bands(cells, best)
    chi_square, dof = _misfit(cells, best, _free(frozenset(kept)))
    excess = np.log(ratio) ** 2 - 1 / weights
    return PlainFit(
        pivot,
        x,
        float(middle[0, 0]),
        results,
        {name: selection.systematic(name) for name in results},
        corners,
        math.exp(x[_PLATEAU]) if "bump" in corners else 0.0,
        math.sqrt(max(excess.mean(), 0)),
        math.sqrt(max(np.average(excess, weights=weights * white**2), 0)),
        chi_square_tail(chi_square, dof) if dof > 0 else 1.0,
        pivot * math.exp(log_f[excess.argmax()]),
    )


class _Fits:
    def __init__(self, cells: Cells, pivot: float) -> None:
        self._cells, self._pivot = cells, pivot
        white = np.full((1, _CORNER + 1), ABSENT)
        white[0, [EF, WHITE, whittle.TRAP_CORNER, _CORNER]] = 1, 1, 0, 0
        mean = np.average(cells.density, weights=cells.weight)
        white[0, WHITE] = mean / cells.unit[0, 0]
        self._solved = {frozenset[str](): whittle.evaluate(cells, white)}

    def trial(self, terms: frozenset[str]) -> Trial[Solution] | None:
        free, cells = _free(terms), self._cells
        if not _is_whole(terms) or (len(terms) > 1 and free.sum() >= cells.density.size - 1):
            return None
        solution = self._solve(terms)
        scale = error_scale(*_misfit(cells, solution, free))
        information = whittle.information_and_score(cells, solution)[0]
        covariance = whittle.row_inverse(information, free)[0, :3, :3] * scale**2
        level, ef, white = map(float, solution.parameters[0, :3])
        unit = float(cells.unit[0, 0])
        # Each with its slopes by ln level, EF and white.
        results = {"white": (white * unit, [0, 0, unit])}
        if "flicker" in terms:
            results |= {"level": (math.exp(level), [math.exp(level), 0, 0]), "ef": (ef, [0, 1, 0])}
            if white > 0:
                reach = (level - math.log(white * unit)) / ef
                corner = self._pivot * float(np.exp(reach))
                results["corner"] = corner, [corner / ef * s for s in (1, -reach, -1 / white)]
        with_sigmas = {
            name: (float(value), math.sqrt(abs(np.array(slopes) @ covariance @ slopes)))
            for name, (value, slopes) in results.items()
        }
        return Trial(solution, float(solution.deviance[0]), with_sigmas, scale**2)

    def _solve(self, terms: frozenset[str]) -> Solution:
        """From each fit with one term less, with that term set in at places across the band."""
        if terms not in self._solved:
            last = [name for name in sorted(terms) if _is_whole(terms - {name})]
            last = [name for name in last if terms - {name} in self._solved] or last[:1]
            start = np.vstack([self._with(self._solve(terms - {name}), name) for name in last])
            copies = self._cells.rows(np.zeros(len(start), np.intp))
            tried = whittle.minimise(copies, start, np.repeat(_free(terms), len(start), axis=0))
            best = tried.parameters[[np.nanargmin(tried.deviance)]]
            self._solved[terms] = whittle.evaluate(self._cells, best)
        return self._solved[terms]

    def _with(self, before: Solution, term: str) -> Floats:
        cells, column = self._cells, _COLUMNS[term][0]
        places = np.linspace(0, cells.density.size - 1, _STARTS).astype(int)
        log_f, log_s = cells.log_frequency[0, places], np.log(cells.density[0, places])
        start = np.repeat(before.parameters, _STARTS, axis=0)
        if column in POLES:
            start[:, column] = -POLES[column] * log_f
            start[1:-1, WHITE] = np.exp(log_s[1:-1]) / cells.unit[0, 0]
        elif column == DRIFT:
            start[:, DRIFT] = (2 - start[:, EF]) * log_f - 1
        elif column == LEVEL:
            start[:, LEVEL], start[:, EF] = log_s + log_f - 1, 1
        else:
            start[:, _PLATEAU], start[:, _CORNER] = log_s, log_f
        # Without this term the white level had to stand for it, and may be far too high.
        lowered = start.copy()
        lowered[:, WHITE] = 0.5 * cells.density.min() / cells.unit[0, 0]
        return np.vstack([start, lowered])


def _is_whole(terms: frozenset[str]) -> bool:
    return "flicker" in terms or "drift" not in terms


def _free(terms: frozenset[str]) -> Mask:
    free = np.zeros((1, _CORNER + 1), bool)
    free[0, [WHITE, *(column for name in terms for column in _COLUMNS[name])]] = True
    return free


def _bands(cells: Cells, solution: Solution) -> list[Floats]:
    """The weight, measured over fitted, ln(f/pivot) and d ln S/d white of each."""
    log_f, ratio = cells.log_frequency[0], cells.density[0] / solution.model[0]
    bands = np.floor((log_f - log_f[0]) / math.log(10) * _BANDS_A_DECADE)
    return band_means(bands, cells.weight[0], ratio, log_f, solution.jacobian[0, WHITE])


def _misfit(cells: Cells, solution: Solution, free: Mask) -> tuple[float, int]:
    weights, ratio, *_ = _bands(cells, solution)
    return 2 * float(weights @ (ratio - 1 - np.log(ratio))), len(ratio) - int(free.sum())
