"""Noise figure and base resistance: the analysis, and the bench."""

from collections.abc import Callable, Sequence

from noisebench.core.notices import Notice
from noisebench.core.units import format_duration, format_quantity
from noisebench.core.words import Words

_LAND = "Land the probes again, tighten the connectors, and repeat it."
_POLARITY = "polarity (npn or pnp in device.type)"
# Why a point is left out, and what the operator can do about it.
REASONS = {
    "low-gain": (
        "gain under −3 dB",
        "Raise the base current, and check the device and its contacts.",
    ),
    "at-limit": (
        "a source was at its limit",
        f"Check the device for a short, its {_POLARITY}, and [limits].",
    ),
    "invalid": ("no valid reading", "Check the meter, and the device's contacts."),
    "under-shot-noise": (
        "below the shot-noise limit",
        "Check the currents, the temperature and the stated losses.",
    ),
    "saturated": (
        "saturated",
        "I_c does not follow I_b there. Raise V_ce, or end the sweep at a lower current.",
    ),
    "base-open": (
        "base open or reversed",
        "The base source reached its limit, and the transistor stayed off. Check the "
        f"{_POLARITY}, and the contacts of base and emitter.",
    ),
    "collector-open": (
        "no collector current",
        "Check the collector's contact, that base and emitter are not shorted, and the "
        f"{_POLARITY}.",
    ),
    "off-curve": (
        "poor contact: I_c strays",
        f"Its collector current is off the curve of the other biases. {_LAND}",
    ),
    "gain-lost": (
        "poor contact: gain lost",
        f"Its gain is under that of the biases beside it. {_LAND}",
    ),
    "oscillating": (
        "oscillating: NF jumps",
        "Its noise figure is far over that of the biases beside it, with no loss of gain to match. "
        "Look for an oscillation or a transmitter, and damp the bias lines.",
    ),
    "high-injection": (
        "past the peak of f_T",
        "Its gain falls and its noise figure rises with current, as in the Kirk effect. Raise "
        "V_ce, or end the sweep at a lower current.",
    ),
    "pickup": (
        "more noise than at other f",
        "The other frequencies agree on a lower noise figure. Look for a transmitter or 1/f noise "
        "at this one, and check the ENR table there.",
    ),
    "outlier": (
        "NF strays from the curve",
        "Its noise figure is far under that of the biases beside it. Repeat it.",
    ),
    "beta-out-of-range": (
        "β is no transistor's",
        "I_c is over 20 000 times I_b. Check their units, and for a short from collector to "
        "emitter.",
    ),
    "nf-out-of-range": (
        "NF is no transistor's",
        "It would take over 5 kΩ of base resistance. Look for an oscillation, and check the ENR "
        "table and that the noise figure is in dB.",
    ),
}
_NARROW = (
    "To settle it, state a better match with {set:source_vswr} and {set:meter_vswr}, or measure a "
    "smaller transistor."
)
_ISOLATOR = "It counts most at low gain: put an isolator ahead of the meter."


def _span(values: Sequence[float], unit: str) -> str:
    return " to ".join(dict.fromkeys(format_quantity(end(values), unit) for end in (min, max)))


def _where(notice: Notice) -> str:
    names = {"ib_A": ("I_b", "A"), "vce_V": ("V_ce", "V"), "f_Hz": ("f", "Hz")}
    return ", ".join(
        f"{name} = {_span(notice[key], unit)}"
        for key, (name, unit) in names.items()
        if key in notice.values
    )


def _at(before: str, after: str) -> Callable[[Notice], str]:
    return lambda notice: f"{before} at {_where(notice)}{after}"


def _none_accepted(notice: Notice) -> str:
    pairs = zip(notice["counts"], notice["reasons"], strict=True)
    counted = "; ".join(f"{count} × {REASONS[reason][0]}" for count, reason in pairs)
    remedy = REASONS[notice["reasons"][0]][1] if counted else "There are no rows."
    return f"No point was accepted ({counted}). {remedy}"


def _compared(before: str, after: str) -> Callable[[Notice], str]:
    return lambda notice: (
        f"r_b is {_span(notice['noise_ohm'], 'Ω')} from noise, and "
        f"{_span(notice['s_parameters_ohm'], 'Ω')} from the {before}. {after}"
    )


WORDS: Words = {
    **{f"nf-{code}": _at("Left out", f" ({why}). {cure}") for code, (why, cure) in REASONS.items()},
    "nf-none-accepted": _none_accepted,
    "nf-no-gain": (
        "There is no gain column, so points of too little gain are not left out, and R_E and the "
        "transistor's speed are less sure. Add the meter's gain as a column gain_dB."
    ),
    "nf-unchecked-points": (
        "The {points} point(s) taken before the interruption had no closing through check, as the "
        "meter had lost its calibration. A drift would go unseen, and 0.1 dB moves r_b by 1 to "
        "5 Ω. Measure one of these currents again, and compare."
    ),
    "nf-other-gummel-plot": (
        "I_c is {ratio:.2g} times that of the Gummel plot, so the plot is not used: the current "
        "gain behind r_b comes from the sweep alone, and is less sure. Check that the plot is of "
        "this device, at this temperature."
    ),
    "nf-published": (
        "The published quadratic is biased: its collector shot term is β times too small, so r_b "
        "reads high, most at low current. Use it only to compare with old results."
    ),
    "nf-card-misses-ic": _at(
        "The given card misses the DC curve",
        ": its I_c is {ratio:.2g} times the measured one. r_b rests on the measured currents. "
        "Check that it is this device's card, and its BF and IKF.",
    ),
    "nf-card-misses-vbe": (
        "The given card misses the measured V_be by up to {miss_V}. V_be does not enter r_b, but "
        "the wrong card would. Check that it is this device's card, its IS and RE, and the bias "
        "tees' resistance."
    ),
    "nf-no-frequency": (
        "No frequency is given, so it is taken to be far under f_T/√β. If it was not, give "
        "{set:frequency_Hz}=…."
    ),
    "nf-no-beta-ac": (
        "One bias does not give β_ac (dI_c/dI_b), so I_c/I_b stands in, and the errors are wider. "
        "Measure more currents, or give {set:gummel}=… or {set:beta_ac}=…."
    ),
    "nf-term-transit-time": "transit time",
    "nf-term-correlated-shot-noise": "correlated shot noise",
    "nf-term-self-heating": "self-heating",
    "nf-term-excess-base-noise": "excess base noise",
    "nf-term-reflected-meter-noise": "reflected meter noise",
    "nf-term-ideality": "a g_m under qI_c/kT",
    "nf-term-current-crowding": "a fall of r_b with current",
    "nf-remedy-transit-time": (
        "To narrow the errors, lower the frequency, or give {set:ft_Hz}=…, S-parameters or a card."
    ),
    "nf-remedy-correlated-shot-noise": (
        "A Gummel-Poon card lacks it, and is too noisy at this frequency. A lower one avoids it."
    ),
    "nf-remedy-self-heating": "To narrow the errors, lower V_ce or the highest current.",
    "nf-remedy-excess-base-noise": (
        "Avalanche or an f_T that collapses looks the same. To narrow the errors, end the sweep at "
        "a lower current; against 1/f noise, raise the frequency."
    ),
    "nf-remedy-reflected-meter-noise": _ISOLATOR,
    "nf-remedy-ideality": "An ideality over 1 does that. Check the temperature too.",
    "nf-remedy-current-crowding": "Measure more currents, over a wider range.",
    "nf-term-open": (
        "The data cannot exclude {label}, so the errors include {reach_ohm:.2g} Ω for it. {remedy}"
    ),
    "nf-figures-missed": (
        "The fitted transistor misses the measured noise figure by up to {miss_dB:.2g} dB, and the "
        "errors include that. Check the contacts and the units of the currents, and measure again."
    ),
    "nf-frequencies-disagree": (
        "The noise figure is {miss_dB:.2g} dB off its curve over frequency, and the errors include "
        "{miss_ohm:.2g} Ω for that. Look for a transmitter, check the ENR table and the stated "
        "losses, and measure at more frequencies."
    ),
    "nf-gain-missed": (
        "The gain is {miss_dB:.2g} dB (rms) off that of any transistor with these currents, so it "
        "is not used. Check that it is the gain into 50 Ω, and the stated losses."
    ),
    "nf-other-re": (
        "The gain shows an R_E of {re_ohm}, not the one given, and RB's error includes the "
        "difference. Check {set:re_ohm}, or leave it out."
    ),
    "nf-withheld": (
        "{card_only:The card is|r_b and the card are} withheld, as the errors leave nothing of use."
    ),
    "nf-poor-hybrid-pi": _at(
        "The hybrid-π does not fit the S-parameters",
        ", and the errors include half of what they change in r_b. Check that port 1 is the base, "
        "and take the pads out with {set:open}=… and {set:short}=….",
    ),
    "nf-s-parameters-disagree": _compared(
        "hybrid-π fit to the S-parameters",
        "The errors include half the difference. Check the ENR table, the stated losses, the "
        "dummies, and {set:pads_in_nf}.",
    ),
    "nf-circle-reads-low": _compared(
        "circle fit to the S-parameters", "Capacitance outside r_b makes the circle read low."
    ),
    "nf-given-card-misses": _at(
        "The given card misses the measured noise figure by up to {miss_dB:.1f} dB,",
        ". A simulation with it is as far off. Try it with the fitted RB, RBM and IRB.",
    ),
    "nf-irb-undetermined": (
        "The sweep shows only part of the fall of r_b with current, so RBM and IRB are poorly "
        "determined: the card holds for the measured currents alone. Sweep to a higher current."
    ),
    "nf-card-simplified": (
        "r_b falls with current, but the errors that all points share leave RB and IRB open. The "
        f"card has one r_b, that at {{ib_A}}, and its σ takes in the fall. {_NARROW}"
    ),
    "nf-rb-undetermined": (
        f"RB is uncertain by {{sigma_ohm}}, over half of r_b + R_E, so there is no card. {_NARROW}"
    ),
    "nf-re-too-large": (
        "R_E is more than the measured r_b + R_E, so there is no card. Give the right one with "
        "{set:re_ohm}=…."
    ),
    "nf-minimum-at-edge": (
        "The lowest noise figure is at an end of the sweep, I_b = {ib_A}, so the true minimum may "
        "be lower. r_b is for that current. Sweep to a {at_top:higher|lower} current."
    ),
    "nf-noisy-analyzer": (
        "The analyzer is too noisy for this device's gain of {gain_dB:.1f} dB: with a noise figure "
        "of {meter_nf_dB:.1f} dB it adds {share:.0%} to the device's noise at the lowest NF. "
        "Taking that out widens r_b to ±{rbb_sigma_ohm:.2g} Ω. Put a preamplifier of low noise on "
        "its input, and calibrate with it: 10 dB ahead of its own, or 25 to 30 dB in place of "
        "that. More may overload it."
    ),
    "nf-imprecise": (
        "{points} point(s) did not reach the precision of {precision_dB:g} dB: the one at {ib_A} "
        "scatters by {scatter_dB:.2g} dB. The error bars of r_b are wider for it. Raise "
        "noise_figure.max_dwell, or put a preamplifier on the analyzer's input."
    ),
    # Errors that name a setting.
    "nf-only-s-parameters": (
        "{source} holds S-parameters but no noise figures. Fit the file of noise figures, with "
        "{set:s_parameters}={source}."
    ),
    "nf-no-bias": (
        "{source} does not give the bias: {key} is missing. Give two of {set:ic_A}=…, "
        "{set:ib_A}=… and {set:beta}=…."
    ),
    "nf-card-needs-vce": "A card needs the collector voltage. Give it with {set:vce_V}=….",
    "nf-full-needs-frequency": (
        "The full model and the pads need the frequency. Give {set:frequency_Hz}=…."
    ),
    # On the bench.
    "nf-cannot-use": "cannot be used: {cause}",
    "nf-mixer-too-low": (
        "{f_Hz} is above the meter's range but below the 2 GHz at which the usual mixers begin, so "
        "the noise figure may scatter more there. Check your mixer's range, or take that frequency "
        "out of noise_figure.frequencies."
    ),
    "nf-through-reused": lambda notice: (
        f"The through check of {format_duration(notice['age_s'])} ago is reused."
    ),
    "nf-points-confirmed": (
        "The point at {key} reads as before the interruption, within {change_dB:.2f} dB, so the "
        "earlier points stay."
    ),
    "nf-points-measured-anew": (
        "The point at {key} does not read as before the interruption (a change of {change_dB}), "
        "so the {points} earlier {points:point is|points are} measured anew."
    ),
    "nf-no-reading": "The point at {ib_A} has no reading, and is left out: {problem}.",
    "nf-measured-again": lambda notice: (
        f"The point at {{ib_A}} was measured again ({REASONS[notice['reason']][0]})."
    ),
    "nf-dead-device": lambda notice: (
        "The transistor did not work at its first {{biases}} biases ({}), so the sweep was "
        "stopped. {}".format(*REASONS[notice["reason"]])
    ),
}
