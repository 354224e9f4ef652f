"""The notes above and among the rows, as header keys; or as columns, where they change."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.limits import without_limits
from noisebench.formats.statements import Statement, agree, is_decisive, limit_warnings, settle
from noisebench.formats.tables.facts import is_own_key, list_facts
from noisebench.formats.tables.headings import BIASES

# Neither of a pair can change without the other.
_TIED = (("ib_A", "ic_A"), ("vgs_V", "id_A"), ("id_A", "gm_S"))
_COLUMN_OF_KEY = {"frequency_Hz": "f_Hz"}


@dataclass
class Facts:
    header: dict[str, str] = field(default_factory=dict)
    columns: dict[str, Floats] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def read_notes(
    notes: Sequence[tuple[int, str]], separator: str, decimal_comma: bool, doubts: list[str]
) -> tuple[list[Statement], list[Statement]]:
    """What these numbered lines state, and what they give only as a limit."""
    stated, limits = [], []
    runs = itertools.groupby(enumerate(notes), lambda pair: pair[1][0] - pair[0])
    for _, run in runs:  # of lines that follow each other
        numbers, lines = zip(*(note for _, note in run), strict=True)
        for number, line, cut in zip(numbers, lines, without_limits(lines), strict=True):
            kept = line if is_own_key(line, separator) else cut
            facts = list_facts(kept, separator, decimal_comma, doubts)
            stated += [Statement(key, value, number) for key, value in facts]
            if kept != line:
                whole = list_facts(line, separator, decimal_comma, [])
                limits += [Statement(*fact, number) for fact in whole if fact not in facts]
    return stated, [limit for limit in limits if is_decisive(limit.key)]


def gather_facts(
    stated: Sequence[Statement],
    limits: Sequence[Statement],
    row_lines: Sequence[int],
    columns: Mapping[str, Floats],
    source: str,
    overrides: Mapping[str, str],
) -> Facts:
    """`row_lines` has the line of each row. A note holds for the rows below it."""
    facts, rows = Facts(), len(row_lines)
    by_key: dict[str, dict[int, list[Statement]]] = {}
    places = np.searchsorted(row_lines, [own.line for own in stated]) if stated else ()
    for own, row in zip(stated, places, strict=True):
        by_key.setdefault(own.key, {}).setdefault(int(row), []).append(own)
    for key, by_row in by_key.items():
        every = [own for group in by_row.values() for own in group]
        if _COLUMN_OF_KEY.get(key, key) in columns:
            if all(agree(key, every[0].value, own.value) for own in every):
                facts.header[key] = every[-1].value
                facts.warnings += _against_column(every[-1], columns, source)
            continue
        blocks = {r: settle(group, source, overrides)[key] for r, group in by_row.items()}
        within = {row: own for row, own in blocks.items() if row < rows}
        values = {own.value for own in within.values()}
        starts_late = bool(within) and 0 not in within and (key in BIASES or len(blocks) > 1)
        if len(values) > 1 or (starts_late and is_decisive(key)):
            facts.columns[key] = _as_column(within, rows, source, overrides)
            facts.origins[key] = f"the notes from line {every[0].line} on"
        else:
            last = settle(blocks.values(), source, overrides)[key]
            facts.header[key], facts.origins[key] = last.value, f"line {last.line}"
    _require_tied(facts, by_key, row_lines, source, overrides)
    facts.warnings += limit_warnings(limits, source, {*by_key, *columns, *overrides})
    return facts


def _number(own: Statement, source: str) -> float:
    return Data(source, {own.key: own.value}, {}).number(own.key)


def _as_column(
    blocks: Mapping[int, Statement], rows: int, source: str, overrides: Mapping[str, str]
) -> Floats:
    first, column = next(iter(blocks.values())), np.full(rows, np.nan)
    for row, own in blocks.items():
        try:
            column[row:] = _number(own, source)
        except InputError:
            other = next((o for o in blocks.values() if o.value != first.value), own)
            raise InputError(
                f"{source}, line {other.line}: {own.key} changes within the table, from "
                f"{first.value} to {other.value}. Keep one table in a file."
            ) from None
    if 0 not in blocks:
        if first.key not in overrides:
            raise InputError(
                f"{source}, line {first.line}: {first.key} is given here, but not for the rows "
                "above. A note holds for the rows below it: move each above its rows, or give "
                f"the value for the first rows with --set {first.key}=…."
            )
        column[: min(blocks)] = Data(source, overrides, {}).number(first.key)
    return column


def _require_tied(
    facts: Facts,
    by_key: Mapping[str, Collection[int]],
    row_lines: Sequence[int],
    source: str,
    overrides: Mapping[str, str],
) -> None:
    for moved, tied in (*_TIED, ("ic_A", "ib_A")):
        if moved not in facts.columns or tied not in by_key or tied not in facts.origins:
            continue
        if tied in overrides or (moved == "ic_A" and "vce_V" in facts.columns):
            continue
        values = np.abs(facts.columns[moved])
        steps = np.flatnonzero(np.abs(np.diff(values)) > 0.2 * values[1:]) + 1
        stale = [int(row) for row in steps if row not in by_key[tied]]
        if stale and (moved == "ib_A" or "vds_V" not in facts.columns):
            raise InputError(
                f"{source}, line {row_lines[stale[0]]}: {moved} has changed, but {tied} is not "
                f"given again. Add it above this line; if it did stay, give --set {tied}=…."
            )


def _against_column(own: Statement, columns: Mapping[str, Floats], source: str) -> list[str]:
    if own.key not in BIASES or not np.isfinite(values := np.abs(columns[own.key])).any():
        return []
    try:
        if 0.8 * np.nanmin(values) <= abs(_number(own, source)) <= 1.25 * np.nanmax(values):
            return []
    except InputError:
        return []
    return [
        f"{source}, line {own.line} gives {own.key} = {own.value}, but its column holds about "
        f"{np.nanmedian(values):.3g}. The column is used; check its unit."
    ]
