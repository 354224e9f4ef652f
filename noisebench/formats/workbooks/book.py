"""One data set from a workbook: a sheet by name, or all that hold a table."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.choosing import choose
from noisebench.formats.exports.clarius import read_clarius, settings_of
from noisebench.formats.exports.lines import Lines, read_notes
from noisebench.formats.joining import join
from noisebench.formats.signatures import CLARIUS, parse_text, recognise
from noisebench.formats.spectrum import density_name
from noisebench.formats.tables.cells import is_number
from noisebench.formats.tables.column_units import plain
from noisebench.formats.tables.headings import BIASES, find_biases
from noisebench.formats.workbooks.sheets import Sheet, read_sheets

# Makes a table whole. The path's name may give the bias, which is needed if the flag is set.
Complete = Callable[[Data, Path, bool], Data]

_LINKS = ("gummel", "transfer", "capture", "enr", "amplifier", "impedance", "response", "rc_cell")


def read_workbook(
    raw: bytes, path: Path, overrides: Mapping[str, str], complete: Complete, needs_bias: bool
) -> Data:
    source = str(path)
    sheets = read_sheets(raw, source)
    settings = _clarius_settings(sheets)
    if settings is not None:
        sheets = [sheet for sheet in sheets if sheet.name not in ("Calc", "Settings")]
    tables = [sheet for sheet in sheets if _holds_table(sheet)]
    if not tables:
        raise InputError(
            f"{source} has no sheet with a table of numbers. If its cells are formulas, open it "
            "and save it again: only their stored values are read."
        )
    notes = [sheet for sheet in sheets if sheet not in tables and not sheet.hidden]
    facts = _facts(notes, source, overrides)
    named = [sheet for sheet in tables if sheet.name in _linked(overrides, facts.header)]
    chosen = [sheet for sheet in tables if not sheet.hidden and sheet not in named] or tables
    warnings = [
        f'{source}: the sheet "{sheet.name}" is hidden, and was left out.'
        for sheet in tables
        if sheet not in chosen + named
    ]
    if wanted := overrides.get("sheet"):
        chosen, warnings = _by_name(tables, wanted, source), []

    def read(sheet: Sheet) -> Data:
        data = _parse(sheet, f'{source}, sheet "{sheet.name}"', overrides, settings)
        biases = find_biases(plain(sheet.name))[0]
        own = {key: f"{biases[key]:.10g}" for key in biases if key in BIASES}
        own = {key: value for key, value in own.items() if key not in data.columns}
        origins = {**facts.origins, **dict.fromkeys(own, "the sheet's name"), **data.origins}
        data = replace(data, header={**facts.header, **own, **data.header}, origins=origins)
        if len(chosen) == 1 and not biases:
            return complete(data, path, needs_bias)
        return complete(data, Path(sheet.name.replace("/", " ") + ".sheet"), len(chosen) > 1)

    try:
        parts = {sheet.name: read(sheet) for sheet in chosen}
    except InputError as error:
        remedy = " To read only some sheets, give --set sheet=NAME,NAME." * (len(chosen) > 1)
        raise InputError(f"{error}{remedy}") from None
    data = _combine(parts, [sheet.name for sheet in tables], path, overrides)
    return replace(data, warnings=(*facts.warnings, *warnings, *data.warnings))


def _by_name(tables: Sequence[Sheet], wanted: str, source: str) -> list[Sheet]:
    """One name, or several with commas between them."""
    names = [sheet.name for sheet in tables]
    each = [wanted] if wanted in names else dict.fromkeys(wanted.split(","))
    return [tables[choose("sheet", names, source, {"sheet": name})] for name in each]


def _holds_table(sheet: Sheet) -> bool:
    """Notes have a word before each number; a table has rows that are mostly numbers."""
    if recognise(sheet.text):
        return True
    lines = sheet.text.split("\n", 1100)[:1100]
    rows = [[cell for cell in re.split(r"[\t;]|,(?=\S*,)", line[:500]) if cell] for line in lines]
    counts = [(sum(map(is_number, row)), len(row)) for row in rows if row]
    runs = any(min(one[0], following[0]) > 1 for one, following in itertools.pairwise(counts))
    pure = [numbers for numbers, cells in counts if numbers == cells]
    return runs or len(pure) > 2 or max(pure, default=0) > 1


def _clarius_settings(sheets: Sequence[Sheet]) -> str | None:
    settings = next((sheet.text for sheet in sheets if sheet.name == "Settings"), "")
    return settings if "Device Terminal" in settings else None


def _parse(sheet: Sheet, source: str, overrides: Mapping[str, str], settings: str | None) -> Data:
    if settings is None or recognise(sheet.text) is not CLARIUS:
        return parse_text(sheet.text, source, overrides)
    lines = Lines(source, sheet.text.split("\n"), overrides)
    data = read_clarius(lines, settings_of(sheet.name, settings))
    return data.with_origins({"format": CLARIUS.name})


def _facts(notes: Sequence[Sheet], source: str, overrides: Mapping[str, str]) -> Data:
    """What the sheets without a table say of them all. A bias belongs to one sheet."""
    header: dict[str, str] = {}
    origins: dict[str, str] = {}
    warnings: tuple[str, ...] = ()
    for sheet in notes:
        where = f'sheet "{sheet.name}"'
        facts = read_notes(sheet.text.split("\n")[:900], f"{source}, {where}", overrides)
        warnings += facts.warnings
        for key, value in facts.header.items():
            if (
                key not in BIASES
                and header.setdefault(key, value) != value
                and key not in overrides
            ):
                raise InputError(
                    f"{source}: {key} is {header[key]} in {origins[key]}, but {value} in {where}. "
                    f"Give --set {key}=…."
                )
            origins[key] = where
    kept = {key: origins[key] for key in header}
    return Data(source, header, {}, warnings=warnings, origins=kept)


def _linked(*headers: Mapping[str, str]) -> set[str]:
    return {header[key] for header in headers for key in header if key in _LINKS}


def _combine(
    parts: dict[str, Data], names: Sequence[str], path: Path, overrides: Mapping[str, str]
) -> Data:
    """Spectra or noise figures are joined, and a Gummel plot beside them is theirs."""
    source = str(path)
    linked = _linked(*(part.stated() for part in parts.values()))
    parts = {name: part for name, part in parts.items() if name not in linked} or parts
    main = [part for part in parts.values() if density_name(part) or "nf_dB" in part.columns]
    curves = [
        name
        for name, part in parts.items()
        if part.columns.keys() >= {"vbe_V", "ib_A", "ic_A"}
        and not {"f_Hz", "nf_dB"} & {*part.columns}
    ]
    links, siblings = {}, {}
    if not main:
        name = list(parts)[choose("sheet", list(parts), source, {})]
        parts = {name: parts[name]}
    elif len(curves) == 1 and density_name(main[0]) and "gummel" not in main[0].stated():
        links["gummel"] = curves[0]
        siblings["gummel"] = parts.pop(curves[0])
    tables = list(parts.values())
    data = tables[0] if len(tables) == 1 else join(tables, source).with_header(overrides)
    links |= {
        key: value for key, value in data.stated().items() if key in _LINKS and value in names
    }
    for key, name in links.items():
        data = data.with_header({key: str(path.absolute()), f"{key}_sheet": name})
        data = data.with_origins({key: f'sheet "{name}"'})
    return replace(data, siblings={**data.siblings, **siblings})
