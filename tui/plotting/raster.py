"""Traces as character cells: braille dots, or one ASCII character a cell.

plotext would need about 15 ms for each long trace, which is too slow between a key and the screen.
"""

import numpy as np
from numpy.typing import NDArray

from noisebench.core.arrays import Floats

Ints = NDArray[np.int64]

_BRAILLE_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])
_BRAILLE_BLANK = 0x2800


def dots_a_cell(braille: bool) -> tuple[int, int]:
    return (2, 4) if braille else (1, 1)


def cell(fraction: Floats | float, cells: int, dots: int) -> Ints:
    """The cell that holds a position, for ticks and traces alike."""
    return np.asarray(np.round(np.multiply(fraction, cells * dots - 1)).astype(int) // dots)


class Raster:
    """Coordinates are fractions of the canvas, from its lower left. What lies outside is cut."""

    def __init__(self, width: int, height: int, braille: bool) -> None:
        self._across, self._down = dots_a_cell(braille)
        self.dots_wide, self._dots_high = width * self._across, height * self._down
        self.codes = np.full((height, width), ord(" "))
        self.colours = np.zeros((height, width), int)

    def line(self, x: Floats, y: Floats, colour: int, character: str, dash: int = 1) -> None:
        """Join points of rising x. `dash` keeps every so many dots."""
        columns = np.arange(self.dots_wide)
        x = x * (self.dots_wide - 1)
        columns = columns[(columns >= round(x[0])) & (columns <= round(x[-1]))]
        heights = np.interp(columns, x, y)
        if dash > 1:
            keep = columns % dash == 0
            self._strokes(columns[keep], heights[keep], heights[keep], colour, character)
            return
        rows = np.round(heights * (self._dots_high - 1))
        jump = np.diff(rows, append=rows[-1:])
        reach = (rows + jump - np.sign(jump)) / (self._dots_high - 1)
        self._strokes(
            columns, np.minimum(heights, reach), np.maximum(heights, reach), colour, character
        )

    def bars(self, x: Floats, low: Floats, high: Floats, colour: int, character: str = "|") -> None:
        inside = (x >= 0) & (x <= 1)
        columns = np.round(x[inside] * (self.dots_wide - 1)).astype(int)
        self._strokes(columns, low[inside], high[inside], colour, character)

    def crowded_by(self, x: Floats) -> bool:
        return bool(np.sum((x >= 0) & (x <= 1)) > max(self.codes.shape[1] / 4, 20))

    def dots(self, x: Floats, y: Floats, colour: int, character: str) -> None:
        self.bars(x, y, y, colour, character)

    def marks(self, x: Floats, y: Floats, colour: int, character: str) -> None:
        inside = (x >= 0) & (x <= 1) & (y >= 0) & (y <= 1)
        columns = cell(x[inside], self.codes.shape[1], self._across)
        rows = self.codes.shape[0] - 1 - cell(y[inside], self.codes.shape[0], self._down)
        self.codes[rows, columns], self.colours[rows, columns] = ord(character), colour

    def rule(self, x: float, colour: int, character: str) -> None:
        """A vertical line behind everything else."""
        column = cell(min(max(x, 0), 1), self.codes.shape[1], self._across)
        empty = self.codes[:, column] == ord(" ")
        self.codes[empty, column], self.colours[empty, column] = ord(character), colour

    def _strokes(
        self, columns: Ints, low: Floats, high: Floats, colour: int, character: str
    ) -> None:
        """Fill the dots from `low` to `high` in each column."""
        top = self._dots_high - 1
        first = np.round(np.clip(low * top, 0, top + 1)).astype(int)
        counts = np.maximum(np.round(np.clip(high * top, -1, top)).astype(int) - first + 1, 0)
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        x, y = np.repeat(columns, counts), top - np.repeat(first, counts) - within
        cells = y // self._down, x // self._across
        before = self.codes[cells]
        # A fit is laid over its data without taking the data's colour away.
        self.colours[cells] = colour or np.where(before == ord(" "), 0, self.colours[cells])
        if self._across == 1:
            self.codes[cells] = ord(character)
        else:
            self.codes[cells] = np.where(before >> 8 == _BRAILLE_BLANK >> 8, before, _BRAILLE_BLANK)
            np.bitwise_or.at(self.codes, cells, _BRAILLE_BITS[y % 4, x % 2])
