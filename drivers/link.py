"""One instrument's line on the bus: transcript, bounded retries, and errors that name it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pyvisa

from noisebench.errors import InstrumentError

T = TypeVar("T")
Transcript = Callable[[str, str, str], None]  # instrument, direction (> < !), text

ATTEMPTS = 3
BUS_ERRORS = (pyvisa.Error, OSError)


@dataclass(frozen=True)
class LinkSettings:
    write_termination: str = "\n"
    serial: Mapping[str, Any] = field(default_factory=dict)  # pyvisa attributes of a serial port


class Link:
    def __init__(self, name: str, resource: Any, transcript: Transcript) -> None:
        self.name = name
        self._resource = resource
        self._transcript = transcript

    def write(self, command: str) -> None:
        try:
            self._send(command)
        except BUS_ERRORS as error:
            raise self.error(f'could not be sent "{command}" ({error})') from None

    def query(self, command: str, parse: Callable[[str], T]) -> T:
        """Ask, and read the reply with `parse`, whose ValueError marks it as garbled.

        The command may be sent again, so it must be harmless to repeat.
        """
        return self._exchange(command, lambda: parse(self._read_line()))

    def query_block(self, command: str, parse: Callable[[bytes], T]) -> T:
        """The same for an IEEE 488.2 block, which is read by its length."""
        return self._exchange(command, lambda: parse(self._read_block()))

    def error(self, problem: str) -> InstrumentError:
        return InstrumentError(f"{self.name} {problem}. Check its power, cable and address.")

    def _exchange(self, command: str, receive: Callable[[], T]) -> T:
        for _ in range(ATTEMPTS):
            try:
                self._send(command)
                return receive()
            except (ValueError, pyvisa.Error, OSError) as error:
                cause = str(error).rstrip(".")
                self._transcript(self.name, "!", cause)
                self._get_back_in_step()
        raise self.error(f'gave no usable reply to "{command}" in {ATTEMPTS} tries ({cause})')

    def _get_back_in_step(self) -> None:
        try:
            self._resource.clear()
        except BUS_ERRORS as error:
            self._transcript(self.name, "!", f"clear failed: {error}")

    def _send(self, command: str) -> None:
        self._transcript(self.name, ">", command)
        self._resource.write(command)

    def _read_line(self) -> str:
        text: str = self._resource.read_raw().decode("latin-1").strip("\0\r\n ")
        self._transcript(self.name, "<", text)
        return text

    def _read_block(self) -> bytes:
        mark = self._resource.read_bytes(2)
        if mark[:1] != b"#":
            raise ValueError(f"a block cannot start with {mark!r}")
        length = int(self._resource.read_bytes(int(mark[1:])))
        data: bytes = self._resource.read_bytes(length)
        self._resource.read_raw()
        self._transcript(self.name, "<", f"[block of {length} bytes]")
        return data
