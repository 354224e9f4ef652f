"""Stands between a run and its operator, and keeps watch for as long as the run lasts."""

import signal

from noisebench.bench.events import BiasState, Controls, Event, Operator, Traffic
from noisebench.bench.safety.guardian import Guardian
from noisebench.bench.safety.signals import Terminal
from noisebench.core.errors import Stopped
from noisebench.drivers.questions import Answer, Question
from noisebench.store.folder import BusLog


class Watch:
    def __init__(
        self, operator: Operator, controls: Controls, log: BusLog, kill_terminal: bool
    ) -> None:
        """`kill_terminal` is the simulated fault, which strikes as the bias goes on."""
        self.guardian: Guardian | None = None
        self.ending = False
        self._operator = operator
        self._controls = controls
        self._log = log
        self._terminal = Terminal()
        self._kill_terminal = kill_terminal

    def notify(self, event: Event) -> None:
        if isinstance(event, BiasState):
            if self.guardian:
                self.guardian.tell_live(bool(event.levels))
            if event.levels and self._kill_terminal:
                self._kill_terminal = False
                self._terminal.simulate_death()
        try:
            self._operator.notify(event)
        except Exception:
            if not self.ending:  # a broken display must not keep the bias on
                raise

    def ask(self, question: Question) -> Answer:
        return self._operator.ask(question)

    def transcribe(self, instrument: str, direction: str, text: str) -> None:
        self.notify(Traffic(self._log.write(instrument, direction, text)))

    def interrupt(self) -> None:
        if self._terminal.dead:
            self._controls.stop(Stopped("The terminal was closed.", signal.SIGHUP))
        self._controls.interrupt()
        if self.guardian:
            self.guardian.require_ready()
