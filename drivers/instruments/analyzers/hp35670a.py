"""HP 35670A dynamic signal analyzer."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.drivers.catalog import DriverSpec, Ratings
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.analyzers._fft_analyzer import (
    TOP_SPAN,
    Activity,
    Coupling,
    FftAnalyzer,
    halvings,
)
from noisebench.drivers.roles import Response, SpectrumSetup, TimeRecord

_RANGING = 1 | 2 | 4  # calibrating, settling, ranging
_MEASURING = 16 | 256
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
    def identify(self) -> str:
        return _replies.identity(self._link, "35670A")

    def prepare(self) -> None:
        self._send("*RST", "*CLS", "OUTP OFF", "CAL:AUTO OFF", "FORM REAL,64")
        self._send("STAT:QUES:VOLT:ENAB 3")
        self._ac_channels = 0
        _replies.require_no_error(self._link)

    def make_safe(self) -> None:
        self._send("OUTP OFF")
        if self._link.query("OUTP?", _replies.integer):
            raise self._link.error('keeps its source on after "OUTP OFF"')

    def spans(self, channels: int = 1) -> Sequence[float]:
        return halvings(TOP_SPAN / channels)

    def response(self, start: float, stop: float, amplitude: float) -> Response:
        start, stop = self._band(start, stop, amplitude)
        if "1D2" not in self._link.query("*OPT?", _replies.matching(r'"[\w, ]*"|[\w, ]+')):
            return self._chirp_response(start, stop, amplitude)
        self._send("INST:SEL SINE", *_inputs(2, ac=False), "SWE:SPAC LOG")
        self._ac_channels = 0
        self._send(f"FREQ:STAR {start:.9g}", f"FREQ:STOP {stop:.9g}", "FREQ:RES:AUTO OFF")
        self._send(f"FREQ:RES {_SWEEP_POINTS} PNT/SWP")
        self._send(f"SWE:STIM {_SETTLING_CYCLES} CYCLE", f"SWE:DWEL {_DWELL} S")
        periods = 1 / np.geomspace(start, stop, _SWEEP_POINTS)
        duration = float(np.sum(_SETTLING_CYCLES * periods + np.maximum(periods, _DWELL)))
        with self._source_on(partial(self._show_ratio, amplitude)):
            overloaded = self._measure(duration, 2)
        points = self._link.query("CALC1:DATA:HEAD:POIN?", _replies.integer)

        def axis(block: bytes) -> Floats:
            values = _floats(points, block[: 8 * points])  # it may be longer than the trace
            if not (np.all(np.diff(values) > 0) and math.isclose(values[0], start, rel_tol=0.01)):
                raise ValueError("the frequencies are not those of the sweep")
            return values

        frequency = self._link.query_block("CALC1:X:DATA?", axis)
        return Response(frequency, self._ratio(points), "swept sine", overloaded)

    def capture(self, span: float, duration: float, channel: int = 1) -> TimeRecord:
        self._tune(span, 400, channel, ac=False)
        interval = 1 / (2.56 * span)
        blocks = min(max(math.ceil(duration / interval / _BLOCK), 1), _CAPTURE_BLOCKS[channel])
        self._send(f"TCAP:LENG {blocks} BLK")
        _replies.require_no_error(self._link)
        start = partial(self._send, "*CLS", "TCAP")
        overloaded = self._measure(blocks * _BLOCK * interval, channel, start=start)
        points = self._link.query(f"SENS:DATA:HEAD:POIN? TCAP{channel}", _replies.integer)
        volts = self._link.query_block(f"SENS:DATA? TCAP{channel}", partial(_floats, points))
        return TimeRecord(interval, volts, overloaded)

    def _set_band(self, span: float, lines: int, channels: int, ac: bool) -> float:
        self._send("INST:SEL FFT", *_inputs(channels, ac), f"FREQ:RES {lines}")
        self._send(f"FREQ:SPAN {span:.9g}", "FREQ:STAR 0")  # a new span keeps the centre
        return self._link.query("FREQ:SPAN?", _replies.number)

    def _show_densities(self, setup: SpectrumSetup) -> None:
        self._average("HANN", setup.averages, setup.overlap)
        for trace, (feed, form) in enumerate(_DENSITY_TRACES[: setup.channels**2], 1):
            self._feed(trace, feed, form)
            units = (f"CALC{trace}:UNIT:AMPL RMS;*WAI", f"CALC{trace}:UNIT:VOLT 'V2/HZ';*WAI")
            self._insist(units, partial(self._wrong_unit, trace))
        _replies.require_no_error(self._link)

    def _wrong_unit(self, trace: int) -> str:
        window = f":WIND{trace}" if trace > 1 else ""
        unit = self._link.query(f"DISP{window}:TRAC:Y:BOTT? UNIT", _replies.matching('".*"'))
        if "2/HZ" not in unit.upper():
            return unit
        amplitude = self._link.query(f"CALC{trace}:UNIT:AMPL?", _replies.matching("RMS|PEAK|PP"))
        return "" if amplitude == "RMS" else amplitude

    def _densities(self, setup: SpectrumSetup) -> list[Floats]:
        return [self._trace(n + 1, setup.lines + 1) for n in range(setup.channels**2)]

    def _show_time(self, channel: int) -> None:
        self._average("UNIF", 1)
        self._feed(1, f"XTIM:VOLT {channel}", "REAL")
        _replies.require_no_error(self._link)

    def _samples(self, count: int) -> Floats:
        return self._trace(1, count)

    def _show_chirp(self, amplitude: float, averages: int) -> None:
        self._average("UNIF", averages)
        self._send("SOUR:FUNC PCH")
        self._show_ratio(amplitude)

    def _show_ratio(self, amplitude: float) -> None:
        self._feed(1, "XFR:POW:RAT 2,1", "REAL")
        self._feed(2, "XFR:POW:RAT 2,1", "IMAG")
        self._send(f"SOUR:VOLT {amplitude:.6g} VPK", "SOUR:VOLT:OFFS 0")
        _replies.require_no_error(self._link)
        self._send("OUTP ON")

    def _ratio(self, points: int) -> Complexes:
        return np.asarray(self._trace(1, points) + 1j * self._trace(2, points))

    def _start(self) -> None:
        self._send("*CLS", "ABOR;:INIT")

    def _activity(self) -> Activity:
        condition = self._link.query("STAT:OPER:COND?", _replies.integer)
        if condition & _RANGING:
            return "ranging"
        return "measuring" if condition & _MEASURING else "done"

    def _overloaded(self, channels: int) -> bool:
        # Reading the latch clears it, so a retry would miss an overload: ask its summary first.
        summary = self._link.query("STAT:QUES:COND?", _replies.integer)
        return bool(summary & 1 or self._link.query("STAT:QUES:VOLT?", _replies.integer) & 3)

    def _widen_ranges(self, channels: int) -> None:
        for n in range(1, channels + 1):
            self._send(f"VOLT{n}:RANG:AUTO OFF", *[f"VOLT{n}:RANG UP"] * 3)

    def _average(self, window: str, count: int, overlap: float = 0.0) -> None:
        self._send(f"WIND {window}", "AVER ON", "AVER:TYPE RMS", "AVER:TCON FRE")
        self._send(f"AVER:COUN {count}", f"SWE:OVER {round(overlap * 100)}")

    def _feed(self, trace: int, feed: str, form: str) -> None:
        self._send(f"CALC{trace}:FEED '{feed}';*WAI", f"CALC{trace}:FORM {form};*WAI")

    def _trace(self, trace: int, points: int) -> Floats:
        return self._link.query_block(f"CALC{trace}:DATA?", partial(_floats, points))


def _inputs(channels: int, ac: bool) -> list[str]:
    # After a capture it might go on measuring from its buffer.
    commands = ["FEED INP", f"INP2 {'ON' if channels == 2 else 'OFF'}"]
    for n in range(1, channels + 1):
        commands += [f"INP{n}:LOW FLOAT", f"INP{n}:COUP {'AC' if ac else 'DC'}"]
        commands.append(f"VOLT{n}:RANG:AUTO ON")
    return commands


def _floats(points: int, block: bytes) -> Floats:
    return _replies.trace(np.frombuffer(block, ">f8").astype(float), points)


DRIVERS = (
    DriverSpec(
        ("35670a", "hp35670a"),
        "HP 35670A",
        "analyzer",
        HP35670A,
        "noisebench.drivers.sim.twins.analyzers.hp35670a:HP35670ATwin",
        Ratings(max_frequency=TOP_SPAN),
        options={"coupling": "auto", "ac_corner": "1 Hz"},
        resource="GPIB0::11::INSTR",
        check=Coupling.of,
    ),
)
