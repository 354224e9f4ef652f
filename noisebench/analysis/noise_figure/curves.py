"""What the accepted points of one frequency say together: the card, the U-curve, the contours."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from noisebench.analysis.noise_figure.fitting import SweepFit
from noisebench.analysis.noise_figure.options import Options
from noisebench.analysis.noise_figure.points import Point
from noisebench.analysis.noise_figure.predictions import verified
from noisebench.core.arrays import Floats
from noisebench.core.notices import Notice
from noisebench.core.view import UNKNOWN, Estimate
from noisebench.fit.noise_figure import models
from noisebench.fit.noise_figure.cascade import decibels, ratio
from noisebench.fit.noise_figure.gummel_poon import BaseResistanceLaw
from noisebench.fit.noise_figure.sweep import LAW, WHOLE

PARTS = ("thermal", "base_shot", "collector_shot")
_FINE = 121
_FEWEST_TO_INTERPOLATE = 5
_KNOWN_RE = 0.12  # its σ, over r_b + R_E
_SHOWN_RE = 2.0  # in its σ
_LOOSEST_RB = 0.5  # its σ, over RB + RE, on which the card's noise rests


@dataclass(frozen=True)
class Minimum:
    ib: float
    ic: float
    nf: Estimate
    parts: Floats  # of F − 1
    rbb: Estimate  # NaN where it is withheld
    nearest: Point
    at_edge: bool


@dataclass(frozen=True)
class Curves:
    law: BaseResistanceLaw  # of r_b alone
    re: float | None  # None where unknown, and so left inside r_b
    re_sigma: float  # NaN where it is unknown or stated
    minimum: Minimum
    ib: Floats  # a fine grid, over which the rest is given
    ie: Floats
    parts: Floats
    terms: Floats  # as in `models.source_terms`
    estimates: Mapping[str, Estimate]  # of the law, by JSON key
    fit: SweepFit
    withheld: Mapping[str, str]
    notices: tuple[Notice, ...]

    @property
    def no_card(self) -> bool:
        return "rb_ohm" in self.withheld

    @property
    def nf_db(self) -> Floats:
        return decibels(1 + self.parts.sum(axis=0))

    def rbb(self, ib: Floats | float) -> Floats:
        return self.law.at(ib) + (self.re or 0.0)

    def best_source(self) -> tuple[float, float, float]:
        """I_e, R_s and NF at the lowest point of the contours."""
        sources = models.best_source(self.terms)
        figures = models.figure_at_source(self.terms, sources)
        best = int(np.argmin(figures))
        return float(self.ie[best]), float(sources[best]), float(figures[best])

    def in_parallel(self, count: int, source_resistance: float) -> tuple[float, float]:
        """The best total I_e and its NF: each of N devices sees a source of N·R_s."""
        figures = models.figure_at_source(self.terms, count * source_resistance)
        return count * float(self.ie[np.argmin(figures)]), float(figures.min())


def draw_curves(fit: SweepFit, apart: tuple[float, float] | None, options: Options) -> Curves:
    """`apart` is its miss in dB beside the other frequencies, with the chance of that."""
    points, figures = fit.points, fit.fitted.figures
    ib, ic, factor = np.array(
        [(p.reading.ib, p.reading.ic, ratio(p.reading.nf_db) - p.reflected) for p in points]
    ).T
    nf_db, smooth = decibels(factor), np.array([figures[f"law {n}"][0] for n in range(len(ib))])
    pairs = [(p.model, float(ohms)) for p, ohms in zip(points, smooth, strict=True) if p.model]
    parts = np.array([model.parts(ohms, model.point.source_resistance) for model, ohms in pairs]).T
    terms = np.array([models.source_terms(model, ohms) for model, ohms in pairs]).T
    fine = np.geomspace(ib[0], ib[-1], _FINE)

    def straight(values: Floats, at: Floats = fine) -> Floats:
        return np.asarray(np.interp(np.log(at), np.log(ib), values))

    def power_law(values: Floats, at: Floats = fine) -> Floats:
        return np.exp(straight(np.log(np.maximum(values, 1e-30)), at))

    fine_parts = np.array([power_law(part) for part in parts])
    fine_terms = np.array([power_law(terms[0]), straight(terms[1]), power_law(terms[2])])

    # The smooth curve says where the minimum is; the readings around it say how low.
    enough = len(np.unique(ib)) >= _FEWEST_TO_INTERPOLATE
    at = fine[[np.argmin(fine_parts.sum(axis=0))]] if enough else ib[[np.argmin(nf_db)]]
    shares = np.array([power_law(part, at)[0] for part in parts])
    residual_db = straight(nf_db - decibels(1 + parts.sum(axis=0)), at)[0]
    lowest_db = float(decibels(1 + shares.sum()) + residual_db)
    near = points[number := int(np.argmin(np.abs(np.log(ib / at[0]))))]
    shared_db = math.hypot(*(db for cause, db in near.budget_db.items() if cause != "scatter"))

    re, re_sigma, names, estimates = _card(fit, options)
    law = BaseResistanceLaw(*(estimate.value for estimate in estimates.values()))
    rbb = replace(fit.estimate(f"law {number}"), value=float(law.at(at[0])) + (re or 0.0))
    behind = {"rbb_ohm": f"law {number}", "rb_ohm": names[0]}
    checked = verified(fit, apart, {"rbb_ohm": rbb, **estimates}, behind, options)
    withheld, notices = dict(checked.withheld), checked.notices
    if min(law.rb, smooth.max() - (re or 0.0)) <= 0:
        withheld["rb_ohm"], notices = "nf-re-too-large", (*notices, Notice("nf-re-too-large"))
    if "rbb_ohm" in withheld:
        withheld.setdefault("rb_ohm", withheld["rbb_ohm"])
    estimates = {name: checked.estimates.get(name, UNKNOWN) for name in estimates}
    if "rb_ohm" not in withheld and _is_loose(estimates["rb_ohm"], re):
        # RB is r_b at no current, where the errors that all points share count most.
        flat = checked.estimates["rbb_ohm"]
        ohms, falls = float(law.at(at[0])), math.isfinite(law.irb)
        off = max(law.rb - ohms, ohms - float(law.at(ib[-1]))) / math.sqrt(3)
        of_re = 0.0 if math.isnan(re_sigma) else re_sigma
        flat = replace(flat, value=ohms, systematic=math.hypot(flat.systematic, off, of_re))
        if falls and not _is_loose(flat, re):
            notices += (Notice("nf-card-simplified", ib_A=float(at[0])),)
            estimates = {"rb_ohm": flat, "rbm_ohm": flat, "irb_A": UNKNOWN}
            law = BaseResistanceLaw(ohms, ohms, math.inf)
        else:
            notices += (Notice("nf-rb-undetermined", sigma_ohm=estimates["rb_ohm"].sigma),)
            withheld["rb_ohm"] = "nf-rb-undetermined"
    minimum = Minimum(
        float(at[0]),
        float(power_law(ic, at)[0]),
        Estimate(lowest_db, near.budget_db["scatter"], "dB", shared_db),
        shares / shares.sum() * (ratio(lowest_db) - 1),
        checked.estimates.get("rbb_ohm", UNKNOWN),
        near,
        enough and not ib[0] < at[0] < ib[-1],
    )
    curves = fine, power_law(ib + ic), fine_parts, fine_terms
    return Curves(law, re, re_sigma, minimum, *curves, estimates, fit, withheld, notices)


def _is_loose(rb: Estimate, re: float | None) -> bool:
    return rb.sigma > _LOOSEST_RB * (rb.value + (re or 0.0))


def _card(
    fit: SweepFit, options: Options
) -> tuple[float | None, float, tuple[str, ...], dict[str, Estimate]]:
    """R_E where it is known, and its σ; the fit's names for RB, RBM and IRB; and those three."""
    re, re_sigma, names = options.re_ohm, 0.0, (*WHOLE, LAW[2])
    extracted = [point.extracted.fit for point in fit.points if point.extracted]
    if re is None and extracted:
        sigmas = np.array([max(each.re_sigma, 1e-3) for each in extracted])
        re = float(np.average([each.device.re for each in extracted], weights=sigmas**-2))
        re_sigma = float(sigmas.min())
    less, shown = re or 0.0, fit.estimate("re_ohm")
    # An R_E that shows must be in the card however rough it is, or the card's gain is too high.
    enough = max(_KNOWN_RE * fit.estimate(WHOLE[0]).value, shown.value / _SHOWN_RE)
    if re is None and (options.card or shown.sigma < enough):
        re, names = round(shown.value, 2), LAW[:3]
    told_sigma = shown.sigma if names == LAW[:3] else re_sigma or math.nan
    resistances = {
        key: replace(
            e, value=max(e.value - less, 0.0), systematic=math.hypot(e.systematic, re_sigma)
        )
        for key, e in zip(LAW, map(fit.estimate, names[:2]), strict=False)
    }
    return re, told_sigma, names, {**resistances, "irb_A": fit.estimate("irb_A", "A")}


def simulated(point: Point, curves: Curves | None) -> Point:
    """With the noise figure from the card that was given, or else from the one that was fitted."""
    if point.model is None or curves is None:
        return point
    rbb = point.card_rbb if math.isfinite(point.card_rbb) else float(curves.rbb(point.reading.ib))
    return replace(point, simulated_db=models.noise_figure_db(point.model, rbb))
