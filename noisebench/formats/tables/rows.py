"""The body of a table: from lines to one array of numbers for each column."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.errors import InputError
from noisebench.formats.tables import cells
from noisebench.formats.tables.layout import Layout
from noisebench.formats.tables.sections import new_headings
from noisebench.formats.tables.separators import is_comment, is_row, split_cells
from noisebench.formats.text import excerpt

_CUT_SHORT = "The file may be cut short; copy it again, or remove that line."


@dataclass
class Column:
    values: Floats  # NaN where a cell holds no number
    suffixes: dict[int, str] = field(default_factory=dict)  # units typed in cells, by row
    gaps: list[int] = field(default_factory=list)  # rows that are empty, or say "n/a"
    words: dict[int, str] = field(default_factory=dict)  # cells that are text, by row
    doubtful: tuple[int, str] | None = None  # the first cell that reads two ways


@dataclass
class Body:
    columns: list[Column]
    line_numbers: Sequence[int]  # of each row
    notes: list[tuple[int, str]] = field(default_factory=list)  # among the rows, by line number
    decimal_comma: bool = False
    headings: list[str] = field(default_factory=list)
    heading_line: int = 0


@dataclass
class _Part:
    """The rows under one line of headings."""

    headings: list[str]
    heading_line: int
    rows: list[list[str]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    notes: list[tuple[int, str]] = field(default_factory=list)


def read_bodies(lines: list[str], layout: Layout, source: str, decimal: str | None) -> list[Body]:
    """One body, and another for each change of headings."""
    if body := _plain_body(lines, layout, decimal):
        return [body]
    parts = _split_rows(lines, layout, source)
    sample = (c for part in parts for row in part.rows[:5000] for c in row if cells.is_number(c))
    proven = {decimal} if decimal else _marks(sample)
    bodies = []
    for part in parts:
        columns = [_column(texts, proven, decimal) for texts in zip(*part.rows, strict=True)]
        comma = proven == {","}
        if not (comma or decimal or layout.separator == ","):
            for column, texts in zip(columns, zip(*part.rows, strict=True), strict=True):
                if (row := cells.first_grouped(texts)) is not None:
                    column.doubtful = row, texts[row]
        bodies.append(
            Body(columns, part.numbers, part.notes, comma, part.headings, part.heading_line)
        )
    return bodies


def check_last_line(lines: list[str], layout: Layout, source: str) -> list[str]:
    """A file cut within its last number still parses: 1.5e-19 becomes 1.5e-1."""
    if not lines[-1][-1:].isdigit() and not lines[-1].endswith((".", ",")):
        return []
    rows = [split_cells(line, layout.separator) for line in lines[layout.start :][-12:]]
    *others, last = [row[-1] for row in rows if row and len(row) == len(rows[-1])]
    if len(others) < 3 or not all(map(cells.is_number, (*others, last))):
        return []
    where = f'{source}, line {len(lines)}: the last number, "{last}",'
    *exponents, own = (len(re.sub(r"^[^eE]*", "", cell)) for cell in (*others, last))
    if own < min(exponents):
        raise InputError(f"{where} has lost its exponent, or part of it. {_CUT_SHORT}")
    if len(last) < min(len(cell.lstrip("-")) for cell in others) - 1:
        return [f"{where} is shorter than those above it. Check that the file is not cut short."]
    return []


def _plain_body(lines: list[str], layout: Layout, decimal: str | None) -> Body | None:
    """The quick way, for rows that hold nothing but plain numbers."""
    end = len(lines)
    while end > layout.start and not lines[end - 1].strip():
        end -= 1
    rows = lines[layout.start : end]
    if not rows:
        return None
    comma = layout.separator != "," and any("," in row for row in rows[:50])
    if comma:
        proven = _marks(cell for row in rows[:50] for cell in split_cells(row, layout.separator))
        if decimal == "." or not (decimal or proven == {","}) or any("." in row for row in rows):
            return None
        rows = [row.replace(",", ".") for row in rows]
    elif decimal == ",":
        return None
    separator = None if layout.separator in " \0" else layout.separator
    try:
        table = np.loadtxt(rows, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if table.shape != (len(rows), len(layout.headings) or layout.width):
        return None
    if not (comma or decimal or layout.separator == ",") and _may_be_grouped(table, rows):
        return None
    columns = [Column(np.ascontiguousarray(values)) for values in table.T]
    return Body(columns, range(layout.start + 1, end + 1), [], comma, layout.headings, layout.start)


def _may_be_grouped(table: Floats, rows: list[str]) -> bool:
    """A quick sieve for `cells.first_grouped`."""
    head = table[:20_000]
    high, low = np.maximum(head[1:], head[:-1]), np.minimum(head[1:], head[:-1])
    drops = (high >= 100) & (high < 1000) & (high == np.round(high)) & (low >= 1) & (low < high / 2)
    return any("." in rows[row] + rows[row + 1] for row in np.flatnonzero(drops.any(axis=1)))


def _split_rows(lines: list[str], layout: Layout, source: str) -> list[_Part]:
    heading_lines = {line.strip() for line in lines[len(layout.above) : layout.start]}
    titles = {line.strip() for line in layout.above if not is_row(line, layout.separator)}
    parts = [_Part(layout.headings, layout.start)]
    headings, heading_line = layout.headings, layout.start
    stray = None  # text that is harmless below the table, but not within it
    for number, line in _records(lines, layout.start):
        row = split_cells(line, layout.separator)
        if not any(row) or (line.strip() in heading_lines and headings == layout.headings):
            continue
        is_note = is_comment(line) or re.match(r'\s*"?[A-Za-z_]+ *=', line)
        is_text = not any(re.match(r"\W{0,2}\d|(?i:nan)", cell) for cell in row)
        is_title = line.strip() in titles
        worded = not is_title and (is_note or is_text or not re.match(r"\W*\d", line))
        if worded and (new := new_headings(line, headings, layout, f"{source}, line {number}")):
            headings, heading_line = new, number
            continue
        if is_note or is_title:
            parts[-1].notes.append((number, line))
        elif is_text:
            stray = stray or (None if all(map(cells.is_missing, row)) else (number, line))
        elif stray:
            raise InputError(
                f'{source}, line {stray[0]}: "{excerpt(stray[1])}" stands within the table. '
                "Keep one table in a file, or start that line with #."
            )
        else:
            if headings != parts[-1].headings:
                carried = [] if parts[-1].rows else parts.pop().notes
                parts.append(_Part(headings, heading_line, notes=carried))
            parts[-1].rows.append(_fitted(row, headings, layout, f"{source}, line {number}"))
            parts[-1].numbers.append(number)
    if not parts[0].rows:
        raise InputError(
            f"{source}, line {layout.start}: no row of numbers follows. "
            "Check that it was saved whole."
        )
    return parts


def _fitted(row: list[str], headings: list[str], layout: Layout, where: str) -> list[str]:
    """One cell for each heading."""
    width = len(headings) or layout.width
    if len(row) == width:
        return row
    named = max((i for i, text in enumerate(headings, 1) if text), default=width)
    if len(row) >= named and not any(row[width:]):
        return (row + [""] * width)[:width]
    spaced = " ".join(row).split()
    if layout.separator == "\t" and len(spaced) == width and all(map(cells.is_number, spaced)):
        return spaced
    remedy = _CUT_SHORT if len(row) < named else "Mend the line."
    if len(row) > width and layout.separator == ",":
        remedy = "If its numbers hold commas, save it with semicolons between the values."
    raise InputError(f"{where}: {len(row)} values for {named} columns. {remedy}")


def _records(lines: list[str], start: int) -> Iterator[tuple[int, str]]:
    """Each row with its line number. A quoted note may run over a few lines."""
    while start < len(lines):
        end = start + 1
        if lines[start].count('"') % 2 and re.search(r'(^|[,;\t|]) *"[^"]*$', lines[start]):
            later = range(end, min(end + 20, len(lines)))
            closing = next((index for index in later if lines[index].count('"') % 2), start)
            end = closing + 1
        yield start + 1, " ".join(lines[start:end])
        start = end


def _marks(texts: Iterable[str]) -> set[str]:
    return cells.decimal_marks(number[0] for text in texts if (number := cells.split_number(text)))


def _column(texts: Sequence[str], file_marks: set[str], chosen: str | None) -> Column:
    if file_marks != {","} and not any("_" in text for text in texts):
        try:
            return Column(np.array([float(text) for text in texts]))
        except ValueError:
            pass
    column = Column(np.full(len(texts), np.nan))
    proven = {chosen} if chosen else _marks(texts) or file_marks
    if not proven and not any("," in text for text in texts):
        proven = {"."}
    usual = next(iter(proven)) if len(proven) == 1 else None
    for row, text in enumerate(texts):
        number = cells.split_number(text)
        if not number:
            if not cells.is_missing(text):
                column.words[row] = text
            elif text.lower() != "nan":
                column.gaps.append(row)
            continue
        digits, suffix = number
        mark = chosen or cells.own_mark(digits) or usual
        if not mark and not digits.lstrip("+-").isdecimal() and "e" not in digits.lower():
            column.doubtful = column.doubtful or (row, text)
        value = cells.to_float(digits, mark or ".")
        if value is None or (suffix and not cells.is_number(text)):
            column.words[row] = text
            continue
        column.values[row] = value
        if suffix:
            column.suffixes[row] = suffix
    return column
