"""A run, a lot or a comparison, written as one file."""

from collections.abc import Sequence
from pathlib import Path

from noisebench.core.errors import InputError, suggest
from noisebench.core.files import write_output
from noisebench.core.measurements import MEASUREMENTS
from noisebench.core.view import Analysis
from noisebench.formats.iccap.mdm_writer import format_mdm
from noisebench.results.compare import compare_runs
from noisebench.results.outcome import Outcome
from noisebench.results.report.sheets import format_sheet
from noisebench.results.sources import open_for_export
from noisebench.results.stored import open_outcome
from noisebench.store.folder import RunFolder

FORMATS = ("html", "png", "svg", "csv", "mdm")


def write_report(runs: Path | Sequence[Path], out: Path | None = None, kind: str = "") -> Path:
    """Report a run or a lot, or compare several. Returns the file's path.

    `kind` follows from the suffix of `out`. With neither, it is HTML in the run's folder.
    """
    paths = [runs] if isinstance(runs, Path) else list(runs)
    folder, stem = (paths[0], "report") if len(paths) == 1 else (Path(), "comparison")
    if out is not None and out.is_dir():
        folder, out = out, None
    suffix = out.suffix.lower().lstrip(".") if out else ""
    kind = kind or suffix or "html"
    if kind not in FORMATS:
        raise InputError(f'"{kind}" is no format of a report. {suggest(kind, FORMATS)}')
    if suffix and suffix != kind:
        raise InputError(f"{out} is no name for a {kind} file. End it in .{kind}.")
    out = out or folder / f"{stem}.{kind}"
    if paths[1:]:
        found = compare_runs(paths)
        return _write(out, kind, f"Comparison of {len(found.result['runs'])} runs", found)
    outcome = open_outcome(paths[0])
    title = f"{outcome.device} · {MEASUREMENTS[outcome.measurement].title}"
    return _write(out, kind, title, outcome.analysis or Analysis({}), outcome)


def write_fit_report(analysis: Analysis, title: str, out: Path) -> Path:
    """Of what is no single run, such as a file or a trend."""
    if (kind := out.suffix.lower().lstrip(".")) not in FORMATS[:-1]:
        raise InputError(f"{out} is no name for a report. End it in .html, .png, .svg or .csv.")
    return _write(out, kind, title, analysis)


def _write(
    out: Path, kind: str, title: str, analysis: Analysis, outcome: Outcome | None = None
) -> Path:
    content: str | bytes
    if kind == "html":
        from noisebench.results.report.page import format_page

        content = format_page(title, analysis, outcome)
    elif kind == "mdm":
        if outcome is None or RunFolder(outcome.folder).data() is None:
            raise InputError(
                "An .mdm file holds the points of one run, and there are none here. Name one run "
                "with points; a lot has a folder for each site."
            )
        content = format_mdm(open_for_export([outcome.folder], {}))
    elif not (analysis.maps or analysis.plots):
        raise InputError(f"There is no result to write as {kind}. `noisebench show` says why.")
    elif kind == "csv":
        content = format_sheet(analysis, outcome)
    else:
        from noisebench.results.report.figure import draw, render, stamp_of

        figure = draw([*analysis.maps, *analysis.plots], title, stamp_of(analysis, outcome))
        content = render(figure, kind)
    write_output(out, content, "a report", "sheet" if kind == "csv" else f".{kind}")
    return out
