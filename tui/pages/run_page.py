"""The screen of a run under way."""

import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.message import Message

from noisebench.bench.events import BiasState, Note, Progress, Site, Steps, Traffic
from noisebench.bench.hosting.link import Link
from noisebench.bench.hosting.messages import (
    Asking,
    Button,
    Buttons,
    Ended,
    Here,
    Maps,
    More,
    Press,
    Reply,
)
from noisebench.core.view import Analysis, Check, Plot, Table
from noisebench.core.words import say
from noisebench.drivers.questions import Answer, Question
from noisebench.tui.charset import legible
from noisebench.tui.pages import status
from noisebench.tui.pages.page import HELP, QUIT, Key, KeyBar, Label
from noisebench.tui.pages.plot_page import MAP_KEYS, PLOT_KEYS, PlotPage
from noisebench.tui.plain import text
from noisebench.tui.plotting.wiring import width_of
from noisebench.tui.plotting.wiring_view import WiringView

if TYPE_CHECKING:
    from noisebench.tui.pages.prompt import Prompt

_OWNERS_ACTIONS = ("stop", "pause", "request('skip')", "request('redo')")
_WHERE_IS_THE_CURSOR = "\x1b[6n"  # every terminal answers it, unless the link to it has frozen
_UPDATE_INTERVAL = 0.1
_LOG_INTERVAL, _PROGRESS_INTERVAL = 0.5, 1.0
_PROBE_INTERVAL = 0.3
_READING_TIME = 0.5
_TALL_ENOUGH_FOR_WIRING = 22  # lines; with fewer, the sketch stays in the prompt
_BESIDE_WIRING = 30  # columns of the steps; a screen that gives them more has room for both
_BESIDE_THE_READINGS = 15  # lines of the prompt, the headings and the bars
_BELL_AFTER = 2.0  # an operator who answered a moment ago is still there


class RunPage(PlotPage):
    ABOUT = (
        "The top line says whether bias is on; it is off at every prompt to rewire. The second "
        "line holds the calibration checks. Each point is on disk before it is shown, so a "
        "stopped run can be resumed. The run is a process of its own, and outlives this console."
    )
    KEYS: ClassVar[tuple[Key, ...]] = (
        Key("s", "stop", "Stop, bias off", "Stop the run and switch the bias off"),
        Key("p", "pause", "Pause", "Pause after this point, with the bias off; or go on"),
        *MAP_KEYS,
        Key("k", "request('skip')", "Skip", "Skip the point under way"),
        Key("r", "request('redo')", "Redo", "Begin the point under way again"),
        Key("l", "log", "Log", "Show or hide the bus log"),
        *PLOT_KEYS,
        HELP,
        QUIT,
    )

    @dataclass
    class News(Message):
        events: list[object]

    def __init__(self, link: Link, following: Sequence[Link] = ()) -> None:
        """Stop holds for the `following` jobs of the same command too."""
        super().__init__()
        self._following = following
        self.link, self._about = link, link.about
        self._device_name = link.about.device_name
        self._buttons, self._asking = Buttons(), Asking(0, None)
        self._traffic: deque[str] = deque(maxlen=200)
        self._terminal_answers = False
        self._checks: list[Check] = []
        self._notes: list[Text] = []
        self._bias = BiasState({})
        self._steps = Steps(())
        self._progress = Progress("Starting")
        self._newest_progress: Progress | None = None  # while it waits to be shown
        self._analysis: Analysis | None = None
        self._live: Plot | None = None
        self._table: Table | None = None
        self._prompt: Prompt | None = None
        self._wiring = WiringView()
        self._logged = self._answered = self._progressed = 0.0
        names = ("heading", "checks", "side", "extra", "log", "note", "progress")
        self._labels = {name: Label(id=name) for name in names}

    def compose(self) -> ComposeResult:
        labels = self._labels
        yield labels["heading"]
        yield labels["checks"]
        with Horizontal(id="body"):
            with Vertical(id="main"):
                yield self._wiring
                yield from self.plot_area()
                yield labels["log"]
            with Vertical(id="aside"):
                yield labels["side"]
                yield labels["extra"]
        yield labels["note"]
        yield labels["progress"]
        yield KeyBar(self.offered_keys())

    def on_mount(self) -> None:
        threading.Thread(target=self._receive, name="link", daemon=True).start()
        self.set_interval(_PROBE_INTERVAL, self._probe)

    def on_unmount(self) -> None:
        self.link.close()

    def on_resize(self) -> None:
        self.call_after_refresh(self._redraw)

    def on_run_page_news(self, news: News) -> None:
        asking = self._asking
        for event in news.events:
            if isinstance(event, Ended):
                return self.console.run_ended(self.link)
            self._absorb(event)
        if self._asking is not asking and self._asking.question:
            self._open_prompt(self._asking.question)
        elif self._asking is not asking and (prompt := self._prompt):
            # The next question often follows at once; closing in between would redraw the screen.
            self.set_timer(0.15, lambda: self._close_prompt() if self._prompt is prompt else None)
        self.set_timer(_UPDATE_INTERVAL, lambda: self.link.send(More()))
        return self._redraw()

    def terminal_answered(self) -> None:
        self._terminal_answers = True
        self.link.send(Here())

    def explained_keys(self) -> list[Key]:
        return self._allowed(super().explained_keys())

    def offered_keys(self) -> list[Key]:
        return self._allowed(super().offered_keys())

    def heading(self) -> Text:
        name = self._about.name
        if not self._about.selftest:
            name += f"  {self._about.device_type} {self._device_name}"
        mark, width = status.bias_mark(self._bias.levels), self.app.size.width - 2
        mark = mark if self.link.owner else Text("watching  ", "cyan") + mark
        return status.heading(name, self._about.simulated, mark, width)

    def strip(self) -> Text:
        if self._about.selftest:
            return Text("Self-test, at small levels and with no device connected")
        return status.calibration_strip(self._about.measurement, self._checks)

    def action_stop(self) -> None:
        for link in reversed(self._following):
            link.send(Press("stop"))
        if self._press("stop"):
            self._buttons = replace(self._buttons, stopping=True)
            self._close_prompt()
            self._redraw()

    def action_pause(self) -> None:
        self._press("pause")

    def action_request(self, what: Literal["skip", "redo"]) -> None:
        if self._press(what) and not self._buttons.point_under_way:
            self.say(f"There is no point under way to {what}.")

    def say(self, note: str) -> None:
        self._notes.append(Text(legible(note)))
        self._redraw()

    def open_die(self, folder: Path) -> None:
        from noisebench.tui.pages.die_page import LiveDiePage

        self.app.push_screen(LiveDiePage(folder, self))

    def action_log(self) -> None:
        self.toggle_class("logging")
        self._logged = 0.0
        self.call_after_refresh(self._redraw)

    def _allowed(self, keys: list[Key]) -> list[Key]:
        return [key for key in keys if self.link.owner or key.action not in _OWNERS_ACTIONS]

    def _press(self, button: Button) -> bool:
        if self.link.owner:
            self.link.send(Press(button))
        else:
            self.say(f"You are only watching this run of {self._about.user}.")
        return self.link.owner

    def _receive(self) -> None:
        for events in self.link.frames():
            self.post_message(self.News(events))

    def _probe(self) -> None:
        """Where the bias rests on somebody being there. An SSH link freezes without a sign."""
        if self.link.owner and (self._about.held or (self._prompt and self._bias.levels)):
            if driver := self.app._driver:
                driver.write(_WHERE_IS_THE_CURSOR)
            if not self._terminal_answers:
                self.link.send(Here())

    def _absorb(self, event: object) -> None:
        match event:
            case Site():
                self._device_name = f"{event.name} ({event.number} of {event.total})"
                self._analysis, self._live, self._progress = None, None, Progress("")
            case Maps():
                self.show_maps(event.maps)
            case Buttons():
                self._buttons = event
            case Asking():
                self._asking = event
            case Traffic():
                self._traffic.append(event.line)
            case Check():
                self._checks.append(event)
            case Note():
                said = legible(say(event.notice, in_console=True))
                self._notes = [
                    *self._notes[-9:],
                    Text(said, "bold yellow" if event.warning else ""),
                ]
            case BiasState():
                self._bias = event
            case Steps():
                self._steps = event
            case Progress():
                if self._newest_progress is None:
                    wait = self._progressed + _PROGRESS_INTERVAL - time.monotonic()
                    self.set_timer(max(wait, 0.01), self._show_progress)
                self._newest_progress = event
            case Plot():
                self._live = event
            case Table():
                self._table = event
            case Analysis():
                self._analysis, self._live = event, None

    def _show_progress(self) -> None:
        if self._newest_progress:
            self._progress, self._newest_progress = self._newest_progress, None
            self._progressed = time.monotonic()
            self._redraw()

    def _open_prompt(self, question: Question) -> None:
        from noisebench.tui.pages.prompt import Prompt

        if any(isinstance(s, PlotPage) and s is not self for s in self.app.screen_stack):  # a die
            self.pop_until_active()
        self._close_prompt()
        if not question.error:
            self._wiring.show(question.sketch)
        wiring, bare = self._wiring.wiring, not (self._live or self._analysis or self.mapping)
        if wiring and (question.sketch or bare) and self.size.height >= _TALL_ENOUGH_FOR_WIRING:
            self.add_class("wiring")
            self.set_class(width_of(wiring) > self.size.width - _BESIDE_WIRING, "broad-wiring")
            question = replace(question, sketch=None)
        real_hands = question.action and not self._about.simulated
        reply = partial(self._reply, self._asking.number) if self._answers else None
        self._prompt = Prompt(question, reply, _READING_TIME if real_hands else 0.0)
        self.mount(self._prompt, after="#body")
        self.add_class("asking")
        if time.monotonic() - self._answered > _BELL_AFTER:
            self.app.bell()

    @property
    def _answers(self) -> bool:
        return self.link.owner and not self._about.answered_elsewhere

    def _reply(self, number: int, answer: Answer) -> None:
        self._answered = time.monotonic()
        self.link.send(Reply(number, answer.choice, dict(answer.texts)))

    def _close_prompt(self) -> None:
        if self._prompt:
            self._prompt.remove()
            self._prompt = None
            self.remove_class("asking", "wiring", "broad-wiring")

    def _redraw(self) -> None:
        labels, analysis, buttons = self._labels, self._analysis, self._buttons
        labels["heading"].show(self.heading())
        labels["checks"].show(self.strip())
        labels["side"].show(self._side())
        if labels["extra"].display:
            warnings = [note.plain for note in self._notes] + (
                analysis.warnings if analysis else []
            )
            labels["extra"].show("\n\n".join(warnings))
        labels["note"].show(self._notes[-1] if self._notes else "")
        progress = self._progress
        if buttons.stopping:
            progress = Progress("Stopping: switching the bias off")
        elif buttons.paused:
            progress = Progress(
                f"{'Pausing after this point' if buttons.point_under_way else 'Paused'}; p goes on"
            )
        elif self._prompt:
            whom = "you" if self._answers else f"{self._about.user}, at another terminal"
            progress = Progress(f"Waiting for {whom}", seconds_left=progress.seconds_left)
        labels["progress"].show(status.progress_line(progress, self.size.width - 2))
        if self.has_class("logging") and time.monotonic() - self._logged > _LOG_INTERVAL:
            self._logged = time.monotonic()
            labels["log"].show("\n".join(list(self._traffic)[-labels["log"].size.height :]))
        self.show_plots(self._drawn())

    def _side(self) -> Text:
        if self._table and self._table.rows:
            room = max(self.size.height - _BESIDE_THE_READINGS, 1)
            return status.table_lines(self._table, slice(-room, None))
        side = status.step_lines(self._steps.steps)
        if self._analysis and self._analysis.headline:
            side += Text("\n\n") + text.headline(self._analysis.headline)
        return side

    def _drawn(self) -> list[Plot]:
        return [*filter(None, [self._live]), *(self._analysis.plots if self._analysis else ())]
