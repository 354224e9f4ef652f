"""The fitted spectra, handed to the cards' wing; and its card, laid over them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from noisebench.analysis.cards.making import Modelled, make_card
from noisebench.analysis.cards.measured import Bias, Measured
from noisebench.analysis.flicker.fitting import Fits, Point, measured_levels
from noisebench.analysis.flicker.inputs import Inputs
from noisebench.analysis.flicker.traces import Fault, by_size, curves
from noisebench.core.arrays import Floats
from noisebench.core.units import format_quantity
from noisebench.fit.constants import DB_PER_NEPER
from noisebench.fit.flicker.law import bend


@dataclass(frozen=True)
class Overlay:
    """One bias. `laws` are those of `Modelled.curves`."""

    point: Point
    laws: Mapping[str, Floats]
    gate: float | None  # at which the kit draws its current

    def error_db(self, key: str) -> float | None:
        return float(self.laws[key][2]) if key in self.laws else None

    def curve(self, key: str) -> Floats:
        """With the measured white noise and the front end's, and no burst noise."""
        point, (level, ef, _) = self.point, self.laws[key]
        return point.as_measured(point.grid, level / point.grid**ef + point.fit.white)


def make_model(inputs: Inputs, fits: Fits) -> tuple[Modelled, Fits, list[Overlay]]:
    """The fits come back without the biases that the model leaves out."""
    measured = _measured(inputs, fits) if fits.gives_card else None
    made = make_card(inputs.target, measured, inputs.device, inputs.output)
    if inputs.target.family.unified:
        fits = replace(fits, levels=np.array([point.fit.level for point in fits.points]))
    if not (fitted := made.fitted):
        return made, fits, []
    overlays = [
        Overlay(point, {key: own[:, n] for key, own in made.curves.items()}, bias.gate)
        for n, (point, bias) in enumerate(zip(fits.points, fitted.biases, strict=True))
        if bias
    ]
    faults = [Fault(fits.points[n].trace, cause, seen) for n, cause, seen in fitted.left_out]
    levels = fits.levels
    if inputs.target.family.unified:
        levels = fitted.levels / fits.law.frequency ** fitted.solution.parameters[-1]
    points = list(compress(fits.points, fitted.used))
    fits = replace(fits, points=points, levels=levels[fitted.used], faults=fits.faults + faults)
    return replace(made, notices=(*(own.notice for own in faults), *made.notices)), fits, overlays


def _measured(inputs: Inputs, fits: Fits) -> Measured:
    options, biases = inputs.options, []
    traps = [[own for own in p.fit.lorentzians if p.in_band(own)] for p in fits.points]
    alone = fits.bursts_kept_out and max(map(len, traps)) < 2
    for point, found in zip(fits.points, traps, strict=True):
        trace, known = point.trace, point.trace.conditions
        supply = known.get("vce_V", known.get("vds_V"))
        trap = next(((own.plateau, own.corner) for own in found if alone), None)
        facts = supply, known.get("vgs_V"), known.get("gm_S"), trace.size, trace.body, trap
        biases.append(Bias(trace.current, trace.label, *facts))
    frequencies = np.concatenate([point.trace.spectrum.frequency for point in fits.points])
    currents = [bias.current for bias in biases]
    ends = [
        _ascii(pick(own), unit)
        for own, unit in ((currents, "A"), (frequencies, "Hz"))
        for pick in (min, max)
    ]
    remarks = ["Fitted from {} to {}, {} to {}, method {}".format(*ends, options.method)]
    if fits.faults:
        left_out = (_ascii(fault.trace.current, "A") for fault in fits.faults)
        remarks.append(f"Bad biases left out: {', '.join(left_out)}")
    if fits.bursts_kept_out and any(traps):
        remarks.append("The device has burst noise, which is not in its .model")
    if options.status == "uncalibrated":
        remarks.append("UNCALIBRATED: a check of the bench failed")
    return Measured(
        biases,
        *fits.apart,
        fits.law,
        (float(frequencies.min()), float(frequencies.max())),
        by_law=options.method != "likelihood",
        screen=options.screen,
        remarks=remarks,
        gummel={vce or inputs.gummel.vce: plot for vce, plot in inputs.gummel.curves.items()},
        transfer_curves=inputs.transfer_curves,
    )


def bend_of(fits: Fits) -> tuple[float, float]:
    """See `bend`."""
    currents, levels, sigmas = measured_levels(fits.points)
    return bend(np.log(currents / fits.law.current), np.log(levels / fits.levels), sigmas / levels)


def where_law_bends(
    inputs: Inputs, fits: Fits, made: Modelled, overlays: list[Overlay]
) -> tuple[Fits, dict[str, float]]:
    """The headlines that take the place of a power law's, where the levels curve about it.

    The level is the curve's. KF and AF are the card's if that follows the curve, as by a series
    resistance; or else their σ covers its slope at every bias. A law knows no V_ds, so the
    level's σ covers the sweep at each.
    """
    law, family = fits.law, inputs.target.family
    if family.unified or law is not fits.joint.law or not fits.joint.level_scatter:
        return fits, {}
    lift, slope = bend_of(fits)
    found = {"level_A2_per_Hz": law.level * math.exp(lift)}
    found["level_sigma_A2_per_Hz"] = found["level_A2_per_Hz"] * law.level_relative_sigma
    errors = [own.error_db("ngspice") or own.error_db("card") or 0.0 for own in overlays]
    is_free = made.card and not made.result["set_by_operator"]
    if (
        is_free
        and np.sqrt(np.mean(np.square(errors))) < DB_PER_NEPER * fits.joint.level_scatter / 2
    ):
        for key, name in (("kf", family.amplitudes[0]), ("af", family.current)):
            if name:
                found[key], found[f"{key}_sigma"] = made.result["parameters"][name].values()
        if fits.selection.best.fit.error_scale == 1:
            fits = replace(fits, notices=[n for n in fits.notices if n.code != "flicker-misfit"])
    misses = np.log(measured_levels(fits.points)[1] / fits.levels)
    sweeps = [misses[rows].mean() for rows in curves([p.trace for p in fits.points]).values()]
    wider = {"ln_level": float(np.ptp(sweeps)) / 2}
    if "af" not in found:
        wider |= {"af": slope / 3, "ln_kf": ("kf" not in found) * slope / 3 * math.log(law.current)}
    shifts = {name: math.hypot(own, wider.get(name, 0.0)) for name, own in fits.shifts.items()}
    return replace(fits, shifts=shifts), found


def _ascii(value: float, unit: str) -> str:
    return format_quantity(value, unit).replace("µ", "u")


def without_law(fits: Fits, gain_tolerance: float | None, made: Modelled) -> dict[str, object]:
    """The JSON of a unified model, which has no KF and AF.

    Its level is one bias's: the middle one of the largest device, at its highest V_ds.
    """
    traces = [point.trace for point in fits.points]
    largest = next(iter(by_size(traces).values()))
    first = max(largest, key=lambda n: (-abs(traces[n].body), traces[n].supply or 0))
    sweep = next(rows for rows in curves(traces).values() if first in rows)
    point = fits.points[index := sweep[len(sweep) // 2]]
    level, misfit = point.fit.level, fits.selection.best.fit.error_scale
    return {
        **dict.fromkeys(("kf", "kf_sigma", "af", "af_sigma"), math.nan),
        "ef": float(fits.apart[0][-1]),
        "ef_sigma": float(fits.apart[1][-1, -1] ** 0.5),
        "misfit": max(misfit, made.fitted.solution.error_scale if made.fitted else 1.0),
        "level_systematic_A2_per_Hz": gain_tolerance and 2 * gain_tolerance * level,
        "af_systematic": None,
        "level_A2_per_Hz": level,
        "level_sigma_A2_per_Hz": point.fit.level_sigma,
        "level_current_A": point.trace.current,
        "level_bias": index,
    }
