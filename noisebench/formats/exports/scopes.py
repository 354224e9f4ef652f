"""PicoScope, Moku and WaveForms: time or frequency, and a column for each channel."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from noisebench.core.data import Data
from noisebench.formats.exports.lines import Lines, separator_in
from noisebench.formats.exports.traces import Trace, read_traces, split_unit, window_in
from noisebench.formats.tables.column_units import parse_unit
from noisebench.formats.tables.table import parse_table

_ROW = r'\s*"?[-+−]?[.,]?\d'
_NAME_AND_UNIT = r"[^,;|\t()]+\([^,;|\t()]*(?:\([^()]*\))?\)"
_RBW = r"(?i)\b(?:RBW|resolution bandwidth)\b[^\d\n]{0,20}(\d[\d.]*(?:e[-+]?\d+)? ?[kM]?Hz)"


def read_picoscope(lines: Lines) -> Data:
    """A row of names, in the language of the program, over a row of units."""
    if "columns" in lines.overrides:
        return _as_table(lines)
    below = lines.require(r'\s*"?\(\w+\)', "its row of units")
    above = max(lines.filled(0, below), default=0)
    separator = separator_in(lines.texts[below])
    units = [cell.strip("()") for cell in lines.cells(below, separator)]
    names = lines.cells(above, separator)
    if separator == " ":
        names = re.split(r"\s+(?![A-H]\b)", lines.texts[above].strip())
    if len(names) != len(units):
        raise lines.error(below, f"{len(units)} units for {len(names)} names. Mend the line.")
    traces = _traces(lines, list(zip(names, units, strict=True)), below, separator)
    return lines.with_notes(read_traces(traces, lines.source, lines.overrides), range(above))


def read_moku(lines: Lines) -> Data:
    return _as_table(lines) if "columns" in lines.overrides else _commented(lines)[0]


def read_waveforms(lines: Lines) -> Data:
    if "columns" in lines.overrides:
        return _as_table(lines)
    data, marks_rms = _commented(lines)
    if "p_dBm" in data.columns and "impedance_ohm" in data.header and not marks_rms:
        return data.with_warning(
            f"{lines.source}: the levels are taken as RMS. If WaveForms showed peak values, the "
            "power is half as much: give --set unit=dBVpk or --set unit=Vpk."
        )
    return data


def _as_table(lines: Lines) -> Data:
    return parse_table("\n".join(lines.texts), lines.source, lines.overrides)


def _commented(lines: Lines) -> tuple[Data, bool]:
    """Settings in comments, then headings such as `Input 1 (V)`; and whether they say RMS."""
    first = lines.require(_ROW, "any row of numbers")
    above = max((i for i in range(first) if lines.texts[i].strip(' \t,;"')), default=0)
    line = lines.texts[above][:10_000].replace('"', "").lstrip("%# ")
    headings = [split_unit(text.strip()) for text in re.findall(_NAME_AND_UNIT, line)]
    settings = "\n".join(lines.texts[:above])
    header = {}
    if rbw := re.search(_RBW, settings):
        header["rbw_Hz"] = rbw[1]
    if window := re.search(r"(?im)^#\s*Window: *(\w+)|\b(hann\w*|flat ?top) window", settings):
        header |= window_in(window[1] or window[2])
    traces = _traces(lines, headings, above, separator_in(lines.texts[first]))
    if traces and "Hz" in traces[0].x_unit:
        traces = [replace(trace, header=header) for trace in traces]
    data = lines.with_notes(read_traces(traces, lines.source, lines.overrides))
    return data, "unit" in lines.overrides or bool(re.search("(?i)ṽ|rms|dbu", line))


def _traces(
    lines: Lines, headings: Sequence[tuple[str, str]], last: int, separator: str
) -> list[Trace]:
    """`last` is the last line of the headings."""
    units = [parse_unit(unit) for _, unit in headings]
    axis = next((i for i, unit in enumerate(units) if unit and unit.suffix in ("s", "Hz")), None)
    if axis is None:
        raise lines.error(
            last, "no heading gives a time or a frequency. Name the columns with --set columns=…."
        )
    rows = lines.filled(last + 1)
    lines.check_width(rows, separator, len(headings))
    columns = lines.table(rows, separator, range(len(headings)))
    return [
        Trace(name, unit, values, headings[axis][1], columns[axis])
        for place, ((name, unit), values) in enumerate(zip(headings, columns, strict=True))
        if place != axis and not np.isnan(values).all()
    ]
