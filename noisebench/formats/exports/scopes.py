"""PicoScope, Moku and WaveForms: time or frequency, and a column for each channel."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.exports.lines import Lines, number, separator_in
from noisebench.formats.exports.traces import Trace, read_traces, split_unit, window_in
from noisebench.formats.tables.column_units import parse_unit
from noisebench.formats.tables.headings import parse_heading
from noisebench.formats.tables.separators import split_cells
from noisebench.formats.tables.table import parse_table

_ROW = r'\s*"?[-+−]?[.,]?\d'
_NAME_AND_UNIT = r"[^,;|\t()]+\([^,;|\t()]*(?:\([^()]*\))?\)"
_BARE_AXES = {"Time": ("Time", "s")}  # as the first Mokus head it
_NOISE_LINES = {"uniform": 1.0, "hann": 1.5, "flattop": 3.77}  # of WaveForms' windows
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
    headings = list(zip(names, units, strict=True))
    named = {
        parse_heading(f"{name} ({unit})").name
        for name, unit in headings
        if parse_heading(name).known
    }
    if named - {"t_s", "f_Hz"}:  # other quantities have been put beside the channels
        return _as_table(lines)
    traces = _traces(lines, headings, below, separator)
    return lines.with_notes(read_traces(traces, lines.source, lines.overrides), range(above))


def read_moku(lines: Lines) -> Data:
    if "columns" in lines.overrides:
        return _as_table(lines)
    traces, settings = _commented(lines)
    header = {"rbw_Hz": rbw[1]} if (rbw := re.search(_RBW, settings)) else {}
    if window := re.search(r"(?i)\b(hann\w*|flat ?top) window", settings):
        header |= window_in(window[1])
    traces = [replace(own, header=header) if "Hz" in own.x_unit else own for own in traces]
    return lines.with_notes(read_traces(traces, lines.source, lines.overrides))


def read_waveforms(lines: Lines) -> Data:
    if "columns" in lines.overrides:
        return _as_table(lines)
    traces, settings = _commented(lines)
    traces = [
        replace(own, header=_analysis(own, settings, lines)) if "Hz" in own.x_unit else own
        for own in traces
    ]
    data = lines.with_notes(read_traces(traces, lines.source, lines.overrides))
    # Its sign for RMS is a tilde over the V.
    if (
        re.search(r"\((dB|m|u)?V\)", data.origins.get("p_dBm", ""))
        and "unit" not in lines.overrides
    ):
        return data.with_warning(
            f"{lines.source}: the levels are taken as RMS. If WaveForms showed peak values, the "
            "power is half as much: give --set unit=dBVpk or --set unit=Vpk."
        )
    return data


def _analysis(trace: Trace, settings: str, lines: Lines) -> dict[str, str]:
    """How WaveForms made this spectrum, from the comments after the trace's name."""
    own = settings.partition(f"#Trace: {trace.name}")[2] or settings
    pairs = re.findall(r"(?m)^#(\w+): *([\w .+-]*)", own)
    stated = {key: value.strip() for key, value in reversed(pairs)}
    header, kind = window_in(stated.get("Window", "")), stated.get("Type", "")
    if "Hold" in kind and trace.name.startswith("Trace"):
        raise InputError(
            f'{lines.source}: "{kind}" keeps the extremes, which do not give the noise density. '
            "Measure again with an RMS average."
        )
    if "Average" in kind or kind == "Sample":
        header["log_averaged"] = str("dB" in kind).lower()
    rate, samples = (number(stated.get(key, "").removesuffix("Hz")) for key in ("Rate", "Samples"))
    if "window" in header and rate > 0 and samples > 0 and "/" not in trace.unit:
        header["enbw_Hz"] = f"{_NOISE_LINES[header['window']] * rate / samples:.7g}"
    return header


def _as_table(lines: Lines) -> Data:
    return parse_table("\n".join(lines.texts), lines.source, lines.overrides)


def _commented(lines: Lines) -> tuple[list[Trace], str]:
    """The columns under headings such as `Input 1 (V)`, and the comments above those."""
    first = lines.require(_ROW, "any row of numbers")
    above = max((i for i in range(first) if lines.texts[i].strip(' \t,;"')), default=0)
    line = lines.texts[above][:10_000].replace('"', "").lstrip("%# ")
    separator = separator_in(lines.texts[first])
    names = split_cells(line.rstrip(separator), separator)
    if separator == " " or len(names) != len(lines.cells(first, separator)):
        names = re.findall(_NAME_AND_UNIT, line)
    headings = [_BARE_AXES.get(name) or split_unit(name.strip()) for name in names]
    traces = _traces(lines, headings, above, separator)
    return traces, "\n".join(lines.texts[:above])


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
