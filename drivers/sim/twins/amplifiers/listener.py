"""A simulated SRS amplifier's serial port: four letters and a number, and at most an echo."""

import math
import re
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.drivers.sim.ports import AmplifierPort
from noisebench.drivers.sim.twin import Twin

_CORNERS = [(0.03, 0.1)[code % 2] * 10.0 ** (code // 2) for code in range(16)]


class ListenerTwin(Twin, AmplifierPort):
    FAULTS: ClassVar[tuple[str, ...]] = ("amplifier-gain", "amplifier-misses-gain", "cable-out")
    termination = b"\r\n"
    COMMANDS: ClassVar[Mapping[str, tuple[int, int, int]]]  # lowest, highest and reset value
    GAIN_COMMAND: ClassVar[str]
    FILTER_COMMAND: ClassVar[str]
    POLES: ClassVar[tuple[tuple[int, int], ...]]  # high-pass and low-pass, by that command's value
    ECHOES: ClassVar[bool] = False
    settings: dict[str, int]

    def power_on(self) -> None:
        self._gain_errors = 1 + self.bench.random.uniform(-0.005, 0.005, 28)
        self._messages = 0
        self._reset()

    def handle(self, message: str) -> str | None:
        """With "cable-out:N", the cable comes out after N messages."""
        self._messages += 1
        if self._messages > self.bench.figure("cable-out", 0, math.inf):
            return None
        self._act(message)
        return message if self.ECHOES or "sr560-echoes" in self.bench.faults else None

    def operate(self, action: Mapping[str, Any]) -> Mapping[str, str]:
        for command in action.get("commands", ()):
            self._act(command)
        return {}

    def scramble(self, random: np.random.Generator) -> None:
        for name, (low, high, _) in self.COMMANDS.items():
            self.settings[name] = int(random.integers(low, high + 1))

    def _act(self, message: str) -> None:
        match = re.fullmatch(r"([A-Z]{4}) ?(-?\d+)", message)
        if message == "*RST":
            self._reset()
        elif match and match[1] in self.COMMANDS:
            name, value = match[1], int(match[2])
            low, high, _ = self.COMMANDS[name]
            if not low <= value <= high:
                self.errors.append(message)
            elif name != self.GAIN_COMMAND or not self.strikes("amplifier-misses-gain"):
                self.settings[name] = value
        elif message != "ROLD":
            self.errors.append(message)

    def gain(self, frequency: Floats) -> Complexes:
        high, low = self.POLES[self.settings[self.FILTER_COMMAND]]
        above = 1j * frequency / _CORNERS[self.settings["HFRQ"]]
        below = 1j * frequency / _CORNERS[self.settings["LFRQ"]]
        passed = (above / (1 + above)) ** high / (1 + below) ** low
        return np.asarray(super().gain(frequency) * passed)

    def _gain_error(self) -> float:
        error = float(self._gain_errors[self.settings[self.GAIN_COMMAND]])
        return error * (1.1 if "amplifier-gain" in self.bench.faults else 1)

    def _reset(self) -> None:
        self.settings = {name: reset for name, (_, _, reset) in self.COMMANDS.items()}
