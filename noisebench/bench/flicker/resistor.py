"""A resistor on the 1/f bench: it takes the place of a drain, and is held at a voltage."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from noisebench.bench import contact
from noisebench.bench.flicker.bias_point import BiasPoint, choose_biases
from noisebench.bench.flicker.family import Family, Supply
from noisebench.bench.flicker.in_place import InPlace
from noisebench.bench.profile.instruments import require_ordered
from noisebench.bench.running.run import Run
from noisebench.bench.running.stage import Unfit
from noisebench.core.data import make_data
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.drivers.questions import Field

_LEAST_OHMS, _MOST_OHMS = 5.0, 1e9  # beyond them the probes are shorted, or open
_MOST_SPREAD = 10  # times, between a later die's resistance and the first's
_STEP = 0.1  # of the voltage, for dV/dI


class Resistor(Family):
    output_key, grounded, curves_give = "flicker.v_max", "other end", "its resistance"
    blocks = False

    @property
    def output_voltages(self) -> Sequence[float]:
        return [self.plan.v_max]

    def check(self) -> None:
        require_ordered("flicker.v_min", self.plan.v_min, "flicker.v_max", self.plan.v_max)

    def test_die(self, run: Run, leakage: float) -> None:
        self._resistance(run)

    def find_biases(self, run: Run, most_current: Supply) -> list[BiasPoint]:
        plan, ohms = self.plan, self._resistance(run)
        run.bias.off()
        run.schedule.describe(format_quantity(ohms, "Ω"))
        top = high = float(plan.v_max)
        while high / ohms > 0.95 * most_current(high):
            high *= 0.98
        if high < 0.95 * top:
            run.note(Notice("biases-end-early", symbol="I", top_A=high / ohms), warning=True)
        low = plan.v_min * high / top  # the span of currents is kept, as AF rests on it
        offered = np.geomspace(low, high, plan.points).tolist()
        field, window = Field("v", "V", "V"), (low / 10, high)
        points = []
        for volts in choose_biases(run, "Choose the voltages", field, offered, window):
            lower, amps = (self._current(run, volts * share) for share in (1 - _STEP, 1))
            label, conductance = format_quantity(amps, "A"), (amps - lower) / (_STEP * volts)
            if not 0 < conductance < math.inf:
                raise Unfit("leaky", f"At {format_quantity(volts, 'V')} it is no resistor.")
            points.append(BiasPoint(label, amps, 0.0, volts, amps, conductance))
            run.record(label, make_data({}, v_V=np.array([volts]), i_A=amps), "output")
        run.bias.off()
        return points

    def later_biases(self, device: InPlace, first: Sequence[BiasPoint]) -> list[BiasPoint]:
        """At the first die's voltage, approached from one that is harmless to a short."""
        (point,) = first
        for volts in (min(contact.LOW_VOLTS, point.output_voltage), point.output_voltage):
            due = point.current * volts / point.output_voltage
            device.range_for(due * _MOST_SPREAD / 2)
            amps = device.output(volts)
            if not 1 / _MOST_SPREAD < (ratio := amps / due) < _MOST_SPREAD:
                seen = f"It takes over {_MOST_SPREAD} times {'more' if ratio > 1 else 'less'}"
                raise Unfit("short" if ratio > 1 else "open", f"{seen} than the first die.")
        conductance = ratio * point.output_conductance
        return [replace(point, current=amps, output_current=amps, output_conductance=conductance)]

    def spectrum_bias(self, point: BiasPoint, taken: float, drawn: float) -> dict[str, float]:
        ohms = 1 / point.output_conductance
        return {"i_A": drawn, "v_V": point.output_voltage, "resistance_ohm": ohms}

    def record_bias(self, point: BiasPoint) -> dict[str, float]:
        return {"id_A": point.current}  # i_A holds the samples

    def _resistance(self, run: Run) -> float:
        volts = min(contact.LOW_VOLTS, self.plan.v_min)
        amps = self._current(run, volts)
        if not _LEAST_OHMS < (ohms := volts / max(amps, 1e-30)) < _MOST_OHMS:
            current = format_quantity(min(amps, self.profile.limits.collector_current), "A", 2)
            seen = f"It takes {current} at {format_quantity(volts, 'V')}."
            raise Unfit("open" if ohms > _LEAST_OHMS else "short", seen)
        return ohms

    def _current(self, run: Run, volts: float) -> float:
        run.bias.voltage("collector", volts)
        return contact.steady_current(run, "collector", 1e-11)
