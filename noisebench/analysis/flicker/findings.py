"""What each bias shows, as JSON, and what the operator must be told about it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from noisebench.analysis.flicker.fitting import Fits, Point
from noisebench.core.arrays import Mask
from noisebench.core.devices import Device
from noisebench.core.notices import Notice
from noisebench.fit.flicker import mechanisms

_FLOOR_MARGIN = 10.0  # 10 dB


def near_floor(point: Point) -> Mask:
    """Bins under 10 dB over the front end's noise, by the fitted curve and not their scatter."""
    bins = point.trace.bins
    return point.trace.used & (point.density(bins.frequency) < _FLOOR_MARGIN * bins.floor)


def describe_bias(point: Point, gm: float | None, device: Device) -> dict[str, Any]:
    voltages = [terminal.voltage for terminal in device.terminals]
    trace, fit, law = point.trace, point.fit, point.law
    seen = fit.white > 3 * fit.white_sigma
    near = trace.bins.frequency[near_floor(point)]
    ratio = 1 / trace.expected_white if seen and trace.expected_white else math.nan
    return {
        "current_A": trace.current,
        **{key: value for key, value in trace.conditions.items() if key in voltages},
        **({"vbs_V": trace.body} if trace.body else {}),
        **({"width_m": trace.size[0], "length_m": trace.size[1]} if trace.size else {}),
        **({"gm_S": gm, "s_vg_V2_per_Hz": fit.level / gm**2} if gm else {}),
        "level_A2_per_Hz": fit.level,
        "level_sigma_A2_per_Hz": fit.level_sigma,
        "ef": fit.ef,
        "white_A2_per_Hz": fit.white if seen else None,
        "white_sigma_A2_per_Hz": fit.white_sigma if seen else None,
        "expected_white_A2_per_Hz": trace.expected_white,
        "white_ratio": None if math.isnan(ratio) else fit.white * ratio,
        "corner_Hz": law.frequency * (fit.level / fit.white) ** (1 / law.ef) if seen else None,
        "near_floor_from_Hz": float(near[0]) if len(near) else None,
        "near_floor_bins": len(near),
        "masked_bins": int(trace.bins.masked.sum()),
        "overlaps": [
            {"between": overlap.kind, "ratio_dB": overlap.ratio_db, "sigma_dB": overlap.sigma_db}
            for overlap in trace.overlaps
        ],
        "lorentzians": [
            {
                "corner_Hz": bump.corner,
                "corner_sigma_Hz": bump.corner_sigma,
                "plateau_A2_per_Hz": bump.plateau,
                "plateau_sigma_A2_per_Hz": bump.plateau_sigma,
            }
            for bump in point.lorentzians
        ],
    }


def transconductances(points: list[Point]) -> tuple[list[float | None], list[Notice]]:
    """g_m at each bias: as measured, or else from the biases' own I_d(V_gs)."""
    known = [point.trace.conditions for point in points]
    if any("gm_S" in bias for bias in known):
        return [bias.get("gm_S") for bias in known], []
    vgs = np.array([bias.get("vgs_V", np.nan) for bias in known])
    drains = {
        (round(p.trace.conditions.get("vds_V", 0), 2), p.trace.size, p.trace.body) for p in points
    }
    if len(vgs) < 4 or len(drains) > 1 or not np.all(np.diff(vgs) > 0):
        return [None] * len(points), [Notice("no-gm")]
    slopes = mechanisms.transconductances(vgs, np.array([p.trace.current for p in points]))
    return [gm if gm > 0 else None for gm in slopes.tolist()], [Notice("gm-from-slope")]


def no_result(fits: Fits, by_law: bool) -> Notice | None:
    """Why the spectra give no law, and what to do."""
    if fits.out_of_range:
        return fits.out_of_range
    if by_law and fits.faults and math.isnan(fits.law.af) and not fits.gives_card:
        return Notice("one-valid-current", cause=fits.faults[0].notice)
    return None


def fitted_names(by_law: bool) -> tuple[str, ...]:
    return ("KF", "AF") if by_law else ("NOIA", "NOIB", "NOIC")


def concerns(fits: Fits, by_law: bool) -> Iterator[Notice]:
    yield from (fault.notice for fault in fits.faults)
    yield from fits.notices
    if fits.withheld:
        names = [name if name in ("level", "card") else name.upper() for name in fits.withheld]
        yield Notice("flicker-withheld", names=names)
    if by_law and math.isnan(fits.law.af):
        yield Notice("flicker-one-current", has_card=fits.gives_card)
    if crowded := [p.trace.current for p in fits.points if p.trace.bins.masked.mean() > 0.5]:
        yield Notice("mostly-interference", biases_A=crowded)
    kept_out = fits.bursts_kept_out
    # A shared one that is kept out is told among the extra terms.
    bumps = [(p, b) for p in fits.points for b in p.lorentzians if not (b.shared and kept_out)]
    corners = [[b.corner for at, b in bumps if at is p and p.in_band(b)] for p in fits.points]
    if kept_out and (beyond := {p.trace.current for p, b in bumps if not p.in_band(b)}):
        yield Notice("bend-outside-band", biases_A=sorted(beyond), fitted=fitted_names(by_law))
    found = [
        point.trace.notice("burst-at", corners_Hz=[float(f"{corner:.2g}") for corner in own])
        for point, own in zip(fits.points, corners, strict=True)
        if own
    ]
    if found:
        counted = "counted-in" if fits.law is fits.joint.law else "counted-by-method"
        yield Notice(
            "burst-noise",
            biases_A=[each["bias_A"] for each in found],
            found=found,
            treatment="kept-out" if kept_out else counted,
            fitted=fitted_names(by_law),
        )
