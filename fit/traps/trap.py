"""One trap as it is reported, in the record's units."""

from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.traps import alike, dwells
from noisebench.fit.traps.model import SHORT_SHAPE, Model, Removed, fit_steps

# Some edges are missed, or go to the wrong trap, which a σ for given states cannot show. In
# simulations the step and the rates err by these shares, over an edge's squared clarity.
_MISTAKEN_ALONE = np.array([0.9, 0.0, 0.0])
_MISTAKEN = np.array([0.9, 4.0, 4.0])
_SWAPPED = 0.15  # and steps that are alike, by this share of the noise on an edge


@dataclass(frozen=True)
class Trap:
    step: float
    step_sigma: float
    high_dwell: float
    low_dwell: float
    high_dwell_sigma: float
    low_dwell_sigma: float
    transitions: int
    clarity: float  # the signal-to-noise ratio of one edge
    spreads: tuple[tuple[float, float], ...]  # σ/mean of the dwells high and low, with its σ
    shared: bool  # another trap has nearly its step
    high: Mask

    @property
    def corner(self) -> float:
        return (1 / self.high_dwell + 1 / self.low_dwell) / (2 * np.pi)

    @property
    def plateau(self) -> float:
        """Machlup's 4·ΔI²/((τ_h + τ_l)·(1/τ_h + 1/τ_l)²)."""
        cycle = self.high_dwell + self.low_dwell
        return 4 * self.step**2 / cycle / (2 * np.pi * self.corner) ** 2

    def density(self, frequency: Floats) -> Floats:
        return self.plateau / (1 + (frequency / self.corner) ** 2)


def describe(model: Model, removed: Removed, scale: float, interval: float) -> list[Trap]:
    if not model.count:
        return []
    chain, highs = model.chain, model.highs
    levels = chain.levels[model.states]
    steps, sigmas, _ = fit_steps(model.record, highs, model.noise, levels, SHORT_SHAPE)
    if removed.step_sigmas is not None:
        sigmas = np.maximum(sigmas, steps * removed.step_sigmas)
    shared, traps = alike.relative_variances(model), []
    for trap, high in enumerate(highs):
        count, clarity = len(dwells.edges_of(high)), model.clarity(trap)
        total = chain.rises[trap] + chain.falls[trap]
        # The rate rests on the dwells beyond the dead time, and is carried back from there.
        variance = 2 / count * np.exp(min(1.5 * dwells.DEAD_TIME * total, 1))
        own = np.array([(sigmas[trap] / steps[trap]) ** 2, variance, variance])
        # One draw of the states scatters about the best sharing-out.
        own = np.maximum(own, shared[:, trap] + own / 4)
        own += ((_MISTAKEN if model.count > 1 else _MISTAKEN_ALONE) / clarity**2) ** 2
        is_shared = any(trap in group for group in alike.groups(model))
        own[0] += is_shared * (_SWAPPED / clarity) ** 2
        of_step, of_low, of_high = np.sqrt(own).tolist()
        step = float(scale * steps[trap])
        low_dwell, high_dwell = (float(interval / x[trap]) for x in (chain.rises, chain.falls))
        traps.append(
            Trap(
                step,
                step * of_step,
                high_dwell,
                low_dwell,
                high_dwell * of_high,
                low_dwell * of_low,
                count,
                clarity,
                tuple(map(dwells.spread, dwells.dwells_of(high))),
                is_shared,
                high,
            )
        )
    return traps
