"""From a reader's columns to ours: names and units are resolved here. A unit is never guessed."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.spellings import PREFIXES, Unit, in_unit, parse_level, plain
from noisebench.formats.source import Source
from noisebench.formats.tables.cells import is_number, number
from noisebench.formats.tables.headings import (
    CHANNEL,
    GATE_REFERRED,
    VOLT_LEVEL,
    Heading,
    find_biases,
    parse_heading,
    split_name,
    split_unit,
)
from noisebench.formats.tables.rows import OVERRANGE, Column
from noisebench.formats.tables.wide import Named, stack_biases
from noisebench.formats.text import excerpt

_PIECE = 2**14
_OF_OTHER_RESULTS = ("_dB", "_per_Hz", "_s")  # a noise figure or a gain, a density, a time
_ASIDE = ("temperature_K", "floor_A2_per_Hz", "span_Hz", "gds_S", "rbw_Hz", "enbw_Hz")


def resolve(columns: Sequence[Column], source: Source, titles: Iterable[str] = ()) -> Data:
    """With a column for each bias, one of the `titles` may be all that says what they hold."""
    pairs = zip(_headings(columns, source, titles), columns, strict=True)
    headings = [_with_cell_unit(heading, column) for heading, column in pairs]
    present = {heading.name for heading in headings}
    headings = _with_levels([_in_context(heading, present) for heading in headings])
    headings = _one_channel(headings, source)
    named, notices, words = [], [], []
    for place, (heading, column) in enumerate(zip(headings, columns, strict=True), 1):
        needed = heading.known or bool(heading.biases) or bool(split_name(heading.name)[1])
        if len(column.gaps) == len(column.values):
            notices += [source.notice("empty-column", heading=heading.text)] if needed else []
        elif heading.known and not heading.unit:
            raise _unclear(heading, headings, source)
        elif column.words and not needed:
            words += [f'"{excerpt(heading.text)}"'] if heading.text.strip("-") else []
        elif heading.text != "-":
            in_range = column.in_range() if heading.known else column.values
            gaps = column.gaps
            if in_range is not column.values:
                gaps = [*gaps, *np.flatnonzero(np.abs(column.values) > OVERRANGE)]
            values = _in_si(heading, replace(column, values=in_range), source)
            if gaps and heading.known and not heading.biases:
                where = {"heading": heading.text, "line": column.line(min(gaps))}
                notices.append(source.notice("gaps", count=len(gaps), **where))
            named.append((replace(heading, name=heading.name or f"column_{place}"), values))
    if not named:
        raise InputError(
            f"{source.name} has no column of numbers. Check that it is the right file."
        )
    data = (stack_biases(named, source) or _by_name(named, source)).with_notices(*notices)
    return data.with_origins({"left out": ", ".join(words)} if words else {})


def _headings(columns: Sequence[Column], source: Source, titles: Iterable[str]) -> list[Heading]:
    """The file's, or those that the user gives in their place."""
    own, names = [_heading(column.heading, source) for column in columns], source.names
    filled = max(i for i, c in enumerate(columns, 1) if i == 1 or len(c.gaps) < len(c.values))
    if not names and not any(heading.text for heading in own):
        raise source.refusal("no-headings", count=filled)
    if not names and (
        across := [heading for heading in own if heading.biases and not heading.known]
    ):
        title = next((h for h in map(parse_heading, titles) if h.is_density and h.unit), None)
        return [replace(title, biases=h.biases) if title and h in across else h for h in own]
    if len(names) < filled and all(heading.biases for heading in own[len(names) - 1 : filled]):
        names += names[-1:] * (filled - len(names))
    if names and not filled <= len(names) <= len(own):
        raise source.refusal("columns-miscounted", count=filled, names=len(names))
    for place, new in enumerate(map(parse_heading, names)):
        own[place] = (
            replace(new, biases=new.biases or own[place].biases) if new.text else own[place]
        )
    return own


def _heading(text: str, source: Source) -> Heading:
    """One that is only a number is a bias, in the unit that the setting `bias` gives."""
    heading, value = parse_heading(text), number(text)
    if heading.biases or not is_number(text) or np.isnan(value):
        return heading
    bias = parse_heading(source.options.bias)
    return replace(
        heading, biases={bias.name: bias.unit.to_si(value)} if bias.unit else {"": value}
    )


def _with_cell_unit(heading: Heading, column: Column) -> Heading:
    """Where every cell has its own unit or prefix, the heading needs none."""
    suffix = next(iter(column.suffixes.values()), "")
    if heading.unit or not suffix or not (heading.known or suffix.lower().startswith("dbm")):
        return heading
    bare = np.count_nonzero(np.nan_to_num(column.values)) > len(column.suffixes)
    unit = split_name(heading.name)[1] if suffix in PREFIXES else suffix
    if bare or not (found := parse_heading(f"{heading.label} ({unit})")).unit:
        return heading
    return replace(heading, name=found.name, unit=Unit(found.unit.suffix))


def _in_context(heading: Heading, present: set[str]) -> Heading:
    """A clock time or a temperature beside the data need not hold the file up."""
    aside = {
        "t_s": bool(present & {"f_Hz", "nf_dB", "vbe_V"}),
        "gain_dB": "nf_dB" not in present,
        "gm_S": GATE_REFERRED not in present,
        **dict.fromkeys((*_ASIDE, "impedance_ohm"), True),
    }
    if heading.known and not heading.unit and aside.get(heading.name):
        return Heading(heading.text, re.sub(r"\W+", "_", heading.label.lower()))
    return heading


def _with_levels(headings: list[Heading]) -> list[Heading]:
    """A column in dBm or dBV is a spectrum where the table holds no other kind of result."""
    levels = list(map(_as_level, headings))
    rest = (heading for heading, level in zip(headings, levels, strict=True) if not level)
    others = {heading.name for heading in rest} - {"floor_A2_per_Hz"}
    if "f_Hz" not in others or any(name.endswith(_OF_OTHER_RESULTS) for name in others):
        return headings
    return [level or heading for heading, level in zip(headings, levels, strict=True)]


def _as_level(heading: Heading) -> Heading | None:
    if heading.unit:
        is_power = heading.unit.suffix.startswith("dBm")
        return replace(heading, name=f"p_{heading.unit.suffix}", known=True) if is_power else None
    text = find_biases(plain(heading.text))[1]
    words = re.split(r"[\s_@/]+|(?=[(\[])", text.strip(" @"))
    for label, spelled in (split_unit(text.strip(" @")), (" ".join(words[:-1]), words[-1])):
        if (unit := parse_level(spelled)) and "gain" not in label.lower():
            return replace(heading, name=VOLT_LEVEL, label=label, known=True, unit=unit)
    return None


def _one_channel(headings: list[Heading], source: Source) -> list[Heading]:
    """Of an instrument's channels beside a time or a frequency, the others are left out."""
    places = [
        place
        for place, heading in enumerate(headings)
        if heading.unit and re.fullmatch(CHANNEL, heading.label) and not heading.biases
        if heading.is_density or heading.unit.suffix in ("V", "A")
    ]
    others = {heading.name for i, heading in enumerate(headings) if i not in places}
    in_doubt = len(places) > 1 and len(others) == 1 and bool(others & {"t_s", "f_Hz"})
    if not places or "signal" in source.given or not (in_doubt or "channel" in source.given):
        return headings
    chosen = places[source.choose("channel", [headings[place].label for place in places])]
    kept = [Heading("-", "") if i in places else heading for i, heading in enumerate(headings)]
    kept[chosen] = heading = headings[chosen]
    if not heading.is_density:
        kept[chosen] = replace(
            heading, name="v_V" if heading.name[-1] == "V" else "i_A", known=True
        )
    return kept


def _unclear(first: Heading, headings: list[Heading], source: Source) -> InputError:
    names = [f"{h.label} (UNIT)" if h.known and not h.unit else h.text for h in headings]
    if len(names) > 2 and all(heading.biases for heading in headings[1:]):
        names = names[:2]
    columns, suffix = ",".join(n.replace(",", " ") for n in names), split_name(first.name)[1]
    return source.refusal("unit-unclear", heading=first.text, columns=columns, suffix=suffix)


def _in_si(heading: Heading, column: Column, source: Source) -> Floats:
    if column.words:
        raise column.refusal("not-a-number", column.words, source)
    if column.doubtful:
        raise column.refusal("mark-unclear", column.doubtful, source)
    own = heading.unit or Unit(split_name(heading.name)[1])
    if column.is_long and not column.suffixes:
        for piece in np.array_split(column.values, 1 + len(column.values) // _PIECE):
            piece[:] = own.to_si(piece)
        return column.values
    values: Floats = own.to_si(column.values.copy() if column.suffixes else column.values)
    for suffix in dict.fromkeys(column.suffixes.values()):
        rows = [row for row, text in column.suffixes.items() if text == suffix]
        unit = in_unit(suffix, own.suffix)
        if not unit or (suffix in PREFIXES and own != Unit(own.suffix)):
            raise column.refusal("wrong-unit", {rows[0]: suffix}, source)
        values[rows] = unit.to_si(column.values[rows])
    return values


def _by_name(named: list[Named], source: Source) -> Data:
    exact = {heading.text for heading, _ in named if heading.text == heading.name}
    columns: dict[str, Floats] = {}
    origins = {}
    for place, (heading, values) in enumerate(named, 1):
        name = heading.name
        if name in exact and heading.text != name and heading.text.isidentifier():
            name = heading.text  # time_s beside t_s is another quantity
        if name in columns and heading.known:
            first = next(other.text for other, _ in named if other.name == name)
            raise source.refusal("column-twice", first=first, second=heading.text, name=name)
        name = f"column_{place}_{name}" if name in columns else name
        columns[name] = values
        if heading.text != name:
            origins[name] = f'"{excerpt(heading.text)}"'
    return Data(source.name, {}, columns, origins=origins)
