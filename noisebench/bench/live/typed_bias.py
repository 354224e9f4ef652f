"""A bias that a person names: held to the limits, and then found on the device's DC curves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from noisebench.bench.flicker import bipolar_dc, mosfet_dc, wiring
from noisebench.bench.flicker.bias_point import BadPoint, BiasPoint
from noisebench.bench.flicker.family import family_of
from noisebench.bench.flicker.front_end import FrontEnd
from noisebench.bench.flicker.in_place import InPlace
from noisebench.bench.flicker.plan import FlickerProfile, require_reverse
from noisebench.bench.profile.schema import Profile
from noisebench.bench.running.run import Run
from noisebench.core.devices import Device
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.quantities import SignedVolts, Voltages, parse_quantity
from noisebench.core.units import format_quantity
from noisebench.drivers.questions import Field


@dataclass(frozen=True)
class Typed:
    """As for an n-type device."""

    level: float  # the base's current, or the gate's voltage
    volts: float | None  # at the output; None for the profile's


def control_field(device: Device) -> Field:
    """A device whose noise is stated at its control terminal is biased by the current there."""
    by_current = device.noisy == device.control.name
    name, unit = (device.control.current if by_current else device.control.voltage).split("_")
    return Field(name, f"{name[0].upper()}_{name[1:]}", unit)


def read_bias(profile: Profile, given: Mapping[str, object]) -> Typed:
    """`given` is by name, such as ib and vce. A p-type device's may come with its sign."""
    device, limits = profile.device.kind, profile.limits
    control, output = control_field(device), device.terminal("collector").voltage.split("_")[0]
    if not device.output:
        raise InputError(f"A {device.title}'s bias cannot be held by hand. Use `noisebench run`.")
    if wrong := sorted(given.keys() - {control.name, output}):
        facts = {"device": f'device.type "{device.type}"', "wanted": control.name}
        raise InputError(Notice("bias-not-of-device", given=wrong[0], **facts))
    if control.name not in given:
        raise InputError(f"The bias needs {control.name}.")

    def within(name: str, channel: str, unit: str) -> float:
        try:
            value = parse_quantity(given[name], unit)
        except InputError as error:
            raise InputError(Notice("unreadable-field", label=name, cause=error.notice)) from None
        if device.depletion and channel == "base":  # of either sign, as for an n-channel
            if device.control.reverse_biased:
                require_reverse(name, [SignedVolts(value)], limits)
        elif (value := abs(value) if device.sign(channel) < 0 else value) <= 0:
            raise InputError(f"{name} must be above zero. Signs follow from device.type.")
        limit = f"{channel}_{'current' if unit == 'A' else 'voltage'}"
        if abs(value) > (most := float(getattr(limits, limit))) * (1 + 1e-9):
            facts = {f"level_{unit}": value, f"limit_{unit}": most, "key": limits.key(limit)}
            raise InputError(Notice("over-limit", terminal=device.terminal(channel).name, **facts))
        return value

    volts = within(output, "collector", "V") if output in given else None
    return Typed(within(control.name, "base", control.unit or ""), volts)


class Curves:
    """They are measured on the source units, and again only for a bias that they do not cover."""

    def __init__(self, profile: FlickerProfile, run: Run, front_end: FrontEnd) -> None:
        self._profile, self._run, self._front_end = profile, run, front_end
        self._field = control_field(profile.device.kind)
        self._voltages = list(family_of(profile).output_voltages)
        self._body = mosfet_dc.body_voltages(profile)[0]
        self._swept: dict[float, tuple[float, float]] = {}  # the levels, by output voltage
        self._bipolar: dict[float, bipolar_dc.Curves] = {}
        self._transfer: dict[float, mosfet_dc.Curve] = {}
        # With more than one voltage in its plan, every table gives each row's own.
        self.profile = self._planning(vce=Voltages.parse([1.0, 2.0]))

    def point(self, bias: Typed) -> BiasPoint:
        """Leaves the device wired for noise."""
        volts = bias.volts or float(self._voltages[-1])
        low, high = self._swept.get(volts, (math.inf, 0.0))
        if not low <= bias.level <= high:
            self._run.ask(wiring.connect_dc(self._profile))
            sweep = self._sweep_base if self._field.unit == "A" else self._sweep_gate
            for each in [volts] if self._swept else dict.fromkeys([volts, *self._voltages]):
                self._swept[each] = sweep(bias.level, each)
            self._run.ask(wiring.connect_noise(self._profile, self._front_end.on_load))
        return (self._at_base if self._field.unit == "A" else self._at_gate)(bias.level, volts)

    def _sweep_base(self, ib: float, vce: float) -> tuple[float, float]:
        plan = self._profile.flicker
        low, high = self._swept.get(vce, (plan.ib_min, plan.ib_max))
        low, high = min(low, ib), max(high, ib)
        profile = self._planning(vce=self.profile.flicker.vce, ib_min=low, ib_max=high)
        most = self._front_end.most_current(vce)
        self._bipolar[vce] = bipolar_dc.measure_curves(profile, self._run, vce, most)
        return low, high

    def _at_base(self, ib: float, vce: float) -> BiasPoint:
        self._require(ib, *self._bipolar[vce].window)
        return self._bipolar[vce].point(self.profile, ib)

    def _sweep_gate(self, vgs: float, vds: float) -> tuple[float, float]:
        top = max(vgs, self._profile.gate_reach())
        device = mosfet_dc.OnSourceUnits(self._planning(vgs=[top]), self._run)
        self._transfer[vds] = device.transfer_curve(
            vds, self._front_end.most_current(vds), self._body
        )
        return self._profile.gate_limits()[0], top

    def _at_gate(self, vgs: float, vds: float) -> BiasPoint:
        """g_m and g_ds are measured in place, as on a wafer's later dies."""
        gate, amps = self._transfer[vds]
        most = math.log(max(self._front_end.most_current(vds), 1e-15))
        self._require(vgs, gate[0], float(np.interp(most, np.log(amps), gate)))
        due = math.exp(np.interp(vgs, gate, np.log(amps)))
        label = f"{format_quantity(vgs, 'V')}, {format_quantity(vds, 'V')}"
        family = family_of(self._planning(vgs=[vgs]))
        first = BiasPoint(label, due, vgs, vds, due, 0, body=self._body)
        self._run.bias.off()
        if not (found := family.later_biases(InPlace(self._front_end, family.series), [first])):
            raise BadPoint(f"At {label} the drain current is not as its curve. Check the probes.")
        return found[0]

    def _require(self, level: float, low: float, high: float) -> None:
        if not low <= level <= high:
            facts = {"name": self._field.label, "unit": self._field.unit, "low": low, "high": high}
            raise InputError(Notice("bias-out-of-reach", value=level, **facts))

    def _planning(self, **keys: object) -> FlickerProfile:
        return structs.replace(
            self._profile, flicker=structs.replace(self._profile.flicker, **keys)
        )


def with_default(field: Field, level: float) -> Field:
    return replace(field, default=format_quantity(level, field.unit or "", 6))
