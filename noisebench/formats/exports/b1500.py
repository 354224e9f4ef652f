"""Keysight EasyEXPERT's CSV: each line starts with a keyword, and a file may hold many records."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.formats.choosing import choose
from noisebench.formats.exports.curves import Reading, curves, in_si, stacked, variable_of
from noisebench.formats.exports.lines import CUT_SHORT, Lines, number, separator_after
from noisebench.formats.iccap.terminals import Variable
from noisebench.formats.tables.column_units import parse_unit
from noisebench.formats.tables.columns import requested_names
from noisebench.formats.text import excerpt

_KEYWORD = re.compile(r'\s*"?(\w*)')


@dataclass
class _Record:
    settings: dict[str, list[str]] = field(default_factory=dict)
    index: int = 0  # of its DataName line
    rows: list[int] = field(default_factory=list)

    def text(self, key: str, place: int = 0) -> str:
        values = self.settings.get(key, [])
        return values[place] if place < len(values) else ""


def read_b1500_sheet(lines: Lines) -> Data:
    """Its export for spreadsheets holds the same lines, without their keywords."""
    title = r'\s*"?Setup title'
    separator = separator_after("Setup title", lines.texts[lines.require(title, "its title")])
    texts = list(lines.texts)
    keyword = ""  # of the line below
    for index in reversed(lines.filled(0)):
        text = texts[index]
        if re.match(r'[\s",;]*[-+.\d]', text):
            keyword = "DataValue"
        elif keyword == "DataValue" and _are_units(lines.cells(index, separator)):
            keyword = "DataUnit"
        else:
            keyword = "DataName" if keyword in ("DataValue", "DataUnit") else "TestParameter"
        renamed, is_title = re.subn(f'^{title}"?', "SetupTitle", text)
        texts[index] = renamed if is_title else f"{keyword}{separator}{text}"
    return read_b1500(replace(lines, texts=texts))


def read_b1500(lines: Lines) -> Data:
    if lines.find(r'\s*"?DataName') is None and (first := lines.find(r'\s*"?DataValue')):
        raise lines.error(
            first, 'no line names the columns. Add one above, such as "DataName, Vb, Ib, Ic".'
        )
    separator = separator_after(
        "DataName", lines.texts[lines.require(r'\s*"?DataName', "DataName")]
    )
    records = _records(lines, separator)
    titles = [f"{i}: {own.text('SetupTitle')}".rstrip(": ") for i, own in enumerate(records, 1)]
    alike = len({frozenset(record.settings["DataName"]) for record in records}) == 1
    if lines.overrides.get("record") or not alike:
        records = [records[choose("record", titles, lines.source, lines.overrides)]]
    parts = [_read_record(record, lines, separator) for record in records]
    if len(parts) == 1:
        return lines.with_notes(parts[0])
    tables = [{"record": np.full(len(p), float(i)), **p.columns} for i, p in enumerate(parts, 1)]
    header = parts[0].header if all(part.header == parts[0].header for part in parts) else {}
    warnings = tuple(dict.fromkeys(warning for part in parts for warning in part.warnings))
    data = replace(parts[0], header=header, columns=stacked(tables), warnings=warnings)
    return lines.with_notes(data)


def _are_units(cells: list[str]) -> bool:
    return all(parse_unit(cell) for cell in cells if cell)


def _records(lines: Lines, separator: str) -> list[_Record]:
    records = [_Record()]
    for index in lines.filled(0):
        record = records[-1]
        keyword = _KEYWORD.findall(lines.texts[index][:40])[0]
        if keyword == "DataValue" and "DataName" in record.settings:
            record.rows.append(index)
            continue
        cells = lines.cells(index, separator) or [""]
        if record.rows and (not keyword[:1].isalpha() or "DataValue".startswith(keyword)):
            raise lines.error(index, f'"{excerpt(lines.texts[index])}" is no record. {CUT_SHORT}')
        if "DataName" in record.settings and keyword != "DataUnit":
            # Further data under one setup keeps that setup.
            kept = {} if keyword == "SetupTitle" else dict(record.settings)
            kept.pop("DataName", None)
            records.append(record := _Record(kept))
        elif keyword == "SetupTitle":
            record.settings.clear()
        key, *values = cells[1:] if keyword == "TestParameter" and cells[1:] else cells
        record.settings[key] = values
        record.index = index if keyword == "DataName" else record.index
    filled = [record for record in records if record.rows]
    if not filled:
        raise lines.error(len(lines.texts) - 1, f"the file ends before any DataValue. {CUT_SHORT}")
    return filled


def _read_record(record: _Record, lines: Lines, separator: str) -> Data:
    names = record.settings["DataName"]
    lines.check_width(record.rows, separator, len(names) + 1)
    columns = lines.table(record.rows, separator, range(1, len(names) + 1))
    stated = number(record.text("Dimension1")) * number(record.text("Dimension2") or "1")
    warnings = lines.check_count(record.rows, stated)
    channels = _channels(record)
    given = requested_names(lines.overrides) or names
    if len(given) != len(names):
        raise lines.error(
            record.index,
            f"{len(names)} columns, but --set columns names {len(given)}. Name each in order.",
        )
    readings: list[Reading] = []
    derived: list[Reading] = []
    for place, (name, label, values) in enumerate(zip(names, given, columns, strict=True)):
        label = re.sub(r"_([a-z]?[AV])$", r" (\1)", label)
        if unit := record.text("DataUnit", place) * (given is names):
            label = f"{label} ({unit})"
        variable = variable_of(label)
        if name in channels and given is names:
            variable = channels[name]
        elif name in channels and variable.node:
            variable = replace(variable, reference="ground")
        if label != "-":
            reading = Reading(f'"{label}"', in_si(label, values, lines.source), variable)
            (readings if name in channels else derived).append(reading)
    readings += _forced(record, channels, lines) + derived
    data = curves(readings, lines.source)
    if not any(reading.variable.node for reading in readings):
        warnings += (
            f"{lines.source}: no name says which terminal it is on. Name the columns in order, "
            "as in --set columns=Vb,Ib,Ic.",
        )
    return replace(data, warnings=warnings + data.warnings)


def _channels(record: _Record) -> dict[str, Variable]:
    """Each source unit has two names, and stands against ground even if it is called Vbe."""
    channels = {}
    for place, voltage in enumerate(record.settings.get("Channel.VName", [])):
        current = record.text("Channel.IName", place)
        node = variable_of(current).node or variable_of(voltage).node
        channels[voltage] = Variable("V", node, "ground")
        channels[current] = Variable("I", node, "ground")
    return channels


def _forced(record: _Record, channels: dict[str, Variable], lines: Lines) -> list[Reading]:
    """What the setup forced, and the data does not list."""
    readings = []
    listed = record.settings["DataName"]
    for place, voltage in enumerate(record.settings.get("Channel.VName", [])):
        forces_current = record.text("Channel.Mode", place).startswith("I")
        name = record.text("Channel.IName", place) if forces_current else voltage
        values = _source_values(record, place)
        known = bool(np.isfinite(values).all())
        if name not in listed and known and channels[name].node:
            readings.append(Reading(f"the setup's {name}", values, channels[name]))
        common = channels[voltage].node == (
            "s" if Variable("I", "d", "ground") in channels.values() else "e"
        )
        if common and voltage not in listed and (forces_current or not known):
            raise lines.error(
                record.index,
                f"{voltage} was not fixed and is not listed, so the voltages against it are not "
                "known. Add it to the list display, and export again.",
            )
    return readings


def _source_values(record: _Record, place: int) -> Floats:
    rows = np.arange(len(record.rows))
    function = record.text("Channel.Func", place)
    if record.text("Channel.Mode", place) == "COMMON":
        return np.zeros(len(rows))
    if function == "CONST":
        return np.full(len(rows), number(record.text("Measurement.Bias.Source", place)))
    if function == "VAR2" and (points := number(record.text("Dimension1"))) >= 1:
        start, step = (number(record.text(f"Measurement.Secondary.{k}")) for k in ("Start", "Step"))
        return start + step * (rows // points)
    return np.full(len(rows), np.nan)
