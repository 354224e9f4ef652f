"""A lot's folder read back: its statistics, maps, verdicts and the history of its checks."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from noisebench.core.estimates import label_of
from noisebench.core.units import format_quantity
from noisebench.core.view import Analysis, Estimate, Plot
from noisebench.results.levels import where
from noisebench.results.lots import tables
from noisebench.results.lots.cards import lot_cards
from noisebench.results.lots.curves import median_plots
from noisebench.results.lots.history import History, history_plots, history_table, read_history
from noisebench.results.lots.maps import wafer_maps
from noisebench.results.lots.plots import probability_plots, site_plots
from noisebench.results.lots.population import Population, estimate_names, populations
from noisebench.results.lots.sites import Site, listed, read_sites, site_folders
from noisebench.results.lots.temperature import temperature_plot, temperature_table, trends
from noisebench.results.outcome import Outcome, read_outcome
from noisebench.results.verdict import Bounds, estimate_result, stored_bounds
from noisebench.store.folder import RunFolder
from noisebench.store.sites import wafer_facts

__all__ = ["open_outcome", "site_folders", "summarise"]

_MOST_COLUMNS = 3  # of estimates in the table of sites, which must fit a terminal
_GAP_REMEDIES = {
    "level": "Measure all sites at the same currents, two or more.",
    "corner_Hz": "Measure to a higher frequency, or add a lower bias.",
}
_LEFT_OUT_REMEDIES = {
    "open": "Probes that miss look the same: see their marks on the pads.",
    "short": "If it is more than the odd one, look for probes that touch.",
    "leaky": "If that much is usual for this device, raise lot.leakage.",
}
_NUMBER = re.compile(r"[-+]?\d[\d.]*(e[-+]?\d+)?( [fpnµmkMG]?(?=[AVFsΩ]\b|Hz))?")


def open_outcome(path: Path) -> Outcome:
    """How a run or a lot stands."""
    folder = RunFolder(path)
    outcome = read_outcome(folder)
    if not folder.is_lot:
        return outcome
    return replace(outcome, analysis=summarise(folder, read_sites(folder)))


def summarise(lot: RunFolder, sites: list[Site]) -> Analysis:
    bounds, checks = stored_bounds(lot), read_history(lot)
    names = estimate_names(sites, bounds)
    groups = populations(sites, names)
    outliers = frozenset(site for group in groups for site in group.outliers)
    cards = [dict(lot_cards(group)) for group in groups]
    over_temperature = list(trends(groups, names))
    described: list[dict[str, Any]] = [
        {
            "subsite": group.kind.subsite,
            "temperature_K": group.kind.temperature,
            "statistics": group.statistics(),
            "cards": {name: card.text for name, card in own.items()},
        }
        for group, own in zip(groups, cards, strict=True)
    ]
    result: dict[str, Any] = {
        "sites": [_site_result(site, names, outliers) for site in sites],
        **{key: described[0][key] if groups else {} for key in ("statistics", "cards")},
        "groups": described,
        "over_temperature": [trend.to_dict() for trend in over_temperature],
        "check_history": checks,
        "simulated": lot.start["simulated"],
        "warnings": [*_site_warnings(sites, checks), *_gap_warnings(groups)],
    }
    if bounds:
        verdicts = [site.verdict for site in sites] or [None]
        result["verdict"] = "fail" if "fail" in verdicts else None if None in verdicts else "pass"
    numbers = {site.name: number for number, site in enumerate(sites, 1)}
    plots = (
        *map(temperature_plot, over_temperature),
        *_plots(groups, names, numbers, bounds),
        *history_plots(checks, numbers),
    )
    shown = (
        temperature_table(over_temperature),
        *map(tables.statistics_table, groups),
        tables.remarks_table(groups),
        tables.defect_table(sites),
        tables.site_table(sites, names[:_MOST_COLUMNS], outliers, bool(bounds)),
        history_table(checks),
    )
    return Analysis(
        result,
        tuple(_headline(sites, groups, bool(bounds))),
        plots,
        tuple(table for table in shown if table.rows),
        tuple(card for own in cards for card in own.values()),
        _medians(groups),
        passed=all(site.status != "uncalibrated" for site in sites),
        maps=wafer_maps(sites, wafer_facts(lot), bounds),
    )


def _plots(
    groups: list[Population], names: list[str], numbers: dict[str, int], bounds: Bounds
) -> Iterator[Plot]:
    """The medians of several groups would not be told apart in a comparison."""
    for group in groups:
        for plot in median_plots(group):
            yield replace(plot, comparable=plot.comparable and len(groups) == 1)
    for name in names:
        yield from probability_plots(name, groups)
    for name in names:
        yield from site_plots(name, groups, numbers, bounds.get(name, {}))


def _medians(groups: list[Population]) -> dict[str, Estimate]:
    """Named by their group where there are several, so that like is compared with like."""
    return {
        name + (f"@{group.kind.label}" if len(groups) > 1 else ""): quantity.median
        for group in groups
        for name, quantity in group.quantities.items()
    }


def _headline(
    sites: list[Site], groups: list[Population], judged: bool
) -> Iterator[tuple[str, str]]:
    yield "Sites", f"{sum(site.status == 'complete' for site in sites)} of {len(sites)} complete"
    if judged:
        verdicts = [site.verdict for site in sites]
        failed = f", {verdicts.count('fail')} FAIL" if "fail" in verdicts else ""
        yield "Limits", f"{verdicts.count('pass')} pass{failed}"
    for group in groups[: 2 * _MOST_COLUMNS]:
        for quantity in list(group.quantities.values())[: _MOST_COLUMNS if len(groups) < 2 else 1]:
            median = format_quantity(quantity.median.value, quantity.median.unit)
            label = " at ".join(filter(None, (label_of(quantity.name), where(quantity.median))))
            yield group.titled(label), f"median {median}"


def _site_result(site: Site, names: Sequence[str], outliers: frozenset[str]) -> dict[str, Any]:
    place = site.place
    return {
        "site": site.name,
        "die_x": place.die_x,
        "die_y": place.die_y,
        "subsite": place.subsite,
        "temperature_K": place.temperature_K,
        "status": site.status,
        "reason": site.reason,
        "folder": site.folder.name if site.folder else None,
        "verdict": site.verdict,
        "outlier": site.name in outliers,
        "estimates": {name: estimate_result(site.estimate(name)) for name in names},
    }


def _site_warnings(sites: list[Site], checks: History) -> Iterator[str]:
    """Warnings that differ only in their numbers are told once."""
    by_status: dict[str, list[str]] = {}
    by_wording: dict[str, list[tuple[str, str]]] = {}
    for site in sites:
        by_status.setdefault(site.reason or site.status, []).append(site.name)
        own = site.analysis.warnings if site.status == "complete" else [site.problem]
        for warning in filter(None, own):
            by_wording.setdefault(_NUMBER.sub("", warning), []).append((site.name, warning))
    complete = by_status.pop("complete", [])
    for status, names in by_status.items():
        remedy = _LEFT_OUT_REMEDIES.get(status, "`noisebench resume` measures what is missing.")
        yield f"Left out of the statistics as {status}: {listed(names)}. {remedy}"
    for name in dict.fromkeys(check["site"] for check in checks if not check["passed"]):
        yield (
            f"A calibration check failed at {name}. Only sites behind a passed one count; see the "
            "history of checks for a drift."
        )
    for alike in by_wording.values():
        names, (first, warning) = list(dict.fromkeys(name for name, _ in alike)), alike[0]
        who = "Every site" if names == complete and names[1:] else listed(names)
        if len(names) == 1:
            yield from (f"{first}: {text}" for _, text in alike)
        elif all(text == warning for _, text in alike):
            yield f"{who}: {warning}"
        else:
            yield f"{who}, here as at {first}: {warning}"


def _gap_warnings(groups: list[Population]) -> Iterator[str]:
    """A site that gives no value is seldom a random one."""
    for group in groups:
        count = len(group.complete)
        for name, remedy in _GAP_REMEDIES.items():
            if (quantity := group.quantities.get(name)) and len(quantity.counted) < 0.9 * count:
                yield (
                    f"{group.titled(label_of(name))}: only {len(quantity.counted)} of {count} "
                    "sites show it, so its median and spread stand for those alone. " + remedy
                )
