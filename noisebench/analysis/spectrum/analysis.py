"""`fit spectrum`: the white level, the 1/f corner and EF, the lines, and the rms over a band."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from noisebench.analysis.lines.analysis import describe_line, line_tables
from noisebench.analysis.percent import with_percent
from noisebench.analysis.spectrum.inputs import LEAST_BINS, Measured, read_spectrum
from noisebench.analysis.spectrum.options import Options
from noisebench.analysis.verify import Prediction, verify
from noisebench.core.arrays import Mask
from noisebench.core.data import Data
from noisebench.core.notices import Notice
from noisebench.core.options import read_options
from noisebench.core.units import format_quantity, format_uncertain
from noisebench.core.view import Analysis, Axis, Estimate, Plot, Series
from noisebench.fit.flicker.plain import PlainFit, fit_plain
from noisebench.fit.significance import FALSE_ALARM, normal_tails
from noisebench.fit.spectrum.power import Tone, band_power, find_tones
from noisebench.formats.series import CAPTURE

# Each estimate's JSON key, whose unit follows its σ's "_sigma"; and the power of the gain in it.
_RESULTS = {
    "white": ("{}2_per_Hz", 2),
    "level": ("{}2_per_Hz", 2),
    "corner": ("Hz", 0),
    "ef": ("", 0),
    "rms": ("{}", 1),
    "noise_rms": ("{}", 1),
}
_FITTED = ("white", "level", "corner", "ef")
_USEFUL = 0.4  # the largest relative σ that still tells anything
_USEFUL_EF = 0.25
_SLIGHT = 0.05  # in ln S: a smaller misfit is covered without a word


def analyse(data: Data) -> Analysis:
    if (record := data.siblings.get(CAPTURE)) and "f_max_Hz" not in record.header:
        data = data.without(["f_max_Hz"])  # the reader's, for a 1/f law: an rms is of all the band
    options = read_options(Options, data.header, data.source)
    measured = read_spectrum(data, options)
    bins, unit, (low, high) = measured.bins, measured.unit, measured.band
    inside = (bins.frequency >= low) & (bins.frequency <= high)
    tones = find_tones(bins, measured.window.leakage_bins)
    used = inside & ~bins.masked
    for tone in tones:
        if (rest := used & ~tone.lobe).sum() >= LEAST_BINS:
            used = rest
    tones = [tone for tone in tones if low <= tone.line.frequency <= high]
    fit = fit_plain(bins.where(used), measured.window.correlation)
    power = band_power(bins, tones, fit.density, measured.band, measured.window.correlation)

    units = {"white": f"{unit}²/Hz", "level": f"{unit}²/Hz", "corner": "Hz", "ef": ""}
    found = {
        name: Estimate(value, sigma, units[name], fit.systematic[name])
        for name, (value, sigma) in fit.results.items()
    }
    found |= {"rms": _root(power.whole, unit), "noise_rms": _root(power.noise, unit)}
    if "level" in found:
        found["level"] = replace(found["level"], at={"f_Hz": fit.pivot})
    for name, estimate in found.items():
        of_gain = _RESULTS[name][1] * measured.tolerance * estimate.value
        found[name] = replace(estimate, systematic=math.hypot(estimate.systematic, of_gain))
    useful = {name: _USEFUL * each.value for name, each in found.items()} | {"ef": _USEFUL_EF}
    checked = verify(found, list(_predictions(measured, fit, found, useful)), useful, options.risk)

    lines = [
        _line(*pair, unit, measured.tolerance) for pair in zip(tones, power.tones, strict=True)
    ]
    result = {"unit": unit, "f_min_Hz": low, "f_max_Hz": high, "level_frequency_Hz": fit.pivot}
    for name, (suffix, _) in _RESULTS.items():
        end, known = f"_{suffix.format(unit)}" if suffix else "", checked.estimates.get(name)
        result |= {
            f"{name}{end}": known and known.value,
            f"{name}_sigma{end}": known and known.sigma,
        }
    notices = [*measured.notices, *checked.notices]
    notices += [Notice(f"spectrum-{term}", f_Hz=at) for term, at in fit.corners.items()]
    notices += (
        [Notice("spectrum-no-flicker", from_Hz=low)]
        if "level" not in found and not checked.notices
        else []
    )
    return Analysis(
        {**result, "lines": lines},
        _headline(checked.estimates, measured, fit, len(lines)),
        (_plot(measured, fit, inside, used),),
        line_tables(lines, unit),
        estimates=checked.estimates,
        notices=tuple(notices),
        withheld=checked.withheld,
    )


def _predictions(
    measured: Measured, fit: PlainFit, found: Mapping[str, Estimate], useful: Mapping[str, float]
) -> Iterator[Prediction]:
    """The rms is a sum of the bins, so a misfit does not move it."""

    def by(share: float, names: Sequence[str]) -> dict[str, float]:
        """What an error of ln S by this much does to each."""
        factors = {"ef": 0.5, "corner": 1.5, "rms": 0.5, "noise_rms": 0.5}
        return {n: share * factors.get(n, 1) * found[n].value for n in names if n in found}

    if measured.overloaded:
        yield Prediction(0.0, dict.fromkeys(found, math.inf), Notice("spectrum-overloaded"))
    for overlap in measured.overlaps:
        step = abs(overlap.ratio_db) * math.log(10) / 10
        if step > _SLIGHT:
            chance = normal_tails(overlap.ratio_db / overlap.sigma_db)
            seen = {"spans_Hz": overlap.settings, "step_dB": overlap.ratio_db}
            yield Prediction(chance, by(step, list(found)), Notice("spectrum-spans-differ", **seen))
    if misfit := fit.miss > _SLIGHT and fit.chance < FALSE_ALARM:
        notice = Notice("spectrum-misfit", miss=fit.miss, f_Hz=fit.worst)
        moves = by(2 * fit.miss, _FITTED) | by(2 * fit.white_miss, ["white"])
        yield Prediction(0.0, moves, notice)
    white = found["white"]
    if fit.plateau > white.value or (fit.plateau and not white.sigma < useful["white"]):
        moves = dict.fromkeys(found.keys() & {"white", "corner"}, math.inf)
        yield Prediction(0.0, moves, Notice("spectrum-two-levels", f_Hz=fit.corners["bump"]))
    elif not misfit and (
        vague := [n for n in _FITTED if n in found and not found[n].sigma < useful[n]]
    ):
        code = "spectrum-white-hidden" if "white" in vague else "spectrum-flicker-faint"
        yield Prediction(0.0, {name: found[name].sigma for name in vague}, Notice(code))


def _root(power: tuple[float, float], unit: str) -> Estimate:
    rms = math.sqrt(power[0])
    return Estimate(rms, power[1] / (2 * rms), unit)


def _line(
    tone: Tone, power: tuple[float, float] | None, unit: str, tolerance: float
) -> dict[str, Any]:
    rms = _root(power, unit) if power else None
    return {
        **describe_line(tone.line),
        f"rms_{unit}": rms and rms.value,
        f"rms_sigma_{unit}": rms and math.hypot(rms.scatter, tolerance * rms.value),
    }


def _headline(
    estimates: Mapping[str, Estimate], measured: Measured, fit: PlainFit, lines: int
) -> tuple[tuple[str, str], ...]:
    def shown(name: str) -> str:
        if not (known := estimates.get(name)):
            return "–"
        if name == "ef":
            return format_uncertain(known.value, max(known.sigma, 0.001))
        if name in ("white", "level"):
            known = _root((known.value, known.sigma), f"{measured.unit}/√Hz")
        return with_percent(known.value, known.sigma, known.unit)

    band = " to ".join(format_quantity(end, "Hz") for end in measured.band)
    rows = [("White", shown("white")), ("Corner", shown("corner")), ("EF", shown("ef"))]
    if "level" in estimates:
        rows += [("1/f", shown("level")), ("", f"at {format_quantity(fit.pivot, 'Hz')}")]
    rows += [("rms", shown("rms")), ("", band)]
    if lines:
        rows += [("Lines", f"{lines}; without them,"), ("", shown("noise_rms"))]
    return tuple(rows)


def _plot(measured: Measured, fit: PlainFit, inside: Mask, used: Mask) -> Plot:
    f, density = measured.bins.frequency, measured.bins.density
    smooth = np.geomspace(f[inside][0], f[inside][-1], 200)
    series = [Series("measured", f[used], density[used])]
    series += [Series("left out", f[~used], density[~used], "masked")] if not used.all() else []
    series += [Series("fit", smooth, fit.density(smooth), "fit")]
    axis = Axis("S_v" if measured.unit == "V" else "S_i", f"{measured.unit}²/Hz", True)
    return Plot("Spectrum", Axis("f", "Hz", True), axis, tuple(series), comparable=True)
