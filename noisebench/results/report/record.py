"""What a run's journal says of how it was made."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from noisebench.core.marks import Alarm
from noisebench.core.measurements import MEASUREMENTS
from noisebench.core.units import format_quantity
from noisebench.core.view import Check, Table
from noisebench.store.folder import RunFolder
from noisebench.store.journal import MAIN_TABLE

_UNIT = re.compile(r"_((?:[AV]2?|Hz|Sa|dBm?|K|s|ohm)(?:_per_\w+)?)$")


def check_table(folder: RunFolder) -> Table:
    unit, rows = MEASUREMENTS[folder.start["measurement"]].check_unit, []
    for entry in folder.of_kind("check"):
        check = Check(**entry["check"])
        limit = f"±{100 * check.limit:.3g} %" if unit == "%" else f"±{check.limit:.2g} {unit}"
        verdict = "passed" if check.passed else Alarm("FAILED")
        rows.append((_clock(entry), check.name, check.summary, limit, verdict))
    columns = "Time", "Check", "Reading", "Limit", "Verdict"
    return Table("Calibration checks", columns, tuple(rows))


def instrument_table(folder: RunFolder) -> Table:
    identities = {entry["slot"]: entry["identity"] for entry in folder.of_kind("instrument")}
    rows = tuple((slot.replace("_", " "), str(name)) for slot, name in identities.items())
    return Table("Instruments", ("Role", "Identity"), rows)


def setting_table(folder: RunFolder) -> Table:
    """Each value that a setting had, with the points that it held for if it changed."""
    points = [point for point in folder.of_kind("point") if point["table"] == MAIN_TABLE]
    held: dict[tuple[str, str], dict[str, list[str]]] = {}
    for point in points:
        for slot, settings in point.get("settings", {}).items():
            for key, value in settings.items():
                name, unit = _name_and_unit(key)
                values = held.setdefault((slot, name), {})
                values.setdefault(_text(value, unit), []).append(point["key"])
    rows = []
    for (slot, name), values in held.items():
        lines = [f"{value} at {', '.join(at)}" for value, at in values.items()]
        rows.append((slot.replace("_", " "), name, "\n".join(lines if lines[1:] else values)))
    return Table("Instrument settings", ("Role", "Setting", "Value"), tuple(rows))


def log_table(folder: RunFolder) -> Table:
    rows = ((_clock(entry), text) for entry in folder.entries if (text := _story(entry)))
    return Table("Prompts, answers, notes and adjustments", ("Time", "Event"), tuple(rows))


def _story(entry: Mapping[str, Any]) -> str:
    match entry["kind"]:
        case "answer":
            choice = [] if entry["choice"] == "continue" else [entry["choice"]]
            answer = ", ".join([*choice, *_assignments(entry["values"])])
            return f"{entry['title']} → {answer}" if answer else str(entry["title"])
        case "adjustment":
            return f"Analysis adjusted: {', '.join(_assignments(entry['header']))}"
        case "note":
            return str(entry["text"])
        case "site":
            return f"{entry['site']} begun in {entry['folder']}/"
        case "defect":
            return f"{entry['site']} is {entry['reason']}. {entry['seen']}"
        case "resume":
            return "Resumed"
        case "end":
            return f"Ended {entry['status']}. {entry.get('message', '')}".strip()
    return ""


def _assignments(values: Mapping[str, str]) -> Iterable[str]:
    return (f"{name} = {value}" for name, value in values.items())


def _clock(entry: Mapping[str, Any]) -> str:
    return str(entry["time"][11:19])


def _name_and_unit(key: str) -> tuple[str, str]:
    """A setting's key ends in its unit."""
    name, unit, *_ = *_UNIT.split(key), ""
    for spelled, sign in (("_per_", "/"), ("2", "²"), ("ohm", "Ω")):
        unit = unit.replace(spelled, sign)
    return "site" if name == "at" else name.replace("_", " "), unit


def _text(value: object, unit: str = "") -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case float() | int() if unit or isinstance(value, float):
            return format_quantity(value, unit, 6)
        case list():
            return ", ".join(_text(item, unit) for item in value)
        case dict():
            return ", ".join(" ".join([key, _text(own, unit)]) for key, own in value.items())
    return "–" if value is None else str(value)
