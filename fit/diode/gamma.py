"""γ(f), the de-embedded noise over the expected noise, and the verdict on an RC cell."""

import math
from dataclasses import dataclass, replace

import numpy as np

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.diode.frontend import Measured
from noisebench.fit.diode.junction import Junction
from noisebench.fit.least_squares import linear_fit
from noisebench.fit.significance import error_scale
from noisebench.fit.spectrum.bands import band_means, log_bands

SWAMPED = 10.0  # the front end's noise over the device's
_DECADE_SIGMAS = 3.0
_FLAT, _FLICKER_SIGMAS = 0.03, 3.0
_FEWEST_LINES = 5
_MISFIT_ALARM = 1e-3  # over the usual rate, as a misfit also starts the search for a better fit


@dataclass(frozen=True)
class Level:
    value: float
    scatter: float
    floor: float  # what was subtracted from it for the front end


@dataclass(frozen=True)
class Gamma:
    frequency: Floats
    value: Floats
    sigma: Floats
    floor: Floats  # what was subtracted for the front end, on the scale of γ
    swamped: Mask

    def where(self, kept: Mask) -> "Gamma":
        parts = (self.frequency, self.value, self.sigma, self.floor, self.swamped)
        return Gamma(*(part[kept] for part in parts))  # type: ignore[arg-type]

    def mean(self) -> tuple[float, float]:
        """With its 1σ."""
        weights = self.sigma**-2
        return float(np.average(self.value, weights=weights)), float(weights.sum() ** -0.5)

    def level(self, floor_tolerance: float) -> Level | None:
        """Over the band that is not swamped, and beside any 1/f noise. None unless it is flat."""
        if len((seen := self.where(~self.swamped)).frequency) < _FEWEST_LINES:
            return None
        design = np.column_stack([np.ones(len(seen.frequency)), 1 / seen.frequency])
        line = linear_fit(design, seen.value, seen.sigma)
        if line.values[1] < _FLICKER_SIGMAS * line.sigmas[1]:
            line = linear_fit(design[:, :1], seen.value, seen.sigma)
        bands, value = replace(seen, value=line.residuals).banded(2), float(line.values[0])
        allowed = _FLAT * value + 4 * np.hypot(bands.sigma, floor_tolerance * bands.floor)
        level = Level(value, float(line.sigmas[0]), float(line.gain[0] @ seen.floor))
        return level if (abs(bands.value) < allowed).all() else None

    def banded(self, per_decade: float) -> "Gamma":
        columns = np.log(self.frequency), self.value, self.floor, self.swamped
        bands = log_bands(self.frequency, per_decade)
        weight, log_f, value, floor, swamped = band_means(bands, self.sigma**-2, *columns)
        return Gamma(np.exp(log_f), value, weight**-0.5, floor, swamped > 0.5)


def gamma_of(measured: Measured, device: Junction) -> Gamma:
    """γ = (Re((S_v − floor)/transfer) − 1/f and burst noise)/white. It scatters below zero where
    the front end swamps it. Its σ comes from the model, so that it biases no mean."""
    front_end, f = measured.front_end, measured.frequency
    admittance, expected = device.admittance(f), device.noise(f)
    terms = front_end.terms(admittance)
    noise = ((measured.density - terms.floor) / terms.transfer).real - device.slow_noise(f)
    scatter = front_end.scatter(admittance, expected) / abs(terms.transfer)
    floor: Floats = np.abs(terms.floor / terms.transfer)
    return Gamma(
        f,
        noise / device.white,
        scatter / np.sqrt(measured.averages) / device.white,
        floor / device.white,
        floor > SWAMPED * expected,
    )


@dataclass(frozen=True)
class Decade:
    start: float
    stop: float
    gamma: float
    sigma: float
    gain_error: float  # that which alone would give this γ
    passed: bool


@dataclass(frozen=True)
class Verdict:
    gamma: float
    sigma: float
    decades: tuple[Decade, ...]
    conclusive: bool  # False where the scatter could hide an error as large as the limit
    passed: bool


def judge_cell(gamma: Gamma, limit: float) -> Verdict:
    """γ must be within `limit` of 1 in the mean, and within `limit` + 3σ in each decade."""
    seen = gamma.where(~gamma.swamped)
    if not len(seen.frequency):
        return Verdict(math.nan, math.nan, (), conclusive=False, passed=False)
    decades = []
    exponents = log_bands(seen.frequency, 1)
    for exponent in np.unique(exponents):
        part = seen.where(exponents == exponent)
        value, sigma = part.mean()
        within = abs(value - 1) <= limit + _DECADE_SIGMAS * sigma
        ends = float(part.frequency.min()), float(part.frequency.max())
        floor = float(np.average(part.floor, weights=part.sigma**-2))
        gain_error = math.sqrt(abs(value + floor) / (1 + floor)) - 1
        decades.append(Decade(*ends, value, sigma, gain_error, within))
    value, sigma = seen.mean()
    conclusive = sigma <= limit / 2
    passed = conclusive and abs(value - 1) <= limit and all(item.passed for item in decades)
    return Verdict(value, sigma, tuple(decades), conclusive, passed)


def banded_error_scale(frequency: Floats, residuals: Floats, parameters: int) -> float:
    """From residuals of unit σ averaged over sixth-decades, where a smooth misfit shows best."""
    count, mean = band_means(log_bands(frequency, 6), 1.0, residuals)
    return error_scale(float(count @ mean**2), max(len(count) - parameters, 1), _MISFIT_ALARM)
