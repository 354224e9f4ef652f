"""The fits that the analysis makes: the law over bias, by each estimator."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from noisebench.analysis.cards.target import Target
from noisebench.analysis.flicker import screening
from noisebench.analysis.flicker.families import bounds_of
from noisebench.analysis.flicker.inputs import Inputs
from noisebench.analysis.flicker.traces import Fault, Trace
from noisebench.analysis.flicker.white import Floor, hidden_by_plateau, shared_floor, whites
from noisebench.analysis.verify import FALSE_ALARMS
from noisebench.core.arrays import Floats
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.fit.flicker import published, shapes
from noisebench.fit.flicker.joint import BiasFit, FlickerFit, JointFit
from noisebench.fit.flicker.law import PowerLaw, upper_limit
from noisebench.fit.flicker.lorentzians import Lorentzian
from noisebench.fit.flicker.shapes import Shape
from noisebench.fit.selection import Selection

_NO_FLICKER = 1.0  # σ of ln level, before any widening
_FLATTEST = 0.2
GROSS_SCATTER = math.log(1.5)  # far beyond any error of gain
CREDIBLE_EF = (0.4, 1.8)
_MANY_TRAPS = 10e-12  # m²: in a larger gate no oxide trap stands out of the rest
_ALONE, _ONLY_ONE = 4.0, 2.0  # times the 1/f noise at its corner: one of several, and the only one
_ON_PLAIN, _PLAIN_EF = 0.75, 0.02  # the same, where the noise beneath tells its EF to this σ
_BENEATH_EF = (0.8, 1.25)


class NoFlicker(InputError):
    """The spectra are valid, but give no 1/f level."""

    @property
    def corners(self) -> tuple[float, ...]:
        """Of the Lorentzians that they do show."""
        return tuple(self.notice.values.get("corners_Hz", ()))


@dataclass(frozen=True)
class Point:
    """One bias: what was measured, and its own fit."""

    trace: Trace
    fit: BiasFit
    law: PowerLaw  # with its own level
    lorentzians: tuple[Lorentzian, ...]  # all that were found; `fit` has those kept out of the law

    @cached_property
    def grid(self) -> Floats:
        """Frequencies to draw a curve at."""
        frequency = self.trace.spectrum.frequency
        return np.geomspace(float(frequency[0]), float(frequency[-1]), 60)

    def in_band(self, bump: Lorentzian) -> bool:
        return bool(self.grid[0] <= bump.corner <= self.grid[-1])

    def flicker(self, frequency: Floats) -> Floats:
        return self.law.density(self.trace.current, frequency)

    def bursts(self, frequency: Floats) -> Floats:
        return sum((bump.density(frequency) for bump in self.fit.lorentzians), 0 * frequency)

    def background(self, frequency: Floats) -> Floats:
        spectrum = self.trace.spectrum
        known = spectrum.background + 0 * spectrum.frequency
        return np.interp(frequency, spectrum.frequency, known) + self.fit.rise * frequency**2

    def outside_cards(self, frequency: Floats) -> Floats:
        return self.bursts(frequency) + self.fit.drift / frequency**2

    def as_measured(self, frequency: Floats, density: Floats) -> Floats:
        """A density of the device's, through any filter and with the front end's own noise."""
        return density * self.fit.response(frequency) + self.background(frequency)

    def density(self, frequency: Floats, flicker: Floats | None = None) -> Floats:
        """All that was fitted, or that with another 1/f part."""
        flicker = self.flicker(frequency) if flicker is None else flicker
        return self.as_measured(frequency, flicker + self.fit.white + self.outside_cards(frequency))


def measured_levels(points: Sequence[Point]) -> Floats:
    """Their currents, 1/f levels and σ."""
    return np.array([(p.trace.current, p.fit.level, p.fit.level_sigma) for p in points]).T


@dataclass(frozen=True)
class Fits:
    joint: FlickerFit
    points: list[Point]
    estimators: dict[str, PowerLaw | None]
    law: PowerLaw  # by the chosen method
    selection: Selection[Shape]
    faults: list[Fault]
    levels: Floats  # the model's at each point, at the law's frequency
    apart: tuple[Floats, Floats]  # see JointFit.apart
    floor: Floor | None
    counted_in: bool  # the law is of the whole spectra, each decade alike
    # These are set by `verified`.
    gives_card: bool = False
    out_of_range: Notice | None = None  # why the level is not to be believed, if so
    shifts: Mapping[str, float] = field(default_factory=dict)  # 1σ of ln_level, af, ef and ln_kf
    withheld: Mapping[str, str] = field(default_factory=dict)
    notices: Sequence[Notice] = ()

    @property
    def bursts_kept_out(self) -> bool:
        return self.law is self.joint.law and any(point.fit.lorentzians for point in self.points)


def fit_all(inputs: Inputs) -> Fits:
    options, target, correlation = inputs.options, inputs.target, inputs.spectra.correlation
    try:
        traces, faults, floor, problem, joint = _fit_valid(inputs)
        lorentzians = [bias.lorentzians for bias in joint.biases]
        if counted := _counted_in(inputs, traces, problem, joint):
            problem, joint = counted, counted.fit()
    except np.linalg.LinAlgError:
        raise _no_flicker(inputs, inputs.spectra.traces, []) from None
    if not _shows_flicker(joint):
        raise _no_flicker(inputs, traces, [bump.corner for found in lorentzians for bump in found])
    each, scales = [trace.spectrum for trace in traces], _scales(target, traces)
    top = options.f_max_Hz or published.MEAN_BAND_TOP
    each = [
        replace(one, density=one.density / scale, background=one.background / scale)
        for one, scale in zip(each, scales, strict=True)
    ]
    estimators = {
        "likelihood": joint.law,
        "mean": published.fit_mean(each, correlation, top),
        "wls": published.fit_wls(each, correlation),
    }
    if (law := estimators[options.method]) is None:
        raise InputError(Notice("method-finds-no-level", source=inputs.source, by=options.method))
    points = [
        Point(
            trace, fit, replace(joint.law, level=fit.level, current=trace.current, ef=fit.ef), found
        )
        for trace, fit, found in zip(traces, joint.biases, lorentzians, strict=True)
    ]
    faults.sort(key=lambda fault: fault.trace.current)
    levels = scales * law.density(np.array([trace.current for trace in traces]), law.frequency)
    rest = faults, levels, problem.apart(), floor, bool(counted)
    return Fits(joint, points, estimators, law, problem.selection, *rest)


def _problem(inputs: Inputs, traces: list[Trace], bursts: bool, **how: Any) -> JointFit:
    each, scales = [trace.spectrum for trace in traces], _scales(inputs.target, traces)
    allowance = 2 * math.log(FALSE_ALARMS / inputs.options.risk)
    return JointFit(each, inputs.spectra.correlation, bursts, scales, allowance=allowance, **how)


def _fit_valid(
    inputs: Inputs,
) -> tuple[list[Trace], list[Fault], Floor | None, JointFit, FlickerFit]:
    """Fitted again until physics explains the white levels, and no bias is bad."""
    traces, faults, floor = inputs.spectra.traces, list[Fault](), None
    bounds, by_law = bounds_of(inputs.device), not inputs.target.family.unified

    def leave_out(found: dict[int, Fault]) -> bool:
        nonlocal traces
        if not (inputs.options.screen and 0 < len(found) < len(traces)):
            return False
        faults.extend(found.values())
        traces = [trace for index, trace in enumerate(traces) if index not in found]
        return True

    leave_out(screening.faults_in_readings(traces))
    while True:
        problem = _problem(inputs, traces, bursts=True)
        joint = problem.fit()
        white = whites(traces, joint, bounds)
        if not floor and (floor := shared_floor(traces, joint, white)):
            traces = list(map(floor.beneath, traces))
        elif hidden_by_plateau(traces, joint, white):
            pairs = zip(traces, white.due.tolist(), strict=True)
            traces = [replace(trace, known_white=due) for trace, due in pairs]
        elif not leave_out(screening.faults_in_fits(traces, joint.biases, bounds, by_law)):
            return traces, faults, floor, problem, joint


def _counted_in(
    inputs: Inputs, traces: list[Trace], problem: JointFit, joint: FlickerFit
) -> JointFit | None:
    """The fit of the whole spectra, where the Lorentzians are the device's 1/f noise.

    So it is in a small MOSFET, unless they stand alone; and in any device whose levels beneath
    them follow no law. What is left without them is arbitrary, and far too quiet.
    """
    asked, bumpy = inputs.options.lorentzians, any(bias.lorentzians for bias in joint.biases)
    wanders = problem.selection.best.fit.error_scale > 1
    if asked == "true" or not (bumpy or wanders):
        return None
    # Only on a white level does a filter look otherwise than traps do.
    hidden = not any(bias.white > 3 * bias.white_sigma for bias in joint.biases)
    hidden |= not np.isfinite(whites(traces, joint, bounds_of(inputs.device)).margin).any()
    # A term of the bench that the fit with Lorentzians does not need would stand in for them.
    needed = {found.term.name for found in problem.selection.kept} - {"roll_off_over_bias"}
    without = (shapes.FILTERS | {"rise"}) - (needed - shapes.FILTERS if hidden else needed)
    if asked == "false" or has_few_traps(inputs):
        if asked == "auto" and not wanders and _stand_alone(joint, problem.selection):
            return None
        return _problem(inputs, traces, False, without=without, by_decade=True)
    if bumpy and not inputs.target.family.unified and joint.level_scatter > GROSS_SCATTER:
        whole = _problem(inputs, traces, False, without=without, by_decade=True)
        return whole if whole.fit().level_scatter < joint.level_scatter else None
    return None


def has_few_traps(inputs: Inputs) -> bool:
    sizes = [trace.size for trace in inputs.spectra.traces]
    large = all(size and size[0] * size[1] > _MANY_TRAPS for size in sizes)
    return inputs.device.family == "mos" and not large


def _stand_alone(joint: FlickerFit, selection: Selection[Shape]) -> bool:
    """Whether each Lorentzian stands over what is left, and that is 1/f noise."""
    law, heights = joint.law, []
    for bias in joint.biases:
        for bump in bias.lorentzians:
            heights.append(bump.plateau / 2 / bias.level * (bump.corner / law.frequency) ** law.ef)
    is_flicker = _BENEATH_EF[0] - 2 * law.ef_sigma < law.ef < _BENEATH_EF[1] + 2 * law.ef_sigma
    on_law = joint.level_scatter < GROSS_SCATTER and _shows_flicker(joint)
    more = any(found.term.name in shapes.SLOW | shapes.TRAPS for found in selection.kept)
    more |= any(bias.lorentzians[1:] for bias in joint.biases)
    least = _ALONE if more else _ON_PLAIN if law.ef_sigma < _PLAIN_EF else _ONLY_ONE
    return bool(is_flicker and on_law and np.quantile(heights, 0.25) > least)


def _scales(target: Target, traces: list[Trace]) -> Floats:
    return np.array([target.scale(trace.size) for trace in traces])


def _shows_flicker(joint: FlickerFit) -> bool:
    law = joint.law
    if law.ef - 3 * law.ef_sigma < CREDIBLE_EF[1] < law.ef:  # a few bins' scatter
        return False
    flattest = CREDIBLE_EF[0] if law.ef + 3 * law.ef_sigma > CREDIBLE_EF[0] else _FLATTEST
    return law.level_relative_sigma / joint.error_scale < _NO_FLICKER and law.ef > flattest


def _no_flicker(inputs: Inputs, traces: list[Trace], corners: list[float]) -> NoFlicker:
    if corners:
        return NoFlicker(Notice("only-lorentzians", source=inputs.source, corners_Hz=corners))
    limit = upper_limit([trace.spectrum for trace in traces], inputs.spectra.correlation)
    where = dict(zip(("limit_A2_per_Hz", "current_A", "frequency_Hz"), limit, strict=True))
    return NoFlicker(Notice("no-flicker", source=inputs.source, **where))
