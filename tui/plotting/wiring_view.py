"""The widget that shows a wiring in the plot's place."""

from rich.text import Text
from textual.widget import Widget

from noisebench.tui.plotting.wiring import Wiring


class WiringView(Widget):
    def __init__(self) -> None:
        super().__init__()
        self.wiring: Wiring | None = None
        self._before: Wiring | None = None

    def show(self, sketch: str) -> None:
        """With no sketch, the last wiring stays, and nothing in it is marked as changing."""
        self._before, self.wiring = self.wiring, Wiring(sketch) if sketch else self.wiring
        self.refresh()

    def render(self) -> Text:
        width, height = self.size
        return self.wiring.drawn(self._before, height, width) if self.wiring else Text()
