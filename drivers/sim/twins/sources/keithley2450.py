"""A simulated Keithley 2450. Each terminal has its own.

"Manual" is its Reference Manual, rev. B, pp. 111, 349-350, 388-391 and 670.
"""

import math
import re
from typing import ClassVar

from noisebench.drivers.sim.ports import Drive
from noisebench.drivers.sim.twin import Reply
from noisebench.drivers.sim.twins.scpi import SWITCH, Setting, short_form
from noisebench.drivers.sim.twins.sources.scpi_source import (
    ONLY_CHANNEL,
    OTHER,
    OVERFLOW,
    SourceMeterTwin,
)

_MOST = {"VOLT": 210.0, "CURR": 1.05}
_LIMIT = {"VOLT": "SOUR:VOLT:ILIM", "CURR": "SOUR:CURR:VLIM"}
_NO_EFFECT = ("STAT:PRES", "STAT:CLE", "ABOR", "*WAI", "SYST:BEEP", "AZER:ONCE")
_OVER_RANGE = 1.05
_LEAST_SHARE = 0.1  # a fixed measure range sets a least limit (manual); the share is probable


def _settings() -> dict[str, Setting]:
    settings: dict[str, Setting] = {
        "OUTP": (SWITCH, "0"),
        "ROUT:TERM": (("FRON", "REAR"), "FRON"),
        "SOUR:FUNC": (("VOLT", "CURR"), "VOLT"),
        "FUNC": (("VOLT", "CURR"), "CURR"),
        "SOUR:VOLT:ILIM": ((1e-9, 1.05), 105e-6),  # manual
        "SOUR:CURR:VLIM": ((0.02, 210.0), 21.0),
        "COUN": ((1.0, 3e5), 1.0),
    }
    for name, most in _MOST.items():  # the headers of QCoDeS and PyMeasure; presets are probable
        settings |= {
            f"SOUR:{name}": ((-most, most), 0.0),
            f"SOUR:{name}:RANG": ((0.0, most), most),
            f"SOUR:{name}:RANG:AUTO": (SWITCH, "1"),
            f"SOUR:{name}:DEL": ((0.0, 1e4), 0.0),
            f"SOUR:{name}:DEL:AUTO": (SWITCH, "1"),
            f"{name}:AZER": (SWITCH, "1"),
            f"SOUR:{name}:READ:BACK": (SWITCH, "1"),
            f"OUTP:{name}:SMOD": (("NORM", "ZERO", "HIMP", "GUAR"), "NORM"),  # kept per function
            f"{name}:RANG": ((0.0, most), most / 1e4),
            f"{name}:RANG:AUTO": (SWITCH, "1"),
            f"{name}:NPLC": ((0.01, 10.0), 1.0),
            f"{name}:RSEN": (SWITCH, "0"),
        }
    return settings


class Keithley2450Twin(SourceMeterTwin):
    FAULTS = (*SourceMeterTwin.FAULTS, "tsp-language", "interlock-open", "interlock-holds-21-volts")
    SETTINGS = _settings()
    OPTIONAL = r"^SENS:|(?<=OUTP):STAT|:(LEV|IMM|AMPL|DC|NEXT)\b"
    REPLIES: ClassVar = {"SYST:LFR?": "50", **dict.fromkeys(_NO_EFFECT)}
    NUMBER_FORMAT = ".7g"  # QCoDeS reads a count as an integer
    NO_ERROR = '0,"No error;0;0 0"'  # public drivers
    identity = "KEITHLEY INSTRUMENTS,MODEL 2450,SIMULATED,1.7.12b"

    def obey(self, header: str, argument: str) -> Reply:
        in_tsp = "tsp-language" in self.bench.faults
        if in_tsp and not header.startswith("*"):
            self.refuse(header, '-285,"TSP Syntax error"')  # probable
            return None
        if header == "*LANG?":
            return "TSP" if in_tsp else "SCPI"
        if header in ("READ?", "MEAS?"):
            return self._reading([short_form(word.strip()) for word in argument.split(",")[1:]])
        if header in (f"{limit}:TRIP?" for limit in _LIMIT.values()):
            tripped = self.flags_compliance(ONLY_CHANNEL, self.terminal(ONLY_CHANNEL))
            return str(int(tripped and header.startswith(_LIMIT[self.settings["SOUR:FUNC"]])))
        if header == "FUNC?":
            return f'"{self.settings["FUNC"]}:DC"'
        if header == "FUNC":
            argument = re.sub("['\"]|:DC", "", argument.upper())
        elif header in ("SOUR:VOLT", "SOUR:CURR") and not self.is_on(f"{header}:RANG:AUTO"):
            most = _OVER_RANGE * self.settings[f"{header}:RANG"]  # probable
            if abs(float(argument)) > most:
                raise ValueError(argument)
        return super().obey(header, argument)

    def drive(self, c: str) -> Drive:
        forced = self.settings["SOUR:FUNC"]
        level, limit = self.settings[f"SOUR:{forced}"], self.settings[_LIMIT[forced]]
        most = math.inf
        if "interlock-open" in self.bench.faults:  # manual: the 200 V range is off, or ends at 37 V
            most = 21.0 if "interlock-holds-21-volts" in self.bench.faults else 37.0
        if forced == "VOLT":
            return Drive("voltage", min(max(level, -most), most), limit)
        return Drive("current", level, min(limit, most))

    def update(self) -> None:
        for forced, limit in _LIMIT.items():
            if not self.is_on(f"{OTHER[forced]}:RANG:AUTO"):
                least = _LEAST_SHARE * self.settings[f"{OTHER[forced]}:RANG"]
                self.settings[limit] = max(self.settings[limit], least)
        super().update()
        high = any(drive.volts > 20 for drive in self.outputs.values())
        if high and "interlock-open" in self.bench.faults:
            self.queue.append('5074,"Output voltage limited by interlock"')  # the 2460's number

    def _reading(self, elements: list[str]) -> str:
        forced, sensed = self.settings["SOUR:FUNC"], self.settings["FUNC"]
        reading = self.measure(ONLY_CHANNEL, self.settings[f"{sensed}:NPLC"])
        volts = 0.0 if self.is_on(f"{sensed}:RSEN") else reading.voltage  # no sense leads are wired
        values = {"VOLT": volts, "CURR": reading.current}
        read_back = self.is_on(f"SOUR:{forced}:READ:BACK")
        known = {
            "SOUR": values[forced] if read_back else self.settings[f"SOUR:{forced}"],
            "READ": OVERFLOW if self.strikes("source-error-code") else values[sensed],
        }
        if not set(elements) <= set(known):
            raise ValueError(elements)
        return ",".join(f"{known[name]:.6E}" for name in elements or ["READ"])
