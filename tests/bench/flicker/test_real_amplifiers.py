"""Whole runs, on amplifiers that behave as real ones may."""

import numpy as np
import pytest

from noisebench.bench.flicker import front_end
from noisebench.drivers.sim.rigs.flicker import FlickerRig
from noisebench.store.folder import RunFolder
from tests.drivers.sets import SHORT
from tests.support import play


def currents(demo, settings):
    played = play(demo, SHORT[demo] | settings)
    assert played.outcome.status == "complete", played.outcome.message
    table = played.outcome.analysis.result["biases"]
    return [bias["current_A"] for bias in table], played


@pytest.mark.parametrize(
    "driver, faults",
    [
        ("sr570", "[output-inverts, offset-sign-by-iosn, level-resets-vernier]"),
        ("sr570", "[offset-sign-by-product, used-before]"),
        ("sr570-manual", "[output-inverts, offset-reversed]"),
    ],
)
def test_a_pmos_takes_its_current_under_any_signs(driver, faults):
    settings = {"device.type": "pmos", "instruments.amplifier.driver": driver, "sim.faults": faults}
    found, played = currents("demo-mos", settings | {"sim.device.vto": -0.55})
    assert found == pytest.approx([10e-6, 500e-6], rel=0.03)
    assert played.result["af"] == pytest.approx(1.15, abs=0.03)


def test_the_sr560_is_measured_on_only_once_its_coupling_has_settled(monkeypatch):
    def most_left():
        """Volts at the amplifier's output, as any measurement of the analyzer begins."""
        left.clear()
        play("demo-flicker-voltage", SHORT["demo-flicker-voltage"])
        return max(left)

    def watched(rig, frequency):
        found = signal(rig, frequency)
        left.append(abs(found.dc[0]))
        return found

    left, signal = [], FlickerRig.signal
    monkeypatch.setattr(FlickerRig, "signal", watched)
    assert most_left() < 1
    monkeypatch.setattr(front_end, "coupling_seconds", lambda *_: 0.0)
    assert most_left() == 5


def test_no_line_is_fitted_below_a_sweep_that_shows_the_transfer_not_to_be_flat(monkeypatch):
    def without_a_coupling(self, setting, f):
        return shape(self, setting, f) * np.hypot(1, 8 / np.maximum(f, 0.1))

    shape = front_end.FrontEnd.shape
    monkeypatch.setattr(front_end.FrontEnd, "shape", without_a_coupling)
    settings = {"flicker.points": 3, "flicker.spans": "[100, 1600]", "flicker.averages": 16}
    played = play("demo-flicker-transfer", settings)
    data = RunFolder(played.outcome.folder).data()
    assert data.column("f_Hz")[np.isfinite(data.column("s_ib_A2_per_Hz"))].min() >= 10
    assert played.result["ef"] == pytest.approx(1, abs=0.02)
