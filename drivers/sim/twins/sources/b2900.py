"""A simulated Keysight B2902B. "Manual" is the B2900 SCPI Command Reference, ed. 2."""

import re

from noisebench.drivers.sim.ports import Drive
from noisebench.drivers.sim.twin import Reply
from noisebench.drivers.sim.twins.scpi import SWITCH, Setting
from noisebench.drivers.sim.twins.sources.scpi_source import (
    KIND,
    NO_VALUE,
    OTHER,
    OVERFLOW,
    ScpiSourceTwin,
)

_MOST = {"VOLT": 210.0, "CURR": 3.03}
_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT", "SOUR")  # sent in this order (manual)
_AT_LIMIT, _RANGE_OVERFLOW = 2, 8192  # bits of the status (manual)


def _settings(c: str) -> dict[str, Setting]:
    settings: dict[str, Setting] = {
        f"OUTP{c}": (SWITCH, "0"),
        f"OUTP{c}:ON:AUTO": (SWITCH, "1"),  # a reading then switches the output on (manual)
        f"OUTP{c}:PROT": (SWITCH, "0"),  # cuts the output at compliance (manual)
        f"OUTP{c}:OFF:MODE": (("ZERO", "HIZ", "NORM"), "NORM"),
        f"OUTP{c}:LOW": (("GRO", "FLO"), "GRO"),
        f"SOUR{c}:FUNC:MODE": (("VOLT", "CURR"), "VOLT"),
        f"SENS{c}:CURR:PROT": ((1e-9, 3.03), 1e-4),  # manual
        f"SENS{c}:VOLT:PROT": ((0.02, 210.0), 2.0),
        f"SENS{c}:FUNC": (("RES", "VOLT", "CURR"), ("CURR",)),
        f"SENS{c}:REM": (SWITCH, "0"),
    }
    for name, most in _MOST.items():  # the headers of SweepMe and QCoDeS; presets are probable
        settings |= {
            f"SOUR{c}:{name}": ((-most, most), 0.0),
            f"SOUR{c}:{name}:RANG:AUTO": (SWITCH, "1"),
            f"SENS{c}:{name}:RANG:AUTO": (SWITCH, "1"),
            f"SENS{c}:{name}:NPLC": ((4e-4, 100.0), 0.1),
        }
    return settings


class B2900Twin(ScpiSourceTwin):
    FAULTS = (*ScpiSourceTwin.FAULTS, "interlock-open")
    CHANNELS = ("1", "2")
    REFUSES_UNLOCKED = 42.0
    ENVELOPE = ((6, 3.03), (21, 1.515), (210, 0.105))
    SETTINGS = _settings("1") | _settings("2") | {"FORM:ELEM:SENS": (_ELEMENTS, _ELEMENTS)}
    OPTIONAL = r"(?<=OUTP):STAT|(?<=OUTP\d):STAT|:(LEV|IMM|AMPL|DC|NEXT)\b"
    identity = "Keysight Technologies,B2902B,SIMULATED,5.0.2029.1911"

    def obey(self, header: str, argument: str) -> Reply:
        header = re.sub(r"^(SOUR|SENS|OUTP)(?!\d)", r"\g<1>1", header)  # 1 where none is named
        if header not in ("MEAS?", "MEAS:VOLT?", "MEAS:CURR?"):
            return super().obey(header, argument)
        if not (channel := re.fullmatch(r"\(@([12])\)", argument or "(@1)")):
            raise ValueError(argument)
        wanted = self.settings["FORM:ELEM:SENS"] if header == "MEAS?" else (header[5:-1],)
        sensed = self.settings[f"SENS{channel[1]}:FUNC"] if header == "MEAS?" else wanted
        values = self._reading(channel[1], sensed)
        return ",".join(self.number(values[name]) for name in _ELEMENTS if name in wanted)

    def drive(self, c: str) -> Drive:
        forced = self.settings[f"SOUR{c}:FUNC:MODE"]
        limit = self.settings[f"SENS{c}:{OTHER[forced]}:PROT"]
        return Drive(KIND[forced], self.settings[f"SOUR{c}:{forced}"], limit)

    def _reading(self, c: str, sensed: tuple[str, ...]) -> dict[str, float]:
        if self.is_on(f"OUTP{c}:ON:AUTO"):
            self.obey(f"OUTP{c}", "1")
        if self.is_on(f"OUTP{c}:PROT") and self.terminal(c).in_compliance:
            self.obey(f"OUTP{c}", "0")
        values = dict.fromkeys(_ELEMENTS, NO_VALUE) | {"STAT": 0.0, "TIME": self.bench.time}
        if c not in self.outputs:  # probable
            return values
        reading = self.measure(c, self.settings[f"SENS{c}:CURR:NPLC"])
        volts = 0.0 if self.is_on(f"SENS{c}:REM") else reading.voltage  # no sense leads are wired
        values |= {name: volts if name == "VOLT" else reading.current for name in sensed}
        status = (self.drive(c).kind == "current") + _AT_LIMIT * self.flags_compliance(c, reading)
        if self.strikes("source-error-code"):
            values["CURR"], status = OVERFLOW, status | _RANGE_OVERFLOW
        return values | {"STAT": status, "SOUR": self.drive(c).value}
