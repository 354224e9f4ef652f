"""A junction's branch held against its spans, its impedance and the RC cell."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from noisebench.analysis.diode.inputs import Setup
from noisebench.analysis.diode.points import Point
from noisebench.analysis.verify import Prediction, verify
from noisebench.core.notices import Notice
from noisebench.fit.diode.excess import UNRESOLVED, Branch
from noisebench.fit.diode.gamma import gamma_of
from noisebench.fit.significance import normal_tails
from noisebench.fit.spectrum.blocks import Block
from noisebench.fit.spectrum.joining import disagreement

_OVERLAP_LIMIT = 0.03


def verified(
    point: Point, setup: Setup, cell_error: float, risk: float
) -> tuple[Point, tuple[Notice, ...]]:
    """`cell_error` is how far the γ of an RC cell that failed is from 1."""
    fit, branch = point.fit, point.fit.branch
    gammas = {"low_gamma": fit.low_gamma, "flat_gamma": fit.flat_gamma}
    figures = {k: e for k, e in (gammas | (vars(branch) if branch else {})).items() if e}
    # An error of γ counts for more in the branch, which rests on the excess over γ0.
    lever = branch.plateau.value / (branch.plateau.value - fit.junction.low_gamma) if branch else 1
    misses = [*_steps(point, setup), *_of_the_impedance(point)]
    of_noise = [
        Prediction(chance, {k: share * lever * e.value for k, e in figures.items()}, notice)
        for chance, share, notice in misses
    ]
    for name, e in figures.items():
        figures[name] = replace(
            e, systematic=math.hypot(e.systematic, cell_error * lever * e.value)
        )
    found = verify(figures, of_noise, {k: UNRESOLVED * e.value for k, e in figures.items()}, risk)
    covered = dict(found.estimates)
    low_gamma, flat_gamma = (covered.pop(name, None) for name in gammas)
    fit = replace(fit, low_gamma=low_gamma, flat_gamma=flat_gamma)
    if len(covered) == 4 and (branch := Branch(**covered)).resolved:
        fit = replace(fit, branch=branch)
    elif point.fit.branch or any(n.code == "noise-and-impedance-differ" for n in found.notices):
        fit = fit.unresolved()
    return replace(point, fit=fit), found.notices


def _chance(sigmas: float) -> float:
    return normal_tails(max(sigmas, 0))


def _of_the_impedance(point: Point) -> Iterator[tuple[float, float, Notice]]:
    """The chance of the miss, and half its relative size: either measurement may be at fault."""
    if not (sweep := point.bias.sweep):
        return
    notice = Notice("noise-and-impedance-differ", current_A=point.bias.current)
    slack, r_add, c_add = (
        abs(sweep.current / point.bias.current - 1),
        sweep.fit.r_add,
        sweep.fit.c_add,
    )
    if branch := point.fit.branch:
        if not (r_add and c_add):
            yield 0.0, 0.5, notice
            return
        pairs = (branch.r_add, r_add), (branch.c_add, c_add)
        sigmas = (
            (abs(a.value - b.value) - slack * a.value) / math.hypot(a.sigma, b.sigma)
            for a, b in pairs
        )
        yield _chance(max(sigmas)), max(abs(b.value / a.value - 1) for a, b in pairs) / 2, notice
    elif (bound := point.fit.bound) and r_add and c_add:
        corner = 1 / (2 * math.pi * r_add.value * c_add.value)
        if bound.band[0] < corner < bound.band[1]:
            yield _chance((bound.r_add / 2 - r_add.value) / r_add.sigma), 0.0, notice


def _steps(point: Point, setup: Setup) -> Iterator[tuple[float, float, Notice]]:
    for fine, coarse in pairwise(_over_fit(block, point, setup) for block in point.bias.blocks):
        if found := disagreement(fine, coarse, 1.0):
            step, at = abs(math.expm1(found[0])), {"current_A": point.bias.current}
            notice = Notice("gamma-steps", step=step, below_Hz=fine.frequency[-1], **at)
            yield _chance((step - _OVERLAP_LIMIT) / found[1]), step / 2, notice


def _over_fit(block: Block, point: Point, setup: Setup) -> Block:
    """γ over the fitted γ, with the averages that would give a spectrum its scatter."""
    gamma = gamma_of(point.fit.departure.seen(setup.measured([block])), point.fit.junction)
    model = point.fit.junction.gamma(block.frequency)
    relative = replace(block, density=gamma.value / model, averages=(model / gamma.sigma) ** 2)
    return replace(relative, masked=block.masked | gamma.swamped)
