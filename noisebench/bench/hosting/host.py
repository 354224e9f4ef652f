"""The operator of every run: it keeps the folder's truth, and serves whoever joins."""

import contextlib
import functools
import itertools
import math
import os
import queue
import signal
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from noisebench.bench import notify
from noisebench.bench.events import (
    BiasState,
    Controls,
    Event,
    LotState,
    NobodyThere,
    Note,
    Operator,
    Progress,
    Site,
    Traffic,
)
from noisebench.bench.hosting.messages import (
    About,
    Asking,
    Buttons,
    Command,
    Ended,
    Maps,
    Press,
    Reply,
)
from noisebench.bench.hosting.server import Server
from noisebench.bench.hosting.turns import QueueHalted, Turn
from noisebench.bench.lots.lot import execute_job
from noisebench.bench.running.ending import ending_of, finish
from noisebench.bench.running.request import Request
from noisebench.bench.safety.locks import user_name
from noisebench.bench.safety.switch_off import Left
from noisebench.core.errors import NoisebenchError, Stopped
from noisebench.core.notices import Notice
from noisebench.core.view import Analysis, Check, Plot
from noisebench.drivers.questions import Answer, Question
from noisebench.results.lots.maps import wafer_maps
from noisebench.results.outcome import Outcome
from noisebench.results.stored import open_outcome
from noisebench.results.verdict import stored_bounds
from noisebench.store import tickets
from noisebench.store.folder import RunFolder
from noisebench.store.journal import JOURNAL, Journal
from noisebench.store.presence import Presence, Present
from noisebench.store.sites import wafer_facts

FROZEN_AFTER = 2.0  # seconds; with the ramp down, a held bias is off within 5
_AWAY_AFTER = 30.0  # seconds at a prompt, after which an operator with a terminal is told too
_KEPT = {Note: 10, Traffic: 60}


class Host(contextlib.ExitStack):
    """With an `operator` the questions are theirs, and consoles only see them."""

    def __init__(
        self,
        controls: Controls,
        operator: Operator | None,
        first: socket.socket | None = None,
        placed: Callable[[], None] = lambda: None,
    ) -> None:
        """`placed` is called once the run has its folder, and its place in the queue."""
        super().__init__()
        self._placed = placed
        self._controls, self._operator = controls, operator
        controls.ticks |= operator is None
        self._server = Server(self._obey, self._look)
        self._takes_signals = operator and threading.current_thread() is threading.main_thread()
        self._present: Present | None = None
        self._folder: RunFolder | None = None
        self._about: About | None = None
        self._turn: Turn | None = None
        self._alone = False  # its stop does not hold for the rest of its command
        self._held = self._live = False
        self._buttons = Buttons()
        self._counts = {kind: itertools.count() for kind in _KEPT}
        self._asking = Asking(0, None)
        self._untold_since = math.inf  # of a question
        self._replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()
        self._server.start(first)
        self.callback(self._server.close)

    def execute(self, request: Request, batch: int = 0, selftest: bool = False) -> Outcome:
        """Raises only where no run could begin."""
        turn = self._turn = Turn(request, batch)
        request = replace(request, facts={**request.facts, **({"batch": batch} if batch else {})})
        opened = functools.partial(self._opened, request, turn, selftest)
        try:
            outcome = execute_job(
                replace(request, opened=opened), self, self._controls, not self._operator
            )
        except NoisebenchError as error:
            if not self._folder:
                raise
            unsure = isinstance(error, QueueHalted) or not request.queued
            ending = ending_of(error, Left("unconfirmed" if unsure else "off"))
            outcome = finish(self._folder, ending, lambda folder: open_outcome(folder.path))
        turn.end(outcome.bias == "off")
        self._share_stop()
        notify.tell_end(outcome.folder, outcome.ending, again=_guardian_has_told(outcome.folder))
        if self._controls.stopped and (others := turn.others(outcome.folder)):
            return outcome.also(Notice("bench-goes-on", runs=others))
        return outcome

    def end(self, ended: Ended) -> None:
        if self._present:
            self._present.close()
        self._announce()
        self._server.post(Ended, ended)

    def notify(self, event: Event) -> None:
        name: object = type(event)
        shown: object = event
        match event:
            case BiasState():
                self._live = bool(event.levels)
                self._tell(bias="on" if self._live else "off")
            case Site():
                self._tell(site=event.name, site_number=event.number, sites=event.total)
                for stale in (Analysis, Plot, Progress):
                    self._server.post(stale, None)
            case LotState():
                running = (s.folder.name for s in event.sites if s.folder and s.status == "running")
                self._tell(site_folder=next(running, ""))
                shown = functools.cache(lambda: self._maps(event))
            case Check():
                name = event.name
            case Note() | Traffic():
                name = type(event), next(self._counts[type(event)]) % _KEPT[type(event)]
        self._server.post(name, shown)
        if self._operator:
            self._operator.notify(event)

    def ask(self, question: Question) -> Answer:
        self._asking = Asking(self._asking.number + 1, question)
        self._server.post(Asking, self._asking)
        self._tell(waiting_for=f"the operator: {question.title}"[:300])
        self._untold_since = time.monotonic()
        try:
            return self._operator.ask(question) if self._operator else self._reply_to(question)
        finally:
            self._untold_since = math.inf
            self._tell(waiting_for=None)
            self._asking = Asking(self._asking.number, None)
            self._server.post(Asking, self._asking)

    def _reply_to(self, question: Question) -> Answer:
        choices = [choice.name for choice in question.choices]
        asked = time.monotonic()
        while not self._controls.stopped:
            self._controls.tick()
            silence = self._server.silence
            away = silence is None or min(silence, time.monotonic() - asked) > _AWAY_AFTER
            if away and self._controls.answer_under_bias:
                raise NobodyThere
            with contextlib.suppress(queue.Empty):
                reply = self._replies.get(timeout=0.05)
                if reply.number == self._asking.number and reply.choice in choices:
                    return Answer(reply.choice, reply.texts)
        raise self._controls.stopped

    def _opened(
        self,
        request: Request,
        turn: Turn,
        selftest: bool,
        folder: RunFolder,
        take: Callable[[], None],
    ) -> None:
        """The run has its folder. Returns when it has the bench too."""
        self._folder, server, user = folder, self._server, user_name()
        trouble = notify.unusable()
        try:
            server.listen()
        except OSError as error:
            trouble = Notice("no-consoles", cause=error.strerror)
        ticket = self.enter_context(tickets.drawn(folder.path, user, turn.bench))
        facts = user, socket.gethostname(), os.getpid(), server.address, server.key
        presence = (
            Presence("queued", *facts, "off") if request.queued else Presence("running", *facts)
        )
        self._present = Present(folder.path, presence)
        self.callback(self._present.close)
        self._held = request.held and not self._operator
        profile = request.job.profile
        about = About(
            folder.path.absolute(),
            request.job.name,
            folder.start["measurement"],
            profile.device.type,
            profile.device.name,
            profile.simulated,
            user,
            selftest,
            self._held,
            request.unattended,
            self._operator is not None,
            turn.batch,
        )
        self._about = about

        def waiting(ahead: str) -> None:
            if ahead and self._present and self._present.presence.waiting_for != ahead:
                self._tell(waiting_for=ahead)
                self._announce()
                self.notify(Progress(f"Queued: waiting for {ahead}"))
            self._share_stop()
            if turn.called_off:
                turn.outwait(ticket)
            self._controls.interrupt()

        if trouble:
            with contextlib.suppress(NoisebenchError):
                folder.note(trouble, warning=True)
            self.notify(Note(trouble, warning=True))
        if request.queued:
            with notify.if_killed_in_queue(folder.path):
                turn.wait(ticket, take, waiting)
                folder.log("begun")
        turn.begin(folder.path)
        self._tell(status="running", waiting_for=None, bias="unconfirmed")
        self._announce()

    def _announce(self) -> None:
        """Only once the folder tells whether it runs or waits."""
        about, self._about = self._about, None
        if about:
            self._server.post(About, about)
            self._placed()

    def _share_stop(self) -> None:
        """Whoever stops a job may next reach for the device, so no other may bias it."""
        if self._turn and self._turn.called_off:
            self._controls.stop(Stopped(Notice("stopped-with-command")))
        elif self._turn and self._controls.stopped and not self._alone:
            self._turn.call_off()

    def _tell(self, **facts: Any) -> None:
        if self._present:
            self._present.tell(replace(self._present.presence, **facts))

    def _maps(self, lot: LotState) -> Maps:
        with contextlib.suppress(NoisebenchError, OSError):  # the run says what is wrong
            if any(site.place.die for site in lot.sites):
                folder = RunFolder(lot.folder)
                return Maps(wafer_maps(lot.sites, wafer_facts(folder), list(stored_bounds(folder))))
        return Maps(())

    def _obey(self, command: Command) -> None:
        controls = self._controls
        match command:
            case Reply() if command.number == self._asking.number:
                self._replies.put(command)
            case Press(button="stop" | "drop" as button):
                self._alone = button == "drop" and bool(self._turn and self._turn.batch)
                controls.stop(Stopped(Notice("stopped-by-operator")))
                # Nothing else ends `input()`.
                if self._takes_signals and self._asking.question and not self._alone:
                    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
            case Press(button="pause"):
                controls.paused.clear() if controls.paused.is_set() else controls.paused.set()
            case Press(button="skip" | "redo" as wish) if controls.point_under_way:
                controls.request = wish
            case Press():
                controls.wishes.append(command.button)

    def _look(self) -> None:
        controls, silence = self._controls, self._server.silence
        if self._held and (silence is None or (self._live and silence > FROZEN_AFTER)):
            controls.stop(Stopped(Notice("holder-gone"), signal.SIGHUP))
        self._share_stop()
        now = Buttons(bool(controls.stopped), controls.paused.is_set(), controls.point_under_way)
        if now != self._buttons:
            self._buttons = now
            self._server.post(Buttons, now)
        attended = os.isatty(0) if self._operator else silence is not None
        due = time.monotonic() - self._untold_since >= (_AWAY_AFTER if attended else 0)
        if due and self._folder and (question := self._asking.question) and not controls.stopped:
            self._untold_since, path = math.inf, self._folder.path
            facts = {"run": path.name, "question": question.title, "path": str(path.absolute())}
            notify.tell("needs-operator", path, "running", Notice("tell-needs-operator", **facts))


def _guardian_has_told(run: Path) -> bool:
    """It writes and tells the end of a frozen run, which may then wake and write another."""
    try:
        kinds = [entry["kind"] for entry in Journal(run / JOURNAL).read("end", "resume")]
    except OSError:
        return False
    return kinds[-2:] == ["end", "end"]
