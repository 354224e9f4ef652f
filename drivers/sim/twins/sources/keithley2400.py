"""A simulated Keithley 2400. Each terminal has its own."""

import re

from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.sim.ports import Drive
from noisebench.drivers.sim.twins.sources.source_unit import NUMBER, SourceUnitTwin
from noisebench.drivers.sim.world import World

_CHANNEL = "1"
_IGNORED = re.compile(
    r"ROUT:TERM (FRON|REAR)|SENS:FUNC:CONC ON|SENS:CURR:NPLC [\d.]+"
    r"|(SOUR|SENS):(VOLT|CURR):RANG:AUTO 1"
)
_MOST = {"VOLT": 210.0, "CURR": 1.05}


class Keithley2400Twin(SourceUnitTwin):
    def __init__(self, bench: World, config: InstrumentConfig, resource: str) -> None:
        super().__init__(bench, config, resource)
        self.wired = {_CHANNEL: self.wired.get(resource) or self.wired[_CHANNEL]}
        self._reset()

    def handle(self, message: str) -> str | None:
        command = message.lstrip(":")
        if command.endswith("?"):
            return self._query(command)
        if command == "*RST":
            self._reset()
        elif command == "*CLS":
            self.queue.clear()
        elif command in ("OUTP ON", "OUTP OFF"):
            self._on = command == "OUTP ON"
        elif command == "SENS:FUNC 'VOLT','CURR'":
            self._senses_both = True
        elif match := re.fullmatch("FORM:ELEM ([A-Z,]+)", command):
            self._elements = match[1].split(",")
        elif match := re.fullmatch("SOUR:FUNC (VOLT|CURR)", command):
            self._function = match[1]
        elif match := re.fullmatch(rf"(SOUR|SENS):(VOLT|CURR)(?::PROT)? {NUMBER}", command):
            table = self._levels if match[1] == "SOUR" else self._limits
            too_large = abs(float(match[3])) > _MOST[match[2]]
            if too_large or (table is self._limits and self.strikes("ignored-compliance")):
                self.refuse(message, '-222,"Parameter data out of range"')
            else:
                table[match[2]] = float(match[3])
        elif not _IGNORED.fullmatch(command):
            self.refuse(message, '-113,"Undefined header"')
        drive = self._drive() if self._on else None
        if drive != self.outputs.get(_CHANNEL):
            self.source(_CHANNEL, drive)
        return None

    def _query(self, command: str) -> str | None:
        match command:
            case "*IDN?":
                return "KEITHLEY INSTRUMENTS INC.,MODEL 2400,SIMULATED,C30"
            case "SYST:ERR?":
                return self.queue.pop(0) if self.queue else '0,"No error"'
            case "OUTP?":
                return str(int(self._on))
            case "SENS:VOLT:PROT?" | "SENS:CURR:PROT?":
                return f"{self._limits[command[5:9]]:+.6E}"
            case "READ?" if self._on:
                return self._reading()
        self.refuse(command, '803,"Not permitted"')
        return None

    def _reading(self) -> str:
        reading = self.measure(_CHANNEL)
        values = {"VOLT": reading.voltage, "CURR": reading.current, "RES": 9.91e37}
        values |= {"TIME": self.bench.time, "STAT": 8 * self.flags_compliance(_CHANNEL, reading)}
        if not self._senses_both:
            values["VOLT"] = self._levels["VOLT"] if self._function == "VOLT" else 9.91e37
        if self.strikes("source-error-code"):
            values["CURR"] = 9.9e37
        return ",".join(f"{value:+.6E}" for key, value in values.items() if key in self._elements)

    def _drive(self) -> Drive:
        if self._function == "VOLT":
            return Drive("voltage", self._levels["VOLT"], self._limits["CURR"])
        return Drive("current", self._levels["CURR"], self._limits["VOLT"])

    def _reset(self) -> None:
        self._on = self._senses_both = False
        self._function = "VOLT"
        self._levels = {"VOLT": 0.0, "CURR": 0.0}
        self._limits = {"VOLT": 21.0, "CURR": 105e-6}
        self._elements = ["VOLT", "CURR", "RES", "TIME", "STAT"]
