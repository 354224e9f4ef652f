"""Where the table is in a text: its headings, their units, its rows, and the notes among them."""

import itertools
import re
from dataclasses import dataclass, field, replace

from noisebench.core.spellings import Unit, parse_unit, plain
from noisebench.formats.tables.cells import is_missing, is_number
from noisebench.formats.tables.headings import find_biases, parse_heading, split_name
from noisebench.formats.tables.lines import ONE_COLUMN, Lines, is_comment, separator_in, split_cells
from noisebench.formats.tables.rows import Grid
from noisebench.formats.text import excerpt

MAX_COLUMNS = 2000
MAX_PREAMBLE = 1000  # lines above the table
_MAX_LINE = 100_000
_STARTS_A_ROW = re.compile(r'[ \t"]*[-+]?[.,]?\d').match
# `# Unit: "V/rtHz"` is a note, though it has as many words as there are columns.
_KEY_AND_VALUE = re.compile(r"\W*(?!(?i:columns?|fields)\s*:)[\w. ]+(=|:\s)").match
# Where spaces separate, a heading may hold some too.
_WAYS = (r"\s*[,;\t]\s*", r"\s{2,}|\t", r"\s+(?![\s(\[/]|[A-H]\b)", r"(?<=[)\]])\s+|\s*\t\s*")


@dataclass(kw_only=True)
class Part(Grid):
    """The rows under one line of headings. Where the file has none, they are empty."""

    index: int  # of the headings
    above: range  # the lines before the table
    notes: list[int] = field(default_factory=list)


def only_part(lines: Lines) -> Part:
    part, *others = find_parts(lines)
    if others:
        raise lines.refusal("headings-change", line=lines.number(others[0].index))
    return part


def find_parts(lines: Lines) -> list[Part]:
    texts = lines.texts
    start, separator = _first_row(lines)
    if (width := len(split_cells(texts[start], separator))) > MAX_COLUMNS:
        raise lines.error(start, f"its columns are over the limit of {MAX_COLUMNS}. Transpose it.")
    index, headings = _heading_row(texts[:start], separator, width)
    if separator == "," and width == 2 and (len(lines.names) or len(headings)) == 1:
        only = parse_heading((lines.names or headings)[0])
        if lines.names or (only.known and not only.is_density):
            separator, width = ONE_COLUMN, 1  # the comma is a decimal mark
    if len(headings) == 1 < width or not headings:  # a title at most
        while start and _is_row(texts[start - 1], separator):
            start -= 1
        headings, index, top = [""] * width, start - 1, start
    else:
        top = index = texts.index(texts[index])  # files put end to end repeat their headings
        if top and (groups := _with_biases(headings, split_cells(texts[top - 1], separator), True)):
            top, headings = top - 1, groups
    return _with_rows(Part(lines, [], separator, headings, index=index, above=range(top)))


def _first_row(lines: Lines) -> tuple[int, str]:
    """The first row that another follows, or that headings lead; else the last lone one."""
    filled, lone = lines.filled(0, MAX_PREAMBLE), None
    for place, index in enumerate(filled):
        if len(line := lines.texts[index]) > _MAX_LINE:
            raise lines.error(index, f"it is over the limit of {_MAX_LINE:,} characters. Split it.")
        separator = "\t" if index in lines.stored else separator_in(line)
        if not _is_row(line, separator):
            continue
        following = "".join(lines.texts[i][:_MAX_LINE] for i in filled[place + 1 : place + 2])
        own = separator_in(following)
        if separator == ONE_COLUMN != own and following:
            lone = lone or (index, separator)  # a count, or a whole number above decimal commas
            continue
        before = split_cells(lines.texts[filled[place - 1]], separator)[:50] if place else []
        headed = {"f_Hz", "nf_dB"} & {parse_heading(cell).name for cell in before}
        if _is_row(following, own) or (headed and not any(map(is_number, before))):
            return index, separator
        lone = index, separator
    if lone:
        return lone
    for above, index in itertools.pairwise(filled[:-1]):  # one column of numbers, and a status
        separator = separator_in(lines.texts[index])
        heading = parse_heading("".join(split_cells(lines.texts[above], separator)[:1]))
        if heading.known and heading.unit and _STARTS_A_ROW(lines.texts[index]):
            return index, separator
    if len(filled) <= 1:
        raise lines.ends_before("any row of numbers")
    raise lines.error(
        filled[0],
        f'"{excerpt(lines.texts[filled[0]])}" starts no table of numbers, nor any other format '
        "that noisebench reads. Check that it is the right file.",
    )


def _is_row(line: str, separator: str) -> bool:
    cells = [own for own in split_cells(line, separator)[: MAX_COLUMNS + 1] if not is_missing(own)]
    words = [cell for cell in cells if not is_number(cell)]
    numbers = len(cells) - len(words)
    if numbers < max(min(2, len(cells)), 1, len(words) / (1 if separator == " " else 3)):
        return False
    return not is_comment(line) and not any(len(w) > 1 and parse_heading(w).known for w in words)


def _heading_row(above: list[str], separator: str, width: int) -> tuple[int, list[str]]:
    """The last line that is as wide as the table, and is no note and no row of units."""
    best: tuple[tuple[int, ...], int, list[str]] = ((), 0, [])
    for index, line in list(enumerate(above))[-30:]:
        if not line.strip(' \t,;|"-=:+') or _is_row(line, separator):
            continue
        cells = _heading_cells(line, separator, width)
        known = [cell for cell in cells[:50] if len(cells) == width and parse_heading(cell).known]
        filled = sum(map(bool, cells))
        fact = filled == 2 and sum(map(is_number, cells)) == 1  # as in "Temperature,300"
        # A marker or a setting has numbers, as headings do only behind the frequency's.
        reads = any(map(is_number, cells)) and parse_heading(cells[0]).name != "f_Hz"
        remark = is_comment(line) and (_KEY_AND_VALUE(line) or reads or not known)
        # A first row with a bad cell is no row of headings, where those have come before it.
        bare = width == 1 and (is_missing(line) or not parse_heading(line).unit)
        spoilt = not known and (reads or bare)
        if remark or (fact and width > 2) or (spoilt and _have_units(best[2], width)):
            continue
        is_units = _units_row(line, separator, width) and all(map(parse_unit, known))
        named = not (is_units or (_KEY_AND_VALUE(line) and not known))
        score = (filled >= min(2, width), not fact, filled >= width - 1, named, index)
        if score > best[0]:
            best = score, index, cells if filled > 1 else [cell for cell in cells if cell]
    return best[1], best[2]


def _have_units(headings: list[str], width: int) -> bool:
    own = map(parse_heading, headings[:50])
    return len(headings) == width and any(heading.known and heading.unit for heading in own)


def _heading_cells(line: str, separator: str, width: int) -> list[str]:
    line = line.lstrip("#!%/ \t") if is_comment(line) else line
    line = re.sub(r"(?i)^(columns?|fields)\s*:\s*", "", line)
    cells = split_cells(line, separator)
    if separator == "\t" and len(cells) > width == sum(map(bool, cells)) and cells[-1] and cells[0]:
        return [cell for cell in cells if cell]  # lined up with several tabs
    if '"' in line or width == 1 or (separator != " " and len(cells) >= width):
        return cells
    splits = [re.split(way, line.strip()) for way in _WAYS]
    cells = splits[2] if separator == " " else cells
    named = [own for own in (*splits, cells) if any(parse_heading(h).known for h in own[:50])]
    if separator == " " and not named and len(cells) != width:
        return [line.strip()]
    return next((own for own in named if len(own) == width), cells)


def _with_rows(first: Part) -> list[Part]:
    lines, texts, separator = first.lines, first.lines.texts, first.separator
    parts, top = [part := first], len(first.above)
    repeated = {line.strip() for line in texts[top : first.index + 1]}
    titles = {line.strip() for line in texts[:top] if not _is_row(line, separator)}
    stray = None  # text that is harmless below the table, but not within it
    for index in range(first.index + 1, len(texts)):
        if '"' in texts[index]:
            _join_quoted(texts, index)
        line = texts[index]
        if part.rows and not stray and _STARTS_A_ROW(line) and line.strip() not in titles:
            part.rows.append(index)
        elif not line.strip(' \t"-=|:+' + separator) or (
            line.strip() in repeated and part is first
        ):
            continue
        elif line.strip() in titles:
            part.notes.append(index)
        elif new := _new_headings(lines, index, part):
            if part.rows and new != part.headings:
                parts.append(part := replace(first, index=index, rows=[], notes=[]))
            part.headings = new
            if not first.rows:
                repeated.add(line.strip())
        elif is_comment(line) or re.match(r'\s*"?[A-Za-z_]+ *=', line):
            part.notes.append(index)
        elif not any(re.match(r"\W{0,2}\d|(?i:nan)", c) for c in split_cells(line, separator)):
            stray = stray or (None if all(map(is_missing, split_cells(line, separator))) else index)
        elif stray:
            cause = f'"{excerpt(texts[stray])}" stands within the table.'
            remedy = "Keep one table in a file, or start the line with # if it is no lost sample."
            raise lines.error(stray, f"{cause} {remedy}")
        else:
            part.rows.append(index)
    if len(part.headings) == 1:
        part.rows = _with_empty_cells(part.rows, texts)
    return [own for own in parts if own.rows] or parts


def _with_empty_cells(rows: list[int], texts: list[str]) -> list[int]:
    """In a single column a blank line is a lost sample, unless the text is double-spaced."""
    between = [range(a + 1, b) for a, b in itertools.pairwise(rows) if b > a + 1]
    empty = [own for own in between if all(is_missing(texts[index].strip('"')) for index in own)]
    if len(empty) >= len(rows) - 1:
        return rows
    return sorted(itertools.chain(rows, *empty))


def _join_quoted(texts: list[str], start: int) -> None:
    """A quoted remark may run over a few lines."""
    if texts[start].count('"') % 2 and re.search(r'(^|[,;\t|]) *"[^"]*$', texts[start]):
        later = range(start + 1, min(start + 20, len(texts)))
        end = next((index for index in later if texts[index].count('"') % 2), start) + 1
        texts[start:end] = [" ".join(texts[start:end]), *[""] * (end - start - 1)]


def _new_headings(lines: Lines, index: int, part: Part) -> list[str] | None:
    """Those for the rows below, if this line is a row of headings, of units or of biases."""
    line, separator, width = lines.texts[index], part.separator, len(part.headings)
    if not re.search(r"[^\W\deE]", line):
        return None
    cells = _heading_cells(line, separator, width)
    if not part.rows and not is_number(cells[0]) and (new := _with_biases(part.headings, cells)):
        return new
    if _KEY_AND_VALUE(line) or any(map(is_number, cells)):
        return None
    units = _units_row(line, separator, width)
    if units and (not part.rows or all(parse_unit(unit) for unit in units if unit)):
        pairs = zip(part.headings, units, strict=True)
        return [_with_unit(text, unit, lines, index, bool(part.rows)) for text, unit in pairs]
    known = [own for own in map(parse_heading, cells[:50]) if own.known]
    is_headings = len(known) >= 2 or (len(cells) == width and any(own.unit for own in known))
    return cells if is_headings else None


def _with_biases(headings: list[str], cells: list[str], above: bool = False) -> list[str] | None:
    """A row of biases beside repeated headings. Above them, each holds until the next."""
    biases = [cell if find_biases(plain(cell))[0] else "" for cell in cells]
    if len(set(headings)) == len(headings) or sum(map(bool, biases)) < 2:
        return None
    label = cells[0] if parse_heading(cells[0]).known and not biases[0] else ""
    merged, bias = [], ""
    for heading, own in zip(headings, biases + [""] * len(headings), strict=False):
        bias = own or (bias if above else "")
        merged.append(f"{heading} @ {label} {bias}" if bias else heading)
    return merged


def _units_row(line: str, separator: str, width: int) -> list[str] | None:
    """The unit under each heading, if that is what the line holds."""
    cells = split_cells(line.lstrip("#!%") if is_comment(line) else line, separator)
    if separator == "\t" and len(cells) != width == len(spaced := " ".join(cells).split()):
        cells = spaced
    filled = [cell for cell in cells if cell.strip("-[]() ")]
    if len(cells) > width + 1 or (separator == " " and len(cells) != width):
        return None
    if any(map(is_number, filled)) or 2 * sum(map(bool, map(parse_unit, filled))) < len(filled):
        return None
    bare = (cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else cell for cell in cells)
    return ([cell if cell.strip("- ") else "" for cell in bare] + [""] * width)[:width]


def _with_unit(text: str, below: str, lines: Lines, index: int, replacing: bool) -> str:
    heading, unit = parse_heading(text), parse_unit(below)
    suffix = split_name(text)[1] if text == heading.name else ""  # in the exchange format
    own = heading.unit or (Unit(suffix) if suffix else None)
    if below and replacing and heading.unit and not heading.biases:
        return f"{heading.label} ({below})"
    if below and (not own or (unit and unit != own and re.search(r"\s[A-Z]$", text))):
        return f"{text} ({below})"  # "Voltage A" over "mV" too
    if unit and own and unit != own and unit.suffix == own.suffix and not lines.names:
        raise lines.refusal("unit-twice", line=lines.number(index), heading=text, unit=below)
    return text
