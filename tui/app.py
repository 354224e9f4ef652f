"""The console: which screen is shown, and how it ends."""

import gc
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from rich.segment import Segment
from textual.app import App, SystemCommand
from textual.binding import Binding, BindingType
from textual.color import Color
from textual.filter import LineFilter
from textual.screen import Screen

from noisebench.core.errors import NoisebenchError, Stopped
from noisebench.tui.charset import ascii_only, one_cell
from noisebench.tui.pages.page import Page

if TYPE_CHECKING:
    from noisebench.bench.running.session import Request
    from noisebench.results.outcome import Outcome
    from noisebench.tui.run_link import Finish, RunLink


class _Ascii(LineFilter):
    """For the borders, scroll bars and marks that Textual draws itself."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [
            item if item.text.isascii() else item._replace(text="".join(map(one_cell, item.text)))
            for item in segments
        ]


class Console(App[None]):
    CSS_PATH = "console.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "narrow"), (140, "wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c", "interrupt", priority=True)]

    def __init__(self, request: "Request | None" = None) -> None:
        super().__init__(ansi_color=True)
        self.theme = "ansi-dark"  # the terminal's own 16 colours: readable anywhere, and short
        self.animation_level = "none"
        self.link: RunLink | None = None  # of the last run
        self._request = request
        self._leaving = False
        self._verdict: Callable[[], Page] | None = None  # the page that follows a self-test
        self._ascii = [_Ascii()] if ascii_only() else []

    @property
    def running(self) -> bool:
        return self.link is not None and self.link.ending is None

    async def on_mount(self) -> None:
        if self._request:
            self.start_run(self._request)
        else:
            await self.action_back()

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *self._ascii]

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        for key in screen.KEYS if isinstance(screen, Page) else ():
            act = partial(self.run_action, key.action, screen)
            yield SystemCommand(key.help, f"Key: {key.name}", act)

    def start_run(
        self, request: "Request", finish: "Finish | None" = None, purpose: str = ""
    ) -> None:
        from noisebench.tui.pages.run_page import RunPage

        gc.freeze()  # or a full collection of the imports now and then holds a key up
        page = RunPage(request, finish, purpose)
        self._verdict = None
        self.link = page.link
        self._show_only(page)

    def start_selftest(self, target: str, setting_up: bool = False) -> None:
        from noisebench.bench.profile.load import load_job
        from noisebench.bench.selftest.session import SelfTest
        from noisebench.tui.pages.selftest_page import SelfTestPage

        def finish(outcome: "Outcome") -> None:
            report = test.finish(outcome)
            self._verdict = partial(SelfTestPage, target, outcome, report, setting_up)

        test = SelfTest(load_job(target))
        self.start_run(
            test.request, finish, "Self-test, at small levels and with no device connected"
        )

    def run_ended(self, ending: "Outcome | NoisebenchError") -> None:
        from noisebench.tui.pages.picker import Picker
        from noisebench.tui.pages.result_page import ResultPage

        unattended = self.link is not None and self.link.request.unattended
        failed_at_once = isinstance(ending, NoisebenchError) and self._request is not None
        if self._leaving or (unattended and self._request is not None) or failed_at_once:
            self.exit()
        elif isinstance(ending, NoisebenchError):
            self._show_only(Picker(str(ending)))
        else:
            self.bell()
            page = self._verdict() if self._verdict else ResultPage(ending, just_ended=True)
            self._show_only(page)

    def end_run(self, reason: Stopped) -> None:
        """Stop any run, and wait until its bias is off. Any thread may call this."""
        if self.link:
            self.link.controls.stop(reason)
            self.link.wait()

    async def action_quit(self) -> None:
        self._leaving = True
        self.action_interrupt()

    def action_interrupt(self) -> None:
        if self.link and self.running:
            self.link.controls.stop(Stopped("Stopped by the operator."))
        else:
            self.exit()

    async def action_back(self) -> None:
        from noisebench.tui.pages.picker import Picker

        if len(self.screen_stack) > 2:
            self.pop_screen()
        else:
            self._request = None
            self._show_only(Picker())

    def _show_only(self, page: Page) -> None:
        while len(self.screen_stack) > 1:
            self.pop_screen()
        self.push_screen(page)
