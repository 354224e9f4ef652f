"""The one reader of rows, for tables and exports alike: from lines to columns of typed cells."""

import bisect
import contextlib
import itertools
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.formats.source import Source
from noisebench.formats.tables import cells
from noisebench.formats.tables.bulk import Bulk, Form, NotPlain
from noisebench.formats.tables.cells import Cell
from noisebench.formats.tables.headings import parse_heading
from noisebench.formats.tables.lines import CUT_SHORT, Lines, split_cells
from noisebench.formats.text import excerpt

OVERRANGE = 9e37  # instruments send 9.9E37 for a reading that they could not make
_SAMPLE = 100  # rows, spread over a long table, that show what its cells are like


@dataclass
class Column:
    heading: str
    values: Floats  # NaN where a cell holds no number
    lines: Sequence[int] = ()  # the index of each row's
    suffixes: dict[int, str] = field(default_factory=dict)  # units typed in cells, by row
    gaps: Sequence[int] = ()  # rows that are empty, or say "n/a"
    words: dict[int, str] = field(default_factory=dict)  # cells that are text, by row
    doubtful: dict[int, str] = field(default_factory=dict)  # cells that read two ways
    mark: str = "."
    is_long: bool = False  # then it is brought to SI in place

    def line(self, row: int) -> int:
        return int(self.lines[row] if len(self.lines) else row) + 1

    def refusal(self, code: str, found: dict[int, str], source: Source) -> InputError:
        row, cell = next(iter(found.items()))
        return source.refusal(code, line=self.line(row), heading=self.heading, cell=excerpt(cell))

    def readings(self, source: Source) -> Floats:
        """As an instrument writes them. A column with no number at all is a status or a remark."""
        if (self.words or self.suffixes) and np.isfinite(self.values).any():
            raise self.refusal("not-a-number", self.words or self.suffixes, source)
        return self.in_range()

    def in_range(self) -> Floats:
        unread = (self.values > OVERRANGE) | (self.values < -OVERRANGE)
        return np.where(unread, np.nan, self.values) if unread.any() else self.values


@dataclass
class Grid:
    """Rows of a file, by the indices of their lines, with a heading for each column."""

    lines: Lines
    rows: list[int]
    separator: str
    headings: list[str]
    ragged: bool = False  # a row may end early, or in a remark
    only: Sequence[int] = ()  # the columns to read, if not all

    def numbers(self) -> list[Floats]:
        return [column.readings(self.lines) for column in self.columns()]

    def columns(self) -> list[Column]:
        if not (rows := self.rows):
            raise self.lines.ends_before("any row of numbers")
        self.check_last_number()
        columns = None
        if len(rows) > _SAMPLE and not self.lines.stored:
            sample = self._cell_by_cell([*rows[:: len(rows) // _SAMPLE + 1], rows[-1]])
            with contextlib.suppress(ValueError):
                columns = self._at_once(sample)
        columns = columns or self._cell_by_cell(rows)
        return self._with_bulk(columns, self.lines.bulk) if self.lines.bulk else columns

    def check_last_number(self) -> list[Notice]:
        """A file cut within its last number still parses: 1.5e-19 becomes 1.5e-1."""
        lines, rows = self.lines, self.rows
        if rows[-1] < len(lines.texts) - 1 or len(rows) < 4:
            return []
        *others, last = [split_cells(lines.texts[i], self.separator)[-1] for i in rows[-12:]]
        if not all(map(cells.is_number, (*others, last))):
            return []
        *exponents, own = (len(re.sub(r"^[^eE]*", "", cell)) for cell in (*others, last))
        notice = lines.notice("short-last-number", line=lines.number(rows[-1]), cell=last)
        if own < min(exponents):
            raise InputError(notice)
        return [notice] if len(last) < min(len(cell.lstrip("-")) for cell in others) - 1 else []

    @property
    def _places(self) -> Sequence[int]:
        return self.only or range(len(self.headings))

    def _at_once(self, like: list[Column]) -> list[Column]:
        """The quick way, for rows that hold nothing but plain numbers."""
        if any(c.suffixes or c.gaps or c.words or c.doubtful for c in like):
            raise ValueError("not all cells are plain numbers")
        text = "".join(self.lines.texts[index] + "\n" for index in self.rows).encode()
        pairs = zip(like, self._form(like[0].mark, self._places).read(text), strict=True)
        return [replace(column, values=values.copy(), lines=self.rows) for column, values in pairs]

    def _form(self, mark: str, places: Sequence[int]) -> Form:
        rows = (self.lines.texts[index] for index in self.rows[-_SAMPLE:])
        width = statistics.mode(len(split_cells(row, self.separator)) for row in rows)
        return Form(self.separator, mark, width, places)

    def _with_bulk(self, held: list[Column], bulk: Bulk) -> list[Column]:
        """The rows that are held as text, each at its place among the plain ones."""
        first, last = self.rows[0], self.rows[-1]
        doubts = [column.line(min(column.doubtful)) for column in held if column.doubtful]
        if doubts or first >= bulk.index or last < bulk.index + len(bulk.odd):
            raise NotPlain(self.lines.number(min(doubts) - 1 if doubts else last))
        columns = dict(zip(self._places, held, strict=True))
        whole = bulk.read(
            self._form(held[0].mark, [i for i in columns if self._wanted(columns[i])])
        )
        others = sorted(set(range(first, last)) - set(self.rows))
        skipped = [bulk.in_file(index) - first for index in others]
        at = [bulk.in_file(i) - first - bisect.bisect(others, i) for i in self.rows]
        stop = bulk.in_file(last) + 1
        lines: Any = range(first, stop)
        lines = np.delete(np.arange(first, stop, dtype="i4"), skipped) if skipped else lines
        for place, column in columns.items():
            if place in whole:
                values = _without(whole[place][first:stop], skipped)
                values[at] = column.values
                column.values, column.gaps = values, [at[row] for row in column.gaps]
            else:
                column.values = np.broadcast_to(np.nan, len(lines))
                column.gaps = () if column.words else range(len(lines))
            column.lines, column.is_long = lines, place in whole
            column.words = {at[row]: text for row, text in column.words.items()}
            column.suffixes = {at[row]: text for row, text in column.suffixes.items()}
        return held

    def _wanted(self, column: Column) -> bool:
        """Not a status, a column for remarks, or a separator too many."""
        if np.isfinite(column.values).any():
            return True
        own = parse_heading(column.heading)
        named = own.known or own.unit or own.biases or (self.lines.names and column.heading)
        return bool(named) and not column.words

    def _cell_by_cell(self, rows: Sequence[int]) -> list[Column]:
        table, decimal = list(map(self._row, rows)), self.lines.options.decimal
        chosen = {"point": ".", "comma": ","}.get(decimal or "", decimal)
        marks = {chosen} if chosen else cells.decimal_marks(c for row in table[:2000] for c in row)
        mark, columns = "," if marks == {","} else ".", []
        for place, own in zip(self._places, zip(*table, strict=True), strict=True):
            column = Column(self.headings[place], np.full(len(rows), np.nan), rows, mark=mark)
            _fill(column, own, marks, chosen)
            if not (chosen or "," in (mark, self.separator) or cells.decimal_marks(own[:50])):
                column.doubtful |= _grouped(own)
            columns.append(column)
        return columns

    def _row(self, index: int) -> Sequence[Cell]:
        """A lost cell, or a decimal comma among commas, would move the numbers after it."""
        text, width, only = self.lines.texts[index], len(self.headings), self.only
        row = self.lines.stored.get(index) or split_cells(text, self.separator)
        if len(row) == width and not only:
            return row
        named = max((i for i, heading in enumerate(self.headings, 1) if heading), default=width)
        needed = only[-1] + 1 if only else named
        if self.ragged or (len(row) >= needed and all(cell == "" for cell in row[width:])):
            return [row[place] if place < len(row) else "" for place in self._places]
        spaced = text.split() if self.separator == "\t" and not only else []
        if len(spaced) == width and all(map(cells.is_number, spaced)):
            return spaced
        remedy = CUT_SHORT if len(row) < named else "Mend the line."
        if len(row) > width and self.separator == ",":
            remedy = "If its numbers hold commas, save it with semicolons between the values."
        raise self.lines.error(index, f"{len(row)} values for {named} columns. {remedy}")


def _without(values: Floats, rows: list[int]) -> Floats:
    """In place, since a long record leaves no room for a copy."""
    for gone, (row, stop) in enumerate(itertools.pairwise([*rows, len(values)]), 1):
        values[row + 1 - gone : stop - gone] = values[row + 1 : stop]
    return values[: len(values) - len(rows)]


def _fill(column: Column, own: Sequence[Cell], marks: set[str], chosen: str | None) -> None:
    texts = [cell for cell in own if isinstance(cell, str)]
    if marks != {","} and not any("_" in text for text in texts):
        with contextlib.suppress(ValueError):
            column.values[:] = [float(cell) for cell in own]
            return
    proven = marks if chosen else cells.decimal_marks(texts) or marks
    if not proven and not any("," in text for text in texts):
        proven = {"."}
    usual = next(iter(proven)) if len(proven) == 1 else None
    column.gaps = gaps = list[int]()
    for row, cell in enumerate(own):
        if not isinstance(cell, str):
            column.values[row] = cell
        elif cells.is_missing(cell):
            gaps += [row] if cell.lower() != "nan" else []
        else:
            digits, suffix = cells.split_number(cell) or ("", "")
            mark = chosen or cells.own_mark(digits) or usual
            value = cells.to_float(digits, mark or ("," if "," in digits else "."))
            if value is None or (suffix and not cells.is_number(cell)):
                column.words[row] = cell
                continue
            column.values[row] = value
            if suffix:
                column.suffixes[row] = suffix
            if not mark and cells.EITHER.fullmatch(digits):
                column.doubtful[row] = cell


def _grouped(own: Sequence[Cell]) -> dict[int, str]:
    """A 1.000 among a bare 500 and the like, in a column that proves no decimal mark."""
    texts = {row: cell for row, cell in enumerate(own) if isinstance(cell, str)}
    if not any(len(text) == 3 and text.isdecimal() for text in texts.values()):
        return {}
    found = {
        row: text for row, text in texts.items() if "." in text and cells.EITHER.fullmatch(text)
    }
    return {} if cells.decimal_marks(own) else found
