"""PicoScope, Moku and WaveForms: tables of a time or a frequency, and a column for each channel."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from noisebench.core.data import Data
from noisebench.core.spellings import parse_unit
from noisebench.formats.exports.traces import NOISE_LINES, Trace, read_traces, window_in
from noisebench.formats.tables.blocks import with_notes
from noisebench.formats.tables.cells import number
from noisebench.formats.tables.headings import VOLT_LEVEL, parse_heading, split_unit
from noisebench.formats.tables.layout import find_parts, only_part
from noisebench.formats.tables.lines import Lines
from noisebench.formats.tables.table import read_table

_RBW = r"(?i)\b(?:RBW|resolution bandwidth)\b[^\d\n]{0,20}(\d[\d.]*(?:e[-+]?\d+)? ?[kM]?Hz)"


def read_picoscope(lines: Lines) -> Data:
    """A row of names, in the language of the program, over a row of units."""
    part = find_parts(lines)[0]
    named = (parse_heading(split_unit(text)[0]) for text in part.headings)
    if {own.name for own in named if own.known} - {"t_s", "f_Hz"}:
        return read_table(lines)  # other quantities have been put beside the channels
    return with_notes(_read(lines, lambda *_: {}), lines, part.above)


def read_moku(lines: Lines) -> Data:
    def settings(_: Trace, comments: str) -> dict[str, str]:
        window = re.search(r"(?i)\b(hann\w*|flat ?top) window", comments)
        header = {"rbw_Hz": rbw[1]} if (rbw := re.search(_RBW, comments)) else {}
        return header | window_in(window[1] if window else "")

    return with_notes(_read(lines, settings), lines)


def read_waveforms(lines: Lines) -> Data:
    data = with_notes(_read(lines, _waveforms_settings), lines)
    # Its sign for RMS is a tilde over the V.
    unmarked = lines.find(r".*Hz\).*\((dB|m|u)?V\)") is not None and VOLT_LEVEL in data.columns
    if unmarked and not lines.options.unit:
        return data.with_notices(lines.notice("rms-assumed"))
    return data


def _waveforms_settings(trace: Trace, comments: str) -> dict[str, str]:
    """How WaveForms made this spectrum, from the comments after the trace's name."""
    own = comments.partition(f"#Trace: {trace.name}")[2] or comments
    pairs = re.findall(r"(?m)^#(\w+): *([\w .+-]*)", own)
    stated = {key: value.strip() for key, value in reversed(pairs)}
    header, kind = window_in(stated.get("Window", "")), stated.get("Type", "")
    if "Hold" in kind:
        header["trace_mode"] = kind
    if "Average" in kind or kind == "Sample":
        header["average_type"] = "log" if "dB" in kind else "power"
    rate, samples = (number(stated.get(key, "").removesuffix("Hz")) for key in ("Rate", "Samples"))
    if "window" in header and rate > 0 and samples > 0 and "/" not in trace.unit:
        header["enbw_Hz"] = f"{NOISE_LINES[header['window']] * rate / samples:.7g}"
    return header


def _read(lines: Lines, settings: Callable[[Trace, str], dict[str, str]]) -> Data:
    """`settings` gives a spectrum's header, from the lines above the table."""
    part = only_part(lines)
    # The first Mokus give the time without its unit.
    headings = [(text, "s") if text == "Time" else split_unit(text) for text in part.headings]
    units = [parse_unit(unit) for _, unit in headings]
    axis = next((i for i, unit in enumerate(units) if unit and unit.suffix in ("s", "Hz")), None)
    if axis is None or lines.names:
        return read_table(lines)
    columns = part.numbers()
    comments = "\n".join(lines.texts[: part.index])
    traces = [
        Trace(name, unit, values, headings[axis][1], columns[axis])
        for place, ((name, unit), values) in enumerate(zip(headings, columns, strict=True))
        if place != axis and not np.isnan(values).all()
    ]
    if "Hz" in headings[axis][1]:
        traces = [replace(own, header=settings(own, comments)) for own in traces]
    return read_traces(traces, lines)
