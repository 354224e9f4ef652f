"""Tables as people save them, the exchange format among them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.statements import Statement
from noisebench.formats.tables.cells import is_number
from noisebench.formats.tables.columns import Named, name_columns, requested_names
from noisebench.formats.tables.facts import list_facts
from noisebench.formats.tables.headings import AT_FREQUENCY, Heading, parse_heading
from noisebench.formats.tables.layout import Layout, find_layout
from noisebench.formats.tables.notes import gather_facts, read_notes
from noisebench.formats.tables.rows import Body, check_last_line, read_bodies
from noisebench.formats.tables.sections import require_no_new_unit
from noisebench.formats.tables.wide import stack_biases
from noisebench.formats.text import excerpt

_DECIMAL_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}


def parse_table(text: str, source: str, overrides: Mapping[str, str]) -> Data:
    lines = text.split("\n")
    names = requested_names(overrides)
    layout = find_layout(lines, source, len(names))
    bodies = read_bodies(lines, layout, source, _decimal_mark(overrides))
    if names and len(bodies) > 1:
        raise InputError(
            f"{source}, line {bodies[1].heading_line}: the headings change, so --set columns "
            "cannot name them all. Put the units in the headings, or keep one table in a file."
        )
    warnings = check_last_line(lines, layout, source)
    notes = [*enumerate(layout.above, 1), *(note for body in bodies for note in body.notes)]
    doubts: list[str] = []
    stated, limits = read_notes(notes, layout.separator, bodies[0].decimal_comma, doubts)
    parts = []
    for body in bodies:
        headings = _headings(layout, body, names, source, overrides)
        require_no_new_unit(body.notes, headings, source)
        stated += _in_headings(headings, body.heading_line)
        parts.append(_read_part(headings, body, source, overrides))
    table = _end_to_end(parts, bodies)
    rows = bodies[0].line_numbers
    if len(bodies) > 1:
        rows = [line for body in bodies for line in body.line_numbers]
    stated.sort(key=lambda own: own.line)
    facts = gather_facts(stated, limits, rows, table.columns, source, overrides)
    if len(rows) != len(table) and facts.columns:
        raise InputError(f"{source} has biases both across and down. Keep one table in a file.")
    warnings += [*table.warnings, *facts.warnings]
    warnings += [f"{source}: {doubt}" for doubt in doubts if not _settled(doubt, overrides)]
    columns, origins = {**facts.columns, **table.columns}, {**facts.origins, **table.origins}
    return Data(source, facts.header, columns, warnings=tuple(warnings), origins=origins)


def _in_headings(headings: list[Heading], line: int) -> list[Statement]:
    """`NF @ 200 MHz` gives the frequency."""
    found = (re.search(AT_FREQUENCY, own.text) for own in headings if own.name == "nf_dB")
    facts = (list_facts(f"frequency: {own[1]}", ",", False, []) for own in found if own)
    return [Statement(key, value, line) for pairs in facts for key, value in pairs]


def _read_part(
    headings: list[Heading], body: Body, source: str, overrides: Mapping[str, str]
) -> Data:
    warnings: list[str] = []
    named = name_columns(headings, body, source, warnings)
    part = stack_biases(named, source, overrides) or _by_name(named, source)
    kept = {heading.text for heading, _ in named}
    words = [
        f'"{excerpt(heading.text)}"'
        for heading, column in zip(headings, body.columns, strict=True)
        if column.words and heading.text not in (*kept, "-", "")
    ]
    part = part.with_origins({"left out": ", ".join(words)} if words else {})
    return replace(part, warnings=(*warnings, *part.warnings))


def _end_to_end(parts: Sequence[Data], bodies: Sequence[Body]) -> Data:
    """Each part stood under its own headings, and is in SI by now."""
    first = parts[0]
    if len(parts) == 1:
        return first
    for part, body in zip(parts, bodies, strict=True):
        if part.columns.keys() != first.columns.keys():
            raise InputError(
                f"{first.source}, line {body.heading_line}: the headings change, from "
                f"{', '.join(first.columns)} to {', '.join(part.columns)}. "
                "Keep one table in a file."
            )
    columns = {name: np.concatenate([p.columns[name] for p in parts]) for name in first.columns}
    origins = {
        name: ", then ".join(dict.fromkeys(part.origins.get(name, name) for part in parts))
        for part in parts
        for name in part.origins
    }
    warnings = tuple(warning for part in parts for warning in part.warnings)
    return replace(first, columns=columns, origins=origins, warnings=warnings)


def _settled(doubt: str, overrides: Mapping[str, str]) -> bool:
    return any(f"--set {key}=" in doubt for key in overrides)


def _decimal_mark(overrides: Mapping[str, str]) -> str | None:
    choice = overrides.get("decimal")
    if choice is not None and choice not in _DECIMAL_MARKS:
        raise InputError(f'--set decimal={choice}: choose "point" or "comma".')
    return _DECIMAL_MARKS.get(choice or "")


def _headings(
    layout: Layout, body: Body, names: list[str], source: str, overrides: Mapping[str, str]
) -> list[Heading]:
    width = len(body.columns)
    filled = max(i for i, c in enumerate(body.columns, 1) if i == 1 or len(c.gaps) < len(c.values))
    own = [_with_bare_bias(parse_heading(text), overrides) for text in body.headings]
    if not own and not names:
        example = (
            "v_V" if filled == 1 else "f_Hz,s_v_V2_per_Hz" if filled == 2 else "ib_uA,ic_mA,nf_dB,…"
        )
        raise InputError(
            f"{source}, line {body.line_numbers[0]}: the table has no headings. Name its "
            f"{filled} column{'s' * (filled > 1)} with their units, as in --set columns={example}."
        )
    own = own or [parse_heading("")] * width
    across = [heading for heading in own if heading.biases and not heading.known]
    if not names and across:
        # With a column for each bias, the title may be all that says what they hold.
        titles = (parse_heading(line.strip('#!%;,"\t ')) for line in layout.above)
        title = next((title for title in titles if title.is_density and title.unit), None)
        own = [replace(title, biases=h.biases) if title and h in across else h for h in own]
    if not names:
        return own
    if len(names) < filled and all(heading.biases for heading in own[len(names) - 1 : filled]):
        names = names + names[-1:] * (filled - len(names))
    if not filled <= len(names) <= width:
        raise InputError(
            f"{source} has {filled} columns, but --set columns names {len(names)}. "
            "Name each in order; - leaves one out."
        )
    given = [parse_heading(name) for name in names]
    renamed = [
        replace(new, biases=new.biases or old.biases) if new.text else old
        for new, old in zip(given, own, strict=False)
    ]
    return renamed + own[len(names) :]


def _with_bare_bias(heading: Heading, overrides: Mapping[str, str]) -> Heading:
    """A heading that is only a number is a bias, in the unit that `--set bias=` gives."""
    if heading.biases or not is_number(heading.text):
        return heading
    bias = parse_heading(overrides.get("bias", ""))
    try:
        value = np.array(float(heading.text.replace(",", ".")))
    except ValueError:
        return heading
    biases = {bias.name: float(bias.unit.to_si(value))} if bias.unit else {"": float(value)}
    return replace(heading, biases=biases)


def _by_name(named: list[Named], source: str) -> Data:
    exact = {heading.text for heading, _ in named if heading.text == heading.name}
    columns: dict[str, Floats] = {}
    origins = {}
    for place, (heading, values) in enumerate(named, 1):
        name = heading.name
        if name in exact and heading.text != name and heading.text.isidentifier():
            name = heading.text  # time_s beside t_s is another quantity
        if name in columns and heading.known:
            first = next(other.text for other, _ in named if other.name == name)
            raise InputError(
                f'{source}: "{first}" and "{heading.text}" both give {name}. Put the bias in '
                'each heading, as in "Ib = 1 µA", or leave one out with - in --set columns=….'
            )
        name = f"column_{place}_{name}" if name in columns else name
        columns[name] = values
        if heading.text != name:
            origins[name] = f'"{excerpt(heading.text)}"'
    return Data(source, {}, columns, origins=origins)
