"""What a procedure may ask of an instrument. Procedures know these roles, never a model."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from noisebench.core.arrays import Complexes, Floats

Role = Literal[
    "bias", "amplifier", "analyzer", "noise_meter", "oscillator", "impedance_meter", "prober"
]

# A gate or an anode takes the place of the base, a drain that of the collector.
Terminal = Literal["base", "collector", "body", "noise_source"]
TERMINALS: tuple[Terminal, ...] = ("base", "collector", "body")  # those of the device


class Instrument(Protocol):
    def identify(self) -> str:
        """Who answers at this address. Sources nothing; raises if it is another model."""

    def prepare(self) -> None:
        """Reach a known state with every output off."""

    def settings(self) -> Mapping[str, object]:
        """The present settings, for the run's record."""

    def make_safe(self) -> None:
        """Switch every output off now. Works without `prepare`, and any number of times."""


@dataclass(frozen=True)
class Reading:
    """A terminal's voltage and the current into it."""

    voltage: float
    current: float
    in_compliance: bool = False


class BiasSource(Instrument, Protocol):
    @property
    def needs_ramp(self) -> bool:
        """False where the operator turns the knob, and so does the ramping."""

    def force_voltage(self, terminal: Terminal, volts: float, current_limit: float) -> None: ...

    def force_current(self, terminal: Terminal, amps: float, voltage_limit: float) -> None: ...

    def read(self, terminal: Terminal) -> Reading:
        """Both quantities are checked for compliance. An output that is off reads zero."""

    def off(self, terminal: Terminal) -> None:
        """Works without `prepare`, and leaves the terminals of `InstrumentConfig.held` alone."""


@dataclass(frozen=True)
class AmplifierRange:
    """Nominal figures of one gain setting."""

    gain: float  # V/A for a current amplifier, V/V for a voltage amplifier
    bandwidth: float
    input_resistance: float
    current_noise: float = 0.0  # A/√Hz at the input
    voltage_noise: float = 0.0  # V/√Hz at the input
    high_pass: float = 0.0  # corner of the AC coupling; 0 where DC is passed
    max_output: float = 5.0
    max_input_current: float = math.inf  # DC, where the output does not show it


class Amplifier(Instrument, Protocol):
    @property
    def kind(self) -> Literal["current", "voltage"]: ...

    @property
    def ranges(self) -> Sequence[AmplifierRange]:
        """By rising gain."""

    def select(self, setting: AmplifierRange) -> None: ...


class BiasingAmplifier(Amplifier, Protocol):
    """A current amplifier that also supplies the collector, as the SR570 does."""

    @property
    def needs_ramp(self) -> bool: ...

    def set_bias(self, volts: float) -> None:
        """Hold the input at this voltage; 0 switches the supply off."""

    def set_offset(self, amps: float) -> float:
        """Supply this much of the current into the device. Returns what was applied.

        The output is then gain × (device current − offset).
        """


@dataclass(frozen=True)
class SpectrumSetup:
    """A Hann-windowed, rms-averaged spectrum from 0 Hz to `span`."""

    span: float
    averages: int
    lines: int = 400
    overlap: float = 0.0  # fraction of a record
    channels: int = 1
    least_interval: float = 0.0  # that the analyzer takes over each average

    @property
    def frequency(self) -> Floats:
        return np.linspace(0, self.span, self.lines + 1)

    @property
    def interval(self) -> float:
        return max(self.lines / self.span * (1 - self.overlap), self.least_interval)

    @property
    def duration(self) -> float:
        return self.lines / self.span + (self.averages - 1) * self.interval

    def at_rate(self, rate: float) -> "SpectrumSetup":
        """`rate` is in averages a second at 400 lines. More lines are taken to cost in proportion.

        The overlap is cut to what that rate sustains, so the records share what they are said to.
        """
        least = max(self.lines / 400, 1) / rate
        sustained = math.floor(100 * (1 - least * self.span / self.lines)) / 100
        return replace(self, overlap=max(min(self.overlap, sustained), 0.0), least_interval=least)


@dataclass(frozen=True)
class Spectrum:
    """One-sided densities in V²/Hz. `cross` is ⟨conj(channel 1) · channel 2⟩."""

    frequency: Floats
    density: Floats
    averages: int
    overloaded: bool = False
    second: Floats | None = None
    cross: Complexes | None = None


@dataclass(frozen=True)
class Response:
    """Channel 2 over channel 1, with the analyzer's source on channel 1."""

    frequency: Floats
    ratio: Complexes
    method: Literal["swept sine", "chirp", "square wave"]
    overloaded: bool = False


@dataclass(frozen=True)
class TimeRecord:
    interval: float
    volts: Floats
    overloaded: bool = False


class Analyzer(Instrument, Protocol):
    def spans(self, channels: int = 1) -> Sequence[float]:
        """The spans on offer, rising."""

    def spectrum(
        self, setup: SpectrumSetup, watch: Callable[[Spectrum], None] | None = None
    ) -> Spectrum:
        """Range, then average. `watch` is shown the average as it builds up."""

    def dc_voltage(self, channel: int = 1) -> float: ...


class NetworkAnalyzer(Analyzer, Protocol):
    """An analyzer with a source and time capture."""

    def response(self, start: float, stop: float, amplitude: float) -> Response:
        """`amplitude` is the source's peak voltage. The source is off afterwards.

        The sweep ends at the top span of two channels, if `stop` is above that.
        """

    def capture(self, span: float, duration: float, channel: int = 1) -> TimeRecord:
        """DC coupled, without gaps. Shorter than `duration` where the memory ends first."""


@dataclass(frozen=True)
class MeterSetup:
    enr: Sequence[tuple[float, float]]  # (Hz, dB)
    cold_temperature: float
    averages: int
    intermediate_frequency: float | None = None  # set where an external mixer is ahead of the meter


@dataclass(frozen=True)
class NoiseReading:
    """Corrected for the meter's own noise. NaN, with a reason, where it could not measure."""

    nf_db: float
    gain_db: float
    problem: str = ""


class NoiseMeter(Instrument, Protocol):
    def configure(self, setup: MeterSetup) -> None:
        """Load the ENR table and the settings. A calibration made with the same ones is kept."""

    def calibrate(
        self, frequencies: Sequence[float], tune: Callable[[float], None] | None = None
    ) -> None:
        """With the noise source on the input. `tune` sets the local oscillator for a frequency."""

    def read(self, frequency: float) -> NoiseReading: ...

    def read_uncorrected(self, frequency: float) -> float:
        """The noise figure in dB of all that follows the noise source, meter included."""


@dataclass(frozen=True)
class NoisePower:
    """One sweep in zero span: the mean power in each of its equal slices of time."""

    milliwatts: Floats
    bandwidth: float
    overloaded: bool = False


class NoiseReceiver(Instrument, Protocol):
    """A spectrum analyzer as the `noise_meter`. The procedure works out the Y factor."""

    def noise_power(self, frequency: float, seconds: float) -> NoisePower:
        """Always at the same gain, so that any two powers can be compared."""

    def drive_noise_source(self, on: bool) -> None:
        """Switch its own 28 V output, and confirm it. `make_safe` switches it off."""


class Oscillator(Instrument, Protocol):
    def tune(self, frequency: float, power_dbm: float) -> None:
        """Switches the output on; `make_safe` switches it off."""


class ImpedanceMeter(Instrument, Protocol):
    def correct(self, standard: Literal["open", "short"]) -> None: ...

    def admittance(self, frequency: float, level: float) -> complex:
        """G + jB, with a test signal of `level` volts rms."""


@dataclass(frozen=True)
class Spot:
    """A structure on the wafer, by the prober's column, row and subsite number."""

    x: int
    y: int
    subsite: int = 0

    def __str__(self) -> str:
        return f"X{self.x}Y{self.y}" + (f"S{self.subsite}" if self.subsite else "")


@dataclass(frozen=True)
class WaferMap:
    dies: tuple[tuple[int, int], ...]  # those selected, in the order of the prober's route
    subsites: tuple[int, ...]  # those enabled
    columns_grow: Literal["right", "left"] = "right"
    rows_grow: Literal["down", "up"] = "down"
    wafer_id: str = ""


class Prober(Instrument, Protocol):
    """The caller has the bias off for every move, and for `make_safe`, which separates.

    A lateral move separates first, ends separated, and is confirmed by the prober's position.
    """

    def not_ready(self) -> str:
        """What keeps it from probing, with the remedy; empty if nothing."""

    def wafer_map(self) -> WaferMap: ...

    def step(self, spot: Spot) -> None: ...

    def position(self) -> Spot | str:
        """Where it stands now, also after a move by hand."""

    def visit_chuck(self, name: str | None) -> None:
        """Go to an auxiliary chuck, or with None back to the wafer's."""

    def contact(self) -> None: ...

    def separate(self) -> None: ...

    def set_temperature(self, kelvin: float) -> None:
        """Returns at once."""

    def temperature(self) -> tuple[float, bool]:
        """The chuck's in kelvin, and whether its controller has finished ramping and soaking."""

    def target_temperature(self) -> float:
        """Where the chuck is heading: its setpoint, or its reading while nothing controls it."""


def covering_spans(offered: Sequence[float], wanted: Sequence[float]) -> list[float]:
    """For each, the narrowest span that covers it. The widest come first: they show soonest."""
    spans = {next((s for s in offered if s >= 0.999 * want), offered[-1]) for want in wanted}
    return sorted(spans, reverse=True)
