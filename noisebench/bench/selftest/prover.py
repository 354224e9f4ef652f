"""The verbs of a role's facts: wire the standards, and try one thing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from noisebench.bench.running.run import Run
from noisebench.bench.selftest.conditions import Conditions
from noisebench.core.errors import InputError, InstrumentError
from noisebench.core.notices import Notice
from noisebench.core.sketch import Sketch
from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.facts import Seen, Trial
from noisebench.drivers.questions import Question

_NO_REMEDY = "If nothing at the bench explains it, send us the self-test's file."


@dataclass(frozen=True)
class Fact:
    instrument: str
    slot: str
    fact: str
    passed: bool
    seen: str
    remedy: str | None  # where it did not hold
    quoted: bool = False  # `seen` is an error or a driver's own text, so it may name an address

    @staticmethod
    def of(config: InstrumentConfig, name: str, seen: Seen, quoted: bool) -> "Fact":
        remedy = None if seen.held else (seen.remedy or _NO_REMEDY).replace("{slot}", config.slot)
        return Fact(
            config.spec.model, config.slot, name, bool(seen.held), seen.text, remedy, quoted
        )

    def for_sending(self) -> "Fact":
        """Playing the file shows again what is left out."""
        return replace(self, seen="left out") if self.quoted else self

    @property
    def title(self) -> str:
        second = "second " if self.slot.startswith("second") else ""
        return f"{second}{self.instrument}, {self.fact}"


class Prover:
    def __init__(self, run: Run, conditions: Conditions, facts: list[Fact]) -> None:
        self.run = run
        self.conditions = conditions
        self.configs = run.station.job.instruments
        self._facts = facts
        self._wiring: Mapping[str, Any] | None = None

    def is_remote(self, slot: str) -> bool:
        return slot in self.configs and not self.configs[slot].spec.manual

    def connect(self, question: Question) -> None:
        """Asks only for a wiring that is not there yet."""
        if question.action != self._wiring:
            self.run.ask(question)
            self._wiring = question.action

    def fact(self, slot: str, name: str, trial: Trial, quoted: bool = False) -> bool:
        """Returns whether it held. The bias is off again afterwards."""
        config = self.configs[slot]
        self.run.progress(f"Trying {config.spec.model}, {name}")
        try:
            seen = trial()
        except (InstrumentError, InputError) as error:
            seen, quoted = Seen(False, str(error)), True
        self._keep(Fact.of(config, name, seen, quoted))
        supply = config if config.spec.role == "amplifier" else self.configs.get("bias")
        try:
            if supply and not seen.held and self.is_remote(supply.slot):  # it may not ramp either
                self.run.station.instruments[supply.slot].make_safe()
                self.run.bias.forget()
            self.run.bias.off()
        except InstrumentError as error:  # this ends the test, and the session warns of it
            self._keep(Fact.of(supply or config, "off", Seen(False, str(error)), True))
            raise
        return seen.held

    def _keep(self, fact: Fact) -> None:
        self._facts.append(fact)
        code = "fact-held" if fact.passed else "fact-failed"
        self.run.note(Notice(code, fact=fact.title, seen=fact.seen), warning=not fact.passed)

    def held(self, slot: str, name: str) -> bool | None:
        """None where it has not been tried."""
        return next((f.passed for f in self._facts if (f.slot, f.fact) == (slot, name)), None)


def standards(
    title: str, text: str, sketch: Sketch, ohms: Mapping[Any, float], **more: Any
) -> Question:
    """A prompt to wire resistors. `ohms` names their places for the simulated bench."""
    action = {"wiring": "standards", "standards": dict(ohms), **more}
    return Question(title, text, sketch, action=action)
