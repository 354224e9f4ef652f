"""Traps at the simulated bench."""

import pytest

from noisebench.bench.flicker.time_capture import span_and_duration
from tests.support import play

SPANS = [100.0, 800.0, 3200.0, 12800.0]


def test_the_span_follows_the_highest_corner_and_the_length_the_lowest():
    assert span_and_duration([10, 20], SPANS) == (800, pytest.approx(25.5, abs=0.1))
    assert span_and_duration([0.1], SPANS) == (100, 60)
    assert span_and_duration([1, 5000], SPANS) == (12800, pytest.approx(7.6, abs=0.1))


def test_traps_are_the_result_where_two_close_biases_give_no_card():
    changes = {"flicker.vgs": "[0.92, 1]", "flicker.averages": 8, "sim.device.burst2_step": 2.6e-3}
    played = play("demo-traps", changes)
    assert played.outcome.status == "complete", played.outcome.message
    assert played.result["card"] is None
    assert played.outcome.analysis.headline[0] == ("Traps", "2")
    followed = played.result["traps_over_bias"]
    for trap, step, depth in zip(followed, (4e-3, 2.6e-3), (0.3, 0.12), strict=True):
        shares = [point["relative_step"] for point in trap["points"]]
        assert shares == pytest.approx([step] * 2, rel=0.1)
        assert abs(trap["depth_over_tox"] - depth) < 3 * trap["depth_over_tox_sigma"] < 0.3
    assert not [text for text in played.result["warnings"] if text.startswith("At V_gs")]
