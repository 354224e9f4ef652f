"""A BJT's DC curves on the source units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisebench.bench.flicker.bias_point import BiasPoint, wrong_polarity
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.running.run import Run
from noisebench.core.data import Data, make_data
from noisebench.core.errors import NoisebenchError
from noisebench.core.units import format_quantity
from noisebench.core.view import Axis, Plot, Series
from noisebench.fit.flicker.referral import Gummel

_POINTS_A_DECADE = 6
_MARGIN = 2.0
_OUTPUT_CURVES = 4
_LEAST_VOLTS = 0.05

Row = tuple[float, float, float]  # V_be, I_b and I_c


@dataclass(frozen=True)
class Curves:
    """At one V_ce."""

    vce: float
    gummel: Gummel
    output: Data
    window: tuple[float, float]  # of I_b, where the front end can supply the collector

    def point(self, profile: FlickerProfile, ib: float) -> BiasPoint:
        plan, signal = profile.flicker, self.gummel.small_signal(ib)
        return BiasPoint(
            format_quantity(ib, "A") + (_at(self.vce) if len(plan.vce.each) > 1 else ""),
            ib,
            self.gummel.voltage_at(ib),
            self.vce,
            self.gummel.collector_current_at(ib),
            _output_conductance(self.output, ib),
            signal.input_resistance,
            signal.transfer(plan.source_resistor),
        )


def measure_curves(profile: FlickerProfile, run: Run, vce: float, most_ic: float) -> Curves:
    key, at = (f"{vce:g} V", _at(vce)) if len(profile.flicker.vce.each) > 1 else ("all", "")
    record_gummel(profile, run, vce, rows := _measure_gummel(profile, run, vce))
    vbe, ib, ic = np.array(rows).T
    series = Series(f"I_b{at}", vbe, ib), Series(f"I_c{at}", vbe, ic)
    run.show(Plot("Gummel plot", Axis("V_be", "V"), Axis("I", "A", True), series))
    gummel = Gummel(vbe, ib, ic)
    if len(gummel.ib) < 5 or np.max(ic / ib) < 1:
        raise NoisebenchError(
            f"The Gummel plot is no transistor's: I_c/I_b is {np.median(ic / ib):.2g}. "
            "Check the probes and device.type."
        )
    run.schedule.describe(f"β {np.median(ic / ib):.0f}")
    if gummel.ic[0] > most_ic:
        raise NoisebenchError(
            f"The front end supplies {format_quantity(most_ic, 'A')}, and the collector takes "
            f"{format_quantity(gummel.ic[0], 'A')} or more. Lower flicker.ib_min."
        )
    currents = np.geomspace(gummel.ib[0], gummel.ib[-1], _OUTPUT_CURVES)
    output = _measure_output_curves(run, currents.tolist(), vce)
    run.record(key, output, "output")
    run.bias.off()
    high = 0.97 * float(np.interp(most_ic, gummel.ic, gummel.ib))
    return Curves(vce, gummel, output, (1.05 * gummel.ib[0], high))


def _at(vce: float) -> str:
    return f", {format_quantity(vce, 'V')}"


def record_gummel(profile: FlickerProfile, run: Run, vce: float, rows: Sequence[Row]) -> None:
    sign = profile.device.kind.control.sign
    vbe, ib, ic = sign * np.array(rows).T
    key, table = "all", make_data({"vce_V": sign * vce}, vbe_V=vbe, ib_A=ib, ic_A=ic)
    if len(profile.flicker.vce.each) > 1:
        key, table = f"{vce:g} V", make_data({}, vce_V=sign * vce, **table.columns)
    run.record(key, table, "gummel")


def _measure_gummel(profile: FlickerProfile, run: Run, vce: float) -> list[Row]:
    """Base current is forced, which keeps an unknown device safe and spaces the points evenly."""
    plan, sign = profile.flicker, profile.device.kind.control.sign
    low, high = plan.ib_min / _MARGIN**2, min(plan.ib_max * _MARGIN, profile.limits.base_current)
    currents = np.geomspace(low, high, 2 + math.ceil(_POINTS_A_DECADE * math.log10(high / low)))
    rows: list[Row] = []
    run.bias.voltage("collector", sign * vce)
    for done, current in enumerate(currents):
        run.progress("Gummel plot", done, len(currents))
        run.bias.current("base", sign * current)
        base, collector = run.bias.read("base"), run.bias.read("collector")
        limited = base.in_compliance or collector.in_compliance
        if (limited and not rows) or sign * base.voltage < -_LEAST_VOLTS:
            volts = format_quantity(base.voltage, "V")
            seen = f"At I_b = {format_quantity(current, 'A')}, V_be is {volts}"
            raise wrong_polarity(
                profile, f"{seen} and a source is at its limit" if limited else seen
            )
        if limited:
            break
        rows.append((sign * base.voltage, sign * base.current, sign * collector.current))
    if len(rows) < 5:
        raise NoisebenchError(
            f"A source reached its limit at I_b = {format_quantity(currents[len(rows)], 'A')}. "
            "Check the probes, device.type and the profile's limits."
        )
    return rows


def _measure_output_curves(run: Run, currents: list[float], top: float) -> Data:
    sign = run.profile.device.kind.control.sign
    voltages = top * np.array([0.8, 0.9, 1.0])
    rows = []
    for done, current in enumerate(currents):
        run.progress("Output curves", done, len(currents))
        run.bias.current("base", sign * current)
        for volts in voltages[:: -1 if done % 2 == 0 else 1]:
            run.bias.voltage("collector", sign * volts)
            collector = run.bias.read("collector")
            if collector.in_compliance:
                raise NoisebenchError(
                    f"The collector reached its limit at I_b = {format_quantity(current, 'A')}, "
                    "which it did not in the Gummel plot. Check the probes."
                )
            rows.append((sign * current, sign * volts, collector.current))
    ib, vce, ic = np.array(rows).T
    return make_data({}, ib_A=ib, vce_V=vce, ic_A=ic)


def _output_conductance(curves: Data, ib: float) -> float:
    """g_o at a base current, between the output curves on either side."""
    currents = np.abs(curves.column("ib_A"))
    known = np.unique(currents)
    vce, ic = curves.column("vce_V"), curves.column("ic_A")
    slopes = [np.polyfit(vce[currents == i], ic[currents == i], 1)[0] for i in known]
    return max(float(np.interp(ib, known, slopes)), 0.0)
