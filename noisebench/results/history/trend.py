"""An estimate, or a calibration check, over the runs' dates."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from noisebench.core.errors import InputError, suggest
from noisebench.core.estimates import is_lognormal, label_of, quantity_of
from noisebench.core.notices import Notice
from noisebench.core.view import Analysis, Axis, Estimate
from noisebench.results.figures import known
from noisebench.results.history.chart import Chart, Point
from noisebench.results.history.listing import Listed
from noisebench.results.levels import at_common_point
from noisebench.results.lots.history import check_reading
from noisebench.results.outcome import Outcome, read_journal
from noisebench.results.sharing import calibration_of, copies, differing_settings, unlike
from noisebench.results.stored import open_outcome
from noisebench.store.folder import RunFolder

# A check reads its worst band, which jumps between the signs. Its scatter alone would name steps.
_LIMIT_SIGMAS = 8
_MOST_NAMED = 4
_MOST_OTHERS = 5  # charts of further estimates, in the report


def trend(runs: Sequence[Listed], name: str = "") -> Analysis:
    """Of runs as `list_runs` gives them. With no name, of the newest run's headline."""
    unread = {run.run: run.status for run in runs if not run.started}
    unread |= {str(run): "copied from another" for run in copies([Path(r.run) for r in runs])}
    left_out = dict(unread)
    journals = list(_opened(runs, lambda path: read_journal(RunFolder(path)), left_out))
    left_out |= {str(o.folder): o.status for o in journals if o.status != "complete"}
    if not journals:
        raise InputError(Notice("trend-without-runs"))
    checks = _check_charts(journals)
    if chart := checks.get(name.lower()):
        return _told(chart, [], unread)
    outcomes = _results(runs, name, left_out)
    if not outcomes:
        raise InputError(Notice("trend-without-result", checks=list(checks)))
    charts = estimate_charts(outcomes)
    chosen = _chosen(charts, name, outcomes[-1], list(checks))
    used = {point.outcome.folder for point in charts[chosen].points}
    left_out |= {str(o.folder): "without this result" for o in outcomes if o.folder not in used}
    alike = [outcome for outcome in journals if outcome.measurement == outcomes[0].measurement]
    others = [chart for key, chart in charts.items() if key != chosen][:_MOST_OTHERS]
    return _told(charts[chosen], [*_check_charts(alike).values(), *others], left_out)


def estimate_charts(outcomes: Sequence[Outcome]) -> dict[str, Chart]:
    """Of runs of one measurement, the oldest first."""
    runs = at_common_point([known(o.analysis.estimates) if o.analysis else {} for o in outcomes])
    calibrations = [calibration_of(outcome.folder) for outcome in outcomes]
    charts = {}
    for name, first in known({k: v for run in runs for k, v in known(run).items()}).items():
        points = [
            Point(outcome, run[name], calibration)
            for outcome, run, calibration in zip(outcomes, runs, calibrations, strict=True)
            if name in run and math.isfinite(run[name].value)
        ]
        log = is_lognormal(name, first) and all(point.estimate.value > 0 for point in points)
        axis = Axis(label_of(name, first), first.unit, log)
        charts[name] = Chart(name, label_of(name, first, located=True), axis, tuple(points))
    return charts


def _opened(
    runs: Sequence[Listed], read: Callable[[Path], Outcome], left_out: dict[str, str]
) -> Iterator[Outcome]:
    """Those that are not left out yet, the oldest first."""
    for run in (run for run in reversed(runs) if run.run not in left_out):
        try:
            yield read(Path(run.run))
        except (InputError, LookupError, TypeError):
            left_out[run.run] = "damaged"


def _results(runs: Sequence[Listed], name: str, left_out: dict[str, str]) -> list[Outcome]:
    """The complete runs of one measurement: the newest one's that has this estimate."""
    complete = [run for run in runs if run.run not in left_out]
    having = (
        r for r in complete if any(_answers(name, k, f["label"]) for k, f in r.figures().items())
    )
    newest = next(having, complete[0] if complete else runs[0])
    others = (run for run in reversed(complete) if run.measurement != newest.measurement)
    left_out |= {run.run: "of another measurement" for run in others}
    outcomes = []
    for outcome in _opened(runs, lambda path: open_outcome(path, plots=False), left_out):
        if outcome.status == "complete" and outcome.analysis and known(outcome.analysis.estimates):
            outcomes.append(outcome)
        else:
            left_out[str(outcome.folder)] = "without this result"
    return outcomes


def _answers(name: str, key: str, label: str) -> bool:
    return not name or name.lower() in (key.lower(), label.lower())


def _chosen(charts: dict[str, Chart], name: str, newest: Outcome, checks: list[str]) -> str:
    """The 1/f level goes before KF, which a small error in AF moves by much."""
    fitting = [key for key, chart in charts.items() if _answers(name, key, chart.axis.label)]
    if not fitting:
        hint = suggest(name, [*charts, *checks])
        raise InputError(f'These runs have no estimate or check "{name}". {hint}')

    def rank(key: str) -> tuple[bool, bool]:
        last = charts[key].points[-1]
        return last.outcome is not newest, quantity_of(key, last.estimate) != "level"

    return min(fitting, key=rank)


def _check_charts(outcomes: Sequence[Outcome]) -> dict[str, Chart]:
    kinds = dict.fromkeys(check.kind for outcome in outcomes for check in outcome.checks)
    return {kind: _check_chart(outcomes, kind) for kind in kinds}


def _check_chart(outcomes: Sequence[Outcome], kind: str) -> Chart:
    """A run gives the mean of its checks, each at its last attempt."""
    points, (title, axis) = [], check_reading(kind)
    for outcome in outcomes:
        last = {check.name: check for check in outcome.checks if check.kind == kind}.values()
        if values := [check.value for check in last if check.value is not None]:
            least = max(check.limit or 0 for check in last) / _LIMIT_SIGMAS
            reading = Estimate(sum(values) / len(values), least or math.nan, axis.unit)
            points.append(Point(outcome, reading, passed=all(check.passed for check in last)))
    return Chart(kind, f"{title} check", axis, tuple(points), is_check=True)


def _told(chart: Chart, others: Sequence[Chart], left_out: dict[str, str]) -> Analysis:
    if not chart.points:
        raise InputError(Notice("trend-without-runs"))
    others = [other for other in others if other.points]
    checks = [other for other in others if other.is_check]
    result = {
        **chart.result(),
        "checks": {check.name: check.result() for check in checks},
        "left_out": [{"run": run, "reason": reason} for run, reason in left_out.items()],
        "simulated": any(point.outcome.simulated for point in chart.points),
    }
    headline = (*chart.headline(), *((check.label, check.verdict()) for check in checks))
    notices = [*chart.notices(), *(each for check in checks for each in check.notices())]
    plots = tuple(each.plot() for each in (chart, *others))
    found = Analysis(result, headline, plots, (chart.table(),))
    return found.telling([*notices, *_of_the_runs(chart, left_out)])


def _of_the_runs(chart: Chart, left_out: dict[str, str]) -> Iterator[Notice]:
    outcomes = [point.outcome for point in chart.points]
    names = list(dict.fromkeys(outcome.device_name or outcome.device for outcome in outcomes))
    if names[1:] and not chart.is_check:
        yield Notice("trend-of-devices", count=len(names), newest=names[-1])
    if not chart.is_check:
        yield from unlike(outcomes[0].measurement, differing_settings(outcomes))
    simulated = [str(outcome.folder) for outcome in outcomes if outcome.simulated]
    if 0 < len(simulated) < len(outcomes):
        yield Notice("simulated-among-measured", runs=simulated[:_MOST_NAMED])
    if count := len({point.calibration for point in chart.points}) - 1:
        yield Notice("calibration-changed", count=count + 1)
    told = ((o.folder, o.analysis.notices) for o in outcomes if o.analysis)
    if torn := [str(run) for run, own in told if any(n.code == "point-lost" for n in own)]:
        yield Notice("runs-lost-points", runs=torn[:_MOST_NAMED])
    for reason in dict.fromkeys(left_out.values()):
        runs = [run for run, own in left_out.items() if own == reason]
        yield Notice("runs-left-out", count=len(runs), reason=reason, runs=runs[:_MOST_NAMED])
