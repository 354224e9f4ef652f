"""The `[flicker]` table of a profile."""

import math
from dataclasses import replace
from typing import Annotated, Literal, Self

import msgspec
from msgspec.structs import force_setattr
from msgspec.structs import replace as changed

from noisebench.analysis.cards.families import FAMILIES
from noisebench.analysis.flicker.inputs import try_options
from noisebench.analysis.flicker.options import Options
from noisebench.bench.profile.instruments import (
    Instruments,
    check_terminals,
    require_at_most,
    require_terminals,
    require_within,
)
from noisebench.bench.profile.options import option_keys, passed_on
from noisebench.bench.profile.schema import (
    GATE_UNSTATED,
    NOT_EMPTY,
    Count,
    Limits,
    Profile,
    Size,
    Unstated,
)
from noisebench.bench.recording import require_span
from noisebench.bench.safety.switch_off import supplies_output
from noisebench.core.data import make_data
from noisebench.core.devices import DEVICES, Device
from noisebench.core.errors import suggest
from noisebench.core.notices import Notice
from noisebench.core.problems import BadKey
from noisebench.core.quantities import (
    Amps,
    Decibels,
    Hertz,
    Number,
    Ohms,
    Ratio,
    Seconds,
    SignedVolts,
    Voltages,
    Volts,
)
from noisebench.core.units import format_quantity

_GAIN_TOLERANCE = 0.01  # of the amplifier
_MOST_OVERLAP = 0.5  # with a Hann window, more would save under 6 % of the time
_USUAL_VDS = Volts(1.5)
_LINEAR_VDS = Volts(0.1)


class FlickerPlan(option_keys(Options, resistor_tolerance=0.01), frozen=True):  # type: ignore[misc, call-arg]
    # Unset: current or voltage, as the amplifier is
    front_end: Literal["current", "voltage", "transfer"] | None = None
    source_resistor: Ohms = Ohms(50e3)  # R_s, in series with the base
    load_resistor: Ohms = Ohms(50)  # R_L, ahead of a voltage amplifier
    floor_resistor: Ohms = Ohms(100e3)  # The resistor of the floor check
    floor_limit: Decibels = Decibels(0.4)  # How far the floor check may be off
    # How long a passed floor check serves further runs. Unset: an hour; none on a simulated bench
    floor_max_age: Seconds | None = None

    points: Count = 6  # The number of biases that are offered
    vce: Voltages = Voltages(2.5)  # One collector voltage, or a list; one law is fitted to all
    ib_min: Amps = Amps(0.3e-6)  # The lowest base current
    ib_max: Amps = Amps(20e-6)  # The highest base current
    # Drain voltages. Unset: at most the gate's limit, and with 0.1 V for a unified model
    vds: Annotated[list[Volts], NOT_EMPTY] = msgspec.field(default_factory=lambda: [_USUAL_VDS])
    id_min: Amps = Amps(10e-6)  # The lowest drain current
    id_max: Amps = Amps(1e-3)  # The highest drain current
    vgs: list[SignedVolts] = msgspec.field(default_factory=list)  # In place of drain currents
    vbs: list[SignedVolts] = msgspec.field(default_factory=list)  # A MOSFET's body voltages
    v_min: Volts = Volts(0.25)  # The lowest voltage across a resistor
    v_max: Volts = Volts(2.5)  # The highest voltage across a resistor
    # Unset: overdrive (from weak inversion up) for a unified model, else from id_min to id_max
    sweep: Literal["current", "overdrive"] | None = None
    settle_timeout: Seconds = Seconds(120)  # The longest wait for a current to settle

    # The band starts at the fourth line of the narrowest span
    spans: Annotated[list[Hertz], NOT_EMPTY] = msgspec.field(
        default_factory=lambda: [Hertz(100), Hertz(1600), Hertz(12800)]
    )
    lines: Literal[100, 200, 400, 800] = 400  # The lines of each span
    overlap: Number = Number(_MOST_OVERLAP)  # Of the records; less where the analyzer is slow
    averages: Count | None = None  # A fixed count, in place of the target
    af_sigma: Ratio = Ratio(0.02)  # The target for AF, as 1σ
    level_sigma: Ratio = Ratio(0.03)  # The target for the level, as a relative 1σ
    time_limit: Seconds = Seconds(900)  # Averaging for the target ends after this
    capture: Literal["burst", "each", "always", "never"] = "burst"  # Where time records are taken

    def __post_init__(self) -> None:
        if self.over_overdrive and self.vds[0] is _USUAL_VDS:
            force_setattr(self, "vds", [_LINEAR_VDS, _USUAL_VDS])

    @property
    def channel(self) -> int:
        """The amplifier's. Channel 1 watches the source where the transfer function is measured."""
        return 2 if self.front_end == "transfer" else 1

    @property
    def over_overdrive(self) -> bool:
        unified = self.model is not None and FAMILIES[self.model].unified
        return not self.vgs and (self.sweep == "overdrive" if self.sweep else unified)


class FlickerProfile(Profile, frozen=True, kw_only=True):
    flicker: FlickerPlan = msgspec.field(default_factory=FlickerPlan)

    def __post_init__(self) -> None:
        is_n = self.device.kind.control.sign > 0  # a p-type's minus may be its true sign
        if is_n and min(self.flicker.vgs, default=1) <= 0 and self.device.depletion is None:
            force_setattr(self, "device", changed(self.device, depletion=True))
        # With the gate at 0 V, the oxide bears all of V_ds.
        most = self.limits.base_voltage
        if self.device.kind.control.insulated and most < _USUAL_VDS:
            capped = [most if vds is _USUAL_VDS else vds for vds in self.flicker.vds]
            force_setattr(self.flicker, "vds", capped)

    def of_size(self, size: Size) -> Self:
        return changed(self, flicker=changed(self.flicker, width=size.width, length=size.length))

    def gate_reach(self) -> float:
        """How far a sweep or a search may take the gate: to a voltage that the user has stated."""
        limit, device = self.limits.base_voltage, self.device.kind
        if not isinstance(limit, Unstated):
            return max([0.0, *self.flicker.vgs]) if device.control.reverse_biased else limit
        if device.depletion:
            raise BadKey(self.limits.key("base_voltage"), Notice("pinch-off-unstated"))
        if not self.flicker.vgs:
            raise BadKey(self.limits.key("base_voltage"), GATE_UNSTATED)
        return max(self.flicker.vgs)

    def gate_limits(self) -> tuple[float, float]:
        """Where the device is held off, and the most that the gate may get; as for an n-channel."""
        limits, device = self.limits, self.device.kind
        most = limits.forward_voltage if device.control.reverse_biased else math.inf
        return -limits.base_voltage if device.depletion else 0.0, min(limits.base_voltage, most)

    @classmethod
    def devices(cls, usual: Device) -> list[Device]:
        return [device for device in DEVICES.values() if device.biasing]


PROFILE = FlickerProfile


def slots(profile: FlickerProfile) -> list[str]:
    return ["bias", "amplifier", "analyzer"]


def analysis_options(profile: FlickerProfile, instruments: Instruments) -> dict[str, object]:
    """The header keys that the profile passes on to the analysis."""
    gain = math.hypot(_GAIN_TOLERANCE, instruments["analyzer"].spec.ratings.gain_accuracy)
    return {"gain_tolerance": round(gain, 4), **passed_on(profile.flicker, Options)}


def tried_options(profile: FlickerProfile) -> list[Notice]:
    """No bench time is to be spent before the options are refused."""
    header = {"device": profile.device.type, **passed_on(profile.flicker, Options)}
    return try_options(replace(make_data(header), source="[flicker]"))[1]


def _check_device(profile: FlickerProfile, instruments: Instruments) -> None:
    device = profile.device.kind
    if not device.biasing:
        remedy = suggest("", (other.type for other in profile.devices(device)))
        raise BadKey("device.type", f'= "{device.type}" is no transistor. {remedy}')
    family = device.load("biasing")(profile)
    if profile.flicker.front_end == "transfer" and not family.series:
        cause = f"refers noise to a base. A {device.title}'s is measured directly: remove the key."
        raise BadKey("flicker.front_end", f'= "transfer" {cause}')
    family.check()
    key, volts = family.output_key, Volts(max(family.output_voltages))
    require_within(key, volts, profile.limits, "collector_voltage")
    plan, spec = profile.flicker, instruments["amplifier"].spec
    supplies = supplies_output(instruments["amplifier"])
    if device.depletion and supplies and spec.manual and not instruments["bias"].spec.manual:
        raise BadKey(
            "instruments.amplifier.driver",
            "is set by hand and would supply the drain, so a run that is stopped could not take "
            "the gate off a depletion device. Connect the amplifier's port, or use a voltage "
            "amplifier on a load.",
        )
    if plan.front_end == ("voltage" if supplies else "current"):
        raise BadKey(
            "flicker.front_end",
            f'= "{plan.front_end}" does not suit the {spec.model}. '
            "Remove the key, or change instruments.amplifier.",
        )
    if supplies:
        require_at_most(key, volts, spec.ratings.max_voltage, f"the {spec.model}'s")
    elif volts >= profile.limits.collector_voltage:
        limit = profile.limits.key("collector_voltage")
        raise BadKey(
            key,
            f'= "{format_quantity(volts, "V")}" leaves no room for the drop over the load, '
            f"since the supply is held to {limit}. Raise that limit.",
            limit,
        )


def _check_body(profile: FlickerProfile, instruments: Instruments) -> None:
    device, limits = profile.device.kind, profile.limits
    if profile.device.depletion and not device.depletion:
        raise BadKey("device.depletion", f"is not for a {device.title}. Remove it.")
    if not (vbs := profile.flicker.vbs):
        return
    if not device.body:
        raise BadKey("flicker.vbs", f"is not for a {device.title}, which has no body. Remove it.")
    require_terminals(profile, instruments, "body")
    require_within("flicker.vbs", max(vbs, key=abs), limits, "body_voltage")
    require_reverse("flicker.vbs", vbs, limits)


def require_reverse(key: str, volts: list[SignedVolts], limits: Limits) -> None:
    if (most := max(volts)) > limits.forward_voltage:
        given, allowed = (format_quantity(own, "V") for own in (most, limits.forward_voltage))
        cause = (
            f'= "{given}" drives a junction forward, past limits.forward_voltage = {allowed}. '
            "Signs are as for an n-channel device: reverse is negative."
        )
        raise BadKey(key, cause, "limits.forward_voltage")


def _check_spans(profile: FlickerProfile, instruments: Instruments) -> None:
    plan, analyzer = profile.flicker, instruments["analyzer"].spec
    if plan.front_end == "transfer":
        if not analyzer.ratings.has_source:
            raise BadKey(
                "flicker.front_end",
                f'= "transfer" needs an analyzer with a source of its own, and the '
                f"{analyzer.model} has none that we can drive. Remove the key: the noise is then "
                "referred to the base by the DC curves.",
            )
        top, whose = analyzer.ratings.max_frequency / 2, f"the {analyzer.model}'s two-channel"
        require_at_most("flicker.spans", max(plan.spans), top, whose)
    require_span("flicker.spans", max(plan.spans), instruments["analyzer"])


def _check_ranges(profile: FlickerProfile, instruments: Instruments) -> None:
    plan = profile.flicker
    if not 0 <= plan.overlap <= _MOST_OVERLAP:
        raise BadKey("flicker.overlap", f'= {plan.overlap:g} is out of range. Give 0 to "50 %".')
    if plan.floor_limit <= 0:
        raise BadKey("flicker.floor_limit", 'must be above zero. Give one such as "0.4 dB".')
    profile.gate_reach()


def _check_analysis(profile: FlickerProfile, instruments: Instruments) -> None:
    if profile.device.kind.biasing:
        tried_options(profile)


CHECKS = (check_terminals, _check_device, _check_body, _check_spans, _check_ranges, _check_analysis)
