"""What the operator is asked to connect."""

from typing import Literal

from noisebench.bench.running.station import Station
from noisebench.core.sketch import Part, Sketch, chain, hung
from noisebench.drivers.capabilities import capabilities
from noisebench.drivers.questions import Question

Wiring = Literal["calibration", "through", "device"]

_PROMPTS = {
    "calibration": (
        "Connect the noise source for calibration",
        "The meter measures its own noise and gain, to take them out of every later reading.",
        (),
    ),
    "through": (
        "Connect the through",
        "A through adds no noise and has no gain, so it must read 0 dB for both. That proves the "
        "calibration and the contacts.",
        chain("bias tee", "through", "bias tee"),
    ),
    "device": (
        "Connect the transistor",
        "Put it in place of the through, with its emitter grounded.",
        chain(
            hung("bias tee", "SMU base"),
            hung(Part("B device C", "device"), Part("E: ground")),
            hung("bias tee", "SMU collector"),
        ),
    ),
}


def advice(station: Station) -> str:
    """What a run replaces in a meter, or how a spectrum analyzer's noise source is switched."""
    meter, configs = station.instruments["noise_meter"], station.job.instruments.values()
    if not capabilities(meter).noise_power:
        return capabilities(meter).caution
    units = (f"the {c.spec.model}" for c in configs if "noise_source" in c.channels)
    return (
        f"The noise source takes its 28 V from {next(units, 'the back of the analyzer')}. "
        "A preamplifier counts as part of the meter, and stays on its input."
    )


def connect(wiring: Wiring, mixer: bool, advice: str = "") -> Question:
    """`advice` is for the calibration, which is the first that a run asks for."""
    title, text, between = _PROMPTS[wiring]
    if advice and wiring == "calibration":
        text += f" {advice}"
    if mixer:
        title += ", with the mixer"
        text += " The oscillator drives the mixer's LO port, and its IF port feeds the meter."
    sketch = Sketch.of("noise source", *between, *(["mixer"] if mixer else []), "meter")
    return Question(title, text, sketch, action={"wiring": wiring, "mixer": mixer})
