"""A simulated SR560 voltage amplifier."""

from typing import Literal

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.drivers.sim.ports import BOLTZMANN
from noisebench.drivers.sim.twins.amplifiers.listener import ListenerTwin

_COMMANDS = {
    **{"GAIN": (0, 14, 4), "CPLG": (0, 2, 1), "SRCE": (0, 2, 0), "DYNR": (0, 2, 2)},
    **{"FLTM": (0, 5, 0), "LFRQ": (0, 15, 15), "HFRQ": (0, 11, 0), "INVT": (0, 1, 0)},
    "UCAL": (0, 1, 0),
}
_INPUT_RESISTANCE = 100e6
_FLICKER_CORNER = 10.0


class SR560Twin(ListenerTwin):
    COMMANDS = _COMMANDS
    GAIN_COMMAND = "GAIN"
    kind: Literal["current", "voltage"] = "voltage"
    max_output = 5.0
    bias = 0.0
    offset = 0.0
    _listening = False

    def handle(self, message: str) -> None:
        if message in ("LALL", "UNLS"):
            self._listening = message == "LALL"
        elif self._listening:
            super().handle(message)
        else:
            self.errors.append(message)

    def gain(self, frequency: Floats) -> Complexes:
        sign = -1 if self._state["INVT"] else 1
        coupling = (0, 1, 1j * frequency / (0.03 + 1j * frequency))[self._state["CPLG"]]
        flat = sign * self._nominal_gain() * self._gain_error()
        return np.asarray(flat * coupling / (1 + 1j * frequency / 1e6))

    def input_impedance(self, frequency: Floats) -> Complexes:
        return np.asarray(1 / (1 / _INPUT_RESISTANCE + 2j * np.pi * frequency * 25e-12))

    def voltage_noise(self, frequency: Floats) -> Floats:
        first_stage = 4e-9**2 * (1 + _FLICKER_CORNER / np.maximum(frequency, 1e-3))
        return np.asarray(first_stage + (60e-9 / self._nominal_gain()) ** 2)

    def current_noise(self, frequency: Floats) -> Floats:
        thermal = 4 * BOLTZMANN * self.bench.config.temperature / _INPUT_RESISTANCE
        return np.full(len(frequency), thermal)

    def _nominal_gain(self) -> float:
        decade, step = divmod(self._state["GAIN"], 3)
        return (1, 2, 5)[step] * 10.0**decade
