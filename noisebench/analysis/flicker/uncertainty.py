"""The extra terms of a 1/f fit, and the errors that no averaging lowers."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from noisebench.analysis.extra_terms import ExtraTerms, Moved
from noisebench.analysis.flicker.findings import fitted_names
from noisebench.analysis.flicker.fitting import CREDIBLE_EF, Fits, Point
from noisebench.analysis.flicker.options import Options
from noisebench.core.arrays import Floats
from noisebench.fit.constants import DB_PER_NEPER
from noisebench.fit.flicker.law import log_spread
from noisebench.fit.flicker.shapes import SLOW
from noisebench.fit.flicker.wander import wander_errors
from noisebench.fit.least_squares import linear_fit
from noisebench.fit.selection import Finding

_RESULTS = ("ln_level", "af", "ef")
# The least rms of ln S about its model: where nothing was found, where something was, and where
# single traps of a small MOSFET were.
_SOUND, _TROUBLED, _GRAINY = 0.002, 0.03, 0.2
_OVER_BIAS = 0.4  # of that, for each e-fold of the current
_UNSEEN_DRIFT = (0.2, 0.0, 0.04)  # what it may move, beneath traps that are counted in
# Where nothing at all was found, a term is unlikely (by this χ² a parameter), and chance alone
# gives moves of this size.
_UNLIKELY, _BY_CHANCE = 4.0, np.array([0.03, 0.016, 0.02])
_POLES = {"roll_off": 2, "steep_roll_off": 4, "coupling": -2}


def tried_terms(fits: Fits) -> tuple[Finding, ...]:
    return (*fits.selection.kept, *fits.selection.not_excluded)


def extra_terms(fits: Fits, by_law: bool) -> ExtraTerms:
    """A unified model has no KF and no AF."""
    each = [point.fit for point in fits.points]
    values: dict[str, dict[str, Any]] = {
        term: {"corner_Hz": min((f.poles[power] for f in each if power in f.poles), default=None)}
        for term, power in _POLES.items()
    }
    shared = next((bump.corner for fit in each for bump in fit.lorentzians if bump.shared), None)
    values["trap"] = {"corner_Hz": shared, "fitted": fitted_names(by_law)}
    values["ef_over_bias"] = {"efs": (each[0].ef, each[-1].ef), "at_Hz": fits.law.frequency}
    slope = "af" if by_law else "ef"
    level = Moved("the level", "dB", 2, scale=DB_PER_NEPER)
    results = {"ln_level": level, slope: Moved(slope.upper(), "", 3)}
    return ExtraTerms(
        "flicker", results, {f.term.name: values.get(f.term.name, {}) for f in fits.selection.kept}
    )


def model_shifts(fits: Fits, few_traps: bool) -> dict[str, float]:
    """1σ of ln level, AF, EF and ln KF, over the explanations that the spectra leave open.

    One trouble seldom comes alone, and may hide the next.
    """
    law, points, shape = fits.law, fits.points, fits.selection.best.fit
    found = (p.lorentzians or p.trace.pickup or p.trace.floor_put_back for p in points)
    misshapen = bool(fits.selection.kept or fits.floor or any(found))
    results = np.vstack([np.eye(3), [1, -math.log(law.current), math.log(law.frequency)]])
    moves = np.reshape([*_rivals(fits, few_traps, not (misshapen or fits.faults))], (-1, 3))
    spread = log_spread(np.array([point.trace.current for point in points]))[1]

    def wander(least: float, power: int) -> Floats:
        return np.diag(results @ wander_errors(shape, spread, least, power) @ results.T)

    least = _TROUBLED if misshapen else _SOUND
    # These explain the same residuals, so they do not add.
    squares = np.max([*(moves @ results.T) ** 2, wander(_OVER_BIAS * least, 1)], axis=0)
    if not fits.counted_in:  # else the law runs through the wandering, which is the device's noise
        grainy = few_traps and any(point.lorentzians for point in points)
        squares += wander(_GRAINY if grainy else least, 0)
    return dict(zip((*_RESULTS, "ln_kf"), np.sqrt(squares).tolist(), strict=True))


def _rivals(fits: Fits, few_traps: bool, sound: bool) -> Iterator[Floats]:
    """How far each other explanation moves the results, times the root of its chance."""
    for found in tried_terms(fits):
        move = np.array([found.moves.get(name, 0.0) for name in _RESULTS])
        if not found.kept and CREDIBLE_EF[0] < fits.law.ef + move[2] < CREDIBLE_EF[1]:
            if sound and move[0] < 0:  # a term can take all of a faint level, and no more
                move[0] = math.expm1(move[0])
            against = sound * _UNLIKELY * found.term.parameters - found.delta_chi_square
            square = np.maximum(move**2 - sound * _BY_CHANCE**2, 0) / (1 + math.exp(against / 2))
            yield np.sign(move) * np.sqrt(square)
        elif found.kept and few_traps and found.term.name in SLOW:
            yield move / 2  # it may as well be the device's slow traps
    if fits.counted_in:
        yield np.array(_UNSEEN_DRIFT)


def line_gain(points: list[Point]) -> Floats:
    """How ln level and AF follow the ln level of each bias."""
    spread = log_spread(np.array([point.trace.current for point in points]))[1]
    sigmas = np.array([point.fit.level_sigma / point.fit.level for point in points])
    return linear_fit(np.column_stack([np.ones(len(points)), spread]), 0 * spread, sigmas).gain


def tolerance_covariance(options: Options, points: list[Point]) -> Floats | None:
    """Of (ln level, AF), from the tolerances taken as 1σ. None where none is given.

    The gain's error may be common to all biases, or differ from range to range: the level takes
    the first and AF the second, which is the worse case for each.
    """
    if options.gain_tolerance is None and options.resistor_tolerance is None:
        return None
    traces, line = [point.trace for point in points], line_gain(points)
    gain, resistor = 2 * (options.gain_tolerance or 0.0), options.resistor_tolerance or 0.0
    ranges = [f"{trace.conditions.get('gain_V_per_A', 0):.2g}" for trace in traces]
    by_range = np.bincount(np.unique(ranges, return_inverse=True)[1], line[1])
    shifts = np.array(
        [
            [gain, 0],
            [0, gain * np.linalg.norm(by_range)],
            resistor * line @ [trace.resistor_sensitivity for trace in traces],
            [2 * resistor * bool(options.load_resistor_ohm), 0],
        ]
    )
    return np.asarray(shifts.T @ shifts)
