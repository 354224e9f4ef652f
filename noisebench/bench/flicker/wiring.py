"""What the operator is asked to connect, and why."""

from typing import Any

from noisebench.bench.flicker.plan import FlickerProfile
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
        "close the shield. Its thermal noise is known, so it tests the whole chain.",
        sketch=f"ground ── resistor ── amplifier ── analyzer channel {channel}",
        action={"wiring": "floor", "load_resistor": ohms, "channel": channel},
    )


def connect_dc(profile: FlickerProfile) -> Question:
    purpose = "g_m and g_ds" if profile.mos else "the gain that refers collector noise to the base"
    output, control, common = _terminals(profile)
    return Question(
        "Connect the transistor to the source units",
        f"Its DC curves come first: they give the biases on offer, and {purpose}.",
        sketch="\n".join(
            (
                _wire(f"SMU {output}", output, 24),
                _wire(f"SMU {control}", control, 24) + "  device",
                _wire("ground", common, 24) + ("  and body" if profile.mos else ""),
            )
        ),
        action={"wiring": "dc"},
    )


def connect_noise(profile: FlickerProfile, on_load: bool) -> Question:
    plan, channel = profile.flicker, amplifier_channel(profile)
    output, control, common = _terminals(profile)
    action: dict[str, Any] = {"wiring": "noise", "channel": channel}
    text = f"A source unit is too noisy to feed the {control} directly: put the filter "
    feed = f"SMU {control} ── filter"
    if not profile.mos:
        action["source_resistor"] = float(plan.source_resistor)
        text += f"and the {format_quantity(plan.source_resistor, 'Ω')} metal-film resistor R_s "
        feed += " ─┬─ R_s" if channel == 2 else " ── R_s"
    text += "in between. "
    if on_load:
        action["load_resistor"] = float(plan.load_resistor)
        text += f"The load R_L is {format_quantity(plan.load_resistor, 'Ω')}, metal film. "
        supply = _wire(f"SMU {output} ── filter ── R_L", output, 33)
    else:
        text += f"The amplifier supplies the {output}. "
        supply = " " * 34 + output[0].upper()
    lines = [
        f"{supply} ── amplifier ── channel {channel}",
        _wire(feed, control, 33) + "  device",
        _wire("ground", common, 33),
    ]
    if channel == 2:
        text += "The analyzer's source is added to the bias ahead of R_s, and channel 1 sees it. "
        lines.insert(2, " " * feed.index("┬") + "└─ coupler ── analyzer source, channel 1")
    title = "Connect the transistor for noise"
    return Question(title, text + "Close the shield.", "\n".join(lines), action=action)


def _terminals(profile: FlickerProfile) -> tuple[str, str, str]:
    return ("drain", "gate", "source") if profile.mos else ("collector", "base", "emitter")


def _wire(start: str, terminal: str, width: int) -> str:
    return f"{start + ' ':─<{width}} {terminal[0].upper()}"
