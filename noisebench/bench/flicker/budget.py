"""Where averages buy the most: the Fisher information that a second on each span brings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from noisebench.bench.flicker.plan import FlickerPlan
from noisebench.core.arrays import Floats
from noisebench.core.windows import FIRST_BIN, effective_averages
from noisebench.drivers.records import RecordedSetup, Recorder
from noisebench.drivers.roles import Analyzer, SpectrumSetup

_STEP_SECONDS = 8.0  # to set a bias, range the amplifier and check both afterwards
_SCOPE_STEP_SECONDS = 4.5
_SWEEP_SECONDS = 14.0
_FIRST_AVERAGES = 4  # with fewer, a mains line cannot be told from scatter
# On each span of the first pass: the seconds, and the least and the most averages.
_FIRST_ALONE, _FIRST_POOLED = (1.5, _FIRST_AVERAGES, None), (1.0, 1, 48)
_SPAN_CHANGE = 0.5  # seconds
_INCREMENTS = (1, 2, 5, 15)  # records that are handed out at a time, or seconds if that is more
_FIRST_INCREMENTS = 4
_SAME = 0.1  # of ln I: such biases tell nothing of AF
_AIM = 0.97  # of the target, so that one more round is seldom needed

Pace = Callable[[SpectrumSetup], SpectrumSetup]  # gives a setup as the analyzer will carry it out


@dataclass(frozen=True)
class Measured:
    """What is known of one bias so far."""

    current: float
    corner: float  # where the 1/f noise meets the white noise
    averages: Sequence[float]  # effective, for each span; all 0 before its first visit
    step: float  # seconds that a further visit costs


@dataclass(frozen=True)
class Precision:
    """The fit's present 1σ, and where its level is stated. AF's is 0 with one bias."""

    level_sigma: float  # relative
    af_sigma: float
    ef: float
    current: float
    frequency: float


def step_seconds(plan: FlickerPlan, analyzer: Analyzer) -> float:
    seconds = _SCOPE_STEP_SECONDS if isinstance(analyzer, Recorder) else _STEP_SECONDS
    return seconds + (_SWEEP_SECONDS if plan.front_end == "transfer" else 0.0)


def first_setups(
    plan: FlickerPlan,
    spans: Sequence[float],
    pace: Pace = lambda setup: setup,
    alone: bool = False,
) -> list[SpectrumSetup]:
    """The profile's fixed count, or just enough to show the whole band.

    The narrowest span leaves its mains lines to the wider ones and to the biases pooled, unless
    this spectrum is to stand `alone`.
    """
    pooled = len(spans) > 1 and not alone and (len(plan.vgs) or plan.points) >= _FIRST_AVERAGES
    seconds, least, most = _FIRST_POOLED if pooled else _FIRST_ALONE
    counts = np.rint(seconds / _tempo(plan, spans, pace)[0]).clip(least, most)
    return [
        pace(SpectrumSetup(span, plan.averages or int(count), plan.lines, plan.overlap))
        for span, count in zip(spans, counts, strict=True)
    ]


def allocate(
    plan: FlickerPlan,
    spans: Sequence[float],
    biases: Sequence[Measured],
    now: Precision,
    seconds: float,
    least: Sequence[SpectrumSetup],
    pace: Pace = lambda setup: setup,
) -> list[list[int]]:
    """Averages for the next visit to each bias, by span, that reach the target or use up `seconds`.

    Time is handed out in increments, each where it removes the most excess variance for its cost.
    A bias that is still to come has the `least` setups anyway, and zeros here if those will do.
    """
    hop, worth = _tempo(plan, spans, pace)
    record = plan.lines / np.array(spans)
    first = np.array([setup.duration for setup in least])
    units = np.diag(np.maximum(record, 1.0))
    if isinstance(pace(SpectrumSetup(spans[0], 1)), RecordedSetup):  # one record serves all spans
        first, units = np.full(len(spans), first.max()), np.full((1, len(spans)), units.max())
    increments = np.concatenate([count * units for count in _INCREMENTS])[:, None]

    each = np.array([_information(plan, spans, biases, index, now) for index in range(len(biases))])
    done, steps = np.array([b.averages for b in biases]), np.array([b.step for b in biases])
    known = np.einsum("bs,bsij->ij", done, each) + 1e-6 * np.eye(each.shape[-1])
    excess = _excess_variance(plan, biases, now, known)

    def averages(dwell: Floats) -> Floats:
        return np.where(dwell > 0, np.floor((dwell - record) / hop + 1.001), 0.0)

    def brought(dwell: Floats) -> Floats:
        effective = np.where(dwell > 0, 1 + worth * (averages(dwell) - 1), 0.0)
        return np.asarray(np.einsum("...bs,bsij->...bij", effective, each))

    dwell, added = np.outer(~done.any(axis=1), first), np.zeros(len(biases), bool)
    # The first few biases tell little of the rest, so no first visit stakes much on them.
    longest = np.where(done.any(axis=1), np.inf, first.max() + _FIRST_INCREMENTS * units.max())
    while (left := excess(total := known + brought(dwell).sum(axis=0))) > 0:
        cost = np.where(increments > 0, increments + _SPAN_CHANGE * (dwell == 0), 0).max(axis=-1)
        cost += steps * ~dwell.any(axis=1)
        gained = left - excess(total + brought(dwell + increments) - brought(dwell))
        allowed = (cost <= seconds) & ((dwell + increments).max(axis=-1) <= longest)
        merit = np.where(allowed, gained / cost, 0.0)
        increment, bias = best = np.unravel_index(np.argmax(merit), merit.shape)
        if merit[best] <= 0:
            break
        dwell[bias] += increments[increment, 0]
        added[bias], seconds = True, seconds - cost[best]
    return [[round(count) for count in row] for row in averages(dwell) * added[:, None]]


def _excess_variance(
    plan: FlickerPlan, biases: Sequence[Measured], now: Precision, known: Floats
) -> Callable[[Floats], Floats]:
    """Gives, for an information matrix, by how much level and AF together exceed their targets."""
    # Scaled to the fit's own figures, which know of masked bins and the window.
    level, af = np.array([now.level_sigma, now.af_sigma]) ** 2 / np.diag(np.linalg.inv(known))[:2]
    scale = np.array([level / plan.level_sigma**2, (af or level) / plan.af_sigma**2]) / _AIM**2
    # In the end, the level is stated at the middle of all currents.
    away = np.log([bias.current / now.current for bias in biases])
    wanted = np.array([[1, away.mean()], [0, 1]]) if np.ptp(away) > _SAME else np.diag([1, 0])

    def excess(information: Floats) -> Floats:
        covariance = wanted @ np.linalg.inv(information)[..., :2, :2] @ wanted.T
        variances = np.diagonal(covariance, axis1=-2, axis2=-1)
        return np.asarray(np.maximum(variances * scale - 1, 0).sum(axis=-1))

    return excess


def _tempo(plan: FlickerPlan, spans: Sequence[float], pace: Pace) -> tuple[Floats, Floats]:
    """For each span, the seconds that one more average takes, and its worth beside a lone one."""
    many = [pace(SpectrumSetup(span, 1000, plan.lines, plan.overlap)) for span in spans]
    worth = [effective_averages(1000, setup.overlap) / 1000 for setup in many]
    return np.array([setup.interval for setup in many]), np.array(worth)


def _information(
    plan: FlickerPlan,
    spans: Sequence[float],
    biases: Sequence[Measured],
    index: int,
    now: Precision,
) -> Floats:
    """Of one average on each span, about ln level, AF, EF and each bias's ln white."""
    bias, matrices = biases[index], []
    distance = math.log(bias.current / now.current)
    for span in spans:
        frequency = np.arange(FIRST_BIN, plan.lines + 1) * span / plan.lines
        frequency = frequency[frequency > max((s for s in spans if s < span), default=0.0)]
        share = 1 / (1 + (frequency / bias.corner) ** now.ef)
        slopes = np.zeros((len(frequency), 3 + len(biases)))
        slopes[:, 0] = share
        slopes[:, 1] = share * (distance if now.af_sigma or abs(distance) > _SAME else 0.0)
        slopes[:, 2] = -share * np.log(frequency / now.frequency)
        slopes[:, 3 + index] = 1 - share
        matrices.append(slopes.T @ slopes)
    return np.array(matrices)
