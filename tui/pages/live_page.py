"""The screen of `live`: the spectrum, its lines, and a reference to hold it against."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from rich.text import Text

from noisebench.core.units import format_quantity
from noisebench.core.view import Analysis, Axis, Plot, Series, Table
from noisebench.tui.pages import status
from noisebench.tui.pages.page import HELP, Key
from noisebench.tui.pages.plot_page import PLOT_KEYS
from noisebench.tui.pages.run_page import RunPage

Line = dict[str, Any]  # as in the result's `lines`

_LOOP = Key("g", "wish('loop')", "Loop", "Make a simulated ground loop, or take it away")
_KINDS = {True: "mains", False: "other", None: "?"}
_BYTES_A_SECOND = 4_000  # somebody is moving a cable, and watching
_GONE_DB = -3  # a line that has fallen less has only slipped into the scatter
_AROUND_THE_LINES = 8  # lines of the screen


class LivePage(RunPage):
    ABOUT = (
        "The spectrum is the mean of the last four, of about a second each. The table gives each "
        "line's height over the noise beside it, and its change since the reference was held. "
        "The bias goes off with this console."
    )
    KEYS = (
        Key("e,s", "stop", "End", "End, and switch the bias off"),
        Key("h", "hold", "Hold", "Hold this spectrum as the reference, or let it go"),
        Key("d", "difference", "Diff", "Show the difference from the reference, or the spectra"),
        Key("down", "line(1)", "Line", "Put the cursor on the next line"),
        Key("up", "line(-1)", "", "On the line before"),
        Key("w", "wish('store')", "Store", "Store the spectrum that is on the screen"),
        _LOOP,
        Key("b", "wish('bias')", "Bias", "Type another bias"),
        Key("f", "wish('span')", "Span", "The next of the profile's spans"),
        Key("r", "wish('range')", "", "Begin the average anew, from the highest gain"),
        Key("l", "log", "", "Show or hide the bus log"),
        *(replace(key, label="") for key in PLOT_KEYS if not key.action.startswith("plot")),
        HELP,
        Key("q,ctrl+q", "app.quit", "Quit", "End, switch the bias off, and leave"),
    )

    _reference: Analysis | None = None
    _subtracting = False
    _chosen = math.nan  # the frequency of the line under the cursor

    def on_mount(self) -> None:
        self._views[0].pace.rate = _BYTES_A_SECOND

    def _allowed(self, keys: list[Key]) -> list[Key]:
        keys = [key for key in keys if key != _LOOP or self._about.simulated]
        return [k for k in super()._allowed(keys) if self.link.owner or "wish" not in k.action]

    def strip(self) -> Text:
        if not (now := self._analysis):
            return Text()
        lamp = Text(" OVERLOAD ", "bold reverse red") if now.result["overloaded"] else None
        figures = "   ".join(map(" ".join, now.figures))
        held = "   reference held" if self._reference else ""
        return Text.assemble(lamp or ("in range", "green"), "   ", figures, (held, "cyan"))

    def action_wish(self, what: Any) -> None:
        if what == "bias" and not self._bias.levels:
            self.say("There is no bias to change. For a device, start with --ib or --vgs.")
        else:
            self._press(what)

    def action_hold(self) -> None:
        self._reference, self._subtracting = None if self._reference else self._analysis, False
        self._redraw()

    def action_difference(self) -> None:
        self._subtracting = bool(self._reference) and not self._subtracting
        if not self._reference:
            self.say("Hold a reference with h first.")
        self._redraw()

    def action_line(self, step: int) -> None:
        if lines := self._lines():
            present = self._marked(lines)
            number = (min(step, 0) if present is None else present + step) % len(lines)
            self._chosen = lines[number]["f_Hz"]
            self._views[0].point_at(self._chosen)
            self._redraw()

    def _held(self) -> Series | None:
        """The reference, where it is of the span that is shown."""
        if not (self._reference and self._analysis):
            return None
        held, now = (each.plots[0].series[0] for each in (self._reference, self._analysis))
        return held if np.array_equal(held.x, now.x) else None

    def _lines(self) -> list[Line]:
        """With those of the reference that have gone."""
        if not self._analysis:
            return []
        lines, apart = self._analysis.result["lines"], self._bin
        before = self._reference.result["lines"] if self._reference and self._held() else []
        gone = [
            {**line, "over_floor_dB": None}
            for line in before
            if all(abs(line["f_Hz"] - other["f_Hz"]) > apart for other in lines)
        ]
        return sorted([*lines, *gone], key=lambda line: line["f_Hz"])

    @property
    def _bin(self) -> float:
        return float(self._analysis.result["traces"][-1]["bin_Hz"]) if self._analysis else 0.0

    def _marked(self, lines: list[Line]) -> int | None:
        near = (n for n, line in enumerate(lines) if abs(line["f_Hz"] - self._chosen) < self._bin)
        return next(near, None)

    def _side(self) -> Text:
        if not self._analysis:
            return Text()
        if not (lines := self._lines()):
            return Text("No lines", "green")
        held, now = self._held(), self._analysis.plots[0].series[0]

        def row(line: Line) -> tuple[str, ...]:
            height = line["over_floor_dB"]
            at = int(np.argmin(np.abs(np.subtract(now.x, line["f_Hz"]))))
            moved = round(10 * math.log10(now.y[at] / held.y[at])) if held else 0
            change = [f"{moved:+d}" if moved else "0"] if held else []
            shown = f"{height:.0f}" if height else "gone" if moved <= _GONE_DB else "–"
            return format_quantity(line["f_Hz"], "Hz"), shown, _KINDS[line["mains"]], *change

        columns = ("Line", "dB", "Kind", *(["Change"] if held else []))
        room, marked = max(self.size.height - _AROUND_THE_LINES, 1), self._marked(lines)
        first = max((marked or 0) + 1 - room, 0)
        table = Table("", columns, tuple(map(row, lines)))
        shown = status.table_lines(table, slice(first, first + room), marked)
        more = len(lines) - first - room
        return shown + Text(f"\nand {more} more", "dim") if more > 0 else shown

    def _drawn(self) -> list[Plot]:
        if self._live or not self._analysis:  # DC curves
            return [*filter(None, [self._live])]
        plot, held = self._analysis.plots[0], self._held()
        now = replace(plot.series[0], label="now", colour=0)
        if held and self._subtracting:
            change = replace(now, y=10 * np.log10(np.divide(now.y, held.y)))
            return [Plot("Difference", plot.x, Axis("now / reference", "dB"), (change,))]
        behind = [replace(held, label="reference", colour=1)] if held else []
        return [replace(plot, series=(*behind, now))]
