"""HP 4145A/B semiconductor parameter analyzer, in user mode."""

import re
from collections.abc import Mapping

from noisebench.drivers.catalog import Connection, DriverSpec, Ratings
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.roles import Reading, Terminal
from noisebench.errors import InstrumentError

_REPLY = re.compile(r"([NCTXVL])([A-F])([IV])\s*([-+]?\d+\.\d+E[-+]\d\d)")
_FAULTS = {"X": "oscillates", "V": "overflowed"}
_COMMAND_GAP = 0.1


class HP4145:
    needs_ramp = True

    def __init__(self, connection: Connection) -> None:
        self._link = connection.open(LinkSettings())
        self._clock = connection.clock
        self._channels = connection.config.channels

    def identify(self) -> str:
        self._send("US")
        self._measure("V", "base")  # the 4145A has no identity query
        return "HP 4145"

    def prepare(self) -> None:
        self.make_safe()
        for command in ("BC", "IT2", "CA0"):  # auto-calibration would interrupt the outputs
            self._send(command)

    def settings(self) -> Mapping[str, object]:
        return {"integration": "medium", "channels": dict(self._channels)}

    def make_safe(self) -> None:
        self._send("US")
        for terminal in self._channels:
            self.off(terminal)

    def force_voltage(self, terminal: Terminal, volts: float, current_limit: float) -> None:
        self._send(f"DV{self._channels[terminal]},0,{volts:.4E},{current_limit:.4E}")

    def force_current(self, terminal: Terminal, amps: float, voltage_limit: float) -> None:
        self._send(f"DI{self._channels[terminal]},0,{amps:.4E},{voltage_limit:.4E}")

    def read(self, terminal: Terminal) -> Reading:
        voltage_status, voltage = self._measure("V", terminal)
        current_status, current = self._measure("I", terminal)
        return Reading(voltage, current, "C" in (voltage_status, current_status))

    def off(self, terminal: Terminal) -> None:
        self._send(f"DV{self._channels[terminal]}")

    def _measure(self, quantity: str, terminal: Terminal) -> tuple[str, float]:
        channel = int(self._channels[terminal])

        def parse(reply: str) -> tuple[str, float]:
            match = _REPLY.fullmatch(reply)
            if not match or match.group(2, 3) != ("ABCDEF"[channel - 1], quantity):
                raise ValueError(f"unexpected reply {reply!r}")
            return match[1], float(match[4])

        status, value = self._link.query(f"T{quantity}{channel}", parse)
        if status in _FAULTS:
            raise InstrumentError(
                f"{self._link.name}: the {terminal} channel {_FAULTS[status]}. "
                "Check the probes and the bias tees."
            )
        return status, value

    def _send(self, command: str) -> None:
        self._link.write(command)
        self._clock.sleep(_COMMAND_GAP)


DRIVERS = (
    DriverSpec(
        ("4145", "4145a", "4145b", "hp4145"),
        "HP 4145",
        "bias",
        HP4145,
        "noisebench.drivers.sim.twins.hp4145:HP4145Twin",
        Ratings(max_voltage=100, max_current=0.1),
        resource="GPIB0::17::INSTR",
    ),
)
