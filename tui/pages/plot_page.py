"""A screen with plots, as many as there is room for, or with a wafer map in their place."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from textual.app import ComposeResult
from textual.containers import Container

from noisebench.core.errors import InputError
from noisebench.core.view import Plot, WaferMap
from noisebench.tui.pages.page import Key, KeyBar, Page
from noisebench.tui.plotting.map_view import MapView
from noisebench.tui.plotting.plot_view import PlotView

PLOT_KEYS = (
    Key("n", "plot(1)", "Next plot", "The next plot, or the next map"),
    Key("N", "plot(-1)", "", "The one before"),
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
MAP_KEYS = (
    Key("m", "map", "Map", "Switch between a wafer's map and the plots"),
    Key("enter", "open_die", "", "Open the die under the map's cursor"),
    Key("up", "climb(-1)", "", "Move the map's cursor up"),
    Key("down", "climb(1)", "", "Move the map's cursor down"),
)
_LABELS_ON_A_MAP = {"map": "Plots", "open_die": "Open die", "plot(1)": "Next map"}
_FIRST_ON_A_MAP = ("stop", "app.back", *_LABELS_ON_A_MAP)
_TALL_ENOUGH_FOR_TWO = 48


class PlotPage(Page):
    def __init__(self) -> None:
        super().__init__()
        self._plots: Sequence[Plot] = ()
        self._first = 0
        self._views = (PlotView(), PlotView())
        self._map = MapView()

    def plot_area(self) -> ComposeResult:
        yield Container(*self._views, id="plots")
        yield self._map

    @property
    def mapping(self) -> bool:
        return self.has_class("mapping")

    def explained_keys(self) -> list[Key]:
        return [key for key in self.KEYS if self._map.maps or key not in MAP_KEYS]

    def offered_keys(self) -> list[Key]:
        """Those that do something in what is shown."""
        if not self.mapping:
            return self.explained_keys()
        keys = (k for k in self.KEYS if k not in PLOT_KEYS or k.action in _LABELS_ON_A_MAP)
        named = [replace(key, label=_LABELS_ON_A_MAP.get(key.action, key.label)) for key in keys]
        return sorted(named, key=lambda key: key.action not in _FIRST_ON_A_MAP)

    def show_maps(self, maps: Sequence[WaferMap]) -> None:
        first = maps and not self._map.maps
        self._map.show(maps)
        if first:
            self.action_map()

    def open_die(self, folder: Path) -> None:
        raise NotImplementedError

    def say(self, note: str) -> None:
        raise NotImplementedError

    def action_map(self) -> None:
        if self._map.maps:
            self.toggle_class("mapping")
            self.query_one(KeyBar).offer(self.offered_keys())

    def action_open_die(self) -> None:
        if not self.mapping or self.has_class("asking") or (die := self._map.die) is None:
            return
        if die.folder is None or die.state == "running":
            self.say(f"{die.name} has no result yet.")
            return
        try:
            self.open_die(die.folder)
        except InputError as error:
            self.say(str(error))

    def action_climb(self, rows: int) -> None:
        if self.mapping:
            self._map.move(0, rows)

    def show_plots(self, plots: Sequence[Plot], at_once: bool = False) -> None:
        self._plots = plots
        self._views[1].display = len(plots) > 1 and self.size.height >= _TALL_ENOUGH_FOR_TWO
        for offset, view in enumerate(self._views):
            shown = plots and view.display
            view.show(plots[(self._first + offset) % len(plots)] if shown else None, at_once)

    def on_resize(self) -> None:
        self.show_plots(self._plots)

    def action_plot(self, step: int) -> None:
        if self.mapping:
            self._map.next_map(step)
            return
        self._first += step
        self.show_plots(self._plots, at_once=True)

    def action_units(self) -> None:
        self._views[0].next_form()

    def action_cursor(self) -> None:
        self._views[0].toggle_cursor()

    def action_move(self, cells: int) -> None:
        if self.mapping:
            self._map.move(1 if cells > 0 else -1, 0)
        else:
            self._views[0].move(cells)

    def action_trace(self) -> None:
        self._views[0].next_trace(1)

    def action_zoom(self, closer: bool) -> None:
        self._views[0].zoom(closer)
