"""SRS SR785 dynamic signal analyzer. All traces are read from its first display."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.core.errors import InputError, InstrumentError
from noisebench.drivers.catalog import Connection
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.analyzers._fft_analyzer import (
    TOP_SPAN,
    Activity,
    FftAnalyzer,
    halvings,
)
from noisebench.drivers.roles import Response, SpectrumSetup, TimeRecord

_LINES = (100, 200, 400, 800)
_FEWEST_AVERAGES = 2
_RATE = 256.0  # averages a second: taken to keep up with its top span, without overlap
_RESET_TIME = 12.0
_RANGING_TIME = 1.0
_REDRAW_TIME = 0.1
_LOWEST_RANGE_DBV, _TOP_RANGE_DBV = -48, 34
_MOST_TIME_SCALE = 1.25
_OVERLOAD = {1: 0x000C, 2: 0x0C0C}  # of the input status word, by channels in use
_REFUSED = 16 | 32  # execution error, command error
_FFT, _TIME, _CROSS, _RESPONSE = 0, 4, 10, 11  # measurements; channel 2's follows channel 1's
_MAGNITUDE, _REAL, _IMAGINARY = 1, 3, 4  # views
_UNIFORM, _HANN = 0, 2


class SR785(FftAnalyzer):
    OPTIONS: ClassVar = {"coupling": "auto", "ac_corner": "0.16 Hz"}

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._channels = 1
        self._averages = _FEWEST_AVERAGES
        self._ranging = self._overload_seen = False
        self._shown: tuple[int, int] | None = None
        self._root_density = False
        self._time_scales = {1: 1.0, 2: 1.0}  # true volts for a time record's, by channel

    def identify(self) -> str:
        self.link.write("OUTX0")  # or it replies on its serial port
        return _replies.identity(self.link, "SR785")

    def prepare(self) -> None:
        self.link.write("*RST")
        self._clock.sleep(_RESET_TIME)
        self.link.write("OUTX0", "*CLS", "SRCO0", "LINK1", "MGRP2,0", "FBAS2,1")
        self.link.write(*(f"I{n}{setting}" for n in (1, 2) for setting in ("GD0", "MD0", "AF1")))
        # Linear rms averaging, which leaves out any record that overloaded.
        self.link.write("FAVG2,1", "FAVM2,2", "FAVT2,0", "FREJ2,1")
        self._ac_channels, self._shown = 0, None
        self._require_no_error()

    def make_safe(self) -> None:
        self.link.write("SRCO0", "OUTX0")
        if self.link.query("SRCO?", _replies.matching("[01]")) != "0":
            raise self.link.error('keeps its source on after "SRCO0"')

    def spans(self, channels: int = 1) -> Sequence[float]:
        return halvings(TOP_SPAN)

    def paced(self, setup: SpectrumSetup) -> SpectrumSetup:
        return replace(setup, averages=max(setup.averages, _FEWEST_AVERAGES)).at_rate(_RATE)

    def response(self, start: float, stop: float, amplitude: float) -> Response:
        return self._chirp_response(*self._band(start, stop, amplitude), amplitude)

    def capture(self, span: float, duration: float, channel: int = 1) -> TimeRecord:
        """One time record, of 2048 samples at most: no source documents its capture buffer."""
        lines = next((count for count in _LINES if count / span >= duration), _LINES[-1])
        volts, overloaded = self._time_record(span, lines, channel)
        volts = volts if overloaded else self._calibrated(volts, channel)
        return TimeRecord(1 / (2.56 * span), volts, overloaded)

    def _calibrated(self, volts: Floats, channel: int) -> Floats:
        """Only spectra are calibrated, so a level far above the noise scales time records."""
        mean = float(volts.mean())
        if abs(mean) > 20 * volts.std():
            self._show(_FFT + channel - 1, _MAGNITUDE)
            self.link.write("UNPK0,1", "PSDU0,0")
            ratio = self._trace(round(len(volts) / 2.56) + 1)[0] / abs(mean)
            scale = ratio / 2 if ratio > math.sqrt(2) else ratio  # it may be doubled, as others are
            if 1 / _MOST_TIME_SCALE < scale < _MOST_TIME_SCALE:
                self._time_scales[channel] = scale
            elif abs(mean) > 0.1:  # a small level may be mostly the input's own offset
                raise InstrumentError(
                    f"{self.link.name}: its spectrum shows {ratio:.2f} times the DC level of its "
                    "time record. Run its offset calibration and its self-test."
                )
        return volts * self._time_scales[channel]

    def _set_band(self, span: float, lines: int, channels: int, ac: bool) -> float:
        if lines not in _LINES:
            raise InputError(f"The SR785 has 100, 200, 400 or 800 lines, not {lines}.")
        self._channels, self._ranging = channels, True
        for n in range(1, channels + 1):
            self.link.write(f"I{n}CP{int(ac)}")
        if channels == 1:  # an overload of the unused channel may reject every record too
            self.link.write("A2RG0", f"I2RG{_TOP_RANGE_DBV} dBVpk")
        self.link.write(f"FLIN2,{_LINES.index(lines)}", f"FSPN2,{span:.9g}", "FSTR2,0")
        return self.link.query("FSPN?0", _replies.number)

    def _show_densities(self, setup: SpectrumSetup) -> None:
        self._average(_HANN, setup.averages, setup.overlap)
        self._shown = None
        self._show_density(_FFT, _MAGNITUDE)
        self._require_no_error()

    def _densities(self, setup: SpectrumSetup) -> list[Floats]:
        wanted = ((_FFT, _MAGNITUDE), (_FFT + 1, _MAGNITUDE), (_CROSS, _REAL), (_CROSS, _IMAGINARY))
        traces = []
        for measurement, view in wanted[: setup.channels**2]:
            self._show_density(measurement, view)
            values = self._trace(setup.lines + 1)
            traces.append(values**2 if self._root_density else values)
        return traces

    def _show_density(self, measurement: int, view: int) -> None:
        if self._shown != (measurement, view):
            self._show(measurement, view)
            self._insist(("UNPK0,2", "PSDU0,1"), partial(self._wrong_unit, measurement))
            self._shown = (measurement, view)

    def _wrong_unit(self, measurement: int) -> str:
        unit = self.link.query("UNIT?0", _replies.matching(r"\W?(dB)?V.*"))
        self._root_density = "\xfbHz" in unit  # its character for a square root
        if self._root_density:
            right = unit.startswith("Vrms") and measurement != _CROSS
        else:
            right = re.fullmatch(r"V(rms(\^?2|\xfd)|(\^?2|\xfd)rms)/Hz", unit) is not None
        return "" if right else unit.replace("\xfb", "√")

    def _show_time(self, channel: int) -> None:
        self._average(_UNIFORM, _FEWEST_AVERAGES)
        self._show(_TIME + channel - 1, _REAL)
        self._require_no_error()

    def _show_chirp(self, amplitude: float, averages: int) -> None:
        self._average(_UNIFORM, averages)
        self.link.write("STYP1", f"CAMP{amplitude * 1000:.1f} mV")
        self._show(_RESPONSE, _REAL)
        self._require_no_error()

    def _switch_source_on(self) -> None:
        self.link.write("SRCO1")

    def _hold_lowest_range(self) -> None:
        self.link.write("A1RG0", f"I1RG{_LOWEST_RANGE_DBV} dBVpk", f"I2RG{_TOP_RANGE_DBV} dBVpk")
        self._ranging = False

    def _ratio(self, points: int) -> Complexes:
        real = self._trace(points)
        self._show(_RESPONSE, _IMAGINARY)
        return np.asarray(real + 1j * self._trace(points))

    def _start(self) -> None:
        if self._ranging:  # then held, since it would go on ranging in the middle of the average
            channels = range(1, self._channels + 1)
            self.link.write(*(command for n in channels for command in (f"I{n}AR1", f"A{n}RG1")))
            self._clock.sleep(_RANGING_TIME)
            self.link.write(*(f"A{n}RG0" for n in channels))
        self._ranging = self._overload_seen = False
        self.link.write("*CLS", "STRT")

    def _activity(self) -> Activity:
        done = self.link.query("NAVG?0", _replies.integer) >= self._averages
        if self.link.query("INPS?", _replies.integer) & _OVERLOAD[self._channels]:
            self._overload_seen = True  # and the average may never end
        return "done" if done or self._overload_seen else "measuring"

    def _overloaded(self, channels: int) -> bool:
        return self._overload_seen

    def _widen_ranges(self, channels: int) -> None:
        for n in range(1, channels + 1):
            dbv = self.link.query(f"I{n}RG?", _range_dbv)
            self.link.write(f"I{n}RG{min(dbv + 6, _TOP_RANGE_DBV)} dBVpk")

    def _average(self, window: int, count: int, overlap: float = 0.0) -> None:
        self._averages = count
        self.link.write(f"FWIN2,{window}", f"FAVN2,{count}", f"FOVL2,{100 * (1 - overlap):g}")

    def _show(self, measurement: int, view: int) -> None:
        self._shown = None
        self.link.write(f"MEAS0,{measurement}", f"VIEW0,{view}", "UNDB0,0")
        self._clock.sleep(_REDRAW_TIME)

    def _trace(self, points: int) -> Floats:
        return self.link.query("DSPY?0", _replies.ascii_trace(points))

    def _require_no_error(self) -> None:
        if self.link.query("*ESR?", _replies.integer) & _REFUSED:
            raise InstrumentError(
                f"{self.link.name} refused a setting. The run's transcript shows what was sent."
            )


def _range_dbv(reply: str) -> int:
    value, unit = _replies.numbers(reply, 2)
    if unit != 0:
        raise ValueError(f"the range {reply!r} is not in dBV peak")
    return math.ceil(value)


DRIVERS = (SR785.spec(("sr785",), "SR785", "GPIB0::10::INSTR"),)
