"""Keithley 4200A-SCS through KXCI, whose user mode is the 4145's.

On its socket a NUL ends each message, and a command that has no reply is acknowledged.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

from noisebench.core.errors import InstrumentError
from noisebench.drivers.facts import Seen, Trial
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.sources.hp4145 import HP4145
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.roles import Terminal

_LOWEST_RANGE = 100e-9  # that which every unit has, with a preamplifier or without
_SYNTAX_ERROR = 2  # of the status byte
_MODULES = r"[A-Z]+\d+( ?, ?[A-Z]+\d+)*"


class Keithley4200(HP4145):
    CHANNELS = range(1, 9)
    ENVELOPE = ((20, 0.1), (200, 0.01))
    caution = "A run takes KXCI out of its 4145 emulation, until KXCI is started again."

    def _link_settings(self) -> LinkSettings:
        framed = replace(self.LINK, write_termination="\0", nul_ends_reply=True)
        return framed if self._config.on_socket else self.LINK

    def identify(self) -> str:
        return self.link.query("*IDN?", _replies.matching("[ -~]*4200[ -~]*"))

    def prepare(self) -> None:
        self._send("EM 1,0")
        units = self._source_units()
        ours = sorted(int(channel) for channel in self._config.channels.values())
        if missing := [channel for channel in ours if channel not in units]:
            raise InstrumentError(
                f"{self.link.name} has no SMU{missing[0]}, only {', '.join(map(str, units))}. "
                f"Change instruments.{self._config.slot}.channels, or KXCI's settings in KCon."
            )
        self.make_safe()
        others = (f"DV{channel}" for channel in units if channel not in ours)
        ranges = (f"RG {channel},{_LOWEST_RANGE:.0E}" for channel in ours)
        for command in (*others, "BC", "DR0", f"IT{self._integration + 1}", "RS 7", *ranges):
            self._send(command)

    def own_facts(self) -> Mapping[str, Trial]:
        return {"set-up commands": self._try_set_up}

    def _try_set_up(self) -> Seen:
        self._status()  # which clears it
        self.prepare()
        status = self._status()
        remedy = "KXCI's window names the command that it refused. Update Clarius."
        return Seen(not status & _SYNTAX_ERROR, f"status byte {status}", remedy)

    def _status(self) -> int:
        return self.link.query("SP", int) if self._config.on_socket else self.link.poll() or 0

    def _source_units(self) -> list[int]:
        modules = self.link.query("*OPT?", _replies.matching(_MODULES))
        return [int(number) for number in re.findall(r"SMU[A-Z]*(\d+)", modules)]

    def _switch_off(self, terminal: Terminal) -> None:
        """In one message, so that a missing acknowledgement cannot hold the second part back."""
        self._send(f"US;DV{self._config.channels[terminal]}")

    def _meter(self, quantity: str, channel: int) -> int:
        """Voltmeters 5 and 6 are the 4145's two voltage monitors."""
        return channel + 2 if quantity == "V" and channel > 4 else channel

    def _send(self, command: str) -> None:
        if self._config.on_socket:
            self.link.query(command, _replies.matching("ACK"))
        else:
            super()._send(command)


_NAMES = ("4200a", "4200", "4200a-scs")
DRIVERS = (Keithley4200.spec(_NAMES, "Keithley 4200A-SCS", "GPIB0::17::INSTR"),)
