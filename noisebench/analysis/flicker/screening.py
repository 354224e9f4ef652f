"""Biases that were saturated, oscillating or out of contact, and what shows it."""

from collections.abc import Iterator, Sequence

import numpy as np

from noisebench.analysis.flicker.families import Bounds
from noisebench.analysis.flicker.traces import Fault, Trace, by_size, curves
from noisebench.core.arrays import Floats
from noisebench.core.notices import Notice
from noisebench.fit.flicker.joint import BiasFit
from noisebench.fit.flicker.law import level_frequency
from noisebench.fit.flicker.outliers import outlier_factors

_SATURATED = 0.88  # of the collector current that is due
_SATURATION_VOLTS = 0.25
_OPEN = 0.2  # of the shot noise, or of the collector current
_FLOOR_ERROR = 0.1  # of the front end's 1/f noise, as it was measured


def faults_in_readings(traces: Sequence[Trace]) -> dict[int, Fault]:
    """Those that need no fit. What all biases have alike is an error of the set-up instead."""
    return dict(_silent(traces)) | dict(_saturated(traces))


def faults_in_fits(
    traces: Sequence[Trace], fits: Sequence[BiasFit], bounds: Bounds, by_law: bool
) -> dict[int, Fault]:
    """`by_law` where the levels are to follow a power law of the current."""
    found = dict(_loud(traces, fits, bounds))
    # Beneath many Lorentzians the levels may be arbitrary, as in a small device.
    if by_law and 2 * sum(map(_bursts, fits)) < len(fits):
        found = dict(_outliers(traces, fits, bounds)) | found
    # A silent bias hides a floor that the others share, and which may explain the loud ones.
    silent = {index: fault for index, fault in found.items() if fault.cause == "low"}
    return silent or found


def _saturated(traces: Sequence[Trace]) -> Iterator[tuple[int, Fault]]:
    shares = {n: trace.ic_share for n, trace in enumerate(traces) if trace.ic_share}
    lower = list(shares.values())[: (len(shares) + 1) // 2]  # saturation begins at the top
    usual = sorted(lower)[len(lower) // 2] if lower else 1.0
    volts = [trace.conditions.get("vce_V", np.inf) for trace in traces]
    for index, trace in enumerate(traces):
        share = shares.get(index, usual)
        seen = Notice("seen-low-ic", share=share)
        if share < _OPEN * usual:
            yield index, Fault(trace, "contact", seen)
        elif share < _SATURATED * usual:
            yield index, Fault(trace, "saturation", seen)
        elif volts[index] < _SATURATION_VOLTS < max(volts):
            seen = Notice("seen-low-vce", vce_V=volts[index])
            yield index, Fault(trace, "saturation", seen)


def _bursts(fit: BiasFit) -> bool:
    return any(not bump.shared for bump in fit.lorentzians)


def _levels(traces: Sequence[Trace], fits: Sequence[BiasFit]) -> Floats:
    """Currents, levels and σ. A level under the floor or the white noise is no sign of a fault."""
    spectra = [trace.spectrum for trace in traces]
    at = level_frequency(spectra)
    floors = [np.interp(at, one.frequency, one.background + 0 * one.frequency) for one in spectra]
    own = []
    for one, fit in zip(spectra, fits, strict=True):
        # A level that is fitted to nothing loses its σ with it. This is the Cramér-Rao bound.
        shape = (at / one.frequency) ** fit.ef
        read = fit.level * shape + abs(fit.white) + one.background
        own.append(max(fit.level_sigma, float(np.sum(one.averages * (shape / read) ** 2)) ** -0.5))
    sigmas = np.hypot(own, _FLOOR_ERROR * np.array(floors))
    return np.array([[trace.current for trace in traces], [fit.level for fit in fits], sigmas])


def _silent(traces: Sequence[Trace]) -> Iterator[tuple[int, Fault]]:
    """By the low end of the band, which no roll-off lowers."""
    shares = {}
    for index, trace in enumerate(traces):
        if trace.expected_white:
            density = trace.spectrum.density
            shares[index] = float(density[: len(density) // 4 + 1].mean()) / trace.expected_white
    for index, share in shares.items():
        if share < _OPEN and max(shares.values()) > 4 * _OPEN:
            seen = Notice("seen-silent", ratio=share)
            yield index, Fault(traces[index], "contact", seen)


def _loud(
    traces: Sequence[Trace], fits: Sequence[BiasFit], bounds: Bounds
) -> Iterator[tuple[int, Fault]]:
    least = {
        index: (fit.white - 4 * fit.white_sigma) / trace.expected_white
        for index, (trace, fit) in enumerate(zip(traces, fits, strict=True))
        if trace.expected_white
    }
    usual = max(1.0, sorted(least.values())[(len(least) - 1) // 2]) if least else 1.0
    for index, ratio in least.items():
        trace, fit = traces[index], fits[index]
        # Far below the corner, white is a small difference that any tilt of the band would swamp.
        if ratio > bounds.oscillating * usual and fit.white > max(
            0.5 * trace.spectrum.density[-20:].mean(), trace.most_white
        ):
            times = fit.white / (trace.expected_white or np.nan)
            seen = Notice("seen-loud", ratio=times)
            yield index, Fault(trace, "oscillation", seen)


def _outliers(
    traces: Sequence[Trace], fits: Sequence[BiasFit], bounds: Bounds
) -> Iterator[tuple[int, Fault]]:
    currents, levels, sigmas = _levels(traces, fits)
    supplies = np.array([trace.supply or 0.0 for trace in traces])
    # Each drain voltage has a law of its own, unless the voltage only sags with the current.
    sweeps = [np.flatnonzero(supplies == volts) for volts in np.unique(supplies)]
    if len(by_size(traces)) > 1:
        sweeps = [np.array(rows) for rows in curves(traces).values()]
    elif min(map(len, sweeps)) == 1:
        sweeps = [np.arange(len(traces))]
    for rows in sweeps:
        factors = outlier_factors(currents[rows], levels[rows], sigmas[rows], bounds.outlier)
        for index, factor in zip(rows.tolist(), factors.tolist(), strict=True):
            seen = Notice("seen-outlier", ratio=factor)
            # A Lorentzian may have taken up what the level lacks.
            bursts = sum(bump.plateau for bump in fits[index].lorentzians if not bump.shared)
            if factor * (1 + bursts / levels[index]) < 1 / bounds.outlier:
                if not _is_weak_inversion(traces, levels, index, rows[np.isnan(factors)].tolist()):
                    yield index, Fault(traces[index], "low", seen)
            elif factor > 1:
                yield index, Fault(traces[index], "high", seen)


def _is_weak_inversion(
    traces: Sequence[Trace], levels: Floats, index: int, sound: list[int]
) -> bool:
    """Below the currents of its power law, a FET's level may fall as steeply as I_d²."""
    own, above = traces[index], min(sound, key=lambda row: traces[row].current)
    share, is_fet = own.current / traces[above].current, {"vgs_V", "vds_V"} & own.conditions.keys()
    return bool(is_fet and share < 1 and levels[index] > levels[above] * share**2 / 2)
