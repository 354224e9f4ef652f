"""BSIM's unified model, fitted through the user's kit with ngspice in the loop."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from noisebench.analysis.flicker import ngspice
from noisebench.analysis.flicker.cards import Target
from noisebench.analysis.flicker.fitting import Fits
from noisebench.analysis.flicker.kit import Kit
from noisebench.analysis.flicker.traces import Fault, Size, Trace, by_size
from noisebench.core.arrays import Floats, Mask
from noisebench.core.data import Data
from noisebench.core.progress import announce
from noisebench.fit.flicker.unified import (
    FULL_DENSITY,
    PROBES,
    Response,
    UnifiedFit,
    fit_unified,
    vanishing_density,
)

NAMES = ("NOIA", "NOIB", "NOIC")
DECIBELS = 10 / math.log(10)
_AGREEMENT = 0.002  # of ln density, between ngspice and its four numbers for each bias
_ROUNDS = 5
_STRAY = math.log(2)
_LEAST_FOR_STRAYS = 7
_NOTABLE_DB = 0.5  # rms
_USUAL_OFFSET = 0.025  # volts between a device's threshold and its kit's, where V_gs is not given
_UNREACHED = (
    "Check card_name, width_m and length_m, any multiplier in card_instance, and any scale of "
    "your deck's in card_options"
)


@dataclass(frozen=True)
class Unified:
    fit: UnifiedFit
    used: Mask  # of the points
    gates: Floats  # at which the kit draws each point's current; NaN where it never does
    levels: Floats  # the fitted kit's at the law's frequency, for the points that were used
    carriers: float  # the most that a bias reached, a square metre
    values: Mapping[str, str]  # to set in the kit
    faults: list[Fault]

    @property
    def kept(self) -> list[str]:
        return [name for name, own in zip(NAMES, self.fit.fitted, strict=True) if not own]

    @property
    def rms_db(self) -> float:
        return DECIBELS * float(np.sqrt(np.mean(self.fit.misses**2)))


def fit_kit(data: Data, target: Target, kit: Kit, fits: Fits, screen: bool) -> Unified:
    """The kit is compared at the measured I_d, since its threshold is not this device's."""
    traces, switches = [point.trace for point in fits.points], target.switches
    announce(f"Finding the kit's V_gs for {len(traces)} currents")
    gates = _gates(data, kit.circuit_with({}), traces)
    if not (used := np.isfinite(gates)).any():
        raise ngspice.SimulationFailed(f"the kit never draws the measured currents. {_UNREACHED}")
    faults = [
        Fault(traces[index], "unreached", "the kit never draws this current", f"{_UNREACHED}.")
        for index in np.flatnonzero(~used)
    ]
    numbers = [kit.placed[trace.size].numbers for trace in traces]
    if not all(name in own for own in numbers for name in NAMES):
        raise ngspice.SimulationFailed("its model has no NOIA")
    own = np.array([[values[name] for name in NAMES] for values in numbers])

    def at_1_hz(values: Mapping[str, str]) -> Floats:
        return _at_1_hz(data, kit.circuit_with({**switches, **values, "EF": "1"}), traces, gates)

    announce("Asking ngspice how each bias follows NOIA, NOIB and NOIC")
    usual = target.model.usual_noia
    probes = [at_1_hz(_written(row, np.ones(3, bool))) for row in usual * PROBES]
    response = Response.from_probes(np.array(probes), usual)
    for count in range(1, _ROUNDS + 1):
        announce(f"Fitting, and checking the fit in ngspice (round {count})")
        fit = _fit(response, fits, own, used)
        if screen and (stray := _stray(response, fits, own, used, fit)):
            index, factor, fit = stray
            used[index] = False
            seen = f"its 1/f noise is {factor:.2g} times what the other biases predict"
            remedy = "Check the probes, and measure it again."
            faults.append(Fault(traces[index], "high" if factor > 1 else "low", seen, remedy))
        values = _written(fit.parameters[0], fit.fitted)
        true = at_1_hz(values)
        # They differ where a subcircuit holds more than one source of 1/f noise.
        factors = true / response.density(np.where(fit.fitted, fit.parameters[0], own))
        if np.abs(np.log(factors[used])).max() < _AGREEMENT:
            break
        response = response.scaled(np.clip(factors, 0.1, 10))
    factors = _at_own_threshold(data, kit, {**switches, **values}, traces, gates, used) / true
    other = _fit(response.scaled(np.where(np.isfinite(factors), factors, 1)), fits, own, used)
    fit = fit.doubted_by(other)
    levels = true[used] / fits.law.frequency**fit.ef
    values = {**switches, **values, "EF": f"{fit.ef:.6g}"}
    return Unified(fit, used, gates, levels, float(response.carriers[used].max()), values, faults)


def _gates(data: Data, circuit_at: ngspice.CircuitAt, traces: Sequence[Trace]) -> Floats:
    gates = np.full(len(traces), np.nan)
    for size, members in by_size(traces).items():
        found = ngspice.gate_voltages(data, circuit_at(size), _of(traces, members))
        gates[members] = np.array(found, float)
    return gates


def _at_1_hz(
    data: Data, circuit_at: ngspice.CircuitAt, traces: Sequence[Trace], gates: Floats
) -> Floats:
    """With EF = 1, the step from 1 Hz to 10 Hz leaves the 1/f part alone."""
    densities = np.ones(len(traces))
    for size, members in by_size(traces).items():
        if members := [index for index in members if np.isfinite(gates[index])]:
            biases = [(traces[index], gates[index]) for index in members]
            pairs = ngspice.drain_noise(data, circuit_at(size), biases, "dec 1 1 10")
            densities[members] = [(pair[0] - pair[1]) / 0.9 for pair in pairs]
    return np.maximum(densities, 1e-60)


def _at_own_threshold(
    data: Data,
    kit: Kit,
    values: Mapping[str, str],
    traces: Sequence[Trace],
    gates: Floats,
    used: Mask,
) -> Floats:
    """The densities with VTH0 moved to the device's threshold; NaN where that cannot be done.

    BSIM's mobility rests on the threshold, so equal currents are not quite equal charges.
    """
    moved = {}
    for size, members in by_size(traces).items():
        placed, moved[size] = kit.placed[size], {**values, "EF": "1"}
        lowest = next((index for index in members if used[index]), None)
        if lowest is not None and "VTH0" in placed.model.values and "VTH0" in placed.numbers:
            vgs = traces[lowest].conditions.get("vgs_V")
            offset = vgs - gates[lowest] if vgs else _USUAL_OFFSET
            sign = -1 if kit.device.kind == "pmos" else 1
            moved[size]["VTH0"] = f"{placed.numbers['VTH0'] + sign * offset:.6g}"

    def circuit_at(size: Size | None) -> ngspice.Circuit:
        return kit.placed[size].circuit(moved[size])

    try:
        own = _gates(data, circuit_at, traces)
        return np.where(np.isfinite(own), _at_1_hz(data, circuit_at, traces, own), np.nan)
    except ngspice.SimulationFailed:  # the fit stands without this doubt
        return np.full(len(traces), np.nan)


def _of(traces: Sequence[Trace], members: list[int]) -> list[Trace]:
    return [traces[index] for index in members]


def _written(parameters: Floats, fitted: Mask) -> dict[str, str]:
    rows = zip(NAMES, parameters, fitted, strict=True)
    return {name: f"{value:.6g}" for name, value, own in rows if own}


def _fit(response: Response, fits: Fits, kit: Floats, used: Mask) -> UnifiedFit:
    (values, covariance), rows = fits.apart, np.append(used, True)
    own = Response(response.weak[used], response.strong[used])
    return fit_unified(own, values[rows], covariance[np.ix_(rows, rows)], kit[used])


def _stray(
    response: Response, fits: Fits, kit: Floats, used: Mask, fit: UnifiedFit
) -> tuple[int, float, UnifiedFit] | None:
    """One bias far off a model that the others follow, its factor, and the fit without it."""
    if used.sum() < _LEAST_FOR_STRAYS or np.abs(fit.misses).max() < _STRAY / 2:
        return None
    index = int(np.flatnonzero(used)[np.argmax(np.abs(fit.misses))])
    rest = _fit(response, fits, kit, used & (np.arange(len(used)) != index))
    predicted = response.density(np.where(rest.fitted, rest.parameters[0], kit))[index]
    miss = float(fits.apart[0][index] - np.log(predicted))
    far = rest.fitted.all() and abs(miss) > max(_STRAY, 4 * np.abs(rest.misses).max())
    return (index, math.exp(miss), rest) if far else None


def concerns(unified: Unified, traces: Sequence[Trace]) -> Iterator[str]:
    fit = unified.fit
    yield from (fault.warning for fault in unified.faults)
    if any("vds_V" not in trace.conditions for trace in traces):
        yield (
            f"V_ds is not given, so {ngspice.USUAL_VOLTAGE:g} V is assumed. If the device was in "
            "its linear region, the parameters are far off. Give --set vds_V=VOLTS."
        )
    if kept := unified.kept:
        weak, strong = "in weak inversion", "up to full overdrive, at a V_ds near 0.1 V too"
        cure = " and ".join([weak] * ("NOIA" in kept) + [strong] * (kept != ["NOIA"]))
        yield (
            f"{' and '.join(kept)} {'are' if kept[1:] else 'is'} not determined by these biases, "
            f"so the kit's {'values are' if kept[1:] else 'value is'} kept, and the fit holds only "
            f"where it was measured. Add biases {cure}."
        )
    if fit.widening > 1 and unified.rms_db > _NOTABLE_DB:
        worst = int(np.argmax(np.abs(fit.misses)))
        yield (
            f"The unified model misses the 1/f levels by {unified.rms_db:.1f} dB rms, and by "
            f"{-DECIBELS * fit.misses[worst]:+.1f} dB at {traces[worst].label}; the intervals are "
            "widened to match. Check that the kit's DC curves are this device's."
        )
    if (density := vanishing_density(fit.parameters[0])) is not None:
        yield (
            "With these values NOIB and NOIC outweigh NOIA, and the kit's 1/f noise may vanish "
            f"from about {100 * density / FULL_DENSITY:.0f} % of full overdrive. "
            "Measure up to the highest V_gs that your circuit uses."
        )
