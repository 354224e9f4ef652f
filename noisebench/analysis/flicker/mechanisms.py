"""A MOSFET's noise as process engineers read it: S_vfb, Ω, the trap density, Hooge's parameter."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisebench.analysis.cards.measured import Size, size_label
from noisebench.analysis.cards.opening import multiplier
from noisebench.analysis.flicker.fitting import Fits
from noisebench.analysis.flicker.inputs import Inputs
from noisebench.analysis.flicker.tables import scientific
from noisebench.analysis.flicker.traces import by_size, curves, sweep_at
from noisebench.core.arrays import Floats
from noisebench.core.units import format_quantity, format_uncertain
from noisebench.core.view import Axis, Plot, Series, Style, Table
from noisebench.fit.constants import CHARGE
from noisebench.fit.flicker import mechanisms

_CLEARLY = 2.0  # times the other's misfit
_SLIGHT_DB = 0.3
_LEAST_BIASES = 3
_KEYS = ("s_vfb_V2_per_Hz", "omega_per_V", "trap_density_per_cm3_eV", "hooge")
_SIGMAS = ("s_vfb_sigma_V2_per_Hz", "omega_sigma_per_V", "trap_density_sigma_per_cm3_eV")
_SIGMAS_AND_MORE = (*_SIGMAS, "hooge_sigma", "number_error_dB", "mobility_error_dB", "mechanism")


@dataclass(frozen=True)
class Mechanisms:
    result: dict[str, Any]
    plots: tuple[Plot, ...] = ()
    tables: tuple[Table, ...] = ()


def read_mechanisms(
    inputs: Inputs, fits: Fits, gms: Sequence[float | None], shared: float
) -> Mechanisms:
    """With several sizes S_vfb is that of the largest. `shared` is the relative σ of all levels."""
    result: dict[str, Any] = dict.fromkeys((*_KEYS, *_SIGMAS_AND_MORE))
    traces, at = [point.trace for point in fits.points], fits.law.frequency
    oxide, parallel = inputs.target.oxide, multiplier(inputs.options, inputs.source)
    current, level, sigma, gm, vgs, vds, area = np.array(
        [
            (
                *(trace.current, point.fit.level, point.fit.level_sigma / point.fit.level, slope),
                *(trace.conditions.get("vgs_V"), trace.conditions.get("vds_V", np.inf)),
                trace.size and trace.size[0] * trace.size[1] * parallel,
            )
            for trace, point, slope in zip(traces, fits.points, gms, strict=True)
        ],
        float,
    ).T
    if not (known := np.isfinite(gm)).any():
        return Mechanisms(result)
    if not any("gm_S" in trace.conditions for trace in traces):
        shared = math.hypot(shared, 2 * mechanisms.SLOPE_ERROR)
    share = np.nan_to_num(area / area.max(), nan=1.0)
    ratio, at_gate, relative = current / gm, level / gm**2, level / current**2
    by_number = np.full(len(traces), np.nan)
    if number := mechanisms.fit_number(ratio[known], (at_gate * share)[known], sigma[known]):
        by_number = number.at_gate(ratio) / share / ratio**2
        total = math.hypot(number.flat_band_sigma, shared * number.flat_band)
        result |= {_KEYS[0]: number.flat_band, _SIGMAS[0]: total}
        result |= {_KEYS[1]: number.omega, _SIGMAS[1]: number.omega_sigma}
        if oxide and np.isfinite(area).all():
            factor = mechanisms.trap_density(float(area.max()), oxide, at, inputs.options.kelvin)
            result[_KEYS[2]] = factor * number.flat_band
            result[_SIGMAS[2]] = factor * total

    volts = np.full(len(traces), np.nan)
    for members in curves(traces).values():
        volts[members] = mechanisms.channel_volts(ratio[members], vgs[members], vds[members])
    by_mobility = np.full(len(traces), np.nan)
    if (strong := np.isfinite(volts)).any():
        products = (relative * volts * share)[strong]
        mean, spread = mechanisms.geometric_mean(products, sigma[strong])
        by_mobility = mean / (volts * share)
        if oxide and np.isfinite(area).all():
            factor = at * oxide * float(area.max()) / CHARGE
            result |= {
                "hooge": factor * mean,
                "hooge_sigma": factor * math.hypot(spread, shared * mean),
            }
    if strong.sum() >= _LEAST_BIASES:
        result |= _verdict(relative[strong], by_number[strong], by_mobility[strong])

    series = []
    models: tuple[tuple[str, Floats, Style], ...] = (
        ("number", by_number, "fit"),
        ("mobility", by_mobility, "floor"),
    )
    for colour, (label, members) in enumerate(curves(traces).items()):
        x, y = current[members], relative[members]
        at_bias = sweep_at(traces, members)
        series.append(
            Series(label or "measured", x, y, "points", y * sigma[members], colour, at_bias)
        )
        for name, model, style in models:
            if (shown := np.isfinite(model[members])).any():
                series.append(Series(name, x[shown], model[members][shown], style))
    axis = Axis(f"S_id/I_d² at {format_quantity(at, 'Hz')}", "1/Hz", True)
    plots = [Plot("S_id/I_d²", Axis("I_d", "A", True), axis, tuple(series), comparable=True)]
    if len(sizes := by_size(traces)) > 1 and number:
        flat_band = at_gate / (number.at_gate(ratio) / number.flat_band)
        plots.append(_over_area(sizes, area, flat_band, number.flat_band * float(area.max()), at))
    lacking = ([] if oxide else ["the oxide's thickness"]) + (
        [] if np.isfinite(area).all() else ["W and L"]
    )
    return Mechanisms(result, tuple(plots), tuple(_table(result, at, list(sizes), lacking)))


def _verdict(measured: Floats, by_number: Floats, by_mobility: Floats) -> dict[str, Any]:
    number, mobility = (
        float(np.sqrt(np.mean((10 * np.log10(model / measured)) ** 2)))
        for model in (by_number, by_mobility)
    )
    mechanism = None
    if mobility > max(_CLEARLY * number, _SLIGHT_DB):
        mechanism = "number"
    elif number > max(_CLEARLY * mobility, _SLIGHT_DB):
        mechanism = "mobility"
    return {"number_error_dB": number, "mobility_error_dB": mobility, "mechanism": mechanism}


def _over_area(
    sizes: dict[Size | None, list[int]], area: Floats, flat_band: Floats, product: float, at: float
) -> Plot:
    """Noise of uniform traps falls as 1/area, whatever the shape."""
    series = [
        Series(size_label(size), 1e12 * area[members], flat_band[members], "points", colour=colour)
        for colour, (size, members) in enumerate(sizes.items())
    ]
    ends = np.array([area.min(), area.max()])
    series.append(Series("1/area", 1e12 * ends, product / ends, "fit"))
    axis = Axis(f"S_vfb of each bias at {format_quantity(at, 'Hz')}", "V²/Hz", True)
    return Plot("Over area", Axis("W·L in µm²", "", True), axis, tuple(series), comparable=True)


def _table(
    result: dict[str, Any], at: float, sizes: list[Size | None], lacking: list[str]
) -> Iterator[Table]:
    of = f", {size_label(sizes[0])}" if len(sizes) > 1 else ""
    labels = (
        f"S_vfb at {format_quantity(at, 'Hz')}{of}, V²/Hz",
        "Ω, 1/V",
        "Trap density, cm⁻³·eV⁻¹",
        "Hooge's α_H",
    )
    rows = {
        label: (format_uncertain if key == "omega_per_V" else scientific)(value, result[sigma])
        for label, key, sigma in zip(labels, _KEYS, _SIGMAS_AND_MORE, strict=False)
        if (value := result[key]) is not None and np.isfinite(value)
    }
    if lacking:
        rows["Trap density and Hooge's α_H"] = f"need {', '.join(lacking)}"
    for name in ("number", "mobility"):
        if (error := result[f"{name}_error_dB"]) is not None and np.isfinite(error):
            better = ", the better" if result["mechanism"] == name else ""
            rows[f"{name.title()} fluctuation misses by"] = f"{error:.2f} dB rms{better}"
    if shown := tuple(rows.items()):
        yield Table("Number or mobility fluctuation", ("Quantity", "Value"), shown, detail=True)
