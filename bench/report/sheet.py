"""Results for a spreadsheet: a row for each point, bias, site or run, with numbers in SI."""

import csv
import io
import json
from collections.abc import Mapping
from typing import Any

from noisebench.bench.report.subject import Subject
from noisebench.bench.store import to_json

_FORMULA_STARTS = ("=", "+", "-", "@")


def format_sheet(subject: Subject) -> str:
    """The result's first list of objects gives the rows. Its single values repeat on each."""
    result = json.loads(to_json(subject.analysis.result))
    shared: dict[str, Any] = {"simulated": subject.simulated}
    if outcome := subject.outcome:
        shared |= {"device": outcome.device, "status": outcome.status}
    shared |= {key: value for key, value in result.items() if not isinstance(value, list | dict)}
    lists = (v for v in result.values() if isinstance(v, list) and v and isinstance(v[0], dict))
    own = [_flatten(item) for item in next(lists, [])] or [{}]
    rows = [row | {key: value for key, value in shared.items() if key not in row} for row in own]
    columns = list(dict.fromkeys(key for row in (*own, shared) for key in row))
    text = io.StringIO()
    csv.writer(text).writerows([columns, *([_cell(row.get(c)) for c in columns] for row in rows)])
    return "\ufeff" + text.getvalue()  # without the mark, Excel does not read UTF-8


def _flatten(item: Mapping[str, Any] | list[Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in enumerate(item, 1) if isinstance(item, list) else item.items():
        if isinstance(value, dict | list):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"  # a spreadsheet would work it out
    return str(value).lower() if isinstance(value, bool) else value
