"""The `[noise_figure]` table of a profile."""

from collections.abc import Mapping
from pathlib import Path

import msgspec
import numpy as np

from noisebench.bench.formats import read_file
from noisebench.bench.profile.instruments import require_at_most, require_terminals
from noisebench.bench.profile.quantities import Amps, Decibels, FileName, Hertz, Seconds, Volts
from noisebench.bench.profile.schema import Count, Profile, Section
from noisebench.drivers.catalog import InstrumentConfig
from noisebench.errors import InputError
from noisebench.units import format_quantity


class NoiseFigurePlan(Section, frozen=True, kw_only=True):
    enr: FileName
    frequency: Hertz = Hertz(200e6)
    vce: Volts = Volts(2.0)
    ib_min: Amps = Amps(1e-6)
    ib_max: Amps = Amps(1e-3)
    points: Count = 13
    ib: list[Amps] = msgspec.field(default_factory=list)  # in place of the three above
    averages: Count = 64
    through_limit: Decibels = Decibels(0.1)
    spot: bool = False
    through_max_age: Seconds = Seconds(3600)

    def base_currents(self) -> list[float]:
        return list(self.ib) or np.geomspace(self.ib_min, self.ib_max, self.points).tolist()

    def enr_table(self) -> list[tuple[float, float]]:
        table = read_file(Path(self.enr))
        return sorted(
            zip(table.column("f_Hz").tolist(), table.column("enr_dB").tolist(), strict=True)
        )


class NoiseFigureProfile(Profile, frozen=True, kw_only=True):
    noise_figure: NoiseFigurePlan


def check(profile: NoiseFigureProfile, instruments: Mapping[str, InstrumentConfig]) -> None:
    plan, limits, meter = profile.noise_figure, profile.limits, instruments["noise_meter"].spec
    if profile.device.type not in ("npn", "pnp"):
        raise InputError(f'device.type = "{profile.device.type}" is no BJT. Choose npn or pnp.')
    require_terminals(instruments, "base", "collector")
    require_at_most("noise_figure.ib_min", plan.ib_min, plan.ib_max, "noise_figure.ib_max =")
    key, highest = ("ib", max(plan.ib)) if plan.ib else ("ib_max", plan.ib_max)
    require_at_most(f"noise_figure.{key}", highest, limits.base_current, "limits.base_current =")
    whose = "limits.collector_voltage ="
    require_at_most("noise_figure.vce", plan.vce, limits.collector_voltage, whose)
    if plan.through_limit <= 0:
        raise InputError('noise_figure.through_limit must be above zero, such as "0.1 dB".')
    enr = plan.enr_table()
    for whose, low, high in (
        (f"the {meter.model}'s range", meter.ratings.min_frequency, meter.ratings.max_frequency),
        ("the ENR table", enr[0][0], enr[-1][0]),
    ):
        if not low <= plan.frequency <= high:
            given, first, last = (format_quantity(f, "Hz") for f in (plan.frequency, low, high))
            raise InputError(
                f'noise_figure.frequency = "{given}" is outside {whose}. Choose {first} to {last}.'
            )
