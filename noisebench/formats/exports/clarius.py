"""Keithley 4200 Clarius and KITE: headings such as `BaseV`, or `DrainI(2)` for a second curve."""

import re
from collections.abc import Sequence

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.formats.exports.curves import (
    Reading,
    curves,
    of_one_device,
    reading_of,
    variable_of,
)
from noisebench.formats.tables.blocks import with_notes
from noisebench.formats.tables.cells import number
from noisebench.formats.tables.layout import only_part
from noisebench.formats.tables.lines import Lines


def read_clarius(lines: Lines, settings: Sequence[Sequence[str]] = ()) -> Data:
    """`settings` are the rows of a workbook's Settings sheet that belong to this one."""
    part = only_part(lines)
    groups: dict[str, dict[str, Floats]] = {}
    for heading, values in zip(part.headings, part.numbers(), strict=True):
        curve = re.search(r"\((\d+)\)", heading)
        label = heading.replace(curve[0], "") if curve else heading
        if label in (group := groups.setdefault(curve[1] if curve else "", {})) and label:
            raise lines.error(
                part.index, f'"{heading}" heads two columns. Keep one run in a sheet.'
            )
        group[label] = values
    shared = groups.pop("") if "" in groups and len(groups) > 1 else {}
    parts = [_curve(group | shared, settings, lines) for group in groups.values()]
    return with_notes(of_one_device(parts), lines, part.above)


def settings_of(sheet: str, texts: Sequence[str]) -> list[list[str]]:
    """The Settings sheet has a block for each run, under its name between two rules."""
    blocks = re.split(r"(?m)^={5,}\s*\n([^\t\n]*)\t*\n={5,}\s*$", "\n".join(texts))
    own = dict(zip(blocks[1::2], blocks[2::2], strict=True)).get(sheet, blocks[0])
    return [line.split("\t") for line in own.split("\n")]


def _curve(columns: dict[str, Floats], settings: Sequence[Sequence[str]], lines: Lines) -> Data:
    measured = [values for label, values in columns.items() if variable_of(label).node]
    # A curve that is shorter than the others is padded with empty cells.
    kept = np.isfinite(measured or list(columns.values())).any(axis=0)
    readings = [reading_of(label, values[kept], lines) for label, values in columns.items()]
    return curves(readings + _fixed(settings, int(kept.sum())), lines)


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
