"""Where the table is in a text: its separator, its headings and its first row."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from noisebench.core.errors import InputError
from noisebench.formats.tables.cells import is_missing, is_number
from noisebench.formats.tables.column_units import parse_unit, plain
from noisebench.formats.tables.headings import find_biases, parse_heading
from noisebench.formats.text import excerpt

MAX_COLUMNS = 2000
MAX_PREAMBLE = 1000  # lines above the table
_MAX_LINE = 100_000
_SEPARATORS = ("\t", ";", "|", ",", " ")  # a comma or a space may also stand within a cell
_ONE_COLUMN = "\0"


@dataclass(frozen=True)
class Layout:
    separator: str
    headings: list[str]  # none where the file has none
    above: list[str]  # the lines before the table
    start: int  # the index of the line after the headings
    width: int


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(("#", "!", "%", "//")) and not re.match(
        r'\s*"?#(N/A|[A-Z/0]+[!?])', line
    )


def split_cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        try:
            return [
                cell.strip()
                for cell in next(
                    csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)
                )
            ]
        except csv.Error:
            return [line]
    return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]


def find_layout(lines: list[str], source: str, named_columns: int = 0) -> Layout:
    """`named_columns` is how many the user has named, if any."""
    start, separator = _first_row(lines, source)
    rows = [line for line in lines[start : start + 20] if _is_row(line, separator)]
    width = Counter(len(split_cells(row, separator)) for row in rows).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise InputError(
            f"{source}, line {start + 1}: {width} columns are over the limit of {MAX_COLUMNS}. "
            "Put each quantity in a column, not in a row."
        )
    index, headings = _heading_row(lines[:start], separator, width)
    if separator == "," and width <= 2 and (len(headings) or named_columns) == 1:
        only = parse_heading(headings[0]) if headings else None
        if named_columns == 1 or (only and only.known and not only.is_density):
            separator, width = _ONE_COLUMN, 1  # the comma is a decimal mark
    if len(headings) == 1 < width or not headings:  # a title at most
        while start and _is_row(lines[start - 1], separator):
            start -= 1
        return Layout(separator, [], lines[:start], start, width)
    index = lines.index(lines[index])  # files put end to end repeat their headings
    above, start = lines[:index], index + 1
    if index and (groups := _biases_above(lines[index - 1], separator, headings)):
        above, headings = above[:-1], groups
    for index in range(start, min(start + 4, len(lines))):
        if merged := _with_row_below(lines[index], separator, headings):
            headings, start = merged, index + 1
        elif lines[index].strip(" \t-=|:+" + separator):
            break
        else:
            start = index + 1
    return Layout(separator, headings, above, start, width)


def _first_row(lines: list[str], source: str) -> tuple[int, str]:
    """The first row of numbers that another follows; failing that, the last lone one."""
    lone = None
    candidates = [
        (index, line)
        for index, line in enumerate(lines[:MAX_PREAMBLE])
        if line.strip(' \t,;|"') and not is_comment(line)
    ]
    for place, (index, line) in enumerate(candidates):
        if len(line) > _MAX_LINE:
            raise InputError(
                f"{source}, line {index + 1} is over the limit of {_MAX_LINE:,} characters. "
                "Check that it is the right file, with one row on each line."
            )
        separator = _separator(line)
        if separator is None:
            continue
        following = [text[:_MAX_LINE] for _, text in candidates[place + 1 : place + 4]]
        if following and separator == _ONE_COLUMN and _separator(following[0]) != separator:
            lone = lone or (index, separator)  # a count, or a whole number above decimal commas
        elif following and _is_row(following[0], separator):
            return index, _widest(separator, [line, *following])
        else:
            lone = index, separator
    if lone:
        return lone
    if not any(line.strip() for line in lines[:MAX_PREAMBLE]):
        raise InputError(f"{source} is empty. Check that it was saved whole.")
    if len(candidates) <= 1:
        last = max(index for index, line in enumerate(lines[:MAX_PREAMBLE], 1) if line.strip())
        raise InputError(
            f"{source}, line {last}: the file ends before any row of numbers. "
            "Check that it was saved whole."
        )
    index, line = candidates[0]
    raise InputError(
        f'{source}, line {index + 1}: "{excerpt(line)}" starts no table of numbers, '
        "nor any other format that noisebench reads. Check that it is the right file."
    )


def _separator(line: str) -> str | None:
    for separator in _SEPARATORS:
        if separator in line.strip() and _is_row(line, separator):
            return separator
    return _ONE_COLUMN if is_number(line.strip('" ')) else None


def _widest(separator: str, rows: list[str]) -> str:
    """`1,5 200,5` could be cut at its commas, into 1, 5 200 and 5."""
    if separator == "," and all(_is_spaced(row) for row in rows):
        return " "
    return separator


def _is_spaced(row: str) -> bool:
    return len(row.split()) > 1 and all(is_number(cell) and cell[-1] != "," for cell in row.split())


def _is_row(line: str, separator: str) -> bool:
    if is_comment(line):
        return False
    cells = [
        cell for cell in split_cells(line, separator)[: MAX_COLUMNS + 1] if not is_missing(cell)
    ]
    words = [cell for cell in cells if not is_number(cell)]
    numbers = len(cells) - len(words)
    if numbers < min(2, len(cells)) or numbers < len(words) / (1 if separator == " " else 3):
        return False
    return bool(numbers) and not any(len(w) > 1 and parse_heading(w).known for w in words)


def _heading_row(above: list[str], separator: str, width: int) -> tuple[int, list[str]]:
    """The line that names most quantities; failing that, the last that is not a comment."""
    best: tuple[tuple[int, ...], int, list[str]] = ((), 0, [])
    for index, line in list(enumerate(above))[-30:]:
        comment = is_comment(line)
        if not line.strip(' \t,;|"-=:+') or (comment and re.match(r"\W*[\w. ]+=", line)):
            continue
        cells = _heading_cells(line.lstrip("#!%/ \t") if comment else line, separator, width)
        known = [cell for cell in cells[:50] if parse_heading(cell).known]
        if (comment and not (known and len(cells) == width)) or _is_row(line, separator):
            continue
        filled = sum(map(bool, cells))
        numbers = sum(map(is_number, cells))
        fact = filled == 2 and numbers == 1  # as in "Temperature,300"
        if fact and width > 2:
            continue
        score = (
            filled >= min(2, width),
            not fact,
            not all(map(parse_unit, known)),  # more than a row of units
            filled >= width - 1,
            index,
        )
        if score > best[0]:
            best = score, index, cells if filled > 1 else [cell for cell in cells if cell]
    return best[1], best[2]


def _heading_cells(line: str, separator: str, width: int) -> list[str]:
    if separator != " " or '"' in line:
        cells = split_cells(line, separator)
        if len(cells) > 1 or width == 1 or separator == " ":
            return cells
    # Where spaces separate, a heading may hold some too.
    ways = (r"\s*[,;\t]\s*", r"\s{2,}", r"\s+(?![(\[/])", r"(?<=[)\]])\s+")
    splits = [re.split(way, line.strip()) for way in ways]
    fallback = splits[2] if separator == " " else [line.strip()]
    fitting = (c for c in splits if len(c) == width and any(parse_heading(h).known for h in c))
    exact = next(fitting, None)
    if exact or not any(parse_heading(cell).known for cell in fallback):
        return exact or (fallback if len(fallback) == width else [line.strip()])
    return fallback


def _biases_above(line: str, separator: str, headings: list[str]) -> list[str] | None:
    """A row of biases over repeated headings. Each bias holds until the next."""
    cells = split_cells(line, separator)
    if len(set(headings)) == len(headings) or sum(map(_is_bias, cells)) < 2:
        return None
    label = cells[0] if parse_heading(cells[0]).known else ""
    merged, bias = [], ""
    for heading, cell in zip(headings, cells + [""] * len(headings), strict=False):
        bias = f"{label} {cell}" if _is_bias(cell) else bias
        merged.append(f"{heading} @ {bias}" if bias else heading)
    return merged


def _with_row_below(line: str, separator: str, headings: list[str]) -> list[str] | None:
    """The headings with a row of units, or of biases, that stands under them."""
    cells = split_cells(line.lstrip("#!%") if is_comment(line) else line, separator)
    filled = [cell for cell in cells if cell.strip("-[]() ")]
    if (
        not filled
        or len(cells) > len(headings) + 1
        or (separator == " " and len(cells) != len(headings))
    ):
        return None
    pairs = list(zip(headings, cells + [""] * len(headings), strict=False))
    mostly_units = 2 * sum(bool(parse_unit(cell)) for cell in filled) >= len(filled)
    if mostly_units and not any(map(is_number, filled)):
        units = [(h, c[1:-1] if c[:1] + c[-1:] in ("()", "[]") else c) for h, c in pairs]
        return [h if not u.strip("-") or parse_heading(h).unit else f"{h} ({u})" for h, u in units]
    if (
        len(set(headings)) < len(headings)
        and not is_number(cells[0])
        and all(map(_is_bias, filled))
    ):
        return [f"{heading} @ {cell}" if cell else heading for heading, cell in pairs]
    return None


def _is_bias(cell: str) -> bool:
    return bool(find_biases(plain(cell))[0])
