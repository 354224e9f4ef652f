"""Base resistance from each reading, with its uncertainty."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from noisebench.analysis.noise_figure.options import Options
from noisebench.analysis.noise_figure.readings import Reading
from noisebench.analysis.noise_figure.scattering import Extracted, Scattering
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.fit.constants import BOLTZMANN, T0
from noisebench.fit.noise_figure import cascade, gummel_poon, hybrid_pi, midband, models
from noisebench.fit.noise_figure.hybrid_pi import Z0, HybridPi
from noisebench.fit.noise_figure.midband import Operating

LOWEST_GAIN_DB = -3.0
_MOST_OHMS = 5e3
_OTHER_SLOPE, _UNKNOWN_SLOPE_SIGMA = 0.05, 0.2
CAUSES = ("through", "enr", "mismatch", "meter", "temperature", "scatter")
_COVERAGE = 2.0  # a data sheet's limit is taken as 2σ


@dataclass(frozen=True)
class Point:
    reading: Reading
    reason: str | None = None  # why it is left out: a key of `words.noise_figure.REASONS`
    model: models.NoiseModel | None = None
    extracted: Extracted | None = None  # from S-parameters at this bias
    elements: HybridPi | None = None
    card_rbb: float = math.nan
    window: tuple[float, float] | None = None  # of the mid-band equation
    transit: float = math.nan  # f_T
    rbb: float = math.nan
    ohms_per_db: float = math.nan
    budget_db: Mapping[str, float] = field(default_factory=dict)  # 1σ, by cause
    output_bias_db: float = math.nan
    slope_db: float = math.nan  # 1σ, from that of β_ac
    model_ohms: float = 0.0  # 1σ, of all else that the sweep's fit leaves open
    reflected: float = 0.0  # the meter's own noise in F
    from_card: bool = False  # its elements
    simulated_db: float = math.nan

    def rejected(self, reason: str) -> "Point":
        unknown = math.nan
        return replace(self, reason=reason, rbb=unknown, ohms_per_db=unknown, budget_db={})

    @property
    def nf_sigma_db(self) -> float:
        return math.hypot(*self.budget_db.values()) if self.budget_db else math.nan

    @property
    def rbb_sigma(self) -> float:
        decibels = math.hypot(self.nf_sigma_db, self.slope_db)
        return math.hypot(decibels * self.ohms_per_db, self.model_ohms)

    @property
    def local_db(self) -> float:
        """How far it may lie from the curve through the other points."""
        return math.hypot(self.budget_db["scatter"], self.slope_db)

    @property
    def operating(self) -> Operating:
        assert self.model is not None
        return self.model.point

    @property
    def slope_sigma(self) -> float:
        return self.reading.slope_sigma if self.reading.slope_sigma >= 0 else _UNKNOWN_SLOPE_SIGMA

    @property
    def rbb_scatter(self) -> float:
        """The statistical part of `rbb_sigma`."""
        return self.budget_db.get("scatter", math.nan) * self.ohms_per_db

    def by_s_parameters(self, fit: str) -> tuple[float, float]:
        """r_b + R_E and its σ, from one of `scattering.FITS`."""
        return (self.extracted and self.extracted.ohms[fit]) or (math.nan, math.nan)

    @property
    def in_window(self) -> bool | None:
        if self.window is None or math.isnan(self.reading.frequency):
            return None
        return self.window[0] <= self.reading.frequency <= self.window[1]


def solve_point(
    reading: Reading,
    options: Options,
    scattering: Scattering | None,
    card: Mapping[str, float] | None,
) -> Point:
    if reading.fault:
        return Point(reading, reading.fault)
    point = _describe(reading, options, scattering, card)
    assert point.model is not None
    if reading.gain_db < LOWEST_GAIN_DB:
        return replace(point, reason="low-gain")
    if math.isnan(reading.nf_db):
        return replace(point, reason="invalid")
    if (rbb := point.model.solve(reading.nf_db)) is None:
        return replace(point, reason="under-shot-noise")
    if rbb > _MOST_OHMS:
        return replace(point, reason="nf-out-of-range")
    per_db = models.ohms_per_db(point.model, rbb)
    stage = _stage(point, point.model.point, rbb, options)
    return replace(
        point,
        rbb=rbb,
        ohms_per_db=per_db,
        slope_db=_slope_error_db(point, rbb),
        budget_db=_budget(stage, reading, options),
        output_bias_db=cascade.output_mismatch_bias(stage, options.room),
    )


def signal_to_noise_db(reading: Reading, options: Options) -> float | None:
    """10·log(V_s²/(4kT0·R_s·Δf)) − NF."""
    if not ((volts := options.signal_V) and (bandwidth := options.bandwidth_Hz)):
        return None
    noise = 4 * BOLTZMANN * T0 * options.source_resistor_ohm * bandwidth
    return 20 * math.log10(volts) - 10 * math.log10(noise) - reading.nf_db


def _describe(
    reading: Reading,
    options: Options,
    scattering: Scattering | None,
    card: Mapping[str, float] | None,
) -> Point:
    """All that is known of the transistor at this bias, before its noise figure is used."""
    operating = Operating(reading.ib, reading.ic, options.source_resistor_ohm, options.temperature)
    if reading.slope > 0:
        operating = replace(operating, slope=reading.slope)
    if card and math.isnan(reading.vce):
        raise InputError(Notice("nf-card-needs-vce"))
    from_card = gummel_poon.small_signal(card, operating, reading.vce) if card else None
    from_card = from_card and _with_measured_gain(from_card, reading)
    measured = scattering.elements(reading) if scattering else None
    elements = measured or from_card
    model: models.NoiseModel = models.Midband(operating)
    if options.model == "published":
        model = models.Midband(operating, published=True)
    elif options.model == "full" and elements:
        if math.isnan(reading.frequency):
            raise InputError(Notice("nf-full-needs-frequency"))
        model = models.Full(operating, elements, reading.frequency)
    transit = elements.transit_frequency if elements else options.ft_Hz
    return Point(
        reading,
        model=model,
        extracted=scattering.at(reading) if scattering else None,
        elements=elements,
        from_card=not measured,
        card_rbb=from_card.rb + from_card.re if from_card else math.nan,
        window=midband.window(operating, transit, options.ico_A) if transit else None,
        transit=transit or math.nan,
    )


def _with_measured_gain(elements: HybridPi, reading: Reading) -> HybridPi:
    """A card with the wrong knee must not bring its β_ac along."""
    measured = reading.slope * reading.ic / reading.ib
    apart = abs(elements.g_m / elements.g_pi / measured - 1)
    if apart > _OTHER_SLOPE + 3 * reading.slope_sigma:
        return replace(elements, g_m=measured * elements.g_pi)
    return elements


def _slope_error_db(point: Point, rbb: float) -> float:
    if not isinstance(point.model, models.Midband) or point.model.published:
        return 0.0
    lower = replace(point.operating, slope=max(point.operating.slope - point.slope_sigma, 0.3))
    return abs(models.noise_figure_db(models.Midband(lower), rbb) - point.reading.nf_db)


def _stage(point: Point, operating: Operating, rbb: float, options: Options) -> cascade.Stage:
    reading = point.reading
    if point.elements and reading.frequency > 0:
        s = np.abs(hybrid_pi.scattering(point.elements, np.array([reading.frequency]))[0])
        at_input, at_output, forward = min(s[0, 0], 1), min(s[1, 1], 1), s[1, 0]
    else:  # in mid-band the input is a resistance, and the output a current source
        resistance, source = rbb + operating.r_pi, operating.source_resistance
        at_input, at_output = abs(resistance - source) / (resistance + source), 1.0
        forward = 2 * math.sqrt(source * Z0) * operating.beta_ac / (resistance + source)
    return cascade.Stage(
        reading.nf_db,
        20 * math.log10(forward) if math.isnan(reading.gain_db) else reading.gain_db,
        reading.meter_nf_db,
        cascade.reflection(options.input_vswr) if options.input_vswr else at_input,
        cascade.reflection(options.output_vswr) if options.output_vswr else at_output,
    )


def _budget(stage: cascade.Stage, reading: Reading, options: Options) -> dict[str, float]:
    decibels = options.enr_tolerance_dB, options.meter_tolerance_dB, options.gain_tolerance_dB
    source, meter = map(cascade.reflection, options.vswrs(reading.frequency))
    limits = cascade.uncertainty(stage, cascade.Tolerances(*decibels, source, meter))
    per_kelvin = cascade.db_per_kelvin(stage.nf_db, options.temperature)
    limits["temperature"] = options.temperature_tolerance_K * per_kelvin
    usual = options.scatter_dB * (1 + stage.second_stage)
    return {
        "through": reading.through_db,
        **{cause: limit / _COVERAGE for cause, limit in limits.items()},
        "scatter": reading.scatter_db if reading.scatter_db > 0 else usual,
    }
