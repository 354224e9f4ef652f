"""What a run's journal says of how it was made."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from noisebench.core.units import format_quantity
from noisebench.core.view import Table
from noisebench.store.folder import RunFolder
from noisebench.store.journal import MAIN_TABLE


def check_table(folder: RunFolder) -> Table:
    rows = (
        (
            _clock(entry),
            entry["check"]["name"],
            entry["check"]["summary"],
            format_quantity(entry["check"]["limit"]),
            "passed" if entry["check"]["passed"] else "FAILED",
        )
        for entry in folder.of_kind("check")
    )
    return Table(
        "Calibration checks", ("Time", "Check", "Reading", "Limit", "Verdict"), tuple(rows)
    )


def wirings(folder: RunFolder) -> list[tuple[str, str, str]]:
    """The title, text and sketch of each set-up, in the order of first use."""
    asked = ((e["title"], e["text"], e["sketch"]) for e in folder.of_kind("answer") if e["sketch"])
    return list(dict.fromkeys(asked))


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
            for name, value in settings.items():
                held.setdefault((slot, name), {}).setdefault(_text(value), []).append(point["key"])
    rows = (
        (
            slot.replace("_", " "),
            name,
            next(iter(values))
            if len(values) == 1
            else "\n".join(f"{value} at {', '.join(at)}" for value, at in values.items()),
        )
        for (slot, name), values in held.items()
    )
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


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
