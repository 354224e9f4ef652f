"""Keithley 2400 SourceMeters, one for each terminal.

A 2400 autoranges only during a reading, and until then its old range limits the output as a
compliance would. So it rests on the range of its limit, and autoranges for each reading alone.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from noisebench.core.errors import InputError
from noisebench.drivers.catalog import Connection, DriverSpec, InstrumentConfig, Ratings
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.sources._source_unit import (
    OPTIONS,
    Output,
    SourceUnit,
    integration,
)
from noisebench.drivers.link import Link, LinkSettings
from noisebench.drivers.roles import Reading, Terminal

_FUNCTION = {"V": "VOLT", "A": "CURR"}
_LINE_CYCLES = (0.1, 1, 10)
_COMPLIANCE = 1 << 3 | 1 << 16  # at the limit, or at the top of the range


class Keithley2400(SourceUnit):
    ENVELOPE = ((21, 1.05), (210, 0.105))

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._connection = connection
        self._links: dict[Terminal, Link] = {}

    def identify(self) -> str:
        links = (self._link(terminal) for terminal in self._terminals)
        return "; ".join(_replies.identity(link, r"MODEL 24[0-4]\d") for link in links)

    def prepare(self) -> None:
        self.make_safe()
        for terminal in self._terminals:
            self._send(terminal, "*RST", "*CLS", f":ROUT:TERM {_jacks(self._config)[:4].upper()}")
            # Unless both are sensed, the forced quantity is reported as it was set.
            self._send(terminal, ":SENS:FUNC:CONC ON", ":SENS:FUNC 'VOLT','CURR'")
            self._send(terminal, f":SENS:CURR:NPLC {_LINE_CYCLES[self._integration]}")
            # Off is otherwise a source of 0 V. A reset leaves a dark display dark.
            self._send(terminal, ":FORM:ELEM VOLT,CURR,STAT", ":OUTP:SMOD HIMP", ":DISP:ENAB ON")
            _replies.require_no_error(self._link(terminal), ":SYST:ERR?")

    def _name(self, terminal: Terminal) -> str:
        return self._link(terminal).name

    def _switch_on(self, terminal: Terminal, output: Output, was_on: bool) -> None:
        forced = _FUNCTION[output.unit]
        self._send(terminal, ":OUTP OFF", f":SOUR:FUNC {forced}", f":SOUR:{forced}:RANG:AUTO 1")
        self._send(terminal, f":SOUR:{forced} 0")
        self._set_limit(terminal, output)
        self._send(terminal, ":OUTP ON")

    def _set_limit(self, terminal: Terminal, output: Output) -> None:
        header = f":SENS:{_FUNCTION[output.limit_unit]}:PROT"
        with self._autoranging(terminal, output):  # a fixed range refuses a much smaller limit
            self._send(terminal, f"{header} {output.limit:.6E}")
        held = self._link(terminal).query(f"{header}?", _replies.number)
        if not math.isclose(held, output.limit, rel_tol=1e-3):
            raise self._refusal(terminal, output, f"its limit is {held:g} {output.limit_unit}")
        self._require_taken(terminal, output)

    def _set_level(self, terminal: Terminal, output: Output) -> None:
        self._send(terminal, f":SOUR:{_FUNCTION[output.unit]} {output.level:.6E}")
        self._require_taken(terminal, output)

    def _require_taken(self, terminal: Terminal, output: Output) -> None:
        if error := _replies.next_refusal(self._link(terminal), ":SYST:ERR?"):
            raise self._refusal(terminal, output, f"it reports {error}")

    def _measure(self, terminal: Terminal) -> Reading | str:
        link = self._link(terminal)
        with self._autoranging(terminal, self._outputs[terminal]):
            volts, amps, status = link.query(":READ?", lambda reply: _replies.numbers(reply, 3))
        if max(abs(volts), abs(amps)) < _replies.NOT_DATA:
            return Reading(volts, amps, bool(int(status) & _COMPLIANCE))
        return "overflowed"

    @contextmanager
    def _autoranging(self, terminal: Terminal, output: Output) -> Iterator[None]:
        header = f":SENS:{_FUNCTION[output.limit_unit]}:RANG"
        self._send(terminal, f"{header}:AUTO 1")
        try:
            yield
        finally:  # a point that is begun again must not find it autoranging
            self._send(terminal, f"{header} {output.limit:.6E}")

    def _switch_off(self, terminal: Terminal) -> None:
        self._send(terminal, ":OUTP OFF")

    def _confirm_off(self, terminal: Terminal) -> None:
        link = self._link(terminal)
        if link.query(":OUTP?", _replies.matching("[01]")) != "0":
            raise self._still_on(terminal, 'its output is on after ":OUTP OFF"')

    def _send(self, terminal: Terminal, *commands: str) -> None:
        for command in commands:
            self._link(terminal).write(command)

    def _link(self, terminal: Terminal) -> Link:
        """Opened on first use, so that one dead instrument does not keep the other on."""
        if terminal not in self._links:
            channel = str(self._config.channels[terminal])
            resource = channel if "::" in channel else ""
            self._links[terminal] = self._connection.open(LinkSettings(), resource)
        return self._links[terminal]


def _jacks(config: InstrumentConfig) -> str:
    return config.choice("terminals", ("front", "rear"))


def _check(config: InstrumentConfig) -> None:
    integration(config)
    _jacks(config)
    channels = [str(channel) for channel in config.channels.values()]
    if channels != ["1"] and not all("::" in channel for channel in channels):
        raise InputError(
            f"instruments.{config.slot}.channels must give each terminal its own Keithley 2400. "
            'Write channels = {base = "GPIB0::24::INSTR", collector = "GPIB0::25::INSTR"}.'
        )


DRIVERS = (
    DriverSpec(
        ("2400", "keithley2400"),
        "Keithley 2400",
        "bias",
        Keithley2400,
        "noisebench.drivers.sim.twins.sources.keithley2400:Keithley2400Twin",
        Ratings(max_voltage=210, max_current=1.05),
        options={**OPTIONS, "terminals": "front"},
        resource="GPIB0::24::INSTR",
        check=_check,
        one_resource_each=True,
    ),
)
