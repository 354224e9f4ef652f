"""The meter's own clock: a reading that is polled twice, or that freezes, was taken once."""

import numpy as np

from noisebench.core.arrays import Floats, Mask

_PIECE = 2**20  # samples at once, to keep a long record within memory
_FEWEST_RUNS = 200
_LONG = 12  # times the usual run: rounded noise holds a value so long once in 10⁷ runs or less


def fresh_readings(values: Floats) -> tuple[Floats, float, int]:
    """The readings, the samples to each, and how many samples were left out as frozen."""
    pieces = np.array_split(values, 1 + len(values) // _PIECE)
    period = _period(pieces[0])
    masks, frozen = zip(*(_fresh(piece, period) for piece in pieces), strict=True)
    if (kept := np.concatenate(masks)).all():
        return values, 1.0, 0
    return values[kept], (len(values) - sum(frozen)) / np.count_nonzero(kept), sum(frozen)


def _runs(values: Floats) -> tuple[Floats, Floats]:
    """Of equal samples: the value and the length of each."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    return values[starts], np.diff(starts, append=len(values)).astype(float)


def _period(values: Floats) -> float:
    """Rounding and traps hold a value for random times, and a clock holds it for regular ones."""
    held, lengths = _runs(values)
    usual = np.median(lengths)
    lengths = lengths[lengths < _LONG * usual]
    if len(lengths) < _FEWEST_RUNS or len(np.unique(held)) <= 2:
        return 1.0
    by_chance = lengths.mean() * (lengths.mean() - 1)  # the variance of geometric lengths
    if lengths.var() >= by_chance * (0.85 - 8 / np.sqrt(len(lengths))):
        return 1.0
    return float(lengths[lengths <= 1.5 * usual + 0.5].mean())


def _fresh(values: Floats, period: float) -> tuple[Mask, int]:
    if period == 1 and b"\1" * _LONG not in (values[1:] == values[:-1]).tobytes():
        return np.ones(len(values), bool), 0  # no run is long
    held, lengths = _runs(values)
    readings = lengths if period == 1 else np.maximum(np.round((lengths - 0.5) / period), 1)
    frozen = _frozen(held, readings)
    if period == 1 and not frozen.any():
        return np.ones(len(values), bool), 0
    spans = np.c_[np.where(frozen, 1, readings), lengths].astype(int)
    spans[:, 1] -= spans[:, 0]
    kept = np.repeat(np.tile([True, False], len(held)), spans.ravel())
    return kept, int(spans[frozen, 1].sum())


def _frozen(held: Floats, readings: Floats) -> Mask:
    """Long runs amid noise that moves many digits. A quiet or clipped level comes back instead."""
    long: Mask = readings > _LONG * np.quantile(readings, 0.75)
    if len(held) < _FEWEST_RUNS or not long.any():
        return np.zeros(len(held), bool)
    changes = np.abs(np.diff(held))
    _, which, counts = np.unique(held[long], return_inverse=True, return_counts=True)
    long[long] = (counts[which] < 3) & (np.quantile(changes, 0.75) > 1.5 * changes.min())
    return long
