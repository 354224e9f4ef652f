"""The widget that shows a wiring in the plot's place."""

from rich.text import Text
from textual.widget import Widget

from noisebench.core.sketch import Sketch
from noisebench.tui.plotting.wiring import drawn


class WiringView(Widget):
    def __init__(self) -> None:
        super().__init__()
        self.wiring: Sketch | None = None
        self._before: Sketch | None = None

    def show(self, sketch: Sketch | None) -> None:
        """With no sketch, the last wiring stays, and nothing in it is marked as changing."""
        self._before, self.wiring = self.wiring, sketch or self.wiring
        self.refresh()

    def render(self) -> Text:
        width, height = self.size
        return drawn(self.wiring, self._before, height, width) if self.wiring else Text()
