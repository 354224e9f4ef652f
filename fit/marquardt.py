"""Levenberg and Marquardt's least squares, within limits.

A search for extra terms makes dozens of fits, most of which need one step or none. scipy's solver
would take most of that time.
"""

import math
from typing import Protocol, Self, TypeVar

import numpy as np

from noisebench.core.arrays import Floats

_STEPS = 40
_HOPELESS = 0.05  # of the way to the goal, in one step


class Problem(Protocol):
    """At one point. Its parameters should have scales near 1."""

    @property
    def values(self) -> Floats: ...
    @property
    def limits(self) -> Floats: ...  # rows of the lower and the upper ones
    @property
    def residuals(self) -> Floats: ...  # of unit σ
    @property
    def jacobian(self) -> Floats: ...
    def at(self, values: Floats) -> Self: ...


Solved = TypeVar("Solved", bound=Problem)


def solve(here: Solved, within: float, goal: float = math.inf) -> Solved:
    """Until χ² promises to fall by less than `within`, or plainly will not reach the `goal`."""
    (low, high), damping = here.limits, 1e-6
    here = here.at(np.clip(here.values, low, high))
    for _ in range(_STEPS):
        values, downhill = here.values, -here.residuals @ here.jacobian
        free = ~((values <= low) & (downhill < 0) | (values >= high) & (downhill > 0))
        normal = here.jacobian[:, free].T @ here.jacobian[:, free]
        held = np.diag(normal.diagonal() * 1e-3 + 1)  # also a parameter with no effect
        while True:
            step = np.zeros(len(values))
            step[free] = np.linalg.solve(normal + damping * held, downhill[free])
            if not step @ downhill > within:
                return here
            with np.errstate(all="ignore"):  # a wild step gives NaN, and is refused
                there = here.at(np.clip(values + step, low, high))
                chi_square = there.residuals @ there.residuals
            if (fall := here.residuals @ here.residuals - chi_square) > 0:
                break
            damping = max(10 * damping, 0.1)
        if fall < _HOPELESS * (chi_square - goal):
            return there
        here, damping = there, damping / 10
    return here
