"""Bench time. Every wait goes through a clock, so it can be interrupted, and simulated."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from noisebench.core.errors import NoisebenchError

_SLICE = 0.02


class Clock:
    """Real time. `interrupt` is called all through a wait, and raises to end it."""

    speed: float | None = 1.0  # bench seconds a real second; None is unlimited

    def __init__(self, interrupt: Callable[[], None] = lambda: None) -> None:
        self._interrupt = interrupt
        self._shielded = False
        self._start = time.monotonic()

    def now(self) -> float:
        return time.monotonic() - self._start

    def sleep(self, seconds: float) -> None:
        self._wait_until(time.monotonic() + seconds)

    def check(self) -> None:
        """Raise here what would end a wait."""
        if not self._shielded:
            self._interrupt()

    @contextmanager
    def uninterrupted(self) -> Iterator[None]:
        """For switching off, which a second Ctrl-C must not cut short."""
        before, self._shielded = self._shielded, True
        try:
            yield
        finally:
            self._shielded = before

    def attempt_all(self, steps: Iterable[Callable[[], object]]) -> None:
        """The steps of switching off: each is tried, and then the first failure is raised."""
        failures = []
        with self.uninterrupted():
            for step in steps:
                try:
                    step()
                except NoisebenchError as error:
                    failures.append(error)
        if failures:
            raise failures[0]

    def _wait_until(self, deadline: float) -> None:
        while True:
            self.check()
            left = deadline - time.monotonic()
            if left <= 0:
                return
            time.sleep(min(left, _SLICE))
