"""The states of all traps along a record, drawn from their posterior.

In coloured noise the likelihood of a sample depends on the whole path before it. So each of the
2ⁿ states keeps one surviving path, with that path's own prediction of the noise, and draws its
predecessor by weight. The record is cut into blocks that advance side by side.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from noisebench.core.arrays import Floats
from noisebench.fit.traps.noise import RATES, Noise, Samples

States = NDArray[np.uint8]  # bit k is set while trap k is high

_BLOCKS = (40, 400)  # at least and at most
_SHORTEST_BLOCK = 384
_CYCLES = 4  # of the slowest trap in a block: by then a wrong start has shown, and is mended
_MARGIN = 64  # run before a block to settle, and after it to decide its last states
_RECALL = 4096  # samples, after which the slowest running mean has forgotten a step


@dataclass(frozen=True)
class Chain:
    steps: Floats
    rises: Floats  # each trap's rate per sample, from low to high
    falls: Floats

    @property
    def bits(self) -> NDArray[np.int64]:
        """By state and trap."""
        return (np.arange(2 ** len(self.steps))[:, None] >> np.arange(len(self.steps))) & 1

    @property
    def levels(self) -> Samples:
        return np.asarray(self.bits @ self.steps, np.float32)

    @property
    def transitions(self) -> Floats:
        """From the row's state to the column's, within one sample."""
        matrix = np.ones((1, 1))
        for rise, fall in zip(self.rises, self.falls, strict=True):
            up, down = np.array([rise, fall]) * -np.expm1(-rise - fall) / (rise + fall)
            matrix = np.kron([[1 - up, up], [down, 1 - down]], matrix)
        return matrix


def draw_states(
    record: Samples, chain: Chain, noise: Noise, before: States, random: np.random.Generator
) -> tuple[States, float]:
    """And the log-likelihood. Each block starts from the states `before`."""
    unit = np.float32(noise.sigma * 2**0.5)
    normal = -len(record) * np.log(noise.sigma)
    if not len(chain.steps):
        return before, float(normal - np.square(noise.whiten(record) / unit).sum(dtype=float))
    cycle = np.max(1 / chain.rises + 1 / chain.falls) if len(chain.steps) > 1 else 1
    count = int(np.clip(len(record) / (_CYCLES * cycle), *_BLOCKS))
    length = max(-(-len(record) // count), _SHORTEST_BLOCK)
    count = -(-len(record) // length)
    padding = (_MARGIN, count * length - len(record) + _MARGIN)
    white = noise.whiten(np.pad(record, padding, "edge")) / unit
    white = np.lib.stride_tricks.sliding_window_view(white, length + 2 * _MARGIN)[::length].T.copy()
    levels = chain.levels / unit
    last = np.maximum(np.arange(count) * length - _MARGIN - 1, 0)
    past = levels[before[np.maximum(last[:, None] - np.arange(_RECALL), 0)]]
    kernels = RATES[1:, None] * (1 - RATES[1:, None]) ** np.arange(_RECALL)
    kernels[:, -1] += 1 - kernels.sum(axis=1)
    lags = np.where(kernels > 1e-12, kernels, 0).astype(np.float32) @ (past - past[:, :1]).T
    parents, ends, likelihood = _advance(white, chain, levels, noise, before[last], lags, random)
    blocks = _trace_back(parents, ends).T.copy()
    _join(blocks, chain)
    return blocks.ravel()[: len(record)], float(normal + likelihood)


def _advance(
    white: Samples,
    chain: Chain,
    levels: Samples,
    noise: Noise,
    first: States,
    first_lags: Samples,
    random: np.random.Generator,
) -> tuple[States, States, float]:
    """Each survivor's predecessor by time, state and block; the last states; the likelihood.

    `first_lags` are the running means of each block's levels, less its present level.
    """
    (length, width), size = white.shape, len(levels)
    prior = np.log(chain.transitions).astype(np.float32)
    weights, rates = noise.weights[1:].astype(np.float32), RATES[1:, None].astype(np.float32)
    levels = levels + np.float32(1)  # or the means would decay to subnormal numbers
    jumps = levels[None, :] + (weights.sum() - 1) * levels[:, None]
    wide_jumps, wide_prior = (np.repeat(own[:, :, None], width, 2) for own in (jumps, prior))
    present = np.repeat(levels, width)
    means, score = np.tile(first_lags, size) + present, np.ascontiguousarray(prior[first].T)
    keep, taken_in = np.repeat(1 - rates, size * width, 1), rates * present
    running_sum = np.tri(size, dtype=np.float32)
    block = np.tile(np.arange(width), size)
    chance = random.random((length, width), np.float32)
    parents = np.empty((length, size, width), np.uint8)
    # Each step is short, so its time goes into calls: every array and view is made once.
    work, sums = np.empty((2, size, size, width), np.float32)
    flat_work, flat_sums = work.reshape(size, -1), sums.reshape(size, -1)
    error, best, drawn = np.empty((3, size, width), np.float32)
    flat_error, wide_error, wide_score = error.ravel(), error[:, None], score[:, None]
    partial, total, floor = sums[:-1], sums[-1], np.full_like(work, -30)
    passed, origin = np.empty(partial.shape, bool), np.empty(size * width, np.intp)
    counted, rows, spare = passed.view(np.uint8), np.arange(size) * width, np.empty_like(means)
    marks, taken = [], 0.0
    for time, (sample, luck, parent) in enumerate(zip(white, chance, parents, strict=True)):
        if time in (_MARGIN, length - _MARGIN):
            marks.append(taken + np.logaddexp.reduce(score.astype(float)).sum())
        np.dot(weights, means, flat_error)
        error += sample
        np.subtract(wide_error, wide_jumps, work)
        np.square(work, work)
        np.subtract(wide_prior, work, work)
        work += wide_score
        np.maximum.reduce(work, 0, out=best)
        work -= best
        np.maximum(work, floor, out=work)
        np.exp(work, work)
        np.dot(running_sum, flat_work, flat_sums)
        np.log(total, score)
        score += best
        if time % _MARGIN == 0:  # or single precision would run out
            top = score.max(axis=0)
            score -= top
            taken += float(top.sum())
        np.multiply(total, luck, drawn)
        np.less(partial, drawn, passed)
        np.add.reduce(counted, 0, np.uint8, out=parent)
        rows.take(parent.ravel(), None, origin, "clip")
        origin += block
        means, spare = means.take(origin, 1, spare, "clip"), means
        means *= keep
        means += taken_in
    ends = np.argmax(score + random.gumbel(size=score.shape), axis=0).astype(np.uint8)
    return parents, ends, float(marks[1] - marks[0])


def _trace_back(parents: States, ends: States) -> States:
    states, block = np.empty((len(parents), len(ends)), np.uint8), np.arange(len(ends))
    for time in range(len(parents) - 1, _MARGIN - 1, -1):
        states[time] = ends
        ends = parents[time][ends, block]
    return states[_MARGIN:-_MARGIN]


def _join(blocks: States, chain: Chain) -> None:
    """A block in which a trap never switches cannot tell its state, but those around it can.

    Where they disagree an edge was missed, and the state of the longer dwells is the likelier.
    """
    still = ~np.bitwise_or.reduce(blocks ^ blocks[:, :1], axis=1)
    for trap, mostly_high in enumerate(chain.rises > chain.falls):
        bit = np.uint8(1 << trap)
        moving, resting = np.flatnonzero(still & bit == 0), np.flatnonzero(still & bit)
        if len(moving):
            following = np.searchsorted(moving, resting)
            ends, starts = blocks[moving, -1] & bit, blocks[moving, 0] & bit
            before = np.concatenate([starts[:1], ends])[following]
            after = np.concatenate([starts, ends[-1:]])[following]
            state = before | after if mostly_high else before & after
            blocks[resting] = blocks[resting] & ~bit | state[:, None]
