"""What one trap's states say: its rates, and whether it behaves as a lone two-state trap."""

import numpy as np
from numpy.typing import NDArray

from noisebench.core.arrays import Floats, Mask

DEAD_TIME = 4  # samples; shorter dwells may be missed or made up, and no rate rests on them
Edges = NDArray[np.intp]


def edges_of(high: Mask | NDArray[np.uint8]) -> Edges:
    """The first sample of each new dwell."""
    return np.flatnonzero(high[1:] != high[:-1]) + 1


def rates(high: Mask) -> tuple[float, float]:
    """Of rising and of falling, per sample.

    Their sum is the decay of the state's autocorrelation between two lags. Dwells shorter than
    the first lag scale both alike, so it does not matter how many of them were seen.
    """
    share = (np.count_nonzero(high) + 0.5) / (len(high) + 1)

    def correlation(lag: int) -> float:
        changed = (np.count_nonzero(high[lag:] != high[:-lag]) + 0.5 * lag) / (len(high) - lag)
        return float(1 - changed / (2 * share * (1 - share)))

    total = -np.log(np.clip(correlation(1), 0.05, 1 - 1e-9))
    lag = int(np.clip(0.4 / total, 1, DEAD_TIME))
    near, far = correlation(lag), correlation(2 * lag)
    if near > far > 0:
        total = np.log(near / far) / lag
    return float(total * share), float(total * (1 - share))


def dwells_of(high: Mask) -> tuple[Floats, Floats]:
    """The whole dwells high, and low, in samples."""
    edges = edges_of(high)
    lengths, is_high = np.diff(edges).astype(float), high[edges[:-1]]
    return lengths[is_high], lengths[~is_high]


def spread(dwells: Floats) -> tuple[float, float]:
    """σ/mean of the dwells beyond the dead time, which is 1 if they are exponential; and its σ."""
    beyond = dwells[dwells > DEAD_TIME] - DEAD_TIME - 0.5
    if len(beyond) < 3:
        return 1.0, np.inf
    return float(beyond.std(ddof=1) / beyond.mean()), float(len(beyond) ** -0.5)


def near(edges: Edges, others: Edges) -> Mask:
    """Which edges fall within two samples of one of the others."""
    return np.asarray(np.searchsorted(others, edges + 3) > np.searchsorted(others, edges - 2))


def gating(high: Mask, other: Mask) -> bool | None:
    """The state of the other trap in which this one mostly switches; None if in both alike."""
    edges = edges_of(high)
    edges = edges[~near(edges, edges_of(other))]
    # A trap's transitions come in pairs, and a short dwell sees the other in one state.
    count, share = len(edges) / 2, float(other.mean())
    if count < 5 or not 0 < share < 1:
        return None
    seen = float(other[edges].mean())
    with np.errstate(divide="ignore"):
        ratio = np.float64(seen * (1 - share)) / ((1 - seen) * share)
    sigmas = abs(seen - share) / np.sqrt(share * (1 - share) / count)
    return bool(ratio > 1) if sigmas > 4.5 and not 1 / 2 < ratio < 2 else None
