"""Simulated 5182 and 5184 preamplifiers. Like real ones, they are not quite their data sheets."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.drivers.sim.twin import Twin

# By V/A: bandwidth, A/√Hz, input resistance, gain error.
_RANGES = {
    1e5: (1e6, 9e-12, 10.0, 0.002),
    1e6: (480e3, 4.5e-12, 100.0, -0.003),
    1e7: (190e3, 130e-15, 1.05e3, 0.004),
    1e8: (10.6e3, 14.6e-15, 10.5e3, -0.006),
}


class _Preamplifier(Twin):
    FAULTS = ("amplifier-gain",)
    max_output = 5.0
    bias = 0.0
    offset = 0.0

    def _passband(self, frequency: Floats, bandwidth: float) -> Complexes:
        # Each slot holds the same unit in every run, or no stored table would describe it.
        unit = 0.985 if self.config.slot == "second_amplifier" else 1.0
        level = unit * (1.1 if "amplifier-gain" in self.bench.faults else 1)
        coupling = 1j * frequency / (0.5 + 1j * frequency)
        return np.asarray(level * coupling / (1 + 1j * frequency / (bandwidth * unit)))


class Model5182Twin(_Preamplifier):
    kind: Literal["current", "voltage"] = "current"
    gate_capacitance = 12e-12
    _setting = 1e5

    def scramble(self, random: np.random.Generator) -> None:
        self._setting = float(random.choice(list(_RANGES)))

    def operate(self, action: Mapping[str, Any]) -> Mapping[str, str]:
        if action["gain"] in _RANGES:
            self._setting = action["gain"]
        else:
            self.errors.append(f"gain {action['gain']}")
        return {}

    def gain(self, frequency: Floats) -> Complexes:
        bandwidth, _, _, error = _RANGES[self._setting]
        return self._setting * (1 + error) * self._passband(frequency, bandwidth)

    def input_impedance(self, frequency: Floats) -> Complexes:
        return np.asarray(1 / (1 / _RANGES[self._setting][2] + 2j * np.pi * frequency * 20e-12))

    def voltage_noise(self, frequency: Floats) -> Floats:
        return np.asarray(4e-9**2 * (1 + 30 / np.maximum(frequency, 1e-3)))

    def current_noise(self, frequency: Floats) -> Floats:
        return np.full(len(frequency), _RANGES[self._setting][1] ** 2)


class Model5184Twin(_Preamplifier):
    kind: Literal["current", "voltage"] = "voltage"

    def gain(self, frequency: Floats) -> Complexes:
        return 1004 * self._passband(frequency, 1e6)

    def input_impedance(self, frequency: Floats) -> Complexes:
        return np.asarray(1 / (1 / 5.05e6 + 2j * np.pi * frequency * 51e-12))

    def voltage_noise(self, frequency: Floats) -> Floats:
        return np.asarray(0.8e-9**2 * (1 + 40 / np.maximum(frequency, 1e-3)))

    def current_noise(self, frequency: Floats) -> Floats:
        return np.full(len(frequency), 60e-15**2)
