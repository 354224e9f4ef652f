"""Diode noise: junctions, RC cells, impedance sweeps and amplifier tables."""

from collections.abc import Callable

from noisebench.core.notices import Notice
from noisebench.core.units import format_uncertain
from noisebench.core.words import Words, listed

_TOLERANCES = {
    "gain": "the gain",
    "current_noise": "the amplifier's current noise",
    "voltage_noise": "the amplifier's voltage noise",
    "current": "the current",
    "r_d": "R_d",
    "capacitance": "C_d + C_p",
}
_AGAIN = "then characterise the amplifier again."


def _term(label: str, size: str) -> Callable[[Notice], str]:
    """A term that is fitted has values."""
    return lambda notice: f"{label} ({size})" if notice.values else label


def _low_gamma(label: str) -> Callable[[Notice], str]:
    def words(notice: Notice) -> str:
        if notice.values and notice["least"] == notice["most"]:
            return f"{label} (γ = {format_uncertain(notice['least'], notice['sigma'])})"
        return _term(label, "γ = {least:.2f} to {most:.2f}")(notice)

    return words


WORDS: Words = {
    "no-amplifier-table": (
        "{source} names no amplifier table, so it cannot be de-embedded. Add a line "
        '"# {key} = FILE", or give {set:{key}}=FILE.'
    ),
    "gain-setting-unknown": (
        "{source} holds the gains {gains:g}. Say which one was used, with a nominal_gain column "
        "or {set:nominal_gain}=…."
    ),
    "reverse-not-white": (
        "At {current_A} no part of the band shows the junction's white noise, so γ is withheld. "
        "Give its capacitance as {set:c_d_F}, or measure above its 1/f noise, or at more current."
    ),
    "no-forward-current": (
        "{source} needs the current as an i_A column or {set:i_A}=…, negative in reverse. For an "
        "RC cell, give {set:device}=rc-cell."
    ),
    "amplifier-table-nominal": (
        "The amplifier table holds nominal values, so the errors are those of its wide tolerances. "
        "Characterise the amplifier to narrow them."
    ),
    "amplifier-table-ends": (
        "The amplifier table ends near {top_Hz}, so the spectrum above that is left out, and a "
        "corner there is not seen. Characterise the amplifier over the whole band."
    ),
    "cable-capacitance-assumed": (
        "No cable capacitance is given, so it is fitted as a part of C_d, which widens the "
        "errors. Measure it, and give {set:c_p_F}=…."
    ),
    "junction-capacitance-fitted": (
        "No junction capacitance is given, so it is fitted, which widens the errors, and the "
        "subcircuit's C_d may be far off. If you know it, give {set:c_d_F}=…."
    ),
    "current-left-out": "{cause} That current is left out.",
    "diode-too-few-bins": "{source} has fewer than {least} usable frequencies at one bias. Check "
    "f_Hz and s_v_V2_per_Hz, that the amplifier table covers the band, and any {set:f_min_Hz} or "
    "{set:f_max_Hz}.",
    "diode-peak": "A peak near {f_Hz} is too narrow to be the junction's, so the bins around it "
    "are left out. Look for a vibrating cable or probe, a fan or a pump.",
    "no-current-left": "{source}: no current is left to fit. {causes}",
    "junction-open": (
        "At {current_A} the noise is that of the empty fixture, so the junction is out of "
        "contact. Check the probes and the socket."
    ),
    "junction-quiet": (
        "At {current_A} the noise is only {size:.2f} of the shot noise, which no junction gives. "
        "Check the contacts, the current and the amplifier's gain setting."
    ),
    "junction-loud": (
        "At {current_A} the noise is {size:.3g} times the shot noise even where it is least, as "
        "when the circuit is oscillating. Shorten the leads, and check the amplifier's gain "
        "setting."
    ),
    "junction-wild": (
        "At {current_A} the spectrum differs from any junction's by {size:.0%}, as when the "
        "circuit is oscillating or a contact is loose. Check the probes and the shield."
    ),
    "junction-swamped": (
        "At {current_A} the amplifier's noise swamps the junction's between {band_Hz}, so γ is "
        "poorly known there. Use a shorter cable, or a narrower span."
    ),
    "junction-swamped-throughout": (
        "The front end's noise swamps the junction's at every current and frequency. Take higher "
        "currents, or a quieter amplifier."
    ),
    "junction-loaded": (
        "At {current_A} the junction's {r_d_ohm} is too high for a voltage amplifier of "
        "{r_in_ohm}. Use a current amplifier there."
    ),
    "junction-misfit": (
        "At {current_A} the spectrum departs from the fit by {error_scale:.1f} times its scatter, "
        "and the errors are widened by as much. Look in the noise plot for pickup, bumps or steps."
    ),
    "branch-unresolved": lambda notice: (
        "At {current_A} the data do not fix R_add and C_add, nor exclude them. Add a "
        "{span} span, or average for longer."
        + (" It may be no branch at all, but {label}. {remedy}" if notice["term"] else "")
    ),
    "beyond-tolerance": lambda notice: (
        f"At {{current_A}} the fit moves {listed([_TOLERANCES[n] for n in notice['moved']])} by "
        "up to {sigmas:.0f} times the tolerance, and the systematic errors are widened by as "
        "much. Check those figures, and repeat the RC-cell check."
    ),
    "noise-and-impedance-differ": (
        "At {current_A} noise and impedance give different R_add or C_add, and the errors "
        "include half the difference. "
        "Repeat the RC-cell check, and the meter's open and short corrections."
    ),
    "gamma-steps": (
        "At {current_A} two spans or gains differ by {step:.0%} where they overlap, "
        "below {below_Hz}. The errors include half of that. Check for drift, and "
        "the amplifier table."
    ),
    "no-subcircuit-ideality": (
        "At {current_A} there is no subcircuit: R_d means an ideality of {ideality:.3g}. Check "
        "R_d, the current and their units."
    ),
    "no-subcircuit-misfit": (
        "At {current_A} there is no subcircuit, since it would not give the measured spectrum. "
        "Mend the misfit, or use a quieter amplifier."
    ),
    "admittance-misfit": (
        "At {current_A} the admittance is not that of the model (misfit {misfit:.1%}), "
        "so its R_d, C_d and branch may be as far off. Check the meter's open and short "
        "corrections."
    ),
    "standards-misfit": (
        "At the gain {gain:g} the standards miss the noise model by {error_scale:.1f} times their "
        "scatter, so the table's noise may be off, and with it γ at small currents. Check their "
        "values and the shield."
    ),
    "cell-failed": "The RC-cell check failed, and the errors include its miss. {cause}",
    "cell-swamped": (
        "The amplifier's noise swamps the cell's between {band_Hz}, so the check says nothing "
        "there. Take a smaller resistor, or a narrower span."
    ),
    "cell-swamped-throughout": (
        "The front end's noise swamps the cell's. Take a smaller resistor, or a higher gain."
    ),
    "cell-inconclusive": (
        "γ is known to {sigma:.1%} only, which cannot prove {limit:.1%}. Average for longer."
    ),
    "cell-gain-error": (
        "γ is {gamma:.2f}, as if the gain were {error:+.0%} off. Check the amplifier's "
        f"gain switch and the cell's R, {_AGAIN} {{loss}}"
    ),
    "cell-decade-off": (
        "γ is {gamma:.2f} between {band_Hz}. Check the cell's R and C, the cable capacitance and "
        f"the shield, {_AGAIN} {{loss}}"
    ),
    "cell-cable-loss": (
        "Loss in the cable, of tan δ = {tan_delta:.2g}, would explain it too: use a short PTFE "
        "cable, or state that loss as cable_loss."
    ),
    "diode-term-low_gamma": _low_gamma("a low-frequency γ under 1"),
    "diode-remedy-low_gamma": (
        "Recombination gives 0.75 to 1. A gain that is too low looks much the same, and then the "
        "move is false: the RC-cell check tells them apart."
    ),
    "diode-term-low_gamma_by_current": _low_gamma(
        "a low-frequency γ that changes with the current"
    ),
    "diode-remedy-low_gamma_by_current": (
        "Recombination does that, and so do leakage, light and a current that drifts. Close the "
        "shield, and read the current again."
    ),
    "diode-term-cable_loss": _term("loss in the cable", "tan δ = {tan_delta:.2g}"),
    "diode-remedy-cable_loss": (
        "Its noise rises with frequency like a branch's. Use a short PTFE cable, or state the "
        "loss as cable_loss."
    ),
    "diode-term-gain": _term("a gain error", "{error:+.1%}"),
    "diode-remedy-gain": (
        f"A γ other than 1 looks much the same. Repeat the RC-cell check, {_AGAIN}"
    ),
    "diode-term-roll_off": _term("a roll-off other than the amplifier table's", "at {corner_Hz}"),
    "diode-remedy-roll_off": "Check the amplifier's filters, and characterise it as it is set.",
    "diode-term-stray_capacitance": _term(
        "a capacitance at the input other than the one stated", "by {added_F}"
    ),
    "diode-remedy-stray_capacitance": "Measure the cable's and the junction's, and state them.",
    "diode-term-ideality": _term(
        "an R_d other than the one stated", "{r_d_ohm} at the lowest current"
    ),
    "diode-remedy-ideality": (
        "State the junction's ideality, or measure R_d. On a voltage amplifier, a low-frequency γ "
        "under 1 or a gain error looks much the same."
    ),
    "diode-term-amplifier_noise": _term(
        "amplifier noise other than its table's", "S_ia × {s_ia:.2f}, S_ea × {s_ea:.2f}"
    ),
    "diode-remedy-amplifier_noise": (
        "Check its batteries, and characterise it again. More capacitance at the input looks much "
        "the same."
    ),
    "diode-term-flicker_exponent": _term(
        "1/f noise with an exponent other than 1", "{exponent:.2f}"
    ),
    "diode-remedy-flicker_exponent": (
        "If it is near 2, something drifts: let the bias and the temperature settle."
    ),
    "diode-term-hum": _term("skirts around the mains lines", "{mains_Hz}"),
    "diode-remedy-hum": "Close the shield, and unplug mains-powered meters from the bias box.",
    "diode-term-burst": _term("burst noise", "a corner at {corner_Hz}"),
    "diode-remedy-burst": (
        "It belongs to this junction, and may hide part of the branch. Try another sample."
    ),
}
