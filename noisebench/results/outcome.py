"""How a run stands, read from its folder alone."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisebench.analysis.analyse import analyse
from noisebench.core.errors import NO_RESULT, STILL_ON, InputError
from noisebench.core.view import Analysis, Check
from noisebench.results.verdict import with_verdict
from noisebench.store.folder import RunFolder


@dataclass(frozen=True)
class Outcome:
    folder: Path
    name: str
    measurement: str
    device: str
    started: str
    status: str
    simulated: bool
    bench_time: float
    checks: tuple[Check, ...]  # every attempt, in order
    notes: tuple[str, ...]
    analysis: Analysis | None
    message: str = ""  # why it is not complete
    exit_code: int = 0

    @property
    def may_be_live(self) -> bool:
        return STILL_ON in self.message

    def to_dict(self) -> dict[str, Any]:
        keys = ("name", "passed", "value", "limit", "summary")
        return {
            "status": self.status,
            "run": str(self.folder),
            "simulated": self.simulated,
            "measurement": self.measurement,
            "device": self.device,
            "bench_time_s": self.bench_time,
            "checks": [{key: getattr(check, key) for key in keys} for check in self.checks],
            "notes": list(self.notes),
            "message": self.message or None,
            "result": self.analysis.result if self.analysis else None,
        }


def read_outcome(folder: RunFolder) -> Outcome:
    start = folder.start
    end = folder.of_kind("end")[-1] if folder.ended else {}
    message = end.get("message", "")
    analysis = None
    if data := folder.data():
        try:
            analysis = with_verdict(analyse(start["measurement"], data), folder)
        except InputError as error:
            if NO_RESULT not in message:
                message = f"{message} {NO_RESULT}: {error}".strip()
    return Outcome(
        folder.path,
        start["name"],
        start["measurement"],
        start["device"],
        start["time"],
        folder.status,
        start["simulated"],
        elapsed_bench_time(folder),
        tuple(Check(**entry["check"]) for entry in folder.of_kind("check")),
        tuple(entry["text"] for entry in folder.of_kind("note")),
        analysis,
        message,
        end.get("exit_code", 1),
    )


def elapsed_bench_time(folder: RunFolder) -> float:
    return float(max(entry.get("bench_time_s", 0.0) for entry in folder.entries))
