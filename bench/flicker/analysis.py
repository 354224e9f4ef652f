"""`fit flicker`: KF, AF and EF, and the model card."""

import math
from typing import Any

import numpy as np

from noisebench.bench.data import Data
from noisebench.bench.flicker.spectra import Trace, read_traces
from noisebench.bench.view import Analysis, Axis, Card, Estimate, Plot, Series, Table
from noisebench.errors import InputError
from noisebench.fit.flicker.joint import FlickerFit, fit_flicker
from noisebench.units import format_quantity, format_uncertain

_WINDOW_CORRELATION = {"hann": 1.944, "uniform": 1.0}


def analyse(data: Data) -> Analysis:
    warnings: list[str] = []
    traces, mains = read_traces(data, warnings)
    spectra = [trace.unmasked() for trace in traces]
    correlation = _WINDOW_CORRELATION.get(data.header.get("window", "").lower(), 1.0)
    try:
        fit, card_fit = (fit_flicker(spectra, correlation, ef) for ef in (None, 1.0))
    except np.linalg.LinAlgError:
        raise InputError(f"{data.source}: the spectra do not fix a 1/f model.") from None
    if math.isnan(fit.af):
        warnings.append("One bias cannot tell KF from AF. Measure at two or more.")
    if fit.widening > 1:
        warnings.append(
            f"The model does not fit: the misfit is {fit.widening:.1f} times the scatter, "
            "and the intervals are widened by as much."
        )
    device = data.header.get("device", "npn")
    card = f".model dut {device} (KF={card_fit.kf:.4g} AF={card_fit.af:.4f})"
    biases = [_bias(trace, white, fit) for trace, white in zip(traces, fit.whites, strict=True)]
    result = {
        "model": "gummel-poon",
        "kf": fit.kf,
        "kf_sigma": fit.kf * fit.kf_relative_sigma,
        "af": fit.af,
        "af_sigma": math.nan if math.isnan(fit.af) else fit.sigma(1),
        "ef": fit.ef,
        "ef_sigma": fit.sigma(2),
        "card": None if math.isnan(fit.af) else card,
        "mains_Hz": mains,
        "biases": biases,
        "warnings": warnings,
    }
    if math.isnan(fit.af):
        return Analysis(result, plots=(_plot(traces, fit),))
    headline = (
        ("AF", format_uncertain(fit.af, fit.sigma(1))),
        ("KF", f"{fit.kf:.2e} ± {100 * fit.kf_relative_sigma:.0f} %"),
        ("EF", format_uncertain(fit.ef, fit.sigma(2))),
    )
    return Analysis(
        result,
        headline,
        (_plot(traces, fit),),
        (_table(biases),),
        (Card("Gummel-Poon, fitted with EF = 1", card),),
        {"af": Estimate(fit.af, fit.sigma(1)), "ef": Estimate(fit.ef, fit.sigma(2))},
    )


def _bias(trace: Trace, white: float, fit: FlickerFit) -> dict[str, Any]:
    at_one_hertz = float(fit.flicker(trace.current, np.ones(1))[0])
    corner = (at_one_hertz / white) ** (1 / fit.ef) if fit.ef > 0.1 else math.nan
    seen = corner < 3 * trace.frequency[-1]
    return {
        "current_A": trace.current,
        "white_A2_per_Hz": white if seen else None,
        "expected_white_A2_per_Hz": trace.expected_white,
        "corner_Hz": corner if seen else None,
        "lorentzians": [],
    }


def _table(biases: list[dict[str, Any]]) -> Table:
    units = {
        "current_A": "A",
        "white_A2_per_Hz": "A²/Hz",
        "expected_white_A2_per_Hz": "A²/Hz",
        "corner_Hz": "Hz",
    }
    rows = (tuple(format_quantity(b[key], unit) for key, unit in units.items()) for b in biases)
    return Table("Biases", ("I_b", "White", "Expected", "Corner"), tuple(rows))


def _plot(traces: list[Trace], fit: FlickerFit) -> Plot:
    series = []
    for colour, (trace, white) in enumerate(zip(traces, fit.whites, strict=True)):
        f, masked = trace.frequency, trace.masked
        grid = np.geomspace(f[0], f[-1], 60)
        label = format_quantity(trace.current, "A", 2)
        series += [
            Series(label, f[~masked], trace.density[~masked], colour=colour),
            Series("masked", f[masked], trace.density[masked], "masked"),
            Series("fit", grid, fit.flicker(trace.current, grid) + white, "fit"),
        ]
    return Plot("Base noise", Axis("f", "Hz", True), Axis("S_ib", "A²/Hz", True), tuple(series))
