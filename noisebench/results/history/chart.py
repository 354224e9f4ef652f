"""The control chart of one quantity: its numbers, its words and its picture."""

import functools
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.dates import DAY, on_axis
from noisebench.core.labels import meta_text, minute
from noisebench.core.marks import Alarm
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.core.view import Axis, Estimate, Plot, Series, Table
from noisebench.fit import drift
from noisebench.results.figures import format_change
from noisebench.results.outcome import Outcome
from noisebench.results.sharing import numbered, parted
from noisebench.results.verdict import format_estimate

_LIMIT_SIGMAS = 3


@dataclass(frozen=True)
class Point:
    outcome: Outcome
    estimate: Estimate
    calibration: Hashable = None
    passed: bool = True  # of a check


@dataclass(frozen=True)
class Chart:
    name: str
    label: str
    axis: Axis  # where it is logarithmic, so are the fits
    points: tuple[Point, ...]  # the oldest first
    is_check: bool = False

    @functools.cached_property
    def series(self) -> drift.Series:
        times = np.array(
            [datetime.fromisoformat(p.outcome.started).timestamp() for p in self.points]
        )
        groups = numbered([point.calibration for point in self.points])
        errors = parted([point.estimate for point in self.points], groups, self.axis.log)
        return drift.Series((times - times[0]) / DAY, *errors, groups)

    @functools.cached_property
    def found(self) -> drift.Drift:
        return drift.find_drift(self.series)

    @functools.cached_property
    def sigmas(self) -> Floats:
        return self.series.own * (np.exp(self.series.values) if self.axis.log else 1.0)

    @property
    def began(self) -> Outcome:
        """The first run that the change affects."""
        first = self.found.change.first if self.found.change else 0
        return self.points[int(np.flatnonzero(~self.found.outliers)[first])].outcome

    def result(self) -> dict[str, Any]:
        found, change = self.found, self.found.change
        per_unit = self._natural(self.series.values[~found.outliers].mean()) if self.axis.log else 1
        return {
            "estimate": self.name,
            "unit": self.axis.unit,
            **self.points[-1].estimate.at,
            "drifting": bool(change) if len(self.points) >= drift.FEWEST else None,
            "change": change and {"kind": change.kind, **self._change_values(change)},
            "slope_per_day": found.slope * per_unit,
            "slope_sigma_per_day": found.slope_sigma * per_unit,
            "centre": self._natural(found.centre),
            "limits": self._limits(),
            "points": [
                {
                    "run": str(point.outcome.folder),
                    "started": point.outcome.started,
                    "device_name": point.outcome.device_name or None,
                    "value": point.estimate.value,
                    "sigma": float(self.sigmas[n]) or None,
                    "total_sigma": point.estimate.sigma,
                    "calibration": int(self.series.groups[n]) + 1,
                    "outlier": bool(found.outliers[n]),
                }
                for n, point in enumerate(self.points)
            ],
        }

    def verdict(self) -> str:
        if change := self.found.change:
            return Alarm(f"{change.kind.upper()} from {minute(self.began.started)}")
        if len(self.points) < drift.FEWEST:
            return "too few runs to tell"
        if outliers := int(self.found.outliers.sum()):
            return Alarm(f"steady but for {outliers} of {len(self.points)} runs")
        return "steady"

    def headline(self) -> Iterator[tuple[str, str]]:
        found, ends = self.found, (self.points[0], self.points[-1])
        yield self.label, self.verdict()
        if found.change:
            yield "Change", self._difference(found.change.size, found.change.sigma)
        if self.series.days[-1] >= 1 and not (found.change and found.change.kind == "step"):
            yield "Slope", f"{self._difference(found.slope, found.slope_sigma)} a day"
        centre = format_quantity(float(self._natural(found.centre)), self.axis.unit, 4)
        yield "Before" if found.change else "Mean", centre
        if len(self.points) >= drift.FEWEST:
            scatter = format_quantity(found.scatter, self.axis.unit, 2)
            yield "1σ of a run", f"{100 * found.scatter:.1f} %" if self.axis.log else scatter
        span = " to ".join(dict.fromkeys(point.outcome.started[:10] for point in ends))
        yield "Runs", f"{len(self.points)}, {span}"

    def notices(self) -> Iterator[Notice]:
        if change := self.found.change:
            size = self._difference(change.size, change.sigma)
            values = {"name": self.name, "label": self.label, **self._change_values(change)}
            yield Notice(change.kind, **values, by=size, check=self.is_check)
        if lone := [self.points[n].outcome for n in np.flatnonzero(self.found.outliers)]:
            runs, latest = [str(outcome.folder) for outcome in lone], bool(self.found.outliers[-1])
            yield Notice(
                "runs-out-of-line", name=self.name, label=self.label, runs=runs, latest=latest
            )

    def plot(self) -> Plot:
        found = self.found
        x = np.array([on_axis(point.outcome.started) for point in self.points])
        y, sigmas = np.array([point.estimate.value for point in self.points]), self.sigmas
        failed = np.array([not point.passed for point in self.points])
        groups, usual = self.series.groups, ~found.outliers & ~failed
        kinds = {n: f"calibration {n + 1:g}" if groups.any() else "runs" for n in np.unique(groups)}
        parts = [(name, usual & (groups == n), n and n + 1) for n, name in kinds.items()]
        parts += [("out of line", found.outliers & ~failed, 1), ("FAILED", failed, 1)]
        series = [
            Series(label, x[at], y[at], "points", sigmas[at] if sigmas.any() else None, int(colour))
            for label, at, colour in parts
            if at.any()
        ]
        ends = x[[0, -1]] if np.ptp(x) else x[0] + np.array([-DAY, DAY])
        if found.change:
            curve = self._natural(found.change.curve)
            series.append(Series(found.change.kind, x[~found.outliers], curve, "fit"))
        else:
            series.append(Series("mean", ends, np.full(2, self._natural(found.centre)), "fit"))
        if len(x) >= drift.FEWEST:
            series += [Series("±3σ", ends, np.full(2, at), "floor") for at in self._limits()]
        names = {point.outcome.device_name for point in self.points}
        whose = f" of {names.pop()}" if len(names) == 1 and all(names) and not self.is_check else ""
        return Plot(f"{self.label}{whose}", Axis("Date", dates=True), self.axis, tuple(series))

    def table(self) -> Table:
        rows = []
        for n, point in enumerate(self.points):
            run, outlier = point.outcome, self.found.outliers[n]
            value = format_estimate(Estimate(point.estimate.value, self.sigmas[n], self.axis.unit))
            state = Alarm("FAILED" if not point.passed else "out of line" if outlier else "")
            notes = meta_text(run.meta)
            rows.append(
                (minute(run.started), run.device_name, value, state, notes, str(run.folder))
            )
        columns = "Started", "Device", self.label, "", "Notes", "Run"
        return Table("Runs, ± 1σ without the shared errors", columns, tuple(rows), detail=True)

    def _natural(self, fitted: Any) -> Any:
        return np.exp(np.clip(fitted, -700, 700)) if self.axis.log else fitted

    def _limits(self) -> list[float]:
        reach = _LIMIT_SIGMAS * self.found.scatter
        return [float(self._natural(self.found.centre + side)) for side in (-reach, reach)]

    def _change_values(self, change: drift.Change) -> dict[str, Any]:
        before, after = (float(self._natural(self.found.centre + d)) for d in (0, change.size))
        sigma = change.sigma * (after if self.axis.log else 1.0)
        began = {"began": self.began.started, "run": str(self.began.folder)}
        return {**began, "size": after - before, "sigma": sigma}

    def _difference(self, size: float, sigma: float) -> str:
        return format_change(size, sigma, self.axis.unit, self.axis.log)
