"""The tables of a 1/f analysis, made from its JSON so that the two cannot differ."""

import math
from collections.abc import Iterator
from typing import Any

from noisebench.analysis.percent import percent_of, with_percent
from noisebench.core.units import format_quantity, format_uncertain
from noisebench.core.view import Table

Json = dict[str, Any]
_LOOSE = 0.5  # σ over the value, beyond which only a factor can be given
_MEANINGLESS = math.log(999)  # σ of the logarithm
_WHITE_IS_SEEN = 0.15  # its relative σ, where the 1/f noise is higher throughout the band


def scientific(value: float | None, sigma: float | None, unit: str = "") -> str:
    """`4.1e-10 ± 9 %`, or a factor where the interval is too wide to be symmetric."""
    if value is None or not 0 < value < math.inf:
        return "–"
    # With a unit and one blank more, the console at 80 columns cuts off the per cent sign.
    unit, blank = (f" {unit}", "") if unit else ("", " ")
    if sigma is None or not math.isfinite(sigma):
        return f"{value:.2e}{unit}"
    if sigma > _MEANINGLESS * value:
        return "not determined"
    if sigma > _LOOSE * value:
        return (
            f"{value:.1e}{unit} ×/÷ {math.exp(sigma / value):.{2 if sigma < 4.5 * value else 3}g}"
        )
    return f"{value:.2e}{unit} ±{blank}{percent_of(sigma, value)}"


def level_at(result: Json) -> dict[str, float]:
    return {"current_A": result["level_current_A"], "frequency_Hz": result["level_frequency_Hz"]}


def flicker_tables(result: Json, labels: list[str], current: str, top: float) -> Iterator[Table]:
    """`top` is the highest frequency that was fitted."""
    biases = list(zip(labels, result["biases"], strict=True))
    at = format_quantity(result["level_frequency_Hz"], "Hz")
    columns = (current, f"1/f at {at}", "White", "White/theory", "Corner")
    floor = any(bias["near_floor_bins"] for _, bias in biases)
    rows = tuple(
        (
            label,
            scientific(bias["level_A2_per_Hz"], bias["level_sigma_A2_per_Hz"]),
            *_white(bias, top),
            *[format_quantity(bias["near_floor_from_Hz"], "Hz", 2)] * floor,
        )
        for label, bias in biases
    )
    yield Table("Biases, in A²/Hz", (*columns, *["Near floor from"] * floor), rows)
    if bursts := [
        (
            label,
            _corner(bump["corner_Hz"], bump["corner_sigma_Hz"]),
            scientific(bump["plateau_A2_per_Hz"], bump["plateau_sigma_A2_per_Hz"]),
        )
        for label, bias in biases
        for bump in bias["lorentzians"]
    ]:
        yield Table("Lorentzians", (current, "Corner", "Plateau, A²/Hz"), tuple(bursts))
    if not math.isnan(result["af"]):
        yield _estimators(result)
    if "undetermined" not in result:
        yield _uncertainty(result)
    names = {"card_error_dB": "Our model", "kit_error_dB": "Kit as it is"}
    names["ngspice_error_dB"] = "Kit as fitted" if result["kit"] else "ngspice"
    if keys := [key for key in names if any(bias[key] is not None for _, bias in biases)]:
        rows = tuple(
            (label, *("–" if bias[key] is None else f"{bias[key]:+.2f} dB" for key in keys))
            for label, bias in biases
        )
        yield Table(
            "Card over measured",
            (current, *(names[key] for key in keys)),
            rows,
            detail=not result["kit"],
        )


def _estimators(result: Json) -> Table:
    rows = tuple(
        (
            f"{name} *" if name == result["method"] else name,
            format_uncertain(law["af"], law["af_sigma"]),
            scientific(law["kf"], law["kf_sigma"]),
            format_uncertain(law["ef"], law["ef_sigma"]),
            scientific(law.get("f_l_Hz"), law.get("f_l_sigma_Hz")),
        )
        for name, law in result["estimators"].items()
    )
    return Table(
        "Estimators (* is used)", ("Method", "AF (γ)", "KF", "EF", "f_L, Hz"), rows, detail=True
    )


def _uncertainty(result: Json) -> Table:
    def row(label: str, name: str, suffix: str = "") -> tuple[str, ...]:
        scatter, parts, total = (
            result.get(f"{name}_{part}{suffix}") or 0.0
            for part in ("sigma", "systematic", "total_sigma")
        )
        sigmas = (scatter, parts, math.sqrt(max(total**2 - scatter**2 - parts**2, 0)), total)
        if name in ("af", "ef"):
            return (label, *("–" if math.isnan(sigma) else f"{sigma:.4f}" for sigma in sigmas))
        return (label, *(percent_of(sigma, result[name + suffix]) for sigma in sigmas))

    rows = (row("Level", "level", "_A2_per_Hz"), row("AF", "af"), row("KF", "kf"), row("EF", "ef"))
    return Table(
        "Uncertainty, 1σ", ("", "Statistical", "Tolerances", "Model", "Total"), rows, detail=True
    )


def _white(bias: Json, top: float) -> tuple[str, str, str]:
    """Its level, that over theory, and the corner."""
    white, corner = bias["white_A2_per_Hz"], bias["corner_Hz"]
    if corner and corner > top and not bias["white_sigma_A2_per_Hz"] < _WHITE_IS_SEEN * white:
        return "–", "–", f"> {format_quantity(top, 'Hz', 2)}"
    loose = corner and not bias["level_sigma_A2_per_Hz"] < _LOOSE * bias["level_A2_per_Hz"]
    crossing = "not determined" if loose else format_quantity(corner, "Hz", 2)
    return scientific(white, None), _white_ratio(bias), crossing


def _corner(hertz: float, sigma: float | None) -> str:
    if sigma is None or not sigma < hertz:
        return "not determined"
    return with_percent(hertz, sigma, "Hz")


def _white_ratio(bias: Json) -> str:
    if bias["white_ratio"] is None:
        return "–"
    sigma = bias["white_sigma_A2_per_Hz"] / bias["expected_white_A2_per_Hz"]
    return f"{bias['white_ratio']:.2f} ± {max(sigma, 0.01):.2f}"
