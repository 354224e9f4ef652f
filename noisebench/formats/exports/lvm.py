"""LabVIEW's .lvm: a file header, then segments with a header of their own or without."""

import re
from dataclasses import dataclass, field

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.formats.exports.traces import Trace, along_own_axis, read_traces
from noisebench.formats.tables.blocks import with_notes
from noisebench.formats.tables.cells import number
from noisebench.formats.tables.headings import split_unit
from noisebench.formats.tables.lines import Lines, separator_in
from noisebench.formats.tables.rows import Grid

_WORD = re.compile(r'"?(?!NaN|Inf)[A-Za-z*]')


@dataclass
class _Segment:
    settings: dict[str, list[str]] = field(default_factory=dict)
    index: int = 0  # of its headings
    rows: list[int] = field(default_factory=list)

    def text(self, key: str, place: int) -> str:
        """With an X column for each channel, its settings may stand over either of the two."""
        cells = self.settings.get(key, [])
        multi = self.settings["X_Value"].count("X_Value") > 1
        own = cells[max(place - multi, 1) : place + 1]
        return next(filter(None, reversed(own)), "")


def read_lvm(lines: Lines) -> Data:
    headings = lines.require(r'\s*"?X_Value', "its X_Value line")
    separator = separator_in(lines.texts[headings])
    first, *later = segments = _segments(lines, separator)
    for segment in later:
        for key in ("X_Value", "Y_Unit_Label", "X_Dimension", "Delta_X"):
            if segment.settings.get(key) != first.settings.get(key):
                raise lines.error(segment.index, f"{key} changes. Keep one setup in a file.")
    names = first.settings["X_Value"]
    names = names[:-1] if names[-1] == "Comment" else names
    rows = [index for segment in segments for index in segment.rows]
    if separator == ",":  # a decimal comma would move the numbers after it
        Grid(lines, rows[:1], ",", names + [""] * (names != first.settings["X_Value"])).numbers()
    columns = Grid(lines, rows, separator, names, ragged=True).numbers()
    traces = []
    for place, name in enumerate(names):
        if name == "X_Value":
            x = columns[place]
        elif (filled := np.flatnonzero(np.isfinite(columns[place]))).size:
            own = slice(filled[-1] + 1)  # a channel may have fewer samples than the others
            traces.append(_trace(first, place, columns[place][own], x[own]))
    data = read_traces(along_own_axis(traces), lines)
    if later and "f_Hz" in data.columns:
        raise lines.error(later[0].index, "a second spectrum starts. Keep one in a file.")
    if later and "sample_rate_Hz" in data.header and not _follow_on(segments):
        data = data.with_notices(lines.notice("segments-joined", count=len(segments)))
    return with_notes(data, lines)


def _segments(lines: Lines, separator: str) -> list[_Segment]:
    segments = [_Segment()]
    special = False
    for index in lines.filled(0):
        text, segment = lines.texts[index], segments[-1]
        if special or "***Start_Special***" in text:
            special = "***End_Special***" not in text
        elif _WORD.match(text):
            if segment.rows:
                segments.append(segment := _Segment(dict(segment.settings), index))
            cells = lines.cells(index, separator) or [""]
            segment.settings[cells[0]] = cells
            segment.index = index if cells[0] == "X_Value" else segment.index
        elif "X_Value" in segment.settings:
            segment.rows.append(index)
    if not (filled := [segment for segment in segments if segment.rows]):
        raise lines.ends_before("any sample")
    return filled


def _trace(segment: _Segment, place: int, values: Floats, x: Floats) -> Trace:
    heading = segment.settings["X_Value"][place]
    unit = segment.text("Y_Unit_Label", place)
    name, unit = (heading, unit) if unit else split_unit(heading)
    dimension = segment.text("X_Dimension", place) or "Time"
    x_unit = segment.text("X_Unit_Label", place) or {"Time": "s", "Frequency": "Hz"}.get(
        dimension, dimension
    )
    trace = Trace(name, unit, values, x_unit, x)
    start, step = (number(segment.text(key, place)) for key in ("X0", "Delta_X"))
    return trace if np.isfinite(x).any() else trace.stepped(np.nan_to_num(start), step)


def _follow_on(segments: list[_Segment]) -> bool:
    step = number(segments[0].text("Delta_X", 1))
    starts = np.array([number(segment.text("X0", 1)) for segment in segments])
    lengths = np.array([len(segment.rows) for segment in segments[:-1]])
    return bool(np.allclose(np.diff(starts), step * lengths, rtol=1e-3, atol=0))
