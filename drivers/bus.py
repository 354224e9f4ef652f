"""Opens links through pyvisa, on a real back end or on the simulated bench."""

import contextlib
import os
from collections.abc import Callable, Collection, Iterator, Mapping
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

    `interrupt` is called between the tries of a query.
    """

    def __init__(
        self,
        backend: str | pyvisa.highlevel.VisaLibraryBase,
        transcript: Transcript,
        adapter: str = "",
        interrupt: Callable[[], None] = lambda: None,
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
        self._hurried = False
        self._links: list[tuple[str, Link]] = []  # with their addresses

    def open(self, name: str, address: str, timeout: float, settings: LinkSettings) -> Link:
        transport = self._transport(address, settings)
        try:
            transport.open(min(timeout, HURRIED_TIMEOUT) if self._hurried else timeout)
        except BUS_ERRORS as error:
            what, key = f"{name} at {address}", "the profile's resource"
            if isinstance(transport, BehindPrologix):
                what, key = f"The Prologix adapter at {self._adapter_name}", "bench.adapter"
            raise InstrumentError(
                f"{what} cannot be opened ({error}). Check {key}, or run `noisebench doctor` on "
                "the profile."
            ) from None
        name = f"{name} at {address}"
        link = Link(name, transport, self._transcript, timeout, settings, self._interrupt)
        link.hurried, link.when_lost = self._hurried, self._doubt_all
        self._links.append((address, link))
        return link

    @contextlib.contextmanager
    def hurried(self) -> Iterator[None]:
        """For switching off: each link gets a short timeout, until it has shown that it lives."""
        self._hurry(True)
        try:
            yield
        finally:
            self._hurry(False)

    def renew(self, addresses: Collection[str]) -> None:
        """Have these opened anew at their next command."""
        for address, link in self._links:
            if address in addresses:
                link.renew()

    @property
    def patience(self) -> float:
        """How long the read that is under way may rightly take. Any thread may ask."""
        return max((link.patience for _, link in self._links), default=0.0)

    def close(self) -> None:
        for _, link in self._links:
            link.transport.close()

    def _doubt_all(self) -> None:
        """What has cut one connection, such as a switch's restart, may have cut all."""
        for _, link in self._links:
            link.doubt()

    def _hurry(self, hurried: bool) -> None:
        self._hurried = hurried
        for _, link in self._links:
            link.hurried = hurried

    def _transport(self, address: str, settings: LinkSettings) -> Transport:
        line = line_of(address, self._adapter_name)
        if line != address:
            self._adapter = self._adapter or PrologixAdapter(
                partial(self._open_resource, line, _ADAPTER_SERIAL)
            )
            gpib = rname.GPIBInstr.from_string(address)
            assert isinstance(gpib, rname.GPIBInstr)
            secondary = f" {96 + int(gpib.secondary_address)}" if gpib.secondary_address else ""
            return BehindPrologix(self._adapter, gpib.primary_address + secondary)
        is_stream = address.upper().startswith("ASRL") or address.upper().endswith("SOCKET")
        kind = Stream if is_stream else Transport
        return kind(partial(self._open_resource, address, settings.serial))

    def _open_resource(self, address: str, serial: Mapping[str, Any], timeout: float) -> Any:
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
