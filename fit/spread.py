"""Statistics of repeated results: whether they agree, how they spread, and which stand out."""

import math
from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Floats, Mask

_OUTLIER_RISK = 0.05
_OWN_SIGMAS = 3


@dataclass(frozen=True)
class Agreement:
    mean: float  # weighted by 1/σ²
    p_value: float  # the chance of as much scatter, were all the same
    sigmas: float  # that chance as a normal deviate; for two values, |a − b|/√(σa² + σb²)


@dataclass(frozen=True)
class Spread:
    median: float
    median_sigma: float
    deviation: float  # the standard deviation of all but the outliers
    outliers: Mask


def agreement(values: Floats, sigmas: Floats) -> Agreement:
    """χ² = Σ((x − mean)/σ)² on n − 1 degrees of freedom; for independent normal errors."""
    from scipy import special

    weights = (sigmas.min() / sigmas) ** 2
    mean = float(np.average(values, weights=weights))
    chi_square = float(np.sum(((values - mean) / sigmas) ** 2))
    p_value = float(special.chdtrc(len(values) - 1, chi_square))
    deviate = abs(float(special.ndtri(p_value / 2))) if p_value else math.sqrt(chi_square)
    return Agreement(mean, p_value, deviate)


def spread(values: Floats, sigmas: Floats) -> Spread:
    """A value within three of its own σ of the median is never an outlier."""
    median = float(np.median(values))
    outliers = _extreme(values) & ~(np.abs(values - median) <= _OWN_SIGMAS * sigmas)
    rest = values[~outliers]
    deviation = float(np.std(rest, ddof=1)) if len(rest) > 1 else math.nan
    # A few values can lie closer together than they were measured.
    scatter = float(np.fmax(deviation, np.median(sigmas)))
    efficiency = math.sqrt(math.pi / 2) if len(values) > 2 else 1.0
    return Spread(median, efficiency * scatter / math.sqrt(len(values)), deviation, outliers)


def _extreme(values: Floats) -> Mask:
    """Rosner's generalised ESD test of a normal sample, for up to a quarter of it.

    Of the m values left, the farthest is removed; it and those removed before it are outliers if
    |x − mean|/s > (m − 1)·t/√(m·(m − 2 + t²)), with Student's t at α/2m on m − 2 degrees.
    """
    from scipy import special

    removed, outliers = np.zeros(len(values), bool), np.zeros(len(values), bool)
    for m in range(len(values), len(values) - len(values) // 4, -1):
        rest = values[~removed]
        distance = np.where(removed, -1.0, np.abs(values - rest.mean()))
        t = -float(special.stdtrit(m - 2, _OUTLIER_RISK / (2 * m)))
        removed[np.argmax(distance)] = True
        if distance.max() > rest.std(ddof=1) * (m - 1) * t / math.sqrt(m * (m - 2 + t**2)):
            outliers = removed.copy()
    return outliers
