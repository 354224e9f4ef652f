"""The calibration checks of a lot, in the order that they were made."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noisebench.core.marks import Alarm
from noisebench.core.view import Axis, Plot, Series, Table
from noisebench.store.folder import RunFolder

History = list[dict[str, Any]]

_KEYS = ("name", "kind", "passed", "value", "limit", "summary")
_READINGS = {
    "through": ("Through", Axis("Error", "dB")),
    "floor": ("Floor", Axis("Error", "dB")),
    "rc-cell": ("RC cell", Axis("γ")),
}


def check_reading(kind: str) -> tuple[str, Axis]:
    """Its title, and what it reads."""
    return _READINGS.get(kind, (kind, Axis("Reading")))


def read_history(lot: RunFolder) -> History:
    return [
        {"site": entry["site"], "time": entry["time"]} | {key: entry["check"][key] for key in _KEYS}
        for entry in lot.of_kind("check")
    ]


def history_table(checks: History) -> Table:
    verdicts = {True: "passed", False: Alarm("FAILED")}
    rows = (
        (c["time"][11:19], c["site"], c["name"], c["summary"], verdicts[c["passed"]])
        for c in checks
    )
    columns = "Time", "Site", "Check", "Reading", "Verdict"
    return Table("History of checks", columns, tuple(rows), detail=all(c["passed"] for c in checks))


def history_plots(checks: History, sites: Mapping[str, int]) -> list[Plot]:
    """A plot for each kind of check, since each has its own unit. `sites` gives their numbers."""
    kinds: dict[str, History] = {}
    for check in checks:
        if check["value"] is not None and check["site"] in sites:
            kinds.setdefault(check["kind"], []).append(check)
    return [_plot(kind, alike, sites) for kind, alike in kinds.items()]


def _plot(kind: str, checks: History, sites: Mapping[str, int]) -> Plot:
    rows = [(sites[c["site"]], c["value"], c["limit"], c["passed"]) for c in checks]
    x, values, limits, verdicts = np.array(rows, float).T
    passed = verdicts == 1
    series = [
        Series(label, x[chosen], values[chosen], "points", colour=colour)
        for colour, (label, chosen) in enumerate((("passed", passed), ("FAILED", ~passed)))
        if chosen.any()
    ]
    if passed.any() and np.all(abs(values[passed]) <= limits[passed]):  # a limit about zero
        across = np.array([0.5, len(sites) + 0.5])
        series += [Series("limit", across, np.full(2, s * limits[-1]), "floor") for s in (-1, 1)]
    axes = Axis("Site number"), check_reading(kind)[1]
    return Plot(f"History of the {kind} check", *axes, tuple(series))
