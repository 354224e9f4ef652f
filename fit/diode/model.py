"""What the analyzer reads at one current, as a function of all that may be fitted.

What is known only to a tolerance (gain, amplifier noise, current, R_d, C_d) is a parameter too,
held by that tolerance, so that its error is not mistaken for a branch.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.fit.constants import BOLTZMANN
from noisebench.fit.diode.frontend import Departure, Measured
from noisebench.fit.diode.junction import Junction


@dataclass(frozen=True)
class Tolerances:
    """Relative, 1σ."""

    gain: float
    current_noise: float
    voltage_noise: float
    current: float
    r_d: float
    capacitance: float  # of C_d + C_p


class Parameter(NamedTuple):
    low: float
    high: float
    prior: float = math.inf  # 1σ about zero, where the parameter rests while it is not fitted
    shared: bool = True  # by all currents


PULLS = tuple(item.name for item in fields(Tolerances))  # each in its tolerance's σ
BRANCH = ("excess", "corner")
HUM = {f"hum_{order}": order for order in (1, 2, 3, 5)}
# The extra terms, each with the parameters that it frees. All at zero, a term has no effect.
TERMS = {
    "low_gamma": {"gamma": Parameter(math.log(0.5), 0, 0.2)},  # ln γ0, at least ln ½
    "low_gamma_by_current": {"bias_gamma": Parameter(-4, 8, 0.3, shared=False)},
    "cable_loss": {"loss": Parameter(0, 0.5, 0.03)},  # tan δ
    "gain": {"gain_error": Parameter(-1, 1, 0.08)},  # ln
    "roll_off": {"roll_off": Parameter(-0.9, 1e4, 10)},  # (top of the band / corner)²
    "stray_capacitance": {"stray": Parameter(-1e3, 1e4, 50)},  # pF
    "ideality": {"ideality": Parameter(-1.5, 1.5, 0.4)},  # ln
    "amplifier_noise": dict.fromkeys(("more_s_ia", "more_s_ea"), Parameter(-3, 3, 0.5)),  # ln
    "flicker_exponent": {"flicker_slope": Parameter(-0.5, 1.2, 0.3)},  # the exponent, less 1
    "hum": dict.fromkeys(HUM, Parameter(0, math.inf)),  # in _HUM_UNIT
    "burst": {
        "burst": Parameter(0, math.inf, shared=False),  # its plateau over white
        "burst_corner": Parameter(-4, 3, 2),  # ln, from _BURST_BELOW under the top of the band
    },
}
PARAMETERS = {
    **dict.fromkeys(PULLS, Parameter(-30, 30, 1, shared=False)),
    "flicker": Parameter(0, math.inf, shared=False),  # over white, at the lowest line
    "excess": Parameter(-9, 12, shared=False),  # ln(plateau − γ0)
    "corner": Parameter(-math.inf, math.inf, shared=False),  # ln Hz; the band bounds it
    **{name: parameter for term in TERMS.values() for name, parameter in term.items()},
}
INDEX = {name: index for index, name in enumerate(PARAMETERS)}
# The logarithm of each, but for a constant, as a sum of parameters.
FIGURES = {
    "gamma": {"gamma": 1, "bias_gamma": 1},
    "r_add": {"excess": -1},
    "c_add": {"excess": 1, "corner": -1},
    "corner": {"corner": 1},
}
BURST_CORNERS = (-2.0, -0.7, 0.7, 2.0)  # where a search for one starts
_HUM_UNIT = 1e-27  # A²/Hz
_BURST_BELOW = 150
_LEAST_CABLE = 0.97  # of what is stated
_STEP = 1e-5
_MOST_COMMON = 0.9999  # at 1, the correlation of the currents has no inverse


@dataclass(frozen=True)
class Model:
    """A vector x holds all PARAMETERS. An excess of −∞ is no branch."""

    measured: Measured
    nominal: Junction
    tolerances: Tolerances
    top: float  # of the band, over all currents
    gains: object = None  # currents with equal ones share the amplifier's errors
    common_capacitance: float = 0.5  # see `common_part`
    mains: float = 50.0

    def common_part(self, pull: str) -> float:
        """Of a tolerance's variance, the share that is one error at all currents and gains.

        One meter, source or characterisation serves them all, but each on a range of its own.
        """
        return min(self.common_capacitance, _MOST_COMMON) if pull == "capacitance" else 0.5

    @property
    def unit_resistance(self) -> float:
        """The R_add that adds the shot noise once more."""
        return 4 * BOLTZMANN * self.nominal.temperature / self.nominal.white

    def limits(self, name: str) -> tuple[float, float]:
        if name == "corner":
            return math.log(self._ends[0] / 30), math.log(self._ends[1] * 30)
        low, high = PARAMETERS[name][:2]
        if name == "capacitance" and (stray := self.measured.front_end.stray_capacitance):
            least = _LEAST_CABLE * stray / (self.nominal.c_d + stray)  # C_d is not below zero
            low = max(low, math.log(least) / self.tolerances.capacitance)
        return low, high

    def parts(self, x: Floats) -> tuple[Junction, Departure]:
        """For rows of vectors, each figure that differs among them is a column."""
        return self._parts(self._named(x))

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return float(self.measured.frequency.min()), float(self.measured.frequency.max())

    def _parts(self, p: dict[str, Any]) -> tuple[Junction, Departure]:
        nominal = self.nominal
        stray, lowest = self.measured.front_end.stray_capacitance, self._ends[0]
        exponent = 1 + p["flicker_slope"]
        junction = Junction(
            temperature=nominal.temperature,
            white=nominal.white * _exp(p["current"]),
            r_d=nominal.r_d * _exp(p["r_d"] + p["ideality"]),
            c_d=(nominal.c_d + stray) * _exp(p["capacitance"]) - stray,
            r_add=self.unit_resistance * _exp(-p["excess"]),
            corner=_exp(p["corner"]),
            flicker=p["flicker"] * nominal.white * lowest**exponent,
            flicker_exponent=exponent,
            low_gamma=_exp(p["gamma"] + p["bias_gamma"]),
            burst=p["burst"] * nominal.white,
            burst_corner=self.top / _BURST_BELOW * _exp(p["burst_corner"]),
        )
        return junction, Departure(
            gain=_exp(p["gain_error"]),
            roll_off=p["roll_off"] / self.top**2,
            current_noise=_exp(p["more_s_ia"]),
            voltage_noise=_exp(p["more_s_ea"]),
            capacitance=p["stray"] * 1e-12,
            loss_tangent=p["loss"],
            hum=tuple((order * self.mains, p[name] * _HUM_UNIT) for name, order in HUM.items()),
        )

    def output(self, x: Floats) -> Complexes:
        p, f = self._named(x), self.measured.frequency
        junction, departure = self._parts(p)
        terms = departure.of(self.measured.front_end).terms(junction.admittance(f))
        floor = _exp(p["current_noise"]) * terms.from_current
        floor = floor + _exp(p["voltage_noise"]) * terms.from_voltage
        signal = terms.transfer * junction.noise(f) + terms.from_fixture
        return np.asarray(_exp(2 * p["gain"]) * (signal + floor))

    def weights(self, x: Floats) -> Complexes:
        """They turn a difference into σ, along the phase of the junction's own signal."""
        (junction, departure), f = self.parts(x), self.measured.frequency
        front_end, admittance = departure.of(self.measured.front_end), junction.admittance(f)
        transfer = front_end.terms(admittance).transfer
        scatter = front_end.scatter(admittance, junction.noise(f))
        return np.asarray(abs(transfer) / transfer * np.sqrt(self.measured.averages) / scatter)

    def residuals(self, x: Floats, weights: Complexes) -> Floats:
        return np.asarray(((self.measured.density - self.output(x)) * weights).real)

    def jacobian(self, x: Floats, weights: Complexes, free: Sequence[int]) -> Floats:
        """Of the residuals; one row for each free parameter."""
        steps = np.zeros((len(free) + 1, len(x)))
        steps[np.arange(1, len(free) + 1), free] = _STEP
        residuals = self.residuals(x + steps, weights)
        return np.asarray((residuals[1:] - residuals[0]) / _STEP)

    def start(self, burst_corner: float | None = None) -> Floats:
        """The best of a grid of branches, each with its best 1/f level, and a burst's if asked."""
        (grid, residuals, shot), f = self._grid, self.measured.frequency
        forms, x = {"flicker": f.min() / f}, grid.copy()
        if burst_corner is not None:
            x[:, INDEX["burst_corner"]] = burst_corner
            forms["burst"] = 1 / (1 + (f / self.parts(x[0])[0].burst_corner) ** 2)
        # The white level is free too, or a wrong gain would pass for a branch below the band.
        effects = shot[:, None] * np.array([np.ones(len(f)), *forms.values()])
        inverse = np.linalg.pinv(effects @ effects.transpose(0, 2, 1))
        levels = inverse @ (effects @ residuals[..., None])
        levels[:, 0], levels[:, 1:] = levels[:, 0].clip(-0.3, 0.3), levels[:, 1:].clip(0)
        x[:, [INDEX[name] for name in forms]] = levels[:, 1:, 0]
        return np.asarray(x[np.argmin(np.sum((residuals - np.sum(levels * effects, 1)) ** 2, 1))])

    @cached_property
    def _grid(self) -> tuple[Floats, Floats, Floats]:
        """For 84 branches: x, the residuals, and what the shot noise adds."""
        measured, f = self.measured, self.measured.frequency
        grid = np.zeros((7 * 12, len(PARAMETERS)))
        grid[:, INDEX["excess"]] = -np.inf
        weights = self.weights(grid[0])
        # A reading far above the nominal model must not outweigh the rest.
        weights /= np.maximum(abs(measured.density * weights) / measured.averages**0.5, 1)
        grid[:, INDEX["excess"]] = np.repeat(np.linspace(-2, 4, 7), 12)
        grid[:, INDEX["corner"]] = np.tile(np.log(np.geomspace(f.min(), f.max(), 12)), 7)
        junction = self.parts(grid)[0]
        terms = measured.front_end.terms(junction.admittance(f))
        residuals = ((measured.density - terms.output(junction.noise(f))) * weights).real
        return grid, residuals, (terms.transfer * self.nominal.white * weights).real

    def _named(self, x: Floats) -> dict[str, Any]:
        named = dict(zip(PARAMETERS, (x if x.ndim == 1 else x[0]).tolist(), strict=True))
        if x.ndim == 2:
            varies = (x != x[0]).any(0).tolist()
            named |= {name: x[:, k, None] for name, k in INDEX.items() if varies[k]}
        for name in PULLS:
            named[name] = named[name] * getattr(self.tolerances, name)
        return named


def _exp(value: Any) -> Any:
    """numpy is slow on a plain number, and so is all that is then worked out from its result.
    But it alone takes a wild step without an exception."""
    return math.exp(value) if isinstance(value, float) and abs(value) < 50 else np.exp(value)


def parameters_of(terms: Collection[str]) -> tuple[str, ...]:
    return tuple(name for term, names in TERMS.items() if term in terms for name in names)
