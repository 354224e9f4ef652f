"""Where simulated instruments meet the simulated circuit."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from noisebench.core.arrays import Complexes, Floats

BOLTZMANN = 1.380649e-23
CHARGE = 1.602176634e-19


@dataclass(frozen=True)
class Drive:
    """A source on a terminal, with its compliance and any series resistance."""

    kind: Literal["voltage", "current"]
    value: float
    limit: float = float("inf")
    resistance: float = 0.0

    @property
    def volts(self) -> float:
        """The most that it can come to."""
        return abs(self.value) if self.kind == "voltage" else self.limit


OPEN = Drive("current", 0.0)


@dataclass(frozen=True)
class Telegraph:
    """Burst noise at one input: its step in volts, and the mean time in each state."""

    step: float
    time_high: float
    time_low: float
    channel: int = 1
    others: tuple["Telegraph", ...] = ()  # further traps at the same input

    @property
    def each(self) -> tuple["Telegraph", ...]:
        return (self, *self.others)


@dataclass(frozen=True)
class Signal:
    """What reaches the analyzer's two inputs.

    `density[n, i, j]` is ⟨conj(v_i)·v_j⟩ of the Gaussian noise, in V²/Hz.
    """

    density: Complexes
    dc: tuple[float, float] = (0.0, 0.0)
    tones: tuple[tuple[float, float, float], ...] = ()  # Hz, then V rms at each input
    telegraph: Telegraph | None = None

    @staticmethod
    def one_channel(density: Floats) -> Complexes:
        matrix = np.zeros((len(density), 2, 2), complex)
        matrix[:, 0, 0] = density
        return matrix


@dataclass(frozen=True)
class Figures:
    """Of an amplifier as it is set. Each noise is its white density, and its 1/f part at 1 Hz."""

    gain: float
    bandwidth: float
    high_pass: float
    input_resistance: float
    input_capacitance: float
    voltage_noise: tuple[float, float]
    current_noise: tuple[float, float]


class AmplifierPort:
    """A simulated amplifier as the circuit sees it. Noise is in V²/Hz and A²/Hz at the input."""

    kind: Literal["current", "voltage"] = "voltage"
    max_output = 5.0
    gate_capacitance = 0.0

    def figures(self) -> Figures:
        raise NotImplementedError

    @property
    def bias(self) -> float:
        return 0.0

    @property
    def offset(self) -> float:
        return 0.0

    def unsettled(self, volts: float) -> float:
        """The DC that is left at its output, its input having stood at `volts` since last asked."""
        return 0.0

    def gain(self, frequency: Floats) -> Complexes:
        figures, s = self.figures(), 1j * frequency
        coupling = s / (figures.high_pass + s) if figures.high_pass else 1
        return np.asarray(figures.gain * coupling / (1 + s / figures.bandwidth))

    def input_impedance(self, frequency: Floats) -> Complexes:
        ohms = (figures := self.figures()).input_resistance
        return np.asarray(ohms / (1 + 2j * np.pi * frequency * ohms * figures.input_capacitance))

    def voltage_noise(self, frequency: Floats) -> Floats:
        white, flicker = self.figures().voltage_noise
        return white + flicker / np.maximum(frequency, 1e-3)

    def current_noise(self, frequency: Floats) -> Floats:
        white, flicker = self.figures().current_noise
        return white + flicker / np.maximum(frequency, 1e-3)
