"""Biases whose 1/f level lies far off a power law that the others follow."""

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.fit.least_squares import linear_fit

_SIGMAS = 5.0
_USUAL_SCATTER = 0.06  # in ln level, from the gain ranges and the device itself
_MOST_ANCHORS = 16


def outlier_factors(currents: Floats, levels: Floats, sigmas: Floats, factor: float) -> Floats:
    """Each level over the others' law, where it is off by more than `factor`; elsewhere NaN.

    The law is Rousseeuw's least median line. Most biases must follow it, and three at least.
    """
    none, count = np.full(len(levels), np.nan), len(levels)
    x, y, majority = np.log(currents), np.log(levels), max(3, count // 2 + 1)
    if count <= majority:
        return none
    anchors = np.unique(np.linspace(0, count - 1, _MOST_ANCHORS).round().astype(int))
    first, second = (anchors[side] for side in np.triu_indices(len(anchors), 1))
    apart = np.abs(x[second] - x[first]) > 0.1
    if not len(first := first[apart]):
        return none
    second = second[apart]
    slopes = (y[second] - y[first]) / (x[second] - x[first])
    distances = np.abs(y - y[first, None] - slopes[:, None] * (x - x[first, None]))
    good = distances[np.argmin(np.sort(distances, axis=1)[:, majority - 1])] < np.log(factor)
    if not majority <= good.sum() < count:
        return none
    design = np.column_stack([np.ones(count), x - x.mean()])
    errors = np.hypot(sigmas / levels, _USUAL_SCATTER)
    line = linear_fit(design[good], y[good], errors[good])
    if line.chi_square > 3 * (good.sum() - 2) + 3:
        return none
    law, law_sigma = (
        design @ line.values,
        np.sqrt(np.sum(design @ line.covariance * design, axis=1)),
    )
    ratio = np.exp(y - law)
    # A level that has vanished has no σ in its logarithm, but still an upper limit.
    low = ratio + 3 * sigmas / np.exp(law) < np.minimum(1 / factor, np.exp(-_SIGMAS * law_sigma))
    high = (ratio > factor) & (y - law > _SIGMAS * np.hypot(errors, law_sigma))
    return np.where(~good & (low | high), ratio, np.nan)
