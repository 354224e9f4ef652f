"""The clock of a time record: even, rounded or jittered."""

from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.formats.readings import fresh_readings

_JITTER = 1e-3
_LONGEST_GAP = 20  # mean steps
_FURTHEST_BACK = 2
_PIECE = 2**14
_COARSEST = 0.005  # of the duration, a last digit that still gives the rate


@dataclass(frozen=True)
class EvenSamples:
    values: Floats
    interval: float
    repeated: float = 0.0  # the share of them that stand in for a missing one
    polls: float = 1.0  # samples in the file to each of the meter's readings
    frozen: float = 0.0  # the time that is left out, as the reading stood still


def evenly_sampled(time: Floats, values: Floats, source: str) -> EvenSamples:
    """At the meter's own rate, which may be under the file's."""
    even = _on_even_clock(time, values, source)
    readings, polls, frozen = fresh_readings(even.values)
    return EvenSamples(
        readings, even.interval * polls, even.repeated, polls, frozen * even.interval
    )


def _on_even_clock(time: Floats, values: Floats, source: str) -> EvenSamples:
    """The nearest sample to each tick of an even clock. Interpolating would blunt every edge."""
    duration = float(time[-1] - time[0])
    step = duration / (len(time) - 1)
    # Times are often printed to six digits. A lost sample shows as half a step or more.
    furthest = _furthest_from_even(time, step)
    if step > 0 and (
        furthest <= 0.3 * step
        or (furthest <= 1e-5 * duration and not _skips(time, step))
        or furthest <= _last_digit(time) * step
    ):
        return EvenSamples(values, step)
    steps, error = np.diff(time), np.linspace(time[0], time[-1], len(time)) - time
    jitters = np.ptp(np.quantile(steps, [0.1, 0.9])) > _JITTER * step  # or else it has gaps
    # A step just above the last digit prints as a long one, at regular distances.
    jitters |= np.ptp(error) < 1.1 * step and np.count_nonzero(steps > 1.5 * step) > 2
    if not (jitters and -_FURTHEST_BACK * step < steps.min() <= steps.max() < _LONGEST_GAP * step):
        sample = int(np.argmax(np.abs(steps - abs(step)))) + 2
        where = {"source": source, "sample": sample, "time_s": time[sample - 1]}
        raise InputError(Notice("uneven-times", **where))
    if np.abs(error - error.mean()).max() < _FURTHEST_BACK * step:
        return EvenSamples(values, step)  # jitter about an even clock
    ticks = error + time
    ordered = np.maximum.accumulate(time)
    picks = np.searchsorted((ordered[1:] + ordered[:-1]) / 2, ticks)
    return EvenSamples(values[picks], step, float(np.mean(np.diff(picks) == 0)))


def _furthest_from_even(time: Floats, step: float) -> float:
    """Piece by piece, since a long record leaves no room for a second array of times."""
    ticks = time[0] + step * np.arange(min(_PIECE, len(time)))
    return max(
        float(np.abs(piece - ticks[: len(piece)] - step * start).max())
        for start in range(0, len(time), _PIECE)
        for piece in [time[start : start + _PIECE]]
    )


def _skips(time: Floats, step: float) -> bool:
    """Rounding repeats a time, or makes long steps often or regularly. Lost samples do not."""
    if (time[1:] == time[:-1]).any():
        return False
    long = np.flatnonzero(np.diff(time) > 1.5 * step)
    regular = len(long) > 2 and np.ptp(np.diff(long)) <= 2
    return 0 < len(long) < _JITTER * len(time) and not regular


def _last_digit(time: Floats) -> int:
    """In steps: as many samples share a printed time. 0 where rounding cannot be told so."""
    if (time[1:] < time[:-1]).any():
        return 0
    longest = int(np.diff(np.flatnonzero(np.r_[True, time[1:] != time[:-1], True])).max())
    return longest + 1 if 1 < longest <= max(_COARSEST * len(time), 10) else 0
