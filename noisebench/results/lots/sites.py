"""The sites of a lot, read back. The lot's folder holds a run folder for each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, TypeVar

from noisebench.core.errors import InputError
from noisebench.core.view import UNKNOWN, Analysis, Estimate
from noisebench.results.levels import at_common_point, located, with_corners
from noisebench.results.outcome import Outcome, read_outcome
from noisebench.results.overlay import essentials
from noisebench.store.folder import RunFolder, is_run_folder
from noisebench.store.sites import Defect, Place, Reason, defects, planned_places

_MOST_NAMES = 12
_ICE_POINT = 273.15


class Standing(Protocol):
    """A site as a wafer map needs it, stored or under way."""

    @property
    def place(self) -> Place: ...
    @property
    def status(self) -> str: ...
    @property
    def reason(self) -> Reason | None: ...
    @property
    def folder(self) -> Path | None: ...
    @property
    def verdict(self) -> str | None: ...
    @property
    def estimates(self) -> Mapping[str, Estimate]: ...


AnySite = TypeVar("AnySite", bound=Standing)


@dataclass(frozen=True)
class Site:
    place: Place
    outcome: Outcome | None = None
    problem: str = ""  # why its folder does not open
    defect: Defect | None = None

    @property
    def name(self) -> str:
        return self.place.site

    @property
    def status(self) -> str:
        if self.outcome:
            return self.outcome.status
        return "failed" if self.problem or self.defect else "not measured"

    @property
    def reason(self) -> Reason | None:
        return self.defect.reason if self.defect else None

    @property
    def folder(self) -> Path | None:
        return self.outcome.folder if self.outcome else None

    @property
    def analysis(self) -> Analysis:
        return (self.outcome and self.outcome.analysis) or Analysis({"warnings": []})

    @property
    def verdict(self) -> str | None:
        return self.analysis.result.get("verdict")

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        return self.analysis.estimates

    def estimate(self, name: str) -> Estimate:
        return self.estimates.get(name, UNKNOWN)


@dataclass(frozen=True)
class Kind:
    """Sites of one kind are one population. Others have another geometry, or temperature."""

    subsite: str | None
    temperature: float | None

    @property
    def label(self) -> str:
        degrees = f"{round(celsius(self.temperature), 2):g} °C" if self.temperature else ""
        return ", ".join(filter(None, (self.subsite, degrees)))


def celsius(kelvin: float) -> float:
    return kelvin - _ICE_POINT


def kind_of_site(site: Standing) -> Kind:
    return Kind(site.place.subsite, site.place.temperature_K)


def by_kind(sites: Iterable[AnySite]) -> dict[Kind, list[AnySite]]:
    kinds: dict[Kind, list[AnySite]] = {}
    for site in sites:
        kinds.setdefault(kind_of_site(site), []).append(site)
    return kinds


def listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


def site_folders(lot: RunFolder) -> dict[str, Path]:
    """The newest run of each site that was begun."""
    paths = ((entry["site"], lot.path / entry["folder"]) for entry in lot.of_kind("site"))
    return {site: path for site, path in paths if is_run_folder(path)}


def read_sites(lot: RunFolder) -> list[Site]:
    """The levels and corners of each subsite are at one current, so that they can be compared."""
    folders, unfit = site_folders(lot), defects(lot)
    sites = [_read(p, folders.get(p.site), unfit.get(p.site)) for p in planned_places(lot)]
    for subsite in {site.place.subsite for site in sites}:
        own = {
            number: site.outcome
            for number, site in enumerate(sites)
            if site.place.subsite == subsite and site.outcome and site.outcome.analysis
        }
        analyses = with_corners([sites[number].analysis for number in own])
        referred = at_common_point([located(analysis) for analysis in analyses])
        for (number, outcome), analysis, estimates in zip(
            own.items(), analyses, referred, strict=True
        ):
            analysis = replace(analysis, estimates=estimates)
            sites[number] = replace(sites[number], outcome=replace(outcome, analysis=analysis))
    return sites


def _read(place: Place, path: Path | None, defect: Defect | None) -> Site:
    """Without what only the site's own page shows: a wafer's spectra would fill the memory."""
    try:
        outcome = read_outcome(RunFolder(path)) if path else None
    except InputError as error:
        return Site(place, problem=str(error), defect=defect)
    if outcome and (analysis := outcome.analysis):
        analysis = replace(analysis, plots=essentials(analysis.plots), tables=())
        outcome = replace(outcome, analysis=analysis)
    return Site(place, outcome, defect=defect)
