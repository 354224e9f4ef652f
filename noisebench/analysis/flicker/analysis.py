"""`fit flicker`: KF, AF and EF, the model card, and its verification."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from noisebench.analysis.cards.target import Target
from noisebench.analysis.cards.views import stated
from noisebench.analysis.extra_terms import as_json
from noisebench.analysis.flicker import findings, uncertainty
from noisebench.analysis.flicker.captures import find_traps, open_capture, together, traps_in
from noisebench.analysis.flicker.fitting import NoFlicker, fit_all
from noisebench.analysis.flicker.inputs import Inputs, read_inputs
from noisebench.analysis.flicker.mechanisms import Mechanisms, read_mechanisms
from noisebench.analysis.flicker.modelling import make_model, where_law_bends, without_law
from noisebench.analysis.flicker.plots import flicker_plots
from noisebench.analysis.flicker.predictions import verified
from noisebench.analysis.flicker.tables import flicker_tables, level_at, scientific
from noisebench.analysis.traps.options import recognises as is_capture
from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.devices import DEVICES
from noisebench.core.errors import InputError
from noisebench.core.estimates import label_of
from noisebench.core.units import format_quantity, format_uncertain
from noisebench.core.view import UNKNOWN, Analysis, Estimate
from noisebench.core.words import say
from noisebench.fit.flicker.law import PowerLaw
from noisebench.fit.flicker.published import corner_constant
from noisebench.formats.series import CAPTURE

_TOTALS = {key: f"{key}_total_sigma" for key in ("af", "kf", "ef")}
_TOTALS["level"] = "level_total_sigma_A2_per_Hz"


def analyse(data: Data) -> Analysis:
    if is_capture(data):
        return find_traps(data)
    is_record = CAPTURE in data.siblings  # the spectra were worked out from it
    if is_record and not any(device.current in data.columns for device in DEVICES.values()):
        return find_traps(replace(data.siblings[CAPTURE], header=data.header))
    capture = open_capture(data)
    try:
        spectra = _analyse_spectra(read_inputs(data))
    except InputError as error:
        no_flicker = isinstance(error, NoFlicker)
        records = traps_in(capture if is_record or no_flicker else None)
        if not records.result.get("records" if is_record else "levels"):
            raise
        cause = () if is_record and no_flicker else (error.notice,)
        return replace(records, notices=(*cause, *records.notices))
    return together(spectra, traps_in(capture), is_record)


def _analyse_spectra(inputs: Inputs) -> Analysis:
    fits = verified(inputs, fit_all(inputs))
    options, device, spectra, target = inputs.options, inputs.device, inputs.spectra, inputs.target
    by_law, mos = not target.family.unified, device.family == "mos"
    terms, tried = uncertainty.extra_terms(fits, by_law), uncertainty.tried_terms(fits)
    made, modelled, overlays = make_model(inputs, fits)
    modelled, bent = where_law_bends(inputs, modelled, made, overlays)
    concerns = list(findings.concerns(replace(fits, notices=modelled.notices), by_law))
    fits = modelled
    gms, of_gm = findings.transconductances(fits.points)
    if not (mos or (device.field_effect and any(gms))):
        gms, of_gm = [None] * len(fits.points), []
    notices = (
        *spectra.notices,
        *concerns,
        *terms.notices(tried),
        *of_gm,
        *made.notices,
    )
    failure = findings.no_result(fits, by_law)

    points, law = fits.points, fits.law
    biases = [findings.describe_bias(*pair, device) for pair in zip(points, gms, strict=True)]
    for bias, overlay in zip_longest(biases, overlays):
        for key in ("card", "ngspice", "kit"):
            bias[f"{key}_error_dB"] = overlay and overlay.error_db(key)
        bias |= {"kit_vgs_V": overlay.gate} if overlay and not by_law else {}
    tolerances = uncertainty.tolerance_covariance(options, points)
    shared = math.hypot(
        fits.shifts["ln_level"], 0 if tolerances is None else tolerances[0, 0] ** 0.5
    )
    physics = read_mechanisms(inputs, fits, gms, shared) if mos else Mechanisms({})

    # KF of a model that rests on g_m has no part in a law of the current.
    unit = math.nan if target.family.by_gm else made.normalisation or math.nan
    estimators = {name: _describe(found, unit) for name, found in fits.estimators.items()}
    wls = fits.estimators["wls"]
    estimators["wls"] |= {
        "f_l_Hz": wls and corner_constant(wls.kf),
        "f_l_sigma_Hz": wls and corner_constant(wls.kf) * wls.kf_relative_sigma,
        "gamma": wls and wls.af,
    }
    main = _describe(law, unit)
    if made.card and target.family.by_gm and not made.result["set_by_operator"]:
        main["kf"], main["kf_sigma"] = made.result["parameters"]["KF"].values()
    result = {
        "device": device.type,
        "model": target.key,
        "method": options.method,
        **main,
        "level_A2_per_Hz": law.level,
        "level_sigma_A2_per_Hz": law.level * law.level_relative_sigma,
        "level_current_A": law.current,
        "level_frequency_Hz": law.frequency,
        "level_bias": None,
        **bent,
        **_systematic(tolerances, law, bent.get("kf", main["kf"])),
        "misfit": fits.joint.error_scale,
        "dropped_A": sorted([*spectra.dropped, *(fault.trace.current for fault in fits.faults)]),
        "bad_biases": [
            {
                "current_A": fault.trace.current,
                "supply_V": fault.trace.supply,
                "cause": fault.cause,
                "seen": say(fault.seen),
            }
            for fault in fits.faults
        ],
        "rivals": as_json(tried),
        "estimators": estimators,
        "lorentzians_kept_out": fits.bursts_kept_out,
        "mains_Hz": spectra.mains,
        **physics.result,
        "biases": biases,
    }
    result |= {} if by_law else without_law(fits, options.gain_tolerance, made)
    result |= made.result
    estimates = _estimates(result, fits.shifts, () if by_law else target.family.amplitudes)
    estimates = {key: one for key, one in estimates.items() if key not in fits.withheld}
    result |= _without(result, fits.withheld)
    result |= {_TOTALS[key]: estimates.get(key, UNKNOWN).sigma for key in _TOTALS}
    figures = device.load("figures")(estimates) if device.figures else {}
    for name, figure in figures.items():
        result |= {
            name: figure.value,
            name.replace(f"_{figure.unit}", f"_sigma_{figure.unit}"): figure.sigma,
        }
    figures = {name: figure for name, figure in figures.items() if math.isfinite(figure.value)}
    estimates |= figures
    more = (
        (label_of(name), f"{format_uncertain(own.value, own.sigma)} {own.unit}")
        for name, own in figures.items()
    )
    headline = _headline(result, target) if by_law else _of_unified(result, target, estimates)
    labels = [point.trace.label for point in points]
    top = max(float(point.trace.spectrum.frequency.max()) for point in points)
    tables = flicker_tables(result, labels, device.symbols[0], top)
    return Analysis(
        result,
        (*headline, *more),
        (*flicker_plots(fits, device, gms, overlays, made.plots, by_law), *physics.plots),
        (*made.tables, *tables, *physics.tables, *terms.tables(tried)),
        (made.card,) if made.card else (),
        estimates,
        no_result=say(failure) if failure else "",
        notices=notices,
        withheld={**fits.withheld, **made.withheld},
    )


def _without(result: dict[str, Any], withheld: Mapping[str, str]) -> dict[str, Any]:
    """NaN, which is null in the JSON, for each number that is withheld."""
    keys = [key for key in ("af", "kf", "ef") if key in withheld]
    blank = dict.fromkeys(keys + [f"{key}_sigma" for key in keys], math.nan)
    estimators = {name: law | blank for name, law in result["estimators"].items()}
    if "level" in withheld:
        blank |= dict.fromkeys(("level_A2_per_Hz", "level_sigma_A2_per_Hz"), math.nan)
    return blank | {"estimators": estimators}


def _describe(law: PowerLaw | None, unit: float) -> dict[str, Any]:
    """KF is in the model's own units, and NaN where it cannot be told."""
    if law is None:
        return dict.fromkeys(("kf", "kf_sigma", "af", "af_sigma", "ef", "ef_sigma"))
    kf = law.kf * unit
    return {
        "kf": kf,
        "kf_sigma": kf * law.kf_relative_sigma,
        "af": law.af,
        "af_sigma": math.nan if math.isnan(law.af) else law.af_sigma,
        "ef": law.ef,
        "ef_sigma": law.ef_sigma,
    }


def _systematic(covariance: Floats | None, law: PowerLaw, kf: float) -> dict[str, float | None]:
    keys = ("level_systematic_A2_per_Hz", "af_systematic", "kf_systematic")
    if covariance is None:
        return dict.fromkeys(keys)
    jacobian = np.array([[law.level, 0], [0, 1 + 0 * law.af], [kf, -kf * math.log(law.current)]])
    return dict(
        zip(keys, np.sqrt(np.diag(jacobian @ covariance @ jacobian.T)).tolist(), strict=True)
    )


def _headline(result: dict[str, Any], target: Target) -> Iterator[tuple[str, str]]:
    if math.isfinite(result["af"]):
        yield "AF", format_uncertain(result["af"], result[_TOTALS["af"]])
    if result["kf"] > 0:
        yield "KF", scientific(result["kf"], result[_TOTALS["kf"]])
    yield "EF", format_uncertain(result["ef"], result[_TOTALS["ef"]])
    yield "Level", scientific(result["level_A2_per_Hz"], result[_TOTALS["level"]], "A²/Hz")
    current, frequency = level_at(result).values()
    yield "", f"at {format_quantity(current, 'A')}, {format_quantity(frequency, 'Hz')}"
    if result["method"] == "wls" and (wls := result["estimators"]["wls"])["f_l_Hz"] > 0:
        yield "f_L", scientific(wls["f_l_Hz"], wls["f_l_sigma_Hz"], "Hz")
    if result["card_kf"] is not None and (apart := _card_apart(result, target)):
        yield "Card", apart


def _of_unified(
    result: dict[str, Any], target: Target, found: Mapping[str, Estimate]
) -> Iterator[tuple[str, str]]:
    for name in target.family.amplitudes if result["parameters"] else ():
        key = name.lower()
        yield name, stated(result[key], found[key].sigma if key in found else None)
    yield "EF", format_uncertain(result["ef"], result[_TOTALS["ef"]])
    if result["rms_error_dB"] is not None:
        yield "Error", f"{result['rms_error_dB']:.2f} dB rms"


def _card_apart(result: dict[str, Any], target: Target) -> str:
    """What the card holds in place of the figures above it, and why."""
    kf, by_hand = f"{result['card_kf']:.2e}", result["set_by_operator"]
    if by_hand:
        return f"KF {kf}, {'by hand' if 'kf' in by_hand else 'AF set'}"
    if target.family.by_gm:
        return f"its AF is EF, {result['card_af']:.3f}"
    why = "in ngspice" if target.family.frequency else "at EF = 1"
    return f"KF {kf} {why}" if kf != f"{result['kf']:.2e}" else ""


def _estimates(
    result: dict[str, Any], model: Mapping[str, float], amplitudes: tuple[str, ...]
) -> dict[str, Estimate]:
    def estimate(name: str, shift: float, suffix: str = "", unit: str = "") -> Estimate:
        systematic = math.hypot(result.get(f"{name}_systematic{suffix}") or 0.0, shift)
        return Estimate(result[name + suffix], result[f"{name}_sigma{suffix}"], unit, systematic)

    level = result["level_A2_per_Hz"]
    found = {
        "af": estimate("af", model["af"]),
        "kf": estimate("kf", result["kf"] * model["ln_kf"]),
        "ef": estimate("ef", model["ef"]),
        "level": estimate("level", level * model["ln_level"], "_A2_per_Hz", "A²/Hz"),
    }
    found["level"] = replace(found["level"], at=level_at(result))
    for key in (name.lower() for name in amplitudes):
        if result[f"{key}_sigma"]:  # an error of gain scales all alike
            found[key] = estimate(key, abs(result[key]) * found["level"].systematic / level)
    return {key: one for key, one in found.items() if math.isfinite(one.value + one.scatter)}
