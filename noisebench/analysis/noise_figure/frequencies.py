"""The sweeps of one V_ce held against each other. At one bias F is a + b·f², and does not fall.

The readings are compared, as r_b itself is blurred at the higher frequencies of a slow transistor.
"""

import math
from collections.abc import Mapping

import numpy as np

from noisebench.analysis.noise_figure.fitting import SweepFit
from noisebench.core.arrays import Floats, Mask
from noisebench.fit.constants import DB_PER_NEPER
from noisebench.fit.least_squares import linear_fit
from noisebench.fit.noise_figure.cascade import ratio
from noisebench.fit.noise_figure.current_gain import SAME_CURRENT
from noisebench.fit.significance import normal_tails, threshold

_BIASES = 3  # those of the lowest noise figure
_RIPPLE_DB = 0.05  # what ENR and mismatch leave at one frequency of a sound bench
_OFF_THE_LAW = 0.25  # of the rise with frequency
_LIKELIER = 2.0  # in χ²: pickup, over a reading that is too low

Misses = dict[float, tuple[float, float]]  # by frequency: in dB over the law, and its chance


def compare(fits: Mapping[float, SweepFit], risk: float) -> tuple[list[float], Misses]:
    """The frequencies that have pickup, and how far each of the rest is from their law."""
    f = np.array(sorted(each for each in fits if each > 0))
    if len(f) < 2 or (levels := _levels([fits[each] for each in f])) is None:
        return [], {}
    factor, scatter_db = levels
    floor = np.minimum.accumulate(factor[::-1])[::-1]
    own = np.hypot(scatter_db, _RIPPLE_DB) / DB_PER_NEPER * factor
    sigma = np.hypot(own, _OFF_THE_LAW * (floor - floor[0]))

    def misses(kept: Mask) -> Floats:
        """Of all, in σ, from the law that those which are kept give."""
        design = np.vander((f / f[-1]) ** 2, 2)
        line = linear_fit(design[kept], factor[kept], sigma[kept]).values
        if line[0] < 0:
            line = np.array([0, np.average(factor[kept], weights=sigma[kept] ** -2)])
        return np.asarray((factor - design @ line) / sigma)

    kept, pickup = np.ones(len(f), bool), np.zeros(len(f), bool)
    while kept.sum() > 2:
        trials = []
        for index in np.flatnonzero(kept):
            off = misses(rest := kept & (np.arange(len(f)) != index))
            trials.append((off[rest] @ off[rest], off[index] > 0, index))
        left, high, index = min(trials, key=lambda trial: trial[0] - _LIKELIER * trial[1])
        if np.sum(misses(kept)[kept] ** 2) - left < threshold(1, risk / len(f)):
            break
        kept[index], pickup[index] = False, high
    off = misses(kept)
    in_db = off * sigma / factor * DB_PER_NEPER
    return f[pickup].tolist(), {f[n]: (in_db[n], normal_tails(off[n])) for n in range(len(f))}


def _levels(fits: list[SweepFit]) -> tuple[Floats, Floats] | None:
    """Each sweep's mean F over the best biases that all have, and its scatter in dB."""
    rows = []
    for point in sorted(fits[0].points, key=lambda point: point.reading.nf_db):
        ib = point.reading.ib
        alike = [min(fit.points, key=lambda p: abs(p.reading.ib - ib)) for fit in fits]
        if all(abs(math.log(p.reading.ib / ib)) < SAME_CURRENT for p in alike):
            rows.append([(float(ratio(p.reading.nf_db)), p.budget_db["scatter"]) for p in alike])
    if not (rows := rows[:_BIASES]):
        return None
    factor, scatter_db = np.mean(rows, axis=0).T
    return factor, scatter_db / math.sqrt(len(rows))
