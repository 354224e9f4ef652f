"""Each bias gets the averages that bring the target nearest, by the fit of all that came before."""

import math
from collections.abc import Container, Mapping
from functools import partial
from typing import Any

import numpy as np

from noisebench.bench.flicker import budget
from noisebench.bench.flicker.plan import FlickerPlan
from noisebench.bench.flicker.retakes import Retakes, fault_at
from noisebench.bench.flicker.steps import BiasSteps
from noisebench.bench.recording import seconds_for
from noisebench.bench.running.run import Run
from noisebench.core.data import Data
from noisebench.core.notices import Notice
from noisebench.drivers.roles import SpectrumSetup

_ROUNDS = tuple(f"round {count}" for count in range(1, 7))
_USUAL_AF = 2.0  # until two currents tell. Too high a guess only leaves more to the later biases


def measure_first_pass(steps: BiasSteps, deadline: float) -> None:
    """`deadline` is a bench time."""
    first, analyzer = steps.first_setups(), steps.run.station.analyzer

    def setups(number: int) -> list[SpectrumSetup]:
        to_come = range(number, len(steps.points))
        spare = deadline - len(to_come) * (steps.seconds + seconds_for(analyzer, first))
        planned = [] if steps.plan.averages else _plan(steps, spare, to_come)
        return (planned and _setups(steps, planned[number])) or first

    Retakes(steps).measure_all(setups)


def average_to_target(steps: BiasSteps, deadline: float) -> None:
    """Further rounds, where the first pass fell short. Each begins at the bias that is still on."""
    run, retakes = steps.run, Retakes(steps)
    for name in _ROUNDS:
        planned = run.remember(name, partial(_plan, steps, deadline, lost=retakes.lost))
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
    """A visit is screened by itself, and a narrow span alone would not show the white noise."""
    lines, overlap, setups = steps.plan.lines, steps.plan.overlap, []
    for index, first in enumerate(steps.first_setups()):
        if count := averages[index]:
            setups.append(steps.paced(SpectrumSetup(first.span, count, lines, overlap)))
        elif any(averages[index:]):
            setups.append(first)
    return setups


def _plan(
    steps: BiasSteps, deadline: float, to_come: range = range(0), lost: Container[int] = ()
) -> list[list[int]]:
    """Averages by bias and span, for the next visit to each."""
    run = steps.run
    if not (table := run.folder.data(live=True)) or (left := deadline - run.bench_time) <= 0:
        return []
    result = analysis.result if (analysis := run.analyse()) else {}
    done, now = _averages_so_far(steps, table, result, to_come), _precision(result)
    done = {number: averages for number, averages in done.items() if number not in lost}
    more = _to_stand_alone(steps, done) if _is_troubled(result) or not (now or to_come) else []
    if (
        done
        and not more
        and now
        and result["misfit"] <= 1
        and (to_come or not _reached(steps.plan, now))
    ):
        biases = []
        for number, averages in done.items():
            current, is_on = steps.points[number].current, number == steps.standing and not to_come
            step = 0.0 if is_on else steps.seconds
            biases.append(budget.Measured(current, _corner(result, current), averages, step))
        least = steps.first_setups()
        more = budget.allocate(steps.plan, steps.spans, biases, now, left, least, steps.paced)
    planned = dict(zip(done, more, strict=False))
    return [planned.get(number, [0] * len(steps.spans)) for number in range(len(steps.points))]


def _averages_so_far(
    steps: BiasSteps, table: Data, result: Mapping[str, Any], to_come: range
) -> dict[int, list[float]]:
    """By span, of each bias that is valid or still to come."""
    done = {}
    opens_block = np.diff(table.column("f_Hz"), prepend=np.inf) < 0
    for number, point in enumerate(steps.points):
        rows = (table.column("bias") == number + 1) & opens_block
        if number in to_come or (rows.any() and not fault_at(result, point)):
            spans, counts = table.column("span_Hz")[rows], table.column("averages")[rows]
            done[number] = [float(counts[np.isclose(spans, span)].sum()) for span in steps.spans]
    return done


def _to_stand_alone(steps: BiasSteps, done: Mapping[int, list[float]]) -> list[list[int]]:
    """Traps and misfits are told apart bias by bias, for which a brief spectrum is too little."""
    due = np.array([setup.averages for setup in steps.first_setups(alone=True)])
    more = [
        np.where(had < 0.7 * due, np.ceil(due - had), 0).astype(int).tolist()
        for had in done.values()
    ]
    return more if np.any(more) else []


def _is_troubled(result: Mapping[str, Any]) -> bool:
    traps = any(bias["lorentzians"] for bias in result.get("biases", ()))
    return bool(traps or result.get("bad_biases") or result.get("misfit", 1) > 1)


def _precision(result: Mapping[str, Any]) -> budget.Precision | None:
    level, sigma = result.get("level_A2_per_Hz"), result.get("level_sigma_A2_per_Hz")
    if not (level and sigma and math.isfinite(sigma / level)):
        return None
    # A unified model states one bias's level, and rests on those of all.
    each = [result] if result["level_bias"] is None else result["biases"]
    currents = [own.get("current_A") or own["level_current_A"] for own in each]
    errors = (own["level_sigma_A2_per_Hz"] / own["level_A2_per_Hz"] for own in each)
    af_sigma = result["af_sigma"] or math.nan
    return budget.Precision(
        math.hypot(*errors) / len(each),
        af_sigma if math.isfinite(af_sigma) else 0.0,
        min(max(result["ef"] or 1.0, 0.5), 1.5),
        float(np.exp(np.log(currents).mean())),
        result["level_frequency_Hz"],
    )


def _corner(result: Mapping[str, Any], current: float) -> float:
    """Where the white noise takes over; the fit gives none that is far above the band."""
    bias = min(result["biases"], key=lambda bias: abs(math.log(bias["current_A"] / current)))
    af = result["af"] if math.isfinite(result["af_sigma"] or math.nan) else _USUAL_AF
    rise = (current / bias["current_A"]) ** (af - 1)
    return float(max((bias["corner_Hz"] or 1e9) * rise, 1e-3))


def _reached(plan: FlickerPlan, now: budget.Precision) -> bool:
    return now.level_sigma <= plan.level_sigma and now.af_sigma <= plan.af_sigma


def _report(plan: FlickerPlan, run: Run, late: float) -> None:
    analysis = run.analyse()
    if not (analysis and (now := _precision(analysis.result))):
        return
    run.schedule.describe("reached" if _reached(plan, now) else "missed")
    if _reached(plan, now):
        return
    figures = {"af_sigma": now.af_sigma, "level_sigma": now.level_sigma}
    misfit = analysis.result["misfit"] > 1
    why = "misfit" if misfit else "time" if run.bench_time > late else "stalled"
    target = {"af_target": float(plan.af_sigma), "level_target": float(plan.level_sigma)}
    run.note(Notice("target-missed", why=why, **figures, **target), warning=True)
