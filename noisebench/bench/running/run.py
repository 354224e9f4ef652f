"""The verbs of a procedure. Storage, safety and display stand behind them."""

import contextlib
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import TypeVar

from noisebench.analysis.analyse import analyse
from noisebench.bench.events import Controls, Note, Operator, Progress, RedoPoint, SkipPoint, View
from noisebench.bench.running.asking import Rewiring, answer_to
from noisebench.bench.running.check_memory import forget_checks
from noisebench.bench.running.schedule import Schedule
from noisebench.bench.running.stage import Stage
from noisebench.bench.running.station import Station
from noisebench.bench.safety.bias import Bias
from noisebench.core.data import Data
from noisebench.core.errors import CheckFailed, InputError, Stopped
from noisebench.core.notices import Notice
from noisebench.core.view import Analysis, Check
from noisebench.drivers.questions import ON_DEVICE, Answer, Choice, Question
from noisebench.results.outcome import elapsed_bench_time
from noisebench.store.folder import RunFolder
from noisebench.store.journal import MAIN_TABLE

T = TypeVar("T")

_AFTER_FAILURE = (Choice("repeat", "Repeat the check"), Choice("stop", "End the run", "e"))


@dataclass(frozen=True)
class CheckPolicy:
    """In a lot, one run may stand on the checks of the runs around it."""

    inherited: tuple[Check, ...] = ()  # passed earlier, in place of the opening checks
    closing: bool = True  # whether the checks after the measurement are due
    in_lot: bool = False
    binding: bool = True  # not in a dry run, whose simulated parts are not those of the profile


class Run:
    def __init__(
        self,
        folder: RunFolder,
        station: Station,
        operator: Operator,
        controls: Controls,
        unattended: bool,
        policy: CheckPolicy,
    ) -> None:
        self.folder = folder
        self.station = station
        self.profile = station.job.profile
        self.clock = station.clock
        self.unattended = unattended
        self.policy = policy
        self.bias: Bias = Bias(
            None, self.profile.limits, self.clock, operator.notify, self.profile.device.kind
        )
        self.schedule = Schedule(self.clock.now, operator.notify)
        self._operator = operator
        self._controls = controls
        self._time_before = elapsed_bench_time(folder) - self.clock.now()
        self.rewiring = Rewiring()
        self.stage: Stage | None = None
        self.chuck_temperature: float | None = None  # as read, where a lot sets it
        self._at_standard = False  # by the last rewiring
        self._analysis: Analysis | None = None  # of what is stored

    def connect(self) -> None:
        """Open, identify and prepare the instruments. Nothing is sourced yet."""
        self.progress("Connecting to the instruments")
        self.station.connect(self.ask)
        source, kind = self.station.source, self.profile.device.kind
        self.bias = Bias(source, self.profile.limits, self.clock, self._operator.notify, kind)
        station, identities = self.station, dict(self.station.identities)
        for slot, instrument in station.instruments.items():
            identities[slot] = identities.get(slot) or instrument.identify()
            self.folder.log("instrument", slot=slot, identity=identities[slot])
        if not station.identities:
            configs = station.job.instruments
            for slot in sorted(configs, key=lambda slot: bool(configs[slot].held)):
                station.instruments[slot].prepare()
            station.identities, station.learnt = identities, {}

    @property
    def alone(self) -> bool:
        """Whether an automatic prober carries on with nobody there."""
        return bool(self.stage and self.stage.automatic)

    @property
    def closes_lot(self) -> bool:
        """Whether sites of a lot wait for a check after this run's points."""
        return self.policy.in_lot and self.policy.closing

    @property
    def temperature(self) -> float:
        """The device's."""
        return self.chuck_temperature or float(self.profile.device.temperature)

    @property
    def standard_temperature(self) -> float:
        """That of the through, resistor or cell of a check."""
        on_chuck = self.stage and self.stage.standard_on_chuck
        return self.temperature if on_chuck else float(self.profile.room)

    @property
    def bench_time(self) -> float:
        return self._time_before + self.clock.now()

    def plan(self, seconds_by_step: Mapping[str, float]) -> None:
        """Name the steps, in 14 characters each, with a guess at their bench time."""
        self.schedule.plan(seconds_by_step)

    def step(self, name: str) -> None:
        self.schedule.begin(name)
        self.progress(name)

    def progress(self, text: str, done: int = 0, total: int = 0) -> None:
        speed = self.clock.speed
        left = self.schedule.seconds_left() / speed if speed else None
        self._operator.notify(Progress(text, done, total, left))

    def show(self, view: View) -> None:
        self._operator.notify(view)

    def note(self, notice: Notice, warning: bool = False) -> None:
        self.folder.note(notice, warning)
        self._operator.notify(Note(notice, warning))

    def wishes(self) -> list[str]:
        """The procedure's own keys that were pressed since it last looked."""
        waiting = self._controls.wishes
        return [waiting.popleft() for _ in range(len(waiting))]

    def ask(self, question: Question) -> Answer:
        question = self.station.job.offered_again(question)
        if question.rewires:
            self.bias.off()
            self._at_standard = (question.action or {})["wiring"] not in ON_DEVICE
            if self.stage:
                return self.stage.arrange(question, self._put)
        # A failed check waits for the operator, as does whatever needs hands or a typed value.
        waits = question.action or question.fields or question.unattended == "stop"
        answer = question.default_answer() if self.alone and not waits else self._put(question)
        if self.stage and self.alone and answer.choice == "again":
            self.stage.contact_again()
        return answer

    def _put(self, question: Question) -> Answer:
        question = self.station.prefilled(question)
        with self.rewiring.making(question) as kept:
            if kept:
                self.note(Notice("wiring-kept", question=question.title))
            answer = question.default_answer() if kept else self._answer(question)
        self.folder.log(
            "answer",
            title=question.title,
            text=question.text,
            sketch=str(question.sketch or ""),
            choice=answer.choice,
            values=dict(answer.texts),
        )
        return answer

    def require(self, make_check: Callable[[], Check]) -> Check:
        """Go on only past a passed check. `make_check` is called again for each repeat."""
        first = True
        while not (check := self.report(make_check())).passed and self.policy.binding:
            self.bias.off()
            if first and self.alone and self.stage and self.stage.at_standard:
                first = False
                self.note(Notice("check-on-new-contact", check=check.name))
                continue
            failure = f"The {check.name} check failed: {check.summary}"
            question = Question(failure, check.remedy, choices=_AFTER_FAILURE, unattended="stop")
            if self.ask(question).choice == "stop":
                raise CheckFailed(f"{failure}. {check.remedy}")
        return check

    def inherit_checks(self) -> bool:
        """Whether earlier checks stand, so that the opening ones may be left out."""
        for check in self.policy.inherited:
            self.report(check)
        return bool(self.policy.inherited)

    def report(self, check: Check) -> Check:
        if not check.passed:
            forget_checks(self.profile)
        self.folder.log("check", check=asdict(check))
        self._operator.notify(check)
        return check

    def remember(self, key: str, decide: Callable[[], T]) -> T:
        """A decision, as JSON, that a resumed run must not make anew."""
        for entry in self.folder.of_kind("decision"):
            if entry["key"] == key:
                stored: T = entry["value"]
                return stored
        value = decide()
        self.folder.log("decision", key=key, value=value)
        return value

    def remaining(self, items: Mapping[str, T], table: str = MAIN_TABLE) -> dict[str, T]:
        done = set(self.folder.keys(table))
        return {key: item for key, item in items.items() if key not in done}

    def measure_each(
        self,
        items: Mapping[str, T],
        measure: Callable[[T], Data | None],
        table: str = MAIN_TABLE,
        review: Callable[[Analysis], None] | None = None,
    ) -> None:
        """Measure and record each item that is not stored yet, under its key.

        The operator may pause, skip or redo, so `measure` must set its whole bias itself.
        It gives None if it records by itself. `review` is shown the analysis after each point.
        """
        remaining = self.remaining(items, table)
        started = self.clock.now()
        for count, (key, item) in enumerate(remaining.items(), 1):
            self.schedule.describe(f"{len(items) - len(remaining) + count} of {len(items)}")
            if (analysis := self.measure_one(key, item, measure, table)) and review:
                review(analysis)
            self.schedule.expect((self.clock.now() - started) / count * (len(remaining) - count))

    def measure_one(
        self, key: str, item: T, measure: Callable[[T], Data | None], table: str = MAIN_TABLE
    ) -> Analysis | None:
        """It takes the place of a point stored under the same key."""
        rows = self._attempt(key, item, measure)
        return None if rows is None else self.record(key, rows, table)

    def record(self, key: str, rows: Data, table: str = MAIN_TABLE) -> Analysis | None:
        """Store a point, and only then show the analysis of all points so far."""
        self.store(key, rows, table)
        return self.analyse() if table == MAIN_TABLE else None

    def store(self, key: str, rows: Data, table: str = MAIN_TABLE) -> Data:
        """Returns the rows under their whole header."""
        device, room = self.profile.device, self.profile.room
        kelvin = self.standard_temperature if self._at_standard else self.temperature
        header = {"device": device.type, "temperature_K": f"{kelvin:.10g}"}
        if kelvin != room:
            header["ambient_K"] = f"{room:.10g}"
        if device.name:
            header["name"] = device.name
        if self.profile.simulated:
            header["simulated"] = "true"
        settings = {slot: dict(item.settings()) for slot, item in self.station.instruments.items()}
        rows = replace(rows, header={**header, **rows.header})
        self._analysis = None
        self.folder.add_point(table, key, rows, bench_time_s=self.bench_time, settings=settings)
        return rows

    def numbered(self, label: str) -> str:
        """A key for a point that takes the place of none."""
        return f"{label} (point {len(self.folder.of_kind('point')) + 1})"

    def drop(self, keys: list[str]) -> None:
        self.folder.drop_points(MAIN_TABLE, keys)
        self._analysis = None
        if not self.analyse():
            self.show(Analysis({}))

    def adjust(self, header: Mapping[str, str], strict: bool = False) -> Analysis | None:
        """Record a change to the analysis's options, and show its effect."""
        analysis = self.analyse(header, strict)
        self.folder.log("adjustment", header=dict(header))
        self._analysis = analysis
        return analysis

    def analyse(self, header: Mapping[str, str] = {}, strict: bool = False) -> Analysis | None:
        """Analyse and show what is stored. While that is too little: None, or `strict` raises."""
        with contextlib.nullcontext() if strict else contextlib.suppress(InputError):
            if analysis := self._analysis_with(header) if header else self.current_analysis():
                self._operator.notify(analysis)
                return analysis
        return None

    def current_analysis(self) -> Analysis | None:
        """It is worked out once for each state of the folder."""
        self._analysis = self._analysis or self._analysis_with({})
        return self._analysis

    def _analysis_with(self, header: Mapping[str, str]) -> Analysis | None:
        data = self.folder.data(live=True)
        return (
            analyse(self.folder.start["measurement"], data.with_settings(header)) if data else None
        )

    def _attempt(self, key: str, item: T, measure: Callable[[T], Data | None]) -> Data | None:
        while True:
            self._wait_while_paused()
            self._controls.point_under_way = True
            try:
                return measure(item)
            except RedoPoint:
                self.note(Notice("point-redone", point=key))
            except SkipPoint:
                self.note(Notice("point-skipped", point=key))
                return None
            finally:
                self._controls.point_under_way = False

    def _wait_while_paused(self) -> None:
        if self._controls.paused.is_set():
            self.bias.off()
            self.progress("Paused, with the bias off")
        while self._controls.paused.is_set():
            self._controls.interrupt()
            time.sleep(0.05)

    def _answer(self, question: Question) -> Answer:
        needs_hands = question.action and not self.station.hands
        if self.unattended and not needs_hands:
            self._operator.notify(Note(Notice("answered-by-yes", question=question.title)))
            return question.checked(question.default_answer())
        if self.unattended and not self.rewiring.waits:
            raise Stopped(
                f'"{question.title}" needs hands at the bench, which --yes cannot supply. '
                "Run without --yes.",
                None,
            )
        return answer_to(question, self._operator, self._controls, self.bias)
