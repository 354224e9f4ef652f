"""The one fit: set the parameters, take the slopes of the density from the model, and step."""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from noisebench.analysis.cards.changing import changed
from noisebench.analysis.cards.dc import Dc
from noisebench.analysis.cards.families import Family
from noisebench.analysis.cards.measured import Bias, Measured, Size
from noisebench.analysis.cards.ngspice import NoCard
from noisebench.analysis.cards.placing import Placed
from noisebench.analysis.cards.simulation import Simulation
from noisebench.analysis.cards.target import Target
from noisebench.core.arrays import Floats, Mask
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.progress import announce
from noisebench.fit.cards import POWERS, Problem, Slopes, Solution, misses
from noisebench.fit.constants import DB_PER_NEPER

_INDEPENDENT = 0.025  # of ln density: 0.1 dB
_AGREEMENT = 0.002  # between the model and what its slopes foretold
_ROUNDS, _STEP = 10, 0.02
_OUTLIER = math.log(2)
_LEAST_FOR_OUTLIERS = 7

Model = Callable[[Floats], Floats]  # from the parameters to each bias's density at 1 Hz


@dataclass(frozen=True)
class Fitted:
    target: Target
    measured: Measured
    solution: Solution
    biases: Sequence[Bias | None]  # as the card runs them; None for one that is left out
    levels: Floats  # the model's at 1 Hz
    left_out: Sequence[tuple[int, str, Notice]]  # each one's place, cause, and what was seen

    @property
    def kept(self) -> list[str]:
        """The amplitudes that stay the card's own."""
        return list(compress(self.target.family.amplitudes, ~self.solution.free))

    @property
    def values(self) -> dict[str, float]:
        """By the model's own names."""
        kept = {name: self.target.own.get(name, 0.0) for name in self.kept}
        return _named(self.target.family, self.solution.parameters) | kept

    @property
    def used(self) -> Mask:
        return _reached(self.biases)

    @property
    def law(self) -> Floats:
        """Each bias's level, and its exponent."""
        return np.array([self.levels, np.full(len(self.levels), self.solution.parameters[-1])])

    def errors(self, law: Floats) -> Floats:
        """Its dB over each measured level, and their σ; zero for a bias that is left out."""
        known = self.measured.levels, self.measured.covariance
        return DB_PER_NEPER * misses(*known, np.log(law[0]), law[1]) * self.used

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.errors(self.law)[0, self.used] ** 2)))


def _with_supply(biases: Sequence[Bias], supply: float) -> list[Bias]:
    return [replace(bias, supply=bias.supply or supply) for bias in biases]


def fit_card(target: Target, measured: Measured, dc: Dc) -> Fitted:
    needs_gm = not target.simulated and not all(bias.gm for bias in measured.biases)
    if target.family.by_gm and (measured.by_law or needs_gm):
        raise InputError(Notice("model-needs-gm", model=target.family.title))
    if dc.refusal:
        raise NoCard(dc.refusal)
    if target.simulated:
        return _through_ngspice(target, measured, dc)
    return _by_formula(target, measured)


def _by_formula(target: Target, measured: Measured) -> Fitted:
    """It is the measured law in the model's units, unless the model is of g_m."""
    family = target.family
    biases = _with_supply(measured.biases, family.supplies[0])
    drives = np.array([bias.gm or 0 for bias in biases]) ** 2 if family.by_gm else 1.0
    under = np.array([target.normalisation(bias.size) for bias in biases], float)

    def model(parameters: Floats) -> Floats:
        return np.asarray(parameters[0] * drives * measured.currents ** parameters[1] / under)

    return _fit(target, measured, model, biases)


def _through_ngspice(target: Target, measured: Measured, dc: Dc) -> Fitted:
    """The card is compared at the measured current, since its threshold is not this device's."""
    family, simulation = target.family, Simulation(target.placed, dc.probe)
    card = _Simulated(target, simulation, _with_supply(measured.biases, family.supplies[0]))
    if not any(card.biases):
        raise NoCard(Notice("kit-draws-no-current"))
    announce(f"Fitting {', '.join(family.names)} through ngspice")
    # Equal currents are not equal charges where the threshold or the mobility differs.
    wafer, own = replace(card, simulation=simulation.moved(dc.shift, dc.mobility)), None
    if family.unified:
        with contextlib.suppress(NoCard):  # the fit stands without this part of its error
            both = [other and bias for bias, other in zip(card.biases, wafer.biases, strict=True)]
            own = _fit(target, measured, wafer, both) if any(both) else None
    if own and dc.is_measured:
        fitted = _evened(own, card, wafer)
    else:
        fitted = _fit(target, measured, card, card.biases)
    if not all(bias.supply for bias in measured.biases):
        for supply in family.supplies[1:]:
            other = replace(card, asked=_with_supply(measured.biases, supply))
            gaps = np.log(other(fitted.solution.parameters) / fitted.levels)
            if np.any(abs(gaps[fitted.used & _reached(other.biases)]) > _INDEPENDENT):
                key = "vce_V" if family.element == "Q" else "vds_V"
                raise NoCard(Notice("card-needs-bias", key=key))
    return replace(fitted, solution=fitted.solution.covering(own.solution)) if own else fitted


@dataclass(frozen=True)
class _Simulated:
    """The user's card as a Model, at the currents that are asked."""

    target: Target
    simulation: Simulation
    asked: Sequence[Bias]

    @functools.cached_property
    def biases(self) -> list[Bias | None]:
        return self.simulation.at_equal_currents(self.asked)

    def __call__(self, parameters: Floats) -> Floats:
        target, family = self.target, self.target.family
        values = _named(family, np.append(parameters[:-1], 1.0))  # EF is nothing at 1 Hz

        def with_noise(one: Placed) -> Placed:
            texts = changed(target.first, one.model, values, family.amplitudes)
            return one.with_values(target.switches | texts)

        return np.asarray(self.simulation.each(with_noise).flicker(self.biases)[0])


def _evened(own: Fitted, card: _Simulated, wafer: _Simulated) -> Fitted:
    """The fit at the wafer's DC is the device without its scatter. What the card's DC cannot give
    of it lies in a narrow range of currents, and least squares would leave it there."""
    seen = sorted(compress(card.asked, own.used), key=lambda bias: (_curve(bias), bias.current))
    seen += [
        replace(low, current=math.sqrt(low.current * high.current))
        for low, high in pairwise(seen)
        if _curve(low) == _curve(high)
    ]
    model, parameters = replace(card, asked=seen), own.solution.parameters
    wanted = np.log(replace(wafer, asked=seen)(parameters))
    for _ in range(2):
        slopes = _slopes(model, parameters, model(parameters))
        parameters = slopes.evened(wanted, own.solution.free, card.target.family.clipped)
    solution = replace(own.solution, parameters=parameters)
    return replace(own, solution=solution, levels=card(parameters))


def _curve(bias: Bias) -> tuple[Size, float, float]:
    return bias.size or (0, 0), round(bias.body, 1), round(math.log(bias.supply or 1) * 3)


def _reached(biases: Sequence[Bias | None]) -> Mask:
    return np.array([bias is not None for bias in biases])


def _fit(target: Target, measured: Measured, model: Model, biases: Sequence[Bias | None]) -> Fitted:
    family, options, law = target.family, target.options, measured.law
    count, used = len(family.amplitudes), _reached(biases)
    left_out = [(int(n), "unreached", Notice("seen-unreached")) for n in np.flatnonzero(~used)]
    own = np.array([target.own.get(name, 0.0) for name in family.amplitudes])
    af, ef = (None, options.af) if family.by_gm else (options.af, None)
    held = np.append(np.maximum(own, 0) if family.clipped else own, [af or 0.0, ef or 1.0])
    exponents = bool(family.current) and not af, bool(family.frequency) and not ef
    free = np.append(np.full(count, True), exponents)
    wanted = measured.levels
    if by_law := measured.by_law or not (target.simulated or family.by_gm):
        scales = [target.scale(bias.size) for bias in measured.biases]
        wanted = np.append(np.log(scales * law.density(measured.currents, 1.0)), law.ef)

    # A first amplitude that is loud enough to be seen, and then one that gives the level.
    loud = family.usual * (1 if family.unified else 1e20)
    start = np.where(free, [loud, *[0] * (count - 1), np.clip(law.af, 0.5, 3), wanted[-1]], held)
    start[0] *= np.exp(np.median((wanted[:-1] - np.log(model(start)))[used]))
    levels = model(start)
    for _ in range(_ROUNDS):
        slopes = _slopes(model, start, levels, free[-2])
        if np.max((slopes.by_amplitude[:, 0] * start[0] / levels)[used]) < 1e-3:
            raise NoCard(Notice("card-ignores-parameter", parameter=family.amplitudes[0]))
        problem = Problem(slopes, wanted, measured.covariance, used, free, held, family.clipped)
        solution = problem.fit()
        start = solution.parameters
        levels = model(start)
        if np.abs(np.log(levels) - slopes.logs(start))[used].max() > _AGREEMENT:
            continue
        if not (family.unified and measured.screen and (outlier := _outlier(problem, solution))):
            break
        left_out.append(outlier)
        used = used & (np.arange(len(used)) != outlier[0])
    if by_law:  # the law has no scatter about itself
        seen = replace(problem, measured=measured.levels).fit()
        solution = replace(solution, covariance=seen.covariance, error_scale=seen.error_scale)
    if options.kf:
        solution = replace(solution, parameters=np.append(options.kf, start[1:]))
        levels = model(solution.parameters)
    run = [bias if is_used else None for bias, is_used in zip(biases, used, strict=True)]
    return Fitted(target, measured, solution, run, levels, left_out)


def _named(family: Family, parameters: Floats) -> dict[str, float]:
    names = (*family.amplitudes, family.current, family.frequency)
    return {name: value for name, value in zip(names, parameters.tolist(), strict=True) if name}


def _slopes(model: Model, at: Floats, levels: Floats, with_af: bool = False) -> Slopes:
    count = len(at) - 2
    steps = np.diag([*(_STEP * np.maximum(abs(at[:count]), at[0] / POWERS[:count])), _STEP, 0])
    by_amplitude = [(model(at + steps[n]) - levels) / steps[n, n] for n in range(count)]
    by_exponent = np.log(model(at + steps[-2]) / levels) / _STEP if with_af else 0 * levels
    return Slopes(at, levels, np.array(by_amplitude).T, by_exponent)


def _outlier(problem: Problem, solution: Solution) -> tuple[int, str, Notice] | None:
    """One bias far off a model that the others follow."""
    sizes = np.abs(solution.residuals) * problem.used
    if problem.used.sum() < _LEAST_FOR_OUTLIERS or sizes.max() < _OUTLIER / 2:
        return None
    others = problem.used & (np.arange(len(sizes)) != (index := int(np.argmax(sizes))))
    rest = replace(problem, used=others).fit()
    miss = float(rest.residuals[index])
    least = max(_OUTLIER, 4 * abs(rest.residuals[others]).max())
    if (rest.free != problem.free).any() or abs(miss) < least:
        return None
    return index, "high" if miss > 0 else "low", Notice("seen-outlier", ratio=math.exp(miss))
