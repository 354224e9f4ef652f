"""The fits that the analysis makes: the estimators, and the law that the card is written from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from noisebench.analysis.flicker.cards import Target
from noisebench.analysis.flicker.options import Options
from noisebench.analysis.flicker.spectra import Spectra, Trace
from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.units import format_quantity
from noisebench.fit.flicker import published
from noisebench.fit.flicker.joint import BiasFit, FlickerFit, JointFit
from noisebench.fit.flicker.law import PowerLaw, log_spread
from noisebench.fit.flicker.lorentzians import Lorentzian

_NO_FLICKER = 1.0  # σ of ln level, before any widening
_FLATTEST = 0.2
_GROSS_STRAY = math.log(1.5)  # far beyond any error of gain
_EXPONENTS = (0.0, 5.0)


class NoFlicker(InputError):
    """The spectra are sound, but give no 1/f level."""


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

    def flicker(self, frequency: Floats) -> Floats:
        return self.law.density(self.trace.current, frequency)

    def bursts(self, frequency: Floats) -> Floats:
        return sum((own.density(frequency) for own in self.fit.lorentzians), 0 * frequency)

    def background(self, frequency: Floats) -> Floats:
        spectrum = self.trace.spectrum
        return np.interp(
            frequency, spectrum.frequency, spectrum.background + 0 * spectrum.frequency
        )

    def beside_flicker(self, frequency: Floats) -> Floats:
        return self.fit.white + self.bursts(frequency) + self.background(frequency)

    def density(self, frequency: Floats) -> Floats:
        return self.flicker(frequency) + self.beside_flicker(frequency)


@dataclass(frozen=True)
class CardLaw:
    law: PowerLaw  # of the current, or of g_m
    drives: Floats  # that quantity at each bias
    widening: float
    nudged: tuple[str, ...]  # "kf" and "af", where the operator set them


@dataclass(frozen=True)
class Fits:
    joint: FlickerFit
    points: list[Point]
    estimators: dict[str, PowerLaw | None]
    law: PowerLaw  # by the chosen method
    card: CardLaw | None

    @property
    def bursts_kept_out(self) -> bool:
        return self.law is self.joint.law and any(point.fit.lorentzians for point in self.points)


def fit_all(data: Data, options: Options, spectra: Spectra, target: Target) -> Fits:
    own, correlation = [trace.spectrum for trace in spectra.traces], spectra.correlation
    try:
        problem = JointFit(own, correlation, options.lorentzians != "false")
        joint = problem.fit()
        lorentzians = [bias.lorentzians for bias in joint.biases]
        if options.lorentzians == "auto" and _leaves_no_law(joint):
            plain = JointFit(own, correlation, bursts=False)
            if (whole := plain.fit()).stray < joint.stray:
                problem, joint = plain, whole
    except np.linalg.LinAlgError:
        raise NoFlicker(f"{data.source}: the spectra do not fix a 1/f model.") from None
    _require_flicker(data, joint)
    top = options.f_max if options.f_max < math.inf else published.MEAN_BAND_TOP
    estimators = {
        "likelihood": joint.law,
        "mean": published.fit_mean(own, correlation, top),
        "wls": published.fit_wls(own, correlation),
    }
    if (law := estimators[options.method]) is None:
        raise InputError(
            f"{data.source}: the method {options.method} finds no 1/f level at some bias. Set the "
            "band with f_min_Hz and f_max_Hz, or use the default method."
        )
    points = [
        Point(trace, fit, replace(joint.law, level=fit.level, current=trace.current), found)
        for trace, fit, found in zip(spectra.traces, joint.biases, lorentzians, strict=True)
    ]
    card = _card_law(data, options, spectra.traces, target, problem, replace(joint, law=law))
    return Fits(joint, points, estimators, law, card)


def _leaves_no_law(fit: FlickerFit) -> bool:
    """Whether the levels beneath the Lorentzians scatter grossly about their power law.

    In a small device the 1/f noise is itself a few traps' Lorentzians. What is left without them
    is then arbitrary, and a card made of it would be far too quiet.
    """
    has_any = any(bias.lorentzians for bias in fit.biases)
    return has_any and fit.widening > 1 and fit.stray > _GROSS_STRAY


def _require_flicker(data: Data, joint: FlickerFit) -> None:
    law = joint.law
    if law.level_relative_sigma / joint.widening < _NO_FLICKER and law.ef > _FLATTEST:
        return
    corners = [format_quantity(own.corner, "Hz", 2) for b in joint.biases for own in b.lorentzians]
    raise NoFlicker(
        f"{data.source}: no 1/f noise stands out beneath the Lorentzians with corners at "
        f"{', '.join(corners[:8])}. Widen the band, or count them in with --set lorentzians=false."
        if corners
        else f"{data.source}: no 1/f noise stands out in this band. Measure at lower frequencies "
        "or higher currents, or check that the device is connected."
    )


def _card_law(
    data: Data,
    options: Options,
    traces: list[Trace],
    target: Target,
    problem: JointFit,
    chosen: FlickerFit,
) -> CardLaw | None:
    """Fitted again in the model's own form; with AF alone set by the operator, KF is refitted."""
    model, by_likelihood = target.model, options.method == "likelihood"
    kf, af = data.optional_positive("kf"), data.optional_number("af")
    if af is not None and not _EXPONENTS[0] < af < _EXPONENTS[1]:
        raise InputError(
            f"{data.source}: af = {af:g} is no plausible exponent. It is often 1 to 2."
        )
    drives, fit = np.array([trace.current for trace in traces]), chosen
    if model.by_gm:
        if not by_likelihood or any("gm_S" not in trace.conditions for trace in traces):
            raise InputError(
                f"{data.source}: {model.title} needs a column gm_S and the default method. "
                "Or choose --model nlev0 or nlev1, which rest on the current."
            )
        drives = np.array([trace.conditions["gm_S"] for trace in traces])
        fit = problem.fit(ef=af, af=2.0, drive=drives)
    elif by_likelihood and (af is not None or not model.has_ef):
        fit = problem.fit(ef=None if model.has_ef else 1.0, af=af)
    elif af is not None:
        fit = replace(fit, law=replace(fit.law, af=af))
    law = fit.law
    if math.isnan(law.af) or target.normalisation is None:
        return None
    if kf is not None:
        law = replace(law, level=law.level * kf / (law.kf * target.normalisation))
    nudged = tuple(key for key, value in (("kf", kf), ("af", af)) if value is not None)
    return CardLaw(law, drives, fit.widening, nudged)


def systematic_covariance(data: Data, options: Options, points: list[Point]) -> Floats | None:
    """Of (ln level, AF), from the tolerances taken as 1σ. None where none is given.

    The gain's error may be common to all biases, or differ from range to range: the level takes
    the first and AF the second, which is the worse case for each.
    """
    if options.gain_tolerance is None and options.resistor_tolerance is None:
        return None
    traces = [point.trace for point in points]
    spread = log_spread(np.array([trace.current for trace in traces]))[1]
    trust = np.array([point.fit.level / point.fit.level_sigma for point in points])
    line = np.linalg.pinv(np.column_stack([trust, trust * spread])) * trust
    gain, resistor = 2 * (options.gain_tolerance or 0.0), options.resistor_tolerance or 0.0
    ranges = [f"{trace.conditions.get('gain_V_per_A', 0):.2g}" for trace in traces]
    by_range = np.bincount(np.unique(ranges, return_inverse=True)[1], line[1])
    shifts = np.array(
        [
            [gain, 0],
            [0, gain * np.linalg.norm(by_range)],
            resistor * line @ [trace.resistor_sensitivity for trace in traces],
            [2 * resistor * ("load_resistor_ohm" in data.header), 0],
        ]
    )
    return np.asarray(shifts.T @ shifts)
