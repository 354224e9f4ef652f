"""A prompt's sketch as boxes and wires, heavy where it differs from the wiring before."""

import textwrap
from collections import Counter

from rich.text import Text

from noisebench.core.sketch import Shape, Sketch, grid
from noisebench.tui.charset import ascii_only, legible, one_cell

_WIRES = "─│┌┐└┘├┤┬┴"
_CHANGED = "bold yellow"


def width_of(sketch: Sketch) -> int:
    return len(grid(sketch.shapes(boxed=True))[0])


def drawn(sketch: Sketch, before: Sketch | None, height: int, width: int = 80) -> Text:
    """The boxes are left out where the height has no room for them."""
    now, earlier = sketch.shapes(), (before or sketch).shapes()
    changes = [
        Text(line, style)
        for verb, parts, style in (
            ("Take away", _listed(_surplus(earlier, now)), ""),
            ("Connect (drawn heavy)", _listed(_surplus(now, earlier)), _CHANGED),
        )
        if parts
        for line in textwrap.wrap(legible(f"{verb}: {parts}"), max(width, 20))
    ]
    if not changes and _surplus(now, earlier):
        changes = [Text("The heavy wires change.", _CHANGED)]
    picture = _picture(sketch.shapes(boxed=True), earlier)
    if len(picture) + len(changes) > height:
        picture = _picture(now, earlier)
    gap = [Text()] * bool(changes and len(picture) + len(changes) < height)
    return Text("\n").join([*picture, *gap, *changes])


def _picture(shapes: list[Shape], earlier: list[Shape]) -> list[Text]:
    new = _surplus(shapes, earlier)
    return [Text.assemble(*(_shown(s, shape in new) for s, shape in row)) for row in grid(shapes)]


def _shown(sign: str, heavy: bool) -> tuple[str, str]:
    if heavy and sign in _WIRES:
        sign = ("=#########" if ascii_only() else "━┃┏┓┗┛┣┫┳┻")[_WIRES.index(sign)]
    return one_cell(sign) if ascii_only() else sign, _CHANGED if heavy else ""


def _surplus(shapes: list[Shape], others: list[Shape]) -> list[Shape]:
    """The parts and wires that `others` lack."""

    def kind(shape: Shape) -> object:
        return shape.part.label if shape.part else tuple(sorted(shape.ends))

    stock, extra = Counter(map(kind, others)), []
    for shape in shapes:
        stock[kind(shape)] -= 1
        if stock[kind(shape)] < 0:
            extra.append(shape)
    return extra


def _listed(shapes: list[Shape]) -> str:
    counts = Counter(shape.part.name for shape in shapes if shape.part and shape.part.name)
    return ", ".join(name if n == 1 else f"{n} × {name}" for name, n in counts.items())
