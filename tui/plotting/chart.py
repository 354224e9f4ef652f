"""A `Plot` as lines of text."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rich.cells import set_cell_size
from rich.segment import Segment

from noisebench.core.dates import date_ticks
from noisebench.core.units import format_quantity
from noisebench.core.view import MEASURED, Axis, Plot
from noisebench.tui.charset import legible, one_cell
from noisebench.tui.plotting import bars
from noisebench.tui.plotting.raster import Raster, cell, dots_a_cell
from noisebench.tui.plotting.scales import Scale, positions
from noisebench.tui.plotting.traces import FAINT, PLAIN, STYLES, Trace, scale_for, traces_of

Line = list[Segment]

FORMS = ("density", "amplitude", "S·f")
_DRAWING_ORDER = ("floor", "line", "fit", "masked", "points")


@dataclass(frozen=True)
class Viewpoint:
    form: int = 0  # index into FORMS
    zoom: int = 1
    cursor: float = 0.5  # fraction of the whole x range
    cursor_on: bool = False
    trace: int = 0  # which one the cursor reads


def _form(plot: Plot, view: Viewpoint) -> tuple[int, Axis]:
    """The form in which it is drawn, and the y axis that goes with it."""
    label, unit = plot.y.label, plot.y.unit.removesuffix("²/Hz")
    if not view.form or unit == plot.y.unit or plot.x.unit != "Hz":
        return 0, plot.y
    label, unit = (f"√{label}", f"{unit}/√Hz") if view.form == 1 else (f"{label}·f", f"{unit}²")
    return view.form, Axis(label, unit, plot.y.log)


def title(plot: Plot, view: Viewpoint) -> str:
    zoom = f", zoom ×{view.zoom}" if view.zoom > 1 else ""
    return legible(f"{plot.title}: {_named(_form(plot, view)[1])} over {_named(plot.x)}{zoom}")


def draw(
    plot: Plot, view: Viewpoint, width: int, height: int, braille: bool, colour: bool = True
) -> list[Line]:
    """Exactly `height` lines of `width` cells."""
    form, y_axis = _form(plot, view)
    plot = replace(plot, y=y_axis)
    traces = traces_of(plot, braille, form)
    if width < 20 or height < 6 or not traces:
        text = "Nothing to plot yet." if not traces else "Too small."
        return [[Segment(set_cell_size("" if row else text, width))] for row in range(height)]
    whole = _x_scale(traces, plot.x.log)
    if fills := bars.fills(traces, braille):
        traces = [replace(own, mark=fills.get(n, own.mark)) for n, own in enumerate(traces)]
        whole = whole.padded(0.6 / min(len(traces[n].x) for n in fills))
    elif any(trace.series.style == "points" for trace in traces):
        whole = whole.padded(0.03)
    x_scale = whole.zoomed(view.zoom, view.cursor)
    reading = _read(plot, traces, whole, view) if view.cursor_on else None
    footer = (
        [_fit([Segment(reading[2])], width)] if reading else _legend(traces, width, braille, colour)
    )
    footer = footer[: max(1, height // 8)]
    across, down = dots_a_cell(braille)
    rows = height - 3 - len(footer)
    edges = [x_scale.value((n - 0.5) / (width * across)) for n in range(width * across + 2)]
    traces = [trace.reduced(edges) for trace in traces]
    y_scale = scale_for(traces, x_scale, plot.y.log)
    up = y_scale.ticks(max(rows // 2, 3), plot.y.unit in ("A", "Hz", "F", "Ω"))
    y_ticks = [(cell(at, rows, down), legible(label)) for at, label in up]
    margin = max((len(label) for _, label in y_ticks), default=1) + 1
    columns = width - margin - 1
    along = x_scale.ticks(max(columns // 7, 2), plot.x.log or plot.x.unit not in ("V", "σ", "°C"))
    if plot.x.dates:
        dates = date_ticks(x_scale.low, x_scale.high, max(columns // 13, 2))
        along = [(x_scale.fractions([at])[0], label) for at, label in dates]
    if fills:
        size = width, height - len(footer)
        return [*bars.draw(traces, (x_scale, y_scale), (along, up), size, braille), *footer]
    x_ticks = [(cell(at, columns, across), legible(label)) for at, label in along]
    raster = Raster(columns, rows, braille)
    for trace in sorted(traces, key=lambda trace: _DRAWING_ORDER.index(trace.series.style)):
        trace.paint(raster, x_scale, y_scale, label_ends=braille and not colour)
    if reading:
        x, y = x_scale.fractions(reading[:1]), y_scale.fractions(reading[1:2])
        raster.rule(x[0], FAINT, "│" if braille else "|")
        raster.marks(x, y, PLAIN, "┼" if braille else "X")
    top, *bottom = (
        Segment(" " * (margin - 1) + line) for line in _x_axis(columns, x_ticks, braille)
    )
    labels, (edge, tick) = dict(y_ticks), "│┤" if braille else "|+"
    body = []
    for row in reversed(range(rows)):
        label = labels.get(row)
        left = Segment((label + tick if label else edge).rjust(margin))
        body.append([left, *_segments(raster, row), Segment(edge)])
    return [[top], *body, *([line] for line in bottom), *footer]


def place_of(plot: Plot, x: float) -> float:
    """The cursor's place for a value, on a plot of lines."""
    return _x_scale(traces_of(plot, True), plot.x.log).fractions([x])[0]


def _x_scale(traces: list[Trace], log: bool) -> Scale:
    ends = (end for trace in traces for end in (trace.x[0], trace.x[-1]))
    return Scale.around(list(positions(ends, log)), log)


def _read(
    plot: Plot, traces: list[Trace], whole: Scale, view: Viewpoint
) -> tuple[float, float, str]:
    """The point nearest the cursor, and its values in words."""
    readable = [trace for trace in traces if trace.series.style in MEASURED] or traces
    trace = readable[view.trace % len(readable)]
    apart = [abs(at - view.cursor) for at in whole.fractions(trace.x)]
    nearest = apart.index(min(apart))
    x, y = trace.x[nearest], trace.y[nearest]
    values = (
        f"{axis.label} = {format_quantity(value, axis.unit, 4)}"
        for axis, value in ((plot.x, x), (plot.y, y))
    )
    return x, y, legible("  ".join([trace.series.label, *values]).strip())


def _legend(traces: list[Trace], width: int, braille: bool, colour: bool) -> list[Line]:
    entries: dict[str, Trace] = {}
    for trace in sorted(traces, key=lambda trace: trace.series.style not in MEASURED):
        if trace.series.label:
            entries.setdefault(legible(trace.series.label), trace)
    lines: list[Line] = [[]]
    for label, trace in entries.items():
        samples = {"fit": "⠂", "floor": "⡀", "line": "─" if colour else trace.mark}
        mark = samples.get(trace.series.style, trace.mark) if braille else trace.mark
        if lines[-1] and Segment.get_line_length(lines[-1]) + len(label) + 2 > width:
            lines.append([])
        lines[-1] += [Segment(mark, STYLES[trace.colour]), Segment(f" {label}  ")]
    return [_fit(line, width) for line in lines]


def _x_axis(columns: int, ticks: Sequence[tuple[int, str]], braille: bool) -> list[str]:
    """The frame's top, its bottom and the tick labels. A label that would collide is left out."""
    bottom, labels = ["─"] * columns, ""
    for column, label in sorted(ticks):
        start = min(max(column + 1 - len(label) // 2, 0), columns + 2 - len(label))
        if 0 <= column < columns and start >= len(labels) + bool(labels):
            bottom[column], labels = "┬", labels.ljust(start) + label
    lines = f"┌{'─' * columns}┐", f"└{''.join(bottom)}┘", labels.ljust(columns + 2)
    return [line if braille else "".join(map(one_cell, line)) for line in lines]


def _segments(raster: Raster, row: int) -> Line:
    """Blanks take the colour before them, which saves escape codes."""
    text = "".join(map(chr, raster.codes[row]))
    segments, start, present = [], 0, None
    for column, colour in enumerate(raster.colours[row]):
        if colour != present and text[column] != " ":
            if present is not None:
                segments.append(Segment(text[start:column], STYLES[present]))
                start = column
            present = colour
    return [*segments, Segment(text[start:], STYLES[present or PLAIN])]


def _fit(line: Line, width: int) -> Line:
    return Segment.adjust_line_length(line, width)


def _named(axis: Axis) -> str:
    return f"{axis.label} ({axis.unit})" if axis.unit else axis.label
