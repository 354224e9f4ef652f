"""How a line is cut into cells, and which line is the first row of numbers."""

import csv
import re

from noisebench.core.errors import InputError
from noisebench.formats.tables.cells import is_missing, is_number
from noisebench.formats.tables.headings import parse_heading
from noisebench.formats.text import excerpt

MAX_COLUMNS = 2000
MAX_PREAMBLE = 1000  # lines above the table
_MAX_LINE = 100_000
_SEPARATORS = ("\t", ";", "|", ",", " ")  # a comma or a space may also stand within a cell
ONE_COLUMN = "\0"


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


def count_cells(row: str, separator: str) -> int:
    """Among tabs, some values may have only spaces between them."""
    cells = split_cells(row, separator)
    if separator == "\t" and _is_spaced(row) and not all(is_number(c) for c in cells if c):
        return len(row.split())
    return len(cells)


def first_row(lines: list[str], source: str) -> tuple[int, str]:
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
        if following and separator == ONE_COLUMN and _separator(following[0]) != separator:
            lone = lone or (index, separator)  # a count, or a whole number above decimal commas
            continue
        separator = _widest(separator, [line, *following])
        if following and is_row(
            following[0], " " if _is_spaced(following[0]) and separator == "\t" else separator
        ):
            return index, separator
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
        if separator in line.strip() and is_row(line, separator):
            return separator
    return ONE_COLUMN if is_number(line.strip('" ')) else None


def _widest(separator: str, rows: list[str]) -> str:
    """`1,5 200,5` could be cut at its commas, into 1, 5 200 and 5."""
    if separator == "," and all(_is_spaced(row) for row in rows if is_row(row, ",")):
        return " "
    if separator == "\t" and _is_spaced(rows[0]):  # tabs between some values, spaces between others
        cells = split_cells(rows[0], separator)
        return separator if all(is_number(cell) for cell in cells if cell) else " "
    return separator


def _is_spaced(row: str) -> bool:
    return len(row.split()) > 1 and all(is_number(cell) and cell[-1] != "," for cell in row.split())


def is_row(line: str, separator: str) -> bool:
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
