"""The 1/f law, held against all that was measured: each miss is covered, or a number withheld."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from noisebench.analysis.flicker import uncertainty
from noisebench.analysis.flicker.families import bounds_of
from noisebench.analysis.flicker.fitting import CREDIBLE_EF, Fits, has_few_traps
from noisebench.analysis.flicker.inputs import Inputs
from noisebench.analysis.flicker.modelling import bend_of
from noisebench.analysis.flicker.white import flicker_floor, whites
from noisebench.analysis.verify import Prediction, verify
from noisebench.core.arrays import Floats
from noisebench.core.notices import Notice
from noisebench.core.view import Estimate
from noisebench.fit.constants import DB_PER_NEPER

_USEFUL = {"ln_level": 0.35, "af": 0.25, "ef": 0.25, "ln_kf": math.inf}
_SLIGHT = {"ln_level": 0.02, "af": 0.01, "ef": 0.01}
_LOOSEST = 0.5  # 1σ of AF; or of ln level, where no extra term was found and so no miss
_OF_RANGES = ("af-out-of-range", "ef-out-of-range", "af-too-loose", "flicker-ambiguous")
_SIGMAS = 4.0
_ALIKE = 0.1
_ABSURD = math.log(200)
_OVERLAP_ALLOWANCE_DB = 0.2
_FLOOR_ERROR = 0.1  # of the front end's 1/f noise, as it was measured
_ROUGHEST = 3.0  # the miss of the spectra, over that allowed of their levels
_EF_ALLOWANCE = 0.03
_NOTABLE_MISS = 0.05  # rms, in ln S


def verified(inputs: Inputs, fits: Fits) -> Fits:
    law, model = fits.law, inputs.target.family
    on_af = not (model.by_gm or model.unified)  # else the card does not rest on it
    scatters = {"af": law.af_sigma, "ef": law.ef_sigma}
    scatters["ln_level"] = law.level_relative_sigma if on_af else 0.0
    useful = _USEFUL if on_af and math.isfinite(law.af) else _USEFUL | {"af": math.inf}
    shifts = uncertainty.model_shifts(fits, has_few_traps(inputs))
    estimates = {
        name: Estimate(0.0, np.nan_to_num(scatters.get(name, 0.0)), systematic=shift)
        for name, shift in shifts.items()
    }
    loose = math.hypot(estimates["af"].sigma, bend_of(fits)[1] / 3)
    predictions = [
        *_ranges(inputs, fits, on_af, loose, shifts["ln_level"]),
        *_assumptions(fits),
        *_collector_currents(fits),
        *_white_levels(inputs, fits),
        *_overlaps(fits),
        *_floors(inputs, fits),
        *_spectra(inputs, fits),
    ]
    found = verify(estimates, predictions, useful, inputs.options.risk, _SLIGHT)
    shifts |= {name: estimate.systematic for name, estimate in found.estimates.items()}
    withheld = {name.removeprefix("ln_"): code for name, code in found.withheld.items()}
    by_code = {each.notice.code: each.notice for each in predictions}
    notices, options = list(found.notices), inputs.options
    if "af" in withheld and loose > useful["af"] and withheld["af"] not in _OF_RANGES:
        withheld["af"] = "af-too-loose"  # with or without the miss
        notices.append(Notice("af-too-loose", sigma=loose))
    card = not (on_af and math.isnan(law.af) and not options.af)
    if card and set(withheld) - ({"af"} if options.af else set()):
        withheld["card"], card = next(iter(withheld.values())), False
    miss, tilt = fits.selection.best.fit.miss, 0.0 if model.frequency else _tilt(fits)
    rough = DB_PER_NEPER * math.hypot(miss, tilt) > _ROUGHEST * options.card_tolerance_dB
    if card and rough and not (options.kf or options.af):
        withheld["card"], card = "model-has-no-ef" if tilt > miss else "flicker-misfit", False
    if tilt and abs(law.ef - 1) > max(3 * law.ef_sigma, _EF_ALLOWANCE):
        told = {"model": model.title, "miss_dB": DB_PER_NEPER * tilt, "has_card": card}
        notices.append(Notice("model-has-no-ef", ef=law.ef, sigma=law.ef_sigma, **told))
    if code := withheld.get("level") or withheld.get("af"):
        withheld["kf"] = code
    cause = by_code.get(withheld.get("level", ""))
    fits = replace(fits, gives_card=card, out_of_range=cause, shifts=shifts)
    return replace(fits, withheld=withheld, notices=tuple(notices))


def _tilt(fits: Fits) -> float:
    """The least rms in ln S by which EF = 1 misses the 1/f noise, where that is over the white."""
    seen = [p.grid[p.flicker(p.grid) > p.fit.white] for p in fits.points]
    spread = max((float(np.log(band).std()) for band in seen if len(band)), default=0.0)
    return spread * max(abs(fits.law.ef - 1) - 2 * fits.law.ef_sigma, 0)


def _miss(fits: Fits, notice: Notice, level: float, af: float = 0.0, ef: float = 0.0) -> Prediction:
    moves = {"ln_level": level, "af": af, "ef": ef}
    moves["ln_kf"] = math.hypot(level, af * math.log(fits.law.current))
    return Prediction(0.0, {name: move for name, move in moves.items() if move}, notice)


def _at_biases(fits: Fits, notice: Notice, sigmas: Floats, ef: float = 0.0) -> Prediction:
    """From each bias's 1σ of ln S: what they share moves the level, and the rest AF too."""
    to_level, to_af = uncertainty.line_gain(fits.points)
    own = sigmas - sigmas.min()
    af = max(float(np.linalg.norm(to_af * own)), abs(float(to_af @ sigmas)))
    return _miss(fits, notice, float(np.abs(to_level) @ sigmas) + 1e-12, af, ef)


def _ranges(
    inputs: Inputs, fits: Fits, on_af: bool, af_sigma: float, level_shift: float
) -> Iterator[Prediction]:
    law, (low, high) = fits.law, bounds_of(inputs.device).af
    if not CREDIBLE_EF[0] < law.ef < CREDIBLE_EF[1]:
        yield _miss(
            fits, Notice("ef-out-of-range", ef=law.ef), math.inf, math.inf if on_af else 0, math.inf
        )
    elif level_shift > (_USEFUL["ln_level"] if fits.selection.kept else _LOOSEST):
        yield _miss(fits, Notice("flicker-ambiguous"), math.inf, math.inf if on_af else 0, math.inf)
    elif on_af and (law.af <= low or law.af >= high):
        # A quiet device's AF may stray there by chance, and its level still holds.
        absurd = not low - 3 * law.af_sigma < law.af < high + 3 * law.af_sigma
        notice = Notice("af-out-of-range", af=law.af, low=low, high=high)
        yield _miss(fits, notice, math.inf if absurd else 0.0, math.inf)
    elif on_af and af_sigma > _LOOSEST:
        yield _miss(fits, Notice("af-too-loose", sigma=af_sigma), 0.0, math.inf)


def _assumptions(fits: Fits) -> Iterator[Prediction]:
    """What the referral had to take for granted."""
    doubts = [point.trace.doubts for point in fits.points]
    for notice in {notice.code: notice for each in doubts for notice, _ in each}.values():
        sigmas = [sum(sigma for n, sigma in each if n.code == notice.code) for each in doubts]
        most = _excess_white(fits) / 2 if notice.code == "ideality-not-given" else math.inf
        yield _at_biases(fits, notice, np.minimum(sigmas, most))


def _excess_white(fits: Fits) -> float:
    """ln of the most, at 2σ, by which an error of gain may have raised every white level."""
    tops = [
        (p.fit.white + 2 * p.fit.white_sigma) / (p.trace.expected_white or math.nan)
        for p in fits.points
    ]
    return math.log(max(min(filter(math.isfinite, tops), default=math.inf), _ALIKE + 1))


def _collector_currents(fits: Fits) -> Iterator[Prediction]:
    """β_ac is scaled by I_c over the Gummel plot's. That holds while the factor is a constant."""
    traces = [point.trace for point in fits.points]
    sigmas, shares = np.zeros(len(traces)), [trace.ic_share for trace in traces if trace.ic_share]
    for supply in {trace.supply for trace in traces}:
        rows = [n for n, t in enumerate(traces) if t.supply == supply and t.ic_share]
        x, y = np.log([[traces[n].current for n in rows], [traces[n].ic_share or 1 for n in rows]])
        if len(rows) > 1 and np.diff(x).min() > 0.05:
            sigmas[rows] = np.abs(np.gradient(y, x))  # S is off by twice that, taken as 2σ
    if shares:
        yield _at_biases(fits, Notice("ic-off-gummel", shares=(min(shares), max(shares))), sigmas)


def _white_levels(inputs: Inputs, fits: Fits) -> Iterator[Prediction]:
    """Shot and thermal noise are known, so a miss may be one of gain, which the level shares."""
    traces = [point.trace for point in fits.points]
    white = whites(traces, fits.joint, bounds_of(inputs.device))
    if not white.off.any():
        return
    ratios = np.maximum(white.fitted, white.margin / _SIGMAS)[white.off] / white.due[white.off]
    logs = np.zeros(len(traces))
    logs[white.off] = np.minimum(np.abs(np.log(ratios)), _ABSURD)
    # The least of those errors holds for every bias that does not exclude it. One absurd bias is
    # no sign of the others' gain.
    least = ratios[np.argmin(logs[white.off])]
    alike = np.abs(white.fitted - least * white.due) < white.margin + _ALIKE * least * white.due
    if white.off.sum() > 1 or logs.max() < _ABSURD:
        logs[alike & ~white.off] = logs[white.off].min()
    biases = [trace.current for trace, off in zip(traces, white.off, strict=True) if off]
    notice = Notice("white-level-off", biases_A=biases, ratios=ratios.tolist())
    yield _at_biases(fits, notice, logs / 2)


def _overlaps(fits: Fits) -> Iterator[Prediction]:
    apart = [
        (index, overlap)
        for index, point in enumerate(fits.points)
        for overlap in point.trace.overlaps
        if abs(overlap.ratio_db) > max(_SIGMAS * overlap.sigma_db, _OVERLAP_ALLOWANCE_DB)
    ]
    if not apart:
        return
    sigmas = np.zeros(len(fits.points))
    for index, overlap in apart:
        sigmas[index] = max(sigmas[index], abs(overlap.ratio_db) / DB_PER_NEPER / 2)
    index, worst = max(apart, key=lambda pair: abs(pair[1].ratio_db))
    seen = {"spans_Hz" if worst.kind == "span" else "gains_V_per_A": worst.settings}
    notice = fits.points[index].trace.notice(
        "overlaps-disagree", count=len(apart), ratio_dB=worst.ratio_db, **seen
    )
    yield _at_biases(fits, notice, sigmas, ef=float(sigmas.mean()) / 4)


def _floors(inputs: Inputs, fits: Fits) -> Iterator[Prediction]:
    if floor := fits.floor:
        notice = Notice(
            "floor-found",
            white_A2_per_Hz=floor.white,
            flicker_A2_per_Hz=floor.flicker,
            gain_V_per_A=floor.gain,
        )
        yield _miss(fits, notice, *floor.moves)
        if floor.flicker or fits.points[0].trace.usual_floor:
            yield Prediction(0.0, {}, notice)  # a correction is told, however sure it is
        return
    traces = [point.trace for point in fits.points]
    white = whites(traces, fits.joint, bounds_of(inputs.device))
    # Two biases or more whose white noise nears its bound are the sign of a floor.
    excess = np.sum(white.fitted - white.margin > (white.due + white.most) / 2) > 1
    if (excess or fits.joint.error_scale > 1) and (beneath := flicker_floor(traces, fits.joint)):
        size, sigma, moves = beneath
        if size > (1 if excess else 3) * sigma:  # the levels bend as on a floor
            yield _miss(fits, Notice("floor-not-excluded"), *(np.abs(moves) * size / sigma / 2))
    at = np.array([fits.law.frequency])
    shares = np.array([point.background(at)[0] for point in fits.points]) / fits.levels
    buried = [p.trace.current for p, share in zip(fits.points, shares, strict=True) if share > 0.1]
    if buried:
        notice = Notice("flicker-near-floor", biases_A=buried)
        yield _at_biases(fits, notice, _FLOOR_ERROR * np.minimum(shares, 10))


def _spectra(inputs: Inputs, fits: Fits) -> Iterator[Prediction]:
    """The fit has widened its errors by any misfit. It is told where a user would see it."""
    by_law, shape = not inputs.target.family.unified, fits.selection.best.fit
    misfit = fits.joint.error_scale if by_law else shape.error_scale
    miss = math.hypot(shape.miss, fits.joint.level_scatter * by_law)
    if misfit > 1 and miss > _NOTABLE_MISS:
        mos = by_law and inputs.device.family == "mos"
        notice = Notice(
            "flicker-misfit", misfit=misfit, miss_dB=DB_PER_NEPER * miss, try_unified=mos
        )
        yield Prediction(0.0, {}, notice)
