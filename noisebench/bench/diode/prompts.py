"""What the operator is asked to connect."""

import math
from typing import Any, Literal

from noisebench.bench.diode.plan import DiodePlan
from noisebench.core.errors import InputError
from noisebench.core.sketch import GROUND, JOINT, Sketch, chain, hung
from noisebench.core.units import format_quantity
from noisebench.drivers.questions import Answer, Choice, Field, Question

_PREFERRED = (1.0, 2.2, 4.7, 10.0)


def choose_cell(resistance: float, capacitance: float) -> Question:
    def validate(answer: Answer) -> None:
        if not answer.number("r") >= 1:
            raise InputError("R must be 1 Ω or more. Write mega as M, as in 10M.")
        if not 0 <= answer.number("c") < 1e-6:
            raise InputError("C must be from 0 to 1 µF. Check the prefix, as in 22p.")

    return Question(
        "Choose the RC cell",
        f"The junction will be near {format_quantity(resistance, 'Ω', 2)} and "
        f"{format_quantity(capacitance, 'F', 2)}. Put a metal-film resistor and a C0G capacitor "
        "of about that in parallel, and type their measured values.",
        fields=(
            Field("r", "R", "Ω", format_quantity(_preferred(resistance), "Ω")),
            Field("c", "C", "F", format_quantity(_preferred(capacitance), "F")),
        ),
        validate=validate,
    )


def connect_cell(plan: DiodePlan, resistance: float, capacitance: float) -> Question:
    return Question(
        "Connect the RC cell",
        f"Put {format_quantity(resistance, 'Ω')} ‖ {format_quantity(capacitance, 'F')} where the "
        "junction will be, with the same cable, and close the shield. Its thermal noise is known, "
        "so it proves the de-embedding. Keep it at the room's temperature. The bias stays at zero.",
        _around(plan, "R ‖ C"),
        action=_in_fixture(plan, "cell", conductance=1 / resistance, capacitance=capacitance),
    )


def connect_junction(plan: DiodePlan) -> Question:
    feed = "The bias box's capacitor must short it for the signal."
    if plan.series_resistor:
        feed = f"R_b is {format_quantity(plan.series_resistor, 'Ω')}, metal film."
    place = "Put it where the RC cell was, anode towards the bias, and close the shield against "
    place += "light too."
    if plan.reverse:
        place = "Put it in the fixture, anode towards the negative bias. Any light must be steady."
    return Question(
        "Connect the junction for noise",
        f"{place} {feed}",
        _around(plan, "diode"),
        action=_in_fixture(plan, "junction"),
    )


def reseat_junction(plan: DiodePlan, label: str, trouble: str) -> Question:
    return Question(
        f"See to the junction, to measure {label} again",
        trouble,
        choices=(Choice("again", "Measure it again"), Choice("on", "Go on without it", "g")),
        action=_in_fixture(plan, "junction"),
    )


def connect_meter(part: Literal["open", "short", "junction"]) -> Question:
    titles = {
        "open": "Connect the empty fixture to the impedance meter",
        "short": "Short the fixture",
        "junction": "Connect the junction to the impedance meter",
    }
    text = "The meter measures the fixture, to take it off the readings. The bias stays at zero."
    if part == "junction":
        text = "Anode towards the bias box, whose capacitor must short it for the signal."
    return Question(
        titles[part],
        text,
        Sketch.of("meter HIGH", "bias box", "diode" if part == "junction" else part, "meter LOW"),
        action={"wiring": part, "conductance": 1e3 if part == "short" else 0.0},
    )


def connect_feed(slot: str, feed: float, conductance: float, own_source: bool) -> Question:
    shunt = format_quantity(1 / conductance, "Ω") if conductance else "nothing"
    across = [hung(JOINT, shunt, GROUND)] if conductance else []
    purpose = "its input impedance" if conductance else "its gain"
    origin = "the analyzer" if own_source else "a function generator"
    more = "" if own_source else " Any low-pass stays behind the amplifier; channel 1 has none."
    return Question(
        f"Feed the {slot.replace('_', ' ')} from {origin}",
        f"Put the {format_quantity(feed, 'Ω')} resistor right at its input, with {shunt} from "
        f"there to ground. The response gives {purpose}.{more}",
        Sketch.of("source", hung(JOINT, "channel 1"), "R_feed", *across, "amplifier", "channel 2"),
        action=_on_socket(slot, feed=feed, conductance=conductance),
    )


def connect_standard(slot: str, name: str, conductance: float, capacitance: float) -> Question:
    return Question(
        f"Put the {name} standard on the {slot.replace('_', ' ')}",
        "Right on its input, shielded, with no cable and no source. Each standard weighs its "
        "voltage noise and its current noise differently.",
        Sketch.of(GROUND, name, "amplifier", "analyzer channel 1"),
        action=_on_socket(slot, conductance=conductance, capacitance=capacitance),
    )


def _around(plan: DiodePlan, part: str) -> Sketch:
    if plan.front_end == "cross":
        return Sketch.of("channel 2", "second amplifier", "battery", part, "amplifier", "channel 1")
    between = chain("R_b", hung(JOINT, part, GROUND)) if plan.series_resistor else chain(part)
    return Sketch.of("bias box", *between, "amplifier", "analyzer channel 1")


def _in_fixture(plan: DiodePlan, wiring: str, **parts: float) -> dict[str, Any]:
    around = {"amplifiers": plan.amplifiers, "bias_resistor": plan.series_resistor}
    return {"wiring": wiring, **around, **parts}


def _on_socket(slot: str, **parts: float) -> dict[str, Any]:
    return {"wiring": "standard", "amplifiers": [slot], **parts}


def _preferred(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return decade * min(_PREFERRED, key=lambda step: abs(math.log(step * decade / value)))
