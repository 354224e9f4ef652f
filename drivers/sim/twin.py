"""What all simulated instruments have in common."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np

from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.sim.world import World

T = TypeVar("T")
Reply = str | bytes | None
UNDEFINED_HEADER = '-113,"Undefined header"'


class Twin:
    FAULTS: ClassVar[tuple[str, ...]] = ()
    termination: ClassVar[bytes] = b"\n"
    NO_ERROR: ClassVar[str] = '+0,"No error"'
    UNASKED: ClassVar[str] = ""  # the error of being read with nothing to say

    READ_LATE = False  # its client waits for a reply to be made, and only then reads

    def __init__(self, bench: World, config: InstrumentConfig, resource: str) -> None:
        self.bench = bench
        self.config = config
        self.resource = resource
        self.errors: list[str] = []  # commands that the instrument refused
        self.queue: list[str] = []  # its errors that no client has read yet
        self.busy_until = 0.0  # bench time before which no reply can be read
        self.settings: dict[str, Any] = {}
        self._struck: Counter[str] = Counter()
        self.power_on()

    def power_on(self) -> None:
        """Take its first state."""

    def handle(self, message: str) -> Reply:
        """Act on one message. Text is sent back with the terminator, bytes as they are."""
        raise NotImplementedError

    def operate(self, action: Mapping[str, Any]) -> Mapping[str, str]:
        """Work the front panel. Returns what the operator would type, by field name."""
        for command in action.get("commands", ()):
            self.handle(command)
        return {}

    def scramble(self, random: np.random.Generator) -> None:
        """Take a random legal state, as the last user of a shared instrument leaves it."""

    def device_clear(self) -> None:
        """Reset what a device clear resets. Its unread replies are dropped in any case."""

    def serial_poll(self) -> int:
        """The status byte."""
        return 0

    def talk(self) -> Reply:
        """It is addressed to talk with no reply waiting, which a raw socket cannot do."""
        if self.UNASKED:
            self.queue.append(self.UNASKED)
        return None

    def refuse(self, message: str, error: str = UNDEFINED_HEADER) -> None:
        self.errors.append(message)
        self.queue.append(error)

    def next_error(self) -> str:
        return self.queue.pop(0) if self.queue else self.NO_ERROR

    def strikes(self, fault: str) -> bool:
        """Whether a fault strikes now: "name" always does, "name:2" the first two times."""
        self._struck[fault] += fault in self.bench.faults
        return 0 < self._struck[fault] <= self.bench.figure(fault, math.inf)

    def outputs_on(self) -> list[str]:
        return []


def pick(random: np.random.Generator, *choices: T) -> T:
    return choices[random.integers(len(choices))]
