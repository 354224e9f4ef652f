"""Traps whose steps are alike, so that one edge could be either's.

EM creeps there, and the drawn states look surer than they are. So the edges are taken as given,
and the likelihood is summed over every way of sharing them out.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from noisebench.core.arrays import Floats
from noisebench.fit.traps.dwells import edges_of
from noisebench.fit.traps.model import Model
from noisebench.fit.traps.paths import Chain

_APART = 4.0  # σ of one edge's size
_MOST_EDGES = 4096
_FEWEST_EACH = 20
_STRAY = 1e-6  # the chance of an edge that fits no trap


def groups(model: Model) -> list[list[int]]:
    if model.count < 2:
        return []
    order = np.argsort(model.chain.steps)
    apart = _APART * model.noise.edge_noise(_memory(model))
    gaps = np.flatnonzero(np.diff(model.chain.steps[order]) > apart) + 1
    return [own.tolist() for own in np.split(order, gaps) if len(own) > 1]


def are_stacked(model: Model, group: list[int]) -> bool:
    """Whether the level often rises once for each of them running, which fewer could not do."""
    height = np.bitwise_count(model.states & np.uint8(sum(1 << trap for trap in group)))
    visited = height[edges_of(height)]
    extremes = visited[(visited == 0) | (visited == len(group))]
    return len(edges_of(extremes)) > _FEWEST_EACH + 0.03 * len(visited)


def _memory(model: Model) -> float:
    """The mean time from one edge to the next."""
    return float(1 / np.sum(2 / (1 / model.chain.rises + 1 / model.chain.falls)))


def shared_out(model: Model) -> Model:
    """With the steps and rates of greatest likelihood."""
    values = _logarithms(model.chain)
    for group in groups(model):
        if cost := _cost(model, group):
            values[:, group] = _least(cost, values[:, group])
    return replace(model, chain=Chain(*np.exp(values)))


def _least(cost: Callable[[Floats], float], start: Floats) -> Floats:
    scale = np.array([[0.1], [1], [1]])  # steps are far better known than rates

    def moved(by: Floats) -> Floats:
        return np.asarray(start + scale * by.reshape(start.shape))

    def moved_cost(by: Floats) -> float:
        return cost(moved(by))

    bounds = [(-1.5, 1.5)] * start.size
    best = minimize(moved_cost, np.zeros(start.size), bounds=bounds, tol=2e-6)
    return moved(best.x)


def relative_variances(model: Model) -> Floats:
    """Of the step, the rate of rising and that of falling, by trap; zero for a distinct one."""
    values = _logarithms(model.chain)
    variances = np.zeros_like(values)
    for group in groups(model):
        if cost := _cost(model, group):
            sizes = np.repeat([0.003, 0.03, 0.03], len(group))
            curvatures, axes = np.linalg.eigh(_hessian(cost, values[:, group].ravel(), sizes))
            variances[:, group] = (axes**2 @ (1 / np.maximum(abs(curvatures), 4))).reshape(3, -1)
    return variances


def _logarithms(chain: Chain) -> Floats:
    return np.log([chain.steps, chain.rises, chain.falls])


def _hessian(cost: Callable[[Floats], float], at: Floats, sizes: Floats) -> Floats:
    moves, centre = np.diag(sizes), cost(at)
    bends = [cost(at + move) + cost(at - move) - 2 * centre for move in moves]
    matrix = np.diag(bends)
    for i, j in zip(*np.triu_indices(len(at), 1), strict=True):
        both = cost(at + moves[i] + moves[j]) + cost(at - moves[i] - moves[j]) - 2 * centre
        matrix[i, j] = matrix[j, i] = (both - bends[i] - bends[j]) / 2
    return np.asarray(matrix / np.outer(sizes, sizes))


def _cost(model: Model, group: list[int]) -> Callable[[Floats], float] | None:
    """−ln likelihood of the group's edges. None where a member has too few among them."""
    own = model.states & np.uint8(sum(1 << trap for trap in group))
    times = edges_of(own)[:_MOST_EDGES]
    changed = own[times] ^ own[times - 1]
    if min(np.count_nonzero(changed & (1 << trap)) for trap in group) < _FEWEST_EACH:
        return None
    levels = model.chain.levels
    sizes = levels[own[times]] - levels[own[times - 1]]
    left = model.noise.edge_sizes(model.residual[: times[-1] + 4096], _memory(model))
    sizes = sizes + left[times].astype(float)
    waits = np.diff(times, prepend=0) - 1
    sigma = model.noise.edge_noise(_memory(model))
    # An edge's size depends only on which traps rose and which fell.
    bits = Chain(*np.ones((3, len(group)))).bits
    kinds, kind = np.unique((bits - bits[:, None]).reshape(-1, len(group)), True, True, axis=0)[::2]

    def cost(logarithms: Floats) -> float:
        chain = Chain(*np.exp(logarithms.reshape(3, -1)))
        matrix = chain.transitions
        stay = np.log(np.diag(matrix))
        fits = np.exp(-np.minimum(((sizes[:, None] - kinds @ chain.steps) / sigma) ** 2 / 2, 30))
        terms = (fits + _STRAY)[:, kind.reshape(matrix.shape)] * (matrix * (1 - np.eye(len(stay))))
        terms *= np.exp(np.maximum(waits[:, None] * (stay - stay.max()), -30))[:, :, None]
        total = waits.sum() * stay.max()
        while len(terms) > 1:  # the product of all, pair by pair
            norms = np.einsum("nij->n", terms)
            total += np.log(norms).sum()
            terms /= norms[:, None, None]
            even = len(terms) // 2 * 2
            terms = np.concatenate([terms[:even:2] @ terms[1:even:2], terms[even:]])
        return -float(total + np.log(terms.sum()))

    return cost
