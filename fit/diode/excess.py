"""R_add and C_add from a noise spectrum, fitted through the front end's own equation."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from noisebench.core.view import Estimate
from noisebench.fit.diode.explanations import Explanations
from noisebench.fit.diode.frontend import Departure
from noisebench.fit.diode.gamma import gamma_of
from noisebench.fit.diode.joint import Joint, Spectrum
from noisebench.fit.diode.junction import Junction
from noisebench.fit.diode.model import FIGURES, INDEX, PULLS
from noisebench.fit.marquardt import solve
from noisebench.fit.significance import threshold

Finding = Literal["found", "none found", "unresolved"]

BRANCH_CHI_SQUARE = 20.0  # two parameters and a free corner: by chance under once in 10⁴
_FLICKER_SIGMAS = 3.0
UNRESOLVED = 0.4  # relative error
_ONE_SIDED_95 = 1.645
_MOST_PULL = 20.0  # Σ pull², which honest tolerances stay under


@dataclass(frozen=True)
class Branch:
    r_add: Estimate
    c_add: Estimate
    corner: Estimate
    plateau: Estimate

    @property
    def resolved(self) -> bool:
        return max(item.sigma / item.value for item in (self.r_add, self.c_add)) < UNRESOLVED


@dataclass(frozen=True)
class Bound:
    """With 95 % confidence, no branch with its corner in this band has a higher plateau."""

    plateau: float
    r_add: float  # the least
    band: tuple[float, float]


@dataclass(frozen=True)
class ExcessFit:
    finding: Finding
    junction: Junction
    departure: Departure
    beyond_tolerance: dict[str, float]  # what the fit moves that far, and by how many σ
    error_scale: float
    low_gamma: Estimate | None  # where it is fitted
    branch: Branch | None = None
    bound: Bound | None = None
    flat_gamma: Estimate | None = None  # where there is no branch, and γ is one over the band
    alternative: str | None = None  # an extra term that explains the excess as well as a branch

    def unresolved(self, alternative: str | None = None) -> "ExcessFit":
        return replace(self, finding="unresolved", branch=None, bound=None, alternative=alternative)


def is_buried(item: Spectrum) -> bool:
    """Whether 1/f or burst noise fills the dip under the branch's corner."""
    junction = item.model.parts(item.x)[0]
    return bool(junction.slow_noise(np.array([junction.corner / 10]))[0] >= junction.white)


def conclude(joint: Joint, explanations: Explanations) -> list[ExcessFit]:
    """Each current's result, with a 1/f term only where that shows."""
    joint = joint.settled()
    spectra = tuple(
        item.holding(flicker=0.0)
        if item["flicker"] < _FLICKER_SIGMAS * joint.sigma("flicker", number)
        and "flicker_slope" not in joint.extra
        else item
        for number, item in enumerate(joint.spectra)
    )
    if any(item.held for item in spectra):
        joint = replace(joint, spectra=spectra).settled()
    return [_result(joint, number, explanations) for number in range(len(spectra))]


def _result(joint: Joint, number: int, explanations: Explanations) -> ExcessFit:
    item = joint.spectra[number]
    junction, departure = item.model.parts(item.x)
    junction, pulls = replace(junction, white=item.model.nominal.white), beyond_tolerance(item)

    def estimate(figure: str, value: float, unit: str = "") -> Estimate:
        scatter = joint.scatter(figure, number)
        sigma = explanations.spanning(figure, number, joint.figure(figure, number))
        wider = max([item.error_scale, *pulls.values()])  # the tolerances were too tight by this
        systematic = wider * math.sqrt(max(sigma**2 - scatter**2, 0))
        return Estimate(value, value * item.error_scale * scatter, unit, value * systematic)

    fitted = any(name in joint.extra for name in FIGURES["gamma"])
    low_gamma = estimate("gamma", junction.low_gamma) if fitted else None
    fit = ExcessFit("none found", junction, departure, pulls, item.error_scale, low_gamma)
    if not item.has_branch:
        bound = _bound(joint, number)
        flat = (bound and low_gamma) or _flat_gamma(item, explanations, number)
        return replace(fit, bound=bound, flat_gamma=flat)
    rise = estimate("r_add", junction.plateau - junction.low_gamma)
    branch = Branch(
        estimate("r_add", junction.r_add, "Ω"),
        estimate("c_add", junction.c_add, "F"),
        estimate("corner", junction.corner, "Hz"),
        replace(rise, value=junction.plateau),
    )
    if branch.resolved and _rise_shows(joint, number):
        return replace(fit, finding="found", branch=branch)
    return replace(fit.unresolved(), flat_gamma=_flat_gamma(item, explanations, number))


def _flat_gamma(item: Spectrum, explanations: Explanations, number: int) -> Estimate | None:
    """By the front end as stated, if γ is flat by that, and else as fitted."""
    model, limits = item.model, item.model.tolerances
    junction, departure = model.parts(item.x)
    level = gamma_of(model.measured, model.nominal).level(limits.current_noise)
    fitted = departure.seen(model.measured), replace(junction, white=model.nominal.white)
    if not (level := level or gamma_of(*fitted).level(limits.current_noise)):
        return None
    by_r_d = 2 * limits.r_d * (model.measured.front_end.amplifiers[0].kind == "voltage")
    shares = [2 * limits.gain, by_r_d, limits.current]
    if "gain" in explanations.terms:  # no RC cell vouches for the front end
        shares.append(explanations.spanning("gamma", number, math.log(max(level.value, 0.1))))
    systematic = math.hypot(math.hypot(*shares) * level.value, limits.current_noise * level.floor)
    return Estimate(level.value, item.error_scale * level.scatter, "", systematic)


def _rise_shows(joint: Joint, number: int) -> bool:
    """Whether the corner is in sight. 1/f noise that fills the dip under one looks just like a
    plateau that begins below the band, and the errors at the fit's own minimum do not tell."""
    item = joint.spectra[number]
    if not is_buried(item):
        return True
    flat = replace(item, held=frozenset()).with_values(flicker=0.0, burst=0.0)
    flat = flat.holding(corner=item.model.limits("corner")[0])
    spectra = (*joint.spectra[:number], flat, *joint.spectra[number + 1 :])
    goal = joint.chi_square + threshold(1) * item.error_scale**2
    return solve(replace(joint, spectra=spectra), 0.5, goal).chi_square > goal


def beyond_tolerance(item: Spectrum) -> dict[str, float]:
    pulls = abs(item.x[: len(PULLS)])
    if pulls @ pulls < _MOST_PULL:
        return {}
    named = zip(PULLS, pulls.tolist(), strict=True)
    return {name: pull for name, pull in named if pull > pulls.max() / 2}


def _bound(joint: Joint, number: int) -> Bound | None:
    """From the linear effect of a small branch, at corners across the band that is seen."""
    item = joint.spectra[number]
    model, small = item.model, 1e-3
    junction, departure = model.parts(item.x)
    seen = model.measured.frequency[~gamma_of(departure.seen(model.measured), junction).swamped]
    if not len(seen) or seen.max() < 9 * seen.min():
        return None
    band = 3 * float(seen.min()), float(seen.max()) / 3
    x = np.tile(item.x, (12, 1))
    x[:, INDEX["excess"]], x[:, INDEX["corner"]] = np.log(small), np.log(np.geomspace(*band, 12))
    effects = np.zeros((len(joint.residuals), len(x)))
    start = sum(len(earlier.weights) for earlier in joint.spectra[:number])
    rows = slice(start, start + len(item.weights))
    effects[rows] = (model.residuals(x, item.weights) - item.residuals).T / small
    unexplained = effects - joint.jacobian @ (joint.covariance @ (joint.jacobian.T @ effects))
    size = np.sum(unexplained**2, axis=0)
    best = np.maximum(-joint.residuals @ unexplained / size, 0)
    most = float(np.max(best + _ONE_SIDED_95 * item.error_scale / np.sqrt(size)))
    return Bound(junction.low_gamma + most, model.unit_resistance / most, band)
