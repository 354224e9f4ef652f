"""Whittle's likelihood for many spectra at once, in a time linear in their bins and their number.

Each spectrum is a row, with parameters of its own in these columns:

    S = G·[exp(LEVEL)·X + WHITE·unit + Σ exp(PLATEAU)/(1 + (f/exp(CORNER))²)] + B
    B = background + exp(RISE)·(f/pivot)²
    X = (pivot/f)^EF + exp(DRIFT)·(pivot/f)² + exp(TRAP)/(1 + (f/exp(TRAP_CORNER))²) + exp(HUM)·hum
    G = 1/(1 + exp(COUPLING)·(pivot/f)² + exp(ROLL_OFF)·(f/pivot)² + exp(STEEP)·(f/pivot)⁴)

Parameters that rows share (a `tie`) are solved for through the Schur complement.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.flicker.law import BiasSpectrum
from noisebench.fit.spectrum.bands import band_means, log_bands

LEVEL, EF, WHITE, DRIFT, TRAP, TRAP_CORNER, HUM, RISE, COUPLING, ROLL_OFF, STEEP = range(11)
EXTRA = slice(DRIFT, STEEP + 1)
PLATEAUS, CORNERS = slice(STEEP + 1, None, 2), slice(STEEP + 2, None, 2)
ABSENT = -300.0  # the logarithm of a term that a row does not have
POLES = {COUPLING: -2, ROLL_OFF: 2, STEEP: 4}  # the powers of f in 1/G

_CELLS_A_DECADE = 24
_EF_RANGE = (0.5, 1.6)  # of one spectrum alone; steeper or flatter is a Lorentzian's doing
_LONGEST_STEP = 1.5
_RIDGE = 1e-8
_WANDER = 0.08  # in ln S, of a decade


@dataclass(frozen=True)
class Cells:
    """Bins pooled into narrow cells of log f, a row for each spectrum, padded with zero weight.

    A mean of Gamma variates is one too, so pooling loses nothing. A cell stands at the harmonic
    mean of its frequencies, which is exact for 1/f and for white noise, and within 0.1 % for 1/f².
    """

    log_frequency: Floats  # ln(f/pivot)
    density: Floats
    weight: Floats  # averages, over the window's factor on variances
    background: Floats
    hum: Floats
    scale: Floats  # the least density of each row, as a column
    unit: Floats  # of WHITE: that, or zero where the white level is known and in the background

    def rows(self, index: NDArray[np.intp]) -> "Cells":
        return Cells(*(getattr(self, field.name)[index] for field in fields(self)))

    @property
    def band(self) -> tuple[Floats, Floats]:
        return self.log_frequency[:, 0], self.log_frequency[:, -1]


def pool(spectra: Sequence[BiasSpectrum], pivot: float, correlation: float) -> Cells:
    rows = []
    for s in spectra:
        bands = log_bands(s.frequency, _CELLS_A_DECADE)
        weight, period, density, *known = band_means(
            bands, s.averages, 1 / s.frequency, s.density, s.background + (s.white or 0.0), s.hum
        )
        rows.append(np.array([-np.log(period * pivot), density, weight / correlation, *known]))
    table = np.empty((5, len(rows), max(row.shape[1] for row in rows)))
    for index, row in enumerate(rows):
        count = row.shape[1]
        table[:, index, :count], table[:, index, count:] = row, row[:, -1:]
        table[2, index, count:] = 0
    scale = table[1].min(axis=1, keepdims=True)
    unit = scale * [[s.white is None] for s in spectra]
    return Cells(table[0], table[1], table[2], table[3], table[4], scale, unit)


def by_decade(cells: Cells) -> Cells:
    """Weighted for a spectrum that wanders about its law, so that each decade counts alike."""
    width = np.gradient(cells.log_frequency, axis=1) / np.log(10)
    share = width / (width + _WANDER**2 * cells.weight + 1e-300)
    return replace(cells, weight=cells.weight * share)


@dataclass(frozen=True)
class Solution:
    parameters: Floats
    model: Floats
    jacobian: Floats  # d ln(model) / d parameter
    deviance: Floats  # of each row: twice the cost, which is χ² for many averages


def evaluate(cells: Cells, parameters: Floats) -> Solution:
    columns, log_f = parameters.T[:, :, None], cells.log_frequency
    present = parameters.max(axis=0) > ABSENT
    level = np.clip(columns[LEVEL], ABSENT, -ABSENT)
    jacobian = np.zeros((len(columns), *log_f.shape))
    flicker = np.exp(level - columns[EF] * log_f)
    if present[DRIFT]:
        jacobian[DRIFT] = np.exp(level + columns[DRIFT] - 2 * log_f)
    if present[TRAP]:
        jacobian[TRAP], jacobian[TRAP_CORNER] = _bump(
            level + columns[TRAP], log_f - columns[TRAP_CORNER]
        )
    if present[HUM]:
        jacobian[HUM] = np.exp(level + columns[HUM]) * cells.hum
    jacobian[LEVEL] = flicker + jacobian[DRIFT] + jacobian[TRAP] + jacobian[HUM]
    jacobian[EF], jacobian[WHITE] = -log_f * flicker, cells.unit
    jacobian[PLATEAUS], jacobian[CORNERS] = _bump(columns[PLATEAUS], log_f - columns[CORNERS])
    model = jacobian[LEVEL] + columns[WHITE] * cells.unit + jacobian[PLATEAUS].sum(axis=0)
    if poles := {n: np.exp(columns[n] + power * log_f) for n, power in POLES.items() if present[n]}:
        gain = 1 / (1 + sum(poles.values()))
        model, jacobian = model * gain, jacobian * gain
        for column, pole in poles.items():
            jacobian[column] = -model * gain * pole
    if present[RISE]:
        jacobian[RISE] = np.exp(columns[RISE] + 2 * log_f)
    model = model + cells.background + jacobian[RISE]
    ratio = cells.density / model
    deviance = 2 * np.sum(cells.weight * (ratio - 1 - np.log(ratio)), axis=1)
    return Solution(parameters, model, (jacobian / model).transpose(1, 0, 2), deviance)


def _bump(log_plateau: Floats, log_over_corner: Floats) -> tuple[Floats, Floats]:
    """A Lorentzian, and its slope with ln corner."""
    beyond = np.exp(2 * log_over_corner)
    bump = np.exp(log_plateau) / (1 + beyond)
    return bump, 2 * bump * beyond / (1 + beyond)


def first_guess(cells: Cells) -> Floats:
    level = np.log(cells.density[:, :5] * np.exp(cells.log_frequency[:, :5])).mean(axis=1)
    guess = np.full((len(level), EXTRA.stop), ABSENT)
    guess[:, LEVEL], guess[:, EF], guess[:, WHITE], guess[:, TRAP_CORNER] = level, 1, 0.5, 0
    return guess


def row_parameters(parameters: Floats, *held: int) -> Mask:
    """What each row may vary by itself: all but `held`, extra terms and absent Lorentzians."""
    free = np.ones(parameters.shape, bool)
    free[:, PLATEAUS] = free[:, CORNERS] = parameters[:, PLATEAUS] > ABSENT
    free[:, list(held)] = free[:, EXTRA] = False
    return free


def minimise(cells: Cells, start: Floats, free: Mask, tie: Floats | None = None) -> Solution:
    """Fisher scoring with Marquardt's damping, keeping white ≥ 0 and corners near the band.

    `tie[row, column, shared]` is how a row's parameter moves with a shared one.
    """
    low, high = np.full(start.shape, -np.inf), np.full(start.shape, np.inf)
    low[:, WHITE], low[:, PLATEAUS] = 0, ABSENT + 1
    low[:, EF], high[:, EF] = _EF_RANGE
    low[:, CORNERS] = cells.band[0][:, None] - 1
    # Above the band a Lorentzian is white noise, unless that is known.
    high[:, CORNERS] = cells.band[1][:, None] + 3 * (cells.unit == 0)
    low[~free], high[~free] = -np.inf, np.inf
    low[:, TRAP_CORNER], high[:, TRAP_CORNER] = trap_band(cells)
    alone = tie is None
    tie = np.zeros((*start.shape, 0)) if tie is None else tie

    def over_problem(values: Floats) -> Floats:
        return values if alone else np.full(len(values), values.sum())

    best, damping = evaluate(cells, start), np.full(len(start), 1e-4)
    done = np.zeros(len(start), bool)
    for _ in range(100):
        now = best.parameters
        information, score = information_and_score(cells, best)
        moving = free & ~((now <= low) & (score < 0)) & ~((now >= high) & (score > 0))
        damped = information * (1 + damping[:, None, None] * np.eye(start.shape[1]))
        step = _step(damped, score, moving, tie)
        trial = evaluate(cells, np.clip(now + step, low, high))
        gain = over_problem(best.deviance - trial.deviance)
        better = gain > 0
        done |= (np.abs(gain) < 1e-4) & (damping < 1) | (damping > 1e6)
        best = _choose(better, trial, best)
        damping = np.where(better, damping / 5, np.minimum(10 * damping + 1e-3, 1e7))
        if done.all():
            break
    return best


def with_any_white(cells: Cells, solution: Solution, free: Mask, tie: Floats) -> Floats:
    """The parameters, had white been allowed below zero.

    Where 1/f noise hides it at many biases, its bound at zero makes EF too high by about its σ.
    """
    information, score = information_and_score(cells, solution)
    score[:, WHITE + 1 :] = 0
    return solution.parameters + _step(information, score, free, tie)


def trap_band(cells: Cells) -> tuple[float, float]:
    """Of a shared corner. Below it a trap is drift, and above it white noise."""
    low, high = float(cells.band[0].min()), float(cells.band[1].max())
    margin = min(1.0, (high - low) / 4)
    return low + margin / 2, high - margin


def information_and_score(cells: Cells, solution: Solution) -> tuple[Floats, Floats]:
    weighted = solution.jacobian * cells.weight[:, None]
    residual = cells.density / solution.model - 1
    return weighted @ solution.jacobian.mT, (weighted @ residual[:, :, None])[:, :, 0]


def row_inverse(information: Floats, free: Mask) -> Floats:
    """The inverse over each row's free parameters, and zero elsewhere."""
    pairs = free[:, :, None] & free[:, None, :]
    identity = np.eye(free.shape[1])
    regular = information * pairs * (1 + _RIDGE * identity) + _RIDGE * identity
    return np.asarray(np.linalg.inv(regular) * pairs)


def eliminate(information: Floats, free: Mask, tie: Floats) -> tuple[Floats, Floats, Floats]:
    """The rows' own inverses, how rows follow the shared parameters, and the shared inverse."""
    inner = row_inverse(information, free)
    carried = tie - inner @ information @ tie
    reduced = np.sum(carried.mT @ information @ carried, axis=0)
    return inner, carried, np.asarray(np.linalg.inv(reduced + _RIDGE * np.eye(len(reduced))), float)


def _step(information: Floats, score: Floats, free: Mask, tie: Floats) -> Floats:
    inner, carried, shared = eliminate(information, free, tie)
    common = shared @ np.sum(carried.mT @ score[:, :, None], axis=0)
    common = np.clip(common, -_LONGEST_STEP, _LONGEST_STEP)
    step = (inner @ score[:, :, None] + carried @ common)[:, :, 0]
    # An ill-determined Lorentzian must not hold back the rest, so each is cut by itself.
    cut = free & (np.arange(free.shape[1]) > WHITE)
    step[cut] = np.clip(step[cut], -_LONGEST_STEP, _LONGEST_STEP)
    longest = np.abs(step[:, :WHITE]).max(axis=None if tie.size else 1, keepdims=True)
    return np.asarray(step / np.maximum(1, longest / _LONGEST_STEP))


def _choose(rows: Mask, chosen: Solution, other: Solution) -> Solution:
    pairs = ((getattr(chosen, f.name), getattr(other, f.name)) for f in fields(Solution))
    return Solution(*(np.where(rows, one.T, two.T).T for one, two in pairs))
