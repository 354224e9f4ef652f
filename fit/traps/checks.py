"""A fitted model against its record: the histogram, the time-lag plot and the spectrum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.special import stdtr

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.traps.fitting import CLEAR, Fit, quiet_sigma
from noisebench.fit.traps.model import Indices, occupancy
from noisebench.fit.traps.proposal import Step, steps_in
from noisebench.fit.welch import mean_periodogram

_SAMPLES = 2**16
_SHAPE = np.arange(-3, 6)  # the samples about an edge that a filter bends
_BASELINE = 256  # samples
_FINE = 4  # moments in a sample at which a simulated edge may fall
_PARTS = 8  # of a record, whose scatter shows what chance can do
_ROUGH = 0.05  # of a share or a density: no meter is known better from its record


@dataclass(frozen=True)
class Miss:
    size: float  # relative
    chance: float  # of one so large, were the model right


def baseline(noise: Floats) -> Floats:
    """Drift and the slower 1/f noise."""
    return np.asarray(uniform_filter1d(noise, _BASELINE, mode="reflect"))


def steps_left(fit: Fit) -> list[Step]:
    """The edges that stand out of what the levels leave."""
    away = fit.noise[~_beside_edges(fit)] if fit.edges < len(fit.noise) / len(_SHAPE) else fit.noise
    # After a large step, one level may be far noisier than the other.
    errors = [fit.errors[fit.states == state] for state in range(fit.model.whole.size)]
    usual = quiet_sigma(fit.errors) or 1.0
    noisiest = max([usual, *(quiet_sigma(each) for each in errors if len(each) > _BASELINE)])
    steps = steps_in(away, fewest=1)
    return [step for step in steps if step.clarity > (CLEAR + 1) * noisiest / usual]


def jumps_among(steps: list[Step], levels: Floats) -> int:
    """How many are far out of the noise, and too unlike the levels' own to be missed edges."""
    known = np.abs(levels - levels[:, None])
    return sum(
        step.count
        for step in steps
        if step.clarity > 2 * CLEAR and np.abs(known - step.size).min() > step.size / 5
    )


def _beside_edges(fit: Fit) -> Mask:
    moved = np.diff(fit.states, prepend=fit.states[0]) != 0
    return np.asarray(maximum_filter1d(moved, len(_SHAPE) // 2 + 1))


def _spiked(fit: Fit) -> Mask:
    """The samples far out of the noise and beyond the levels, but for an edge's overshoot."""
    far = (fit.gains == 0) & (np.abs(fit.errors) > 2 * CLEAR * fit.model.noise.sigma)
    levels = fit.model.levels  # between them, it is a dwell shorter than the meter's rise
    reached = levels[fit.states] + fit.errors
    beyond = np.maximum(levels.min() - reached, reached - levels.max())
    return np.asarray(far & (beyond > _beside_edges(fit) * np.ptp(levels) / 2))


def spikes_left(fit: Fit) -> int:
    times = np.flatnonzero(_spiked(fit))
    return int(np.count_nonzero(np.diff(times, prepend=-np.inf) > len(_SHAPE)))


def misses(values: Floats, fit: Fit, rates: Floats, random: np.random.Generator) -> dict[str, Miss]:
    """The record, less its baseline and spikes, beside one that is simulated from the model."""
    slow = baseline(fit.noise[:_SAMPLES])
    levels = fit.model.levels
    record = np.where(_spiked(fit), levels[fit.states] + fit.noise, values)[:_SAMPLES] - slow
    noise = np.roll(fit.noise[:_SAMPLES] - slow, len(record) // 2)
    ideal = _simulated(levels, rates, len(record), fit.model.noise.aperture, random)
    made = noise + _through_filter(ideal, record, levels[fit.states[:_SAMPLES]])
    ordered = np.unique(levels)
    cuts = np.sort([*(ordered[:-1] + np.diff(ordered) / 4), *(ordered[1:] - np.diff(ordered) / 4)])
    cells = [np.searchsorted(cuts, each) for each in (record, made)]
    pairs = [each[1:] // 2 * len(ordered) + each[:-1] // 2 for each in cells]
    return {
        "histogram": _apart(cells),
        "time-lag plot": _apart(pairs),
        "spectrum": _spectra_apart(record, made),
    }


def _simulated(
    levels: Floats, rates: Floats, count: int, aperture: float, random: np.random.Generator
) -> Floats:
    """The chain in steps of a fraction of a sample, and the mean over each sample's aperture."""
    moves = np.maximum(expm(rates / _FINE), 0)
    leaving = np.maximum(1 - np.diag(moves), 1e-12)
    np.fill_diagonal(moves, 0)
    targets = np.cumsum(moves, axis=1) / moves.sum(axis=1, keepdims=True)
    most = int(2 * _FINE * count * occupancy(rates) @ leaving) + 100
    following = (random.random(most) > targets[:, :-1, None]).sum(axis=1).tolist()
    states = [int(np.argmax(occupancy(rates)))]
    for move in range(most):
        states.append(following[states[-1]][move])
    ends = np.cumsum(random.geometric(leaving[states]))
    lengths = np.diff(np.minimum(ends, count * _FINE), prepend=0)
    fine = np.resize(np.repeat(levels[states], lengths), (count, _FINE))
    return np.asarray(fine[:, : max(round(aperture * _FINE), 1)].mean(axis=1))


def _through_filter(ideal: Floats, record: Floats, fitted: Floats) -> Floats:
    """With the record's mean departure from a sharp edge, but for the sample of the edge itself."""
    jumps = np.diff(fitted, prepend=fitted[0])
    columns = np.array([np.roll(jumps, lag) for lag in _SHAPE])
    shape = np.linalg.lstsq(columns @ columns.T, columns @ (record - fitted))[0] * (_SHAPE != 0)
    bent = np.convolve(np.diff(ideal, prepend=ideal[0]), shape)[-_SHAPE[0] :][: len(ideal)]
    return np.asarray(ideal + bent)


def _mean_and_variance(statistic: Callable[[Any], Floats], values: Any) -> tuple[Floats, Floats]:
    parts = np.array([statistic(part) for part in np.array_split(values, _PARTS)])
    return parts.mean(axis=0), parts.var(axis=0, ddof=1) / _PARTS


def _apart(cells: list[Indices]) -> Miss:
    """The share of the samples that lie in other cells than they should."""
    size = int(max(each.max() for each in cells)) + 1
    (seen, of_seen), (made, of_made) = (
        _mean_and_variance(lambda part: np.bincount(part, minlength=size) / len(part), each)
        for each in cells
    )
    moved, scatter = np.abs(seen - made).sum() / 2, np.sqrt(of_seen + of_made).sum() / 2
    return Miss(float(moved), float(2 * stdtr(_PARTS - 1, -moved / np.hypot(scatter, _ROUGH))))


def _spectra_apart(record: Floats, made: Floats) -> Miss:
    """The worst octave, below those that the meter shapes."""
    length = 2 ** int(np.log2(np.clip(len(record) / _PARTS, 1, 4 * _BASELINE)))
    if len(starts := 2 ** np.arange(1, int(np.log2(length)) - 2)) < 2:
        return Miss(0.0, 1.0)
    (seen, of_seen), (model, of_model) = (
        _mean_and_variance(
            lambda x: np.add.reduceat(mean_periodogram(x, length), starts)[:-1], each
        )
        for each in (record, made)
    )
    errors = np.abs(np.log(seen / model))
    pulls = errors / np.sqrt(of_seen / seen**2 + of_model / model**2 + (2 * _ROUGH) ** 2)
    return Miss(float(errors[np.argmax(pulls)]), float(2 * stdtr(_PARTS - 1, -pulls.max())))
