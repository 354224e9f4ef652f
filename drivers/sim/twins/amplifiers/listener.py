"""A simulated SRS amplifier's serial port: four letters and a number, and never a reply."""

import re
from collections.abc import Mapping
from typing import ClassVar

from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.sim.twin import Twin
from noisebench.drivers.sim.world import World


class ListenerTwin(Twin):
    FAULTS = ("amplifier-gain", "amplifier-misses-gain")
    COMMANDS: ClassVar[Mapping[str, tuple[int, int, int]]]  # lowest, highest and reset value
    GAIN_COMMAND: ClassVar[str]

    def __init__(self, bench: World, config: InstrumentConfig, resource: str) -> None:
        super().__init__(bench, config, resource)
        self._gain_errors = 1 + bench.random.uniform(-0.005, 0.005, 28)
        self._reset()

    def handle(self, message: str) -> None:
        match = re.fullmatch(r"([A-Z]{4}) ?(-?\d+)", message)
        if message == "*RST":
            self._reset()
        elif match and match[1] in self.COMMANDS:
            name, value = match[1], int(match[2])
            low, high, _ = self.COMMANDS[name]
            if not low <= value <= high:
                self.errors.append(message)
            elif name != self.GAIN_COMMAND or not self.strikes("amplifier-misses-gain"):
                self._state[name] = value
        elif message != "ROLD":
            self.errors.append(message)

    def _gain_error(self) -> float:
        error = float(self._gain_errors[self._state[self.GAIN_COMMAND]])
        return error * (1.1 if "amplifier-gain" in self.bench.faults else 1)

    def _reset(self) -> None:
        self._state = {name: reset for name, (_, _, reset) in self.COMMANDS.items()}
