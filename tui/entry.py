"""One line of typing at the foot of a screen."""

from collections.abc import Callable

from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.widgets import Input

from noisebench.tui.page import Label


class LineEntry(Horizontal):
    def __init__(self) -> None:
        super().__init__(id="entry")
        self._label = Label()
        self._input = Input(compact=True, disabled=True)
        self._input.cursor_blink = False  # a blinking cursor is traffic
        self._accept: Callable[[str], object] = str

    def compose(self) -> ComposeResult:
        yield self._label
        yield self._input

    def ask(self, label: str, default: str, accept: Callable[[str], object]) -> None:
        """Enter accepts; Esc, or an empty line, gives up."""
        self._label.show(f"{label} ")
        self._input.value, self._accept = default, accept
        self.display, self._input.disabled = True, False
        self._input.focus()

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self._close()
        if event.value.strip():
            self._accept(event.value.strip())

    def on_key(self, event: events.Key) -> None:
        if event.key == "escape":
            event.stop()
            self._close()

    def _close(self) -> None:
        self.screen.query_one("OptionList").focus()
        self.display, self._input.disabled = False, True
