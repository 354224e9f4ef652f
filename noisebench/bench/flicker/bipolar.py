"""A bipolar transistor on the 1/f bench: its base is fed through R_s."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from noisebench.bench import contact
from noisebench.bench.flicker.bias_point import BadPoint, BiasPoint, choose_currents
from noisebench.bench.flicker.bipolar_dc import Row, measure_curves, record_gummel
from noisebench.bench.flicker.family import Family, Supply
from noisebench.bench.flicker.in_place import MOST_STEP, MOST_TRIES, InPlace
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.profile.instruments import require_ordered, require_within
from noisebench.bench.running.run import Run
from noisebench.core.problems import BadKey
from noisebench.core.units import format_quantity
from noisebench.fit.constants import thermal_voltage
from noisebench.fit.flicker.referral import Gummel

_SETTLED = 1e-3
_TRIMMED = 0.02
_BEYOND = 1.5  # how far a later die's Gummel plot reaches past the biases
_POINTS_A_DECADE, _LEAST_POINTS = 2.5, 6
_FIRST_WITHIN = 1.3  # of its current; the other points may fall where they do
_OUTPUT_STEP = 0.2  # of V_ce


class Bipolar(Family):
    output_key, grounded = "flicker.vce", "E"
    curves_give = "the gain that refers collector noise to the base"

    def __init__(self, profile: FlickerProfile) -> None:
        super().__init__(profile)
        self.series = float(self.plan.source_resistor)

    @property
    def output_voltages(self) -> Sequence[float]:
        return self.plan.vce.each

    def check(self) -> None:
        plan = self.plan
        require_ordered("flicker.ib_min", plan.ib_min, "flicker.ib_max", plan.ib_max)
        require_within("flicker.ib_max", plan.ib_max, self.profile.limits, "base_current")
        if key := "vgs" if plan.vgs else plan.sweep and "sweep":
            cause = "is for a MOSFET. Remove it, or change device.type."
            raise BadKey(f"flicker.{key}", cause, "device.type")

    def test_die(self, run: Run, leakage: float) -> None:
        contact.require_transistor(run, math.sqrt(self.plan.ib_min * self.plan.ib_max))

    def find_biases(self, run: Run, most_current: Supply) -> list[BiasPoint]:
        plan, profile = self.plan, self.profile
        curves = [measure_curves(profile, run, vce, most_current(vce)) for vce in plan.vce.each]
        window = max(c.window[0] for c in curves), min(c.window[1] for c in curves)
        chosen = choose_currents(run, "base", plan.ib_min, plan.ib_max, plan.points, window)
        return [each.point(profile, ib) for each in curves for ib in chosen]

    def compare_wirings(self, device: InPlace, points: Sequence[BiasPoint]) -> dict[str, float]:
        """The highest bias, known from the source units, is measured once more in place."""
        run, top = device.run, max(points, key=lambda point: point.current)
        run.progress("Comparing the two wirings")
        device.range_for(_BEYOND * top.output_current)
        device.take_zero(top.output_voltage)
        self.set_input(run, top)
        self.await_input(run, top)
        read, ib = device.output(top.output_voltage), device.input_current()
        vbe = top.input_voltage + (ib - top.current) * top.input_resistance
        series = (abs(run.bias.read("base").voltage) - vbe) / ib
        due = top.output_current * ib / top.current
        run.bias.off()
        if not 0.9 < read / due < 1.1:
            raise BadPoint(
                f"At {top.label} the collector takes {format_quantity(read, 'A', 2)}, where the DC "
                f"curves gave {format_quantity(due, 'A', 2)}. Check the probes and the wiring."
            )
        return {"series": series, "scale": due / read}

    def later_biases(self, device: InPlace, first: Sequence[BiasPoint]) -> list[BiasPoint]:
        rows, early = _gummel_rows(device, first)
        gummel = Gummel(*np.array(rows).reshape(-1, 3).T)
        if len(gummel.ib) < _LEAST_POINTS - 1:
            raise BadPoint("The Gummel plot is too short or does not rise. Check the probes.")
        record_gummel(self.profile, device.run, first[0].output_voltage, rows)

        def on_this_die(point: BiasPoint) -> BiasPoint:
            ic = gummel.collector_current_at(point.current)
            signal = gummel.small_signal(point.current)
            return replace(
                point,
                input_voltage=gummel.voltage_at(point.current),
                output_current=ic,
                output_conductance=early * ic,
                input_resistance=signal.input_resistance,
                transfer=signal.transfer(self.series),
            )

        return [on_this_die(point) for point in first if gummel.covers(point.current)]

    def input_tolerance(self, point: BiasPoint) -> float:
        return _SETTLED * point.current

    def await_input(self, run: Run, point: BiasPoint, quick: bool = False) -> float:
        resistor, target = self.series, point.current
        volts = point.input_voltage + target * resistor
        for trims_left in reversed(range(4)):
            current = super().await_input(run, point, quick)
            if abs(current / target - 1) < _TRIMMED:
                return current
            if not (trims_left and 0.5 < current / target < 2):
                break
            volts += (target - current) * (resistor + point.input_resistance)
            run.bias.voltage("base", self.sign * volts, through=resistor)
        raise BadPoint(
            f"The base takes {format_quantity(current, 'A')} where {format_quantity(target, 'A')} "
            "is due. Check the probes, and that R_s is flicker.source_resistor."
        )

    @property
    def density(self) -> str:
        return self.device.density if self.plan.front_end == "transfer" else "s_ic_A2_per_Hz"

    def header(self) -> dict[str, object]:
        vce = self.output_sign * self.plan.vce if len(self.output_voltages) == 1 else None
        return {"vce_V": vce, "source_resistor_ohm": self.series, "gummel": "gummel.csv"}

    def spectrum_bias(self, point: BiasPoint, taken: float, drawn: float) -> dict[str, float]:
        bias = {"ib_A": self.sign * taken, "ic_A": self.output_sign * drawn}
        if len(self.output_voltages) > 1:
            bias["vce_V"] = self.output_sign * point.output_voltage
        return bias

    def record_bias(self, point: BiasPoint) -> dict[str, float]:
        return {"ib_A": point.current, "ic_A": point.output_current}


def _gummel_rows(device: InPlace, points: Sequence[BiasPoint]) -> tuple[list[Row], float]:
    """V_be, I_b and I_c, up to where the front end can read no more; and g_o/I_c."""
    run, series, scale = device.run, device.first_die["series"], device.first_die["scale"]
    first, top, limits = points[0], points[-1], run.profile.limits
    low, high = first.current / _BEYOND, min(top.current * _BEYOND, limits.base_current / _BEYOND)
    count = max(1 + math.ceil(_POINTS_A_DECADE * math.log10(high / low)), _LEAST_POINTS)
    device.range_for(_BEYOND * top.output_current)
    device.take_zero(first.output_voltage)
    slope = thermal_voltage(run.temperature)
    vbe, ib, rows = first.input_voltage - device.fall, first.current, list[Row]()
    early = 0.0
    for done, target in enumerate(np.geomspace(low, max(high, _BEYOND * low), count).tolist()):
        run.progress("Gummel plot", done, count)
        for _ in range(MOST_TRIES):
            vbe += min(slope * math.log(target / max(ib, 1e-15)), MOST_STEP)
            if vbe > limits.base_voltage:
                raise contact.no_base_current(limits.base_voltage)
            ib = device.approach(volts := vbe + target * series, 1e-3 * target)
            if ib > target / 100:
                vbe = volts - ib * series
                contact.require_junction(vbe, ib)
            if rows or 1 / _FIRST_WITHIN < ib / target < _FIRST_WITHIN:
                break
        if math.isinf(ic := scale * device.output(first.output_voltage)):
            break
        vbe = volts - (ib := device.input_current()) * series
        if done > count / 2:
            contact.require_gain(ib, ic)
        rows.append((vbe, ib, ic))
        if len(rows) == _LEAST_POINTS - 1:
            lower = scale * device.output(first.output_voltage * (1 - _OUTPUT_STEP))
            early = max(1 - lower / ic, 0.0) / (_OUTPUT_STEP * first.output_voltage)
    return rows, early
