"""Each line of a Hann-windowed spectrum: where it is, how high, and whether it is mains."""

import math
from dataclasses import dataclass, replace

import numpy as np

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.spectrum.lines import MAINS, line_threshold, over_background

_LEAST_BINS = 21
_PASSES = 3
_NEGLIGIBLE = 0.05  # of the floor
_LOBE = 2  # bins on either side
_BANDWIDTH = 1.5  # of the window, in bins
_MAINS_TOLERANCE = 0.01
_BIN_TOLERANCE = 0.4
_LEAST_APART = 4  # bins between harmonics, for them to be told from other lines
LINE_KINDS = {True: "mains", False: "other", None: "?"}  # by a line's `mains`


@dataclass(frozen=True)
class Line:
    frequency: float
    density: float  # of its top, as if it lay in the middle of a bin
    floor: float
    mains: bool | None = None  # None where the bins are too wide to tell

    @property
    def over_floor_db(self) -> float:
        return 10 * math.log10(self.density / self.floor)


def measure_lines(frequency: Floats, density: Floats, averages: float) -> list[Line]:
    """By frequency. Lines lift the running median, so it is taken again without them."""
    if len(frequency) < _LEAST_BINS:
        return []
    spacing, masked = float(np.median(np.diff(frequency))), np.zeros(len(frequency), bool)
    for _ in range(_PASSES):
        floor = _floor(frequency, density, masked) / (1 - 1 / (9 * averages)) ** 3  # its mean
        lines, leakage = _over(floor, frequency, density, float(line_threshold(averages)), spacing)
        masked = leakage > _NEGLIGIBLE * floor
    return _with_mains(sorted(lines, key=lambda line: line.frequency), spacing)


def _over(
    floor: Floats, frequency: Floats, density: Floats, threshold: float, spacing: float
) -> tuple[list[Line], Floats]:
    """What stands out of the noise and of a higher line's leakage; and the most that all leak."""
    leakage, lines = np.zeros(len(floor)), []
    ratio = density / floor
    for top in np.argsort(-ratio)[: np.count_nonzero(ratio > threshold)]:
        lobe, beneath = slice(max(top - _LOBE, 0), top + _LOBE + 1), floor[top] + leakage[top]
        if density[top] > threshold * beneath and ratio[top] == ratio[lobe].max():
            excess = np.maximum(density[lobe] - floor[lobe], 0)
            height = excess.sum() / _BANDWIDTH
            centre = float(np.average(frequency[lobe], weights=excess))
            lines.append(Line(centre, float(height + floor[top]), float(floor[top])))
            away = np.maximum(np.abs(frequency - centre) / spacing, 1.1)
            leakage += height / (math.pi * away * (away**2 - 1)) ** 2
    return lines, leakage


def _floor(frequency: Floats, density: Floats, masked: Mask) -> Floats:
    if (~masked).sum() >= _LEAST_BINS:
        log_f = np.log(frequency)
        density = np.exp(np.interp(log_f, log_f[~masked], np.log(density[~masked])))
    return np.asarray(density / over_background(frequency, density))


def _with_mains(lines: list[Line], spacing: float) -> list[Line]:
    if spacing * _LEAST_APART > min(MAINS):
        return lines
    harmonics = max((_harmonics(lines, nominal, spacing) for nominal in MAINS), key=len)
    return [replace(line, mains=line in harmonics) for line in lines]


def _harmonics(lines: list[Line], mains: float, spacing: float) -> list[Line]:
    """From the lowest up, each of which tells the mains frequency better.

    A lone line far up is not counted, since one in six would lie on a harmonic by chance.
    """
    found, last, doubt = list[Line](), 0, _MAINS_TOLERANCE * mains
    for line in lines:
        order = round(line.frequency / mains)
        near = abs(line.frequency - order * mains) < _BIN_TOLERANCE * spacing + order * doubt
        if near and last < order <= 2 * last + 3:
            found.append(line)
            last = order
            if (better := _BIN_TOLERANCE * spacing / order) < doubt:
                mains, doubt = line.frequency / order, better
    return found
