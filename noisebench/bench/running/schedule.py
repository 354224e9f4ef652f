"""The steps of a run, and how much bench time is left."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal

from noisebench.bench.events import Event, Step, Steps


class Schedule:
    def __init__(self, now: Callable[[], float], notify: Callable[[Event], None]) -> None:
        self._now = now
        self._notify = notify
        self._steps: dict[str, Step] = {}
        self._seconds: dict[str, float] = {}
        self._running: str | None = None
        self._due = 0.0
        self._runs_after, self._seconds_each = 0, 0.0

    def plan(self, seconds_by_step: Mapping[str, float]) -> None:
        self._seconds.update(seconds_by_step)
        self._steps.update({name: Step(name) for name in seconds_by_step})
        self._change()

    def begin(self, name: str) -> None:
        self._change(state="done")
        self._running = name
        self.expect(self._seconds.get(name, 0.0))
        self._change(state="running")

    def end(self, state: Literal["done", "failed"]) -> None:
        self._change(state=state)
        self._running = None

    def describe(self, detail: str) -> None:
        self._change(detail=detail)

    def expect(self, seconds: float) -> None:
        """The running step needs this much longer."""
        self._due = self._now() + seconds

    def expect_runs(self, count: int, seconds_each: float) -> None:
        """The sites of a lot that follow this one. With 0 s, each takes what this one plans."""
        self._runs_after, self._seconds_each = count, seconds_each

    def seconds_left(self) -> float:
        waiting = (name for name, step in self._steps.items() if step.state == "waiting")
        own = max(self._due - self._now(), 0.0) + sum(self._seconds[name] for name in waiting)
        return own + self._runs_after * (self._seconds_each or sum(self._seconds.values()))

    def _change(self, **changes: Any) -> None:
        if name := self._running:
            self._steps[name] = replace(self._steps.get(name, Step(name)), **changes)
        self._notify(Steps(tuple(self._steps.values())))
