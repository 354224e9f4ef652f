"""Keithley 2450 SourceMeters in their SCPI command set, one for each terminal."""

from collections.abc import Iterator
from typing import ClassVar

from noisebench.core.errors import InstrumentError
from noisebench.core.notices import Notice
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.sources._scpi_source import FUNCTION, SourceMeter
from noisebench.drivers.instruments.sources._source_unit import Output
from noisebench.drivers.link import Link
from noisebench.drivers.roles import Reading, Terminal

_INTERLOCK_EVENT = 5074
_MOST_UNLOCKED_VOLTS = 37.0


class Keithley2450(SourceMeter):
    MODELS = "MODEL 2450"
    CHOOSE = (":SOUR:FUNC {forced}", ':SENS:FUNC "{limited}:DC"')
    INTERLOCKED_VOLTS = 20.0
    LIMITS: ClassVar = {"V": ":SOUR:VOLT:ILIM", "A": ":SOUR:CURR:VLIM"}

    def _setup(self, c: str) -> Iterator[str]:
        yield from super()._setup(c)
        for function in FUNCTION.values():
            yield f":OUTP:{function}:SMOD HIMP"  # off is otherwise a source of 0 V
            yield f":SOUR:{function}:READ:BACK 1"  # or the level is reported as it was set
            yield f":SOUR:{function}:RANG:AUTO 1"
            yield f":SENS:{function}:RANG:AUTO 1"  # a fixed range raises a small limit
            yield f":SENS:{function}:NPLC {self._line_cycles}"

    def _identity(self, link: Link) -> str:
        identity = super()._identity(link)
        if (language := link.query("*LANG?", _replies.matching("SCPI|TSP|SCPI2400"))) != "SCPI":
            raise InstrumentError(Notice("command-set", name=link.name, language=language))
        return identity

    def _set_level(self, terminal: Terminal, output: Output) -> None:
        super()._set_level(terminal, output)
        if output.unit == "V" and output.volts > self.INTERLOCKED_VOLTS:
            reading = self._valid_reading(terminal, output)
            if abs(reading.voltage) < 0.98 * output.volts and not reading.in_compliance:
                evidence = f"it gave {reading.voltage:.3g} V"
                raise self._refusal(terminal, output, evidence, self.INTERLOCKED_VOLTS)

    def _is_harmless(self, error: _replies.QueuedError, output: Output) -> bool:
        """An open interlock is logged from 20 V, and said to limit at 37 V. A reading tells."""
        logged = error.code == _INTERLOCK_EVENT or "interlock" in error.text.lower()
        return logged and output.volts <= _MOST_UNLOCKED_VOLTS

    def _measure(self, terminal: Terminal, output: Output) -> Reading | str:
        link, unit = self._link(terminal), output.unit
        pair = link.query(':READ? "defbuffer1",SOUR,READ', lambda text: _replies.numbers(text, 2))
        volts, amps = pair if unit == "V" else pair[::-1]
        tripped = link.query(f"{self.LIMITS[unit]}:TRIP?", _replies.matching("[01]"))
        return Reading(volts, amps, tripped == "1")


_NAMES = ("2450", "keithley2450")
DRIVERS = (Keithley2450.spec(_NAMES, "Keithley 2450", "GPIB0::18::INSTR", one_resource_each=True),)
