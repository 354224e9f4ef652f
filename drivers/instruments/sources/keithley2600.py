"""Keithley 2600 series SourceMeters. Each reply starts with a tag, which shows up a stale one."""

import re

from noisebench.core.errors import InputError, InstrumentError
from noisebench.core.notices import Notice
from noisebench.drivers.catalog import Connection
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.sources._source_unit import Mainframe, Output
from noisebench.drivers.roles import Reading, Terminal

_UNITS = {"a": "smua", "b": "smub", "1": "smua", "2": "smub"}
_SUFFIX = {"V": "v", "A": "i"}
_COMPLIANCE = 1 | 2  # at the voltage limit, at the current limit
_OPEN_RELAY = 2  # off is otherwise a source of 0 V
# A channel's reset leaves these. An error that is shown does not stay in the queue.
_PLAIN_REPLIES = ("localnode.prompts=0", "localnode.showerrors=0", "format.asciiprecision=6")


class Keithley2600(Mainframe):
    CHANNELS = tuple(_UNITS)
    ENVELOPE = ((20, 1.5), (40, 1.0), (200, 0.1))  # of the series; a model refuses what it lacks

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._smu = {name: self._name_of(at) for name, at in self._config.channels.items()}

    @staticmethod
    def _name_of(channel: int | str) -> str:
        return _UNITS[str(channel).lower()]

    def identify(self) -> str:
        identity = _replies.identity(self.link, r"Model 26\d\d")
        if re.search(r"Model 26\d[15]", identity) and "smub" in self._smu.values():
            facts = {"name": self.link.name, "model": identity.split(",")[1].strip()}
            raise InputError(Notice("only-channel-a", **facts, slot=self._config.slot))
        return identity

    def prepare(self) -> None:
        self.make_safe()
        self.link.write(*_PLAIN_REPLIES, "errorqueue.clear()")
        for smu in self._smu.values():
            self.link.write(f"{smu}.reset()", f"{smu}.source.offmode={_OPEN_RELAY}")
            self.link.write(f"{smu}.measure.nplc={self._line_cycles}")
        if error := self._error():
            raise InstrumentError(f"{self.link.name} refused its set-up: {error}.")

    def _switch_on(self, terminal: Terminal, output: Output, was_on: bool) -> None:
        self._set(terminal, output=0, func=int(output.unit == "V"))
        self._set(terminal, **{f"autorange{_SUFFIX[output.unit]}": 1}, levelv=0, leveli=0)
        self._set_limit(terminal, output)
        self._set(terminal, output=1)

    def _set_limit(self, terminal: Terminal, output: Output) -> None:
        name = f"limit{_SUFFIX[output.limit_unit]}"
        self._set(terminal, **{name: output.limit})
        (held,) = self._print("limit", f"{self._smu[terminal]}.source.{name}")
        self._require_limit(terminal, output, held)
        self._require_taken(terminal, output)

    def _set_level(self, terminal: Terminal, output: Output) -> None:
        self._set(terminal, **{f"level{_SUFFIX[output.unit]}": output.level})
        self._require_taken(terminal, output)

    def _require_taken(self, terminal: Terminal, output: Output) -> None:
        if error := self._error():
            raise self._refusal(terminal, output, f"it reports {error}")

    def _measure(self, terminal: Terminal, output: Output) -> Reading | str:
        smu = self._smu[terminal]
        values = (f"{smu}.measure.v()", f"{smu}.measure.i()")
        volts, amps, status = self._print(
            smu, *values, f"status.measurement.instrument.{smu}.condition"
        )
        return Reading(volts, amps, bool(int(status) & _COMPLIANCE))

    def _switch_off(self, terminal: Terminal) -> None:
        self._set(terminal, output=0)

    def _confirm_off(self, terminal: Terminal) -> None:
        if self._print("output", f"{self._smu[terminal]}.source.output") != [0]:
            raise self._still_on(terminal, f"the {terminal}'s output is on")

    def _error(self) -> str:
        def parse(reply: str) -> tuple[float, str]:
            code, message, *_ = reply.split("\t")
            return _replies.number(code), message

        for _ in range(_replies.LONGEST_QUEUE):
            if self._print("errors", "errorqueue.count") == [0]:
                break
            code, message = self.link.query("print(errorqueue.next())", parse)
            if code not in _replies.OF_THE_BUS:
                return message
        return ""

    def _set(self, terminal: Terminal, **attributes: float) -> None:
        for name, value in attributes.items():
            self.link.write(f"{self._smu[terminal]}.source.{name}={value:.7g}")

    def _print(self, tag: str, *expressions: str) -> list[float]:
        def parse(reply: str) -> list[float]:
            first, _, values = reply.partition("\t")
            if first != tag:
                raise ValueError(f"unexpected reply {reply!r}")
            return _replies.numbers(values, len(expressions), "\t")

        return self.link.query(f'print("{tag}", {", ".join(expressions)})', parse)


DRIVERS = (Keithley2600.spec(("2600", "keithley2600"), "Keithley 2600", "GPIB0::26::INSTR"),)
