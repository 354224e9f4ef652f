"""Burst noise in a time capture: the trace, its histogram, the step and both dwell times."""

import math
from typing import Any

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.units import format_quantity
from noisebench.core.view import Analysis, Axis, Estimate, Plot, Series, Table
from noisebench.fit.flicker.burst import Telegraph, find_telegraph

_LEAST_SAMPLES = 100
_SHOWN_SAMPLES = 4096
_SHOWN_DWELLS = 30
_HISTOGRAM_BINS = 60


def is_capture(data: Data) -> bool:
    return "t_s" in data.columns and "f_Hz" not in data.columns


def analyse_capture(data: Data) -> Analysis:
    time, values, unit = _read(data)
    found = find_telegraph(values, float(time[-1] - time[0]) / (len(time) - 1))
    plots = (_trace(time, values, unit, found), _histogram(values, unit))
    if found is None:
        note = "The capture shows no switching between two levels."
        return Analysis({"burst": None, "warnings": [note]}, (("Bursts", "none seen"),), plots)
    warnings = []
    if min(found.high_dwell, found.low_dwell) < 5 * found.resolution:
        warnings.append(
            f"A dwell time is near the resolution of {format_quantity(found.resolution, 's')}, "
            "and may be off by more than its interval. Sample faster, or use more gain."
        )
    spread = found.dwell_relative_sigma
    estimates = {
        "step": Estimate(found.step, found.step_sigma, unit),
        "high_dwell": Estimate(found.high_dwell, spread * found.high_dwell, "s"),
        "low_dwell": Estimate(found.low_dwell, spread * found.low_dwell, "s"),
    }
    burst: dict[str, Any] = {}
    lines = []
    for name, own in estimates.items():
        burst |= {f"{name}_{own.unit}": own.value, f"{name}_sigma_{own.unit}": own.sigma}
        text = (
            f"{format_quantity(own.value, own.unit)} ± {math.ceil(100 * own.sigma / own.value)} %"
        )
        lines.append((name.replace("_", " ").capitalize(), text))
    burst |= {
        "transitions": found.transitions,
        "corner_Hz": found.corner,
        f"plateau_{unit}2_per_Hz": found.plateau,
    }
    rows = (
        *lines,
        ("Transitions", str(found.transitions)),
        ("Corner", format_quantity(found.corner, "Hz")),
        ("Plateau", format_quantity(found.plateau, f"{unit}²/Hz")),
    )
    table = Table("Burst noise in the capture", ("", "Value"), rows)
    result = {"burst": burst, "warnings": warnings}
    return Analysis(result, tuple(lines), plots, (table,), estimates=estimates)


def _read(data: Data) -> tuple[Floats, Floats, str]:
    time = data.column("t_s")
    if "i_A" in data.columns or "v_V" not in data.columns:
        values, unit = data.column("i_A"), "A"
    elif sensitivity := data.optional_positive("sensitivity_A_per_V"):
        values, unit = data.column("v_V") * sensitivity, "A"
    elif "voltage_gain" in data.header and "load_resistor_ohm" in data.header:
        gain = data.positive("voltage_gain") * data.positive("load_resistor_ohm")
        values, unit = -data.column("v_V") / gain, "A"  # more current pulls the load down
    else:
        values, unit = data.column("v_V"), "V"
    if len(time) < _LEAST_SAMPLES or not np.all(np.isfinite(time + values)):
        raise InputError(f"{data.source}: a capture needs {_LEAST_SAMPLES} samples, none missing.")
    steps = np.diff(time)
    if not steps.mean() > 0 or np.abs(steps / steps.mean() - 1).max() > 0.5:
        raise InputError(f"{data.source}: t_s must rise in even steps. Give one unbroken capture.")
    return time, values, unit


def _trace(time: Floats, values: Floats, unit: str, found: Telegraph | None) -> Plot:
    """The start of the record: as much of it as lets single bursts be seen."""
    count = len(time) * _SHOWN_DWELLS // found.transitions if found else len(time)
    shown = slice(0, count, 1 + min(count, len(time)) // _SHOWN_SAMPLES)
    series = [Series("capture", time[shown], values[shown])]
    if found:
        series.append(Series("levels", time[shown], found.ideal[shown], "fit"))
    return Plot("Time capture", Axis("t", "s"), _axis(unit), tuple(series))


def _histogram(values: Floats, unit: str) -> Plot:
    counts, edges = np.histogram(values, _HISTOGRAM_BINS)
    series = Series("", (edges[1:] + edges[:-1]) / 2, counts.astype(float))
    return Plot("Histogram", _axis(unit), Axis("Samples"), (series,))


def _axis(unit: str) -> Axis:
    return Axis("i" if unit == "A" else "v", unit)
