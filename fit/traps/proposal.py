"""A first guess at one more trap, from the edges that the traps so far leave unexplained."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.traps.dwells import Edges
from noisebench.fit.traps.noise import Noise, Samples, robust_sigma

_LOWEST = 2.0  # σ
_FEWEST_EDGES = 6
_CLEAR_GAIN = 10.0
_CLEAR_EXCESS = 4.0
_LONE = 8.0  # σ
_LASTING = 50  # samples
_MEMORIES = (4.0, 30.0, 500.0)  # samples


@dataclass(frozen=True)
class _Guess:
    times: Edges
    starts_high: bool
    gain: float  # what equal steps at these edges explain, less the cost of naming their times
    excess: float  # in σ, of their count over that in Gaussian noise


def propose(residual: Samples, noise: Noise) -> Iterator[Mask]:
    """High from each rising edge to the next falling one. Nothing if the edges look Gaussian.

    First the edges that stand out singly; then those that are only too many to be noise.
    """
    guesses = [own for memory in _MEMORIES for own in _guesses(noise.edge_sizes(residual, memory))]
    clear = max(guesses, key=lambda own: own.gain, default=None)
    faint = max(guesses, key=lambda own: own.excess, default=None)
    chosen = [clear] if clear and clear.gain > _CLEAR_GAIN else []
    if faint and faint.excess > _CLEAR_EXCESS and not (chosen and faint is clear):
        chosen.append(faint)
    for guess in chosen:
        flips = np.zeros(len(residual), bool)
        flips[guess.times] = True
        yield np.logical_xor.accumulate(flips) ^ guess.starts_high


def is_crowded(residual: Samples, noise: Noise, transitions: int) -> bool:
    """Whether more clear edges are left than the fitted traps' slips would account for."""
    sizes = noise.edge_sizes(residual, _MEMORIES[1])
    return any(own.gain > 100 + 0.1 * transitions for own in _guesses(sizes))


def lone_steps(residual: Samples, noise: Noise, levels: Samples) -> int:
    """How many lasting steps stand far out of the noise, and are no slip between known levels."""
    sizes = noise.edge_sizes(residual, _MEMORIES[1])
    times = np.flatnonzero(np.abs(sizes) > _LONE * robust_sigma(sizes))
    times = times[(times >= _LASTING) & (times < len(residual) - _LASTING)]
    known, count = np.abs(levels - levels[:, None]), 0
    for run in np.split(times, np.flatnonzero(np.diff(times) > _LASTING) + 1)[:100]:
        if len(run):
            time = run[np.argmax(np.abs(sizes[run]))]
            size, sides = sizes[time], residual[time - _LASTING : time + _LASTING].reshape(2, -1)
            lasts = np.diff(np.median(sides, axis=1))[0] / size > 0.5
            count += bool(lasts and np.abs(known / abs(size) - 1).min() > 0.3)
    return count


def _guesses(sizes: Samples) -> Iterator[_Guess]:
    """One for each of a row of rising thresholds."""
    sizes /= max(robust_sigma(sizes), 1e-9)
    times = np.flatnonzero(np.abs(sizes) > _LOWEST)
    heights, threshold = sizes[times].astype(float), _LOWEST
    while len(times) and (count := len(peaks := _alternating(heights))) >= _FEWEST_EDGES:
        gain = count * (np.abs(heights[peaks]).mean() ** 2 / 2 - np.log(len(sizes) / count) - 1)
        gaussian = len(sizes) * erfc(threshold / 2**0.5) / len(times)
        yield _Guess(times[peaks], heights[peaks[0]] < 0, gain, (1 - gaussian) * count**0.5)
        threshold *= 1.2
        beyond = np.abs(heights) > threshold
        times, heights = times[beyond], heights[beyond]


def _alternating(heights: Floats) -> Edges:
    """The highest of each run of one sign."""
    fresh = np.diff(heights > 0, prepend=heights[0] <= 0)
    run, sizes = np.cumsum(fresh) - 1, np.abs(heights)
    tops = np.flatnonzero(sizes == np.maximum.reduceat(sizes, np.flatnonzero(fresh))[run])
    return np.asarray(tops[np.diff(run[tops], prepend=-1) > 0])
