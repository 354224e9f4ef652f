"""The `[noise_figure]` table of a profile."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from noisebench.analysis.noise_figure.findings import work_out
from noisebench.analysis.noise_figure.options import Options
from noisebench.analysis.noise_figure.readings import interpolate_enr
from noisebench.bench.noise_figure.dwell import Patience
from noisebench.bench.profile.instruments import (
    Instruments,
    check_terminals,
    require_ordered,
    require_within,
)
from noisebench.bench.profile.options import option_keys, passed_on
from noisebench.bench.profile.schema import Profile, Section
from noisebench.core.data import is_simulated, make_data
from noisebench.core.devices import NPN
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.problems import BadKey
from noisebench.core.quantities import (
    Amps,
    DecibelMilliwatts,
    Decibels,
    FileName,
    Hertz,
    Seconds,
    Voltages,
    Volts,
)
from noisebench.core.units import format_quantity
from noisebench.drivers.capabilities import capabilities
from noisebench.drivers.catalog import DriverSpec, Ratings, find_driver
from noisebench.formats.reading import read_file

Count = Annotated[int, msgspec.Meta(ge=1, le=10_000)]
_FILES = ("s_parameters", "open", "short", "card", "gummel")


class Margin(Decibels):
    positive = True


class Mixer(Section, frozen=True):
    above: Hertz | None = None  # The mixer is used above this. Unset: the meter's top
    intermediate_frequency: Hertz = Hertz(30e6)  # What the meter is tuned to
    oscillator_power: DecibelMilliwatts = DecibelMilliwatts(7.0)  # The mixer's drive


class NoiseFigurePlan(option_keys(Options), frozen=True, kw_only=True):  # type: ignore[misc, call-arg]
    enr: FileName  # Your noise source's table: .enr, or f_Hz,enr_dB
    frequency: Hertz = Hertz(200e6)  # Where the noise figure is read
    frequencies: list[Hertz] = msgspec.field(default_factory=list)  # In place of frequency
    vce: Voltages = Voltages(2.0)  # One collector voltage, or a list
    ib_min: Amps = Amps(1e-6)  # The lowest base current
    ib_max: Amps = Amps(1e-3)  # The highest base current
    points: Count = 13  # The number of base currents
    ib: list[Amps] = msgspec.field(default_factory=list)  # Base currents, in place of the range
    averages: Count = 64  # Of a noise figure meter
    precision: Margin = Margin(0.02)  # The 1σ scatter that a spectrum analyzer dwells for
    max_dwell: Seconds = Seconds(30)  # A spectrum analyzer's longest reading
    through_limit: Margin = Margin(0.1)  # How far the through may read from 0 dB
    spot: bool = False  # Set by `noisebench spot`; without ib, you choose each current
    through_max_age: Seconds = Seconds(3600)  # How long spot mode reuses a through check
    mixer: Mixer = Mixer()

    def base_currents(self) -> list[float]:
        return list(self.ib) or np.geomspace(self.ib_min, self.ib_max, self.points).tolist()

    def collector_voltages(self) -> list[float]:
        """The operator's own spot readings are all at the first."""
        return list(self.vce.each[:1] if self.spot and not self.ib else self.vce.each)

    def measured_frequencies(self) -> list[float]:
        listed = sorted({float(frequency) for frequency in self.frequencies or [self.frequency]})
        return listed[:1] if self.spot else listed

    def losses_db(self) -> tuple[float, float]:
        return float(self.loss_before or 0), float(self.loss_after or 0)

    def patience(self) -> Patience:
        return Patience(float(self.precision), float(self.max_dwell), float(self.through_limit))

    def enr_table(self) -> list[tuple[float, float]]:
        table = read_file(Path(self.enr))
        return sorted(
            zip(table.column("f_Hz").tolist(), table.column("enr_dB").tolist(), strict=True)
        )

    def analysis_header(self, name_file: Callable[[str], str] = str) -> dict[str, str]:
        """The keys that the analysis takes from the profile."""
        header = passed_on(self, Options)
        return header | {key: name_file(header[key]) for key in _FILES if key in header}


@dataclass(frozen=True)
class Band:
    """Frequencies that share a wiring and a calibration."""

    frequencies: tuple[float, ...]
    mixer: bool


class NoiseFigureProfile(Profile, frozen=True, kw_only=True):
    noise_figure: NoiseFigurePlan

    @property
    def cold_temperature(self) -> float:
        return float(self.noise_figure.cold_temperature or self.room)

    @property
    def loss_temperature(self) -> float:
        return float(self.noise_figure.loss_temperature or self.room)

    def meter(self) -> DriverSpec | None:
        with contextlib.suppress(KeyError, InputError):  # reported with the other instruments
            return find_driver("noise_meter", self.instruments["noise_meter"].driver)
        return None

    def by_y_factor(self) -> bool:
        """Whether the meter is a spectrum analyzer, which gives only powers."""
        return bool((meter := self.meter()) and capabilities(meter.build).noise_power)

    def bands(self) -> list[Band]:
        plan, meter = self.noise_figure, self.meter()
        top = meter.ratings.max_frequency if meter else np.inf
        top, frequencies = plan.mixer.above or top, plan.measured_frequencies()
        direct = Band(tuple(f for f in frequencies if f <= top), mixer=False)
        mixed = Band(tuple(f for f in frequencies if f > top), mixer=True)
        return [band for band in (direct, mixed) if band.frequencies]


PROFILE = NoiseFigureProfile


def slots(profile: NoiseFigureProfile) -> tuple[str, ...]:
    # Without an oscillator, a check says which frequency needs one.
    mixes = profile.bands()[-1].mixer and "oscillator" in profile.instruments
    supplies = profile.by_y_factor() and "noise_source" in profile.instruments
    return ("bias", "noise_meter", *["noise_source"] * supplies, *["oscillator"] * mixes)


def _check_device(profile: NoiseFigureProfile, instruments: Instruments) -> None:
    plan, limits = profile.noise_figure, profile.limits
    if profile.device.kind.family != NPN.family:
        raise BadKey("device.type", f'= "{profile.device.type}" is no BJT. Choose npn or pnp.')
    if plan.ib or not plan.spot:
        key, highest = ("ib", max(plan.ib)) if plan.ib else ("ib_max", plan.ib_max)
        require_within(f"noise_figure.{key}", highest, limits, "base_current")
    require_ordered("noise_figure.ib_min", plan.ib_min, "noise_figure.ib_max", plan.ib_max)
    require_within("noise_figure.vce", Volts(max(plan.vce.each)), limits, "collector_voltage")


def _check_noise_source(profile: NoiseFigureProfile, instruments: Instruments) -> None:
    if not profile.by_y_factor():
        return
    if (supply := instruments.get("noise_source")) and list(supply.channels) != ["noise_source"]:
        raise BadKey(
            "instruments.noise_source.channels",
            "must name the noise source alone, such as { noise_source = 1 }.",
        )
    supplies = [config for config in instruments.values() if "noise_source" in config.channels]
    if len(supplies) > 1:
        raise BadKey(
            "instruments.noise_source",
            "and instruments.bias.channels both supply the noise source. Take one out.",
        )
    if supplies and supplies[0].spec.manual:
        raise BadKey(
            f"instruments.{supplies[0].slot}",
            "is set by hand, but the noise source is switched several times a second. Use a "
            "source unit, or leave it to the analyzer's 28 V output.",
        )


def _check_frequencies(profile: NoiseFigureProfile, instruments: Instruments) -> None:
    def require(key: str, frequency: float, model: str, ratings: Ratings, more: str = "") -> None:
        low, high = ratings.min_frequency, ratings.max_frequency
        if more or not low <= frequency <= high:
            given, first, last = (format_quantity(f, "Hz") for f in (frequency, low, high))
            cause = f"is outside the {model}'s range. Choose {first} to {last}{more}."
            raise BadKey(f"noise_figure.{key}", f'= "{given}" {cause}')

    plan, meter = profile.noise_figure, instruments["noise_meter"].spec
    key = "frequencies" if plan.frequencies else "frequency"
    for band in profile.bands():
        tuned = meter
        if band.mixer and "oscillator" not in instruments:
            more = ", or add a mixer and [instruments.oscillator]"
            require(key, band.frequencies[-1], meter.model, meter.ratings, more)
        if band.mixer:
            tuned, middle = instruments["oscillator"].spec, plan.mixer.intermediate_frequency
            require("mixer.intermediate_frequency", middle, meter.model, meter.ratings)
        for frequency in band.frequencies:
            require(key, frequency, tuned.model, tuned.ratings)


def _check_enr(profile: NoiseFigureProfile, instruments: Instruments) -> None:
    plan = profile.noise_figure
    table = read_file(Path(plan.enr))
    if is_simulated(table) and not profile.simulated:
        raise BadKey(
            "noise_figure.enr",
            f'= "{Path(plan.enr).name}" is the table of a simulated noise source. '
            "Give the one from your own source's calibration sheet.",
        )
    try:
        interpolate_enr(table, np.array(plan.measured_frequencies()))
    except InputError as error:
        raise BadKey("noise_figure.enr", Notice("nf-cannot-use", cause=error.notice)) from None


def _check_analysis(profile: NoiseFigureProfile, instruments: Instruments) -> None:
    """Let the analysis refuse its options and files now, and not after the sweep."""
    no_rows: list[float] = []
    columns = dict.fromkeys(("ib_A", "ic_A", "nf_dB", "gain_dB"), no_rows)
    rows = make_data(profile.noise_figure.analysis_header(), **columns)
    try:
        work_out(replace(rows, source="the table"))
    except InputError as error:
        raise BadKey("noise_figure", Notice("nf-cannot-use", cause=error.notice)) from None


CHECKS = (
    check_terminals,
    _check_device,
    _check_noise_source,
    _check_frequencies,
    _check_enr,
    _check_analysis,
)
