"""Narrow lines in a spectrum: mains pickup, and whatever else stands out of the noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.least_squares import linear_fit

MAINS = 50.0, 60.0
_HALF_WINDOW = 10
_SIGMAS = 4.5
_HINT_SIGMAS = 3.0  # enough where a line is expected
_USUAL_HARMONICS = (1, 3, 5)
_NEIGHBOURS = 2  # a Hann window's main lobe
_MAINS_TOLERANCE = 0.004
_LEAST_BLOCKS, _LONGEST_BLOCK = 24, 32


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
        over_background(frequency, spectrum) * (1 - 1 / (9 * m)) ** 3  # median to mean
        for spectrum, m in zip(spectra, averages, strict=True)
    ]
    pooled = np.average(ratios, axis=0, weights=averages)

    def over(sigmas: float) -> list[Mask]:
        common = pooled > line_threshold(sum(averages), sigmas)
        each = zip(ratios, averages, strict=True)
        return [common | (ratio > line_threshold(m, sigmas)) for ratio, m in each]

    peaks = over(_SIGMAS)
    mains, harmonics = _mains(frequency, np.any(peaks, axis=0), np.any(over(_HINT_SIGMAS), axis=0))
    harmonics |= _crowded_mains(frequency, np.any(peaks, axis=0))
    return Lines(tuple(_widen(peak | harmonics) for peak in peaks), mains)


def is_linear(frequency: Floats) -> bool:
    """Whether most bins lie as an FFT gives them."""
    steps = np.diff(frequency)
    even = np.abs(np.diff(steps)) < 0.005 * np.abs(steps[1:])
    return len(even) > 2 and bool(even.mean() > 0.5)


def line_threshold(averages: Floats | float, sigmas: float = _SIGMAS) -> Floats:
    """Wilson and Hilferty's quantile of Gamma(m, 1/m), widened for the median's own scatter."""
    return np.asarray((1 - 1 / (9 * averages) + 1.08 * sigmas / (3 * averages**0.5)) ** 3)


def averages_by_bin(frequency: Floats, spectrum: Floats) -> Floats:
    """What each bin is worth, where it may have been smoothed or pooled into bands of log f."""
    averages, half = estimate_averages(spectrum), len(spectrum) // 2
    if is_linear(frequency):
        # Smoothing takes the scatter from between neighbours, and leaves it between blocks.
        if (size := min(len(spectrum) // _LEAST_BLOCKS, _LONGEST_BLOCK)) >= 4:
            blocks = spectrum[len(spectrum) % size :].reshape(-1, size).mean(axis=1)
            worth = 2 * estimate_averages(blocks) / size  # a window's correlation is taken later
            averages = max(worth, 1.0) if worth < averages / 3 else averages
    elif half >= 12:
        lower, upper = estimate_averages(spectrum[:half]), estimate_averages(spectrum[half:])
        if upper > 8 * lower:
            first, second = np.median(frequency[:half]), np.median(frequency[half:])
            power = min(np.log(upper / lower) / np.log(second / first), 1.0)
            return np.asarray(np.clip(lower * (frequency / first) ** power, 1, upper))
    return np.full(len(spectrum), averages)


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


def over_background(frequency: Floats, spectrum: Floats) -> Floats:
    # On a slope a line lifts its own running median, so the trend is taken off first.
    level, log_f = np.log(spectrum), np.log(frequency)
    if is_linear(frequency):  # on a log axis the window spans decades, and bumps would be lines
        terms = np.vander(log_f - log_f.mean(), 3)
        trend = linear_fit(terms, _running_median(level), frequency**0.5)  # each decade alike
        level = level - terms @ trend.values
    return np.asarray(np.exp(level - _running_median(level)))


def _running_median(values: Floats) -> Floats:
    # The window narrows towards the low end, so that a steep slope does not pull it.
    medians = values.copy()
    windows = np.lib.stride_tricks.sliding_window_view(values, 2 * _HALF_WINDOW + 1)
    medians[_HALF_WINDOW:-_HALF_WINDOW] = np.sort(windows)[:, _HALF_WINDOW]  # np.median is slow
    for edge in range(3, _HALF_WINDOW):
        medians[edge] = np.median(values[: 2 * edge + 1])
    medians[-_HALF_WINDOW:] = medians[-_HALF_WINDOW - 1]
    return medians


def _mains(frequency: Floats, peaks: Mask, hints: Mask) -> tuple[float | None, Mask]:
    """The mains frequency if it is plain to see, and its harmonics where bins resolve them.

    A line too weak to stand out still bends the fit, so a hint of one is masked too, and with any
    mains line the usual harmonics are.
    """
    spacing = np.gradient(frequency)
    best: tuple[tuple[int, int], float | None, Mask] = ((0, 0), None, np.zeros(len(peaks), bool))
    for nominal in MAINS:
        order = np.round(frequency / nominal)
        near = np.abs(frequency - order * nominal) <= spacing / 2 + frequency * _MAINS_TOLERANCE
        near &= (order >= 1) & (spacing < nominal / 8)
        usual = np.isin(order, _USUAL_HARMONICS)
        seen, hinted = np.unique(order[near & peaks]), np.unique(order[near & hints & usual])
        last = seen[-1] if len(seen) and seen[0] <= 3 else 0
        if (evidence := (len(seen) if last else 0, len(hinted))) > best[0]:
            best = (evidence, nominal if last else None, near & ((order <= last) | usual))
    return best[1:]


def _crowded_mains(frequency: Floats, peaks: Mask) -> Mask:
    """In coarse bins the lowest harmonics lie at the edge and fill their running median, so they
    never stand out. The third and the fifth betray them."""
    spacing, lowest = np.gradient(frequency), np.zeros(len(peaks), bool)
    for nominal in MAINS:
        order = np.round(frequency / nominal)
        near = np.abs(frequency - order * nominal) <= spacing / 2
        near &= (nominal / 8 <= spacing) & (spacing < nominal / 2)
        if np.isin((3, 5), order[near & peaks]).all():
            lowest |= near & np.isin(order, (1, 2))
    return lowest


def _widen(mask: Mask) -> Mask:
    return np.convolve(mask, np.ones(2 * _NEIGHBOURS + 1), "same") > 0
