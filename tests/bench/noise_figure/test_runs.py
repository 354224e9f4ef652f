"""Whole runs on the simulated bench."""

import itertools
import os
import time
from pathlib import Path

import numpy as np
import pytest

from noisebench.bench.events import BiasState, Controls
from noisebench.bench.noise_figure import spot as spot_mode
from noisebench.bench.profile.library import SHIPPED
from noisebench.bench.profile.load import load_job
from noisebench.bench.running.session import Request, execute
from noisebench.core.errors import InputError, Stopped
from noisebench.core.view import Analysis
from noisebench.drivers.questions import Answer
from noisebench.store.folder import RunFolder
from noisebench.tui.plain.operator import PlainOperator
from tests.analysis.noise_figure import devices
from tests.analysis.noise_figure.support import column, fit, told
from tests.support import ScriptedOperator, cli, play

FEW = {"noise_figure.ib": "[10e-6, 30e-6, 100e-6]"}
FEW_SET = ("--set", "noise_figure.ib=[10e-6, 30e-6, 100e-6]")


@pytest.mark.parametrize("seed", range(2))
def test_a_run_recovers_the_base_resistance(seed):
    rb = np.random.default_rng(seed).uniform(10, 120)
    played = play(
        "demo-nf", {"sim.device.rb": rb, "device.type": ("npn", "pnp")[seed % 2]}, seed=seed
    )
    assert played.outcome.status == "complete"
    found = [point["rbb_ohm"] for point in played.result["points"] if point["accepted"]]
    assert len(found) >= 11
    assert found == pytest.approx([rb + 0.5] * len(found), abs=3)
    assert played.outcome.analysis.estimates["rbb_ohm"].value == pytest.approx(rb + 0.5, abs=3)


def test_a_bad_through_stops_before_any_bias():
    played = play("demo-nf", {"sim.faults": '["through-offset"]'})
    assert (played.outcome.status, played.outcome.exit_code) == ("uncalibrated", 3)
    assert not any(isinstance(e, BiasState) and e.levels for e in played.operator.events)
    assert played.outcome.analysis is None


def test_a_drift_keeps_the_data_and_marks_it():
    called = cli(
        "run", "demo-nf", "--yes", "--json", *FEW_SET, "--set", "sim.faults=[through-drift]"
    )
    assert (called.code, called.json["status"]) == (3, "uncalibrated")
    assert [check["passed"] for check in called.json["checks"]] == [True, False]
    assert len(called.json["result"]["points"]) == 3
    assert called.json["result"]["notices"]


def test_losses_must_be_declared_and_are_then_removed():
    fixture = {"sim.fixture.loss_before": 0.5, "sim.fixture.loss_after": 1, **FEW}
    assert play("demo-nf", fixture).outcome.status == "uncalibrated"
    played = play(
        "demo-nf", {**fixture, "noise_figure.loss_before": 0.5, "noise_figure.loss_after": 1}
    )
    assert played.outcome.status == "complete"
    assert column(played.result, "rbb_ohm") == pytest.approx(40.5, abs=1)


def test_the_sweep_through_the_mixer_gives_the_noise_figure_of_ngspice():
    played = play("demo-nf-sweep")
    result, card = played.result, dict(load_job("demo-nf-sweep").profile.sim.device)
    assert played.outcome.status == "complete"
    assert (result["warnings"], played.outcome.notes) == ([], ())
    assert [check.passed for check in played.outcome.checks] == [True] * 4
    assert sorted(set(column(result, "f_Hz")))[::7] == [0.2e9, 10e9]
    for point in result["points"]:
        (true,) = devices.noise_figures(card, point["ib_A"], [point["f_Hz"]])
        assert point["nf_dB"] == pytest.approx(true, abs=0.1)
    assert column(result, "rbb_ohm") == pytest.approx(19, abs=1)
    assert len(result["lowest_by_frequency"]) == 8
    stored = fit(played.outcome.folder / "data.csv")
    assert column(stored, "rbb_ohm") == pytest.approx(column(result, "rbb_ohm"))


def test_the_mixer_is_warned_of_below_2_ghz_and_reaches_18():
    settings = {"noise_figure.frequencies": "[1.8e9, 18e9]", "noise_figure.ib": "[50e-6]"}
    played = play("demo-nf-sweep", settings)
    assert [note.code for note in played.outcome.noted] == ["nf-mixer-too-low"]
    assert column(played.result, "rbb_ohm") == pytest.approx(19, abs=1)


def test_a_meter_that_reaches_the_frequency_needs_no_mixer():
    settings = {"instruments.noise_meter.driver": "n8975a", "noise_figure.ib": "[50e-6]"}
    played = play("demo-nf-sweep", settings)
    assert not any("mixer" in question.title for question in played.operator.questions)
    assert column(played.result, "rbb_ohm") == pytest.approx([19] * 8, abs=1)


def interrupted(settings=None):
    controls = Controls()

    def watch(event):
        if isinstance(event, Analysis) and len(event.result["points"]) == 2:
            controls.stop(Stopped("Stopped by the test."))

    operator = ScriptedOperator(watch=watch)
    played = play("demo-nf", {**FEW, **(settings or {})}, operator=operator, controls=controls)
    assert played.outcome.status == "interrupted"
    return played


def resumed(played, sim):
    folder = played.outcome.folder
    request = Request(load_job(str(folder)), folder, resume=True, sim=sim)
    return execute(request, ScriptedOperator(), Controls())


def test_resume_closes_the_earlier_points_before_it_recalibrates():
    played = interrupted()
    outcome = resumed(played, played.sim)
    assert outcome.status == "complete"
    assert [check.name.split()[1] for check in outcome.checks] == ["before", "after"] * 2
    assert not told(outcome.analysis.result, "nf-unchecked-points")


def test_resume_does_not_calibrate_a_drift_away():
    played = interrupted({"sim.faults": '["through-drift"]'})
    outcome = resumed(played, played.sim)
    assert (outcome.status, outcome.exit_code) == ("uncalibrated", 3)


@pytest.mark.parametrize(("rb", "code"), [(40, "confirmed"), (50, "measured-anew")])
def test_points_from_before_a_resume_stay_only_if_one_reads_the_same_again(rb, code):
    folder = interrupted({"sim.device.rb": "40"}).outcome.folder
    job = load_job(str(folder), {"sim.device.rb": str(rb)})  # on a meter that has been off
    outcome = execute(Request(job, folder, resume=True), ScriptedOperator(), Controls())
    assert outcome.status == "complete"
    assert column(outcome.analysis.result, "rbb_ohm")[1:] == pytest.approx([rb + 0.5] * 2, abs=2)
    assert (outcome.noted[-1].code, outcome.noted[-1]["points"]) == (f"nf-points-{code}", 2)
    assert len(RunFolder(folder).of_kind("point")) == (3 if rb == 40 else 5)


def test_spot_reuses_a_recent_through_check_and_gives_its_age(monkeypatch):
    def spot(*more):
        called = cli("spot", "demo-nf", "--ib", "10u,30u", "--yes", "--json", *more)
        assert column(called.json["result"], "rbb_ohm") == pytest.approx([40.5] * 2, abs=3)
        (check,) = called.json["checks"]
        return check["summary"]

    def at(seconds):
        monkeypatch.setattr(time, "time", lambda: now + seconds)

    now = time.time()
    at(0)
    assert "old" not in spot()
    at(600)
    assert spot().endswith("10 min 0 s old")
    at(4000)
    assert "old" not in spot()
    assert "old" not in spot("--set", "noise_figure.frequency=300MHz")


def test_a_current_that_is_given_three_times_is_read_three_times():
    result = cli("spot", "demo-nf", "--ib", "10u,10u,30u,10u", "--yes", "--json").json["result"]
    assert sorted(column(result, "ib_A")) == pytest.approx([1e-5, 1e-5, 1e-5, 3e-5])
    assert len(set(column(result, "nf_dB"))) == 4


def test_spot_mode_stores_every_reading_that_is_not_dropped():
    keys = ["measure", "measure", "measure", "measure", "up", "up", "drop", "end"]
    script = itertools.zip_longest(keys, ["1 A", "30"])
    levels, seen = [{}], []

    def reply(question):
        if not question.fields:
            return None
        assert not levels[-1]
        seen.append(question)
        choice, typed = next(script)
        return Answer(choice, {"ib": typed or question.fields[0].default})

    def watch(event):
        if isinstance(event, BiasState):
            levels.append(event.levels)

    played = play("demo-nf", {"noise_figure.spot": "true"}, operator=ScriptedOperator(reply, watch))
    assert seen[1].error and seen[2].fields[0].default == "30 µA"
    points = played.result["points"]
    assert played.outcome.status == "complete"
    assert [point["ib_A"] for point in points] == pytest.approx([30e-6, 30e-6, 50e-6])
    assert [point["rbb_ohm"] for point in points] == pytest.approx([40.5] * 3, rel=0.03)
    shown, last = [float(number) for _, number, _ in seen[-1].readout], points[-1]
    assert shown == pytest.approx([last["nf_dB"], last["gain_dB"], last["rbb_ohm"]], abs=0.051)
    assert cli("spot", "demo-nf", "--yes").code == 2


def test_spot_mode_holds_the_bias_only_after_a_good_reading_and_not_for_long(monkeypatch):
    typed = ["30u\n\n", "\n\n", "", "\n\n", "\nx\n", "1n\n\n", "\ne\n"]  # nothing at the third
    live, asked, (keys, keyboard), stdin = [False], [], os.pipe(), os.dup(0)

    class Typist(PlainOperator):
        def ask(self, question):
            if not question.fields:
                return question.default_answer()
            asked.append((live[-1], live.count(False)))
            os.write(keyboard, typed.pop(0).encode())
            return super().ask(question)

        def notify(self, event):
            if isinstance(event, BiasState) and bool(event.levels) != live[-1]:
                live.append(bool(event.levels))
                if len(live) == 3:
                    os.write(keyboard, typed.pop(0).encode())

    monkeypatch.setattr(spot_mode, "HOLD", 0.3)
    os.dup2(keys, 0)
    try:
        controls, settings = Controls(), {"noise_figure.spot": "true", "noise_figure.ib": "[]"}
        played = play("demo-nf", settings, operator=Typist(controls), controls=controls)
    finally:
        os.dup2(stdin, 0)
        for descriptor in (keys, keyboard, stdin):
            os.close(descriptor)
    assert asked == [(False, 1), (True, 1), (True, 1), (True, 2), (False, 3), (False, 4)]
    assert column(played.result, "rbb_ohm")[:2] == pytest.approx([40.5] * 2, rel=0.03)


def test_the_template_needs_the_bench_s_own_enr_table():
    with pytest.raises(InputError, match="my-noise-source"):
        load_job("template-nf")
    with pytest.raises(InputError, match="simulated noise source"):
        load_job("template-nf", {"noise_figure.enr": "demo-346b.csv"})
    Path("mine.csv").write_text("f_Hz,enr_dB\n10e6,15.2\n18e9,15.0\n")
    assert load_job("template-nf", {"noise_figure.enr": "mine.csv"}).profile.bench.backend == "@py"


def test_the_template_s_optional_keys_are_all_real():
    text = (SHIPPED / "template-nf.toml").read_text().partition("\n\n")
    lines = [
        line.removeprefix("# ") if line.startswith("# [") or line.split()[2:3] == ["="] else line
        for line in text[2].splitlines()
        if not line.startswith(("# s_parameters", "# open", "# short"))
    ]
    Path("all.toml").write_text(text[0] + "\n" + "\n".join(lines))
    Path("my-noise-source.csv").write_text("f_Hz,enr_dB\n10e6,15.2\n18e9,15.0\n")
    Path("npn.lib").write_text(".model q npn(tf=5p)")
    job = load_job("all.toml")
    assert "oscillator" in job.instruments
    assert job.profile.noise_figure.tolerances.meter_vswr == 1.8


@pytest.mark.parametrize(
    ("profile", "key", "value", "words"),
    [
        ("demo-nf", "frequency", "3GHz", "instruments.oscillator"),
        ("demo-nf", "frequency", "1MHz", "8970B's range"),
        ("demo-nf", "model", "full", "s_parameters"),
        ("demo-nf", "loss_before", "-1", "at least 0"),
        ("demo-nf", "card", "demo-346b.csv", ".model"),
        ("demo-nf", "tolerances.source_vswr", "0.9", "at least 1"),
        ("demo-nf-sweep", "frequencies", "[19e9]", "ENR table"),
        ("demo-nf-sweep", "frequencies", "[30e9]", "8341B's range"),
    ],
)
def test_a_bad_plan_is_refused_before_anything_is_sourced(profile, key, value, words):
    called = cli("run", profile, "--yes", "--set", f"noise_figure.{key}={value}")
    assert called.code == 2
    assert words in called.err
    assert not Path("runs").exists()
