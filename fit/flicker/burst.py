"""Burst (random-telegraph) noise in a time record: the step, and the two dwell times."""

from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Floats, Mask

_CLEAR = 7.0  # the step over the noise on a level, at which smoothing stops
_VISIBLE = 4.5  # splitting Gaussian noise in two gives 2.7, and a sine 4.1
_LEAST_TRANSITIONS = 10
_LEAST_DWELL_SPREAD = 0.5  # σ/mean is 1 for a trap and 0 for pickup
_DRIFT_PIECES = 16


@dataclass(frozen=True)
class Telegraph:
    step: float
    step_sigma: float
    high_dwell: float
    low_dwell: float
    transitions: int
    resolution: float  # the time that the record was smoothed over
    ideal: Floats  # the record without its noise

    @property
    def dwell_relative_sigma(self) -> float:
        return float((2 / self.transitions) ** 0.5)

    @property
    def corner(self) -> float:
        return (1 / self.high_dwell + 1 / self.low_dwell) / (2 * np.pi)

    @property
    def plateau(self) -> float:
        """Machlup's 4·ΔI²/((τ_h + τ_l)·(1/τ_h + 1/τ_l)²)."""
        return (
            4 * self.step**2 / (self.high_dwell + self.low_dwell) / (2 * np.pi * self.corner) ** 2
        )


def find_telegraph(values: Floats, interval: float) -> Telegraph | None:
    """None where the record does not switch at random between two levels."""
    best: tuple[float, int, Mask, Floats] | None = None
    width = 1
    while width * 10 * _LEAST_TRANSITIONS <= len(values):
        separation, high, drift = _split(_smooth(values, width))
        if np.count_nonzero(np.diff(high)) >= _LEAST_TRANSITIONS and (
            best is None or separation > best[0]
        ):
            best = (separation, width, high, drift)
        if best and best[0] >= _CLEAR:
            break
        width *= 2
    if best is None or best[0] < _VISIBLE:
        return None
    _, width, high, drift = best
    edges = np.flatnonzero(np.diff(high))
    dwells = np.diff(edges)
    if min(own.std() / own.mean() for own in (dwells[::2], dwells[1::2])) < _LEAST_DWELL_SPREAD:
        return None
    nearby = _smooth(high.astype(float), 2 * width + 3)
    upper, lower = (values - drift)[nearby > 0.999], (values - drift)[nearby < 0.001]
    rate = _relaxation(high, width) / interval
    if min(len(upper), len(lower)) < 2 or not rate > 0:
        return None
    # Slow noise is the same all through a dwell, so each counts as one reading.
    scatter = np.hypot(*(_smooth(own, int(np.median(dwells))).std() for own in (upper, lower)))
    return Telegraph(
        float(upper.mean() - lower.mean()),
        float(scatter / np.sqrt(len(edges) / 2)),
        float(1 / (rate * (1 - high.mean()))),
        float(1 / (rate * high.mean())),
        len(edges),
        width * interval,
        drift + np.where(high, upper.mean(), lower.mean()),
    )


def _smooth(values: Floats, width: int) -> Floats:
    total = np.concatenate([[0], np.cumsum(values - values[0])])
    first = np.arange(len(values)) - width // 2
    first, last = np.clip([first, first + width], 0, len(values))
    return np.asarray(values[0] + (total[last] - total[first]) / (last - first))


def _split(values: Floats) -> tuple[float, Mask, Floats]:
    """Two means on a drifting baseline: their distance in σ, the states, and the drift."""
    drift = np.zeros(len(values))
    low, high = np.quantile(values, [0.005, 0.995])
    for _ in range(8):
        level = values - drift
        above = level > (low + high) / 2
        if above.all() or not above.any():
            return 0.0, above, drift
        low, high = level[~above].mean(), level[above].mean()
        drift = _smooth(values - np.where(above, high, low), len(values) // _DRIFT_PIECES)
    level = (values - drift - low) / (high - low)
    # With hysteresis: a sample between the thresholds keeps the state before it.
    decided = np.where(np.abs(level - 0.5) > 0.15, np.arange(len(level)), 0)
    state = level[np.maximum.accumulate(decided)] > 0.5
    return 1 / max(float(np.std(level - (level > 0.5))), 1e-9), state, drift


def _relaxation(high: Mask, width: int) -> float:
    """1/τ_h + 1/τ_l, per sample, from the decay of the state's autocorrelation.

    A count of transitions would miss the dwells shorter than the smoothing; this does not.
    """

    def correlation(lag: int) -> float:
        changed = np.mean(high[lag:] != high[:-lag])
        return float(1 - changed / (2 * high.var()))

    near, far = correlation(width), correlation(3 * width)
    return float(np.log(near / far)) / (2 * width) if near > far > 0 else np.nan
