"""R_add and C_add from a noise spectrum, fitted through the front end's own equation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from noisebench.fit.diode.frontend import Departure
from noisebench.fit.diode.gamma import gamma_of
from noisebench.fit.diode.joint import Joint, Spectrum, alone
from noisebench.fit.diode.junction import Junction, Uncertain
from noisebench.fit.diode.model import BRANCH, INDEX, PULLS, Model, has_branch
from noisebench.fit.rivals import threshold

Finding = Literal["found", "none found", "unresolved"]

BRANCH_CHI_SQUARE = 20.0  # two parameters and a free corner: by chance under once in 10⁴
_FLICKER_SIGMAS = 3.0
_UNRESOLVED = 0.4  # relative error
_ONE_SIDED_95 = 1.645
_STRAINED = 20.0  # Σ pull², which honest tolerances stay under


@dataclass(frozen=True)
class Branch:
    r_add: Uncertain
    c_add: Uncertain
    corner: Uncertain
    plateau: Uncertain

    @property
    def resolved(self) -> bool:
        return max(item.total / item.value for item in (self.r_add, self.c_add)) < _UNRESOLVED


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
    low_gamma: Uncertain | None  # where it is fitted
    branch: Branch | None
    bound: Bound | None
    strained: dict[str, float]  # the tolerances that the data contradicts, and by how many σ
    widening: float
    stand_in: str | None = None  # a rival term that explains the excess as well as a branch


def first_fit(model: Model) -> tuple[Joint, Joint]:
    """With no rival term: the fit that the data choose, and the one with a branch."""
    plain, (start, *others) = model.starts
    full = alone(Spectrum(model, start, model.weights(start))).settled(0.1)
    for start in others:
        if is_doubtful(full.spectra[0]):
            other = alone(replace(full.spectra[0], x=start)).solved(1, full.chi_square)
            full = other.settled(0.1) if other.chi_square < full.chi_square - 1 else full
    return choose(full, replace(full.spectra[0], x=plain)), full


def is_doubtful(item: Spectrum) -> bool:
    """Whether the fit may be in a false minimum."""
    return item.widening > 1 or bool(_strained(item))


def is_buried(item: Spectrum) -> bool:
    """Whether 1/f or burst noise fills the dip under the branch's corner."""
    junction = item.model.parts(item.x)[0]
    return bool(junction.slow_noise(np.array([junction.corner / 10]))[0] >= junction.white)


def choose(full: Joint, plain: Spectrum) -> Joint:
    """`full`, of one current, where its branch is needed."""
    needed = BRANCH_CHI_SQUARE * full.spectra[0].widening ** 2
    without = alone(plain, full.extra).solved(0.5, goal=full.chi_square + needed)
    return full if without.chi_square - full.chi_square > needed else without


def conclude(joint: Joint) -> list[ExcessFit]:
    """Each current's result, with a 1/f term only where that shows."""
    joint = joint.settled()
    spectra = tuple(
        item.holding("flicker", 0.0)
        if item.x[INDEX["flicker"]] < _FLICKER_SIGMAS * joint.sigma(number, "flicker")
        and "flicker_slope" not in joint.extra
        else item
        for number, item in enumerate(joint.spectra)
    )
    if any(item.held for item in spectra):
        joint = replace(joint, spectra=spectra).settled()
    return [_result(joint, number) for number in range(len(spectra))]


def _result(joint: Joint, number: int) -> ExcessFit:
    item = joint.spectra[number]
    junction, departure = item.model.parts(item.x)
    junction = replace(junction, white=item.model.nominal.white)
    low_gamma = None
    if names := [name for name in ("gamma", "own_gamma") if name in joint.extra]:
        by = dict.fromkeys(names, junction.low_gamma)
        low_gamma = _uncertain(joint, number, junction.low_gamma, **by)
    fit = ExcessFit(
        "none found", junction, departure, low_gamma, None, None, _strained(item), item.widening
    )
    if not has_branch(item.x):
        return replace(fit, bound=_bound(joint, number))
    r_add, c_add, corner = junction.r_add, junction.c_add, junction.corner
    rise = dict.fromkeys(names, junction.low_gamma) | {
        "excess": junction.plateau - junction.low_gamma
    }
    branch = Branch(
        _uncertain(joint, number, r_add, excess=-r_add),
        _uncertain(joint, number, c_add, excess=c_add, corner=-c_add),
        _uncertain(joint, number, corner, corner=corner),
        _uncertain(joint, number, junction.plateau, **rise),
    )
    if branch.resolved and _rise_shows(joint, number):
        return replace(fit, finding="found", branch=branch)
    return replace(fit, finding="unresolved")


def _rise_shows(joint: Joint, number: int) -> bool:
    """Whether the corner is in sight. 1/f noise that fills the dip under one looks just like a
    plateau that begins below the band, and the errors at the fit's own minimum do not tell."""
    item = joint.spectra[number]
    if not is_buried(item):
        return True
    x = item.x.copy()
    x[[INDEX["flicker"], INDEX["burst"]]] = 0
    flat = replace(item, x=x, held=frozenset()).holding("corner", item.model.limits("corner")[0])
    spectra = (*joint.spectra[:number], flat, *joint.spectra[number + 1 :])
    goal = joint.chi_square + threshold(1) * item.widening**2
    return replace(joint, spectra=spectra).solved(0.5, goal).chi_square > goal


def _strained(item: Spectrum) -> dict[str, float]:
    pulls = abs(item.x[: len(PULLS)])
    if pulls @ pulls < _STRAINED:
        return {}
    named = zip(PULLS, pulls.tolist(), strict=True)
    return {name: pull for name, pull in named if pull > pulls.max() / 2}


def _uncertain(joint: Joint, number: int, value: float, **slopes: float) -> Uncertain:
    item, places = joint.spectra[number], [joint.columns[number][name] for name in slopes]
    # How each reading, and each tolerance, moves the figure.
    moves = np.array(list(slopes.values())) @ joint.covariance[places] @ joint.jacobian.T
    sigma, systematic = (
        float(np.linalg.norm(v)) for v in np.split(moves, [-len(joint.covariance)])
    )
    strain = max(_strained(item).values(), default=1.0)  # the tolerances were too tight by this
    return Uncertain(float(value), item.widening * sigma, max(item.widening, strain) * systematic)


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
    x[:, INDEX[BRANCH[0]]], x[:, INDEX[BRANCH[1]]] = np.log(small), np.log(np.geomspace(*band, 12))
    effects = np.zeros((len(joint.residuals), len(x)))
    effects[_rows(joint.spectra, number)] = (model.misses(x, item.weights) - item.misses).T / small
    own = effects - joint.jacobian @ (joint.covariance @ (joint.jacobian.T @ effects))
    size = np.sum(own**2, axis=0)
    best = np.maximum(-joint.residuals @ own / size, 0)
    most = float(np.max(best + _ONE_SIDED_95 * item.widening / np.sqrt(size)))
    return Bound(junction.low_gamma + most, model.unit_resistance / most, band)


def _rows(spectra: Sequence[Spectrum], number: int) -> slice:
    start = sum(len(item.weights) for item in spectra[:number])
    return slice(start, start + len(spectra[number].weights))
