"""The 1/f procedure's checks, guards and prompts."""

from dataclasses import replace

import pytest

from noisebench.bench.events import Controls, Progress
from noisebench.bench.profile.load import load_job
from noisebench.bench.running.run import CheckPolicy
from noisebench.bench.running.session import Request, execute
from noisebench.core.errors import InputError, Stopped
from noisebench.core.view import Check, Plot
from noisebench.drivers.questions import Answer
from noisebench.store.folder import RunFolder
from tests.support import ScriptedOperator, cli, play

QUICK = {"flicker.points": 2, "flicker.spans": "[1600]", "flicker.averages": 8}


def card_error(result, kf=4e-10):
    """Of the card's level. QUICK's one span leaves a fit with a free EF too loose to judge by."""
    current = result["level_current_A"]
    return result["card_kf"] * current ** result["card_af"] / (kf * current**1.8) - 1


def titles(operator):
    return [question.title for question in operator.questions]


def disturbed(tmp_path, moment, change, profile="demo-flicker", settings=QUICK):
    """A run in which `change` is done to the simulated bench, once, at a line of progress."""
    job = load_job(
        profile, {key: str(value) for key, value in (settings | {"sim.seed": 1}).items()}
    )
    sim, pending = job.simulated_bench(), [change]

    def watch(event):
        if isinstance(event, Progress) and moment in event.text and pending:
            pending.pop()(sim)

    request = Request(job, tmp_path / "run", sim=sim)
    outcome = execute(request, ScriptedOperator(watch=watch), Controls())
    assert sim.outputs_on() == []
    return outcome


@pytest.mark.parametrize("profile", ["demo-flicker", "demo-flicker-voltage"])
def test_a_wrong_gain_fails_the_floor_check_before_the_device_is_connected(profile):
    called = cli(
        "run", profile, "--yes", "--json", "--seed=1", '--set=sim.faults=["amplifier-gain"]'
    )
    assert (called.code, called.json["status"]) == (3, "uncalibrated")
    [check] = called.json["checks"]
    assert (check["name"], check["passed"]) == ("floor", False)
    assert check["value"] == pytest.approx(0.83, abs=0.2)
    assert "Connect the transistor" not in called.err


def test_a_noisy_floor_fails_and_may_be_repeated(tmp_path):
    def wrong_resistor(sim):
        sim.rig.rewire({**sim.rig.wiring, "load_resistor": 1e3})

    job = load_job("demo-flicker", {key: str(value) for key, value in QUICK.items()})
    sim, pending = job.simulated_bench(), [wrong_resistor]

    def reply(question):
        if pending:
            pending.pop()(sim)
        return Answer("repeat") if "failed" in question.title else None

    outcome = execute(Request(job, tmp_path / "run", sim=sim), ScriptedOperator(reply), Controls())
    assert [check.passed for check in outcome.checks] == [False, True]
    assert outcome.status == "complete"


def test_an_inherited_check_is_not_made_again(tmp_path):
    job = load_job("demo-flicker", {key: str(value) for key, value in QUICK.items()})
    policy, operator = CheckPolicy((Check("floor", True, 0, 0.4, "+0.00 dB"),)), ScriptedOperator()
    outcome = execute(Request(job, tmp_path / "run", policy=policy), operator, Controls())
    assert outcome.status == "complete"
    assert not any("floor" in title for title in titles(operator))


def test_a_stopped_run_goes_on_from_its_last_bias(tmp_path):
    controls = Controls()

    def stop(event):
        if isinstance(event, Progress) and event.text.startswith("20 µA: averaging"):
            controls.stop(Stopped("Stopped."))

    first = play("demo-flicker", QUICK, operator=ScriptedOperator(watch=stop), controls=controls)
    assert first.outcome.status == "interrupted"
    folder, operator = first.outcome.folder, ScriptedOperator()
    outcome = execute(Request(load_job(str(folder)), folder, resume=True), operator, Controls())
    assert outcome.status == "complete"
    assert len(outcome.analysis.result["biases"]) == 2
    assert "Connect the transistor to the source units" not in titles(operator)
    assert not any("300 nA" in e.text for e in operator.events if isinstance(e, Progress))


def test_a_probe_that_lifts_while_averaging_stores_nothing(tmp_path):
    def lift(sim):
        sim.rig.rewire({**sim.rig.wiring, "source_resistor": 1e12})

    outcome = disturbed(tmp_path, "300 nA: averaging", lift)
    assert outcome.status == "failed"
    assert "Check the probes" in outcome.message
    assert RunFolder(outcome.folder).keys("data") == []


def test_a_wrong_source_resistor_is_noticed(tmp_path):
    def swap(sim):
        sim.rig.rewire({**sim.rig.wiring, "source_resistor": 100e3})

    outcome = disturbed(tmp_path, "300 nA: settling", swap)
    assert outcome.status == "failed"
    assert "flicker.source_resistor" in outcome.message


def test_noise_that_would_clip_the_amplifier_is_taken_on_a_lower_gain():
    played = play("demo-flicker", QUICK | {"sim.device.kf": 4e-5, "flicker.averages": 64})
    assert played.outcome.status == "complete"
    assert any("overloaded" in note for note in played.outcome.notes)
    assert abs(card_error(played.result, 4e-5)) < 0.1


def test_an_analyzer_that_stays_overloaded_ends_the_run(tmp_path):
    outcome = disturbed(
        tmp_path, "ranging", lambda sim: sim.faults.update({"analyzer-overload": ""})
    )
    assert outcome.status == "failed"
    assert "overloaded" in outcome.message
    assert RunFolder(outcome.folder).keys("data") == []


@pytest.mark.parametrize("profile", ["demo-flicker", "demo-flicker-voltage"])
def test_a_gain_command_that_is_lost_at_a_bias_is_sent_again(tmp_path, profile):
    def deafen(sim):
        twin, lost = sim.panels["amplifier"], []

        def handle(message, heard=twin.handle):
            if lost or not message.startswith(twin.GAIN_COMMAND):
                return heard(message)
            return lost.append(message)

        twin.handle = handle

    outcome = disturbed(
        tmp_path, "300 nA: ranging", deafen, profile, QUICK | {"flicker.averages": 64}
    )
    assert abs(card_error(outcome.analysis.result)) < 0.1


def test_the_supply_of_a_load_keeps_the_collectors_limit():
    played = play("demo-flicker-voltage", QUICK | {"limits.collector_voltage": 3})
    assert "I_b ends at" in played.outcome.notes[0]
    assert RunFolder(played.outcome.folder).table("data").column("ic_A").max() < 0.5e-3


def test_a_slow_filter_is_waited_for():
    played = play("demo-flicker", QUICK | {"sim.fixture.filter_time": 4, "flicker.averages": 64})
    assert abs(card_error(played.result)) < 0.06
    assert played.outcome.notes == ()


def test_a_slow_filter_of_a_gate_is_waited_for_though_its_current_hardly_moves():
    slow = {"sim.fixture.filter_resistance": 1e6, "sim.fixture.filter_time": 10}
    plan = {"flicker.points": 4, "flicker.id_max": "60u", "flicker.vds": "[1.5]"}
    played = play("demo-mos", QUICK | slow | plan)
    assert played.outcome.status == "complete"
    currents = sorted(set(RunFolder(played.outcome.folder).table("data").column("id_A")))
    assert currents[1:] == pytest.approx([18.2e-6, 33.0e-6, 60e-6], rel=0.02)


def test_a_load_that_the_device_shunts_is_corrected_and_covered():
    settings = {"sim.device.vaf": 2, "flicker.load_resistor": "5k", "flicker.ib_max": "4u"}
    played = play("demo-flicker-voltage", QUICK | settings | {"flicker.averages": 64})
    assert "density-unsure" in [notice["code"] for notice in played.result["notices"]]
    assert abs(card_error(played.result)) < 0.06


def test_the_operator_changes_the_fit_and_the_run_records_it():
    script = [
        *(Answer("band"), Answer("apply", {"f_min_Hz": "30", "f_max_Hz": "1k"})),
        *(Answer("drop"), Answer("apply", {"drop": "9"}), Answer("apply", {"drop": "1 2 3"})),
        *(Answer("drop"), Answer("apply", {"drop": "2"})),
        *(Answer("kf up"), Answer("af up"), Answer("accept")),
    ]

    def reply(question):
        return script.pop(0) if len(question.choices) > 1 else None

    operator = ScriptedOperator(reply)
    played = play("demo-flicker", QUICK | {"flicker.points": 3}, operator=operator)
    errors = [question.error for question in operator.questions if question.error]
    assert "not the number of a bias" in errors[0]
    assert "nothing is left to fit" in errors[1]
    band, drop, kf, af = (
        e["header"] for e in RunFolder(played.outcome.folder).of_kind("adjustment")
    )
    assert band == {"f_min_Hz": "30", "f_max_Hz": "1000"}
    assert played.result["dropped_A"] == [pytest.approx(float(drop["drop"]), rel=1e-4)]
    assert played.result["card_af"] == pytest.approx(float(kf["af"]) + 0.02, abs=1e-4)
    middle = played.result["level_current_A"]
    levels = [float(own["kf"]) * middle ** float(own["af"]) for own in (kf, af)]
    assert levels[1] / levels[0] == pytest.approx(1, abs=1e-3)
    shown = [e for e in operator.events if isinstance(e, Plot) and e.title == "Verification"]
    assert len(shown) == 6


@pytest.mark.parametrize(
    ("profile", "key", "value", "words"),
    [
        ("demo-flicker", "flicker.front_end", "voltage", "does not suit the SR570"),
        ("demo-flicker", "flicker.model", "bsim4", "no model for a device of type npn"),
        ("demo-flicker", "flicker.overlap", "0.9", "out of range"),
        ("demo-flicker", "sim.device.burst_stp", "1", "burst_step"),
        ("demo-flicker-voltage", "flicker.vce", "6", "no room for the drop"),
        ("demo-mos", "flicker.front_end", "transfer", "measured directly"),
        ("demo-mos", "flicker.vgs", "[3]", "limits.gate_voltage"),
    ],
)
def test_a_bad_profile_is_refused_before_anything_is_sourced(profile, key, value, words):
    with pytest.raises(InputError, match=words):
        load_job(profile, {key: value})


def test_the_template_is_for_a_real_bench_and_has_the_defaults():
    profile = load_job("template-flicker").profile
    assert not profile.simulated
    assert profile.flicker == type(profile.flicker)()


def test_a_creep_that_short_waits_miss_is_waited_for(tmp_path):
    def creep(sim):
        """Under the tolerance of one short wait, and over that of the ranging which follows."""
        started, terminal = sim.time, sim.rig.terminal

        def reading(name):
            read, left = terminal(name), max(1 - (sim.time - started) / 6, 0)
            return replace(read, current=read.current * (1 + 0.04 * left * (name == "base")))

        sim.rig.terminal = reading

    outcome = disturbed(tmp_path, "20 µA: settling", creep)
    data = RunFolder(outcome.folder).table("data")
    ib, ic = (data.column(name)[-1] for name in ("ib_A", "ic_A"))
    plain = RunFolder(play("demo-flicker", QUICK).outcome.folder).table("data")
    assert ic / ib == pytest.approx(plain.column("ic_A")[-1] / plain.column("ib_A")[-1], rel=3e-3)
