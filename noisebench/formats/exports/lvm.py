"""LabVIEW's .lvm: a file header, then segments with a header of their own or without."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.formats.exports.lines import CUT_SHORT, Lines, number, separator_after
from noisebench.formats.exports.traces import Trace, along_own_axis, read_traces, split_unit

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
    separator = separator_after("X_Value", lines.texts[headings])
    first, *later = segments = _segments(lines, separator)
    for segment in later:
        for key in ("X_Value", "Y_Unit_Label", "X_Dimension", "Delta_X"):
            if segment.settings.get(key) != first.settings.get(key):
                raise lines.error(segment.index, f"{key} changes. Keep one setup in a file.")
    names = first.settings["X_Value"]
    names = names[:-1] if names[-1] == "Comment" else names
    rows = [index for segment in segments for index in segment.rows]
    if separator == ",":
        lines.check_width(rows[:1] if names != first.settings["X_Value"] else rows, ",", len(names))
    columns = lines.table(rows, separator, range(len(names)))
    traces = []
    for place, name in enumerate(names):
        if name == "X_Value":
            x = columns[place]
        elif (filled := np.flatnonzero(np.isfinite(columns[place]))).size:
            own = slice(filled[-1] + 1)  # a channel may have fewer samples than the others
            traces.append(_trace(first, place, columns[place][own], x[own], lines))
    data = read_traces(along_own_axis(traces), lines.source, lines.overrides)
    if later and "f_Hz" in data.columns:
        raise lines.error(later[0].index, "a second spectrum starts. Keep one in a file.")
    if later and "sample_rate_Hz" in data.header and not _follow_on(segments):
        data = data.with_warning(
            f"{lines.source}: its {len(segments)} segments are taken to follow without a gap. "
            "If they do not, the lowest lines of the spectrum are too high; keep one in a file."
        )
    return lines.with_notes(data)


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
    filled = [segment for segment in segments if segment.rows]
    if not filled:
        raise lines.error(len(lines.texts) - 1, f"the file ends before any sample. {CUT_SHORT}")
    return filled


def _trace(segment: _Segment, place: int, values: Floats, x: Floats, lines: Lines) -> Trace:
    heading = segment.settings["X_Value"][place]
    unit = segment.text("Y_Unit_Label", place)
    name, unit = (heading, unit) if unit else split_unit(heading)
    dimension = segment.text("X_Dimension", place) or "Time"
    x_unit = segment.text("X_Unit_Label", place) or {"Time": "s", "Frequency": "Hz"}.get(
        dimension, dimension
    )
    trace = Trace(name, unit, values, x_unit, x)
    if np.isfinite(x).any():
        return trace
    start, step = (number(segment.text(key, place)) for key in ("X0", "Delta_X"))
    if x_unit == "s":
        timed = step > 0 and step != 1  # 1 is LabVIEW's step for no timing
        return replace(
            trace, x=None, header={"sample_rate_Hz": f"{1 / step:.12g}"} if timed else {}
        )
    if not step > 0:
        raise lines.error(
            segment.index, "there is no X column and no Delta_X. Save it with either."
        )
    return replace(trace, x=np.nan_to_num(start) + step * np.arange(len(values)))


def _follow_on(segments: list[_Segment]) -> bool:
    step = number(segments[0].text("Delta_X", 1))
    starts = np.array([number(segment.text("X0", 1)) for segment in segments])
    lengths = np.array([len(segment.rows) for segment in segments[:-1]])
    return bool(np.allclose(np.diff(starts), step * lengths, rtol=1e-3, atol=0))
