"""Whether a spectrum is a junction's at all, judged from that current alone."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.core.view import Estimate
from noisebench.fit.diode.excess import BRANCH_CHI_SQUARE, beyond_tolerance, is_buried
from noisebench.fit.diode.gamma import gamma_of
from noisebench.fit.diode.joint import Joint, Spectrum, alone
from noisebench.fit.diode.model import BRANCH, BURST_CORNERS, PARAMETERS, PULLS, Model
from noisebench.fit.marquardt import solve
from noisebench.fit.significance import threshold
from noisebench.fit.spectrum.bands import band_means, log_bands

# Every extra term, but those for which the current's own γ0 stands.
_LOOSE = [n for n in PARAMETERS if n not in (*PULLS, *BRANCH, "flicker", "gamma", "gain_error")]
_NEARER = 0.4
_LOUD = 20.0  # γ: three times the highest plateau that is published
_LOW_GAMMA = 0.35, 2.0
_SIGMAS = 3.0
_WILD = 5.0, 0.15  # the misfit over the scatter, and over the spectrum


@dataclass(frozen=True)
class Fault:
    kind: Literal["open", "quiet", "loud", "wild"]
    size: float  # γ; for "wild", the relative misfit


@dataclass(frozen=True)
class Screened:
    """Where the fit of all currents starts. The weights are right whichever term is true."""

    plain: Spectrum
    branched: Spectrum
    sure: bool  # of the branch, beside every extra term
    hinted: bool  # sure, or the branch is needed where there is no extra term
    error_scale: float


def screen(model: Model) -> Screened | Fault:
    if _is_open(model):
        return Fault("open", 0.0)
    if (least := _least_gamma(model)) > _LOUD:
        return Fault("loud", least)
    full = _first_fit(model)
    branched = _loosened(full.spectra[0])
    loose = _simplest(branched)
    (item,) = loose.spectra
    level, margin = item["bias_gamma"], _SIGMAS * loose.sigma("bias_gamma")
    misfit = math.sqrt(np.mean(item.residuals**2 / model.measured.averages))
    if item.error_scale > _WILD[0] and misfit > _WILD[1]:
        return Fault("wild", misfit)
    if level + margin < math.log(_LOW_GAMMA[0]):
        return Fault("quiet", math.exp(level))
    if least > _LOW_GAMMA[1] and _is_raised(model, least, item):
        return Fault("loud", least)
    sure = loose is branched
    hinted = sure or _simplest(full) is full
    # Among all the terms, a branch that they can stand in for wanders off.
    start = item if sure else replace(full.spectra[0], weights=item.weights)
    return Screened(item.without_branch(), start, sure, hinted, item.error_scale)


def _first_fit(model: Model) -> Joint:
    """With a branch and no extra term."""
    start = model.start()
    return alone(Spectrum(model, start, model.weights(start))).settled(0.1)


def _simplest(full: Joint) -> Joint:
    """`full` where its branch is needed, and else the fit without one."""
    (item,) = full.spectra
    goal = full.chi_square + BRANCH_CHI_SQUARE * item.error_scale**2
    without = solve(alone(item.without_branch(), full.extra), 0.5, goal)
    return full if without.chi_square > goal else without


def _loosened(full: Spectrum) -> Joint:
    """With every extra term. A strong burst hides the dip under a branch's corner, and no fit
    finds it from afar, so at a sign of one the fit also starts from each corner."""
    best = alone(full, _LOOSE).settled(0.5)
    if full.error_scale > 1 or beyond_tolerance(full) or is_buried(full):
        for corner in BURST_CORNERS:
            goal = best.chi_square - threshold(2)  # a burst that is not there often does as well
            start = replace(best.spectra[0], x=full.model.start(corner))
            other = solve(alone(start, _LOOSE), 1, goal)
            best = other.settled(0.5) if other.chi_square < goal else best
    return best


def fault_of(low_gamma: Estimate) -> Fault | None:
    margin = math.exp(min(_SIGMAS * low_gamma.sigma / low_gamma.value, 50))
    if low_gamma.value * margin < _LOW_GAMMA[0]:
        return Fault("quiet", low_gamma.value)
    return Fault("loud", low_gamma.value) if low_gamma.value > margin * _LOW_GAMMA[1] else None


def _is_raised(model: Model, least: float, loose: Spectrum) -> bool:
    """Whether a branch rises from a γ0 that is too high. A flat γ may be a branch's plateau."""
    raised = replace(model, nominal=replace(model.nominal, white=least * model.nominal.white))
    start = replace(_first_fit(raised).spectra[0], weights=loose.weights)
    full = solve(alone(start, [name for name in _LOOSE if "burst" not in name]), 0.5)
    fit = _simplest(full)
    (item,) = fit.spectra
    lowest = least * math.exp(item["bias_gamma"] - _SIGMAS * fit.sigma("bias_gamma"))
    worse = float(item.residuals @ item.residuals - loose.residuals @ loose.residuals)
    return fit is full and lowest > _LOW_GAMMA[1] and worse < threshold(2)


def _is_open(model: Model) -> bool:
    """Whether the spectrum is far nearer to the empty fixture's than to a plain junction's."""
    measured, nominal = model.measured, model.nominal
    f, front_end = measured.frequency, measured.front_end
    admittance = nominal.admittance(f)
    empty = front_end.terms(np.zeros(len(f), complex)).floor
    plain = front_end.terms(admittance).output(nominal.noise(f))
    scale = front_end.scatter(admittance, nominal.noise(f))
    from_empty, from_plain = (
        _banded(f, (measured.density - other) / np.maximum(scale, abs(empty)))
        for other in (empty, plain)
    )
    # Where the junction adds little, a table that overstates the noise looks the same.
    plain_to_see = from_plain > _SIGMAS * model.tolerances.current_noise
    return plain_to_see and from_empty < _NEARER * from_plain


def _banded(frequency: Floats, values: Complexes) -> float:
    return float(np.median(abs(band_means(log_bands(frequency, 3), 1.0, values.real)[1])))


def _least_gamma(model: Model) -> float:
    """Over the band, but for what may be 1/f noise."""
    gamma = gamma_of(model.measured, model.nominal).banded(2)
    falling = np.min(gamma.value * gamma.frequency) / gamma.frequency[-1]
    return float(np.min(gamma.value) - max(falling, 0))
