"""Runs against `sim serve` on loopback, through pyvisa-py, ended in every way."""

import json
import os
import signal
import time
import tomllib
from pathlib import Path

import pytest

from noisebench.bench.safety.locks import holder_of
from tests.bench.safety.high_voltage import seconds_until_off
from tests.bench.safety.processes import WAYS_OUT, Running, Served, wait_until
from tests.support import cli

FAST = ("--set", "sim.speed=1e6")


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    settings = ("--set", "noise_figure.points=8", "--set", "sim.speed=30", "--seed", "1")
    with Served(tmp_path_factory.mktemp("served"), "demo-nf", *settings) as served:
        yield served


def bias_resource(served):
    return tomllib.loads(served.profile.read_text())["instruments"]["bias"]["resource"]


def guardians_of(process):
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
    return [int(pid) for pid in children.read_text().split()]


@pytest.mark.parametrize("way", WAYS_OUT)
def test_the_bias_goes_off_and_resume_completes_the_run(served, tmp_path, way):
    terminal, status = WAYS_OUT[way]
    with Running(served.profile, tmp_path / "run", terminal=terminal) as run:
        run.wait_for_a_point()
        assert served.outputs_on()
        run.end_by(way)
        wait_until(lambda: not served.outputs_on(), timeout=5)
        assert run.process.wait(30) == status
        before = {file: file.read_bytes() for file in run.out.glob("points/*.csv")}
        assert cli("show", run.out, "--json").json["status"] == "interrupted"
        resumed = cli("resume", run.out, "--yes", "--json", *FAST)
    assert (resumed.code, resumed.json["status"]) == (0, "complete")
    points = resumed.json["result"]["points"]
    assert len(points) == 8
    assert points[3]["rbb_ohm"] == pytest.approx(40.5, abs=3)
    assert all(file.read_bytes() == text for file, text in before.items())
    assert served.outputs_on() == []


def test_a_second_operator_is_refused_until_the_guardian_has_switched_off(served, tmp_path):
    resource = bias_resource(served)
    with Running(served.profile, tmp_path / "run", "--set", "sim.speed=15") as run:
        run.wait_for_a_point()
        [first] = guardians_of(run.process)
        os.kill(first, signal.SIGKILL)
        second = cli("run", served.profile, "--yes", "--out", "second")
        assert second.code == 1
        assert f"process {run.process.pid}" in second.err
        assert not Path("second").exists()

        # The guardian is replaced. Once it stands by, the run goes on to another point.
        wait_until(lambda: guardians_of(run.process) not in ([], [first]))
        stored = len(list(run.out.glob("points/*.csv")))
        wait_until(lambda: len(list(run.out.glob("points/*.csv"))) > stored + 1)
        [guardian] = guardians_of(run.process)
        os.kill(guardian, signal.SIGSTOP)
        try:
            run.end_by("SIGKILL")
            run.process.wait()
            assert served.outputs_on()
            assert holder_of(resource)
        finally:
            os.kill(guardian, signal.SIGCONT)
        wait_until(lambda: not holder_of(resource))
        assert served.outputs_on() == []
        assert b"guardian switched the outputs off" in run.process.stderr.read()
    assert "was killed" in cli("show", run.out, "--json").json["message"]


def test_an_ssh_link_that_dies_without_a_signal_stops_a_plain_run(served, tmp_path):
    fault = ("--plain", "--set", "sim.faults=[dead-terminal]", *FAST)
    with Running(served.profile, tmp_path / "run", *fault, terminal="bare") as run:
        assert run.process.wait(60) == 129
    assert served.outputs_on() == []
    assert json.loads((run.out / "result.json").read_text())["status"] == "interrupted"


def test_a_signal_is_heeded_while_the_terminal_takes_no_output(served, tmp_path):
    with Running(served.profile, tmp_path / "run", "--plain", terminal="bare") as run:
        run.wait_for_a_point()
        run.press(b"\x13")  # Ctrl-S
        time.sleep(1)  # the run's next line blocks
        assert served.outputs_on()
        run.end_by("SIGTERM")
        wait_until(lambda: not served.outputs_on(), timeout=5)


def test_the_served_profile_is_simulated_takes_time_and_works_from_anywhere(served):
    tables = tomllib.loads(served.profile.read_text())
    assert tables["bench"]["backend"] == "@py"
    assert tables["sim"]["speed"] == 30
    assert Path(tables["noise_figure"]["enr"]).is_absolute()
    assert served.profile.read_text().startswith("# SIMULATED")


def test_serve_does_not_overwrite_its_own_profile():
    Path("mine.toml").write_text("# mine")
    assert cli("sim", "serve", "mine.toml", "--write-profile", "mine.toml").code == 2
    assert Path("mine.toml").read_text() == "# mine"


@pytest.mark.parametrize(("driver", "way"), [("b1500", "SIGKILL"), ("2400", "SIGTERM")])
def test_48_volts_go_off_through_an_adapter_that_refuses_connections(driver, way, tmp_path):
    assert seconds_until_off(driver, way, 1.5, tmp_path) > 1.5
