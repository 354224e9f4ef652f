"""R_d, C_d, R_add and C_add from the junction's admittance over frequency."""

import math
from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.fit.diode.junction import Uncertain

LEAST_POINTS = 5
_BRANCH_SIGMAS = 6.0
_UNRESOLVED = 0.4


@dataclass(frozen=True)
class ImpedanceFit:
    r_d: Uncertain
    c_d: Uncertain
    r_add: Uncertain | None
    c_add: Uncertain | None
    misfit: float  # rms, relative to |Y|
    fitted: Complexes


def fit_impedance(frequency: Floats, admittance: Complexes, accuracy: float) -> ImpedanceFit:
    """Y = 1/R_d + jωC_d + 1/(R_add + 1/jωC_add), with errors in proportion to |Y|.

    It is linear in all but the corner. `accuracy` is the meter's relative error of scale; a
    branch must also change Y by more than that to count.
    """

    def real(values: Complexes) -> Floats:
        scaled = values / abs(admittance)
        return np.concatenate([scaled.real, scaled.imag], axis=-1)

    def shapes(*corner: float) -> Complexes:
        branches = [1j * frequency / (math.exp(c) + 1j * frequency) for c in corner]
        return np.array([np.ones(len(frequency)), 2j * np.pi * frequency, *branches])

    def solve(basis: Complexes) -> tuple[Floats, float, Floats]:
        """Coefficients, rms misfit, covariance."""
        design = real(basis).T
        scale = np.linalg.norm(design, axis=0)
        inverse = np.linalg.pinv(design / scale) / scale[:, None]
        values = inverse @ real(admittance)
        variance = np.sum((design @ values - real(admittance)) ** 2) / (len(design) - len(values))
        return values, math.sqrt(variance), variance * inverse @ inverse.T

    def uncertain(value: float, relative: float) -> Uncertain:
        return Uncertain(float(value), abs(value * relative), abs(value * accuracy))

    # The corner whose branch takes most from what R_d and C_d leave, on ever finer grids.
    others = np.linalg.qr(real(shapes()).T)[0]
    corner = math.log(frequency.min() * frequency.max()) / 2
    reach = math.log(10 * frequency.max()) - corner
    for _ in range(4):
        grid = corner + np.linspace(-reach, reach, 41)
        own = real(shapes(*grid)[2:])
        own -= own @ others @ others.T
        corner = float(grid[np.argmax((own @ real(admittance)) ** 2 / np.sum(own**2, axis=1))])
        reach /= 20
    basis = shapes(corner)
    values = solve(basis)[0]
    by_corner = -values[2] * basis[2] * (1 - basis[2])
    _, misfit, covariance = solve(np.array([*basis, by_corner])) if values[2] else solve(basis)
    r_add = c_add = None
    plain = solve(shapes())
    if values[2] > _BRANCH_SIGMAS * math.sqrt(covariance[2, 2]) and plain[1] > accuracy:
        g_add, to_c_add = values[2], np.array([0, 0, 1 / values[2], -1])
        c_error = math.sqrt(to_c_add @ covariance @ to_c_add)
        if c_error < _UNRESOLVED:
            r_add = uncertain(1 / g_add, math.sqrt(covariance[2, 2]) / g_add)
            c_add = uncertain(g_add / (2 * math.pi * math.exp(corner)), c_error)
    if r_add is None:
        basis, (values, misfit, covariance) = shapes(), plain
    r_d = uncertain(1 / values[0], math.sqrt(covariance[0, 0]) / values[0])
    c_d = uncertain(values[1], math.sqrt(covariance[1, 1]) / values[1])
    return ImpedanceFit(r_d, c_d, r_add, c_add, misfit, np.asarray(values @ basis))
