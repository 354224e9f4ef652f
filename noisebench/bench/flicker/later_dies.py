"""What the first die of a wafer teaches, and how the later ones start from it.

The first is measured on the source units directly. That gives the biases, and the resistance and
the gain through which the later ones are measured in place.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from noisebench.bench import contact
from noisebench.bench.flicker.bias_point import BadPoint, BiasPoint
from noisebench.bench.flicker.biasing import set_input
from noisebench.bench.flicker.budget import first_setups
from noisebench.bench.flicker.front_ends import FrontEnd
from noisebench.bench.flicker.in_place import InPlace
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.flicker.retakes import Retakes
from noisebench.bench.flicker.visit import Visits
from noisebench.bench.running.run import Run
from noisebench.core.data import make_data
from noisebench.core.units import format_quantity
from noisebench.fit.constants import thermal_voltage
from noisebench.fit.flicker.referral import Gummel

_BEYOND = 1.5  # how far a Gummel plot reaches past the biases
_POINTS_A_DECADE, _LEAST_POINTS = 2.5, 5
_VOLTS_A_KELVIN = 2.2e-3  # by which V_be and V_th fall
_MOST_STEP = 0.1  # V, in the search for a current
_MOST_TRIES = 30
_GATE_STEP = 0.02  # V; the slope is taken of ln I, which keeps it within 0.3 %
_NEAR = 0.05
_DRAIN_STEP = 0.2  # of V_ds


def is_taught(run: Run) -> bool:
    return bool(run.stage and "dc" in run.stage.lessons)


def share_floor(run: Run) -> None:
    """Every die's own noise is taken from the same floor check."""
    if floor := run.folder.table("floor"):
        run.station.learnt["floor"] = floor
    elif floor := run.station.learnt.get("floor"):
        run.record("all", floor, "floor")


def teach(
    profile: FlickerProfile, run: Run, front_end: FrontEnd, points: Sequence[BiasPoint]
) -> None:
    if not run.stage:
        return
    lesson = {"points": [asdict(point) for point in points], "kelvin": _kelvin(run)}
    if not profile.mos:
        lesson |= run.stage.with_second_contact(lambda: _compare(profile, run, front_end, points))
    run.stage.learn("dc", lesson)


def _compare(
    profile: FlickerProfile, run: Run, front_end: FrontEnd, points: Sequence[BiasPoint]
) -> dict[str, float]:
    """The highest bias, which is known from the source units, is measured once more in place."""
    run.progress("Comparing the two wirings")
    top, device = max(points, key=lambda point: point.current), InPlace(profile, run, front_end)
    device.range_for(_BEYOND * top.output_current)
    device.take_zero(top.output_voltage)
    ib = set_input(profile, run, top)
    vbe = top.input_voltage + (ib - top.current) * top.input_resistance
    series = (abs(run.bias.read("base").voltage) - vbe) / ib
    read, due = device.output(top.output_voltage), top.output_current * ib / top.current
    run.bias.off()
    if not 0.9 < read / due < 1.1:
        raise BadPoint(
            f"At {top.label} the collector takes {format_quantity(read, 'A', 2)}, where the DC "
            f"curves gave {format_quantity(due, 'A', 2)}. Check the probes and the wiring."
        )
    return {"series": series, "scale": due / read}


def find_biases(profile: FlickerProfile, run: Run, front_end: FrontEnd) -> list[BiasPoint]:
    """The first die's biases, on this one. Raises Unfit."""
    assert run.stage
    lesson, leakage = run.stage.lessons["dc"], run.stage.lessons["leakage"]
    taught = [BiasPoint(**point) for point in lesson["points"]]
    device = InPlace(profile, run, front_end)
    run.progress("Testing the contact")
    device.require_blocking(max(point.output_voltage for point in taught), leakage)
    fall = _VOLTS_A_KELVIN * max(_kelvin(run) - lesson["kelvin"], 0.0)  # so it comes from below
    points: list[BiasPoint] = []
    for volts in dict.fromkeys(point.output_voltage for point in taught):
        if points:  # the next curve begins with the device off
            device.drive(0.0, leakage)
        own = [point for point in taught if point.output_voltage == volts]
        if profile.mos:
            points += _mos_biases(profile, run, device, own, fall, leakage)
        else:
            points += _bjt_biases(profile, run, device, own, fall, lesson)
    points = [p for p in points if p.output_current <= front_end.most_current(p.output_voltage)]
    if not points:
        raise BadPoint("No bias of the first die is within the limits on this one.")
    if lost := [p.label for p in taught if p.label not in {point.label for point in points}]:
        run.note(f"The limits do not allow {', '.join(lost)} on this die.", warning=True)
    return points


def _bjt_biases(
    profile: FlickerProfile,
    run: Run,
    device: InPlace,
    taught: Sequence[BiasPoint],
    fall: float,
    lesson: Mapping[str, Any],
) -> list[BiasPoint]:
    first, top, series = taught[0], taught[-1], lesson["series"]
    vce, sign = first.output_voltage, profile.device.polarity
    low, high = first.current / _BEYOND, min(top.current * _BEYOND, profile.limits.base_current)
    count = max(1 + math.ceil(_POINTS_A_DECADE * math.log10(high / low)), _LEAST_POINTS)
    device.range_for(_BEYOND * top.output_current)
    device.take_zero(vce)
    slope = thermal_voltage(_kelvin(run))
    vbe, ib = first.input_voltage - fall, first.current
    rows: list[tuple[float, float, float]] = []
    for done, target in enumerate(np.geomspace(low, high, count).tolist()):
        run.progress("Gummel plot", done, count)
        for _ in range(_MOST_TRIES):
            vbe += min(slope * math.log(target / max(ib, 1e-15)), _MOST_STEP)
            if vbe > profile.limits.base_voltage:
                raise contact.no_base_current(profile.limits.base_voltage)
            volts = vbe + target * series
            ib = device.drive(volts, 1e-3 * target)
            vbe = volts - ib * series if ib > target / 100 else vbe
            if rows or ib > target / 1.3:
                break
        if not rows and ib > 1.2 * _BEYOND * target and vbe > 0.1:  # it began too high
            ib = device.drive(
                volts := vbe + slope * math.log(target / ib) + target * series, 1e-3 * target
            )
            vbe = volts - ib * series
        if math.isinf(ic := lesson["scale"] * device.output(vce)):
            break
        contact.require_gain(vbe, ib, ic if done > count / 2 else ib)
        rows.append((vbe, ib, ic))
    gummel = Gummel(*np.array(rows).reshape(-1, 3).T)
    if len(gummel.ib) < _LEAST_POINTS - 1:
        raise BadPoint("The Gummel plot is too short or does not rise. Check the probes.")
    several, (vbes, ibs, ics) = len(profile.flicker.vce.each) > 1, sign * np.array(rows).T
    at = {"vce_V": sign * vce}
    table = make_data(
        {} if several else at, **at if several else {}, vbe_V=vbes, ib_A=ibs, ic_A=ics
    )
    run.record(f"{vce:g} V" if several else "all", table, "gummel")
    return [
        replace(
            point,
            input_voltage=gummel.voltage_at(point.current),
            output_current=(ic := gummel.collector_current_at(point.current)),
            output_conductance=point.output_conductance * ic / point.output_current,
            input_resistance=(signal := gummel.small_signal(point.current)).input_resistance,
            transfer=signal.transfer(profile.flicker.source_resistor),
        )
        for point in taught
        if gummel.covers(point.current)
    ]


def _mos_biases(
    profile: FlickerProfile,
    run: Run,
    device: InPlace,
    taught: Sequence[BiasPoint],
    shift: float,
    leakage: float,
) -> list[BiasPoint]:
    """Each is sought from where the first die had it, less the shift found at the last."""
    points, top = list[BiasPoint](), profile.limits.base_voltage - _GATE_STEP
    fixed = bool(profile.flicker.vgs)

    def draws(vgs: float) -> float:
        device.drive(vgs, 1e-9)
        contact.require_insulated_gate(run.bias.read("base"), leakage)
        return max(device.output(point.output_voltage), 1e-15)

    for done, point in enumerate(taught):
        run.progress("Drain current, g_m and g_ds", done, len(taught))
        device.range_for(point.current * (4 if fixed else 1))
        vgs, amps = min(point.input_voltage - shift * (not fixed), top), 0.0
        for _ in range(_MOST_TRIES):
            below, above = draws(vgs - _GATE_STEP), draws(vgs + _GATE_STEP)
            amps = math.sqrt(below * above)
            clear = point.current / 30 < amps < math.inf and above > below
            slope = math.log(above / below) / (2 * _GATE_STEP) if clear else 0.0
            if (
                fixed
                or abs(amps / point.current - 1) < _NEAR
                or (vgs == top and amps < point.current)
            ):
                break
            miss = math.log(point.current / amps) if clear else point.current - min(amps, 1e3)
            step = miss / slope if clear else math.copysign(_MOST_STEP, miss)
            vgs = min(vgs + min(max(step, -2 * _MOST_STEP), 2 * _MOST_STEP), top)
        if not (clear and (fixed or abs(amps / point.current - 1) < _NEAR)):
            if not points and amps < point.current / 30 and (not fixed or point is taught[-1]):
                raise contact.no_drain_current(vgs + _GATE_STEP)
            continue
        lower = device.output(point.output_voltage * (1 - _DRAIN_STEP))
        gds = max(1 - lower / above, 0.0) * amps / (_DRAIN_STEP * point.output_voltage)
        vds, gm = point.output_voltage, slope * amps
        points.append(BiasPoint(point.label, amps, vgs, vds, amps, gds, transconductance=gm))
        shift = point.input_voltage - vgs
    return points


def teach_averages(run: Run, visits: Visits) -> None:
    """The further averages that this die needed for the target, by bias and span."""
    if run.stage and "averages" not in run.stage.lessons:
        rounds = [
            e["value"] for e in run.folder.of_kind("decision") if e["key"].startswith("round")
        ]
        further = np.sum([extra for extra in rounds if extra], axis=0).tolist()
        labels = (point.label for point in visits.points)
        run.stage.learn("averages", dict(zip(labels, further or [], strict=False)))


def measure_as_taught(profile: FlickerProfile, run: Run, visits: Visits) -> bool:
    """One visit to each bias, with all the averages that the first die needed, if that is known."""
    if not (run.stage and (taught := run.stage.lessons.get("averages"))):
        return False
    first, orders = first_setups(profile.flicker, visits.spans, visits.paced), {}
    for number, point in enumerate(visits.points):
        further = [*taught.get(point.label, ()), *[0] * len(first)]
        setups = [
            visits.paced(replace(setup, averages=setup.averages + more))
            for setup, more in zip(first, further, strict=False)
        ]
        orders[f"{point.label} (bias {number + 1})"] = (number, setups)
    retakes = Retakes(run, visits)
    retakes.measure(orders)
    retakes.look_back(orders)
    return True


def _kelvin(run: Run) -> float:
    return float(run.chuck_temperature or run.profile.device.temperature)
