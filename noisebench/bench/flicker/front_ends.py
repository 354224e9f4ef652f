"""The front ends: a voltage amplifier on a load, or a current amplifier with a bias of its own."""

from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from noisebench.bench.flicker.bias_point import BiasPoint
from noisebench.bench.flicker.front_end import CLIPPING, HEADROOM, FrontEnd, noise_peak
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.recording import coupling_seconds
from noisebench.bench.running.run import Run
from noisebench.core.errors import InputError, NoisebenchError
from noisebench.core.units import format_quantity
from noisebench.drivers.capabilities import capabilities
from noisebench.drivers.roles import AmplifierRange, BiasingAmplifier

_RESIDUE = 0.01  # of the current: what the offset leaves, and what may drift
_TEST_SWING = 0.3  # of the output range
_LEAST_DIRECT = 5e-3  # volts that stand clear of the analyzer's own offset
_MOST_LOADING = 0.1  # R_in·g_o
_NOTABLE_DROP = 0.02  # of the collector's voltage, over the amplifier's input
_TEST_VOLTS = 1.0
_TEST_BIASES = (2.0, 1.0, 0.5, 0.2)  # V; less is hard to set by hand


class VoltageFrontEnd(FrontEnd):
    """A source unit feeds the collector through the load."""

    on_load = True
    polarity = -1  # more current pulls the load down

    def __init__(self, profile: FlickerProfile, run: Run) -> None:
        super().__init__(profile, run)
        self.step_seconds += coupling_seconds(self.lowest, profile.limits.collector_voltage)

    def most_current(self, volts: float) -> float:
        # The whole supply stands on the collector while the base is off, so it keeps the limit.
        limits = self.profile.limits
        through_load = (limits.collector_voltage - volts) / self.profile.flicker.load_resistor
        return min(0.98 * through_load, 0.9 * limits.collector_current)

    def supply(self, point: BiasPoint) -> None:
        drop = point.output_current * self.profile.flicker.load_resistor
        volts = min(point.output_voltage + drop, self.profile.limits.collector_voltage)
        self.amplifier.select(self.lowest)
        self.run.bias.voltage("collector", self._sign * volts)
        self._unsettled = volts

    def _try_range(self, point: BiasPoint) -> tuple[float, list[AmplifierRange], float]:
        """A quick spectrum on the lowest gain, and another on the one to be used."""
        lowest = self.lowest
        current, before = self.output_current(lowest, 0.0), self.quick_spectrum()
        peak = noise_peak([before], lowest) / lowest.gain
        fitting = [r for r in self.ranges if r.gain * peak < HEADROOM * r.max_output] or [lowest]
        self.amplifier.select(fitting[-1])
        rise = np.median(self.quick_spectrum().density / before.density) ** 0.5
        return current, fitting, float(rise) * lowest.gain / fitting[-1].gain

    def output_current(self, setting: AmplifierRange, direct: float) -> float:
        reading = self.run.bias.read("collector")
        if reading.in_compliance:
            raise NoisebenchError(
                f"The supply is at its limit of {format_quantity(abs(reading.current), 'A')}. "
                f"Check the probes, the load and {self.profile.limits.key('collector_current')}."
            )
        return self._sign * reading.current

    def resistance(self, setting: AmplifierRange, conductance: float) -> float:
        load = self.profile.flicker.load_resistor
        return setting.gain / (1 / load + 1 / setting.input_resistance + conductance)


class CurrentFrontEnd(FrontEnd):
    """The amplifier holds the collector's voltage, and its offset source takes the DC."""

    on_load = False

    def __init__(self, profile: FlickerProfile, run: Run) -> None:
        super().__init__(profile, run)
        self._spec = run.station.job.instruments["amplifier"].spec
        if not self._can.set_bias:
            raise InputError(
                f"The {self._spec.model} cannot supply the device. Choose an SR570, "
                "current-amplifier, or a voltage amplifier, for instruments.amplifier."
            )
        self.supplier = cast(BiasingAmplifier, self.amplifier)
        self._offset = 0.0

    def most_current(self, volts: float) -> float:
        return 0.9 * min(self._spec.ratings.max_current, self.profile.limits.collector_current)

    def supply(self, point: BiasPoint) -> None:
        self.change_gain(self.lowest)  # its lowest resistance, while currents move
        self.run.bias.supply(self.supplier, self._sign * point.output_voltage)

    def anticipate(self, point: BiasPoint) -> None:
        amps = min(point.output_current, self._spec.ratings.max_current)
        self._can.restate(self._sign * amps if "signs" in self.run.station.learnt else 0.0)

    def _try_range(self, point: BiasPoint) -> tuple[float, list[AmplifierRange], float]:
        """Null on the lowest gain. On the one to be used, step the offset on to the null."""
        self._settle_signs(point)
        lowest = self.lowest
        current = self.output_current(lowest, self._offset_by(point, point.output_current, lowest))
        room, stepped = _RESIDUE * point.output_current, self._can.has_vernier
        residue = 0.0 if stepped else current - self._sign * self._offset
        fitting = [
            r for r in self.ranges if r.gain * (room + abs(residue)) < HEADROOM * r.max_output
        ]
        # A channel in the linear region shares its noise with an input that is known only roughly.
        conductance = point.output_conductance
        stiff = [r for r in fitting if r.input_resistance * conductance < _MOST_LOADING]
        fitting = stiff or fitting[:1]
        self.change_gain(setting := (fitting or [lowest])[-1])
        gain = self.resistance(setting, conductance)
        if stepped:
            step = min(_TEST_SWING * setting.max_output / setting.gain, point.output_current / 2)
            aside, offset = self._offset_by(point, current - step, setting, step), self._offset
            direct = self._offset_by(point, current, setting)
            ratio = (aside - direct) / (self._offset - offset) / gain
        else:  # what the offset leaves shows the gain, where the lowest gain could resolve it
            direct = self._offset_by(point, point.output_current, setting)
            resolved = abs(residue) * lowest.gain > _LEAST_DIRECT
            ratio = self._sign * direct / residue / gain if resolved else 1.0
        return self.output_current(setting, direct), fitting or [setting], ratio

    def _settle_signs(self, point: BiasPoint) -> None:
        """The device's polarity is known, so its own current shows the amplifier's signs."""
        if not self._can.learn_signs or "signs" in self.run.station.learnt:
            return
        amps = point.output_current
        fitting = [r for r in self.supplier.ranges if r.gain * amps < _TEST_SWING * r.max_output]
        self.supplier.set_offset(0.0)
        self.change_gain((fitting or [self.lowest])[-1])
        readings: list[float] = []

        def read() -> float:
            readings.append(self.direct(readings[0] if readings else None))
            return readings[-1]

        if self._can.learn_signs(self._sign * amps, read):
            self.run.station.learnt["signs"] = True  # each point stores them with its settings
        self.change_gain(self.lowest)

    def _offset_by(
        self, point: BiasPoint, amps: float, setting: AmplifierRange, short_by: float = 0.0
    ) -> float:
        """Set the offset current, `short_by` less than the device's. Returns the DC output."""
        self._offset = self.supplier.set_offset(
            self._sign * min(amps, self._spec.ratings.max_current)
        )
        direct = self.direct(self._sign * short_by * setting.gain)
        if abs(direct) > CLIPPING * setting.max_output:
            raise NoisebenchError(
                f"The amplifier is overloaded at {point.label}, where the DC curves gave "
                f"{format_quantity(point.output_current, 'A')}. Check the probes, and the "
                "amplifier's dials and cables."
            )
        return direct

    def output_current(self, setting: AmplifierRange, direct: float) -> float:
        current = self._sign * (self._offset + direct / setting.gain)
        if current > self.profile.limits.collector_current:  # the amplifier has no compliance
            raise NoisebenchError(
                f"The device takes {format_quantity(current, 'A')}, over "
                f"{self.profile.limits.key('collector_current')}. Check the probes and the device."
            )
        return current

    def resistance(self, setting: AmplifierRange, conductance: float) -> float:
        return setting.gain / (1 + setting.input_resistance * conductance)

    def gain_on_resistor(self, setting: AmplifierRange) -> float | None:
        """The size only: the signs are measured on the device, whose polarity is known."""
        self.run.bias.supply(
            self.supplier, 0.0
        )  # so that the offset counts as bias, and goes off with it
        applied = self.supplier.set_offset(min(_TEST_VOLTS / setting.gain, 1e-3))
        due = -applied * self.resistance(setting, 1 / self.profile.flicker.floor_resistor)
        return self._step_off(due, partial(self.supplier.set_offset, 0.0))

    def _step_off(self, due: float, off: Callable[[], object]) -> float:
        driven = self.direct(due)
        off()
        return (driven - self.direct(0.0)) / due  # last, so that the noise is then in range


class WholeCurrentFrontEnd(CurrentFrontEnd):
    """An amplifier with no offset source. All the DC stands at its output, and limits the gain.

    That DC also confirms the gain, against the DC curves, and shows whether the output inverts.
    """

    @property
    def background_ranges(self) -> list[AmplifierRange]:
        """At such low gains its later stages and the analyzer count, each with 1/f noise."""
        return self.ranges

    def most_current(self, volts: float) -> float:
        lowest = self.ranges[0]
        return min(super().most_current(volts), 0.9 * HEADROOM * lowest.max_output / lowest.gain)

    def supply(self, point: BiasPoint) -> None:
        self.supplier.select(setting := self._fitting(point)[-1])
        volts = point.output_voltage
        if (drop := point.output_current * setting.input_resistance) > _NOTABLE_DROP * volts:
            most = min(self.profile.limits.collector_voltage, self._spec.ratings.max_voltage)
            volts = min(float(f"{volts + drop:.3g}"), most)
        self.run.bias.supply(self.supplier, self._sign * volts)

    def _fitting(self, point: BiasPoint) -> list[AmplifierRange]:
        fitting = [
            r for r in self.ranges if r.gain * point.output_current < HEADROOM * r.max_output
        ]
        return fitting or self.ranges[:1]

    def gain_on_resistor(self, setting: AmplifierRange) -> float | None:
        ohms = self.profile.flicker.floor_resistor
        per_volt = self.resistance(setting, 1 / ohms) / ohms
        most = min(HEADROOM * setting.max_output / per_volt, self.profile.limits.collector_voltage)
        if (bias := next((volts for volts in _TEST_BIASES if volts <= most), None)) is None:
            return None  # the least bias overloads it
        self.run.bias.supply(self.supplier, bias)
        return self._step_off(bias * per_volt, self.run.bias.off)

    def _try_range(self, point: BiasPoint) -> tuple[float, list[AmplifierRange], float]:
        fitting = self._fitting(point)
        self.supplier.select(setting := fitting[-1])
        direct = self._offset_by(point, 0.0, setting, point.output_current)
        self.polarity = 1 if self._sign * direct > 0 else -1
        return self.output_current(setting, direct), fitting, 1.0

    def output_current(self, setting: AmplifierRange, direct: float) -> float:
        return super().output_current(setting, self._sign * abs(direct))


def make_front_end(profile: FlickerProfile, run: Run) -> FrontEnd:
    if (amplifier := run.station.amplifier).kind == "voltage":
        return VoltageFrontEnd(profile, run)
    offset = capabilities(amplifier).has_offset
    return (CurrentFrontEnd if offset else WholeCurrentFrontEnd)(profile, run)
