"""One estimate over the sites of one kind, with those that are too quiet for it or withhold it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from noisebench.analysis.verify import Prediction, verify
from noisebench.core.arrays import Floats, Mask
from noisebench.core.estimates import heading_of, is_lognormal, label_of
from noisebench.core.notices import Notice
from noisebench.core.view import UNKNOWN, Axis, Estimate
from noisebench.fit.spread import Spread, spread
from noisebench.store.sites import SiteState

_MOST_UNKNOWN = 0.25  # of the sites, for a mean
_LOOSEST = 0.7  # σ of the logarithm
_FOLLOW_LEVEL = ("kf", "noia", "corner_Hz")


@dataclass(frozen=True)
class Quantity:
    name: str
    counted: tuple[str, ...]  # the sites that gave it
    values: Floats
    sigmas: Floats
    sample: tuple[str, ...]  # those of `spread`: the counted ones first
    limits: Mapping[str, float]  # by site, of those too quiet to give it
    unknown: tuple[str, ...]  # the sites that withhold it
    spread: Spread
    median: Estimate  # the sites stand on one calibration, so its systematic σ is a site's
    mean: Estimate
    withheld: Mapping[str, str]  # "median" or "mean": the code of its notice

    @property
    def label(self) -> str:
        return label_of(self.name, self.median)

    @property
    def axis(self) -> Axis:
        return Axis(self.label, self.median.unit, self.spread.lognormal)

    @property
    def heading(self) -> str:
        return heading_of(self.name, self.median)

    @cached_property
    def outliers(self) -> tuple[str, ...]:
        return self.members(self.spread.outliers)

    @property
    def is_outlier(self) -> Mask:
        """For each of `values`."""
        return self.spread.outliers[: len(self.counted)]

    @property
    def populations(self) -> tuple[tuple[Mask, Spread], ...]:
        """Those to tell of: an estimate that follows the level would only repeat its own."""
        return () if self.name in _FOLLOW_LEVEL else self.spread.parts

    def members(self, chosen: Mask) -> tuple[str, ...]:
        return tuple(self.sample[number] for number in np.flatnonzero(chosen))

    def below(self, chosen: Mask | None = None) -> float:
        """What the median of these sites, or of all, lies under if half are quiet; else NaN."""
        sites = self.sample if chosen is None else self.members(chosen)
        if 2 * sum(site in self.limits for site in sites) < len(sites):
            return math.nan
        highest = dict(zip(self.sample, self.spread.values, strict=True)) | dict(self.limits)
        return float(np.median([highest[site] for site in sites]))

    def interval(self, middle: Estimate) -> tuple[float, float]:
        return self.spread.interval(middle.value, middle.scatter, middle.systematic)

    def to_dict(self) -> dict[str, Any]:
        found = self.spread
        result = {
            "label": self.label,
            "unit": self.median.unit,
            **self.median.at,
            "distribution": "lognormal" if found.lognormal else "normal",
            "count": len(self.counted),
            "median_below": self.below(),
            **_spreads(found),
            "outliers": list(self.outliers),
            "quiet": list(self.limits),
            "unknown": list(self.unknown),
        }
        for name, middle in (("median", self.median), ("mean", self.mean)):
            result |= {name: middle.value, f"{name}_sigma": middle.scatter}
            result[f"{name}_total_sigma"] = middle.sigma
            result[f"{name}_interval"] = list(self.interval(middle))
        if found.parts:
            result["populations"] = [
                {
                    "sites": list(self.members(chosen)),
                    "count": int(chosen.sum()),
                    "share": float(chosen.mean()),
                    "median": part.median,
                    "median_sigma": part.median_sigma,
                    "median_below": self.below(chosen),
                    "mean": part.mean,
                    **_spreads(part),
                }
                for chosen, part in found.parts
            ]
        return result


def _spreads(found: Spread) -> dict[str, Any]:
    own, other = ("log", "device") if found.lognormal else ("device", "log")
    return {
        "spread": found.deviation,
        f"{own}_spread": found.device_sigma,
        f"{own}_spread_interval": list(found.device_interval),
        **dict.fromkeys((f"{other}_spread", f"{other}_spread_interval")),
    }


def quantity(name: str, sites: Sequence[SiteState], risk: float) -> Quantity | None:
    if not (known := _having(name, sites)):
        return None
    known = _well_measured(known) if name in _FOLLOW_LEVEL else known
    first = next(iter(known.values()))
    inferred, limits = _from_levels(name, sites, known)
    sample = known | inferred | limits
    unknown = tuple(s.place.site for s in sites if name in s.withheld and not s.below)
    unknown = tuple(site for site in unknown if site not in sample)
    values, sigmas, shared = np.array(
        [(e.value, e.scatter, e.systematic) for e in sample.values()]
    ).T
    count, below = len(known), np.array([site in limits for site in sample])
    found = spread(values, sigmas, is_lognormal(name, first), risk, shared, below)
    common = float(np.median((shared / (values if found.lognormal else 1))[~below]))

    def middle(value: float, sigma: float) -> Estimate:
        systematic = common * (value if found.lognormal else 1.0)
        return replace(first, value=value, scatter=sigma, systematic=systematic, dof=found.dof)

    middles = {
        "median": middle(found.median, found.median_sigma),
        "mean": middle(found.mean, found.mean_sigma),
    }
    gaps = _gaps(found, np.where(below, values, found.values), below, len(unknown))
    useful = {key: max(abs(each.value), 2 * each.sigma) for key, each in middles.items()}
    verified = verify(middles, gaps, useful)
    median, mean = (verified.estimates.get(key, middle(math.nan, math.nan)) for key in middles)
    found = replace(_where_seen(found, below), median=median.value, mean=mean.value)
    bounds = {site: limit.value for site, limit in limits.items()}
    sites_of = tuple(known), values[:count], sigmas[:count], tuple(sample), bounds, unknown
    return Quantity(name, *sites_of, found, median, mean, verified.withheld)


def _having(name: str, sites: Sequence[SiteState]) -> dict[str, Estimate]:
    each = {site.place.site: site.estimates.get(name, UNKNOWN) for site in sites}
    return {site: estimate for site, estimate in each.items() if math.isfinite(estimate.value)}


def _well_measured(known: dict[str, Estimate]) -> dict[str, Estimate]:
    """A quiet site's exponents are loose, so its level tells more of these than they do."""
    shares = {site: abs(e.scatter / e.value) if e.value else 0.0 for site, e in known.items()}
    most = max(_LOOSEST, 2 * min(shares.values()))
    return {site: e for site, e in known.items() if not shares[site] > most}


def _from_levels(
    name: str, sites: Sequence[SiteState], known: Mapping[str, Estimate]
) -> tuple[dict[str, Estimate], dict[str, Estimate]]:
    """The values and the upper limits of the sites that lack it, where their levels tell.

    Those sites are the quietest or the noisiest, so the others alone would not stand for the lot.
    """
    lacking = [site for site in sites if site.place.site not in known]
    if name not in _FOLLOW_LEVEL:
        return {}, {s.place.site: s.below[name] for s in lacking if name in s.below}
    levels = _having("level", sites)
    exponents = [s.estimates["ef"].value for s in sites if "ef" in s.estimates]
    power = 1 / float(np.median(exponents or [1])) if name == "corner_Hz" else 1.0
    ratios = [e.value / levels[s].value ** power for s, e in known.items() if s in levels]
    if not ratios or min(ratios) <= 0:
        return {}, {}

    scatter, shared = np.median(
        [(e.scatter / e.value, e.systematic / e.value) for e in known.values()], axis=0
    )
    shared = math.hypot(shared, scatter / math.sqrt(len(ratios)))

    def carried(level: Estimate) -> Estimate:
        value = float(np.median(ratios)) * level.value**power
        sigma = power * level.scatter / level.value
        return Estimate(value, value * sigma, systematic=value * shared)

    values = {site: carried(level) for site, level in levels.items() if site not in known}
    margin = math.exp(min(2 * shared, 50))
    quiet = {site.place.site: site.below["level"] for site in lacking if site.below}
    return values, {site: carried(limit).times(margin) for site, limit in quiet.items()}


def _gaps(found: Spread, highest: Floats, below: Mask, unknown: int) -> list[Prediction]:
    """How far the median and the mean can move with the sites that have no value.

    A quiet site lies anywhere under its limit, and one that withholds its value anywhere at all.
    """

    def moved(ends: list[float], middle: float) -> float:
        return float(np.abs(np.array(ends) - middle).max() / math.sqrt(3))

    gaps = []
    if below.any():
        lowest = np.where(below, 0.0, highest)
        median = moved([np.median(lowest), np.median(highest)], found.median)
        moves = {
            "median": median if below.mean() < 0.5 else math.inf,
            "mean": moved([lowest.mean(), highest.mean()], found.values.mean()),
        }
        gaps.append(Prediction(0.0, moves, Notice("sites-quiet")))
    if unknown:
        share = unknown / (len(highest) + unknown)
        ends = [np.median([*found.values, *[end] * unknown]) for end in (-math.inf, math.inf)]
        mean = share * moved([highest.min(), highest.max()], found.mean)
        moves = {
            "median": moved(ends, found.median),
            "mean": mean if share <= _MOST_UNKNOWN else math.inf,
        }
        gaps.append(Prediction(0.0, moves, Notice("sites-unknown")))
    return gaps


def _where_seen(found: Spread, below: Mask) -> Spread:
    """Without the figures of a population that is half quiet, as they would rest on its law."""
    parts = tuple((chosen, _where_seen(part, below[chosen])) for chosen, part in found.parts)
    hidden = below.mean() >= 0.5
    if hidden:
        found = replace(found, median=math.nan, median_sigma=math.nan, mean=math.nan)
    if hidden or any(math.isnan(part.median) for _, part in parts):
        nan = math.nan
        found = replace(found, deviation=nan, scatter=nan, device_sigma=nan)
        found = replace(found, device_interval=(nan, nan))
    return replace(found, parts=parts)
