"""The tables of a lot."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from noisebench.core.estimates import heading_of, in_order, is_lognormal, where
from noisebench.core.marks import Alarm
from noisebench.core.units import format_quantity, prefixed
from noisebench.core.view import Estimate, Table
from noisebench.core.words.results import site_names
from noisebench.fit.spread import Spread
from noisebench.results.lots.population import Population
from noisebench.results.lots.quantity import Quantity
from noisebench.results.lots.sites import Site
from noisebench.results.verdict import format_estimate, verdict_text


def figure(value: float, unit: str, digits: int = 3) -> str:
    """For a cell under a heading with the unit, which is repeated only where it takes a prefix."""
    return format_quantity(value, "" if "²" in unit else unit, digits)


def cell(name: str, estimate: Estimate) -> str:
    """With the total σ, which for a log-normal estimate is a share of its value."""
    if not (is_lognormal(name, estimate) and estimate.sigma > 0 and estimate.value > 0):
        return format_estimate(replace(estimate, unit="") if "²" in estimate.unit else estimate)
    value, share = figure(estimate.value, estimate.unit), estimate.sigma / estimate.value
    if share > 0.5:  # too wide to be symmetric
        return f"{value} ×/÷ {math.exp(min(share, 99)):.2g}"
    return f"{value} ± {100 * share:.{int(share < 0.1)}f} %"


def between(low: float, high: float, unit: str, digits: int = 3) -> str:
    if not math.isfinite(low + high):
        return "–"
    (number, prefix), (_, other) = (prefixed(end, unit, digits) for end in (low, high))
    first = number if prefix == other else figure(low, unit, digits)
    return f"{first} to {figure(high, unit, digits)}"


def statistics_table(population: Population) -> Table:
    rows = tuple(row for each in population.quantities.values() for row in _statistics_rows(each))
    count = len(population.complete)
    title = population.titled(f"Statistics of {count} site{'s' * (count != 1)}")
    columns = "Quantity", "Median", "95 % interval", "Mean", "Spread, 1σ"
    return Table(title, columns, rows, leads=True)


def _statistics_rows(quantity: Quantity) -> Iterator[tuple[str, ...]]:
    """The whole, then each population."""
    unit = quantity.median.unit
    low, high = quantity.interval(quantity.median)
    digits = 4 if high - low < 0.05 * abs(quantity.median.value) else 3

    def row(label: str, found: Spread, below: float, interval: str) -> tuple[str, ...]:
        median = f"< {figure(below, unit)}" if below > 0 else figure(found.median, unit, digits)
        width = figure(found.device_sigma, unit, 2)
        if found.lognormal and math.isfinite(found.device_sigma):
            width = f"×/÷ {_factor(found.device_sigma):.3g}"
        return label, median, interval, figure(found.mean, unit, digits), width

    yield row(quantity.heading, quantity.spread, quantity.below(), between(low, high, unit, digits))
    for chosen, part in quantity.populations:
        interval = between(*part.median_interval(), unit, digits)
        yield row(f"  {chosen.sum()} sites", part, quantity.below(chosen), interval)


def _factor(sigma: float) -> float:
    return math.exp(min(sigma, 300))


def remarks_table(populations: Sequence[Population]) -> Table:
    def row(population: Population, quantity: Quantity) -> tuple[str, ...]:
        found, unit, at = quantity.spread, quantity.median.unit, quantity.median.at
        law, width = "normal", between(*found.device_interval, unit, 2)
        if found.lognormal:
            low, high = map(_factor, found.device_interval)
            law, width = "log-normal", between(low, high, "")
        return (
            population.titled(quantity.label),
            str(len(quantity.counted)),
            f"{law}, at {where(at)}" if at else law,
            between(*quantity.interval(quantity.mean), unit),
            width,
            site_names(quantity.outliers) or "none",
        )

    rows = tuple(row(group, each) for group in populations for each in group.quantities.values())
    columns = "Quantity", "Sites", "Taken as", "Mean, 95 %", "Spread, 95 %", "Outliers"
    return Table("Distributions and outliers", columns, rows, leads=True, detail=True)


def defect_table(sites: Sequence[Site]) -> Table:
    rows = tuple((site.name, site.defect.reason, site.defect.seen) for site in sites if site.defect)
    return Table("Faulty devices", ("Site", "Fault", "Seen"), rows, detail=True)


def site_table(
    sites: Sequence[Site], names: Sequence[str], outliers: frozenset[str], judged: bool
) -> Table:
    first = in_order(*(site.estimates for site in sites))

    def row(number: int, site: Site) -> tuple[str, ...]:
        remarks = [site.reason or site.status]
        if site.status == "complete":
            remarks = [verdict_text(site.verdict)] if judged else remarks
            remarks += ["outlier"] * (site.name in outliers)
            remarks += ["quiet"] * bool(site.below)
        values = (
            f"< {figure(limit.value, limit.unit)}"
            if (limit := site.below.get(name))
            else cell(name, site.estimate(name))
            for name in names
        )
        state = (Alarm if site.verdict == "fail" else str)(", ".join(remarks))
        return str(number), site.name, *values, state

    rows = (row(number, site) for number, site in enumerate(sites, 1))
    headings = (heading_of(name, first[name]) for name in names)
    mapped = any(site.place.die for site in sites)
    return Table("Sites", ("No.", "Site", *headings, "State"), tuple(rows), detail=mapped)
