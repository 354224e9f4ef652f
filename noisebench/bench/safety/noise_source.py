"""The 28 V that switch a noise source, from a source unit or from the analyzer's own output."""

from typing import Protocol

from noisebench.core.errors import InputError, InstrumentError
from noisebench.core.units import format_quantity
from noisebench.drivers.clock import Clock
from noisebench.drivers.roles import BiasSource, NoiseReceiver

VOLTS = 28.0
_TOLERANCE = 1.0  # V; its ENR is calibrated within this
# A 346 takes 30 to 60 mA, and more as it starts. A parameter analyzer gives 50 mA at this voltage.
_LIMIT, _SMALL_LIMIT = 0.1, 0.05
_LEAST_CURRENT = 1e-3
_SETTLING_TIME = 0.02


class NoiseSourceSupply(Protocol):
    def switch(self, hot: bool) -> None:
        """Returns once the noise source has settled."""

    def off(self) -> None:
        """Raises unless the instrument confirms it."""


class AnalyzerSupply:
    def __init__(self, analyzer: NoiseReceiver, clock: Clock) -> None:
        self._analyzer, self._clock = analyzer, clock

    def switch(self, hot: bool) -> None:
        self._analyzer.drive_noise_source(hot)
        self._clock.sleep(_SETTLING_TIME)

    def off(self) -> None:
        self._analyzer.drive_noise_source(False)


class SourceUnitSupply:
    """Cold is 0 V with the output on, which spares its relay."""

    def __init__(self, source: BiasSource, model: str, clock: Clock) -> None:
        self._source, self._model, self._clock = source, model, clock
        self._limit = _LIMIT

    def switch(self, hot: bool) -> None:
        volts = VOLTS * hot
        try:
            self._source.force_voltage("noise_source", volts, self._limit)
        except InputError:  # nothing was sent
            self._limit = _SMALL_LIMIT
            self._source.force_voltage("noise_source", volts, self._limit)
        self._clock.sleep(_SETTLING_TIME)
        reading = self._source.read("noise_source")
        amps = format_quantity(reading.current, "A", 2)
        if abs(reading.voltage - volts) > _TOLERANCE:
            raise InstrumentError(
                f"The {self._model} gives the noise source {reading.voltage:.1f} V at {amps}, "
                f"where {volts:g} V are due. Check its cable for a short, and that it takes "
                f"under {format_quantity(self._limit, 'A')}."
            )
        if hot and reading.current < _LEAST_CURRENT:
            raise InstrumentError(
                f"The noise source does not switch: it takes {amps} at {VOLTS:g} V, where tens of "
                f"mA are due. Check the cable from the {self._model} to its 28 V input."
            )

    def off(self) -> None:
        self._source.off("noise_source")
