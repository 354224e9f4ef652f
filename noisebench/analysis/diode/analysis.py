"""`fit diode`: a junction's noise, an RC cell, an impedance sweep, or an amplifier's standards."""

from dataclasses import replace

import numpy as np

from noisebench.analysis.diode import plots
from noisebench.analysis.diode.cell import analyse_cell
from noisebench.analysis.diode.figures import cell_text, estimates
from noisebench.analysis.diode.points import Point, fit_point
from noisebench.analysis.diode.spectra import Setup, read_setup, split
from noisebench.analysis.diode.spectroscopy import (
    analyse_impedance,
    conductance_plot,
    impedance_table,
    is_impedance,
    read_sweeps,
)
from noisebench.analysis.diode.standards import analyse_standards
from noisebench.analysis.diode.subcircuit import subcircuits
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.units import format_quantity, format_uncertain
from noisebench.core.view import Analysis, Axis, Card, Estimate, Plot, Series, Table
from noisebench.fit.diode.junction import Uncertain, current_exponent
from noisebench.formats.reading import read_linked


def analyse(data: Data) -> Analysis:
    for option in ("method", "model"):
        if option in data.header:
            raise InputError(f"`fit diode` has one {option} only. Leave out --{option}.")
    device = data.header.get("device", "").lower()
    if device == "amplifier" or "s_ia_A2_per_Hz" in data.columns:
        return analyse_standards(data)
    if is_impedance(data):
        return analyse_impedance(data)
    if device == "rc-cell":
        return analyse_cell(data)
    analysis, cell = _analyse_junction(data), read_linked(data, "rc_cell")
    return _with_cell(analysis, replace(cell, siblings=data.siblings)) if cell else analysis


def _analyse_junction(data: Data) -> Analysis:
    warnings: list[str] = []
    setup, impedance = read_setup(data, warnings), read_linked(data, "impedance")
    sweeps = read_sweeps(impedance, warnings) if impedance else []
    points = [fit_point(rows, setup, sweeps, warnings) for rows in split(data, "i_A")]
    found = [(point.current, point.fit.branch) for point in points if point.fit.branch]
    exponent = current_exponent([i for i, _ in found], [branch.r_add for _, branch in found])
    band = [
        float(end([end(point.gamma.frequency) for point in points])) for end in (np.min, np.max)
    ]
    card = subcircuits(points, data.at_least("saturation_current_A", 0, 0.0))
    compared = {"r_add_exponent": Estimate(exponent.value, exponent.sigma)} if exponent else {}
    for current, branch in found:
        compared |= estimates(current, branch.r_add, branch.c_add)
    result = {
        "front_end": setup.name,
        "band_Hz": band,
        "amplifier_date": setup.tables[0].data.header.get("date"),
        "r_add_exponent": exponent.value if exponent else None,
        "r_add_exponent_sigma": exponent.sigma if exponent else None,
        "points": [point.result() for point in points],
        "rc_cell": None,
        "subcircuit": card or None,
        "warnings": list(dict.fromkeys(warnings)),
    }
    return Analysis(
        result,
        _headline(points, exponent, band),
        (*_plots(points, setup), *([conductance_plot(sweeps)] if sweeps else [])),
        (_table(points), *([impedance_table(sweeps)] if sweeps else []), *_budget(points)),
        (Card("SPICE subcircuits", card),) if card else (),
        compared,
    )


def _with_cell(analysis: Analysis, data: Data) -> Analysis:
    cell = analyse_cell(data)
    result = {
        **analysis.result,
        "rc_cell": {key: cell.result[key] for key in ("gamma", "gamma_sigma", "passed")},
    }
    if not cell.passed:
        result["warnings"] = [f"The RC-cell check failed. {cell.warnings[0]}", *analysis.warnings]
    return replace(
        analysis, result=result, plots=(*analysis.plots, cell.plots[0]), passed=cell.passed
    )


def _headline(
    points: list[Point], exponent: Uncertain | None, band: list[float]
) -> tuple[tuple[str, str], ...]:
    plateaus = [point.fit.branch.plateau.value for point in points if point.fit.branch]
    if plateaus:
        ends = dict.fromkeys(f"{end:.2f}" for end in (min(plateaus), max(plateaus)))
        lines = [("Plateau", " to ".join(ends))]
    else:
        unresolved = any(point.fit.finding == "unresolved" for point in points)
        lines = [("Branch", "unresolved" if unresolved else "none found")]
    if exponent:
        lines.append(("R_add∝I^", format_uncertain(exponent.value, exponent.sigma)))
    return (*lines, ("Band", "–".join(format_quantity(end, "Hz") for end in band)))


def _table(points: list[Point]) -> Table:
    rows = []
    for point in points:
        branch, bound = point.fit.branch, point.fit.bound
        if branch:
            cells = [
                cell_text(branch.r_add, "Ω"),
                cell_text(branch.c_add, "F"),
                format_quantity(branch.corner.value, "Hz"),
                format_uncertain(branch.plateau.value, branch.plateau.total),
            ]
        else:
            cells = [point.fit.finding, "–", "–", f"< {bound.plateau:.3f}" if bound else "–"]
        rows.append((format_quantity(point.current, "A"), *cells))
    return Table("From noise", ("I", "R_add", "C_add", "Corner", "Plateau"), tuple(rows))


def _budget(points: list[Point]) -> list[Table]:
    rows = tuple(
        (
            format_quantity(point.current, "A"),
            *(
                f"{100 * error / figure.value:.2f} %"
                for figure in (branch.r_add, branch.c_add)
                for error in (figure.sigma, figure.systematic)
            ),
        )
        for point in points
        if (branch := point.fit.branch)
    )
    columns = ("I", "R_add, statistical", "systematic", "C_add, statistical", "systematic")
    return [Table("Uncertainty, 1σ", columns, rows)] if rows else []


def _plots(points: list[Point], setup: Setup) -> list[Plot]:
    curves, noise = [], []
    for colour, point in enumerate(points):
        junction = point.fit.junction
        curves += plots.gamma_series(point.label, point.gamma, colour)
        curves.append(plots.model_series("fit", point.gamma, junction))
        noise += plots.noise_series(point.label, setup, point.segments, junction, colour)
    sources = {
        "noise": [(p.current, p.fit.branch.r_add) for p in points if p.fit.branch],
        "impedance": [
            (p.sweep.current, p.sweep.fit.r_add) for p in points if p.sweep and p.sweep.fit.r_add
        ],
    }
    over_current = []
    for colour, (label, pairs) in enumerate(sources.items()):
        if pairs:
            x, y, error = np.array([(i, r.value, r.total) for i, r in pairs]).T
            over_current.append(Series(label, x, y, "points", error, colour))
    axes = Axis("I", "A", log=True), Axis("R_add", "Ω", log=True)
    return [
        plots.gamma_plot("Noise over shot noise", curves),
        plots.noise_plot(noise),
        *([Plot("Added resistance", *axes, tuple(over_current))] if over_current else []),
    ]
