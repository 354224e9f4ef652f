"""The RC cell: a known resistor and capacitor, which must read γ = 1."""

from typing import Any

import numpy as np

from noisebench.analysis.diode import inputs, plots
from noisebench.analysis.diode.amplifier_table import SETTING
from noisebench.analysis.diode.findings import swamped
from noisebench.analysis.diode.options import Options
from noisebench.core.data import Data
from noisebench.core.marks import Alarm
from noisebench.core.notices import Notice
from noisebench.core.options import required
from noisebench.core.units import format_quantity, format_uncertain
from noisebench.core.view import Analysis, Estimate, Table
from noisebench.core.words import say
from noisebench.fit.diode.frontend import Departure, Measured
from noisebench.fit.diode.gamma import Gamma, Verdict, gamma_of, judge_cell
from noisebench.fit.diode.junction import Junction, rc_cell

Cells = list[tuple[Measured, Junction]]


def analyse_cell(data: Data, options: Options) -> Analysis:
    """Each gain is judged by itself, and the worst speaks for the cell."""
    setup, limit = inputs.read_setup(data, options), options.gamma_limit
    notices, unit = [*inputs.assumptions(options, setup)], setup.tables[0].gain_unit
    verdicts, cells, curves, noise = [], [], [], []
    for colour, rows in enumerate(inputs.split(data, SETTING, inputs.SECOND_SETTING)):
        parts = inputs.with_columns(options, rows, "r_ohm", "c_F")  # a run has a cell for each gain
        r, c = required(parts.r_ohm, "r_ohm", data.source), required(parts.c_F, "c_F", data.source)
        cell = rc_cell(r, c, setup.temperature)
        blocks, cut = inputs.usable_blocks(rows, options, setup)
        measured, setting = setup.measured(inputs.merged(blocks)), blocks[0].gains[0]
        gamma = gamma_of(measured, cell)
        cells.append((measured, cell))
        verdicts.append((setting, judge_cell(gamma, limit)))
        notices += [*cut, *swamped("cell-swamped", gamma)]
        curve = plots.Curve("RC cell", colour)
        if setting:
            curve = plots.Curve(f"gain {format_quantity(setting, unit)}", colour, {"gain": setting})
        curves += [*plots.gamma_series(curve, gamma), plots.model_series("expected", gamma, cell)]
        noise += plots.noise_series(curve, setup, blocks, cell, Departure())
    worst = max((v for _, v in verdicts), key=lambda v: (not v.passed, abs(v.gamma - 1)))
    reason = None if worst.passed else _reason(worst, cells, limit)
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
        "reason": reason and say(reason),
        "decades": decades,
    }
    lines = tuple(_row(decade, unit) for decade in decades)
    return Analysis(
        result,
        (
            ("γ", format_uncertain(worst.gamma, worst.sigma)),
            ("RC cell", "passed" if worst.passed else Alarm("FAILED")),
        ),
        (plots.gamma_plot("RC cell", curves), plots.noise_plot(noise)),
        (Table("RC cell", ("Gain", "From", "To", "γ", "Verdict"), lines),),
        estimates={"gamma": Estimate(worst.gamma, worst.sigma)} if worst.decades else {},
        passed=worst.passed,
        notices=(reason, *notices) if reason else tuple(notices),
    )


def gamma_error(cell: Analysis | None) -> float:
    """What a check that failed adds to the σ of a junction's γ."""
    return float(np.nan_to_num(abs(cell.result["gamma"] - 1))) if cell and not cell.passed else 0.0


def _cable_loss(cells: Cells, limit: float) -> Notice | None:
    """Where loss in the cable explains a failure in full."""

    def gammas(loss: float) -> list[Gamma]:
        return [gamma_of(Departure(loss_tangent=loss).seen(read), cell) for read, cell in cells]

    def misfit(loss: float) -> float:
        return sum(float(np.sum(((g.value - 1) / g.sigma) ** 2)) for g in gammas(loss))

    loss = float(min(np.geomspace(1e-4, 0.1, 73), key=misfit))
    points = sum(len(read.frequency) for read, _ in cells)
    if misfit(loss) > 1.5 * points or not all(judge_cell(g, limit).passed for g in gammas(loss)):
        return None
    return Notice("cell-cable-loss", tan_delta=loss + cells[0][0].front_end.loss_tangent)


def _reason(verdict: Verdict, cells: Cells, limit: float) -> Notice:
    if not verdict.decades:
        return Notice("cell-swamped-throughout")
    if not verdict.conclusive:
        return Notice("cell-inconclusive", sigma=verdict.sigma, limit=limit)
    loss = _cable_loss(cells, limit)
    errors, sigmas = np.array([(d.gain_error, d.sigma) for d in verdict.decades]).T
    if np.all(abs(errors - errors[np.argmin(sigmas)]) <= limit / 4 + 1.5 * sigmas):
        error = np.average(errors, weights=sigmas**-2.0)
        return Notice("cell-gain-error", gamma=verdict.gamma, error=error, loss=loss)
    worst = max(verdict.decades, key=lambda decade: (not decade.passed, abs(decade.gamma - 1)))
    return Notice(
        "cell-decade-off", gamma=worst.gamma, band_Hz=(worst.start, worst.stop), loss=loss
    )


def _row(decade: dict[str, Any], gain_unit: str) -> tuple[str, ...]:
    return (
        format_quantity(decade["nominal_gain"], gain_unit),
        *(format_quantity(end, "Hz") for end in decade["band_Hz"]),
        format_uncertain(decade["gamma"], decade["gamma_sigma"]),
        "ok" if decade["passed"] else Alarm("FAILED"),
    )
