"""From the measured levels to a card: fit it, run what would be written, and only then write it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from noisebench.analysis.cards import ngspice, trap, views
from noisebench.analysis.cards.changing import changed, into_corners
from noisebench.analysis.cards.dc import Dc, check_dc
from noisebench.analysis.cards.fitting import Fitted, fit_card
from noisebench.analysis.cards.measured import Measured
from noisebench.analysis.cards.ngspice import NoCard
from noisebench.analysis.cards.placing import Placed
from noisebench.analysis.cards.simulation import Simulation
from noisebench.analysis.cards.target import Target, require_ngspice
from noisebench.analysis.cards.writing import OURS, Output, Written, commented
from noisebench.core.arrays import Floats
from noisebench.core.devices import Device
from noisebench.core.notices import Notice
from noisebench.core.view import Card, Flicker, Plot, Table
from noisebench.fit.cards import FULL_DENSITY, vanishing_density
from noisebench.formats.spice.kit import Kind, find_device
from noisebench.formats.spice.patch import Changes
from noisebench.formats.spice.statements import Source

_AS_FITTED_DB = 0.1  # between the written card in ngspice and the fit
_NOTABLE_DB = 0.5  # rms

Notices = tuple[Notice, ...]


@dataclass(frozen=True)
class Modelled:
    result: Mapping[str, Any]  # keys of the JSON
    normalisation: float | None  # the model's KF over the law's
    fitted: Fitted | None = None
    # By "card" (its formula), "ngspice" and "kit" (as it is): each bias's 1/f level at 1 Hz, its
    # exponent, and its error in dB.
    curves: Mapping[str, Floats] = field(default_factory=dict)
    card: Card | None = None
    notices: Notices = ()
    withheld: Mapping[str, str] = field(default_factory=dict)
    plots: tuple[Plot, ...] = ()
    tables: tuple[Table, ...] = ()


def make_card(
    target: Target, measured: Measured | None, device: Device, output: Output
) -> Modelled:
    """`measured` is None where it is no ground for a card, and its analysis says why."""
    made = Modelled(views.describe(target, None), target.normalisation(target.sizes[0]))
    cause = target.refusal
    if measured and not cause:
        try:  # what the steps before a refusal found is still shown
            dc = check_dc(target, measured) if target.simulated else Dc()
            made = replace(made, plots=dc.plots, notices=dc.notices)
            fitted = fit_card(target, measured, dc)
            written, told = _written(fitted, device)
            curves, more = _curves(fitted, written, dc.probe)
            told = (*dc.notices, *told, *more, *_concerns(fitted))
            made = replace(made, fitted=fitted, curves=curves, notices=told)
            _verify(fitted, curves)
            made = _delivered(made, fitted, written, output)
        except NoCard as failure:
            cause = failure.notice
    notices = [*target.notices, *made.notices]
    if cause:
        notices.append(Notice("kit-not-fitted", cause=cause) if target.options.card else cause)
    if not made.card and target.options.card and output.asked:
        output.remove_earlier(target.first.device.library.root.path if target.placed else None)
        notices.append(Notice("no-fitted-kit"))
    return replace(made, notices=tuple(notices), withheld={"card": cause.code} if cause else {})


def _curves(fitted: Fitted, written: Written, probe: float) -> tuple[dict[str, Floats], Notices]:
    """See Modelled.curves. That of "ngspice" is of the text that would be written."""
    target, laws, notices = fitted.target, {"card": fitted.law}, []
    if target.simulated:
        card, text = Simulation(target.placed, probe), written.text([])
        laws = {"ngspice": card.each(lambda one: one.within(text)).flicker(fitted.biases)}
        laws |= {"kit": card.flicker(fitted.biases)} if target.is_kit else {}
    elif target.options.ngspice and not target.placed:
        try:
            laws["ngspice"] = _ours_in_ngspice(target, written, fitted)
        except NoCard as failure:
            notices.append(Notice("card-not-verified", cause=failure.notice))
    return {key: np.vstack([law, fitted.errors(law)[0]]) for key, law in laws.items()}, (*notices,)


def _verify(fitted: Fitted, curves: Mapping[str, Floats]) -> None:
    target, (error, sigma) = fitted.target, fitted.errors(fitted.law)
    gap = curves["ngspice"][2] - error if "ngspice" in curves else 0 * error
    if abs(gap[at := int(np.argmax(abs(gap)))]) > _AS_FITTED_DB:
        raise NoCard(fitted.measured.biases[at].notice("card-not-as-fitted", gap_dB=gap[at]))
    beyond = np.sqrt(np.mean(np.maximum(abs(error) - 2 * sigma, 0)[fitted.used] ** 2))
    if beyond > target.options.card_tolerance_dB and not (target.by_hand or fitted.measured.by_law):
        raise NoCard(Notice("card-misses-noise", model=target.family.title, how=_how(fitted)))


def _how(fitted: Fitted) -> Notice:
    worst = int(np.argmax(abs(error := fitted.errors(fitted.law)[0])))
    bias = fitted.measured.biases[worst]
    return bias.notice("card-levels", rms_dB=fitted.rms, worst_dB=error[worst])


def _delivered(made: Modelled, fitted: Fitted, written: Written, output: Output) -> Modelled:
    target, measured, comments, use = fitted.target, fitted.measured, _comments(fitted), ""
    result, tables = views.describe(target, fitted), list[Table]()
    if target.is_kit:
        more, corners = into_corners(target.first, target.to_set, written.changes, fitted.values)
        if reached := [name for name in corners if corners[name]]:
            comments.append(f"Moved alike in the sections {', '.join(reached)}")
        if left := [name for name in corners if not corners[name]]:
            comments.append(f"NOT fitted in the sections {', '.join(left)}")
            told = Notice("corners-not-fitted", sections=left)
            made = replace(made, notices=(*made.notices, told))
        written = replace(written, changes={**written.changes, **more})
        paths = output.deliver(written, comments)
        result["kit"] = views.describe_kit(fitted, written) | paths
        tables.append(views.kit_table(result["kit"]))
        if paths["include"]:
            lead = commented(["In your deck, in place of the lines that name the kit:"])
            use = f'{lead}.include "{paths["include"]}"'
    card = written.card(comments, use)
    card = replace(card, scaled=None) if target.by_hand else card
    if target.simulated and target.family.current:
        # An instance or an inner junction changes what KF gives.
        kf, af = fitted.solution.parameters[:2]
        scales = np.array([target.scale(bias.size) for bias in measured.biases])
        ratios = kf * scales * measured.currents**af / fitted.levels
        made = replace(made, normalisation=float(np.exp(np.log(ratios[fitted.used]).mean())))
    tables += views.parameter_tables(target, result)
    return replace(made, result=result | {"card": card.text}, card=card, tables=(*tables,))


def _written(fitted: Fitted, device: Device) -> tuple[Written, Notices]:
    target, measured = fitted.target, fitted.measured
    family, title = target.family, [target.family.title]
    if target.placed:
        title.append("fitted into your kit" if target.is_kit else "merged into your card")
    if target.by_hand or not family.frequency:
        title.append("adjusted by the operator" if target.by_hand else "fitted with EF = 1")
    what = f"{family.title} for {family.simulators}{family.equation and f': S = {family.equation}'}"
    name = re.sub(r"[^A-Za-z0-9]+", "_", target.options.name).strip("_")[:40]
    name = name if name[:1].isalpha() else f"dut_{name}".rstrip("_")
    levels = zip(measured.currents[fitted.used], fitted.levels[fitted.used], strict=True)
    # In the user's model, AF may act on an inner current, or on one instance of several.
    exponents = "" if target.placed else family.current, family.frequency
    flicker = Flicker(dict(levels), fitted.solution.parameters[-1], measured.band, exponents)
    ends = device.noisy, device.common
    written = Written(", ".join(title), _changes(fitted), family.amplitudes, [what])
    written = replace(written, model=(name, target.kind), flicker=flicker, ends=ends)
    if target.placed:
        area = target.first.area_ratio(target.to_set)
        written = replace(written, kit=target.first.device.library.address, area=area)
    if not any(bias.trap for bias in measured.biases):
        return written, ()
    try:
        run = target.options.ngspice is not False and ngspice.version() > 0
        return replace(written, ahead=trap.subcircuit(measured.biases, name, *ends, run)), ()
    except NoCard as failure:
        return written, (Notice("trap-not-in-card", cause=failure.notice),)


def _changes(fitted: Fitted) -> Changes:
    target, family = fitted.target, fitted.target.family
    if target.placed:
        texts = partial(changed, target.first, values=fitted.values, scaled=family.amplitudes)
        return {model.place: target.switches | texts(model) for model in target.to_set}
    values = {"LEVEL": str(family.levels[0])} if family.levels[0] > 1 or any(family.powers) else {}
    values |= {"VERSION": "3.3.0"} if target.key == "bsim3" else {}
    if any(family.powers):
        values |= {family.oxide[0]: f"{target.tox or 0:.6g}", family.shortening: "0"}
    values |= dict.fromkeys(family.neutral, "0") if family.element == "R" else {}
    values |= target.switches | {key: f"{value:.6g}" for key, value in fitted.values.items()}
    return {OURS: values}


def _ours_in_ngspice(target: Target, written: Written, fitted: Fitted) -> Floats:
    require_ngspice(family := target.family, target.sizes)
    source = Source(Path("model.lib"), written.text([]))
    device = find_device(source, Kind(target.kind), written.model[0], [])
    card = Simulation({own: Placed(device, family, target.bench, {}, own) for own in target.sizes})
    biases = card.at_equal_currents([*filter(None, fitted.biases)])
    if None in biases or family.by_gm:  # which is not the g_m of a card without DC
        raise NoCard(Notice("card-has-no-dc"))
    return card.flicker(biases)


def _comments(fitted: Fitted) -> list[str]:
    """What someone who has only the card must know."""
    target, measured = fitted.target, fitted.measured
    family, law, notes = target.family, measured.law, list(measured.remarks)
    if by_hand := target.by_hand:
        notes.append(f"{' and '.join(by_hand)} set by the operator")
    elif family.unified or fitted.solution.error_scale > 1:
        notes.append(f"It misses the measured 1/f levels by {fitted.rms:.2f} dB rms")
    if not (by_hand or family.frequency or measured.by_law):
        notes.append(f"Refitted at this model's EF=1; the spectra have EF={law.ef:.4g}")
    if kept := fitted.kept:
        notes.append(f"Not determined, and left as in the kit: {', '.join(kept)}")
    if target.simulated:
        notes.append("Fitted through ngspice, for the instance that was measured")
    if target.is_kit:
        names = [model.words[1] for model in target.to_set]
        where = ", ".join(names) if len(names) < 5 else f"{len(names)} bins"
        notes += [" ".join(f"{k}={v:.6g}" for k, v in fitted.values.items()), f"Set in {where}"]
    return notes


def _concerns(fitted: Fitted) -> Iterator[Notice]:
    family, solution = fitted.target.family, fitted.solution
    if kept := fitted.kept:
        yield Notice("parameters-undetermined", parameters=kept, weak=not solution.free[0])
    if (family.unified or family.by_gm) and solution.error_scale > 1 and fitted.rms > _NOTABLE_DB:
        yield Notice("unified-misfit", how=_how(fitted))
    if family.unified and (density := vanishing_density(solution.parameters[:3])) is not None:
        yield Notice("kit-noise-vanishes", percent=100 * density / FULL_DENSITY)
