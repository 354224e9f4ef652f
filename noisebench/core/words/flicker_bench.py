"""What a 1/f run tells while it measures. `point` is a bias's label."""

from noisebench.core.units import format_duration
from noisebench.core.words import Words

_TAKES = "At {point} the device takes {current_A}, where the DC curves gave {due_A}"
_WHY_MISSED = {
    "misfit": "The model's misfit sets these, and more averages would not help.",
    "time": "Raise flicker.time_limit.",
    "stalled": "More averages did not bring it nearer; try higher biases or a narrower span.",
}

WORDS: Words = {
    "conducts-without-gate": (
        "The drain takes {current_A} with the gate at 0 V. If this is a depletion device, give "
        "{set:device.depletion}=true: its gate then goes on first and off last. {other}"
    ),
    "biases-end-early": "{symbol} ends at {top_A}: the limits allow no more.",
    "currents-cut": "The profile's {symbol} was cut to what is possible: between {window_A}.",
    "voltages-cut": "The profile's {symbol} was cut to what is possible: between {window_V}.",
    "biases-beyond-limits": (
        "The limits do not allow {points} on this die, so its fit rests on fewer biases. If that "
        "is common, lower the top bias."
    ),
    "scope-noise": (
        "{point}: the oscilloscope's own noise is up to {share:.0%} of what it reads. It is taken "
        "out, but that adds an error. Take more gain, a narrower span or an amplifier with less DC "
        "at its output."
    ),
    "amplifier-gain-wrong": (
        "At {point} the amplifier has {ratio:.2g} times the gain that was set. Check its dials and "
        "its serial cable."
    ),
    "gain-overloaded": "{point}: the gain of {gain:g} overloaded.",
    "current-not-as-curves": _TAKES + ". Check the probes and the wiring.",
    "floor-carried-over": lambda notice: (
        f"The floor check of {format_duration(notice['age_s'])} ago is carried over."
    ),
    "current-moved": _TAKES + ". Check its temperature, and the probes.",
    "current-drifted": "At {point} the current drifted by {change:+.1%} while averaging.",
    "transfer-not-nominal": (
        "At {point} K is {ratio:.2f} times what the DC curves and the amplifier's nominal gain "
        "give. The errors allow for that. Check R_s and the coupler."
    ),
    "transfer-not-flat": (
        "At {point} K changes by {change:+.0%} over the sweep's first octaves, so it is not "
        "known below {f_Hz}, and those lines are left out."
    ),
    "bias-went-wrong": "At {point} {seen}.",
    "measured-again": "{cause} It is measured again.",
    "second-try": "{cause} That was the second try.",
    "measurement-left-out": "{cause} This measurement is left out.",
    "no-time-record": "No time record was taken at {point}. {cause}",
    "target-missed": lambda notice: (
        "The target of ±{af_target:g} and ±{level_target:.1%} is missed: "
        + ("AF ±{af_sigma:.3f}, " if notice["af_sigma"] else "")
        + "level ±{level_sigma:.1%}. "
        + _WHY_MISSED[notice["why"]]
    ),
}
