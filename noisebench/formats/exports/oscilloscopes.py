"""Oscilloscopes' CSV: columns of samples, with settings above them or beside them.

The makers differ in little but their words, so one reader serves them all.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.spellings import in_unit, parse_unit
from noisebench.formats.exports.traces import Trace, read_traces
from noisebench.formats.tables.blocks import with_notes
from noisebench.formats.tables.cells import is_number, number, split_number
from noisebench.formats.tables.headings import CHANNEL, parse_heading, split_unit, squeezed
from noisebench.formats.tables.layout import MAX_PREAMBLE
from noisebench.formats.tables.lines import Lines, separator_in, split_cells
from noisebench.formats.tables.rows import Grid

_BESIDE = 40  # rows that may have a setting beside their samples
_TIME = ("time", "times", "x", "xaxis", "second")
_X_UNIT, _Y_UNIT = ("horizontalunits", "xunits"), ("verticalunits", "yunits")
_STEP = ("increment", "tinc", "sampleinterval", "xinc")
_EXTREMES = r"(?i)env|peak|min.?max"


@dataclass(frozen=True)
class _Head:
    """The cells above the samples, and those beside them."""

    above: list[list[str]]
    beside: list[list[str]]
    places: list[int]  # of the columns of samples

    def over(self, place: int) -> list[str]:
        """The cells above a column, the nearest first."""
        return [row[place] for row in reversed(self.above) if "".join(row[place : place + 1])]

    def setting(self, keys: tuple[str, ...], place: int, channel: str = "") -> str:
        """For a column: the value in it, or else that of the nearest key to its left."""
        found = sorted(self._settings(keys), key=lambda pair: pair[0])
        start, values = next((p for p in reversed(found) if p[0] <= place), (*found, (0, []))[0])
        listed = dict(re.findall(r"(\w+): ?([^\s:]+)", " ".join(values)))  # as in CH1:V CH2:A
        if listed:
            return str(listed.get(channel, next(iter(listed.values())) if not channel else ""))
        own = values[place - start - 1 : place - start] if start < place else []
        return "".join(own) or "".join(values[:1])

    def _settings(self, keys: tuple[str, ...]) -> Iterator[tuple[int, list[str]]]:
        rows = [*self.above, *self.beside]
        for row, below in zip(rows, [*rows[1:], []], strict=True):
            for place, cell in enumerate(row):
                key, _, value = (part.strip() for part in cell.partition("="))
                if squeezed(key) == "increment" and not any(map(is_number, row[place:])):
                    value = "".join(below[place : place + 1])  # Rigol's stands below its name
                if squeezed(key) in keys:
                    yield place, [value] if value else row[place + 1 :]

    def heading(self, place: int) -> tuple[str, str]:
        """A column's name and unit, as far as its own cells give them."""
        cells = self.over(place)
        if cells and (parse_unit(cells[0]) or squeezed(cells[0]) in ("sequence", "value")):
            unit = "" if squeezed(cells[0]) == "value" else cells[0]
            name = "".join(cells[1:2])
            is_name = re.fullmatch(rf"(?i){CHANNEL}|\d|math\d?", name) or parse_heading(name).known
            return name if is_name else "", unit
        name, unit = split_unit(cells[0]) if cells else ("", "")
        if run_together := re.fullmatch(r"(CH\d)(m?[VA])", name):
            return run_together[1], run_together[2]
        return next((cell for cell in cells if re.fullmatch(CHANNEL, cell)), name), unit

    def is_axis(self, place: int) -> bool:
        """Channels side by side have a column of times each."""
        name, unit = self.heading(place)
        if squeezed(name) in _TIME or squeezed(unit) in ("sequence", "second", "s"):
            return True
        is_first = place - 1 not in self.places and place + 1 in self.places
        return is_first and not re.fullmatch(CHANNEL, name)


def read_oscilloscope(lines: Lines) -> Data:
    separator, rows, head = _find_samples(lines)
    if re.match(_EXTREMES, mode := head.setting(("ptfmt", "pointformat"), head.places[-1])):
        raise lines.refusal("peak-record", mode=mode)
    width = len(split_cells(lines.texts[rows[len(rows) // 2]], separator))
    headings = [head.heading(i)[0] or f"column {i + 1}" for i in range(width)]
    columns = (grid := Grid(lines, rows, separator, headings, only=head.places)).columns()
    traces, assumed = list[Trace](), list[str]()
    axis = Trace("", "", columns[0].values, "s", None)
    for place, column in zip(head.places, columns, strict=True):
        values, (name, unit) = column.readings(lines), head.heading(place)
        if head.is_axis(place):
            axis = _axis(head, place, values, lines)
            continue
        name = name or head.setting(("source", "channel"), place) or str(len(traces) + 1)
        if not (unit := unit or head.setting(_Y_UNIT, place, name)):
            assumed.append(name)
        trace = replace(axis, name=name, unit=unit or "V", values=values)
        traces.append(trace.stepped(0, _step(head, place)) if axis.x is None else trace)
    data = read_traces(traces, lines)
    if len(assumed) == len(traces) and not (lines.options.unit or lines.names):
        data = data.with_notices(lines.notice("volts-assumed"))
    stated = number(head.setting(("recordlength", "segmentsize"), head.places[0]))
    notices = (*lines.check_count(rows, stated), *grid.check_last_number())
    return with_notes(data.with_notices(*notices), lines, range(rows[0]))


def _find_samples(lines: Lines) -> tuple[str, list[int], _Head]:
    """A row in the middle shows the columns, since no setting stands beside it."""
    filled = lines.filled(0)
    typical = lines.texts[filled[(len(filled) + min(len(filled) - 1, _BESIDE)) // 2]]
    separator = separator_in(typical)
    places = [i for i, cell in enumerate(split_cells(typical, separator)) if is_number(cell)]

    def is_row(index: int) -> bool:
        cells = split_cells(lines.texts[index], separator)
        return bool(places) and is_number("".join(cells[places[0] : places[0] + 1]))

    if (first := next(filter(is_row, filled[:MAX_PREAMBLE]), None)) is None:
        raise lines.ends_before("any row of numbers")
    last = next(filter(is_row, reversed(filled)))
    rows = [index for index in filled if first <= index <= last]
    above = [lines.cells(index, separator) for index in filled if index < first]
    beside = [
        ["" if i in places else cell for i, cell in enumerate(lines.cells(index, separator))]
        for index in rows[:_BESIDE]
    ]
    return separator, rows, _Head(above, beside, places)


def _axis(head: _Head, place: int, values: Floats, lines: Lines) -> Trace:
    """Samples may be numbered in place of their times. A lost one then still shows."""
    unit = head.heading(place)[1] or head.setting(_X_UNIT, place)
    if not parse_unit(unit) and (np.diff(values[:10]) == 1).all():
        if not (step := _step(head, place)) > 0:
            raise lines.error(0, "the samples are numbered, but no increment is given. Add it.")
        values *= step
        unit = "s"
    return Trace("", "", values, unit or "s", values)


def _step(head: _Head, place: int) -> float:
    digits, suffix = split_number(head.setting(_STEP, place)) or ("", "")
    unit = in_unit(suffix, "s")
    return float(unit.to_si(number(digits))) if unit else 0.0
