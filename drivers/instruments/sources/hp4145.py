"""HP 4145A/B semiconductor parameter analyzer, in user mode.

It has no error queue and reads no setting back. A limit is therefore held against the
instrument's ranges before it is sent, and against a measurement after every step.
"""

import re

from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.sources._source_unit import Mainframe, Output
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.roles import Reading, Terminal

_REPLY = re.compile(r"([NCTXVL])([A-J])([IV])\s*([-+]?\d+\.\d+) ?(E[-+]\d{2,3})")
_FAULTS = {"X": "oscillates", "V": "overflowed"}
_COMMAND_GAP = 0.1
_DEAD_VOLTS = 0.05
_DISCHARGE = Output("V", 0.0, 1e-3)
_DISCHARGE_READINGS = 5


class HP4145(Mainframe):
    CHANNELS = range(1, 5)
    LINK = LinkSettings(clear_resets=True)

    def identify(self) -> str:
        self._send("US")
        self._ask("V", self._terminals[0])  # the 4145A has no identity query
        return "HP 4145"

    def prepare(self) -> None:
        self.make_safe()
        ours = {int(channel) for channel in self._config.channels.values()}
        others = (f"DV{channel}" for channel in self.CHANNELS if channel not in ours)
        # Auto-calibration would interrupt the outputs.
        for command in (*others, "BC", f"IT{self._integration + 1}", "CA0"):
            self._send(command)

    def _switch_on(self, terminal: Terminal, output: Output, was_on: bool) -> None:
        self._send(self._command(terminal, output))

    def _set_limit(self, terminal: Terminal, output: Output) -> None:
        """The level's own command carries it."""

    def _set_level(self, terminal: Terminal, output: Output) -> None:
        self._send(self._command(terminal, output))
        status, value = self._ask("I" if output.unit == "V" else "V", terminal)
        if status not in _FAULTS:
            self._require_within_limit(terminal, output, value)

    def _measure(self, terminal: Terminal, output: Output) -> Reading | str:
        (first, voltage), (second, current) = (self._ask(name, terminal) for name in "VI")
        if not (fault := _FAULTS.get(first) or _FAULTS.get(second)):
            return Reading(voltage, current, "C" in (first, second))
        return fault

    def _switch_off(self, terminal: Terminal) -> None:
        if not self._outputs:
            self._send("US")  # another program may have left user mode
        self._send(f"DV{self._config.channels[terminal]}")

    def _confirm_off(self, terminal: Terminal) -> None:
        """By the voltage. One that is left may be a filter's charge, which 0 V takes away."""
        if abs(self._ask("V", terminal)[1]) < _DEAD_VOLTS:
            return
        for _ in range(_DISCHARGE_READINGS):
            self._send(self._command(terminal, _DISCHARGE))
            if abs(volts := self._ask("V", terminal)[1]) < _DEAD_VOLTS:
                break
        self._switch_off(terminal)
        if abs(volts) >= _DEAD_VOLTS:
            raise self._still_on(terminal, f"the {terminal} is at {volts:.3g} V")

    def _command(self, terminal: Terminal, output: Output) -> str:
        code, channel = "DV" if output.unit == "V" else "DI", self._config.channels[terminal]
        return f"{code}{channel},0,{output.level:.4E},{output.limit:.4E}"

    def _ask(self, quantity: str, terminal: Terminal) -> tuple[str, float]:
        channel = self._meter(quantity, int(self._config.channels[terminal]))

        def parse(reply: str) -> tuple[str, float]:
            match = _REPLY.fullmatch(reply)
            if not match or match.group(2, 3) != ("ABCDEFGHIJ"[channel - 1], quantity):
                raise ValueError(f"unexpected reply {reply!r}")
            return match[1], float(match[4] + match[5])

        return self.link.query(f"T{quantity}{channel}", parse)

    def _meter(self, quantity: str, channel: int) -> int:
        """The number by which a source unit's reading is asked for."""
        return channel

    def _send(self, command: str) -> None:
        self.link.write(command)
        self._clock.sleep(_COMMAND_GAP)


class HP4145B(HP4145):
    def identify(self) -> str:
        return self.link.query("ID", _replies.matching("[ -~]*4145B[ -~]*"))


DRIVERS = (
    HP4145.spec(("4145", "4145a", "hp4145"), "HP 4145", "GPIB0::17::INSTR"),
    HP4145B.spec(("4145b", "hp4145b"), "HP 4145B", "GPIB0::17::INSTR", "hp4145:HP4145Twin"),
)
