"""The warnings of the noise-figure analysis."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from noisebench.analysis.noise_figure.findings import Findings
from noisebench.analysis.noise_figure.points import LOW_GAIN, Point
from noisebench.core.units import format_quantity
from noisebench.fit.noise_figure.models import Full

AGREEMENT_DB = 0.5
AGREEMENT_FROM = 2e-6
_NOTABLE_BIAS_DB = 0.2
_NOTABLE_SHARE = 0.25
_POOR_S_FIT = 0.03
_POOR_LAW = 3.0


def doubts(found: Findings) -> Iterator[str]:
    if found.options.model == "published":
        yield (
            "The published quadratic is biased: its collector shot term is β times too small, so "
            "r_b reads high, most at low current. Use it only to compare with old results."
        )
    if found.curves is None:
        yield nothing_accepted(found)
        return
    yield from _about_the_model(found)
    yield from _about_s_parameters(found)
    yield from _about_the_curve(found)
    if biased := [point for point in found.accepted if point.output_bias_db > _NOTABLE_BIAS_DB]:
        yield (
            f"At {_where(biased, found)}, low gain and a mismatched output may bias the meter's "
            f"own correction by up to {max(point.output_bias_db for point in biased):.1f} dB. "
            "Trust the points of higher gain."
        )


def nothing_accepted(found: Findings) -> str:
    reasons = Counter(point.reason for point in found.points)
    counted = "; ".join(f"{count} × {reason}" for reason, count in reasons.most_common())
    remedy = "Raise the base current" if LOW_GAIN in reasons else "Check the bias and the losses"
    return f"No point was accepted ({counted}). {remedy}, and check the device and its contacts."


def _about_the_model(found: Findings) -> Iterator[str]:
    midband = [point for point in found.accepted if not isinstance(point.model, Full)]
    if midband and found.options.model == "full":
        yield (
            f"The S-parameters do not cover the bias at {_where(midband, found)}, so the "
            "mid-band equation is used there. Add files for that I_c and V_ce, or a card."
        )
    if any(point.in_window is None for point in midband):
        yield (
            "The mid-band equation is unchecked, and reads high on a slow transistor. Give "
            "s_parameters, card or ft_Hz, with the frequency."
        )
    if outside := [point for point in midband if point.in_window is False]:
        usable = found.usable_frequency()
        remedy = f"Measure at {format_quantity(usable, 'Hz')}, or use" if usable else "Use"
        yield (
            f"The mid-band equation does not hold at {_where(outside, found)}, so r_b may read "
            f"high. {remedy} the full model."
        )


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
        and point.reading.ib > AGREEMENT_FROM
        and abs(simulated - point.reading.nf_db) > AGREEMENT_DB
    }
    if missed:
        yield (
            f"The {'given' if found.has_card else 'fitted'} card misses the measured noise figure "
            f"by up to {max(missed):.1f} dB, at {_where(list(missed.values()), found)}."
        )
    if law.misfit > _POOR_LAW:
        yield (
            f"r_b strays from the card's law by {law.misfit:.0f} times the expected scatter, so "
            "the card is only a compromise."
        )
    if law.irb_sigma > law.irb / 2:
        yield "RBM and IRB are poorly determined. Sweep to a higher current to fix them."
    if law.rb <= 0:
        yield "R_E is more than the measured r_b + R_E, so there is no card. Check R_E."
    if found.curves.minimum.at_edge:
        yield "The lowest noise figure is at an end of the sweep; the minimum may lie beyond it."


def _where(points: list[Point], found: Findings) -> str:
    text = f"I_b = {_span((point.reading.ib for point in points), 'A')}"
    if len(found.frequencies) > 1:
        text += f" ({_span((point.reading.frequency for point in points), 'Hz')})"
    return text


def _span(values: Iterable[float], unit: str) -> str:
    ordered = sorted(values)
    ends = (format_quantity(value, unit) for value in (ordered[0], ordered[-1]))
    return " to ".join(dict.fromkeys(ends))
