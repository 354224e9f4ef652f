"""The simulated bus, and the faults of the bus itself."""

import re
from collections.abc import Callable, Mapping

from noisebench.core.errors import InputError
from noisebench.drivers.sim.hands import HANDS_RESOURCE
from noisebench.drivers.sim.twin import Twin

DEAD_TERMINAL = "dead-terminal"  # of the operator's line, so it is played by the session
REFUSED_CONNECTIONS = "refused-connections"  # for N seconds after a client is lost; of `sim serve`

_AT_EVERY_REPLY = ("fragments", "stray-nul", "block-line-ends", "block-unterminated")
_NOW_AND_THEN = ("late-reply", "lost-reply", "garbled-reply", "cut-reply")
_OF_DELIVERY = ("failed-write", "mute-instrument", "dead-instrument")
_PERIOD = 20  # replies between two strikes of a fault that comes now and then
_USUAL_PLACE = 100
_USUAL_REFUSAL = 3
_BLOCK_HEADER = re.compile(rb"#([1-9])")


class Undelivered(Exception):
    """No instrument took the message."""


class Wire:
    """A fault written "name:N" strikes once, at the first chance from the bus's Nth message on."""

    FAULTS = (*_AT_EVERY_REPLY, *_NOW_AND_THEN, *_OF_DELIVERY, DEAD_TERMINAL, REFUSED_CONNECTIONS)

    def __init__(
        self,
        deliver: Callable[[str, str], bytes],
        faults: Mapping[str, str],
        twin_at: Callable[[str], Twin | None],
    ) -> None:
        self.messages = 0
        self.struck: set[str] = set()
        self.dead: set[str] = set()  # resources that neither listen nor answer
        self.mute: set[str] = set()  # resources that listen, but do not answer
        self._deliver = deliver
        self._twin_at = twin_at
        self._places = {name: _place(name, faults[name]) for name in self.FAULTS if name in faults}
        self.refusal = self._places.get(REFUSED_CONNECTIONS, 0) or 0  # seconds
        self._replies = 0
        self._held: dict[str, list[bytes]] = {}

    def carry(self, resource: str, message: bytes) -> list[bytes]:
        """Take a message to an instrument. Returns what comes back, in fragments."""
        text = message.decode("latin-1").strip()
        if resource == HANDS_RESOURCE:
            return [self._deliver(resource, text)]
        self.messages += 1
        if self._strikes("dead-instrument"):
            self.dead.add(resource)
        if resource in self.dead or self._strikes("failed-write"):
            raise Undelivered
        arriving = self._held.pop(resource, [])
        if reply := self._deliver(resource, text):
            arriving += self._answer(resource, reply)
        return arriving

    def clear(self, resource: str) -> None:
        self._held.pop(resource, None)
        if resource not in self.dead and (twin := self._twin_at(resource)):
            twin.device_clear()

    def poll(self, resource: str) -> int | None:
        """The status byte, if the instrument gives one."""
        twin = self._talker(resource)
        return twin.serial_poll() if twin else None

    def talk(self, resource: str) -> list[bytes]:
        """What comes of a read for which no reply waits."""
        twin = None if resource in self._held else self._talker(resource)
        reply = framed(twin.talk(), twin.termination) if twin else b""
        return self._answer(resource, reply) if reply else []

    def _talker(self, resource: str) -> Twin | None:
        return None if resource in self.dead | self.mute else self._twin_at(resource)

    def _answer(self, resource: str, reply: bytes) -> list[bytes]:
        self._replies += 1
        if self._strikes("mute-instrument"):
            self.mute.add(resource)
        if resource in self.mute or self._strikes("lost-reply"):
            return []
        reply = self._spoil(reply)
        fragments = [reply]
        if self._strikes("fragments"):
            size = max(len(reply) // 3, 1)
            fragments = [reply[start : start + size] for start in range(0, len(reply), size)]
        if self._strikes("late-reply"):  # it arrives when the next message has gone out
            self._held[resource] = fragments
            return []
        return fragments

    def _spoil(self, reply: bytes) -> bytes:
        middle = (len(reply) - 1) // 2
        if header := _BLOCK_HEADER.match(reply):
            start = 2 + int(header[1])
            end, middle = start + int(reply[2:start]), 2
            if end - start >= 8 and self._strikes("block-line-ends"):
                # The last bits of the last big-endian double: a part in 1e11.
                reply = reply[: end - 2] + b"\r\n" + reply[end:]
            if self._strikes("block-unterminated"):
                reply = reply[:end]
        if self._strikes("garbled-reply"):
            reply = reply[:middle] + b"\x7f" + reply[middle + 1 :]
        if self._strikes("cut-reply"):
            reply = reply[: max(len(reply) // 2, 1)]
        return b"\0" + reply if self._strikes("stray-nul") else reply

    def _strikes(self, name: str) -> bool:
        if name not in self._places:
            return False
        if (place := self._places[name]) is not None:
            due = self.messages >= place and name not in self.struck
        else:
            due = name in _AT_EVERY_REPLY or self._replies % _PERIOD == 0
        if due:
            self.struck.add(name)
        return due


def framed(reply: str | bytes | None, termination: bytes) -> bytes:
    return reply.encode("latin-1") + termination if isinstance(reply, str) else reply or b""


def _place(name: str, text: str) -> int | None:
    if not text:
        if name == REFUSED_CONNECTIONS:
            return _USUAL_REFUSAL
        return _USUAL_PLACE if name in _OF_DELIVERY else None
    if not text.isdecimal():
        what = "whole seconds" if name == REFUSED_CONNECTIONS else "the number of a message"
        raise InputError(f'sim.faults: "{name}:{text}" needs {what} after ":".')
    return int(text)
