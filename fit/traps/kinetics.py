"""What a fit says of each level and each trap, with σ. Times are in samples."""

from dataclasses import dataclass
from functools import reduce
from itertools import permutations

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.fit.traps.decoding import States
from noisebench.fit.traps.model import Defect, Indices, by_row, dwells_of, occupancy, pair_counts

# A step of this many σ of an edge loses so many brief dwells that the rest read twice as long.
_LOST = 2.2


def _logarithm(transitions: Floats) -> Floats:
    """The rate matrix Q for which exp(Q) is nearest to these transitions."""
    values, vectors = np.linalg.eig(transitions)
    logs = np.log(np.where(values.real > 0.02, values, 0.02).astype(complex))
    rates = np.maximum((vectors * logs @ np.linalg.pinv(vectors)).real, 1e-12)
    np.fill_diagonal(rates, 0)
    return np.asarray(rates - np.diag(rates.sum(axis=1)))


def rate_matrices(path: States, size: int) -> tuple[Floats, Floats]:
    """From how the states' correlation decays between lags 1 and 2, and between 0 and 1.

    Dwells that the meter hides, and levels that an edge passes, change both lags 1 and 2 alike.
    So the first holds behind any meter, and its distance from the second shows the meter's part.
    """
    near, far = (by_row(pair_counts(path, size, lag) + 0.01 * lag) for lag in (1, 2))
    return _logarithm(np.linalg.pinv(near) @ far), _logarithm(near)


def together(rates: list[Floats]) -> Floats:
    """The rate matrix of independent chains."""
    return reduce(lambda a, b: np.kron(a, np.eye(len(b))) + np.kron(np.eye(len(a)), b), rates)


def between_levels(rates: Floats, level_of: Indices) -> Floats:
    """The mean rates from level to level, where states share a level."""
    member, shares = np.eye(level_of.max() + 1)[level_of], occupancy(rates)
    return np.asarray(member.T @ (shares[:, None] * rates) @ member / (shares @ member)[:, None])


@dataclass(frozen=True)
class Dwells:
    """By level."""

    rates: Floats  # from the row's to the column's
    relative_sigmas: Floats
    visits: Floats

    @property
    def means(self) -> Floats:
        return np.asarray(-1 / np.diag(self.rates))


def dwells(
    rates: tuple[Floats, Floats], level_of: Indices, states: States, redrawn: States, clarity: float
) -> Dwells:
    """`redrawn` is a second draw of the first states: where they differ, the record cannot tell.

    What both draws miss alike goes by `clarity`, the smallest step in σ of an edge.
    """
    best, plain = (between_levels(each, level_of) for each in rates)
    path, other = (level_of.astype(np.uint8)[each] for each in (states, redrawn))
    stays = dwells_of(path, len(best))
    visits = np.array([len(each) + 0.5 for each in stays])
    visits[path[0]] -= 1
    # Bursts, or a few false dwells that are long, scatter more than exponential ones, whose
    # variance over their mean's square is 1 ± 2/√N.
    spread = np.array([each.var() / each.mean() ** 2 if len(each) else 1 for each in stays])
    spread = np.maximum(spread - 4 / np.sqrt(visits), 1)
    path = path[: len(other)]
    held = np.array([np.count_nonzero(path == level) + 1 for level in range(len(best))])
    disputed = np.bincount(path[path != other], minlength=len(best)) / held
    known = np.maximum(1 - disputed / (1 - held / held.sum() + 1e-9), 0.1)
    leaving = -np.diag(best)
    # Only the dwells that outlast the first lag count.
    variance = np.exp(np.minimum(2 * leaving.max(), 3)) * spread / visits / known**4
    variance += (_LOST / max(clarity, _LOST)) ** 8
    meter = np.log(np.diag(best) / np.diag(plain)) / 2
    return Dwells(best, np.sqrt(variance + meter**2 + (leaving.max() / 10) ** 2), visits)


def as_two_traps(heights: Floats, own: Dwells, noise: float) -> tuple[float, bool]:
    """Were a defect's three levels two traps': the visits to be expected at their fourth level,
    and whether it would lie unseen on the one between the other two."""
    shares = occupancy(own.rates)
    flows = shares[:, None] * own.rates
    one, between, other = np.roll(np.arange(3), 1 - int(np.argmax(own.visits)))
    if flows[one, other] + flows[other, one] > -max(flows[one, one], flows[other, other]) / 3:
        return np.inf, False  # two traps would have to switch at once
    visits = (own.visits[one] * shares[other] + own.visits[other] * shares[one]) / shares[between]
    even = abs(heights[one] + heights[other] - 2 * heights[between]) < noise
    # Independent traps are between for 2·√(p₀·p₂) of the time or more; a fifth is for chance.
    possible = shares[between] > 1.6 * np.sqrt(shares[one] * shares[other])
    return float(visits), bool(even and possible)


def alike_steps(defects: tuple[Defect, ...], noise: float) -> tuple[bool, bool]:
    """Whether a defect with many levels has three evenly spaced, as traps that are alike give;
    and whether one with over two has another's step, so that the same edges could be either's."""
    gaps = [np.diff(np.sort(defect.heights)) for defect in defects]
    even = any(len(own) > 2 and np.abs(np.diff(own)).min() < noise for own in gaps)
    pairs = permutations(gaps, 2)
    return even, any(len(a) > 1 and np.abs(a[:, None] - b).min() < noise for a, b in pairs)


def step_contrast(defects: tuple[Defect, ...], index: int, shares: Floats) -> Floats:
    """Weights on the levels that give a trap's step, as the mean over the other defects' levels."""
    table = shares.reshape([len(defect.heights) for defect in defects])
    weights = 1 / np.sum(1 / table, axis=index, keepdims=True)
    signs = np.sign(defects[index].heights - defects[index].heights.mean())
    signs = signs.reshape([-1 if axis == index else 1 for axis in range(table.ndim)])
    return np.asarray(signs * weights / weights.sum()).ravel()
