"""A floor check that serves further runs."""

import time

import pytest

from noisebench.bench.events import Controls, Progress
from noisebench.bench.profile.load import load_job
from noisebench.bench.running.check_memory import CheckMemory, forget_checks
from noisebench.bench.running.session import Request, execute
from noisebench.core.errors import Stopped
from noisebench.core.view import Check
from noisebench.store.folder import RunFolder
from noisebench.store.tickets import make_lock_dir
from tests.support import ScriptedOperator, play

BRIEF = {
    "flicker.points": 1,
    "flicker.averages": 8,
    "flicker.spans": '["1.6 kHz"]',
    "flicker.lines": 100,
    "flicker.floor_max_age": "3600 s",
}


def run(settings=None):
    return RunFolder(play("demo-flicker", BRIEF | (settings or {})).outcome.folder)


def is_carried(folder):
    codes = [note["notice"]["code"] for note in folder.of_kind("note")]
    asked = [answer for answer in folder.of_kind("answer") if "resistor" in answer["title"]]
    assert bool(asked) != ("floor-carried-over" in codes)
    return not asked


def test_it_is_carried_with_its_levels_until_it_expires(monkeypatch):
    first, second = run(), run()
    assert (is_carried(first), is_carried(second), second.status) == (False, True, "complete")
    levels = [list(each.table("floor").column("level_V2_per_Hz")) for each in (first, second)]
    assert levels[0] == levels[1]
    now = time.time
    monkeypatch.setattr(time, "time", lambda: now() + 3601)
    assert not is_carried(run())


def test_the_analyzer_calibrates_during_the_dc_curves_but_not_under_the_amplifiers_bias():
    run()
    sent = next(run().path.glob("*.log")).read_text()
    places = [sent.index(text) for text in ("CAL:AUTO ONCE", "TI? 1", "CAL:AUTO OFF", "BSON 1")]
    assert places == sorted(places)


def test_another_setting_needs_a_new_one():
    run()
    assert not is_carried(run({"instruments.analyzer.options.coupling": "dc"}))


@pytest.mark.parametrize("trouble", [{"flicker.floor_limit": "1e-6 dB"}, {"sim.device.bf": 0.1}])
def test_it_does_not_outlive_a_failed_check_or_run(trouble):
    run()
    assert run(trouble).status != "complete"
    assert not is_carried(run())


def test_a_resumed_runs_own_check_takes_the_place_of_the_carried_levels():
    gains, controls = list(run().table("floor").column("gain")), Controls()

    def stop(event):
        if isinstance(event, Progress) and event.text == "Spectra":
            controls.stop(Stopped("Stopped."))

    stopped = play("demo-flicker", BRIEF, operator=ScriptedOperator(watch=stop), controls=controls)
    path = stopped.outcome.folder
    assert is_carried(RunFolder(path))
    execute(Request(load_job(str(path)), path, resume=True), ScriptedOperator(), Controls())
    assert list(RunFolder(path).table("floor").column("gain")) == gains


def test_on_a_real_bench_one_operators_failure_ends_anothers_check(monkeypatch, tmp_path):
    profile = load_job("demo-flicker", {"bench.backend": "@py"}).profile  # nothing is opened
    make_lock_dir()
    (memory := CheckMemory(profile, "analyzer")).keep(Check("floor", True, 0, 0.4, "+0.00 dB"), {})
    assert memory.recall(60)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "another operator"))
    forget_checks(profile)
    assert not memory.recall(60)
