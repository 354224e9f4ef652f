"""The plot widget. It sends only what changed, and no faster than is worth seeing."""

import time
from dataclasses import replace
from typing import Any

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style
from textual.geometry import Region
from textual.strip import Strip
from textual.timer import Timer
from textual.widget import Widget

from noisebench.core.view import Plot
from noisebench.tui.charset import ascii_only
from noisebench.tui.plotting import chart
from noisebench.tui.plotting.pace import Pace

_BYTES_A_SEGMENT = 14
_MOST_ZOOM = 64
_TERMINAL_COLOURS = Style()


class PlotView(Widget):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.plot: Plot | None = None
        self.view = chart.Viewpoint()
        self._lines: list[chart.Line] = []
        self.pace = Pace()
        self._timer: Timer | None = None

    def show(self, plot: Plot | None, at_once: bool = False) -> None:
        """A newer plot replaces one that still waits to be drawn."""
        if plot is self.plot:
            return
        fresh = _subject(plot) != _subject(self.plot)
        self.plot = plot
        wait = self.pace.due(_subject(plot)) - time.monotonic()
        if at_once or wait <= 0:
            self._draw()
        elif fresh or self._timer is None:
            self._stop_timer()
            self._timer = self.set_timer(wait, self._draw)

    def next_form(self) -> None:
        self._look(form=(self.view.form + 1) % len(chart.FORMS))

    def toggle_cursor(self) -> None:
        self._look(cursor_on=not self.view.cursor_on)

    def move(self, cells: int) -> None:
        cursor = self.view.cursor + cells / max(self.size.width, 1) / self.view.zoom
        self._look(cursor=min(max(cursor, 0.0), 1.0), cursor_on=True)

    def point_at(self, x: float) -> None:
        """On the last trace."""
        if self.plot:
            self._look(cursor=chart.place_of(self.plot, x), cursor_on=True, trace=-1)

    def next_trace(self, step: int) -> None:
        self._look(trace=self.view.trace + step, cursor_on=True)

    def zoom(self, closer: bool) -> None:
        zoom = self.view.zoom * 2 if closer else self.view.zoom // 2
        self._look(zoom=min(max(zoom, 1), _MOST_ZOOM))

    def on_resize(self) -> None:
        self._lines = []
        self._draw()

    def render_lines(self, crop: Region) -> list[Strip]:
        """Past Textual's borders and padding, of which a plot has none: they delay a key."""
        strips = [self.render_line(y).crop(crop.x, crop.right) for y in crop.line_range]
        background = self.background_colors[1]
        for line_filter in self.get_line_filters():
            strips = [strip.apply_filter(line_filter, background) for strip in strips]
        return strips

    def render_line(self, y: int) -> Strip:
        if y >= len(self._lines):
            return Strip.blank(self.size.width, self.rich_style)
        return Strip(self._lines[y], self.size.width).apply_style(_TERMINAL_COLOURS)

    def _look(self, **changes: Any) -> None:
        self.view = replace(self.view, **changes)
        if changes.keys() & {"form", "zoom"}:
            self._lines = []  # nearly all of it changes, so a search for what did is time lost
        self._draw()

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.stop()
            self._timer = None

    def _draw(self) -> None:
        self._stop_timer()
        width, height = self.size
        lines: list[chart.Line] = []
        if self.plot and width and height:
            heading = [Segment(chart.title(self.plot, self.view), Style(bold=True))]
            drawn = chart.draw(
                self.plot, self.view, width, height - 1, not ascii_only(), not self.app.no_color
            )
            lines = [Segment.adjust_line_length(heading, width), *drawn]
        before, self._lines = self._lines, lines
        if len(before) != len(lines):
            ends = dict.fromkeys(range(len(lines)), width)
            self.refresh()
        else:
            pairs = enumerate(zip(before, lines, strict=True))
            ends = {y: end for y, pair in pairs if (end := _end_of_change(*pair))}
            if ends:
                self.refresh(*(Region(0, y, end, 1) for y, end in ends.items()))
        size = sum(_size(lines[y], end) for y, end in ends.items())
        if lines:  # an empty view must not hold up the first plot
            self.pace.sent(_subject(self.plot), size, time.monotonic())


def _subject(plot: Plot | None) -> tuple[str, ...]:
    return (plot.title, *(series.label for series in plot.series)) if plot else ()


def _end_of_change(old: chart.Line, new: chart.Line) -> int:
    """In cells. Textual sends a widget's line from its left edge, so only the end can be spared."""
    if old == new:
        return 0
    was, now = (
        [(c, c != " " and own.style) for own in line for c in own.text] for line in (old, new)
    )
    if len(was) != len(now):
        return Segment.get_line_length(new)
    end = len(now)
    while end and was[end - 1] == now[end - 1]:
        end -= 1
    return cell_len("".join(sign for sign, _ in now[:end]))


def _size(line: chart.Line, end: int) -> int:
    size = _BYTES_A_SEGMENT
    for segment in line:
        if end > 0:
            size += len(segment.text[:end].encode()) + _BYTES_A_SEGMENT
        end -= len(segment.text)
    return size
