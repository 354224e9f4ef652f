"""Each procedure gives the same result with each driver. benchmarks/ has every combination."""

import functools
import math

import pytest

from tests.drivers.sets import SHORT, covering_sets, deviations, label, settings_for
from tests.support import play

SETS = [
    *(
        (demo, specs)
        for demo in ("demo-nf", "demo-flicker", "demo-diode")
        for specs in covering_sets(demo)
    ),
    # These add only the oscillators and the voltage amplifiers.
    *(
        (demo, specs)
        for demo in ("demo-nf-sweep", "demo-flicker-voltage")
        for specs in covering_sets(demo)[:3]
    ),
]


@functools.cache
def usual(demo):
    return play(demo, SHORT[demo], seed=0).outcome.analysis.estimates


@pytest.mark.parametrize("demo, specs", SETS, ids=[f"{d}:{label(s)}" for d, s in SETS])
def test_other_instruments_give_the_same_result(demo, specs):
    outcome = play(demo, SHORT[demo] | settings_for(demo, specs)).outcome
    assert outcome.status == "complete", outcome.message
    assert max(deviations(outcome.analysis.estimates, usual(demo)).values(), default=math.inf) < 4
