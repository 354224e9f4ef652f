"""Fitting many paths, on all cores. One bad file does not stop the rest."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from pathlib import Path

from noisebench.core.errors import CheckFailed, InputError, NoisebenchError
from noisebench.core.measurements import Measurement
from noisebench.core.notices import Notice
from noisebench.core.view import Analysis
from noisebench.results.sources import fit_source


@dataclass(frozen=True)
class Fitted:
    path: Path
    analysis: Analysis  # without its plots; empty after an error
    error: Notice | None = None
    exit_code: int = NoisebenchError.exit_code


def exit_code(analysis: Analysis) -> int:
    if any(notice.code == "no-fitted-kit" for notice in analysis.notices):
        return NoisebenchError.exit_code
    return 0 if analysis.passed else CheckFailed.exit_code


def fit_each(
    measurement: Measurement, paths: Sequence[Path], overrides: Mapping[str, str]
) -> Iterator[Fitted]:
    usable = getattr(os, "sched_getaffinity", None)
    cores = len(usable(0)) if usable else os.cpu_count() or 1
    with ProcessPoolExecutor(min(cores, len(paths)), initializer=_follow_parent) as pool:
        try:
            jobs = [(path, pool.submit(_fit_one, path, measurement, overrides)) for path in paths]
            for path, job in jobs:
                try:
                    yield job.result()
                except BrokenProcessPool:
                    yield Fitted(path, Analysis({}), Notice("worker-killed", path=str(path)))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def refuse_unused_by_all(done: Sequence[Fitted]) -> None:
    """A batch may be given what only some of its files need. One that failed may have."""
    code = "setting-not-used"
    idle = ({n["key"] for n in fitted.analysis.notices if n.code == code} for fitted in done)
    if keys := set.intersection(*idle):
        raise InputError(Notice(code, key=min(keys), source="these files"))


def _follow_parent() -> None:
    """Ctrl-C is the parent's to handle; and a worker ends with it, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _fit_one(path: Path, measurement: Measurement, overrides: Mapping[str, str]) -> Fitted:
    try:
        analysis = fit_source(measurement, [path], overrides, shared=True)
    except NoisebenchError as error:
        return Fitted(path, Analysis({}), error.notice, error.exit_code)
    except Exception as error:  # a fault of ours must not cost the other files their results
        return Fitted(
            path, Analysis({}), Notice("analysis-failed", path=str(path), cause=repr(error))
        )
    return Fitted(path, replace(analysis, plots=()), exit_code=exit_code(analysis))
