"""A bench that a program holds open.

The run has a thread of its own, which owns the bus as in any run. So it hears a stop, and shows the
guardian that it lives, whatever the program does between its calls.
"""

import contextlib
import queue
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from noisebench.analysis.lines.options import SEEN
from noisebench.bench.events import Controls, Event, Operator
from noisebench.bench.flicker.bias_point import BadPoint
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.hosting.by_hand import by_hand, require_bench
from noisebench.bench.hosting.host import Host
from noisebench.bench.hosting.messages import Ended
from noisebench.bench.hosting.order import Order
from noisebench.bench.live.typed_bias import read_bias
from noisebench.bench.live.verbs import NoiseFigureBench, SpectrumBench
from noisebench.bench.noise_figure.plan import NoiseFigureProfile
from noisebench.bench.profile.load import load_job
from noisebench.bench.profile.schema import Profile
from noisebench.bench.running.request import Request
from noisebench.bench.running.run import Run
from noisebench.bench.safety.signals import stop_on_signals
from noisebench.core.data import Data
from noisebench.core.errors import CheckFailed, InputError, NoisebenchError, Stopped
from noisebench.core.notices import Notice
from noisebench.drivers.questions import Answer, Question
from noisebench.results.outcome import Outcome

T = TypeVar("T")
Quantity = float | str | None  # a number in SI, or text such as "10 µA"
_POLL = 0.05


def _stop_with_the_program(controls: Controls) -> None:
    """Not by `atexit`, where pyvisa has closed its sessions first."""
    if not threading.main_thread().is_alive():
        controls.stop(Stopped(Notice("bench-left-open"), None))


class _Mailbox:
    """Work for another thread."""

    def __init__(self) -> None:
        self._waiting: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = (
            queue.SimpleQueue()
        )

    def post(self, work: Callable[[], T]) -> Future[T]:
        self._waiting.put((work, reply := Future[T]()))
        return reply

    def serve(self, passed_back: type[Exception]) -> None:
        """One piece of work, if any comes soon."""
        try:
            work, reply = self._waiting.get(timeout=_POLL)
        except queue.Empty:
            return
        try:
            reply.set_result(work())
        except passed_back as error:
            reply.set_exception(error)


class _Relay:
    """Questions go to the program's thread, where `input()` works."""

    def __init__(self, operator: Operator, controls: Controls) -> None:
        self._operator, self._controls, self.questions = operator, controls, _Mailbox()

    def notify(self, event: Event) -> None:
        self._operator.notify(event)

    def ask(self, question: Question) -> Answer:
        reply = self.questions.post(partial(self._operator.ask, question))
        while not self._controls.stopped:
            _stop_with_the_program(self._controls)
            with contextlib.suppress(TimeoutError):
                return reply.result(_POLL)
        raise self._controls.stopped


class Bench:
    """What `open_bench` gives. Every reading is stored in `folder` before it is returned."""

    folder: Path
    outcome: Outcome | None = None  # once it is closed

    def __init__(self, order: Order, controls: Controls, operator: Operator) -> None:
        job = load_job(order.target, order.settings)
        require_bench(job, "open_bench", "flicker", "noise-figure")
        if isinstance(job.profile, NoiseFigureProfile):
            job = load_job(order.target, {**order.settings, "noise_figure.spot": "true"})
        self._job, self._controls = job, controls
        self._relay, self._calls = _Relay(operator, controls), _Mailbox()
        self._closing = False
        self._refusal: Exception | None = None
        request = by_hand(job, order, self._serve)
        self._thread = threading.Thread(target=self._host, args=[request])
        self._hooks = contextlib.ExitStack()
        self._hooks.enter_context(stop_on_signals(self._on_signal))
        self._thread.start()
        self._call(lambda: None)

    def bias(
        self, ib: Quantity = None, vce: Quantity = None, vgs: Quantity = None, vds: Quantity = None
    ) -> None:
        """It stays on until the next, or `off`. With no `vce` or `vds`, at the profile's."""
        given = {"ib": ib, "vce": vce, "vgs": vgs, "vds": vds}
        named = {name: value for name, value in given.items() if value is not None}
        self._call(lambda: self._verbs.bias(read_bias(self._job.profile, named)))

    def off(self) -> None:
        self._call(lambda: self._verbs.off())

    def spectrum(self, averages: int | None = None) -> Data:
        """On each of the profile's spans. With no `averages`, as in a first pass."""
        return self._call(partial(self._spectrum, averages))

    def noise_figure(self) -> Data:
        """A row for each of the profile's frequencies."""
        return self._call(self._noise_figure)

    def close(self) -> None:
        """Switches off. Raises where that is not confirmed."""
        self._end()
        if self.outcome and self.outcome.bias != "off":
            raise NoisebenchError(Notice("several", notices=self.outcome.ending.notices))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error:
            self._controls.stop(Stopped(Notice("script-failed", error=repr(error)), None))
        self.close()

    def _call(self, work: Callable[[], T]) -> T:
        reply = self._calls.post(partial(self._off_on_error, work))
        try:
            while not reply.done() and self._thread.is_alive():
                self._relay.questions.serve(NoisebenchError)
        except KeyboardInterrupt:  # a notebook puts its own handler back before each cell
            self._controls.stop(Stopped(Notice("signal", name="SIGINT"), signal.SIGINT))
            self.close()
            raise
        if reply.done():
            return reply.result()
        self._end()
        if not self.outcome:
            raise self._refusal or NoisebenchError()
        kind = CheckFailed if self.outcome.status == "uncalibrated" else NoisebenchError
        raise kind(Notice("bench-closed", cause=self.outcome.ending.notices))

    def _end(self) -> None:
        self._closing = True
        while self._thread.is_alive():
            self._relay.questions.serve(NoisebenchError)
        if threading.current_thread() is threading.main_thread():
            self._hooks.close()

    def _on_signal(self, stop: Stopped) -> None:
        """Raises in the program once the bias is off."""
        if self._controls.stopped and self._thread.is_alive():
            return  # it is going off already
        self._controls.stop(stop)
        self._thread.join()
        self.close()
        raise (
            KeyboardInterrupt
            if stop.exit_code == 128 + signal.SIGINT
            else SystemExit(stop.exit_code)
        )

    # The rest is on the run's thread.

    def _host(self, request: Request) -> None:
        try:
            with Host(self._controls, self._relay) as host:
                self.outcome = host.execute(request)
                host.end(Ended(self.outcome))
        except Exception as error:
            self._refusal = error

    def _serve(self, profile: Profile, run: Run) -> None:
        self._run, self.folder = run, run.folder.path
        self._verbs: SpectrumBench | NoiseFigureBench
        if isinstance(profile, FlickerProfile):
            self._verbs = SpectrumBench(profile, run)
        else:
            assert isinstance(profile, NoiseFigureProfile)
            self._verbs = NoiseFigureBench(profile, run)
        self._verbs.check()
        while not self._closing:
            self._calls.serve(InputError)
            _stop_with_the_program(self._controls)
            run.clock.check()

    def _off_on_error(self, work: Callable[[], T]) -> T:
        self._run.clock.check()
        try:
            return work()
        except InputError:  # any other ends the run
            self._verbs.off()
            raise

    def _spectrum(self, averages: int | None) -> Data:
        require_bench(self._job, "spectrum()", "flicker")
        verbs = self._verbs
        assert isinstance(verbs, SpectrumBench)
        setups = verbs.front_end.first_setups(alone=True)
        if averages is not None:
            if not (isinstance(averages, int) and averages > 0):
                raise InputError("averages must be a whole number above zero.")
            setups = [verbs.front_end.paced(replace(each, averages=averages)) for each in setups]
        for _ in verbs.front_end.ranges:
            if not (rows := verbs.spectrum(setups)).column("overloaded").any():
                return self._stored("spectrum", rows, {SEEN, "overloaded"})
        raise BadPoint(Notice("spectrum-overloaded"))

    def _noise_figure(self) -> Data:
        require_bench(self._job, "noise_figure()", "noise-figure")
        assert isinstance(self._verbs, NoiseFigureBench)
        return self._stored("noise figure", self._verbs.noise_figure(), set())

    def _stored(self, label: str, rows: Data, unwanted: set[str]) -> Data:
        run = self._run
        columns = {name: column for name, column in rows.columns.items() if name not in unwanted}
        rows = run.store(run.numbered(label), replace(rows, columns=columns))
        linked = {name: run.folder.table(name) for name in ("gummel",)}
        siblings = {f"{name}.csv": table for name, table in linked.items() if table}
        return replace(rows, source=str(self.folder), folder=self.folder, siblings=siblings)
