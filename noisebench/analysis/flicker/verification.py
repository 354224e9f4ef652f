"""The card's spectrum laid over the measured one: by our small-signal model, and by ngspice."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from noisebench.analysis.flicker import ngspice
from noisebench.analysis.flicker.cards import Target
from noisebench.analysis.flicker.dc_check import check_dc
from noisebench.analysis.flicker.fitting import CardLaw, Point
from noisebench.analysis.flicker.kit import undefined
from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.progress import announce
from noisebench.core.view import Plot

_AGREEMENT_DB = 1.0


@dataclass(frozen=True)
class Overlay:
    """One bias. The curves hold the front end's noise too, and no burst noise."""

    point: Point
    frequency: Floats
    own: Floats | None  # a unified model has no equation of ours
    ngspice: Floats | None
    before: Floats | None = None  # a kit as it is

    def error_db(self, curve: Floats | None) -> float | None:
        """Simulated over measured, where 1/f noise is the greater part, burst noise apart."""
        if curve is None:
            return None
        point, frequency = self.point, self.frequency
        flicker = point.flicker(frequency)
        measured = point.as_measured(frequency, flicker + point.fit.white)
        return float(np.average(10 * np.log10(curve / measured), weights=(flicker / measured) ** 2))


def verify(
    data: Data,
    target: Target,
    card: CardLaw | None,
    fitted: ngspice.CircuitAt,
    points: list[Point],
    warnings: list[str],
) -> list[Overlay]:
    """`card` is None for a unified model."""
    simulated = before = list[Floats | None]([None] * len(points))
    if not card or data.switch("ngspice", target.user is not None):
        if target.kit:
            announce("Simulating the kit as it is, and as fitted")
        try:
            simulated = _by_ngspice(data, target, fitted, points)
            if target.kit:
                before = _by_ngspice(data, target, target.kit.circuit_with({}), points)
        except ngspice.SimulationFailed as failure:
            why = f"{failure}.{ngspice.remedy(failure)}"
            if target.kit and target.kit.device.undefined and why != f"{ngspice.NOT_INSTALLED}.":
                why = undefined(target.kit.device)
            warnings.append(f"The card was not verified by ngspice: {why}")
    overlays = []
    for index, point in enumerate(points):
        grid, own = point.grid, None
        if card:
            flicker = card.scales[index] * card.law.density(card.drives[index], grid)
            own = point.as_measured(grid, flicker + (point.trace.expected_white or point.fit.white))
        overlays.append(Overlay(point, grid, own, simulated[index], before[index]))
    gaps = [
        (theirs - ours, overlay.point.trace.label)
        for overlay in overlays
        if (theirs := overlay.error_db(overlay.ngspice)) is not None
        and (ours := overlay.error_db(overlay.own)) is not None
    ]
    gap, where = max(gaps, key=lambda pair: abs(pair[0]), default=(0.0, ""))
    if abs(gap) > _AGREEMENT_DB:
        cause = (
            "Before version 43 it ignores NLEV; for 39 use --model mos1-ngspice39."
            if "NLEV" in target.model.switches
            else "Check that the card's DC parameters are those of this device."
        )
        warnings.append(
            f"ngspice puts the card's noise {gap:+.1f} dB from ours at {where}, so a "
            f"simulation with this card is off by as much. {cause}"
        )
    return overlays


def dc_plots(data: Data, target: Target, points: list[Point], warnings: list[str]) -> list[Plot]:
    """Only the user's card has DC parameters."""
    if not ((user := target.user) and data.switch("ngspice", True)):
        return []
    card_at = target.kit.circuit_with({}) if target.kit else partial(ngspice.lone_circuit, user)
    plot = check_dc(data, target.kind, card_at, [point.trace for point in points], warnings)
    return [plot] if plot else []


def _by_ngspice(
    data: Data, target: Target, card_at: ngspice.CircuitAt, points: list[Point]
) -> list[Floats | None]:
    results = ngspice.simulate(data, card_at, [point.trace for point in points])
    curves: list[Floats | None] = []
    for point, result in zip(points, results, strict=True):
        grid = point.grid
        density = result.output
        if target.model.family == "bjt":
            # Only the user's card has the device's gain, which is then put to the test as well.
            transfer = point.trace.transfer if target.user else None
            density = density / transfer**2 if transfer else result.at_input
        logs = np.log(np.maximum(density, math.ulp(0)))
        device = np.exp(np.interp(np.log(grid), np.log(result.frequency), logs))
        curves.append(point.as_measured(grid, device + point.trace.white_floor))
    return curves
