"""A record in; its levels, its traps and how well they explain it out, in the record's units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from math import hypot

import numpy as np

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.traps import checks, kinetics
from noisebench.fit.traps.decoding import States
from noisebench.fit.traps.fitting import Fit, Trace
from noisebench.fit.traps.hum import find_lines, hum
from noisebench.fit.traps.meter import averaged, clipped, dithered, rise_samples, toggling_digit
from noisebench.fit.traps.model import dwells_of, edges_of, occupancy
from noisebench.fit.traps.proposal import FEWEST_EDGES, edge_noise
from noisebench.fit.traps.search import MOST_STATES, Search

_FIRST = 2**16  # samples, on which most of the search is done
_PIECE = 2**20  # samples that are fitted at once; further ones only add to the dwell times
_ENOUGH_EDGES = 200  # in that piece, or else a longer record is averaged down to it
_REGULAR = 0.4  # σ/mean of the dwells is 1 for a trap and 0 for pickup
_CLEAR_STEP = 6  # σ of an edge; simulated traps have gone unseen at up to 5
_UNSETTLED = 0.003  # of a step: how well the samples beside its edges are known to have arrived


@dataclass(frozen=True)
class Level:
    value: float
    sigma: float  # against the other levels
    dwell: float
    dwell_sigma: float
    share: float  # of the time
    visits: int
    rates: tuple[float, ...]  # to each level, per second


@dataclass(frozen=True)
class Trap:
    step: float
    step_sigma: float
    high_dwell: float
    high_dwell_sigma: float
    low_dwell: float
    low_dwell_sigma: float
    transitions: int
    step_range: tuple[float, float]  # over the states of the other defects
    bursts: bool  # one of its levels is two states
    regular: bool  # it switches by a clock, and is no trap
    high: Mask  # along `Found.clean`

    @property
    def corner(self) -> float:
        return (1 / self.high_dwell + 1 / self.low_dwell) / (2 * np.pi)

    @property
    def plateau(self) -> float:
        """Machlup's 4·ΔI²/((τ_h + τ_l)·(1/τ_h + 1/τ_l)²)."""
        cycle = self.high_dwell + self.low_dwell
        return 4 * self.step**2 / cycle / (2 * np.pi * self.corner) ** 2

    def density(self, frequency: Floats) -> Floats:
        return self.plateau / (1 + (frequency / self.corner) ** 2)


@dataclass(frozen=True)
class Found:
    resolution: float  # the time between the samples that were fitted
    clean: Floats  # those samples, less drift and hum; of a long record, the first million
    path: States  # the level of each
    levels: tuple[Level, ...] = ()  # the lowest first
    traps: tuple[Trap, ...] = ()  # the independent defects with two levels, the largest first
    defects: tuple[int, ...] = ()  # how many levels each independent defect has
    lines: tuple[float, ...] = ()  # Hz: hum and other tones that were taken out
    edge_noise: float = 0.0  # σ of the size of one edge
    filtered: bool = False  # the meter's rise takes more than a sample
    steps_left: float = 0.0  # clear edges that the levels do not account for
    largest_left: float = 0.0  # the size of those that recur
    jumps: int = 0  # of the baseline, among those
    spikes: float = 0.0
    clipped: float = 0.0  # the share of the samples
    digit: float = 0.0  # the meter's last, if it toggles
    # Were a defect's three levels two traps': the visits due at the fourth, and if it would hide.
    as_two_traps: tuple[tuple[float, bool], ...] = ()
    even: bool = False  # a defect has over three levels, and three are evenly spaced
    shared: bool = False  # a defect with over two levels has a step that is another's too
    full: bool = False  # a further trap would not fit, or could hide in a defect with many levels
    misses: Mapping[str, checks.Miss] = field(default_factory=dict)

    @property
    def clear_step(self) -> float:
        """No larger step is missing from the levels."""
        return max(_CLEAR_STEP * self.edge_noise, self.largest_left + 2 * self.edge_noise)


def find_levels(
    values: Floats,
    interval: float,
    rise_time: float | None = None,
    progress: Callable[[str], None] = lambda text: None,
) -> Found:
    """`rise_time` is the meter's; without it, it is found from the record."""
    if np.ptp(values) == 0:
        return Found(interval, values[:_PIECE], np.zeros(len(values[:_PIECE]), np.uint8))
    progress("looking for hum and for edges")
    if rise_time is None:
        start = values[: 4 * _FIRST]
        factor = rise_samples(start - hum(start, find_lines(start)))
    else:
        factor = int(np.clip(round(rise_time / interval), 1, max(len(values) // 100, 1)))
    search, fit = _searched(_piece(values, factor, 0), progress)
    if fit.edges < _ENOUGH_EDGES and len(values) > factor * _PIECE:
        coarse = -(-len(values) // _PIECE)
        slow = _searched(_piece(values, coarse, 0), progress)
        if slow[1].model.whole.size > fit.model.whole.size:
            (search, fit), factor = slow, coarse
    resolution, slow_noise = interval * factor, checks.baseline(fit.noise)
    offset = float(slow_noise.mean())
    pieces, steps = len(values) / factor / len(fit.states), checks.steps_left(fit)
    found = Found(
        resolution,
        search.trace.values - slow_noise + offset,
        fit.states,
        lines=tuple(sorted((search.lines / resolution).tolist())),
        edge_noise=edge_noise(fit.noise),
        filtered=factor > 1,
        largest_left=max((step.size for step in steps if step.count >= FEWEST_EDGES), default=0.0),
        steps_left=sum(step.count for step in steps) * pieces,
        jumps=checks.jumps_among(steps, fit.model.levels),
        clipped=float(clipped(values).mean()),
        digit=toggling_digit(values),
        spikes=checks.spikes_left(fit) * pieces,
    )
    if not fit.model.defects:
        return found
    states, redrawn = [fit.states], search.trace.draw(fit.model, search.random)[0]
    for number in range(1, round(pieces)):
        progress(f"following the levels, {number / pieces:.0%}")
        piece = _piece(values, factor, number)
        states.append(Trace(piece - hum(piece, search.lines)).draw(fit.model, search.random)[0])
    return _described(found, search, fit, offset, np.concatenate(states), redrawn)


def _piece(values: Floats, factor: int, number: int) -> Floats:
    length = factor * _PIECE
    return dithered(averaged(values[number * length : (number + 1) * length], factor))


def _searched(record: Floats, progress: Callable[[str], None]) -> tuple[Search, Fit]:
    search = Search(record, progress)
    if len(record) > 2 * _FIRST:
        start = Search(record[:_FIRST], progress).best()
        if min((len(edges_of(path)) for path in start.paths), default=0) >= 2 * FEWEST_EDGES:
            return search, search.continued(start.model)
    return search, search.best()


def _described(
    found: Found, search: Search, fit: Fit, offset: float, states: States, redrawn: States
) -> Found:
    model, tick = fit.model, found.resolution
    whole, paths, others = model.whole, model.split(states), model.split(redrawn)
    rates = [kinetics.rate_matrices(p, d.size) for p, d in zip(paths, model.defects, strict=True)]
    best, plain = (kinetics.together(list(each)) for each in zip(*rates, strict=True))
    gaps = [float(np.diff(np.sort(defect.heights)).min()) for defect in model.defects]
    clarities = np.divide(gaps, found.edge_noise or min(gaps) * 1e-6)
    dwells = kinetics.dwells((best, plain), whole.level_of, states, redrawn, clarities.min())
    shares, order = occupancy(dwells.rates), np.argsort(whole.heights)

    def sigma(contrast: Floats, step: float) -> float:
        misplaced = (_UNSETTLED + np.sqrt(model.noise.ringing[1]) / 10) * (contrast @ whole.heights)
        missed = found.edge_noise**2 / max(step, found.edge_noise)
        tail = found.filtered * found.edge_noise / 3  # an edge's last part passes for noise
        return hypot(np.sqrt(contrast @ fit.covariance @ contrast), misplaced, missed, tail)

    levels = tuple(
        Level(
            float(offset + whole.heights[level]),
            sigma(np.eye(len(shares))[level] - shares, min(gaps)),
            float(tick * dwells.means[level]),
            float(tick * dwells.means[level] * dwells.relative_sigmas[level]),
            float(shares[level]),
            int(dwells.visits[level]),
            tuple((np.maximum(dwells.rates[level, order], 0) / tick).tolist()),
        )
        for level in order
    )
    traps, doubts = [], []
    for index, defect in enumerate(model.defects):
        drawn = paths[index], others[index]
        own = kinetics.dwells(rates[index], defect.level_of, *drawn, clarities[index])
        if len(defect.heights) == 3:
            doubts.append(kinetics.as_two_traps(defect.heights, own, model.noise.sigma))
        if len(defect.heights) == 2:
            low, high = np.argsort(defect.heights)
            contrast = kinetics.step_contrast(model.defects, index, shares)
            steps = np.abs(whole.heights[contrast > 0] - whole.heights[contrast < 0])
            means, sigmas = (tick * own.means).tolist(), own.relative_sigmas.tolist()
            is_high = (defect.level_of == high).take(fit.paths[index])
            stays = [each for each in dwells_of(is_high.view(np.uint8), 2) if len(each) > 5]
            traps.append(
                Trap(
                    float(contrast @ whole.heights),
                    sigma(contrast, np.ptp(defect.heights)),
                    means[high],
                    means[high] * sigmas[high],
                    means[low],
                    means[low] * sigmas[low],
                    transitions=int(own.visits.sum() - 1),
                    step_range=(float(steps.min()), float(steps.max())),
                    bursts=defect.size > 2,
                    regular=len(stays) == 2 and all(s.std() < _REGULAR * s.mean() for s in stays),
                    high=is_high,
                )
            )
    even, shared = kinetics.alike_steps(model.defects, model.noise.sigma)
    sizes = tuple(len(defect.heights) for defect in model.defects)
    return replace(
        found,
        path=np.argsort(order)[whole.level_of].astype(np.uint8).take(fit.states),
        levels=levels,
        traps=tuple(sorted(traps, key=lambda trap: -trap.step)),
        defects=sizes,
        as_two_traps=tuple(doubts),
        even=even,
        shared=shared,
        full=2 * whole.size > MOST_STATES or max(sizes) > 3,
        misses=checks.misses(search.trace.values, fit, best, search.random),
    )
