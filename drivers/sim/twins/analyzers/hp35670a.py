"""A simulated HP 35670A."""

import re

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.sim.twins.analyzers.analyzer import AnalyzerTwin, offered_span
from noisebench.drivers.sim.world import World

_NUMBER = r"[\d.]+(E[-+]?\d+)?"
_FEEDS = "'(XFR:POW [12]|XTIM:VOLT [12]|XFR:POW:CROS 1,2|XFR:POW:RAT 2,1)'"
# Each setting's preset, and the values that it takes.
_SETTINGS = {
    "INST:SEL": ("FFT", "FFT|SINE"),
    "OUTP": ("OFF", "ON|OFF"),
    "CAL:AUTO": ("ON", "ON|OFF"),
    "FORM": ("ASC,12", r"ASC,\d+|REAL,64"),
    "FEED": ("INP", "INP"),
    "INP2": ("ON", "ON|OFF"),
    "FREQ:RES": ("400", r"100|200|400|800|1600|\d+ PNT/SWP"),
    "FREQ:RES:AUTO": ("OFF", "OFF"),
    "FREQ:SPAN": ("51200", _NUMBER),
    "FREQ:STAR": ("0", _NUMBER),
    "FREQ:STOP": ("51200", _NUMBER),
    "WIND": ("FLAT", "HANN|UNIF"),
    "AVER": ("OFF", "ON|OFF"),
    "AVER:TYPE": ("RMS", "RMS"),
    "AVER:TCON": ("FRE", "FRE"),
    "AVER:COUN": ("10", r"[1-9]\d{0,6}"),
    "SWE:OVER": ("0", r"\d\d?"),
    "SWE:SPAC": ("LIN", "LOG"),
    "SWE:STIM": ("5 CYCLE", r"\d+ CYCLE"),
    "SWE:DWEL": ("0.005 S", f"{_NUMBER} S"),
    "SOUR:FUNC": ("SIN", "SIN|PCH"),
    "SOUR:VOLT": ("0 VPK", f"{_NUMBER} VPK"),
    "SOUR:VOLT:OFFS": ("0", "0"),
    "TCAP:LENG": ("10 BLK", r"\d+ BLK"),
    "STAT:QUES:VOLT:ENAB": ("0", r"\d+"),
    **{f"INP{n}:LOW": ("FLOAT", "FLOAT|GROUND") for n in "12"},
    **{f"INP{n}:COUP": ("DC", "AC|DC") for n in "12"},
    **{f"VOLT{n}:RANG:AUTO": ("ON", "ON|OFF") for n in "12"},
    **{f"CALC{n}:FEED": ("'XFR:POW 1'", _FEEDS) for n in "1234"},
    **{f"CALC{n}:FORM": ("MLOG", "MLIN|MLOG|REAL|IMAG") for n in "1234"},
    **{f"CALC{n}:UNIT:AMPL": ("PEAK", "PEAK|RMS") for n in "1234"},
    **{f"CALC{n}:UNIT:VOLT": ("'V2'", "'V2'|'V2/HZ'") for n in "1234"},
}
_SWEEP_TRACE_POINTS = 401


class HP35670ATwin(AnalyzerTwin):
    FAULTS = (*AnalyzerTwin.FAULTS, "no-swept-sine")

    def __init__(self, bench: World, config: InstrumentConfig, resource: str) -> None:
        super().__init__(bench, config, resource)
        self._settings: dict[str, str] = {}
        self._axis: Floats = np.zeros(0)
        self._response: Complexes = np.zeros(0, complex)
        self._captured: dict[str, Floats] = {}
        self._command("*RST")

    def handle(self, message: str) -> str | bytes | None:
        replies = [self._command(part.strip(": ")) for part in message.upper().split(";")]
        return next((reply for reply in replies if reply is not None), None)

    def _command(self, command: str) -> str | bytes | None:
        name, _, value = command.partition(" ")
        if name.endswith("?"):
            return self._query(command)
        if name == "*RST":
            self._settings = {key: preset for key, (preset, _) in _SETTINGS.items()}
        elif name == "*CLS":
            self.queue.clear()
            self.overloads = 0
        elif name == "INIT":
            self._initiate()
        elif name == "TCAP":
            self._capture()
        elif match := re.fullmatch("VOLT([12]):RANG UP", command):
            self.step_range_up(int(match[1]) - 1)
        elif name in _SETTINGS and re.fullmatch(_SETTINGS[name][1], value):
            self._set(name, value)
        elif name not in ("ABOR", "*WAI"):
            self.refuse(command)
        settings = self._settings
        self.source_volts = self._number("SOUR:VOLT") if settings["OUTP"] == "ON" else None
        self.autorange = [settings[f"VOLT{n}:RANG:AUTO"] == "ON" for n in "12"]
        self.ac_coupled = [settings[f"INP{n}:COUP"] == "AC" for n in "12"]
        return None

    def _set(self, name: str, value: str) -> None:
        needs_two = name.endswith("FEED") and "2" in value
        if (value == "SINE" and "no-swept-sine" in self.bench.faults) or (
            needs_two and self._channels == 1
        ):
            self.refuse(f"{name} {value}", '-221,"Settings conflict"')
        elif not (
            (name.endswith("UNIT:VOLT") and self.strikes("power-for-density"))
            or (name.endswith("UNIT:AMPL") and self.strikes("peak-for-rms"))
        ):
            self._settings[name] = value

    def _query(self, command: str) -> str | bytes | None:
        if match := re.fullmatch(r"DISP(?::WIND([1-4]))?:TRAC:Y:BOTT\? UNIT", command):
            return self._settings[f"CALC{match[1] or 1}:UNIT:VOLT"].replace("'", '"')
        if re.fullmatch(r"CALC[1-4]:UNIT:AMPL\?", command):
            return self._settings[command[:-1]]
        if (match := re.fullmatch(r"CALC([1-4]):DATA\?", command)) and self.has_data:
            return self._encode(self.as_sent(self._trace(f"CALC{match[1]}")))
        header, _, argument = command.partition(" ")
        if header == "SENS:DATA:HEAD:POIN?" and argument in self._captured:
            return f"{len(self._captured[argument]):+d}"
        if header == "SENS:DATA?" and argument in self._captured:
            return self._encode(self.as_sent(self._captured[argument]))
        match command:
            case "*IDN?":
                return "HEWLETT-PACKARD,35670A,SIMULATED,A.01.11"
            case "*OPT?":
                return '""' if "no-swept-sine" in self.bench.faults else '"1D2"'
            case "SYST:ERR?":
                return self.next_error()
            case "OUTP?":
                return "+0" if self.source_volts is None else "+1"
            case "FREQ:SPAN?":
                return f"{self._span():+.8E}"
            case "STAT:OPER:COND?":
                return "+4" if self.ranging else "+0" if self.finished else "+272"
            case "STAT:QUES:COND?":
                return "+1" if self.overloads & int(self._number("STAT:QUES:VOLT:ENAB")) else "+0"
            case "STAT:QUES:VOLT?":
                latched, self.overloads = self.overloads, 0
                return f"{latched:+d}"
            case "CALC1:DATA:HEAD:POIN?":
                return f"{len(self._axis):+d}"
            case "CALC1:X:DATA?":
                return self._encode(np.pad(self._axis, (0, 111)))
        self.refuse(command)
        return None

    def _number(self, name: str) -> float:
        return float(self._settings[name].split()[0])

    @property
    def _channels(self) -> int:
        return 2 if self._settings["INP2"] == "ON" else 1

    def _span(self) -> float:
        return offered_span(self._number("FREQ:SPAN"), 102400.0 / self._channels)

    def _initiate(self) -> None:
        if self._settings["INST:SEL"] == "SINE":
            band = self._number("FREQ:STAR"), self._number("FREQ:STOP")
            self.start(band[1], 400, 2)
            cycles, dwell = self._number("SWE:STIM"), self._number("SWE:DWEL")
            periods = 1 / np.geomspace(*band, int(self._number("FREQ:RES")))
            self.last_for(np.sum(cycles * periods + np.maximum(periods, dwell)))
            self._axis = np.geomspace(*band, _SWEEP_TRACE_POINTS)
            self._response = self.ratio(self._axis, np.maximum(1 / self._axis, dwell))
            return
        lines = int(self._number("FREQ:RES"))
        averages = int(self._number("AVER:COUN")) if self._settings["AVER"] == "ON" else 1
        overlap, hann = self._number("SWE:OVER") / 100, self._settings["WIND"] == "HANN"
        self.start(self._span(), lines, self._channels, averages, overlap, spikes=hann)
        self._axis = np.linspace(0, self._span(), lines + 1)
        if "RAT" in self._settings["CALC1:FEED"]:
            self._response = self.ratio(self._axis, averages * self.record_time / lines)

    def _capture(self) -> None:
        count = 1024 * int(self._number("TCAP:LENG"))
        if count > 1024 * (900 if self._channels == 1 else 400):
            self.refuse("TCAP", '-225,"Out of memory"')
            return
        self.start(self._span(), 400, self._channels)
        self.last_for(count / self.sampler.rate)
        self._captured = {f"TCAP{n + 1}": self.samples(count, n) for n in range(self._channels)}

    def _trace(self, trace: str) -> Floats:
        kind, _, inputs = self._settings[f"{trace}:FEED"].strip("'").partition(" ")
        first, second = int(inputs[0]) - 1, int(inputs[-1]) - 1
        if kind == "XTIM:VOLT":
            return self.samples(round(2.56 * self.lines), first)
        values = self._response
        if kind != "XFR:POW:RAT":
            per_hertz = self._settings[f"{trace}:UNIT:VOLT"] == "'V2/HZ'"
            rms = self._settings[f"{trace}:UNIT:AMPL"] == "RMS"
            values = self.density(first, second, per_hertz, rms)
        form = self._settings[f"{trace}:FORM"]
        if form == "MLOG":
            return np.asarray(10 * np.log10(np.abs(values)))
        return np.asarray({"MLIN": np.abs(values), "REAL": values.real, "IMAG": values.imag}[form])

    def _encode(self, values: Floats) -> str | bytes:
        if self._settings["FORM"] != "REAL,64":
            return ",".join(f"{value:+.11E}" for value in values)
        data = values.astype(">f8").tobytes()
        return f"#{len(str(len(data)))}{len(data)}".encode() + data + b"\n"
