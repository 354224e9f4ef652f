"""A wafer map as a picture. A die's state is written on it, so that no colour alone tells it."""

import math

import matplotlib
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize, to_hex

from noisebench.core.marks import MARKS, legend, suffix
from noisebench.core.view import Die, WaferMap

_FILLS = {"pass": "#9fd8b4", "fail": "#d55e00", "doubtful": "#ffe9a8", "waiting": "#ffffff"}
_FILLS |= {"measured": "#cfe3f3"}
_FAULTY = "#c9ccd1"
_MOST_WITH_VALUES = 8  # dies across
_MOST_TICKS = 14
_CORNERS = (-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)


def draw_map(axes: Axes, wafer: WaferMap) -> Axes | None:
    """Returns the axes of the colour scale, if the map has one."""
    palette = matplotlib.colormaps["viridis"]
    across = max(len(wafer.columns), len(wafer.rows))
    spacious = across <= _MOST_WITH_VALUES
    squares, fills = [], []
    for die in wafer.dies:
        x, y = wafer.columns.index(die.x), wafer.rows.index(die.y)
        squares.append([(x + dx, y + dy) for dx, dy in _CORNERS])
        shaded = not math.isnan(die.shade)
        fills.append(to_hex(palette(die.shade)) if shaded else _FILLS.get(die.state, _FAULTY))
        if text := _text(die, spacious):
            ink = "white" if die.shade < 0.55 else "black"
            size = min(9, 50 / across if spacious else 190 / across)
            axes.text(x, y, text, ha="center", va="center", color=ink, size=size, in_layout=False)
    axes.add_collection(PolyCollection(squares, facecolors=fills, edgecolors="#8a8a8a", lw=0.4))
    axes.set(xlim=(-0.6, len(wafer.columns) - 0.4), ylim=(len(wafer.rows) - 0.4, -0.6), aspect=1)
    for ticks, line in ((axes.xaxis, wafer.columns), (axes.yaxis, wafer.rows)):
        step = -(-len(line) // _MOST_TICKS)
        ticks.set_ticks(range(0, len(line), step), [str(number) for number in line[::step]])
    key = ",  ".join(" ".join(pair).strip() for pair in legend(wafer, spacious))
    axes.set(xlabel=f"Die column\n{key}".strip(), ylabel="Die row")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    if wafer.ends is None or wafer.ends[0] == wafer.ends[1]:
        return None
    # Over a narrow range a logarithmic scale has no tick, and is as good as straight.
    low, high = wafer.ends
    scale = LogNorm(low, high) if wafer.scale.log and high > 1.5 * low else Normalize(low, high)
    return axes.figure.colorbar(ScalarMappable(scale, palette), ax=axes, shrink=0.85).ax


def _text(die: Die, spacious: bool) -> str:
    if not math.isnan(die.shade):
        return die.brief * spacious + suffix(die)
    letter, word, _ = MARKS[die.state]
    return word if spacious else letter
