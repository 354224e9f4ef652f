"""A prompt's sketch as boxes and wires, heavy where it differs from the wiring before."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from rich.text import Text

from noisebench.tui.charset import ascii_only, legible, one_cell

Cell = tuple[int, int]  # row, column

_WIRES = "─│┌┐└┘├┤┬┴"
_PART = re.compile(rf"[^\s{_WIRES}]+(?: [^\s{_WIRES}]+)*")
_ARMS = {(0, -1): "─┐┘┤┬┴", (0, 1): "─┌└├┬┴", (-1, 0): "│└┘├┤┴", (1, 0): "│┌┐├┤┬"}
_CHANGED = "bold yellow"


@dataclass(frozen=True)
class _Part:
    name: str
    row: int
    columns: range


class Wiring:
    def __init__(self, sketch: str) -> None:
        self._lines = [f" {line} " for line in sketch.splitlines()]  # room for a box's sides
        self.width = max(map(len, self._lines), default=0)
        self.parts = [
            _Part(found[0], row, range(*found.span()))
            for row, line in enumerate(self._lines)
            for found in _PART.finditer(line)
        ]
        self._wires = {
            (row, column): sign
            for row, line in enumerate(self._lines)
            for column, sign in enumerate(line)
            if sign in _WIRES
        }
        self._nets = self._traced()

    def drawn(self, before: "Wiring | None", height: int, width: int = 80) -> Text:
        """Boxes and the list of changes are left out where the height has no room for them."""
        before = before or self
        new, joined = _surplus(self, before), before.joined()
        cells = {cell for net, ends in self._nets if ends not in joined for cell in net}
        changes = [
            Text(line, style)
            for verb, parts, style in (
                ("Take away", _surplus(before, self), ""),
                ("Connect (drawn heavy)", new, _CHANGED),
            )
            if _listed(parts)
            for line in textwrap.wrap(legible(f"{verb}: {_listed(parts)}"), max(width, 20))
        ]
        if cells and not changes:
            changes = [Text("The heavy wires change.", _CHANGED)]
        picture = self._picture(new, cells, boxed=True)
        if len(picture) + len(changes) > height:
            picture = self._picture(new, cells, boxed=False)
        gap = [Text()] * bool(changes and len(picture) + len(changes) < height)
        return Text("\n").join([*picture, *gap, *changes])

    def joined(self) -> list[list[str]]:
        return [ends for _, ends in self._nets]

    def _traced(self) -> list[tuple[set[Cell], list[str]]]:
        """Each run of wire, with the names of the parts that it joins."""
        nets, left = [], set(self._wires)
        while left:
            net, ends, waiting = set(), set(), [left.pop()]
            while waiting:
                net.add(cell := waiting.pop())
                for (down, across), signs in _ARMS.items():
                    reached = cell[0] + down, cell[1] + across
                    if self._wires[cell] not in signs:
                        continue
                    if reached in left:
                        left.remove(reached)
                        waiting.append(reached)
                    ends |= set(self._parts_at(reached[0], reached[1] + across))
            nets.append((net, sorted(part.name for part in ends)))
        return nets

    def _parts_at(self, row: int, column: int) -> list[_Part]:
        return [part for part in self.parts if part.row == row and column in part.columns]

    def _picture(self, new: list[_Part], changed: set[Cell], boxed: bool) -> list[Text]:
        rows, count = [], 0  # where each line of the sketch comes to lie
        for row in range(len(self._lines)):
            edge = boxed and any(part.row == row for part in self.parts)
            rows.append(count + edge)
            count += 1 + 2 * edge
        canvas = [[(" ", False)] * self.width for _ in range(count)]
        for (row, column), sign in self._wires.items():
            heavy = (row, column) in changed
            top = rows[row - 1] + 1 if row and sign in _ARMS[-1, 0] else rows[row]
            end = rows[row + 1] if row + 1 < len(rows) and sign in _ARMS[1, 0] else rows[row]
            for between in range(top, end):
                canvas[between][column] = "│", heavy
            canvas[rows[row]][column] = sign, heavy
        for part in self.parts:
            middle, (left, right) = rows[part.row], (part.columns[0] - 1, part.columns[-1] + 1)
            lines = {middle: f" {part.name} "}
            if boxed:
                lines[middle] = (
                    ("┤" if (part.row, left - 1) in self._wires else "│")
                    + part.name
                    + ("├" if (part.row, right + 1) in self._wires else "│")
                )
                for step, (first, joint, last) in ((-1, "┌┴┐"), (1, "└┬┘")):
                    beyond = (self._wires.get((part.row + step, c), " ") for c in part.columns)
                    rim = (joint if sign in _ARMS[-step, 0] else "─" for sign in beyond)
                    lines[middle + step] = first + "".join(rim) + last
            for row, line in lines.items():
                canvas[row][left : right + 1] = [(sign, part in new) for sign in line]
        return [Text.assemble(*(_shown(*cell) for cell in row)) for row in canvas]


def _shown(sign: str, heavy: bool) -> tuple[str, str]:
    if heavy and sign in _WIRES:
        sign = ("=#########" if ascii_only() else "━┃┏┓┗┛┣┫┳┻")[_WIRES.index(sign)]
    return one_cell(sign) if ascii_only() else sign, _CHANGED if heavy else ""


def _surplus(wiring: Wiring, other: Wiring) -> list[_Part]:
    """The parts of `wiring` that `other` lacks."""
    stock, extra = Counter(part.name for part in other.parts), []
    for part in wiring.parts:
        stock[part.name] -= 1
        if stock[part.name] < 0:
            extra.append(part)
    return extra


def _listed(parts: Iterable[_Part]) -> str:
    """Without the letters of a device's terminals, and without ground."""
    names = (re.sub(r"^[BG] (.*) [CD]$", r"\1", part.name) for part in parts)
    counts = Counter(name for name in names if not name.endswith("ground"))
    return ", ".join(name if n == 1 else f"{n} × {name}" for name, n in counts.items())
