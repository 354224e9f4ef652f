"""A sweep's result held against its readings, the other frequencies and the S-parameters."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from noisebench.analysis.extra_terms import ExtraTerms, Moved
from noisebench.analysis.noise_figure.fitting import MISSED_GAIN_DB, SweepFit
from noisebench.analysis.noise_figure.options import Options
from noisebench.analysis.noise_figure.scattering import FITS
from noisebench.analysis.verify import Prediction, Verified, verify
from noisebench.core.notices import Notice
from noisebench.core.view import Estimate
from noisebench.fit.noise_figure.models import Midband
from noisebench.fit.significance import chi_square_tail, normal_tails

EXTRA_TERMS = ExtraTerms("nf", {"rb_ohm": Moved("RB", "Ω", 1)})
_RESISTANCES = ("rbb_ohm", "rb_ohm", "rbm_ohm")
_USEFUL_SHARE, _USEFUL_OHMS = 1 / 3, 4.0
_MOST_WIDENED = 1.5  # a σ that the bench alone makes wide is no reason to withhold
_FAIR_DB = 0.05  # what a sound bench leaves between its readings and any model
_POOR_S_FIT = 0.03


def verified(
    fit: SweepFit,
    apart: tuple[float, float] | None,
    estimates: Mapping[str, Estimate],
    figures: Mapping[str, str],
    options: Options,
) -> Verified:
    """`figures` names the fit's own figure behind `rbb_ohm` and `rb_ohm`."""
    largest = {"rbm_ohm": math.inf}  # it stands or falls with RB
    for name, figure in figures.items():
        value, sigma = estimates[name].value, estimates[name].sigma
        of_the_bench = math.sqrt(max(sigma**2 - fit.reach(figure) ** 2, 0))
        largest[name] = max(_USEFUL_SHARE * value, _USEFUL_OHMS, _MOST_WIDENED * of_the_bench)
    predictions = [
        *_of_the_readings(fit),
        *_of_the_s_parameters(fit),
        *_of_what_is_unknown(fit, {figures[name]: estimates[name] for name in figures}),
    ]
    if apart:
        miss_db, chance = apart
        ohms = abs(miss_db) * min(fit.points, key=lambda p: p.reading.nf_db).ohms_per_db
        notice = Notice("nf-frequencies-disagree", miss_dB=abs(miss_db), miss_ohm=ohms)
        predictions.append(Prediction(chance, _moving(ohms), notice))
    if options.re_ohm is not None and np.isfinite(fit.fitted.sweep.gain_db).any():
        shown = fit.estimate("re_ohm")
        miss, values = shown.value - options.re_ohm, {"re_ohm": shown.value}
        chance = normal_tails(miss / math.hypot(shown.sigma, 1, shown.value / 5))
        moves = dict.fromkeys(_RESISTANCES[1:], miss)
        predictions.append(Prediction(chance, moves, Notice("nf-other-re", **values)))
    return verify(estimates, predictions, largest, options.risk)


def _moving(ohms: float) -> dict[str, float]:
    return dict.fromkeys(_RESISTANCES, float(ohms))


def _of_the_readings(fit: SweepFit) -> Iterator[Prediction]:
    fitted, sigma = fit.fitted, np.hypot([point.local_db for point in fit.points], _FAIR_DB)
    miss_db = fitted.nf_miss_db
    ohms = math.sqrt(np.average((miss_db * fitted.ohms_per_db) ** 2, weights=sigma**-2))
    yield Prediction(
        chi_square_tail(float(np.sum((miss_db / sigma) ** 2)), max(fitted.dof, 1)),
        _moving(ohms),
        Notice("nf-figures-missed", miss_dB=np.abs(miss_db).max()),
    )
    if fit.gain_miss_db > MISSED_GAIN_DB:
        yield Prediction(0.0, _moving(0), Notice("nf-gain-missed", miss_dB=fit.gain_miss_db))


def _of_the_s_parameters(fit: SweepFit) -> Iterator[Prediction]:
    points = [point for point in fit.points if point.extracted]
    if poor := [p for p in points if p.extracted and p.extracted.fit.misfit > _POOR_S_FIT]:
        owed = [(Midband(p.operating).solve(p.reading.nf_db) or 0.0) - p.rbb for p in poor]
        notice = Notice("nf-poor-hybrid-pi", ib_A=[point.reading.ib for point in poor])
        yield Prediction(0.0, _moving(np.median(owed) / 2), notice)
    if points:  # the circle is no witness: capacitance outside r_b pulls it low
        rows = [(p.rbb, p.rbb_sigma, *p.by_s_parameters(FITS[0])) for p in points]
        noise, noise_sigma, other, sigma = np.transpose(rows)
        yield Prediction(
            normal_tails(np.median((noise - other) / np.hypot(noise_sigma, sigma))),
            _moving(np.median(noise - other) / 2),
            Notice("nf-s-parameters-disagree", noise_ohm=noise, s_parameters_ohm=other),
        )


def _of_what_is_unknown(fit: SweepFit, estimates: Mapping[str, Estimate]) -> Iterator[Prediction]:
    """It is in the σ already. Where it is most of that, the user is told what would settle it."""
    for finding in fit.selection.not_excluded:
        reach = {name: finding.reach.get(name, 0.0) for name in estimates}
        if any(reach[name] > max(e.sigma / 1.4, e.value / 10) for name, e in estimates.items()):
            term = finding.term.name
            words = {"label": EXTRA_TERMS.label(term), "remedy": EXTRA_TERMS.remedy(term)}
            notice = Notice("nf-term-open", term=term, reach_ohm=max(reach.values()), **words)
            yield Prediction(0.0, _moving(0), notice)
    if any(math.isnan(point.reading.slope) for point in fit.points):
        yield Prediction(0.0, {}, Notice("nf-no-beta-ac"))
