"""A simulated SR560 voltage amplifier. Commands are those of its manual, appendix A."""

import math

import numpy as np

from noisebench.drivers.sim.ports import BOLTZMANN, Figures
from noisebench.drivers.sim.twins.amplifiers.listener import ListenerTwin

_COMMANDS = {
    **{"GAIN": (0, 14, 4), "CPLG": (0, 2, 1), "SRCE": (0, 2, 0), "DYNR": (0, 2, 2)},
    **{"FLTM": (0, 5, 0), "LFRQ": (0, 15, 15), "HFRQ": (0, 11, 0), "INVT": (0, 1, 0)},
    **{"UCAL": (0, 1, 0), "UCGN": (0, 100, 100)},
}
_AC_CORNER = 0.03  # manual, p. 8
_INPUT_RESISTANCE = 100e6
_FLICKER_CORNER = 10.0


class SR560Twin(ListenerTwin):
    FAULTS = (*ListenerTwin.FAULTS, "sr560-echoes")
    COMMANDS = _COMMANDS
    GAIN_COMMAND, FILTER_COMMAND = "GAIN", "FLTM"
    POLES = ((0, 0), (0, 1), (0, 2), (1, 0), (2, 0), (1, 1))
    _listening = False
    _capacitor = (0.0, 0.0)  # a time, and the volts then across the AC coupling

    def scramble(self, random: np.random.Generator) -> None:
        super().scramble(random)
        self._listening = bool(random.integers(2))

    def _act(self, message: str) -> None:
        if message in ("LALL", "UNLS"):
            self._listening = message == "LALL"
        elif self._listening:
            super()._act(message)
        else:
            self.errors.append(message)

    def unsettled(self, volts: float) -> float:
        since, held = self._capacitor
        left = (volts - held) * math.exp(2 * math.pi * _AC_CORNER * (since - self.bench.time))
        self._capacitor = (self.bench.time, volts - left)
        return left * self.figures().gain if self.settings["CPLG"] == 2 else 0.0

    def figures(self) -> Figures:
        state = self.settings
        nominal = (1, 2, 5)[state["GAIN"] % 3] * 10.0 ** (state["GAIN"] // 3)
        vernier = state["UCGN"] / 100 if state["UCAL"] else 1
        gain = (-1 if state["INVT"] else 1) * vernier * nominal * self._gain_error()
        passband = gain if state["CPLG"] else 0.0, 1e6, _AC_CORNER if state["CPLG"] == 2 else 0.0
        volts = (4e-9**2 + (60e-9 / nominal) ** 2, 4e-9**2 * _FLICKER_CORNER)
        thermal = 4 * BOLTZMANN * self.bench.config.temperature / _INPUT_RESISTANCE
        return Figures(*passband, _INPUT_RESISTANCE, 25e-12, volts, (thermal, 0.0))
