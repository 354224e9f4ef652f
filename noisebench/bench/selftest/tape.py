"""An instrument's traffic, byte for byte: recorded on a bench, and played back without one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pyvisa import VisaIOError
from pyvisa.constants import StatusCode

from noisebench.drivers.sim.world import World
from noisebench.drivers.transport import BUS_ERRORS, Transport


@dataclass
class Exchange:
    """One message, and all that came before the next. Bytes are written as Latin-1."""

    time: float
    sent: str
    taken: bool = True
    received: str = ""
    polls: list[tuple[float, int]] = field(default_factory=list)  # time and status byte


@dataclass
class Tape:
    has_clear: bool
    exchanges: list[Exchange] = field(default_factory=list)


class Recorder:
    """Stands in for a transport, and passes everything on to it."""

    def __init__(self, transport: Transport, now: Callable[[], float]) -> None:
        self._transport, self._now = transport, now
        self.tape = Tape(transport.forgets_late_replies, [Exchange(0.0, "")])

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def send(self, message: bytes, timeout: float, reply_due: bool = False) -> None:
        exchange = Exchange(round(self._now(), 3), message.decode("latin-1"))
        self.tape.exchanges.append(exchange)
        try:
            self._transport.send(message, timeout, reply_due)
        except BUS_ERRORS:
            exchange.taken = False
            raise

    def read_line(self, timeout: float) -> bytes:
        return self._keep(self._transport.read_line(timeout))

    def read_some(self, timeout: float) -> bytes:
        return self._keep(self._transport.read_some(timeout))

    def read_exactly(self, count: int, timeout: float) -> bytes:
        return self._keep(self._transport.read_exactly(count, timeout))

    def poll(self, timeout: float) -> int | None:
        if (status := self._transport.poll(timeout)) is not None:
            self.tape.exchanges[-1].polls.append((round(self._now(), 3), status))
        return status

    def _keep(self, data: bytes) -> bytes:
        self.tape.exchanges[-1].received += data.decode("latin-1")
        return data


class Player(Transport):
    """Answers as the instrument did, and keeps the bench's clock up with the recording.

    A mended driver need not send just the same: a message that is asked again gets the same reply,
    one that comes later on the tape is wound to, and one that is not on it gets none.
    """

    def __init__(self, tape: Tape, bench: World) -> None:
        super().__init__(lambda: None)
        self.forgets_late_replies = tape.has_clear
        self._exchanges, self._bench = tape.exchanges, bench
        self._has_poll = any(exchange.polls for exchange in tape.exchanges)
        self._place = 0
        self._unread, self._polls = b"", list(tape.exchanges[0].polls)

    def send(self, message: bytes, timeout: float, reply_due: bool = False) -> None:
        text, here = message.decode("latin-1"), self._place
        order = (here + 1, here, *range(here + 2, len(self._exchanges)))
        found = (n for n in order if n < len(self._exchanges) and self._exchanges[n].sent == text)
        if (place := next(found, None)) is None:
            return
        self._place, exchange = place, self._exchanges[place]
        self._bench.time = max(self._bench.time, exchange.time)
        self._unread, self._polls = exchange.received.encode("latin-1"), list(exchange.polls)
        if not exchange.taken:
            raise VisaIOError(StatusCode.error_no_listeners)

    def read_line(self, timeout: float) -> bytes:
        return self.read_exactly(self._unread.find(b"\n") + 1 or len(self._unread) or 1, timeout)

    def read_exactly(self, count: int, timeout: float) -> bytes:
        data, self._unread = self._unread[:count], self._unread[count:]
        if len(data) < count:
            raise VisaIOError(StatusCode.error_timeout)
        return data

    def poll(self, timeout: float) -> int | None:
        if not self._polls:
            return 0 if self._has_poll else None
        time, status = self._polls.pop(0)
        self._bench.time = max(self._bench.time, time)
        return status

    def get_in_step(self, timeout: float) -> None:
        self._unread = b""

    drain = get_in_step
