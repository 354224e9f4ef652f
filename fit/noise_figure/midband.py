"""The mid-band noise factor of a bipolar transistor, and its solution for the base resistance."""

import math
from dataclasses import dataclass

from noisebench.fit.common import T0, thermal_voltage


@dataclass(frozen=True)
class Operating:
    base_current: float
    collector_current: float
    source_resistance: float
    temperature: float

    @property
    def beta(self) -> float:
        return self.collector_current / self.base_current

    @property
    def emitter_resistance(self) -> float:
        return thermal_voltage(self.temperature) / self.collector_current


def contributions(point: Operating, rb: float) -> tuple[float, float, float]:
    """The thermal, base-shot and collector-shot parts of F − 1:

    (T/T0)·[ r_b/R_s,  (r_b + R_s)²/(2β·r_e·R_s),  (r_b + R_s + β·r_e)²/(2β²·r_e·R_s) ]

    They hold for I_co/I_e ≪ (f/f_α)² ≪ 1/β.
    """
    beta, re, rs = point.beta, point.emitter_resistance, point.source_resistance
    warmth = point.temperature / T0
    return (
        warmth * rb / rs,
        warmth * (rb + rs) ** 2 / (2 * beta * re * rs),
        warmth * (rb + rs + beta * re) ** 2 / (2 * beta**2 * re * rs),
    )


def noise_figure_db(point: Operating, rb: float) -> float:
    return 10 * math.log10(1 + sum(contributions(point, rb)))


def base_resistance(point: Operating, nf_db: float) -> float | None:
    """r_b + R_E, the positive root of F(r_b). None for a reading below the shot-noise limit."""
    beta, re, rs = point.beta, point.emitter_resistance, point.source_resistance
    excess = (10 ** (nf_db / 10) - 1) * T0 / point.temperature
    a = 1 + 1 / beta
    b = 2 * (beta * re + rs + rs / beta + re)
    c = rs**2 * a + 2 * re * rs + beta * re**2 - 2 * beta * re * rs * excess
    return -2 * c / (b + math.sqrt(b * b - 4 * a * c)) if c < 0 else None


def ohms_per_db(point: Operating, rb: float) -> float:
    """How far an error in the noise figure moves r_b."""
    step = 1e-3
    return step / (noise_figure_db(point, rb + step) - noise_figure_db(point, rb))
