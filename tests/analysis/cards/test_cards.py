"""Model cards, run by ngspice."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from noisebench.analysis.cards import ngspice
from noisebench.core.devices import DEVICES, DIODE
from noisebench.core.errors import InputError
from noisebench.core.view import Reshape
from noisebench.formats.spice.statements import Source
from tests.analysis.flicker import spectra
from tests.analysis.flicker.spectra import (
    collector_noise,
    drain_noise,
    noise_current,
    spectra_table,
)
from tests.analysis.flicker.test_fit import fit, plot, told, transistor
from tests.support import need

GEOMETRY = {"width_m": 20e-6, "length_m": 2e-6, "tox_m": 9e-9}
OXIDE = 3.9 * 8.854e-12 / 9e-9
F = np.array([1.0, 10, 100])


def power_law(device, ef=1.0):
    """Spectra with so much 1/f noise that a simulator's white noise does not count."""
    current, column = {"n": ("ib_A", "s_ib"), "m": ("id_A", "s_id"), "i": ("i_A", "s_i")}[
        "n" if device in ("npn", "pnp") else device[1]
    ]
    biases = [
        ({current: i, "gm_S": 0.1 * i**0.5}, lambda f, i=i: 1e-9 * i**1.4 / f**ef + 1e-24)
        for i in (2e-6, 8e-6, 3e-5)
    ]
    return spectra_table({"device": device, **GEOMETRY}, biases, f"{column}_A2_per_Hz", 32)


def write(text):
    Path("user.lib").write_text(text)
    return "user.lib"


# ngspice 39 cannot run a HICUM pnp: its base current comes out at 1e5 A and more.
@pytest.mark.parametrize(
    ("device", "model", "ef"),
    [
        ("npn", "gummel-poon", 1),
        ("pnp", "gummel-poon", 1),
        ("npn", "vbic", 0.9),
        ("pnp", "vbic", 0.9),
        ("npn", "hicum", 1),
    ],
)
def test_bipolar_card_alone_gives_the_fitted_spectrum(device, model, ef):
    card = fit(power_law(device, ef), model=model).result["card"]
    for ib in (2e-6, 3e-5):
        signed = ib if device == "npn" else -ib
        circuit = f"{card}\nib 0 b {signed} ac 1\nq1 c b 0 dut\nvout c 0 {2 * np.sign(signed)}"
        f, amplitude = spectra.simulate(
            f"{circuit}\nhout out 0 vout 1",
            "noise v(out) ib dec 1 1 100\nsetplot noise1",
            "inoise_spectrum",
        )
        assert amplitude**2 / (1e-9 * ib**1.4 / f**ef) == pytest.approx(1, abs=0.01)


def level_1_model():
    need("ngspice")
    return "nlev1" if ngspice.version() >= 43 else "mos1-ngspice39"


@pytest.mark.parametrize("device", ["nmos", "pmos"])
@pytest.mark.parametrize(("model", "ef"), [("bsim3", 0.9), ("bsim4", 1.1), (None, 1)])
def test_mos_card_alone_gives_the_fitted_spectrum(device, model, ef):
    model = model or level_1_model()
    card = fit(power_law(device, ef), model=model).result["card"]
    columns, noise = drain_noise(card, 1.0 if device == "nmos" else -1.0, "dut")
    assert noise(F) / (1e-9 * abs(columns["id_A"]) ** 1.4 / F**ef) == pytest.approx(1, abs=0.01)


def test_diode_card_gives_the_fitted_spectrum():
    analysis = fit(power_law("diode"), ngspice="true")
    circuit = f"{analysis.result['card']}\ni1 0 a 8u ac 1\nd1 a 0 dut\nc1 a o 1e3\nvout o 0 0"
    assert noise_current(circuit, "i1")(F) / (1e-9 * 8e-6**1.4 / F) == pytest.approx(1, abs=0.01)
    assert [b["ngspice_error_dB"] for b in analysis.result["biases"]] == pytest.approx(
        [0] * 3, abs=0.04
    )


@pytest.mark.parametrize(
    ("model", "words", "kf"),
    [
        ("nlev0", "NLEV=0", 1e-9 * OXIDE * 2e-6**2),
        ("nlev1", "NLEV=1", 1e-9 * OXIDE * 20e-6 * 2e-6),
    ],
)
def test_cards_that_ngspice_39_cannot_run_follow_their_equations(model, words, kf):
    result = fit(power_law("nmos"), model=model).result
    assert words in result["card"]
    assert (result["card_kf"] / kf, result["card_af"]) == pytest.approx((1, 1.4), abs=0.005)


def test_nlev2_rests_on_gm_and_its_af_is_the_frequency_exponent():
    biases = [
        ({"id_A": 50 * gm**1.6, "gm_S": gm}, lambda f, gm=gm: 4e-11 * gm**2 / f**0.9 + 1e-24)
        for gm in (1e-4, 3e-4, 1e-3)
    ]
    analysis = fit(spectra_table(GEOMETRY, biases, "s_id_A2_per_Hz", 32), model="nlev2")
    result = analysis.result
    assert result["kf"] == result["card_kf"]
    assert result["kf"] / (4e-11 * OXIDE * 40e-12) == pytest.approx(1, abs=0.005)
    assert result["card_af"] == pytest.approx(0.9, abs=0.002)
    assert dict(analysis.headline)["Card"] == "its AF is EF, 0.900"
    assert [b["s_vg_V2_per_Hz"] * 10**0.9 / 4e-11 for b in result["biases"]] == pytest.approx(
        [1] * 3, abs=0.005
    )
    measured, theory = plot(analysis, "S_id/I_d²").series[:2]
    assert measured.y / theory.y == pytest.approx(1, abs=0.005)
    assert plot(analysis, "Gate noise").series[0].y[0] / 4e-11 == pytest.approx(1, abs=0.005)
    assert told(fit(power_law("nmos"), model="nlev2"), "card-misses-noise")


def test_mextram_card_turns_its_second_source_off():
    assert "KFN=0 KF=" in fit(power_law("npn"), model="mextram").result["card"]


@pytest.mark.parametrize(
    ("kind", "body", "noise", "model"),
    [
        (
            "nmos",
            "level=8 version=3.3.0 tox=6n vth0=0.5 lint=0.1u xl=0.05u",
            "noimod=1 ef=0.9 kf=1e-26",
            "bsim3",
        ),
        (
            "pmos",
            "level=54 toxe=4n epsrox=5 vth0=-0.5 lint=0.08u xl=-0.1u fnoimod=0",
            "kf=1e-26",
            "bsim4",
        ),
        ("nmos", "level=1 tox=20n vto=0.5 ld=0.2u", "kf=1e-27 nlev=1", None),
    ],
)
def test_merged_mos_card_gives_back_the_device(kind, body, noise, model):
    gates = np.array([0.7, 1.0, 1.5]) * (1 if kind == "nmos" else -1)
    true = [drain_noise(f".model m {kind}({body} {noise} af=1.2)", vgs) for vgs in gates]
    data = spectra_table({"device": kind, **GEOMETRY}, true, "s_id_A2_per_Hz", 32)
    chosen = "" if model else level_1_model()
    analysis = fit(data, card=write(f".model m {kind}({body})"), model=chosen)
    assert analysis.result["model"] == (model or chosen)
    assert told(analysis, "card-oxide-differs")
    for vgs, (_, expected), bias in zip(gates, true, analysis.result["biases"], strict=True):
        assert drain_noise(analysis.result["card"], vgs)[1](F) / expected(F) == pytest.approx(
            1, abs=0.01
        )
        assert abs(bias["ngspice_error_dB"]) < 0.1


def test_merged_bipolar_card_gives_back_the_device_and_is_verified():
    body = " ".join(f"{key}={value}" for key, value in spectra.BJT.items())
    analysis = fit(transistor().table(32), card=write(f".model q npn({body} kf=1)"))
    for (columns, expected), bias in zip(
        transistor().biases, analysis.result["biases"], strict=True
    ):
        simulated = collector_noise(analysis.result["card"], columns["ib_A"])
        assert simulated(F) / expected(F) == pytest.approx(1, abs=0.01)
        assert abs(bias["ngspice_error_dB"]) < 0.05
    assert "ngspice" in [series.label for series in plot(analysis, "Verification").series]


def test_verification_tells_of_a_card_that_is_not_this_device():
    analysis = fit(transistor().table(32), card=write(".model q npn(BF=30)"))
    assert told(analysis, "card-misses-gummel")


@pytest.mark.parametrize("model", ["nlev0", "nlev1", "mos1-ngspice39"])
def test_a_level_1_card_is_right_in_its_ngspice_and_named_as_wrong_in_another(model):
    need("ngspice")
    analysis = fit(power_law("nmos"), model=model, ngspice="true")
    right = (ngspice.version() >= 43) == model.startswith("nlev")
    if right:
        assert max(abs(b["ngspice_error_dB"]) for b in analysis.result["biases"]) < 0.3
    causes = [own["cause"].code for own in told(analysis, "card-not-verified")]
    assert causes == ([] if right else ["card-for-another-ngspice"])


def test_without_ngspice_the_card_is_still_made(monkeypatch):
    monkeypatch.setenv("PATH", "")
    analysis = fit(power_law("npn"), card=write(".model q npn"))
    assert told(analysis, "card-not-verified")[0]["cause"].code == "ngspice-missing"
    assert ".model q npn KF=" in analysis.result["card"]
    assert fit(power_law("npn")).notices == ()


def test_only_the_model_is_given_to_ngspice(tmp_path):
    need("ngspice")
    marker = tmp_path / "ran"
    text = f".param b=90\n.model q npn(BF={{b}})\n.control\necho x > {marker}\n.endc\n"
    analysis = fit(power_law("npn"), card=write(text))
    assert abs(analysis.result["biases"][0]["ngspice_error_dB"]) < 0.1
    assert not marker.exists()


def test_merging_changes_the_values_and_nothing_else():
    text = (
        "* kf=1 in a comment\n.model other pnp (kf=2)\n.MODEL Q1 NPN ( IS = 1e-16 ; af=9\n"
        "* between\n\n+ IKF=3m, Kf = 7p $ old\n# measured in May\n+ BF=100 af=2 ) ; end\n.end\n"
    )
    analysis = fit(power_law("npn"), card=write(text), ngspice="false")
    kf, af = (f"{analysis.result[key]:.6g}" for key in ("card_kf", "card_af"))
    expected = text.replace("7p", kf).replace("af=2", f"af={af}")
    assert analysis.cards[0].content().decode().endswith(f"\n{expected}")


def test_merging_keeps_the_thermal_model_of_bsim3():
    card = write(".model m nmos level=49 noimod=2")
    assert (
        "noimod=4"
        in fit(power_law("nmos"), card=card, model="bsim3", ngspice="false").result["card"]
    )


@pytest.mark.parametrize("name", ["W02/D43 (a)", "x\n.include y", "2N2222", "µ*;$", ""])
def test_no_name_breaks_a_card(name):
    need("ngspice")
    analysis = fit(power_law("npn"), name=name, ngspice="true")
    lines = [line for line in analysis.result["card"].splitlines() if not line.startswith("*")]
    assert len(lines) == 1 and lines[0].isascii()
    assert abs(analysis.result["biases"][0]["ngspice_error_dB"]) < 0.1


@pytest.mark.parametrize(
    ("text", "header", "words"),
    [
        (".model m pmos", {}, "no .model of type nmos"),
        (".model a nmos\n.model b nmos", {}, "card_name"),
        (".model nch nmos", {"card_name": "nhc"}, 'Did you mean "nch"'),
        (".model m nmos level=49 lint=2u", {"ngspice": "false"}, "above zero"),
        (".model m nmos level=49", {"model": "bsim4"}, "model takes bsim3"),
        (".model m nmos level=72", {}, "level 72"),
    ],
)
def test_a_card_that_cannot_be_merged_is_refused(text, header, words):
    with pytest.raises(InputError, match=words):
        fit(power_law("nmos"), card=write(text), **header)


def test_without_geometry_there_is_a_level_and_no_kf():
    analysis = fit(power_law("nmos"), tox_m="")
    assert np.isnan(analysis.result["kf"]) and analysis.cards == ()
    assert told(analysis, "kf-needs-geometry")


@pytest.mark.parametrize(
    ("text", "name"),
    [(None, "worst"), (".model q npn(BF=90)", "q"), (".subckt s c b e\n.ends\n.model q npn", "q")],
    ids=["ours", "the user's", "a short kit"],
)
def test_a_card_scales_itself_for_a_lot(text, name):
    user = {"card": write(text), "card_name": "q", "ngspice": "false"} if text else {}
    analysis = fit(power_law("npn"), **user)
    scaled = pickle.loads(pickle.dumps(analysis.cards[0])).scaled(
        [(1, 3, 0)], "worst", ["Lot"], Reshape()
    )
    [model] = (s for s in Source(Path(), scaled.text).statements if s.keyword == ".model")
    assert (model.words[1], model.number("AF", 0)) == (name, pytest.approx(1.4, abs=0.001))
    assert model.number("KF", 0) / 3e-9 == pytest.approx(1, abs=0.01)
    assert fit(power_law("npn"), kf=1e-9, **user).cards[0].scaled is None


def toy_white_noise(bias):
    return 1e-17 * bias["current_A"]


def test_a_family_that_is_one_device_record_is_fitted(monkeypatch):
    control = replace(DIODE.control, name="tip", voltage="vt_V", current="it_A")
    toy = replace(DIODE, type="toy", family="toy", control=control, noisy="tip", spice_type="")
    toy = replace(toy, density="s_it_A2_per_Hz", white_noise=f"{__name__}:toy_white_noise")
    monkeypatch.setitem(DEVICES, "toy", toy)
    biases = [({"it_A": i}, lambda f, i=i: 1e-11 * i**1.5 / f + 1e-17 * i) for i in (1e-6, 1e-5)]
    analysis = fit(spectra_table({}, biases, toy.density, 32))
    result = analysis.result
    assert (result["device"], result["card_kf"] / 1e-11) == ("toy", pytest.approx(1, abs=0.01))
    assert [bias["white_ratio"] for bias in result["biases"]] == pytest.approx([1, 1], abs=0.01)
    measured = [series.at for series in analysis.plots[0].series if series.at]
    assert measured == [{"current_A": 1e-6}, {"current_A": 1e-5}]


@pytest.mark.parametrize(("ef", "is_given"), [(1.1, True), (1.4, False)])
def test_a_model_without_ef_gets_no_card_that_tilts_far_from_the_spectra(ef, is_given):
    analysis = fit(power_law("npn", ef))
    assert told(analysis, "model-has-no-ef") and bool(analysis.cards) == is_given
    assert analysis.result["ef"] == pytest.approx(ef, abs=0.01)


def test_a_subcircuit_that_is_sized_by_other_names_is_not_fitted_at_its_defaults():
    need("ngspice")
    card = write(
        ".subckt n d g s b wf=1u lf=1u\nm1 d g s b nch w=wf l=lf\n.ends\n"
        ".model nch nmos level=8 version=3.3.0 tox=9n noimod=1\n"
    )
    data = power_law("nmos")
    assert fit(data, card=card).withheld == {"card": "kit-takes-no-size"}
    assert fit(data, card=card, card_instance="wf=20u lf=2u").cards
