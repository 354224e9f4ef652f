"""Opens links through pyvisa, on a real back end or on the simulated bench."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pyvisa
from pyvisa import rname

from noisebench.core.errors import InputError, InstrumentError
from noisebench.drivers.link import HURRIED_TIMEOUT, Link, LinkSettings, Transcript
from noisebench.drivers.transport import (
    BUS_ERRORS,
    BehindPrologix,
    PrologixAdapter,
    Stream,
    Transport,
)

_ADAPTER_SERIAL = {"baud_rate": 115200}


class Bus:
    """`adapter` is a Prologix interface, which then carries the GPIB resources of its board.

    `interrupt` is called between the tries of a query. A `hurried` bus is for switching off:
    its timeouts are short, and an instrument that cannot be opened fails only when it is used.
    """

    def __init__(
        self,
        backend: str | pyvisa.highlevel.VisaLibraryBase,
        transcript: Transcript,
        adapter: str = "",
        interrupt: Callable[[], None] = lambda: None,
        hurried: bool = False,
    ) -> None:
        try:
            self._manager = pyvisa.ResourceManager(backend)
        except (ValueError, *BUS_ERRORS) as error:
            raise InstrumentError(
                f'The VISA back end "{backend}" cannot be loaded ({error}). '
                'Set bench.backend = "@py" to use pyvisa-py.'
            ) from None
        self._transcript = transcript
        self._adapter_name = adapter
        self._adapter: PrologixAdapter | None = None
        self._interrupt = interrupt
        self._hurried = hurried
        self._transports: list[Transport] = []

    def open(self, name: str, address: str, timeout: float, settings: LinkSettings) -> Link:
        if self._hurried:
            timeout = min(timeout, HURRIED_TIMEOUT)
        transport = self._transport(address, timeout, settings)
        self._transports.append(transport)
        try:
            if not self._hurried:
                transport.open()
        except BUS_ERRORS as error:
            what, key = f"{name} at {address}", "the profile's resource"
            if isinstance(transport, BehindPrologix):
                what, key = f"The Prologix adapter at {self._adapter_name}", "bench.adapter"
            raise InstrumentError(
                f"{what} cannot be opened ({error}). Check {key}, or run `noisebench doctor` on "
                "the profile."
            ) from None
        return Link(
            f"{name} at {address}",
            transport,
            self._transcript,
            timeout,
            settings.write_termination,
            self._interrupt,
            clear_resets=settings.clear_resets,
            nul_ends_reply=settings.nul_ends_reply,
        )

    def close(self) -> None:
        for transport in self._transports:
            transport.close()

    def _transport(self, address: str, timeout: float, settings: LinkSettings) -> Transport:
        line = line_of(address, self._adapter_name)
        if line != address:
            self._adapter = self._adapter or PrologixAdapter(
                partial(self._open_resource, line, timeout, _ADAPTER_SERIAL)
            )
            gpib = rname.GPIBInstr.from_string(address)
            assert isinstance(gpib, rname.GPIBInstr)
            secondary = f" {96 + int(gpib.secondary_address)}" if gpib.secondary_address else ""
            return BehindPrologix(self._adapter, gpib.primary_address + secondary)
        is_stream = address.upper().startswith("ASRL") or address.upper().endswith("SOCKET")
        kind = Stream if is_stream else Transport
        return kind(partial(self._open_resource, address, timeout, settings.serial))

    def _open_resource(self, address: str, timeout: float, serial: Mapping[str, Any]) -> Any:
        return self._manager.open_resource(
            address,
            open_timeout=round(timeout * 1000),
            read_termination="\n",
            **(serial if address.upper().startswith("ASRL") else {}),
        )


def line_of(address: str, adapter: str) -> str:
    """The resource to open for an instrument: its own, or the adapter's socket or serial port."""
    if not adapter:
        return address
    line, board = adapter_line(adapter)
    instrument = rname.parse_resource_name(address)
    behind = isinstance(instrument, rname.GPIBInstr) and instrument.board == board
    return line if behind else address


def adapter_line(adapter: str) -> tuple[str, str]:
    """The socket or serial port of a Prologix interface, and the GPIB board that it carries."""
    try:
        interface = rname.parse_resource_name(adapter)
    except ValueError:
        interface = None
    if isinstance(interface, rname.PrlgxTCPIPIntfc):
        return f"TCPIP0::{interface.host_address}::{interface.port}::SOCKET", interface.board
    if isinstance(interface, rname.PrlgxASRLIntfc):
        return f"ASRL{interface.serial_device}::INSTR", interface.board
    raise InputError(
        f'bench.adapter = "{adapter}" is no Prologix interface. Write it like '
        '"PRLGX-TCPIP0::192.168.0.50::1234::INTFC" or "PRLGX-ASRL0::/dev/ttyUSB0::INTFC".'
    )


def place_of(address: str) -> str:
    """The same for each spelling of an address, and for each link to a serial port."""
    resource = rname.parse_resource_name(address)
    if isinstance(resource, rname.ASRLInstr) and "/" in resource.board:
        return os.path.realpath(resource.board)
    if isinstance(resource, rname.TCPIPSocket | rname.TCPIPInstr):
        return str(resource).partition("::")[2].lower().replace("localhost", "127.0.0.1")
    return str(resource)
