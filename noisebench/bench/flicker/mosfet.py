"""A MOSFET or a JFET on the 1/f bench: its gate is held at a voltage."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from noisebench.bench import contact
from noisebench.bench.flicker.bias_point import BiasPoint
from noisebench.bench.flicker.biasing import set_body
from noisebench.bench.flicker.family import Family, Supply
from noisebench.bench.flicker.in_place import MOST_STEP, MOST_TRIES, InPlace
from noisebench.bench.flicker.mosfet_dc import body_voltages, find_biases, turn_off
from noisebench.bench.flicker.plan import require_reverse
from noisebench.bench.profile.instruments import require_ordered, require_within
from noisebench.bench.running.run import Run
from noisebench.core.problems import BadKey

_SETTLED_IN_SEARCH = 1e-8  # amperes into the filter
_TEST_STEPS = 16
_CONDUCTS = 0.1  # of the least drain current that is asked for
_GATE_STEP = 0.02  # V; the slope is taken of ln I, which keeps g_m within 1 %
_NEAR = 0.05
_AT_THE_LIMIT = 0.7  # of the current, where the gate may go no higher
_READABLE = 30  # times below the current that the gain was chosen for
_DRAIN_STEP = 0.2  # of V_ds


class Mosfet(Family):
    output_key, grounded, curves_give = "flicker.vds", "S", "g_m and g_ds"

    @property
    def bias_count(self) -> int:
        curves = len(self.plan.vds) * len(body_voltages(self.profile))
        return (len(self.plan.vgs) or self.plan.points) * curves

    @property
    def output_voltages(self) -> Sequence[float]:
        return self.plan.vds

    def check(self) -> None:
        plan, limits = self.plan, self.profile.limits
        if plan.vgs:
            require_within("flicker.vgs", max(plan.vgs, key=abs), limits, "base_voltage")
            if self.device.control.reverse_biased:
                require_reverse("flicker.vgs", plan.vgs, limits)
            elif min(plan.vgs) <= 0 and not self.device.depletion:
                raise BadKey(
                    "flicker.vgs",
                    "must be above zero, unless device.depletion = true. "
                    "Signs follow from device.type.",
                )
        elif not plan.over_overdrive:
            require_ordered("flicker.id_min", plan.id_min, "flicker.id_max", plan.id_max)
            require_within("flicker.id_max", plan.id_max, limits, "collector_current")

    def turn_off(self, run: Run) -> None:
        turn_off(self.profile, run)

    def test_die(self, run: Run, leakage: float) -> None:
        conducting = leakage if self.plan.vgs else _CONDUCTS * self.plan.id_min
        for volts in (steps := self._test_steps()):
            run.bias.voltage("base", self.sign * volts)
            amps = contact.steady_current(run, "collector", conducting / 10)
            contact.require_insulated_gate(run.bias.read("base"), leakage)
            if amps > conducting:
                return
        raise contact.no_drain_current(steps[-1])

    def _test_steps(self) -> list[float]:
        off, top = self.profile.gate_limits()[0], self.profile.gate_reach()
        return [float(volts) for volts in np.linspace(off, top, _TEST_STEPS + 1)[1:]]

    def find_biases(self, run: Run, most_current: Supply) -> list[BiasPoint]:
        return find_biases(self.profile, run, most_current)

    def later_biases(self, device: InPlace, first: Sequence[BiasPoint]) -> list[BiasPoint]:
        """Each is sought from the first die's V_gs, less the shift found at the one before."""
        run, shift, leakage = device.run, device.fall, self.profile.lot.leakage
        vds, fixed = first[0].output_voltage, bool(self.plan.vgs)
        (off, most), body = self.profile.gate_limits(), first[0].body
        limit = most if fixed else self.profile.gate_reach()
        points, top = list[BiasPoint](), limit - _GATE_STEP

        def draws(vgs: float) -> float:
            device.drive(max(vgs, off or -math.inf), min(_SETTLED_IN_SEARCH, leakage / 10))
            contact.require_insulated_gate(run.bias.read("base"), leakage)
            return max(device.output(vds), 1e-15)

        set_body(run, body)
        if self.device.depletion and not fixed:  # pinch-off differs by volts: it is met from below
            device.range_for(first[0].current)
            steps = self._test_steps()
            conducts = next((v for v in steps if draws(v) > first[0].current / _READABLE), top)
            shift = first[0].input_voltage - conducts

        for done, point in enumerate(first):
            run.progress("Drain current, g_m and g_ds", done, len(first))
            due = point.current
            device.range_for(due * (4 if fixed else 1))
            vgs = min(point.input_voltage - shift * (not fixed), top)
            for _ in range(MOST_TRIES):
                amps = above = draws(vgs + _GATE_STEP)
                slope = 0.0
                if due / _READABLE < above < math.inf:
                    below = draws(vgs - _GATE_STEP)
                    amps = math.sqrt(below * above)
                    slope = math.log(above / below) / (2 * _GATE_STEP)
                if fixed or abs(amps / due - 1) < _NEAR or (vgs == top and amps < due):
                    break
                step = math.log(due / amps) / slope if slope > 0 else math.copysign(1, due - amps)
                vgs += min(max(step, -2 * MOST_STEP), MOST_STEP)
                vgs = min(max(vgs, off + _GATE_STEP if off else -math.inf), top)
            least = _AT_THE_LIMIT if vgs == top else 1 - _NEAR
            if slope > 0 and (fixed or least < amps / due < 1 + _NEAR):
                lower = device.output(vds * (1 - _DRAIN_STEP))
                gds = max(1 - lower / below, 0.0) * amps / (_DRAIN_STEP * vds)
                gm, shift = slope * amps, point.input_voltage - vgs
                found = BiasPoint(point.label, amps, vgs, vds, amps, gds, body=body)
                points.append(replace(found, transconductance=gm))
            elif not points and amps < due / _READABLE and (point is first[-1] or not fixed):
                raise contact.no_drain_current(vgs + _GATE_STEP)
        return points

    def await_input(self, run: Run, point: BiasPoint, quick: bool = False) -> float:
        """A gate takes no current, so any shows a filter too slow for the quick waits."""
        current = super().await_input(run, point, quick)
        charging = quick and abs(current) > 2 * self.input_tolerance(point)
        return super().await_input(run, point) if charging else current

    def spectrum_bias(self, point: BiasPoint, taken: float, drawn: float) -> dict[str, float]:
        drain = self.device.terminal("collector")
        return {
            drain.current: drain.sign * drawn,
            self.device.control.voltage: self.sign * point.input_voltage,
            drain.voltage: drain.sign * point.output_voltage,
            "gm_S": point.transconductance,
            "gds_S": point.output_conductance,
            **self._body(point),
        }

    def _body(self, point: BiasPoint) -> dict[str, float]:
        body = self.device.terminal("body")
        return {body.voltage: body.sign * point.body} if self.plan.vbs else {}

    def record_bias(self, point: BiasPoint) -> dict[str, float]:
        gate = {self.device.control.voltage: self.sign * point.input_voltage}
        return {**gate, self.device.current: point.current, **self._body(point)}
