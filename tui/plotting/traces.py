"""A plot's series, made ready to draw: finite, coloured, and reduced to the screen."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import itemgetter, mul

from rich.style import Style

from noisebench.core.view import MEASURED, Plot, Series
from noisebench.tui.plotting.raster import Raster, Values
from noisebench.tui.plotting.scales import Scale, limits, positions

_NAMES = (
    "default",
    "bright_black",
    "red",
    "cyan",
    "yellow",
    "green",
    "magenta",
    "bright_blue",
    "bright_red",
)
STYLES = [Style(color=name) for name in _NAMES]
PLAIN, FAINT, _RED, _FIRST_COLOUR = range(4)
_MARKS = {True: "●◆■▲▼○◇□", False: "o*#+@%&="}


@dataclass(frozen=True)
class Trace:
    """The points of a series that its axes can hold, by rising x."""

    series: Series
    x: Values
    y: Values
    band: tuple[Values, ...]  # its lower and upper ends, or none
    colour: int
    mark: str

    def reduced(self, edges: Values) -> "Trace":
        """One mean for each column of dots. A density's mean is unbiased; its log's is not."""
        if self.series.style in ("points", "bars") or len(self.x) <= len(edges) // 2:
            return self
        cuts = [bisect_left(self.x, edge) for edge in edges]
        # With a point on either side, which leads the line out of the frame.
        cuts = [max(cuts[0] - 1, 0), *cuts, min(cuts[-1] + 1, len(self.x))]
        parts = [(start, end) for start, end in pairwise(cuts) if end > start]
        x, y, *band = (
            [sum(values[start:end]) / (end - start) for start, end in parts]
            for values in (self.x, self.y, *self.band)
        )
        return replace(self, x=x, y=y, band=tuple(band))

    def paint(self, raster: Raster, x_scale: Scale, y_scale: Scale, label_ends: bool) -> None:
        x, y, style = x_scale.fractions(self.x), y_scale.fractions(self.y), self.series.style
        band = list(map(y_scale.fractions, self.band))
        if band and style == "points":
            raster.bars(x, band[0], band[1], self.colour)
        else:
            for edge in band:
                raster.line(x, edge, FAINT, ":", dash=2)
        if style == "masked":
            raster.marks(x, [min(up, 1) for up in y], self.colour, self.mark)
        elif style == "points" and raster.crowded_by(x):  # symbols would hide what lies behind
            raster.bars(x, y, y, self.colour, self.mark)
        elif style == "points" or len(x) == 1:
            raster.marks(x, y, self.colour, self.mark)
        else:
            raster.line(x, y, self.colour, self.mark, {"line": 1, "fit": 2, "floor": 3}[style])
        if (label_ends and style == "line") or style == "points":
            raster.marks(x[:1], y[:1], self.colour, self.mark)


def traces_of(plot: Plot, braille: bool, form: int = 0) -> list[Trace]:
    """Of densities, `form` 1 draws the amplitude and 2 the product with frequency."""
    traces, automatic = [], 0
    (left, right), (low, high) = limits(plot.x.log), limits(plot.y.log)
    for series in plot.series:
        columns = [own.tolist() for own in (series.x, series.y, series.error) if own is not None]
        if form:
            columns[1:] = _in_form(form, *columns)
        rows = zip(*columns, strict=True)
        points = [row for row in rows if left < row[0] < right and low < row[1] < high]
        points.sort(key=itemgetter(0))
        number = automatic if series.colour is None else series.colour
        colour = _FIRST_COLOUR + number % (len(STYLES) - _FIRST_COLOUR)
        mark = _MARKS[braille][number % len(_MARKS[braille])]
        if series.style in MEASURED:
            automatic += 1
        elif series.style == "masked":
            colour, mark = _RED, "×" if braille else "x"
        else:
            own = PLAIN if series.style == "fit" else FAINT
            colour = own if series.colour is None else colour
            mark = "." if series.style == "fit" else "_"
        if points:
            x, y, *errors = (list(map(itemgetter(n), points)) for n in range(len(columns)))
            band = (
                [end if low < (end := up + sign * by) < high else up for _, up, by in points]
                for sign in ((-1, 1) if errors else ())
            )
            traces.append(Trace(series, x, y, tuple(band), colour, mark))
    return traces


def _in_form(form: int, f: Values, density: Values, *errors: Values) -> list[Values]:
    if form == 2:
        return [list(map(mul, own, f)) for own in (density, *errors)]
    root = [math.sqrt(own) if own > 0 else math.nan for own in density]
    return [root, *([by / (2 * up) for by, up in zip(own, root, strict=True)] for own in errors)]


def scale_for(traces: list[Trace], x_scale: Scale, log: bool) -> Scale:
    """The data sets the range; a fit, a floor or a masked point may stretch it a little."""
    left, right = x_scale.value(-0.001), x_scale.value(1.001)

    def seen(styles: tuple[str, ...]) -> list[float]:
        values: list[float] = []
        for trace in traces:
            for own in (trace.band or [trace.y]) if trace.series.style in styles else ():
                values += own[bisect_left(trace.x, left) : bisect_right(trace.x, right)]
        return list(positions(values, log))

    data, rest = seen(MEASURED), seen(("fit", "floor", "masked"))
    if data and (low := min(data)) < (high := max(data)):
        stretch = max((high - low) * 0.4, 1.0 if log else 0.0)
        rest = [at for at in rest if low - stretch < at < high + stretch]
    if bars := seen(("bars",)):  # the lowest bar must have a height
        rest.append(min(bars) - 0.3 if log else 0.0)
    return Scale.around(data + rest, log, snap=True)
