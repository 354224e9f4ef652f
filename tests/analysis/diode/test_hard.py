"""Junctions and mishaps outside the plain model: the hard sets, and others of their kinds."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from noisebench.analysis.diode.analysis import analyse
from noisebench.core.data import make_data
from noisebench.core.errors import InputError
from noisebench.formats.reading import read_file
from noisebench.results.figures import brief
from tests.analysis.diode.circuits import CHARGE, FOUR_KT, density
from tests.analysis.diode.ordinary import Ordinary
from tests.support import shared

VOLTAGE = {"front_end": "voltage", "currents": (100e-9, 200e-9), "c_add": 900e-12}


def analysed(seed=1, header=(), **effects):
    device = Ordinary(**{"currents": (3e-9, 12e-9), **effects})
    return device, analyse(device.data(np.random.default_rng(seed)).with_header(dict(header)))


def assert_right(point, r_add, c_add):
    for key, true in (("r_add{}_ohm", r_add), ("c_add{}_F", c_add)):
        value, *parts = (point[key.format(part)] for part in ("", "_sigma", "_systematic"))
        assert abs(value - true) < min(3 * math.hypot(*parts), 0.08 * true)
        assert math.hypot(*parts) < 0.11 * true


def terms_named(analysis):
    return {n["term"]: n["label"] for n in analysis.notices if n.values.get("term")}


def kept(result):
    return [rival["term"] for rival in result["rivals"] if rival["kept"]]


@pytest.mark.parametrize("name", ["d-gamma-near-one", "d-gamma-low"])
def test_the_low_frequency_gamma_is_freed_and_given(name):
    true = json.loads(shared("hard/answers.json").read_text())[name]
    analysis = analyse(read_file(shared(f"hard/{name}.csv")))
    result = analysis.result
    for point, wanted in zip(result["points"], true["points"], strict=True):
        assert_right(point, wanted["r_add_ohm"], wanted["c_add_F"])
        assert point["r_add_ohm"] == pytest.approx(wanted["r_add_ohm"], rel=0.04)
        assert point["low_gamma"] == pytest.approx(true["gamma"], abs=0.02)
    assert terms_named(analysis)["low_gamma"]["least"] == result["points"][0]["low_gamma"]
    assert {n.code for n in analysis.notices} == {"extra-term-fitted"}


def test_a_lossy_cable_is_no_branch_and_gives_no_warning_once_it_is_stated():
    data = read_file(shared("hard/d-lossy-cable.csv"))
    unstated, stated = (analyse(data.with_header(h)) for h in ({}, {"cable_loss": "0.01"}))
    for result in (unstated.result, stated.result):
        assert [point["branch"] for point in result["points"]] == ["none found"] * 3
    assert terms_named(unstated)["cable_loss"]["tan_delta"] == pytest.approx(0.01, rel=0.05)
    assert stated.notices == ()


@pytest.mark.parametrize(
    ("effects", "term", "key", "size"),
    [
        ({"gamma": (0.78, 0.97), "averages": 1000}, "low_gamma_by_current", "least", 0.78),
        ({"loss": 0.02}, "cable_loss", "tan_delta", 0.02),
        ({"gain": 1.1}, "gain", "error", 0.1),
        ({"roll_off": 40e3}, "roll_off", "corner_Hz", 40e3),
        ({"cable": 90e-12, **VOLTAGE}, "stray_capacitance", "added_F", 30e-12),
        ({"ideality": 1.6, **VOLTAGE}, "ideality", "r_d_ohm", 1.6 * 0.025865 / 100e-9),
        ({"flicker_corner": 200, "flicker_exponent": 1.4}, "flicker_exponent", "exponent", 1.4),
        ({"hum": (60, 50, 3)}, "hum", "mains_Hz", 60),
        ({"burst": (2, 80)}, "burst", "corner_Hz", 80),
    ],
)
def test_an_ordinary_effect_is_fitted_and_named(effects, term, key, size):
    device, analysis = analysed(**effects)
    assert term in kept(analysis.result) and all(analysis.warnings)
    assert terms_named(analysis)[term][key] == pytest.approx(size, rel=0.15, abs=0)
    for point in analysis.result["points"]:
        assert_right(point, device.v_add / point["i_A"], device.c_add)


@pytest.mark.parametrize(
    "effects",
    [
        {"currents": (7.6e-9, 30e-9), "v_add": 0.0115, "c_add": 520e-12, "flicker_corner": 80}
        | {"burst": (2.7, 475), "averages": 500},
        {"currents": (120e-9, 240e-9, 480e-9), "v_add": 0.0325, "c_add": 2.3e-9, "gain": 1.07}
        | {"burst": (4.5, 270), "averages": 140, "front_end": "voltage", "flicker_corner": 0},
    ],
)
def test_a_strong_burst_at_the_branchs_corner_is_not_taken_for_other_terms(effects):
    device, analysis = analysed(**effects)
    assert "burst" in kept(analysis.result)
    for point in analysis.result["points"]:
        for key, true in (
            ("r_add{}_ohm", device.v_add / point["i_A"]),
            ("c_add{}_F", device.c_add),
        ):
            value, *parts = (point[key.format(part)] for part in ("", "_sigma", "_systematic"))
            assert abs(value - true) < 3 * math.hypot(*parts)


def test_effects_together_are_not_taken_for_a_term_that_is_none_of_them():
    device, analysis = analysed(ideality=1.8, hum=(50, 60, 3), roll_off=40e3, **VOLTAGE)
    assert set(kept(analysis.result)) == {"ideality", "hum", "roll_off"}
    for point in analysis.result["points"]:
        assert_right(point, device.v_add / point["i_A"], device.c_add)


@pytest.mark.parametrize(
    "effects",
    [
        {"gamma": (0.87,), "gain": 1.07, "currents": (12e-9, 24e-9), "c_add": 40e-12},
        {"ideality": 1.8, "hum": (50, 84, 3), "v_add": 0.031, **VOLTAGE, "c_add": 356e-12},
    ],
)
def test_effects_that_hide_each_other_are_within_the_sigma(effects):
    device, analysis = analysed(**effects)
    for current in device.currents:
        (found,) = (
            e for e in analysis.estimates.values() if e.unit == "Ω" and current in e.at.values()
        )
        assert abs(found.value - device.v_add / current) < 3 * found.sigma < 0.4 * found.value


def test_a_low_corner_under_1_f_noise_is_found_with_the_help_of_the_other_currents():
    effects = {"currents": (102e-9, 205e-9, 409e-9), "v_add": 0.0205, "c_add": 3e-9}
    _, analysis = analysed(**VOLTAGE | effects, flicker_corner=60)
    for point in analysis.result["points"]:
        assert point["c_add_F"] == pytest.approx(3e-9, rel=0.15, abs=0)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_capacitance_that_the_data_hardly_fix_is_not_below_zero(seed):
    device = Ordinary(currents=(40e-9,), spans=(25600,), c_add=100e-12, averages=100)
    data = device.data(np.random.default_rng(seed))
    header = {key: value for key, value in data.header.items() if key != "c_d_F"}
    result = analyse(replace(data, header=header)).result
    assert result["points"][0]["c_d_F"] > -2e-12 and "Radd" in result["subcircuit"]


def test_the_error_of_the_cable_does_not_average_away_over_the_currents():
    device = {**VOLTAGE, "currents": (100e-9, 140e-9, 200e-9), "averages": 10_000}
    stated, off = (analysed(cable=c, **device)[1].result["points"] for c in (60e-12, 60.6e-12))
    for a, b in zip(stated, off, strict=True):  # by its tolerance, and with the same scatter
        move = abs(b["r_add_ohm"] - a["r_add_ohm"])
        assert move < a["r_add_systematic_ohm"] < 3 * move


def test_an_excess_that_the_cable_explains_as_well_is_not_given_as_a_branch():
    _, analysis = analysed(v_add=0, loss=0.008, currents=(6e-9,))
    assert analysis.result["points"][0]["branch"] != "found"
    assert "cable_loss" in terms_named(analysis)


def test_more_capacitance_and_a_roll_off_together_are_no_branch():
    _, analysis = analysed(v_add=0, cable=106e-12, roll_off=60e3, currents=(2e-9, 8e-9))
    assert "found" not in [point["branch"] for point in analysis.result["points"]]
    assert {"stray_capacitance", "amplifier_noise"} & terms_named(analysis).keys()


def test_a_junction_that_is_swamped_throughout_is_no_result():
    assert analysed(currents=(1e-11,), v_add=0)[1].no_result


@pytest.mark.parametrize(
    ("effects", "code"),
    [
        ({"mishaps": {0: "lifted"}}, "junction-open"),
        ({"mishaps": {0: "lifted"}, **VOLTAGE}, "junction-open"),
        ({"mishaps": {0: 300}}, "junction-loud"),
        ({"mishaps": {0: 6}}, "junction-loud"),
    ],
)
def test_a_bad_current_is_left_out_with_its_reason(effects, code):
    device, analysis = analysed(**effects)
    (point,), (notice,) = analysis.result["points"], analysis.notices
    assert analysis.result["dropped_A"] == [device.currents[0]] and notice["cause"].code == code
    assert_right(point, device.v_add / point["i_A"], device.c_add)


def test_no_sound_current_is_no_result():
    with pytest.raises(InputError) as raised:
        analysed(mishaps={0: "lifted", 1: "lifted"})
    assert [cause.code for cause in raised.value.notice["causes"]] == ["junction-open"] * 2


@pytest.mark.parametrize("seed", [1, 3])
def test_a_plateau_that_begins_below_the_band_is_no_oscillation_and_no_corner(seed):
    _, analysis = analysed(seed, currents=(3e-9,), v_add=0.025, c_add=1e-8)
    assert analysis.result["dropped_A"] == []
    assert analysis.result["points"][0]["branch"] == "unresolved"


def test_an_absurd_dynamic_resistance_gives_no_subcircuit():
    _, analysis = analysed(currents=(3e-9,), header={"r_d_ohm": "8.6G"})
    assert analysis.result["subcircuit"] is None
    assert analysis.notices[-1].code == "no-subcircuit-ideality"


def test_the_subcircuit_has_the_low_frequency_gamma_and_the_plots_all_three_elements():
    device, analysis = analysed(
        currents=(3e-9,), gamma=(0.75,), ideality=2, header={"ideality": "2"}
    )
    (point,), (current,) = analysis.result["points"], device.currents
    f, spice = density(
        f"{analysis.result['subcircuit']}\nX1 a 0 junction1\nI1 0 a {current}\n"
        "Cs a s 1\nVs s 0 0\nHo o 0 Vs 1",
        "v(o)",
    )
    branch = FOUR_KT / point["r_add_ohm"] / (1 + (point["corner_Hz"] / f) ** 2)
    np.testing.assert_allclose(spice, point["low_gamma"] * 2 * CHARGE * current + branch, rtol=0.01)
    assert [plot.y.label for plot in analysis.plots if plot.x.label == "I"] == [
        "R_add",
        "C_add",
        "R_d",
    ]
    estimate = analysis.estimates["r_add@3nA"]
    assert (estimate.scatter, estimate.systematic) == (
        point["r_add_sigma_ohm"],
        point["r_add_systematic_ohm"],
    )
    assert estimate.at == analysis.plots[0].series[0].at == {"current_A": current}


@pytest.mark.parametrize("gamma", [1.0, 1.2])
def test_a_flat_gamma_is_the_headline_and_is_told_of_once_at_most(gamma):
    _, analysis = analysed(v_add=0, flicker_corner=30, burst=(gamma - 1 + 1e-9, 1e8))
    found = analysis.estimates["gamma@3nA"]
    assert found.value == pytest.approx(gamma, abs=0.02) and 0.02 < found.sigma < 0.17
    assert analysis.headline[0][0] == "γ"
    assert brief(analysis.estimates) == " ".join(analysis.headline[0])
    codes = [notice.code for notice in analysis.notices]
    assert len(codes) == len(set(codes))


def test_the_subcircuit_has_burst_noise_and_any_1_f_exponent():
    effects = {"burst": (3, 200), "flicker_corner": 100, "flicker_exponent": 1.4}
    _, analysis = analysed(currents=(12e-9,), v_add=0, averages=4000, **effects)
    f, spice = density(
        f"{analysis.result['subcircuit']}\nX1 a 0 junction1\nI1 0 a 12n\n"
        "Cs a s 1\nVs s 0 0\nHo o 0 Vs 1",
        "v(o)",
    )
    true = 2 * CHARGE * 12e-9 * (1 + (100 / f) ** 1.4 + 3 / (1 + (f / 200) ** 2))
    np.testing.assert_allclose(spice[f > 16], true[f > 16], rtol=0.05)


@pytest.mark.parametrize(("factor", "finding"), [(1.3, "found"), (4, "unresolved")])
def test_an_impedance_that_disagrees_is_covered_or_withholds_the_branch(factor, finding):
    device, f = Ordinary(currents=(6e-9,)), np.geomspace(20, 1e6, 20)
    r_add, s = factor * device.v_add / 6e-9, 2j * np.pi * f
    y = 6e-9 / 0.025865 + s * 22e-12 + 1 / (r_add + 1 / (s * device.c_add))
    data = device.data(np.random.default_rng(1)).with_header({"impedance": "z.csv"})
    swept = make_data({"i_A": 6e-9}, f_Hz=f, g_S=y.real, b_S=y.imag)
    analysis = analyse(replace(data, siblings={**data.siblings, "z.csv": swept}))
    assert "noise-and-impedance-differ" in [notice.code for notice in analysis.notices]
    assert analysis.result["points"][0]["branch"] == finding
    if finding == "found":
        found = analysis.estimates["r_add@6nA"]
        assert abs(found.value - r_add) < 2 * found.sigma
    else:
        assert "r_add@6nA" in analysis.withheld and analysis.result["subcircuit"] is None


def test_the_subcircuit_has_a_flat_gamma_that_no_term_is_fitted_for():
    _, analysis = analysed(currents=(3e-9,), v_add=0, flicker_corner=0, burst=(0.04, 1e8))
    assert not any(term["kept"] for term in analysis.result["rivals"])
    _, spice = density(
        f"{analysis.result['subcircuit']}\nX1 a 0 junction1\nI1 0 a 3n\n"
        "Cs a s 1\nVs s 0 0\nHo o 0 Vs 1",
        "v(o)",
    )
    np.testing.assert_allclose(spice, 1.04 * 2 * CHARGE * 3e-9, rtol=0.015)


def test_amplifier_noise_that_passes_for_a_higher_gamma_is_in_its_sigma():
    true = 0.85, 0.88, 0.9
    effects = {"gamma": true, "current_noise": 2, "v_add": 0, "averages": 650}
    _, analysis = analysed(currents=(1.8e-9, 3.6e-9, 7.2e-9), **effects)
    for found, gamma in zip(analysis.estimates.values(), true, strict=True):
        assert abs(found.value - gamma) < 2.5 * found.sigma


def raised(device, factor):
    data = device.data(np.random.default_rng(1))
    density = data.column("s_v_V2_per_Hz") * factor(data.column("f_Hz"), data.column("i_A"))
    return replace(data, columns={**data.columns, "s_v_V2_per_Hz": density})


def test_resonances_are_left_out_and_not_the_currents():
    def microphonic(f, current):
        sharp, broad = 60 / (1 + ((f - 78) / 2.5) ** 2), 6 / (1 + 36 * (f / 420 - 420 / f) ** 2)
        return 1 + (sharp + broad) * 1e-9 / current

    analysis = analyse(raised(Ordinary(currents=(1e-9, 1e-8), v_add=0), microphonic))
    assert [point["gamma"] for point in analysis.result["points"]] == pytest.approx([1, 1], 0.04)
    peaks = sorted(n["f_Hz"] for n in analysis.notices if n.code == "diode-peak")
    assert peaks == pytest.approx([78, 420], rel=0.1) and len(analysis.notices) == 2


def test_the_band_can_be_set():
    data = raised(Ordinary(currents=(3e-9,), v_add=0), lambda f, _: 1 + ((f < 300) | (f > 9e3)))
    result = analyse(data.with_header({"f_min_Hz": "300", "f_max_Hz": "9k"})).result
    assert result["band_Hz"] == pytest.approx([300, 9e3], rel=0.02)
    assert result["points"][0]["gamma"] == pytest.approx(1, abs=0.02)
    with pytest.raises(InputError) as refusal:
        analyse(data.with_header({"f_min_Hz": "9k", "f_max_Hz": "300"}))
    assert refusal.value.code == "diode-too-few-bins"


def test_a_fit_that_explains_nothing_names_no_effect():
    def two_rises(f, current):
        corner = 100 * current / 3e-9
        return 1 + 1.3 / (1 + (corner / f) ** 2) + 2.7 / (1 + (15 * corner / f) ** 2)

    analysis = analyse(raised(Ordinary(currents=(3e-9, 1e-8), v_add=0), two_rises))
    assert kept(analysis.result) and analysis.withheld
    assert {n.code for n in analysis.notices} == {"branch-unresolved", "junction-misfit"}
