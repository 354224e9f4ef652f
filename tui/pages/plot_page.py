"""A screen with plots: as many as there is room for, the first under the keys."""

from collections.abc import Sequence

from textual.app import ComposeResult
from textual.containers import Container

from noisebench.core.view import Plot
from noisebench.tui.pages.page import Key, Page
from noisebench.tui.plotting.plot_view import PlotView

PLOT_KEYS = (
    Key("n", "plot(1)", "Next plot", "The next plot"),
    Key("N", "plot(-1)", "", "The plot before"),
    Key("u", "units", "Units", "Switch a spectrum between density, amplitude and S·f"),
    Key("c", "cursor", "Cursor", "Show or hide the cursor, which reads values"),
    Key("left", "move(-1)", "", "Move the cursor left"),
    Key("right", "move(1)", "", "Move the cursor right"),
    Key("shift+left", "move(-8)", "", "Move the cursor far left"),
    Key("shift+right", "move(8)", "", "Move the cursor far right"),
    Key("tab", "trace", "", "Put the cursor on the next trace"),
    Key("z", "zoom(True)", "Zoom", "Zoom in about the cursor"),
    Key("Z", "zoom(False)", "", "Zoom out"),
)
_TALL_ENOUGH_FOR_TWO = 48


class PlotPage(Page):
    def __init__(self) -> None:
        super().__init__()
        self._plots: Sequence[Plot] = ()
        self._first = 0
        self._views = (PlotView(), PlotView())

    def plot_area(self) -> ComposeResult:
        yield Container(*self._views, id="plots")

    def show_plots(self, plots: Sequence[Plot], at_once: bool = False) -> None:
        self._plots = plots
        self._views[1].display = len(plots) > 1 and self.size.height >= _TALL_ENOUGH_FOR_TWO
        for offset, view in enumerate(self._views):
            shown = plots and view.display
            view.show(plots[(self._first + offset) % len(plots)] if shown else None, at_once)

    def on_resize(self) -> None:
        self.show_plots(self._plots)

    def action_plot(self, step: int) -> None:
        self._first += step
        self.show_plots(self._plots, at_once=True)

    def action_units(self) -> None:
        self._views[0].next_form()

    def action_cursor(self) -> None:
        self._views[0].toggle_cursor()

    def action_move(self, cells: int) -> None:
        self._views[0].move(cells)

    def action_trace(self) -> None:
        self._views[0].next_trace(1)

    def action_zoom(self, closer: bool) -> None:
        self._views[0].zoom(closer)
