"""The first screen: profiles to run, and past runs to look at."""

from collections.abc import Callable
from pathlib import Path

from rich.text import Text
from textual.app import ComposeResult
from textual.widgets import OptionList
from textual.widgets.option_list import Option

from noisebench.bench import listing
from noisebench.errors import NoisebenchError
from noisebench.tui.charset import legible
from noisebench.tui.page import HELP, QUIT, Key, KeyBar, Label, Page, bindings


class Picker(Page):
    ABOUT = (
        "Your profiles are the TOML files in this folder and in ./profiles; `noisebench init` "
        "writes one. The demos need no hardware. Runs are stored in ./runs."
    )
    KEYS = (
        Key("enter", "open", "Open", "Run the profile, or show the run"),
        HELP,
        QUIT,
    )
    BINDINGS = bindings(KEYS)

    def __init__(self, message: str = "") -> None:
        super().__init__()
        self._message = Label(message, id="message", classes="error")
        self._entries: list[listing.Entry | None] = []
        self._marked: set[str] = set()
        options = []
        for title, entries in (
            ("Your profiles", listing.own_profiles(Path())),
            ("Demos, on the SIMULATED bench", listing.demo_profiles()),
            ("Past runs", listing.past_runs(Path())),
        ):
            if entries:
                self._entries += [None, *entries]
                options += [Option(Text(f"\n{title}"), disabled=True)]
                options += [Option(self._line(entry)) for entry in entries]
        self._list = OptionList(*options)

    def compose(self) -> ComposeResult:
        yield Label(Text.assemble(("noisebench", "bold"), "  Choose what to do"), id="heading")
        yield self._list
        yield self._message
        yield KeyBar(self.KEYS)

    def on_mount(self) -> None:
        self._list.highlighted = 1

    def on_option_list_option_selected(self) -> None:
        self.action_open()

    def action_open(self) -> None:
        entry = self._chosen()
        self._attempt(lambda: self._show_run(entry) if entry.status else self._run(entry))

    def _run(self, entry: listing.Entry) -> None:
        from noisebench.bench.profile.load import load_job
        from noisebench.bench.session import Request

        self.console.start_run(Request(load_job(entry.target)))

    def _show_run(self, entry: listing.Entry) -> None:
        from noisebench.bench.outcome import read_outcome
        from noisebench.bench.store import RunFolder
        from noisebench.tui.result_page import ResultPage

        self.app.push_screen(ResultPage(read_outcome(RunFolder(Path(entry.target)))))

    def _attempt(self, action: Callable[[], object]) -> None:
        self._message.show("")
        try:
            action()
        except NoisebenchError as error:
            self._message.show(str(error))

    def _chosen(self) -> listing.Entry:
        entry = self._entries[self._list.highlighted or 1]
        assert entry is not None
        return entry

    def _line(self, entry: listing.Entry) -> Text:
        mark = "*" if entry.target in self._marked else " "
        if not entry.status:
            return Text(legible(f"{mark} {entry.name:<22} {entry.description}"))
        return Text.assemble(
            legible(f"{mark} {entry.name:<34} "),
            (f"{entry.status:<13}", "green" if entry.status == "complete" else "red"),
            ("SIMULATED " if entry.simulated else "", "yellow"),
            legible(entry.description),
        )
