"""R_add and C_add from a noise spectrum, fitted through the front end's own equation.

The weights are the model's own scatter, renewed until they settle, which for one channel solves
Whittle's likelihood. What is known only to a tolerance (gain, amplifier noise, current, R_d, C_d)
is fitted too, held by that tolerance, so that its error is not mistaken for a branch.
"""

import math
from dataclasses import astuple, dataclass, fields, replace
from typing import Literal

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.fit.constants import BOLTZMANN
from noisebench.fit.diode.frontend import Measured
from noisebench.fit.diode.gamma import gamma_of, widening
from noisebench.fit.diode.junction import Junction, Uncertain

Finding = Literal["found", "none found", "unresolved"]

_BRANCH_CHI_SQUARE = 20.0  # two parameters and a free corner: by chance under once in 10⁴
_FLICKER_SIGMAS = 3.0
_UNRESOLVED = 0.4  # relative error
_ONE_SIDED_95 = 1.645
_PASSES = 3
_STRAINED = 20.0  # Σ pull², which honest tolerances stay under
# The parameters: one pull for each tolerance, in its σ, and then these.
_PULLS = 6
_FLICKER, _EXCESS, _CORNER = 6, 7, 8  # over white at the lowest line; ln(plateau − 1); ln Hz


@dataclass(frozen=True)
class Tolerances:
    """Relative, 1σ."""

    gain: float
    current_noise: float
    voltage_noise: float
    current: float
    r_d: float
    capacitance: float  # of C_d + C_p


@dataclass(frozen=True)
class Branch:
    r_add: Uncertain
    c_add: Uncertain
    corner: Uncertain
    plateau: Uncertain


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
    branch: Branch | None
    bound: Bound | None
    strained: dict[str, float]  # the tolerances that the data contradicts, and by how many σ
    widening: float


def fit_excess(measured: Measured, nominal: Junction, tolerances: Tolerances) -> ExcessFit:
    problem = _Problem(measured, nominal, tolerances)
    plain, full = problem.guesses()
    full = problem.solve(full)
    plain = problem.solve(plain, reweigh=False)
    gain = problem.chi_square(plain) - problem.chi_square(full)
    found = gain > _BRANCH_CHI_SQUARE * problem.widening(full) ** 2
    x = problem.solve(full if found else plain)
    if x[_FLICKER] < _FLICKER_SIGMAS * math.sqrt(problem.covariance(x)[_FLICKER, _FLICKER]):
        problem.with_flicker = False
        x = problem.solve(x)
    pulls = _strained(x)
    junction = replace(problem.junction(x), white=nominal.white)
    if not found:
        return ExcessFit("none found", junction, None, problem.bound(x), pulls, problem.widening(x))
    branch = problem.branch(x, junction)
    if max(item.total / item.value for item in (branch.r_add, branch.c_add)) < _UNRESOLVED:
        return ExcessFit("found", junction, branch, None, pulls, problem.widening(x))
    return ExcessFit("unresolved", junction, None, None, pulls, problem.widening(x))


def _strained(x: Floats) -> dict[str, float]:
    pulls = abs(x[:_PULLS])
    if pulls @ pulls < _STRAINED:
        return {}
    named = zip((item.name for item in fields(Tolerances)), pulls.tolist(), strict=True)
    return {name: pull for name, pull in named if pull > pulls.max() / 2}


class _Problem:
    def __init__(self, measured: Measured, nominal: Junction, tolerances: Tolerances) -> None:
        self._measured, self._nominal = measured, nominal
        self._tolerances = np.array(astuple(tolerances))
        self._f = measured.frequency
        self._unit_resistance = 4 * BOLTZMANN * nominal.temperature / nominal.white  # plateau 2
        self.with_flicker = True

    def junction(self, x: Floats) -> Junction:
        nominal = self._nominal
        current, r_d, capacitance = np.exp(x[3:_PULLS] * self._tolerances[3:]).tolist()
        stray = self._measured.front_end.stray_capacitance
        junction = replace(
            nominal,
            white=nominal.white * current,
            r_d=nominal.r_d * r_d,
            c_d=(nominal.c_d + stray) * capacitance - stray,
            flicker=float(self.with_flicker * x[_FLICKER] * nominal.white * self._f.min()),
        )
        if len(x) <= _EXCESS:
            return junction
        r_add = self._unit_resistance * math.exp(-x[_EXCESS])
        return replace(junction, r_add=r_add, corner=math.exp(x[_CORNER]))

    def solve(self, x: Floats, reweigh: bool = True) -> Floats:
        from scipy.optimize import least_squares

        low = np.array([*[-30.0] * _PULLS, 0, -9, math.log(self._f.min() / 30)])[: len(x)]
        high = np.array([*[30.0] * _PULLS, np.inf, 12, math.log(self._f.max() * 30)])[: len(x)]
        for _ in range(_PASSES if reweigh else 1):
            if reweigh:
                self._weigh(x)
            before = self.chi_square(x)
            fit = least_squares(
                self._residuals, x, bounds=(low, high), method="dogbox", ftol=1e-5, max_nfev=40
            )
            x = fit.x
            if before - 2 * fit.cost < 1:
                break
        return x

    def guesses(self) -> tuple[Floats, Floats]:
        """Starts without and with a branch: the best of a grid, each with its own 1/f level."""
        measured, f = self._measured, self._f
        self._weigh(np.zeros(_FLICKER + 1))
        # A reading far above the nominal model must not outweigh the rest.
        shrink = 1 / np.maximum(abs(measured.density * self._weights) / measured.averages**0.5, 1)
        weights, slope = self._weights * shrink, self._nominal.white * f.min() / f

        def completed(*branch: float) -> tuple[float, Floats]:
            x = np.array([*[0.0] * (_FLICKER + 1), *branch])
            junction = self.junction(x)
            terms = measured.front_end.terms(junction.admittance(f))
            misses = ((measured.density - terms.output(junction.noise(f))) * weights).real
            effect = (terms.transfer * slope * weights).real
            x[_FLICKER] = max(effect @ misses / (effect @ effect), 0)
            return float(np.sum((misses - x[_FLICKER] * effect) ** 2)), x

        corners = np.linspace(math.log(f.min()), math.log(f.max()), 12)
        grid = (completed(excess, corner) for excess in np.linspace(-2, 4, 7) for corner in corners)
        return completed()[1], min(grid, key=lambda pair: pair[0])[1]

    def chi_square(self, x: Floats) -> float:
        return float(np.sum(self._residuals(x) ** 2))

    def widening(self, x: Floats) -> float:
        return widening(self._f, self._residuals(x)[: len(self._f)], len(x) - _PULLS)

    def covariance(self, x: Floats) -> Floats:
        return _inverse(self._jacobian(x))

    def branch(self, x: Floats, junction: Junction) -> Branch:
        jacobian, widened = self._jacobian(x), self.widening(x)
        strain = max(_strained(x).values(), default=1.0)  # the tolerances were too tight by this
        # How each reading, and each tolerance, moves the two parameters.
        moves = (_inverse(jacobian) @ jacobian.T)[[_EXCESS, _CORNER]]

        def uncertain(value: float, scale: float, by_excess: int, by_corner: int) -> Uncertain:
            readings, tolerances = np.split(np.array([by_excess, by_corner]) @ moves, [-_PULLS])
            sigma, systematic = (scale * float(np.linalg.norm(v)) for v in (readings, tolerances))
            return Uncertain(value, widened * sigma, max(widened, strain) * systematic)

        return Branch(
            uncertain(junction.r_add, junction.r_add, -1, 0),
            uncertain(junction.c_add, junction.c_add, 1, -1),
            uncertain(junction.corner, junction.corner, 0, 1),
            uncertain(junction.plateau, junction.plateau - 1, 1, 0),
        )

    def bound(self, x: Floats) -> Bound | None:
        """From the linear effect of a small branch, at corners across the band that is seen."""
        seen = self._f[~gamma_of(self._measured, self.junction(x)).swamped]
        if not len(seen) or seen.max() < 9 * seen.min():
            return None
        band = 3 * float(seen.min()), float(seen.max()) / 3
        residuals, jacobian, small = self._residuals(x), self._jacobian(x), 1e-3
        inverse, widened, most = _inverse(jacobian), self.widening(x), 0.0
        for corner in np.geomspace(*band, 12):
            effect = (self._residuals(np.append(x, np.log([small, corner]))) - residuals) / small
            own = effect - jacobian @ (inverse @ (jacobian.T @ effect))
            size = float(own @ own)
            best = max(-float(own @ residuals) / size, 0)
            most = max(most, best + _ONE_SIDED_95 * widened / math.sqrt(size))
        return Bound(1 + most, self._unit_resistance / most, band)

    def _output(self, x: Floats) -> Complexes:
        junction = self.junction(x)
        gain, current_noise, voltage_noise = np.exp(x[:3] * self._tolerances[:3])
        terms = self._measured.front_end.terms(junction.admittance(self._f))
        floor = current_noise * terms.from_current + voltage_noise * terms.from_voltage
        signal = terms.transfer * junction.noise(self._f) + terms.from_resistor
        return np.asarray(gain**2 * (signal + floor))

    def _weigh(self, x: Floats) -> None:
        junction, front_end = self.junction(x), self._measured.front_end
        admittance = junction.admittance(self._f)
        transfer = front_end.terms(admittance).transfer
        scatter = front_end.scatter(admittance, junction.noise(self._f))
        self._weights = abs(transfer) / transfer * np.sqrt(self._measured.averages) / scatter

    def _residuals(self, x: Floats) -> Floats:
        misses = ((self._measured.density - self._output(x)) * self._weights).real
        return np.concatenate([misses, x[:_PULLS]])

    def _jacobian(self, x: Floats) -> Floats:
        here, step = self._residuals(x), 1e-5
        return np.array([self._residuals(x + step * e) - here for e in np.eye(len(x))]).T / step


def _inverse(jacobian: Floats) -> Floats:
    """(JᵀJ)⁻¹. A parameter that the data does not fix comes out with a huge variance."""
    normal = jacobian.T @ jacobian
    return np.asarray(np.linalg.inv(normal + np.diag(1e-12 * normal.diagonal() + 1e-12)))
