"""Everything that the analysis works out, before it is put into words, tables and plots."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from noisebench.analysis.noise_figure.biases import examine
from noisebench.analysis.noise_figure.curves import Curves, draw_curves, simulated_db
from noisebench.analysis.noise_figure.options import Options, read_options
from noisebench.analysis.noise_figure.points import Point, solve_point
from noisebench.analysis.noise_figure.readings import read_rows
from noisebench.analysis.noise_figure.scattering import read_scattering
from noisebench.analysis.noise_figure.screening import Rivalry, leave_out_strays, try_rivals
from noisebench.analysis.noise_figure.spice_card import read_card
from noisebench.core.data import Data


@dataclass(frozen=True)
class Findings:
    options: Options
    points: list[Point]  # in the order of the rows
    simulated_db: list[float]  # for each point
    frequency: float  # the one that the U-curve and the card are for
    vce: float  # likewise; 0 where unknown
    by_vce: Mapping[float, Curves]  # at `frequency`
    card: Mapping[str, float] | None  # the one that was given
    rivalries: Mapping[tuple[float, float], Rivalry]  # by frequency and V_ce

    @property
    def rivalry(self) -> Rivalry:
        return self.rivalry_of(self.curves.minimum.nearest) if self.curves else Rivalry()

    def rivalry_of(self, point: Point) -> Rivalry:
        return self.rivalries.get(_sweep_of(point), Rivalry())

    @property
    def curves(self) -> Curves | None:
        """None without an accepted point."""
        return self.by_vce.get(self.vce)

    @property
    def main(self) -> list[Point]:
        """The points at `vce`."""
        return self.at_vce(self.vce)

    def at_vce(self, vce: float) -> list[Point]:
        several = len(self.by_vce) > 1
        return [point for point in self.points if not several or point.reading.sweep_vce == vce]

    @property
    def accepted(self) -> list[Point]:
        return [point for point in self.points if not point.reason]

    @property
    def frequencies(self) -> list[float]:
        known = (point.reading.frequency for point in self.points)
        return sorted({frequency for frequency in known if frequency > 0})

    @property
    def sweep(self) -> list[Point]:
        """The points at `frequency` and `vce`, by rising current."""
        return _at(self.main, self.frequency)

    def at(self, frequency: float, vce: float | None = None) -> list[Point]:
        return _at(self.at_vce(self.vce if vce is None else vce), frequency)

    def lowest_by_frequency(self) -> list[Point]:
        groups = ([p for p in self.at(f) if not p.reason] for f in self.frequencies)
        return [min(group, key=lambda point: point.reading.nf_db) for group in groups if group]

    def usable_frequency(self) -> float | None:
        """The highest frequency, to two figures, inside the mid-band window of every point."""
        windows = [point.window for point in self.accepted if point.window]
        if not windows:
            return None
        low, high = max(low for low, _ in windows), min(high for _, high in windows)
        step = 10.0 ** (math.floor(math.log10(high)) - 1)
        rounded = math.floor(high / step) * step
        return rounded if rounded >= low else None


def work_out(data: Data, warnings: list[str]) -> Findings:
    options = read_options(data, warnings)
    readings = read_rows(data, options.temperature, warnings)
    readings = examine(data, readings, options.temperature, warnings)
    scattering = read_scattering(data, readings, options.temperature)
    path = data.linked_path("card")
    card = read_card(path, data.header.get("card_name")) if path else None
    points = [solve_point(reading, options, scattering, card) for reading in readings]
    rivalries = {} if options.model == "published" else _screen(points)
    accepted = [point for point in points if not point.reason]
    wanted = data.number("frequency_Hz", 0.0)
    known = (point.reading.frequency for point in accepted or points)
    frequency = min((f for f in known if f > 0), key=lambda f: abs(f - wanted), default=math.nan)

    re = _emitter_resistance(data, card, accepted)
    by_vce: dict[float, Curves] = {}
    for vce in dict.fromkeys(_sweep_of(point)[1] for point in accepted):
        if own := [point for point in _at(accepted, frequency) if _sweep_of(point)[1] == vce]:
            rivalry = rivalries.get(_sweep_of(own[0]), Rivalry())
            by_vce[vce] = draw_curves(own, re, rivalry.moves)
    main = min(by_vce, key=lambda v: abs(v - abs(data.number("vce_V", v))), default=0.0)
    simulated = [simulated_db(point, by_vce.get(_sweep_of(point)[1])) for point in points]
    return Findings(options, points, simulated, frequency, main, by_vce, card, rivalries)


def _sweep_of(point: Point) -> tuple[float, float]:
    """Its frequency and V_ce; 0 where unknown."""
    frequency, vce = point.reading.frequency, point.reading.sweep_vce
    return frequency if frequency > 0 else 0.0, vce if vce > 0 else 0.0


def _screen(points: list[Point]) -> dict[tuple[float, float], Rivalry]:
    """Replaces the points, sweep by sweep."""
    members: dict[tuple[float, float], list[int]] = {}
    for index, point in enumerate(points):
        members.setdefault(_sweep_of(point), []).append(index)
    rivalries = {}
    for sweep, indices in members.items():
        screened, rivalries[sweep] = try_rivals(leave_out_strays([points[i] for i in indices]))
        for index, point in zip(indices, screened, strict=True):
            points[index] = point
    return rivalries


def _at(points: list[Point], frequency: float) -> list[Point]:
    chosen = (p for p in points if math.isnan(frequency) or p.reading.frequency == frequency)
    return sorted(chosen, key=lambda point: point.reading.ib)


def _emitter_resistance(
    data: Data, card: Mapping[str, float] | None, points: list[Point]
) -> float | None:
    if "re_ohm" in data.header:
        return data.at_least("re_ohm", 0, 0)
    if card:
        return card.get("re", 0.0)
    fits = [point.extracted.fit for point in points if point.extracted]
    if not fits:
        return None
    weights = [1 / max(fit.re_sigma, 1e-3) ** 2 for fit in fits]
    return float(np.average([fit.device.re for fit in fits], weights=weights))
