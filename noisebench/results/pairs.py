"""Two lots of the same devices, device by device: their spread then drops out."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from noisebench.core.arrays import Floats, Mask
from noisebench.core.estimates import in_group, is_lognormal, label_of
from noisebench.core.marks import Alarm
from noisebench.core.notices import Notice
from noisebench.core.view import UNKNOWN, Analysis, Estimate, Table
from noisebench.fit.spread import agreement, spread
from noisebench.results.earlier import read_estimate
from noisebench.results.figures import format_change
from noisebench.results.levels import Estimates, at_common_point
from noisebench.results.lots.sites import Kind
from noisebench.results.outcome import Outcome
from noisebench.results.sharing import parted

_MOST_COLUMNS = 3
_STATED_DOF = 2  # what it is worth that the changes never scatter less than their σ say


@dataclass(frozen=True)
class Paired:
    """From the first lot to the second; of ln x where it is `logarithmic`."""

    sites: list[str]
    unit: str
    logarithmic: bool
    changes: Floats
    errors: Floats
    lone: Mask  # changes that stand out from the others
    shift: float  # the mean of those others
    sigma: float
    p_value: float
    sigmas: float
    uneven: bool  # they scatter by more than their errors

    def text(self, site: str = "") -> str:
        if not site:
            return format_change(self.shift, self.sigma, self.unit, self.logarithmic)
        at = self.sites.index(site)
        text = format_change(self.changes[at], self.errors[at], self.unit, self.logarithmic)
        return Alarm(f"{text} !") if self.lone[at] else text

    def result(self) -> dict[str, Any]:
        each = zip(self.sites, self.changes, self.errors, self.lone, strict=True)
        sites = [
            {"site": site, "change": float(change), "sigma": float(sigma), "outlier": bool(lone)}
            for site, change, sigma, lone in each
        ]
        mean = {"shift": self.shift, "sigma": self.sigma, "logarithmic": self.logarithmic}
        return {**mean, "sites": sites}


def pair_lots(lots: Sequence[Outcome], one_calibration: bool, risk: float) -> dict[str, Paired]:
    """By estimate. None unless they are two lots of one name, with mostly the same sites."""
    if len(lots) != 2 or not all(lot.analysis and "sites" in lot.analysis.result for lot in lots):
        return {}
    if len({(lot.device_name, lot.meta.get("lot"), lot.meta.get("wafer")) for lot in lots}) > 1:
        return {}
    first, second = (_sites(lot.analysis) for lot in lots if lot.analysis)
    both = [site for site in first if site in second]
    if 2 * len(both) <= min(len(first), len(second)):
        return {}
    found = at_common_point([lot[site] for lot in (first, second) for site in both])
    pairs = {}
    for name in dict.fromkeys(name for site in found for name in site):
        having = {
            site: (a[name], b[name])
            for site, a, b in zip(both, found, found[len(both) :], strict=False)
            if a.get(name, UNKNOWN).scatter > 0 and b.get(name, UNKNOWN).scatter > 0
        }
        if len(having) > 1:
            pairs[name] = _paired(name, having, one_calibration, risk)
    return pairs


def _sites(lot: Analysis) -> dict[str, Estimates]:
    """Each estimate under the name that the lot's median of it has."""
    found: dict[str, Estimates] = {}
    for site in (site for site in lot.result["sites"] if site["status"] == "complete"):
        estimates = {name: read_estimate(each, "") for name, each in site["estimates"].items()}
        if lot.result["groups"][1:]:
            estimates = in_group(estimates, Kind(site["subsite"], site["temperature_K"]).label)
        found[site["site"]] = {
            name: replace(estimate, unit=lot.estimates[name].unit)
            for name, estimate in estimates.items()
            if name in lot.estimates and math.isfinite(estimate.value)
        }
    return found


def _paired(
    name: str, having: Mapping[str, tuple[Estimate, Estimate]], one_calibration: bool, risk: float
) -> Paired:
    """Student's test of the mean change, which holds also if the devices are not the same."""
    pairs = list(having.values())
    log = all(is_lognormal(name, each) and each.value > 0 for pair in pairs for each in pair)
    groups = np.array([0.0, 0.0 if one_calibration else 1.0])
    values, own, shared = np.array([parted(pair, groups, log) for pair in pairs]).transpose(1, 2, 0)
    changes, errors = values[1] - values[0], np.hypot(*own)
    lone = spread(changes, errors, risk=risk / 2).outliers
    usual, stated = changes[~lone], math.sqrt(np.mean(errors[~lone] ** 2))
    scatter = max(float(np.std(usual, ddof=1)), stated) / math.sqrt(len(usual))
    sigma = math.hypot(scatter, 0 if one_calibration else float(np.median(np.hypot(*shared))))
    dof = len(usual) - 1 + (_STATED_DOF if np.std(usual, ddof=1) < 2 * stated else 0)
    dofs = np.array([dof * (sigma / scatter) ** 4, np.inf])
    test = agreement(np.array([usual.mean(), 0]), sigma * np.array([1, 1e-6]), dofs)
    p_value, sigmas = min(2 * test.p_value, 1), test.sigmas
    if lone.any():
        apart = np.abs(changes - usual.mean()) / np.hypot(errors, scatter * math.sqrt(len(usual)))
        p_value, sigmas = min(p_value, risk / 2), max(sigmas, float(apart[lone].max()))
    uneven = one_calibration and agreement(usual, errors[~lone]).p_value < risk
    unit, shift = pairs[0][0].unit, float(usual.mean())
    return Paired(
        list(having), unit, log, changes, errors, lone, shift, sigma, p_value, sigmas, uneven
    )


def pair_table(pairs: Mapping[str, Paired], names: Estimates) -> Table:
    shown = [name for name in names if name in pairs][:_MOST_COLUMNS]
    mean = "Mean, without !" if any(pairs[name].lone.any() for name in shown) else "Mean"
    rows = [(mean, *(pairs[name].text() for name in shown))] if shown else []
    for site in dict.fromkeys(site for name in shown for site in pairs[name].sites):
        rows.append(
            (site, *(pairs[n].text(site) if site in pairs[n].sites else "–" for n in shown))
        )
    columns = "Site", *(label_of(name, names[name]) for name in shown)
    return Table("Change from the first lot to the second, ± 1σ", columns, tuple(rows))


def pair_notices(pairs: Mapping[str, Paired], names: Estimates) -> Iterator[Notice]:
    labels = {name: label_of(name, names[name]) for name in names if name in pairs}
    lone = {
        name: [pairs[name].sites[n] for n in np.flatnonzero(pairs[name].lone)] for name in labels
    }
    if sites := list(dict.fromkeys(site for each in lone.values() for site in each)):
        yield Notice("devices-moved", sites=sites, labels=[labels[n] for n in labels if lone[n]])
    if uneven := [label for name, label in labels.items() if pairs[name].uneven]:
        yield Notice("devices-moved-unevenly", labels=uneven)
