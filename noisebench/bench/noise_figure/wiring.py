"""What the operator is asked to connect."""

from typing import Literal

from noisebench.drivers.questions import Question

Wiring = Literal["calibration", "through", "device"]

_PROMPTS = {
    "calibration": (
        "Connect the noise source for calibration",
        "The meter measures its own noise and gain, to take them out of every later reading.",
        "noise source ──────────────────────────────────── meter",
    ),
    "through": (
        "Connect the through",
        "A through adds no noise and has no gain, so it must read 0 dB for both. That proves the "
        "calibration and the contacts.",
        "noise source ── bias tee ── through ── bias tee ── meter",
    ),
    "device": (
        "Connect the transistor",
        "Put it in place of the through, with its emitter grounded.",
        """\
noise source ── bias tee ── B device C ── bias tee ── meter
                   │            E            │
                SMU base      ground   SMU collector""",
    ),
}


def connect(wiring: Wiring, mixer: bool) -> Question:
    title, text, sketch = _PROMPTS[wiring]
    if mixer:
        title += ", with the mixer"
        text += " The oscillator drives the mixer's LO port, and its IF port feeds the meter."
        sketch = sketch.replace("meter", "mixer ── meter")
    return Question(title, text, sketch, action={"wiring": wiring, "mixer": mixer})
