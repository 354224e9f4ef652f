"""The RC cell: a known resistor and capacitor, which must read γ = 1."""

from typing import Any

import numpy as np

from noisebench.analysis.diode import plots
from noisebench.analysis.diode.amplifier_table import SETTING
from noisebench.analysis.diode.spectra import (
    SECOND_SETTING,
    join,
    read_setup,
    split,
    usable_segments,
)
from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.units import format_quantity, format_uncertain
from noisebench.core.view import Analysis, Estimate, Series, Table
from noisebench.fit.diode.frontend import Departure, Measured
from noisebench.fit.diode.gamma import Gamma, Verdict, gamma_of, judge_cell
from noisebench.fit.diode.junction import Junction, rc_cell

LIMIT = 0.05
_PARTS = ("r_ohm", "c_F")


def analyse_cell(data: Data) -> Analysis:
    """Each gain is judged by itself, and the worst speaks for the cell."""
    warnings: list[str] = []
    setup, limit = read_setup(data, warnings), data.positive("gamma_limit", LIMIT)
    verdicts: list[tuple[float | None, Verdict]] = []
    cells: list[tuple[Measured, Junction]] = []
    curves: list[Series] = []
    noise: list[Series] = []
    unit = setup.tables[0].gain_unit
    for colour, rows in enumerate(split(data, SETTING, SECOND_SETTING)):
        # A run takes a cell of its own for each gain, so these may be columns.
        own = rows.with_header({k: str(rows.columns[k][0]) for k in _PARTS if k in rows.columns})
        cell = rc_cell(own.positive("r_ohm"), own.at_least("c_F", 0), setup.temperature)
        segments = join(usable_segments(rows, setup, warnings))
        measured = setup.measured([part.merged() for part in segments])
        gamma = gamma_of(measured, cell)
        cells.append((measured, cell))
        setting = segments[0].settings[0]
        verdicts.append((setting, judge_cell(gamma, limit)))
        label = f"gain {format_quantity(setting, unit)}" if setting else "RC cell"
        curves += [
            *plots.gamma_series(label, gamma, colour),
            plots.model_series("expected", gamma, cell),
        ]
        noise += plots.noise_series(label, setup.measured(segments), segments, cell, colour)
        if gamma.swamped.any():
            warnings.append(
                f"The amplifier's noise swamps the cell's {stretch(gamma.frequency[gamma.swamped])}"
                ", so the check says nothing there. Take a smaller resistor, or a narrower span."
            )
    worst = max((v for _, v in verdicts), key=lambda v: (not v.passed, abs(v.gamma - 1)))
    reason = _reason(worst, limit)
    if reason and worst.conclusive:
        reason += _lossy(cells, limit)
    decades = [
        {
            "nominal_gain": setting,
            "band_Hz": [decade.start, decade.stop],
            "gamma": decade.gamma,
            "gamma_sigma": decade.sigma,
            "passed": decade.passed,
        }
        for setting, verdict in verdicts
        for decade in verdict.decades
    ]
    result = {
        "front_end": setup.name,
        "gamma": worst.gamma,
        "gamma_sigma": worst.sigma,
        "passed": worst.passed,
        "limit": limit,
        "reason": reason,
        "decades": decades,
        "warnings": list(dict.fromkeys([*filter(None, [reason]), *warnings])),
    }
    lines = tuple(_row(decade, unit) for decade in decades)
    return Analysis(
        result,
        (
            ("γ", format_uncertain(worst.gamma, worst.sigma)),
            ("RC cell", "passed" if worst.passed else "FAILED"),
        ),
        (plots.gamma_plot("RC cell", curves), plots.noise_plot(noise)),
        (Table("RC cell", ("Gain", "From", "To", "γ", "Verdict"), lines),),
        estimates={"gamma": Estimate(worst.gamma, worst.sigma)} if worst.decades else {},
        passed=worst.passed,
    )


def stretch(frequency: Floats) -> str:
    low, high = (format_quantity(float(end), "Hz") for end in (frequency.min(), frequency.max()))
    return f"between {low} and {high}"


def _lossy(cells: list[tuple[Measured, Junction]], limit: float) -> str:
    """A sentence, where loss in the cable explains a failure in full."""

    def gammas(loss: float) -> list[Gamma]:
        return [gamma_of(Departure(loss_tangent=loss).seen(read), cell) for read, cell in cells]

    def misfit(loss: float) -> float:
        return sum(float(np.sum(((g.value - 1) / g.sigma) ** 2)) for g in gammas(loss))

    loss = float(min(np.geomspace(1e-4, 0.1, 73), key=misfit))
    points = sum(len(read.frequency) for read, _ in cells)
    if misfit(loss) > 1.5 * points or not all(judge_cell(g, limit).passed for g in gammas(loss)):
        return ""
    loss += cells[0][0].front_end.loss_tangent
    return (
        f" Loss in the cable, of tan δ = {loss:.2g}, would explain it too: use a short PTFE "
        "cable, or state that loss as cable_loss."
    )


def _reason(verdict: Verdict, limit: float) -> str | None:
    if verdict.passed:
        return None
    if not verdict.decades:
        return "The front end's noise swamps the cell's. Take a smaller resistor, or a higher gain."
    if not verdict.conclusive:
        return (
            f"γ is known to {100 * verdict.sigma:.1f} % only, which cannot prove "
            f"{100 * limit:g} %. Average for longer."
        )
    errors, sigmas = np.array([(d.gain_error, d.sigma) for d in verdict.decades]).T
    if np.all(abs(errors - errors[np.argmin(sigmas)]) <= limit / 4 + 1.5 * sigmas):
        gain_error = np.average(errors, weights=sigmas**-2.0)
        return (
            f"γ is {verdict.gamma:.2f}, as if the gain were {100 * gain_error:+.0f} % off. Check "
            "the amplifier's gain switch and the cell's R, then characterise the amplifier again."
        )
    worst = max(verdict.decades, key=lambda decade: (not decade.passed, abs(decade.gamma - 1)))
    return (
        f"γ is {worst.gamma:.2f} from {format_quantity(worst.start, 'Hz')} to "
        f"{format_quantity(worst.stop, 'Hz')}. Check the cell's R and C, the cable capacitance and "
        "the shield, then characterise the amplifier again."
    )


def _row(decade: dict[str, Any], gain_unit: str) -> tuple[str, ...]:
    return (
        format_quantity(decade["nominal_gain"], gain_unit),
        *(format_quantity(end, "Hz") for end in decade["band_Hz"]),
        format_uncertain(decade["gamma"], decade["gamma_sigma"]),
        "ok" if decade["passed"] else "FAILED",
    )
