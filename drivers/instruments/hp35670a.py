"""HP 35670A dynamic signal analyzer."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from noisebench.drivers.catalog import Connection, DriverSpec, Ratings
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.roles import Floats, Spectrum, SpectrumSetup
from noisebench.errors import InstrumentError

_TOP_SPAN = 102400.0
_BUSY = 1 | 2 | 4 | 16 | 256  # calibrating, settling, ranging, measuring, averaging
_RANGING = 1 | 2 | 4
_OVERLOAD = 1 | 2
_WATCH_INTERVAL = 1.0
_NOT_DATA = 9e37


class HP35670A:
    def __init__(self, connection: Connection) -> None:
        self._link = connection.open(LinkSettings())
        self._clock = connection.clock

    def identify(self) -> str:
        identity = self._link.query("*IDN?", str)
        if "35670A" not in identity:
            raise self._link.error(f'calls itself "{identity}"')
        return identity

    def prepare(self) -> None:
        self._send("*RST", "*CLS", "OUTP OFF", "INST:SEL FFT", "CAL:AUTO OFF", "FORM REAL,64")
        self._send("INP1:LOW FLOAT", "AVER:TYPE RMS", "AVER:TCON FRE")
        self._check_errors()

    def settings(self) -> Mapping[str, object]:
        return {"window": "hann", "averaging": "rms", "unit": "V²/Hz rms", "coupling": "DC"}

    def make_safe(self) -> None:
        self._send("OUTP OFF")

    def spans(self, channels: int = 1) -> Sequence[float]:
        return [_TOP_SPAN / channels / 2**n for n in reversed(range(20))]

    def spectrum(
        self, setup: SpectrumSetup, watch: Callable[[Spectrum], None] | None = None
    ) -> Spectrum:
        self._set_band(setup.span, setup.lines)
        self._send("WIND HANN", "AVER ON", f"AVER:COUN {setup.averages}")
        self._send(f"SWE:OVER {round(setup.overlap * 100)}", "CALC1:FEED 'XFR:POW 1';*WAI")
        self._send("CALC1:FORM MLIN;*WAI", "CALC1:UNIT:AMPL RMS;*WAI")
        self._send("CALC1:UNIT:VOLT 'V2/HZ';*WAI")
        self._check_errors()
        unit = self._link.query("DISP:TRAC:Y:BOTT? UNIT", str)
        if "2/HZ" not in unit.upper():
            raise InstrumentError(f"{self._link.name} shows {unit}, not V²/Hz. Preset it.")
        frequency = np.linspace(0, setup.span, setup.lines + 1)
        record = setup.lines / setup.span

        def show(elapsed: float) -> None:
            done = int(1 + (elapsed / record - 1) / (1 - setup.overlap))
            if watch and elapsed >= record and done < setup.averages:
                watch(Spectrum(frequency, self._trace(len(frequency)), done))

        overloaded = self._measure(setup.duration, show)
        return Spectrum(frequency, self._trace(len(frequency)), setup.averages, overloaded)

    def dc_voltage(self, channel: int = 1) -> float:
        lines, span = 400, 800.0  # half a second holds whole cycles of 50 and of 60 Hz
        self._set_band(span, lines)
        self._send("AVER OFF", f"CALC1:FEED 'XTIM:VOLT {channel}';*WAI", "CALC1:FORM REAL;*WAI")
        self._send("AVER ON", "AVER:COUN 1")
        self._measure(lines / span, lambda elapsed: None)
        return float(self._trace(round(2.56 * lines)).mean())

    def _set_band(self, span: float, lines: int) -> None:
        # AC coupling would take 3 dB off at 1 Hz; the amplifier's offset is nulled instead.
        self._send("INP2 OFF", "INP1:COUP DC", "VOLT1:RANG:AUTO ON", f"FREQ:RES {lines}")
        self._send(f"FREQ:SPAN {span:.9g}", "FREQ:STAR 0")
        actual = self._link.query("FREQ:SPAN?", float)
        if abs(actual / span - 1) > 1e-4:
            raise InstrumentError(
                f"{self._link.name} set a span of {actual:g} Hz, not {span:g} Hz. "
                "Choose 102.4 kHz divided by a power of two."
            )

    def _measure(self, duration: float, show: Callable[[float], None]) -> bool:
        """Run one measurement, polling for its end. Returns whether an input overloaded."""
        self._link.query("STAT:QUES:VOLT?", int)  # clears the latch
        self._send("ABOR;:INIT")
        started = self._clock.now()
        deadline = started + 3 * duration + 60
        while (condition := self._link.query("STAT:OPER:COND?", int)) & _BUSY:
            now = self._clock.now()
            if now > deadline:
                raise self._link.error('did not finish the measurement after "INIT"')
            if condition & _RANGING:
                started = now
            else:
                show(now - started)
            self._clock.sleep(min(max(started + duration - now, 0.05), _WATCH_INTERVAL))
        return bool(self._link.query("STAT:QUES:VOLT?", int) & _OVERLOAD)

    def _trace(self, points: int) -> Floats:
        def parse(block: bytes) -> Floats:
            values = np.frombuffer(block, ">f8").astype(float)
            if len(values) != points or not np.all(np.abs(values) < _NOT_DATA):
                raise ValueError(f"a trace of {len(values)} values, where {points} valid are due")
            return values

        return self._link.query_block("CALC1:DATA?", parse)

    def _check_errors(self) -> None:
        code, text = self._link.query("SYST:ERR?", lambda reply: (int(reply.split(",")[0]), reply))
        if code:
            raise InstrumentError(f"{self._link.name} refused a setting: {text}.")

    def _send(self, *commands: str) -> None:
        for command in commands:
            self._link.write(command)


DRIVERS = (
    DriverSpec(
        ("35670a", "hp35670a"),
        "HP 35670A",
        "analyzer",
        HP35670A,
        "noisebench.drivers.sim.twins.hp35670a:HP35670ATwin",
        Ratings(max_frequency=_TOP_SPAN),
    ),
)
