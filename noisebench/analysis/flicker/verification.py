"""The card's spectrum laid over the measured one: by our small-signal model, and by ngspice."""

import math
from dataclasses import dataclass

import numpy as np

from noisebench.analysis.flicker.cards import Target
from noisebench.analysis.flicker.fitting import CardLaw, Point
from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.view import Plot
from noisebench.formats.spice.netlist import find_card

_AGREEMENT_DB = 1.0


@dataclass(frozen=True)
class Overlay:
    """One bias. The curves hold the front end's noise too, and no burst noise."""

    point: Point
    frequency: Floats
    own: Floats
    ngspice: Floats | None

    def error_db(self, curve: Floats | None) -> float | None:
        """Simulated over measured, where 1/f noise is the greater part, burst noise apart."""
        if curve is None:
            return None
        point, frequency = self.point, self.frequency
        flicker = point.flicker(frequency)
        measured = point.as_measured(frequency, flicker + point.fit.white)
        return float(np.average(10 * np.log10(curve / measured), weights=(flicker / measured) ** 2))


def verify(
    data: Data, target: Target, card: CardLaw, text: str, points: list[Point], warnings: list[str]
) -> list[Overlay]:
    grids = [point.grid for point in points]
    simulated: list[Floats | None] = [None] * len(points)
    if data.switch("ngspice", target.user is not None):
        simulated = _by_ngspice(data, target, text, points, grids, warnings)
    overlays = []
    for point, drive, grid, curve in zip(points, card.drives, grids, simulated, strict=True):
        white = point.trace.expected_white or point.fit.white
        own = point.as_measured(grid, card.law.density(drive, grid) + white)
        overlays.append(Overlay(point, grid, own, curve))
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
            f"ngspice puts the card's noise {gap:+.1f} dB from ours at {where}. {cause}"
        )
    return overlays


def dc_plots(data: Data, target: Target, points: list[Point], warnings: list[str]) -> list[Plot]:
    """Only the user's card has DC parameters."""
    if not (target.user and data.switch("ngspice", True)):
        return []
    from noisebench.analysis.flicker.dc_check import check_dc

    plot = check_dc(data, target.user, [point.trace for point in points], warnings)
    return [plot] if plot else []


def _by_ngspice(
    data: Data,
    target: Target,
    text: str,
    points: list[Point],
    grids: list[Floats],
    warnings: list[str],
) -> list[Floats | None]:
    from noisebench.analysis.flicker import ngspice

    card = find_card(text, "the card", [target.kind], target.name)
    try:
        results = ngspice.simulate(data, card, [point.trace for point in points])
    except ngspice.SimulationFailed as failure:
        warnings.append(f"The card was not verified by ngspice: {failure}.")
        return [None] * len(points)
    curves: list[Floats | None] = []
    for point, grid, result in zip(points, grids, results, strict=True):
        density = result.output
        if target.model.family == "bjt":
            # Only the user's card has the device's gain, which is then put to the test as well.
            transfer = point.trace.transfer if target.user else None
            density = density / transfer**2 if transfer else result.at_input
        logs = np.log(np.maximum(density, math.ulp(0)))
        device = np.exp(np.interp(np.log(grid), np.log(result.frequency), logs))
        curves.append(point.as_measured(grid, device + point.trace.white_floor))
    return curves
