"""An oscilloscope's inputs: ranged to the signal, with their own noise measured on each range."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from noisebench.drivers.instruments.analyzers._digitizer import (
    DIVISIONS,
    SCALES,
    Digitizer,
    Trace,
    Vertical,
)
from noisebench.drivers.instruments.analyzers._folding import Survey, flicker_floor, white_floor
from noisebench.drivers.instruments.analyzers._record_plan import LENGTHS, Plan

T = TypeVar("T")

LOOK = Plan(0.1, 10_000)  # whole cycles of 50 and of 60 Hz
SURVEY = Plan(2e-3, 100_000)  # 50 MSa/s, or 31 on a DHO: little above that passes its 20 MHz limit
_FLICKER_SECONDS = (0.2, 2.0)  # either gives its own 1/f noise to 7 %, in its lowest lines
_FLICKER_DEPTH = 10**6
_WIDE = Vertical(0.5)
_FINE_FOR_LEVELS = 0.02  # V/div
_SCALE_OF_LEVEL = 0.1
_ERROR_OF_LEVEL = 0.15
_HEADROOM = 2.2  # over the peak of a look: a long record reaches further
_OFFSET_ERROR = 0.12  # divisions
_COARSER = 2.6  # than it need be, a range is still kept
_RESOLVED = 4.01
_MOST_LOOKS = 8
_ATTEMPTS = 3
_WIDENING = 4.0
_FLOOR_SECONDS = 0.2


class Clipped(Exception):
    """Even on wider ranges."""

    def __init__(self, traces: list[Trace]) -> None:
        self.traces = traces


class Inputs:
    def __init__(self, digitizer: Digitizer) -> None:
        self._digitizer = digitizer
        self.verticals = [_WIDE, _WIDE]
        self._ranged = 0  # the channels that the last look has ranged for the noise that follows
        self._own: dict[tuple[object, int, float], Any] = {}  # by what, channel and scale

    def range(self, channels: int) -> None:
        """For the noise on the first so many."""
        for _ in range(_MOST_LOOKS):
            if self._ranged >= channels:
                break
            self._look(channels)
        self._ranged = 0

    def level(self, channel: int, near: float | None = None) -> Trace:
        """A record whose mean is right to about 1 % or a millivolt. `near` saves it a search."""
        self.verticals[channel - 1] = _WIDE
        if near is not None:
            reach = max(DIVISIONS * _FINE_FOR_LEVELS, _ERROR_OF_LEVEL * abs(near))
            self.verticals[channel - 1] = Vertical.around(near, reach)
        for _ in range(_MOST_LOOKS):
            (*_, used), (*_, trace) = self._look(channel)
            fine = used.scale <= max(_FINE_FOR_LEVELS, _SCALE_OF_LEVEL * abs(trace.mean))
            if used == self.verticals[channel - 1] or (fine and not trace.clipped):
                break
        if near != 0:
            self._ranged = 0
        return trace

    def _look(self, channels: int) -> tuple[list[Vertical], list[Trace]]:
        """Returns the ranges that it used, and leaves better ones."""
        used = self.verticals[:channels]
        traces = self._digitizer.record(LOOK.seconds, LOOK.depth, used)
        self.verticals[:channels] = map(_suited, used, traces)
        self._ranged = channels if all(map(_is_final, used, self.verticals)) else 0
        return used, traces

    def record(self, plan: Plan, channels: int) -> list[Trace]:
        """A look sees only a moment, so a clipped record is taken again on a wider range."""
        for attempt in range(1, _ATTEMPTS + 1):
            traces = self._digitizer.record(plan.seconds, plan.depth, self.verticals[:channels])
            if not (clipped := [n for n, trace in enumerate(traces) if trace.clipped]):
                return traces
            for n in clipped if attempt < _ATTEMPTS else ():
                reach = _WIDENING * DIVISIONS * self.verticals[n].scale
                self.verticals[n] = Vertical.around(traces[n].mean, reach)
        raise Clipped(traces)

    def surveys(self, channels: int) -> list[Survey]:
        traces = self.record(SURVEY, channels)
        grounded = self._grounded("survey", SURVEY, channels, lambda trace: trace)
        return list(map(Survey.of, traces, grounded))

    def floors(self, rate: float, channels: int) -> list[float]:
        """In V²/Hz."""
        plan = _short_record(rate)
        return self._grounded(rate, plan, channels, lambda t: white_floor(t) * t.rate / rate)

    def flickers(self, channels: int, segment: float) -> list[float]:
        """Their own 1/f noise at 1 Hz, in V²/Hz, for spectra of segments of so many seconds."""
        short, long = _FLICKER_SECONDS
        seconds = short if segment <= 1.25 * short else long
        rate = _FLICKER_DEPTH / seconds
        screen = next(s for s in LENGTHS if self._digitizer.rate(s, _FLICKER_DEPTH) <= rate)
        plan = Plan(screen, _FLICKER_DEPTH)
        return self._grounded(("flicker", seconds), plan, channels, flicker_floor)

    def _grounded(
        self, what: object, plan: Plan, channels: int, of: Callable[[Trace], T]
    ) -> list[T]:
        """On the present ranges, each measured once."""
        verticals = self.verticals[:channels]
        keys = [(what, n, vertical.scale) for n, vertical in enumerate(verticals)]
        if not set(keys) <= set(self._own):
            traces = self._digitizer.record(plan.seconds, plan.depth, verticals, grounded=True)
            self._own.update(zip(keys, map(of, traces), strict=True))
        return [self._own[key] for key in keys]


def _suited(used: Vertical, trace: Trace) -> Vertical:
    if trace.clipped:
        return _WIDE if used.scale < _WIDE.scale else Vertical(SCALES[-1])
    mean, reach = trace.mean, _HEADROOM * trace.reach
    best = Vertical.around(mean, reach + _OFFSET_ERROR * used.scale)
    fits = abs(mean - used.centre) + 0.85 * reach <= DIVISIONS * used.scale
    return used if fits and used.scale <= _COARSER * best.scale else best


def _is_final(used: Vertical, new: Vertical) -> bool:
    """A much coarser look shows mostly its own noise, and a clipped one too little."""
    return new.scale == SCALES[0] or used.scale / _RESOLVED <= new.scale <= used.scale


def _short_record(rate: float) -> Plan:
    """As near that rate as the timebase gets."""
    depth = 100_000 if rate * _FLOOR_SECONDS >= 100_000 else 10_000
    return Plan(min(LENGTHS, key=lambda seconds: abs(math.log(depth / seconds / rate))), depth)
