"""Devices outside the model, and mishaps, on the simulated bench."""

import pytest

from noisebench.bench.events import Controls
from noisebench.bench.profile.load import load_job
from noisebench.bench.running.session import Request, execute
from noisebench.drivers.sim.rigs.flicker import FlickerRig
from noisebench.store.folder import RunFolder
from tests.bench.flicker.devices import level_error
from tests.support import ScriptedOperator, need, play

FOUR = {"flicker.points": 4, "flicker.spans": "[100, 6400]", "flicker.averages": 8}
QUICK = {"flicker.points": 2, "flicker.spans": "[1600]", "flicker.averages": 8}


def assert_right(played):
    result, found = played.result, played.outcome.analysis.estimates
    assert played.outcome.status == "complete"
    assert abs(level_error(result, 4e-10, 1.8)) < 3 * found["level"].sigma / found["level"].value
    assert abs(result["af"] - 1.8) < 3 * found["af"].sigma < 0.1


@pytest.mark.parametrize(
    ("mishap", "current", "label"),
    [
        ("lift", "4.9u", "4.93 µA"),
        ("poor_contact", "0.3u", "300 nA"),
    ],
)
def test_a_bias_that_went_wrong_is_measured_again(mishap, current, label):
    played = play("demo-flicker", FOUR | {f"sim.fixture.{mishap}_current": current})
    assert [q.title for q in played.operator.questions if "wrong" in q.title] == [
        f"The bias {label} went wrong"
    ]
    assert (len(played.result["biases"]), played.result["dropped_A"]) == (4, [])
    assert_right(played)


@pytest.mark.parametrize(("mishap", "dropped"), [("oscillation", [2e-5]), ("lift", [])])
def test_a_bias_that_stays_wrong_is_left_out(mishap, dropped):
    lasting = {f"sim.fixture.{mishap}_current": "20u", "sim.fixture.mishap_lasts": 1}
    played = play("demo-flicker", FOUR | lasting)
    assert played.result["dropped_A"] == pytest.approx(dropped, rel=0.03)
    assert len(played.result["biases"]) == 3 and "left out" in played.outcome.notes[-1]
    assert_right(played)


def test_a_bias_whose_level_is_under_its_white_noise_is_not_left_out():
    device = {"sim.device.af": 2.6, "sim.device.kf": 4e-8}
    played = play("demo-flicker", device | {"flicker.averages": 2}, seed=5)
    assert (played.outcome.notes, played.result["dropped_A"]) == ((), [])
    assert played.result["biases"][0]["level_A2_per_Hz"] < 1e-28  # fitted to nothing


def test_a_wide_mosfet_in_the_linear_region_is_no_fault_of_the_amplifier():
    wide = {"flicker.vds": '["0.05 V"]', "sim.device.w": "123u", "flicker.width": "123u"}
    played = play("demo-mos", QUICK | wide)
    assert played.outcome.status == "complete"
    assert played.result["af"] == pytest.approx(1.15, abs=0.05)


def test_the_simulated_effects_are_named():
    effects = {"sim.device.drift_crossing": 5, "sim.fixture.bandwidth": "4k", "flicker.points": 3}
    played = play("demo-flicker", FOUR | effects | {"flicker.averages": 16})
    assert {own["term"] for own in played.result["rivals"] if own["kept"]} == {"drift", "roll_off"}
    assert_right(played)


@pytest.mark.parametrize(("demo", "stated"), [("demo-flicker", "pnp"), ("demo-mos", "pmos")])
def test_a_wrong_polarity_stops_at_the_dc_curves(tmp_path, demo, stated):
    sim = load_job(demo).simulated_bench()
    job = load_job(demo, {"device.type": stated})
    outcome = execute(Request(job, tmp_path / "run", sim=sim), ScriptedOperator(), Controls())
    assert outcome.status == "failed" and "polarity" in outcome.message
    assert sim.outputs_on() == []


def test_each_collector_voltage_has_its_own_gummel_plot():
    played = play(
        "demo-flicker",
        QUICK | {"flicker.vce": '["1 V", "3 V"]', "sim.device.vaf": 5, "flicker.averages": 64},
    )
    biases = played.result["biases"]
    assert [bias["vce_V"] for bias in biases] == pytest.approx([1, 3, 1, 3])
    # β differs by a third, so one plot for both would put them a factor 1.8 apart.
    assert biases[3]["level_A2_per_Hz"] / biases[2]["level_A2_per_Hz"] == pytest.approx(1, abs=0.1)
    assert not played.result["warnings"]
    assert load_job(str(played.outcome.folder)).profile.flicker.vce.each == (1, 3)
    assert len(RunFolder(played.outcome.folder).keys("gummel")) == 2


@pytest.mark.parametrize("bf", [140, 70])
def test_a_wrong_card_shows_in_the_dc_curves(tmp_path, bf):
    need("ngspice")
    card = tmp_path / "q.lib"
    card.write_text(f".model q npn(IS=2e-17 BF={bf} ISE=6e-15 NE=1.7 IKF=12m VAF=50 RB=120 RE=4)")
    played = play("demo-flicker", QUICK | {"flicker.card": card})
    [question] = [q for q in played.operator.questions if q.title == "The card's DC curves"]
    assert ("misses the Gummel plot" in question.text) == (bf == 70)


def test_a_wrong_source_resistor_is_covered_where_no_white_noise_shows_it(monkeypatch):
    monkeypatch.setattr(FlickerRig, "_source_resistor", lambda rig: 60e3)
    played = play(
        "demo-flicker-transfer",
        QUICK | {"sim.device.kf": 1e-7, "flicker.ib_max": "10u"},
    )
    level = played.outcome.analysis.estimates["level"]
    assert (error := level_error(played.result, 1e-7, 1.8)) > 0.3
    assert error / (1 + error) < 2 * level.sigma / level.value


def test_the_transconductance_follows_a_current_that_has_moved(monkeypatch):
    plan = QUICK | {"flicker.vds": '["1.5 V"]', "flicker.id_min": "80u"}
    gate = FlickerRig._filtered_voltage
    monkeypatch.setattr(FlickerRig, "_filtered_voltage", lambda rig: 1.03 * gate(rig))
    low = play("demo-mos", plan).result["biases"][0]
    assert low["current_A"] > 90e-6
    assert low["gm_S"] == pytest.approx((2 * 1.2e-3 * 1.06 * low["current_A"]) ** 0.5, rel=0.04)
