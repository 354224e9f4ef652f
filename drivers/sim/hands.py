"""The simulated operator and the simulated clock.

Both are reached over the bus like an instrument, so they work the same whether the bench is in
this process or behind `sim serve`.
"""

import json
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from noisebench.drivers.clock import Clock
from noisebench.drivers.link import Link
from noisebench.drivers.questions import Question
from noisebench.drivers.sim.rigs.standards import put_in_standards
from noisebench.drivers.sim.twin import Twin
from noisebench.drivers.sim.wafer import Wafer
from noisebench.drivers.sim.world import World

HANDS_RESOURCE = "TCPIP0::localhost::1::SOCKET"


class HandsTwin:
    termination = b"\n"

    def __init__(self, bench: World, panels: Mapping[str, Twin], wafer: Wafer) -> None:
        self._bench, self._panels, self._wafer = bench, panels, wafer
        self.rewired_live = False  # a procedure must never let this happen

    def handle(self, message: str) -> str:
        command, _, argument = message.partition(" ")
        if command == "WAIT?":
            if seconds := float(argument):
                self._bench.time += max(seconds - self._bench.ahead, 0.0)
                self._bench.ahead = 0.0
            return repr(self._bench.time)
        action = json.loads(argument)
        if "panel" in action:
            return json.dumps(self._panels[action["panel"]].operate(action))
        if fault := action.get("toggle"):  # one that hands can make and mend
            if self._bench.faults.pop(fault, None) is None:
                self._bench.faults[fault] = ""
            return "{}"
        if "kelvin" in action:  # of the chuck
            if prober := self._panels.get("prober"):
                prober.operate(action)
            self._wafer.kelvin = action["kelvin"]
            return "{}"
        self.rewired_live |= bool(self._bench.drives) or any(
            amplifier.bias for amplifier in self._bench.amplifiers.values()
        )
        if "standards" in action:
            put_in_standards(self._bench)
        self._wafer.rewire(action)
        return "{}"


class Hands:
    def __init__(self, link: Link) -> None:
        self._link = link

    def do(self, action: Mapping[str, Any]) -> dict[str, str]:
        """Carry out a question's action. Returns what the operator would read off and type."""
        return dict(self._link.query(f"DO? {json.dumps(action)}", json.loads))

    def prefilled(self, question: Question) -> Question:
        """Act on a question, and put what was read off into its fields."""
        typed = self.do(question.action) if question.action else {}
        fields = (replace(f, default=typed.get(f.name, f.default)) for f in question.fields)
        return replace(question, fields=tuple(fields))

    def wait(self, seconds: float) -> float:
        """Let simulated time pass. Returns the bench's time."""
        return self._link.query(f"WAIT? {float(seconds)!r}", float)


class SimClock(Clock):
    """The bench's time, held back to `speed` simulated seconds a real second."""

    def __init__(self, hands: Hands, speed: float | None, interrupt: Callable[[], None]) -> None:
        super().__init__(interrupt)
        self.speed = speed
        self._hands = hands
        self._origin = self._paced_to = hands.wait(0)

    def now(self) -> float:
        return self._hands.wait(0) - self._origin

    def sleep(self, seconds: float) -> None:
        before, self._paced_to = self._paced_to, self._hands.wait(seconds)
        # Time that the instruments took is made up for here, but never ahead of switching off.
        passed = seconds if self._shielded else self._paced_to - before
        delay = passed / self.speed if self.speed else 0.0
        self._wait_until(time.monotonic() + delay)
