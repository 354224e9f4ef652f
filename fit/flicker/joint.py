"""The joint likelihood fit of S = KF·I^AF/f^EF + white + Lorentzians to all biases."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.fit.flicker import lorentzians, shapes, whittle
from noisebench.fit.flicker.law import BiasSpectrum, PowerLaw, level_frequency, log_spread
from noisebench.fit.flicker.lorentzians import Lorentzian
from noisebench.fit.flicker.shapes import Shape, Shapes
from noisebench.fit.flicker.whittle import CORNERS, EF, LEVEL, PLATEAUS, TRAP, TRAP_CORNER, WHITE
from noisebench.fit.selection import Selection
from noisebench.fit.significance import FALSE_ALARM, error_scale


@dataclass(frozen=True)
class BiasFit:
    """One bias with a 1/f level of its own, at the law's frequency."""

    level: float
    level_sigma: float
    white: float
    white_sigma: float
    lorentzians: tuple[Lorentzian, ...]
    ef: float
    drift: float  # of S = drift/f²
    rise: float  # of S = rise·f², as by an amplifier's voltage noise on a capacitance
    poles: dict[int, float]  # by the power of f: the corners of a filter that was not stated

    def response(self, frequency: Floats) -> Floats:
        terms = ((frequency / corner) ** power for power, corner in self.poles.items())
        return 1 / sum(terms, np.ones(len(frequency)))


@dataclass(frozen=True)
class FlickerFit:
    law: PowerLaw  # its covariance is scaled already
    error_scale: float  # over 1 where the misfit exceeds the statistics
    biases: tuple[BiasFit, ...]
    level_scatter: float  # rms of the biases' ln level about the law's, beyond their errors


class JointFit:
    """Minimises Whittle's Σ m·(S/M − 1 − ln(S/M)). `correlation` is the window's factor."""

    def __init__(
        self,
        spectra: Sequence[BiasSpectrum],
        correlation: float,
        bursts: bool = True,
        scales: Floats | float = 1.0,
        *,
        without: Collection[str] = (),
        by_decade: bool = False,
        allowance: float = 0.0,
    ) -> None:
        """`scales` is each level over the law's, as between MOSFETs of several sizes.

        The terms in `without` are not tried, and `allowance` is added to every threshold.
        """
        self._allowance, self._whites = allowance, [spectrum.white for spectrum in spectra]
        self._offsets, self._by_decade = np.log(scales) + np.zeros(len(spectra)), by_decade
        self._currents = np.array([spectrum.current for spectrum in spectra])
        self._pivot = level_frequency(list(spectra))
        cells = whittle.pool(spectra, self._pivot, correlation)
        self._spread = log_spread(self._currents)[1]
        without = {*without, *(() if bursts else shapes.TRAPS), *(shapes.SLOW if by_decade else ())}

        def select(cells: whittle.Cells, start: Floats) -> Selection[Shape]:
            tried = Shapes(whittle.by_decade(cells) if by_decade else cells, start, self._spread)
            return tried.select(without, allowance)

        start = whittle.first_guess(cells)
        found = lorentzians.search(cells, start, allowance) if bursts else (cells, start)
        if found[1].shape == start.shape:
            self.selection: Selection[Shape] = select(*found)
        else:
            bare = select(cells, start)
            bumpy = select(*self._sought_again(cells, bare, found))
            # Found in one spectrum by itself, they may only stand for a term that all share.
            any_left = bumpy.best.fit.solution.parameters.shape != start.shape
            needless = any_left and bare.cost < bumpy.cost + lorentzians.THRESHOLD + allowance
            self.selection = bare if needless else bumpy
        self._cells = self.selection.best.fit.cells

    def _sought_again(
        self, cells: whittle.Cells, selection: Selection[Shape], found: tuple[whittle.Cells, Floats]
    ) -> tuple[whittle.Cells, Floats]:
        """Lorentzians can mimic drift or a filter, so they are sought again with those fitted."""
        start = selection.best.fit.solution.parameters.copy()
        start[:, TRAP] = whittle.ABSENT
        if not (others := [f.term for f in selection.kept if f.term.name in shapes.NO_BURST]):
            return found
        again = lorentzians.search(cells, start, self._allowance)
        threshold = sum(term.threshold for term in others)
        better = lorentzians.cost(cells, again[1]) + threshold < lorentzians.cost(cells, found[1])
        return again if better else found

    def fit(
        self, ef: float | None = None, af: float | None = None, drive: Floats | None = None
    ) -> FlickerFit:
        """`ef` and `af` fix an exponent; `drive` stands in for the currents, as g_m does."""
        cells, apart = self._cells, self.selection.best.fit
        middle, spread = log_spread(self._currents if drive is None else drive)
        if ef is not None:
            apart = apart.with_ef(ef)
        fitted = np.array([True, af is None and spread.any(), ef is None])
        line, fixed = np.column_stack([np.ones(len(spread)), spread]), (af or 0.0) * spread
        line, fixed = line[:, fitted[:2]], fixed + self._offsets

        start, free = apart.solution.parameters.copy(), apart.free.copy()
        start[:, LEVEL], free[:, LEVEL] = line @ apart.line(line, fixed, 0.01)[0] + fixed, False
        on_law = np.zeros((*start.shape, line.shape[1]))
        on_law[:, LEVEL] = line
        tie = np.concatenate([on_law, apart.tie], axis=2)
        tied = whittle.minimise(cells, start, free, tie)

        level_misfit = float(tied.deviance.sum() - apart.solution.deviance.sum())
        risk = FALSE_ALARM * np.exp(-self._allowance / 2)
        level_scale = error_scale(level_misfit, len(spread) - line.shape[1], risk)
        scatter = apart.scatter(line, fixed) if level_scale > 1 else 0.0
        if level_scale > 1:
            # Forced onto a law that they do not follow, the spectra would bend EF to make up.
            values, known = apart.line(line, fixed, scatter)
            on_line, exponents = line @ values + fixed, apart.solution.parameters[:, EF]
        else:
            known = Shape(cells, tied, free, tie).parts[2] * apart.error_scale**2
            on_line, exponents = tied.parameters[:, LEVEL], tied.parameters[:, EF]
        covariance, count = np.zeros((3, 3)), int(fitted.sum())
        covariance[np.ix_(fitted, fitted)] = known[:count, :count]
        if self._by_decade and level_scale == 1:  # the biases wander alike, which leaves AF alone
            covariance[1] /= apart.error_scale
            covariance[:, 1] /= apart.error_scale
        unscaled = on_line - self._offsets
        if af is None:
            af = float(unscaled @ spread / (spread @ spread)) if spread.any() else np.nan
        level = float(np.exp(unscaled.mean()))
        ef = float(exponents.mean()) if ef is None else ef
        law = PowerLaw(level, af, ef, middle, self._pivot, covariance)
        rows = apart.solution.parameters.copy()
        rows[:, EF] += ef - rows[:, EF].mean()
        biases = map(self._bias, rows, apart.covariances, cells.scale[:, 0], self._whites)
        return FlickerFit(law, max(apart.error_scale, level_scale), tuple(biases), scatter**0.5)

    def apart(self) -> tuple[Floats, Floats]:
        """With no law over bias: each ln level at 1 Hz, then EF; and their covariance."""
        shape, count = self.selection.best.fit, len(self._spread)
        covariance = shape.line(np.eye(count), np.zeros(count), 0.0)[1]
        rows = whittle.with_any_white(shape.cells, shape.solution, shape.free, shape.tie)
        to_1_hz = np.eye(count + 1)
        to_1_hz[:count, count] = np.log(self._pivot)
        values = np.append(rows[:, LEVEL], rows[:, EF].mean())
        return to_1_hz @ values, to_1_hz @ covariance[: count + 1, : count + 1] @ to_1_hz.T

    def _bias(
        self, parameters: Floats, covariance: Floats, scale: float, white: float | None
    ) -> BiasFit:
        variances, pivot = np.abs(np.diag(covariance)), self._pivot
        logs = np.column_stack(
            [parameters[PLATEAUS], parameters[CORNERS], variances[PLATEAUS], variances[CORNERS]]
        )[parameters[PLATEAUS] > whittle.ABSENT]
        if parameters[TRAP] > whittle.ABSENT:
            both = [LEVEL, TRAP]
            plateau = parameters[both].sum(), abs(covariance[np.ix_(both, both)].sum())
            shared = [plateau[0], parameters[TRAP_CORNER], plateau[1], variances[TRAP_CORNER]]
            logs = np.vstack([logs, shared])
        values = np.exp(logs[:, :2]) * [1, pivot]
        table = np.hstack([values, values * np.sqrt(logs[:, 2:])])
        found = [Lorentzian(*row) for row in table[np.argsort(table[:, 1])].tolist()]
        level = float(np.exp(parameters[LEVEL]))
        return BiasFit(
            level,
            level * float(variances[LEVEL] ** 0.5),
            float(parameters[WHITE] * scale) if white is None else white,
            float(variances[WHITE] ** 0.5 * scale) if white is None else np.inf,
            tuple(replace(bump, shared=bool(parameters[TRAP] > whittle.ABSENT)) for bump in found),
            float(parameters[EF]),
            level * float(np.exp(parameters[whittle.DRIFT])) * pivot**2,
            float(np.exp(parameters[whittle.RISE])) / pivot**2,
            {
                power: pivot * float(np.exp(-parameters[column] / power))
                for column, power in whittle.POLES.items()
                if parameters[column] > whittle.ABSENT
            },
        )
