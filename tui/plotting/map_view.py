"""The wafer map widget: one of a lot's maps, with a cursor on a die."""

from collections.abc import Sequence

from rich.segment import Segment
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from noisebench.core.view import Die, WaferMap
from noisebench.tui.plotting import wafer


class MapView(Widget):
    """Until the operator chooses, it follows the measurement from die to die, and map to map."""

    def __init__(self) -> None:
        super().__init__()
        self.maps: Sequence[WaferMap] = ()
        self._chosen_map: tuple[str, str] | None = None
        self._chosen_place: tuple[int, int] | None = None
        self._group, self._place = "", (0, 0)  # those that it follows
        self._lines: list[list[Segment]] = []

    @property
    def wafer(self) -> WaferMap | None:
        chosen = (own for own in self.maps if (own.estimate, own.group) == self._chosen_map)
        followed = (own for own in self.maps if own.group == self._group)
        return next(chosen, None) or next(followed, None) or next(iter(self.maps), None)

    @property
    def die(self) -> Die | None:
        if self.wafer is None:
            return None
        x, y = self._chosen_place or self._place
        return min(self.wafer.dies, key=lambda die: abs(die.x - x) + abs(die.y - y))

    def show(self, maps: Sequence[WaferMap]) -> None:
        self.maps = maps
        for own in maps:
            dies = own.dies
            if (turn := next((n for n, d in enumerate(dies) if d.state == "running"), -1)) >= 0:
                last = dies[max(turn - 1, 0)]  # the newest with a result
                self._group, self._place = own.group, (last.x, last.y)
                break
        self._draw()

    def next_map(self, step: int) -> None:
        if self.wafer:
            turn = next(n for n, own in enumerate(self.maps) if own is self.wafer)
            following = self.maps[(turn + step) % len(self.maps)]
            self._chosen_map = following.estimate, following.group
            self._draw()

    def move(self, right: int, down: int) -> None:
        """To the nearest die that way, also across a gap and along the wafer's edge."""
        if not (self.wafer and (start := self.die)):
            return
        columns, rows = self.wafer.columns, self.wafer.rows
        ahead = []
        for die in self.wafer.dies:
            dx = columns.index(die.x) - columns.index(start.x)
            dy = rows.index(die.y) - rows.index(start.y)
            if (along := dx * right + dy * down) > 0:
                ahead.append((abs(dx * down + dy * right), along, die.x, die.y))
        if ahead:
            self._chosen_place = min(ahead)[2:]
            self._draw()

    def on_resize(self) -> None:
        self._lines = []
        self._draw()

    def render_line(self, y: int) -> Strip:
        if y >= len(self._lines):
            return Strip.blank(self.size.width, self.rich_style)
        return Strip(self._lines[y], self.size.width).apply_style(self.rich_style)

    def _draw(self) -> None:
        width, height = self.size
        texts = wafer.draw(self.wafer, width, height, self.die) if self.wafer and width else []
        console = self.app.console
        lines = [Segment.adjust_line_length(list(own.render(console)), width) for own in texts]
        before, self._lines = self._lines, lines
        for y in range(max(len(before), len(lines))):
            if before[y : y + 1] != lines[y : y + 1]:
                self.refresh(Region(0, y, width, 1))
