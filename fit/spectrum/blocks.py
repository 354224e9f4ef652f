"""The rows of a table as blocks, one for each span: pooled, masked and joined."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisebench.core.arrays import Complexes, Floats, Mask
from noisebench.core.windows import WINDOWS, Window
from noisebench.fit.spectrum.bands import band_means, log_bands
from noisebench.fit.spectrum.lines import averages_by_bin, find_lines, is_linear

Rows = NDArray[np.intp]

_COLUMNS = ("frequency", "density", "averages", "floor", "masked", "cross")
_LEAST_SPAN_BINS = 8


@dataclass(frozen=True)
class Bins:
    """The columns that differ from bin to bin."""

    frequency: Floats
    density: Floats
    floor: Floats
    averages: Floats | None
    span: Floats | None
    gain: Floats | None = None
    cross: Complexes | None = None


@dataclass(frozen=True)
class Block:
    frequency: Floats  # rising
    density: Floats
    averages: Floats
    floor: Floats  # the front end's own noise, which differs from gain to gain
    masked: Mask
    cross: Complexes  # with one channel, the density again
    span: float = 0.0
    mains: float | None = None  # where its lines are plain to see
    gains: tuple[float | None, ...] = ()  # each amplifier's setting

    def where(self, kept: Mask) -> "Block":
        return replace(self, **{name: getattr(self, name)[kept] for name in _COLUMNS})

    def merged(self, per_decade: float) -> "Block":
        """Without its masked bins, and with those of each band averaged."""
        clean = self.where(~self.masked)
        columns = clean.frequency, clean.density, clean.floor, clean.cross
        bands = log_bands(clean.frequency, per_decade)
        averages, f, density, floor, cross = band_means(bands, clean.averages, *columns)
        return Block(
            f, density, averages, floor, np.zeros(len(f), bool), cross, self.span, gains=self.gains
        )


def window_of(name: str | None, frequency: Floats) -> Window:
    """An FFT's window is most likely Hann's; points read off a plot have none."""
    return WINDOWS[name or ("hann" if is_linear(frequency) else "uniform")]


def groups(rows: Rows, *keys: Floats) -> list[Rows]:
    """The rows that agree in every key, by rising key, each group in its first order."""
    return np.split(*_in_order(rows, keys)) if len(rows) else []


def count_groups(rows: Rows, *keys: Floats) -> int:
    return len(_in_order(rows, keys)[1]) + bool(len(rows))


def _in_order(rows: Rows, keys: tuple[Floats, ...]) -> tuple[Rows, Rows]:
    """With the places at which a key changes."""
    table = np.nan_to_num([key[rows] for key in keys])
    order = np.lexsort(table[::-1])
    changes = np.flatnonzero(np.any(np.diff(table[:, order]) != 0, axis=0))
    return rows[order], changes + 1


def spans(bins: Bins, rows: Rows, leakage_bins: int) -> list[Rows]:
    """The finest first, without the bins into which the window leaks DC.

    With no span column, a span ends where the frequency starts over.
    """
    f, span = bins.frequency, bins.span
    if span is None:
        span, sweeps = np.zeros(len(f)), np.split(rows, 1 + np.flatnonzero(np.diff(f[rows]) < 0))
        for sweep in sweeps if min(map(len, sweeps)) >= _LEAST_SPAN_BINS else ():
            span[sweep] = f[sweep[-1]]
    found = []
    for part in groups(rows, span):
        if is_linear(lowest := np.unique(f[part])[:_LEAST_SPAN_BINS]):
            part = part[f[part] > (leakage_bins + 0.5) * np.median(np.diff(lowest))]
        found.append(part)
    return [part for part in found if len(part)]


def pool(bins: Bins, rows: Rows) -> Block:
    """Repeats of a frequency become their mean, weighted by their averages."""
    cross = bins.density.astype(complex) if bins.cross is None else bins.cross
    weights = 1.0 if bins.averages is None else bins.averages[rows]
    averages, density, floor, cross = band_means(
        bins.frequency[rows], weights, bins.density[rows], bins.floor[rows], cross[rows]
    )
    f = np.unique(bins.frequency[rows])
    if bins.averages is None:
        averages = averages_by_bin(f, density)
    span = f[-1] if bins.span is None else bins.span[rows[0]]
    return Block(f, density, averages, floor, np.zeros(len(f), bool), cross, float(span))


def mask_lines(blocks: Sequence[Block]) -> list[Block]:
    """Blocks on one frequency axis are searched together, which finds the weak lines."""
    alike: dict[bytes, list[int]] = {}
    for index, block in enumerate(blocks):
        alike.setdefault(block.frequency.tobytes(), []).append(index)
    masked = list(blocks)
    for members in alike.values():
        lines = find_lines(
            blocks[members[0]].frequency,
            [blocks[index].density for index in members],
            [float(blocks[index].averages.min()) for index in members],
        )
        for index, mask in zip(members, lines.masks, strict=True):
            masked[index] = replace(blocks[index], masked=mask, mains=lines.mains)
    return masked


def mains_of(blocks: Sequence[Block]) -> float | None:
    """That whose lines most of them show."""
    seen = [block.mains for block in blocks if block.mains]
    return max(seen, key=seen.count, default=None)


def finest(blocks: Sequence[Block]) -> list[Block]:
    """Each frequency from the narrowest span that covers it."""
    kept = []
    for block in blocks:
        covered = max((b.frequency[-1] for b in blocks if b.span < block.span), default=0.0)
        kept.append(block.where(block.frequency > covered))
    return [block for block in kept if len(block.frequency)]


def end_to_end(blocks: Sequence[Block]) -> Block:
    columns: Any = {name: np.concatenate([getattr(b, name) for b in blocks]) for name in _COLUMNS}
    return replace(blocks[-1], **columns)
