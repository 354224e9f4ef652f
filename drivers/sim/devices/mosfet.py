"""A MOSFET with its source grounded: DC, small signal and noise.

In strong inversion it is SPICE's level 1. Below the threshold the current falls off
exponentially. The flicker source is BSIM3's `noimod=1`: KF·I_d^AF / (C_ox·L²·f^EF). With NOIA
there is also the noise of oxide traps, which change the carriers' number and their mobility. It is
summed along the channel (Hung, Ko, Hu and Cheng), in BSIM4's units.
"""

import math
from collections.abc import Mapping

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.drivers.sim.devices.bjt import NoisyTwoPort, OperatingPoint
from noisebench.drivers.sim.ports import BOLTZMANN, CHARGE, Drive
from noisebench.drivers.sim.world import with_defaults

_DEFAULTS = {
    **{"vto": 0.55, "kp": 1.2e-4, "lambda": 0.0, "w": 10e-6, "l": 1e-6, "tox": 7.5e-9},
    **{"cgso": 0.0, "cgdo": 0.0, "kf": 0.0, "af": 1.0, "ef": 1.0},
    **{"noia": 0.0, "noib": 0.0, "noic": 0.0},
    **{"gamma": 0.4, "phi": 0.7},
    "depletion": 0.0,  # not SPICE's: 1 makes the threshold that of a depletion device
}
_OXIDE_PERMITTIVITY = 3.9 * 8.8541878e-12
_SLOPE_FACTOR = 4 / 3  # 79 mV a decade; with it the channel's noise tends to 2qI_d
_LEAKAGE = 1e-12  # siemens, at the gate and at the drain
_MOST_VOLTS = 200.0
_ATTENUATION = 1e10  # of an electron's wave in the oxide, 1/m
_SIGNED = ("vto", "noib", "noic")


class Mosfet:
    def __init__(self, card: Mapping[str, float], temperature: float, polarity: int = 1) -> None:
        self.card = with_defaults(card, _DEFAULTS, positive=("kp", "w", "l", "tox"), signed=_SIGNED)
        if polarity < 0 or self.card["depletion"]:  # a pmos card may give it with either sign
            self.card["vto"] = abs(self.card["vto"]) * (-1 if self.card["depletion"] else 1)
        self.normally_on = self.card["vto"] < 0
        self.body = 0.0  # V_bs, with its sign
        self.temperature = temperature
        self.polarity = polarity
        self._beta = self.card["kp"] * self.card["w"] / self.card["l"]
        self._knee = 2 * _SLOPE_FACTOR * BOLTZMANN * temperature / CHARGE

    def solve(self, gate: Drive, drain: Drive) -> OperatingPoint:
        """The DC point under two ideal sources; compliance is the caller's business."""
        from scipy.optimize import brentq

        sign = self.polarity
        vgs, into_gate = self._gate(gate)

        def miss(vds: float) -> float:
            current = self._current(vgs, vds)
            made = current if drain.kind == "current" else vds + current * drain.resistance
            return made - sign * drain.value

        if miss(-_MOST_VOLTS) < 0 < miss(_MOST_VOLTS):
            vds = float(brentq(miss, -_MOST_VOLTS, _MOST_VOLTS, xtol=1e-12, maxiter=300))
        else:
            vds = math.copysign(_MOST_VOLTS, -miss(0.0))
        terminals = (vgs, into_gate, vds, self._current(vgs, vds))
        vg, ig, vd, current = (sign * value for value in terminals)
        return OperatingPoint(vg, ig, vd, current, (vgs, vds))

    def _gate(self, drive: Drive) -> tuple[float, float]:
        """V_gs and I_g."""
        vgs = self.polarity * (drive.value if drive.kind == "voltage" else drive.value / _LEAKAGE)
        return vgs, vgs * _LEAKAGE

    def two_port(self, point: OperatingPoint, frequency: Floats) -> NoisyTwoPort:
        card, (vgs, vds), step = self.card, point.junctions, 1e-6
        gm = (self._current(vgs + step, vds) - self._current(vgs - step, vds)) / (2 * step)
        gds = (self._current(vgs, vds + step) - self._current(vgs, vds - step)) / (2 * step)
        oxide = _OXIDE_PERMITTIVITY / card["tox"]
        c_gs = card["w"] * (2 / 3 * oxide * card["l"] + card["cgso"])
        c_gd = card["w"] * card["cgdo"]
        conductance = np.array([[_LEAKAGE, 0], [gm, gds]])
        capacitance = np.array([[c_gs + c_gd, -c_gd], [-c_gd, c_gd]])
        y = conductance + 2j * np.pi * frequency[:, None, None] * capacitance

        # The conductances of the channel's two ends: 8kT·g_m/3 in saturation, 4kT·g_ds at 0 V.
        near, far = (self._end_conductance(volts, vds) for volts in (vgs, vgs - vds))
        channel = 2 / 3 * (near**2 + near * far + far**2) / max(near + far, 1e-300)
        flicker = card["kf"] * abs(point.output_current) ** card["af"] / (oxide * card["l"] ** 2)
        flicker += self._trap_noise(vgs, vds, oxide) if card["noia"] else 0.0
        noise = np.zeros_like(y)
        noise[:, 1, 1] = 4 * BOLTZMANN * self.temperature * channel
        noise[:, 1, 1] += flicker / frequency ** card["ef"]
        return NoisyTwoPort(y, noise)

    def _trap_noise(self, vgs: float, vds: float, oxide: float) -> float:
        """At 1 Hz."""
        card, energy = self.card, BOLTZMANN * self.temperature
        thermal, current = energy / CHARGE, abs(self._current(vgs, vds))
        # The charge over C_ox at the channel's ends, such that drift and diffusion carry I_d.
        near, far = (math.hypot(self._overdrive(v), thermal) - thermal for v in (vgs, vgs - vds))
        nodes, weights = np.polynomial.legendre.leggauss(24)
        carriers = oxide / CHARGE * np.interp(nodes, (-1, 1), (near, far))
        least = oxide / CHARGE * _SLOPE_FACTOR * thermal
        traps = np.maximum(card["noia"] + card["noib"] * carriers + card["noic"] * carriers**2, 0)
        summed = abs(near - far) / 2 * float(weights @ (traps / (carriers + least)))
        strong = CHARGE * card["kp"] * current * summed / (oxide * card["l"] ** 2)
        weak = card["noia"] * (current / least) ** 2 / (card["w"] * card["l"])
        # The two limits are joined as the BSIM4 manual joins them.
        return energy / _ATTENUATION * strong * weak / (strong + weak or 1.0)

    def _overdrive(self, volts: float) -> float:
        card, vbs = self.card, min(self.polarity * self.body, self.card["phi"])
        threshold = card["vto"] + card["gamma"] * ((card["phi"] - vbs) ** 0.5 - card["phi"] ** 0.5)
        return float(self._knee * np.logaddexp(0, (volts - threshold) / self._knee))

    def _current(self, vgs: float, vds: float) -> float:
        charge = self._overdrive(vgs) ** 2 - self._overdrive(vgs - vds) ** 2
        return self._beta / 2 * charge * (1 + self.card["lambda"] * abs(vds)) + _LEAKAGE * vds

    def _end_conductance(self, volts: float, vds: float) -> float:
        overdrive = self._overdrive(volts)
        slope = -math.expm1(-overdrive / self._knee)
        return self._beta * overdrive * slope * (1 + self.card["lambda"] * abs(vds))
