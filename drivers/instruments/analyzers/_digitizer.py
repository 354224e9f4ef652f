"""An oscilloscope as a digitizer: settings that are read back, one forced record, its codes."""

import math
import zlib
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from noisebench.core.errors import InstrumentError
from noisebench.core.notices import Notice
from noisebench.drivers.catalog import Connection
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments._base import Remote

Codes = NDArray[np.int16]
State = Literal["stopped", "ready", "busy"]

DIVISIONS = 4  # either side of the centre
SCALES = (*(step * 10.0**power for power in range(-3, 1) for step in (1, 2, 5)), 10.0)
# Up to each scale, the largest offset: Rigol's. Siglent's are taken to be no smaller.
_OFFSETS = ((0.065, 1.0), (0.26, 8.0), (2.65, 20.0), (math.inf, 100.0))
_RAIL = 32700
_CHUNK = 2_500_000  # half a second of transfer, between which a stop takes effect
_ATTEMPTS = 4
_RETRY_PAUSE = 0.3
_POLL = 0.015
_LINGERING = 1.0  # the longest that the last record's "stopped" is taken to linger


@dataclass(frozen=True)
class Vertical:
    scale: float  # V/div
    centre: float = 0.0  # volts at the middle of the screen

    @staticmethod
    def around(centre: float, reach: float) -> "Vertical":
        """The finest that holds `reach` volts either side of `centre`."""
        for scale in SCALES:
            most = next(volts for top, volts in _OFFSETS if scale <= top)
            middle = min(max(centre, -most), most)
            if abs(centre - middle) + reach <= DIVISIONS * scale:
                break
        return Vertical(scale, middle)


@dataclass(frozen=True)
class Preamble:
    points: int
    interval: float
    volts_per_code: float
    zero: float  # volts at code 0


@dataclass(frozen=True)
class Trace:
    """One channel's record, in signed 16-bit codes of which the upper 12 bits count."""

    codes: Codes
    preamble: Preamble
    clipped: bool

    @property
    def rate(self) -> float:
        return 1 / self.preamble.interval

    @property
    def mean(self) -> float:
        return self.preamble.zero + float(self.codes.mean()) * self.preamble.volts_per_code

    @property
    def reach(self) -> float:
        """The farthest that it gets from its mean, in volts."""
        middle = float(self.codes.mean())
        codes = max(int(self.codes.max()) - middle, middle - int(self.codes.min()))
        return codes * self.preamble.volts_per_code


class Digitizer(Remote):
    CHANNEL_SWITCH: ClassVar[str]
    ARM: ClassVar[str]
    FORCE: ClassVar[str]
    STATES: ClassVar[Mapping[State, tuple[str, ...]]]  # its words for each, in capitals
    RESET_SECONDS: ClassVar[float]  # its *OPC? does not tell
    SETUP_SECONDS: ClassVar[float]  # that a record costs beside its length and its transfer

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._known: dict[str, str | float] = {}  # settings that were read back, by header
        self._rates: dict[float, float] = {}  # as they came, by points a second of screen
        self._last_checksum = 0
        self._ready_at = -math.inf  # after a change of the timebase
        self._reset_ends: float | None = None
        self._keeps_second_channel = False

    def prepare(self) -> None:
        """The first record waits for the reset, so that other instruments can work meanwhile."""
        self._known.clear()
        self.link.write("*RST")
        self._reset_ends = self._clock.now() + self.RESET_SECONDS

    def await_ready(self) -> None:
        if self._reset_ends is not None:
            self._clock.sleep(max(self._reset_ends - self._clock.now(), 0.0))
            self._set_up()
            self._reset_ends = None

    def rate(self, seconds: float, depth: int) -> float:
        """Of a record with that screen and depth: as the last such one had it, or as is usual."""
        return self._rates.get(depth / seconds) or self._usual_rate(depth / seconds)

    def _usual_rate(self, nominal: float) -> float:
        return nominal

    def record(
        self, seconds: float, depth: int, verticals: Sequence[Vertical], grounded: bool = False
    ) -> list[Trace]:
        """One trace for each of `verticals`, from channel 1 on, all taken at the same time."""
        self.await_ready()
        self.set_timebase(seconds)
        for number, vertical in enumerate(verticals, 1):
            self._set_channel(number, vertical, grounded)
        if len(verticals) == 1 and not self._keeps_second_channel:  # it would halve the memory
            self._set(f":CHAN2:{self.CHANNEL_SWITCH}", "OFF")
        # At the screen's edge. A record that triggers itself is over before it is seen to begin.
        self.link.write(
            f":TRIG:EDGE:LEV {verticals[0].centre + DIVISIONS * verticals[0].scale:.9g}"
        )
        self._set_depth(depth)
        self._clock.sleep(max(self._ready_at - self._clock.now(), 0.0))
        for _ in range(_ATTEMPTS):
            self._acquire(depth / self.rate(seconds, depth))
            traces = [self._read(number, vertical) for number, vertical in enumerate(verticals, 1)]
            if not math.isclose(traces[0].rate, self.rate(seconds, depth), rel_tol=1e-3):
                self._rates[depth / seconds] = traces[0].rate
            first = traces[0].codes[:1000]
            before, self._last_checksum = self._last_checksum, zlib.crc32(first.tobytes())
            if before != self._last_checksum or first.min() == first.max():
                return traces
        raise InstrumentError(
            f"{self.link.name} sends its last record again, and takes no new one. Switch it off "
            "and on again."
        )

    def _set_channel(self, number: int, vertical: Vertical, grounded: bool) -> None:
        channel = f":CHAN{number}"
        if self._set(f"{channel}:{self.CHANNEL_SWITCH}", "ON"):
            self._set_input(channel)
            self._set(f"{channel}:BWL", "20M")
            self._set(f"{channel}:INV", "OFF")
            self._known.pop(":ACQ:MDEP", None)  # a further channel may have cut it
        # AC coupling would cost the lowest lines, so the offset takes the DC.
        self._set(f"{channel}:COUP", "GND" if grounded else "DC")
        if self._set(f"{channel}:SCAL", vertical.scale):
            self._known.pop(f"{channel}:OFFS", None)  # it may follow the scale
        offset = 0.0 if grounded else 0.0 - vertical.centre
        self._set(f"{channel}:OFFS", offset, within=0.1 * vertical.scale + 0.01 * abs(offset))

    def _set(
        self, header: str, value: str | float, shown: str | float = "", within: float = 0.0
    ) -> bool:
        """Send it until it reads back, as `shown` if that differs. Returns whether it changed."""
        if self._known.get(header) == value:
            return False
        self._known.pop(header, None)
        text = value if isinstance(value, str) else f"{value:.9g}"  # longer ones are misread
        for attempt in range(_ATTEMPTS):
            if attempt:
                self._clock.sleep(_RETRY_PAUSE)
            self.link.write(f"{header} {text}")
            reply = self.link.query(f"{header}?", _replies.matching(r"[-+.,\w]{1,40}"))
            if _agrees(reply, shown or value, within):
                self._known[header] = value
                return True
        sent = f"{header} {text}"
        raise InstrumentError(Notice("setting-ignored", name=self.link.name, sent=sent, held=reply))

    def _acquire(self, seconds: float) -> None:
        """A force is lost until the first half of the memory is full, so it waits for "ready"."""
        self.link.write(self.ARM)
        started, armed = self._clock.now(), False
        now, due = started, started + max(seconds / 2, 2 * _POLL)
        waited = 0.0  # without the time that a lost reply costs
        while True:
            self._clock.sleep(pause := min(max(due - now, _POLL, (now - due) / 4), 1.0))
            waited += pause
            state, now = self.link.query(":TRIG:STAT?", self._state), self._clock.now()
            if state == "stopped" and (armed or now > started + seconds + _LINGERING):
                return
            if waited > 3 * seconds + 10:
                raise self.link.error(f"did not finish a record of {seconds:g} s")
            armed |= state != "stopped"
            if state == "ready":
                self.link.write(self.FORCE)
                due = now + seconds / 2

    def _state(self, reply: str) -> State:
        for state, words in self.STATES.items():
            if reply.upper() in words:
                return state
        raise ValueError(f"{reply[:40]!r} is no trigger state")

    def _read(self, number: int, vertical: Vertical) -> Trace:
        preamble = self._preamble(number)
        if not (preamble.points >= 1000 and 2000 < vertical.scale / preamble.volts_per_code < 2e4):
            raise InstrumentError(
                f"{self.link.name} offers {preamble.points} points of "
                f"{preamble.volts_per_code:.3g} V a step, which is not the record that was set. "
                "Leave its knobs alone during a run."
            )
        codes, start = np.empty(preamble.points, np.int16), 0
        while start < len(codes):
            self._clock.check()
            chunk = self._chunk(start, min(_CHUNK, len(codes) - start), len(codes))
            codes[start : start + len(chunk)] = chunk
            start += len(chunk)
        edge = min(DIVISIONS * vertical.scale / preamble.volts_per_code, _RAIL)
        return Trace(codes, preamble, max(int(codes.max()), -int(codes.min())) >= edge - 1)

    def _words(self, least: int, most: int) -> Codes:
        def parse(block: bytes) -> Codes:
            if len(block) % 2 or not least <= len(block) // 2 <= most:
                raise ValueError(f"{len(block)} bytes came, where {2 * most} are due")
            return np.frombuffer(block, "<i2")

        return self.link.query_block(":WAV:DATA?", parse)

    @abstractmethod
    def depths(self, channels: int) -> Sequence[int]:
        """The memory depths on offer, rising."""

    @abstractmethod
    def _set_up(self) -> None:
        """After a reset."""

    @abstractmethod
    def _set_input(self, channel: str) -> None:
        """Of a channel that has just been switched on: no probe, and 1 MΩ."""

    @abstractmethod
    def set_timebase(self, seconds: float) -> None:
        """Across the screen. It is left running, and any wait for it goes into `_ready_at`."""

    @abstractmethod
    def _set_depth(self, depth: int) -> None: ...

    @abstractmethod
    def _preamble(self, number: int) -> Preamble:
        """Selects the channel, and its whole memory in 16-bit words."""

    @abstractmethod
    def _chunk(self, start: int, count: int, total: int) -> Codes:
        """From one code to `count` of them."""


def _agrees(reply: str, due: str | float, within: float) -> bool:
    if isinstance(due, str):
        return {"1": "ON", "0": "OFF"}.get(reply, reply).upper().startswith(due.upper())
    try:
        return abs(_replies.number(reply) - due) <= max(within, 1e-3 * abs(due))
    except ValueError:
        return False
