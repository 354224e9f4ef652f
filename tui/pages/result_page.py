"""The result of a run, a fit or a comparison."""

from pathlib import Path
from typing import ClassVar

from rich.console import Group, RenderableType
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Container, VerticalScroll
from textual.widgets import Static

from noisebench.core.errors import NoisebenchError
from noisebench.core.view import Analysis
from noisebench.results.outcome import Outcome, read_outcome
from noisebench.store.folder import RunFolder
from noisebench.tui.pages import status
from noisebench.tui.pages.page import HELP, QUIT, Key, KeyBar, Label
from noisebench.tui.pages.plot_page import MAP_KEYS, PLOT_KEYS, PlotPage
from noisebench.tui.plain import text

TEXT_KEY = Key("t", "text", "Text", "Give the whole screen to the text, to the plot, or to both")


class ResultPage(PlotPage):
    ABOUT = (
        "Uncertainties are one standard deviation. Up and Down scroll the text, which holds "
        "the warnings, the model card and the tables. `noisebench show RUN` prints all of it."
    )
    KEYS: ClassVar[tuple[Key, ...]] = (
        *MAP_KEYS,
        TEXT_KEY,
        Key("w", "report", "Write report", "Write the run's HTML report into its folder"),
        Key("b,escape", "app.back", "Back", "Back to the screen before"),
        *PLOT_KEYS,
        HELP,
        QUIT,
    )
    AUTO_FOCUS = "#text"

    def __init__(
        self, subject: Outcome | Analysis, name: str = "", just_ended: bool = False
    ) -> None:
        super().__init__()
        self._outcome = subject if isinstance(subject, Outcome) else None
        self._analysis = subject.analysis if isinstance(subject, Outcome) else subject
        self._subject_name = name
        self._just_ended = just_ended

    def compose(self) -> ComposeResult:
        parts: list[RenderableType] = []
        if self._outcome:
            parts += text.outcome_parts(self._outcome, brief=True)
        elif self._analysis:
            parts += text.analysis_parts(self._analysis, brief=True)
        yield Label(id="status")
        with Container(id="result"):
            yield from self.plot_area()
            with VerticalScroll(id="text"):
                yield Static(Group(*(item for part in parts for item in (part, Text()))))
        yield Label(id="note")
        yield KeyBar(self.offered_keys())

    def offered_keys(self) -> list[Key]:
        return [key for key in super().offered_keys() if self._outcome or key.action != "report"]

    def on_mount(self) -> None:
        analysis = self._analysis or Analysis({})
        self.set_class(not (analysis.plots or analysis.maps), "text-only")
        self.show_plots(analysis.plots)
        self.show_maps(analysis.maps)
        if self._outcome:
            self.say(f"Stored in {self._outcome.folder}")

    def say(self, note: str) -> None:
        self.query_one("#note", Label).show(note)

    def open_die(self, folder: Path) -> None:
        self.app.push_screen(ResultPage(read_outcome(RunFolder(folder))))

    def action_map(self) -> None:
        super().action_map()
        self._give_arrows()

    def _give_arrows(self) -> None:
        """To the map where it is in sight, and else to the text."""
        text = self.query_one("#text")
        text.can_focus = self.has_class("text-only") or not self.mapping
        self.set_focus(text if text.can_focus else None)

    def on_resize(self) -> None:
        self.query_one("#status", Label).show(self.status())

    def status(self) -> Text:
        width = self.app.size.width - 2
        if outcome := self._outcome:
            name = f"{outcome.name}  {outcome.device}"
            marks = text.status_mark(outcome), status.final_bias_mark(outcome, self._just_ended)
            mark = Text("  ").join(filter(None, marks))
            strip = status.calibration_strip(outcome.measurement, outcome.checks, ended=True)
            return status.heading(name, outcome.simulated, mark, width) + "\n" + strip
        simulated = bool(self._analysis and self._analysis.result.get("simulated"))
        return status.heading(self._subject_name, simulated, Text(), width)

    def action_text(self) -> None:
        order = ("", "text-only", "plot-only", "")
        present = next((name for name in order[1:3] if self.has_class(name)), "")
        self.remove_class(*order[1:3])
        self.add_class(*filter(None, [order[order.index(present) + 1]]))
        self._give_arrows()

    def action_report(self) -> None:
        if self._outcome:
            folder = self._outcome.folder
            self.say("Writing the report")
            self.run_worker(lambda: self._write_report(folder), thread=True, exclusive=True)

    def _write_report(self, folder: Path) -> None:
        from noisebench.results.report.export import write_report

        try:
            message = f"Wrote {write_report(folder)}"
        except NoisebenchError as error:
            message = str(error)
        self.app.call_from_thread(self.say, message)
