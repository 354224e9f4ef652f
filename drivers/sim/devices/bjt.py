"""A Gummel-Poon transistor with its emitter grounded: DC, small signal and noise."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.core.errors import InputError
from noisebench.drivers.sim.ports import BOLTZMANN, CHARGE, Drive
from noisebench.drivers.sim.world import with_defaults

# SPICE's defaults, but for `ef`, which Gummel-Poon fixes at 1.
# A zero VAF, VAR, IKF or IRB is infinite.
_DEFAULTS = {
    **{"is": 1e-16, "bf": 100.0, "br": 1.0, "nf": 1.0, "ise": 0.0, "ne": 1.5, "ikf": 0.0},
    **{"vaf": 0.0, "rb": 0.0, "rbm": math.nan, "irb": 0.0, "re": 0.0, "rc": 0.0},
    **{"cje": 0.0, "cjc": 0.0, "cjs": 0.0, "tf": 0.0, "kf": 0.0, "af": 1.0, "ef": 1.0},
    **{"var": 0.0, "vje": 0.75, "mje": 0.33, "vjc": 0.75, "mjc": 0.33},
    "tn": 0.0,  # not SPICE's: the delay of the collector's shot noise after the emitter's
}
_POSITIVE = ("is", "bf", "br", "nf", "ne", "vje", "vjc")
_SMALLEST_RESISTANCE = 1e-2
_LARGEST_EXPONENT = 200.0
_BASE, _COLLECTOR, _INNER_BASE, _INNER_COLLECTOR, _INNER_EMITTER = range(5)


@dataclass(frozen=True)
class OperatingPoint:
    """Terminal values carry the device's polarity; junction voltages are those of an npn."""

    input_voltage: float
    input_current: float
    output_voltage: float
    output_current: float
    junctions: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class NoisyTwoPort:
    """Y[n, i, j], and the short-circuit noise currents' density ⟨i_i·conj(i_j)⟩ in A²/Hz."""

    admittance: Complexes
    noise: Complexes


class Transistor(Protocol):
    """What `Device.simulated` names. It is made from a card, a temperature and a polarity."""

    normally_on: bool
    body: float  # V_bs, with its sign

    def solve(self, control: Drive, output: Drive, /) -> OperatingPoint: ...

    def two_port(self, point: OperatingPoint, frequency: Floats) -> NoisyTwoPort: ...


class Bjt:
    normally_on, body = False, 0.0

    def __init__(self, card: Mapping[str, float], temperature: float, polarity: int = 1) -> None:
        self.card = with_defaults(card, _DEFAULTS, positive=_POSITIVE)
        if math.isnan(self.card["rbm"]):
            self.card["rbm"] = self.card["rb"]
        if 0 < self.card["ikf"] <= 4 * self.card["is"]:
            raise InputError(
                "The simulated device cannot be solved: its base charge has no value once "
                "sim.device.is reaches a quarter of sim.device.ikf. Lower is, or raise ikf."
            )
        self.temperature = temperature
        self.polarity = polarity
        self._thermal_voltage = BOLTZMANN * temperature / CHARGE
        self.solve = functools.lru_cache(maxsize=64)(self._solve)

    def _solve(self, base: Drive, collector: Drive) -> OperatingPoint:
        """The DC point under two ideal sources; compliance is the caller's business."""

        def miss(drive: Drive, voltage: float, current: float) -> float:
            made = current if drive.kind == "current" else voltage + current * drive.resistance
            return made - self.polarity * drive.value

        def vbc_at(vbe: float) -> float:
            return _root(lambda vbc: -miss(collector, *self._terminals(vbe, vbc)[2:]), -200, 1.3)

        def misses(vbe: float, vbc: float) -> tuple[float, float]:
            vb, ib, vc, ic = self._terminals(vbe, vbc)
            return miss(base, vb, ib), miss(collector, vc, ic)

        if quick := _newton(misses):
            vbe, vbc = quick
        else:
            vbe = _root(lambda vbe: miss(base, *self._terminals(vbe, vbc_at(vbe))[:2]), -20, 1.3)
            vbc = vbc_at(vbe)
        vb, ib, vc, ic = (self.polarity * value for value in self._terminals(vbe, vbc))
        return OperatingPoint(vb, ib, vc, ic, (vbe, vbc))

    def two_port(self, point: OperatingPoint, frequency: Floats) -> NoisyTwoPort:
        card, (vbe, vbc), step = self.card, point.junctions, 4e-5 * self._thermal_voltage
        ib, ic, _, rb = self._intrinsic(vbe, vbc)
        # Derivatives of base current, collector current and stored charge by each junction.
        by_vbe, by_vbc = (
            np.subtract(self._intrinsic(vbe + a, vbc + b), self._intrinsic(vbe - a, vbc - b))
            / (2 * step)
            for a, b in ((step, 0), (0, step))
        )
        s = 2j * np.pi * frequency
        c_be = by_vbe[2] + _depletion(card["cje"], card["vje"], card["mje"], vbe)
        c_bc = _depletion(card["cjc"], card["vjc"], card["mjc"], vbc)
        y = np.zeros((len(frequency), 5, 5), complex)
        noise = np.zeros_like(y)

        def stamp(matrix: Complexes, rows: Floats, columns: Floats, value: object) -> None:
            matrix += np.asarray(value).reshape(-1, 1, 1) * np.outer(rows, columns)

        be, bc = _across(_INNER_BASE, _INNER_EMITTER), _across(_INNER_BASE, _INNER_COLLECTOR)
        ce, substrate = _across(_INNER_COLLECTOR, _INNER_EMITTER), _across(_INNER_COLLECTOR)
        stamp(y, be, be, by_vbe[0] + s * c_be)
        stamp(y, be, bc, by_vbc[0] + s * by_vbc[2])
        stamp(y, ce, be, by_vbe[1])
        stamp(y, ce, bc, by_vbc[1])
        stamp(y, bc, bc, s * c_bc)
        stamp(y, substrate, substrate, s * card["cjs"])
        for nodes, ohms in (
            (_across(_BASE, _INNER_BASE), rb),
            (_across(_COLLECTOR, _INNER_COLLECTOR), card["rc"]),
            (_across(_INNER_EMITTER), card["re"]),
        ):
            conductance = 1 / max(ohms, _SMALLEST_RESISTANCE)
            stamp(y, nodes, nodes, conductance)
            stamp(noise, nodes, nodes, 4 * BOLTZMANN * self.temperature * conductance)
        flicker = card["kf"] * abs(ib) ** card["af"] / frequency ** card["ef"]
        stamp(noise, be, be, 2 * CHARGE * abs(ib) + flicker)
        late = np.exp(-s * card["tn"])[:, None]
        path = late * ce + (1 - late) * be
        noise += 2 * CHARGE * abs(ic) * path[:, :, None] * path[:, None, :].conj()
        return _eliminate_inner_nodes(y, noise)

    def _intrinsic(self, vbe: float, vbc: float) -> tuple[float, float, float, float]:
        """Base current, collector current, diffusion charge and base resistance."""
        card, vt = self.card, self._thermal_voltage
        forward = card["is"] * _junction(vbe / (card["nf"] * vt))
        reverse = card["is"] * _junction(vbc / vt)
        leakage = card["ise"] * _junction(vbe / (card["ne"] * vt))
        early = 1 / max(1 - vbc / (card["vaf"] or math.inf) - vbe / (card["var"] or math.inf), 0.01)
        knee = forward / card["ikf"] if card["ikf"] else 0.0
        base_charge = early * (1 + math.sqrt(1 + 4 * knee)) / 2
        ib = forward / card["bf"] + leakage + reverse / card["br"]
        ic = (forward - reverse) / base_charge - reverse / card["br"]
        crowding = 1 / base_charge
        if card["irb"]:
            ratio = max(ib / card["irb"], 1e-9)
            z = (math.sqrt(1 + 144 / math.pi**2 * ratio) - 1) / (24 / math.pi**2 * ratio**0.5)
            crowding = 3 * (math.tan(z) - z) / (z * math.tan(z) ** 2)
        rb = card["rbm"] + (card["rb"] - card["rbm"]) * crowding
        return ib, ic, card["tf"] * forward / base_charge, rb

    def _terminals(self, vbe: float, vbc: float) -> tuple[float, float, float, float]:
        ib, ic, _, rb = self._intrinsic(vbe, vbc)
        emitter = (ib + ic) * self.card["re"]
        return vbe + emitter + ib * rb, ib, vbe - vbc + emitter + ic * self.card["rc"], ic


def _junction(exponent: float) -> float:
    """exp − 1, continued as a line far above any real current: a cold search must not overflow."""
    held = min(exponent, _LARGEST_EXPONENT)
    return math.expm1(held) + math.exp(held) * (exponent - held)


def _newton(misses: Callable[[float, float], tuple[float, float]]) -> tuple[float, float] | None:
    """Both junction voltages, ten times sooner than by bracketing; None where that is needed."""
    vbe, vbc, nudge = 0.7, -1.0, 1e-7
    for _ in range(40):
        f, g = misses(vbe, vbc)
        (a, c), (b, d) = (
            ((first - f) / nudge, (second - g) / nudge)
            for first, second in (misses(vbe + nudge, vbc), misses(vbe, vbc + nudge))
        )
        if not (determinant := a * d - b * c):
            return None
        by_vbe, by_vbc = (b * g - d * f) / determinant, (c * f - a * g) / determinant
        vbe = min(vbe + by_vbe, max(vbe, 0.3) + 0.05)
        vbc = min(vbc + by_vbc, max(vbc, 0.3) + 0.05)
        if not (-20 < vbe < 1.3 and -200 < vbc < 1.3):
            return None
        if abs(by_vbe) + abs(by_vbc) < 1e-11:
            return vbe, vbc
    return None


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function crosses zero, or the nearer end where it does not."""
    from scipy.optimize import brentq

    if rising(low) >= 0:
        return low
    if rising(high) <= 0:
        return high
    return float(brentq(rising, low, high, xtol=1e-12, maxiter=300))


def _depletion(zero_bias: float, potential: float, grading: float, voltage: float) -> float:
    knee = 0.5
    if voltage < knee * potential:
        return float(zero_bias * (1 - voltage / potential) ** -grading)
    slope = 1 - knee * (1 + grading) + grading * voltage / potential
    return float(zero_bias * slope / (1 - knee) ** (1 + grading))


def _across(plus: int, minus: int | None = None) -> Floats:
    nodes = np.zeros(5)
    nodes[plus] = 1
    if minus is not None:
        nodes[minus] = -1
    return nodes


def _eliminate_inner_nodes(y: Complexes, noise: Complexes) -> NoisyTwoPort:
    reach = -y[:, :2, 2:] @ np.linalg.inv(y[:, 2:, 2:])
    project = np.concatenate([np.broadcast_to(np.eye(2), (len(y), 2, 2)), reach], axis=2)
    return NoisyTwoPort(
        y[:, :2, :2] + reach @ y[:, 2:, :2], project @ noise @ project.conj().transpose(0, 2, 1)
    )
