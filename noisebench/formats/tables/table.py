"""Tables as people save them, the exchange format among them."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.tables.cells import is_number
from noisebench.formats.tables.columns import Named, name_columns, requested_names
from noisebench.formats.tables.facts import read_facts
from noisebench.formats.tables.headings import AT_FREQUENCY, Heading, parse_heading
from noisebench.formats.tables.layout import Layout, find_layout
from noisebench.formats.tables.rows import Body, check_last_line, read_body
from noisebench.formats.tables.wide import stack_biases

_DECIMAL_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}


def parse_table(text: str, source: str, overrides: Mapping[str, str]) -> Data:
    lines = text.split("\n")
    names = requested_names(overrides)
    layout = find_layout(lines, source, len(names))
    body = read_body(lines, layout, source, _decimal_mark(overrides))
    warnings = check_last_line(lines, layout, source)
    doubts: list[str] = []
    header: dict[str, str] = {}
    for line in layout.above:
        header |= read_facts(line, layout.separator, body.decimal_comma, doubts)
    headings = _headings(layout, body, names, source, overrides)
    for heading in headings:
        if heading.name == "nf_dB" and (found := re.search(AT_FREQUENCY, heading.text)):
            header |= read_facts(f"frequency: {found[1]}", ",", False, doubts)
    named = name_columns(headings, body, source, warnings)
    columns = stack_biases(named, source, overrides) or _by_name(named, source)
    changing = _changing_facts(header, body, layout, source)
    if len(body.line_numbers) != len(next(iter(columns.values()))) and changing:
        raise InputError(f"{source} has biases both across and down. Keep one table in a file.")
    warnings += [f"{source}: {doubt}" for doubt in doubts if not _settled(doubt, overrides)]
    return Data(source, header, changing | columns, warnings=tuple(warnings))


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
    own = [_with_bare_bias(parse_heading(text), overrides) for text in layout.headings]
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


def _by_name(named: list[Named], source: str) -> dict[str, Floats]:
    exact = {heading.text for heading, _ in named if heading.text == heading.name}
    columns: dict[str, Floats] = {}
    for heading, values in named:
        name = heading.name
        if name in exact and heading.text != name and heading.text.isidentifier():
            name = heading.text  # time_s beside t_s is another quantity
        if name in columns and heading.known:
            first = next(other.text for other, _ in named if other.name == name)
            raise InputError(
                f'{source}: "{first}" and "{heading.text}" both give {name}. Put the bias in '
                'each heading, as in "Ib = 1 µA", or leave one out with - in --set columns=….'
            )
        columns.setdefault(name, values)
    return columns


def _changing_facts(
    header: dict[str, str], body: Body, layout: Layout, source: str
) -> dict[str, Floats]:
    """A key that is given again among the rows, as between the blocks of a sweep, is a column."""
    columns: dict[str, Floats] = {}
    for row, line in body.notes:
        for key, value in read_facts(line, layout.separator, body.decimal_comma, []).items():
            if row in (0, len(body.line_numbers)) and key not in columns:
                header[key] = value
            elif key in columns or header.setdefault(key, value) != value:
                try:
                    number = Data(source, {key: value}, {}).number(key)
                    if key not in columns:
                        first = Data(source, header, {}).number(key)
                        columns[key] = np.full(len(body.line_numbers), first)
                except InputError:
                    raise InputError(
                        f"{source}: {key} changes within the table, from {header[key]} to "
                        f"{value}. Keep one table in a file."
                    ) from None
                columns[key][row:] = number
    for key in columns:
        del header[key]
    return columns
