"""A lot's folder read back: its statistics, maps, verdicts and the history of its checks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from noisebench.core.estimates import in_group, label_of
from noisebench.core.labels import card_comments
from noisebench.core.marks import Alarm
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.core.view import Analysis, Estimate, Plot
from noisebench.core.words import say
from noisebench.core.words.results import site_names
from noisebench.results.lots import tables
from noisebench.results.lots.cards import Scaling, lot_cards, scaling
from noisebench.results.lots.curves import median_plots
from noisebench.results.lots.history import History, history_plots, history_table, read_history
from noisebench.results.lots.maps import wafer_maps
from noisebench.results.lots.plots import probability_plots, site_plots
from noisebench.results.lots.population import Population, estimate_names, populations
from noisebench.results.lots.sites import Site, damaged, read_sites
from noisebench.results.lots.temperature import temperature_plot, temperature_table, trends
from noisebench.results.outcome import Outcome, read_outcome
from noisebench.results.verdict import Bounds, estimate_result, stored_bounds
from noisebench.store.folder import RunFolder
from noisebench.store.identity import device_name
from noisebench.store.sites import wafer_facts

_MOST_COLUMNS = 3  # of estimates in the table of sites, which must fit a terminal


def read_lot(folder: RunFolder) -> Outcome:
    outcome, sites = read_outcome(folder), read_sites(folder)
    if (lost := damaged(sites)) and outcome.status == "complete":
        outcome = replace(outcome, ending=replace(outcome.ending, status="failed", exit_code=1))
        outcome = outcome.also(*lost)
    return replace(outcome, analysis=summarise(folder, sites))


def summarise(lot: RunFolder, sites: list[Site]) -> Analysis:
    bounds, checks = stored_bounds(lot), read_history(lot)
    names = estimate_names(sites, bounds)
    groups = populations(sites, names)
    outliers = frozenset(site for group in groups for site in group.outliers)
    scalings = [scaling(group) for group in groups]
    header = {"name": device_name(lot.start, lot.path), **lot.labels}
    cards = [
        dict(lot_cards(g, s, card_comments(header))) if s else {}
        for g, s in zip(groups, scalings, strict=True)
    ]
    over_temperature = list(trends(groups, names))
    described: list[dict[str, Any]] = [
        {
            "subsite": group.kind.subsite,
            "temperature_K": group.kind.temperature,
            "statistics": {name: each.to_dict() for name, each in group.quantities.items()},
            "cards": dict.fromkeys(scaled.withheld if scaled else ())
            | {name: card.text for name, card in cases.items()},
        }
        for group, scaled, cases in zip(groups, scalings, cards, strict=True)
    ]
    result: dict[str, Any] = {
        "sites": [_site_result(site, names, outliers) for site in sites],
        **{key: described[0][key] for key in ("statistics", "cards") if len(groups) == 1},
        "groups": described,
        "over_temperature": [trend.to_dict() for trend in over_temperature],
        "check_history": checks,
        "simulated": lot.start["simulated"],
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
    named = ", ".join(dict.fromkeys(name for cases in cards for name in cases))
    withheld = list(_withheld(groups, scalings))
    missed = [name for _, name, code in withheld if code == "lot-card-misses"]
    notices = [*_notices(sites, checks, groups, bool(lot.presence))]
    notices += [Notice("lot-card-misses", cards=missed)] * bool(missed)
    return Analysis(
        result,
        (*_headline(sites, groups, bool(bounds)), *[("Cards, by fit --out", named)] * bool(named)),
        plots,
        tuple(table for table in shown if table.rows),
        tuple(card for cases in cards for card in cases.values()),
        _medians(groups),
        passed=all(site.status != "uncalibrated" for site in sites),
        maps=wafer_maps(sites, wafer_facts(lot), bounds),
        withheld={f"{part}.{name}": code for part, name, code in withheld},
    ).telling(notices)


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
    medians: dict[str, Estimate] = {}
    for group in groups:
        found = {name: quantity.median for name, quantity in group.quantities.items()}
        medians |= in_group(found, group.kind.label) if len(groups) > 1 else found
    return {name: median for name, median in medians.items() if math.isfinite(median.value)}


def _withheld(
    groups: list[Population], scalings: list[Scaling | None]
) -> Iterator[tuple[str, str, str]]:
    for group, scaled in zip(groups, scalings, strict=True):
        suffix = f"@{group.kind.label}" if len(groups) > 1 else ""
        parts = {f"statistics.{name}": each.withheld for name, each in group.quantities.items()}
        for part, withheld in {**parts, "cards": scaled.withheld if scaled else {}}.items():
            yield from ((part, name + suffix, code) for name, code in withheld.items())


def _headline(
    sites: list[Site], groups: list[Population], judged: bool
) -> Iterator[tuple[str, str]]:
    yield "Sites", f"{sum(site.status == 'complete' for site in sites)} of {len(sites)} complete"
    if judged:
        verdicts = [site.verdict for site in sites]
        failed = f", {verdicts.count('fail')} FAIL" if "fail" in verdicts else ""
        yield "Limits", (Alarm if failed else str)(f"{verdicts.count('pass')} pass{failed}")
    for group in groups[: 2 * _MOST_COLUMNS]:
        if quantity := group.quantities.get("level") or next(iter(group.quantities.values()), None):
            value, below = quantity.median.value, quantity.below()
            median = format_quantity(below if below > 0 else value, quantity.median.unit)
            label = label_of(quantity.name, quantity.median, located=True)
            yield group.titled(label), f"median {'< ' * (below > 0)}{median}"
    if outliers := [s.name for group in groups for s in group.sites if s.name in group.outliers]:
        yield "Outliers", site_names(outliers)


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
        "below": {name: {"value": limit.value, **limit.at} for name, limit in site.below.items()},
    }


def _notices(
    sites: list[Site], checks: History, groups: list[Population], going: bool
) -> Iterator[Notice]:
    by_status: dict[str, list[str]] = {}
    for site in sites:
        by_status.setdefault(site.reason or site.status, []).append(site.name)
    by_status.pop("complete", None)
    for status, names in by_status.items():
        if not (going and status in ("running", "not measured", "interrupted")):  # still to come
            yield Notice("sites-left-out", status=status, sites=names)
    for name in dict.fromkeys(check["site"] for check in checks if not check["passed"]):
        yield Notice("lot-check-failed", site=name)
    yield from _of_the_sites(sites)
    for group in groups:
        yield from _of_the_group(group)


def _of_the_group(group: Population) -> Iterator[Notice]:
    if quiet := [site for site in group.complete if site.below]:
        limit = max(site.below["level"].value for site in quiet)
        facts = {"of": len(group.complete), "limit_A2_per_Hz": limit}
        yield Notice("sites-quiet", sites=[site.name for site in quiet], **facts)
    unknown: dict[tuple[str, ...], list[str]] = {}
    for quantity in group.quantities.values():
        label = group.titled(quantity.label)
        if quantity.unknown:
            unknown.setdefault(quantity.unknown, []).append(label)
        if quantity.populations:
            chosen = [part for part, _ in quantity.populations]
            fewest = quantity.members(min(chosen, key=sum))
            yield Notice("populations", label=label, count=len(chosen), sites=fewest)
    for sites, labels in unknown.items():
        yield Notice("sites-unknown", sites=sites, labels=labels)


def _of_the_sites(sites: list[Site]) -> Iterator[Notice]:
    """Each code once, with its sites and the values of the first. What it is said of, such as an
    extra term or a limit, keeps notices of one code apart; a plain note has only its text."""
    by_code: dict[tuple[Any, ...], list[tuple[str, Notice]]] = {}
    for site in sites:
        for notice in site.notices:
            subject = ("text",) if notice.code == "note" else ("term", "name")
            key = notice.code, *map(notice.values.get, subject)
            by_code.setdefault(key, []).append((site.name, notice))
    for told in by_code.values():
        names, (first, notice) = list(dict.fromkeys(name for name, _ in told)), told[0]
        alike = all(say(other) == say(notice) for _, other in told)
        every = len(names) > 1 and len(names) == len(sites)
        for cause in [notice] if names[1:] else (other for _, other in told):
            facts = {"every": every, "alike": alike or not names[1:], "first": first}
            text = say(Notice("at-sites", sites=names, cause=cause, **facts))
            yield Notice(cause.code, **{**cause.values, "sites": names, "text": text})
