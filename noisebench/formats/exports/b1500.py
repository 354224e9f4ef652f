"""Keysight EasyEXPERT's CSV: each line starts with a keyword, and a file may hold many records."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.spellings import parse_unit
from noisebench.formats.exports.curves import (
    Reading,
    curves,
    of_one_device,
    reading_of,
    variable_of,
)
from noisebench.formats.iccap.terminals import Variable
from noisebench.formats.tables.blocks import with_notes
from noisebench.formats.tables.cells import number
from noisebench.formats.tables.lines import CUT_SHORT, Lines, separator_in
from noisebench.formats.tables.rows import Grid
from noisebench.formats.text import excerpt


@dataclass
class _Record:
    settings: dict[str, list[str]] = field(default_factory=dict)
    index: int = 0  # of its DataName line
    rows: list[int] = field(default_factory=list)

    def text(self, key: str, place: int = 0) -> str:
        values = self.settings.get(key, [])
        return values[place] if place < len(values) else ""


def read_b1500(lines: Lines) -> Data:
    keyed = lines.find(r'\s*"?Data(Name|Value)') is not None
    opening = lines.require(r'\s*"?(DataName|DataValue|Setup title)', "DataName")
    separator = separator_in(lines.texts[opening])
    records = _records(lines, separator, {} if keyed else _keywords(lines, separator))
    if lines.options.record or len({frozenset(own.settings["DataName"]) for own in records}) > 1:
        titles = [record.text("SetupTitle") for record in records]
        records = [records[lines.choose("record", (), titles=titles)]]
    parts = [_read_record(record, lines, separator, keyed) for record in records]
    if len(parts) > 1:
        parts = [part.with_constants({"record": n + 1.0}) for n, part in enumerate(parts)]
    return with_notes(of_one_device(parts), lines)


def _keywords(lines: Lines, separator: str) -> dict[int, str]:
    """Its export for spreadsheets holds the same lines, without their keywords."""
    keywords, keyword = {}, ""
    for index in reversed(lines.filled(0)):
        if re.match(r'[\s",;]*[-+.\d]', lines.texts[index]):
            keyword = "DataValue"
        elif keyword == "DataValue" and all(
            parse_unit(c) for c in lines.cells(index, separator) if c
        ):
            keyword = "DataUnit"
        else:
            keyword = "DataName" if keyword in ("DataValue", "DataUnit") else "TestParameter"
        keywords[index] = keyword
    return keywords


def _records(lines: Lines, separator: str, keywords: dict[int, str]) -> list[_Record]:
    records = [record := _Record()]
    for index in lines.filled(0):
        cells = lines.cells(index, separator) or [""]
        if keywords:
            is_title = cells[0] == "Setup title"
            cells = ["SetupTitle", *cells[1:]] if is_title else [keywords[index], *cells]
        if (keyword := cells[0]) == "DataValue":
            if "DataName" not in record.settings:
                raise lines.error(index, 'no line names the columns. Add "DataName, Vb, Ib, Ic".')
            record.rows.append(index)
            continue
        if record.rows and (not keyword[:1].isalpha() or "DataValue".startswith(keyword)):
            raise lines.error(index, f'"{excerpt(lines.texts[index])}" is no record. {CUT_SHORT}')
        if keyword == "SetupTitle":
            records.append(record := _Record())
        elif "DataName" in record.settings and keyword != "DataUnit":
            # Further data under one setup keeps that setup.
            records.append(record := _Record(dict(record.settings)))
            del record.settings["DataName"]
        key, *values = cells[1:] if keyword == "TestParameter" and cells[1:] else cells
        record.settings[key] = values
        record.index = index if keyword == "DataName" else record.index
    if not (filled := [record for record in records if record.rows]):
        raise lines.ends_before("any DataValue")
    return filled


def _read_record(record: _Record, lines: Lines, separator: str, keyed: bool) -> Data:
    names = record.settings["DataName"]
    columns = Grid(lines, record.rows, separator, ["DataName"] * keyed + names).numbers()[keyed:]
    stated = number(record.text("Dimension1")) * number(record.text("Dimension2") or "1")
    notices, channels = lines.check_count(record.rows, stated), _channels(record)
    if lines.names and len(lines.names) != len(names):
        raise lines.refusal("columns-miscounted", count=len(names), names=len(lines.names))
    readings: list[Reading] = []
    derived: list[Reading] = []
    for place, (name, values) in enumerate(zip(names, columns, strict=True)):
        label = re.sub(r"_([a-z]?[AV])$", r" (\1)", (lines.names or names)[place])
        if (unit := record.text("DataUnit", place)) and not lines.names:
            label = f"{label} ({unit})"
        reading = reading_of(label, values, lines)
        if name in channels and not lines.names:
            reading = replace(reading, variable=channels[name])
        elif name in channels:
            reading = replace(reading, variable=replace(reading.variable, reference="ground"))
        if label != "-":
            (readings if name in channels else derived).append(reading)
    readings += _forced(record, channels, lines) + derived
    if not any(reading.variable.node for reading in readings):
        notices += (lines.notice("terminals-unnamed"),)
    return curves(readings, lines).with_notices(*notices)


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
