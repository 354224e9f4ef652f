"""A run with nothing to show has failed, and a simulator that cannot go on blames no cable."""

import pytest

from tests.support import cli, play

TOO_LOW = ("--set", "noise_figure.ib_min=10n", "--set", "noise_figure.ib_max=300n")


@pytest.mark.parametrize(
    ("profile", "settings", "why"),
    [("demo-flicker", ("--set", "sim.device.kf=0"), "1/f"), ("demo-nf", TOO_LOW, "gain under")],
)
def test_a_run_with_no_result_has_failed(profile, settings, why):
    called = cli("run", profile, "--yes", "--seed", 1, "--json", "--out", "run", *settings)
    assert (called.code, called.json["status"]) == (1, "failed")
    assert called.json["message"].count("There is no result") == 1
    assert why in called.json["message"]
    assert "resume" not in called.out
    assert cli("show", "run", "--json").json["status"] == "failed"


@pytest.mark.parametrize("dead", ["A", "C"])
def test_a_site_with_no_result_fails_and_the_others_are_proved(dead):
    sites = ("--set", "lot.sites=[A, B, C]", "--set", f"sim.sites.{dead}.bf=0.5")
    few = ("--set", "noise_figure.ib=[10e-6, 20e-6]")
    called = cli("run", "demo-nf", "--yes", "--json", *sites, *few)
    assert (called.code, called.json["status"]) == (1, "failed")
    statuses = {site["site"]: site["status"] for site in called.json["result"]["sites"]}
    assert statuses == {**dict.fromkeys("ABC", "complete"), dead: "failed"}


def test_a_card_that_cannot_be_solved_names_the_simulated_device():
    card = ("--set", "sim.device.is=1m", "--set", "sim.device.ikf=2m")
    called = cli("run", "demo-nf", "--yes", *card)
    assert called.code and "simulated device" in called.err and "cable" not in called.err


def test_a_transistor_at_4_k_is_simulated():
    played = play("demo-nf", {"device.temperature": 4, "noise_figure.ib": "[30e-6, 100e-6]"})
    assert played.result["minimum"]["rbb_ohm"] == pytest.approx(40.5, rel=0.3)
