"""A column's heading and its cells, made into one quantity in SI. A unit is never guessed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.errors import InputError
from noisebench.formats.tables.column_units import PREFIXES, Unit, parse_unit
from noisebench.formats.tables.headings import (
    BIASES,
    GATE_REFERRED,
    Heading,
    parse_heading,
    split_name,
)
from noisebench.formats.tables.rows import Body, Column
from noisebench.formats.text import excerpt

Named = tuple[Heading, Floats]

_OVERRANGE = 9e37  # instruments send 9.9E37 for a reading that they could not make
_BESIDE_LEVELS = {*BIASES, "f_Hz", "rbw_Hz", "enbw_Hz", "span_Hz", "temperature_K"}
_CHOICES = {
    "A": "A, mA, uA or nA",
    "V": "V or mV",
    "Hz": "Hz, kHz, MHz or GHz",
    "s": "s, ms or us",
    "S": "S, mS or uS",
    "dB": "dB or linear",
    "per_Hz": "1/Hz or dB/Hz",
    "V2_per_Hz": "V2/Hz, V/rtHz, dBV/rtHz, A2/Hz or A/rtHz",
    "A2_per_Hz": "A2/Hz, A/rtHz or dBA/rtHz",
}


def requested_names(overrides: Mapping[str, str]) -> list[str]:
    text = overrides.get("columns", "")
    return [name.strip() for name in re.split("[,;]", text)] if text else []


def name_arrays(arrays: Sequence[Floats], names: Sequence[str], source: str) -> dict[str, Floats]:
    """For formats that hold numbers, not text."""
    if len(names) != len(arrays):
        raise InputError(
            f"{source} has {len(arrays)} columns, but --set columns names {len(names)}. "
            "Name each in order; - leaves one out."
        )
    body = Body([Column(values) for values in arrays], range(1, len(arrays[0]) + 1))
    named = name_columns([parse_heading(name) for name in names], body, source, [])
    return {heading.name: values for heading, values in named}


def name_columns(
    headings: list[Heading], body: Body, source: str, warnings: list[str]
) -> list[Named]:
    pairs = [(_with_cell_unit(h, c), c) for h, c in zip(headings, body.columns, strict=True)]
    present = {heading.name for heading, _ in pairs}
    placed = _with_levels([_in_context(heading, present) for heading, _ in pairs], source, warnings)
    pairs = list(zip(placed, body.columns, strict=True))
    unclear = [h for h, c in pairs if h.known and not h.unit and len(c.gaps) < len(c.values)]
    if unclear:
        raise InputError(_ask_for_units(unclear, [heading for heading, _ in pairs], source))
    named = []
    for place, (heading, column) in enumerate(pairs, 1):
        needed = heading.known or bool(heading.biases) or bool(split_name(heading.name)[1])
        if len(column.gaps) == len(column.values):
            if needed:
                warnings.append(f'{source}: the column "{heading.text}" is empty.')
            continue
        if heading.text == "-" or (column.words and not needed):
            continue
        values = _in_si(heading, column, body, source)
        gaps = column.gaps
        if heading.known and (unread := np.abs(column.values) > _OVERRANGE).any():
            values, gaps = np.where(unread, np.nan, values), [*gaps, *np.flatnonzero(unread)]
        if gaps and heading.known and not heading.biases:
            more = f", and {len(gaps) - 1} more" if len(gaps) > 1 else ""
            line = body.line_numbers[min(gaps)]
            warnings.append(f'{source}: "{heading.text}" has no value on line {line}{more}.')
        named.append((replace(heading, name=heading.name or f"column_{place}"), values))
    if not named:
        raise InputError(f"{source} has no column of numbers. Check that it is the right file.")
    return named


def _with_cell_unit(heading: Heading, column: Column) -> Heading:
    """Where every cell has its own unit or prefix, the heading needs none."""
    bare = np.count_nonzero(np.nan_to_num(column.values)) > len(column.suffixes)
    if heading.unit or not column.suffixes or bare:
        return heading
    suffix = next(iter(column.suffixes.values()))
    if not (heading.known or suffix.lower().startswith("dbm")):
        return heading
    unit = suffix if parse_unit(suffix) and suffix not in PREFIXES else split_name(heading.name)[1]
    found = parse_heading(f"{heading.label} ({unit})")
    return (
        replace(heading, name=found.name, unit=Unit(found.unit.suffix)) if found.unit else heading
    )


def _in_context(heading: Heading, present: set[str]) -> Heading:
    """A clock time or a temperature beside the data need not hold the file up."""
    is_series = not present & {"f_Hz", "nf_dB", "vbe_V"}
    aside = {
        "t_s": not is_series,
        "temperature_K": True,
        "gain_dB": "nf_dB" not in present,
        "floor_A2_per_Hz": True,
        "gm_S": GATE_REFERRED not in present,
        **dict.fromkeys(("span_Hz", "gds_S", "rbw_Hz", "enbw_Hz", "impedance_ohm"), True),
    }
    if heading.known and not heading.unit and aside.get(heading.name):
        return Heading(heading.text, re.sub(r"\W+", "_", heading.label.lower()))
    return heading


def _with_levels(headings: list[Heading], source: str, warnings: list[str]) -> list[Heading]:
    """A column in dBm is a spectrum where the table holds no other kind of result."""
    levels = [own for own in headings if own.unit and own.unit.suffix.startswith("dBm")]
    others = {own.name for own in headings if own not in levels and (own.known or own.unit)}
    if "f_Hz" not in others or others - _BESIDE_LEVELS:
        return headings
    if len(levels) > 1 and not all(own.biases for own in levels):
        warnings.append(
            f"{source} has {len(levels)} columns in dBm. To take one as the spectrum, leave the "
            "others out with - in --set columns=…."
        )
        return headings
    return [
        replace(own, name=f"p_{own.unit.suffix}", known=True) if own.unit and own in levels else own
        for own in headings
    ]


def _ask_for_units(unclear: list[Heading], headings: list[Heading], source: str) -> str:
    names = [f"{h.label} (UNIT)" if h in unclear else h.text for h in headings]
    if len(names) > 2 and all(heading.biases for heading in headings[1:]):
        names = names[:2]
    listed = ", ".join(dict.fromkeys(f'"{heading.text}"' for heading in unclear[:5]))
    suffix = split_name(unclear[0].name)[1]
    option = ",".join(name.replace(",", " ") for name in names)
    return (
        f"{source}: the unit of the column {listed} is not clear. Put it in the heading, or give "
        f'--set columns="{option}". {unclear[0].label} may be in {_CHOICES.get(suffix, suffix)}.'
    )


def _in_si(heading: Heading, column: Column, body: Body, source: str) -> Floats:
    def refuse(row: int, cause: str) -> InputError:
        return InputError(
            f'{source}, line {body.line_numbers[row]}, column "{heading.text}": {cause}'
        )

    if column.words:
        row, word = next(iter(column.words.items()))
        raise refuse(row, f'"{excerpt(word)}" is not a number. Mend it, or start the line with #.')
    if column.doubtful:
        row, text = column.doubtful
        raise refuse(
            row,
            f'"{text}" could have a decimal mark or a thousands mark. '
            "Give --set decimal=comma or --set decimal=point.",
        )
    own = heading.unit or Unit(split_name(heading.name)[1])
    values = own.to_si(column.values)
    for suffix in dict.fromkeys(column.suffixes.values()):
        rows = [row for row, text in column.suffixes.items() if text == suffix]
        unit = parse_unit(suffix)
        if unit and (unit.suffix, own.suffix) == ("s", "S"):
            unit = replace(unit, suffix="S")
        if suffix in PREFIXES and own == Unit(own.suffix):
            unit = Unit(own.suffix, PREFIXES[suffix])
        if not unit or (own.suffix and unit.suffix != own.suffix):
            raise refuse(rows[0], f'"{suffix}" is not the unit of this column. Mend it.')
        values[rows] = unit.to_si(column.values[rows])
    return values
