"""The 1/f card or the fitted design kit, and what ngspice makes of it."""

from noisebench.core.notices import Notice
from noisebench.core.words import Words

_OF_THIS_DEVICE = (
    "Its simulated noise is then off too. Check that the card is of this device and temperature."
)
_UNREACHED = (
    "Check {set:card_name}, {set:width_m} and {set:length_m}, any multiplier in "
    "{set:card_instance}, and any scale of your deck's in {set:card_options}."
)


def _undetermined(notice: Notice) -> str:
    cures = ["in weak inversion"] * notice["weak"]
    if len(notice["parameters"]) > notice["weak"]:
        cures.append("up to full overdrive, at a V_ds near 0.1 V too")
    return (
        "{parameters} {parameters:is|are} not determined by these biases, so the kit's "
        "{parameters:value is|values are} kept, and the fit holds only where it was measured. "
        f"Add biases {' and '.join(cures)}."
    )


WORDS: Words = {
    # The model.
    "model-of-another-device": "{source}: {model} is no model for a device of type {device}. "
    "{set:model} takes {offered}.",
    "only-for-power-law": "{source}: {set:{key}} is for a power law, and has no part in {model}. "
    "Leave it out, or choose another {set:model}.",
    "card-of-another-level": "{source}: {name} is of level {level:g}, which is not that of the "
    "model asked for, or of any that we know. For it, {set:model} takes {offered}.",
    "model-needs-gm": "{model} needs a column gm_S and the default method. Or choose "
    "{set:model}=nlev0 or nlev1, which rest on the current.",
    "kf-needs-geometry": "KF of {model} needs {missing}, so there is no card. Give {set:{key}}=….",
    "unified-needs-card": "The noise of {model} rests on the model's inner state, so without its "
    "DC parameters it is not fitted. Give your kit or card with {set:card}=FILE.",
    "card-oxide-differs": "The card's {parameter} = {tox_m:g} is not the oxide that was given. KF "
    "rests on the card's, not on tox_m, and is right for this card alone. Correct whichever is "
    "wrong.",
    "model-has-no-ef": "EF is {ef:.3f} ± {sigma:.3f}, but {model} has it at 1, and so misses the "
    "spectra by {miss_dB:.1f} dB rms{has_card:|, which is too much for a card}. Narrow the band, "
    "or choose a model with EF.",
    # Its verification.
    "card-misses-gummel": "The card misses the Gummel plot: at I_b = {bias_A} its I_c is "
    "{ratio:.2f} times the measured one, and its V_be {shift_V} off. " + _OF_THIS_DEVICE,
    "card-misses-transfer": "The card misses the transfer curve: at V_gs = {vgs_V} its I_d is "
    "{ratio:.2g} times the measured one. " + _OF_THIS_DEVICE,
    "card-levels": "the 1/f levels by {rms_dB:.1f} dB rms, and by {worst_dB:+.1f} dB at {label}",
    "card-misses-noise": "There is no card, as {model} at its best misses {how}. Choose another "
    "{set:model}, or leave biases out with {set:drop}. If so rough a card will do, raise "
    "{set:card_tolerance_dB}.",
    "card-not-as-fitted": "As it would be written, ngspice puts the card {gap_dB:+.1f} dB from its "
    "fit at {label}. Check that the model is defined once, and that nothing overrides its noise.",
    "card-ignores-parameter": "In ngspice, {parameter} does not set this device's 1/f noise. Check "
    "{set:card_name} and {set:model}, and any switch of the kit that turns its noise off.",
    "card-needs-bias": "Its noise depends on a voltage that is not given. Give {set:{key}}=VOLTS.",
    "card-of-another-size": "The device draws {ratio:.2g} times the card's current, which no wafer "
    "explains, and the noise would be off as well. " + _UNREACHED,
    "probe-in-source": "The DC shows {probe_ohm} of probe and wiring in the source. The card is of "
    "the device without it. If it is the device's own, give {set:card_probe_ohm}=0.",
    "card-for-another-ngspice": "{model} is for {simulators}, and this is ngspice {version}. NLEV "
    "is obeyed from version 43; before that, level 1 is {set:model}=mos1-ngspice39.",
    "card-needs-osdi": lambda notice: (
        "{module} is a compiled model. Name its file with {set:card_osdi}=FILE.osdi, and use "
        "ngspice {version} or later, built with OSDI."
        + " It is native code, so the one that the data names is not loaded."
        * notice["stated"]
    ),
    "ngspice-too-old": "{module} is a compiled model, which needs ngspice {needed} or later, built "
    "with OSDI. This is ngspice {found}.",
    "card-has-no-rb": "r_b is written into VBIC and HICUM cards, and not into {model}.",
    "card-misses-rb": "{model} at its best misses r_b over current by {miss_ohm} rms.",
    "card-re-too-high": "The card's RE of {re_ohm} leaves nothing of the measured r_b + R_E. "
    "Check RE, and {set:card_instance}.",
    "trap-not-in-card": "The card has no subcircuit for the trap. {cause}",
    "trap-not-seen": "It does not show at {label}, among the currents at which it does.",
    "trap-follows-no-law": "Powers of the current miss it by {gap_dB:+.1f} dB at {label}.",
    "card-not-verified": "The card was not verified. {cause}",
    "card-has-no-dc": "Without your DC parameters it does not reach these biases.",
    "ngspice-missing": "ngspice is not installed (apt install ngspice, dnf install ngspice or brew "
    "install ngspice).",
    "ngspice-says": 'ngspice says "{said}". Check that it runs this device in a deck of your own.',
    "ngspice-gives-no-answer": "ngspice did not finish, or gave no finite result.",
    "ngspice-finds-no-bin": "ngspice finds no bin.",
    "ngspice-needs-size": "ngspice needs the size: give {set:width_m}=… and {set:length_m}=….",
    # A kit.
    "several-models": "{source} has several {kind} devices: {names}. Choose one with "
    "{set:card_name}=….",
    "several-sections": "{source} has {device} in the sections {names}, and none is named as "
    "typical. Choose one with {set:card_section}=….",
    "not-pairs": '{source}: {set:{key}} must be pairs such as "nf=4 m=2" or "scale=1u".',
    "bad-deck-option": "{source}: {set:card_options} takes numbers for scale, tnom and wnflag, and "
    "not {pair}.",
    "kit-not-fitted": "Your card is not fitted. {cause}",
    "no-fitted-kit": "No fitted card is written: the warnings say why.",
    "kit-moved": "It is no longer at {path}. Name it with {set:card}=FILE.",
    "kit-does-not-run": "{file}: {device} does not run. {cause}",
    "kit-lacks-parameters": lambda notice: (
        "{names} {names:is|are} not defined. Name the section in {set:card_section}, or give as "
        "card a file that includes all that your deck does."
        + (" See {files}, in the same folder." if notice["files"] else "")
    ),
    "size-in-no-bin": "No bin holds W = {width_m} and L = {length_m}. They cover widths between "
    "{widths_m}, and lengths between {lengths_m}. Check {set:width_m} and {set:length_m}, and give "
    "any fingers with {set:card_instance}=nf=…, and {set:card_options}=wnflag=1 if a finger's "
    "width chooses the bin.",
    "kit-length-absurd": "Its transistor is {length_m:.3g} m long. Give your deck's scale with "
    "{set:card_options}=scale=…, or the size as it writes it in {set:card_instance}.",
    "kit-file-missing": "The kit includes {file}, which is not found and was left out. If that "
    "file sets anything of this device, the fit is for another model than yours. Restore it.",
    "kit-takes-no-size": "{device} does not take w and l, so its size may not be the measured one, "
    "and the fitted noise would be off by the ratio of the areas. Give its own parameters with "
    '{set:card_instance}="…".',
    "corners-not-fitted": "The kit's own noise stays in {sections}, where the model has other "
    "bins, another level or other noise parameters. To fit one, give it as {set:card_section}.",
    "kit-holds-others": "{device} also holds {others}. Only {fitted} is fitted; to fit another, "
    "give it as {set:card_name}.",
    "bin-by-finger": "The whole width chose the bin {whole}. A simulator that goes by a finger's "
    "width takes {finger}, and would not see this fit. Say which yours does: "
    "{set:card_options}=wnflag=0 (whole) or wnflag=1 (finger).",
    "output-is-the-kit": "{path} is part of the kit that is being fitted, and is never changed. "
    "Name another folder for the output.",
    # The unified model.
    "kit-draws-no-current": "It never draws the measured currents. " + _UNREACHED,
    "unreached-bias": "{label} is left out: {seen}. " + _UNREACHED,
    "seen-unreached": "the kit never draws this current",
    "parameters-undetermined": _undetermined,
    "unified-misfit": "The model misses {how}; the intervals are widened to match. Check that the "
    "kit's DC curves are this device's.",
    "kit-noise-vanishes": "The higher terms outweigh the first, and the kit's 1/f noise "
    "may vanish from about {percent:.0f} % of full overdrive. Measure up to the highest V_gs that "
    "your circuit uses.",
}
