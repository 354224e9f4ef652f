"""Time records for the traps, at a rate and a length that suit the corners in the spectrum."""

import math
from collections.abc import Sequence

import numpy as np

from noisebench.analysis.flicker.fitting import NoFlicker
from noisebench.bench.flicker.bias_point import BadPoint, BiasPoint
from noisebench.bench.flicker.steps import BiasSteps
from noisebench.bench.running.run import Run
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.store.journal import MAIN_TABLE

_SPAN_OVER_CORNER = 30  # a dwell of the fastest trap then lasts some twenty samples
_CYCLES = 400  # of the slowest trap: each mean dwell time within 5 %
_LONGEST = 60.0
_MOST_SAMPLES = 250_000
_SAMPLES_PER_HERTZ = 2.56
_ASSUMED_CORNER = 50.0


def capture_bursts(steps: BiasSteps) -> None:
    run, mode = steps.run, steps.plan.capture
    if mode == "never":
        return
    corners, strongest = _corners(run, steps.points)
    if not run.folder.keys(MAIN_TABLE) or (strongest is None and mode == "burst"):
        return
    chosen = len(steps.points) - 1 if strongest is None else strongest
    numbers = range(len(steps.points)) if mode == "each" else [chosen]
    offered = [span for span in run.station.analyzer.spans(2) if span <= steps.spans[0]]
    elsewhere = [corner for found in corners.values() for corner in found] or [_ASSUMED_CORNER]

    def capture(number: int) -> Data:
        span, duration = span_and_duration(corners.get(number, elsewhere), offered)
        return steps.capture(number, span, duration)

    run.step("Time capture")
    if mode == "each" or not run.folder.keys("capture"):
        by_label = {steps.points[n].label: n for n in numbers}
        for key, number in run.remaining(by_label, "capture").items():
            try:
                run.measure_one(key, number, capture, "capture")
            except (BadPoint, InputError) as error:
                run.note(Notice("no-time-record", point=key, cause=error.notice), warning=True)
                if isinstance(error, InputError):  # such as an analyzer without time capture
                    break
    if run.folder.keys("capture"):
        run.bias.off()  # the fit takes a while
        run.progress("Looking for traps")
        run.adjust({"capture": "capture.csv"})


def span_and_duration(corners: Sequence[float], offered: Sequence[float]) -> tuple[float, float]:
    """The span resolves the highest corner, and the duration holds enough of the lowest."""
    span = next((span for span in offered if span >= _SPAN_OVER_CORNER * max(corners)), offered[-1])
    duration = _CYCLES * 2 / (math.pi * min(corners))  # at equal dwell times
    return span, min(duration, _LONGEST, _MOST_SAMPLES / (_SAMPLES_PER_HERTZ * span))


def _corners(run: Run, points: Sequence[BiasPoint]) -> tuple[dict[int, list[float]], int | None]:
    """The Lorentzians' corners by point, and the point where one rises most over the rest."""
    try:
        analysis = run.analyse(strict=True)
    except NoFlicker as error:  # in a small device the traps may be all there is
        last = len(points) - 1
        return ({last: list(error.corners)}, last) if error.corners else ({}, None)
    except InputError:
        analysis = None
    result = analysis.result if analysis else {}
    corners: dict[int, list[float]] = {}
    heights = []
    for bias in result.get("biases", ()):
        current = bias["current_A"]
        number = int(np.argmin([abs(math.log(point.current / current)) for point in points]))
        for lorentzian in bias["lorentzians"]:
            corner = lorentzian["corner_Hz"]
            flicker = bias["level_A2_per_Hz"] * result["level_frequency_Hz"] / corner
            rest = flicker + (bias["white_A2_per_Hz"] or 0.0)
            heights.append((lorentzian["plateau_A2_per_Hz"] / rest, number))
            corners.setdefault(number, []).append(corner)
    return corners, max(heights)[1] if heights else None
