"""A FET's DC curves, and the biases chosen on them."""

import math
from collections.abc import Callable

import numpy as np

from noisebench.bench import contact
from noisebench.bench.flicker.bias_point import (
    BiasPoint,
    choose_biases,
    choose_currents,
    wrong_polarity,
)
from noisebench.bench.flicker.biasing import set_body
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.running.run import Run
from noisebench.bench.running.stage import Unfit
from noisebench.core.arrays import Floats
from noisebench.core.data import Data, make_data
from noisebench.core.errors import NoisebenchError
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.core.view import Axis, Plot, Series
from noisebench.drivers.questions import Field

_TRANSFER_POINTS = 31
_OUTPUT_POINTS = 7
_LEAST_CURRENT = 1e-9
_GATE_STEP = 4e-3  # even in weak inversion a difference over twice this is g_m within 0.3 %
_DRAIN_STEP = 0.1  # of V_ds
_WEAK_SLOPE = 0.75  # of the steepest ln I_d over V_gs
_LEAST_BIAS = 200e-9  # amperes
_NORMALLY_ON = 10e-6  # amperes with the gate at 0 V
_CROWDING = 1.8  # the noise changes fastest near threshold

Curve = tuple[Floats, Floats]  # V_gs and I_d, both rising


def body_voltages(profile: FlickerProfile) -> list[float]:
    return sorted(set(map(float, profile.flicker.vbs)) or {0.0}, reverse=True)


def turn_off(profile: FlickerProfile, run: Run) -> None:
    """A depletion device is pinched off, and its gate seen to hold, before the drain is biased."""
    set_body(run, body_voltages(profile)[0])
    volts = profile.device.kind.control.sign * profile.gate_limits()[0] + 0.0
    run.bias.voltage("base", volts)
    if volts and math.isinf(contact.steady_current(run, "base", profile.lot.leakage / 100)):
        seen = f"The gate conducts at {format_quantity(volts, 'V')}"
        raise Unfit("short", wrong_polarity(profile, seen).notice)


def find_biases(
    profile: FlickerProfile, run: Run, most_current: Callable[[float], float]
) -> list[BiasPoint]:
    """`most_current` is what the front end can supply at a drain voltage."""
    plan, mosfet = profile.flicker, OnSourceUnits(profile, run)
    supplies = [(vds, vbs) for vbs in body_voltages(profile) for vds in sorted(set(plan.vds))]
    curves = {at: mosfet.transfer_curve(at[0], most_current(at[0]), at[1]) for at in supplies}
    run.bias.off()
    series = (Series(f"V_ds {mosfet.name(*at)}", *curve) for at, curve in curves.items())
    run.show(Plot("Transfer curves", Axis("V_gs", "V"), Axis("I_d", "A", True), tuple(series)))

    low = max(current[0] for _, current in curves.values())
    tops = {at: min(current[-1], most_current(at[0])) for at, (_, current) in curves.items()}
    if plan.vgs:
        window = (
            max(volts[0] for volts, _ in curves.values()),
            min(_gate_voltage(curves[at], top) for at, top in tops.items()),
        )
        field = Field("vgs", "V_gs", "V")
        chosen = choose_biases(run, "Choose the gate voltages", field, plan.vgs, window)
        wanted = [(at, vgs, 0.0) for at in curves for vgs in chosen]
    elif plan.over_overdrive:
        wanted = []
        for at, curve in curves.items():
            window = float(curve[0][0]), _gate_voltage(curve, 0.95 * tops[at])
            if tops[at] < most_current(at[0]):
                window = window[0], float(curve[0][-1])
            title = f"Choose the gate voltages at V_ds = {mosfet.name(*at)}"
            offered = _weak_to_full(curve, window[1], plan.points)
            chosen = choose_biases(run, title, Field("vgs", "V_gs", "V"), offered, window)
            wanted += [(at, vgs, 0.0) for vgs in chosen]
    else:
        window = low, 0.99 * min(tops.values())
        chosen = choose_currents(run, "drain", plan.id_min, plan.id_max, plan.points, window)
        wanted = [(at, _gate_voltage(curves[at], i), i) for at in curves for i in chosen]

    points = []
    for done, ((vds, vbs), vgs, target) in enumerate(wanted):
        run.progress("Output curves, g_m and g_ds", done, len(wanted))
        points.append(mosfet.bias_point(vgs, vds, target, vbs))
        mosfet.output_curve(points[-1])
    run.bias.off()
    return points


def _weak_to_full(curve: Curve, top: float, count: int) -> list[float]:
    """Gate voltages from the upper end of weak inversion, which sets NOIA, to full overdrive."""
    slopes = np.diff(np.log(curve[1])) / np.diff(curve[0])
    weak = curve[0][np.flatnonzero(slopes >= _WEAK_SLOPE * slopes.max())[-1]]
    low = min(max(float(weak), _gate_voltage(curve, _LEAST_BIAS)), top)
    return [low + (top - low) * share**_CROWDING for share in np.linspace(0, 1, count).tolist()]


def _gate_voltage(curve: Curve, current: float) -> float:
    return float(np.interp(math.log(current), np.log(curve[1]), curve[0]))


class OnSourceUnits:
    """The device on its source units, as for an n-channel one."""

    def __init__(self, profile: FlickerProfile, run: Run) -> None:
        self._profile, self._run = profile, run
        self._gate, self._drain = profile.device.kind.terminals
        self._vds, self._vbs = math.nan, 0.0

    def name(self, vds: float, vbs: float) -> str:
        return format_quantity(vds, "V") + self._at_body(vbs)

    def _at_body(self, vbs: float) -> str:
        several = len(body_voltages(self._profile)) > 1
        return f", V_bs {format_quantity(self._drain.sign * vbs + 0.0, 'V')}" if several else ""

    def transfer_curve(self, vds: float, most_current: float, vbs: float = 0.0) -> Curve:
        """Up from off until the current is all that is needed. Returns the part that conducts."""
        plan = self._profile.flicker
        by_voltage = plan.vgs or plan.over_overdrive
        enough = most_current if by_voltage else min(most_current, 1.2 * plan.id_max)
        low, top = self._profile.gate_limits()[0], self._profile.gate_reach()
        top = min(max(plan.vgs) + 0.1 * abs(max(plan.vgs)), top) if plan.vgs else top
        self._vbs = vbs
        if low:
            turn_off(self._profile, self._run)
        volts, currents = self._sweep(low, top, vds, enough)
        if low:  # most of that lay beyond pinch-off
            low = max([low, *volts[currents < max(_LEAST_CURRENT, 2 * currents[0])][:-1]])
            top = min(volts[-1] + (volts[-1] - volts[0]) / max(len(volts) - 1, 1), top)
            volts, currents = self._sweep(low, top, vds, enough)
        elif currents[0] > max(_NORMALLY_ON, plan.id_min):
            other = wrong_polarity(self._profile, "If it is not, something else is amiss").notice
            raise NoisebenchError(
                Notice("conducts-without-gate", current_A=currents[0], other=other)
            )
        off = np.flatnonzero((currents[:-1] < _LEAST_CURRENT) | (np.diff(currents) <= 0))
        first = off[-1] + 1 if len(off) else 0
        if len(volts) - first < 3:
            raise wrong_polarity(
                self._profile,
                f"The gate does not control the drain current up to {format_quantity(top, 'V')}, "
                "or a source reached its limit",
            )
        key = f"{vds:g} V{self._at_body(vbs)}"
        self._run.record(key, self._table(volts, vds, currents), "transfer_curves")
        return volts[first:], currents[first:]

    def _sweep(self, low: float, top: float, vds: float, enough: float) -> Floats:
        rows: list[tuple[float, float]] = []
        for done, vgs in enumerate(np.linspace(low, top, _TRANSFER_POINTS)):
            self._run.progress("Transfer curve", done, _TRANSFER_POINTS)
            if (current := self._try(vgs, vds)) is None:
                if rows:
                    break
                # The drain's junction conducts, or the channel.
                at = format_quantity(self._gate.sign * vgs + 0.0, "V")
                seen = f"A source is at its limit with the gate at {at}"
                seen += "" if low else " (for a depletion device, set device.depletion = true)"
                raise wrong_polarity(self._profile, seen)
            rows.append((vgs, current))
            if current > enough:
                break
        return np.array(rows).T

    def bias_point(self, vgs: float, vds: float, target: float, vbs: float) -> BiasPoint:
        """With a `target` current, V_gs is trimmed to it first."""
        limits = self._profile.limits
        off, most = self._profile.gate_limits()
        self._vds, self._vbs = math.nan, vbs  # the bias may have been off meanwhile
        for trims_left in reversed(range(4)):
            vgs = min(max(vgs, off + _GATE_STEP), most - _GATE_STEP)
            below, current, above = (self._current(vgs + n * _GATE_STEP, vds) for n in (-1, 0, 1))
            gm = (above - below) / (2 * _GATE_STEP)
            if gm <= 0:
                raise NoisebenchError(
                    f"The drain current does not rise at V_gs = {format_quantity(vgs, 'V')}. "
                    "Check the probes, or choose a higher bias."
                )
            if not (target and trims_left) or abs(current / target - 1) < 2e-3:
                break
            vgs += math.log(target / current) * current / gm
        ends = vds * (1 - _DRAIN_STEP), min(vds * (1 + _DRAIN_STEP), limits.collector_voltage)
        lower, upper = (self._current(vgs, volts) for volts in ends)
        gds = max((upper - lower) / (ends[1] - ends[0]), 0.0)
        label = format_quantity(target or current, "A")
        if len(set(self._profile.flicker.vds)) > 1:
            label += f", {format_quantity(vds, 'V')}"
        label += self._at_body(vbs)
        return BiasPoint(label, current, vgs, vds, current, gds, transconductance=gm, body=vbs)

    def output_curve(self, point: BiasPoint) -> None:
        vgs = point.input_voltage
        volts = point.output_voltage * np.linspace(1, 1 / _OUTPUT_POINTS, _OUTPUT_POINTS) ** 2
        currents = np.array([self._current(vgs, vds) for vds in volts])
        self._run.record(point.label, self._table(vgs, volts, currents), "output")

    def _table(self, vgs: Floats | float, vds: Floats | float, currents: Floats) -> Data:
        gate, drain = self._gate, self._drain
        columns = {gate.voltage: gate.sign * vgs, drain.voltage: drain.sign * vds}
        columns |= {"vbs_V": drain.sign * self._vbs} if self._profile.flicker.vbs else {}
        return make_data({}, **columns, **{drain.current: drain.sign * currents})

    def _current(self, vgs: float, vds: float) -> float:
        if (current := self._try(vgs, vds)) is None:
            raise NoisebenchError(
                f"A source reached its limit at V_gs = {format_quantity(vgs, 'V')}, V_ds = "
                f"{format_quantity(vds, 'V')}. Check the probes and the profile's limits."
            )
        return current

    def _try(self, vgs: float, vds: float) -> float | None:
        """The drain current; None where either source is in compliance."""
        bias = self._run.bias
        set_body(self._run, self._vbs)
        bias.voltage("base", self._gate.sign * vgs)
        if vds != self._vds:
            bias.voltage("collector", self._drain.sign * vds)
            self._vds = vds
        gate, drain = bias.read("base"), bias.read("collector")
        return (
            None if gate.in_compliance or drain.in_compliance else self._drain.sign * drain.current
        )
