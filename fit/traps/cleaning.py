"""What an instrument adds to a record: hum and other lines, spikes, rounding."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.traps.bandwidth import sharpened
from noisebench.fit.traps.noise import Samples, robust_sigma

_MOST_LINES = 24
_LINE_OVER_NOISE = 5.0
_BLOCK = 64  # samples over which a line's amplitude and phase are held
_LINE_MEMORY = (12, 2048)  # cycles and samples; short, since the mains wander
_BASELINE = 256  # samples
_SPIKE = 4.0
_GLITCH = 6.0  # σ
_AROUND = np.arange(-7, 8)  # a glitch fills under half of these samples


def standardised(values: Floats) -> tuple[Samples, float, int]:
    """The record about zero in units of its rms; that unit; and how many samples became one."""
    scale = float(values.std())
    record = np.empty(len(values), np.float32)
    np.subtract(values, values.mean(), out=record, casting="same_kind")
    record /= scale
    changes = np.abs(np.diff(record[: 2**17]))
    if (moving := np.mean(changes > 0)) < 0.8:
        # Noise under a converter's step would flicker between two codes as a trap does.
        dither = 0.5 * changes[changes > 0].min() if moving > 0.1 else 0.005
        record += dither * np.random.default_rng(0).standard_normal(len(record), np.float32)
    start = record[: 2**20]
    record, factor = sharpened(record, start - hum(start, find_lines(start)))
    return record, scale, factor


def mean_periodogram(values: Samples | Floats, length: int) -> Floats:
    """Welch's one-sided density at a rate of one, without holding all segments at once."""
    window = np.hanning(length + 1)[:-1]
    starts = range(0, len(values) - length + 1, length // 2)
    total = np.zeros(length // 2 + 1)
    for start in starts:
        piece = values[start : start + length]
        total += np.abs(np.fft.rfft((piece - piece.mean()) * window)) ** 2
    return np.asarray(2 * total / (len(starts) * window @ window))


def find_lines(values: Samples) -> Floats:
    """The frequencies, in cycles per sample, of the peaks that stand out of the spectrum."""
    length = min(2 ** int(np.log2(len(values) / 6)), 2**17)
    power = mean_periodogram(np.diff(values[: 2**21]), length) + 1e-30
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


def hum(values: Samples, lines: Floats) -> Samples:
    """The lines in the record, each with a slowly changing amplitude and phase."""
    count = -(-len(values) // _BLOCK)
    changes = np.zeros((count, _BLOCK), np.float32)  # differences, which drift hardly enters
    changes.ravel()[1 : len(values)] = np.diff(values)
    total = np.zeros_like(changes)
    for line in lines:
        within = np.exp(-2j * np.pi * line * np.arange(_BLOCK))
        waves = np.array([within.real, within.imag], np.float32)
        phase = np.exp(-2j * np.pi * line * _BLOCK * np.arange(count))
        sums = changes @ waves.T @ [1, 1j] * phase
        amplitude = _smoothed(sums, _memory(line) / _BLOCK) * 2 / _BLOCK
        amplitude /= phase * (1 - np.exp(-2j * np.pi * line))
        total += np.array([amplitude.real, amplitude.imag], np.float32).T @ waves
    return total.ravel()[: len(values)]


def _smoothed(values: Floats, width: float) -> Floats:
    """A Gaussian mean, worked out on a coarser grid."""
    stride = max(int(width / 4), 1)
    starts = np.arange(0, len(values), stride)
    sums, counts = np.add.reduceat(values, starts), np.diff([*starts, len(values)]).astype(float)
    sums, counts = (gaussian_filter1d(x, width / stride, mode="constant") for x in (sums, counts))
    return np.asarray(np.interp(np.arange(len(values)), starts + (stride - 1) / 2, sums / counts))


def baseline(residual: Samples) -> Samples:
    """Drift and the slower 1/f noise, for showing the record without them."""
    return np.asarray(uniform_filter1d(residual, _BASELINE, mode="reflect"))


def spikes(values: Samples) -> Samples:
    """What stands out of the median of five samples: glitches, and samples caught on an edge."""
    a, b, centre, c, d = (values[start : len(values) - 4 + start] for start in range(5))
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    excess = np.zeros_like(values)
    excess[2:-2] = centre - np.clip(centre, np.minimum(low, high), np.maximum(low, high))
    excess[np.abs(excess) < _SPIKE * robust_sigma(np.diff(values)) / 2**0.5] = 0
    return excess


def glitches(residual: Samples, steps: Floats, blunt: Mask | None) -> Samples:
    """Excursions of a few samples that are the size of no trap's step, with their ringing.

    Where edges are `blunt`, the samples in them count too: they hang on the edge's exact time.
    """
    changes = np.abs(np.diff(residual, prepend=residual[:1]))
    sigma = robust_sigma(changes) / 2**0.5
    suspect = _widened(changes > _GLITCH * sigma, 7)
    times = np.flatnonzero(suspect if blunt is None else suspect | blunt)
    excess = np.zeros_like(residual)
    for part in np.array_split(times, 1 + len(times) // 2**16):
        around = residual.take(part[:, None] + _AROUND, mode="clip")
        excess[part] = (
            residual[part] - np.partition(around, len(_AROUND) // 2)[:, len(_AROUND) // 2]
        )
    sizes = np.abs(excess)
    odd = sizes > _GLITCH * sigma
    for step in steps:
        odd &= np.abs(sizes - step) > _SPIKE * sigma
    taken = _widened(odd, 3) if blunt is None else _widened(odd, 3) | blunt
    excess[~taken | (sizes < 2 * sigma)] = 0
    return excess


def _widened(mask: Mask, samples: int) -> Mask:
    wide = mask.copy()
    for shift in range(1, samples + 1):
        wide[shift:] |= mask[:-shift]
        wide[:-shift] |= mask[shift:]
    return wide


def count_spikes(taken: Samples, residual: Samples, edges: Mask, steps: Floats) -> int:
    """Of what was taken out, the excursions far out that are no edge and no trap's short dwell."""
    sigma = robust_sigma(np.diff(residual)) / 2**0.5
    times = np.flatnonzero((np.abs(taken) > _GLITCH * sigma) & ~_widened(edges, 4))
    times = times[np.all(np.abs(np.abs(taken[times, None]) - steps) > _SPIKE * sigma, axis=1)]
    return int(np.count_nonzero(np.diff(times, prepend=-np.inf) > len(_AROUND)))
