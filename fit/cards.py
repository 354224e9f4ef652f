"""A model's noise parameters from the 1/f levels of all biases, and a simulator's slopes.

Parameters are the amplitudes, the exponent of the current, and EF. Three amplitudes are those of
a unified model, whose terms go as the powers of the carriers' density.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.least_squares import covariance_of, linear_fit
from noisebench.fit.significance import error_scale

# Carriers a square metre at full overdrive, which is about 3.5 MV/cm in any process.
FULL_DENSITY = 7.5e16
POWERS = FULL_DENSITY ** np.arange(3)

_NEAR_THRESHOLD = 8e15  # carriers a square metre
_DC_SIGMA = 0.05  # of a level near threshold, where a small error of the kit's DC mimics NOIB
_LOOSEST = 0.25  # σ of a term, over all three at full overdrive
_NEEDED = (4.0, 16.0)  # Δχ² that frees a loose parameter; near threshold, the second
_WIDEST = np.array([1e4, 1e3, 3e4])  # of ln of the first term, and of the others over it
_POWER = 8  # of a miss, before it is squared: near the worst alone, and still with one answer
_EVEN = 0.005  # of ln density


@dataclass(frozen=True)
class Slopes:
    """Each bias's density at 1 Hz, near one set of parameters."""

    at: Floats
    levels: Floats
    by_amplitude: Floats  # a row for each bias
    by_exponent: Floats  # of ln density

    def logs(self, parameters: Floats) -> Floats:
        linear = self.levels + self.by_amplitude @ (parameters - self.at)[:-2]
        least = 1e-6 * self.levels * parameters[0] / self.at[0]
        turned = self.by_exponent * (parameters - self.at)[-2]
        return np.asarray(np.log(np.maximum(linear, least)) + turned)

    def evened(self, wanted: Floats, free: Mask, clipped: bool) -> Floats:
        """The amplitudes whose worst miss of these logs, which have no scatter, is least."""
        from scipy.optimize import least_squares

        free = free & (np.arange(len(free)) < 3)
        steps = np.diag(np.append(self.at[0] / POWERS, [0, 0]))[:, free]
        if (worst := np.abs(self.logs(self.at) - wanted).max()) < _EVEN:
            return self.at

        def powers(x: Floats) -> Floats:
            return np.asarray(((self.logs(self.at + steps @ x) - wanted) / worst) ** _POWER)

        least = -self.at[free] / steps.sum(axis=0) if clipped else -np.inf
        found = least_squares(powers, np.zeros(free.sum()), bounds=(least, np.inf), gtol=None)
        return np.asarray(self.at + steps @ found.x)


@dataclass(frozen=True)
class Solution:
    parameters: Floats
    free: Mask
    covariance: Floats
    chi_square: float
    residuals: Floats  # ln(measured/model) at 1 Hz, of every bias
    error_scale: float = 1.0

    def covering(self, other: "Solution") -> "Solution":
        """With the way to a fit that is as credible counted as a further 1σ."""
        shift = (other.parameters - self.parameters) * (self.free & other.free)
        return replace(self, covariance=self.covariance + np.outer(shift, shift))


@dataclass(frozen=True)
class Problem:
    slopes: Slopes
    measured: Floats  # ln level at 1 Hz of each bias, and then EF
    covariance: Floats
    used: Mask  # of the biases
    free: Mask  # of the parameters
    held: Floats  # each parameter's value where it is not fitted
    clipped: bool = False  # amplitudes are not below zero

    def fit(self) -> Solution:
        """Amplitudes that the biases do not determine are held too."""
        free = self.free
        # A model's want of EF is a tilt, and no scatter of the levels.
        with_ef = np.append(free[:-1], True)
        whole, dof = self.solve(with_ef, 0.0), int(self.used.sum() - free[:-1].sum())
        scale, seen = error_scale(whole.chi_square, dof), 0.0
        if 0 < dof < whole.chi_square:  # the variance that brings χ² down to its dof
            seen = float(np.mean(whole.residuals[self.used] ** 2))
            for _ in range(5):
                seen *= self.solve(with_ef, seen).chi_square / dof
        # Where chance may have given the misfit, it widens the errors and leaves the weights alone.
        scatter = seen * (scale > 1)
        fitted = self._determined(free, scatter) if len(free) > 3 else free
        best = self.solve(fitted, scatter)
        if (fitted != free).any():
            scale = max(scale, error_scale(best.chi_square, dof + int((fitted != free).sum())))
        known = replace(best, covariance=self.solve(free, seen).covariance, error_scale=scale)
        return known.covering(self.solve(free, scatter))

    def _determined(self, free: Mask, scatter: float) -> Mask:
        _, second, third = self.slopes.by_amplitude[self.used].T
        low = bool(np.max(third / np.maximum(second, 1e-300)) < _NEAR_THRESHOLD)
        further = scatter + low * _DC_SIGMA**2
        cautious = self.solve(free, further)
        sigmas, terms = np.sqrt(np.diag(cautious.covariance)[:3]), np.abs(cautious.parameters[:3])
        certain = terms[0] + np.maximum(terms - 2 * sigmas, 0)[1:] @ POWERS[1:]
        fitted = free.copy()
        fitted[:3] = (sigmas > 0) & (
            sigmas * POWERS < _LOOSEST * np.array([terms[0], *[certain] * 2])
        )
        fitted[0] |= low or not fitted[:3].any() or self.held[0] <= 0
        for index in np.flatnonzero(~fitted[:3]):
            if self.solve(fitted, further).chi_square - cautious.chi_square > _NEEDED[low]:
                fitted[index] = True
        return fitted

    def solve(self, free: Mask, scatter: float) -> Solution:
        """The first amplitude is fitted in its logarithm. The others may be zero or negative."""
        rows, at, count = np.append(self.used, True), self.slopes.at, len(free) - 2
        covariance = self.covariance + np.diag(np.append(np.full(len(self.used), scatter), 0))
        whiten = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(rows, rows)]))
        units = np.append(at[0] / POWERS[:count], [1, 1])
        start, widest = np.append(0, (at / units)[1:]), np.append(_WIDEST[:count], [np.inf] * 2)

        def parameters(x: Floats) -> Floats:
            scaled = start.copy()
            scaled[free] = x
            scaled[0] = np.exp(np.clip(scaled[0], -200, 200))
            return np.where(free, scaled * units, self.held)

        def differences(x: Floats) -> Floats:
            values = parameters(x)
            return np.asarray(self.measured - np.append(self.slopes.logs(values), values[-1]))

        def residuals(x: Floats) -> Floats:
            return np.append(whiten @ differences(x)[rows], x / widest[free])

        least = np.full(len(free), -np.inf)
        least[1:count] = 0 if self.clipped else -np.inf
        x, jacobian = _least(residuals, np.maximum(start, least + 1e-3)[free], least[free], count)
        values, known = parameters(x), np.zeros((len(free), len(free)))
        known[np.ix_(free, free)] = covariance_of(jacobian)
        scales, chi_square = np.append(values[0], units[1:]), float(np.sum(residuals(x) ** 2))
        known *= np.outer(scales, scales)
        return Solution(values, free, known, chi_square, differences(x)[:-1])


def _least(
    residuals: Callable[[Floats], Floats], x: Floats, least: Floats, amplitudes: int
) -> tuple[Floats, Floats]:
    """Where the sum of squares is least, and the slopes there."""
    if amplitudes > 1:
        from scipy.optimize import least_squares

        method: Literal["trf", "lm"] = "trf" if np.isfinite(least).any() else "lm"
        found = least_squares(residuals, x, bounds=(least, np.inf), method=method, x_scale="jac")
        return found.x, np.asarray(found.jac)
    # A power law is linear in its logarithm, and SciPy takes longer to load than the whole fit.
    for _ in range(3):
        here = residuals(x)
        jacobian = np.array([residuals(x + step) - here for step in 1e-4 * np.eye(len(x))]).T / 1e-4
        x = x - linear_fit(jacobian, here).values
    return x, jacobian


def misses(measured: Floats, covariance: Floats, logs: Floats, ef: Floats | float) -> Floats:
    """ln(model/measured) and its σ, at the frequency where each level is known best."""
    pivots = covariance[:-1, -1] / covariance[-1, -1]
    variances = np.diag(covariance)[:-1] - pivots * covariance[:-1, -1]
    return np.array([logs - measured[:-1] - pivots * (ef - measured[-1]), np.sqrt(abs(variances))])


def vanishing_density(amplitudes: Floats) -> float | None:
    """The carriers a square metre from which the strong-inversion part is negative."""
    densities = np.linspace(0, FULL_DENSITY, 76)
    negative = np.polyval(amplitudes[::-1], densities) < 0
    return float(densities[negative][0]) if negative.any() else None
