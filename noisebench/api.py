"""The functions that `import noisebench` offers. Bad input raises InputError."""

import os
import signal
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.measurements import fitted_as
from noisebench.core.options import as_text
from noisebench.core.view import Analysis
from noisebench.core.view import Estimate as Estimate
from noisebench.results.compare import compare_runs
from noisebench.results.outcome import Outcome
from noisebench.results.report import export
from noisebench.results.sources import fit_source, open_data
from noisebench.results.stored import analysed
from noisebench.store.folder import RunFolder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from noisebench.bench.hosting.opened import Bench

PathLike = str | os.PathLike[str]
RunLike = PathLike | Outcome
Settings = Mapping[str, object]  # as for --set, with Python's numbers, booleans and lists too


def load_run(path: PathLike) -> Outcome:
    """A stored run or lot, analysed from its raw points."""
    return analysed(RunFolder(_path(path)))


def load_data(source: RunLike, settings: Settings | None = None) -> Data:
    """The header and columns of a data file, or of a run."""
    return open_data([_path(source)], _texts(settings))


def analyse(kind: str, source: RunLike | Data, settings: Settings | None = None) -> Analysis:
    """What `noisebench fit KIND` does. `method` and `model` are among the settings."""
    given = source if isinstance(source, Data) else [_path(source)]
    return fit_source(fitted_as(kind), given, _texts(settings))


def run_profile(
    profile: RunLike,
    settings: Settings | None = None,
    *,
    out: PathLike | None = None,
    yes: bool = False,
) -> Outcome:
    """What `noisebench run` does. Prompts use `input()`; `yes` confirms them, quietly.

    A run that fails returns too: look at its `status`. A signal is raised once the bias is off.
    """
    from noisebench.bench.events import Controls
    from noisebench.bench.hosting.messages import outcome_of
    from noisebench.bench.hosting.order import Order
    from noisebench.bench.hosting.process import carry_out
    from noisebench.bench.safety.signals import stop_on_signals
    from noisebench.tui.plain.notebook import NotebookOperator

    order = Order(str(_path(profile)), _texts(settings), str(_path(out)) if out else None, yes)
    controls = Controls()
    with stop_on_signals(controls.stop):
        outcome = outcome_of(carry_out(order, controls, NotebookOperator(controls, quiet=yes)))
    if stopped := controls.stopped:  # a loop must not go on to bias the next device
        if stopped.exit_code == 128 + signal.SIGINT:
            raise KeyboardInterrupt(f"{outcome.message} Stored in {outcome.folder}.")
        raise SystemExit(outcome.exit_code if outcome.may_be_live else stopped.exit_code)
    return outcome


def open_bench(
    profile: RunLike,
    yes: bool = False,
    *,
    settings: Settings | None = None,
    out: PathLike | None = None,
) -> "Bench":
    """A checked bench for a procedure of one's own. Use it in `with`, or `close()` it.

    It switches off on leaving, on an error and on a signal.
    """
    from noisebench.bench.events import Controls
    from noisebench.bench.hosting.opened import Bench
    from noisebench.bench.hosting.order import Order
    from noisebench.tui.plain.notebook import NotebookOperator

    order = Order(str(_path(profile)), _texts(settings), str(_path(out)) if out else None, yes)
    controls = Controls()
    return Bench(order, controls, NotebookOperator(controls, quiet=yes))


def compare(runs: Iterable[RunLike]) -> Analysis:
    """What `noisebench compare` does."""
    return compare_runs([_path(run) for run in runs])


def write_report(runs: RunLike | Iterable[RunLike], out: PathLike | None = None) -> Path:
    """What `noisebench report` does. Returns the file's path."""
    several = [runs] if isinstance(runs, str | os.PathLike | Outcome) else runs
    return export.write_report([_path(run) for run in several], _path(out) if out else None)


def plot(subject: Analysis | Outcome) -> "Figure":
    """All the plots of a result, as one matplotlib figure."""
    from noisebench.results.report.figure import draw, stamp_of

    outcome = subject if isinstance(subject, Outcome) else None
    analysis = subject.analysis if isinstance(subject, Outcome) else subject
    if analysis is None or not analysis.plots:
        raise InputError("There is no result to plot.")
    return draw(analysis.plots, outcome.device if outcome else "", stamp_of(analysis, outcome))


def _path(source: RunLike) -> Path:
    return source.folder if isinstance(source, Outcome) else Path(source).expanduser()


def _texts(settings: Settings | None) -> dict[str, str]:
    return {key: as_text(value) for key, value in (settings or {}).items()}
