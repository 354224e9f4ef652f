"""The models that are worth trying next, from what a fit shows."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.sparse.csgraph import connected_components

from noisebench.fit.traps.decoding import States, draw_states
from noisebench.fit.traps.fitting import CLEAR, FIRST_WEIGHTS, Fit, Trace
from noisebench.fit.traps.model import (
    Defect,
    Indices,
    Model,
    by_row,
    dwells_of,
    edges_of,
    pair_counts,
)
from noisebench.fit.traps.proposal import FEWEST_EDGES, Step, edge_noise, levels_in, steps_in

_PER_EDGE = 0.05  # of log-likelihood, which any model may gain from the shape of real edges
_FAINTEST = 2.0  # σ of an edge: fainter ones make noise like any other
_MANY_EDGES = 40  # and a trap with fewer has to show each one clearly
_SETTLED = 3  # samples: a shorter dwell may be an edge on its way, or a spike
_FIRST_ERROR = 0.05  # of a guessed step
_RINGS = 0.25  # of a step: a filter's ringing has edges of up to this size


def starts(trace: Trace) -> Iterator[Model]:
    """Traps with the commonest steps, and one defect with the histogram's levels."""
    values = trace.values
    steps = list[Step]()
    for step in sorted(steps_in(values), key=lambda step: -step.count):
        pairs = itertools.combinations([known.size for known in steps], 2)
        together = np.array([(a + b, abs(a - b)) for a, b in pairs])  # two edges at once
        if not np.any(np.abs(together - step.size) < 2 * step.size / step.clarity):
            steps.append(step)
    largest = max((step.size for step in steps), default=0.0)
    # A filter's ringing has edges too, so small steps wait until the large ones are fitted.
    steps = [step for step in steps if step.size > _RINGS * largest][:3]
    traps = [Defect.guessed([0, step.size], step.count / len(values)) for step in steps]
    for count in range(len(traps), 0, -1):
        yield Model(tuple(traps[:count]), trace.first_noise(_FIRST_ERROR * largest))
    if len(levels := levels_in(values, trace.white)) > (2 if traps else 1):
        noise = trace.first_noise(_FIRST_ERROR * np.diff(levels).min())
        yield Model((Defect.guessed(levels, 0.05),), noise)


def larger(fit: Fit) -> Iterator[Model]:
    """With one more trap."""
    defects = fit.model.defects
    guesses = [(step.size, step.count / len(fit.noise)) for step in steps_in(fit.noise)[:2]]
    if guesses:  # a trap may have taken the edges of another of about its size
        steps = [np.ptp(defect.heights) for defect in defects]
        guesses += [(step, guesses[0][1]) for step in steps if 1 / 2 < step / guesses[0][0] < 2]
    # A fast trap has too many edges for any to stand out, but it flattens the histogram.
    fast = fit.noise - uniform_filter1d(fit.noise, 100)
    if np.mean((fast**2) ** 2) / np.mean(fast**2) ** 2 < 3 - CLEAR * np.sqrt(24 / len(fast)) or (
        abs(np.mean(fast**2 * fast)) / fast.std() ** 3 > 2 * CLEAR * np.sqrt(6 / len(fast))
    ):
        guesses.append((2 * fast.std(), 0.2))
    return (_with_trap(fit.model, *guess) for guess in guesses)


def slower(fit: Fit) -> Iterator[Model]:
    """With one more trap, from clear edges that are of no known step's size."""
    known = np.abs(fit.model.levels - fit.model.levels[:, None])
    for step in steps_in(fit.noise):
        if step.clarity > CLEAR and np.abs(known - step.size).min() > step.size / step.clarity:
            yield _with_trap(fit.model, step.size, step.count / len(fit.noise))


def _with_trap(model: Model, step: float, leaving: float) -> Model:
    noise = replace(model.noise, weights=FIRST_WEIGHTS, sigma=min(model.noise.sigma, step / 4))
    return Model((*model.defects, Defect.guessed([0, step], leaving)), noise)


def smaller(fit: Fit) -> Iterator[Model]:
    """Without a trap that is like another or a defect's rarest state."""
    steps = np.array([np.ptp(defect.heights) for defect in fit.model.defects])
    alike = np.flatnonzero(np.sum(np.abs(steps - steps[:, None]) < steps / 4, axis=0) > 1)
    if len(alike):
        yield _replaced(
            fit, [min(alike.tolist(), key=lambda index: len(edges_of(fit.paths[index])))]
        )
    for index, (defect, path) in enumerate(zip(fit.model.defects, fit.paths, strict=True)):
        if len(defect.heights) > 2:
            rarest = np.argmin(np.bincount(path, minlength=defect.size))
            kept = defect.keeping(np.delete(np.arange(defect.size), rarest))
            yield _replaced(fit, [index], kept)


def factored(fit: Fit) -> Iterator[Model]:
    """With independent traps in place of defects with more levels."""
    for index, (defect, path) in enumerate(zip(fit.model.defects, fit.paths, strict=True)):
        if len(defect.heights) == 3:  # two steps that are alike make three levels
            leaving = len(edges_of(path)) / len(path)
            pairs = zip(np.diff(np.sort(defect.heights)), (leaving, leaving / 4), strict=True)
            yield _replaced(fit, [index], *(Defect.guessed([0, size], p) for size, p in pairs))
    if len(fit.model.whole.heights) > 3 and max(len(d.heights) for d in fit.model.defects) > 2:
        yield _factored(fit)


def joined(fit: Fit) -> Iterator[Model]:
    """With two defects as one, where their rates or their levels do not factor."""
    for pair in itertools.combinations(range(len(fit.model.defects)), 2):
        both, path = _pair(fit, *pair)
        counts = pair_counts(path, both.size)
        gain = np.sum(counts * np.log(by_row(counts + 0.1) / both.transitions))
        coupled = np.ptp(fit.model.coupling) > min(np.ptp(d.heights) for d in fit.model.defects) / 4
        if coupled or gain > both.size**2 + _PER_EDGE * len(edges_of(path)):
            yield _as_one(fit, *pair)


def bursting(fit: Fit) -> Iterator[Model]:
    """With two states for a level whose dwells scatter more than exponential ones."""
    for index, (defect, path) in enumerate(zip(fit.model.defects, fit.paths, strict=True)):
        for state, dwells in enumerate(dwells_of(path, defect.size)):
            alone = np.count_nonzero(defect.level_of == defect.level_of[state]) == 1
            most = np.sort(dwells)[:-FEWEST_EDGES]  # a missed edge makes a long dwell too
            if alone and len(most) and most.std() > most.mean() * (1.1 + CLEAR / len(most) ** 0.5):
                twin = defect.keeping(np.append(np.arange(defect.size), state))
                matrix, pair = twin.transitions.copy(), [state, defect.size]
                matrix[np.ix_(pair, pair)] = 0
                stays = np.quantile(dwells, [0.3, 0.95])
                matrix[pair, pair] = matrix[pair].sum(axis=1) * stays
                yield _replaced(fit, [index], replace(twin, transitions=by_row(matrix + 1e-9)))


def _replaced(fit: Fit, indices: list[int], *new: Defect) -> Model:
    kept = (defect for index, defect in enumerate(fit.model.defects) if index not in indices)
    return Model((*kept, *new), fit.model.noise)


def _pair(fit: Fit, one: int, other: int) -> tuple[Defect, States]:
    first, second = fit.model.defects[one], fit.model.defects[other]
    return first.joined(second), fit.paths[one] * np.uint8(second.size) + fit.paths[other]


def three_levelled(fit: Fit) -> Iterator[tuple[Model, float | None]]:
    """With one defect for two traps whose fourth level is rare, or lies on another.

    There only the rates can tell, and what the traps gain in log-likelihood by them comes too.
    """
    traps = [index for index, defect in enumerate(fit.model.defects) if defect.size == 2]
    for pair in itertools.combinations(traps, 2):
        both, path = _together(fit, *pair)
        visits = [np.count_nonzero(each >= _SETTLED) for each in dwells_of(path, both.size)]
        if min(visits) < _MANY_EDGES:
            kept = both.keeping(np.delete(np.arange(both.size), np.argmin(visits)))
            gain = None
            if len(shown := np.unique(path)) == 3:
                heights = both.heights[both.level_of]
                looks = shown[np.argmin(np.abs(heights[:, None] - heights[shown]), axis=1)]
                apart = _pair(fit, *pair)[0]
                counts = pair_counts(path, both.size)
                gain = _likelihood(path, apart, looks) - np.sum(counts * np.log(both.transitions))
            yield _replaced(fit, list(pair), kept), gain


def _likelihood(path: States, chain: Defect, looks: Indices) -> float:
    """Of a path without noise, in which each of the chain's states is seen as `looks` has it."""
    record, levels = (100 * each.astype(np.float64) for each in (path, looks))  # in σ
    model, ones = (levels, chain.transitions, chain.shares, 0 * FIRST_WEIGHTS), np.ones(len(path))
    drawn = draw_states(record, ones, *model, 1.0, 0.0, 1e-30, ones / 2)
    return float(drawn[1] + len(path) * np.log(2 * np.pi) / 2)


def _as_one(fit: Fit, *pair: int) -> Model:
    both, path = _together(fit, *pair)
    real = _real_states(path, both.size)
    return _replaced(fit, list(pair), *([both.keeping(real)] if len(real) > 1 else []))


def _together(fit: Fit, *pair: int) -> tuple[Defect, States]:
    """Two defects with the levels and the rates that they show together."""
    (both, path), values = _pair(fit, *pair), fit.model.levels.take(fit.states)
    for index, rest in enumerate(fit.model.defects):
        if index not in pair:
            values -= rest.heights[rest.level_of].take(fit.paths[index])
    level, count = both.level_of.take(path), len(both.heights)
    heights = np.bincount(level, values, count) / (np.bincount(level, minlength=count) + 1e-9)
    held = np.bincount(path, minlength=both.size)
    alike = (
        np.abs(heights - heights[:, None])[both.level_of][:, both.level_of] < fit.model.noise.sigma
    )
    path = np.argmax(alike * (held + 1), axis=1).astype(np.uint8).take(path)
    return Defect(heights, both.level_of, by_row(pair_counts(path, both.size) + 0.1)), path


def _factored(fit: Fit) -> Model:
    """As few independent traps as could make these levels, from the commonest jumps."""
    levels, edges, sigma = fit.model.levels, edges_of(fit.states), fit.model.noise.sigma
    jumps = np.abs(levels[fit.states[edges]] - levels[fit.states[edges - 1]])
    sizes, counts = np.unique(jumps[jumps > sigma], return_counts=True)
    distinct = 1 + np.count_nonzero(np.diff(np.sort(levels)) > sigma)
    alike, traps = np.abs(sizes - sizes[:, None]) < 2 * sigma, list[Defect]()
    while 2 ** len(traps) < distinct and counts.any():
        best = np.argmax(alike @ counts)
        traps.append(Defect.guessed([0, sizes[best]], alike[best] @ counts / len(fit.states)))
        counts = counts * ~alike[best]
    return Model(tuple(traps), fit.model.noise)


def _real_states(path: States, size: int) -> Indices:
    """Those in which the record settles, and which it does not only pass through.

    It must also keep coming back: states beyond a change of range are the same ones again.
    """
    dwells = dwells_of(path, size)
    settled = np.array([np.count_nonzero(each >= _SETTLED) for each in dwells])
    real = settled >= [max(FEWEST_EDGES / 2, len(each) / 20) for each in dwells]
    starts = np.append(0, edges_of(path))
    stays = path[starts[np.diff(starts, append=len(path)) >= _SETTLED]]
    if len(stays := stays[real[stays]]):
        moves = pair_counts(stays, size)
        group = connected_components(moves + moves.T >= FEWEST_EDGES / 2)[1]
        main = group == np.argmax(np.bincount(group[stays]))
        if len(edges_of(main[stays].view(np.uint8))) < FEWEST_EDGES - 1:
            real &= main
    return np.flatnonzero(real)


def _on_the_way(fit: Fit, index: int) -> list[int]:
    """A defect's brief states that nearly always lie within an edge between two other levels."""
    path, levels = fit.paths[index], fit.model.levels
    edges = edges_of(path)
    before, after = (fit.states.take(at, mode="clip") for at in (edges[:-1] - 2, edges[1:] + 1))
    through, lengths, states = levels[before] != levels[after], np.diff(edges), path[edges[:-1]]
    return [
        int(state)
        for state in np.unique(states)
        if lengths[states == state].mean() < _SETTLED and through[states == state].mean() > 0.8
    ]


def _spikes(fit: Fit, path: States, size: int) -> list[int]:
    """The brief states that are neither held often, nor always at one height."""
    inner, spikes = (path == np.roll(path, 1)) & (path == np.roll(path, -1)), []
    for state, dwells in enumerate(dwells_of(path, size)):
        held = np.count_nonzero(dwells >= _SETTLED)
        if held < _MANY_EDGES and dwells.sum() < (_SETTLED + 1) * len(dwells):
            pulls = fit.errors[inner & (path == state)] / fit.model.noise.sigma
            spikes += [state] * bool(held < FEWEST_EDGES or np.mean(pulls**2) > 2)
    return spikes


def without_disputed(fit: Fit, redrawn: States) -> Model | None:
    """Less what spikes would give too, or 1/f noise: a faint defect that a second draw moves."""
    others = fit.model.split(redrawn)
    for index, defect in enumerate(fit.model.defects):
        if spikes := _spikes(fit, fit.paths[index], defect.size):
            rest = np.delete(np.arange(defect.size), spikes)
            return _replaced(fit, [index], *([defect.keeping(rest)] if len(rest) > 1 else []))
        one, other = (defect.level_of.take(paths[index]) for paths in (fit.paths, others))
        shares = [np.bincount(each, minlength=defect.size) / len(each) for each in (one, other)]
        by_chance = 1 - shares[0] @ shares[1]
        faint = np.ptp(defect.heights) < CLEAR * edge_noise(fit.noise)
        if faint and np.mean(one != other) > by_chance / 2:
            return _replaced(fit, [index])
    return None


def without_artefact(fit: Fit) -> Model | None:
    """Less a state or a defect that only stands for noise or for the shape of others' edges."""
    edges = [edges_of(path) for path in fit.paths]
    scatter = edge_noise(fit.noise)
    for index in np.argsort([np.ptp(defect.heights) for defect in fit.model.defects]):
        defect, own = fit.model.defects[index], edges[index]
        real = np.setdiff1d(_real_states(fit.paths[index], defect.size), _on_the_way(fit, index))
        faintest = _FAINTEST if len(own) > _MANY_EDGES else CLEAR
        if len(set(defect.level_of[real])) < 2 or np.ptp(defect.heights) < faintest * scatter:
            return _replaced(fit, [index])
        if len(real) < defect.size:
            return _replaced(fit, [index], defect.keeping(real))
        for other, theirs in zip(fit.model.defects, edges, strict=True):
            alike = abs(np.ptp(defect.heights) / np.ptp(other.heights) - 1) < _RINGS
            if alike and len(own) < _PER_EDGE * len(theirs) and len(own) < _MANY_EDGES:
                return _replaced(fit, [index])  # it stands for edges that the other has missed
            near = np.searchsorted(theirs, own + _SETTLED + 1) > np.searchsorted(
                theirs, own - _SETTLED
            )
            apart = np.exp(-(2 * _SETTLED + 1) * len(theirs) / len(fit.states))  # by chance
            rings = (
                np.mean(~near) < apart / 2 or defect.transitions.diagonal().min() < 1 - 1 / _SETTLED
            )
            if np.ptp(defect.heights) < _RINGS * np.ptp(other.heights) and rings:
                return _replaced(fit, [index])
    for pair in itertools.combinations(range(len(edges)), 2):
        both, path = _pair(fit, *pair)
        shares = [np.bincount(fit.paths[i], minlength=fit.model.defects[i].size) for i in pair]
        staying = np.diag(both.transitions)
        expected = np.outer(*shares).ravel() / len(path) * (1 - staying) * staying**_SETTLED
        settled = [np.count_nonzero(each >= _SETTLED) for each in dwells_of(path, both.size)]
        unreal = np.setdiff1d(np.arange(both.size), _real_states(path, both.size))
        if any(expected[state] > 4 * (settled[state] + FEWEST_EDGES / 2) for state in unreal):
            return _as_one(fit, *pair)
        table = fit.model.whole.heights.reshape([len(d.heights) for d in fit.model.defects])
        table = table.mean(axis=tuple(set(range(table.ndim)) - set(pair)))
        for steps in (table[1] - table[0], table[:, 1] - table[:, 0]):
            if np.ptp(steps) > abs(steps.mean()):  # it hardly moves in one of the other's states
                return _as_one(fit, *pair)
    return None
