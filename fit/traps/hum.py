"""Mains hum and other lines, which are followed in amplitude and phase."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from noisebench.core.arrays import Floats
from noisebench.fit.welch import mean_periodogram

_MOST_LINES = 24
_LINE_OVER_NOISE = 5.0
_BLOCK = 64  # samples over which a line's amplitude and phase are held
_LINE_MEMORY = (12, 2048)  # cycles and samples; short, since the mains wander


def find_lines(values: Floats) -> Floats:
    """The frequencies, in cycles per sample, of the peaks that stand out of the spectrum."""
    length = min(2 ** int(np.log2(len(values) / 6)), 2**17)
    power = mean_periodogram(np.diff(values[: 2**21]), length) + np.finfo(float).tiny
    excess = power - _LINE_OVER_NOISE * median_filter(power, 31, mode="mirror")
    bins = np.arange(3, len(power) - 3)
    bins = bins[(excess[bins] > 0) & (power[bins] > np.maximum(power[bins - 1], power[bins + 1]))]
    kept: list[int] = []
    for own in bins[np.argsort(-power[bins] / bins)]:
        apart = length / (2 * _memory(own / length))
        if len(kept) < _MOST_LINES and all(abs(own - other) > apart for other in kept):
            kept.append(own)
    bins = np.array(kept, int)
    below, at, above = (np.log(power[bins + side]) for side in (-1, 0, 1))
    return np.asarray((bins + (above - below) / (2 * (2 * at - below - above))) / length)


def _memory(line: float) -> float:
    return max(_LINE_MEMORY[0] / line, _LINE_MEMORY[1])


def hum(values: Floats, lines: Floats) -> Floats:
    """The lines in the record, each with a slowly changing amplitude and phase."""
    count = -(-len(values) // _BLOCK)
    changes = np.zeros((count, _BLOCK))  # differences, which drift hardly enters
    changes.ravel()[1 : len(values)] = np.diff(values)
    total = np.zeros_like(changes)
    for line in lines:
        within = np.exp(-2j * np.pi * line * np.arange(_BLOCK))
        waves = np.array([within.real, within.imag])
        phase = np.exp(-2j * np.pi * line * _BLOCK * np.arange(count))
        sums = changes @ waves.T @ [1, 1j] * phase
        amplitude = _smoothed(sums, _memory(line) / _BLOCK) * 2 / _BLOCK
        amplitude /= phase * (1 - np.exp(-2j * np.pi * line))
        total += np.array([amplitude.real, amplitude.imag]).T @ waves
    return total.ravel()[: len(values)]


def _smoothed(values: Floats, width: float) -> Floats:
    """A Gaussian mean, worked out on a coarser grid."""
    stride = max(int(width / 4), 1)
    starts = np.arange(0, len(values), stride)
    sums, counts = np.add.reduceat(values, starts), np.diff([*starts, len(values)]).astype(float)
    sums, counts = (gaussian_filter1d(x, width / stride, mode="constant") for x in (sums, counts))
    return np.asarray(np.interp(np.arange(len(values)), starts + (stride - 1) / 2, sums / counts))
