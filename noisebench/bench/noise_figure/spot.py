"""Spot mode: the operator types or steps I_b, and every reading is stored as it comes."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

from noisebench.analysis.noise_figure.findings import work_out
from noisebench.analysis.noise_figure.points import Point
from noisebench.bench.running.run import Run
from noisebench.core.data import Data
from noisebench.core.errors import InputError, Stopped
from noisebench.core.units import format_quantity, format_uncertain
from noisebench.core.view import Table
from noisebench.core.words.noise_figure import REASONS
from noisebench.drivers.questions import Choice, Field, Question
from noisebench.store.journal import MAIN_TABLE

_FIRST_CURRENT = 10e-6
HOLD = 3.0  # seconds of bias after a reading: ramps take up to half as long as the meter
_LADDER = [step * 10.0**power for power in range(-9, 1) for step in (1, 2, 5)]
_MEASURE, _UP, _DOWN = (
    Choice("measure", "Measure"),
    Choice("up", "Higher", "+"),
    Choice("down", "Lower", "-"),
)
_IN_A_ROW, _SEVERAL = 5, Choice("several", "Five times", "f")
_DROP, _END = Choice("drop", "Drop last", "x"), Choice("end", "End", "e")
_HANDS_OFF = f"The bias may outlast a reading by {HOLD:g} s. Lift no probe under BIAS ON."


def choose_currents(run: Run, measure: Callable[[float], Data]) -> None:
    """The bias outlasts a good reading by `HOLD`, and is off at every other prompt."""
    most = run.profile.limits.base_current
    remote = run.station.source and run.station.source.needs_ramp
    ib, error, measured = min(_FIRST_CURRENT, most), "", False
    while True:
        readings = _readings(run)
        run.show(_table(readings))
        # After a rejected reading, hands go to the probes.
        held = remote and measured and readings and not readings[-1].reason
        question = replace(_question(ib, readings), error=error, holds_bias_for=HOLD if held else 0)
        try:
            answer = run.ask(question)
        except Stopped as stop:
            if readings and stop.code == "stopped-by-operator":  # one more way to say End
                return
            raise
        typed, error, measured = answer.number("ib"), "", False
        if answer.choice == _END.name:
            return
        if answer.choice == _DROP.name:
            run.drop(run.folder.keys(MAIN_TABLE)[-1:])
        elif 0 < typed <= most * (1 + 1e-9):
            ib, measured = _stepped(typed, answer.choice, most), True
            for _ in range(_IN_A_ROW if answer.choice == _SEVERAL.name else 1):
                rows = measure(ib)
                run.record(run.numbered(format_quantity(ib, "A", 6)), rows)
                run.show(_table(_readings(run)))
        else:
            error = f"I_b must be above zero and at most {format_quantity(most, 'A')}"
            error += " (limits.base_current)."
            if answer.texts["ib"].strip()[-1] in "0123456789." and 0 < typed * 1e-6 <= most:
                ib = typed * 1e-6
                error = f"Did you mean {format_quantity(ib, 'A', 6)}? Enter measures there."


def _readings(run: Run) -> list[Point]:
    """In the order of their taking, each at its first frequency."""
    with contextlib.suppress(InputError):
        if data := run.folder.data(live=True):
            points = work_out(data).points
            return [p for p in points if p.reading.frequency == points[-1].reading.frequency]
    return []


def _table(readings: list[Point]) -> Table:
    rows = (
        (
            format_quantity(point.reading.ib, "A"),
            _figure(point.reading.nf_db, 2),
            "rejected" if point.reason else format_uncertain(point.rbb, point.rbb_sigma),
        )
        for point in readings
    )
    return Table("Readings", ("I_b", "NF, dB", "r_b+R_E, Ω"), tuple(rows))


def _question(ib: float, readings: list[Point]) -> Question:
    question = Question(
        "Spot measurement",
        f"Type a base current, or step it. {_HANDS_OFF}",
        fields=(Field("ib", "I_b", "A", format_quantity(ib, "A", 6)),),
        choices=(_MEASURE, _UP, _DOWN, _SEVERAL, *([_DROP] if readings else []), _END),
        unattended=_END.name,
    )
    if not readings:
        return question
    point, reading = readings[-1], readings[-1].reading
    currents = f"I_b {format_quantity(reading.ib, 'A')}, I_c {format_quantity(reading.ic, 'A')}"
    return replace(
        question,
        title=f"Reading {len(readings)} is stored: {currents}",
        text=f"Rejected: {REASONS[point.reason][0]}" if point.reason else _HANDS_OFF,
        readout=(
            ("NF", _figure(reading.nf_db, 2), "dB"),
            ("G", _figure(reading.gain_db, 1), "dB"),
            ("r_b", _figure(point.rbb, 1), "Ω"),
        ),
    )


def _figure(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if math.isfinite(value) else "-"


def _stepped(ib: float, choice: str, most: float) -> float:
    if choice == _UP.name:
        return min(next((rung for rung in _LADDER if rung > ib * 1.001), ib), most)
    if choice == _DOWN.name:
        return next((rung for rung in reversed(_LADDER) if rung < ib / 1.001), ib)
    return ib
