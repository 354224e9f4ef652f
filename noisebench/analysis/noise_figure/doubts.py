"""The warnings of the noise-figure analysis."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from noisebench.analysis.noise_figure import reasons
from noisebench.analysis.noise_figure.dc_curves import biased_points, simulated_dc
from noisebench.analysis.noise_figure.findings import Findings
from noisebench.analysis.noise_figure.points import Point
from noisebench.analysis.noise_figure.rivals import FULL_MODEL, rival_warnings
from noisebench.analysis.noise_figure.screening import NOTABLE_DB
from noisebench.core.data import DEFAULT_TEMPERATURE
from noisebench.core.units import format_quantity
from noisebench.fit.noise_figure import cascade
from noisebench.fit.noise_figure import midband as equation
from noisebench.fit.noise_figure.models import Full

AGREEMENT_DB = 0.5
AGREEMENT_FROM = 2e-6
_NOTABLE_SHARE = 0.25
_POOR_S_FIT = 0.03
_POOR_LAW = 3.0
_POOR_DC, _POOR_VBE, _NEAR_KELVIN = 0.2, 0.05, 8.0


def doubts(found: Findings) -> Iterator[str]:
    if found.options.model == "published":
        yield (
            "The published quadratic is biased: its collector shot term is β times too small, so "
            "r_b reads high, most at low current. Use it only to compare with old results."
        )
    if found.curves is None:
        yield nothing_accepted(found)
        return
    yield from _about_mishaps(found)
    yield from _about_the_given_card(found)
    yield from _about_the_model(found)
    yield from rival_warnings(found)
    yield from _about_s_parameters(found)
    yield from _about_the_curve(found)
    notable = (point for point in found.accepted if point.output_bias_db > NOTABLE_DB)
    if biased := [point for point in notable if not found.rivalry_of(point).unreflected]:
        yield (
            f"At {_where(biased, found)}, low gain and a mismatched output may shift the noise "
            f"figure by up to {max(point.output_bias_db for point in biased):.1f} dB, and r_b with "
            "it. Trust the points of higher gain, or put an isolator ahead of the meter."
        )


def nothing_accepted(found: Findings) -> str:
    counts = Counter(point.reason or "" for point in found.points).most_common()
    counted = "; ".join(f"{count} × {reason}" for reason, count in counts)
    remedy = reasons.ALL_REMEDIES[counts[0][0]] if counts else "There are no rows."
    return f"No point was accepted ({counted}). {remedy}"


def _about_mishaps(found: Findings) -> Iterator[str]:
    for reason, remedy in reasons.REMEDIES.items():
        if points := [point for point in found.points if point.reason == reason]:
            yield f"Left out at {_where(points, found)} ({reason}). {remedy}"


def _about_the_given_card(found: Findings) -> Iterator[str]:
    if not (points := biased_points(found)):
        return
    ic, vbe = simulated_dc(found, points)
    apart = ic / np.array([point.reading.ic for point in points])
    if off := [p for p, own in zip(points, apart, strict=True) if abs(np.log(own)) > _POOR_DC]:
        worst = apart[np.argmax(np.abs(np.log(apart)))]
        yield (
            f"The given card misses the DC curve at {_where(off, found)}: its I_c is {worst:.2g} "
            "times the measured one. Its capacitances may be wrong too, and so then is an r_b "
            "worked out with them. Check that it is this device's card, and its BF and IKF."
        )
    volts = np.nan_to_num(np.abs(vbe - [point.reading.vbe for point in points])).max()
    if volts > _POOR_VBE and abs(found.options.temperature - DEFAULT_TEMPERATURE) < _NEAR_KELVIN:
        yield (
            f"The given card misses the measured V_be by up to {format_quantity(volts, 'V', 2)}. "
            "V_be does not enter r_b, but the wrong card would. Check that it is this device's "
            "card, its IS and RE, and the bias tees' resistance."
        )


def _about_the_model(found: Findings) -> Iterator[str]:
    midband = [point for point in found.accepted if not isinstance(point.model, Full)]
    if midband and found.options.model == "full":
        yield (
            f"The S-parameters do not cover the bias at {_where(midband, found)}, so r_b there "
            "comes from the mid-band equation, which reads high on a slow transistor. Add files "
            "for that I_c and V_ce, or give a card with --set card=…."
        )
    if any(point.in_window is None for point in midband):
        lacking, also = "transistor's f_T", ""
        if not found.frequency > 0:
            lacking, also = "frequency", "--set frequency_Hz=… and "
        yield (
            f"The {lacking} is not known, so the mid-band equation is unchecked. On a slow "
            f"transistor r_b reads high{_how_slow(found)}. Give {also}--set ft_Hz=…, or "
            "S-parameters or a card."
        )
    unknown = [point for point in midband if math.isnan(point.reading.slope)]
    if unknown and found.options.model != "published":
        yield (
            "One bias does not give β_ac (dI_c/dI_b), so I_c/I_b stands in. If β already falls at "
            "this current, r_b reads high. Measure more currents, or give a Gummel plot with "
            "--set gummel=…, or give --set beta_ac=…."
        )
    if outside := [point for point in midband if point.in_window is False]:
        usable = found.usable_frequency()
        remedy = f"Measure at {format_quantity(usable, 'Hz')}, or " if usable else "Instead, "
        given = found.card or any(point.extracted for point in found.points)
        unused = given and found.options.model != "full"
        remedy += "use what was given with --set model=full" if unused else FULL_MODEL
        yield (
            f"The mid-band equation does not hold at {_where(outside, found)}: the frequency does "
            f"not suit the transistor there, so r_b may read high. {remedy}."
        )


def _how_slow(found: Findings) -> str:
    assert found.curves is not None
    point = found.curves.minimum.nearest
    if point.model is None or not found.frequency > 0:
        return ""
    share = equation.neglected(point.model.point, point.rbb, 1) / 10 ** (point.reading.nf_db / 10)
    transit = found.frequency * math.sqrt(share * cascade.DB_PER_NEPER / point.nf_sigma_db)
    return f": by more than its error bar if f_T is under {format_quantity(transit, 'Hz', 2)}"


def _about_s_parameters(found: Findings) -> Iterator[str]:
    pairs = [(p, p.extracted) for p in found.sweep if p.extracted and not p.reason]
    if poor := [point for point, extracted in pairs if extracted.fit.misfit > _POOR_S_FIT]:
        yield (
            f"The hybrid-π does not fit the S-parameters at {_where(poor, found)}, so any r_b "
            "worked out with them is in doubt. Check that port 1 is the base, and take the pads "
            "out with --set open=… and --set short=…."
        )
    for name, results in (
        ("hybrid-π fit", [(p, e.fit.rbb, e.fit.rbb_sigma) for p, e in pairs]),
        ("circle fit", [(p, *e.circle) for p, e in pairs if e.circle]),
    ):
        if not results:
            continue
        noise, noise_sigma, other, sigma = np.array(
            [(point.rbb, point.rbb_sigma, *rest) for point, *rest in results]
        ).T
        apart = np.abs(noise - other)
        beyond = apart > 2 * np.hypot(noise_sigma, sigma)
        spans = f"r_b is {_span(noise, 'Ω')} from noise, {_span(other, 'Ω')} from the {name}"
        if np.median(noise - other) > 0:
            spans += ". Capacitance outside r_b makes S-parameters read low, so trust the noise"
        else:
            spans += (
                ". The result is that from noise, and may be low. Check the ENR table, that the "
                "stated losses are not too high, and the de-embedding"
            )
        if beyond.any():
            yield (
                f"Noise and S-parameters disagree at {beyond.sum()} of {len(results)} biases: "
                f"{spans}."
            )
        elif np.median(apart / noise) > _NOTABLE_SHARE:
            yield f"Noise and S-parameters differ, though within their error bars: {spans}."


def _about_the_curve(found: Findings) -> Iterator[str]:
    assert found.curves is not None
    law = found.curves.law
    missed = {
        abs(simulated - point.reading.nf_db): point
        for point, simulated in zip(found.points, found.simulated_db, strict=True)
        if not point.reason
        and not point.rival_ohms
        and point.reading.ib > AGREEMENT_FROM
        and abs(simulated - point.reading.nf_db) > AGREEMENT_DB
    }
    if missed:
        whose, remedy = "fitted", "Measure those currents again, or keep to the table's r_b there."
        if found.card:
            whose, remedy = "given", "Try it with the fitted RB, RBM and IRB."
        yield (
            f"The {whose} card misses the measured noise figure by up to {max(missed):.1f} dB, at "
            f"{_where(list(missed.values()), found)}. A simulation with it is as far off. {remedy}"
        )
    if law.misfit > _POOR_LAW and not found.curves.no_card:
        yield (
            f"r_b strays from the curve of RB, RBM and IRB by {law.misfit:.0f} times the expected "
            "scatter, so the card is only a compromise between the currents. Measure again, over "
            "the currents that your circuit uses."
        )
    if law.irb_sigma > law.irb / 2:
        yield (
            "The sweep shows only part of the fall of r_b with current, so RBM and IRB are poorly "
            "determined: the card holds for the measured currents alone. Sweep to a higher current."
        )
    if found.curves.no_card:
        yield found.curves.no_card
    if found.curves.minimum.at_edge:
        ib = found.curves.minimum.ib
        end = "higher" if ib > min(p.reading.ib for p in found.sweep if not p.reason) else "lower"
        yield (
            f"The lowest noise figure is at an end of the sweep, I_b = {format_quantity(ib, 'A')}, "
            f"so the true minimum may be lower. r_b is for that current. Sweep to a {end} current."
        )


def _where(points: list[Point], found: Findings) -> str:
    text = f"I_b = {_span((point.reading.ib for point in points), 'A')}"
    if len(found.by_vce) > 1:
        text += f", V_ce = {_span((point.reading.vce for point in points), 'V')}"
    if len(found.frequencies) > 1:
        text += f" ({_span((point.reading.frequency for point in points), 'Hz')})"
    return text


def _span(values: Iterable[float], unit: str) -> str:
    ordered = sorted(values)
    ends = (format_quantity(value, unit) for value in (ordered[0], ordered[-1]))
    return " to ".join(dict.fromkeys(ends))
