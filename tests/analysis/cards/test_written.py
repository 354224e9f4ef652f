"""What is written is right in the simulator, wherever it goes; and what would not be, is not."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from noisebench.core.view import Reshape
from tests.analysis.cards import kits
from tests.analysis.cards.kits import drain_noise, sweep
from tests.analysis.cards.test_cards import power_law
from tests.analysis.cards.test_unified import BSIM4, GATES, NOISE, card, device, fit_card, saved
from tests.analysis.flicker.test_fit import fit, told
from tests.spice import simulate
from tests.support import cli, need, use_newer_ngspice


@pytest.mark.parametrize("newer", [False, True], ids=["39 to 46", "46 to 39"])
def test_a_size_on_a_corner_is_fitted_under_one_ngspice_and_run_under_the_other(newer, monkeypatch):
    use_newer_ngspice(monkeypatch, newer)
    edges = [(*own, *other) for own in ((0.1, 0.6), (0.6, 2)) for other in ((1, 8), (8, 99))]
    bins = ".model m.{0} nmos lmin={1}u lmax={2}u wmin={3}u wmax={4}u noia='{0}e41+1e41' " + BSIM4
    kit = "\n".join(bins.format(n, *own) for n, own in enumerate(edges))
    analysis = fit_card(device(), kit)
    assert sorted(analysis.result["kit"]["changed"]) == ["m.0", "m.1", "m.2", "m.3"]
    text = analysis.cards[0].content().decode()
    use_newer_ngspice(monkeypatch, not newer)
    biases = sweep("m", "nmos", (0.55, 1.1, 2.2), (1.0,))
    true = drain_noise(card(BSIM4, **NOISE), biases)
    assert kits.worst_error_db(drain_noise(text, biases), true) < 0.05


def base_noise(text, instance, current=3e-6):
    circuit = f"{text}\n{instance}\nib 0 b {current} ac 1\nvc c 0 1\nh1 out 0 vc 1"
    noise = simulate(circuit, "noise v(out) ib dec 1 1 10\nsetplot noise1", "inoise_spectrum")
    return noise[1, 0] ** 2 / (1e-9 * current**1.4)


def test_a_kits_corner_and_size_law_survive():
    need("ngspice")
    kit = ".param worst=0\n.subckt hbt c b e nx=1\nq1 c b e core\n"
    kit += ".model core npn level=4 wbe=0.6 kfn='(1+5*worst)*8e-9/nx' afn=1.8\n.ends"
    text = fit(power_law("npn"), card=saved(kit), card_instance="nx=4").result["card"]
    ratios = [
        base_noise(text, "x1 c b 0 hbt nx=4"),
        base_noise(text, "x1 c b 0 hbt nx=2"),
        base_noise(text.replace("worst=0", "worst=1"), "x1 c b 0 hbt nx=4"),
    ]
    assert ratios == pytest.approx([1, 2, 6], rel=0.01)


@pytest.mark.parametrize("old", ["\n# measured in May\n+ kf=1e-7 af=1", " # kf=1e-7 af=1"])
def test_no_old_value_wins_after_a_hash(old):
    need("ngspice")
    text = fit(power_law("npn"), card=saved(f".model q npn bf=90 kf=1e-8{old}")).result["card"]
    assert base_noise(text, "q1 c b 0 q") == pytest.approx(1, rel=0.01)


def test_a_voltage_that_the_answer_depends_on_is_asked_for():
    need("ngspice")
    user = saved(".model q npn level=4 avc1=2.4 avc2=10.8 pc=0.56 mc=0.12")
    unsaid = fit(power_law("npn"), card=user)
    assert unsaid.withheld == {"card": "card-needs-bias"} and unsaid.result["card"] is None
    text = fit(power_law("npn"), card=user, vce_V=1).result["card"]
    assert base_noise(text, "q1 c b 0 q") == pytest.approx(1, rel=0.02)
    no_drain = [({k: v for k, v in own.items() if k != "vds_V"}, s) for own, s in device()[6:]]
    assert fit_card(no_drain).withheld == {"card": "card-needs-bias"}


def test_devices_in_parallel_that_were_not_stated_give_no_card():
    need("ngspice")
    biases = sweep("m", "nmos", GATES, (0.1, 2.0), instance="w=8u l=0.6u m=2", shift=0.03)
    true = drain_noise(card(BSIM4, **NOISE), biases)
    [notice] = told(fit_card(true), "kit-not-fitted")
    assert notice["cause"].code == "card-of-another-size" and notice["cause"]["ratio"] > 1.6
    stated = fit_card(true, card_instance="m=2").result
    assert stated["noia"] == pytest.approx(NOISE["noia"], rel=0.05)


def test_a_probe_in_the_source_is_found_and_left_out_of_the_card():
    need("ngspice")
    probed = ".subckt nfet d g s b w=1u l=1u\nm1 d g t b m w=w l=l\nr1 t s 8 noisy=0\n.ends\n"
    biases = sweep("nfet", "nmos", GATES, (0.1, 2.0), size=(50e-6, 0.5e-6))
    analysis = fit_card(drain_noise(probed + card(BSIM4, **NOISE), biases))
    assert told(analysis, "probe-in-source")[0]["probe_ohm"] == pytest.approx(8, rel=0.1)
    assert {key: analysis.result[key] for key in NOISE} == pytest.approx(NOISE, rel=0.05)


def test_a_card_that_misses_is_not_written_unless_that_is_asked_for():
    data = kits.table("nmos", device())
    analysis = fit(data, tox_m=7e-9)
    assert analysis.withheld["card"] == "card-misses-noise" and not analysis.cards
    assert analysis.result["card_kf"] is analysis.result["parameters"] is None
    assert fit(data, tox_m=7e-9, card_tolerance_dB=10).cards


def test_the_output_needs_neither_the_kit_nor_its_own_folder():
    Path("pdk/models").mkdir(parents=True)
    saved(f".lib core\n{card(BSIM4, vth0='{vt}', noia=1e41)}\n.endl", "pdk/models/core.lib")
    sections = ".lib {}\n.param vt={}\n.lib '" + f"{Path.cwd()}/pdk/models/core.lib' core\n.endl\n"
    top = saved(sections.format("tt", 0.55) + sections.format("ss", 0.6), "pdk/top.lib")
    file = kits.write("a.csv", "nmos", device())
    assert cli("fit", "flicker", file, "--set", f"card={top}", "--out", "out").code == 0
    shutil.rmtree("pdk")
    mailed, biases = Path("out").rename("mailed").resolve(), sweep("m", "nmos", (0.8, 2), (1,))
    for lines, vth0 in (
        (f".include {mailed}/model.lib", 0.55),
        (f".lib {mailed}/top-fitted.lib ss", 0.6),
    ):
        true = drain_noise(card(BSIM4, vth0=vth0, **NOISE), biases)
        assert kits.worst_error_db(drain_noise(lines, biases), true) < 0.05


def test_corners_with_models_of_their_own_get_the_fit_and_keep_their_distance():
    own = {"noia": 1e41, "noib": 2e24, "noic": 1e8, "ef": 1}
    corners = {
        "tt": card(BSIM4, **own),
        "ff": card(BSIM4, **own, vsat=9e4),
        "ss": card(BSIM4, noia=3e41, noib="'3*2e24'", noic=3e8, ef=1.05),
        "sf": card(BSIM4, **own, lmin="0.1u", lmax="1u"),
        "fs": card(BSIM4, **own, fnoimod=0),
    }
    top = saved("".join(f".lib {name}\n{text}\n.endl\n" for name, text in corners.items()))
    file = kits.write("a.csv", "nmos", device())
    result = cli("fit", "flicker", file, "--set", f"card={top}", "--out", "out", "--json").json
    [left] = [own for own in result["notices"] if own["code"] == "corners-not-fitted"]
    assert left["sections"] == ["sf", "fs"]
    biases = sweep("m", "nmos", (0.6, 2), (1,))
    louder = {name: 3 * value for name, value in NOISE.items()} | {"ef": NOISE["ef"] + 0.05}
    for name, noise in (("ff", NOISE | {"vsat": 9e4}), ("ss", louder)):
        written = drain_noise(f".lib {result['kit']['library']} {name}", biases)
        assert kits.worst_error_db(written, drain_noise(card(BSIM4, **noise), biases)) < 0.05


def test_a_card_that_states_no_switch_is_fitted_in_its_models_default():
    result = fit(kits.table("nmos", device()), card=saved(card(BSIM4))).result
    assert (result["model"], result["warnings"]) == ("bsim4-unified", [])
    assert result["noia"] == pytest.approx(NOISE["noia"], rel=0.01)


@pytest.mark.parametrize(("lowest", "blamed"), [(1e-20, False), (1e-21, True)])
def test_a_fet_may_fall_from_its_power_law_as_in_weak_inversion_and_no_faster(lowest, blamed):
    levels = {1e-6: lowest, 1e-5: 1e-18, 3e-5: 3e-18, 1e-4: 1e-17, 3e-4: 3e-17}
    biases = [
        ({"id_A": current, "vds_V": 1.0}, lambda f, level=level: level / f + level / 1e4)
        for current, level in levels.items()
    ]
    assert bool(told(fit(kits.table("nmos", biases)), "outlying-bias")) == blamed


def test_a_mobility_that_the_kit_lacks_is_missed_evenly():
    biases = sweep("m", "nmos", (0.5, 0.65, 0.8, 1, 1.3, 1.9, 2.5), (0.1, 2.0), mobility=0.9)
    result = fit_card(drain_noise(card(BSIM4, **NOISE), biases)).result
    errors = [bias["ngspice_error_dB"] for bias in result["biases"]]
    assert max(errors) == pytest.approx(-min(errors), abs=0.03) and 0.1 < max(errors) < 0.3
    # The kit's miss is not the device's scatter, and does not tilt its spectra.
    assert result["misfit"] == 1 and result["ef"] == pytest.approx(NOISE["ef"], abs=2e-4)


@pytest.mark.parametrize("newer", [False, True], ids=["39", "46"])
def test_monte_carlo_is_one_die_for_all_amplitudes_and_instances(newer, monkeypatch):
    use_newer_ngspice(monkeypatch, newer)
    around = ".subckt nfet d g s b\nm1 d g s b m w=8u l=0.6u\n{}\n.ends"
    site = fit_card(device(), around.format(card(BSIM4))).cards[0]
    text = site.scaled([(0.5, 1.0, 0.5), (0.5, 9.0, 0.2)], "lot", [], Reshape()).content().decode()
    biases = sweep("nfet", "nmos", (0.5, 1.3, 2.5), (0.1, 2.0), instance=" ")
    drawn, own = (np.array([s(1.0) for _, s in drain_noise(t, biases)]) for t in (text, site.text))
    assert drawn / own == pytest.approx(drawn[0] / own[0], rel=0.01)


def test_monte_carlo_keeps_the_mean_over_area():
    around = ".subckt nfet d g s b w=1u l=1u\nm1 d g s b m w=w l=l\n{}\n.ends"
    site = fit_card(device(), around.format(card(BSIM4, noia="'2e41'"))).cards[0]
    text = site.scaled([(1.0, 2.0, 0.5)], "lot", [], Reshape()).content().decode()
    four = np.random.default_rng(1).lognormal(0, 0.5, (20_000, 4)).mean(axis=1)
    for width, (median, sigma) in (
        (8e-6, (1, 0.5)),
        (32e-6, (np.median(four), np.log(four).std())),
    ):
        biases = sweep("nfet", "nmos", (0.6, 2.4), (0.1,), size=(width, 0.6e-6))
        fixed = re.sub(r"agauss\(.*?\)", "1", text)
        drawn, own = (
            np.array([s(1.0) for _, s in drain_noise(t, biases)]) for t in (fixed, site.text)
        )
        assert drawn / own == pytest.approx(2 * median * np.exp(sigma), rel=0.02)
