"""Where simulated instruments meet the simulated circuit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol

import numpy as np

from noisebench.drivers.roles import Complexes, Floats, Reading, Terminal

if TYPE_CHECKING:
    from noisebench.drivers.sim.bench import SimBench

BOLTZMANN = 1.380649e-23
CHARGE = 1.602176634e-19


@dataclass(frozen=True)
class Drive:
    """A source on a terminal, with its compliance and any series resistance."""

    kind: Literal["voltage", "current"]
    value: float
    limit: float = float("inf")
    resistance: float = 0.0


OPEN = Drive("current", 0.0)


@dataclass(frozen=True)
class Telegraph:
    """Burst noise at one input: its step in volts, and the mean time in each state."""

    step: float
    time_high: float
    time_low: float
    channel: int = 1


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


class AmplifierPort(Protocol):
    """A simulated amplifier as the circuit sees it. Noise is in V²/Hz and A²/Hz at the input."""

    kind: Literal["current", "voltage"]
    max_output: float

    @property
    def bias(self) -> float: ...

    @property
    def offset(self) -> float: ...

    def gain(self, frequency: Floats) -> Complexes: ...

    def input_impedance(self, frequency: Floats) -> Complexes: ...

    def voltage_noise(self, frequency: Floats) -> Floats: ...

    def current_noise(self, frequency: Floats) -> Floats: ...


class Rig:
    """The circuit of one measurement. A port that a rig does not override is left open."""

    FAULTS: ClassVar[tuple[str, ...]] = ()

    def __init__(self, bench: "SimBench") -> None:
        self.bench = bench
        self.wiring: Mapping[str, Any] = {"wiring": "nothing"}

    def rewire(self, action: Mapping[str, Any]) -> None:
        self.wiring = action

    def before_source_change(self) -> None:
        """Called just before a source unit changes its output."""

    def terminal(self, terminal: Terminal) -> Reading:
        """What the source unit on this terminal sees."""
        drive = self.bench.drives.get(terminal)
        if drive is None or drive.value == 0:
            return Reading(0.0, 0.0)
        if drive.kind == "voltage":
            return Reading(drive.value, 0.0)
        return Reading(float(np.copysign(drive.limit, drive.value)), 0.0, in_compliance=True)

    def signal(self, frequency: Floats) -> Signal:
        return Signal(Signal.one_channel(np.zeros(len(frequency))))

    def source_response(self, frequency: Floats) -> Complexes:
        """Volts at the analyzer's channel 2 for each volt of its source."""
        return np.zeros(len(frequency), complex)

    def noise_temperature(self, frequency: float, hot: bool) -> float:
        """Kelvin at the noise meter's input, at the frequency that its receiver is tuned to."""
        return self.bench.config.temperature

    def admittance(self, frequency: float) -> complex:
        """What the impedance meter sees."""
        return 0j
