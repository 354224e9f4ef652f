"""How bytes reach an instrument, and how each kind of line gets back in step."""

import contextlib
import re
import time
from collections.abc import Callable
from typing import Any

import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode

BUS_ERRORS = (pyvisa.Error, OSError)

_QUIET = 0.1  # seconds of silence after which a stream counts as empty
_LONGEST_DRAIN = 5.0
_LONG_BLOCK, _LONG_READ = 10_000, 1 << 20  # bytes
_MOST_STALE_REPLIES = 4  # an instrument that runs free always has another


def is_timeout(error: BaseException) -> bool:
    return getattr(error, "error_code", None) == StatusCode.error_timeout


def is_broken(error: BaseException) -> bool:
    lost = getattr(error, "error_code", None) == StatusCode.error_connection_lost
    return lost or isinstance(error, OSError)


class Transport:
    """A bus with a device clear: GPIB, USB, VXI-11. It opens on first use, and after `close`."""

    forgets_late_replies = True  # whether `get_in_step` also removes a reply still to come

    def __init__(self, open_resource: Callable[[], Any]) -> None:
        self._open_resource = open_resource
        self._resource: Any = None
        self._timeout: float | None = None
        self.line = self  # the connection, which an adapter's instruments share
        self.unconfirmed = ""  # the first command written to it since the last reply

    def open(self) -> None:
        if self._resource is None:
            try:
                self._resource, self._timeout = self._open_resource(), None
            except Exception as error:  # pyvisa-py raises bare Exceptions too
                raise ConnectionError(" ".join(str(error).split())) from None

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with contextlib.suppress(*BUS_ERRORS):
                resource.close()

    def send(self, message: bytes, timeout: float, reply_due: bool = False) -> None:
        self._ready(timeout).write_raw(message)

    def read_line(self, timeout: float) -> bytes:
        """Up to a line feed, or less where the line marks an end."""
        return bytes(self._ready(timeout).read_raw())

    def read_some(self, timeout: float) -> bytes:
        """The next part of a reply that may have no line feed."""
        return self.read_line(timeout)

    def read_exactly(self, count: int, timeout: float) -> bytes:
        resource = self._ready(timeout)
        if count < _LONG_BLOCK:
            return bytes(resource.read_bytes(count))
        # Or each line feed among the data would end a read, and cost a turn on the bus.
        resource.set_visa_attribute(ResourceAttribute.termchar_enabled, False)
        try:
            return bytes(resource.read_bytes(count, chunk_size=_LONG_READ))
        finally:
            resource.set_visa_attribute(ResourceAttribute.termchar_enabled, True)

    def expect_reply(self, timeout: float) -> None:
        """Before reading a reply that `send` was not told of."""

    def poll(self, timeout: float) -> int | None:
        try:
            return int(self._ready(timeout).read_stb())
        except NotImplementedError:
            return None
        except pyvisa.VisaIOError as error:
            if error.error_code == StatusCode.error_nonsupported_operation:
                return None
            raise

    def get_in_step(self, timeout: float) -> None:
        self._ready(timeout).clear()

    def drain(self, timeout: float) -> None:
        """Discard what waits to be read, without a device clear."""
        for _ in range(_MOST_STALE_REPLIES):
            if not self._discard_line(timeout):
                return

    def _discard_line(self, timeout: float) -> bool:
        try:
            self.read_line(min(timeout, _QUIET))
        except pyvisa.VisaIOError as error:
            if is_timeout(error):
                return False
            raise
        return True

    def _ready(self, timeout: float) -> Any:
        self.open()
        if timeout != self._timeout:
            self._resource.timeout = timeout * 1000
            self._timeout = timeout
        return self._resource


class Stream(Transport):
    """A socket or a serial port, where nothing can call back a reply that is on its way."""

    forgets_late_replies = False

    def read_some(self, timeout: float) -> bytes:
        return self.read_exactly(1, timeout)

    def poll(self, timeout: float) -> None:
        return None

    def get_in_step(self, timeout: float) -> None:
        # Not `clear`: on a socket whose peer has closed, pyvisa-py's never returns.
        self.drain(timeout)

    def drain(self, timeout: float) -> None:
        deadline = time.monotonic() + _LONGEST_DRAIN
        while time.monotonic() < deadline and self._discard_line(timeout):
            pass


class PrologixAdapter(Stream):
    """The socket or serial port of a Prologix adapter, shared by the instruments behind it.

    pyvisa-py's own Prologix resources give up on a reply after 50 ms, and their `write` never
    returns once the adapter has closed its socket, which would leave the bias on.
    """

    _SETUP = b"++savecfg 0\n++mode 1\n++auto 0\n++eos 3\n++eoi 1\n++eot_enable 0\n"
    selection = b""  # the commands that chose the present instrument

    def open(self) -> None:
        if self._resource is None:
            super().open()
            self.selection = b""
            try:
                self.send(self._SETUP, _LONGEST_DRAIN)
                self.get_in_step(_QUIET)
            except BUS_ERRORS:
                self.close()
                raise


class BehindPrologix(Transport):
    """One GPIB address behind an adapter."""

    _READ = b"++read eoi\n"
    _LONGEST_READ = 3.0  # the adapter's limit

    def __init__(self, adapter: PrologixAdapter, address: str) -> None:
        self.line = self._adapter = adapter
        self._address = address
        self._reply_due = False

    def open(self) -> None:
        self._adapter.open()

    def close(self) -> None:
        self._adapter.close()

    def send(self, message: bytes, timeout: float, reply_due: bool = False) -> None:
        escaped = re.sub(rb"[\x1b\r\n+]", b"\x1b\\g<0>", message.rstrip(b"\r\n"))
        self._command(escaped + b"\n" + (self._READ if reply_due else b""), timeout)
        self._reply_due = reply_due

    def read_line(self, timeout: float) -> bytes:
        first = self._await_reply(timeout)
        return first if first == b"\n" else first + self._adapter.read_line(timeout)

    def read_exactly(self, count: int, timeout: float) -> bytes:
        first = self._await_reply(timeout)
        return first + self._adapter.read_exactly(count - len(first), timeout)

    def read_some(self, timeout: float) -> bytes:
        return self.read_exactly(1, timeout)

    def expect_reply(self, timeout: float) -> None:
        self._command(self._READ, timeout)
        self._reply_due = True

    def poll(self, timeout: float) -> int:
        self._command(b"++spoll\n", timeout)
        try:
            # A line end may be left of a reply that ended in a NUL.
            while not (line := self._adapter.read_line(timeout).strip(b"\0\r\n ")):
                pass
            return int(line)
        except (ValueError, pyvisa.VisaIOError):
            self._adapter.drain(timeout)
            raise

    def get_in_step(self, timeout: float) -> None:
        self._command(b"++clr\n", timeout)
        self._adapter.drain(timeout)

    def drain(self, timeout: float) -> None:
        self._command(self._READ, 3 * _QUIET / 2)  # the adapter gives up before the drain does
        self._adapter.drain(timeout)

    def _command(self, lines: bytes, timeout: float) -> None:
        self.open()
        milliseconds = max(round(self._patience(timeout) * 1000), 1)
        selection = f"++addr {self._address}\n++read_tmo_ms {milliseconds}\n".encode()
        known, self._adapter.selection = self._adapter.selection, b""
        self._adapter.send(lines if selection == known else selection + lines, timeout)
        self._adapter.selection = selection

    def _await_reply(self, timeout: float) -> bytes:
        """The reply's first byte. The adapter gives up on a slow instrument, so it is polled."""
        if not self._reply_due:
            return b""
        self._reply_due = False
        deadline = time.monotonic() + timeout
        while True:
            try:
                return self._adapter.read_exactly(1, self._patience(timeout) + _QUIET)
            except pyvisa.VisaIOError as error:
                if not is_timeout(error) or time.monotonic() >= deadline:
                    raise
            self._adapter.send(self._READ, timeout)

    def _patience(self, timeout: float) -> float:
        return min(timeout / 3, self._LONGEST_READ)
