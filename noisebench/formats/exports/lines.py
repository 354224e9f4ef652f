"""What the exports in text have in common: rows of numbers, and notes added by hand."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.tables.cells import decimal_marks, is_missing, is_number, own_mark, to_float
from noisebench.formats.tables.column_units import plain
from noisebench.formats.tables.separators import split_cells
from noisebench.formats.tables.table import parse_table
from noisebench.formats.text import excerpt

CUT_SHORT = "The file may be cut short; copy it again."
_OWN_KEY = r'\s*"?#\s*[a-z][\w.-]*\s*='
_OVERRANGE = 9e37


@dataclass(frozen=True)
class Lines:
    """A file's lines. Each is known by its index, which is one less than its number."""

    source: str
    texts: list[str]
    overrides: Mapping[str, str]

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.source}, line {index + 1}: {cause}")

    def find(self, pattern: str, start: int = 0) -> int | None:
        match = re.compile(pattern).match
        return next((i for i in range(start, len(self.texts)) if match(self.texts[i])), None)

    def require(self, pattern: str, what: str, start: int = 0) -> int:
        if (index := self.find(pattern, start)) is None:
            raise self.error(len(self.texts) - 1, f"the file ends before {what}. {CUT_SHORT}")
        return index

    def cells(self, index: int, separator: str) -> list[str]:
        """Without the empty ones that a spreadsheet pads a line with."""
        cells = split_cells(self.texts[index], separator)
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def filled(self, start: int, stop: int | None = None) -> list[int]:
        """The lines that are neither blank nor comments."""
        texts = enumerate(self.texts[start:stop], start)
        return [i for i, text in texts if text.lstrip(' \t,;|"')[:1] not in "#!%" or "#REF" in text]

    def table(self, rows: Sequence[int], separator: str, places: Sequence[int]) -> list[Floats]:
        """The numbers at these places of each row; NaN where a cell is empty."""
        if not rows:
            raise self.error(len(self.texts) - 1, f"there is no row of numbers. {CUT_SHORT}")
        texts = [self.texts[index] for index in rows]
        self._check_end(rows, separator)
        mark = {"comma": ",", ",": ",", "point": ".", ".": "."}.get(
            self.overrides.get("decimal", "")
        )
        try:
            if mark == "," or any("," in text for text in texts[:50] if separator != ","):
                raise ValueError
            delimiter = separator.strip(" ") or None
            table = np.loadtxt(texts, delimiter=delimiter, usecols=places, comments=None, ndmin=2)
        except ValueError:
            table = self._cell_by_cell(rows, separator, places, mark)
        return list(np.ascontiguousarray(np.where(np.abs(table) < _OVERRANGE, table, np.nan).T))

    def check_width(self, rows: Sequence[int], separator: str, width: int) -> None:
        """A lost cell, or a decimal comma among commas, would move the numbers after it."""
        for index in rows:
            if self.texts[index].count(separator) == width - 1 and separator != " ":
                continue
            count = len(split_cells(self.texts[index], separator))
            if count < width or len(self.cells(index, separator)) > width:
                remedy = CUT_SHORT if count < width else "Export it again, or mend the line."
                raise self.error(index, f"{count} values for {width} columns. {remedy}")

    def check_count(self, rows: Sequence[int], stated: float) -> tuple[str, ...]:
        """A warning if there are fewer rows than the file says; a sweep may have been stopped."""
        if not len(rows) < stated:
            return ()
        cause = f"{len(rows)} rows of the {stated:g} that it announces"
        if rows[-1] == len(self.texts) - 1:
            raise self.error(rows[-1], f"the file ends after {cause}. {CUT_SHORT}")
        return (f"{self.source} holds {cause}. Check that it is not cut short.",)

    def with_notes(self, data: Data, notes: Sequence[int] = ()) -> Data:
        """With the facts in those lines, and in any `# key = value` line."""
        own = re.compile(_OWN_KEY).match
        kept = {*notes, *(i for i, text in enumerate(self.texts[:900]) if own(text))}
        if not kept:
            return data
        texts = [text if i in kept else "" for i, text in enumerate(self.texts[: max(kept) + 1])]
        facts = read_notes(texts, self.source, self.overrides)
        noted = data.with_header(facts.header).with_origins(facts.origins)
        return replace(noted, warnings=data.warnings + facts.warnings)

    def _check_end(self, rows: Sequence[int], separator: str) -> None:
        """A file cut within its last number still parses: 1.5e-19 becomes 1.5e-1."""
        if rows[-1] == len(self.texts) - 1 and len(rows) > 3:
            ends = [split_cells(self.texts[index], separator)[-1] for index in rows[-12:]]
            *others, own = (len(re.sub(r"^[^eE]*", "", end)) for end in ends)
            if own < min(others) and ends[-1]:
                cause = f'the last number, "{ends[-1]}", has lost its exponent, or part of it.'
                raise self.error(rows[-1], f"{cause} {CUT_SHORT}")

    def _cell_by_cell(
        self, rows: Sequence[int], separator: str, places: Sequence[int], mark: str | None
    ) -> Floats:
        split = (split_cells(self.texts[index], separator) for index in rows)
        table = [[plain(row[p]) if p < len(row) else "" for p in places] for row in split]
        marks = decimal_marks(cell for row in table[:5000] for cell in row if cell[-1:].isdigit())
        # No instrument groups digits, so 1,234 has a decimal comma unless other numbers deny it.
        commas = not marks and any("," in cell for row in table for cell in row)
        mark = mark or ("," if commas or marks == {","} else ".")
        # A column with no number at all is a status or a remark.
        numeric = [any(map(is_number, cells)) for cells in zip(*table, strict=True)]
        values = np.empty((len(rows), len(places)))
        for row, (index, cells) in enumerate(zip(rows, table, strict=True)):
            for place, cell in enumerate(cells):
                value = to_float(cell, own_mark(cell) or mark if len(marks) > 1 else mark)
                if value is None and not is_missing(cell) and numeric[place]:
                    raise self.error(index, f'"{excerpt(cell)}" is not a number. Mend the line.')
                values[row, place] = np.nan if value is None else value
        return values


def read_notes(texts: Sequence[str], source: str, overrides: Mapping[str, str]) -> Data:
    """The facts in these lines, by the same rules as above a table."""
    tabs = any("\t" in text for text in texts)
    table = "\nx_V,y_V\n0,0\n1,1\n".replace(",", "\t" if tabs else ",")
    given = Data(source, overrides, {}).without(("columns", "decimal")).header
    facts = parse_table("\n".join(texts) + table, source, given)
    origins = {key: origin for key, origin in facts.origins.items() if key in facts.header}
    return replace(facts, columns={}, origins=origins)


def separator_after(keyword: str, line: str) -> str:
    """The separator, from a line that starts with a known word."""
    found = re.search(rf'(?i){keyword}"? *([\t;|,])', line)
    return found[1] if found else " "


def separator_in(row: str) -> str:
    """The separator, from a row of two or more cells."""
    words = row.split()
    numbers = len(words) > 1 and all(re.fullmatch(r"[-+]?\d+,?[-+.\deE]*(?<!,)", w) for w in words)
    spaced = numbers or "," not in row
    return next((mark for mark in "\t;|" if mark in row.strip()), " " if spaced else ",")


def number(text: str) -> float:
    """A setting's value, with either decimal mark; NaN if it is none."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return np.nan
    return value if np.isfinite(value) else np.nan
