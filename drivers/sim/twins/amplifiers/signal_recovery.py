"""Simulated 5182 and 5184 preamplifiers. Like real ones, they are not quite their data sheets."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noisebench.drivers.sim.ports import AmplifierPort, Figures
from noisebench.drivers.sim.twin import Twin

# By V/A: bandwidth, A/√Hz, input resistance, gain error.
_RANGES = {
    1e5: (1e6, 9e-12, 10.0, 0.002),
    1e6: (480e3, 4.5e-12, 100.0, -0.003),
    1e7: (190e3, 130e-15, 1.05e3, 0.004),
    1e8: (10.6e3, 14.6e-15, 10.5e3, -0.006),
}


class _Preamplifier(Twin, AmplifierPort):
    FAULTS = ("amplifier-gain",)

    def _passband(self, gain: float, bandwidth: float) -> tuple[float, float, float]:
        # Each slot holds the same unit in every run, or no stored table would describe it.
        unit = 0.985 if self.config.slot == "second_amplifier" else 1.0
        error = 1.1 if "amplifier-gain" in self.bench.faults else 1
        return gain * unit * error, bandwidth * unit, 0.5


class Model5182Twin(_Preamplifier):
    kind = "current"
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

    def figures(self) -> Figures:
        bandwidth, noise, ohms, error = _RANGES[self._setting]
        passband = self._passband(self._setting * (1 + error), bandwidth)
        return Figures(*passband, ohms, 20e-12, (4e-9**2, 30 * 4e-9**2), (noise**2, 0.0))


class Model5184Twin(_Preamplifier):
    def figures(self) -> Figures:
        volts = (0.8e-9**2, 40 * 0.8e-9**2)
        return Figures(*self._passband(1004, 1e6), 5.05e6, 51e-12, volts, (60e-15**2, 0.0))
