"""One bias of a junction: its spectrum, its fit, and what is doubtful about it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from noisebench.analysis.diode.cell import stretch
from noisebench.analysis.diode.doubts import TERMS
from noisebench.analysis.diode.figures import current_of, entries
from noisebench.analysis.diode.spectra import Segment, Setup, constant, join, split, usable_segments
from noisebench.analysis.diode.spectroscopy import Sweep
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.units import format_quantity
from noisebench.fit.diode.excess import ExcessFit
from noisebench.fit.diode.gamma import Gamma, gamma_of
from noisebench.fit.diode.junction import Junction, dynamic_resistance, shot_noise
from noisebench.fit.diode.model import Model, Tolerances

MOST_LOADING = 0.1  # a voltage amplifier's R_in must be ten times R_d
_MAINS = 50.0, 60.0
_SAME_CURRENT = 0.05
_CURRENT_TOLERANCE = 0.005
_CABLE_TOLERANCE = 0.01
_GIVEN, _ASSUMED_R, _ASSUMED_C = 0.01, 0.03, 0.2  # tolerances of R_d and C_d
_OVERLAP_LIMIT = 0.03
_OVERLAP_FROM_LINE = 20  # lower lines of the wider span cannot resolve the mains
_PULLED = {
    "gain": "the gain",
    "current_noise": "the amplifier's current noise",
    "voltage_noise": "the amplifier's voltage noise",
    "current": "the current",
    "r_d": "R_d",
    "capacitance": "C_d + C_p",
}


@dataclass(frozen=True)
class Point:
    current: float
    segments: list[Segment]  # joined
    fit: ExcessFit
    gamma: Gamma
    sweep: Sweep | None

    @property
    def label(self) -> str:
        return format_quantity(self.current, "A", 2)

    def result(self) -> dict[str, Any]:
        fit, f = self.fit, self.gamma.frequency
        branch, bound, lost = fit.branch, fit.bound, f[self.gamma.swamped]
        return {
            "i_A": self.current,
            "branch": fit.finding,
            **entries("r_add", "ohm", branch.r_add if branch else None),
            **entries("c_add", "F", branch.c_add if branch else None),
            **entries("corner", "Hz", branch.corner if branch else None),
            **entries("plateau", "", branch.plateau if branch else None),
            **entries("low_gamma", "", fit.low_gamma),
            "plateau_max": bound.plateau if bound else None,
            "r_add_min_ohm": bound.r_add if bound else None,
            "bound_band_Hz": list(bound.band) if bound else None,
            "r_d_ohm": fit.junction.r_d,
            "c_d_F": fit.junction.c_d,
            "flicker_A2": fit.junction.flicker or None,
            "flicker_exponent": fit.junction.flicker_exponent if fit.junction.flicker else None,
            "band_Hz": [float(f.min()), float(f.max())],
            "swamped_Hz": [float(lost.min()), float(lost.max())] if len(lost) else None,
            "impedance": self.sweep.result() if self.sweep else None,
        }


@dataclass(frozen=True)
class Taken:
    """One current's spectrum, before it is fitted."""

    current: float
    segments: list[Segment]  # as they overlap
    sweep: Sweep | None
    model: Model


def read_points(
    data: Data, setup: Setup, sweeps: Sequence[Sweep], warnings: list[str]
) -> list[Taken]:
    taken = []
    for rows in split(data, "i_A"):
        current = current_of(rows)
        near = (sweep for sweep in sweeps if abs(sweep.current / current - 1) < _SAME_CURRENT)
        sweep = min(near, key=lambda sweep: abs(sweep.current - current), default=None)
        nominal, tolerances = expected_junction(rows, setup, sweep, warnings)
        segments = usable_segments(rows, setup, warnings)
        measured = setup.measured([part.merged() for part in join(segments)])
        gains = frozenset(part.settings for part in segments)
        common = {"capacitance": _common_capacitance(nominal, tolerances, setup)}
        top = float(measured.frequency.max())
        model = Model(measured, nominal, tolerances, top, gains, common=common)
        taken.append(Taken(current, segments, sweep, model))
    top = max(item.model.top for item in taken)
    mains = max(_MAINS, key=lambda line: sum(_prominence(item.segments[0], line) for item in taken))
    return [replace(item, model=replace(item.model, top=top, mains=mains)) for item in taken]


def _common_capacitance(nominal: Junction, tolerances: Tolerances, setup: Setup) -> float:
    """All of the cable's variance, and half of C_d's, which changes with the current."""
    stray = setup.stray_capacitance
    cable = _CABLE_TOLERANCE * stray / (tolerances.capacitance * (nominal.c_d + stray))
    return (1 + cable**2) / 2


def _prominence(segment: Segment, mains: float) -> float:
    """How far its odd harmonics stand over the spectrum beside them."""
    around = mains * np.array([[1], [3], [5]]) + [-12, 0, 12]
    level = np.interp(around, segment.frequency, np.log(abs(segment.density) + 1e-300))
    return float(np.sum(level @ [-1, 2, -1]))


def point_of(taken: Taken, fit: ExcessFit, setup: Setup, warnings: list[str]) -> Point:
    measured = fit.departure.seen(taken.model.measured)
    gamma = gamma_of(measured, fit.junction)
    point = Point(taken.current, join(taken.segments), fit, gamma, taken.sweep)
    doubts = [*_doubts(point), *_overlaps(taken.segments, setup, fit)]
    if setup.name == "voltage":
        r_in = 1 / (1 / measured.front_end.amplifiers[0].input_impedance[0]).real
        doubts += filter(None, [too_high_for(r_in, taken.model.nominal.r_d)])
    warnings += (f"At {format_quantity(taken.current, 'A')} {doubt}" for doubt in doubts)
    return point


def too_high_for(input_resistance: float, r_d: float) -> str | None:
    if r_d <= MOST_LOADING * input_resistance:
        return None
    return (
        f"the junction's {format_quantity(r_d, 'Ω')} is too high for a voltage amplifier of "
        f"{format_quantity(input_resistance, 'Ω')}. Use a current amplifier there."
    )


def expected_junction(
    rows: Data, setup: Setup, sweep: Sweep | None, warnings: list[str]
) -> tuple[Junction, Tolerances]:
    """R_d and C_d from the file, else from the impedance meter, else from what is assumed."""
    current, saturation = current_of(rows), rows.at_least("saturation_current_A", 0, 0.0)
    r_d, c_d = constant(rows, "r_d_ohm"), constant(rows, "c_d_F")
    r_tolerance = c_tolerance = _GIVEN
    if sweep and min(sweep.fit.r_d.value, sweep.fit.c_d.value) > 0:
        if r_d is None:
            r_d = sweep.fit.r_d.value * (sweep.current + saturation) / (current + saturation)
            r_tolerance = math.hypot(_GIVEN, sweep.fit.r_d.total / r_d)
        if c_d is None:
            c_d = sweep.fit.c_d.value
            c_tolerance = math.hypot(_GIVEN, sweep.fit.c_d.total / c_d)
    if r_d is None:
        ideality = rows.positive("ideality", 1.0)
        r_d = dynamic_resistance(current, saturation, ideality, setup.temperature)
        r_tolerance = _ASSUMED_R
    if c_d is None:
        c_d, c_tolerance = rows.at_least("assumed_c_d_F", 0, 0.0), _ASSUMED_C
        if "assumed_c_d_F" not in rows.header:
            warnings.append(
                "No junction capacitance is given, so it is fitted, which widens the errors. If "
                "you know it, give --set c_d_F=…."
            )
    if not (r_d > 0 and c_d >= 0):
        raise InputError(f"{rows.source}: r_d_ohm must be above zero, and c_d_F not below.")
    stray = setup.stray_capacitance
    c_d = c_d or 1e-12
    unknown = c_tolerance == _ASSUMED_C and "assumed_c_d_F" not in rows.header
    spread = math.hypot(c_tolerance * c_d, _CABLE_TOLERANCE * stray) / (c_d + stray)
    noise = max(table.noise_tolerance for table in setup.tables)
    tolerances = Tolerances(
        gain=max(table.gain_tolerance for table in setup.tables),
        current_noise=noise,
        voltage_noise=noise,
        current=rows.positive("current_tolerance", _CURRENT_TOLERANCE),
        r_d=r_tolerance,
        capacitance=1.0 if unknown else spread,
    )
    return Junction(shot_noise(current, saturation), r_d, c_d, setup.temperature), tolerances


def _doubts(point: Point) -> Iterator[str]:
    fit, gamma = point.fit, point.gamma
    if gamma.swamped.any():
        where = stretch(gamma.frequency[gamma.swamped])
        yield (
            f"the amplifier's noise swamps the junction's {where}, so γ is poorly known there. "
            "Use a shorter cable, or a narrower span."
        )
    if fit.finding == "unresolved":
        other = TERMS.get(fit.stand_in or "")
        side = "wider" if fit.junction.corner > gamma.frequency.max() / 3 else "narrower"
        yield (
            "there is excess noise, but the band does not fix R_add and C_add. "
            f"Add a {side} span, or average for longer."
            + (f" It may be no branch at all, but {other.label}. {other.remedy}" if other else "")
        )
    if fit.widening > 1:
        yield (
            f"the spectrum strays from the fit by {fit.widening:.1f} times its scatter, and the "
            "errors are widened by as much. Look in the noise plot for pickup, bumps or steps."
        )
    if fit.strained:
        yield (
            f"the fit moves {' and '.join(_PULLED[name] for name in fit.strained)} by up to "
            f"{max(fit.strained.values()):.0f} times the tolerance, and the systematic errors are "
            "widened by as much. Check those figures, and repeat the RC-cell check."
        )
    if fit.branch and point.sweep:
        by_meter = point.sweep.fit
        pairs = (fit.branch.r_add, by_meter.r_add), (fit.branch.c_add, by_meter.c_add)
        slack = abs(point.sweep.current / point.current - 1)
        if any(
            not b or abs(a.value - b.value) > 4 * math.hypot(a.total, b.total) + slack * a.value
            for a, b in pairs
        ):
            yield (
                "noise and impedance give different R_add or C_add, so one of them is wrong. "
                "Repeat the RC-cell check, and the meter's open and short corrections."
            )


def _overlaps(segments: Sequence[Segment], setup: Setup, fit: ExcessFit) -> Iterator[str]:
    junction = fit.junction
    for narrow, wide in itertools.pairwise(segments):
        start, stop = wide.frequency[:_OVERLAP_FROM_LINE][-1], narrow.frequency[-1]
        parts = [
            part.where((part.frequency >= start) & (part.frequency <= stop) & ~part.masked)
            for part in (narrow, wide)
        ]
        if min(len(part.frequency) for part in parts) < 3:
            continue
        levels = []
        for part in parts:
            gamma = gamma_of(fit.departure.seen(setup.measured([part])), junction)
            model = junction.gamma(part.frequency)
            weights = (model / gamma.sigma) ** 2
            levels.append((weights @ (gamma.value / model) / weights.sum(), 1 / weights.sum()))
        step = levels[1][0] - levels[0][0]
        if abs(step) > _OVERLAP_LIMIT + 4 * math.sqrt(levels[0][1] + levels[1][1]):
            yield (
                f"two spans or gains differ by {100 * abs(step):.0f} % where they overlap, below "
                f"{format_quantity(stop, 'Hz')}. Such a step can pass for a branch, or hide one. "
                "Check for drift, and the amplifier table."
            )
