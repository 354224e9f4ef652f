"""Faults of the bus on the simulated bench, and a small version of the fault sweep."""

import numpy as np
import pytest

from benchmarks.fault_sweep import BENCHES, Sweep
from noisebench.bench.profile.load import load_job
from noisebench.core.errors import InputError
from noisebench.drivers.catalog import all_drivers
from noisebench.drivers.roles import SpectrumSetup
from tests.drivers.harness import wire
from tests.support import play

SHORT = {"noise_figure.points": "3"}


@pytest.mark.parametrize(
    "fault", ["late-reply", "lost-reply", "garbled-reply", "cut-reply", "fragments", "stray-nul"]
)
def test_a_run_survives_a_fault_that_keeps_coming(fault):
    played = play("demo-nf", {**SHORT, "sim.faults": f"[{fault}]"})
    assert played.sim.wire.struck == {fault}
    assert played.outcome.status == "complete"
    assert played.result["points"][1]["rbb_ohm"] == pytest.approx(40.5, abs=3)


@pytest.mark.parametrize("fault", ["block-line-ends", "block-unterminated", "fragments"])
def test_a_spectrum_is_the_same_whatever_its_block_holds_or_lacks(fault):
    clean, faulty = (wire("analyzer", "35670a", faults=faults) for faults in ((), (fault,)))
    right, got = (each.driver.spectrum(SpectrumSetup(12800, 4)) for each in (clean, faulty))
    assert faulty.sim.wire.struck == {fault}
    assert not [line for line in faulty.lines if line[1] == "!"]
    np.testing.assert_allclose(got.density, right.density, rtol=1e-9)


def test_a_fault_needs_a_message_number():
    with pytest.raises(InputError, match="number of a message"):
        play("demo-nf", {"sim.faults": "[late-reply:soon]"})


@pytest.mark.parametrize("bench", ["noise figure, GPIB", "noise figure, sockets"])
def test_a_fault_anywhere_gives_the_right_result_or_a_clean_stop(bench, tmp_path):
    sweep = Sweep(bench, tmp_path, SHORT)
    verdicts = {sweep.judge(fault, place) for fault, place in sweep.plan(10, seed=len(bench))}
    assert verdicts == {"right", "stopped"}


def test_the_fault_sweep_has_a_bench_for_every_remote_driver():
    jobs = (load_job(demo, own | {"sim.faults": "[]"}) for demo, own in BENCHES.values())
    swept = {config.spec.names[0] for job in jobs for config in job.instruments.values()}
    # Probers have a sweep of their own: benchmarks/wafer_faults.py.
    remote = {spec.names[0] for spec in all_drivers() if not spec.manual and spec.role != "prober"}
    assert remote - swept == set()
