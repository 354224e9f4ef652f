"""The joint likelihood fit of S = KF·I^AF/f^EF + white + Lorentzians to all biases."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.fit.flicker import lorentzians, whittle
from noisebench.fit.flicker.law import BiasSpectrum, PowerLaw, level_frequency, log_spread
from noisebench.fit.flicker.lorentzians import Lorentzian
from noisebench.fit.flicker.whittle import CORNERS, EF, LEVEL, PLATEAUS, WHITE

_MISFIT_SIGMAS = 3.3


@dataclass(frozen=True)
class BiasFit:
    """One bias with a 1/f level of its own, at the law's frequency."""

    level: float
    level_sigma: float
    white: float
    white_sigma: float
    lorentzians: tuple[Lorentzian, ...]


@dataclass(frozen=True)
class FlickerFit:
    law: PowerLaw  # its covariance is widened already
    widening: float  # over 1 where the misfit exceeds the statistics
    biases: tuple[BiasFit, ...]
    stray: float  # rms of ln level, of the biases' own about the law's


class JointFit:
    """Minimises Whittle's Σ m·(S/M − 1 − ln(S/M)). `correlation` is the window's factor."""

    def __init__(
        self, spectra: Sequence[BiasSpectrum], correlation: float, bursts: bool = True
    ) -> None:
        self._currents = np.array([spectrum.current for spectrum in spectra])
        self._pivot = level_frequency(list(spectra))
        cells = whittle.pool(spectra, self._pivot, correlation)
        self._cells, self._start = (
            lorentzians.search(cells) if bursts else (cells, whittle.first_guess(cells))
        )

    def fit(
        self, ef: float | None = None, af: float | None = None, drive: Floats | None = None
    ) -> FlickerFit:
        """`ef` and `af` fix an exponent; `drive` stands in for the currents, as g_m does."""
        cells = self._cells
        middle, spread = log_spread(self._currents if drive is None else drive)
        fitted = np.array([True, af is None and spread.any(), ef is None])
        tie = np.zeros((*self._start.shape, 3))
        tie[:, LEVEL, 0], tie[:, LEVEL, 1], tie[:, EF, 2] = 1, spread, 1

        start = self._start.copy()
        start[:, EF] = np.median(start[:, EF]) if ef is None else ef
        free, slope_tie = whittle.own_parameters(start, EF), tie[:, :, 2:][:, :, fitted[2:]]
        apart = whittle.minimise(cells, start, free, slope_tie if ef is None else None)
        own = whittle.covariances(cells, apart, free, slope_tie)[1]

        start = apart.parameters.copy()
        line = np.column_stack([np.ones(len(spread)), spread])[:, fitted[:2]]
        fixed, trust = (af or 0.0) * spread, 1 / np.sqrt(own[:, LEVEL, LEVEL] + 0.01)
        guess = np.linalg.lstsq(line * trust[:, None], (start[:, LEVEL] - fixed) * trust)[0]
        start[:, LEVEL] = line @ guess + fixed
        free = whittle.own_parameters(start, LEVEL, EF)
        tied = whittle.minimise(cells, start, free, tie[:, :, fitted])
        covariance = np.zeros((3, 3))
        covariance[np.ix_(fitted, fitted)] = whittle.covariances(
            cells, tied, free, tie[:, :, fitted]
        )[0]

        shape_excess = _excess(*self._shape_misfit(apart))
        level_misfit = float(tied.deviance.sum() - apart.deviance.sum())
        widening = max(shape_excess, _excess(level_misfit, len(spread) - int(fitted[:2].sum())))
        levels = tied.parameters[:, LEVEL]
        if af is None:
            af = float(levels @ spread / (spread @ spread)) if spread.any() else np.nan
        law = PowerLaw(
            float(np.exp(levels.mean())),
            af,
            float(tied.parameters[0, EF]),
            middle,
            self._pivot,
            covariance * widening**2,
        )
        sigmas = shape_excess * np.sqrt(np.abs(np.diagonal(own, axis1=1, axis2=2)))
        biases = map(self._bias, apart.parameters, sigmas, cells.scale[:, 0])
        stray = float(np.sqrt(np.mean((apart.parameters[:, LEVEL] - levels) ** 2)))
        return FlickerFit(law, widening, tuple(biases), stray)

    def _shape_misfit(self, solution: whittle.Solution) -> tuple[float, int]:
        """χ² of the mean residual in each half decade, and its degrees of freedom."""
        cells = self._cells
        half_decade = ((cells.log_frequency - cells.band[0][:, None]) / np.log(10) * 2).astype(int)
        group = half_decade + (half_decade.max() + 1) * np.arange(len(half_decade))[:, None]
        weights = np.bincount(group.ravel(), cells.weight.ravel())
        sums = np.bincount(group.ravel(), (cells.weight * cells.density / solution.model).ravel())
        used = weights > 0
        ratio = sums[used] / weights[used]
        parameters = int(whittle.own_parameters(solution.parameters, EF).sum()) + 1
        return 2 * float(weights[used] @ (ratio - 1 - np.log(ratio))), int(used.sum()) - parameters

    def _bias(self, parameters: Floats, sigmas: Floats, scale: float) -> BiasFit:
        plateaus, corners = np.exp(parameters[PLATEAUS]), self._pivot * np.exp(parameters[CORNERS])
        table = np.column_stack(
            [plateaus, corners, plateaus * sigmas[PLATEAUS], corners * sigmas[CORNERS]]
        )
        present = table[parameters[PLATEAUS] > whittle.ABSENT]
        level = float(np.exp(parameters[LEVEL]))
        return BiasFit(
            level,
            level * float(sigmas[LEVEL]),
            float(parameters[WHITE] * scale),
            float(sigmas[WHITE] * scale),
            tuple(Lorentzian(*row) for row in present[np.argsort(present[:, 1])].tolist()),
        )


def _excess(chi_squared: float, freedom: int) -> float:
    """√(χ²/dof) where that is significant (by Wilson and Hilferty's quantile), and else 1."""
    if freedom < 1:
        return 1.0
    reduced, spread = chi_squared / freedom, 2 / (9 * freedom)
    return reduced**0.5 if reduced > (1 - spread + _MISFIT_SIGMAS * spread**0.5) ** 3 else 1.0
