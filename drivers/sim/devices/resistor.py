"""A resistor in the place of a transistor's output. Its noise is 4kT/R + KF·I^AF / f^EF."""

from collections.abc import Mapping

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.drivers.sim.devices.bjt import NoisyTwoPort, OperatingPoint
from noisebench.drivers.sim.ports import BOLTZMANN, Drive
from noisebench.drivers.sim.world import with_defaults

_DEFAULTS = {"r": 10e3, "kf": 0.0, "af": 2.0, "ef": 1.0}


class Resistor:
    normally_on, body = False, 0.0

    def __init__(self, card: Mapping[str, float], temperature: float, polarity: int = 1) -> None:
        self.card, self.temperature = with_defaults(card, _DEFAULTS, positive=("r",)), temperature

    def solve(self, unused: Drive, drive: Drive) -> OperatingPoint:
        ohms = self.card["r"]
        amps = drive.value if drive.kind == "current" else drive.value / (ohms + drive.resistance)
        return OperatingPoint(0.0, 0.0, amps * ohms, amps)

    def two_port(self, point: OperatingPoint, frequency: Floats) -> NoisyTwoPort:
        card, (y, noise) = self.card, np.zeros((2, len(frequency), 2, 2), complex)
        y[:, 1, 1] = 1 / card["r"]
        flicker = card["kf"] * abs(point.output_current) ** card["af"] / frequency ** card["ef"]
        noise[:, 1, 1] = 4 * BOLTZMANN * self.temperature / card["r"] + flicker
        return NoisyTwoPort(y, noise)
