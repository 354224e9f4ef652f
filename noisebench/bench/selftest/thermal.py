"""A resistor on an amplifier: the one known noise that amplifier and analyzer are held to."""

import math

import numpy as np

from noisebench.bench.selftest.prover import Prover, standards
from noisebench.core.arrays import Floats
from noisebench.core.errors import InstrumentError
from noisebench.core.sketch import GROUND, Sketch
from noisebench.core.units import format_quantity
from noisebench.drivers import roles
from noisebench.fit.constants import BOLTZMANN

BAND = (200.0, 1400.0)  # Hz: above 1/f noise and the strongest hum, below the cable's roll-off
_RESISTORS = {"current": 100e3, "voltage": 10e3}
_VOLTAGE_GAIN = 1000.0
_AVERAGES = 64
_LINE_OVER_MEDIAN = 10.0  # one record's noise passes it once in a thousand bins


class ThermalNoise:
    def __init__(self, prover: Prover, slot: str) -> None:
        """Has the resistor connected."""
        self.amplifier: roles.Amplifier = prover.run.station.instruments[slot]  # type: ignore[assignment]
        self.ohms = _RESISTORS[self.amplifier.kind]
        self._analyzer = prover.run.station.analyzer
        self._temperature = prover.conditions.temperature
        which = "second " * slot.startswith("second") + prover.configs[slot].spec.model
        prover.connect(
            standards(
                f"Connect a resistor to the {which}",
                "Use metal film of 1 %, on a short cable, with no device, and close the shield. A "
                "tee takes the amplifier's output to both channels.",
                Sketch.of(GROUND, format_quantity(self.ohms, "Ω"), which, "analyzer channels 1, 2"),
                {slot: self.ohms},
            )
        )

    @property
    def setting(self) -> roles.AmplifierRange:
        """The gain at which the resistor's noise stands out most, over the whole band."""
        ranges = self.amplifier.ranges
        if self.amplifier.kind == "voltage":
            return nearest_gain(self.amplifier, _VOLTAGE_GAIN)
        wide = [item for item in ranges if item.bandwidth > BAND[1]] or ranges[:1]
        return min(wide, key=lambda item: (item.current_noise, -item.gain))

    def due(self, setting: roles.AmplifierRange) -> float:
        """V²/Hz at the output, below the bandwidth."""
        per_amp = setting.gain / (1 + setting.input_resistance / self.ohms)
        if self.amplifier.kind == "voltage":
            per_amp *= setting.input_resistance
        own = setting.current_noise**2 + (setting.voltage_noise / self.ohms) ** 2
        return (4 * BOLTZMANN * self._temperature / self.ohms + own) * per_amp**2

    def span(self, top: float, channels: int = 1) -> float:
        return roles.covering_spans(self._analyzer.spans(channels), [top])[0]

    def spectrum(self, top: float = BAND[1], channels: int = 1) -> roles.Spectrum:
        setup = roles.SpectrumSetup(self.span(top, channels), _AVERAGES, channels=channels)
        spectrum = self._analyzer.spectrum(setup)
        if spectrum.overloaded:
            raise InstrumentError("The analyzer reports an overload. Check the shield.")
        return spectrum


def nearest_gain(amplifier: roles.Amplifier, gain: float) -> roles.AmplifierRange:
    return min(amplifier.ranges, key=lambda item: abs(math.log(item.gain / gain)))


def level_db(frequency: Floats, density: Floats, band: tuple[float, float] = BAND) -> float:
    """The mean density in a band, without its lines of hum. NaN where there is none."""
    bins = density[(frequency >= band[0]) & (frequency <= band[1])]
    if not len(bins) or not (median := np.median(bins)) > 0:
        return math.nan
    return 10 * math.log10(max(bins[bins <= _LINE_OVER_MEDIAN * median].mean(), 1e-99))
