"""A junction in reverse, such as a photodiode: γ is its white noise over 2q·|I|."""

import math
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from noisebench.analysis.diode import inputs, plots
from noisebench.analysis.diode.cell import gamma_error
from noisebench.analysis.diode.figures import entries, estimates
from noisebench.analysis.diode.inputs import Setup
from noisebench.analysis.diode.options import Options
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity, format_uncertain
from noisebench.core.view import UNKNOWN, Analysis, Estimate, Table
from noisebench.core.words import say
from noisebench.fit.constants import CHARGE
from noisebench.fit.diode.frontend import Departure, Measured
from noisebench.fit.diode.gamma import Gamma, gamma_of
from noisebench.fit.diode.junction import Junction
from noisebench.fit.least_squares import linear_fit
from noisebench.fit.spectrum.blocks import Block

_BLOCKING = 1e13  # ohms, where R_d is not given
_GIVEN_C, _ASSUMED_C = 0.02, 0.5  # tolerances of C_d + C_p
_NARROWER = (1, 2, 4, 8, 16)  # the band's top comes down until γ is flat below it


@dataclass(frozen=True)
class _Point:
    current: float  # its magnitude
    volts: float | None
    blocks: list[Block]
    junction: Junction
    curve: Gamma
    gamma: Estimate | None
    band: list[float] | None


def is_reverse(data: Data, options: Options) -> bool:
    currents = data.columns.get("i_A")
    negative = (np.array([options.i_A or 0.0]) if currents is None else currents) < 0
    if negative.any() and not negative.all():
        raise InputError(
            f"{data.source} has both forward and reverse currents. Fit each in a file of its own."
        )
    return bool(negative.any())


def analyse_reverse(data: Data, options: Options, setup: Setup, cell: Analysis | None) -> Analysis:
    failed = cell if cell and not cell.passed else None
    notices = [Notice("cell-failed", cause=failed.notices[0])] if failed else []
    notices += inputs.assumptions(options, setup)
    points, compared, withheld = list[_Point](), dict[str, Estimate](), dict[str, str]()
    for rows, blocks, told in inputs.read_spectra(data, options, setup, "i_A", "v_V"):
        points.append(_point(rows, options, setup, blocks, gamma_error(cell)))
        notices += (notice for notice in told if notice not in notices)
    points.sort(key=lambda point: (-(point.volts or 0), point.current))
    for point in points:
        named = _named(point)
        compared |= named if point.gamma else {}
        if not point.gamma:
            notices.append(Notice("reverse-not-white", current_A=-point.current))
            withheld |= dict.fromkeys(named, "reverse-not-white")
    table = tuple(_row(point) for point in points)
    curves = [plots.Curve(row[1] if row[0] == "–" else row[0], n) for n, row in enumerate(table)]
    pairs = list(zip(curves, points, strict=True))
    gammas = (series for curve, point in pairs for series in plots.gamma_series(curve, point.curve))
    noise = (plots.noise_series(c, setup, p.blocks, p.junction, Departure()) for c, p in pairs)
    result = {
        "front_end": setup.name,
        "reverse": True,
        "amplifier_date": setup.tables[0].header.date,
        "points": [_result(point) for point in points],
        "rc_cell": cell and {key: cell.result[key] for key in ("gamma", "gamma_sigma", "passed")},
    }
    return Analysis(
        result,
        tuple(
            ("γ", f"{row[2]} at {curve.label}") for curve, row in zip(curves, table, strict=True)
        ),
        (plots.gamma_plot("Noise over shot noise", gammas), plots.noise_plot(chain(*noise))),
        (Table("In reverse", ("V", "I", "γ", "Band"), table),),
        (),
        compared,
        passed=not failed,
        no_result="" if compared else say(notices[-1]),
        notices=tuple(notices),
        withheld=withheld,
    )


def _point(
    rows: Data, options: Options, setup: Setup, blocks: list[Block], cell_error: float
) -> _Point:
    current = -float(rows.columns["i_A"][0] if "i_A" in rows.columns else options.i_A or 0)
    volts = -abs(float(rows.columns["v_V"][0])) if "v_V" in rows.columns else None
    stated = inputs.with_columns(options, rows, "r_d_ohm", "c_d_F")
    c_d = stated.c_d_F or options.assumed_c_d_F or 1e-12
    junction = Junction(2 * CHARGE * current, stated.r_d_ohm or _BLOCKING, c_d, setup.temperature)
    measured = setup.measured(inputs.merged(blocks))
    junction = _fitted(measured, junction)
    curve = gamma_of(measured, junction)
    is_known = stated.c_d_F is not None and options.c_p_F is not None
    more = (_GIVEN_C if is_known else _ASSUMED_C) * (c_d + setup.stray_capacitance)
    moved = gamma_of(measured, replace(junction, c_d=c_d + more))
    gain = max(table.header.gain_tolerance for table in setup.tables)
    floor = max(table.header.noise_tolerance for table in setup.tables)
    of_gain = 2 * math.hypot(gain, options.analyzer_tolerance)
    found = []
    for narrower in _NARROWER:
        kept = ~curve.swamped & (curve.frequency <= curve.frequency.max() / narrower)
        if level := curve.where(kept).level(floor):
            # The gain scales the front end's own noise too, which was subtracted.
            whole = level.value + level.floor
            of_capacitance = moved.where(kept).mean()[0] - curve.where(kept).mean()[0]
            errors = math.hypot(of_gain, cell_error) * whole, floor * level.floor, of_capacitance
            systematic = math.hypot(*errors, options.current_tolerance * level.value)
            band = [float(curve.frequency[kept].min()), float(curve.frequency[kept].max())]
            found.append((Estimate(level.value, level.scatter, "", systematic), band))
    best = min(found, key=lambda pair: pair[0].sigma, default=(None, None))
    return _Point(current, volts, blocks, junction, curve, *best)


def _fitted(measured: Measured, junction: Junction) -> Junction:
    """With its own γ and 1/f noise, which set the weights: an avalanche gives γ far above 1."""
    f, fitted = measured.frequency, junction
    design = np.column_stack([np.ones(len(f)), 1 / f])
    for _ in range(4):
        curve = gamma_of(measured, fitted)
        whole = curve.value + fitted.slow_noise(f) / junction.white
        level, flicker = linear_fit(design, whole, curve.sigma).values.tolist()
        flicker = max(flicker, 0.0) * junction.white
        fitted = replace(junction, low_gamma=max(level, 0.1), flicker=flicker)
    return fitted


def _named(point: _Point) -> dict[str, Estimate]:
    """By the voltage where it is known: a photocurrent is the same at all."""
    gamma = point.gamma or UNKNOWN
    if point.volts is None:
        return estimates(-point.current, gamma=gamma)
    return {
        f"gamma@{point.volts:g}V": replace(gamma, at={"voltage_V": point.volts}, quantity="gamma")
    }


def _row(point: _Point) -> tuple[str, ...]:
    return (
        "–" if point.volts is None else format_quantity(point.volts, "V"),
        format_quantity(-point.current, "A"),
        format_uncertain(point.gamma.value, point.gamma.sigma) if point.gamma else "–",
        "–".join(format_quantity(end, "Hz") for end in point.band or ()) or "–",
    )


def _result(point: _Point) -> dict[str, Any]:
    facts = {"i_A": -point.current, "v_V": point.volts, "band_Hz": point.band}
    return facts | entries("gamma", "", point.gamma)
