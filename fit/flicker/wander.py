"""What is left unknown of a law by spectra that need not follow their model exactly.

The 1/f noise may wander about its form, as by traps that are not spread evenly, and that wandering
may change with the bias. It is taken as a Gaussian process, of a size that the residuals tell
(Kennedy and O'Hagan's model discrepancy). The fit takes up part of it unseen, the more so where
other terms hide the 1/f noise or leave it little of the band.
"""

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.fit.flicker.shapes import Shape
from noisebench.fit.flicker.whittle import LEVEL

_MOST = 0.3  # rms in ln S: that of a few traps a decade
_SIZES = 16


def wander_errors(shape: Shape, spread: Floats, least: float, power: int) -> Floats:
    """The mean square errors of (ln level, AF, EF), for a wandering of `least` rms or more.

    It goes as that `power` of `spread`, which is each row's ln(I/middle).
    """
    cells, fitted = shape.cells, shape.solution
    log_f = cells.log_frequency
    corners = np.arange(log_f.min() - 1, log_f.max() + 1)
    # A trap's share of 1/f noise. The squares of these add up to 1.
    humps = 1 / np.cosh(log_f[:, None] - corners[:, None]) / np.sqrt(2)
    humps *= fitted.jacobian[:, LEVEL, None] * spread[:, None, None] ** power
    residual = (cells.density / fitted.model - 1)[:, None]
    unexplained, moves = shape.taken_up(np.hstack([humps, residual]), spread)

    information, modes = np.linalg.eigh(unexplained[:-1, :-1])
    information, pull = np.maximum(information, 0), unexplained[-1, :-1] @ modes
    moves = moves[:, :-1] @ modes
    sizes = np.geomspace(least, _MOST, _SIZES)[:, None]
    variances = 1 / (information + sizes**-2)  # of each mode, given the size
    evidence = (variances @ pull**2 - np.log1p(information * sizes**2).sum(axis=1)) / 2
    weights = np.exp(evidence - evidence.max()) / sizes[:, 0] ** 2  # the smaller is the likelier
    weights /= weights.sum()
    biases = variances * pull @ moves.T
    return np.asarray((biases.T * weights) @ biases + (moves * (weights @ variances)) @ moves.T)
