"""Nothing is lost, and a resume never makes a run look better than it is."""

import contextlib
import errno
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from noisebench.bench.events import Controls
from noisebench.bench.running.resume import resume_request
from noisebench.bench.safety.locks import Locks
from noisebench.core.data import make_data
from noisebench.core.errors import InputError, Stopped
from noisebench.core.view import Analysis, Check
from noisebench.store import folder as store
from noisebench.store.folder import RunFolder
from tests.support import ScriptedOperator, cli, play

RUN = Path("run")
SHORT = {"noise_figure.points": 4, "noise_figure.ib_min": "10u"}


def interrupted(after=2, **settings):
    controls = Controls()

    def watch(event):
        if isinstance(event, Analysis) and len(event.result["points"]) == after:
            assert len(RunFolder(RUN).keys("data")) == after  # on disk before it is shown
            controls.stop(Stopped("Stopped."))

    operator = ScriptedOperator(watch=watch)
    played = play("demo-nf", SHORT | settings, operator=operator, controls=controls, out=RUN)
    assert played.outcome.status == "interrupted"


def resume(*options):
    return cli("resume", RUN, "--yes", "--json", *options)


def assert_completes(*options):
    called = resume(*options)
    assert (called.code, called.json["status"]) == (0, "complete"), called.err
    assert len(called.json["result"]["points"]) == 4
    return called.json


def test_resume_checks_again_with_new_noise_and_measures_only_what_is_missing():
    interrupted()
    first, again, _ = assert_completes()["checks"]
    assert first["name"] == again["name"]
    assert first["value"] != again["value"]
    assert len(RunFolder(RUN).of_kind("point")) == 4


def test_resuming_a_complete_run_changes_nothing():
    play("demo-nf", SHORT, out=RUN)
    journal = (RUN / "journal.jsonl").read_bytes()
    assert_completes()
    assert (RUN / "journal.jsonl").read_bytes() == journal


@pytest.mark.parametrize("killed", [False, True])
def test_a_failed_closing_check_is_final(killed):
    play("demo-nf", SHORT | {"sim.faults": "[through-drift]"}, out=RUN)
    if killed:  # at the question that follows the check
        lines = (RUN / "journal.jsonl").read_text().splitlines(keepends=True)
        last_check = max(n for n, line in enumerate(lines) if '"kind": "check"' in line)
        (RUN / "journal.jsonl").write_text("".join(lines[: last_check + 1]))
    called = resume("--set", "sim.faults=[]")
    assert (called.code, called.json["status"]) == (3, "uncalibrated")
    assert "cannot be resumed" in called.err
    assert RunFolder(RUN).status == "uncalibrated"


def test_a_failed_opening_check_can_be_put_right():
    interrupted()
    assert resume("--set", "sim.faults=[through-offset]").code == 3
    assert resume().code == 3  # a --set holds for later resumes
    assert_completes("--set", "sim.faults=[]")


@pytest.mark.parametrize("setting", ["noise_figure.vce=1", "bench.backend=@py"])
def test_resume_refuses_to_change_the_measurement(setting):
    interrupted()
    assert resume("--set", setting).code == 2
    assert RunFolder(RUN).of_kind("resume") == []


@pytest.mark.parametrize(
    ("before", "after", "key"),
    [
        ("300.15 K", "398.15 K", "device.temperature"),
        ("points = 4", "points = 5", "noise_figure.points"),
    ],
)
def test_resume_refuses_a_profile_that_was_edited_under_its_points(before, after, key):
    interrupted()
    text = (RUN / "profile.toml").read_text()
    (RUN / "profile.toml").write_text(text.replace(before, after))
    with pytest.raises(InputError) as refusal:
        resume_request(RUN)
    assert refusal.value.notice["keys"] == (key,)
    (RUN / "profile.toml").write_text(text.replace('timeout = "10.0 s"', 'timeout = "20 s"'))
    assert_completes()


def test_resume_keeps_a_card_that_was_edited_and_replaces_a_table_that_was_not():
    interrupted()
    (RUN / "model.lib").write_text("* mine")
    told = [n for n in assert_completes()["notices"] if n["code"] == "edit-moved-aside"]
    assert [(n["name"], (RUN / n["kept"]).read_text()) for n in told] == [("model.lib", "* mine")]
    assert ".model" in (RUN / "model.lib").read_text()


def test_a_folder_that_is_closed_to_us_is_a_clear_error(monkeypatch):
    def stat(path, **options):
        if path.parent == RUN:
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        return real_stat(path, **options)

    RunFolder.create(RUN, "theirs")
    real_stat = Path.stat
    monkeypatch.setattr(Path, "stat", stat)  # root would pass any mode
    called = cli("show", RUN)
    assert called.code == 2 and os.strerror(errno.EACCES) in called.err


def test_a_folder_in_use_is_refused():
    interrupted()
    with contextlib.closing(Locks("the-other")) as locks:
        locks.take_folder(RUN)
        called = resume()
    assert called.code == 1
    assert "the-other" in called.err
    assert RunFolder(RUN).of_kind("resume") == []


@pytest.mark.parametrize("torn", ["journal.jsonl", "points/0002-data.csv"])
def test_a_torn_last_write_costs_one_point_at_most(torn):
    interrupted()
    text = (RUN / torn).read_text()
    end = text.rindex('"kind": "point"') + 40 if torn.endswith("jsonl") else -5
    (RUN / torn).write_text(text[:end])
    assert len(cli("show", RUN, "--json").json["result"]["points"]) == 1
    assert_completes()


@pytest.mark.parametrize("syncs", [14, 19, 20, 21, 22, 31])
def test_a_full_disk_stops_the_run_with_the_bias_off_and_all_shown_points_kept(monkeypatch, syncs):
    left = iter(range(syncs))

    def sync_until_full(descriptor):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync_until_full)
        played = play("demo-nf", SHORT, out=RUN)
    assert (played.outcome.status, played.outcome.exit_code) == ("failed", 1)
    assert "No space left" in played.outcome.message
    analyses = [event for event in played.operator.events if isinstance(event, Analysis)]
    shown = len(analyses[-1].result["points"]) if analyses else 0
    assert len(RunFolder(RUN).keys("data")) >= shown
    assert_completes()


def test_a_run_never_overwrites_another():
    RUN.mkdir()
    (RUN / "notes.txt").write_text("mine")
    assert cli("run", "demo-nf", "--yes", "--out", RUN).code == 2
    assert [file.name for file in RUN.iterdir()] == ["notes.txt"]
    assert len({RunFolder.create(None, "same").path for _ in range(3)}) == 3


def test_inputs_of_the_same_name_are_both_kept():
    folder = RunFolder.create(RUN, "inputs")
    for side in ("in", "out"):
        Path(side).mkdir()
        Path(side, "cable.s2p").write_text(side)
    copies = [folder.keep_copy(f"{side}/cable.s2p") for side in ("in", "out")]
    assert [(RUN / copy).read_text() for copy in copies] == ["in", "out"]


def test_the_store_keeps_no_more_in_memory_as_a_run_grows(monkeypatch):
    monkeypatch.setattr(store, "_CACHE_BYTES", 10_000)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    folder = RunFolder.create(RUN, "long")
    rows, check = make_data({}, f_Hz=np.arange(100.0)), Check("floor", True, 0, 1, "fine")

    def grow(points):
        for number in points:
            folder.add_point("data", str(number), rows, settings={"text": "x" * 2000})
            folder.log("check", check=vars(check))
        assert len(folder.data()) == 100 * points.stop

    grow(range(10))
    tracemalloc.start()
    grow(range(10, 110))
    kept = sum(
        stat.size
        for stat in tracemalloc.take_snapshot().statistics("filename")
        if "pathlib" not in stat.traceback[0].filename  # its table of interned names
    )
    tracemalloc.stop()
    assert kept < 100_000  # keeping entries and points would take 400 kB


@pytest.mark.parametrize(
    ("check", "resumable"),
    [
        ({"name": "floor", "closing": True}, False),
        ({"name": "floor", "closing": False}, True),
        ({"name": "through after (mixer)"}, False),  # as the first release stored them
        ({"name": "through before"}, True),
    ],
)
def test_a_closing_check_that_fails_in_a_later_sitting_condemns_the_points(check, resumable):
    folder = RunFolder.create(RUN, "checked")
    folder.add_point("data", "1", make_data({}, f_Hz=1.0))
    folder.log("resume")
    folder.log("check", check={"passed": False, **check})
    assert (folder.status, folder.resumable) == ("uncalibrated", resumable)
