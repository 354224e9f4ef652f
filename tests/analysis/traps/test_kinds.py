"""Records as benches give them come out right, and those that cannot say why."""

import numpy as np
import pytest

from benchmarks.trap_accuracy import analysed as fitted
from benchmarks.trap_kinds import analysed
from benchmarks.trap_records import judged, judged_levels, metered_record, verdict, weak_record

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


@pytest.mark.parametrize("seed", [1, 2, 6, 7, 11, 12])
def test_traps_behind_a_meter(seed):
    record = metered_record(seed, 20_000)
    judgement = judged(fitted(record.current)["traps"], record.traps)
    assert judgement.counted
    assert np.all(np.abs(judgement.pulls) < 3.5)


@pytest.mark.parametrize("seed", [4, 9, 14])
def test_a_defect_with_three_states_is_a_result(seed):
    record = metered_record(seed, 20_000)
    result = fitted(record.current)
    assert (result["defect_levels"], result["traps"], result["withheld"]) == ([3], [], [])
    assert np.all(np.abs(judged_levels(result["levels"], record.levels).pulls) < 3.5)


def test_a_trap_that_bursts_has_its_mean_dwells():
    (trap,) = analysed("hidden-gate", 0, SAMPLES)[0]["traps"]
    assert trap["bursts"]
    assert trap["high_dwell_s"] == pytest.approx(2e-3, rel=0.2)


@pytest.mark.parametrize(
    ("kind", "code"),
    [("lone-step", "steps-without-levels"), ("none-spikes", "spikes-without-levels")],
)
def test_none_seen_is_only_for_noise_without_steps(kind, code):
    result = analysed(kind, 0, 30_000)[0]
    assert result["traps"] is result["levels"] is None
    assert {"name": "traps", "code": code} in result["withheld"]


def test_none_comes_with_a_step_that_is_true():
    records = [weak_record(seed, 8000) for seed in range(12)]
    verdicts = {verdict(fitted(record.current), record.traps) for record in records}
    assert {"right", "under the clear step"} <= verdicts
    assert "wrong count" not in verdicts


@pytest.mark.parametrize(
    ("kind", "seed", "expected"),
    [
        ("wide-spikes", 2, "right"),
        ("none-rung", 0, "withheld"),
        ("two-unequal", 1, "right"),
        ("three-equal", 2, "withheld"),
        ("five", 2, "withheld"),
    ],
)
def test_what_a_rival_explains_as_well_is_not_given(kind, seed, expected):
    assert verdict(*analysed(kind, seed, SAMPLES)) == expected


def test_levels_that_do_not_give_the_record_are_withheld():
    rng = np.random.default_rng(0)
    heights = np.repeat(rng.uniform(0, 100, 600), rng.geometric(1 / 30, 600))
    assert fitted(1e-6 + 1e-9 * (heights + rng.normal(size=len(heights))))["levels"] is None


@pytest.mark.parametrize(("seed", "defects"), [(126004, [3]), (136008, [2, 2, 2])])
def test_a_filters_tail_is_no_level_and_levels_that_factor_are_traps(seed, defects):
    assert fitted(metered_record(seed, SAMPLES).current)["defect_levels"] == defects
