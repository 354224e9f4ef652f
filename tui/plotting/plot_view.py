"""The plot widget. It sends only the lines that changed, and no faster than a slow link takes."""

import time
from dataclasses import replace
from typing import Any

from rich.segment import Segment
from rich.style import Style
from textual.geometry import Region
from textual.strip import Strip
from textual.timer import Timer
from textual.widget import Widget

from noisebench.core.view import Plot
from noisebench.tui.charset import ascii_only
from noisebench.tui.plotting import chart

_BYTES_A_SECOND = 12_000
_BYTES_A_SEGMENT = 14
_SHORTEST_INTERVAL = 0.2
_MOST_ZOOM = 64
_TERMINAL_COLOURS = Style()


class PlotView(Widget):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.plot: Plot | None = None
        self.view = chart.Viewpoint()
        self._lines: list[chart.Line] = []
        self._next_draw = 0.0
        self._timer: Timer | None = None

    def show(self, plot: Plot | None, at_once: bool = False) -> None:
        """A newer plot replaces one that still waits to be drawn."""
        if plot is self.plot:
            return
        self.plot = plot
        wait = self._next_draw - time.monotonic()
        if at_once or wait <= 0:
            self._draw()
        elif self._timer is None:
            self._timer = self.set_timer(wait, self._draw)

    def next_form(self) -> None:
        self._look(form=(self.view.form + 1) % len(chart.FORMS))

    def toggle_cursor(self) -> None:
        self._look(cursor_on=not self.view.cursor_on)

    def move(self, cells: int) -> None:
        cursor = self.view.cursor + cells / max(self.size.width, 1) / self.view.zoom
        self._look(cursor=min(max(cursor, 0.0), 1.0), cursor_on=True)

    def next_trace(self, step: int) -> None:
        self._look(trace=self.view.trace + step, cursor_on=True)

    def zoom(self, closer: bool) -> None:
        zoom = self.view.zoom * 2 if closer else self.view.zoom // 2
        self._look(zoom=min(max(zoom, 1), _MOST_ZOOM))

    def on_resize(self) -> None:
        self._lines = []
        self._draw()

    def render_line(self, y: int) -> Strip:
        if y >= len(self._lines):
            return Strip.blank(self.size.width, self.rich_style)
        return Strip(self._lines[y], self.size.width).apply_style(_TERMINAL_COLOURS)

    def _look(self, **changes: Any) -> None:
        self.view = replace(self.view, **changes)
        self._draw()

    def _draw(self) -> None:
        if self._timer:
            self._timer.stop()
            self._timer = None
        width, height = self.size
        lines: list[chart.Line] = []
        if self.plot and width and height:
            heading = [Segment(chart.title(self.plot, self.view), Style(bold=True))]
            drawn = chart.draw(
                self.plot, self.view, width, height - 1, not ascii_only(), not self.app.no_color
            )
            lines = [Segment.adjust_line_length(heading, width), *drawn]
        before, self._lines = self._lines, lines
        changed = [y for y, line in enumerate(lines) if [line] != before[y : y + 1]]
        if len(before) != len(lines):
            self.refresh()
        elif changed:
            self.refresh(*(Region(0, y, width, 1) for y in changed))
        cost = sum(len(s.text.encode()) + _BYTES_A_SEGMENT for y in changed for s in lines[y])
        self._next_draw = time.monotonic() + max(cost / _BYTES_A_SECOND, _SHORTEST_INTERVAL)
