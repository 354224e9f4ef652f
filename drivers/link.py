"""One instrument's line on the bus: transcript, bounded retries, and errors that name it."""

import contextlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from noisebench.core.errors import InstrumentError, Stopped
from noisebench.drivers.transport import BUS_ERRORS, Transport, is_broken, is_timeout

T = TypeVar("T")
Raw = TypeVar("Raw", str, bytes)
Transcript = Callable[[str, str, str], None]  # instrument, direction (> < !), text

ATTEMPTS = 3
HURRIED_TIMEOUT = 1.0  # for an instrument that has failed: it must not hold up the switching off
_AFTER_SILENCE = 0.3  # of the timeout, for the tries after one that timed out
_SLICE = 1.0  # s of a long wait
_SLOWEST_BLOCK = 20e3  # bytes a second
_TERMINATOR_WAIT = 0.1
_STRAY = b"\0\r\n "
_MOST_STRAY_BYTES = 16
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")


@dataclass(frozen=True)
class LinkSettings:
    write_termination: str = "\n"
    serial: Mapping[str, Any] = field(default_factory=dict)  # pyvisa attributes of a serial port
    # A device clear would reset the instrument, so after a bad reply it is read empty instead.
    clear_resets: bool = False
    nul_ends_reply: bool = False  # a reply may end in a NUL, with no line feed
    silence_ends_reply: bool = False  # the instrument may leave its line feed out


class Link:
    def __init__(
        self,
        name: str,
        transport: Transport,
        transcript: Transcript,
        timeout: float,
        settings: LinkSettings,
        interrupt: Callable[[], None],
    ) -> None:
        self.name = name
        self.transport = transport
        self._transcript = transcript
        self._full_timeout = timeout
        self.hurried = False  # until its next reply
        self._failed = False  # since its last reply
        self._doubted = False
        self._silences = 0  # timeouts since then
        self.when_lost: Callable[[], None] = lambda: None
        self.patience = 0.0  # how long the present read may rightly take
        self._settings = settings
        self._interrupt = interrupt
        self._late_replies = 0  # that may yet arrive
        self._late_terminator = False
        self._line = transport.line

    def write(self, *commands: str) -> None:
        """Each is sent once only: a trigger or a table entry must not arrive twice."""
        if self._doubted and not self._line.unconfirmed:
            self.renew()
        for command in commands:
            try:
                self._send(command)
            except BUS_ERRORS as error:
                self._recover(error)
                self._failed = True
                raise self.error(f'could not be sent "{command}" ({_cause(error)})') from None
            self._line.unconfirmed = self._line.unconfirmed or command

    def write_echoed(self, command: str) -> None:
        """For a serial port that sends every byte back. It must be harmless to repeat."""

        def require_echo(reply: str) -> None:
            if reply != command:
                raise ValueError(f"the echo was {reply[:40]!r}")

        self.query(command, require_echo, timeout=min(self._timeout, HURRIED_TIMEOUT))

    def query(
        self,
        command: str,
        parse: Callable[[str], T],
        *,
        timeout: float | None = None,
        wait: Callable[[], object] | None = None,
    ) -> T:
        """Ask, and read the reply with `parse`, whose ValueError marks it as garbled.

        The command may be sent again, so it must be harmless to repeat. `timeout` takes the place
        of the profile's. `wait` is called between the command and the reading, as to `poll`.
        """
        return self._exchange(
            command, self._read_line, lambda text: parse(_legible(text)), timeout, wait
        )

    def query_once(self, command: str, parse: Callable[[str], T], timeout: float) -> T:
        """For a command that must never arrive twice, such as a prober's step.

        A stop is heeded while its reply is awaited.
        """

        def read(timeout: float) -> str:
            for _ in range(int(timeout / _SLICE) - 1):
                try:
                    return self._read_line(timeout, self.transport.read_exactly(1, _SLICE))
                except BUS_ERRORS as error:
                    if not is_timeout(error):
                        raise
                self._late_replies += 1  # should the stop come
                self._heed_a_stop()
                self._late_replies -= 1
                self.transport.expect_reply(timeout)
            return self._read_line(min(timeout, 2 * _SLICE))

        return self._exchange(
            command, read, lambda text: parse(_legible(text)), timeout, attempts=1
        )

    def query_block(self, command: str, parse: Callable[[bytes], T]) -> T:
        """The same for an IEEE 488.2 block, which is read by its length."""
        return self._exchange(command, self._read_block, parse)

    def query_bytes(self, command: str, count: int) -> bytes:
        """The same for so many bytes, with no terminator."""

        def read(timeout: float) -> bytes:
            data = self.transport.read_exactly(count, timeout)
            self._transcript(self.name, "<", f"[bytes {data.hex(' ')}]")
            return data

        return self._exchange(command, read, bytes)

    def poll(self) -> int | None:
        """The status byte, by serial poll. None on a socket or serial port, which has none."""
        for _ in range(ATTEMPTS):
            try:
                status = self.transport.poll(min(self._timeout, HURRIED_TIMEOUT))
            except (ValueError, *BUS_ERRORS) as error:
                cause = _cause(error)
                self._transcript(self.name, "!", f"serial poll: {cause}")
                if is_broken(error):
                    self._recover(error)
                    break
            else:
                if status is not None:
                    self._transcript(self.name, "<", f"[status byte {status}]")
                return status
        self._failed = True
        raise self.error(f"does not answer a serial poll ({cause})")

    def clear(self) -> None:
        """A device clear, where the line has one. The caller sets up again what it resets."""
        self._transcript(self.name, ">", "[device clear]")
        try:
            self.transport.get_in_step(self._timeout)
        except BUS_ERRORS as error:
            self._recover(error)
            raise self.error(f"could not be cleared ({_cause(error)})") from None
        if self.transport.forgets_late_replies:
            self._late_replies = 0

    def renew(self) -> bool:
        """Have the next command open a new link. Returns False if the old one proved sound."""
        self._doubted = False
        if renewed := self.transport.renew():
            self._line.unconfirmed = ""
        return renewed

    def doubt(self) -> None:
        """Until its next reply, it is trusted with no setting, and one silence ends it."""
        self._doubted, self._silences = True, self._silences or 1

    @property
    def _timeout(self) -> float:
        short = min(self._full_timeout, HURRIED_TIMEOUT)
        if self.hurried or self._failed:
            return short
        return (
            max(short, _AFTER_SILENCE * self._full_timeout)
            if self._silences
            else self._full_timeout
        )

    def error(self, problem: str) -> InstrumentError:
        return InstrumentError(f"{self.name} {problem}. Check its power, cable and address.")

    def _exchange(
        self,
        command: str,
        read: Callable[[float], Raw],
        parse: Callable[[Raw], T],
        timeout: float | None = None,
        wait: Callable[[], object] | None = None,
        attempts: int = ATTEMPTS,
    ) -> T:
        for attempt in range(attempts):
            if attempt:
                self._heed_a_stop()
            try:
                self._send(command, reply_due=wait is None)
                if wait:
                    wait()
                    self.transport.expect_reply(self._timeout)
                self.patience = 3 * (timeout or self._timeout)
                value = parse(self._newest_reply(read, timeout or self._timeout))
            except (ValueError, *BUS_ERRORS) as error:
                cause, unconfirmed = _cause(error), self._line.unconfirmed
                if lost := self._recover(error):
                    self.when_lost()
                if lost and unconfirmed:
                    # A retry would succeed, and measure with a setting that never arrived.
                    self._failed = True
                    raise self.error(
                        f'lost its connection between "{unconfirmed}" and "{command}" ({cause})'
                    ) from None
            else:
                self.hurried = self._failed = self._doubted = False
                self._silences, self._line.unconfirmed = 0, ""
                return value
            finally:
                self.patience = 0.0
        self._failed = True
        tries = f" in {attempts} tries" if attempts > 1 else ""
        raise self.error(f'gave no usable reply to "{command}"{tries} ({cause})')

    def _newest_reply(self, read: Callable[[float], Raw], timeout: float) -> Raw:
        """After a timeout and no clear, the first reply to arrive may be the one that was late."""
        reply = read(timeout)
        while self._late_replies:
            self._late_replies -= 1
            try:
                self.transport.expect_reply(timeout)
                reply = read(2 * timeout)
            except BUS_ERRORS as error:
                if not is_timeout(error):
                    raise
                self._late_replies = 0  # it was lost, not late
        return reply

    def _recover(self, error: Exception) -> bool:
        """Get back in step. Returns whether the connection was given up, to be opened anew."""
        self._transcript(self.name, "!", _cause(error))
        if not is_broken(error):
            self._silences += is_timeout(error)
            line, resets = self.transport, self._settings.clear_resets
            try:
                (line.drain if resets else line.get_in_step)(self._timeout)
            except BUS_ERRORS as second:
                self._transcript(self.name, "!", f"clear failed: {_cause(second)}")
                error = second if is_broken(second) else error
        if is_broken(error):
            self.transport.close()
            self._late_replies, self._line.unconfirmed = 0, ""
            return True
        cleared = self.transport.forgets_late_replies and not self._settings.clear_resets
        self._late_replies += is_timeout(error) and not cleared
        # A half-open connection gives no error. It only ever times out.
        return is_timeout(error) and self._silences > 1 and self.renew()

    def _heed_a_stop(self) -> None:
        try:
            self._interrupt()
        except Stopped:
            self._failed = True
            raise

    def _send(self, command: str, reply_due: bool = False) -> None:
        self._transcript(self.name, ">", command)
        message = (command + self._settings.write_termination).encode("latin-1")
        self.transport.send(message, self._timeout, reply_due)

    def _read_line(self, timeout: float, first: bytes = b"") -> str:
        line = first if first == b"\n" else first + self._read_to_terminator(timeout)
        if self._late_terminator and not line.strip(_STRAY):
            line = self._read_to_terminator(timeout)
        self._late_terminator = b"\n" not in line
        text = line.strip(_STRAY).decode("latin-1")
        self._transcript(self.name, "<", text)
        return text

    def _read_to_silence(self, timeout: float) -> bytes:
        line = self.transport.read_exactly(1, timeout)
        try:
            while not line.endswith(b"\n"):
                line += self.transport.read_exactly(1, min(timeout, 3 * _TERMINATOR_WAIT))
        except BUS_ERRORS as error:
            if not is_timeout(error):
                raise
        return line

    def _read_to_terminator(self, timeout: float) -> bytes:
        if self._settings.silence_ends_reply:
            return self._read_to_silence(timeout)
        line, ends_in_nul = b"", self._settings.nul_ends_reply
        read = self.transport.read_some if ends_in_nul else self.transport.read_line
        while not line.rstrip(b"\0").endswith(b"\n"):
            if not (fragment := read(timeout)):
                raise ValueError("the reply broke off")
            line += fragment
            if ends_in_nul and line.endswith(b"\0") and line.strip(_STRAY):
                break
        return line

    def _read_block(self, timeout: float) -> bytes:
        read = self.transport.read_exactly
        for _ in range(_MOST_STRAY_BYTES):
            if (mark := read(1, timeout)) not in _STRAY:
                break
        if mark != b"#":
            raise ValueError(f"a block cannot start with {mark!r}")
        length = int(read(int(read(1, timeout)), timeout))
        self.patience += length / _SLOWEST_BLOCK
        data = read(length, timeout)
        self._transcript(self.name, "<", f"[block of {length} bytes]")
        rest, self._late_terminator = b"", True
        with contextlib.suppress(*BUS_ERRORS):  # some instruments send no terminator, and some two
            rest = self.transport.read_line(min(timeout, _TERMINATOR_WAIT))
        if rest.strip(_STRAY):
            raise ValueError("the block is longer than its header says")
        return data


def _legible(text: str) -> str:
    if _CONTROL_CHARACTER.search(text):
        raise ValueError(f"garbled reply {text[:40]!r}")
    return text


def _cause(error: Exception) -> str:
    return "timeout" if is_timeout(error) else str(error).rstrip(".")
