"""What a record cannot tell."""

import itertools
import math
from collections.abc import Iterator

from noisebench.analysis.traps.records import Record
from noisebench.core.units import format_quantity
from noisebench.fit.traps.dwells import gating
from noisebench.fit.traps.search import MOST_TRAPS
from noisebench.fit.traps.trap import Trap

_ENOUGH_TRANSITIONS = 60
_SHORTEST_DWELL = 6  # samples
_FAINT = 3.5  # σ of the noise on one edge
_MANY_SPIKES = 20
_UNSETTLED = 0.05  # of a step
_VAGUE = 0.15  # the relative σ of a dwell time


def doubts(record: Record) -> Iterator[str]:
    for number, trap in enumerate(record.traps, 1):
        name = f"Trap {number} ({format_quantity(trap.step, record.unit)})"
        yield from (f"{name} {text}" for text in _of_trap(record, trap))
    for (number, trap), (other, gate) in itertools.permutations(enumerate(record.traps, 1), 2):
        if (state := gating(trap.high, gate.high)) is not None:
            yield (
                f"Trap {number} switches mostly while trap {other} is {'high' if state else 'low'}"
                ": the one turns the other on and off. Its dwell times are means over both "
                "conditions, and its Lorentzian does not hold. Treat the two as one defect."
            )
    yield from _of_the_rest(record)


def _of_the_rest(record: Record) -> Iterator[str]:
    """Of what is in the record beside the traps."""
    if record.found.unexplained and len(record.traps) < MOST_TRAPS:
        yield (
            "The record holds many steps that no two-state trap accounts for, so the count of "
            "traps may be wrong. See the trace for steps of changing size, or for interference."
        )
    elif record.found.unexplained:
        yield (
            f"Steps remain beside the {MOST_TRAPS} traps, which are as many as can be fitted. "
            "They may be mistaken for these, and shorten their dwell times. Go by the spectrum."
        )
    elif corner := record.found.leftover_corner:
        yield (
            f"The spectrum has a Lorentzian near {format_quantity(corner, 'Hz', 2)} that no trap "
            "given accounts for. Unless a filter has its corner there, it is a trap too faint to "
            "follow, and the count is too low. Lower the noise, or try another bias."
        )
    # Behind a low-pass, a trap's dwell of under a sample falls short of its step, like a spike.
    fleeting = sum(own.transitions * math.pi * own.corner for own in record.traps)
    if (spikes := record.found.spikes) - fleeting * record.resolution >= _MANY_SPIKES:
        yield (
            f"{spikes} spikes of a few samples were taken out. A trap with a dwell near the "
            "sampling time looks the same, and is then not counted. Sample faster to tell them "
            "apart, or look for interference."
        )
    if record.traps and record.found.unsettled > _UNSETTLED:
        yield (
            "The edges are slow to settle, so the steps may come out too small, and short dwells "
            "are lost. Widen the amplifier's bandwidth."
        )
    if jumps := record.found.jumps:
        yield (
            f"The record makes {jumps} clear step{'s' * (jumps > 1)} that no trap accounts for: "
            "too few transitions for a dwell time, so no trap is given for them. Record at least "
            "30 times as long, and check that nothing touched the bench."
        )
    if record.found.periodic:
        yield (
            "The record switches at regular times, which no trap does, so that was left out. "
            "Look for a clock, a display or a switching supply near the fixture."
        )


def _of_trap(record: Record, trap: Trap) -> Iterator[str]:
    vagueness = max(trap.high_dwell_sigma / trap.high_dwell, trap.low_dwell_sigma / trap.low_dwell)
    if trap.transitions < _ENOUGH_TRANSITIONS:
        longer = len(record.values) * record.interval * 200 / trap.transitions
        yield (
            f"makes only {trap.transitions} transitions, too few for its dwell times, which are "
            f"uncertain by {100 * vagueness:.0f} %. Record for {format_quantity(longer, 's', 2)}."
        )
    elif trap.shared and vagueness > _VAGUE:
        yield (
            "has nearly the step of another, so an edge may be either's, and its dwell times are "
            f"uncertain by {100 * vagueness:.0f} %. Record for longer, or at another bias."
        )
    if (shortest := min(trap.high_dwell, trap.low_dwell)) < _SHORTEST_DWELL * record.resolution:
        yield (
            f"has a dwell time of {format_quantity(shortest, 's')}, near the sampling time of "
            f"{format_quantity(record.resolution, 's')}. Many dwells are missed, so its step and "
            "times may be off by more than their σ. Sample at "
            f"{format_quantity(20 / shortest, 'S/s', 2)} or faster, with the bandwidth to match."
        )
    elif trap.clarity < _FAINT:
        yield (
            f"is faint: an edge is only {trap.clarity:.1f} times the noise on it. It may be two "
            "traps, and its times may be off by more than their σ. Lower the noise, or the bias."
        )
    odd = [
        f"{spread:.2f} ({state})"
        for state, (spread, sigma) in zip(("high", "low"), trap.spreads, strict=True)
        if abs(spread - 1) > 0.1 + 3.5 * sigma * min(spread, 1)
    ]
    if odd:
        yield (
            f"has dwells that are not exponential: they scatter by {' and '.join(odd)} times "
            "their mean, and a two-state trap's by 1. No one time describes them. See the "
            "dwell histogram for a third state, or a bias or temperature that moved."
        )
