"""Results and lists of runs as files that a spreadsheet opens as they are, with numbers in SI."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisebench.core.errors import InputError
from noisebench.core.files import to_json, write_output
from noisebench.core.nested import flatten
from noisebench.core.units import unit_of
from noisebench.core.words import printable
from noisebench.results.history.listing import Listed

if TYPE_CHECKING:
    from noisebench.core.view import Analysis
    from noisebench.results.outcome import Outcome

_CONDITIONS = {"current_A": "current", "frequency_Hz": "frequency"}
_FORMULA_STARTS = ("=", "+", "-", "@")


def format_sheet(analysis: "Analysis", outcome: "Outcome | None") -> str:
    """The result's first list of objects gives the rows. Its single values repeat on each."""
    result = json.loads(to_json(analysis.result))
    lists = (v for v in result.values() if isinstance(v, list) and v and isinstance(v[0], dict))
    own = [flatten(item) for item in next(lists, [])] or [{}]
    columns = list(dict.fromkeys(key for row in own for key in row))
    overall = {key: value for key, value in result.items() if not isinstance(value, list | dict)}
    if outcome:
        overall |= {"device": outcome.device, "status": outcome.status}
        overall |= {"device_name": outcome.device_name, "started": outcome.started}
        overall |= flatten({"ended": outcome.ended, "meta": dict(outcome.meta)})
    for group in result.get("groups", ()):
        for name, found in group["statistics"].items():
            if found["unit"] and not unit_of(name):
                overall[f"estimates.{name}.unit"] = found["unit"]
    overall = {f"overall.{key}" if key in columns else key: v for key, v in overall.items()}
    return _csv([*columns, *overall], [row | overall for row in own])


def write_runs(runs: Sequence[Listed], out: Path) -> None:
    """A row for each, under headings in words."""
    kind = out.suffix.lower()
    if kind not in (".csv", ".xlsx"):
        raise InputError(f"{out} is no name for a list. End it in .csv or .xlsx.")
    parts = [(_facts(run), _meta(run), _figures(run)) for run in runs]
    columns = list(_facts(Listed("", "")))
    columns += dict.fromkeys(key for n in (1, 2) for part in parts for key in part[n])
    rows = [facts | meta | figures for facts, meta, figures in parts]
    if kind == ".csv":
        write_output(out, _csv(columns, rows), "a list of runs", "sheet")
    else:
        write_output(out, _workbook(columns, rows), "a list of runs")


def _facts(run: Listed) -> dict[str, Any]:
    started, ended = (
        time and datetime.fromisoformat(time).replace(tzinfo=None)
        for time in (run.started, run.ended)
    )
    return {
        "Started": started,
        "Ended": ended,
        "Device": run.device_name,
        "Measurement": run.measurement,
        "Status": run.status,
        "Limits": run.verdict,
        "Simulated": {True: "yes", False: "no", None: None}[run.simulated],
        "Sites": run.sites,
        "Profile": run.profile,
        "Folder": run.run,
    }


def _meta(run: Listed) -> dict[str, Any]:
    ours, row = _facts(run), dict[str, Any]()
    for name, text in run.meta.items():
        heading = name[:1].upper() + name[1:].replace("_", " ")
        row[f"meta.{name}" if heading in ours or heading in row else heading] = text
    return row


def _figures(run: Listed) -> dict[str, Any]:
    row = {}
    for found in run.figures().values():
        label, unit = found["label"], f" ({found['unit']})" if found["unit"] else ""
        row[label + unit] = found["value"]
        row[f"{label}, total 1σ{unit}"] = found["total_sigma"]
        for key in filter(found.__contains__, _CONDITIONS):
            row[f"{label}, {_CONDITIONS[key]} ({unit_of(key)})"] = found[key]
    return row


def _csv(columns: Sequence[str], rows: Sequence[Mapping[str, object]]) -> str:
    """The last column is for the file's seal."""
    text = io.StringIO()
    lines = ([*(_cell(row.get(column)) for column in columns), None] for row in rows or [{}])
    csv.writer(text).writerows([[*columns, "seal"], *lines])
    return "\ufeff" + text.getvalue()  # without the mark, Excel does not read UTF-8


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"  # a spreadsheet would work it out
    return str(value).lower() if isinstance(value, bool) else value


def _workbook(columns: list[str], rows: list[dict[str, Any]]) -> bytes:
    import xlsxwriter

    stream = io.BytesIO()
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
    options |= {"strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(stream, options) as book:
        sheet = book.add_worksheet("Runs")
        sheet.write_row(0, 0, columns, book.add_format({"bold": True}))
        for number, row in enumerate(rows, 1):
            cells = map(row.get, columns)
            sheet.write_row(number, 0, [printable(c) if isinstance(c, str) else c for c in cells])
        sheet.autofilter(0, 0, len(rows), len(columns) - 1)
        sheet.freeze_panes(1, 0)
        sheet.autofit()
        sheet.set_column(0, 1, 19)
    return stream.getvalue()
