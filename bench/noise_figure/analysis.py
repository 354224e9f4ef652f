"""`fit rbb`: base resistance at each bias, from the noise figure."""

import math
from dataclasses import dataclass

import numpy as np

from noisebench.bench.data import Data
from noisebench.bench.view import Analysis, Axis, Estimate, Plot, Series, Table
from noisebench.errors import InputError, suggest
from noisebench.fit.noise_figure import midband
from noisebench.units import format_quantity, format_uncertain

_LOWEST_GAIN_DB = -3.0
_NF_SIGMA_DB = 0.1


@dataclass(frozen=True)
class Point:
    ib: float
    ic: float
    nf_db: float
    gain_db: float
    rbb: float = math.nan
    rbb_sigma: float = math.nan
    reason: str | None = None  # why it is rejected


def analyse(data: Data) -> Analysis:
    model = data.header.get("model", "midband")
    if model != "midband":
        raise InputError(f'"{model}" is no model. {suggest(model, ["midband"])}')
    warnings: list[str] = []
    temperature = data.temperature(warnings)
    if "gain_dB" not in data.columns:
        warnings.append("There is no gain column, so points of low gain cannot be rejected.")
    points = [_point(data, row, temperature) for row in range(len(data))]
    accepted = [point for point in points if not point.reason]
    result = {
        "model": model,
        "points": [
            {
                "ib_A": point.ib,
                "ic_A": point.ic,
                "nf_dB": point.nf_db,
                "gain_dB": point.gain_db,
                "rbb_ohm": point.rbb,
                "rbb_sigma_ohm": point.rbb_sigma,
                "rbb_sparam_ohm": None,
                "accepted": not point.reason,
                "reason": point.reason,
            }
            for point in points
        ],
        "warnings": warnings,
    }
    if not accepted:
        warnings.append("No point was accepted.")
        return Analysis(result, plots=_plots(points), tables=(_table(points),))
    best = min(accepted, key=lambda point: point.nf_db)
    headline = (
        ("r_b", format_uncertain(best.rbb, best.rbb_sigma, "Ω")),
        ("NF min", f"{best.nf_db:.2f} dB at {format_quantity(best.ib, 'A', 2)}"),
    )
    estimates = {"rbb_ohm": Estimate(best.rbb, best.rbb_sigma, "Ω")}
    return Analysis(result, headline, _plots(points), (_table(points),), estimates=estimates)


def _point(data: Data, row: int, temperature: float) -> Point:
    ib, ic = (abs(float(data.column(name)[row])) for name in ("ib_A", "ic_A"))
    nf_db = float(data.column("nf_dB")[row])
    gain_db = float(data.columns["gain_dB"][row]) if "gain_dB" in data.columns else math.nan
    known = (ib, ic, nf_db, gain_db)
    if "in_compliance" in data.columns and data.columns["in_compliance"][row]:
        return Point(*known, reason="a source was at its limit")
    if not (ib > 0 and ic > 0 and abs(nf_db) < 100):
        return Point(*known, reason="no valid reading")
    operating = midband.Operating(ib, ic, data.positive("source_resistor_ohm", 50), temperature)
    rbb = midband.base_resistance(operating, nf_db)
    if gain_db < _LOWEST_GAIN_DB:
        return Point(*known, reason="gain under −3 dB")
    if rbb is None:
        return Point(*known, reason="below the shot-noise limit")
    return Point(*known, rbb, _NF_SIGMA_DB * midband.ohms_per_db(operating, rbb))


def _table(points: list[Point]) -> Table:
    rows = (
        (
            format_quantity(point.ib, "A"),
            format_quantity(point.ic, "A"),
            format_quantity(point.nf_db, "dB"),
            format_quantity(point.gain_db, "dB"),
            f"rejected: {point.reason}"
            if point.reason
            else format_uncertain(point.rbb, point.rbb_sigma, "Ω"),
        )
        for point in points
    )
    return Table("Points", ("I_b", "I_c", "NF", "Gain", "r_b + R_E"), tuple(rows))


def _plots(points: list[Point]) -> tuple[Plot, ...]:
    ib, nf, rbb, sigma = np.array([(p.ib, p.nf_db, p.rbb, p.rbb_sigma) for p in points]).T
    good = np.array([not point.reason for point in points])
    x = Axis("I_b", "A", True)
    u_curve = (
        Series("measured", ib[good], nf[good], "points", np.full(good.sum(), _NF_SIGMA_DB)),
        Series("rejected", ib[~good], nf[~good], "masked"),
    )
    resistance = Series("from noise", ib[good], rbb[good], "points", sigma[good])
    return (
        Plot("Noise figure", x, Axis("NF", "dB"), u_curve),
        Plot("Base resistance", x, Axis("r_b + R_E", "Ω"), (resistance,)),
    )
