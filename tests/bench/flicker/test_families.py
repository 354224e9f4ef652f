"""JFETs, depletion MOSFETs, resistors and a body, on the simulated bench."""

import math

import pytest

from noisebench.bench.events import Controls
from noisebench.bench.profile.load import load_job, review_job
from noisebench.bench.running.session import Request, execute
from tests.bench.flicker.devices import level_error
from tests.bench.jobs import short_lot
from tests.spice import simulate
from tests.support import ScriptedOperator, cli, play

QUICK = {"flicker.points": "3", "flicker.spans": "[400]", "flicker.lines": "200"}
QUICK |= {"flicker.averages": "16", "flicker.capture": "never"}
BODY = {"instruments.bias.channels.body": "3", "flicker.vds": "[1.5]"}
WAFER = {"instruments.prober.driver": "sentio"}
WAFER["instruments.prober.resource"] = "TCPIP0::localhost::35555::SOCKET"


def by_ngspice(card, device):
    """The current, and its 1/f noise at 1 Hz."""
    name = card.split(".model ")[1].split()[0]
    circuit = f"{card}\n{device} {name}\nvd d 0 3 ac 1\nh1 out 0 vd 1"
    current = abs(simulate(circuit, "dc vd 3 3 1", "i(vd)")[1, 0])
    noise = "noise v(out) vd dec 1 1 1e10\nsetplot noise1"
    density = simulate(circuit, noise, "onoise_spectrum")[1] ** 2
    return current, density[0] - density[-1]


@pytest.mark.parametrize(
    ("demo", "kf", "af", "device"),
    [
        ("demo-jfet", 4e-14, 1.4, "vg g 0 -1\nj1 d g 0"),
        ("demo-resistor", 3e-13, 1.8, "r1 d 0 10k"),
    ],
)
def test_a_demo_finds_its_device_and_its_card_gives_that_noise(demo, kf, af, device):
    played = play(demo, QUICK | {"flicker.averages": 600, "sim.device.kf": kf, "sim.device.af": af})
    assert played.result["af"] == pytest.approx(af, abs=0.05)
    assert abs(level_error(played.result, kf, af)) < 0.1
    current, density = by_ngspice(played.result["card"], device)
    assert density == pytest.approx(kf * current**af, rel=0.1, abs=0)


def test_a_resistor_is_checked_by_its_thermal_noise():
    result = play(
        "demo-resistor", QUICK | {"flicker.spans": "[400, 6400]", "flicker.averages": 100}
    ).result
    assert result["biases"][0]["white_ratio"] == pytest.approx(1, abs=0.1)
    index = 10 * math.log10(5e-14 * math.log(10)) + 120
    assert result["noise_index_dB"] == pytest.approx(index, abs=0.4)


@pytest.mark.parametrize(
    ("demo", "settings"),
    [
        ("demo-jfet", {"device.type": "pjf"}),
        ("demo-mos", {"sim.device.vto": -1, "flicker.vgs": "[-0.8, -0.6, -0.3]", **BODY}),
    ],
)
def test_a_depletion_device_is_measured_with_its_gate_in_reverse(demo, settings):
    played = play(demo, QUICK | settings)
    assert [bias["vgs_V"] < 0 for bias in played.result["biases"]] == [True] * 3


def test_an_undeclared_depletion_mosfet_is_told_from_an_ordinary_one():
    job = load_job("demo-mos", QUICK | {"sim.device.vto": "-1"})
    sim = job.simulated_bench()
    outcome = execute(Request(job, None, sim=sim), ScriptedOperator(), Controls())
    assert outcome.ending.notices[0].code == "conducts-without-gate"
    assert sim.wafer.offences == ["drain without gate"]  # so the bench does see it


@pytest.mark.parametrize(
    ("demo", "settings", "key"),
    [
        ("demo-jfet", {"flicker.vgs": "[-1, 0.5]"}, "flicker.vgs"),
        ("demo-jfet", {"flicker.vgs": "[-5]"}, "flicker.vgs"),
        ("demo-jfet", {"flicker.vbs": "[-1]"}, "flicker.vbs"),
        ("demo-mos", {"flicker.vbs": "[0, 1]", **BODY}, "flicker.vbs"),
        ("demo-mos", {"flicker.vbs": "[-1]"}, "instruments.bias.channels"),
        ("demo-mos", {"device.type": "pmos", "flicker.vgs": "[-1]"}, "flicker.vgs"),
        ("demo-flicker", {"device.depletion": "true"}, "device.depletion"),
    ],
)
def test_a_plan_that_would_harm_the_device_is_refused(demo, settings, key):
    assert [problem.key for problem in review_job(demo, settings)[1].found] == [key]


def test_a_reverse_body_raises_the_threshold_as_in_ngspice():
    settings = {"device.type": "pmos", "flicker.vbs": "[0, -1]", "flicker.points": "2"}
    biases = play("demo-mos", QUICK | BODY | settings).result["biases"]
    sign = -1
    top = [bias for bias in biases if bias["current_A"] > 1e-4]
    assert sorted(sign * bias.get("vbs_V", 0) for bias in top) == [-1, 0]
    for bias in top:
        circuit = (
            ".model m nmos vto=0.55 kp=1.2e-4 lambda=0.04 gamma=0.4 phi=0.7\n"
            "m1 d g 0 b m w=10u l=1u\n"
            f"vg g 0 {bias['vgs_V']}\nvb b 0 {sign * bias.get('vbs_V', 0)}\nvd d 0 0"
        )
        current = -simulate(circuit, "dc vd 1.5 1.5 1", "i(vd)")[1, 0]
        assert current == pytest.approx(bias["current_A"], rel=0.01)


@pytest.mark.parametrize(("demo", "other"), [("demo-jfet", "vto=-3"), ("demo-resistor", "r=5000")])
def test_a_wafer_tells_its_dead_dies_and_follows_the_others(demo, other):
    name, value = other.split("=")
    dies = {
        "sim.sites.X1Y1.short": "1",
        "sim.sites.X3Y1.open": "1",
        f"sim.sites.X2Y2.{name}": value,
    }
    settings = (
        QUICK
        | WAFER
        | dies
        | {"flicker.points": "2", "flicker.averages": "8", "lot.check_every": "9"}
    )
    outcome = short_lot(["X1Y1", "X2Y1", "X3Y1", "X2Y2"], settings, demo)
    sites = outcome.analysis.result["sites"]
    assert [site["reason"] for site in sites] == ["short", None, "open", None]
    assert [site["status"] for site in sites[1::2]] == ["complete"] * 2


def test_each_subsite_has_its_size_and_all_are_fitted_together():
    sizes = {"S0.width": "10u", "S0.length": "1u", "S1.width": "40u", "S1.length": "0.5u"}
    settings = QUICK | WAFER | {f"lot.sizes.{key}": value for key, value in sizes.items()}
    settings |= {"flicker.points": "2", "flicker.vds": "[1.5]", "lot.subsites": "[0, 1]"}
    lot = short_lot(["X1Y1", "X2Y1"], settings | {"lot.check_every": "9"}, "demo-mos").folder
    sites = sorted(path.parent for path in lot.glob("*/data.csv"))
    result = cli("fit", "flicker", *sites[2:], "--join", "--json").json
    assert {(b["width_m"], b["length_m"]) for b in result["biases"]} == {(1e-5, 1e-6), (4e-5, 5e-7)}
    per_length = 3.9 * 8.854e-12 / 7.5e-9 * 0.5e-6**2
    assert abs(level_error(result, 3e-27 / per_length, 1.15, 0.95)) < 0.1
    del settings["lot.sizes.S1.width"], settings["lot.sizes.S1.length"]
    problems = review_job("demo-mos", settings | {"lot.sites": "[X1Y1]"})[1]
    assert [problem.key for problem in problems.found] == ["lot.sizes"]
