"""Where the table is in a text: its headings, their units, and its first row."""

import re
from collections import Counter
from dataclasses import dataclass

from noisebench.core.errors import InputError
from noisebench.formats.tables.cells import is_number
from noisebench.formats.tables.column_units import Unit, parse_unit, plain
from noisebench.formats.tables.headings import find_biases, parse_heading, split_name
from noisebench.formats.tables.separators import (
    MAX_COLUMNS,
    ONE_COLUMN,
    count_cells,
    first_row,
    is_comment,
    is_row,
    split_cells,
)


@dataclass(frozen=True)
class Layout:
    separator: str
    headings: list[str]  # none where the file has none
    above: list[str]  # the lines before the table
    start: int  # the index of the line after the headings
    width: int


def find_layout(lines: list[str], source: str, named_columns: int = 0) -> Layout:
    """`named_columns` is how many the user has named, if any."""
    start, separator = first_row(lines, source)
    rows = [line for line in lines[start : start + 20] if is_row(line, separator)]
    width = Counter(count_cells(row, separator) for row in rows).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise InputError(
            f"{source}, line {start + 1}: {width} columns are over the limit of {MAX_COLUMNS}. "
            "Put each quantity in a column, not in a row."
        )
    index, headings = _heading_row(lines[:start], separator, width)
    if separator == "," and width <= 2 and (len(headings) or named_columns) == 1:
        only = parse_heading(headings[0]) if headings else None
        if named_columns == 1 or (only and only.known and not only.is_density):
            separator, width = ONE_COLUMN, 1  # the comma is a decimal mark
    if len(headings) == 1 < width or not headings:  # a title at most
        while start and is_row(lines[start - 1], separator):
            start -= 1
        return Layout(separator, [], lines[:start], start, width)
    index = lines.index(lines[index])  # files put end to end repeat their headings
    index, headings = _first_headings(lines[: index + 1], separator, width) or (index, headings)
    above, start = lines[:index], index + 1
    if index and (groups := _biases_above(lines[index - 1], separator, headings)):
        above, headings = above[:-1], groups
    for index in range(start, min(start + 4, len(lines))):
        where = None if named_columns else f"{source}, line {index + 1}"
        if merged := _with_row_below(lines[index], separator, headings, where):
            headings, start = merged, index + 1
        elif lines[index].strip(" \t-=|:+" + separator):
            break
        else:
            start = index + 1
    return Layout(separator, headings, above, start, width)


def is_key_and_value(line: str) -> bool:
    """`# Unit: "V/rtHz"` is a note, though it has as many words as there are columns."""
    return bool(re.match(r"\W*(?!(?i:columns?|fields)\s*:)[\w. ]+(=|:\s)", line))


def _first_headings(lines: list[str], separator: str, width: int) -> tuple[int, list[str]] | None:
    """Those of a first part with a single row, which would else pass for a note."""

    def names(headings: list[str]) -> set[str]:
        return {parse_heading(text).name for text in headings}

    row = next((i for i, line in enumerate(lines) if _is_full_row(line, separator, width)), None)
    if row is None:
        return None
    index, earlier = _heading_row(lines[:row], separator, width)
    later = _heading_row(lines, separator, width)[1]
    return (index, earlier) if names(earlier) == names(later) else None


def _is_full_row(line: str, separator: str, width: int) -> bool:
    cells = line.split() if separator == "\t" else split_cells(line, separator)
    return len(cells) == width and all(map(is_number, cells))


def _heading_row(above: list[str], separator: str, width: int) -> tuple[int, list[str]]:
    """The line that names most quantities; failing that, the last that is not a comment."""
    best: tuple[tuple[int, ...], int, list[str]] = ((), 0, [])
    for index, line in list(enumerate(above))[-30:]:
        comment = is_comment(line)
        if not line.strip(' \t,;|"-=:+') or (comment and is_key_and_value(line)):
            continue
        cells = heading_cells(line.lstrip("#!%/ \t") if comment else line, separator, width)
        known = [cell for cell in cells[:50] if parse_heading(cell).known]
        if (comment and not (known and len(cells) == width)) or is_row(line, separator):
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


def heading_cells(line: str, separator: str, width: int) -> list[str]:
    line = re.sub(r"(?i)^(columns?|fields)\s*:\s*", "", line)
    cells = split_cells(line, separator)
    if separator == "\t" and len(cells) > width == sum(map(bool, cells)) and cells[-1] and cells[0]:
        return [cell for cell in cells if cell]  # lined up with several tabs
    partly_spaced = separator == "\t" and 1 < len(cells) < width
    settled = '"' in line if separator == " " else len(cells) > 1 or width == 1
    if settled and not partly_spaced:
        return cells
    # Where spaces separate, a heading may hold some too.
    ways = (r"\s*[,;\t]\s*", r"\s{2,}|\t", r"\s+(?![\s(\[/])", r"(?<=[)\]])\s+|\s*\t\s*")
    splits = [re.split(way, line.strip()) for way in ways]
    fallback = splits[2] if separator == " " else [line.strip()]
    fitting = (c for c in splits if len(c) == width and any(parse_heading(h).known for h in c))
    exact = next(fitting, cells if partly_spaced else None)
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


def _with_row_below(
    line: str, separator: str, headings: list[str], where: str | None
) -> list[str] | None:
    """The headings with a row of units, or of biases, that stands under them."""
    if units := units_row(line, separator, len(headings)):
        return with_units(headings, units, where)
    cells = _cells_below(line, separator, len(headings))
    filled = [cell for cell in cells if cell.strip("-[]() ")]
    repeated = len(set(headings)) < len(headings)
    if filled and repeated and not is_number(cells[0]) and all(map(_is_bias, filled)):
        return [f"{h} @ {cell}" if cell else h for h, cell in zip(headings, cells, strict=True)]
    return None


def units_row(line: str, separator: str, width: int) -> list[str] | None:
    """The unit under each heading, if that is what the line holds."""
    cells = _cells_below(line, separator, width)
    filled = [cell for cell in cells if cell.strip("-[]() ")]
    if not filled or any(map(is_number, filled)):
        return None
    if 2 * sum(bool(parse_unit(cell)) for cell in filled) < len(filled):
        return None
    bare = (cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else cell for cell in cells)
    return [cell if cell.strip("- ") else "" for cell in bare]


def with_units(headings: list[str], units: list[str], where: str | None) -> list[str]:
    """A unit that is given twice is refused at `where`; with None, --set columns has settled it."""
    merged = []
    for text, below in zip(headings, units, strict=True):
        heading, unit = parse_heading(text), parse_unit(below)
        suffix = split_name(text)[1] if text == heading.name else ""  # in the exchange format
        own = heading.unit or (Unit(suffix) if suffix else None)
        if not below or not own:
            merged.append(f"{text} ({below})" if below else text)
        elif unit and unit != own and re.search(r"\s[A-Z]$", text):  # "Voltage A" over "mV"
            merged.append(f"{text} ({below})")
        elif where and unit and unit != own and unit.suffix == own.suffix:
            raise InputError(
                f'{where}: the unit of "{text}" is given again, as "{below}". Remove one of the '
                "two, or name the columns with --set columns=…."
            )
        else:
            merged.append(text)
    return merged


def _cells_below(line: str, separator: str, width: int) -> list[str]:
    cells = split_cells(line.lstrip("#!%") if is_comment(line) else line, separator)
    spaced = " ".join(cells).split()
    if separator == "\t" and len(cells) != width == len(spaced):
        return spaced
    if len(cells) > width + 1 or (separator == " " and len(cells) != width):
        return []
    return (cells + [""] * width)[:width]


def _is_bias(cell: str) -> bool:
    return bool(find_biases(plain(cell))[0])
