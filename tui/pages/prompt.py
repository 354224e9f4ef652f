"""A question to the operator, with its sketch, its fields and its choices."""

import math
import time
from collections.abc import Callable

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal, VerticalScroll
from textual.widgets import Digits, Input

from noisebench.drivers.questions import Answer, Choice, Field, Question
from noisebench.tui.charset import ascii_only, legible, one_cell
from noisebench.tui.pages.list_page import LineInput
from noisebench.tui.pages.page import Label, wrapped_hints

_NEVER_IN_A_NUMBER = "q?"
_ARROWS = {"+": "up", "-": "down"}  # for the choices that step a value


class _Entry(LineInput):
    """Until the operator types, the keys of the choices stay theirs."""

    def __init__(self, field: Field, choice_keys: set[str]) -> None:
        super().__init__(legible(field.default))
        self.field = field
        self._choice_keys = choice_keys

    def check_consume_key(self, key: str, character: str | None) -> bool:
        untouched = self.value == legible(self.field.default)
        if untouched and self._choice_keys & {key, character}:
            return False
        if self.field.unit is not None and character:
            stop = "s" if untouched or self.field.unit not in ("s", "Ω") else ""
            if character in _NEVER_IN_A_NUMBER + stop:
                return False
        return super().check_consume_key(key, character)

    async def _on_key(self, event: events.Key) -> None:
        if event.is_printable and not self.check_consume_key(event.key, event.character):
            event.prevent_default()


class Prompt(VerticalScroll):
    def __init__(
        self, question: Question, reply: Callable[[Answer], None] | None, deaf_for: float
    ) -> None:
        """Without a `reply` it is only shown."""
        super().__init__()
        self.question = question
        self._reply = reply
        # A doubled Enter must not confirm a prompt that nobody has read yet.
        self._listening_from = time.monotonic() + deaf_for
        self._by_key = {
            choice.key or str(number): choice
            for number, choice in enumerate(question.choices, 1)
            if choice.key or number > 1
        }
        self._hints = [
            (_ARROWS.get(key, "").title() or key, choice.label)
            for key, choice in self._by_key.items()
            if choice != question.choices[0]
        ]
        self._by_key |= {_ARROWS[key]: self._by_key[key] for key in _ARROWS & self._by_key.keys()}
        self.border_title = Text(legible(question.title))

    def compose(self) -> ComposeResult:
        question = self.question
        if question.readout:
            with Horizontal(classes="readout"):
                for label, number, unit in question.readout:
                    yield Label(f"\n{label} ")
                    yield Label(f"\n{number}") if ascii_only() else Digits(number)
                    yield Label(f"\n\n{unit}   ")
        if question.text:
            yield Label(question.text)
        if sketch := str(question.sketch or ""):
            sketch = "".join(map(one_cell, sketch)) if ascii_only() else sketch
            yield Label(Text(sketch, no_wrap=True), classes="sketch")
        label_width = max((len(legible(field.label)) for field in question.fields), default=0)
        for field in question.fields:
            with Horizontal(classes="field"):
                yield Label(f"{legible(field.label):<{label_width}}  ")
                yield _Entry(field, set(self._by_key)) if self._reply else Label(field.default)
        if question.error:
            yield Label(question.error, classes="error")
        if self._reply:
            hints = [("Enter", question.choices[0].label), *self._hints]
            yield Label(wrapped_hints(hints, self.app.size.width - 6))

    def on_mount(self) -> None:
        (next(iter(self.query(_Entry)), None) or self).focus(scroll_visible=False)

    def on_key(self, event: events.Key) -> None:
        entries = list(self.query(_Entry))
        if choice := self._by_key.get(event.key) or self._by_key.get(event.character or ""):
            self._choose(choice)
        elif event.key == "enter" and not entries:
            self._choose(self.question.choices[0])
        elif event.key in ("tab", "down", "shift+tab", "up") and len(entries) > 1:
            self._focus_entry(1 if event.key in ("tab", "down") else -1)
        else:
            return
        event.stop()

    def on_input_submitted(self, event: Input.Submitted) -> None:
        if event.input is self.query(_Entry).last():
            self._choose(self.question.choices[0])
        else:
            self._focus_entry(1)

    def _focus_entry(self, step: int) -> None:
        entries = list(self.query(_Entry))
        present = next((n for n, entry in enumerate(entries) if entry.has_focus), 0)
        entries[(present + step) % len(entries)].focus()

    def _choose(self, choice: Choice) -> None:
        if self._reply and time.monotonic() >= self._listening_from:
            self._listening_from = math.inf
            self._reply(Answer(choice.name, {e.field.name: e.value for e in self.query(_Entry)}))
