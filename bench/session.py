"""One run from start to end: whatever happens, the bias goes off and the folder says what."""

import contextlib
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w

from noisebench.bench.events import Controls, Note, Operator, Traffic
from noisebench.bench.formats.exchange import format_exchange
from noisebench.bench.measurement import MAIN_TABLE
from noisebench.bench.outcome import Outcome, read_outcome
from noisebench.bench.profile.decode import encode
from noisebench.bench.profile.library import RUN_PROFILE
from noisebench.bench.profile.load import Job
from noisebench.bench.run import CheckPolicy, Run
from noisebench.bench.station import Station
from noisebench.bench.store import FORMAT_VERSION, RunFolder, to_json
from noisebench.drivers.sim.bench import SimBench
from noisebench.errors import CheckFailed, NoisebenchError, Stopped


@dataclass(frozen=True)
class Request:
    job: Job
    out: Path | None = None
    unattended: bool = False
    resume: bool = False  # go on with the run in `out`
    sim: SimBench | None = None  # a simulated bench to use in place of a new one
    policy: CheckPolicy = field(default_factory=CheckPolicy)


def execute(
    request: Request, operator: Operator, controls: Controls, in_console: bool = False
) -> Outcome:
    job, sim = request.job, request.job.profile.sim
    folder = _open_folder(request)
    speed = sim.speed or (sim.console_speed if in_console else None)
    with contextlib.ExitStack() as cleanup:
        transcript = cleanup.enter_context(contextlib.closing(_Transcript(folder, operator)))
        run = None
        try:
            station = Station(job, transcript, controls.interrupt, speed, request.sim)
            cleanup.callback(station.close)
            run = Run(folder, station, operator, controls, request.unattended, request.policy)
            run.connect()
            job.measurement.procedure(job.profile, run)
            error = None
        except NoisebenchError as known:
            error = known
        except Exception as bug:
            error = _report_bug(folder, bug)
        finally:
            live = _switch_off(run, operator) if run else ""
        return _finish(folder, run, error, live)


def _open_folder(request: Request) -> RunFolder:
    job, profile = request.job, request.job.profile
    if request.resume:
        assert request.out is not None
        folder = RunFolder(request.out)
        folder.log("resume")
        return folder
    folder = RunFolder.create(
        request.out,
        job.name,
        measurement=profile.measurement,
        device=f"{profile.device.type} {profile.device.name}".strip(),
        simulated=profile.simulated,
    )
    mark = "# SIMULATED\n" if profile.simulated else ""
    folder.write(RUN_PROFILE, mark + tomli_w.dumps(encode(profile, folder.keep_copy)))
    return folder


def _switch_off(run: Run, operator: Operator) -> str:
    """Returns a warning about whatever may still be live."""
    with contextlib.suppress(Exception):  # the gentle way; the sure one follows
        run.bias.off()
    unreached = run.station.make_safe()
    if not unreached:
        run.bias.forget()
        return ""
    warning = f"BIAS MAY STILL BE ON: switch off the {' and the '.join(unreached)} by hand."
    operator.notify(Note(warning, warning=True))
    return warning


def _finish(
    folder: RunFolder, run: Run | None, error: NoisebenchError | None, live: str
) -> Outcome:
    if live and not error:
        error = NoisebenchError("")
    checks = folder.of_kind("check")
    if isinstance(error, CheckFailed) or (error and checks and not checks[-1]["check"]["passed"]):
        status = "uncalibrated"
    else:
        status = "interrupted" if isinstance(error, Stopped) else "failed" if error else "complete"
    end: dict[str, Any] = {
        "status": status,
        "message": f"{live} {error or ''}".strip(),
        "exit_code": error.exit_code if error else 0,
    }
    if run:
        with contextlib.suppress(NoisebenchError):
            run.schedule.end("failed" if error else "done")
            end["bench_time_s"] = run.bench_time
    try:
        folder.log("end", **end)
        return _write_results(folder)
    except NoisebenchError as disk:
        message = f"{end['message']} {disk}" if str(disk) not in end["message"] else end["message"]
        return replace(read_outcome(folder), status="failed", message=message.strip(), exit_code=1)


def _write_results(folder: RunFolder) -> Outcome:
    tables = folder.tables()
    if data := folder.data():
        tables[f"{MAIN_TABLE}.csv"] = data
    for name, table in tables.items():
        folder.write(name, format_exchange(table))
    outcome = read_outcome(folder)
    summary = {"format_version": FORMAT_VERSION, **outcome.to_dict()}
    folder.write("result.json", to_json(summary, indent=1) + "\n")
    if outcome.analysis and outcome.analysis.cards:
        folder.write("model.lib", outcome.analysis.cards[0].text + "\n")
    return outcome


def _report_bug(folder: RunFolder, bug: Exception) -> NoisebenchError:
    with contextlib.suppress(NoisebenchError):
        folder.write("traceback.txt", "".join(traceback.format_exception(bug)))
    return NoisebenchError(
        f"noisebench met an internal error ({bug!r}). Please report it with "
        f"{folder.path / 'traceback.txt'}."
    )


class _Transcript:
    """The bus log. A full disk must not keep a command from its instrument."""

    def __init__(self, folder: RunFolder, operator: Operator) -> None:
        self._file = (folder.path / "bus.log").open("a", encoding="utf-8", buffering=1)
        self._notify: Callable[[Traffic], None] = operator.notify
        if folder.start["simulated"]:
            self("noisebench", "#", "SIMULATED")

    def __call__(self, instrument: str, direction: str, text: str) -> None:
        line = f"{time.strftime('%H:%M:%S')} {instrument} {direction} {text[:200]}"
        with contextlib.suppress(OSError):
            self._file.write(line + "\n")
        self._notify(Traffic(line))

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
