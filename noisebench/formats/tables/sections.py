"""Headings that come again within a table, as where spans are appended to one file."""

import re
from collections.abc import Sequence

from noisebench.core.errors import InputError
from noisebench.formats.tables.cells import is_number
from noisebench.formats.tables.column_units import parse_unit, plain
from noisebench.formats.tables.headings import Heading, parse_heading
from noisebench.formats.tables.layout import (
    Layout,
    heading_cells,
    is_key_and_value,
    units_row,
    with_units,
)
from noisebench.formats.tables.separators import is_comment
from noisebench.formats.text import excerpt

# A unit that no number goes before. Single letters are more often names.
_LONE_UNIT = (
    r"(?<![\w/^√.])(?<![\d.] )(?:[^\s,;:=()\[\]]+/[^\s,;:\[\]]+|[A-Za-z]{1,2}(?:Hz|[AVs])\b|Hz\b)"
)


def new_headings(line: str, current: list[str], layout: Layout, where: str) -> list[str] | None:
    """The headings for the rows below this line; None if it is no row of headings or units."""
    if not re.search(r"[^\W\deE]", line) or is_key_and_value(line):
        return None
    units = units_row(line, layout.separator, len(current))
    if units and all(not cell or parse_unit(cell) for cell in units):
        bare = [_without_unit(own) if u else own for own, u in zip(current, units, strict=True)]
        return with_units(bare, units, where)
    text = line.lstrip("#!%/ \t") if is_comment(line) else line
    cells = heading_cells(text, layout.separator, layout.width)
    if any(map(is_number, cells)):
        return None
    known = [own for own in map(parse_heading, cells[:50]) if own.known]
    if len(known) >= 2 or (len(cells) == layout.width and any(own.unit for own in known)):
        return cells
    return None


def _without_unit(text: str) -> str:
    heading = parse_heading(text)
    return heading.label if heading.unit and not heading.biases else text


def require_no_new_unit(
    notes: Sequence[tuple[int, str]], headings: Sequence[Heading], source: str
) -> None:
    """A remark such as `# from here on in kHz` must not be passed over."""
    units = [own.unit for own in headings if own.known and own.unit]
    for number, line in notes:
        if re.search(r"[(\[][^)\]]*[)\]]\s*[=:]\s*[-+]?[\d.]|^#\s*[\w.]+\s*=\s*[-+]?[\d.]", line):
            continue  # the unit of a fact, as in "Span (kHz): 12.8"
        for text in re.findall(_LONE_UNIT, plain(line[:1000])):
            unit = parse_unit(text.rstrip(".")) if text not in ("us", "ms") else None
            if unit and unit not in units and any(unit.suffix == own.suffix for own in units):
                raise InputError(
                    f'{source}, line {number}: "{excerpt(line)}" names another unit than the '
                    "headings do. If the rows below are in that unit, put a full row of headings "
                    "there; if not, remove the line."
                )
