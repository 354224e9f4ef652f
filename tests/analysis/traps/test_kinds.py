"""Records as benches give them come out right, and those that cannot say why."""

import numpy as np
import pytest

from benchmarks.trap_kinds import analysed
from benchmarks.trap_records import judged

SAMPLES = 50_000


@pytest.mark.parametrize(
    "kind",
    [
        *("three", "hum-60", "amplifier", "four-poles", "quantised", "offset", "negative"),
        *("none-flicker", "none-hum", "none-coarse", "none-low-passed"),
    ],
)
def test_traps_under_drift_and_hum(kind):
    result, truth = analysed(kind, 0, SAMPLES)
    judgement = judged(result["traps"], truth)
    assert judgement.counted
    assert np.all(np.abs(judgement.errors[:, 0]) < 0.1)
    assert np.all(np.abs(judgement.pulls) < 3.5)
    assert result["burst"] == (result["traps"] or [None])[0]


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("slow", "transitions"),
        ("fast", "near the sampling time"),
        ("hidden-gate", "not exponential"),
        ("gated", "turns the other on and off"),
    ],
)
def test_what_a_record_cannot_tell(kind, words):
    warnings = analysed(kind, 0, 30_000)[0]["warnings"]
    assert any(words in text for text in warnings), warnings
