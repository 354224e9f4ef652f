"""A JFET: SPICE's square law, which is a depletion MOSFET's, behind a junction for a gate.

Its flicker source is KF·I_d^AF / f^EF.
"""

import math
from collections.abc import Mapping

from noisebench.drivers.sim.devices.mosfet import Mosfet
from noisebench.drivers.sim.ports import BOLTZMANN, CHARGE, Drive
from noisebench.drivers.sim.world import with_defaults

_DEFAULTS = {"vto": -2.0, "beta": 1e-4, "lambda": 0.0, "is": 1e-14, "cgs": 0.0, "cgd": 0.0}
_DEFAULTS |= {"kf": 0.0, "af": 1.0, "ef": 1.0}
_WIDTH, _LENGTH, _PERMITTIVITY = 1e-6, 1e-6, 3.9 * 8.8541878e-12
_MOST_FORWARD = 1.5


class Jfet(Mosfet):
    def __init__(self, card: Mapping[str, float], temperature: float, polarity: int = 1) -> None:
        own = with_defaults(card, _DEFAULTS, positive=("beta", "is"), signed=("vto",))
        alike = {name: own[name] for name in ("vto", "lambda", "kf", "af", "ef")}
        alike |= {"kp": 2 * own["beta"], "w": _WIDTH, "l": _LENGTH, "depletion": 1.0}
        alike |= {"cgso": own["cgs"] / _WIDTH, "cgdo": own["cgd"] / _WIDTH}
        alike["tox"] = _PERMITTIVITY * _LENGTH**2  # so that C_ox·L² is 1
        super().__init__(alike, temperature, polarity)
        self._saturation, self._thermal = own["is"], BOLTZMANN * temperature / CHARGE

    def _gate(self, drive: Drive) -> tuple[float, float]:
        from scipy.optimize import brentq

        def amps(volts: float) -> float:
            return self._saturation * math.expm1(volts / self._thermal)

        value = self.polarity * drive.value
        if drive.kind == "current":
            return self._thermal * math.log1p(max(value / self._saturation, -0.999)), value
        volts = min(value, _MOST_FORWARD)
        if value > 0 and volts + amps(volts) * drive.resistance > value:
            volts = brentq(lambda v: v + amps(v) * drive.resistance - value, 0, volts)
        return volts, amps(volts)
