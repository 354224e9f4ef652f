"""From collector noise to base noise, through the Gummel plot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.fit.constants import BOLTZMANN, CHARGE, thermal_voltage

_AT_LIMIT = 0.998  # of the highest current: two rows over that are in compliance
_USUAL_SLOPE = 1.12  # how far from 1 that of ln I_c over ln I_b commonly is


@dataclass(frozen=True)
class SmallSignal:
    beta: float  # dI_c/dI_b
    input_resistance: float  # dV_be/dI_b

    def transfer(self, source_resistance: float) -> float:
        """H = β_ac·R_s/(R_s + r_in), so that S_ib = S_ic/H²."""
        return self.beta / (1 + self.input_resistance / source_resistance)


class Gummel:
    """A forward Gummel plot, in magnitudes. Only its top, where I_b rises steadily, is used,
    as far as any compliance.
    """

    def __init__(self, vbe: Floats, ib: Floats, ic: Floats) -> None:
        order = np.argsort(vbe)
        vbe, ib, ic = vbe[order], ib[order], ic[order]
        for current in (ib, ic):
            held = np.flatnonzero(current[: len(vbe)] > _AT_LIMIT * np.nanmax(current, initial=0))
            vbe = vbe[: held[0]] if len(held) > 1 else vbe
        ib, ic = ib[: len(vbe)], ic[: len(vbe)]
        faults = np.flatnonzero((np.diff(ib) <= 0) | (ib[:-1] <= 0) | (ic[:-1] <= 0))
        first = faults[-1] + 1 if len(faults) else 0
        self.vbe, self.ib, self.ic = vbe[first:], ib[first:], ic[first:]

    def covers(self, ib: float) -> bool:
        return len(self.ib) >= 4 and bool(self.ib[0] <= ib <= self.ib[-1])

    def voltage_at(self, ib: float) -> float:
        return float(np.interp(np.log(ib), np.log(self.ib), self.vbe))

    def collector_current_at(self, ib: float) -> float:
        return float(np.exp(self._near(np.clip(ib, self.ib[0], self.ib[-1]))[0, 0]))

    @cached_property
    def most_base_resistance(self) -> float | None:
        """r_b + R_E < dV_be/dI_b − kT/qI_b, at the top of the plot. kT/q is taken low, at 250 K."""
        if len(self.ib) < 5:
            return None
        ib = float(self.ib[-3])
        return max(self.small_signal(ib).input_resistance - thermal_voltage(250.0) / ib, 1.0)

    def small_signal(self, ib: float, finer: bool = False) -> SmallSignal:
        """A `finer` curve differs from the usual one by about the error of that."""
        (log_ic, _), (exponent, volts_per_e_fold) = self._near(ib, finer)[:2]
        return SmallSignal(float(exponent * np.exp(log_ic) / ib), float(volts_per_e_fold / ib))

    def _near(self, ib: float, finer: bool = False) -> Floats:
        """Parabolas of ln I_c and V_be over ln(I_b/ib), through the nearest points.

        Under four points a decade a parabola would miss H by up to 3 %, and a cubic by 0.4 %.
        """
        distance = np.log(self.ib / ib)
        near = np.argsort(np.abs(distance))[:5]
        degree = 2 + finer + (len(near) == 5 and np.ptp(distance[near]) > np.log(10))
        curves = np.column_stack([np.log(self.ic[near]), self.vbe[near]])
        return np.polyfit(distance[near], curves, min(degree, len(near) - 1))[::-1]


def swept_small_signal(
    ib: float, swept_ib: Floats, swept_ic: Floats, temperature: float
) -> tuple[SmallSignal, SmallSignal]:
    """Without a Gummel plot: from the biases' own I_c(I_b), and again by a rougher slope.

    The slope of ln I_c over ln I_b is β_ac/β_DC. Where it is over 1, it is also the base current's
    ideality, so that r_π = slope·kT/qI_b.
    """
    distance, log_ic = np.log(swept_ib / ib), np.log(swept_ic)
    order = np.argsort(np.abs(distance))
    near = order[np.sort(np.unique(np.round(distance[order] / 0.1), return_index=True)[1])]
    slopes = [1.0, _USUAL_SLOPE]
    for count in range(2, min(len(near), 4) + 1):
        slopes.insert(0, np.polyfit(distance[near[:count]], log_ic[near[:count]], count - 1)[-2])
    beta, r_pi = float(swept_ic[order[0]]) / ib, thermal_voltage(temperature) / ib
    best, rough = np.clip(slopes[:2], 0.3, 2.0).tolist()
    return (
        SmallSignal(best * beta, max(best, 1) * r_pi),
        SmallSignal(rough * beta, max(rough, 1) * r_pi),
    )


def expected_white(
    ib: float, collector_noise: float, transfer: float, resistor: float, temperature: float
) -> float:
    """2qI_b + 4kT/R_s + S/H², where S is the collector's shot noise and the amplifier's."""
    return 2 * CHARGE * ib + 4 * BOLTZMANN * temperature / resistor + collector_noise / transfer**2


def expected_channel_white(current: float, gm: float, gds: float, temperature: float) -> float:
    """A long channel's 4kT·(⅔·g_m + g_ds), which meets 2qI_d in weak inversion."""
    return min(4 * BOLTZMANN * temperature * (2 / 3 * gm + gds), 2 * CHARGE * current)
