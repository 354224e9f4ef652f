"""`fit lines`: the lines of each stored spectrum. The result is that of the last one."""

from typing import Any

import numpy as np

from noisebench.analysis.lines.options import SEEN
from noisebench.analysis.percent import with_percent
from noisebench.core.arrays import Mask
from noisebench.core.data import Data
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.core.view import Analysis, Axis, Plot, Series, Table
from noisebench.core.windows import FIRST_BIN
from noisebench.fit.spectrum.hum import LINE_KINDS, Line, measure_lines

_MOST_SHOWN = 8


def analyse(data: Data) -> Analysis:
    numbers = data.per_row("trace", 1)
    parts = [_trace(data, numbers == number, int(number)) for number in np.unique(numbers)]
    traces, series = zip(*parts, strict=True)
    lines, overloaded = traces[-1]["lines"], traces[-1]["overloaded"]
    hum = next((line for line in _highest(lines) if line["mains"]), None)
    headline = [("Lines", str(len(lines)))]
    if hum:
        at = format_quantity(hum["f_Hz"], "Hz", 2)
        headline.append(("Hum", f"{hum['over_floor_dB']:.0f} dB at {at}"))
    if len(traces) > 1:
        headline.append(("Spectra", f"{len(traces)}; this is the last"))
    return Analysis(
        {"lines": lines, "overloaded": overloaded, "traces": list(traces)},
        tuple(headline),
        (Plot("Spectrum", Axis("f", "Hz", True), Axis("S_i", "A²/Hz", True), series),),
        line_tables(lines),
        notices=(Notice("spectrum-overloaded"),) if overloaded else (),
    )


def describe_line(line: Line) -> dict[str, Any]:
    return {"f_Hz": line.frequency, "over_floor_dB": line.over_floor_db, "mains": line.mains}


def line_tables(lines: list[dict[str, Any]], unit: str = "") -> tuple[Table, ...]:
    """With a `unit` they have each line's rms."""
    rows = tuple(
        (
            format_quantity(line["f_Hz"], "Hz", 4),
            *([with_percent(line[f"rms_{unit}"], line[f"rms_sigma_{unit}"], unit)] if unit else []),
            f"{line['over_floor_dB']:.1f} dB",
            LINE_KINDS[line["mains"]],
        )
        for line in _highest(lines)
    )
    columns = ("f", *["rms"] * bool(unit), "Over floor", "Kind")
    highest = Table("Highest lines", columns, rows[:_MOST_SHOWN])
    every = Table("All lines", columns, rows, detail=True)
    return (highest, every)[: bool(rows) + (len(rows) > _MOST_SHOWN)]


def _highest(lines: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return sorted(lines, key=lambda line: -line["over_floor_dB"])


def _trace(data: Data, rows: Mask, number: int) -> tuple[dict[str, Any], Series]:
    frequency, density = data.column("f_Hz")[rows], data.column(SEEN)[rows]
    spacing = float(np.median(np.diff(frequency))) if len(frequency) > 1 else 0.0
    usable = (frequency > (FIRST_BIN - 0.5) * spacing) & (density > 0)
    frequency, density = frequency[usable], density[usable]
    averages = max(float(data.per_row("averages")[rows][0]), 1.0)
    lines = [
        describe_line(line) | {"density_A2_per_Hz": line.density}
        for line in measure_lines(frequency, density, averages)
    ]
    overloaded = bool(data.per_row("overloaded", 0)[rows].any())
    trace = {"trace": number, "lines": lines, "overloaded": overloaded, "bin_Hz": spacing}
    return trace, Series(f"spectrum {number}", frequency, density)
