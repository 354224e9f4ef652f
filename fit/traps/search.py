"""How many traps a record holds: add one at a time, while the likelihood pays for it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.fit.traps import dwells
from noisebench.fit.traps.alike import are_stacked, groups, shared_out
from noisebench.fit.traps.cleaning import baseline, standardised
from noisebench.fit.traps.leftover import leftover_corner
from noisebench.fit.traps.model import (
    Model,
    Removed,
    cleaned,
    improved,
    with_traps,
    without_hum,
    without_traps,
)
from noisebench.fit.traps.noise import Samples
from noisebench.fit.traps.proposal import is_crowded, lone_steps, propose
from noisebench.fit.traps.start import first_guess
from noisebench.fit.traps.trap import Trap, describe

MOST_TRAPS = 4
_FEWEST_TRANSITIONS = 6
_MOST_ROUNDS = 12
_DOUBTFUL = 4.0  # a trap with edges as faint must prove itself again in the end
_FAINTEST = 2.0  # edges under this signal-to-noise ratio make noise like any other
_OFTEN_MISSED = 6.0  # and under this, many short dwells are lost
_SLOW = 100  # samples
_CREEPING_ROUNDS = 24
_USUAL_DWELL = 20  # samples
_REGULAR = 0.4  # σ/mean of the dwells is 1 for a trap and 0 for pickup


@dataclass(frozen=True)
class Found:
    traps: tuple[Trap, ...] = ()  # the largest step first
    averaged: int = 1  # samples of the record in each one of `Trap.high`
    lines: tuple[float, ...] = ()  # Hz: hum and other tones that were taken out
    edge_noise: float = 0.0  # σ of the size of one edge
    clean: Samples = field(default_factory=lambda: np.zeros(0, np.float32))  # less drift and hum
    jumps: int = 0  # clear steps that are too few to be a trap
    unexplained: bool = False  # many steps remain that are none of these traps'
    periodic: bool = False  # something switches, but by a clock
    spikes: int = 0  # that were taken out
    unsettled: float = 0.0  # the share of a step that a low-pass holds back for many samples
    leftover_corner: float | None = None  # Hz, of a Lorentzian that is none of these traps'


def find_traps(
    values: Floats, interval: float, progress: Callable[[str], None] = lambda text: None
) -> Found:
    if np.ptp(values) == 0:
        return Found()
    progress("looking for hum and for edges")
    raw, scale, averaged = standardised(values)
    search = _Search(progress)
    model = search.started(raw)
    for _ in range(MOST_TRAPS + 2):  # a new trap may displace an earlier one
        if model.count == MOST_TRAPS or (larger := search.with_another(model)) is None:
            break
        model = search.cleaned(larger, raw)
    model = search.finished(model, raw)
    interval *= averaged
    removed = search.removed
    traps = describe(model, removed, scale, interval)
    random = [trap for trap in traps if max(own for own, _ in trap.spreads) > _REGULAR]
    residual = model.residual
    jumps = lone_steps(residual, model.noise, model.chain.levels)
    corner = leftover_corner(residual)
    if corner and any(_leaves(trap, corner / interval) for trap in traps):
        corner = None
    return Found(
        tuple(sorted(random, key=lambda trap: -trap.step)),
        averaged,
        tuple(sorted((removed.lines / interval).tolist())),
        scale * model.noise.edge_noise(_USUAL_DWELL),
        (model.record - baseline(residual)) * np.float32(scale)
        if random
        else np.zeros(0, np.float32),
        jumps if jumps < _FEWEST_TRANSITIONS and len(random) == len(traps) else 0,
        is_crowded(residual, model.noise, sum(_transitions(model))),
        len(random) < len(traps),
        removed.spikes,
        removed.unsettled,
        corner and corner / interval,
    )


def _leaves(trap: Trap, corner: float) -> bool:
    """The dwells that a faint trap is drawn without make a Lorentzian near its own."""
    return trap.clarity < _OFTEN_MISSED and 0.5 < corner / trap.corner < 4


def _creeps(model: Model) -> bool:
    """A faint, slow trap starts in the wrong state for long stretches, and each round mends few."""
    slow = model.chain.rises + model.chain.falls < 1 / _SLOW
    return any(model.clarity(int(trap)) < _OFTEN_MISSED for trap in np.flatnonzero(slow))


def _transitions(model: Model) -> list[int]:
    return [len(dwells.edges_of(model.high(trap))) for trap in range(model.count)]


def _price(larger: Model, smaller: Model) -> float:
    """The Bayesian information criterion's, and the scatter of a likelihood from drawn paths."""
    more, fewer = sum(_transitions(larger)), sum(_transitions(smaller))
    return float(1.5 * np.log(len(larger.record)) + more**0.5 + 0.02 * max(more - fewer, 0))


def _slips(model: Model) -> float:
    """What a false trap gains by mending the few edges that the true ones were drawn without."""
    return 0.03 * sum(_transitions(model))


class _Search:
    def __init__(self, progress: Callable[[str], None]) -> None:
        self.random = np.random.default_rng(0)  # one record always gives one answer
        self._progress = progress
        self.removed = Removed(np.zeros(0))

    def cleaned(self, model: Model, raw: Samples) -> Model:
        model, self.removed = cleaned(model, raw)
        if self.removed.blunt:  # the steps have moved, and the shape is a share of them
            model, self.removed = cleaned(improved(model, self.random), raw)
        return model

    def started(self, raw: Samples) -> Model:
        if (model := first_guess(without_hum(raw), MOST_TRAPS)) is None:
            return self.cleaned(without_traps(raw), raw)
        self._progress("fitting the clearest edges")
        model = self.settled(self.cleaned(improved(model, self.random), raw))
        pruned = self.pruned(model)
        return model if pruned is model and not self.removed.blunt else self.cleaned(pruned, raw)

    def finished(self, model: Model, raw: Samples) -> Model:
        if not model.count:
            return model
        if groups(model):
            model = self.settled(model)
        elif model.likelihood == -np.inf:
            model = improved(model, self.random)
        pruned = self.pruned(model)
        for _ in range(_CREEPING_ROUNDS):
            if not _creeps(pruned):
                break
            self._progress("refining a faint trap")
            pruned = improved(pruned, self.random)
        return model if pruned is model else self.cleaned(pruned, raw)

    def with_another(self, model: Model) -> Model | None:
        alone = improved(without_traps(model.residual), self.random)
        for high in propose(alone.record, alone.noise):
            # First by itself, on what the others leave: that is far quicker, and most guesses fail.
            trial = self.settled(with_traps(alone, [high]), alone)
            gain = trial.likelihood - alone.likelihood - _slips(model)
            if gain < _price(trial, alone) or _is_artefact(trial, 0):
                continue
            if not model.count:
                return trial
            if model.likelihood == -np.inf:
                model = improved(model, self.random)
            trial = self.settled(with_traps(model, [*model.highs, trial.high(0)]), model)
            if trial.likelihood - model.likelihood < _price(trial, model):
                continue
            if not (idle := [trap for trap in range(trial.count) if _is_artefact(trial, trap)]):
                return trial
            # The newcomer may have displaced a trap, or only have shaken one out of wrong states.
            trial = self._without(trial, idle[-1])
            if trial.likelihood - model.likelihood > _price(trial, model):
                return trial
        return None

    def settled(self, model: Model, rival: Model | None = None) -> Model:
        """Rounds of EM, until they gain little or have no hope of passing the rival."""
        for done in range(1, _MOST_ROUNDS + 1):
            self._progress(f"fitting {model.count} trap{'s' * (model.count != 1)}, round {done}")
            before = shared_out(model) if done == (3 if rival else 1) else model
            model = improved(before, self.random)
            gain = model.likelihood - before.likelihood
            if min(map(model.clarity, range(model.count)), default=0) < _FAINTEST:
                break
            if done == 1:
                continue
            counts = np.array(_transitions(model)) + 1
            moved = np.abs(np.log(model.chain.rises / before.chain.rises))
            if gain < 5 + counts.sum() ** 0.5 and np.all(moved < 0.02 + counts**-0.5):
                break
            if rival and model.likelihood + 5 * max(gain, 0) < rival.likelihood + _price(
                model, rival
            ):
                break
        return model

    def pruned(self, model: Model) -> Model:
        """Without the traps that the later ones have made needless."""
        doubtful = (own for own in groups(model) if not are_stacked(model, own))
        alike = [min(own, key=_transitions(model).__getitem__) for own in doubtful]
        for trap in reversed(range(model.count)):
            idle = _is_artefact(model, trap)
            if idle or model.clarity(trap) < _DOUBTFUL or trap in alike:
                smaller = self._without(model, trap)
                if idle or model.likelihood - smaller.likelihood < _price(model, smaller):
                    return self.pruned(smaller)
        return model

    def _without(self, model: Model, trap: int) -> Model:
        return self.settled(with_traps(model, model.highs[:trap] + model.highs[trap + 1 :]))


def _is_artefact(model: Model, trap: int) -> bool:
    high = model.high(trap)
    edges = dwells.edges_of(high)
    if model.clarity(trap) < _FAINTEST:
        return True
    if (
        min(np.count_nonzero(own > 2) for own in dwells.dwells_of(high))
        < _FEWEST_TRANSITIONS / 2 - 1
    ):
        return True
    for other in range(model.count):
        theirs = dwells.edges_of(model.high(other))
        by_chance = -np.expm1(-5 * len(theirs) / len(high))
        if other != trap and dwells.near(edges, theirs).mean() > 0.7 + 0.3 * by_chance:
            return True
    return False
