"""The DC curves that the noise measurement rests on."""

import math

import numpy as np

from noisebench.bench.data import Data, make_data
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.run import Run
from noisebench.bench.view import Axis, Plot, Series
from noisebench.errors import NoisebenchError
from noisebench.units import format_quantity

_POINTS_A_DECADE = 6
_MARGIN = 2.0


def measure_gummel(profile: FlickerProfile, run: Run) -> Data:
    """Base current is forced, which keeps an unknown device safe and spaces the points evenly."""
    plan, sign = profile.flicker, profile.device.polarity
    low, high = plan.ib_min / _MARGIN**2, min(plan.ib_max * _MARGIN, profile.limits.base_current)
    currents = np.geomspace(low, high, 2 + math.ceil(_POINTS_A_DECADE * math.log10(high / low)))
    rows = []
    run.bias.voltage("collector", sign * plan.vce)
    for done, current in enumerate(currents):
        run.progress("Gummel plot", done, len(currents))
        run.bias.current("base", sign * current)
        base, collector = run.bias.read("base"), run.bias.read("collector")
        if base.in_compliance or collector.in_compliance:
            break
        rows.append((base.voltage, base.current, collector.current))
    if len(rows) < 5:
        raise NoisebenchError(
            f"A source reached its limit at I_b = {format_quantity(currents[len(rows)], 'A')}. "
            "Check the probes, device.type and the profile's limits."
        )
    vbe, ib, ic = np.array(rows).T
    return make_data({"vce_V": sign * plan.vce}, vbe_V=vbe, ib_A=ib, ic_A=ic)


def measure_output_curves(profile: FlickerProfile, run: Run, currents: list[float]) -> Data:
    plan, sign = profile.flicker, profile.device.polarity
    voltages = plan.vce * np.array([0.5, 0.75, 1.0])
    rows = []
    for done, current in enumerate(currents):
        run.progress("Output curves", done, len(currents))
        for volts in voltages[:: -1 if done % 2 == 0 else 1]:
            run.bias.voltage("collector", sign * volts)
            run.bias.current("base", sign * current)
            rows.append((sign * current, sign * volts, run.bias.read("collector").current))
    ib, vce, ic = np.array(rows).T
    return make_data({}, ib_A=ib, vce_V=vce, ic_A=ic)


def output_conductance(curves: Data, ib: float) -> float:
    """g_o at a base current, between the output curves on either side."""
    currents = np.abs(curves.column("ib_A"))
    known = np.unique(currents)
    vce, ic = curves.column("vce_V"), curves.column("ic_A")
    slopes = [np.polyfit(vce[currents == own], ic[currents == own], 1)[0] for own in known]
    return max(float(np.interp(ib, known, slopes)), 0.0)


def gummel_plot(table: Data) -> Plot:
    vbe = np.abs(table.column("vbe_V"))
    names = {"I_b": "ib_A", "I_c": "ic_A"}
    series = (Series(label, vbe, np.abs(table.column(name))) for label, name in names.items())
    return Plot("Gummel plot", Axis("V_be", "V"), Axis("I", "A", True), tuple(series))
