"""The warnings of the noise-figure analysis."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from noisebench.analysis.noise_figure import reasons
from noisebench.analysis.noise_figure.dc_curves import biased_points, simulated_dc
from noisebench.analysis.noise_figure.findings import Findings
from noisebench.analysis.noise_figure.points import Point
from noisebench.analysis.noise_figure.rivals import rival_warnings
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
            f"At {_where(biased, found)}, low gain and a mismatched output may bias the meter's "
            f"own correction by up to {max(point.output_bias_db for point in biased):.1f} dB. "
            "Trust the points of higher gain."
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
            "times the measured one, so its other elements are in doubt too. Check that it is "
            "this device's card, and its BF and IKF."
        )
    volts = np.nan_to_num(np.abs(vbe - [point.reading.vbe for point in points])).max()
    if volts > _POOR_VBE and abs(found.options.temperature - DEFAULT_TEMPERATURE) < _NEAR_KELVIN:
        yield (
            f"The given card misses the measured V_be by up to {format_quantity(volts, 'V', 2)}. "
            "Check that it is this device's card, its IS and RE, and the bias tees' resistance."
        )


def _about_the_model(found: Findings) -> Iterator[str]:
    midband = [point for point in found.accepted if not isinstance(point.model, Full)]
    if midband and found.options.model == "full":
        yield (
            f"The S-parameters do not cover the bias at {_where(midband, found)}, so the "
            "mid-band equation is used there. Add files for that I_c and V_ce, or a card."
        )
    if any(point.in_window is None for point in midband):
        yield (
            "The mid-band equation is unchecked, and reads high on a slow transistor"
            f"{_how_slow(found)}. Give s_parameters, card or ft_Hz, with the frequency."
        )
    unknown = [point for point in midband if math.isnan(point.reading.slope)]
    if unknown and found.options.model != "published":
        yield (
            "One bias does not give β_ac, so β_DC stands in, and r_b reads high if the transistor "
            "is past its knee. Give gummel (a file) or beta_ac, or measure more currents."
        )
    if outside := [point for point in midband if point.in_window is False]:
        usable = found.usable_frequency()
        remedy = f"Measure at {format_quantity(usable, 'Hz')}, or use" if usable else "Use"
        yield (
            f"The mid-band equation does not hold at {_where(outside, found)}, so r_b may read "
            f"high. {remedy} the full model."
        )


def _how_slow(found: Findings) -> str:
    assert found.curves is not None
    point = found.curves.minimum.nearest
    if point.model is None or not found.frequency > 0:
        return ""
    share = equation.neglected(point.model.point, point.rbb, 1) / 10 ** (point.reading.nf_db / 10)
    transit = found.frequency * math.sqrt(share * cascade.DB_PER_NEPER / point.nf_sigma_db)
    return f": by more than its σ if f_T is under {format_quantity(transit, 'Hz', 2)}"


def _about_s_parameters(found: Findings) -> Iterator[str]:
    pairs = [(p, p.extracted) for p in found.sweep if p.extracted and not p.reason]
    if poor := [point for point, extracted in pairs if extracted.fit.misfit > _POOR_S_FIT]:
        yield (
            f"The hybrid-π does not fit the S-parameters at {_where(poor, found)}. Check their "
            "de-embedding, and that port 1 is the base."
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
        spans = f"{_span(noise, 'Ω')} from noise, {_span(other, 'Ω')} from the {name}"
        if np.median(noise - other) > 0:
            spans += ". Capacitance outside r_b makes S-parameters read low, so trust the noise"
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
        yield (
            f"The {'given' if found.card else 'fitted'} card misses the measured noise figure "
            f"by up to {max(missed):.1f} dB, at {_where(list(missed.values()), found)}."
        )
    if law.misfit > _POOR_LAW and not found.curves.no_card:
        yield (
            f"r_b strays from the card's law by {law.misfit:.0f} times the expected scatter, so "
            "the card is only a compromise."
        )
    if law.irb_sigma > law.irb / 2:
        yield "RBM and IRB are poorly determined. Sweep to a higher current to fix them."
    if found.curves.no_card:
        yield found.curves.no_card
    if found.curves.minimum.at_edge:
        yield "The lowest noise figure is at an end of the sweep; the minimum may lie beyond it."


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
