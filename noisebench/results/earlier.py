"""The estimates in a result file. Version 0.1 had them under keys of each measurement's own."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from noisebench.core.estimates import in_group
from noisebench.core.units import quantiphy_quantity, unit_of
from noisebench.core.view import Estimate


def stored_estimates(stored: Mapping[str, Any]) -> dict[str, Estimate]:
    """Of the whole JSON object of a run. Where it does not part its σ, all of it is systematic."""
    if "estimates" in stored:
        return {
            name: read_estimate(found, found["unit"]) for name, found in stored["estimates"].items()
        }
    result = stored["result"] or {}
    if "sites" in result:
        return _of_lot(result)
    found = (*_of_flicker(result), *_of_noise_figure(result), *_of_diode(result))
    return {name: estimate for name, estimate in found if math.isfinite(estimate.value)}


def read_estimate(found: Mapping[str, Any], unit: str) -> Estimate:
    return _estimate(found["value"], found["sigma"], found["total_sigma"], unit, found)


def _estimate(
    value: float | None,
    scatter: float | None,
    total: float | None,
    unit: str,
    keys: Mapping[str, Any] | None = None,
    quantity: str = "",
) -> Estimate:
    at = {key: keys[key] for key in ("current_A", "frequency_Hz") if keys and keys.get(key)}
    shared = math.sqrt(max(total**2 - (scatter or 0) ** 2, 0)) if total else 0.0
    scatter = scatter or (0.0 if total else math.nan)
    value = math.nan if value is None else value
    return Estimate(value, scatter, unit, shared, at=at, quantity=quantity)


def _of_flicker(result: Mapping[str, Any]) -> Iterator[tuple[str, Estimate]]:
    for name in ("kf", "af", "ef", "noia", "noib", "noic", "level"):
        suffix, unit = ("_A2_per_Hz", "A²/Hz") if name == "level" else ("", "")
        value, scatter, total = (
            result.get(name + k + suffix) for k in ("", "_sigma", "_total_sigma")
        )
        at = {key: result.get(f"{name}_{key}") for key in ("current_A", "frequency_Hz")}
        yield name, _estimate(value, scatter, total, unit, at)


def _of_noise_figure(result: Mapping[str, Any]) -> Iterator[tuple[str, Estimate]]:
    lowest, card = result.get("minimum") or {}, result.get("card") or {}
    yield "nf_min_dB", _estimate(lowest.get("nf_dB"), None, None, "dB")
    for keys, stem in ((lowest, "rbb"), (card if lowest else {}, "rb")):
        value, scatter, total = (keys.get(f"{stem}{k}_ohm") for k in ("", "_scatter", "_sigma"))
        yield f"{stem}_ohm", _estimate(value, scatter, total, "Ω")


def _of_diode(result: Mapping[str, Any]) -> Iterator[tuple[str, Estimate]]:
    name = "r_add_exponent"
    yield name, _estimate(result.get(name), result.get(f"{name}_sigma"), None, "")
    yield "gamma", _estimate(result.get("gamma"), result.get("gamma_sigma"), None, "")
    for point in result.get("points", ()) if name in result else ():
        at = {"current_A": point["i_A"]}
        for stem, end in (("r_add", "ohm"), ("c_add", "F")):
            value, scatter, shared = (
                point.get(f"{stem}{k}_{end}") for k in ("", "_sigma", "_systematic")
            )
            total = math.hypot(scatter or 0, shared or 0)
            key = f"{stem}@{quantiphy_quantity()(point['i_A']).render(prec=1)}A"
            yield key, _estimate(value, scatter, total, unit_of(end), at, stem)


def _of_lot(result: Mapping[str, Any]) -> dict[str, Estimate]:
    from noisebench.results.lots.sites import Kind

    groups, medians = result.get("groups") or [result], dict[str, Estimate]()
    for group in groups:
        found = {}
        for name, each in group["statistics"].items():
            figures = each["median"], each["median_sigma"], each.get("median_total_sigma")
            found[name] = _estimate(*figures, each.get("unit", unit_of(name)), each)
        label = Kind(group.get("subsite"), group.get("temperature_K")).label
        medians |= in_group(found, label) if groups[1:] else found
    return medians
