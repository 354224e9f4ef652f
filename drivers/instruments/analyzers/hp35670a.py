"""HP 35670A dynamic signal analyzer."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.core.errors import InstrumentError
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.analyzers._fft_analyzer import (
    TOP_SPAN,
    Activity,
    FftAnalyzer,
    halvings,
)
from noisebench.drivers.roles import Response, SpectrumSetup, TimeRecord

_CALIBRATING = 1
_RANGING = _CALIBRATING | 2 | 4  # and settling, and ranging
_MEASURING = 16 | 256
_CALIBRATION_FAILED = 256
_CALIBRATION_HOLDS = 7200.0
_CALIBRATION_TIME = (10.0, 120.0)  # the least and the most that it is given
_FAST_RATES = {1: 70.0, 2: 33.0}  # averages a second, by channels in use
_REDRAW_INTERVAL = 0.5  # with fast averaging; without it, every average is drawn
_DRAWS_EACH_FROM = 0.2  # seconds between averages
_HANN_BINS = 1.5  # its noise bandwidth
_BLOCK = 1024
_CAPTURE_BLOCKS = {1: 900, 2: 400}  # base memory, by channels in use
_SWEEP_POINTS = 101
_SETTLING_CYCLES = 5
_DWELL = 0.05  # seconds at each point, and one cycle at least
_DENSITY_TRACES = (
    ("XFR:POW 1", "MLIN"),
    ("XFR:POW 2", "MLIN"),
    ("XFR:POW:CROS 1,2", "REAL"),
    ("XFR:POW:CROS 1,2", "IMAG"),
)


class HP35670A(FftAnalyzer):
    MODELS, ERROR_QUERY = "35670A", "SYST:ERR?"
    OPTIONS: ClassVar = {"coupling": "auto", "ac_corner": "1 Hz"}
    _calibrated_at = _calibration_began = -math.inf
    _calibrating = _capturing = _autoranging = _sweeping = _known_in_fft = False
    _channels, _record_time, _redraw_every = 1, 0.0, 1
    _per_line: frozenset[int] = frozenset()  # traces that are a power, not a density

    def prepare(self) -> None:
        self.link.write("ABOR", "*RST;*WAI", "*CLS", "OUTP OFF", "SYST:KLOC OFF", "FORM REAL,64")
        # *RST leaves these as the last user had them. Without PTR no overload is latched.
        self.link.write(
            "*SRE 0", *(f"STAT:QUES:VOLT:{item}" for item in ("PTR 3", "NTR 0", "ENAB 3"))
        )
        self._ac_channels, self._calibrated_at = 0, -math.inf  # so before the first measurement
        self._calibrating = False
        self._apply()

    def make_safe(self) -> None:
        if self._calibrating:  # its source is off, and its reply would hold up the other sources
            return
        if not self._known_in_fft:  # a swept sine works the source itself, and refuses OUTP
            self.link.write("ABOR", "INST:SEL FFT")
        self.link.write("OUTP OFF")
        if self._status("OUTP?"):
            raise self.link.error('keeps its source on after "OUTP OFF"')

    def put_back(self) -> None:
        """The next program must find it answering."""
        self.await_ready()

    def spans(self, channels: int = 1) -> Sequence[float]:
        # With four channels fitted, the top span has no anti-alias filter.
        return halvings(TOP_SPAN / (2 if "AY6" in self._options else channels))

    def paced(self, setup: SpectrumSetup) -> SpectrumSetup:
        paced = setup.at_rate(_FAST_RATES[setup.channels])
        while _redraw_count(paced) * paced.interval > max(4 * _REDRAW_INTERVAL, paced.interval):
            paced = replace(paced, averages=paced.averages + 1)
        return paced

    @cached_property
    def _options(self) -> str:
        return self.link.query("*OPT?", _replies.matching(r'"[\w, ]*"|[\w, ]+'))

    def get_ready(self) -> None:
        """One self-calibration, so that none breaks into an average."""
        if not self._calibrating and self._clock.now() > self._calibrated_at + _CALIBRATION_HOLDS:
            self._calibrating, self._calibration_began = True, self._clock.now()
            self.link.write("CAL:AUTO ONCE")

    def await_ready(self) -> None:
        if not self._calibrating:
            return
        started = self._calibration_began
        self._clock.sleep(max(started + _CALIBRATION_TIME[0] - self._clock.now(), 0.0))
        self._await(self._is_calibrated, _CALIBRATION_TIME[1], 0.5, "calibrating itself")
        self._calibrating = False
        if self._status("STAT:QUES:COND?") & _CALIBRATION_FAILED:
            raise InstrumentError(
                f"{self.link.name} failed its self-calibration, so its levels cannot be trusted. "
                "Let it warm up for 15 minutes and try again, or see its fault log."
            )
        self._apply("CAL:AUTO OFF")
        self._calibrated_at, self._ac_channels = started, 0

    def _is_calibrated(self) -> bool:
        return not self._status("STAT:OPER:COND?") & _CALIBRATING

    def _status(self, query: str) -> int:
        timeout = _CALIBRATION_TIME[1] if self._calibrating else None
        return self.link.query(query, _replies.integer, timeout=timeout)

    def _make_ready(self) -> None:
        self.await_ready()
        # A measurement that was given up runs on, and *WAI would wait for it.
        self.link.write(*["TCAP:ABOR"] * self._capturing, "ABOR")
        self._capturing = False
        self.get_ready()
        self.await_ready()

    def response(self, start: float, stop: float, amplitude: float) -> Response:
        start, stop = self._band(start, stop, amplitude)
        if "1D2" not in self._options:
            return self._chirp_response(start, stop, amplitude)
        self._make_ready()
        self._ac_channels, self._autoranging = 0, False
        self._sweeping, self._known_in_fft = True, False
        with self._source_on():  # switching off leaves the mode, so its traces are read first
            return self._sweep(start, stop, amplitude)

    def _sweep(self, start: float, stop: float, amplitude: float) -> Response:
        self.link.write("INST:SEL SINE", *_inputs(2, ac=False), "SWE:SPAC LOG")
        self.link.write(f"FREQ:STAR {start:.9g}", f"FREQ:STOP {stop:.9g}", "FREQ:RES:AUTO OFF")
        self.link.write(f"FREQ:RES {_SWEEP_POINTS} PNT/SWP")
        self.link.write(f"SWE:STIM {_SETTLING_CYCLES} CYCLE", f"SWE:DWEL {_DWELL} S")
        periods = 1 / np.geomspace(start, stop, _SWEEP_POINTS)
        duration = float(np.sum(_SETTLING_CYCLES * periods + np.maximum(periods, _DWELL)))
        self._show_ratio(amplitude)
        overloaded = self._measure(duration, 2)
        points = self.link.query("CALC1:DATA:HEAD:POIN?", _replies.integer)

        def axis(block: bytes) -> Floats:
            values = _floats(points, block[: 8 * points])  # it may be longer than the trace
            if not (np.all(np.diff(values) > 0) and math.isclose(values[0], start, rel_tol=0.01)):
                raise ValueError("the frequencies are not those of the sweep")
            return values

        frequency = self.link.query_block("CALC1:X:DATA?", axis)
        return Response(frequency, self._ratio(points), "swept sine", overloaded)

    def capture(self, span: float, duration: float, channel: int = 1) -> TimeRecord:
        self._tune(span, 400, channel, ac=False)
        interval = 1 / (2.56 * span)
        blocks = min(max(math.ceil(duration / interval / _BLOCK), 1), _CAPTURE_BLOCKS[channel])
        self._show_time(channel)
        self.link.write("ABOR;:INIT")  # a capture does not range by itself
        self._await_ranging()
        self._hold_ranges()
        self._apply(f"TCAP:LENG {blocks} BLK")
        self._capturing = True
        start = partial(self.link.write, "ABOR", "*CLS", "TCAP")
        overloaded = self._measure(blocks * _BLOCK * interval, channel, start=start)
        self._capturing = False
        self._apply()  # or the buffer holds an older capture
        points = self.link.query(f"SENS:DATA:HEAD:POIN? TCAP{channel}", _replies.integer)
        volts = self.link.query_block(f"SENS:DATA? TCAP{channel}", partial(_floats, points))
        return TimeRecord(interval, volts, overloaded)

    def _set_band(self, span: float, lines: int, channels: int, ac: bool) -> float:
        self._make_ready()
        self.link.write("INST:SEL FFT", *_inputs(channels, ac), f"FREQ:RES {lines}")
        self.link.write(f"FREQ:SPAN {span:.9g}", "FREQ:STAR 0")  # a new span keeps the centre
        self._channels, self._record_time = channels, lines / span
        self._autoranging, self._sweeping, self._known_in_fft = True, False, True
        return self.link.query("FREQ:SPAN?", _replies.number)

    def _show_densities(self, setup: SpectrumSetup) -> None:
        self._average("HANN", setup.averages, setup.overlap, _redraw_count(setup))
        for trace, (feed, form) in enumerate(_DENSITY_TRACES[: setup.channels**2], 1):
            self._feed(trace, feed, form)
            cross, units = "CROS" in feed, [f"CALC{trace}:UNIT:AMPL RMS;*WAI"]
            if not cross:  # which has no unit of density
                units.append(f"CALC{trace}:UNIT:VOLT 'V2/HZ';*WAI")
            self._insist(units, partial(self._wrong_unit, trace, cross))
        self._apply()

    def _wrong_unit(self, trace: int, cross: bool) -> str:
        window = f":WIND{trace}" if trace > 1 else ""
        unit = self.link.query(f"DISP{window}:TRAC:Y:BOTT? UNIT", _replies.matching('".*"'))
        name = unit.strip('"').upper()
        if not (name.startswith("V") and name.endswith(("2/HZ", "2") if cross else "2/HZ")):
            return unit
        self._per_line = (
            self._per_line | {trace} if name.endswith("2") else self._per_line - {trace}
        )
        amplitude = self.link.query(f"CALC{trace}:UNIT:AMPL?", _replies.matching("RMS|PEAK|PP"))
        return "" if amplitude == "RMS" else amplitude

    def _drawn(self, averages: int) -> int:
        return averages - averages % self._redraw_every

    def _densities(self, setup: SpectrumSetup) -> list[Floats]:
        bandwidth = _HANN_BINS * setup.span / setup.lines
        return [
            self._trace(setup.lines + 1, trace) / (bandwidth if trace in self._per_line else 1)
            for trace in range(1, setup.channels**2 + 1)
        ]

    def _show_time(self, channel: int) -> None:
        self._average("UNIF", 1)
        self._feed(1, f"XTIM:VOLT {channel}", "REAL")
        self._apply()

    def _show_chirp(self, amplitude: float, averages: int) -> None:
        self._average("UNIF", averages, redraw_every=averages)
        self.link.write("SOUR:FUNC PCH")
        self._show_ratio(amplitude)

    def _show_ratio(self, amplitude: float) -> None:
        self._feed(1, "XFR:POW:RAT 2,1", "REAL")
        self._feed(2, "XFR:POW:RAT 2,1", "IMAG")
        self._apply(f"SOUR:VOLT {amplitude:.6g} VPK", "SOUR:VOLT:OFFS 0")

    def _switch_source_on(self) -> None:
        if not self._sweeping:
            self.link.write("OUTP ON")

    def _ratio(self, points: int) -> Complexes:
        return np.asarray(self._trace(points) + 1j * self._trace(points, 2))

    def _start(self) -> None:
        self.link.write("*CLS", "ABOR;:INIT")
        if self._autoranging:
            self._await_ranging()
            if self._overloaded(self._channels):  # it finds its range by stepping out of overload
                self._hold_ranges()
                self._start()

    def _await_ranging(self) -> None:
        self._clock.sleep(0.1)
        seconds = 3 * self._record_time + 60
        self._await(lambda: self._activity() != "ranging", seconds, 0.1, "finding an input range")

    def _hold_ranges(self) -> None:
        self.link.write(*(f"VOLT{n}:RANG:AUTO OFF" for n in range(1, self._channels + 1)))
        self._autoranging = False

    def _hold_lowest_range(self) -> None:
        self.link.write("VOLT1:RANG -51")
        self._autoranging = False

    def _activity(self) -> Activity:
        condition = self._status("STAT:OPER:COND?")
        if condition & _RANGING:
            return "ranging"
        return "measuring" if condition & _MEASURING else "done"

    def _overloaded(self, channels: int) -> bool:
        # One that stood before *CLS is not latched. A sweep ranges out of one at each point.
        if self._status("STAT:QUES:VOLT:COND?") & (2**channels - 1):
            return True
        # The latch's summary, which a repeated query does not clear.
        return not self._sweeping and bool(self._status("STAT:QUES:COND?") & 1)

    def _widen_ranges(self, channels: int) -> None:
        if not self._sweeping:
            self._hold_ranges()
            self.link.write(*(f"VOLT{n}:RANG UP" for n in range(1, channels + 1) for _ in range(3)))

    def _average(
        self, window: str, count: int, overlap: float = 0.0, redraw_every: int = 1
    ) -> None:
        self.link.write(f"WIND {window}", "AVER ON", "AVER:TYPE RMS", "AVER:TCON FRE")
        self.link.write(f"AVER:COUN {count}", f"SWE:OVER {round(overlap * 100)} PCT")
        self.link.write("AVER:IRES ON", f"AVER:IRES:RATE {redraw_every}")
        self._redraw_every = redraw_every

    def _feed(self, trace: int, feed: str, form: str) -> None:
        # A new setting may have started an average, for which *WAI would wait.
        self.link.write("ABOR", f"CALC{trace}:FEED '{feed}';*WAI", f"CALC{trace}:FORM {form};*WAI")

    def _trace(self, points: int, trace: int = 1) -> Floats:
        return self.link.query_block(f"CALC{trace}:DATA?", partial(_floats, points))


def _redraw_count(setup: SpectrumSetup) -> int:
    """Averages to each redraw. It divides their count, for only multiples of it are drawn."""
    if setup.interval >= _DRAWS_EACH_FROM:
        return 1
    least = math.ceil(_REDRAW_INTERVAL / setup.interval)
    return next((n for n in range(least, setup.averages) if not setup.averages % n), setup.averages)


def _inputs(channels: int, ac: bool) -> list[str]:
    # After a capture it might go on measuring from its buffer.
    commands = ["FEED INP", f"INP2 {'ON' if channels == 2 else 'OFF'}"]
    for n in range(1, channels + 1):
        commands += [f"INP{n}:LOW FLOAT", f"INP{n}:COUP {'AC' if ac else 'DC'}"]
        commands.append(f"VOLT{n}:RANG:AUTO ON")
    return commands


def _floats(points: int, block: bytes) -> Floats:
    return _replies.trace(np.frombuffer(block, ">f8").astype(float), points)


DRIVERS = (HP35670A.spec(("35670a", "hp35670a"), "HP 35670A", "GPIB0::11::INSTR"),)
