"""Keithley 4200 Clarius and KITE: headings such as `BaseV`, or `DrainI(2)` for a second curve."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.formats.exports.curves import Reading, curves, in_si, stacked, variable_of
from noisebench.formats.exports.lines import Lines, number, separator_in
from noisebench.formats.signatures import CLARIUS
from noisebench.formats.tables.column_units import parse_unit
from noisebench.formats.tables.table import parse_table


def read_clarius(lines: Lines, settings: Sequence[Sequence[str]] = ()) -> Data:
    """`settings` are the rows of a workbook's Settings sheet that belong to this one."""
    if "columns" in lines.overrides:
        return parse_table("\n".join(lines.texts), lines.source, lines.overrides)
    head = "\n".join(lines.texts[:1000])
    found = re.search(CLARIUS.signature, head)
    top = head.count("\n", 0, found.start()) if found else 0
    separator = separator_in(lines.texts[top])
    headings, rows = lines.cells(top, separator), lines.filled(top + 1)
    units = [cell.strip("()[]") for cell in lines.cells(rows[0], separator)] if rows else []
    if any(map(parse_unit, units)):
        units, rows = units + [""] * len(headings), rows[1:]
        headings = [f"{h} ({u})" if u else h for h, u in zip(headings, units, strict=False)]
    rows = [index for index in rows if lines.texts[index] != lines.texts[top]]
    lines.check_width(rows, separator, len(headings))
    groups: dict[str, dict[str, Floats]] = {}
    for heading, values in zip(
        headings, lines.table(rows, separator, range(len(headings))), strict=True
    ):
        curve = re.search(r"\((\d+)\)", heading)
        label = heading.replace(curve[0], "") if curve else heading
        if label in (group := groups.setdefault(curve[1] if curve else "", {})) and label:
            raise lines.error(top, f'"{heading}" heads two columns. Keep one run in a sheet.')
        group[label] = in_si(label, values, lines.source)
    shared = groups.pop("") if "" in groups and len(groups) > 1 else {}
    parts = [_curve(group | shared, settings, lines.source) for group in groups.values()]
    warnings = tuple(dict.fromkeys(warning for part in parts for warning in part.warnings))
    header = next((part.header for part in reversed(parts) if part.header), {})
    columns = stacked([part.columns for part in parts])
    data = replace(parts[0], header=header, columns=columns, warnings=warnings)
    return lines.with_notes(data, range(top))


def settings_of(sheet: str, text: str) -> list[list[str]]:
    """The Settings sheet has a block for each run, under its name between two rules."""
    blocks = re.split(r"(?m)^={5,}\s*\n([^\t\n]*)\t*\n={5,}\s*$", text)
    own = dict(zip(blocks[1::2], blocks[2::2], strict=True)).get(sheet, blocks[0])
    return [line.split("\t") for line in own.split("\n")]


def _curve(columns: dict[str, Floats], settings: Sequence[Sequence[str]], source: str) -> Data:
    measured = [values for label, values in columns.items() if variable_of(label).node]
    # A curve that is shorter than the others is padded with empty cells.
    kept = np.isfinite(measured or list(columns.values())).any(axis=0)
    readings = [
        Reading(f'"{label}"', values[kept], variable_of(label)) for label, values in columns.items()
    ]
    return curves(readings + _fixed(settings, int(kept.sum())), source)


def _fixed(settings: Sequence[Sequence[str]], count: int) -> list[Reading]:
    """The terminals that were held at one voltage, which need not have a column."""
    rows = {row[0]: row[1:] for row in reversed(settings)}
    modes = rows.get("Operation Mode") or rows.get("Forcing Function", [])
    levels = rows.get("Start/Bias") or rows.get("Start/Level", [])
    return [
        Reading(f"{terminal} in Settings", np.full(count, number(level)), variable)
        for terminal, mode, level in zip(
            rows.get("Device Terminal", []), modes, levels, strict=False
        )
        if mode == "Voltage Bias" and (variable := variable_of(f"{terminal}V")).node
    ]
