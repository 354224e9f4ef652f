"""Each bias gets the averages that bring the target nearest, by the fit of all that came before."""

import math
from collections.abc import Mapping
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

_ROUNDS = tuple(f"round {count}" for count in range(1, 7))
_USUAL_AF = 2.0  # until two currents tell. Too high a guess only leaves more to the later biases


def measure_first_pass(steps: BiasSteps, deadline: float) -> None:
    """`deadline` is a bench time."""
    first = budget.first_setups(steps.plan, steps.spans, steps.paced)

    def setups(number: int) -> list[SpectrumSetup]:
        to_come = range(number, len(steps.points))
        spare = deadline - len(to_come) * (steps.seconds + seconds_for(analyzer, first))
        planned = [] if steps.plan.averages else _plan(steps, spare, to_come)
        return (planned and _setups(steps, planned[number])) or first

    analyzer = steps.run.station.analyzer
    Retakes(steps).measure_all(setups)


def average_to_target(steps: BiasSteps, deadline: float) -> None:
    """Further rounds, where the first pass fell short. Each begins at the bias that is still on."""
    run, retakes = steps.run, Retakes(steps)
    for name in _ROUNDS:
        planned = run.remember(name, partial(_plan, steps, deadline))
        nearest = sorted(range(len(planned)), key=lambda n: abs(n - (steps.standing or 0)))
        rounds = {
            f"{steps.points[number].label} (bias {number + 1}, {name})": (number, setups)
            for number in nearest
            if (setups := _setups(steps, planned[number]))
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


def _plan(steps: BiasSteps, deadline: float, to_come: range = range(0)) -> list[list[int]]:
    """Averages by bias and span. None without a fit, or where the model's misfit is what limits."""
    plan, run = steps.plan, steps.run
    analysis, table = run.analyse(), run.folder.data(live=True)
    now = _precision(analysis.result) if analysis else None
    if not (analysis and table and now) or analysis.result["misfit"] > 1:
        return []
    if _reached(plan, now) and not to_come:
        return []
    opens_block = np.diff(table.column("f_Hz"), prepend=np.inf) < 0
    step = steps.seconds + (14 if plan.front_end == "transfer" else 0)
    known = {}
    for number, point in enumerate(steps.points):
        rows = (table.column("bias") == number + 1) & opens_block
        if number in to_come or (rows.any() and not fault_at(analysis.result, point)):
            spans, counts = table.column("span_Hz")[rows], table.column("averages")[rows]
            averages = [float(counts[np.isclose(spans, span)].sum()) for span in steps.spans]
            corner = _corner(analysis.result, point.current)
            cost = 0.0 if number == steps.standing and not to_come else step
            known[number] = budget.Measured(point.current, corner, averages, cost)
    left = deadline - run.bench_time
    found = budget.allocate(plan, steps.spans, list(known.values()), now, left, steps.paced)
    planned = dict(zip(known, found, strict=True))
    return [planned.get(number, [0] * len(steps.spans)) for number in range(len(steps.points))]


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
    rise = (current / bias["current_A"]) ** (
        (result["af"] if result["af_sigma"] else _USUAL_AF) - 1
    )
    return float(max((bias["corner_Hz"] or 1e9) * rise, 1e-3))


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
