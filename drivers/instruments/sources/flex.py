"""HP 4142B, 4155/4156 and Keysight B1500 source units, which share the FLEX command set."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from noisebench.core.errors import InstrumentError
from noisebench.drivers.catalog import Connection, DriverSpec, Ratings
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.sources._source_unit import (
    OPTIONS,
    Output,
    SourceUnit,
    check_channels,
)
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.roles import Reading, Terminal

_REPLY = re.compile(r"([A-Z]|\d{3})([A-J])([IV])([-+]\d+\.\d+E[-+]\d\d)")
_OVERFLOW, _OSCILLATION, _COMPLIANCE, _INVALID = 1, 2, 8, 64
_BITS = {"N": 0, "T": 0, "V": _OVERFLOW, "X": _OSCILLATION, "C": _COMPLIANCE}
_SAMPLES = (1, 16, 128)
_QUEUE_LENGTH = 32


def _error_codes(reply: str) -> str:
    codes = _replies.matching(r"\d+(, ?\d+){3,}")(reply).split(",")
    return ", ".join(code.strip() for code in codes if int(code))


@dataclass(frozen=True)
class Dialect:
    model_pattern: str
    enter_flex: str = ""
    query_mark: str = ""
    error_query: str = "ERR?"
    parse_error: Callable[[str], str] = _error_codes


class FlexSource(SourceUnit):
    def __init__(self, dialect: Dialect, connection: Connection) -> None:
        super().__init__(connection)
        self._dialect = dialect
        self._link = connection.open(LinkSettings())
        self._in_flex = not dialect.enter_flex

    def identify(self) -> str:
        return _replies.identity(self._link, self._dialect.model_pattern)

    def prepare(self) -> None:
        self.make_safe()
        for command in ("FMT 1", "BC", f"AV {_SAMPLES[self._integration]}"):
            self._link.write(command)
        for terminal in self._terminals:
            self._switch_off(terminal)
            if error := self._error():
                raise InstrumentError(
                    f"{self._link.name} reports error {error} for channel "
                    f"{self._config.channels[terminal]}. Check that a source unit is in that "
                    f"slot, or change instruments.{self._config.slot}.channels."
                )

    def make_safe(self) -> None:
        self._in_flex = not self._dialect.enter_flex  # the front panel may have left it
        super().make_safe()

    def _name(self, terminal: Terminal) -> str:
        return self._link.name

    def _switch_on(self, terminal: Terminal, output: Output, was_on: bool) -> None:
        if not was_on:
            channel = self._config.channels[terminal]
            self._link.write(f"CN {channel}")  # 0 V, limited to 100 µA
            self._link.write(f"FL 1,{channel}")
        self._set_limit(terminal, output)

    def _set_limit(self, terminal: Terminal, output: Output) -> None:
        # Twice, because reading an error clears it: a reply that was asked for again hides one.
        self._set_level(terminal, output)
        self._set_level(terminal, output)

    def _set_level(self, terminal: Terminal, output: Output) -> None:
        code, channel = "DV" if output.unit == "V" else "DI", self._config.channels[terminal]
        self._link.write(f"{code} {channel},0,{output.level:.6E},{output.limit:.6E}")
        if error := self._error():
            raise self._refusal(terminal, output, f"it reports error {error}")

    def _measure(self, terminal: Terminal) -> Reading | str:
        (first, voltage), (second, current) = (self._ask(name, terminal) for name in "VI")
        status = first | second
        if not status & (_OVERFLOW | _OSCILLATION | _INVALID):
            return Reading(voltage, current, bool(status & _COMPLIANCE))
        return "oscillates" if status & _OSCILLATION else "overflowed"

    def _switch_off(self, terminal: Terminal) -> None:
        if not self._in_flex:
            self._link.write(self._dialect.enter_flex)
            self._in_flex = True
        self._link.write(f"CL {self._config.channels[terminal]}")

    def _confirm_off(self, terminal: Terminal) -> None:
        """The reply shows that the commands before it arrived. Old errors are cleared."""
        for _ in range(_QUEUE_LENGTH):
            if not self._error():
                return

    def _error(self) -> str:
        return self._link.query(self._dialect.error_query, self._dialect.parse_error)

    def _ask(self, quantity: str, terminal: Terminal) -> tuple[int, float]:
        channel = int(self._config.channels[terminal])

        def parse(reply: str) -> tuple[int, float]:
            match = _REPLY.fullmatch(reply)
            if not match or match.group(2, 3) != ("ABCDEFGHIJ"[channel - 1], quantity):
                raise ValueError(f"unexpected reply {reply!r}")
            status = int(match[1]) if match[1].isdigit() else _BITS.get(match[1], _INVALID)
            value = float(match[4])
            return status if abs(value) < _replies.NOT_DATA else status | _OVERFLOW, value

        return self._link.query(f"T{quantity}{self._dialect.query_mark} {channel},0", parse)


def _spec(
    names: tuple[str, ...], model: str, dialect: Dialect, twin: str, slots: int
) -> DriverSpec:
    return DriverSpec(
        names,
        model,
        "bias",
        partial(FlexSource, dialect),
        f"noisebench.drivers.sim.twins.sources.flex:{twin}",
        Ratings(max_voltage=100, max_current=0.1),
        options=OPTIONS,
        resource="GPIB0::17::INSTR",
        check=partial(check_channels, range(1, slots + 1)),
    )


_4156 = Dialect("415[56]", enter_flex="US", query_mark="?")
_B1500 = Dialect("B1500", error_query="ERRX?", parse_error=_replies.queued_error)
DRIVERS = (
    _spec(("4156", "4155", "hp4156", "hp4155"), "HP 4155/4156", _4156, "HP4156Twin", 6),
    _spec(("4142b", "4142", "hp4142b"), "HP 4142B", Dialect("4142"), "HP4142Twin", 8),
    _spec(("b1500", "b1500a"), "Keysight B1500", _B1500, "B1500Twin", 10),
)
