"""The user's card over the measured DC curves: a wrong card shows here, before its noise does."""

from collections.abc import Sequence

import numpy as np

from noisebench.analysis.flicker import ngspice
from noisebench.analysis.flicker.physics import gummel_curves, read_gummel
from noisebench.analysis.flicker.traces import Trace, by_size, size_label
from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.units import format_quantity
from noisebench.core.view import Axis, Plot, Series
from noisebench.fit.flicker.referral import Gummel
from noisebench.formats.reading import read_linked

_TITLE = "DC curves"
_CURRENT_RATIO = 1.2
_BASE_VOLTS = 0.02  # a factor 2 in current, or 10 K
_GATE_VOLTS = 0.05
_REMEDY = (
    "Its simulated noise is then off too. Check that the card is of this device and temperature."
)


def check_dc(
    data: Data, kind: str, card_at: ngspice.CircuitAt, traces: Sequence[Trace], warnings: list[str]
) -> Plot | None:
    """None where there are no curves, or ngspice fails; the noise's verification says why."""
    try:
        if kind in ("npn", "pnp"):
            return _bipolar(data, card_at(None), traces, warnings)
        return None if kind == "d" else _mos(data, card_at, traces, warnings)
    except ngspice.SimulationFailed:
        return None


def _bipolar(
    data: Data, card: ngspice.Circuit, traces: Sequence[Trace], warnings: list[str]
) -> Plot | None:
    if not (table := read_linked(data, "gummel")):
        return None
    usual = abs(table.number("vce_V", traces[0].supply or ngspice.USUAL_VOLTAGE))
    measured = {vce or usual: read_gummel(own) for vce, own in gummel_curves(table).items()}
    measured = {vce: own for vce, own in measured.items() if len(own.vbe) > 1}
    if not measured:
        return None
    top = max(own.vbe[-1] for own in measured.values())
    curves = ngspice.sweep_input(data, card, list(measured), 0.1, top + 0.3)
    series, misses = list[Series](), []
    for (vce, own), curve in zip(measured.items(), curves, strict=True):
        simulated, at = Gummel(*curve), f", {format_quantity(vce, 'V')}" * (len(measured) > 1)
        shown = (curve[0] >= own.vbe[0]) & (curve[0] <= own.vbe[-1])
        for name, seen, given in (("I_b", own.ib, curve[1]), ("I_c", own.ic, curve[2])):
            series += _pair(
                name + at, (own.vbe, seen), (curve[0][shown], given[shown]), len(series)
            )
        for trace in traces:
            if own.covers(ib := trace.current) and simulated.covers(ib):
                ratio = simulated.collector_current_at(ib) / own.collector_current_at(ib)
                misses.append((ratio, simulated.voltage_at(ib) - own.voltage_at(ib), trace.label))
    ratio, shift, where = max(misses, key=lambda m: _size(m[0], m[1]), default=(1.0, 0.0, ""))
    if _size(ratio, shift) > 1:
        warnings.append(
            f"The card misses the Gummel plot: at I_b = {where} its I_c is {ratio:.2f} times the "
            f"measured one, and its V_be {1e3 * shift:+.0f} mV off. {_REMEDY}"
        )
    return Plot(_TITLE, Axis("V_be", "V"), Axis("I", "A", True), tuple(series))


def _size(ratio: float, shift: float) -> float:
    return float(max(abs(np.log(ratio)) / np.log(_CURRENT_RATIO), abs(shift) / _BASE_VOLTS))


def _mos(
    data: Data, card_at: ngspice.CircuitAt, traces: Sequence[Trace], warnings: list[str]
) -> Plot | None:
    """Against a run's transfer curves, or else the biases' own V_gs and I_d."""
    known = [t for t in traces if {"vgs_V", "vds_V"} <= t.conditions.keys()]
    if not known:
        return None
    series, misses = list[Series](), list[tuple[float, float, float]]()
    groups = dict.fromkeys(
        (size, known[n].body) for size, own in by_size(known).items() for n in own
    )
    for size, body in groups:
        own = [trace for trace in known if (trace.size, trace.body) == (size, body)]
        label = f", {size_label(size)}" + f", V_bs {body:g} V" * bool(body)
        _transfer_curves(data, card_at(size), own, label * (len(groups) > 1), series, misses)
    if misses:
        _, ratio, volts = max(misses)
        warnings.append(
            f"The card misses the transfer curve: at V_gs = {format_quantity(volts, 'V')} its I_d "
            f"is {ratio:.2g} times the measured one. {_REMEDY}"
        )
    return Plot(_TITLE, Axis("V_gs", "V"), Axis("I_d", "A", True), tuple(series))


def _transfer_curves(
    data: Data,
    card: ngspice.Circuit,
    traces: list[Trace],
    suffix: str,
    series: list[Series],
    misses: list[tuple[float, float, float]],
) -> None:
    biases = np.array([(t.supply, t.conditions["vgs_V"], t.current) for t in traces]).T
    points = biases
    if table := data.siblings.get("transfer_curves.csv"):
        points = np.abs([table.column(name) for name in ("vds_V", "vgs_V", "id_A")])
    drains = np.unique(biases[0]).tolist()
    curves = ngspice.sweep_input(data, card, drains, 0.0, points[1].max() + 1, traces[0].body)
    for vds, (gate, _, drawn) in zip(drains, curves, strict=True):
        near = np.isclose(points[0], vds, rtol=0.06) & (points[2] > biases[2].min() / 1e3)
        if not near.any():
            continue
        _, vgs, current = points[:, near]
        shown = (gate >= vgs.min()) & (gate <= vgs.max())
        label = f"V_ds {format_quantity(vds, 'V')}{suffix}"
        series += _pair(label, (vgs, current), (gate[shown], drawn[shown]), len(series))
        logs = np.log(np.maximum.accumulate(np.maximum(drawn, 1e-30)))
        for _, volts, amps in biases.T[biases[0] == vds]:
            ratio = float(np.exp(np.interp(volts, gate, logs)) / amps)
            shift = float(np.interp(np.log(amps), logs, gate) - volts)
            # Near threshold a few millivolts are a large ratio, and far above it the reverse.
            if abs(shift) > _GATE_VOLTS and not 1 / _CURRENT_RATIO < ratio < _CURRENT_RATIO:
                misses.append((abs(shift), ratio, volts))


def _pair(
    label: str, measured: tuple[Floats, Floats], card: tuple[Floats, Floats], count: int
) -> list[Series]:
    return [Series(label, *measured, "points", colour=count // 2), Series("card", *card, "fit")]
