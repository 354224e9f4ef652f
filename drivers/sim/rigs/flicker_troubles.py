"""What a real device and fixture add to KF·I^AF/f^EF, and what goes wrong at one bias."""

import math
from collections.abc import Mapping

import numpy as np

from noisebench.core.arrays import Floats

DEVICE = {
    "trap_height": 0.0,  # a weak trap's plateau, over the 1/f density at its corner
    "trap_corner": 20.0,
    "drift_crossing": 0.0,  # Hz, where a 1/f² drift equals the 1/f noise
    "ef_slope": 0.0,  # of EF over ln I, about 10 Hz and the next current
    "ef_current": 2.5e-6,
    "traps_a_decade": 0.0,  # of a small device, whose 1/f noise is their Lorentzians; 0 for many
}
FIXTURE = {
    "bandwidth": math.inf,  # of a pole behind the device, which no floor check sees
    "skirt_height": 0.0,  # of the sidebands at the mains frequency, over the 1/f noise there
    "skirt_width": 5.0,
    "vibration_height": 0.0,  # of a resonance, over the 1/f noise at its frequency
    "vibration_frequency": 35.0,
    "floor": 0.0,  # A²/Hz at the device's output, which no floor check sees
    "floor_corner": 300.0,
    # The base or drain currents near which something goes wrong.
    **{"lift_current": 0.0, "oscillation_current": 0.0, "poor_contact_current": 0.0},
    "mishap_lasts": 0.0,  # with 0, switching the bias off mends it
}
POSITIVE = ("trap_corner", "ef_current", "bandwidth", "skirt_width", "vibration_frequency")
_NEAR = 1.15
_OSCILLATION = (30.0, 300.0)  # times the 1/f noise, and the white
_POOR_CONTACT = 10.0
_QUALITY = 10.0
_TRAP_DECADES = (-2, 7)


class Troubles:
    def __init__(self, values: Mapping[str, float], seed: int | None) -> None:
        self._values = values
        random = np.random.default_rng(seed)
        count = math.ceil(values["traps_a_decade"] * (_TRAP_DECADES[1] - _TRAP_DECADES[0]))
        self._corners = 10 ** random.uniform(*_TRAP_DECADES, count)
        self._sizes = random.exponential(1, count)
        self._struck: set[str] = set()
        self._mended: set[str] = set()

    @property
    def lifted(self) -> bool:
        return "lift" in self._struck

    def bias_is_off(self) -> None:
        if not self._values["mishap_lasts"]:
            self._mended |= self._struck
        self._struck = set()

    def strikes(self, fault: str, current: float) -> bool:
        at = self._values[f"{fault}_current"]
        if now := fault not in self._mended and at / _NEAR < current < at * _NEAR:
            self._struck.add(fault)
        return now

    def more_noise(
        self,
        frequency: Floats,
        current: float,
        flicker: Floats,
        white: float,
        lines: Mapping[float, float],
    ) -> Floats:
        """Beside the device's own `flicker` and `white`. `lines` are relative amplitudes."""
        values = self._values
        tilt = values["ef_slope"] * math.log(max(current, 1e-15) / values["ef_current"])
        share = (10 / frequency) ** tilt - 1 + values["drift_crossing"] / frequency
        over = frequency / values["trap_corner"]
        share += values["trap_height"] * over / (1 + over**2)
        if density := values["traps_a_decade"]:
            overs = np.divide.outer(frequency, self._corners)
            share += 2 / math.pi * math.log(10) / density * overs / (1 + overs**2) @ self._sizes - 1
        over = frequency / values["vibration_frequency"]
        share += values["vibration_height"] * over / ((_QUALITY * (1 - over**2)) ** 2 + over**2)
        for line, amplitude in lines.items():
            away = (frequency - line) / values["skirt_width"]
            share += values["skirt_height"] * amplitude**2 * frequency / line / (1 + away**2)
        share += _POOR_CONTACT * self.strikes("poor_contact", current)
        loud = self.strikes("oscillation", current)
        return np.asarray(
            flicker * (share + loud * _OSCILLATION[0]) + loud * _OSCILLATION[1] * white
        )

    def floor(self, frequency: Floats) -> Floats:
        return self._values["floor"] * (1 + self._values["floor_corner"] / frequency)

    def response(self, frequency: Floats) -> Floats:
        return np.asarray(1 / np.hypot(1, frequency / self._values["bandwidth"]))
