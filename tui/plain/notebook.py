"""A run from a script or a notebook, where only `input()` reaches the operator."""

from noisebench.bench.events import Controls, Event, Note
from noisebench.bench.safety.signals import stop_on_signals
from noisebench.core.errors import Stopped
from noisebench.tui.plain.operator import PlainOperator


class NotebookOperator(PlainOperator):
    def __init__(self, controls: Controls, quiet: bool) -> None:
        super().__init__(controls)
        self._quiet, controls.ticks = quiet, False

    def notify(self, event: Event) -> None:
        if not self._quiet or (isinstance(event, Note) and event.warning):
            super().notify(event)

    def _read(self, prompt: str) -> str:
        def end_the_wait(reason: Stopped) -> None:
            self._controls.stop(reason)
            raise reason

        with stop_on_signals(end_the_wait):
            self._controls.interrupt()
            try:
                return input(prompt).strip()
            except (EOFError, OSError):
                raise Stopped("The input ended while a question waited.", None) from None
