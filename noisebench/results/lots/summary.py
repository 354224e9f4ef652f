"""A lot's folder read back: median, spread, outliers, verdicts and the history of its checks.

The folder has a journal like a run's, and holds a run folder for each site.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from noisebench.core.errors import InputError
from noisebench.core.units import format_quantity
from noisebench.core.view import UNKNOWN, Analysis, Axis, Estimate, Plot, Series, Table
from noisebench.fit.spread import Spread, spread
from noisebench.results.lots.history import History, history_plots, history_table, read_history
from noisebench.results.outcome import Outcome, read_outcome
from noisebench.results.overlay import overlay
from noisebench.results.verdict import estimate_result, format_estimate, stored_bounds, verdict_text
from noisebench.store.folder import RunFolder, is_run_folder

_MOST_COLUMNS = 3  # of estimates in the table of sites, which must fit a terminal


@dataclass(frozen=True)
class Site:
    name: str
    outcome: Outcome | None = None
    problem: str = ""  # why its folder does not open

    @property
    def status(self) -> str:
        return self.outcome.status if self.outcome else "failed" if self.problem else "not measured"

    @property
    def analysis(self) -> Analysis:
        return (self.outcome and self.outcome.analysis) or Analysis({"warnings": []})

    @property
    def verdict(self) -> str | None:
        return self.analysis.result.get("verdict")

    def estimate(self, name: str) -> Estimate:
        return self.analysis.estimates.get(name, UNKNOWN)


@dataclass(frozen=True)
class _Quantity:
    name: str
    unit: str
    counted: tuple[str, ...]  # the complete sites that gave it
    spread: Spread
    systematic: float  # the sites stand on one calibration, so their number does not reduce it

    @property
    def median(self) -> Estimate:
        return Estimate(self.spread.median, self.spread.median_sigma, self.unit, self.systematic)

    @property
    def outliers(self) -> list[str]:
        return [site for site, out in zip(self.counted, self.spread.outliers, strict=True) if out]

    def format(self, value: float) -> str:
        return format_quantity(value, self.unit)


def site_folders(lot: RunFolder) -> dict[str, Path]:
    """The newest run of each site that was begun."""
    paths = ((entry["site"], lot.path / entry["folder"]) for entry in lot.of_kind("site"))
    return {site: path for site, path in paths if is_run_folder(path)}


def read_sites(lot: RunFolder) -> list[Site]:
    folders = site_folders(lot)

    def read(name: str) -> Site:
        try:
            return Site(name, read_outcome(RunFolder(folders[name])) if name in folders else None)
        except InputError as error:
            return Site(name, problem=str(error))

    return [read(name) for name in lot.start["sites"]]


def open_outcome(path: Path) -> Outcome:
    """How a run or a lot stands."""
    folder = RunFolder(path)
    outcome = read_outcome(folder)
    return replace(outcome, analysis=_summarise(folder)) if folder.is_lot else outcome


def _summarise(lot: RunFolder) -> Analysis:
    sites, bounds = read_sites(lot), stored_bounds(lot)
    complete = [site for site in sites if site.status == "complete"]
    names = dict.fromkeys(name for site in sites for name in site.analysis.estimates)
    ordered = sorted(names, key=lambda name: name not in bounds)
    quantities = [found for name in ordered if (found := _quantity(name, complete))]
    verdicts = [site.verdict for site in sites]
    checks = read_history(lot)
    result: dict[str, Any] = {
        "sites": [_site_result(site, ordered, quantities) for site in sites],
        "statistics": {
            q.name: {
                "count": len(q.counted),
                "median": q.spread.median,
                "median_sigma": q.spread.median_sigma,
                "median_total_sigma": q.median.total,
                "spread": q.spread.deviation,
                "outliers": q.outliers,
            }
            for q in quantities
        },
        "check_history": checks,
        "simulated": lot.start["simulated"],
        "warnings": _warnings(sites, checks),
    }
    headline = [("Sites", f"{len(complete)} of {len(sites)} complete")]
    if bounds:
        result["verdict"] = "fail" if "fail" in verdicts else None if None in verdicts else "pass"
        failed = f", {verdicts.count('fail')} FAIL" if "fail" in verdicts else ""
        headline += [("Limits", f"{verdicts.count('pass')} pass{failed}")]
    headline += [
        (q.name, f"median {q.format(q.spread.median)}") for q in quantities[:_MOST_COLUMNS]
    ]
    plots = [_site_plot(q, sites, bounds.get(q.name, {})) for q in quantities]
    plots += overlay([(site.name, site.analysis) for site in complete])
    tables = (
        _statistics_table(quantities),
        _site_table(sites, ordered[:_MOST_COLUMNS], quantities, bool(bounds)),
        history_table(checks),
    )
    return Analysis(
        result,
        tuple(headline),
        (*plots, *history_plots(checks, [site.name for site in sites])),
        tuple(table for table in tables if table.rows),
        estimates={q.name: q.median for q in quantities},
        passed=all(site.status != "uncalibrated" for site in sites),
    )


def _quantity(name: str, sites: list[Site]) -> _Quantity | None:
    known = {s.name: e for s in sites if math.isfinite((e := s.estimate(name)).value)}
    if not known:
        return None
    values, sigmas, shared = np.array([(e.value, e.sigma, e.systematic) for e in known.values()]).T
    unit = next(iter(known.values())).unit
    return _Quantity(name, unit, tuple(known), spread(values, sigmas), float(np.median(shared)))


def _site_result(site: Site, names: list[str], quantities: list[_Quantity]) -> dict[str, Any]:
    return {
        "site": site.name,
        "status": site.status,
        "folder": site.outcome.folder.name if site.outcome else None,
        "verdict": site.verdict,
        "outlier": any(site.name in q.outliers for q in quantities),
        "estimates": {name: estimate_result(site.estimate(name)) for name in names},
    }


def _warnings(sites: list[Site], checks: History) -> list[str]:
    by_status: dict[str, list[str]] = {}
    by_warning: dict[str, list[str]] = {}
    for site in sites:
        by_status.setdefault(site.status, []).append(site.name)
        own = site.analysis.warnings if site.status == "complete" else [site.problem]
        for warning in filter(None, own):
            by_warning.setdefault(warning, []).append(site.name)
    complete = by_status.pop("complete", [])
    failed = dict.fromkeys(check["site"] for check in checks if not check["passed"])
    return [
        *(f"Left out as {status}: {', '.join(names)}." for status, names in by_status.items()),
        *(f"A check failed at {site}; see the history of checks." for site in failed),
        *(
            f"{'Every site' if names == complete and names[1:] else ', '.join(names)}: {warning}"
            for warning, names in by_warning.items()
        ),
    ]


def _statistics_table(quantities: list[_Quantity]) -> Table:
    rows = (
        (
            q.name,
            str(len(q.counted)),
            format_estimate(q.median),
            q.format(q.spread.deviation),
            ", ".join(q.outliers) or "none",
        )
        for q in quantities
    )
    return Table("Lot", ("", "Sites", "Median", "Spread, 1σ", "Outliers"), tuple(rows))


def _site_table(
    sites: list[Site], names: list[str], quantities: list[_Quantity], judged: bool
) -> Table:
    def row(number: int, site: Site) -> tuple[str, ...]:
        remarks = [site.status]
        if site.status == "complete":
            remarks = [verdict_text(site.verdict)] if judged else remarks
            remarks += ["outlier"] * any(site.name in q.outliers for q in quantities)
        values = (format_estimate(site.estimate(name)) for name in names)
        return (str(number), site.name, *values, ", ".join(remarks))

    rows = (row(number, site) for number, site in enumerate(sites, 1))
    return Table("Sites", ("No.", "Site", *names, "State"), tuple(rows))


def _site_plot(quantity: _Quantity, sites: list[Site], ends: Mapping[str, float]) -> Plot:
    estimates = [site.estimate(quantity.name) for site in sites]
    values, sigmas = np.array([(e.value, e.sigma) for e in estimates]).T
    x, across = np.arange(1.0, len(sites) + 1), np.array([0.5, len(sites) + 0.5])
    counted = np.array([site.name in quantity.counted for site in sites])
    out = np.array([site.name in quantity.outliers for site in sites])
    usual, doubtful = counted & ~out, ~counted & np.isfinite(values)
    band = np.full(2, quantity.spread.deviation) if usual.sum() > 1 else None
    series = (
        Series("sites", x[usual], values[usual], "points", sigmas[usual], 0),
        Series("outliers", x[out], values[out], "points", sigmas[out], 1),
        Series("left out", x[doubtful], values[doubtful], "masked"),
        Series("median ± spread", across, np.full(2, quantity.spread.median), "fit", band),
        *(Series("limit", across, np.full(2, end), "floor") for end in ends.values()),
    )
    axes = Axis("Site number"), Axis(quantity.name, quantity.unit)
    return Plot(f"{quantity.name} by site", *axes, tuple(s for s in series if len(s.x)))
