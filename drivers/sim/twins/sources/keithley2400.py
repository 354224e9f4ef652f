"""A simulated Keithley 2400. Each terminal has its own. Pages are those of its User's Manual."""

import re
from typing import Any

import numpy as np

from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.sim.ports import Drive
from noisebench.drivers.sim.twins.sources.source_unit import NUMBER, SourceUnitTwin, pick
from noisebench.drivers.sim.world import World

_CHANNEL = "1"
_OVER_RANGE = 1.05
_RANGES = {"VOLT": (0.2, 2.0, 20.0, 200.0), "CURR": tuple(10.0**n for n in range(-6, 1))}
_OTHER = {"VOLT": "CURR", "CURR": "VOLT"}
_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")
_AT_LIMIT, _AT_TOP_OF_RANGE = 1 << 3, 1 << 16
_SWITCH = {"ON": 1, "1": 1, "OFF": 0, "0": 0}
_OFF, _ON = (0, 1), (1, 0)
# Each setting's value after *RST, and then others that it takes. Reals take all between them.
_CHOICES: dict[str, tuple[Any, ...]] = {
    **{"OUTP": _OFF, "SOUR:FUNC": ("VOLT", "CURR"), "ROUT:TERM": ("FRON", "REAR")},
    **{"SOUR:VOLT": (0.0, 18.0, -210.0, 210.0), "SOUR:CURR": (0.0, 1e-3, -1.05, 1.05)},
    **{"SENS:VOLT:PROT": (21.0, 2e-4, 210.0), "SENS:CURR:PROT": (105e-6, 1e-9, 1.05)},
    **{"SENS:VOLT:RANG": (20.0, 0.0, 210.0), "SENS:CURR:RANG": (1e-4, 0.0, 1.05)},
    **{f"{side}:{name}:RANG:AUTO": _ON for side in ("SOUR", "SENS") for name in _RANGES},
    **{"SENS:FUNC:CONC": _ON, "SENS:FUNC": (("CURR",), ("VOLT",), ("CURR", "VOLT"))},
    **{"NPLC": (1.0, 0.01, 10.0), "SYST:AZER:STAT": _ON, "SYST:RSEN": _OFF},
    **{"SENS:AVER": _OFF, "TRIG:COUN": (1.0, 10.0), "FORM:ELEM": (_ELEMENTS, ("CURR",))},
    "OUTP:SMOD": ("NORM", "HIMP", "ZERO", "GUAR"),  # only HIMP opens the circuit (p. 18-57)
    "DISP:ENAB": _ON,
}
# One NPLC serves all functions.
_OPTIONAL_WORDS = re.compile(
    r"SENS:\w+:(?=NPLC)|(?<=OUTP):STAT|(?<=AVER):STAT|:(LEV|IMM|AMPL|DC)\b"
)
_OUT_OF_RANGE = '-222,"Parameter data out of range"'


class Keithley2400Twin(SourceUnitTwin):
    FAULTS = (*SourceUnitTwin.FAULTS, "range-never-limits", "rear-terminals")
    ENVELOPE = ((21, 1.05), (210, 0.105))

    def __init__(self, bench: World, config: InstrumentConfig, resource: str) -> None:
        super().__init__(bench, config, resource)
        self.wired = {_CHANNEL: self.wired.get(resource) or self.wired[_CHANNEL]}
        self.settings = {name: choices[0] for name, choices in _CHOICES.items()}
        self._terminal = self.wired[_CHANNEL]
        rear = "rear-terminals" in bench.faults or config.option("terminals") == "rear"
        self._jacks = "REAR" if rear else "FRON"  # where the cables are

    def scramble(self, random: np.random.Generator) -> None:
        self.settings = {name: pick(random, *choices) for name, choices in _CHOICES.items()}
        self.settings["OUTP"] *= self.can_give(self._drive())
        self.queue = ['-113,"Undefined header"'] * random.integers(4)
        self._update()

    def talk(self) -> None:
        self.queue.append('-420,"Query UNTERMINATED"')  # p. B-9

    def handle(self, message: str) -> str | None:
        replies = []
        for command in filter(str.strip, message.split(";")):
            header, _, argument = _shortened(command.strip().lstrip(":")).partition(" ")
            header = _OPTIONAL_WORDS.sub("", header)
            if header.endswith("?"):
                replies.append(self._query(header[:-1]))
            elif error := self._set(header, argument):
                self.refuse(command, error)
            self._update()
        return ";".join(filter(None, replies)) or None

    def _set(self, header: str, argument: str) -> str:
        """Returns the error, if it is refused."""
        if header == "*RST":
            reset = {name: choices[0] for name, choices in _CHOICES.items()}
            self.settings = reset | {"DISP:ENAB": self.settings["DISP:ENAB"]}  # probable
        elif header == "*CLS":
            self.queue.clear()
        elif header == "ABOR":
            pass  # no sweep is simulated
        elif header not in _CHOICES:
            return '-113,"Undefined header"'
        elif (value := _value(_CHOICES[header], argument)) is None or (
            header.endswith("PROT") and self.strikes("ignored-compliance")
        ):
            return _OUT_OF_RANGE
        elif header.endswith("RANG"):
            if _range_for(header[5:9], value) > self._range_of_limit(header[5:9]):
                return '824,"Cannot exceed compliance range"'  # probable
            self.settings |= {header: value, f"{header}:AUTO": 0}
        else:
            before = self.settings[header]
            self.settings[header] = value
            if self.settings["OUTP"] and not self.can_give(self._drive()):
                self.settings[header] = before
                return '826,"Attempt to exceed power limit"'  # probable
        return ""

    def _query(self, header: str) -> str | None:
        if header == "*IDN":
            return "KEITHLEY INSTRUMENTS INC.,MODEL 2400,SIMULATED,C30"
        if header == "SYST:ERR":
            return self.queue.pop(0) if self.queue else '0,"No error"'
        if header == "OUTP":
            return str(int(_CHANNEL in self.outputs))
        if header in self.settings:
            value = self.settings[header]
            if header == "SENS:FUNC":
                return ",".join(f'"{name}:DC"' for name in value)
            if isinstance(value, tuple):
                return ",".join(value)
            return f"{value:+.6E}" if isinstance(value, float) else str(value)
        if header in ("MEAS:VOLT", "MEAS:CURR"):  # switches the output on
            self.settings |= {"OUTP": 1, "SENS:FUNC": (header[5:],)}
            self._update()
        elif header != "READ":
            self.refuse(header)
            return None
        if not self.settings["OUTP"]:
            self.refuse(header, '803,"Not permitted with OUTPUT off"')
            return None
        return ",".join(self._reading() for _ in range(round(self.settings["TRIG:COUN"])))

    def _reading(self) -> str:
        settings, forced = self.settings, self.settings["SOUR:FUNC"]
        limited = _OTHER[forced]
        if settings[f"SENS:{limited}:RANG:AUTO"]:  # only now (p. 7-3)
            settings[f"SENS:{limited}:RANG"] = self._range_of_limit(limited)
            self._update()
            true = self.terminal(_CHANNEL)
            settings[f"SENS:{limited}:RANG"] = true.current if limited == "CURR" else true.voltage
        # Auto-zero converts a reference and a zero too, and the filter ten readings (probable).
        for_each = 3 if settings["SYST:AZER:STAT"] else 1
        self.bench.time += 0.02 * settings["NPLC"] * (for_each * 10 ** settings["SENS:AVER"] - 1)
        reading = self.measure(_CHANNEL, settings["NPLC"])
        by_range = self._drive().limit < settings[f"SENS:{limited}:PROT"]
        flag = _AT_TOP_OF_RANGE if by_range else _AT_LIMIT
        values = dict.fromkeys(_ELEMENTS, 9.91e37) | {forced: settings[f"SOUR:{forced}"]}
        sensed = settings["SENS:FUNC"] if settings["SENS:FUNC:CONC"] else settings["SENS:FUNC"][:1]
        volts = 0.0 if settings["SYST:RSEN"] else reading.voltage  # no sense leads are wired
        values |= {name: volts if name == "VOLT" else reading.current for name in sensed}
        values |= {"TIME": self.bench.time, "STAT": flag * self.flags_compliance(_CHANNEL, reading)}
        if self.strikes("source-error-code"):
            values["CURR"] = 9.9e37
        return ",".join(f"{values[key]:+.6E}" for key in _ELEMENTS if key in settings["FORM:ELEM"])

    def _range_of_limit(self, name: str) -> float:
        return _range_for(name, self.settings[f"SENS:{name}:PROT"])

    def _drive(self) -> Drive:
        forced = self.settings["SOUR:FUNC"]
        limited = _OTHER[forced]
        limit = self.settings[f"SENS:{limited}:PROT"]
        if "range-never-limits" not in self.bench.faults:  # probable, also while autoranging
            top = _OVER_RANGE * _range_for(limited, self.settings[f"SENS:{limited}:RANG"])
            limit = min(limit, top)
        return Drive(
            "voltage" if forced == "VOLT" else "current", self.settings[f"SOUR:{forced}"], limit
        )

    def _update(self) -> None:
        reaches = self.settings["ROUT:TERM"] == self._jacks
        if reaches != bool(self.wired):
            self.source(_CHANNEL, None)
            self.wired = {_CHANNEL: self._terminal} if reaches else {}
        self.source(_CHANNEL, self._drive() if self.settings["OUTP"] else None)


def _range_for(name: str, value: float) -> float:
    ranges = _RANGES[name]
    return next((top for top in ranges if abs(value) <= _OVER_RANGE * top * 1.000001), ranges[-1])


def _shortened(command: str) -> str:
    """SCPI's short form: four letters of a longer word, or three if the fourth is a vowel."""

    def short(word: re.Match[str]) -> str:
        return word[0][: 3 if word[0][3] in "AEIOU" else 4]

    return re.sub("[A-Z]{5,}", short, command.upper())


def _value(choices: tuple[Any, ...], argument: str) -> Any:
    """None for one that the setting does not take."""
    if isinstance(choices[0], float):
        within = re.fullmatch(NUMBER, argument) and min(choices) <= float(argument) <= max(choices)
        return float(argument) if within else None
    if isinstance(choices[0], tuple):
        words = tuple(re.findall("[A-Z]+", argument.replace(":DC", "")))
        return words if words and set(words) <= set(_ELEMENTS) else None
    if isinstance(choices[0], int):
        return _SWITCH.get(argument)
    return argument if argument in choices else None
