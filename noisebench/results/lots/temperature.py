"""Results over temperature. Each device is its own reference, so their spread drops out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisebench.core.units import ZERO_CELSIUS
from noisebench.core.view import Axis, Plot, Series, Table
from noisebench.fit.spread import Spread, slope, spread
from noisebench.results.lots.population import Population
from noisebench.results.lots.quantity import Quantity
from noisebench.results.lots.tables import between, figure

_STEP = 10  # K, in the table


@dataclass(frozen=True)
class Trend:
    subsite: str | None
    temperatures: list[float]  # rising
    quantities: list[Quantity]  # one estimate, at each
    lognormal: bool
    slopes: Spread | None  # a device's each, per kelvin; of ln x where it is log-normal

    @property
    def heading(self) -> str:
        return ", ".join(filter(None, (self.quantities[0].heading, self.subsite)))

    def to_dict(self) -> dict[str, Any]:
        slopes = self.slopes
        return {
            "estimate": self.quantities[0].name,
            "subsite": self.subsite,
            "distribution": "lognormal" if self.lognormal else "normal",
            "temperatures_K": self.temperatures,
            "medians": [quantity.spread.median for quantity in self.quantities],
            "devices": len(slopes.outliers) if slopes else 0,
            "slope_per_K": slopes.median if slopes else None,
            "slope_interval_per_K": list(slopes.median_interval()) if slopes else None,
        }


def trends(populations: Sequence[Population], names: Sequence[str]) -> Iterator[Trend]:
    for subsite in dict.fromkeys(group.kind.subsite for group in populations):
        alike = {
            group.kind.temperature: group
            for group in populations
            if group.kind.subsite == subsite and group.kind.temperature
        }
        for name in names:
            having = {t: alike[t] for t in sorted(alike) if name in alike[t].quantities}
            if len(having) > 1:
                quantities = [group.quantities[name] for group in having.values()]
                log = all(quantity.spread.lognormal for quantity in quantities)
                yield Trend(subsite, list(having), quantities, log, _slopes(having, name, log))


def _slopes(populations: dict[float, Population], name: str, log: bool) -> Spread | None:
    """A device without a die is known by its turn, which is the same at each temperature."""
    devices: dict[object, list[tuple[float, float, float]]] = {}
    for temperature, population in populations.items():
        for turn, site in enumerate(population.sites):
            value, sigma = site.estimate(name).value, site.estimate(name).scatter
            if site.status == "complete" and math.isfinite(value):
                reading = (math.log(value), sigma / value) if log else (value, sigma)
                devices.setdefault(site.place.die or turn, []).append((temperature, *reading))
    found = [slope(*np.array(rows).T) for rows in devices.values() if len(rows) > 1]
    return spread(*np.array(found).T) if found else None


def temperature_plot(trend: Trend) -> Plot:
    x = np.array(trend.temperatures) - ZERO_CELSIUS
    each = [(at, value) for at, q in zip(x, trend.quantities, strict=True) for value in q.values]
    medians, sigmas = np.array([(q.median.value, q.median.scatter) for q in trend.quantities]).T
    at, values = np.array(each).T
    edges = (
        medians * np.exp(side * sigmas / medians) if trend.lognormal else medians + side * sigmas
        for side in (1, -1)
    )
    series = (
        Series("median", x, medians, "line", colour=0),
        *(Series("its ±1σ", x, edge, "floor") for edge in edges),
        Series("sites", at, values, "points", colour=1),
    )
    axis = trend.quantities[0].axis
    title = ", ".join(filter(None, (f"{axis.label} over temperature", trend.subsite)))
    axes = Axis("Chuck", "°C"), Axis(axis.label, axis.unit, trend.lognormal)
    return Plot(title, *axes, series, comparable=trend.subsite is None)


def temperature_table(trends: Sequence[Trend]) -> Table:
    def row(trend: Trend, slopes: Spread) -> tuple[str, ...]:
        changes = _STEP * np.array([slopes.median, *slopes.median_interval()])
        unit = trend.quantities[0].median.unit
        if trend.lognormal:
            middle, low, high = 100 * np.expm1(np.minimum(changes, 50))
            texts = f"{middle:+z.1f} %", f"{low:+z.1f} % to {high:+z.1f} %"
        else:
            texts = figure(changes[0], unit), between(changes[1], changes[2], unit)
        return trend.heading, str(len(slopes.outliers)), *texts

    rows = tuple(row(trend, trend.slopes) for trend in trends if trend.slopes)
    columns = "Quantity", "Devices", f"Change in {_STEP} K", "95 % interval"
    return Table("Over temperature", columns, rows, leads=True)
