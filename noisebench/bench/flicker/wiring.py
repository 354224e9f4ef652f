"""What the operator is asked to connect, and why."""

from typing import Any

from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.sketch import chain, hung
from noisebench.core.units import format_quantity
from noisebench.drivers.questions import Question


def amplifier_channel(profile: FlickerProfile) -> int:
    """Channel 1 watches the analyzer's source where the transfer function is measured."""
    return 2 if profile.flicker.front_end == "transfer" else 1


def connect_resistor(profile: FlickerProfile) -> Question:
    ohms, channel = float(profile.flicker.floor_resistor), amplifier_channel(profile)
    return Question(
        "Connect the resistor for the floor check",
        f"Put a {format_quantity(ohms, 'Ω')} metal-film resistor in place of the device, and "
        f"close the shield. The amplifier feeds the analyzer's channel {channel}. The resistor's "
        "thermal noise is known, so it tests the whole chain.",
        sketch=chain("ground", format_quantity(ohms, "Ω"), "amplifier", f"channel {channel}"),
        action={"wiring": "floor", "load_resistor": ohms, "channel": channel},
    )


def connect_dc(profile: FlickerProfile) -> Question:
    purpose = "g_m and g_ds" if profile.mos else "the gain that refers collector noise to the base"
    output, control = _terminals(profile)
    return Question(
        "Connect the transistor to the source units",
        f"Its DC curves come first: they give the biases on offer, and {purpose}.",
        sketch=hung(chain(f"SMU {control}", _device(profile), f"SMU {output}"), _grounded(profile)),
        action={"wiring": "dc"},
    )


def connect_noise(profile: FlickerProfile, on_load: bool) -> Question:
    plan, channel = profile.flicker, amplifier_channel(profile)
    output, control = _terminals(profile)
    action: dict[str, Any] = {"wiring": "noise", "channel": channel}
    text = f"A source unit is too noisy to feed the {control} directly: put the filter "
    parts, drops = [f"SMU {control}", "filter"], [_grounded(profile)]
    if channel == 2:
        parts.append("┬")
        drops.insert(0, ("┬", chain("source + ch 1", "{coupler}")))
    if not profile.mos:
        action["source_resistor"] = float(plan.source_resistor)
        text += f"and the {format_quantity(plan.source_resistor, 'Ω')} metal-film resistor R_s "
        parts.append("R_s")
    text += "in between. "
    parts.append(_device(profile))
    if on_load:
        action["load_resistor"] = float(plan.load_resistor)
        text += f"The load R_L is {format_quantity(plan.load_resistor, 'Ω')}, metal film. "
        parts.append("┬")
        drops.append(("┬", chain("{R_L}", "filter", f"SMU {output}")))
    else:
        text += f"The amplifier supplies the {output}. "
    if channel == 2:
        text += "The analyzer's source is added to the bias ahead of R_s, and channel 1 sees it. "
    sketch = hung(chain(*parts, "amplifier", f"channel {channel}"), *drops)
    title = "Connect the transistor for noise"
    return Question(title, text + "Close the shield.", sketch, action=action)


def _terminals(profile: FlickerProfile) -> tuple[str, str]:
    return ("drain", "gate") if profile.mos else ("collector", "base")


def _device(profile: FlickerProfile) -> str:
    return "G device D" if profile.mos else "B device C"


def _grounded(profile: FlickerProfile) -> tuple[str, str]:
    return "dev", "{S, B: ground}" if profile.mos else "{E: ground}"
