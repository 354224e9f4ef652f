"""Whether two spectra of one bias agree where both cover a frequency."""

from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Floats, Mask

_FIRST_CLEAN_BIN = 6  # below it, a window's own width lifts a 1/f spectrum by over 1 %
_REACH = 2.0  # of a line, in coarse bins
_LINE_SHARE = 0.02


@dataclass(frozen=True)
class Block:
    """The bins of one span."""

    frequency: Floats  # rising
    density: Floats
    averages: Floats
    floor: Floats  # the front end's own noise, which differs from gain to gain
    masked: Mask


def disagreement(fine: Block, coarse: Block, correlation: float) -> tuple[float, float] | None:
    """ln(coarse/fine) and its σ. None where too few bins are common to both and free of lines."""
    f, clean = coarse.frequency, ~fine.masked
    if len(f) < 2 or clean.sum() < 2:
        return None
    spacing = float(np.median(np.diff(f)))
    smooth = np.interp(fine.frequency, fine.frequency[clean], fine.density[clean])

    def mean(values: Floats, reach: float) -> tuple[Floats, Floats]:
        first, last = np.searchsorted(fine.frequency, [f - reach * spacing, f + reach * spacing])
        total, count = np.concatenate([[0], np.cumsum(values)]), last - first
        return (total[last] - total[first]) / np.maximum(count, 1), count

    near, count = mean(smooth, 0.5)
    used = (count > 0) & ~coarse.masked & (f >= _FIRST_CLEAN_BIN * spacing)
    used &= (f >= fine.frequency[0]) & (f <= fine.frequency[-1])
    used &= mean(fine.density - smooth, _REACH)[0] <= _LINE_SHARE * near
    if used.sum() < 3:
        return None
    expected = (near - mean(fine.floor, 0.5)[0] + coarse.floor)[used]
    # Sums of S·f, for a mean of ratios would be biased by the scatter of its denominators.
    weight, seen = f[used], coarse.density[used]
    if (total := float(weight @ expected)) <= 0:
        return None
    fine_averages = (mean(fine.averages, 0.5)[0] * count)[used]
    share = weight * (seen + expected) / (weight @ (seen + expected))
    variance = correlation * float(share**2 @ (1 / coarse.averages[used] + 1 / fine_averages))
    return float(np.log(weight @ seen / total)), variance**0.5
