"""A self-test as a request, so that it has a run's locks, guardian, signals and screens."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import msgspec
from msgspec import structs

from noisebench.bench.profile.load import Job
from noisebench.bench.profile.schema import Lot, Profile
from noisebench.bench.running.check_memory import forget_checks
from noisebench.bench.running.run import Run
from noisebench.bench.running.session import Request
from noisebench.bench.selftest.conditions import Conditions
from noisebench.bench.selftest.procedure import prove_bench
from noisebench.bench.selftest.prover import Fact, Prover
from noisebench.bench.selftest.record import FILE_NAME, FORMAT_VERSION, Record, RecordedInstrument
from noisebench.bench.selftest.recording import Recorder
from noisebench.core.errors import InputError, InstrumentError, NoisebenchError
from noisebench.core.files import to_json
from noisebench.drivers.capabilities import capabilities
from noisebench.drivers.catalog import Connection, DriverSpec, InstrumentConfig
from noisebench.drivers.facts import Seen
from noisebench.drivers.link import Link
from noisebench.drivers.questions import Answer, Question
from noisebench.drivers.roles import Instrument
from noisebench.drivers.transport import Transport
from noisebench.results.outcome import Outcome, read_outcome
from noisebench.store.folder import RunFolder
from noisebench.store.identity import RUN_PROFILE
from noisebench.version import VERSION

_OF_THE_RUN = (
    "journal.jsonl",
    RUN_PROFILE,
    "bus.log",
    "result.json",
    "result.view",
    "points",
    "inputs",
    ".lock",
)
_FACT_KEYS = ("instrument", "slot", "fact", "passed", "seen", "remedy")
_NO_ANSWER = "Check the profile's driver and resource, and run `noisebench doctor` on it."


@dataclass(frozen=True)
class Report:
    facts: tuple[Fact, ...]
    untried: tuple[str, ...]  # instruments that are worked by hand, or were not reached
    simulated: bool
    file: Path
    message: str
    exit_code: int

    @property
    def passed(self) -> bool:
        return self.exit_code == 0

    def to_dict(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "simulated": self.simulated,
            "facts": [{key: getattr(fact, key) for key in _FACT_KEYS} for fact in self.facts],
            "untried": list(self.untried),
            "file": str(self.file),
            "message": self.message or None,
        }


class SelfTest:
    """Carry out `request` as any other, and hand its outcome to `finish`."""

    def __init__(
        self,
        job: Job,
        out: Path | None = None,
        unattended: bool = False,
        conditions: Conditions | None = None,
    ) -> None:
        if all(config.spec.manual for config in job.instruments.values()):
            raise InputError(
                f"Every instrument of {job.name} is worked by hand, so there is no driver to "
                "prove. Its run's own checks test the bench."
            )
        self._job = job
        self._conditions = conditions or Conditions.of(job.profile)
        self._facts: list[Fact] = []
        self._recorded = {slot: RecordedInstrument.of(c) for slot, c in job.instruments.items()}
        self._folder: RunFolder | None = None
        device = structs.replace(job.profile.device, name="")
        limits = self._conditions.limits()
        profile = structs.replace(job.profile, device=device, limits=limits, lot=Lot(), accept={})
        configs = job.instruments.values()
        watched = {c.slot: c.with_spec(build=partial(self._build, c.spec)) for c in configs}
        self.request = Request(
            Job(f"{job.name}-selftest", profile, watched), out, unattended, procedure=self._prove
        )

    def finish(self, outcome: Outcome) -> Report:
        """Leaves the one file in the folder: the run's other files hold addresses."""
        folder = self._folder or RunFolder(outcome.folder)
        outcome = read_outcome(folder) if folder.path != outcome.folder else outcome
        self._store(folder, "" if outcome.exit_code == 0 else outcome.status)
        for path in (folder.path / name for name in _OF_THE_RUN):
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        file, facts = folder.path / FILE_NAME, tuple(self._facts)
        tried = {fact.slot for fact in facts}
        configs = self._job.instruments.values()
        untried = tuple(config.spec.model for config in configs if config.slot not in tried)
        return Report(facts, untried, outcome.simulated, file, outcome.message, outcome.exit_code)

    def _prove(self, profile: Profile, run: Run) -> None:
        self._folder = run.folder
        forget_checks(self._job.profile)  # a meter is calibrated anew, and cables are moved
        prove_bench(Prover(run, self._conditions, self._facts))
        message = _failures(self._facts)
        self._store(run.folder, "failed" if message else "")
        if message:
            raise NoisebenchError(message)

    def _store(self, folder: RunFolder, ending: str) -> None:
        """`ending` is the status of one that did not pass. The run's message may name places."""
        profile, facts = self._job.profile, [fact.for_sending() for fact in self._facts]
        record = Record(
            FORMAT_VERSION,
            VERSION,
            profile.simulated,
            profile.measurement,
            not ending,
            _failures(facts) or ending,
            facts,
            self._conditions,
            self._recorded,
        )
        folder.write(FILE_NAME, to_json(msgspec.to_builtins(record), 1) + "\n")

    def _build(self, spec: DriverSpec, connection: Connection) -> Instrument:
        """The driver, with its traffic recorded, and with its first steps counted as facts."""
        config, recorded = connection.config, self._recorded[connection.config.slot]

        def band() -> float:
            return capabilities(driver).band_in_use

        def open_link(*arguments: Any) -> Link:
            link = connection.open_link(*arguments)
            recorder = Recorder(link.transport, connection.clock.now, band)
            recorded.recordings.append(recorder.recording)
            link.transport = cast(Transport, recorder)
            return link

        def ask(question: Question) -> Answer:
            answer = connection.ask(question)
            recorded.typed += [dict(answer.texts)] * bool(question.fields)
            return answer

        tapped = replace(connection, open_link=open_link, ask=ask)
        driver = self._counted(config, "connection", partial(spec.build, tapped), quiet=True)
        if not spec.manual:
            for name, method in (("identity", "identify"), ("setup", "prepare")):
                step = partial(self._counted, config, name, getattr(driver, method))
                object.__setattr__(driver, method, step)
        return cast(Instrument, driver)

    def _counted(
        self, config: InstrumentConfig, name: str, step: Callable[[], Any], quiet: bool = False
    ) -> Any:
        """The session takes these steps before the procedure, and ends if one fails."""
        try:
            result = step()
        except InstrumentError as error:
            remedy = "" if name == "setup" else _NO_ANSWER
            self._facts.append(Fact.of(config, name, Seen(False, str(error), remedy), quoted=True))
            raise
        if not quiet:
            self._facts.append(Fact.of(config, name, Seen(True, result or "taken"), bool(result)))
        return result


def _failures(facts: list[Fact]) -> str:
    return "\n".join(
        f"{f.title} did not hold ({f.seen}). {f.remedy}" for f in facts if not f.passed
    )
