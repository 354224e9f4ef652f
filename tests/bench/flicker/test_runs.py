"""Whole 1/f runs on the simulated bench recover the device that is in it."""

import itertools
import math

import numpy as np
import pytest

from noisebench.core.windows import effective_averages
from noisebench.store.folder import RunFolder
from tests.bench.flicker.devices import level_error, level_sigma, random_bjt
from tests.support import play

SHORT = {"flicker.points": 3}


def assert_recovered(played, kf, af, ef=1.0):
    assert played.outcome.status == "complete", played.outcome.message
    assert played.result["af"] == pytest.approx(af, abs=0.05)
    assert abs(level_error(played.result, kf, af, ef)) < 0.10


def table(played, name="data"):
    return RunFolder(played.outcome.folder).table(name)


@pytest.mark.parametrize(
    ("seed", "bench"),
    [
        (2, {"device.type": "pnp"}),
        (3, {"instruments.bias.driver": "4142b"}),
        (4, {"instruments.amplifier.driver": "sr570-manual"}),
    ],
)
def test_a_random_transistor_is_recovered(seed, bench):
    device = random_bjt(seed)
    played = play("demo-flicker", SHORT | device | bench, seed=seed)
    assert_recovered(played, device["sim.device.kf"], device["sim.device.af"])
    assert played.result["af_sigma"] <= 0.02
    assert level_sigma(played.result) <= 0.03
    assert [check.name for check in played.outcome.checks if check.passed] == ["floor"]


def test_the_three_front_ends_agree_within_their_error_bars():
    demos = ("demo-flicker", "demo-flicker-voltage", "demo-flicker-transfer")
    runs = [play(demo, SHORT, seed=seed) for seed, demo in enumerate(demos, 1)]
    for played in runs:
        assert_recovered(played, 4e-10, 1.8)
        assert played.result["warnings"] == []
        lowest = played.result["biases"][0]
        assert lowest["white_A2_per_Hz"] / lowest["expected_white_A2_per_Hz"] == pytest.approx(
            1, 0.1
        )
    for a, b in itertools.combinations((played.result for played in runs), 2):
        assert abs(a["af"] - b["af"]) < 2.6 * math.hypot(a["af_sigma"], b["af_sigma"])
        apart = level_error(a, 4e-10, 1.8) - level_error(b, 4e-10, 1.8)
        assert abs(apart) < 2.6 * math.hypot(level_sigma(a), level_sigma(b))


def test_a_chirp_and_a_current_amplifier_measure_the_transfer_function_too():
    settings = {"flicker.front_end": "transfer", "sim.faults": '["no-swept-sine"]'}
    played = play("demo-flicker", SHORT | settings)
    assert_recovered(played, 4e-10, 1.8)
    assert table(played, "response").header["sweep"] == "chirp"


def test_a_50_ohm_load_is_right_though_the_amplifier_is_the_louder():
    played = play("demo-flicker-voltage", SHORT | {"flicker.load_resistor": 50})
    assert_recovered(played, 4e-10, 1.8)


def test_an_nmos_is_biased_by_current_at_two_drain_voltages():
    played = play("demo-mos", {"flicker.points": 2})
    area_capacitance = 3.9 * 8.854e-12 / 7.5e-9 * 1e-6**2
    assert_recovered(played, 3e-27 / area_capacitance, 1.15, 0.95)
    assert played.result["kf"] / 3e-27 == pytest.approx(1, abs=0.25)
    data = table(played)
    current, vds = data.column("id_A"), data.column("vds_V")
    assert set(vds) == {1.5, 2.5}
    np.testing.assert_allclose([current.min(), current.max()], [10e-6, 500e-6], rtol=0.01)
    top, early = current > 4e-4, 1 + 0.04 * vds
    square_law_gm = np.sqrt(2 * 1.2e-3 * current * early)
    np.testing.assert_allclose(data.column("gm_S")[top], square_law_gm[top], rtol=0.02)
    np.testing.assert_allclose(data.column("gds_S"), 0.04 * current / early, rtol=0.03)


def test_a_pmos_is_biased_by_gate_voltage_on_a_load():
    settings = {
        **{"device.type": "pmos", "instruments.amplifier.driver": "sr560"},
        **{"flicker.vgs": "[0.7, 0.9, 1.3]", "flicker.vds": "[1.5]", "flicker.load_resistor": "2k"},
    }
    played = play("demo-mos", settings)
    assert_recovered(played, 3e-27 / (3.9 * 8.854e-12 / 7.5e-9 * 1e-12), 1.15, 0.95)
    assert set(table(played).column("vgs_V")) == {-0.7, -0.9, -1.3}


def test_burst_noise_is_found_and_captured():
    played = play("demo-flicker-burst", {"flicker.points": 4})
    assert_recovered(played, 4e-10, 1.8)
    biases, burst = played.result["biases"], played.result["traps"][0]
    assert [len(bias["lorentzians"]) for bias in biases] == [0, 0, 0, 1]
    data = table(played)
    narrow = (data.column("f_Hz") == 0) & (data.column("span_Hz") == 100)
    by_bias = np.bincount(data.column("bias")[narrow].astype(int), data.column("averages")[narrow])
    assert by_bias[1:].min() > 2.8 and played.outcome.notes == ()  # each can stand alone
    assert played.result["misfit"] == 1  # though the count of steps moves whole spans
    assert [own[:11] for own in played.result["warnings"]] == ["Burst noise"]
    assert burst["high_dwell_s"] == pytest.approx(4e-3, rel=0.2)
    assert burst["low_dwell_s"] == pytest.approx(9e-3, rel=0.2)
    gummel = table(played, "gummel")
    ib, ic = gummel.column("ib_A"), gummel.column("ic_A")
    in_collector = 2e-3 * 20e-6 * np.interp(20e-6, ib, np.gradient(ic, ib))
    assert burst["step_A"] == pytest.approx(in_collector, rel=0.1)


def test_further_averages_go_to_the_narrow_span_of_a_quiet_device():
    device = random_bjt(5, corners=(20, 20))
    played = play("demo-flicker", SHORT | device)
    assert_recovered(played, device["sim.device.kf"], device["sim.device.af"])
    assert played.result["af_sigma"] <= 0.02
    assert level_sigma(played.result) <= 0.03
    data = table(played)
    opening = data.column("f_Hz") == 0
    spans, averages = (data.column(name)[opening][9:] for name in ("span_Hz", "averages"))
    seconds = averages / spans
    assert seconds[spans == 100].sum() > 0.7 * seconds.sum() > 0


def test_each_bias_has_the_whole_band_and_one_visit_is_planned_to_do():
    device = random_bjt(6, corners=(400, 400))
    played = play("demo-flicker", {"flicker.points": 4} | device)
    assert_recovered(played, device["sim.device.kf"], device["sim.device.af"])
    assert 0.025 < level_sigma(played.result) <= 0.03
    data = table(played)
    narrow = (data.column("f_Hz") == 0) & (data.column("span_Hz") == 100)
    assert data.column("bias")[narrow].tolist() in ([1, 2, 3, 4], [1, 2, 3, 4, 4])
    assert data.column("averages")[narrow][0] == 1 < data.column("averages")[narrow].max()


def test_the_time_limit_ends_the_averaging():
    settings = {"flicker.level_sigma": "0.2 %", "flicker.time_limit": "3 min", "flicker.points": 2}
    played = play("demo-flicker", settings)
    started = RunFolder(played.outcome.folder).of_kind("decision")[1]["value"]
    assert played.outcome.status == "complete"
    assert 150 < played.outcome.bench_time - started < 190
    assert "is missed" in played.outcome.notes[-1]
    assert "flicker.time_limit" in played.outcome.notes[-1]


def test_a_fixed_count_is_kept():
    played = play(
        "demo-flicker", {"flicker.points": 2, "flicker.averages": 3, "flicker.overlap": 0}
    )
    np.testing.assert_allclose(table(played).column("averages"), 3)
    assert len(table(played)) == 2 * 3 * 401


@pytest.mark.parametrize("overlap", [0.0, 0.375, 0.5])
def test_effective_averages_are_those_of_the_scatter(overlap):
    length, count = 64, 12
    shared = round(length * overlap)
    noise = np.random.default_rng(0).standard_normal((3000, count * (length - shared) + shared))
    records = np.lib.stride_tricks.sliding_window_view(noise, length, 1)[:, :: length - shared]
    power = np.abs(np.fft.rfft(records * np.hanning(length + 1)[:-1])) ** 2
    density = power.mean(axis=1)[:, 4:-4]
    assert density.mean() ** 2 / density.var() == pytest.approx(
        effective_averages(count, overlap), rel=0.015
    )
