"""NOIA, NOIB, NOIC and EF, into open design kits and into small cards."""

import re
import shlex
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from noisebench.core.errors import InputError
from tests.analysis.cards import kits
from tests.analysis.cards.kits import GF180, SKY130, drain_noise, sweep
from tests.analysis.flicker.spectra import spectra_table
from tests.analysis.flicker.test_fit import fit, plot, told
from tests.support import ROOT, answers, cli, need, shared

NOISE = {"noia": 7e41, "noib": 3e25, "noic": 1.2e9, "ef": 1.06}
GATES = (0.5, 0.65, 0.9, 1.3, 1.9, 2.5)
BSIM4 = "level=54 version=4.8 toxe=7n toxm=7n vth0=0.55 u0=0.03"
BSIM3 = "level=49 version=3.3.0 tox=7n vth0=0.55 u0=300"


def card(body, **values):
    return f".model m nmos {body} " + " ".join(f"{key}={own}" for key, own in values.items())


def saved(text, name="user.lib"):
    Path(name).write_text(text + "\n")
    return name


@cache
def device(gates=GATES, drains=(0.1, 2.0)):
    need("ngspice")
    return drain_noise(card(BSIM4, **NOISE), sweep("m", "nmos", gates, drains))


def fit_card(biases, text=None, rng=None, **header):
    user = saved(text or card(BSIM4, noia=2e41, noib=1e24, noic=1e8))
    return fit(kits.table("nmos", biases, rng), card=user, model="bsim4-unified", **header)


def test_the_level_is_that_of_a_measured_bias():
    result = fit_card(device()).result
    columns, true = device()[9]  # the middle one at 2 V
    assert result["biases"][result["level_bias"]]["vds_V"] == columns["vds_V"] == 2
    assert result["level_current_A"] == pytest.approx(abs(columns["id_A"]))
    assert result["level_A2_per_Hz"] / true(10.0) == pytest.approx(1, abs=0.05)


def test_the_card_gives_the_conductance_that_loads_an_amplifier():
    biases, load = [], 1e4
    for (own, density), (beside, _) in zip(
        device(drains=(2.0,)), device(drains=(2.05,)), strict=True
    ):
        gain = 1 / (1 / load + abs(beside["id_A"] - own["id_A"]) / 0.05)
        biases.append((own, lambda f, s=density, g=gain: (s(f) + 1.66e-20 / load) * g**2))
    header = {"device": "nmos", "voltage_gain": 1, "load_resistor_ohm": load}
    data = spectra_table(header, biases[:5], "s_v_V2_per_Hz", 30, spans=kits.SPANS)
    analysis = fit(data, card=saved(card(BSIM4, noia=2e41)), model="bsim4-unified")
    for bias, (_, true) in zip(analysis.result["biases"], device(drains=(2.0,)), strict=False):
        assert bias["level_A2_per_Hz"] / true(10.0) == pytest.approx(1, abs=0.05)
    assert analysis.cards and not analysis.withheld


def test_the_manual_leads_from_the_reference_spectra_to_a_patched_kit():
    need("patch")
    truth = answers("mos-unified-a")
    shutil.copy(shared("reference/mos-unified-a.csv"), "nfet.csv")
    Path("gf180").symlink_to(GF180.path.parent)
    page = (ROOT / "docs/design-kits.md").read_text()
    Path("amplifier.cir").write_text(re.search(r"```spice\n(.*?)```", page, re.S)[1])
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.S)).replace("\\\n", " ")
    printed = {}
    for words in map(shlex.split, script.splitlines()):
        printed[words[0]] = kits.run(words)

    assert all(text in Path("fitted.html").read_text() for text in ("Before and after", "NOIB"))

    fit_line = script.splitlines()[0].replace("--report fitted.html", "")
    result = cli(*shlex.split(fit_line)[1:], "--json").json
    assert all(abs(result[k] - truth[k]) < 4 * result[f"{k}_sigma"] for k in NOISE)
    assert result["warnings"] == [] and result["correlations"]["noia"]["ef"] > 0.5
    assert result["kit"]["bins"][0]["model"] in printed["noisebench"]
    assert all(
        b["kit_error_dB"] < -2 and abs(b["ngspice_error_dB"]) < 0.1 for b in result["biases"]
    )

    biases = sweep("nfet_03v3", "nmos", (0.62, 1.0, 1.6, 3.0), (0.05, 1.0), size=(1e-5, 5e-7))
    true = drain_noise(
        GF180.with_noise(Path("truth").resolve(), **{k: truth[k] for k in NOISE}), biases
    )
    patched = "".join(f'.lib "{Path.cwd()}/my-gf180/all.spice" {s}\n' for s in ("init", "typical"))
    assert kits.worst_error_db(drain_noise(patched, biases), true) < 0.3
    volts = float(re.search(r"onoise_spectrum\[0\] = (\S+)", printed["ngspice"])[1])
    assert abs(10 * np.log10(volts**2 / true[5][1](10.0))) < 0.3


def test_n_and_then_p_go_into_one_kit_and_give_the_truth_at_other_biases(tmp_path):
    kit = SKY130
    before = kit.path.with_name(kit.models).stat().st_mtime_ns
    for called, error in kits.fitted_into_kit(
        kit, tmp_path, NOISE, np.random.default_rng(5)
    ).values():
        assert error < 0.3 and called.json["undetermined"] == []
        assert "Finding the bin" in called.err
    assert kit.path.with_name(kit.models).stat().st_mtime_ns == before


@pytest.mark.parametrize("kind", ["nmos", "pmos"])
def test_a_threshold_off_the_kits_counts_in_noibs_error(kind, tmp_path):
    name, lines = GF180.names[kind], GF180.with_noise(tmp_path / "truth", **NOISE)
    true = drain_noise(lines, sweep(name, kind, GF180.gates[kind], (0.1, 2.0), shift=0.04))
    result = fit(kits.table(kind, true, averages=300), card=GF180.path, card_name=name).result
    # Without scatter, all of the error is the threshold's.
    assert 0.5 < abs(result["noib"] - NOISE["noib"]) / result["noib_sigma"] < 1.5


def test_near_threshold_noib_and_noic_stay_the_kits():
    analysis = fit_card(device((0.5, 0.6, 0.7, 0.8), (2.0,)), rng=np.random.default_rng(1))
    result = analysis.result
    assert result["undetermined"] == ["noib", "noic"] and told(analysis, "parameters-undetermined")
    assert (result["noib"], result["noic"], result["noib_sigma"]) == (1e24, 1e8, None)
    assert "noib=1e+24 noic=100000000.0" in result["card"]
    assert abs(result["noia"] - NOISE["noia"]) < 2 * result["noia_sigma"]


def test_bsim3_with_a_negative_noic_and_a_reverse_body_bias_keeps_its_thermal_model():
    need("ngspice")
    truth = {"noia": 3e20, "noib": 6e4, "noic": -4e-13, "ef": 0.9}
    biases = sweep("m", "nmos", np.add(GATES, 0.3), (0.1, 2.0), body=-1.0)
    true = drain_noise(card(BSIM3, noimod=2, **truth), biases)
    user = saved(card(BSIM3, noimod=4))
    result = fit(kits.table("nmos", true), card=user, model="bsim3-unified").result
    assert {key: result[key] / own for key, own in truth.items()} == pytest.approx(
        dict.fromkeys(truth, 1), abs=0.01
    )
    assert "noimod=2" in result["card"]
    assert kits.worst_error_db(drain_noise(result["card"], biases), true) < 0.02


def test_several_sizes_fit_together_and_each_bin_is_set():
    need("ngspice")
    sizes, bins = [(2e-6, 0.5e-6), (20e-6, 4e-6), (5e-6, 3e-6)], ("0.2u 1u", "1u 9u", "9u 99u")
    files = []
    for number, size in enumerate(sizes):
        true = drain_noise(
            card(BSIM4, **NOISE), sweep("m", "nmos", GATES[::2], (0.1, 2), size=size)
        )
        header = f"# name = M{number}\n# width_m = {size[0]}\n# length_m = {size[1]}\n"
        true = [({k: v for k, v in own.items() if k[-2:] != "_m"}, s) for own, s in true]
        files.append(
            saved(header + Path(kits.write("a", "nmos", true)).read_text(), f"{number}.csv")
        )
    user = saved(
        "\n".join(
            ".model m.{} nmos lmin={} lmax={} wmin=1u wmax=99u ".format(n, *own.split()) + BSIM4
            for n, own in enumerate(bins)
        )
    )
    result = cli("fit", "flicker", *files, "--join", "--set", f"card={user}", "--json").json
    assert result["model"] == "bsim4-unified" and result["kit"]["changed"] == ["m.1", "m.0"]
    assert [result[key] / own for key, own in NOISE.items()] == pytest.approx([1] * 4, abs=0.01)
    assert Path(result["kit"]["include"]) == Path("0-kit/model.lib").resolve()


def test_a_bias_far_off_the_others_and_one_that_the_kit_never_draws_are_left_out():
    biases = list(device())
    biases[3] = (biases[3][0], lambda f: 5 * device()[3][1](f))
    biases.append((biases[5][0] | {"id_A": 0.5}, biases[5][1]))
    result = fit_card(biases).result
    assert [own["cause"] for own in result["bad_biases"]] == ["unreached", "high"]
    assert result["noib"] == pytest.approx(NOISE["noib"], rel=0.01)


def test_before_and_after_are_shown():
    analysis = fit_card(device())
    assert analysis.notices == ()
    measured, before, after = plot(analysis, "Before and after").series[:3]
    assert after.y / measured.y == pytest.approx(1, abs=0.01)
    assert np.all(before.y < measured.y / 2)
    assert all(
        plot(analysis, title).series for title in ("Verification", "Kit as it is", "DC curves")
    )
    assert [own.label for own in plot(analysis, "Level over bias").series[::2]] == ["100 mV", "2 V"]
    assert "Moves AF" not in [column for table in analysis.tables for column in table.columns]


@pytest.mark.parametrize(
    ("words", "remedy"),
    [(["--report", "a.csv"], "End it in"), (["a.csv", "--report", "a.png"], "--join")],
)
def test_a_report_that_cannot_be_made_is_refused_before_the_fit(words, remedy):
    called = cli("fit", "flicker", saved("data", "a.csv"), *words)
    assert called.code == 2 and remedy in called.err and Path("a.csv").read_text() == "data\n"


def test_a_power_law_that_misfits_names_the_unified_model():
    assert told(fit(kits.table("nmos", device()), tox_m=7e-9), "flicker-misfit")[0]["try_unified"]


def test_without_ngspice_or_a_card_the_rest_is_still_given(monkeypatch):
    biases = device()
    monkeypatch.setenv("PATH", "")
    bare = fit(kits.table("nmos", biases), model="bsim4-unified", tox_m=7e-9)
    for analysis, code in ((fit_card(biases), "kit-not-fitted"), (bare, "unified-needs-card")):
        result = analysis.result
        assert told(analysis, code) and result["noia"] is None and not analysis.no_result
        assert result["ef"] == pytest.approx(NOISE["ef"], abs=0.002)
        assert result["trap_density_per_cm3_eV"] > 0


@pytest.mark.parametrize(
    ("text", "header", "words"),
    [
        (card(BSIM3), {}, "model takes bsim3-unified"),
        (card(BSIM4), {"method": "mean"}, "for a power law"),
        (card(BSIM4), {"card_instance": "nf=`ls`"}, "pairs such as"),
        (card(BSIM4), {"card_options": "temp=50"}, "numbers for scale, tnom and wnflag"),
        (
            f".model m.0 nmos lmin=1u lmax=2u wmin=1u wmax=2u {BSIM4}\n" * 2,
            {},
            "No bin holds W = 8 µm",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused(text, header, words):
    with pytest.raises(InputError, match=words):
        fit_card(device(), text, **header)
