"""A drawn path now and then misses a clear edge, and is wrong until it misses or invents another.

Both show as steps in the residual, of the trap's size and opposite signs, within one of its dwells.
"""

import numpy as np

from noisebench.fit.traps.dwells import Edges, edges_of
from noisebench.fit.traps.noise import Noise, Samples
from noisebench.fit.traps.paths import Chain, States

_MEMORY = 12.0  # samples
_CLEAR = 5.0  # σ; a fainter trap's edges are in doubt anyway
_APART = 8  # samples
_SAME_EDGE = 3
_GAIN = 14.0  # in ln likelihood, about what two edges cost


def mended(record: Samples, states: States, chain: Chain, noise: Noise) -> States:
    sigma = noise.edge_noise(_MEMORY)
    clear = [trap for trap in np.argsort(-chain.steps) if chain.steps[trap] > _CLEAR * sigma]
    if not clear:
        return states
    sizes = noise.edge_sizes(record - chain.levels[states], _MEMORY)
    times = _peaks(sizes, chain.steps[clear[-1]] / 2)
    heights, states = sizes[times].astype(float), states.copy()
    for trap in clear:
        bit, step = np.uint8(1 << trap), chain.steps[trap]
        own = np.flatnonzero(np.abs(np.abs(heights) - step) < min(step / 2, 4 * sigma + step / 10))
        edges = np.array([0, *edges_of(states & bit), len(states)])
        at = _snapped(times[own], edges)
        gains = step * (np.abs(heights[own]) - step / 2) / sigma**2
        sign = np.where(states[at] & bit, -1, 1)
        pairs = (heights[own] * sign > 0)[:-1] & (heights[own][1:] * sign[:-1] < 0)
        pairs &= np.searchsorted(edges, at[:-1], "right") == np.searchsorted(edges, at[1:])
        for first in np.flatnonzero(pairs & (gains[:-1] + gains[1:] > _GAIN)):
            if heights[own[first]]:
                states[at[first] : at[first + 1]] ^= bit
                heights[own[first : first + 2]] = 0
    return states


def _peaks(sizes: Samples, least: float) -> Edges:
    """The highest of each run of samples beyond `least`."""
    times = np.flatnonzero(np.abs(sizes) > least)
    runs = np.cumsum(np.diff(times, prepend=-np.inf) > _APART)
    order = np.lexsort((-np.abs(sizes[times]), runs))
    return np.asarray(times[order][np.diff(runs, prepend=0) > 0])


def _snapped(times: Edges, edges: Edges) -> Edges:
    nearest = edges[np.minimum(np.searchsorted(edges, times - _SAME_EDGE), len(edges) - 2)]
    return np.where(np.abs(nearest - times) <= _SAME_EDGE, nearest, times)
