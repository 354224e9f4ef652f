"""A file's lines or a sheet's rows, and how each is cut into cells."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.formats.source import Source
from noisebench.formats.tables.bulk import Bulk
from noisebench.formats.tables.cells import Cell, is_number

CUT_SHORT = "The file may be cut short; copy it again."
ONE_COLUMN = "\0"


@dataclass(frozen=True)
class Lines(Source):
    """Each line is known by its index, which is one less than its number."""

    texts: list[str]
    stored: Mapping[int, Sequence[Cell]] = field(default_factory=dict)  # a sheet's typed rows
    bulk: Bulk | None = None  # of a long table, the plain rows that `texts` leaves out

    def number(self, index: int) -> int:
        return 1 + (self.bulk.in_file(index) if self.bulk else index)

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.name}, line {self.number(index)}: {cause}")

    def find(self, pattern: str, start: int = 0) -> int | None:
        match = re.compile(pattern).match
        return next((i for i in range(start, len(self.texts)) if match(self.texts[i])), None)

    def require(self, pattern: str, what: str, start: int = 0) -> int:
        if (index := self.find(pattern, start)) is None:
            raise self.ends_before(what)
        return index

    def ends_before(self, what: str) -> InputError:
        return self.error(len(self.texts) - 1, f"the file ends before {what}. {CUT_SHORT}")

    def cells(self, index: int, separator: str) -> list[str]:
        """Without the empty ones that a spreadsheet pads a line with."""
        cells = split_cells(self.texts[index], separator)
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def filled(self, start: int, stop: int | None = None) -> list[int]:
        """The lines that are neither blank nor comments."""
        texts = enumerate(self.texts[start:stop], start)
        return [i for i, text in texts if text.strip(' \t,;|"') and not is_comment(text)]

    def check_count(self, rows: Sequence[int], stated: float) -> tuple[Notice, ...]:
        """A sweep may have been stopped, but then its last line is whole."""
        if not (count := len(rows) + (self.bulk.rows if self.bulk else 0)) < stated:
            return ()
        notice = self.notice("fewer-rows", rows=count, stated=int(stated))
        if rows[-1] == len(self.texts) - 1:
            raise InputError(notice)
        return (notice,)


def lines_of(text: str, source: Source) -> Lines:
    return Lines(source.name, source.path, source.given, text.split("\n"))


def is_comment(line: str) -> bool:
    marked = line.lstrip(' \t"').startswith(("#", "!", "%", "//"))
    return marked and not re.match(r'\s*"?#(N/A|REF|[A-Z/0]+[!?])', line)


def separator_in(line: str) -> str:
    """The one rule for all formats. A comma or a space may also stand within a number."""
    words = line.split()
    spaced = len(words) > 1 and all(is_number(word) and word[-1] != "," for word in words)
    if spaced and not all(is_number(cell) for cell in line.split("\t") if cell.strip()):
        return " "
    bare = re.sub(r'"[^"]*"', "x", line)
    if mark := next((mark for mark in "\t;|" if mark in bare.strip()), None):
        return mark
    if "," in bare and not spaced:
        return ","
    return ONE_COLUMN if is_number(line.strip('" ')) and not spaced else " "


def split_cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else [c.strip() for c in line.split(separator)]
    try:
        reader = csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)
        return [cell.strip() for cell in next(reader)]
    except csv.Error:
        return [line]
