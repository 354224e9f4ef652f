"""White noise that shot and thermal noise cannot reach: a floor, a trap's plateau, or a gain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisebench.analysis.flicker.families import Bounds
from noisebench.analysis.flicker.traces import Trace
from noisebench.core.arrays import Floats, Mask
from noisebench.fit.constants import CHARGE
from noisebench.fit.flicker.background import floor_beneath
from noisebench.fit.flicker.joint import FlickerFit
from noisebench.fit.flicker.law import log_spread
from noisebench.fit.least_squares import linear_fit

_SIGMAS = 4.0
_MOST_UNKNOWN = 10.0  # times shot noise, where the inputs do not give the white level
_USUAL_SCATTER = 0.01  # of ln level about a law
_ALIKE = 1.6
_TILT = 0.3  # of the 1/f noise at the top of the band: a white level under that may be a tilt
_USUAL_CORNER = 300.0  # Hz, of an amplifier's own 1/f noise, as 1σ


@dataclass(frozen=True)
class Whites:
    """Of each bias, in A²/Hz."""

    fitted: Floats
    margin: Floats  # infinite where 1/f noise hides it
    rough: Floats  # that margin, or where it is hidden the most that could hide there
    due: Floats  # by theory, or else shot noise
    least: Floats
    most: Floats

    @property
    def high(self) -> Mask:
        return self.fitted - self.margin > self.most

    @property
    def off(self) -> Mask:
        return self.high | (self.fitted + self.margin < self.least)


@dataclass(frozen=True)
class Floor:
    """Noise of the front end that was not stated, in A²/Hz at the device's output."""

    white: float
    flicker: float  # at 1 Hz; zero where it is not significant
    moves: tuple[float, float]  # of ln level and AF, by what is not known of it
    gain: float | None = None  # at which it is stated, where it lies behind the amplifier

    def beneath(self, trace: Trace) -> Trace:
        bins = trace.bins
        floor = bins.floor + (self.white + self.flicker / bins.frequency) * _reach(trace, self.gain)
        trace, before = replace(trace, bins=replace(bins, floor=floor)), trace.white_floor
        expected = trace.expected_white and trace.expected_white + trace.white_floor - before
        return replace(trace, expected_white=expected)


def _reach(trace: Trace, gain: float | None) -> float:
    """How much of a floor is in a trace's density. An analyzer's grows as the gain is lowered."""
    return (gain / trace.conditions["gain_V_per_A"] if gain else 1) ** 2 / trace.referral


def whites(traces: Sequence[Trace], joint: FlickerFit, bounds: Bounds) -> Whites:
    rows = []
    for trace, fit in zip(traces, joint.biases, strict=True):
        due = trace.expected_white or 2 * CHARGE * trace.current + trace.white_floor
        low, high = bounds.white if trace.expected_white else (0.0, _MOST_UNKNOWN)
        # Far below the corner, white is a small difference that any tilt of the band would swamp.
        flicker = fit.level * (joint.law.frequency / trace.spectrum.frequency[-1]) ** fit.ef
        margin = _SIGMAS * fit.white_sigma if max(due, fit.white) > _TILT * flicker else np.inf
        rough = min(margin, _SIGMAS * fit.white_sigma + _TILT * flicker)
        most = max(high * due, trace.most_white + trace.white_floor)
        rows.append((fit.white, margin, rough, due, low * due, most))
    return Whites(*np.array(rows).T)


def shared_floor(traces: Sequence[Trace], joint: FlickerFit, white: Whites) -> Floor | None:
    """One density, at the device's output or at the analyzer, that brings every white level within
    its bounds, as no error of gain would. Where one would as well, as at a resistor, it is a floor
    if an ordinary amplifier has as much."""
    gains = {trace.conditions.get("gain_V_per_A", 0.0) for trace in traces}
    places = (None, max(gains)) if len(gains) > 1 and min(gains) > 0 else (None,)
    return next(filter(None, (_floor_at(at, traces, joint, white) for at in places)), None)


def _floor_at(
    at: float | None, traces: Sequence[Trace], joint: FlickerFit, white: Whites
) -> Floor | None:
    gain, seen = 1 / np.array([_reach(t, at) for t in traces]), white.margin < white.fitted
    least = np.max((white.fitted - white.margin - white.most) * gain)
    most = np.min((white.fitted + white.margin - white.least) * gain)
    spread = log_spread(np.array([trace.current for trace in traces]))[1]
    is_usual = least < np.max([trace.usual_floor for trace in traces] * gain)
    if not (0 < least <= most and (is_usual or (seen.sum() > 1 and spread.any()))):
        return None
    seen |= is_usual
    errors = np.hypot(white.rough, white.most - white.least)[seen] / _SIGMAS
    as_floor, as_gain = (
        linear_fit(form[seen, None], (white.fitted - white.due)[seen], errors)
        for form in (1 / gain, white.due)
    )
    if as_gain.chi_square < as_floor.chi_square + (-_SIGMAS if is_usual else _SIGMAS):
        return None
    density = float(np.clip(as_floor.values[0], least, most))
    floor, sigma, moves = flicker_floor(traces, joint, at) or (0.0, np.inf, np.full(2, np.inf))
    found = floor > 2 * sigma
    # The fit takes the floor as known, or as none.
    moves = np.abs(moves) * (1 if found else np.hypot(floor / sigma, 0.5))
    if is_usual and not found:  # close biases do not bound it, but such an amplifier does
        levels = np.array([fit.level for fit in joint.biases])
        shares = density * _USUAL_CORNER / joint.law.frequency / gain / levels
        line = linear_fit(np.vander(spread, 2, increasing=True), shares, np.ones(len(shares)))
        moves = np.fmin(moves, np.abs(line.values))
    return Floor(density, floor * joint.law.frequency * found, (moves[0], moves[1]), at)


def flicker_floor(
    traces: Sequence[Trace], joint: FlickerFit, gain: float | None = None
) -> tuple[float, float, Floats] | None:
    """See `floor_beneath`. It takes three currents."""
    spread = log_spread(np.array([trace.current for trace in traces]))[1]
    if len(np.unique(spread.round(1))) < 3:
        return None
    levels, sigmas = np.array([(fit.level, fit.level_sigma) for fit in joint.biases]).T
    reach = np.array([_reach(trace, gain) for trace in traces])
    return floor_beneath(spread, levels, np.hypot(sigmas / levels, _USUAL_SCATTER), reach)


def hidden_by_plateau(traces: Sequence[Trace], joint: FlickerFit, white: Whites) -> bool:
    """Whether a gross excess is a trap's. A wrong gain would scale all biases alike and bend none,
    and an oscillation would change the shape of one."""
    tops = np.array([trace.spectrum.density[-20:].mean() for trace in traces])
    ratios, bumpy = white.fitted / white.due, any(f.lorentzians or f.poles for f in joint.biases)
    gross = white.high & (white.fitted > 4 * white.most)
    if not gross.any() or tops[-1] < white.most[-1]:
        return False
    # An excess that stays while the 1/f noise grows is the bench's, though a filter bend it.
    growth = joint.biases[-1].level / joint.biases[0].level
    if gross.all() and white.fitted.max() < _ALIKE * white.fitted.min() and growth > _ALIKE**3:
        return False
    if not bumpy:
        return bool(gross.all() and ratios[-1] > _ALIKE * ratios[0])
    shapes = tops / [trace.spectrum.density[:20].mean() for trace in traces]
    return bool(gross.mean() > 0.5 or np.all(shapes[gross] < 3 * np.median(shapes)))
