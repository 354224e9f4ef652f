"""Plots of one estimate over a lot."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from noisebench.core.view import Axis, Plot, Series
from noisebench.fit.spread import normal_scores
from noisebench.results.lots.population import Population

_LEAST_FOR_PROBABILITY = 3
_SCORE = Axis("Normal quantile", "σ")


def probability_plots(name: str, populations: Sequence[Population]) -> Iterator[Plot]:
    """Sorted values over normal quantiles: straight where the distribution suits them."""
    series, axis = [], None
    for colour, population in enumerate(populations):
        quantity = population.quantities.get(name)
        if quantity is None or len(quantity.values) < _LEAST_FOR_PROBABILITY:
            continue
        axis, found = axis or quantity.axis, quantity.spread
        count = len(quantity.values)  # a quiet site has a rank, but no point
        scores = normal_scores(len(found.values))[np.argsort(np.argsort(found.values))][:count]
        order = np.argsort(scores)
        scores, values, out = scores[order], quantity.values[order], quantity.is_outlier[order]
        line = np.array([found.moved(score * found.scatter) for score in scores[[0, -1]]])
        label = population.kind.label or "sites"
        series += [
            Series(label, scores[~out], values[~out], "points", colour=colour),
            Series("outliers", scores[out], values[out], "points", colour=len(populations)),
        ]
        if not found.parts and np.isfinite(line).all():
            law = "log-normal" if found.lognormal else "normal"
            series.append(Series(law, scores[[0, -1]], line, "fit"))
    if axis:
        shown = tuple(curve for curve in series if len(curve.x))
        yield Plot(f"Probability plot of {axis.label}", _SCORE, axis, shown, len(populations) == 1)


def site_plots(
    name: str,
    populations: Sequence[Population],
    numbers: Mapping[str, int],
    limits: Mapping[str, float],
) -> Iterator[Plot]:
    """In the order of measurement, in which a drift or a wearing probe shows."""
    series, axis = [], None
    across = np.array([0.5, len(numbers) + 0.5])
    for colour, population in enumerate(populations):
        if (quantity := population.quantities.get(name)) is None:
            continue
        axis = axis or quantity.axis
        x, out = np.array([numbers[site] for site in quantity.counted], float), quantity.is_outlier
        label, values, sigmas = population.kind.label or "sites", quantity.values, quantity.sigmas
        left = {s.name: s.estimate(name).value for s in population.sites if s.status != "complete"}
        series += [
            Series(label, x[~out], values[~out], "points", sigmas[~out], colour),
            Series("outliers", x[out], values[out], "points", sigmas[out], len(populations)),
            _crosses("left out", left, numbers),
            _crosses("upper limits", quantity.limits, numbers),
        ]
        if np.isfinite(median := quantity.spread.median):
            ends = np.array([x.min() - 0.5, x.max() + 0.5])
            series.append(Series("median", ends, np.full(2, median), "fit"))
    series += [Series("limit", across, np.full(2, end), "floor") for end in limits.values()]
    if axis:
        shown = tuple(curve for curve in series if len(curve.x))
        yield Plot(f"{axis.label} by site", Axis("Site number"), axis, shown)


def _crosses(label: str, values: Mapping[str, float], numbers: Mapping[str, int]) -> Series:
    points = [(numbers[site], value) for site, value in values.items() if np.isfinite(value)]
    x, y = np.reshape(points, (-1, 2)).T
    return Series(label, x, y, "masked")
