"""Keithley 2400 SourceMeters, one for each terminal.

A 2400 autoranges only during a reading, and until then its old range limits the output as a
compliance would. So it rests on the range of its limit, and autoranges for each reading alone.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.sources._scpi_source import FUNCTION, SourceMeter
from noisebench.drivers.instruments.sources._source_unit import Output
from noisebench.drivers.roles import Reading, Terminal

_COMPLIANCE = 1 << 3 | 1 << 16  # at the limit, or at the top of the range


class Keithley2400(SourceMeter):
    MODELS = r"MODEL 24[0-4]\d"
    CHOOSE = (":SOUR:FUNC {forced}", ":SOUR:{forced}:RANG:AUTO 1")
    INTERLOCKED_VOLTS = float("inf")

    def _setup(self, c: str) -> Iterator[str]:
        yield from super()._setup(c)
        # Unless both are sensed, the forced quantity is reported as it was set.
        yield from (":SENS:FUNC:CONC ON", ":SENS:FUNC 'VOLT','CURR'")
        yield f":SENS:CURR:NPLC {self._line_cycles}"
        # Off is otherwise a source of 0 V. A reset leaves a dark display dark.
        yield from (":FORM:ELEM VOLT,CURR,STAT", ":OUTP:SMOD HIMP", ":DISP:ENAB ON")

    def _measure(self, terminal: Terminal, output: Output) -> Reading | str:
        link = self._link(terminal)
        with self._autoranging(terminal, output):
            volts, amps, status = link.query(":READ?", lambda reply: _replies.numbers(reply, 3))
        return Reading(volts, amps, bool(int(status) & _COMPLIANCE))

    @contextmanager
    def _autoranging(self, terminal: Terminal, output: Output) -> Iterator[None]:
        """Also for a new limit, since a fixed range refuses a much smaller one."""
        header = f":SENS:{FUNCTION[output.limit_unit]}:RANG"
        self._send(terminal, f"{header}:AUTO 1")
        try:
            yield
        finally:  # a point that is begun again must not find it autoranging
            self._send(terminal, f"{header} {output.limit:.6E}")


_NAMES = ("2400", "keithley2400")
DRIVERS = (Keithley2400.spec(_NAMES, "Keithley 2400", "GPIB0::24::INSTR", one_resource_each=True),)
