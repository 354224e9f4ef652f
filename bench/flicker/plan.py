"""The `[flicker]` table of a profile."""

from collections.abc import Mapping
from typing import Literal

import msgspec

from noisebench.bench.profile.instruments import require_at_most, require_terminals
from noisebench.bench.profile.quantities import Amps, Hertz, Ohms, Seconds, Volts
from noisebench.bench.profile.schema import Count, Profile, Section
from noisebench.drivers.catalog import InstrumentConfig
from noisebench.errors import InputError


class FlickerPlan(Section, frozen=True):
    vce: Volts = Volts(2.5)
    source_resistor: Ohms = Ohms(50e3)
    ib_min: Amps = Amps(0.3e-6)
    ib_max: Amps = Amps(20e-6)
    points: Count = 6
    spans: list[Hertz] = msgspec.field(
        default_factory=lambda: [Hertz(100), Hertz(1600), Hertz(12800)]
    )
    lines: Literal[100, 200, 400, 800] = 400
    averages: Count = 16
    settle_timeout: Seconds = Seconds(120)


class FlickerProfile(Profile, frozen=True, kw_only=True):
    flicker: FlickerPlan = msgspec.field(default_factory=FlickerPlan)


def check(profile: FlickerProfile, instruments: Mapping[str, InstrumentConfig]) -> None:
    plan, limits = profile.flicker, profile.limits
    amplifier, analyzer = instruments["amplifier"].spec, instruments["analyzer"].spec
    if profile.device.type not in ("npn", "pnp"):
        raise InputError(f'device.type = "{profile.device.type}" is no BJT. Choose npn or pnp.')
    require_terminals(instruments, "base", "collector")
    require_at_most("flicker.ib_min", plan.ib_min, plan.ib_max, "flicker.ib_max =")
    require_at_most("flicker.ib_max", plan.ib_max, limits.base_current, "limits.base_current =")
    require_at_most("flicker.vce", plan.vce, limits.collector_voltage, "limits.collector_voltage =")
    whose = f"the {amplifier.model}'s"
    require_at_most("flicker.vce", plan.vce, amplifier.ratings.max_voltage, whose)
    if not plan.spans:
        raise InputError('flicker.spans is empty. Give at least one, such as ["1.6 kHz"].')
    whose = f"the {analyzer.model}'s"
    require_at_most("flicker.spans", max(plan.spans), analyzer.ratings.max_frequency, whose)
