"""The amplifier that a profile describes. Like a real one, it is not quite as described."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noisebench.drivers.instruments.amplifiers.by_hand import described_ranges
from noisebench.drivers.sim.ports import BOLTZMANN, AmplifierPort, Figures
from noisebench.drivers.sim.twin import Twin, pick

_INPUT_NOISE, _OUTPUT_NOISE = 3e-9, 25e-9  # V/√Hz
_FLICKER_CORNER = 60.0


class VoltageAmplifierTwin(Twin, AmplifierPort):
    FAULTS = ("amplifier-gain", "output-inverts")
    bias = 0.0

    def power_on(self) -> None:
        self._ranges = {item.gain: item for item in described_ranges(self.kind, self.config)}
        self._errors = {gain: self.bench.random.uniform(-0.005, 0.005) for gain in self._ranges}
        self._setting = self._ranges[min(self._ranges)]
        self.max_output = self._setting.max_output

    def scramble(self, random: np.random.Generator) -> None:
        self._setting = pick(random, *self._ranges.values())

    def operate(self, action: Mapping[str, Any]) -> Mapping[str, str]:
        self.bias = action.get("bias", self.bias)
        self._setting = self._ranges[action.get("gain", self._setting.gain)]
        return {}

    def outputs_on(self) -> list[str]:
        return ["amplifier's bias"] if self.bias else []

    def figures(self) -> Figures:
        setting, faults = self._setting, self.bench.faults
        gain = setting.gain * (1 + self._errors[setting.gain])
        gain *= 1.1 if "amplifier-gain" in faults else 1
        gain *= -1 if "output-inverts" in faults else 1
        later = (_OUTPUT_NOISE / setting.gain) ** 2
        volts, amps = _INPUT_NOISE**2 + later, (20e-15**2, 0.0)
        if self.kind == "current":
            feedback = 4 * BOLTZMANN * 296 / setting.gain
            volts, amps = _INPUT_NOISE**2, (feedback + later, later * _FLICKER_CORNER)
        band, ohms = (0.95 * setting.bandwidth, setting.high_pass), 1.03 * setting.input_resistance
        return Figures(gain, *band, ohms, 0.0, (volts, volts * _FLICKER_CORNER), amps)


class CurrentAmplifierTwin(VoltageAmplifierTwin):
    kind = "current"
