"""Traps and levels as JSON and as text."""

import math
from typing import Any

from noisebench.analysis.traps.records import Record
from noisebench.core.units import format_quantity, unit_of
from noisebench.core.view import Estimate
from noisebench.fit.traps.finding import Trap

Point = dict[str, Any]  # a trap's or a level's JSON


def traps_json(record: Record) -> list[Point]:
    return [_trap_json(record, trap) for trap in record.traps]


def _time(record: Record, name: str, mean: float, sigma: float) -> Point:
    return {f"{name}_s": mean, f"{name}_sigma_s": math.hypot(sigma, record.misfit * mean)}


def _trap_json(record: Record, trap: Trap) -> Point:
    unit, relative = record.unit, trap.step / record.size if record.size else None
    high, low = (trap.high_dwell, trap.high_dwell_sigma), (trap.low_dwell, trap.low_dwell_sigma)
    capture, emission = (low, high) if record.filled_is_high else (high, low)
    return {
        f"step_{unit}": trap.step,
        f"step_sigma_{unit}": trap.step_sigma,
        **_time(record, "high_dwell", *high),
        **_time(record, "low_dwell", *low),
        f"step_range_{unit}": list(trap.step_range),
        "bursts": trap.bursts,
        "transitions": trap.transitions,
        "corner_Hz": trap.corner,
        f"plateau_{unit}2_per_Hz": trap.plateau,
        "relative_step": relative,
        "relative_step_sigma": relative and relative * trap.step_sigma / trap.step,
        **_time(record, "capture_time", *capture),
        **_time(record, "emission_time", *emission),
    }


def levels_json(record: Record) -> list[Point]:
    return [
        {
            f"level_{record.unit}": level.value,
            f"level_sigma_{record.unit}": level.sigma,
            **_time(record, "dwell", level.dwell, level.dwell_sigma),
            "share": level.share,
            "visits": level.visits,
            "rates_Hz": list(level.rates),
        }
        for level in record.found.levels
    ]


def estimate(point: Point, name: str, unit: str = "s") -> Estimate:
    return Estimate(point[f"{name}_{unit}"], point[f"{name}_sigma_{unit}"], unit_of(f"_{unit}"))


def with_percent(own: Estimate) -> str:
    return f"{format_quantity(own.value, own.unit)} ± {math.ceil(100 * own.sigma / own.value)} %"


def percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.3g} %"
