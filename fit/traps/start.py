"""A first guess at all the clear traps together, from the sizes of the record's edges.

Fitted one at a time, the first trap would take the others' edges too, and keep them.
"""

import numpy as np

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.traps.edges import Steps, find_edges
from noisebench.fit.traps.model import Model
from noisebench.fit.traps.noise import Samples, fit_noise
from noisebench.fit.traps.paths import Chain

_ALONE = 4  # samples from an edge of like size; the edges of a spike are closer
_SIZE_SCATTER = 0.03  # from a finite bandwidth
_MOST_FITTED = 3000
_MOST_SIZES = 7
_FEWEST_EDGES = 6
_SURE = 4.8  # σ; the edges that noise makes lie just over the threshold
_BY_CHANCE = 1e-3  # and are fewer than this, per sample
_MOST_REPEATS = 0.4  # one trap never rises twice running, three alike do so a third of the time


def first_guess(record: Samples, most: int) -> Model | None:
    edges = find_edges(record)
    alone = _alone(edges)
    if np.count_nonzero(alone) < _FEWEST_EDGES:
        return None
    sizes = np.abs(edges.sizes)
    sigmas = np.hypot(edges.sigmas, _SIZE_SCATTER * sizes)
    fitted = np.flatnonzero(alone)[:: 1 + np.count_nonzero(alone) // _MOST_FITTED]
    steps, shares = _mixture(sizes[fitted], sigmas[fitted])
    kind = np.argmax(_densities(sizes, sigmas, steps) * shares, axis=1)
    traps = [k for k in range(len(steps)) if _is_trap(edges, kind == k, alone, len(record))]
    traps = sorted(traps, key=lambda own: -steps[own])[:most]
    if not traps:
        return None
    jumps, states = np.zeros(len(record), np.float32), np.zeros(len(record), np.uint8)
    jumps[edges.times] = edges.sizes * (sizes > _SURE * edges.sigmas)
    rates = []
    for bit, trap in enumerate(traps):
        times, rises = edges.times[kind == trap], edges.sizes[kind == trap] > 0
        jumps[times] = np.where(rises, steps[trap], -steps[trap])
        lengths = np.diff(times, prepend=0, append=len(record))
        highs = np.array([not rises[0], *rises])
        states |= np.repeat(highs, lengths).view(np.uint8) << bit
        # The median forgives the dwells that a missed edge has joined.
        rates.append([np.log(2) / np.median(lengths[own]) for own in (~highs, highs)])
    noise = fit_noise(record - np.cumsum(jumps, dtype=float).astype(np.float32))
    return Model(record, states, Chain(steps[traps], *np.array(rates).T), noise)


def _alone(edges: Steps) -> Mask:
    sizes, close = np.abs(edges.sizes), np.diff(edges.times) <= _ALONE
    alone = np.ones(len(sizes), bool)
    alone[1:] &= ~(close & (sizes[:-1] > 0.3 * sizes[1:]))
    alone[:-1] &= ~(close & (sizes[1:] > 0.3 * sizes[:-1]))
    return alone


def _is_trap(edges: Steps, own: Mask, alone: Mask, samples: int) -> bool:
    if (count := np.count_nonzero(own & alone)) < _FEWEST_EDGES:
        return False
    clarity = np.median((np.abs(edges.sizes) / edges.sigmas)[own & alone])
    repeats = np.mean(np.diff(edges.sizes[own] > 0) == 0)
    alternates = repeats < min(_MOST_REPEATS, 0.5 - count**-0.5)
    return bool(alternates and (clarity > _SURE or count > _BY_CHANCE * samples))


def _densities(sizes: Floats, sigmas: Floats, steps: Floats) -> Floats:
    """By edge and step. The last column is for edges of any size."""
    pulls = (sizes[:, None] - steps) / sigmas[:, None]
    normal = np.exp(-np.minimum(pulls**2 / 2, 50)) / (sigmas[:, None] * (2 * np.pi) ** 0.5)
    return np.column_stack([normal, np.full(len(sizes), 1 / sizes.max())])


def _mixture(sizes: Floats, sigmas: Floats) -> tuple[Floats, Floats]:
    """The sizes about which the edges gather, and the share of each: added while they pay."""
    grid = np.geomspace(sizes.min(), sizes.max(), 80)
    offered = _densities(sizes, sigmas, grid)[:, :-1]
    steps, shares, mixed = np.zeros(0), np.ones(1), np.full(len(sizes), 1 / sizes.max())
    for _ in range(_MOST_SIZES):
        gains = {w: np.log1p(w * (offered / mixed[:, None] - 1)).sum(axis=0) for w in (0.02, 0.3)}
        share = max(gains, key=lambda own: gains[own].max())
        more = np.array([grid[np.argmax(gains[share])], *steps])
        weights = np.array([share, *(shares * (1 - share))])
        for _ in range(25):
            parts = _densities(sizes, sigmas, more) * weights
            total = parts.sum(axis=1)
            parts /= total[:, None]
            weights = parts.mean(axis=0)
            more = (sizes / sigmas**2 @ parts / (sigmas**-2.0 @ parts))[:-1]
        if np.log(total / mixed).sum() < (10 + 0.01 * len(sizes) if len(steps) else 0):
            break
        steps, shares, mixed = more, weights, total
    return steps, shares
