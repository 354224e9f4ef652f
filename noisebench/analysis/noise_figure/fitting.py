"""The accepted points of one sweep, fitted together with all that the inputs tell of the device."""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np

from noisebench.analysis.noise_figure.options import Options
from noisebench.analysis.noise_figure.points import Point
from noisebench.core.view import Estimate
from noisebench.fit.constants import DB_PER_NEPER
from noisebench.fit.least_squares import linear_fit
from noisebench.fit.noise_figure import cascade, models, sweep
from noisebench.fit.noise_figure.hybrid_pi import Z0, HybridPi, Pads
from noisebench.fit.noise_figure.midband import Operating
from noisebench.fit.noise_figure.sweep import Fitted, Sweep
from noisebench.fit.selection import Selection

# 1σ of ln τ, ln C_j and ln C_μ, by where the elements come from.
_MEASURED, _OF_CARD, _OF_FT, _UNKNOWN = (0.02,) * 3, (0.15,) * 3, (0.7, 1.5, 1.5), (1.5,) * 3
_USUAL_SPEED = 25.0  # f_T/f, where f_T is not known
_GAIN_SIGMA_DB, _LEAST_GAIN_OFFSET_DB = 0.1, 0.5
MISSED_GAIN_DB = 0.4  # rms
_FEWEST_FOR_VBE = 5
_APART = 4.0  # σ
_USUAL_RE = 0.2  # 1σ, over r_b + R_E


@dataclass(frozen=True)
class SweepFit:
    points: list[Point]  # by rising current
    selection: Selection[Fitted]
    gain_miss_db: float  # rms; over MISSED_GAIN_DB the gain is not used

    @property
    def fitted(self) -> Fitted:
        return self.selection.best.fit

    def reach(self, name: str) -> float:
        """How far a term that the data do not exclude may move one of `Fitted.figures`."""
        return max((f.reach.get(name, 0.0) for f in self.selection.not_excluded), default=0.0)

    def estimate(self, name: str, unit: str = "Ω") -> Estimate:
        """Each cause in the budget moves all points at once, and the figure with them."""
        value, moves = self.fitted.figures[name]
        of_readings, of_the_rest = np.split(moves, [len(self.points)])
        budget = np.array([list(point.budget_db.values()) for point in self.points])
        shared = (of_readings / self.fitted.sweep.nf_sigma_db) @ budget[:, :-1]
        random = budget[:, -1] / [point.local_db for point in self.points]
        scatter = math.hypot(*of_readings * random) * math.sqrt(max(self.fitted.dispersion, 1))
        of_slopes = of_readings * np.sqrt(np.maximum(1 - random**2, 0))
        systematic = math.hypot(*shared, *of_slopes, *of_the_rest, self.reach(name))
        return Estimate(value, scatter, unit, systematic)


def fit_points(points: list[Point], options: Options, pads: Pads) -> SweepFit:
    """`points` are by rising current."""
    measured, (given, tried) = _sweep(points, options, pads), _terms(points, options)
    selection = sweep.fit_sweep(measured, given, tried, options.risk)
    if (
        gain_miss_db := float(np.sqrt(np.mean(selection.best.fit.gain_miss_db**2)))
    ) > MISSED_GAIN_DB:
        measured = replace(measured, gain_db=measured.gain_db * math.nan)
        selection = sweep.fit_sweep(measured, given, tried, options.risk)
    found = SweepFit(points, selection, gain_miss_db)
    if options.model == "published":
        return found
    fitted = found.fitted
    reflected = measured.reflected * fitted.size("reflected")
    # A reading that is off the curve may be the one at fault.
    apart = np.abs(fitted.nf_miss_db) > _APART * measured.nf_sigma_db
    missed = apart * fitted.nf_miss_db * fitted.ohms_per_db
    rows = zip(points, fitted.models(), fitted.own_rbb(), fitted.ohms_per_db, strict=True)
    solved = [
        replace(
            point,
            model=model,
            rbb=float(rbb),
            ohms_per_db=float(per_db),
            model_ohms=math.hypot(
                *fitted.figures[f"point {n}"][1], found.reach(f"point {n}"), missed[n]
            ),
            reflected=float(reflected[n]),
        )
        for n, (point, model, rbb, per_db) in enumerate(rows)
    ]
    return replace(found, points=solved)


def _terms(points: list[Point], options: Options) -> tuple[frozenset[str], frozenset[str]]:
    """Those that the inputs call for, and those to try."""
    if options.model == "published":
        return frozenset(), frozenset([sweep.CROWDING])
    whole = any(isinstance(point.model, models.Full) for point in points)
    tried = set(sweep.TERMS)
    if not whole:  # correlation acts as a shorter transit time, which is then free anyway
        tried.remove(sweep.CORRELATION)
    if not points[0].reading.frequency > 0:
        tried.remove(sweep.TRANSIT)
    return frozenset([sweep.TRANSIT] if whole or options.ft_Hz else []), frozenset(tried)


def _sweep(points: list[Point], options: Options, pads: Pads) -> Sweep:
    readings = [point.reading for point in points]
    ib, ic, nf_db, gain_db = np.array([(r.ib, r.ic, r.nf_db, r.gain_db) for r in readings]).T
    rbb, bias_db, local_db, of_slope = np.array(
        [(p.rbb, p.output_bias_db, p.local_db, p.slope_sigma / p.operating.slope) for p in points]
    ).T
    frequency = float(np.nan_to_num(points[0].reading.frequency))
    if options.model == "published":  # its r_b, as the readings that would truly mean them
        plain = (models.noise_figure_db(models.Midband(p.operating), p.rbb) for p in points)
        nf_db, frequency, pads = np.array(list(plain)), 0.0, Pads()
    if not frequency:  # R_E is then not told from capacitance
        gain_db = gain_db * math.nan
    emitter = _emitter_resistance(points)
    rows = [_elements(point, points, options, emitter) for point in points]
    device = HybridPi(*np.transpose([astuple(elements) for elements, _ in rows]))
    operating = Operating(ib, ic, options.source_resistor_ohm, options.temperature)
    source, meter = map(cascade.reflection, options.vswrs(readings[0].frequency))
    resistance = rbb + 1 / np.asarray(device.g_pi)
    per_neper = 2 * DB_PER_NEPER
    offset_db = math.hypot(_LEAST_GAIN_OFFSET_DB, per_neper * meter / 2)
    tilt_db = per_neper * source / 2 * (resistance - Z0) / (resistance + Z0)
    return Sweep(
        models.Full(operating, device, frequency, pads),
        rbb,
        np.transpose([tolerances for _, tolerances in rows]),
        nf_db,
        local_db,
        gain_db,
        np.hypot(_GAIN_SIGMA_DB, per_neper * of_slope),
        np.array([np.full(len(points), offset_db), tilt_db]),
        cascade.ratio(nf_db) * (1 - cascade.ratio(-bias_db)),
    )


def _elements(
    point: Point,
    points: list[Point],
    options: Options,
    emitter: tuple[float, float],
) -> tuple[HybridPi, tuple[float, ...]]:
    """With their tolerances. Without S-parameters or a card, they are those of a usual device."""
    if isinstance(point.model, models.Full):
        device = point.model.device
        of_re = 1 + max(device.re / 5, abs(emitter[0] - device.re))  # many cards leave RE out
        return device, (*_OF_CARD, of_re) if point.from_card else (*_MEASURED, 0)
    stated = options.ft_Hz or max(np.nan_to_num([each.transit for each in points]))
    transit = stated or _USUAL_SPEED * np.nan_to_num(point.reading.frequency) or 1.0
    tau, g_pi = 0.6 / (2 * math.pi * transit), 1 / point.operating.r_pi
    # A larger transistor has more capacitance, and less resistance.
    c_j, g_m = tau / max(min(each.rbb for each in points), 1), g_pi * point.operating.beta_ac
    device = HybridPi(point.rbb, emitter[0], 0, g_pi, g_m, 0, c_j + tau * g_m, c_j / 6)
    return device, (*(_OF_FT if options.ft_Hz else _UNKNOWN), emitter[1])


def _emitter_resistance(points: list[Point]) -> tuple[float, float]:
    """With its σ, from V_be = a + b·ln I_b + I_b·(r_b + R_E) + I_c·R_E.

    Heating lowers V_be and a shared ground lead raises it, so the gain has the last word.
    """
    ib, ic, vbe, rbb = np.array(
        [(p.reading.ib, p.reading.ic, p.reading.vbe, p.rbb) for p in points]
    ).T
    unknown = 0.0, _USUAL_RE * float(rbb.min()) + 0.01
    if len(np.unique(ib)) < _FEWEST_FOR_VBE or not np.isfinite(vbe).all():
        return unknown
    design = np.column_stack([np.ones(len(ib)), np.log(ib), ic])
    line = linear_fit(design, vbe - ib * rbb.min(), 1e-3)
    ohms, misfit = float(line.values[2]), math.sqrt(max(line.chi_square / (len(ib) - 3), 1))
    sigma = math.hypot(line.sigmas[2] * misfit, 1.0, ohms / 5)
    tells = sigma < max(unknown[1], ohms / 2) and ohms < rbb.min()
    return (max(ohms, 0.0), sigma) if tells else unknown
