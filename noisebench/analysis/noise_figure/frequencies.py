"""The sweeps of one V_ce held against each other: r_b is the same at every frequency."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from noisebench.analysis.noise_figure.fitting import SweepFit
from noisebench.fit.noise_figure.current_gain import SAME_CURRENT
from noisebench.fit.significance import normal_tails

_WITNESSES = 3
_RIPPLE_DB = 0.07  # what ENR and mismatch leave between two frequencies of a sound bench
_MAD_TO_SIGMA = 1.48


def nearest(fits: Mapping[float, SweepFit], frequency: float) -> list[SweepFit]:
    """The sweeps that the one at this frequency is held against."""
    known = (f for f in fits if f != frequency and f * frequency > 0)
    others = sorted(known, key=lambda f: abs(math.log(f / frequency)))
    return [fits[f] for f in others[:_WITNESSES]]


def with_pickup(fits: Mapping[float, SweepFit], risk: float) -> Iterator[float]:
    """The frequencies whose r_b stands over that on which the higher ones agree.

    Pickup only adds noise. A rise that goes on with frequency is the transistor's or the pads'.
    """
    kept: list[SweepFit] = []
    for frequency in sorted(fits):
        higher = nearest({f: fit for f, fit in fits.items() if f > frequency}, frequency)
        sides = [higher, kept[-1:]] if kept else [higher]
        misses = (excess(fits[frequency], side) for side in sides)
        if len(higher) > 1 and all(ohms > 0 and p < risk / len(fits) for ohms, p in misses):
            yield frequency
        else:
            kept.append(fits[frequency])


def excess(fit: SweepFit, others: Sequence[SweepFit]) -> tuple[float, float]:
    """Of r_b + R_E over the others', at the lowest noise figure; and the chance of so much."""
    lowest = min(fit.points, key=lambda point: point.reading.nf_db)
    own, *rest = (_at(each, lowest.reading.ib) for each in (fit, *others))
    if not (rest := [row for row in rest if math.isfinite(row[0])]):
        return 0.0, 1.0
    middle, sigma = np.median(rest, axis=0)
    spread = _MAD_TO_SIGMA * np.median([abs(ohms - middle) for ohms, _ in rest])
    allowed = math.hypot(own[1], sigma, spread, _RIPPLE_DB * lowest.ohms_per_db)
    return own[0] - middle, normal_tails((own[0] - middle) / allowed)


def _at(fit: SweepFit, ib: float) -> tuple[float, float]:
    """r_b + R_E, and its σ without the bench's errors. NaN where that bias was not measured."""
    away = np.abs(np.log([point.reading.ib / ib for point in fit.points]))
    name = f"law {np.argmin(away)}"
    ohms, moves = fit.fitted.figures[name]
    return ohms if away.min() < SAME_CURRENT else math.nan, math.hypot(*moves, fit.reach(name))
