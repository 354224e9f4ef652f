"""Least squares over the spectra of several currents, with parameters of their own and shared.

The weights are the model's own scatter. Renewed until they settle, for one channel they solve
Whittle's likelihood.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.fit.diode.gamma import banded_error_scale
from noisebench.fit.diode.model import BRANCH, FIGURES, INDEX, PARAMETERS, PULLS, Model
from noisebench.fit.marquardt import solve

_AMPLIFIER = ("gain", "current_noise", "voltage_noise")
_PASSES = 3


@dataclass(frozen=True)
class Spectrum:
    """One current, as far as it is fitted."""

    model: Model
    x: Floats
    weights: Complexes
    held: frozenset[str] = frozenset()  # parameters that stay as they are

    def __getitem__(self, name: str) -> float:
        return float(self.x[INDEX[name]])

    @property
    def has_branch(self) -> bool:
        return math.isfinite(self["excess"])

    @cached_property
    def residuals(self) -> Floats:
        return self.model.residuals(self.x, self.weights)

    @cached_property
    def error_scale(self) -> float:
        frequency = self.model.measured.frequency
        return banded_error_scale(frequency, self.residuals, 1 + 2 * self.has_branch)

    def reweighed(self) -> "Spectrum":
        return replace(self, weights=self.model.weights(self.x))

    def with_values(self, **values: float) -> "Spectrum":
        x = self.x.copy()
        x[[INDEX[name] for name in values]] = [*values.values()]
        return Spectrum(self.model, x, self.weights, self.held)

    def holding(self, **values: float) -> "Spectrum":
        return replace(self.with_values(**values), held=self.held | set(values))

    def without_branch(self) -> "Spectrum":
        return self.with_values(excess=-math.inf)


@dataclass(frozen=True)
class Joint:
    """The pulls, the 1/f level and any branch are free, and so are the `extra` parameters."""

    spectra: tuple[Spectrum, ...]
    extra: tuple[str, ...] = ()

    @cached_property
    def columns(self) -> list[dict[str, int]]:
        """For each current, where its free parameters stand among the `values`."""
        places: dict[tuple[str, object], int] = {}
        columns = []
        for number, item in enumerate(self.spectra):
            names = (*PULLS, "flicker", *BRANCH * item.has_branch, *self.extra)
            owners: dict[str, object] = {name: number for name in names if name not in item.held}
            owners |= {name: None for name in self.extra if PARAMETERS[name].shared}
            owners |= dict.fromkeys(_AMPLIFIER, item.model.gains)
            columns.append({key[0]: places.setdefault(key, len(places)) for key in owners.items()})
        return columns

    @cached_property
    def _free(self) -> list[tuple[Spectrum, str]]:
        pairs = zip(self.spectra, self.columns, strict=True)
        return [*{k: (item, name) for item, own in pairs for name, k in own.items()}.values()]

    @cached_property
    def values(self) -> Floats:
        return np.array([item[name] for item, name in self._free])

    @property
    def limits(self) -> Floats:
        return np.transpose([item.model.limits(name) for item, name in self._free])

    def at(self, values: Floats) -> "Joint":
        spectra = (
            item.with_values(**{name: values[place] for name, place in columns.items()})
            for item, columns in zip(self.spectra, self.columns, strict=True)
        )
        moved = Joint(tuple(spectra), self.extra)
        vars(moved).update(columns=self.columns, _priors=self._priors, values=values)
        return moved

    def with_values(self, **values: float) -> "Joint":
        return replace(self, spectra=tuple(item.with_values(**values) for item in self.spectra))

    @cached_property
    def _priors(self) -> Floats:
        """The matrix that turns the parameters into independent residuals of unit σ."""
        priors = np.diag([1 / PARAMETERS[name].prior for _, name in self._free])
        for pull in PULLS:
            if len(places := [k for k, (_, name) in enumerate(self._free) if name == pull]) > 1:
                common = np.sqrt([self._free[k][0].model.common_part(pull) for k in places])
                correlation = np.outer(common, common) + np.diag(1 - common**2)
                priors[np.ix_(places, places)] = np.linalg.inv(np.linalg.cholesky(correlation))
        return priors

    @cached_property
    def residuals(self) -> Floats:
        """The readings', and then one for each parameter's prior."""
        held = self._priors @ self.values
        return np.concatenate([*(item.residuals for item in self.spectra), held])

    @property
    def chi_square(self) -> float:
        return float(self.residuals @ self.residuals)

    @cached_property
    def jacobian(self) -> Floats:
        parts = []
        for item, columns in zip(self.spectra, self.columns, strict=True):
            parts.append(rows := np.zeros((len(self.values), len(item.weights))))
            free = [INDEX[name] for name in columns]
            rows[[*columns.values()]] = item.model.jacobian(item.x, item.weights, free)
        return np.hstack([*parts, self._priors.T]).T

    @cached_property
    def covariance(self) -> Floats:
        """A parameter that the data do not fix comes out with a huge variance."""
        normal = self.jacobian.T @ self.jacobian
        return np.asarray(np.linalg.inv(normal + np.diag(1e-12 * normal.diagonal() + 1e-12)))

    def sigma(self, name: str, number: int = 0) -> float:
        return math.sqrt(abs(self.covariance.diagonal()[self.columns[number][name]]))

    def figure(self, name: str, number: int) -> float:
        """One of FIGURES, at one current."""
        return sum(by * self.spectra[number][part] for part, by in FIGURES[name].items())

    def gradient(self, name: str, number: int) -> Floats:
        """Of that figure, by the `values`."""
        row = np.zeros(len(self.values))
        for part in FIGURES[name].keys() & self.columns[number]:
            row[self.columns[number][part]] = FIGURES[name][part]
        return row

    def scatter(self, name: str, number: int) -> float:
        """The part of that figure's σ that comes from the readings, and not from the priors."""
        of_readings = self.jacobian[: -len(self.values)]
        return float(np.linalg.norm(of_readings @ (self.covariance @ self.gradient(name, number))))

    def settled(self, within: float = 1e-4) -> "Joint":
        joint = self
        for _ in range(_PASSES):
            before = replace(joint, spectra=tuple(item.reweighed() for item in joint.spectra))
            joint = solve(before, within)
            if before.chi_square - joint.chi_square < 1:
                break
        return joint


def alone(item: Spectrum, extra: Sequence[str] = ()) -> Joint:
    return Joint((item,), tuple(extra))
