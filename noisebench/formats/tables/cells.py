"""Numbers as they stand in a cell: with a decimal comma, grouped digits or a unit."""

import itertools
import re
from collections.abc import Iterable, Sequence

from noisebench.formats.tables.column_units import PREFIXES, parse_unit, plain

_NUMBER = re.compile(
    r"([-+]?(?:\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(.{0,24})"
)
_MISSING = re.compile(r"(?i)|[-–—?]+|n/?a|n\.a\.|null|none|[-+]?(nan|inf|infinity|∞)|#[\w/]+[!?]?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234


def split_number(cell: str) -> tuple[str, str] | None:
    """The digits, and whatever follows them."""
    found = _NUMBER.fullmatch(cell.strip() if cell.isascii() else plain(cell).replace("–", "-"))
    return (found[1].replace(" ", "").replace("'", ""), found[2]) if found else None


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def is_number(cell: str) -> bool:
    number = split_number(cell)
    if not number or (number[1] not in PREFIXES and not parse_unit(number[1])):
        return False
    return any(to_float(number[0], mark) is not None for mark in ".,")


def decimal_marks(numbers: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers prove. 1,234 proves nothing."""
    return {mark for number in numbers if (mark := own_mark(number))}


def first_grouped(texts: Sequence[str]) -> int | None:
    """The row of a 1.000 beside a bare 500, in a column that proves no decimal mark."""
    for row, pair in enumerate(itertools.pairwise(texts)):
        for place, (own, other) in enumerate((pair, pair[::-1])):
            if len(other) == 3 and other.isdecimal() and "." in own and _EITHER.fullmatch(own):
                return None if decimal_marks(texts) else row + place
    return None


def own_mark(number: str) -> str | None:
    marks = [character for character in number if character in ".,"]
    if not marks or _EITHER.fullmatch(number):
        return None
    if marks.count(marks[-1]) > 1:  # it groups, so the other is the decimal mark
        return "," if marks[-1] == "." else "."
    return marks[-1]


def to_float(number: str, mark: str) -> float | None:
    group = "," if mark == "." else "."
    if group in number:
        whole = number.partition(mark)[0]
        if not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+", whole):
            return None
    try:
        return float(number.replace(group, "").replace(mark, "."))
    except ValueError:
        return None
