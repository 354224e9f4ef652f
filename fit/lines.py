"""Narrow lines in a spectrum: mains pickup, and whatever else stands out of the noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisebench.fit.common import Floats, Mask

_HALF_WINDOW = 10
_SIGMAS = 4.5
_NEIGHBOURS = 2  # a Hann window's main lobe
_MAINS_TOLERANCE = 0.004


@dataclass(frozen=True)
class Lines:
    masks: tuple[Mask, ...]  # one for each spectrum; True is masked
    mains: float | None


def find_lines(frequency: Floats, spectra: Sequence[Floats], averages: Sequence[float]) -> Lines:
    """Lines in spectra that share one frequency axis.

    A bin is a line where it exceeds the running median by more than Gamma(m) scatter allows,
    in one spectrum or in their pooled mean, which finds the weak lines common to all.
    """
    if len(frequency) < 2 * _HALF_WINDOW + 1:
        return Lines(tuple(np.zeros(len(frequency), bool) for _ in spectra), None)
    ratios = [
        _over_background(frequency, spectrum) * (1 - 1 / (9 * m)) ** 3  # median to mean
        for spectrum, m in zip(spectra, averages, strict=True)
    ]
    common = np.average(ratios, axis=0, weights=averages) > line_threshold(sum(averages))
    peaks = [
        common | (ratio > line_threshold(m)) for ratio, m in zip(ratios, averages, strict=True)
    ]
    mains, harmonics = _mains(frequency, np.any(peaks, axis=0))
    return Lines(tuple(_widen(peak | harmonics) for peak in peaks), mains)


def line_threshold(averages: Floats | float) -> Floats:
    """Wilson and Hilferty's quantile of Gamma(m, 1/m), widened for the median's own scatter."""
    return np.asarray((1 - 1 / (9 * averages) + 1.08 * _SIGMAS / (3 * averages**0.5)) ** 3)


def estimate_averages(spectrum: Floats) -> float:
    """m from the scatter of ln S between bins three apart, beyond a window's correlation.

    Uses var(ln S) = ψ′(m) ≈ 1/(m − ½) and a median, so slopes and lines do not count.
    """
    logs = np.log(spectrum)
    lag = 3 if len(logs) >= 100 else 1
    if len(logs) < 8:
        return 1.0
    curvature = logs[2 * lag :] - 2 * logs[lag:-lag] + logs[: -2 * lag]
    variance = (np.median(np.abs(curvature)) / 0.6745) ** 2 / 6
    return float(np.clip(1 / max(variance, 1e-6) + 0.4, 1, 1e4))


def _over_background(frequency: Floats, spectrum: Floats) -> Floats:
    # The window narrows towards the ends, so that a steep slope does not pull its median.
    count, logs = len(frequency), np.log(spectrum)
    background = logs.copy()
    windows = np.lib.stride_tricks.sliding_window_view(logs, 2 * _HALF_WINDOW + 1)
    background[_HALF_WINDOW:-_HALF_WINDOW] = np.median(windows, axis=1)
    for edge in range(3, _HALF_WINDOW):
        background[edge] = np.median(logs[: 2 * edge + 1])
    background[count - _HALF_WINDOW :] = background[count - _HALF_WINDOW - 1]
    return np.asarray(np.exp(logs - background))


def _mains(frequency: Floats, peaks: Mask) -> tuple[float | None, Mask]:
    """The mains frequency, and its harmonics up to the last one seen, where bins resolve them."""
    spacing = np.gradient(frequency)
    best: tuple[int, float | None, Mask] = (0, None, np.zeros(len(frequency), bool))
    for nominal in (50.0, 60.0):
        order = np.round(frequency / nominal)
        near = np.abs(frequency - order * nominal) <= spacing / 2 + frequency * _MAINS_TOLERANCE
        near &= (order >= 1) & (spacing < nominal / 8)
        seen = np.unique(order[near & peaks])
        if len(seen) > best[0] and seen[0] <= 3:
            best = (len(seen), nominal, near & (order <= seen[-1]))
    return best[1:]


def _widen(mask: Mask) -> Mask:
    return np.convolve(mask, np.ones(2 * _NEIGHBOURS + 1), "same") > 0
