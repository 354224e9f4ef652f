"""A simulated HP 35670A."""

import math
import re

import numpy as np

from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.roles import Floats
from noisebench.drivers.sim.bench import SimBench
from noisebench.drivers.sim.sampler import Averager, Sampler
from noisebench.drivers.sim.twin import Twin

# Each setting's preset, and the values that it takes.
_SETTINGS = {
    "INST:SEL": ("FFT", "FFT"),
    "OUTP": ("OFF", "ON|OFF"),
    "CAL:AUTO": ("ON", "ON|OFF"),
    "FORM": ("ASC,12", r"ASC,\d+|REAL,64"),
    "INP2": ("ON", "ON|OFF"),
    "INP1:LOW": ("FLOAT", "FLOAT|GROUND"),
    "INP1:COUP": ("DC", "AC|DC"),
    "VOLT1:RANG:AUTO": ("ON", "ON|OFF"),
    "FREQ:RES": ("400", "100|200|400|800|1600"),
    "FREQ:SPAN": ("51200", r"[\d.E+-]+"),
    "FREQ:STAR": ("0", "0"),
    "WIND": ("FLAT", "HANN"),
    "AVER": ("OFF", "ON|OFF"),
    "AVER:TYPE": ("RMS", "RMS"),
    "AVER:TCON": ("FRE", "FRE"),
    "AVER:COUN": ("10", r"[1-9]\d{0,6}"),
    "SWE:OVER": ("0", r"\d\d?"),
    "CALC1:FEED": ("'XFR:POW 1'", "'XFR:POW 1'|'XTIM:VOLT 1'"),
    "CALC1:FORM": ("MLOG", "MLIN|MLOG|REAL"),
    "CALC1:UNIT:AMPL": ("PEAK", "PEAK|RMS"),
    "CALC1:UNIT:VOLT": ("'V2'", "'V2'|'V2/HZ'"),
}
_RANGING_TIME = 0.3
_TOP_RANGE = 31.7


class HP35670ATwin(Twin):
    def __init__(self, bench: SimBench, config: InstrumentConfig, resource: str) -> None:
        super().__init__(bench, config, resource)
        self._queue: list[str] = []
        self._settings: dict[str, str] = {}
        self._started = -math.inf
        self._overloaded = False
        self._command("*RST")
        self._start()

    def handle(self, message: str) -> str | bytes | None:
        replies = [self._command(part.strip(": ")) for part in message.upper().split(";")]
        return next((reply for reply in replies if reply is not None), None)

    def outputs_on(self) -> list[str]:
        return ["35670A source"] if self._settings["OUTP"] == "ON" else []

    def _command(self, command: str) -> str | bytes | None:
        name, _, value = command.partition(" ")
        if name.endswith("?"):
            return self._query(command)
        if name == "*RST":
            self._settings = {key: preset for key, (preset, _) in _SETTINGS.items()}
        elif name == "*CLS":
            self._queue.clear()
        elif name == "INIT":
            self._start()
        elif name in _SETTINGS and re.fullmatch(_SETTINGS[name][1], value):
            self._settings[name] = value
        elif name not in ("ABOR", "*WAI"):
            self._refuse(command)
        return None

    def _query(self, command: str) -> str | bytes | None:
        match command:
            case "*IDN?":
                return "HEWLETT-PACKARD,35670A,SIMULATED,A.01.11"
            case "SYST:ERR?":
                return self._queue.pop(0) if self._queue else '+0,"No error"'
            case "FREQ:SPAN?":
                return f"{self._span():+.8E}"
            case "DISP:TRAC:Y:BOTT? UNIT":
                return self._settings["CALC1:UNIT:VOLT"].replace("'", '"')
            case "STAT:OPER:COND?":
                if self.bench.time < self._started:
                    return "+4"
                return "+0" if self._records_done() >= self._averages else "+272"
            case "STAT:QUES:VOLT?":
                latched, self._overloaded = self._overloaded, False
                return f"{int(latched):+d}"
            case "CALC1:DATA?":
                return self._encode(self._trace())
        self._refuse(command)
        return None

    def _refuse(self, command: str) -> None:
        self.errors.append(command)
        self._queue = [*self._queue[:4], '-113,"Undefined header"']

    def _span(self) -> float:
        top = 51200.0 if self._settings["INP2"] == "ON" else 102400.0
        halvings = math.floor(math.log2(top / float(self._settings["FREQ:SPAN"])) + 1e-6)
        return top / 2.0 ** min(max(halvings, 0), 19)

    def _start(self) -> None:
        self._lines = int(self._settings["FREQ:RES"])
        self._record_time = self._lines / self._span()
        self._overlap = int(self._settings["SWE:OVER"]) / 100
        self._averages = int(self._settings["AVER:COUN"]) if self._settings["AVER"] == "ON" else 1
        self._started = self.bench.time + _RANGING_TIME
        self._sampler = Sampler(self.bench.rig.signal, self._span(), 1, self.bench.random)
        self._averager = Averager(self._sampler, self._lines, self._overlap, self._averages)
        self._overloaded |= abs(self._sampler.signal.dc[0]) > _TOP_RANGE

    def _records_done(self) -> int:
        records = (self.bench.time - self._started) / self._record_time
        return min(math.floor(1 + (records - 1) / (1 - self._overlap) + 1e-9), self._averages)

    def _trace(self) -> Floats:
        if self._settings["CALC1:FEED"] == "'XTIM:VOLT 1'":
            return np.asarray(self._sampler.samples(round(2.56 * self._lines))[0])
        values = self._averager.density(max(self._records_done(), 1))[:, 0, 0].real
        if self._settings["CALC1:UNIT:VOLT"] == "'V2'":
            values = values * 1.5 / self._record_time
        if self._settings["CALC1:UNIT:AMPL"] == "PEAK":
            values = values * 2
        return 10 * np.log10(values) if self._settings["CALC1:FORM"] == "MLOG" else values

    def _encode(self, values: Floats) -> str | bytes:
        if self._settings["FORM"] != "REAL,64":
            return ",".join(f"{value:+.11E}" for value in values)
        data = values.astype(">f8").tobytes()
        return f"#{len(str(len(data)))}{len(data)}".encode() + data + b"\n"
