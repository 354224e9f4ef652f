"""A quick pass over all biases, then more averages where they bring the target nearest."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from noisebench.bench.flicker import budget
from noisebench.bench.flicker.plan import FlickerPlan
from noisebench.bench.flicker.retakes import Retakes, fault_at
from noisebench.bench.flicker.steps import BiasSteps
from noisebench.bench.recording import seconds_for
from noisebench.bench.running.run import Run
from noisebench.core.notices import Notice
from noisebench.drivers.roles import SpectrumSetup

ROUNDS = tuple(f"round {count}" for count in range(1, 7))


def measure_first_pass(steps: BiasSteps, further: Mapping[str, Sequence[int]]) -> None:
    """`further` are the averages, by bias and span, that the target took on a wafer's first die."""
    first = budget.first_setups(steps.plan, steps.spans, steps.paced)

    def setups(more: Sequence[int]) -> list[SpectrumSetup]:
        pairs = zip(first, more, strict=False)
        return [steps.paced(replace(s, averages=s.averages + n)) for s, n in pairs] or first

    Retakes(steps).measure_all([setups(further.get(p.label, ())) for p in steps.points])


def average_to_target(steps: BiasSteps, deadline: float) -> None:
    """`deadline` is a bench time. Each round is planned on the fit of all that came before."""
    run, retakes = steps.run, Retakes(steps)
    for name in ROUNDS:
        decide = partial(_plan_round, steps, deadline)
        rounds = {
            f"{point.label} (bias {number + 1}, {name})": (number, setups)
            for number, (point, extra) in enumerate(
                zip(steps.points, run.remember(name, decide), strict=False)
            )
            if (setups := _setups(steps, extra))
        }
        if not rounds:
            break
        durations = (seconds_for(run.station.analyzer, setups) for _, setups in rounds.values())
        run.schedule.expect(sum(durations) + len(rounds) * steps.seconds)
        retakes.measure(rounds)
    _report(steps.plan, run, deadline - 6 * steps.seconds)


def _setups(steps: BiasSteps, averages: list[int]) -> list[SpectrumSetup]:
    return [
        steps.paced(SpectrumSetup(span, count, steps.plan.lines, steps.plan.overlap))
        for span, count in zip(steps.spans, averages, strict=True)
        if count
    ]


def _plan_round(steps: BiasSteps, deadline: float) -> list[list[int]]:
    """Further averages by bias and span. None where the model's misfit is what limits."""
    plan, run = steps.plan, steps.run
    analysis, table = run.analyse(), run.folder.data(live=True)
    now = _precision(analysis.result) if analysis else None
    if not (analysis and table and now) or _reached(plan, now) or analysis.result["misfit"] > 1:
        return []
    opens_block = np.diff(table.column("f_Hz"), prepend=np.inf) < 0
    known, skipped = [], []
    for number, point in enumerate(steps.points):
        rows = (table.column("bias") == number + 1) & opens_block
        if not rows.any() or fault_at(analysis.result, point):
            skipped.append(number)
            continue
        spans, counts = table.column("span_Hz")[rows], table.column("averages")[rows]
        averages = [float(counts[np.isclose(spans, span)].sum()) for span in steps.spans]
        corner = _corner(analysis.result, point.current)
        known.append(budget.Measured(point.current, corner, averages))
    step = steps.seconds + (14 if plan.front_end == "transfer" else 0)
    extra = budget.allocate(
        plan, steps.spans, known, now, deadline - run.bench_time, step, steps.paced
    )
    for number in skipped:
        extra.insert(number, [0] * len(steps.spans))
    return extra


def _precision(result: Mapping[str, Any]) -> budget.Precision | None:
    level, sigma = result.get("level_A2_per_Hz"), result.get("level_sigma_A2_per_Hz")
    if not (level and sigma and math.isfinite(sigma / level)):
        return None
    af_sigma = result["af_sigma"] or math.nan
    return budget.Precision(
        sigma / level,
        af_sigma if math.isfinite(af_sigma) else 0.0,
        min(max(result["ef"] or 1.0, 0.5), 1.5),
        result["level_current_A"],
        result["level_frequency_Hz"],
    )


def _corner(result: Mapping[str, Any], current: float) -> float:
    """Where the white noise takes over; the fit gives none that is far above the band."""
    bias = min(result["biases"], key=lambda bias: abs(math.log(bias["current_A"] / current)))
    return float(max(bias["corner_Hz"] or 1e9, 1e-3))


def _reached(plan: FlickerPlan, now: budget.Precision) -> bool:
    return now.level_sigma <= plan.level_sigma and now.af_sigma <= plan.af_sigma


def _report(plan: FlickerPlan, run: Run, late: float) -> None:
    analysis = run.analyse()
    if not (analysis and (now := _precision(analysis.result))):
        run.note(Notice("no-model-to-average-for"), warning=True)
        return
    run.schedule.describe("reached" if _reached(plan, now) else "missed")
    if _reached(plan, now):
        return
    figures = {"af_sigma": now.af_sigma, "level_sigma": now.level_sigma}
    misfit = analysis.result["misfit"] > 1
    why = "misfit" if misfit else "time" if run.bench_time > late else "stalled"
    target = {"af_target": float(plan.af_sigma), "level_target": float(plan.level_sigma)}
    run.note(Notice("target-missed", why=why, **figures, **target), warning=True)
