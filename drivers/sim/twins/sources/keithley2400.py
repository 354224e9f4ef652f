"""A simulated Keithley 2400. Each terminal has its own. Pages are those of its User's Manual."""

from typing import Any, ClassVar

from noisebench.drivers.sim.ports import Drive
from noisebench.drivers.sim.twin import Reply
from noisebench.drivers.sim.twins.scpi import SWITCH, Setting
from noisebench.drivers.sim.twins.sources.scpi_source import (
    KIND,
    NO_VALUE,
    ONLY_CHANNEL,
    OTHER,
    OVERFLOW,
    SourceMeterTwin,
)

_OVER_RANGE = 1.05
_RANGES = {"VOLT": (0.2, 2.0, 20.0, 200.0), "CURR": tuple(10.0**n for n in range(-6, 1))}
_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")
_AT_LIMIT, _AT_TOP_OF_RANGE = 1 << 3, 1 << 16
_SETTINGS: dict[str, Setting] = {
    **dict.fromkeys(("OUTP", "SYST:RSEN", "SENS:AVER"), (SWITCH, "0")),
    **dict.fromkeys(("SENS:FUNC:CONC", "SYST:AZER:STAT", "DISP:ENAB"), (SWITCH, "1")),
    **{f"{side}:{name}:RANG:AUTO": (SWITCH, "1") for side in ("SOUR", "SENS") for name in _RANGES},
    "SOUR:FUNC": (("VOLT", "CURR"), "VOLT"),
    "ROUT:TERM": (("FRON", "REAR"), "FRON"),
    "SOUR:VOLT": ((-210.0, 210.0), 0.0),
    "SOUR:CURR": ((-1.05, 1.05), 0.0),
    "SENS:VOLT:PROT": ((2e-4, 210.0), 21.0),
    "SENS:CURR:PROT": ((1e-9, 1.05), 105e-6),
    "SENS:VOLT:RANG": ((0.0, 210.0), 20.0),
    "SENS:CURR:RANG": ((0.0, 1.05), 1e-4),
    "SENS:FUNC": (("RES", "VOLT", "CURR"), ("CURR",)),
    "NPLC": ((0.01, 10.0), 1.0),  # one serves all functions
    "TRIG:COUN": ((1.0, 10.0), 1.0),
    "FORM:ELEM": (_ELEMENTS, _ELEMENTS),
    "OUTP:SMOD": (("NORM", "HIMP", "ZERO", "GUAR"), "NORM"),  # only HIMP opens it (p. 18-57)
}


class Keithley2400Twin(SourceMeterTwin):
    FAULTS = (*SourceMeterTwin.FAULTS, "range-never-limits")
    SETTINGS = _SETTINGS
    KEPT = ("DISP:ENAB",)  # probable
    OPTIONAL = r"SENS:\w+:(?=NPLC)|(?<=OUTP):STAT|(?<=AVER):STAT|:(LEV|IMM|AMPL|DC)\b"
    REPLIES: ClassVar = {"ABOR": None}  # no sweep is simulated
    NO_ERROR = '0,"No error"'
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,SIMULATED,C30"

    def obey(self, header: str, argument: str) -> Reply:
        if header == "SENS:FUNC?":
            return ",".join(f'"{name}:DC"' for name in self.settings["SENS:FUNC"])
        if header in ("MEAS:VOLT?", "MEAS:CURR?"):  # switches the output on
            self.settings |= {"OUTP": "1", "SENS:FUNC": (header[5:-1],)}
            self.update()
        elif header != "READ?":
            return super().obey(header, argument)
        if not self.is_on("OUTP"):
            self.refuse(header, '803,"Not permitted with OUTPUT off"')
            return None
        return ",".join(self._reading() for _ in range(round(self.settings["TRIG:COUN"])))

    def put(self, header: str, value: Any) -> None:
        name = header[5:9]
        if header.endswith("RANG") and _range_for(name, value) > self._range_of_limit(name):
            self.refuse(header, '824,"Cannot exceed compliance range"')  # probable
        else:
            super().put(header, value)

    def drive(self, c: str) -> Drive:
        limited = OTHER[forced := self.settings["SOUR:FUNC"]]
        limit = self.settings[f"SENS:{limited}:PROT"]
        if "range-never-limits" not in self.bench.faults:  # probable, also while autoranging
            top = _OVER_RANGE * _range_for(limited, self.settings[f"SENS:{limited}:RANG"])
            limit = min(limit, top)
        return Drive(KIND[forced], self.settings[f"SOUR:{forced}"], limit)

    def _reading(self) -> str:
        settings, forced = self.settings, self.settings["SOUR:FUNC"]
        limited = OTHER[forced]
        if self.is_on(f"SENS:{limited}:RANG:AUTO"):  # only now (p. 7-3)
            settings[f"SENS:{limited}:RANG"] = self._range_of_limit(limited)
            self.update()
            true = self.terminal(ONLY_CHANNEL)
            settings[f"SENS:{limited}:RANG"] = true.current if limited == "CURR" else true.voltage
        # Auto-zero converts a reference and a zero too, and the filter ten readings (probable).
        each = (3 if self.is_on("SYST:AZER:STAT") else 1) * (10 if self.is_on("SENS:AVER") else 1)
        self.bench.time += 0.02 * settings["NPLC"] * (each - 1)
        reading = self.measure(ONLY_CHANNEL, settings["NPLC"])
        by_range = self.drive("").limit < settings[f"SENS:{limited}:PROT"]
        flag = _AT_TOP_OF_RANGE if by_range else _AT_LIMIT
        values = dict.fromkeys(_ELEMENTS, NO_VALUE) | {forced: settings[f"SOUR:{forced}"]}
        sensed = settings["SENS:FUNC"][: None if self.is_on("SENS:FUNC:CONC") else 1]
        volts = 0.0 if self.is_on("SYST:RSEN") else reading.voltage  # no sense leads are wired
        values |= {name: volts if name == "VOLT" else reading.current for name in sensed}
        values["TIME"] = self.bench.time
        values["STAT"] = flag if self.flags_compliance(ONLY_CHANNEL, reading) else 0
        if self.strikes("source-error-code"):
            values["CURR"] = OVERFLOW
        self.update()
        return ",".join(self.number(values[k]) for k in _ELEMENTS if k in settings["FORM:ELEM"])

    def _range_of_limit(self, name: str) -> float:
        return _range_for(name, self.settings[f"SENS:{name}:PROT"])


def _range_for(name: str, value: float) -> float:
    ranges = _RANGES[name]
    return next((top for top in ranges if abs(value) <= _OVER_RANGE * top * 1.000001), ranges[-1])
