"""The sites of a lot, read back. The lot's folder holds a run folder for each."""

import contextlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from noisebench.analysis.verify import FALSE_ALARMS
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.units import ZERO_CELSIUS
from noisebench.core.view import UNKNOWN, Analysis, Estimate
from noisebench.results.levels import at_common_point, limit_among, with_corners
from noisebench.results.outcome import Outcome, read_outcome
from noisebench.results.overlay import essentials
from noisebench.results.verdict import stored_bounds, verdict_below
from noisebench.store.folder import RunFolder
from noisebench.store.journal import MAIN_TABLE
from noisebench.store.sites import Defect, Place, SiteState, defects, planned_places

_CLEAR_SIGMAS = 3


@dataclass(frozen=True)
class Site(SiteState):
    outcome: Outcome | None = None
    defect: Defect | None = None
    notices: tuple[Notice, ...] = ()  # its damage, or else its warnings
    damaged: bool = False
    unexplained: bool = False  # it was measured, but gave no result

    @property
    def counts(self) -> bool:
        """Whether the statistics answer for it, with a value or without."""
        return self.status == "complete" or self.unexplained

    @property
    def name(self) -> str:
        return self.place.site

    @property
    def analysis(self) -> Analysis:
        return (self.outcome and self.outcome.analysis) or Analysis({})

    def estimate(self, name: str) -> Estimate:
        return self.estimates.get(name, UNKNOWN)


AnySite = TypeVar("AnySite", bound=SiteState)


@dataclass(frozen=True)
class Kind:
    """Sites of one kind are one population. Others have another geometry, or temperature."""

    subsite: str | None
    temperature: float | None

    @property
    def label(self) -> str:
        degrees = f"{round(self.temperature - ZERO_CELSIUS, 2):g} °C" if self.temperature else ""
        return ", ".join(filter(None, (self.subsite, degrees)))


def by_kind(sites: Iterable[AnySite]) -> dict[Kind, list[AnySite]]:
    kinds: dict[Kind, list[AnySite]] = {}
    for site in sites:
        kinds.setdefault(Kind(site.place.subsite, site.place.temperature_K), []).append(site)
    return kinds


def site_folders(lot: RunFolder) -> dict[str, Path]:
    """The newest run of each site that was begun, and that still opens."""
    found = {}
    for site, path in _begun(lot).items():
        with contextlib.suppress(InputError):
            found[site] = RunFolder(path).path
    return found


def _begun(lot: RunFolder) -> dict[str, Path]:
    return {entry["site"]: lot.path / entry["folder"] for entry in lot.of_kind("site")}


def damaged(sites: Iterable[Site]) -> list[Notice]:
    names = [site.name for site in sites if site.damaged]
    return [Notice("sites-damaged", sites=names)] if names else []


def site_risk(lot: RunFolder) -> dict[str, str]:
    """The setting by which all sites together have as few false findings as one run."""
    return {"risk": f"{FALSE_ALARMS / max(len(planned_places(lot)), 1):.3g}"}


def upper_limits(notices: Iterable[Notice]) -> dict[str, Estimate]:
    """Of a device too quiet to show 1/f noise, from the notice that it has no result."""
    for notice in notices:
        cause = notice.values.get("cause")
        if isinstance(cause, Notice) and (cause.values.get("limit_A2_per_Hz") or 0) > 0:
            at = {key: cause[key] for key in ("current_A", "frequency_Hz")}
            return {"level": Estimate(cause["limit_A2_per_Hz"], 0.0, "A²/Hz", at=at)}
    return {}


def read_sites(lot: RunFolder, settings: Mapping[str, str] | None = None) -> list[Site]:
    """The levels and corners of each subsite are at one current, so that they can be compared."""
    folders, unfit, chosen = _begun(lot), defects(lot), {**site_risk(lot), **(settings or {})}
    sites = [_read(p, folders.get(p.site), unfit.get(p.site), chosen) for p in planned_places(lot)]
    bounds = stored_bounds(lot)
    for subsite in {site.place.subsite for site in sites}:
        alike = {n: s for n, s in enumerate(sites) if s.place.subsite == subsite and s.outcome}
        referred = at_common_point(with_corners([site.analysis for site in alike.values()]))
        given = {name for estimates in referred for name in estimates}
        limits = [{n: limit_among(e, referred) for n, e in s.below.items()} for s in alike.values()]
        reach = max((below["level"].value for below in limits if below), default=0.0)
        for (number, site), estimates, below in zip(alike.items(), referred, limits, strict=True):
            if faint := _faint(estimates.get("level", UNKNOWN), reach):
                estimates, below = {}, faint
            lost = {name for name, each in estimates.items() if math.isnan(each.value)}
            lost |= given - estimates.keys() if site.unexplained else set(site.analysis.withheld)
            judged = below and site.status == "complete"
            verdict = verdict_below(below, bounds) if judged else site.verdict
            site = replace(site, estimates=estimates, below=below, verdict=verdict)
            sites[number] = replace(site, withheld=tuple(sorted(lost)))
    return sites


def _faint(level: Estimate, reach: float) -> dict[str, Estimate]:
    """Among quiet dies, those that barely show are the ones that chance has raised."""
    if not level.value < min(_CLEAR_SIGMAS * level.scatter, 2 * reach):
        return {}
    limit = level.value + 2 * level.scatter
    return {"level": replace(level, value=limit, scatter=0.0, systematic=0.0)}


def _read(
    place: Place, path: Path | None, defect: Defect | None, settings: Mapping[str, str]
) -> Site:
    site = Site(place, "failed", defect.reason, defect=defect) if defect else Site(place)
    if path is None:
        return site
    try:
        run = RunFolder(path)
        outcome = read_outcome(run, settings)
        if lost := run.lost:
            raise InputError(Notice("site-lost-points", files=lost))
        if outcome.status == "complete" and not run.keys(MAIN_TABLE):
            raise InputError(Notice("site-empty"))
    except InputError as error:
        return replace(site, status="failed", notices=(error.notice,), damaged=True)
    noted = zip(outcome.noted, run.of_kind("note"), strict=True)
    notices = tuple(notice for notice, entry in noted if entry.get("warning"))
    if analysis := outcome.analysis:  # a wafer's spectra would fill the memory
        analysis = replace(analysis, plots=essentials(analysis.plots), tables=())
        notices += analysis.notices if outcome.status == "complete" else ()
        site = replace(site, verdict=analysis.result.get("verdict"))
    below, status = upper_limits(outcome.ending.notices), outcome.status
    unexplained = outcome.ending.has("no-result") and not below and status != "uncalibrated"
    if status == "complete" and unexplained:
        status, notices = "failed", (*notices, *outcome.ending.notices)
    site = replace(site, status=status, notices=notices, below=below, unexplained=unexplained)
    return replace(site, folder=path, outcome=replace(outcome, analysis=analysis))
