"""The middle of a long text, whose plain rows go from the disk to arrays and are never held.

Its other lines, such as a comment or a row with a bad cell, are put between the two ends of the
text. The usual reader then judges them, as it would in a short file.
"""

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice

MAX_ROWS = 30_000_000
MAX_NUMBERS = 150_000_000
MAX_LONG_BYTES = 2**31
_HEAD, _TAIL, _PIECE = 2**16, 2**12, 2**18  # bytes
_FEWEST_LINES = 100
_ODD_SHARE, _FEW_ODD = 0.001, 500  # of lines that are no plain rows; each takes a search
_COMMA = bytes.maketrans(b",.", b".?")  # a point then fails, as it should


class NotPlain(Exception):
    """Too much of the middle is more than rows of numbers, so the text must be read whole."""

    def __init__(self, line: int) -> None:
        self.line = line


class OddLines(Exception):
    """The text must be read again, with the odd lines of this middle between its ends."""

    def __init__(self, bulk: "Bulk") -> None:
        self.bulk = bulk


@dataclass(frozen=True)
class Bulk:
    path: Path
    head: bytes
    tail: bytes
    stop: int
    odd: Sequence[tuple[int, bytes]] = ()  # each with its index in the file
    columns: Mapping[int, Floats] = field(default_factory=dict)  # once they have been read

    @property
    def text(self) -> bytes:
        return b"".join([self.head, *(line for _, line in self.odd), self.tail])

    @cached_property
    def index(self) -> int:
        """Of the middle's first line."""
        return self.head.count(b"\n")

    @cached_property
    def rows(self) -> int:
        """The lines that `text` leaves out."""
        if self.columns:
            return len(next(iter(self.columns.values()))) - self.text.count(b"\n") - 1
        count = 0
        for piece in self._pieces():
            count += _count(piece, "\n")
            if count > MAX_ROWS:
                raise too_long(self.path, MAX_ROWS, "rows")
        return count

    def in_file(self, index: int) -> int:
        """The index in the file of a line of `text`."""
        if (place := index - self.index) < 0:
            return index
        return self.odd[place][0] if place < len(self.odd) else index + self.rows

    def read(self, form: "Form") -> Mapping[int, Floats]:
        """By their places, with room for each line of the file. Only the plain rows are filled."""
        if self.columns:
            return self.columns
        if self.rows * len(form.places) > MAX_NUMBERS:
            raise too_long(self.path, MAX_NUMBERS, "numbers")
        size = self.rows + self.text.count(b"\n") + 1
        columns, odd, at = {place: np.empty(size) for place in form.places}, [], self.index
        for piece in self._pieces():
            for found in _sifted(piece, form):
                if isinstance(found, bytes):
                    odd.append((at, found))
                    if len(odd) > _FEW_ODD + _ODD_SHARE * at:
                        raise NotPlain(odd[0][0] + 1)
                    at += 1
                    continue
                for column, values in zip(columns.values(), found, strict=True):
                    column[at : at + len(values)] = values
                at += len(found[0])
        if odd:
            raise OddLines(replace(self, odd=odd, columns=columns))
        return columns

    def _pieces(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            file.seek(len(self.head))
            yield from _whole_lines(file, self.stop, _PIECE)


@dataclass(frozen=True)
class Form:
    """Of a plain row: `width` cells, with a number at each of `places`."""

    separator: str
    mark: str
    width: int
    places: Sequence[int]

    def read(self, text: bytes) -> list[Floats]:
        """The columns of whole lines. A ValueError unless each line is such a row."""
        if text.isspace() or not self.places or max(self.places) >= self.width:
            raise ValueError("there are no such cells")
        rows = (text.translate(_COMMA) if self.mark == "," else text).decode("latin-1")
        if self.width == 1:  # as one row, since making its lines would take as long again
            row = rows[:-1].replace("\n", ",")
            table: Any = np.loadtxt([row.replace("\r", " ")], delimiter=",", comments=None, ndmin=1)
            columns, count = [table], _count(text, "\n")
        else:
            cells = [(str(i), "f8" if i in self.places else "S1") for i in range(self.width)]
            lines, cut = rows.split("\n"), self.separator.strip(" \0") or None
            table = np.loadtxt(lines, cells, None, cut, quotechar='"', ndmin=1)
            if 0 not in self.places and np.isin(table["0"].view("u1"), list(b"#!%/")).any():
                raise ValueError("a row is commented out")
            columns, count = [table[str(place)] for place in self.places], len(lines) - 1
        if len(table) != count:
            raise ValueError("a line is no row")
        return columns


def _sifted(text: bytes, form: Form) -> Iterator[list[Floats] | bytes]:
    """In their order: the columns of each stretch of plain rows, and each other line."""
    try:
        yield form.read(text)
    except ValueError:
        if _count(text, "\n") <= 1:
            yield text
            return
        size = min(len(text) // 16 + 1, text.rindex(b"\n", 0, -1) + 1)  # never all of it again
        for part in _whole_lines(io.BytesIO(text), len(text), size):
            yield from _sifted(part, form)


def _whole_lines(file: BinaryIO, stop: int, size: int) -> Iterator[bytes]:
    while piece := file.read(min(size, stop - file.tell())):
        yield piece if piece.endswith(b"\n") else piece + file.readline()


def _count(text: bytes, character: str) -> int:
    """Five times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, "u1") == ord(character)))


def middle_of(path: Path) -> Bulk | None:
    """None for a short file, and for one whose head does not end in lines with numbers."""
    if not os.path.isfile(path) or (size := path.stat().st_size) < 2 * _HEAD:  # noqa: PTH113
        return None
    if size > MAX_LONG_BYTES:
        raise too_long(path, MAX_LONG_BYTES // 2**20, "MB")
    with path.open("rb") as file:
        head = file.read(_HEAD).rpartition(b"\n")[0] + b"\n"
        file.seek(size - _TAIL)
        tail = file.read().partition(b"\n")[2]
    digits = sum(map(head[-_TAIL:].count, b"0123456789"))
    if not tail or b"\0" in head or digits < _TAIL / 8 or head.count(b"\n") < _FEWEST_LINES:
        return None
    return Bulk(path, head, tail, size - len(tail))


def too_long(path: Path, limit: int, what: str) -> InputError:
    return InputError(Notice("too-long", source=str(path), limit=limit, what=what))
