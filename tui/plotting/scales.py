"""A plot's axes: their range and their ticks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from noisebench.core.units import format_tick

_LARGEST = 1e100


@dataclass(frozen=True)
class Scale:
    """`low` and `high` are positions: the values themselves, or their log10."""

    low: float
    high: float
    log: bool

    @classmethod
    def around(cls, places: Sequence[float], log: bool, snap: bool = False) -> "Scale":
        """`snap` rounds outwards, so that a live plot's frame holds still."""
        low, high = (min(places), max(places)) if places else (0.0, 1.0)
        if high - low <= 1e-9 * max(abs(low), abs(high), 1e-100):
            margin = 0.5 if log else abs(low) * 0.1 or 1.0
            low, high = low - margin, high + margin
        if snap:
            step = 0.5 if log and high - low > 1 else _round_step((high - low) / 8)
            low, high = math.floor(low / step) * step, math.ceil(high / step) * step
        return cls(low, high, log)

    def padded(self, fraction: float) -> "Scale":
        margin = (self.high - self.low) * fraction
        return Scale(self.low - margin, self.high + margin, self.log)

    def zoomed(self, factor: float, about: float) -> "Scale":
        """`about` is the fraction of the full range to keep in the middle."""
        span = (self.high - self.low) / factor
        low = self.low + about * (self.high - self.low) - span / 2
        low = min(max(low, self.low), self.high - span)
        return Scale(low, low + span, self.log)

    def fractions(self, values: Iterable[float]) -> list[float]:
        low, span = self.low, self.high - self.low
        return [(at - low) / span for at in positions(values, self.log)]

    def value(self, fraction: float) -> float:
        at = self.low + fraction * (self.high - self.low)
        return 10**at if self.log else at

    def ticks(self, most: int, prefixed: bool) -> list[tuple[float, str]]:
        """At most about `most` (fraction, label) pairs: decades where the range holds them."""
        slack = 1e-3 * (self.high - self.low)
        first, last = math.ceil(self.low - slack), math.floor(self.high + slack)
        if self.log and last > first:
            every = math.ceil((last - first + 1) / most)
            values = [10.0**n for n in range(first, last + 1) if n % every == 0]
        else:
            low, high = self.value(0), self.value(1)
            step = _round_step((high - low) / most)
            multiples = range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)
            values = [n * step for n in multiples if n > 0 or not self.log]
        pairs = zip(self.fractions(values), values, strict=True)
        return [(min(max(at, 0), 1), _label(value, prefixed)) for at, value in pairs]


def limits(log: bool) -> tuple[float, float]:
    """Of the values that an axis can hold."""
    return 1 / _LARGEST if log else -_LARGEST, _LARGEST


def positions(values: Iterable[float], log: bool) -> Iterable[float]:
    return map(math.log10, values) if log else values


def _round_step(rough: float) -> float:
    power = 10.0 ** math.floor(math.log10(rough))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * 0.999)


def _label(value: float, prefixed: bool) -> str:
    if prefixed and (text := format_tick(value)):
        return text
    return f"{value:.4g}".replace("e+0", "e").replace("e-0", "e-").replace("e+", "e")
