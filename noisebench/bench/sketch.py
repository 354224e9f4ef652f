"""Wiring as text. Parts are words, and wires are lines that stop one space short of them."""

import re


def chain(*parts: str) -> str:
    """A part named "┬" is a joint."""
    return " ── ".join(parts).replace(" ── ┬ ── ", " ─┬─ ")


def hung(top: str, *drops: tuple[str, str]) -> str:
    """`top`, and under it each (word in `top`, chain), which hangs by its part in braces."""
    wires, lower, start = "", "", 0
    placed = []
    for anchor, below in drops:
        start = top.index(anchor, start) + len(anchor)
        column = start - (len(anchor) + 1) // 2
        before, part, after = re.split("[{}]", below)
        placed.append((column, column - len(before) - len(part) // 2, before + part + after))
    margin = max(0, *(-left for _, left, _ in placed))
    for column, left, text in placed:
        wires = wires.ljust(margin + column) + "│"
        lower = (f"{lower}  " if lower else "").ljust(margin + left) + text
    return "\n".join((" " * margin + top, wires, lower))
