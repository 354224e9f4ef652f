"""A structure of several transistors in parallel, simulated by ngspice."""

from pathlib import Path

import pytest

from tests.analysis.noise_figure.devices import noise_figures
from tests.support import cli

CARD = {"is": 1e-16, "bf": 120, "rb": 300, "re": 12, "tf": 2e-12, "cje": 2e-14}


def test_one_device_of_eight_has_the_resistance_that_its_card_was_given():
    rows = [
        f"{ib},{120 * ib},{noise_figures(CARD, ib, [1e8], devices=8)[0]}"
        for ib in (1e-5, 3e-5, 1e-4)
    ]
    Path("nf.csv").write_text("\n".join(["# temperature_K: 300.15", "ib_A,ic_A,nf_dB", *rows]))
    found = cli("fit", "rbb", "nf.csv", "--set", "devices=8", "--set", "re_ohm=1.5", "--json").json
    one, whole = found["one_device"], found["minimum"]
    assert (whole["rbb_ohm"], one["rbb_ohm"]) == pytest.approx((312 / 8, 312), rel=0.01)
    assert one["rbb_sigma_ohm"] == pytest.approx(8 * whole["rbb_sigma_ohm"])
    assert (one["card"]["rb_ohm"], one["card"]["re_ohm"]) == pytest.approx((300, 12), rel=0.01)
    assert found["points"][0]["rbb_device_ohm"] == pytest.approx(312, rel=0.01)
    assert "r_b, 1 of 8" in cli("fit", "rbb", "nf.csv", "--set", "devices=8").out
    assert cli("fit", "rbb", "nf.csv", "--set", "devices=2.5").code == 2
