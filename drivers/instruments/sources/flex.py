"""HP 4142B, 4155/4156 and Keysight B1500 source units, which share the FLEX command set."""

import re
from functools import partial
from itertools import islice

from noisebench.core.errors import InstrumentError
from noisebench.core.notices import Notice
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.sources._source_unit import INTERLOCKED_VOLTS, Mainframe, Output
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.roles import Reading, Terminal

_REPLY = re.compile(r"([A-Z]|\d{3})([A-J])([IV])([-+]\d+\.\d+E[-+]\d{2,3})")
_OVERFLOW, _OSCILLATION, _COMPLIANCE, _INVALID = 1, 2, 8, 64
_BITS = {"N": 0, "T": 0, "V": _OVERFLOW, "X": _OSCILLATION, "C": _COMPLIANCE}
_INTERLOCK = 202


def _error_codes(reply: str) -> list[int]:
    codes = _replies.matching(r"\d+(, ?\d+){3,}")(reply).split(",")
    return [int(code) for code in codes if int(code)]


class HP4142(Mainframe):
    LINK, MODELS = LinkSettings(clear_resets=True), "4142"
    CHANNELS = range(1, 9)
    ENTER_FLEX = LEAVE_FLEX = QUERY_MARK = ""
    INTEGRATIONS = ("AV 1", "AV -1", "AV -10")  # negative: line cycles
    _is_set_up = _lacks_flex = False

    def identify(self) -> str:
        identity = _replies.identity(self.link, self.MODELS)
        if model := re.search("415[56]A", identity.split(",")[1]):
            self._lacks_flex = True
            facts = {"name": self.link.name, "model": model[0], "slot": self._config.slot}
            raise InstrumentError(Notice("no-flex", **facts))
        return identity

    def prepare(self) -> None:
        self._everything_off()
        # The reset takes out series resistors and the other converter, and may leave FLEX mode.
        integration = self.INTEGRATIONS[self._integration]
        self._send("*RST", self.ENTER_FLEX, "FMT 1", "BC", integration)
        if errors := self._errors():
            raise InstrumentError(f"{self.link.name} refused its set-up with error {errors}.")
        for terminal in self._terminals:
            self._send(f"CL {(channel := self._config.channels[terminal])}")
            if errors := self._error():
                facts = {"name": self.link.name, "channel": channel, "slot": self._config.slot}
                raise InstrumentError(Notice("empty-slot", **facts, errors=errors))
        self._is_set_up = True

    def off(self, terminal: Terminal) -> None:
        if self._held and terminal in self._first_off and terminal not in self._outputs:
            # It may be off already, and "DZ" is then an error.
            entry = "" if self._is_set_up else self.ENTER_FLEX
            self._send(entry, f"CL {self._config.channels[terminal]}")
            if self._errors():
                super().off(terminal)
            else:
                self._confirm_off(terminal)
        elif self._is_set_up:
            super().off(terminal)
        else:
            self.make_safe()

    def make_safe(self) -> None:
        self._everything_off()
        self._send(self.LEAVE_FLEX)  # FLEX mode locks the panel

    def _everything_off(self) -> None:
        """Without a channel number, "CL" is taken at any voltage."""
        if self._lacks_flex:
            raise self._still_on(self._terminals[0], "it has no FLEX commands")
        self._is_set_up = False
        self._outputs.clear()
        commands = (self.ENTER_FLEX, "DZ", "CL")
        try:
            for terminal in self._first_off if self._held else ():
                self.off(terminal)
            self._clock.attempt_all(
                [*(partial(self._send, one) for one in commands), partial(self._confirm, "CL")]
            )
        except InstrumentError:
            self.link.clear()  # ends a sweep that keeps it deaf, and resets its outputs
            raise

    def _switch_on(self, terminal: Terminal, output: Output, was_on: bool) -> None:
        if not self._is_set_up:
            self.prepare()
        if not was_on:
            channel = self._config.channels[terminal]
            self.link.write(f"CN {channel}")  # 0 V, limited to 100 µA
            self.link.write(f"FL 1,{channel}")
        self._set_limit(terminal, output)

    def _set_limit(self, terminal: Terminal, output: Output) -> None:
        # Twice, because reading an error clears it: a reply that was asked for again hides one.
        self._set_level(terminal, output)
        self._set_level(terminal, output)

    def _set_level(self, terminal: Terminal, output: Output) -> None:
        code, channel = "DV" if output.unit == "V" else "DI", self._config.channels[terminal]
        self.link.write(f"{code} {channel},0,{output.level:.6E},{output.limit:.6E}")
        if error := self._error():
            locked = INTERLOCKED_VOLTS if _INTERLOCK in error else None
            raise self._refusal(terminal, output, f"it reports error {error}", locked)

    def _measure(self, terminal: Terminal, output: Output) -> Reading | str:
        (first, voltage), (second, current) = (self._ask(name, terminal) for name in "VI")
        status = first | second
        if not status & (_OVERFLOW | _OSCILLATION | _INVALID):
            return Reading(voltage, current, bool(status & _COMPLIANCE))
        return "oscillates" if status & _OSCILLATION else "overflowed"

    def _switch_off(self, terminal: Terminal) -> None:
        channel = self._config.channels[terminal]
        self._send(f"DZ {channel}", f"CL {channel}")  # over 42 V, "CL n" alone is refused

    def _confirm_off(self, terminal: Terminal) -> None:
        self._confirm(f"CL {self._config.channels[terminal]}")

    def _confirm(self, command: str) -> None:
        """The queue may hold old errors, so the command is judged by sending it again."""
        self._errors()
        for _ in range(2):  # as with a limit, one lost reply must not hide a refusal
            self._send(command)
            if errors := self._errors():
                raise self._still_on(self._terminals[0], f'"{command}" gives error {errors}')

    def _send(self, *commands: str) -> None:
        self.link.write(*filter(None, commands))

    def _errors(self) -> list[int]:
        """Empties the queue."""
        replies = islice(iter(self._error, []), _replies.LONGEST_QUEUE)
        return [code for codes in replies for code in codes]

    def _error(self) -> list[int]:
        return self.link.query("ERR?", _error_codes)

    def _ask(self, quantity: str, terminal: Terminal) -> tuple[int, float]:
        channel = int(self._config.channels[terminal])

        def parse(reply: str) -> tuple[int, float]:
            match = _REPLY.fullmatch(reply)
            if not match or match.group(2, 3) != ("ABCDEFGHIJ"[channel - 1], quantity):
                raise ValueError(f"unexpected reply {reply!r}")
            status = int(match[1]) if match[1].isdigit() else _BITS.get(match[1], _INVALID)
            return status, float(match[4])

        return self.link.query(f"T{quantity}{self.QUERY_MARK} {channel},0", parse)


class HP4156(HP4142):
    MODELS, ENTER_FLEX, LEAVE_FLEX, QUERY_MARK = "415[56]", "US", ":PAGE", "?"
    CHANNELS = range(1, 7)
    INTEGRATIONS = ("SLI 1", "SLI 2", "SLI 3")


class B1500(HP4142):
    MODELS, CHANNELS = "B1500", range(1, 11)

    def _error(self) -> list[int]:
        error = self.link.query("ERRX?", _replies.queued_error)
        return [error.code] if error else []


DRIVERS = (
    HP4156.spec(("4156", "4155", "hp4156", "hp4155"), "HP 4155/4156", "GPIB0::17::INSTR"),
    HP4142.spec(("4142b", "4142", "hp4142b"), "HP 4142B", "GPIB0::17::INSTR"),
    B1500.spec(("b1500", "b1500a"), "Keysight B1500", "GPIB0::17::INSTR"),
)
