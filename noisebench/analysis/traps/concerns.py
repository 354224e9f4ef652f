"""The verify step of a record, and what a record cannot tell."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

from noisebench.analysis.traps.records import Record
from noisebench.analysis.verify import Prediction, verify
from noisebench.core.notices import Notice
from noisebench.core.view import Estimate
from noisebench.fit.traps.finding import Trap
from noisebench.fit.traps.proposal import FEWEST_EDGES

_ENOUGH_TRANSITIONS = 60
_DUE_VISITS = 5  # to a level: chance then leaves it unvisited in under 1 record of 100
_SHORTEST_DWELL = 2  # samples
_USEFUL = 0.3  # the largest share by which a misfit may have moved the dwell times
_PERIODIC = Notice("periodic-switching")
_SLIPS = 0.05  # of the edges, which any fit may miss


def verified(record: Record) -> Record:
    """With the dwell times' σ widened for a misfit, or without the levels that it rules out.

    A record without levels has to pass for noise without steps.
    """
    found = record.found
    edges = sum(level.visits for level in found.levels)
    predictions = [
        Prediction(miss.chance, {"dwells": miss.size}, Notice("levels-misfit", view=view))
        for view, miss in found.misses.items()
    ]
    if clocked := len(found.traps) - len(record.traps):  # no Markov chain gives such a record
        alone = clocked == len(found.defects)
        predictions = [Prediction(0.0, {"dwells": math.inf if alone else 0.0}, _PERIODIC)]
    steps, spikes = round(found.steps_left), round(found.spikes)
    sizes = [trap.step for trap in found.traps]
    if len(found.traps) < len(found.defects):
        sizes += [upper.value - lower.value for lower, upper in pairwise(found.levels)]
    if min(sizes, default=math.inf) < 1.5 * found.digit:
        predictions = [Prediction(0.0, {"dwells": math.inf}, Notice("last-digit"))]
    elif found.shared or any(map(_disputed, found.traps)):
        predictions = [Prediction(0.0, {"dwells": math.inf}, Notice("edges-disputed"))]
    elif found.full and steps + spikes >= FEWEST_EDGES + _SLIPS * edges / 2:
        predictions = [Prediction(0.0, {"dwells": math.inf}, Notice("more-levels"))]
    elif edges:
        chance = float(steps < FEWEST_EDGES + _SLIPS * edges)
        notice = Notice("steps-unexplained", steps=steps)
        # A step that is smaller than those left over may be made of their parts.
        moved = math.inf if found.largest_left > min(sizes) else steps / edges
        predictions.append(Prediction(chance, {"dwells": moved}, notice))
    else:
        predictions += [
            Prediction(float(not count), {"dwells": math.inf}, notice)
            for count, notice in (
                (steps, Notice("steps-without-levels", steps=steps)),
                (spikes, Notice("spikes-without-levels", spikes=spikes)),
            )
        ]
    outcome = verify({"dwells": Estimate(1.0, 0.0)}, predictions, {"dwells": _USEFUL})
    if code := outcome.withheld.get("dwells"):
        found = replace(found, levels=(), traps=(), defects=())
        notice = next(notice for notice in outcome.notices if notice.code == code)
        notices = (*record.notices, Notice("traps-withheld", cause=notice))
        return replace(record, found=found, withheld=code, notices=notices)
    doubts = list(_doubts(record))[:1]
    notices = (*record.notices, *doubts, *outcome.notices, *_concerns(record))
    uncounted, misfit = doubts[0].code if doubts else "", outcome.estimates["dwells"].sigma
    return replace(record, notices=notices, uncounted=uncounted, misfit=misfit)


def _disputed(trap: Trap) -> bool:
    """It has edges enough, and yet a dwell time is not known to its own size."""
    worst = max(trap.high_dwell_sigma / trap.high_dwell, trap.low_dwell_sigma / trap.low_dwell)
    return trap.transitions >= _ENOUGH_TRANSITIONS and worst > 1


def _doubts(record: Record) -> Iterator[Notice]:
    """Where traps would give a defect's levels as well."""
    if record.found.even:
        yield Notice("steps-alike")
    for visits, hidden in record.found.as_two_traps:
        if hidden:
            yield Notice("steps-alike")
        elif visits < _DUE_VISITS:
            longer = len(record.values) * record.interval * 4 * _DUE_VISITS / visits
            yield Notice("level-unvisited", record_s=longer)


def _concerns(record: Record) -> Iterator[Notice]:
    tick = record.found.resolution
    for number, trap in enumerate(record.traps, 1):
        notice = partial(Notice, trap=number, **{f"step_{record.unit}": trap.step})
        if (count := trap.transitions) < _ENOUGH_TRANSITIONS:
            longer = len(record.values) * record.interval * 200 / count
            yield notice("trap-too-slow", transitions=count, record_s=longer)
        if (shortest := min(trap.high_dwell, trap.low_dwell)) < _SHORTEST_DWELL * tick:
            yield notice("trap-too-fast", dwell_s=shortest, sampling_s=tick, rate_Hz=20 / shortest)
    if record.found.clipped:
        yield Notice("record-clipped", share=record.found.clipped)
    if 0 < record.found.jumps < FEWEST_EDGES:
        yield Notice("baseline-jumps", jumps=record.found.jumps)
    if record.found.spikes >= FEWEST_EDGES / 2:
        yield Notice("spikes-removed", spikes=round(record.found.spikes))
