"""Run against run: do they differ by more than their uncertainty?"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from noisebench.core.errors import InputError
from noisebench.core.nested import flatten
from noisebench.core.view import UNKNOWN, Analysis, Estimate, Table
from noisebench.fit.spread import Agreement, agreement
from noisebench.results.lots.summary import open_outcome, read_sites
from noisebench.results.outcome import Outcome
from noisebench.results.overlay import overlay
from noisebench.results.verdict import estimate_result, format_estimate, stored_profile
from noisebench.store.folder import RunFolder

_RISK = 0.05  # of calling equal runs different, over all their estimates together
_VERDICTS = {True: "DIFFER", False: "agree", None: "not compared"}
_INCIDENTAL = ("description", "device.name", "lot.", "sim.seed", "sim.sites.", "sim.console_speed")


@dataclass(frozen=True)
class _Entry:
    label: str
    outcome: Outcome
    analysis: Analysis

    def estimate(self, name: str) -> Estimate:
        return self.analysis.estimates.get(name, UNKNOWN)


def compare_runs(paths: Sequence[Path]) -> Analysis:
    """Runs side by side. A lot alone is compared site by site; among others, by its medians."""
    entries = _entries(_outcomes(paths))
    names = list(dict.fromkeys(name for entry in entries for name in entry.analysis.estimates))
    shared = len({path.resolve() for path in paths}) > 1  # a lot's sites stand on one calibration
    tests = {name: test for name in names if (test := _test(entries, name, shared))}
    differ = {name: test.p_value < _RISK / len(tests) for name, test in tests.items()}
    overall = any(differ.values()) if differ else None
    settings = _differing_settings(entries)
    result = {
        "runs": [_entry_result(entry, names) for entry in entries],
        "estimates": {
            name: {"mean": t.mean, "sigmas": t.sigmas, "p_value": t.p_value, "differ": differ[name]}
            for name, t in tests.items()
        },
        "differ": overall,
        "settings": settings,
        "simulated": any(entry.outcome.simulated for entry in entries),
        "warnings": _warnings(entries, bool(tests), settings)
        + _within_calibration(entries, differ),
    }
    findings = {name: f"{_VERDICTS[differ[name]]}, {t.sigmas:.1f} σ" for name, t in tests.items()}
    farthest = sorted(tests, key=lambda name: -tests[name].sigmas)[:4]
    headline = (f"{len(entries)} runs", _VERDICTS[overall]), *((n, findings[n]) for n in farthest)
    tables = _estimate_table(entries, names, findings), _setting_table(entries, settings)
    return Analysis(
        result,
        headline,
        overlay([(entry.label, part) for entry in entries for part in _measured(entry)]),
        (*(table for table in tables if table.rows), _run_table(entries)),
        passed=all(entry.analysis.passed for entry in entries),
    )


def _outcomes(paths: Sequence[Path]) -> list[Outcome]:
    paths = list({path.resolve(): path for path in paths}.values())
    if len(paths) == 1 and (lot := RunFolder(paths[0])).is_lot:
        outcomes = [s.outcome for s in read_sites(lot) if s.outcome and s.outcome.analysis]
    else:
        outcomes = [open_outcome(path) for path in paths]
    if len(outcomes) < 2:
        raise InputError("There is nothing to compare with. Name two runs or more, or a lot.")
    first = outcomes[0]
    for outcome in outcomes:
        if outcome.measurement != first.measurement:
            raise InputError(
                f"{first.folder} is a {first.measurement} run and {outcome.folder} a "
                f"{outcome.measurement} run. Compare runs of one measurement."
            )
    return outcomes


def _entries(outcomes: list[Outcome]) -> list[_Entry]:
    """Each run goes by the first kind of name that tells them all apart."""
    namings = (
        ["" if RunFolder(o.folder).is_lot else o.device.partition(" ")[2] for o in outcomes],
        [outcome.folder.resolve().name for outcome in outcomes],
        [str(outcome.folder) for outcome in outcomes],
    )
    labels = next(names for names in namings if all(names) and len(set(names)) == len(names))
    entries = []
    for label, outcome in zip(labels, outcomes, strict=True):
        if outcome.analysis is None:
            raise InputError(f"{outcome.folder} has no result. `noisebench show` says why.")
        entries.append(_Entry(label, outcome, outcome.analysis))
    return entries


def _measured(entry: _Entry) -> list[Analysis]:
    folder = RunFolder(entry.outcome.folder)
    if not folder.is_lot:
        return [entry.analysis]
    return [site.analysis for site in read_sites(folder) if site.status == "complete"]


def _test(entries: list[_Entry], name: str, shared: bool) -> Agreement | None:
    """Each run has a calibration of its own, so the errors that its points share do not cancel."""
    estimates = (entry.estimate(name) for entry in entries)
    pairs = ((e.value, e.total if shared else e.sigma) for e in estimates)
    known = [(value, sigma) for value, sigma in pairs if math.isfinite(value + sigma) and sigma]
    return agreement(*np.array(known).T) if len(known) > 1 else None


def _within_calibration(entries: list[_Entry], differ: dict[str, bool]) -> list[str]:
    """A warning for what differs by its scatter, but not by its total σ."""
    tests = {name: _test(entries, name, shared=False) for name in differ if not differ[name]}
    names = [name for name, test in tests.items() if test and test.p_value < _RISK / len(differ)]
    if not names:
        return []
    cause = "throughs" if entries[0].outcome.measurement == "noise-figure" else "calibrations"
    return [
        f"The runs part by more than their scatter in {', '.join(names)}, but by no more than "
        f"their {cause} and tolerances allow, so they count as agreeing. To tell the devices "
        "apart, measure them in turn behind one check, as a lot."
    ]


def _differing_settings(entries: list[_Entry]) -> dict[str, list[Any]]:
    """The profile keys that are not the same in all runs, with each run's value."""
    profiles = [flatten(stored_profile(entry.outcome.folder)) for entry in entries]
    keys = dict.fromkeys(key for own in profiles for key in own if not key.startswith(_INCIDENTAL))
    values = {key: [profile.get(key) for profile in profiles] for key in keys}
    return {key: own for key, own in values.items() if len(set(own)) > 1}


def _warnings(entries: list[_Entry], tested: bool, settings: Iterable[str]) -> list[str]:
    warnings = [
        f"{entry.label} is {entry.outcome.status}: do not rely on its numbers."
        for entry in entries
        if entry.outcome.status != "complete"
    ]
    simulated = [entry.label for entry in entries if entry.outcome.simulated]
    if 0 < len(simulated) < len(entries):
        warnings.append(f"Measured runs are compared with simulated ones: {', '.join(simulated)}.")
    conditions = ("device.", f"{entries[0].outcome.measurement.replace('-', '_')}.")
    if unlike := ", ".join(key for key in settings if key.startswith(conditions)):
        warnings.append(
            f"The runs were not measured alike, which may part their results: {unlike}."
        )
    if not tested:
        warnings.append("The runs have no estimate in common; only their plots are overlaid.")
    return warnings


def _entry_result(entry: _Entry, names: list[str]) -> dict[str, Any]:
    return {
        "run": str(entry.outcome.folder),
        "device": entry.outcome.device,
        "status": entry.outcome.status,
        "simulated": entry.outcome.simulated,
        "estimates": {name: estimate_result(entry.estimate(name)) for name in names},
    }


def _estimate_table(entries: list[_Entry], names: list[str], findings: dict[str, str]) -> Table:
    """The longer of the two lists runs down the page."""
    grid = [("", *(entry.label for entry in entries), "Verdict")]
    for name in names:
        values = (format_estimate(entry.estimate(name)) for entry in entries)
        grid.append((name, *values, findings.get(name, _VERDICTS[None])))
    if len(entries) > max(len(names), 2):
        grid = list(zip(*grid, strict=True))
    return Table("Estimates, ± 1σ", grid[0], tuple(grid[1:]))


def _setting_table(entries: list[_Entry], settings: dict[str, list[Any]]) -> Table:
    rows = []
    for key, values in settings.items():
        labels: dict[str, list[str]] = {}
        for entry, value in zip(entries, values, strict=True):
            labels.setdefault("–" if value is None else str(value), []).append(entry.label)
        rows.append((key, "; ".join(f"{v} in {', '.join(own)}" for v, own in labels.items())))
    return Table("Profile keys that differ", ("Key", "Values"), tuple(rows))


def _run_table(entries: list[_Entry]) -> Table:
    rows = (
        (
            str(outcome.folder),
            outcome.device,
            outcome.started[:16].replace("T", " "),
            outcome.status + ", SIMULATED" * outcome.simulated,
        )
        for outcome in (entry.outcome for entry in entries)
    )
    return Table("Runs", ("Folder", "Device", "Started", "Status"), tuple(rows))
