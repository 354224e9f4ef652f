"""What the source units that speak SCPI do alike. A terminal may have an instrument to itself."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from itertools import islice
from typing import ClassVar

from noisebench.core.problems import BadKey
from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.sources._source_unit import (
    INTERLOCKED_VOLTS,
    Output,
    SourceUnit,
)
from noisebench.drivers.link import Link
from noisebench.drivers.roles import Terminal

FUNCTION = {"V": "VOLT", "A": "CURR"}


class ScpiSource(SourceUnit):
    INTERLOCKED_VOLTS = INTERLOCKED_VOLTS
    LIMITS: ClassVar = {"V": ":SENS{}:CURR:PROT", "A": ":SENS{}:VOLT:PROT"}  # by what is forced
    CHOOSE: ClassVar[tuple[str, ...]]  # the commands that choose what is {forced} on channel {c}

    def prepare(self) -> None:
        self.make_safe()
        for link in self._links.values():
            link.write("*RST", "*CLS")
        for terminal in self._terminals:
            self._send(terminal, *self._setup(self._number(terminal)))
            _replies.require_no_error(self._link(terminal))

    @abstractmethod
    def _setup(self, c: str) -> Iterator[str]:
        """The commands that follow a reset, for the channel of that number."""

    def _number(self, terminal: Terminal) -> str:
        """What a header takes to name the terminal's channel."""
        return ""

    def _switch_on(self, terminal: Terminal, output: Output, was_on: bool) -> None:
        c = self._number(terminal)
        names = {"c": c, "forced": FUNCTION[output.unit], "limited": FUNCTION[output.limit_unit]}
        commands = (":OUTP{c} OFF", *self.CHOOSE, ":SOUR{c}:{forced} 0")
        self._send(terminal, *(command.format(**names) for command in commands))
        self._set_limit(terminal, output)
        self._send(terminal, f":OUTP{c} ON")

    def _set_level(self, terminal: Terminal, output: Output) -> None:
        header = f":SOUR{self._number(terminal)}:{FUNCTION[output.unit]}"
        self._send(terminal, f"{header} {output.level:.6E}")
        self._require_taken(terminal, output)

    def _set_limit(self, terminal: Terminal, output: Output) -> None:
        header = self.LIMITS[output.unit].format(self._number(terminal))
        with self._autoranging(terminal, output):
            self._send(terminal, f"{header} {output.limit:.6E}")
        held = self._link(terminal).query(f"{header}?", _replies.number)
        self._require_limit(terminal, output, held)
        self._require_taken(terminal, output)

    def _require_taken(self, terminal: Terminal, output: Output) -> None:
        errors = iter(lambda: _replies.next_refusal(self._link(terminal)), None)
        for error in islice(errors, _replies.LONGEST_QUEUE):
            if not self._is_harmless(error, output):
                over = self.INTERLOCKED_VOLTS
                locked = over if output.volts > over else None
                raise self._refusal(terminal, output, f"it reports {error}", locked)

    def _autoranging(self, terminal: Terminal, output: Output) -> AbstractContextManager[None]:
        return nullcontext()  # it always is

    def _is_harmless(self, error: _replies.QueuedError, output: Output) -> bool:
        return False

    def _switch_off(self, terminal: Terminal) -> None:
        self._send(terminal, f":OUTP{self._number(terminal)} OFF")

    def _confirm_off(self, terminal: Terminal) -> None:
        header = f":OUTP{self._number(terminal)}"
        if self._link(terminal).query(f"{header}?", _replies.matching("[01]")) != "0":
            raise self._still_on(terminal, f'its output is on after "{header} OFF"')

    def _send(self, terminal: Terminal, *commands: str) -> None:
        self._link(terminal).write(*commands)


class SourceMeter(ScpiSource):
    """A Keithley with one channel, and jacks at its front and its rear."""

    MODELS: ClassVar[str]
    ENVELOPE = ((21, 1.05), (210, 0.105))
    OPTIONS: ClassVar = {**ScpiSource.OPTIONS, "terminals": "front"}

    @classmethod
    def _check_channels(cls, config: InstrumentConfig) -> None:
        _jacks(config)
        channels = [str(channel) for channel in config.channels.values()]
        if channels != ["1"] and not all("::" in channel for channel in channels):
            raise BadKey(
                f"instruments.{config.slot}.channels",
                f"must give each terminal its own {config.spec.model}. "
                'Write channels = {base = "GPIB0::24::INSTR", collector = "GPIB0::25::INSTR"}, '
                "or for a diode channels = {anode = 1}.",
            )

    def identify(self) -> str:
        return "; ".join(self._identity(self._link(terminal)) for terminal in self._terminals)

    def _identity(self, link: Link) -> str:
        return _replies.identity(link, self.MODELS)

    def _setup(self, c: str) -> Iterator[str]:
        yield f":ROUT:TERM {_jacks(self._config)}"


def _jacks(config: InstrumentConfig) -> str:
    return config.choice("terminals", ("front", "rear"))[:4].upper()
