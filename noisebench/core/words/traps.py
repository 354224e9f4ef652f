"""Traps in time records. Of several records, `record` names the one that is meant."""

from functools import partial

from noisebench.core.notices import Notice
from noisebench.core.words import Words

_OF_A_TRAP = {
    "trap-too-slow": "makes only {transitions} transitions, so its dwell times are rough. Record "
    "for {record_s}.",
    "trap-too-fast": "has a dwell time of {dwell_s}, near the meter's resolution of {sampling_s}, "
    "so most of those dwells are not seen. Sample at {rate_Hz} or faster, with the bandwidth to "
    "match.",
}
_OF_A_RECORD = {
    "traps-withheld": "No traps or levels are given. {cause}",
    "levels-misfit": "The best levels and rates do not give the record's {view}, which leaves the "
    "dwell times less certain. See the histogram and the trace for a bias that moved, or for "
    "interference.",
    "steps-unexplained": "{steps} clear steps are none of the fitted levels', which leaves the "
    "dwell times less certain. See the trace for more traps, or for steps of changing size.",
    "steps-without-levels": "The record is not plain noise: it has {steps} clear "
    "{steps:step|steps}, but no levels that it keeps coming back to. See the histogram and the "
    "trace. If the steps are few, record at least 30 times as long.",
    "spikes-without-levels": "The record is not plain noise: it has {spikes} "
    "{spikes:spike|spikes}. A trap with a dwell near the sampling time looks the same. Sample "
    "faster to tell them apart, or look for interference.",
    "spikes-removed": "{spikes} spikes of a few samples were left out. Look for interference, or "
    "sample faster to see whether they are a trap's.",
    "readings-repeated": "Each reading stands {polls:.3g} times in the file, so the record is "
    "fitted at the meter's own {rate_Hz}. For faster traps, shorten its integration time.",
    "readings-frozen": "The reading stands still for {frozen_s}, which is left out. Look for a "
    "full buffer, an overload or a change of range.",
    "baseline-jumps": "The baseline jumps {jumps} {jumps:time|times}, too seldom for a trap, and "
    "that is left out of the levels. Fix the meter's range; if it was fixed, record at least 30 "
    "times as long, for a slow trap.",
    "record-clipped": "{share:.0%} of the samples lie at the end of the meter's range, so a step "
    "may be larger than it reads. Record on a wider range.",
    "last-digit": "The meter's last digit toggles, and a step is of about that size, "
    "so rounded noise looks the same. Record on a finer range, or with more gain.",
    "level-unvisited": "The levels are given, but not the number of traps. Three of them are one "
    "defect's, or those of two traps whose fourth level is too rare to have shown. Record for "
    "{record_s} to tell.",
    "steps-alike": "The levels are given, but not the number of traps. Three of them are evenly "
    "spaced, as those of one defect may be, or of two traps that are alike. Record at another "
    "bias, where two traps would part.",
    "edges-disputed": "A defect's edges cannot be told from another's of the same size, or from "
    "the noise. Record at another bias, where the steps would part or grow.",
    "more-levels": "The record has more levels than can be told apart. Record at a bias where "
    "fewer traps switch, or go by the spectrum.",
    "periodic-switching": "The record switches at regular times, which no trap does, so that is "
    "not among the traps. Look for a clock, a display or a switching supply near the fixture.",
}


def _placed(words: str, notice: Notice) -> str:
    if notice.code in _OF_A_TRAP:
        step = next(name for name in notice.values if name.startswith("step_"))
        words = f"Trap {{trap}} ({{{step}}}) {words}"
    return f"At {{record}}: {words}" if "record" in notice.values else words


WORDS: Words = {
    **{code: partial(_placed, words) for code, words in (_OF_A_TRAP | _OF_A_RECORD).items()},
    "trap-depth-misfit": "ln(τ_c/τ_e) of trap {trap} is not straight over V_gs: it misfits by "
    "{misfit:.1f} times its scatter, and the depth's σ is widened as much. Take "
    "smaller steps of V_gs, lest two traps be taken for one.",
    "trap-outside-oxide": "The depth of trap {trap} comes out at {depth_over_tox:.2f} of the "
    "oxide, which is outside it. Below zero, the record may be inverted, or the trap trades with "
    "the gate; above one, the device is not in strong inversion. Check the sign and the range of "
    "V_gs.",
    "trap-depth-needs-current": "No depth is given: it rests on how the surface potential moves, "
    "which the drain current tells. Give each record its id_A.",
    "trap-depth-unresolved": "No depth is given for trap {trap}: the voltage over the oxide moves "
    "too little to tell it. Follow the trap over a wider range of V_gs, in strong inversion.",
    "no-such-record": "There is no record {number}. Give {set:shown_record}=1 to {records}.",
    "capture-not-analysed": "The capture was not analysed. {cause}",
    "record-gives-no-card": "The record's own spectrum gives no 1/f card, and its level and EF are "
    "rough; the traps do not depend on them. For a card, fit spectra at two or more biases, with "
    "the device's size.",
}
