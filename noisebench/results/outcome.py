"""How a run stands, read from its folder alone."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from noisebench.analysis.analyse import analyse
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.view import Analysis, Check
from noisebench.core.words import as_json, from_json, say
from noisebench.results.figures import brief, estimates_result
from noisebench.results.verdict import with_verdict
from noisebench.store.ending import NEVER_BEGUN, BiasLeft, Ending
from noisebench.store.folder import RunFolder
from noisebench.store.identity import device_name
from noisebench.store.presence import Presence

_OF_LIVE = ("lines", "overloaded")


@dataclass(frozen=True)
class Outcome:
    folder: Path
    name: str
    measurement: str
    device: str
    started: str
    simulated: bool
    ending: Ending
    bench_time: float = 0.0
    checks: tuple[Check, ...] = ()  # every attempt, in order
    noted: tuple[Notice, ...] = ()  # on the way
    analysis: Analysis | None = None
    presence: Presence | None = None  # while it is running or queued
    ended: str | None = None
    device_name: str = ""
    meta: Mapping[str, str] = field(default_factory=dict)
    moved: tuple[Notice, ...] = ()  # where the analysis of today parts from the stored result

    @classmethod
    def bare(cls, folder: RunFolder, ending: Ending) -> "Outcome":
        """What is known without reading the disk."""
        facts = (folder.start[key] for key in ("name", "measurement", "device", "time"))
        name, measurement, device, started = facts
        simulated = folder.start["simulated"]
        bare = cls(folder.path, name, measurement, device, started, simulated, ending)
        return replace(bare, device_name=device_name(folder.start, folder.path), meta=folder.meta)

    @property
    def status(self) -> str:
        return self.ending.status

    @property
    def exit_code(self) -> int:
        return self.ending.exit_code

    @property
    def bias(self) -> BiasLeft:
        return self.ending.bias

    @property
    def may_be_live(self) -> bool:
        """Whether it has ended with something left on."""
        return self.bias == "on" and not self.presence

    @property
    def waiting_for(self) -> str | None:
        return self.presence.waiting_for if self.presence else None

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Those of the ending, then those of the way. The analysis has its own."""
        return (*self.ending.notices, *self.noted, *self.moved)

    @property
    def message(self) -> str:
        """Why it is not complete."""
        return self.ending.message

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(map(say, self.noted))

    def also(self, *notices: Notice) -> "Outcome":
        """With more to say of its ending."""
        ending = replace(self.ending, notices=(*self.ending.notices, *notices))
        return replace(self, ending=ending)

    def to_dict(self) -> dict[str, Any]:
        keys = ("name", "passed", "value", "limit", "summary", "hum_dB")
        estimates = self.analysis.estimates if self.analysis else {}
        result = self.analysis.result if self.analysis else {}
        return {
            "status": self.status,
            "bias": self.bias,
            "waiting_for": self.waiting_for,
            "site": self.presence and self.presence.site,
            "process": self.presence and self.presence.process,
            "run": str(self.folder),
            "simulated": self.simulated,
            "measurement": self.measurement,
            "device": self.device,
            "device_name": self.device_name or None,
            "meta": dict(self.meta),
            "started": self.started,
            "ended": self.ended,
            "headline": brief(estimates),
            "estimates": estimates_result(estimates),
            "bench_time_s": self.bench_time,
            "checks": [{key: getattr(check, key) for key in keys} for check in self.checks],
            "notes": list(self.notes),
            "message": self.message or None,
            "notices": [as_json(notice) for notice in self.notices],
            **{key: result.get(key) for key in _OF_LIVE if self.measurement == "live"},
            "result": result or None,
        }


def read_journal(folder: RunFolder) -> Outcome:
    """All but the analysis."""
    presence = folder.presence
    ending = Ending(folder.status, 1, "unconfirmed", (Notice("end-unwritten"),))
    if presence:
        ending = Ending(presence.status, 0, presence.bias)
    elif folder.ended:
        ending = replace(Ending.read(folder.of_kind("end")[-1]), status=ending.status)
    elif not folder.begun:
        ending = NEVER_BEGUN
    notes = (entry.get("notice") or {"text": entry["text"]} for entry in folder.of_kind("note"))
    return replace(
        Outcome.bare(folder, ending),
        bench_time=elapsed_bench_time(folder),
        checks=tuple(Check(**entry["check"]) for entry in folder.of_kind("check")),
        noted=tuple(map(from_json, notes)),
        presence=presence,
        ended=folder.end_time,
    )


def read_outcome(folder: RunFolder, settings: Mapping[str, str] | None = None) -> Outcome:
    outcome = read_journal(folder)
    if data := folder.data():
        data = data.with_settings(settings or {})
        try:
            return replace(
                outcome, analysis=with_verdict(analyse(outcome.measurement, data), folder)
            )
        except InputError as error:
            if not (outcome.presence or outcome.ending.has("no-result")):
                outcome = outcome.also(Notice("no-result", cause=error.notice))
    lost = folder.lost  # an analysis would have named them
    return outcome.also(Notice("points-lost", count=len(lost), first=lost[0])) if lost else outcome


def elapsed_bench_time(folder: RunFolder) -> float:
    """A lot's is that of its sites, until its end states it."""
    if not folder.is_lot or (folder.ended and "bench_time_s" in folder.of_kind("end")[-1]):
        return float(max(entry.get("bench_time_s", 0.0) for entry in folder.entries))
    seconds = 0.0
    for path in folder.path.glob("*/"):
        with contextlib.suppress(InputError, OSError):  # it is no run, or a damaged one
            seconds += elapsed_bench_time(RunFolder(path))
    return seconds
