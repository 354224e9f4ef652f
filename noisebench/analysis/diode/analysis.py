"""`fit diode`: a junction's noise, an RC cell, an impedance sweep, or an amplifier's standards."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from noisebench.analysis.diode import findings, inputs, plots, spectroscopy
from noisebench.analysis.diode.cell import analyse_cell, gamma_error
from noisebench.analysis.diode.figures import cell_text, estimates
from noisebench.analysis.diode.options import Options
from noisebench.analysis.diode.points import Point, read_biases
from noisebench.analysis.diode.predictions import verified
from noisebench.analysis.diode.reverse import analyse_reverse, is_reverse
from noisebench.analysis.diode.standards import analyse_standards
from noisebench.analysis.diode.subcircuit import subcircuits
from noisebench.analysis.extra_terms import as_json
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.estimates import format_range
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity, format_uncertain
from noisebench.core.view import UNKNOWN, Analysis, Axis, Card, Estimate, Plot, Series, Table
from noisebench.core.words import say
from noisebench.fit.diode.currents import fit_junction
from noisebench.fit.diode.junction import current_exponent
from noisebench.formats.reading import read_linked

_ELEMENTS = (
    ("Added resistance", "R_add", "Ω"),
    ("Added capacitance", "C_add", "F"),
    ("Dynamic resistance", "R_d", "Ω"),
)


def analyse(data: Data) -> Analysis:
    options = inputs.options_in(data)
    if options.device == "amplifier" or "s_ia_A2_per_Hz" in data.columns:
        return analyse_standards(data, options)
    if data.columns.keys() & {"g_S", "z_re_ohm"}:
        return spectroscopy.analyse_impedance(data, options)
    if options.device == "rc-cell":
        return analyse_cell(data, options)
    return _analyse_junction(data, options)


def _analyse_junction(data: Data, options: Options) -> Analysis:
    setup = inputs.read_setup(data, options)
    swept, checked = read_linked(data, "impedance"), read_linked(data, "rc_cell")
    impedance = spectroscopy.read_sweeps(swept, inputs.options_in(swept)) if swept else []
    cell = None
    if checked:
        cell = analyse_cell(replace(checked, siblings=data.siblings), inputs.options_in(checked))
    if is_reverse(data, options):
        return analyse_reverse(data, options, setup, cell)
    biases = read_biases(data, options, setup, impedance)

    without = ["gain"] if cell and cell.passed else []
    fit, faults = fit_junction([bias.model for bias in biases], without, options.risk)
    causes = [findings.fault_notice(biases[k].current, fault) for k, fault in faults.items()]
    if fit is None:
        raise InputError(Notice("no-current-left", source=data.source, causes=causes))
    fitted = map(Point, (b for k, b in enumerate(biases) if k not in faults), fit.points)
    held = [
        verified(point, setup, gamma_error(cell), options.risk / len(biases)) for point in fitted
    ]
    points = [point for point, _ in held]
    found = [(point.bias.current, point.fit.branch) for point in points if point.fit.branch]
    exponent = current_exponent([i for i, _ in found], [branch.r_add for _, branch in found])
    card, without_card = subcircuits(points, options.saturation_current_A)

    terms, tried = findings.extra_terms(fit, setup)
    notices = (
        *([Notice("cell-failed", cause=cell.notices[0])] if cell and not cell.passed else []),
        *inputs.assumptions(options, setup),
        *spectroscopy.misfits(impedance),
        *(notice for bias in biases for notice in bias.notices),
        *(Notice("current-left-out", current_A=c["current_A"], cause=c) for c in causes),
        *(terms if any(map(findings.is_explained, points)) else ()),
        *(notice for _, misses in held for notice in misses),
        *(notice for point in points for notice in findings.point_notices(point, setup)),
        *without_card,
    )
    frequency = np.concatenate([point.gamma.frequency for point in points])
    band = [float(frequency.min()), float(frequency.max())]
    compared = {"r_add_exponent": exponent} if exponent else {}
    for current, branch in found:
        compared |= estimates(current, r_add=branch.r_add, c_add=branch.c_add)
    withheld: dict[str, str] = {}
    for point in points:
        compared |= estimates(point.bias.current, gamma=point.fit.flat_gamma)
        if point.fit.finding == "unresolved":
            names = estimates(point.bias.current, r_add=UNKNOWN, c_add=UNKNOWN)
            withheld |= dict.fromkeys(names, "branch-unresolved")
    result = {
        "front_end": setup.name,
        "band_Hz": band,
        "amplifier_date": setup.tables[0].header.date,
        "r_add_exponent": exponent and exponent.value,
        "r_add_exponent_sigma": exponent and exponent.sigma,
        "points": [point.result() for point in points],
        "dropped_A": [biases[k].current for k in faults],
        "rivals": as_json(fit.findings),
        "rc_cell": cell and {key: cell.result[key] for key in ("gamma", "gamma_sigma", "passed")},
        "subcircuit": card or None,
    }
    shown, tables = [*_plots(points, setup)], [_table(points)]
    if impedance:
        shown.append(spectroscopy.conductance_plot(impedance))
        tables.append(spectroscopy.impedance_table(impedance))
    swamped = all(point.gamma.swamped.all() for point in points)
    return Analysis(
        result,
        _headline(points, exponent, band),
        (*shown, *(cell.plots[:1] if cell else ())),
        (*tables, *_budget(points), *tried),
        (Card("SPICE subcircuits", card),) if card else (),
        compared,
        passed=not cell or cell.passed,
        no_result=say(Notice("junction-swamped-throughout")) if swamped else "",
        notices=tuple(findings.once(notices)),
        withheld=withheld,
    )


def _headline(
    points: list[Point], exponent: Estimate | None, band: list[float]
) -> tuple[tuple[str, str], ...]:
    plateaus = [point.fit.branch.plateau for point in points if point.fit.branch]
    lines = _range("Plateau", plateaus)
    if plateaus:
        lines += _range("Low-f γ", [p.fit.low_gamma for p in points if p.fit.low_gamma])
    else:
        lines += _range("γ", [point.fit.flat_gamma for point in points if point.fit.flat_gamma])
        if not all(point.fit.flat_gamma for point in points):
            unresolved = any(point.fit.finding == "unresolved" for point in points)
            lines.append(("Branch", "unresolved" if unresolved else "none found"))
    if exponent:
        lines.insert(0, ("R_add ∝", f"I^{format_uncertain(exponent.value, exponent.sigma)}"))
    elif branch := next((point.fit.branch for point in points if point.fit.branch), None):
        lines.insert(0, ("R_add", cell_text(branch.r_add)))
    return (*lines, ("Band", "–".join(format_quantity(end, "Hz") for end in band)))


def _range(label: str, figures: list[Estimate]) -> list[tuple[str, str]]:
    return [(label, format_range(figures))] if figures else []


def _table(points: list[Point]) -> Table:
    rows = []
    for point in points:
        branch, bound = point.fit.branch, point.fit.bound
        if branch:
            cells = [
                cell_text(branch.r_add),
                cell_text(branch.c_add),
                format_quantity(branch.corner.value, "Hz"),
                format_uncertain(branch.plateau.value, branch.plateau.sigma),
            ]
        else:
            cells = [point.fit.finding, "–", "–", f"< {bound.plateau:.3f}" if bound else "–"]
            if gamma := point.fit.flat_gamma:
                cells[-1] = f"flat, {format_uncertain(gamma.value, gamma.sigma)}"
        rows.append((format_quantity(point.bias.current, "A"), *cells))
    return Table("From noise", ("I", "R_add", "C_add", "Corner", "Plateau of γ"), tuple(rows))


def _budget(points: list[Point]) -> list[Table]:
    rows = tuple(
        (
            format_quantity(point.bias.current, "A"),
            *(
                f"{100 * error / figure.value:.2f} %"
                for figure in (branch.r_add, branch.c_add)
                for error in (figure.scatter, figure.systematic)
            ),
        )
        for point in points
        if (branch := point.fit.branch)
    )
    columns = ("I", "R_add, statistical", "systematic", "C_add, statistical", "systematic")
    return [Table("Uncertainty, 1σ", columns, rows, detail=True)] if rows else []


def _plots(points: list[Point], setup: inputs.Setup) -> Iterator[Plot]:
    curves, noise = [], []
    for colour, point in enumerate(points):
        bias, junction = point.bias, point.fit.junction
        curve = plots.Curve(
            format_quantity(bias.current, "A", 2), colour, {"current_A": bias.current}
        )
        curves += [
            *plots.gamma_series(curve, point.gamma),
            plots.model_series("fit", point.gamma, junction),
        ]
        noise += plots.noise_series(curve, setup, bias.blocks, junction, point.fit.departure)
    yield plots.gamma_plot("Noise over shot noise", curves)
    yield plots.noise_plot(noise)
    yield from _over_current(points)


def _over_current(points: list[Point]) -> Iterator[Plot]:
    """Each element from the noise fit, and from the impedance meter."""
    for title, label, unit in _ELEMENTS:
        name, series = label.lower(), []
        by_noise = [(p.bias.current, getattr(p.fit.branch, name, None)) for p in points]
        if name == "r_d":  # the noise hardly fixes it, so it has no error of its own
            by_noise = [(p.bias.current, Estimate(p.fit.junction.r_d, 0.0)) for p in points]
        by_meter = [
            (p.bias.sweep.current, getattr(p.bias.sweep.fit, name)) for p in points if p.bias.sweep
        ]
        for colour, (source, pairs) in enumerate((("noise", by_noise), ("impedance", by_meter))):
            if rows := [(i, figure.value, figure.sigma) for i, figure in pairs if figure]:
                x, y, error = np.array(rows).T
                series.append(
                    Series(source, x, y, "points", error if error.any() else None, colour)
                )
        if series:
            axes = Axis("I", "A", log=True), Axis(label, unit, log=unit == "Ω")
            yield Plot(title, *axes, tuple(series))
