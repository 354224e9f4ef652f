"""The facts above and among the rows, as header keys; or as columns, where they change."""

import bisect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.source import Source
from noisebench.formats.tables.headings import BIASES
from noisebench.formats.tables.lines import Lines
from noisebench.formats.tables.notes import (
    OWN_KEY,
    Fact,
    is_decisive,
    read_notes,
    settle,
    suggestions,
)

# Where the first changes, so does the second; unless the third accounts for it.
_TIED = (
    *(("ib_A", "ic_A", ""), ("ic_A", "ib_A", "vce_V")),
    *(("vgs_V", "id_A", "vds_V"), ("id_A", "gm_S", "vds_V")),
)


def with_notes(data: Data, lines: Lines, notes: Iterable[int] = ()) -> Data:
    """An export, with the facts in those lines and in any `# key = value` line."""
    own = (index for index, text in enumerate(lines.texts[:900]) if OWN_KEY.match(text))
    texts = [(index, lines.texts[index]) for index in sorted({*notes, *own})]
    separator = "\t" if any("\t" in text for _, text in texts) else ","
    return with_facts(data, read_notes(texts, separator), [len(lines.texts)], lines)


def with_facts(data: Data, facts: Sequence[Fact], rows: Sequence[int], source: Source) -> Data:
    """`rows` has the index of each row's line. A note holds for the rows below it."""
    by_key: dict[str, dict[int, list[Fact]]] = {}
    for own in facts:
        row = bisect.bisect_left(rows, own.line - 1)
        by_key.setdefault(own.key, {}).setdefault(row, []).append(own)
    header, columns, origins, notices = {}, {}, {}, list(data.notices)
    for key, by_row in by_key.items():
        every = [own for group in by_row.values() for own in group if not own.prose]
        if ("f_Hz" if key == "frequency_Hz" else key) in data.columns:
            if every and all(own.agrees(every[0]) for own in every):
                header[key] = every[-1].value
                if _contradicts(every[-1], data):
                    notices.append(source.notice("note-against-column", **vars(every[-1])))
            continue
        blocks = _blocks(by_row, len(rows), source)
        within = {row: own for row, own in blocks.items() if row < len(rows)}
        starts_late = bool(within) and 0 not in within and (key in BIASES or len(blocks) > 1)
        if len({own.value for own in within.values()}) > 1 or (starts_late and is_decisive(key)):
            if len(rows) != len(data):
                raise InputError(f"{source.name} has biases both across and down. Split it.")
            columns[key] = _as_column(within, len(rows), source)
            origins[key] = f"the notes from line {every[0].line} on"
        elif blocks:
            last = settle(blocks.values(), source)[key]
            header[key], origins[key] = last.value, f"line {last.line}"
    for moved, tied, excuse in _TIED:
        if moved in columns and tied in origins and not (excuse in columns or source.settles(tied)):
            values = np.abs(columns[moved])
            steps = np.flatnonzero(np.abs(np.diff(values)) > 0.2 * values[1:]) + 1
            if stale := [row for row in steps.tolist() if row not in by_key[tied]]:
                line = int(rows[stale[0]]) + 1
                raise source.refusal("fact-stale", line=line, moved=moved, key=tied)
    timed = ["sample_rate_Hz"] if "t_s" in data.columns else []
    notices += suggestions(facts, source, {*origins, *data.columns, *timed})
    data = replace(data, columns={**columns, **data.columns}, notices=tuple(notices))
    return data.with_header(header).with_origins(origins)


def _blocks(by_row: Mapping[int, list[Fact]], rows: int, source: Source) -> dict[int, Fact]:
    """The fact that holds from each row on. Prose cannot start a block, nor be passed over."""
    blocks = {}
    for row, (first, *others) in by_row.items():
        if fact := settle([first, *others], source).get(first.key):
            blocks[row] = fact
        elif 0 < row < rows and first.key in BIASES:
            raise source.refusal("prose-among-rows", **vars(first))
    return blocks


def _as_column(blocks: Mapping[int, Fact], rows: int, source: Source) -> Floats:
    first, column = next(iter(blocks.values())), np.full(rows, np.nan)
    if 0 not in blocks:
        if first.key not in source.given:
            raise source.refusal("fact-starts-late", line=first.line, key=first.key)
        column[:] = Data(source.name, source.given, {}).number(first.key)
    for row, own in blocks.items():
        try:
            column[row:] = Data(source.name, {own.key: own.value}, {}).number(own.key)
        except InputError:
            other = next((fact for fact in blocks.values() if fact.value != first.value), own)
            raise source.refusal("fact-changes", **vars(other)) from None
    return column


def _contradicts(fact: Fact, data: Data) -> bool:
    if fact.key not in BIASES or not np.isfinite(values := np.abs(data.columns[fact.key])).any():
        return False
    try:
        stated = abs(data.with_header({fact.key: fact.value}).number(fact.key))
    except InputError:
        return False
    return not 0.8 * np.nanmin(values) <= stated <= 1.25 * np.nanmax(values)
