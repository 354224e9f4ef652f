"""The middle of a long text, which goes from the disk to arrays and is never held as lines."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice

MAX_ROWS = 30_000_000
MAX_NUMBERS = 150_000_000
MAX_LONG_BYTES = 2**31
_HEAD, _TAIL, _PIECE = 2**16, 2**12, 2**18  # bytes
_FEWEST_LINES = 100
_ROWS = rb'[-+\d.eE,;|"\s]+'
_COMMA = bytes.maketrans(b",.", b".?")  # a point then fails, as it should


class NotPlain(Exception):
    """The middle holds more than rows of numbers, so the text must be read whole."""

    def __init__(self, line: int = 0) -> None:
        self.line = line  # at or soon after which it does


@dataclass(frozen=True)
class Bulk:
    path: Path
    start: int
    stop: int
    index: int  # of the line that follows it, among the lines of the two ends

    @cached_property
    def rows(self) -> int:
        count = 0
        for piece in self._pieces():
            count += _count(piece, "\n")
            if count > MAX_ROWS:
                raise too_long(self.path, MAX_ROWS, "rows")
        return count

    def read(
        self, ends: dict[int, Floats], at: int, separator: str, mark: str
    ) -> dict[int, Floats]:
        """Whole columns, by their places: their `ends`, with these rows put in at row `at`."""
        if self.rows * len(ends) > MAX_NUMBERS:
            raise too_long(self.path, MAX_NUMBERS, "numbers")
        columns = {place: np.empty(len(values) + self.rows) for place, values in ends.items()}
        done = 0
        for piece in self._pieces():
            try:
                table = plain_rows(piece, separator, mark, list(ends))
            except ValueError:
                raise NotPlain(self.index + done + 1) from None
            for column, values in zip(columns.values(), table.T, strict=True):
                column[at + done : at + done + len(table)] = values
            done += len(table)
        if done != self.rows:  # it has blank lines
            raise NotPlain(self.index + 1)
        for place, values in ends.items():
            columns[place][:at], columns[place][at + done :] = values[:at], values[at:]
        return columns

    def _pieces(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            file.seek(self.start)
            while piece := file.read(min(_PIECE, self.stop - file.tell())):
                yield piece if piece.endswith(b"\n") else piece + file.readline()


def plain_rows(text: bytes, separator: str, mark: str, places: Sequence[int]) -> Floats:
    """Of whole lines. A ValueError unless each has as many cells, with a number at `places`."""
    lines = (text.translate(_COMMA) if mark == "," else text).decode("latin-1").split("\n")[:-1]
    delimiter = separator.strip(" \0") or None
    if delimiter and _count(text, delimiter) != len(lines) * lines[0].count(delimiter):
        raise ValueError("the rows differ in length")
    wanted = places if delimiter else None
    table = np.loadtxt(
        lines, delimiter=delimiter, comments=None, quotechar='"', usecols=wanted, ndmin=2
    )
    if table.shape[1] != len(places):
        raise ValueError("the rows have other columns")
    return table


def _count(text: bytes, character: str) -> int:
    """Five times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, "u1") == ord(character)))


def ends_of(path: Path) -> tuple[bytes, Bulk] | None:
    """A long file without its middle. None for a short one, and for one with more than numbers."""
    if not os.path.isfile(path) or (size := path.stat().st_size) < 2 * _HEAD:  # noqa: PTH113
        return None
    if size > MAX_LONG_BYTES:
        raise too_long(path, MAX_LONG_BYTES // 2**20, "MB")
    with path.open("rb") as file:
        head = file.read(_HEAD).rpartition(b"\n")[0] + b"\n"
        file.seek(size - _TAIL)
        tail = file.read().partition(b"\n")[2]
    if not (tail and re.fullmatch(_ROWS, head[-_TAIL:])) or head.count(b"\n") < _FEWEST_LINES:
        return None
    return head + tail, Bulk(path, len(head), size - len(tail), head.count(b"\n"))


def too_long(path: Path, limit: int, what: str) -> InputError:
    return InputError(Notice("too-long", source=str(path), limit=limit, what=what))
