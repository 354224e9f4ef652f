"""A bipolar transistor's noise, referred to its base by our small-signal model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisebench.analysis.flicker.options import Options
from noisebench.analysis.flicker.traces import Trace
from noisebench.analysis.traps.options import Options as Facts
from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.options import read_options, required
from noisebench.fit.constants import thermal_voltage
from noisebench.fit.flicker.referral import Gummel, SmallSignal, swept_small_signal

_LEAST_POINTS = 4
_LARGE_BASE = 500.0  # ohms: taken as the most, where no Gummel plot gives a bound
_LARGEST_BASE = 1000.0  # a plot that ends at a low current gives bounds that no transistor has
EARLY_VOLTAGE = 30.0  # a low one: taken as 1σ, where the effect is not known
_USUAL_EMITTER = 2.0  # ohms, as 1σ: without a plot, r_in lacks β·R_E
_SATURATION_VOLTS = 0.25
_SAME_KELVIN = 2.0
_USUAL_XTB = 1.0  # β goes as this power of T: taken as 1σ, where no I_c tells
_IDEALITY_ERROR = 0.1  # of r_π's change with the temperature


@dataclass(frozen=True)
class GummelPlots:
    curves: Mapping[float, Gummel]  # by |V_ce|, which is 0 where no column of it is steady
    vce: float | None = None  # as their header states it
    tied: bool = False  # the collector followed the base, as at V_cb = 0
    kelvin: float | None = None  # as they state it

    def nearest(self, trace: Trace) -> float | None:
        """The V_ce of the plot to use."""
        if not (offered := sorted(self.curves)):
            return None
        wanted = trace.conditions.get("vce_V", offered[len(offered) // 2])
        return min(offered, key=lambda volts: abs(volts - wanted))


def read_gummel_plots(table: Data | None) -> GummelPlots:
    if not table:
        return GummelPlots({})
    vbe, ib, ic = (table.column(name) for name in ("vbe_V", "ib_A", "ic_A"))
    vce = np.abs(table.columns.get("vce_V", np.zeros(len(vbe))))
    tied = bool(np.ptp(vce) > 0.5 * np.ptp(vbe) > 5 * np.ptp(vce - np.abs(vbe)))
    if len(np.unique(vbe)) == len(vbe):
        vce = vce * (np.unique(vce, return_counts=True)[1].min() > _LEAST_POINTS)
    curves = {}
    for volts in np.unique(vce[np.isfinite(vce)]).tolist():
        curve = np.array([vbe, ib, ic])[:, vce == volts]
        top = np.nanargmax(np.abs(curve[0]) + curve[0] * 1e-6)
        curves[volts] = Gummel(*np.sign(curve[1, top]) * curve)
    facts = read_options(Facts, table.header, table.source)
    stated, kelvins = facts.vce_V and abs(facts.vce_V), table.column_or(facts, "temperature_K")
    kelvin = None if kelvins is None else float(np.nanmean(kelvins))
    return GummelPlots(curves or {0.0: Gummel(vbe, ib, ic)}, stated, tied, kelvin)


def referred(
    trace: Trace,
    sweep: Sequence[Trace],
    options: Options,
    plots: GummelPlots,
    at_base: bool,
    source: str,
) -> Trace:
    """`at_base` where the file holds the base's noise already."""
    vce, ib = plots.nearest(trace), trace.current
    gummel = None if vce is None else plots.curves[vce]
    inner = options.base_resistance_ohm or 0.0
    stated = trace.conditions.get("source_resistor_ohm") or options.source_resistor_ohm
    if at_base and not (inner or stated):
        return trace
    resistor = required(stated, "source_resistor_ohm", source)
    # The noise current flows at the inner base, where it sees r_b + R_E beside R_s.
    trace = replace(_divided(trace, 1 + inner / resistor), resistor_sensitivity=2.0)
    if options.base_resistance_ohm is None:
        most = min((gummel and gummel.most_base_resistance) or _LARGE_BASE, _LARGEST_BASE)
        rise = 2 * math.log1p(most / resistor)
        told = {"source_ohm": resistor, "most_ohm": most, "percent": 100 * math.expm1(rise)}
        trace = trace.doubting(Notice("base-resistance-not-given", **told), rise / 3)  # as 3σ
    measured = trace.conditions.get("ic_A")
    if gummel and gummel.covers(ib):
        due, plotted = gummel.collector_current_at(ib), gummel.small_signal(ib)
        if not at_base:
            finer = gummel.small_signal(ib, finer=True).transfer(resistor)
            error = 2 * abs(finer / plotted.transfer(resistor) - 1)
            trace = trace.doubting(Notice("gummel-too-rough"), error)
        # The Early effect and the temperature scale β_ac as they do I_c.
        ic = measured or due
        small_signal = replace(plotted, beta=plotted.beta * ic / due)
        trace = replace(trace, ic_share=measured and measured / due)
        if plots.kelvin and "temperature_K" in trace.conditions:
            trace, small_signal = _warmed(trace, small_signal, ic, plots.kelvin, resistor)
        apart = 0.0 if measured else _volts_apart(trace, plots, gummel)
        other = replace(small_signal, beta=small_signal.beta * (1 + apart / EARLY_VOLTAGE))
        doubt = Notice("gummel-at-other-vce")
    elif measured:
        ic, doubt = measured, Notice("gain-from-the-sweep")
        small_signal, other = swept_small_signal(ib, *_curve(trace, sweep), trace.kelvin)
        unknown = small_signal.beta * _USUAL_EMITTER / (resistor + small_signal.input_resistance)
        trace = trace if at_base else trace.doubting(doubt, 2 * unknown)
    elif at_base and not gummel:
        return trace
    else:
        raise InputError(Notice("gain-at-bias-unknown", source=source, bias_A=ib))
    transfer = small_signal.transfer(resistor)
    if not at_base:
        trace = trace.doubting(doubt, 2 * abs(math.log(other.transfer(resistor) / transfer)))
        transfer = ic / ib if options.referral == "dc-beta" else transfer
        sensitivity = 2 / (1 + resistor / small_signal.input_resistance)
        trace = replace(_divided(trace, transfer), resistor_sensitivity=sensitivity)
    transfer *= 1 + inner / resistor
    model = {"ic_A": ic, "transfer": transfer, "source_ohm": resistor + inner}
    return replace(trace, small_signal=model)


def _warmed(
    trace: Trace, plotted: SmallSignal, ic: float, kelvin: float, resistor: float
) -> tuple[Trace, SmallSignal]:
    """From the plot's temperature to the spectrum's: r_π goes as T, and β·R_E as I_c."""
    ib, whole, ratio = trace.current, plotted.input_resistance, trace.kelvin / kelvin
    junction = min(max(plotted.beta * ib / ic, 1) * thermal_voltage(kelvin) / ib, whole)
    # What is left is r_b, which stays, or β·R_E: either is taken as 2σ from their mean.
    share = (trace.ic_share or 1) - 1 if abs(trace.kelvin - kelvin) > _SAME_KELVIN else 0.0
    rest = (whole - junction) * share / 2
    moved = replace(plotted, input_resistance=whole + junction * (ratio - 1) + rest)
    sigma = math.hypot(rest, _IDEALITY_ERROR * junction * (ratio - 1))
    sigma /= resistor + moved.input_resistance
    sigma += 0 if trace.ic_share else 2 * _USUAL_XTB * abs(math.log(ratio))
    doubt = Notice("gummel-at-other-temperature", plot_K=kelvin, temperature_K=trace.kelvin)
    return trace.doubting(doubt, sigma), moved


def _volts_apart(trace: Trace, plots: GummelPlots, gummel: Gummel) -> float:
    """How far the V_ce of a spectrum may be from that of its Gummel plot."""
    plotted = gummel.voltage_at(trace.current) if plots.tied else plots.nearest(trace) or plots.vce
    if not (own := trace.conditions.get("vce_V")):
        return 2.0 if plots.tied else (max(plots.curves) - min(plots.curves)) / 2
    return abs(own - (plotted or own))


def _curve(trace: Trace, sweep: Sequence[Trace]) -> tuple[Floats, Floats]:
    """I_b and I_c of the biases at its V_ce, or of all where V_ce only sags with the current."""
    active = [t for t in sweep if (t.supply or 1) > _SATURATION_VOLTS]
    others = [t for t in active if "ic_A" in t.conditions and t.current != trace.current]
    others = [t for t in others if t.supply == trace.supply] or others
    ib, ic = np.array([(t.current, t.conditions["ic_A"]) for t in (trace, *others)]).T
    return ib, ic


def _divided(trace: Trace, gain: float) -> Trace:
    bins = trace.bins
    bins = replace(bins, density=bins.density / gain**2, floor=bins.floor / gain**2)
    return replace(trace, bins=bins, referral=trace.referral * gain**2)
