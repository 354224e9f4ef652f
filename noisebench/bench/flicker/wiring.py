"""What the operator is asked to connect, and why."""

from typing import Any

from noisebench.bench.flicker.family import Family, family_of
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.core.devices import Device
from noisebench.core.sketch import GROUND, JOINT, Part, Sketch, hung
from noisebench.core.units import format_quantity
from noisebench.drivers.questions import Question


def connect_resistor(profile: FlickerProfile) -> Question:
    ohms, channel = float(profile.flicker.floor_resistor), profile.flicker.channel
    return Question(
        "Connect the resistor for the floor check",
        f"Put a {format_quantity(ohms, 'Ω')} metal-film resistor in place of the device, and "
        f"close the shield. The amplifier feeds the analyzer's channel {channel}. The resistor's "
        "thermal noise is known, so it tests the whole chain.",
        sketch=Sketch.of(GROUND, format_quantity(ohms, "Ω"), "amplifier", f"channel {channel}"),
        action={"wiring": "floor", "load_resistor": ohms, "channel": channel},
    )


def connect_dc(profile: FlickerProfile) -> Question:
    family = family_of(profile)
    *control, output = (f"SMU {terminal.name}" for terminal in family.device.terminals)
    return Question(
        f"Connect the {_noun(family.device)} to the source units",
        f"Its DC curves come first: they give the biases on offer, and {family.curves_give}.",
        sketch=Sketch.of(*control, _device(family), output),
        action={"wiring": "dc"},
    )


def connect_noise(profile: FlickerProfile, on_load: bool) -> Question:
    plan, channel = profile.flicker, profile.flicker.channel
    family = family_of(profile)
    control, output = (family.device.terminal(channel).name for channel in ("base", "collector"))
    action: dict[str, Any] = {"wiring": "noise", "channel": channel}
    text = f"A source unit is too noisy to feed the {control} directly: put the filter "
    parts: list[Part | str] = [f"SMU {control}", "filter"]
    if channel == 2:
        parts.append(hung(JOINT, "source + ch 1", "coupler", by=1))
    if family.series:
        action["source_resistor"] = family.series
        text += f"and the {format_quantity(family.series, 'Ω')} metal-film resistor R_s "
        parts.append("R_s")
    text += "in between. "
    if not family.device.output:
        text, parts = "", []
    if _has_body_supply(family):
        text += "The body's source unit needs a filter too. "
    parts.append(_device(family))
    if on_load:
        action["load_resistor"] = float(plan.load_resistor)
        text += f"The load R_L is {format_quantity(plan.load_resistor, 'Ω')}, metal film. "
        parts.append(hung(JOINT, "R_L", "filter", f"SMU {output}"))
    else:
        text += f"The amplifier supplies the {output}. "
    if channel == 2:
        text += "The analyzer's source is added to the bias ahead of R_s, and channel 1 sees it. "
    sketch = Sketch.of(*parts, "amplifier", f"channel {channel}")
    title = f"Connect the {_noun(family.device)} for noise"
    return Question(title, text + "Close the shield.", sketch, action=action)


def _device(family: Family) -> Part:
    ends = [terminal.name[0].upper() for terminal in family.device.terminals]
    below = Part(f"{family.grounded}{', B' if family.device.body else ''}: ground")
    if _has_body_supply(family):
        below = Part(f"{family.grounded}: ground; B: SMU body", "SMU body")
    return hung(Part(" device ".join(ends) if family.device.output else "device", "device"), below)


def _noun(device: Device) -> str:
    return "transistor" if device.output else device.title


def _has_body_supply(family: Family) -> bool:
    return bool(family.device.body) and "body" in family.profile.instruments["bias"].channels
