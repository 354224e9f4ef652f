"""When a live plot is next worth sending."""

from collections.abc import Hashable
from dataclasses import dataclass

BYTES_A_SECOND = 1_600  # with the lines of text, under 2 kB/s
_SHORTEST = 0.25
_LONGEST = 4.0
# An average changes as much from 10 s to 12.5 s as from 100 s to 125 s.
_SHARE_OF_AGE = 0.25


@dataclass
class Pace:
    """Times are in seconds. A plot's `subject` stays the same while it is being averaged."""

    rate: float = BYTES_A_SECOND
    _subject: Hashable = None
    _first: float = 0.0
    _last: float = 0.0
    _paid: float = 0.0

    def sent(self, subject: Hashable, size: int, now: float) -> None:
        if subject != self._subject:
            self._subject, self._first = subject, now
        self._last = now
        self._paid = now + max(size / self.rate, _SHORTEST)

    def due(self, subject: Hashable) -> float:
        if subject != self._subject:
            return self._paid
        settled = min(_SHARE_OF_AGE * (self._last - self._first), _LONGEST)
        return max(self._paid, self._last + settled)
