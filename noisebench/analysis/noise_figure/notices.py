"""What the noise-figure analysis has to tell of its findings."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from noisebench.analysis.noise_figure.curves import Curves
from noisebench.analysis.noise_figure.dc_curves import biased_points, simulated_dc
from noisebench.analysis.noise_figure.findings import Findings
from noisebench.analysis.noise_figure.points import Point
from noisebench.analysis.noise_figure.predictions import EXTRA_TERMS
from noisebench.analysis.noise_figure.readings import FAULTS
from noisebench.analysis.noise_figure.scattering import FITS
from noisebench.core.notices import Notice
from noisebench.core.room import USUAL_TEMPERATURE
from noisebench.fit.noise_figure import cascade
from noisebench.fit.noise_figure.sweep import CROWDING
from noisebench.fit.selection import Finding

AGREEMENT_DB = 0.5
_AGREEMENT_FROM = 2e-6
_NOTABLE_MOVE, _LOW_CIRCLE = 0.02, 0.75  # of RB, and of r_b
_POOR_DC, _POOR_VBE, _NEAR_KELVIN = 0.2, 0.05, 8.0
_MOST_SECOND_STAGE = 1 / 3  # the usual rule: the device's NF and gain are 5 dB over the meter's NF
_CLOSE_ENOUGH = 1.1


def notices(found: Findings) -> Iterator[Notice]:
    yield from found.notices
    if found.options.unchecked_points:
        yield Notice("nf-unchecked-points", points=found.options.unchecked_points)
    if found.options.model == "published":
        yield Notice("nf-published")
    if found.curves is None:
        yield none_accepted(found)
        return
    for reason in (*FAULTS, "saturated", "high-injection", "pickup"):
        if points := [point for point in found.points if point.reason == reason]:
            yield _at(points, found, f"nf-{reason}")
    yield from _of_the_given_card(found)
    if not found.frequency > 0:
        yield Notice("nf-no-frequency")
    yield from _of_the_curves(found, found.curves)
    yield from _of_the_meter(found, found.curves.minimum.nearest)


def none_accepted(found: Findings) -> Notice:
    counts = dict(Counter(point.reason for point in found.points).most_common())
    return Notice("nf-none-accepted", reasons=list(counts), counts=list(counts.values()))


def _at(points: list[Point], found: Findings, code: str, **values: Any) -> Notice:
    """With the points' biases, as far as the run has several."""
    values["ib_A"] = [point.reading.ib for point in points]
    if len(found.by_vce) > 1:
        values["vce_V"] = [point.reading.vce for point in points]
    if len(found.frequencies) > 1:
        values["f_Hz"] = [point.reading.frequency for point in points]
    return Notice(code, **values)


def _of_the_given_card(found: Findings) -> Iterator[Notice]:
    if not (points := biased_points(found)):
        return
    ic, vbe = simulated_dc(found, points)
    apart = np.log(ic / np.array([point.reading.ic for point in points]))
    if off := [point for point, miss in zip(points, apart, strict=True) if abs(miss) > _POOR_DC]:
        yield _at(off, found, "nf-card-misses-ic", ratio=np.exp(max(apart, key=abs)))
    volts = np.nan_to_num(np.abs(vbe - [point.reading.vbe for point in points])).max()
    if volts > _POOR_VBE and abs(found.options.temperature - USUAL_TEMPERATURE) < _NEAR_KELVIN:
        yield Notice("nf-card-misses-vbe", miss_V=volts)


def extra_terms(curves: Curves | None) -> list[Finding]:
    """Those that were tried. Current crowding is no trouble, and shows in the card."""
    found = [curves.fit.selection.kept, curves.fit.selection.not_excluded] if curves else []
    return [finding for part in found for finding in part if finding.term.name != CROWDING]


def _of_the_curves(found: Findings, curves: Curves) -> Iterator[Notice]:
    told: dict[tuple[str, str], Notice] = {}  # once, as the main sweep has it if it does
    for each in (curves, *found.by_vce.values()):
        least = _NOTABLE_MOVE * each.law.rb
        kept = [f for f in extra_terms(each) if f.kept and f.reach["rb_ohm"] > least]
        for notice in (*EXTRA_TERMS.notices(kept), *each.notices):
            told.setdefault((notice.code, notice.values.get("term", "")), notice)
    yield from told.values()
    if curves.withheld and "nf-re-too-large" not in curves.withheld.values():
        yield Notice("nf-withheld", card_only="rbb_ohm" not in curves.withheld)
    pairs = np.array([(p.rbb, p.by_s_parameters(FITS[1])[0]) for p in curves.fit.points])
    noise, circle = pairs[np.isfinite(pairs[:, 1])].T
    if len(noise) and np.median(circle / noise) < _LOW_CIRCLE:
        yield Notice("nf-circle-reads-low", noise_ohm=noise, s_parameters_ohm=circle)
    missed = {
        miss: point
        for point in (found.accepted if found.card else ())
        if point.reading.ib > _AGREEMENT_FROM
        and (miss := abs(point.simulated_db - point.reading.nf_db)) > AGREEMENT_DB
    }
    if missed:
        yield _at(list(missed.values()), found, "nf-given-card-misses", miss_dB=max(missed))
    if not curves.no_card and curves.estimates["irb_A"].scatter > curves.law.irb / 2:
        yield Notice("nf-irb-undetermined")
    if (minimum := curves.minimum).at_edge:
        yield Notice("nf-minimum-at-edge", ib_A=minimum.ib, at_top=minimum.ib > curves.ib[0])


def _of_the_meter(found: Findings, lowest: Point) -> Iterator[Notice]:
    if not (precision := found.options.precision_dB):  # only a spectrum analyzer dwells for one
        return
    gain, meter = lowest.reading.gain_db, lowest.reading.meter_nf_db
    share = cascade.Stage(lowest.reading.nf_db, gain, meter, 0, 0).second_stage
    if share > _MOST_SECOND_STAGE:
        figures = {"gain_dB": gain, "meter_nf_dB": meter, "rbb_sigma_ohm": lowest.rbb_sigma}
        yield Notice("nf-noisy-analyzer", share=share, **figures)
    readings = (point.reading for point in found.accepted)
    if missed := [
        (r.scatter_db, r.ib) for r in readings if r.scatter_db > _CLOSE_ENOUGH * precision
    ]:
        worst = dict(zip(("scatter_dB", "ib_A"), max(missed), strict=True))
        yield Notice("nf-imprecise", points=len(missed), precision_dB=precision, **worst)
