"""A wiring: chains of parts from left to right, from which further chains may hang."""

from collections.abc import Sequence
from dataclasses import dataclass, field

Cell = tuple[int, int]  # row, column


@dataclass(frozen=True)
class Part:
    label: str  # empty for a joint
    name: str = ""  # in a list of what to connect; empty for what needs no mention
    below: tuple["Part", ...] = ()
    by: int = 0  # the part of `below` that the wire comes down to


GROUND, JOINT = Part("ground"), Part("")


def chain(*parts: Part | str) -> tuple[Part, ...]:
    return tuple(part if isinstance(part, Part) else Part(part, part) for part in parts)


def hung(top: Part | str, *below: Part | str, by: int = 0) -> Part:
    (part,) = chain(top)
    return Part(part.label, part.name, chain(*below), by)


@dataclass(eq=False)
class Shape:
    """A part as it is drawn, or else a wire with the labels of the parts that it joins."""

    part: Part | None = None
    ends: list[str] = field(default_factory=list)
    signs: dict[Cell, str] = field(default_factory=dict)

    def put(self, row: int, column: int, text: str) -> None:
        self.signs |= {(row, column + step): sign for step, sign in enumerate(text)}


@dataclass(frozen=True)
class Sketch:
    """It should fit 7 lines of 78 characters."""

    chains: tuple[tuple[Part, ...], ...]

    @staticmethod
    def of(*parts: Part | str) -> "Sketch":
        return Sketch((chain(*parts),))

    def shapes(self, boxed: bool = False) -> list[Shape]:
        """In the order of reading."""
        shapes: list[Shape] = []
        for parts in self.chains:
            lowest = max((row for shape in shapes for row, _ in shape.signs), default=-1)
            shapes += _laid(parts, lowest + 1 + boxed, 0, boxed)
        return sorted((shape for shape in shapes if shape.signs), key=lambda s: min(s.signs))

    def __str__(self) -> str:
        return "\n".join("".join(sign for sign, _ in row).rstrip() for row in grid(self.shapes()))


def grid(shapes: Sequence[Shape]) -> list[list[tuple[str, Shape | None]]]:
    """By row and column, each sign and whose it is."""
    cells = {at: (s, shape) for shape in shapes for at, s in shape.signs.items() if s != " "}
    rows, columns = (range(min(axis), max(axis) + 1) for axis in zip(*cells, strict=True))
    return [[cells.get((row, column), (" ", None)) for column in columns] for row in rows]


def _laid(parts: Sequence[Part], row: int, column: int, boxed: bool, fed: int = -1) -> list[Shape]:
    """A wire comes down to the part numbered `fed`."""
    shapes, wire, free = [], Shape(), None  # the first column that is free for a chain below
    for index, part in enumerate(parts):
        length = 2 if index and part.label and parts[index - 1].label else 0
        if part.below:
            lead = _width(part.below[: part.by]) + _middle(part.below[part.by])
            if free is not None:
                length = max(length, free + lead - _middle(part) - column)
        wire.put(row, column, "─" * length)
        column += length
        middle, down = column + _middle(part), wire
        if part.label:
            wire.ends.append(part.label)
            left, right, blank = "│┤"[index > 0], "│├"[index < len(parts) - 1], " " * 2
            shapes += [wire, box := Shape(part), down := Shape(ends=[part.label])]
            box.put(row, column, part.label.join(left + right if boxed else blank))
            if boxed:
                box.put(row - 1, column, f"┌{'─' * len(part.label)}┐")
                box.put(row + 1, column, f"└{'─' * len(part.label)}┘")
                box.put(row - 1, middle, "┴" if index == fed else "")
                box.put(row + 1, middle, "┬" if part.below else "")
            wire = Shape(ends=[part.label])
        else:
            wire.put(row, column, "─┬─")
        column += len(part.label or "┬") + 2
        if part.below:
            down.ends.append(part.below[part.by].label)
            for between in range(row + 1 + bool(boxed and part.label), row + 2 + boxed):
                down.put(between, middle, "│")
            shapes += _laid(part.below, row + 2 + 2 * boxed, middle - lead, boxed, part.by)
            free = middle - lead + _width(part.below) - 2
    return shapes


def _middle(part: Part) -> int:
    return 1 + len(part.label) // 2


def _width(parts: Sequence[Part]) -> int:
    """With each one's sides, and the wire that follows it."""
    return sum(len(part.label) + 4 for part in parts)
