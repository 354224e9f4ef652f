"""Everything that the analysis works out, before it is put into words, tables and plots."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from noisebench.analysis.cards.target import Target
from noisebench.analysis.noise_figure.biases import examine
from noisebench.analysis.noise_figure.curves import Curves, draw_curves, simulated
from noisebench.analysis.noise_figure.fitting import SweepFit, fit_points
from noisebench.analysis.noise_figure.frequencies import Misses, compare
from noisebench.analysis.noise_figure.options import Model, Options
from noisebench.analysis.noise_figure.points import Point, solve_point
from noisebench.analysis.noise_figure.readings import read_rows
from noisebench.analysis.noise_figure.scattering import Dummies, Scattering
from noisebench.analysis.noise_figure.screening import screen
from noisebench.analysis.noise_figure.spice_card import card_to_fit, read_card
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.options import changed, read_options, required
from noisebench.fit.noise_figure.hybrid_pi import Pads
from noisebench.formats.reading import read_linked

TABLES = ("enr", "gummel", "s_parameters", "open", "short")  # the options that name one


@dataclass(frozen=True)
class Findings:
    options: Options
    points: list[Point]  # in the order of the rows
    frequency: float  # the one that the U-curve and the card are for
    vce: float  # likewise; 0 where unknown
    by_vce: Mapping[float, Curves]  # at `frequency`
    card: Mapping[str, float] | None  # the one that was given
    notices: list[Notice]  # of the inputs
    into: Target | None = None  # a card of another model, which gets the measured r_b

    @property
    def curves(self) -> Curves | None:
        """None without an accepted point."""
        return self.by_vce.get(self.vce)

    @property
    def accepted(self) -> list[Point]:
        return [point for point in self.points if not point.reason]

    @property
    def frequencies(self) -> list[float]:
        known = (point.reading.frequency for point in self.points)
        return sorted({frequency for frequency in known if frequency > 0})

    def at(self, frequency: float, vce: float | None = None) -> list[Point]:
        """By rising current: at all frequencies for NaN, and at the main V_ce for None."""
        wanted = vce or self.vce
        points = (p for p in self.points if len(self.by_vce) < 2 or p.reading.sweep_vce == wanted)
        chosen = (p for p in points if math.isnan(frequency) or p.reading.frequency == frequency)
        return sorted(chosen, key=lambda point: point.reading.ib)

    @property
    def sweep(self) -> list[Point]:
        return self.at(self.frequency)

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


def work_out(data: Data) -> Findings:
    options = read_options(Options, data.header, data.source)
    card = read_card(data, options)
    if into := card_to_fit(data, options) if options.card and card is None else None:
        options = changed(options, card=None)  # it gives no elements
    options = changed(options, model=_model(data, options))
    if options.signal_V or options.bandwidth_Hz:
        required(options.signal_V, "signal_V", data.source)
        required(options.bandwidth_Hz, "bandwidth_Hz", data.source)
    enr, gummel, s_parameters, opened, shorted = (read_linked(data, key) for key in TABLES)

    readings, notices = examine(read_rows(data, options, enr), gummel, options.temperature)
    if not data.columns.keys() & {"gain_dB", "hot_dBm"}:
        notices.insert(0, Notice("nf-no-gain"))
    if not options.temperature_K:
        notices.insert(0, Notice("temperature-assumed", temperature_K=options.temperature))
    scattering, dummies = None, Dummies(opened, shorted)
    if s_parameters is not None:
        scattering = Scattering(s_parameters, dummies, options.temperature, readings)
    points = [solve_point(reading, options, scattering, card) for reading in readings]
    fits: dict[float, dict[float, SweepFit]] = {}  # by V_ce and frequency
    for (f, vce), rows in (sweeps := _sweeps(points)).items():
        screened = [points[index] for index in rows]
        screened = screened if options.model == "published" else screen(screened)
        good = sorted((p for p in screened if not p.reason), key=lambda point: point.reading.ib)
        solved: dict[int, Point] = {}
        if good:
            pads = dummies.pads(good[0].reading.frequency) if options.pads_in_nf else Pads()
            fit = fits.setdefault(vce, {})[f] = fit_points(good, options, pads)
            solved = dict(zip(map(id, good), fit.points, strict=True))
        for index, point in zip(rows, screened, strict=True):
            points[index] = solved.get(id(point), point)
    misses: dict[float, Misses] = {}
    for vce, by_frequency in fits.items():
        pickup, misses[vce] = compare(by_frequency, options.risk)
        for f in pickup:
            del by_frequency[f]
            for index in sweeps[f, vce]:
                points[index] = points[index].rejected(points[index].reason or "pickup")
    accepted = [point for point in points if not point.reason]
    wanted = options.frequency_Hz or 0.0
    known = (point.reading.frequency for point in accepted or points)
    frequency = min((f for f in known if f > 0), key=lambda f: abs(f - wanted), default=math.nan)

    main = frequency if frequency > 0 else 0.0
    by_vce = {
        vce: draw_curves(each[main], misses[vce].get(main), options)
        for vce, each in fits.items()
        if main in each
    }
    vce = min(by_vce, key=lambda v: abs(v - abs(options.vce_V or v)), default=0.0)
    points = [simulated(point, by_vce.get(_sweep_of(point)[1])) for point in points]
    return Findings(options, points, frequency, vce, by_vce, card, notices, into)


def _model(data: Data, options: Options) -> Model:
    if options.model == "full" and not (options.card or options.s_parameters):
        raise InputError(
            "The full model needs the transistor's other elements. Give s_parameters (a file or "
            "folder) or card (a Gummel-Poon card), or choose the model midband."
        )
    # A noise block's own S-parameters are mostly of a packaged part, and were not asked for.
    has_elements = options.card or (options.s_parameters and "nf_min_dB" not in data.columns)
    return options.model or ("full" if has_elements else "midband")


def _sweep_of(point: Point) -> tuple[float, float]:
    """Its frequency and V_ce; 0 where unknown."""
    frequency, vce = point.reading.frequency, point.reading.sweep_vce
    return frequency if frequency > 0 else 0.0, vce if vce > 0 else 0.0


def _sweeps(points: list[Point]) -> dict[tuple[float, float], list[int]]:
    rows: dict[tuple[float, float], list[int]] = {}
    for index, point in enumerate(points):
        rows.setdefault(_sweep_of(point), []).append(index)
    return rows
