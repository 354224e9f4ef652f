"""An analyzer takes time over each average, so wide spans overlap less, and then leave gaps."""

import math
from dataclasses import dataclass

from noisebench.drivers.roles import SpectrumSetup


@dataclass(frozen=True)
class PacedSetup(SpectrumSetup):
    least_interval: float = 0.0  # between two averages

    @property
    def interval(self) -> float:
        return max(self.lines / self.span * (1 - self.overlap), self.least_interval)

    @property
    def duration(self) -> float:
        return self.lines / self.span + (self.averages - 1) * self.interval


def at_rate(setup: SpectrumSetup, rate: float) -> PacedSetup:
    """`rate` is in averages a second at 400 lines. More lines are taken to cost in proportion.

    The overlap is cut to what that rate sustains, so the records share what they are said to.
    """
    least = max(setup.lines / 400, 1) / rate
    sustained = math.floor(100 * (1 - least * setup.span / setup.lines)) / 100
    overlap = max(min(setup.overlap, sustained), 0.0)
    return PacedSetup(setup.span, setup.averages, setup.lines, overlap, setup.channels, least)
