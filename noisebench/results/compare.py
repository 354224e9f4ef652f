"""Run against run: do they differ by more than their uncertainty?"""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from noisebench.core.errors import InputError
from noisebench.core.estimates import heading_of, in_group, in_order, is_lognormal, label_of
from noisebench.core.labels import meta_text, minute
from noisebench.core.marks import Alarm
from noisebench.core.notices import Notice
from noisebench.core.view import UNKNOWN, Analysis, Estimate, Plot, Table
from noisebench.fit.drift import FEWEST
from noisebench.fit.spread import Agreement, agreement
from noisebench.results.history.trend import estimate_charts
from noisebench.results.levels import Estimates, at_common_point
from noisebench.results.lots.sites import Kind, damaged, read_sites
from noisebench.results.lots.tables import cell
from noisebench.results.outcome import Outcome
from noisebench.results.overlay import essentials, overlay
from noisebench.results.pairs import pair_lots, pair_notices, pair_table
from noisebench.results.sharing import (
    calibration_of,
    copies,
    differing_settings,
    numbered,
    parted,
    unlike,
)
from noisebench.results.stored import open_outcome
from noisebench.results.verdict import estimate_result
from noisebench.store.folder import RunFolder

_RISK = 0.05  # of calling equal runs different, over all their estimates together
_VERDICTS = {True: Alarm("DIFFER"), False: "agree", None: "not compared"}


@dataclass(frozen=True)
class _Entry:
    label: str
    outcome: Outcome
    analysis: Analysis
    estimates: Estimates
    calibration: Hashable

    def estimate(self, name: str) -> Estimate:
        return self.estimates.get(name, UNKNOWN)

    def plots(self) -> Sequence[Plot]:
        plots = self.analysis.plots
        return plots if "sites" in self.analysis.result else essentials(plots)


def compare_runs(paths: Sequence[Path]) -> Analysis:
    """Runs side by side. A lot alone is compared site by site, and two lots of the same devices
    device by device. Any other lot counts by its medians."""
    paths = list({path.resolve(): path for path in paths}.values())
    if len(paths) > 1 or not (lot := RunFolder(paths[0])).is_lot:
        copied = copies(paths)
        if copied and len(paths) - len(copied) < 2:
            raise InputError(Notice("only-copies"))
        found = compare_outcomes([open_outcome(path) for path in paths if path not in copied])
        told = [Notice("copies-left-out", runs=list(map(str, copied)))] if copied else []
        return found.telling([*found.notices, *told])
    sites = read_sites(lot)
    outcomes = [
        replace(site.outcome, analysis=replace(site.analysis, estimates=site.estimates))
        for site in sites
        if site.outcome and site.outcome.analysis
    ]
    found = compare_outcomes(outcomes, of_one_lot=True)
    return found.telling([*damaged(sites), *found.notices])


def compare_outcomes(outcomes: list[Outcome], of_one_lot: bool = False) -> Analysis:
    entries = _entries(outcomes, of_one_lot)
    names = in_order(*(entry.estimates for entry in entries))
    tests = {name: test for name in names if (test := _test(entries, name))}
    risk = _RISK / max(len(tests), 1)
    pairs = pair_lots(outcomes, entries[0].calibration == entries[1].calibration, risk)
    for name in pairs.keys() & tests.keys():
        tests[name] = replace(tests[name], p_value=pairs[name].p_value, sigmas=pairs[name].sigmas)
    differ = {name: test.p_value < risk for name, test in tests.items()}
    changes = [] if of_one_lot else _changes(outcomes)
    overall = any(differ.values()) if differ else None
    settings = differing_settings(outcomes)
    result = {
        "runs": [_entry_result(entry, names) for entry in entries],
        "estimates": {
            name: {"mean": t.mean, "sigmas": t.sigmas, "p_value": t.p_value, "differ": differ[name]}
            for name, t in tests.items()
        },
        "differ": overall,
        "calibrations": len({entry.calibration for entry in entries}),
        "paired": {name: paired.result() for name, paired in pairs.items()} or None,
        "settings": settings,
        "simulated": any(entry.outcome.simulated for entry in entries),
    }
    findings = {
        name: (Alarm if differ[name] else str)(f"{_VERDICTS[differ[name]]}, {test.sigmas:.1f} σ")
        for name, test in tests.items()
    }
    farthest = sorted(tests, key=lambda name: -tests[name].sigmas)[:4]
    headline = [(f"{len(entries)} runs", _VERDICTS[overall])]
    headline += [(label_of(name, names[name]), findings[name]) for name in farthest]
    if first := next((name for name in names if name in pairs), None):
        headline += [("Device by device", f"{label_of(first, names[first])} {pairs[first].text()}")]
    notices = _notices(entries, names, differ, settings, bool(pairs))
    tables = (
        _estimate_table(entries, names, findings),
        pair_table(pairs, names),
        _setting_table(entries, settings),
    )
    return Analysis(
        result,
        tuple(headline),
        overlay([(entry.label, entry.plots()) for entry in entries]),
        (*(table for table in tables if table.rows), _run_table(outcomes)),
        passed=all(entry.analysis.passed for entry in entries),
    ).telling([*changes, *pair_notices(pairs, names), *notices])


def _changes(outcomes: list[Outcome]) -> list[Notice]:
    """The drift or step of one device, in the most telling estimate that shows one."""
    if len(outcomes) < FEWEST or len({outcome.device for outcome in outcomes}) > 1:
        return []
    in_time = sorted(outcomes, key=lambda outcome: datetime.fromisoformat(outcome.started))
    charts = estimate_charts(in_time).values()
    return next(([*chart.notices()] for chart in charts if chart.found.change), [])


def _entries(outcomes: list[Outcome], of_one_lot: bool) -> list[_Entry]:
    if len(outcomes) < 2:
        raise InputError("There is nothing to compare with. Name two runs or more, or a lot.")
    first, analyses = outcomes[0], []
    for outcome in outcomes:
        if outcome.measurement != first.measurement:
            raise InputError(
                f"{first.folder} is a {first.measurement} run and {outcome.folder} a "
                f"{outcome.measurement} run. Compare runs of one measurement."
            )
        if outcome.analysis is None:
            raise InputError(f"{outcome.folder} has no result. `noisebench show` says why.")
        analyses.append(outcome.analysis)
    # Each run goes by the first kind of name that tells them all apart.
    namings = (
        ["" if RunFolder(o.folder).is_lot else o.device_name for o in outcomes],
        [outcome.folder.resolve().name for outcome in outcomes],
        [str(outcome.folder) for outcome in outcomes],
    )
    labels = next(names for names in namings if all(names) and len(set(names)) == len(names))
    grouped = any(len(analysis.result.get("groups", ())) > 1 for analysis in analyses)
    estimates = at_common_point([_named(analysis, grouped) for analysis in analyses])
    calibrations = [None if of_one_lot else calibration_of(o.folder) for o in outcomes]
    return list(map(_Entry, labels, outcomes, analyses, estimates, calibrations))


def _named(analysis: Analysis, grouped: bool) -> Estimates:
    """A lot at one temperature, or of one subsite, meets that part of a lot of several."""
    groups = analysis.result.get("groups", ())
    label = len(groups) == 1 and Kind(groups[0]["subsite"], groups[0]["temperature_K"]).label
    return in_group(analysis.estimates, label) if grouped and label else analysis.estimates


def _test(entries: list[_Entry], name: str, by_scatter: bool = False) -> Agreement | None:
    """Within each calibration by the runs' own errors, and then the calibrations' means by all."""
    having = [e for e in entries if math.isfinite(e.estimate(name).value + e.estimate(name).sigma)]
    if len(having := [entry for entry in having if entry.estimate(name).scatter]) < 2:
        return None
    estimates = [entry.estimate(name) for entry in having]
    if by_scatter:  # even on one bench the systematic errors differ, as its checks do
        estimates = [replace(estimate, systematic=0.0) for estimate in estimates]
    log = all(is_lognormal(name, estimate) and estimate.value > 0 for estimate in estimates)
    groups = numbered([None if by_scatter else entry.calibration for entry in having])
    values, own, shared = parted(estimates, groups, log)
    # Satterthwaite: only the scatter is from a sample.
    scatters = np.array([e.scatter / (e.value if log else 1) for e in estimates])
    dofs = np.array([estimate.dof for estimate in estimates]) * (own / scatters) ** 4
    tests, means = [], []
    for members in (groups == group for group in np.unique(groups)):
        if members.sum() > 1:
            tests.append(agreement(values[members], own[members], dofs[members]))
        weights = (own.min() / own[members]) ** 2
        scatter = own.min() / math.sqrt(weights.sum())
        sigma = math.hypot(scatter, shared[members][0])
        dof = dofs[members].sum() * (sigma / scatter) ** 4
        means.append((np.average(values[members], weights=weights), sigma, dof))
    if means[1:]:
        middles, sigmas, degrees = np.array(means).T
        tests.append(agreement(middles, sigmas, degrees))
    worst, mean = min(tests, key=lambda test: test.p_value), tests[-1].mean
    return Agreement(
        math.exp(mean) if log else mean, min(worst.p_value * len(tests), 1), worst.sigmas
    )


def _notices(
    entries: list[_Entry],
    names: Estimates,
    differ: dict[str, bool],
    settings: Iterable[str],
    paired: bool,
) -> Iterator[Notice]:
    for entry in entries:
        if entry.outcome.status != "complete":
            yield Notice("run-not-complete", run=entry.label, status=entry.outcome.status)
    simulated = [entry.label for entry in entries if entry.outcome.simulated]
    if 0 < len(simulated) < len(entries):
        yield Notice("simulated-among-measured", runs=simulated)
    yield from unlike(entries[0].outcome.measurement, settings)
    if not differ:
        yield Notice("nothing-in-common")
    tests = {name: _test(entries, name, True) for name in differ if not (differ[name] or paired)}
    if apart := [n for n, test in tests.items() if test and test.p_value < _RISK / len(differ)]:
        yield Notice("within-calibration", labels=[label_of(name, names[name]) for name in apart])


def _entry_result(entry: _Entry, names: Estimates) -> dict[str, Any]:
    run = entry.outcome.to_dict()
    keys = "run", "device", "device_name", "meta", "started", "status", "simulated"
    estimates = {name: estimate_result(entry.estimate(name)) for name in names}
    return {**{key: run[key] for key in keys}, "estimates": estimates}


def _estimate_table(entries: list[_Entry], names: Estimates, findings: dict[str, str]) -> Table:
    """The longer of the two lists runs down the page."""
    grid = [("Quantity", *(entry.label for entry in entries), "Verdict")]
    for name, first in names.items():
        label = heading_of(name, first, located=True)
        values = (cell(name, entry.estimate(name)) for entry in entries)
        grid.append((label, *values, findings.get(name, _VERDICTS[None])))
    if len(entries) > max(len(names), 2):
        grid = list(zip(("Run", *grid[0][1:]), *grid[1:], strict=True))
    return Table("Estimates, ± 1σ", grid[0], tuple(grid[1:]), leads=True)


def _setting_table(entries: list[_Entry], settings: dict[str, list[Any]]) -> Table:
    rows = []
    for key, values in settings.items():
        labels: dict[str, list[str]] = {}
        for entry, value in zip(entries, values, strict=True):
            labels.setdefault("not set" if value is None else str(value), []).append(entry.label)
        rows.append((key, "; ".join(f"{v} in {', '.join(runs)}" for v, runs in labels.items())))
    return Table("Profile keys that differ", ("Key", "Values"), tuple(rows))


def _run_table(runs: list[Outcome]) -> Table:
    rows = []
    for run in runs:
        status = f"{run.status}, SIMULATED" if run.simulated else run.status
        rows.append((str(run.folder), run.device, minute(run.started), status, meta_text(run.meta)))
    return Table("Runs", ("Folder", "Device", "Started", "Status", "Notes"), tuple(rows))
