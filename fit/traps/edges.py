"""The edges of a record, of whatever size: neighbouring pieces merge until all differ clearly."""

from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.fit.traps.dwells import Edges
from noisebench.fit.traps.noise import Samples, robust_sigma

_CLEAR = 3.5  # σ
_SIDE = 8  # samples each side of an edge; more would only let in 1/f noise
_RISE = 2  # samples within which steps of one sign are one edge
_CHUNK = 2**17


@dataclass(frozen=True)
class Steps:
    times: Edges
    sizes: Floats
    sigmas: Floats


def find_edges(record: Samples) -> Steps:
    white = max(robust_sigma(np.diff(record[:_CHUNK])) ** 2 / 2, 1e-12)
    means = np.convolve(record[:_CHUNK], np.repeat([0.25, -0.25], 4), "valid")
    # A low quantile, since most of these windows may hold an edge.
    slow = np.clip(
        (np.quantile(np.abs(means), 0.25) / 0.319) ** 2 - white / 2, white / 4, 2 * white
    )
    parts = []
    for start in range(0, len(record), _CHUNK):
        own = _merged(record[start : start + _CHUNK], white, slow)
        parts.append((own.times + start, own.sizes, own.sigmas))
    return Steps(*map(np.concatenate, zip(*parts, strict=True)))


def _merged(record: Samples, white: float, slow: float) -> Steps:
    total = np.concatenate([[0], np.cumsum(record, dtype=float)])
    times = np.arange(1, len(record))
    for limit in (1.0, 2.0, _CLEAR):
        while True:
            lengths = np.minimum(np.diff(times, prepend=0, append=len(record)), _SIDE)
            before, after, at = lengths[:-1], lengths[1:], total[times]
            sizes = (total[times + after] - at) / after - (at - total[times - before]) / before
            sigmas = np.sqrt(white / before + white / after + slow)
            clear = np.pad(np.abs(sizes) / sigmas, 1, constant_values=np.inf)
            weakest = (clear[1:-1] < np.minimum(clear[:-2], limit)) & (clear[1:-1] <= clear[2:])
            if not weakest.any():
                break
            times = times[~weakest]
    if not len(times):
        return Steps(times, sizes, sigmas)
    apart = (np.diff(times) > _RISE) | (np.diff(sizes > 0) != 0)
    firsts = np.flatnonzero([True, *apart])
    lasts = np.flatnonzero([*apart, True])
    middle = np.add.reduceat(times * sizes, firsts) / (sizes := np.add.reduceat(sizes, firsts))
    sigmas = np.sqrt(white / before[firsts] + white / after[lasts] + slow)
    return Steps(np.round(middle).astype(np.intp), sizes, sigmas)
