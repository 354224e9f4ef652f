"""What the drivers of FFT analyzers do alike: coupling, waiting, ranging, and the chirp."""

import contextlib
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.core.errors import InputError, InstrumentError
from noisebench.core.notices import Notice
from noisebench.drivers.catalog import Connection, InstrumentConfig, Ratings
from noisebench.drivers.facts import Seen, Trial
from noisebench.drivers.instruments._base import Remote
from noisebench.drivers.roles import Response, Spectrum, SpectrumSetup

Activity = Literal["ranging", "measuring", "done"]

TOP_SPAN = 102400.0
MOST_SOURCE_VOLTS = 5.0
ATTEMPTS = 3
_WATCH_INTERVAL = 1.0
_SLOWEST_RATE = 5.0  # averages a second, of an analyzer that draws every one
_AC_FROM_CORNERS = 4  # AC coupling is used once the first line is this far above its corner
_AC_SETTLING_CYCLES = (0.5, 1.5)  # of the corner frequency: in the most, a step decays to 1e-4
_AC_LEFTOVER = 1e-4  # volts, a fortieth of the lowest range
_NO_NULL, _NULL_HOLDS = (math.inf, -math.inf), 1.0
_DC_SPAN, _DC_LINES = 800.0, 400  # half a second holds whole cycles of 50 and of 60 Hz
_QUICK_SPAN = 3200.0  # six cycles, of which a Hann window leaves a thousandth
_CHIRP_LINES = 800
_CHIRP_SECONDS = 4.0  # on each span, and two records at least
_CHIRP_SPAN_RATIO = 32


class FftAnalyzer(Remote):
    ROLE, RATINGS = "analyzer", Ratings(max_frequency=TOP_SPAN)

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._coupling, self._ac_corner = self.checked(self._config)
        self._ac_channels = 0
        self._null = _NO_NULL  # the volts that AC coupling has to forget, and when they were read

    @classmethod
    def checked(cls, config: InstrumentConfig) -> tuple[str, float]:
        return config.choice("coupling", ("auto", "ac", "dc")), config.quantity("ac_corner", "Hz")

    def settings(self) -> Mapping[str, object]:
        return {
            "window": "hann",
            "averaging": "rms",
            "unit": "V²/Hz rms",
            "coupling": self._coupling,
            "ac_corner_Hz": self._ac_corner,
        }

    def spectrum(
        self, setup: SpectrumSetup, watch: Callable[[Spectrum], None] | None = None
    ) -> Spectrum:
        setup = self.paced(setup)
        # A DC level forces a high, noisy input range; AC coupling costs the lowest lines.
        clear = setup.span / setup.lines >= _AC_FROM_CORNERS * self._ac_corner
        ac = clear if self._coupling == "auto" else self._coupling == "ac"
        self._tune(setup.span, setup.lines, setup.channels, ac)
        self._show_densities(setup)
        frequency, record = setup.frequency, setup.lines / setup.span
        scale = 1 + (self._ac_corner / np.where(frequency > 0, frequency, np.inf)) ** 2 if ac else 1

        def read(averages: int, overloaded: bool) -> Spectrum:
            traces = [values * scale for values in self._densities(setup)]
            return spectrum_of(setup, traces, averages, overloaded)

        def show(elapsed: float) -> None:
            done = self._drawn(int(1 + (elapsed - record) / setup.interval))
            if watch and elapsed >= record and 0 < done < setup.averages:
                watch(read(done, False))

        slack = setup.averages / _SLOWEST_RATE
        overloaded = self._measure(setup.duration, setup.channels, show, slack=slack)
        return read(setup.averages, overloaded)

    def dc_voltage(self, channel: int = 1) -> float:
        return float(self._direct(_DC_SPAN, channel).mean())

    def quick_level(self, channel: int, near: float | None) -> float:
        volts = self._direct(_QUICK_SPAN, channel)
        level = float(np.average(volts, weights=np.hanning(len(volts))))
        if near == 0 and channel == 1:
            self._null = abs(level), self._clock.now()
        return level

    def _direct(self, span: float, channel: int) -> Floats:
        volts, overloaded = self._time_record(span, _DC_LINES, channel)
        if overloaded:
            raise InstrumentError(
                Notice("input-overloaded", instrument=self.link.name, channel=channel)
            )
        return self._calibrated(volts, channel)

    def own_facts(self) -> Mapping[str, Trial]:
        return {"overload latch": self._try_overload}

    def _try_overload(self) -> Seen:
        """With the source on channel 1, whose lowest range a moment of 0.1 V must overload."""
        self._tune(_DC_SPAN, _DC_LINES, 2, ac=False)
        self._show_chirp(0.1, 8)
        self._hold_lowest_range()
        self._start()
        with self._source_on():
            self._clock.sleep(1.0)
        self._activity()
        latched = self._overloaded(2)
        _, afterwards = self._time_record(_DC_SPAN, _DC_LINES, 1)
        text = "reported" if latched else "a passing overload was not reported"
        return Seen(
            latched and not afterwards,
            "still reported in a clean measurement" if afterwards else text,
            "Check that the source reaches channel 1. If so, watch the overload light in a run.",
        )

    def _calibrated(self, volts: Floats, channel: int) -> Floats:
        return volts

    def _drawn(self, averages: int) -> int:
        """How many of those that are done the trace holds."""
        return averages

    def _time_record(self, span: float, lines: int, channel: int) -> tuple[Floats, bool]:
        self._tune(span, lines, channel, ac=False)
        self._show_time(channel)
        overloaded = self._measure(lines / span, channel)
        return self._trace(round(2.56 * lines)), overloaded

    def _band(self, start: float, stop: float, amplitude: float) -> tuple[float, float]:
        """The part of a response's band that two channels reach."""
        top = self.spans(2)[-1]
        if not 0 < amplitude <= MOST_SOURCE_VOLTS:
            raise InputError(f"The analyzer's source gives up to 5 V peak, not {amplitude:g} V.")
        if not 0 < start < min(stop, top):
            raise InputError(
                f"A response from {start:g} Hz to {stop:g} Hz cannot be measured. "
                f"Choose a rising band above 0 Hz that starts below {top:g} Hz."
            )
        return start, min(stop, top)

    def _chirp_response(self, start: float, stop: float, amplitude: float) -> Response:
        """Lines are evenly spaced, so narrower spans fill in the low decades."""
        spans = [next(span for span in self.spans(2) if span >= stop * (1 - 1e-9))]
        while spans[0] / _CHIRP_LINES > start and spans[0] >= self.spans(2)[0] * _CHIRP_SPAN_RATIO:
            spans.insert(0, spans[0] / _CHIRP_SPAN_RATIO)
        frequencies, ratios, overloaded, covered = [], [], False, 0.0
        for span in spans:
            self._tune(span, _CHIRP_LINES, 2, ac=False)
            record = _CHIRP_LINES / span
            averages = max(round(_CHIRP_SECONDS / record), 2)
            self._show_chirp(amplitude, averages)
            with self._source_on():
                self._clock.sleep(record)  # one period, for the start to die away
                overloaded |= self._measure(averages * record, 2)
            frequency = np.linspace(0, span, _CHIRP_LINES + 1)
            kept = (frequency > covered) & (frequency >= start) & (frequency <= stop)
            frequencies.append(frequency[kept])
            ratios.append(self._ratio(_CHIRP_LINES + 1)[kept])
            covered = span
        return Response(np.concatenate(frequencies), np.concatenate(ratios), "chirp", overloaded)

    @contextlib.contextmanager
    def _source_on(self) -> Iterator[None]:
        try:
            self._switch_source_on()
            yield
        finally:
            with self._clock.uninterrupted():
                self.make_safe()

    def _tune(self, span: float, lines: int, channels: int, ac: bool) -> None:
        actual = self._set_band(span, lines, channels, ac)
        if abs(actual / span - 1) > 1e-3:
            raise InstrumentError(
                f"{self.link.name} set a span of {actual:g} Hz, not {span:g} Hz. "
                f"Choose {self.spans(channels)[-1]:g} Hz divided by a power of two."
            )
        if ac and channels > self._ac_channels:
            step, read_at = self._null
            fresh = self._clock.now() < read_at + _NULL_HOLDS
            cycles = math.log1p(step / _AC_LEFTOVER) / (2 * math.pi) if fresh else math.inf
            least, most = _AC_SETTLING_CYCLES
            self._clock.sleep(min(max(cycles, least), most) / self._ac_corner)
        self._ac_channels, self._null = channels if ac else 0, _NO_NULL

    def _measure(
        self,
        duration: float,
        channels: int,
        show: Callable[[float], None] | None = None,
        start: Callable[[], None] | None = None,
        slack: float = 0.0,
    ) -> bool:
        """Returns whether an input overloaded even so.

        Autoranging sees only a moment of the noise, so an overload is tried again on wider ranges.
        """
        for attempt in range(ATTEMPTS):
            if attempt:
                self._widen_ranges(channels)
            (start or self._start)()
            self._wait(duration, show, slack)
            if not self._overloaded(channels):
                return False
        return True

    def _wait(self, duration: float, show: Callable[[float], None] | None, slack: float) -> None:
        started = self._clock.now()
        deadline = started + 3 * duration + slack + 60
        earliest = started + 0.9 * duration  # "done" before this is the last measurement's
        while (activity := self._activity()) != "done" or self._clock.now() < earliest:
            now = self._clock.now()
            if now > deadline:
                raise self.link.error(f"did not finish a measurement of {duration:.3g} s")
            if activity == "ranging":
                started = now
            elif show:
                show(now - started)
            left = started + duration - now
            step = 0.1 if activity == "ranging" else max(left, 0.05, -left / 4)
            self._clock.sleep(min(step, max(_WATCH_INTERVAL, duration / 50)))

    def _insist(self, commands: Sequence[str], wrong: Callable[[], str]) -> None:
        """Send units until they read back right. `wrong` says what was read in their place."""
        for _ in range(ATTEMPTS):
            self.link.write(*commands)
            if not (shown := wrong()):
                return
        raise InstrumentError(
            f"{self.link.name} stays at {shown}, where rms power density was set. "
            "Switch it off and on again."
        )

    @abstractmethod
    def spans(self, channels: int = 1) -> Sequence[float]: ...

    @abstractmethod
    def paced(self, setup: SpectrumSetup) -> SpectrumSetup:
        """As the analyzer will carry it out."""

    @abstractmethod
    def _set_band(self, span: float, lines: int, channels: int, ac: bool) -> float:
        """With autoranging on. Returns the span as read back."""

    @abstractmethod
    def _show_densities(self, setup: SpectrumSetup) -> None: ...

    @abstractmethod
    def _densities(self, setup: SpectrumSetup) -> list[Floats]:
        """As `spectrum_of` takes them."""

    @abstractmethod
    def _show_time(self, channel: int) -> None: ...

    @abstractmethod
    def _trace(self, points: int) -> Floats:
        """The first, or the only one."""

    @abstractmethod
    def _show_chirp(self, amplitude: float, averages: int) -> None: ...

    @abstractmethod
    def _switch_source_on(self) -> None: ...

    @abstractmethod
    def _hold_lowest_range(self) -> None:
        """On channel 1."""

    @abstractmethod
    def _ratio(self, points: int) -> Complexes: ...

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def _activity(self) -> Activity: ...

    @abstractmethod
    def _overloaded(self, channels: int) -> bool:
        """At any time since `_start`."""

    @abstractmethod
    def _widen_ranges(self, channels: int) -> None:
        """By 6 dB, with autoranging off."""


def spectrum_of(
    setup: SpectrumSetup, traces: Sequence[Floats], averages: int, overloaded: bool
) -> Spectrum:
    """From channel 1; with two channels also channel 2, and the cross spectrum's two parts."""
    second, cross = (traces[1], traces[2] + 1j * traces[3]) if traces[1:] else (None, None)
    return Spectrum(setup.frequency, traces[0], averages, overloaded, second, cross)


def halvings(top: float) -> list[float]:
    return [math.ldexp(top, -n) for n in reversed(range(20))]
