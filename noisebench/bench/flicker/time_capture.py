"""A time record at the bias where burst noise stands out most."""

import math
from collections.abc import Mapping
from typing import Any

from noisebench.bench.flicker.bias_point import BadPoint
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.flicker.visit import Visits
from noisebench.bench.running.run import Run
from noisebench.core.errors import InputError

_SPAN_OVER_CORNER = 30  # a dwell then lasts some twenty samples
_CYCLES = 400  # each mean dwell time within 5 %
_LONGEST = 60.0
_ASSUMED_CORNER = 50.0


def capture_bursts(profile: FlickerProfile, run: Run, visits: Visits) -> None:
    if profile.flicker.capture == "never" or not (analysis := run.analyse()):
        return
    found = _strongest(analysis.result)
    if found is None and profile.flicker.capture == "burst":
        return
    current, corner = found or (visits.points[-1].current, _ASSUMED_CORNER)
    distances = [abs(math.log(point.current / current)) for point in visits.points]
    number = distances.index(min(distances))
    offered = [span for span in run.station.analyzer.spans(2) if span <= visits.spans[0]]
    span = next((s for s in offered if s >= _SPAN_OVER_CORNER * corner), offered[-1])
    duration = min(_CYCLES * 2 / (math.pi * corner), _LONGEST)  # at equal dwell times

    run.step("Time capture")
    key = visits.points[number].label
    try:
        if not run.folder.keys("capture"):
            run.measure_each({key: number}, lambda n: visits.capture(n, span, duration), "capture")
    except (InputError, BadPoint) as error:  # such as an analyzer without time capture
        run.note(f"No time record was taken. {error}", warning=True)
    if run.folder.keys("capture"):
        run.adjust({"capture": "capture.csv"})


def _strongest(result: Mapping[str, Any]) -> tuple[float, float] | None:
    """The current and the corner of the Lorentzian that rises most over the other noise."""
    candidates = []
    for bias in result["biases"]:
        for lorentzian in bias["lorentzians"]:
            corner, current = lorentzian["corner_Hz"], bias["current_A"]
            scale = (current / result["level_current_A"]) ** _exponent(result["af"])
            flicker = result["level_A2_per_Hz"] * scale * result["level_frequency_Hz"] / corner
            rest = flicker + (bias["white_A2_per_Hz"] or 0.0)
            candidates.append((lorentzian["plateau_A2_per_Hz"] / rest, current, corner))
    return max(candidates)[1:] if candidates else None


def _exponent(af: float | None) -> float:
    return af if af is not None and math.isfinite(af) else 0.0  # one bias has none
