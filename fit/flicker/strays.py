"""Biases whose 1/f level lies far off a power law that the others follow."""

import numpy as np

from noisebench.core.arrays import Floats

_SIGMAS = 5.0
_USUAL_SCATTER = 0.06  # in ln level, from the gain ranges and the device itself
_MOST_ANCHORS = 16


def stray_factors(currents: Floats, levels: Floats, sigmas: Floats, factor: float) -> Floats:
    """Each level over the others' law, where it is off by more than `factor`; elsewhere NaN.

    The law is Rousseeuw's least median line. Most biases must follow it, and three at least.
    """
    none, count = np.full(len(levels), np.nan), len(levels)
    x, y, majority = np.log(currents), np.log(levels), max(3, count // 2 + 1)
    if count <= majority:
        return none
    anchors = np.unique(np.linspace(0, count - 1, _MOST_ANCHORS).round().astype(int))
    first, second = (anchors[own] for own in np.triu_indices(len(anchors), 1))
    apart = np.abs(x[second] - x[first]) > 0.1
    if not len(first := first[apart]):
        return none
    second = second[apart]
    slopes = (y[second] - y[first]) / (x[second] - x[first])
    misses = np.abs(y - y[first, None] - slopes[:, None] * (x - x[first, None]))
    good = misses[np.argmin(np.sort(misses, axis=1)[:, majority - 1])] < np.log(factor)
    if not majority <= good.sum() < count:
        return none
    design = np.column_stack([np.ones(count), x - x.mean()])
    doubt = np.hypot(sigmas / levels, _USUAL_SCATTER)
    solver = np.linalg.pinv((design / doubt[:, None])[good])
    law = design @ solver @ (y / doubt)[good]
    if np.sum(((y - law) / doubt)[good] ** 2) > 3 * (good.sum() - 2) + 3:
        return none
    ratio, unsure = np.exp(y - law), np.linalg.norm(design @ solver, axis=1)
    # A level that has vanished has no σ in its logarithm, but still an upper limit.
    low = ratio + 3 * sigmas / np.exp(law) < np.minimum(1 / factor, np.exp(-_SIGMAS * unsure))
    high = (ratio > factor) & (y - law > _SIGMAS * np.hypot(doubt, unsure))
    return np.where(~good & (low | high), ratio, np.nan)


def last_over_law(currents: Floats, levels: Floats, sigmas: Floats) -> tuple[float, float]:
    """The last level over the power law of the others, and its relative σ."""
    doubt = sigmas / levels
    design = np.column_stack([np.ones(len(levels)), np.log(currents / currents[-1])])
    solver = np.linalg.pinv((design / doubt[:, None])[:-1])[0]
    law = solver @ (np.log(levels) / doubt)[:-1]
    return float(levels[-1] / np.exp(law)), float(np.hypot(doubt[-1], np.linalg.norm(solver)))
