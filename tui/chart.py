"""A `Plot` as lines of text."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from rich.cells import set_cell_size
from rich.segment import Segment
from rich.style import Style

from noisebench.bench.view import Axis, Plot, Series
from noisebench.drivers.roles import Floats
from noisebench.tui.charset import legible, one_cell
from noisebench.tui.raster import Raster
from noisebench.tui.scales import Scale, positions
from noisebench.units import format_quantity

Line = list[Segment]

FORMS = ("density", "amplitude", "S·f")
_NAMES = ("default", "bright_black", "red", "cyan", "yellow", "green", "magenta", "bright_blue")
_STYLES = [Style(color=name) for name in _NAMES]
_PLAIN, _FAINT, _RED, _FIRST_COLOUR = range(4)
_MARKS = {True: "●◆■▲▼○◇□", False: "o*#+@%&="}
_DRAWING_ORDER = ("floor", "line", "fit", "masked", "points")


@dataclass(frozen=True)
class Viewpoint:
    form: int = 0  # index into FORMS
    zoom: int = 1
    cursor: float = 0.5  # fraction of the whole x range
    cursor_on: bool = False
    trace: int = 0  # which one the cursor reads


def has_forms(plot: Plot) -> bool:
    return plot.y.unit.endswith("²/Hz") and plot.x.unit == "Hz"


def in_form(plot: Plot, form: int) -> Plot:
    if not form or not has_forms(plot):
        return plot
    unit = plot.y.unit.removesuffix("²/Hz")

    def convert(series: Series) -> Series:
        with np.errstate(all="ignore"):
            y = np.sqrt(series.y) if form == 1 else series.y * series.x
            slope = 0.5 / y if form == 1 else series.x
            return replace(
                series, y=y, error=None if series.error is None else series.error * slope
            )

    label, unit = (
        (f"√{plot.y.label}", f"{unit}/√Hz") if form == 1 else (f"{plot.y.label}·f", f"{unit}²")
    )
    return replace(plot, y=Axis(label, unit, plot.y.log), series=tuple(map(convert, plot.series)))


def title(plot: Plot, view: Viewpoint) -> str:
    plot = in_form(plot, view.form)
    zoom = f", zoom ×{view.zoom}" if view.zoom > 1 else ""
    return legible(f"{plot.title}: {_named(plot.y)} over {_named(plot.x)}{zoom}")


def draw(
    plot: Plot, view: Viewpoint, width: int, height: int, braille: bool, colour: bool = True
) -> list[Line]:
    """Exactly `height` lines of `width` cells."""
    plot = in_form(plot, view.form)
    traces = _traces(plot, braille)
    if width < 20 or height < 6 or not traces:
        text = "Nothing to plot yet." if not traces else "Too small."
        return [[Segment(set_cell_size("" if row else text, width))] for row in range(height)]
    whole = Scale.around(np.concatenate([trace.x for trace in traces]), plot.x.log)
    if any(trace.series.style == "points" for trace in traces):
        whole = whole.padded(0.03)
    x_scale = whole.zoomed(view.zoom, view.cursor)
    reading = _read(plot, traces, whole, view) if view.cursor_on else None
    footer = (
        [_fit([Segment(reading[2])], width)] if reading else _legend(traces, width, braille, colour)
    )
    footer = footer[: max(1, height // 8)]
    rows = height - 3 - len(footer)
    traces = [trace.reduced(x_scale, width * (2 if braille else 1), plot.y.log) for trace in traces]
    y_scale = _y_scale(traces, x_scale, plot.y.log)
    y_ticks = [
        (round(at * (rows - 1)), legible(label))
        for at, label in y_scale.ticks(max(rows // 2, 3), plot.y.unit in ("A", "Hz", "F", "Ω"))
    ]
    margin = max((len(label) for _, label in y_ticks), default=1) + 1
    columns = width - margin - 1
    x_ticks = [
        (round(at * (columns - 1)), legible(label))
        for at, label in x_scale.ticks(max(columns // 7, 2), plot.x.log or plot.x.unit != "V")
    ]
    raster = Raster(columns, rows, braille)
    for trace in sorted(traces, key=lambda trace: _DRAWING_ORDER.index(trace.series.style)):
        trace.paint(raster, x_scale, y_scale, label_ends=braille and not colour)
    if reading:
        x, y = x_scale.fraction(np.array(reading[:1])), y_scale.fraction(np.array(reading[1:2]))
        raster.rule(float(x[0]), _FAINT, "│" if braille else "|")
        raster.marks(x, y, _PLAIN, "┼" if braille else "X")
    frame = _frame(columns, rows, margin, tuple(x_ticks), tuple(y_ticks), braille)
    body = [
        [Segment(edge[:margin]), *_segments(raster, row), Segment(edge[-1])]
        for row, edge in enumerate(frame[1 : rows + 1])
    ]
    return [[Segment(frame[0])], *body, *([Segment(text)] for text in frame[rows + 1 :]), *footer]


@dataclass(frozen=True)
class _Trace:
    """A series as axis positions, finite and by rising x."""

    series: Series
    x: Floats
    y: Floats
    band: Floats | None  # lower and upper ends
    colour: int
    mark: str

    def reduced(self, scale: Scale, columns: int, log: bool) -> "_Trace":
        """One mean for each column of dots. A density's mean is unbiased; its log's is not."""
        if self.series.style == "points" or len(self.x) <= columns // 2:
            return self
        column = np.clip(np.round(scale.fraction(self.x) * columns), -1, columns + 1)
        starts = np.flatnonzero(np.diff(column, prepend=-2))
        counts = np.diff(starts, append=len(column))

        def mean(values: Floats, log: bool) -> Floats:
            means = np.add.reduceat(10**values if log else values, starts, axis=-1) / counts
            return np.asarray(np.log10(means) if log else means)

        band = None if self.band is None else mean(self.band, log)
        return replace(self, x=mean(self.x, False), y=mean(self.y, log), band=band)

    def paint(self, raster: Raster, x_scale: Scale, y_scale: Scale, label_ends: bool) -> None:
        x, y, style = x_scale.fraction(self.x), y_scale.fraction(self.y), self.series.style
        if self.band is not None and style == "points":
            low, high = y_scale.fraction(self.band)
            raster.bars(x, low, high, self.colour)
        elif self.band is not None:
            for edge in y_scale.fraction(self.band):
                raster.line(x, edge, _FAINT, ":", dash=2)
        if style == "masked":
            raster.marks(x, np.minimum(y, 1), self.colour, self.mark)
        elif style == "points" or len(x) == 1:
            raster.marks(x, y, self.colour, self.mark)
        else:
            raster.line(x, y, self.colour, self.mark, {"line": 1, "fit": 2, "floor": 3}[style])
            if label_ends and style == "line":
                raster.marks(x[:1], y[:1], self.colour, self.mark)


def _traces(plot: Plot, braille: bool) -> list[_Trace]:
    traces, automatic = [], 0
    for series in plot.series:
        x, y = positions(series.x, plot.x.log), positions(series.y, plot.y.log)
        keep = np.flatnonzero(np.isfinite(x + y))
        keep = keep[np.argsort(x[keep], kind="stable")]
        number = automatic if series.colour is None else series.colour
        colour = _FIRST_COLOUR + number % (len(_STYLES) - _FIRST_COLOUR)
        mark = _MARKS[braille][number % len(_MARKS[braille])]
        if series.style in ("line", "points"):
            automatic += 1
        elif series.style == "masked":
            colour, mark = _RED, "×" if braille else "x"
        else:
            own = _PLAIN if series.style == "fit" else _FAINT
            colour = own if series.colour is None else colour
            mark = "." if series.style == "fit" else "_"
        band = None
        if series.error is not None:
            with np.errstate(all="ignore"):
                band = positions(
                    np.array([series.y - series.error, series.y + series.error]), plot.y.log
                )
            band = np.where(np.isfinite(band), band, y)[:, keep]
        if len(keep):
            traces.append(_Trace(series, x[keep], y[keep], band, colour, mark))
    return traces


def _y_scale(traces: list[_Trace], x_scale: Scale, log: bool) -> Scale:
    """The data sets the range; a fit, a floor or a masked point may stretch it a little."""

    def seen(styles: tuple[str, ...]) -> Floats:
        parts = [np.zeros(0)]
        for trace in traces:
            if trace.series.style in styles:
                inside = np.abs(x_scale.fraction(trace.x) - 0.5) <= 0.501
                values = trace.y if trace.band is None else trace.band
                parts.append(values[..., inside].ravel())
        return np.concatenate(parts)

    data, rest = seen(("line", "points")), seen(("fit", "floor", "masked"))
    if len(data) > 1 and np.ptp(data) > 0:
        stretch = max(np.ptp(data) * 0.4, 1.0 if log else 0.0)
        rest = rest[(rest > data.min() - stretch) & (rest < data.max() + stretch)]
    return Scale.around(np.concatenate([data, rest]), log, snap=True)


def _read(
    plot: Plot, traces: list[_Trace], whole: Scale, view: Viewpoint
) -> tuple[float, float, str]:
    """The point nearest the cursor, and its values in words."""
    readable = [trace for trace in traces if trace.series.style in ("line", "points")] or traces
    trace = readable[view.trace % len(readable)]
    nearest = int(np.argmin(np.abs(whole.fraction(trace.x) - view.cursor)))
    x, y = float(trace.x[nearest]), float(trace.y[nearest])
    values = (
        f"{axis.label} = {format_quantity(10**value if axis.log else value, axis.unit, 4)}"
        for axis, value in ((plot.x, x), (plot.y, y))
    )
    return x, y, legible("  ".join([trace.series.label, *values]).strip())


def _legend(traces: list[_Trace], width: int, braille: bool, colour: bool) -> list[Line]:
    entries: dict[str, _Trace] = {}
    for trace in sorted(traces, key=lambda trace: trace.series.style not in ("line", "points")):
        if trace.series.label:
            entries.setdefault(legible(trace.series.label), trace)
    lines: list[Line] = [[]]
    for label, trace in entries.items():
        samples = {"fit": "⠂", "floor": "⡀", "line": "─" if colour else trace.mark}
        mark = samples.get(trace.series.style, trace.mark) if braille else trace.mark
        if lines[-1] and Segment.get_line_length(lines[-1]) + len(label) + 2 > width:
            lines.append([])
        lines[-1] += [Segment(mark, _STYLES[trace.colour]), Segment(f" {label}  ")]
    return [_fit(line, width) for line in lines]


@functools.lru_cache(maxsize=16)
def _frame(
    columns: int,
    rows: int,
    margin: int,
    x_ticks: tuple[tuple[int, str], ...],
    y_ticks: tuple[tuple[int, str], ...],
    braille: bool,
) -> list[str]:
    import plotext

    width = margin + columns + 1
    plotext.clear_figure()
    plotext.limit_size(False, False)
    plotext.plotsize(width, rows + 3)
    plotext.xlim(0, columns - 1)
    plotext.ylim(0, rows - 1)
    x_at, y_at = dict(x_ticks or ((0, " "),)), dict(y_ticks or ((0, " "),))
    plotext.xticks(list(x_at), list(x_at.values()))
    plotext.yticks(list(y_at), [label.rjust(margin - 1) for label in y_at.values()])
    plotext.scatter([0], [0], marker=" ")
    lines = plotext.uncolorize(plotext.build()).splitlines()[: rows + 3]
    return [
        set_cell_size(line if braille else "".join(map(one_cell, line)), width) for line in lines
    ]


def _segments(raster: Raster, row: int) -> Line:
    """Blanks take the colour before them, which saves escape codes."""
    codes, colours = raster.codes[row], raster.colours[row]
    text = "".join(map(chr, codes.tolist()))
    inked = np.flatnonzero(codes != ord(" "))
    if not len(inked):
        return [Segment(text)]
    changes = inked[np.diff(colours[inked], prepend=-1) != 0].tolist()
    edges = [0, *changes[1:], len(text)]
    return [
        Segment(text[start:end], _STYLES[colours[first]])
        for start, end, first in zip(edges, edges[1:], changes, strict=False)
    ]


def _fit(line: Line, width: int) -> Line:
    return Segment.adjust_line_length(line, width)


def _named(axis: Axis) -> str:
    return f"{axis.label} ({axis.unit})" if axis.unit else axis.label
