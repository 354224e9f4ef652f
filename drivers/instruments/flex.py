"""HP 4142B and 4155/4156 source units, which share the FLEX command set."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from noisebench.drivers.catalog import Connection, DriverSpec, Ratings
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.roles import Reading, Terminal
from noisebench.errors import InstrumentError

_REPLY = re.compile(r"([A-Z]|\d{3})([A-J])([IV])([-+][\d.]+E[-+]\d\d)")


@dataclass(frozen=True)
class Dialect:
    identities: tuple[str, ...]
    enter_flex: str = ""
    query_mark: str = ""


class FlexSource:
    needs_ramp = True

    def __init__(self, dialect: Dialect, connection: Connection) -> None:
        self._dialect = dialect
        self._link = connection.open(LinkSettings())
        self._channels = connection.config.channels
        self._connected: set[Terminal] = set()

    def identify(self) -> str:
        identity = self._link.query("*IDN?", str)
        if not any(model in identity for model in self._dialect.identities):
            raise self._link.error(f'calls itself "{identity}"')
        return identity

    def prepare(self) -> None:
        self.make_safe()
        for command in ("FMT 1", "BC", "AV 16"):
            self._link.write(command)

    def settings(self) -> Mapping[str, object]:
        return {"averages": 16, "channels": dict(self._channels)}

    def make_safe(self) -> None:
        if self._dialect.enter_flex:
            self._link.write(self._dialect.enter_flex)
        for terminal in self._channels:
            self.off(terminal)

    def force_voltage(self, terminal: Terminal, volts: float, current_limit: float) -> None:
        self._force("DV", terminal, volts, current_limit)

    def force_current(self, terminal: Terminal, amps: float, voltage_limit: float) -> None:
        self._force("DI", terminal, amps, voltage_limit)

    def read(self, terminal: Terminal) -> Reading:
        voltage, voltage_limited = self._measure("V", terminal)
        current, current_limited = self._measure("I", terminal)
        return Reading(voltage, current, voltage_limited or current_limited)

    def off(self, terminal: Terminal) -> None:
        self._connected.discard(terminal)
        self._link.write(f"CL {self._channels[terminal]}")

    def _force(self, command: str, terminal: Terminal, value: float, limit: float) -> None:
        channel = self._channels[terminal]
        if terminal not in self._connected:
            self._link.write(f"CN {channel}")  # resets the channel, so only once
            self._link.write(f"FL 1,{channel}")
            self._connected.add(terminal)
        self._link.write(f"{command} {channel},0,{value:.6E},{limit:.6E}")

    def _measure(self, quantity: str, terminal: Terminal) -> tuple[float, bool]:
        channel = int(self._channels[terminal])

        def parse(reply: str) -> tuple[str, float]:
            match = _REPLY.fullmatch(reply)
            if not match or match.group(2, 3) != ("ABCDEFGHIJ"[channel - 1], quantity):
                raise ValueError(f"unexpected reply {reply!r}")
            return match[1], float(match[4])

        command = f"T{quantity}{self._dialect.query_mark} {channel},0"
        status, value = self._link.query(command, parse)
        bits = int(status) if status.isdigit() else {"V": 1, "X": 2, "C": 8}.get(status, 0)
        if bits & (1 | 2 | 64):
            raise InstrumentError(
                f"{self._link.name}: the {terminal} channel overflowed or oscillates "
                f"(status {status}). Check the probes and cables."
            )
        return value, bool(bits & 8)


DRIVERS = (
    DriverSpec(
        ("4156", "4155", "hp4156"),
        "HP 4155/4156",
        "bias",
        partial(FlexSource, Dialect(("4155", "4156"), enter_flex="US", query_mark="?")),
        "noisebench.drivers.sim.twins.flex:HP4156Twin",
        Ratings(max_voltage=100, max_current=0.1),
        resource="GPIB0::17::INSTR",
    ),
    DriverSpec(
        ("4142b", "4142", "hp4142b"),
        "HP 4142B",
        "bias",
        partial(FlexSource, Dialect(("4142",))),
        "noisebench.drivers.sim.twins.flex:HP4142Twin",
        Ratings(max_voltage=100, max_current=0.1),
        resource="GPIB0::17::INSTR",
    ),
)
