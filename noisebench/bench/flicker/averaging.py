"""A quick pass over all biases, then more averages where they bring the target nearest."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from noisebench.bench.flicker import budget
from noisebench.bench.flicker.plan import FlickerPlan, FlickerProfile
from noisebench.bench.flicker.retakes import Retakes, fault_at
from noisebench.bench.flicker.visit import Visits
from noisebench.bench.recording import seconds_for
from noisebench.bench.running.run import Run
from noisebench.core.units import format_duration
from noisebench.drivers.roles import SpectrumSetup

_MOST_ROUNDS = 6


def measure_first_pass(profile: FlickerProfile, run: Run, visits: Visits) -> None:
    setups = budget.first_setups(profile.flicker, visits.spans, visits.paced)
    orders = {f"{point.label} (bias {n + 1})": (n, setups) for n, point in enumerate(visits.points)}
    retakes = Retakes(run, visits)
    retakes.measure(orders)
    retakes.look_back(orders)


def average_to_target(profile: FlickerProfile, run: Run, visits: Visits, deadline: float) -> None:
    """`deadline` is a bench time. Each round is planned on the fit of all that came before."""
    plan, retakes = profile.flicker, Retakes(run, visits)
    for count in range(1, _MOST_ROUNDS + 1):
        decide = partial(_plan_round, plan, run, visits, deadline)
        rounds = {
            f"{point.label} (bias {number + 1}, round {count})": (number, setups)
            for number, (point, extra) in enumerate(
                zip(visits.points, run.remember(f"round {count}", decide), strict=False)
            )
            if (setups := _setups(plan, visits, extra))
        }
        if not rounds:
            break
        durations = (seconds_for(run.station.analyzer, setups) for _, setups in rounds.values())
        run.schedule.expect(sum(durations) + len(rounds) * visits.seconds)
        retakes.measure(rounds)
    _report(plan, run, deadline - 6 * visits.seconds)


def _setups(plan: FlickerPlan, visits: Visits, averages: list[int]) -> list[SpectrumSetup]:
    return [
        visits.paced(SpectrumSetup(span, count, plan.lines, plan.overlap))
        for span, count in zip(visits.spans, averages, strict=True)
        if count
    ]


def _plan_round(plan: FlickerPlan, run: Run, visits: Visits, deadline: float) -> list[list[int]]:
    """Further averages by bias and span. None where the model's misfit is what limits."""
    analysis, table = run.analyse(), run.folder.data(live=True)
    now = _precision(analysis.result) if analysis else None
    if not (analysis and table and now) or _reached(plan, now) or _misfit(analysis.result):
        return []
    opens_block = np.diff(table.column("f_Hz"), prepend=np.inf) < 0
    known, skipped = [], []
    for number, point in enumerate(visits.points):
        rows = (table.column("bias") == number + 1) & opens_block
        if not rows.any() or fault_at(analysis.result, point):
            skipped.append(number)
            continue
        spans, counts = table.column("span_Hz")[rows], table.column("averages")[rows]
        averages = [float(counts[np.isclose(spans, span)].sum()) for span in visits.spans]
        corner = _corner(analysis.result, point.current)
        known.append(budget.Measured(point.current, corner, averages))
    visit = visits.seconds + (14 if plan.front_end == "transfer" else 0)
    extra = budget.allocate(
        plan, visits.spans, known, now, deadline - run.bench_time, visit, visits.paced
    )
    for number in skipped:
        extra.insert(number, [0] * len(visits.spans))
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


def _misfit(result: Mapping[str, Any]) -> bool:
    return bool(result["misfit"] > 1)


def _report(plan: FlickerPlan, run: Run, late: float) -> None:
    analysis = run.analyse()
    if not (analysis and (now := _precision(analysis.result))):
        run.note("The spectra do not fix a 1/f model, so no more averages were taken.", True)
        return
    figures = f"level ±{100 * now.level_sigma:.1f} %"
    if now.af_sigma:
        figures = f"AF ±{now.af_sigma:.3f}, {figures}"
    if _reached(plan, now):
        run.schedule.describe("reached")
        run.note(f"The target is reached: {figures}.")
        return
    run.schedule.describe("missed")
    if _misfit(analysis.result):
        why = "The model's misfit sets these, and more averages would not help."
    elif run.bench_time > late:
        why = f"Raise flicker.time_limit, which is {format_duration(plan.time_limit)}."
    else:
        why = "More averages did not bring it nearer; try higher biases or a narrower span."
    target = f"±{plan.af_sigma:g} and ±{100 * plan.level_sigma:g} %"
    run.note(f"The target of {target} is missed: {figures}. {why}", warning=True)
