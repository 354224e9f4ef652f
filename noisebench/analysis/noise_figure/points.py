"""Base resistance from each reading, with its uncertainty."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from noisebench.analysis.noise_figure.options import Options
from noisebench.analysis.noise_figure.readings import Reading
from noisebench.analysis.noise_figure.scattering import Extracted, Scattering
from noisebench.core.errors import InputError
from noisebench.fit.constants import BOLTZMANN, T0
from noisebench.fit.noise_figure import cascade, gummel_poon, hybrid_pi, midband, models
from noisebench.fit.noise_figure.hybrid_pi import Z0, HybridPi
from noisebench.fit.noise_figure.midband import Operating

LOWEST_GAIN_DB = -3.0
LOW_GAIN = "gain under −3 dB"
CAUSES = ("through", "enr", "mismatch", "meter", "temperature", "scatter")
_COVERAGE = 2.0  # a data sheet's limit is taken as 2σ


@dataclass(frozen=True)
class Point:
    reading: Reading
    reason: str | None = None  # why it is rejected
    model: models.NoiseModel | None = None
    extracted: Extracted | None = None  # from S-parameters at this bias
    elements: HybridPi | None = None
    card_rbb: float = math.nan
    window: tuple[float, float] | None = None  # of the mid-band equation
    rbb: float = math.nan
    ohms_per_db: float = math.nan
    budget_db: Mapping[str, float] = field(default_factory=dict)  # 1σ, by cause
    output_bias_db: float = math.nan

    @property
    def nf_sigma_db(self) -> float:
        return math.hypot(*self.budget_db.values()) if self.budget_db else math.nan

    @property
    def rbb_sigma(self) -> float:
        return self.nf_sigma_db * self.ohms_per_db

    @property
    def rbb_scatter(self) -> float:
        """The statistical part of `rbb_sigma`."""
        return self.budget_db.get("scatter", math.nan) * self.ohms_per_db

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
    if reading.in_compliance:
        return Point(reading, "a source was at its limit")
    if not (1e-15 < reading.ib < 1e3 and 1e-15 < reading.ic < 1e3):
        return Point(reading, "no valid reading")
    point = _describe(reading, options, scattering, card)
    assert point.model is not None
    if reading.gain_db < LOWEST_GAIN_DB:
        return replace(point, reason=LOW_GAIN)
    if math.isnan(reading.nf_db):
        return replace(point, reason="no valid reading")
    if (rbb := point.model.solve(reading.nf_db)) is None:
        return replace(point, reason="below the shot-noise limit")
    stage = _stage(point, point.model.point, rbb, options)
    return replace(
        point,
        rbb=rbb,
        ohms_per_db=models.ohms_per_db(point.model, rbb),
        budget_db=_budget(stage, reading, options),
        output_bias_db=cascade.output_mismatch_bias(stage, options.temperature),
    )


def signal_to_noise_db(reading: Reading, options: Options) -> float | None:
    """10·log(V_s²/(4kT0·R_s·Δf)) − NF."""
    if options.signal is None:
        return None
    volts, bandwidth = options.signal
    noise = 4 * BOLTZMANN * T0 * options.source_resistance * bandwidth
    return 20 * math.log10(volts) - 10 * math.log10(noise) - reading.nf_db


def _describe(
    reading: Reading,
    options: Options,
    scattering: Scattering | None,
    card: Mapping[str, float] | None,
) -> Point:
    """All that is known of the transistor at this bias, before its noise figure is used."""
    operating = Operating(reading.ib, reading.ic, options.source_resistance, options.temperature)
    if card and math.isnan(reading.vce):
        raise InputError("A card needs the collector voltage. Give it with --set vce_V=….")
    from_card = gummel_poon.small_signal(card, operating, reading.vce) if card else None
    elements = (scattering.elements(reading) if scattering else None) or from_card
    model: models.NoiseModel = models.Midband(operating)
    if options.model == "published":
        model = models.Midband(operating, published=True)
    elif options.model == "full" and elements:
        if math.isnan(reading.frequency):
            raise InputError("The full model needs the frequency. Give --set frequency_Hz=….")
        model = models.Full(operating, elements, reading.frequency)
    transit = elements.transit_frequency if elements else options.transit_frequency
    return Point(
        reading,
        model=model,
        extracted=scattering.at(reading) if scattering else None,
        elements=elements,
        card_rbb=from_card.rb + from_card.re if from_card else math.nan,
        window=midband.window(operating, transit, options.leakage) if transit else None,
    )


def _stage(point: Point, operating: Operating, rbb: float, options: Options) -> cascade.Stage:
    reading = point.reading
    if point.elements and reading.frequency > 0:
        s = np.abs(hybrid_pi.scattering(point.elements, np.array([reading.frequency]))[0])
        at_input, at_output, forward = min(s[0, 0], 1), min(s[1, 1], 1), s[1, 0]
    else:  # in mid-band the input is a resistance, and the output a current source
        resistance = rbb + operating.beta * operating.emitter_resistance
        at_input, at_output = abs(resistance - Z0) / (resistance + Z0), 1.0
        forward = 2 * Z0 * operating.beta / (resistance + Z0)
    return cascade.Stage(
        reading.nf_db,
        20 * math.log10(forward) if math.isnan(reading.gain_db) else reading.gain_db,
        reading.meter_nf_db,
        at_input if options.input_reflection is None else options.input_reflection,
        at_output if options.output_reflection is None else options.output_reflection,
    )


def _budget(stage: cascade.Stage, reading: Reading, options: Options) -> dict[str, float]:
    limits = cascade.uncertainty(stage, options.tolerances)
    per_kelvin = cascade.db_per_kelvin(stage.nf_db, options.temperature)
    limits["temperature"] = options.temperature_tolerance * per_kelvin
    return {
        "through": reading.through_db,
        **{cause: limit / _COVERAGE for cause, limit in limits.items()},
        "scatter": options.scatter_db * (1 + stage.second_stage),
    }
