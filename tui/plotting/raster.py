"""Traces as character cells: braille dots, or one ASCII character a cell.

plotext would need about 15 ms for each long trace, which is too slow between a key and the screen.
NumPy would add a fifth to the time that a console takes to join a run.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

Values = Sequence[float]

_BRAILLE_BITS = ((64, 4, 2, 1), (128, 32, 16, 8))  # left and right, each from the bottom up
_BRAILLE_BLANK, _SPACE = 0x2800, ord(" ")


def dots_a_cell(braille: bool) -> tuple[int, int]:
    return (2, 4) if braille else (1, 1)


def cell(fraction: float, cells: int, dots: int) -> int:
    """The cell that holds a position, for ticks and traces alike."""
    return round(fraction * (cells * dots - 1)) // dots


class Raster:
    """Coordinates are fractions of the canvas, from its lower left. What lies outside is cut."""

    def __init__(self, width: int, height: int, braille: bool) -> None:
        self._width, self._height = width, height
        self._across, self._down = dots_a_cell(braille)
        self._right, self._top = width * self._across - 1, height * self._down - 1
        self.codes = [[_SPACE] * width for _ in range(height)]  # from the bottom up
        self.colours = [[0] * width for _ in range(height)]

    def line(self, x: Values, y: Values, colour: int, character: str, dash: int = 1) -> None:
        """Join points of rising x. `dash` keeps every so many dots."""
        dots = list(self._joined(x, y))
        for (column, row), (_, after) in pairwise([*dots, *dots[-1:]]):
            if dash > 1 or -1 <= after - row <= 1:
                if column % dash == 0:
                    self._stroke(column, row, row, colour, character)
            elif after > row:
                self._stroke(column, row, after - 1, colour, character)
            else:
                self._stroke(column, after + 1, row, colour, character)

    def bars(self, x: Values, low: Values, high: Values, colour: int, character: str = "|") -> None:
        for at, start, end in zip(x, low, high, strict=True):
            if 0 <= at <= 1:
                rows = round(start * self._top), round(end * self._top)
                self._stroke(round(at * self._right), *rows, colour, character)

    def crowded_by(self, x: Values) -> bool:
        return sum(0 <= at <= 1 for at in x) > max(self._width / 4, 20)

    def marks(self, x: Values, y: Values, colour: int, character: str) -> None:
        for along, up in zip(x, y, strict=True):
            if 0 <= along <= 1 and 0 <= up <= 1:
                column = cell(along, self._width, self._across)
                row = cell(up, self._height, self._down)
                self.codes[row][column], self.colours[row][column] = ord(character), colour

    def rule(self, x: float, colour: int, character: str) -> None:
        """A vertical line behind everything else."""
        column = cell(min(max(x, 0), 1), self._width, self._across)
        for codes, colours in zip(self.codes, self.colours, strict=True):
            if codes[column] == _SPACE:
                codes[column], colours[column] = ord(character), colour

    def _joined(self, x: Values, y: Values) -> Iterator[tuple[int, int]]:
        """The line's dot in each column that it crosses."""
        right, top = self._right, self._top
        column, last = max(round(x[0] * right), 0), min(round(x[-1] * right), right)
        before, height = -math.inf, y[0]
        for at, up in zip(x, y, strict=True):
            at *= right
            while column <= at and column <= last:
                yield column, round((up - (up - height) * (at - column) / (at - before)) * top)
                column += 1
            before, height = at, up
        if column == last:
            yield column, round(height * top)

    def _stroke(self, column: int, low: int, high: int, colour: int, character: str) -> None:
        """Fill the dots from `low` to `high` in a column."""
        place, bits, down = column // self._across, _BRAILLE_BITS[column & 1], self._down
        for dot in range(low if low > 0 else 0, (high if high < self._top else self._top) + 1):
            codes = self.codes[dot // down]
            before = codes[place]
            if colour:  # a fit is laid over its data without taking the data's colour away
                self.colours[dot // down][place] = colour
            if down == 1:
                codes[place] = ord(character)
            else:
                dotted = before >> 8 == _BRAILLE_BLANK >> 8
                codes[place] = (before if dotted else _BRAILLE_BLANK) | bits[dot & 3]
