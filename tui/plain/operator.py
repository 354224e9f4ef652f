"""A run as lines on standard error, with answers from standard input."""

import contextlib
import os
import select
import signal
import sys
import threading
from collections import deque

from noisebench.bench.events import BiasState, Controls, Event, Note, Progress
from noisebench.core.errors import Stopped
from noisebench.core.view import Analysis, Check
from noisebench.drivers.questions import Answer, Question
from noisebench.tui.charset import legible

_BLOCKED_AFTER = 0.2  # s


class PlainOperator:
    def __init__(self, controls: Controls) -> None:
        self._controls, controls.ticks = controls, True
        self._last: dict[type, str] = {BiasState: "Bias off"}
        self._unsaid: deque[str] = deque()
        self._lock = threading.Lock()
        self._writer: threading.Thread | None = None

    def caught_up(self, timeout: float) -> bool:
        """Wait until all is written, and say whether it is."""
        if writer := self._writer:
            writer.join(timeout)
        return not self._unsaid

    def notify(self, event: Event) -> None:
        match event:
            case Check():
                verdict = "passed" if event.passed else "FAILED"
                self._say(f"Check {event.name}: {verdict}, {event.summary}")
            case Note():
                self._say(f"Warning: {event.text}" if event.warning else event.text)
            case Progress():
                self._say_if_new(event, event.text)
            case BiasState():
                self._say_if_new(event, "BIAS ON" if event.levels else "Bias off")
            case Analysis() if event.headline:
                self._say_if_new(event, "  " + "   ".join(map(" ".join, event.figures)))

    def ask(self, question: Question) -> Answer:
        readout = "   ".join(map(" ".join, question.readout))
        sketch = str(question.sketch or "")
        parts = (f"\n== {question.title}", question.text, sketch, readout, question.error)
        self._say("\n".join(filter(None, parts)))
        texts = {
            field.name: self._read(f"{field.label} [{field.default}]: ") or field.default
            for field in question.fields
        }
        first, *others = question.choices
        if question.fields and not others:
            return Answer(first.name, texts)
        by_key = {"": first, **{choice.key: choice for choice in question.choices if choice.key}}
        offer = ", ".join([f"Enter: {first.label}", *(f"{c.key}: {c.label}" for c in others)])
        while (key := self._read(f"{offer}, Ctrl-C: Stop > ")) not in by_key:
            self._say(f'"{key}" is not on offer.')
        return Answer(by_key[key].name, texts)

    def _read(self, prompt: str) -> str:
        # Byte by byte from the descriptor, so that a signal is seen while nobody types.
        self._say(prompt, end="")
        line = b""
        while not line.endswith(b"\n"):
            if self._controls.stopped:
                raise self._controls.stopped
            if self._controls.tick():  # which has written over the prompt
                self._say(prompt, end="")
            try:
                if not select.select([0], [], [], 0.1)[0]:
                    continue
                byte = os.read(0, 1)
            except OSError:
                byte = b""
            if not byte:
                raise Stopped(
                    "The input ended while a question waited. Use --yes to run unattended.",
                    signal.SIGHUP,
                )
            line += byte
        return line.decode(errors="replace").strip()

    def _say_if_new(self, event: Event, text: str) -> None:
        if self._last.get(type(event)) != text:
            self._last[type(event)] = text
            self._say(text)

    def _say(self, text: str, end: str = "\n") -> None:
        """After Ctrl-S, or on a stalled link, the lines queue up and the run goes on."""
        with self._lock:
            self._unsaid.append(legible(text) + end)
            if len(self._unsaid) > 1:
                return
            self._writer = threading.Thread(target=self._write, name="output", daemon=True)
            self._writer.start()
        self.caught_up(_BLOCKED_AFTER)

    def _write(self) -> None:
        while True:
            with contextlib.suppress(OSError, ValueError):  # the terminal may be gone
                print(self._unsaid[0], end="", file=sys.stderr, flush=True)
            with self._lock:
                self._unsaid.popleft()
                if not self._unsaid:
                    return
