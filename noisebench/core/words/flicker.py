"""The spectra of a 1/f analysis, and their fit. `label` names a bias as the legend does."""

from noisebench.core.notices import Notice
from noisebench.core.words import Words, listed, say

_LEFT_OUT = "{label} is left out: {seen}"
_AGAIN = "Check the probes, and measure it again."
_SHIELD = "The card leaves them out. Check the shield and the ground loops."
_FILTER = (
    "Take a lower gain, state the corner with {set:bandwidth_Hz}=HZ, or end the band below it "
    "with {set:f_max_Hz}=HZ."
)
_RISE = (
    "It is not in the card. An amplifier's voltage noise on the capacitance at its input does "
    "that: shorten the cable, or end the band below it with {set:f_max_Hz}=HZ."
)
_BURSTS = {
    "kept-out": "It is kept out of {fitted}. Count it in with {set:lorentzians}=false.",
    "counted-in": "It is part of this device's 1/f noise, and is counted into {fitted}. Keep it "
    "out with {set:lorentzians}=true.",
    "counted-by-method": "This method counts it as 1/f noise, so the level reads high. Keep it out "
    "with {set:method}=likelihood.",
}


def _if(notice: Notice, name: str, words: str) -> str:
    return words if notice.values.get(name) else ""


def _near(notice: Notice) -> str:
    return _if(notice, "corner_Hz", " near {corner_Hz}")


WORDS: Words = {
    # What is given.
    "flicker-band-empty": "{source}: {set:f_min_Hz}={f_min_Hz:g} must be below "
    "{set:f_max_Hz}={f_max_Hz:g}.",
    "only-dc-curves": "{source} holds DC curves and no noise. Name it beside the spectra: "
    "{set:gummel}={source}.",
    "noise-at-the-input": "{source} holds a voltage that is referred to the input, which is no "
    "voltage at the analyzer. Give the noise as a current: S_ib, S_ic or S_id.",
    "noise-of-which-current": "{source} does not say which current's noise it holds. Head the "
    "column S_ib, S_ic or S_id, in the file or with {set:columns}=….",
    "bias-not-given": "{source} does not give the bias. Add a column {key}, or {set:{key}}=….",
    "volts-without-bias": "{source} is a voltage spectrum with no bias. Give the bias and the "
    "amplifier's gain, as in {set:ib_A}=1u {set:ic_A}=100u {set:gain_V_per_A}=1e6.",
    "front-end-unknown": "{source} holds volts, and does not say what lay between the device and "
    "the analyzer. Give {set:sensitivity_A_per_V}=… for a current amplifier; {set:voltage_gain} "
    "and {set:load_resistor_ohm} for a voltage amplifier; or, for a bipolar transistor, "
    "{set:transfer}=FILE with {set:source_resistor_ohm}.",
    "transfer-too-short": "The transfer function does not reach {rows} of the rows, so they are "
    "left out and the fit has a narrower band. Sweep it over the whole band of the spectra.",
    "unusable-rows": "{rows} rows with a zero, negative or missing value were left out.",
    "floor-put-back": "Some bins are negative, as after a floor is subtracted. They are kept, and "
    "that floor is put back beneath the spectra.",
    "flicker-peak": "A peak near {f_Hz} is too narrow for a trap, so the bins around it "
    "are left out. Look for a vibrating cable or probe, a fan or a pump.",
    "flicker-notch": "The spectra dip at {f_Hz}, as behind a notch filter, so the bins around it "
    "are left out. Switch that filter off: the mains lines are masked without it.",
    "conductance-not-given": "The device's output conductance loads the amplifier, and is known "
    "only roughly from the bias. The errors allow for that. Add a column {key}.",
    "density-unsure": "The density is unsure, as where the device loads the amplifier, its current "
    "moves or the gain is not as due. The errors allow for that. See the run's notes, or take a "
    "smaller load.",
    "ideality-not-given": "The diode is taken as ideal, with dV/dI = kT/qI. The errors allow for "
    "any other that its white noise does not exclude. Add a column v_V or r_d_ohm.",
    "flicker-averages-estimated": "The number of averages is not given, and was estimated from the "
    "scatter. The values stand, but their errors are rough. Give {set:averages}=COUNT.",
    "too-few-bins": "{bias_A} has too few bins, and is left out. If the current varies within a "
    "spectrum, number the spectra in a column named bias.",
    "too-few-clean-bins": "{bias_A} is left out: too few clean bins are in the band. Widen the "
    "band, or check the shield.",
    "bias-dropped": "{bias_A} is left out: dropped by the operator.",
    "no-such-bias": "{source}: {set:drop} names {drop_A}, but the biases are {biases_A}.",
    "no-bias-left": "{source}: nothing is left to fit. Widen {set:f_min_Hz} to {set:f_max_Hz} or "
    "drop less; or lower {set:averages}, if the scatter is being taken for lines.",
    "flicker-mains-skirts": "The {mains_Hz} mains lines have skirts, so the bins around them are "
    "left out. Check the shield and the ground loops, and look for a fan or a pump.",
    "no-gm": "The transconductance is not given, so there is no gate noise S_vg and no trap "
    "density; the card is not affected. Add a column gm_S.",
    "gm-from-slope": "The transconductance is not given, and is taken from the slope between the "
    "biases, where that tells it. The errors allow for that. Add a column gm_S.",
    # A bipolar transistor's gain.
    "gain-from-the-sweep": "No Gummel plot covers the biases, so β_ac is taken from their own "
    "I_c(I_b). The errors allow for that. Name a plot with {set:gummel}=FILE.",
    "gummel-too-rough": "The Gummel plot is too coarse or too noisy for its slopes to be sure. The "
    "errors allow for that. Take it in steps of 10 mV, to beyond the highest bias.",
    "gummel-at-other-vce": "The Gummel plot may not be at the V_ce of the spectra, and the errors "
    "allow for the Early effect. Give ic_A, by which the gain is corrected.",
    "gummel-at-other-temperature": "The Gummel plot is at {plot_K}, and the spectra at "
    "{temperature_K}. r_π is scaled to that, and β by ic_A where it is given; the errors allow for "
    "the rest. Take the plot at the temperature of the spectra.",
    "gain-at-bias-unknown": "{source}: the gain at {bias_A} is not known. Give ic_A, or a Gummel "
    "plot that reaches it with {set:gummel}=FILE.",
    "referred-by-dc-beta": "The noise is referred to the base by the DC gain, and β_DC biases KF "
    "and AF: it is not the gain that noise sees. Use this only to compare with old numbers, and "
    "otherwise leave out {set:referral}=dc-beta.",
    "ic-off-gummel": "I_c is between {shares:.2f} times the Gummel plot's, so the plot's slopes "
    "are less sure. The errors allow for that. Measure it on this device, at this V_ce.",
    "base-resistance-not-given": "The base resistance is not given. Beside R_s = {source_ohm}, an "
    "r_b + R_E of up to {most_ohm} makes the level and KF read up to {percent:.0f} % high. Give "
    "{set:base_resistance_ohm}=… (flicker.base_resistance in a profile), or a larger R_s.",
    # Bad biases, and what shows them.
    "lifted-probe": f"{_LEFT_OUT}, as if a probe had lifted. {_AGAIN}",
    "saturated-bias": f"{_LEFT_OUT}, as in saturation. Raise V_ce, or lower the current.",
    "oscillating-bias": f"{_LEFT_OUT}, as in an oscillation. Decouple the supplies at the probes, "
    "check the shield, and measure it again.",
    "outlying-bias": lambda notice: (
        f"{_LEFT_OUT}, as with a poor contact or an oscillation. {_AGAIN}"
        if notice["seen"]["ratio"] > 1
        else f"{_LEFT_OUT}, as with a lifted probe or in saturation. {_AGAIN}"
    ),
    "seen-low-ic": "I_c is {share:.2f} times the Gummel plot's",
    "seen-low-vce": "V_ce is {vce_V}",
    "seen-silent": "its noise is {ratio:.2g} times the least possible",
    "seen-loud": "its white noise is {ratio:.0f} times that expected",
    "seen-outlier": "its 1/f noise is {ratio:.2g} times what the other biases predict",
    # The fit.
    "no-flicker": "{source}: no 1/f noise stands out in this band: at {current_A} and "
    "{frequency_Hz} it is under {limit_A2_per_Hz:.2g} A²/Hz. Measure at lower frequencies or "
    "higher currents, or check that the device is connected.",
    "only-lorentzians": "{source}: no 1/f noise stands out beneath the Lorentzians with corners at "
    "{corners_Hz}. Widen the band, or count them in with {set:lorentzians}=false.",
    "method-finds-no-level": "{source}: the method {by} finds no 1/f level at some bias. Set the "
    "band with {set:f_min_Hz} and {set:f_max_Hz}, or use the default method.",
    "ef-out-of-range": "EF = {ef:.2f} is not that of 1/f noise. Look for drift, a trap with its "
    "corner outside the band, or a filter.",
    "af-out-of-range": "AF = {af:.2f} is outside the {low:g} to {high:g} of any such device. Check "
    "the probes, and leave out a bias that lies off the others with {set:drop}=CURRENT.",
    "af-too-loose": "AF is known only to ± {sigma:.1f}. Measure over a wider range of currents, or "
    "fit only those that follow one law.",
    "flicker-ambiguous": "The spectra allow very different 1/f noise. Widen the band, or "
    "average more. Where traps hide it, {set:lorentzians}=false counts them in.",
    "flicker-withheld": "Withheld for that reason: {names}.",
    "one-valid-current": "Only one current is valid, so there is no card. {cause}",
    "flicker-one-current": "One current cannot tell KF from AF{has_card:|, so there is no card}. "
    "Measure at two or more.",
    "flicker-misfit": "The model does not fit: it misses the spectra by {miss_dB:.1f} dB rms, and "
    "the errors are widened to match. See the plots for where it misses, and fit only the band and "
    "the biases that your circuit uses. {try_unified:A MOSFET seldom follows a power law far. Try "
    "the model bsim4-unified or bsim3-unified, with your kit as card.|}",
    "mostly-interference": "At {biases_A} most of the spectrum looks like interference and is left "
    "out, so the level there rests on few points. Check the shield, and that the number of "
    "averages is not overstated.",
    "burst-noise": lambda notice: (
        f"Burst noise at {listed([say(each) for each in notice['found']])}. "
        + _BURSTS[notice["treatment"]]
    ),
    "bend-outside-band": "At {biases_A} the spectrum bends towards a corner outside the band, "
    "as by a knock, aliasing or a trap. That is kept out of {fitted}, and of the card. Measure "
    "again, over a wider band.",
    "burst-at": "{label} ({corners_Hz})",
    "white-level-off": "The white level is not that of shot and thermal noise: at {biases_A} it is "
    "{ratios:.2f} times that. A wrong gain would move the 1/f level as much, and the errors "
    "allow for that. Check the gain, the resistors and the bandwidth, and give the front end's own "
    "noise as floor_A2_per_Hz.",
    "overlaps-disagree": lambda notice: (
        "Spectra disagree in {count} of their overlaps, most at {label}: of the "
        + ("spans {spans_Hz}" if "spans_Hz" in notice.values else "gains {gains_V_per_A}")
        + ", the second reads {ratio_dB:+.2f} dB against the first. The errors allow for that. "
        "Check for drift, overload or a wrong gain."
    ),
    "flicker-near-floor": "At {biases_A} the 1/f noise is less than 10 dB over the amplifier's, "
    "and the errors allow for a tenth of that. Take more gain, load or bias.",
    "floor-not-excluded": "The levels flatten at low currents, as on an amplifier's 1/f noise. The "
    "errors allow for that. Measure the floor, and give it as floor_A2_per_Hz.",
    "floor-found": lambda notice: (
        "All biases lie on one floor, of {white_A2_per_Hz:.2g} + {flicker_A2_per_Hz:.2g}/f A²/Hz, "
        + _if(notice, "gain_V_per_A", "at {gain_V_per_A}, ")
        + "as an instrument's. It is taken out. Measure it without the device, and give it as "
        "floor_A2_per_Hz."
    ),
    # Extra terms.
    "flicker-term-trap": lambda notice: f"a trap shared by the biases{_near(notice)}",
    "flicker-remedy-trap": _BURSTS["kept-out"],
    "flicker-term-drift": "a slow drift (1/f²)",
    "flicker-remedy-drift": "It is not in the card. Let the bench settle, and shield the device "
    "from draughts.",
    "flicker-term-ef_over_bias": lambda notice: (
        "an EF that varies with bias" + _if(notice, "efs", ", between {efs:.2f}")
    ),
    "flicker-remedy-ef_over_bias": "The fit holds at {at_Hz} only, and no card can follow this. "
    "Fit the biases and the band that your circuit uses.",
    "flicker-term-roll_off": lambda notice: f"an amplifier's roll-off{_near(notice)}",
    "flicker-remedy-roll_off": _FILTER,
    "flicker-term-steep_roll_off": lambda notice: f"a steep roll-off{_near(notice)}",
    "flicker-remedy-steep_roll_off": _FILTER,
    "flicker-term-roll_off_over_bias": "a roll-off that differs from bias to bias",
    "flicker-remedy-roll_off_over_bias": _FILTER,
    "flicker-term-coupling": lambda notice: f"AC coupling{_near(notice)}",
    "flicker-remedy-coupling": "State its corner with {set:coupling_Hz}=HZ, or start the band "
    "above it with {set:f_min_Hz}=HZ.",
    "flicker-term-rise": "a floor that rises as f²",
    "flicker-remedy-rise": _RISE,
    "flicker-term-rise_over_bias": "a rising floor that differs from bias to bias",
    "flicker-remedy-rise_over_bias": _RISE,
    "flicker-term-hum": "the tails of what was masked",
    "flicker-remedy-hum": _SHIELD,
    "flicker-term-hum_over_bias": "pickup whose share varies with bias",
    "flicker-remedy-hum_over_bias": _SHIELD,
    "flicker-term-trap_over_bias": "a trap whose share varies with bias",
    "flicker-remedy-trap_over_bias": "Allow for it near its corner.",
    "flicker-term-drift_over_bias": "a drift whose share varies with bias",
    "flicker-remedy-drift_over_bias": "It is not in the card. Let each bias settle for longer.",
}
