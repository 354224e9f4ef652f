"""Why a point is left out, and what the operator can do about it."""

LOW_GAIN = "gain under −3 dB"
AT_LIMIT = "a source was at its limit"
INVALID = "no valid reading"
UNDER_SHOT_NOISE = "below the shot-noise limit"
SATURATED = "saturated"
NO_BASE_CURRENT = "base open or reversed"
NO_COLLECTOR_CURRENT = "no collector current"
OFF_CURVE = "poor contact: I_c strays"
GAIN_LOST = "poor contact: gain lost"
OSCILLATING = "oscillating: NF jumps"
STRAY = "NF strays from the curve"
ABSURD_BETA = "β is no transistor's"
ABSURD_NOISE = "NF is no transistor's"

_LAND = "Land the probes again, tighten the connectors, and repeat it."
# A mishap may not happen twice, so the bench measures such a point again.
MISHAPS = {
    NO_BASE_CURRENT: "The base source reached its limit, and the transistor stayed off. Check the "
    "polarity (npn or pnp in device.type), and the contacts of base and emitter.",
    NO_COLLECTOR_CURRENT: "Check the collector's contact, that base and emitter are not shorted, "
    "and the polarity (npn or pnp in device.type).",
    OFF_CURVE: f"Its collector current is off the curve of the other biases. {_LAND}",
    GAIN_LOST: f"Its gain is under that of the biases beside it. {_LAND}",
    OSCILLATING: "Its noise figure is far over that of the biases beside it, with no loss of gain "
    "to match. Look for an oscillation or a transmitter, and damp the bias lines.",
    STRAY: "Its noise figure is far under that of the biases beside it. Repeat it.",
    ABSURD_BETA: "I_c is over 20 000 times I_b. Check their units, and for a short from "
    "collector to emitter.",
    ABSURD_NOISE: "It would take over 5 kΩ of base resistance. Look for an oscillation, and check "
    "the ENR table and that the noise figure is in dB.",
}
REMEDIES = {
    **MISHAPS,
    SATURATED: "I_c does not follow I_b there. Raise V_ce, or end the sweep at a lower current.",
}
ALL_REMEDIES = {
    **REMEDIES,
    LOW_GAIN: "Raise the base current, and check the device and its contacts.",
    AT_LIMIT: "Check the device for a short, its polarity (npn or pnp in device.type), "
    "and [limits].",
    INVALID: "Check the meter, and the device's contacts.",
    UNDER_SHOT_NOISE: "Check the currents, the temperature and the stated losses.",
}
