"""The joint likelihood fit of S = KF·I^AF/f^EF + white to the spectra of all biases."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisebench.fit.common import Floats

_MISFIT_SIGMAS = 4.0


@dataclass(frozen=True)
class BiasSpectrum:
    current: float
    frequency: Floats
    density: Floats
    averages: Floats  # effective, for each bin


@dataclass(frozen=True)
class FlickerFit:
    """`level` is the 1/f density at `current` and `frequency`, where it is known best.

    `covariance` is that of (ln level, AF, EF). AF is NaN when there is one bias only.
    """

    level: float
    af: float
    ef: float
    current: float
    frequency: float
    covariance: Floats
    whites: tuple[float, ...]
    widening: float  # over 1 where the misfit exceeds the statistics

    @property
    def kf(self) -> float:
        return float(self.level * self.frequency**self.ef / self.current**self.af)

    @property
    def kf_relative_sigma(self) -> float:
        slope = np.array([1, -np.log(self.current), np.log(self.frequency)])
        return float(np.sqrt(slope @ self.covariance @ slope))

    def sigma(self, index: int) -> float:
        return float(np.sqrt(self.covariance[index, index]))

    def flicker(self, current: float, frequency: Floats) -> Floats:
        scale = 1.0 if np.isnan(self.af) else (current / self.current) ** self.af
        return np.asarray(self.level * scale * (self.frequency / frequency) ** self.ef)


def fit_flicker(
    spectra: Sequence[BiasSpectrum], correlation: float, ef: float | None = None
) -> FlickerFit:
    """Minimise Whittle's Σ m·(S/M − 1 − ln(S/M)) by Fisher scoring.

    `correlation` is the window's factor on variances; `ef` fixes the frequency exponent.
    Raises `np.linalg.LinAlgError` where the data cannot determine the model.
    """
    currents = np.array([spectrum.current for spectrum in spectra])
    middle, pivot = float(np.exp(np.log(currents).mean())), 10.0
    bias = np.concatenate([np.full(len(s.density), n) for n, s in enumerate(spectra)])
    density, weight, frequency = (
        np.concatenate([getattr(s, name) for s in spectra])
        for name in ("density", "averages", "frequency")
    )
    design = np.column_stack(
        [np.ones(len(bias)), np.log(currents / middle)[bias], -np.log(frequency / pivot)]
    )
    free = np.array([True, np.ptp(currents) > 0, ef is None] + [True] * len(spectra))
    membership = np.eye(len(spectra))[bias]

    def evaluate(parameters: Floats) -> tuple[float, Floats, Floats]:
        flicker, white = np.exp(design @ parameters[:3]), np.exp(parameters[3:])[bias]
        model = flicker + white
        ratio = density / model
        slopes = np.hstack([design * flicker[:, None], membership * white[:, None]])
        cost = float(weight @ (ratio - 1 - np.log(ratio)))
        return cost, ratio - 1, slopes[:, free] / model[:, None]

    parameters = _first_guess(spectra, middle, pivot, ef or 1.0)
    cost, residual, slopes = evaluate(parameters)
    for _ in range(200):
        # The ridge holds a white level that the band does not reach.
        information = (slopes.T * weight) @ slopes + 1e-6 * np.eye(slopes.shape[1])
        step = np.zeros(len(parameters))
        step[free] = np.linalg.solve(information, slopes.T @ (weight * residual))
        step[3:] = np.clip(step[3:], -2, 2)
        step /= max(1.0, np.abs(step[:3]).max())
        while (trial := evaluate(parameters + step))[0] > cost and np.abs(step).max() > 1e-9:
            step /= 2
        gain, parameters = cost - trial[0], parameters + step
        cost, residual, slopes = trial
        if gain < 1e-7:
            break

    covariance = np.zeros((len(free), len(free)))
    covariance[np.ix_(free, free)] = np.linalg.inv(information) * correlation
    half_decades = np.floor(2 * np.log10(frequency / frequency.min())).astype(int)
    evidence = weight * slopes[:, 0] ** 2 / correlation
    pull = weight * slopes[:, 0] * residual / correlation
    widening = max(
        _excess(pull, evidence, bias, 2),
        _excess(pull, evidence, bias * (half_decades.max() + 1) + half_decades, len(free)),
    )
    return FlickerFit(
        float(np.exp(parameters[0])),
        float(parameters[1]) if free[1] else np.nan,
        float(parameters[2]),
        middle,
        pivot,
        covariance[:3, :3] * widening**2,
        tuple(np.exp(parameters[3:]).tolist()),
        widening,
    )


def _first_guess(spectra: Sequence[BiasSpectrum], middle: float, pivot: float, ef: float) -> Floats:
    levels, whites = [], []
    for spectrum in spectra:
        few = max(3, len(spectrum.density) // 20)
        low = spectrum.density[:few] * (spectrum.frequency[:few] / pivot) ** ef
        levels.append(np.log(low.mean()))
        whites.append(np.log(spectrum.density[-few:].mean() / 2))
    spread = np.log([spectrum.current / middle for spectrum in spectra])
    af = np.polyfit(spread, levels, 1)[0] if np.ptp(spread) > 0 else 0.0
    return np.array([np.mean(levels), af, ef, *whites])


def _excess(pull: Floats, evidence: Floats, group: np.ndarray, fitted: int) -> float:
    """√(χ²/dof) of each group's own 1/f level about the model, where that is significant."""
    pulls, evidences = np.bincount(group, pull), np.bincount(group, evidence)
    used = evidences > 0
    freedom = int(used.sum()) - fitted
    if freedom < 1:
        return 1.0
    reduced = float(np.sum(pulls[used] ** 2 / evidences[used])) / freedom
    spread = 2 / (9 * freedom)
    return reduced**0.5 if reduced > (1 - spread + _MISFIT_SIGMAS * spread**0.5) ** 3 else 1.0
