"""Rows into blocks, one for each span of each bias: pooled, masked, compared and joined."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.flicker.overlap import Block, disagreement
from noisebench.fit.lines import estimate_averages, find_lines, is_linear

Rows = NDArray[np.intp]

_LEAST_SPAN_BINS = 8


@dataclass(frozen=True)
class Overlap:
    kind: str  # "span" or "gain"
    settings: tuple[float, float]  # the two spans, or the two gains
    ratio_db: float  # the second over the first
    sigma_db: float


@dataclass(frozen=True)
class Bins:
    """The columns that differ from bin to bin."""

    frequency: Floats
    density: Floats
    floor: Floats
    averages: Floats | None
    span: Floats | None
    gain: Floats | None


def groups(rows: Rows, *keys: Floats) -> list[Rows]:
    """The rows that agree in every key, by rising key, each group in its first order."""
    if not len(rows):
        return []
    table = np.nan_to_num([key[rows] for key in keys])
    order = np.lexsort(table[::-1])
    changes = np.flatnonzero(np.any(np.diff(table[:, order]) != 0, axis=0))
    return np.split(rows[order], changes + 1)


def join_biases(
    bins: Bins, biases: list[Rows], leakage_bins: int, correlation: float
) -> tuple[list[tuple[Block, list[Overlap]]], float | None]:
    """One block for each bias with the overlaps found in it, and the mains frequency if seen."""
    spans = [
        [own for rows in _spans(bins, bias) if len(own := _no_leakage(bins, rows, leakage_bins))]
        for bias in biases
    ]
    pooled, mains = _masked([_pool(bins, rows) for bias in spans for rows in bias])
    supply = iter(pooled)
    joined = []
    for bias in spans:
        blocks = [next(supply) for _ in bias]
        overlaps = [
            found
            for rows, block in zip(bias, blocks, strict=True)
            for found in _between_gains(bins, rows, block, correlation)
        ]
        for fine, coarse in pairwise(blocks):
            tops = float(fine.frequency[-1]), float(coarse.frequency[-1])
            overlaps += _compare("span", tops, fine, coarse, correlation)
        joined.append((_join(blocks), overlaps))
    return joined, mains


def select(block: Block, kept: Mask) -> Block:
    return Block(*(getattr(block, field.name)[kept] for field in fields(Block)))


def _spans(bins: Bins, rows: Rows) -> list[Rows]:
    """The finest first. With no span column, a span ends where the frequency starts over."""
    if bins.span is not None:
        return groups(rows, bins.span)
    sweeps = np.split(np.arange(len(rows)), 1 + np.flatnonzero(np.diff(bins.frequency[rows]) < 0))
    if min(map(len, sweeps)) < _LEAST_SPAN_BINS:
        return [rows]
    tops = np.concatenate([np.full(len(s), bins.frequency[rows[s[-1]]]) for s in sweeps])
    return [rows[own] for own in groups(np.arange(len(rows)), tops)]


def _no_leakage(bins: Bins, rows: Rows, leakage_bins: int) -> Rows:
    lowest = np.unique(bins.frequency[rows])[:_LEAST_SPAN_BINS]
    if not is_linear(lowest):
        return rows
    return rows[bins.frequency[rows] > (leakage_bins + 0.5) * np.median(np.diff(lowest))]


def _pool(bins: Bins, rows: Rows) -> Block:
    """Repeats of a frequency become their mean, weighted by their averages."""
    frequency, place = np.unique(bins.frequency[rows], return_inverse=True)
    weight = np.ones(len(rows)) if bins.averages is None else bins.averages[rows]
    averages = np.bincount(place, weight).astype(float)
    density, floor = (
        np.bincount(place, weight * values[rows]) / averages
        for values in (bins.density, bins.floor)
    )
    if bins.averages is None:
        averages = np.full(len(frequency), estimate_averages(density))
    return Block(frequency, density, averages, floor, np.zeros(len(frequency), bool))


def _masked(blocks: list[Block]) -> tuple[list[Block], float | None]:
    """Blocks on one frequency axis are searched together, which finds the weak lines."""
    alike: dict[bytes, list[int]] = {}
    for index, block in enumerate(blocks):
        alike.setdefault(block.frequency.tobytes(), []).append(index)
    masked, mains = list(blocks), None
    for members in alike.values():
        own = [blocks[index] for index in members]
        lines = find_lines(
            own[0].frequency, [b.density for b in own], [float(b.averages.min()) for b in own]
        )
        for index, mask in zip(members, lines.masks, strict=True):
            masked[index] = replace(blocks[index], masked=mask)
        mains = mains or lines.mains
    return masked, mains


def _between_gains(bins: Bins, rows: Rows, whole: Block, correlation: float) -> Iterator[Overlap]:
    if bins.gain is None or len(parts := groups(rows, bins.gain)) < 2:
        return
    blocks = [
        replace(block, masked=whole.masked[np.searchsorted(whole.frequency, block.frequency)])
        for block in (_pool(bins, part) for part in parts)
    ]
    gains = [float(bins.gain[part[0]]) for part in parts]
    for settings, pair in zip(pairwise(gains), pairwise(blocks), strict=True):
        yield from _compare("gain", settings, *pair, correlation)


def _compare(
    kind: str, settings: tuple[float, float], first: Block, second: Block, correlation: float
) -> list[Overlap]:
    found, in_db = disagreement(first, second, correlation), 10 / math.log(10)
    return [Overlap(kind, settings, in_db * found[0], in_db * found[1])] if found else []


def _join(blocks: list[Block]) -> Block:
    """The finest span that covers each frequency."""
    kept, covered = [], 0.0
    for block in blocks:
        kept.append(select(block, block.frequency > covered))
        covered = max(covered, block.frequency[-1])
    return Block(*(np.concatenate([getattr(b, f.name) for b in kept]) for f in fields(Block)))
