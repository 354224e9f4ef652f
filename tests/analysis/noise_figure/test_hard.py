"""Devices outside the plain model, and mishaps laid over them. ngspice simulates them all."""

import functools
from pathlib import Path

import numpy as np
import pytest

from noisebench.analysis.analyse import analyse
from noisebench.fit.noise_figure.extraction import fit_hybrid_pi
from noisebench.fit.noise_figure.hybrid_pi import HybridPi, scattering
from noisebench.formats.reading import read_file
from tests.analysis.noise_figure import devices
from tests.analysis.noise_figure.support import column, fit, table, told
from tests.spice import model_line
from tests.support import shared

CURRENTS = np.geomspace(10e-6, 1e-3, 13)
CARD = {"is": 1e-16, "bf": 120, "ikf": 0.06, "vaf": 50, "rb": 40, "re": 1, "rc": 5}
CARD |= {"cje": 1e-13, "cjc": 2e-14, "tf": 3e-12}
HEADER = {"temperature_K": 300.15, "frequency_Hz": 200e6, "vce_V": 2, "ft_Hz": 35e9}


@functools.cache
def swept(frequency=200e6, **changes):
    return devices.sweep(CARD | changes, CURRENTS, frequency)


def measured(nf_db=0, gain_db=0, ic=1, header=None, frequency=200e6, **changes):
    own_ic, vbe, _, own_nf, own_gain = swept(frequency, **changes)
    scatter = np.random.default_rng(1).normal(0, 0.02, len(CURRENTS))
    columns = {"nf_dB": own_nf + nf_db + scatter, "gain_dB": own_gain + gain_db}
    header = {**HEADER, "frequency_Hz": frequency, **(header or {})}
    return table(header, ib_A=CURRENTS, ic_A=own_ic * ic, vbe_V=vbe, **columns)


def at(indices, value, otherwise=0.0):
    return np.where(np.isin(np.arange(len(CURRENTS)), indices), value, otherwise)


def left_out(result):
    return {n: p["reason_code"] for n, p in enumerate(result["points"]) if p["reason"]}


@pytest.mark.parametrize("header", [{}, {"gummel": ""}])
def test_high_injection(header):
    result = fit(shared("hard/a-high-injection.csv"), **header)
    assert column(result, "rbb_ohm", True) == pytest.approx([40.5] * 11, abs=1.1)
    assert result["card"]["rb_ohm"] == pytest.approx(40, abs=0.5)


def test_one_bias_takes_beta_ac_from_the_gummel_plot_or_says_that_it_lacks_it():
    lines = shared("hard/a-high-injection.csv").read_text().splitlines()
    Path("one.csv").write_text("\n".join(lines[:11] + lines[19:20]))
    result = fit("one.csv", gummel=shared("hard/a-high-injection-gummel.csv"))
    assert result["minimum"]["rbb_ohm"] == pytest.approx(40.5, abs=1)
    assert told(fit("one.csv", gummel=""), "nf-no-beta-ac")


@pytest.mark.parametrize("changes", [{}, {"ikf": 5e-4}, {"ise": 3e-13, "ne": 1.8}])
def test_a_sound_device_is_right_and_gets_no_warning(changes):
    result = fit(measured(**changes))
    assert column(result, "rbb_ohm") == pytest.approx([41] * 13, abs=1.5)
    assert result["warnings"] == []


@pytest.mark.parametrize(
    ("mishap", "where", "reason"),
    [
        ({"nf_db": at([6], 1.0)}, [6], "oscillating"),
        ({"nf_db": at([10, 11, 12], 3.0)}, [10, 11, 12], "oscillating"),
        ({"nf_db": at([2, 9], 0.6)}, [2, 9], "oscillating"),
        ({"nf_db": at([4], 0.5), "gain_db": at([4], -0.5)}, [4], "gain-lost"),
        ({"nf_db": at([0], 30.0), "gain_db": at([0], -30.0)}, [0], "gain-lost"),
        ({"ic": at([5], 0.3, 1.0)}, [5], "off-curve"),
        ({"ic": at([12], 1e-6, 1.0)}, [12], "collector-open"),
        ({"rc": 120}, [8, 9, 10, 11, 12], "saturated"),
    ],
)
def test_a_bad_bias_alone_is_left_out_with_its_reason(mishap, where, reason):
    result = fit(measured(**mishap))
    assert list(left_out(result)) == where
    assert set(left_out(result).values()) == {reason}
    assert told(result, f"nf-{reason}")
    assert result["card"]["rb_ohm"] == pytest.approx(40, abs=0.6)


def test_flicker_noise_is_found_and_taken_off():
    result = fit(measured(frequency=20e6, kf=1e-8, af=2))
    assert [rival["term"] for rival in result["rivals"] if rival["kept"]] == ["excess-base-noise"]
    assert told(result, "extra-term-fitted")["term"] == "excess-base-noise"
    assert result["card"]["rb_ohm"] == pytest.approx(40, abs=0.6)


@pytest.mark.parametrize("ft", ["1.3G", ""])
def test_a_slow_transistor_is_right_with_its_f_t_or_without(ft):
    result = fit(measured(tf=1e-10, cje=1.5e-12, cjc=3e-13), ft_Hz=ft)
    assert result["minimum"]["rbb_ohm"] == pytest.approx(41, abs=2)
    assert result["card"]["rb_ohm"] == pytest.approx(40, abs=2)


def test_the_gain_takes_r_e_out_of_rb_and_checks_a_stated_one():
    card = fit(measured(re=9))["card"]
    assert (card["rb_ohm"], card["re_ohm"]) == pytest.approx((40, 9), abs=0.5)
    Path("q.lib").write_text(model_line("q", "npn", CARD | {"re": 0}))
    assert fit(measured(re=9), card="q.lib")["card"]["rb_ohm"] == pytest.approx(40, abs=0.5)
    result = fit(measured(re=12), re_ohm=1)
    assert told(result, "nf-other-re")["re_ohm"] == pytest.approx(12, abs=0.5)
    assert abs(result["card"]["rb_ohm"] - 40) < 1.1 * result["card"]["rb_sigma_ohm"]


def test_a_gain_that_is_no_transistor_s_is_not_used():
    result = fit(measured(gain_db=np.resize([1.5, -1.5], 13)))
    assert told(result, "nf-gain-missed")
    assert result["minimum"]["rbb_ohm"] == pytest.approx(41, abs=0.6)


@pytest.mark.parametrize("dummies", [("open",), ("open", "short")])
def test_lossy_pads_are_taken_off_the_noise(dummies):
    lead, f = (3 if "short" in dummies else 1e-3), np.array([1e9, 2e9, 3e9, 4e9, 5e9])
    pads = devices.pads(farads=2e-13, ohms=150, lead=lead)
    ic, vbe, _, nf_db, gain_db = devices.sweep(CARD, CURRENTS[:8], 3e9, around=pads)
    pad = 1 / (150 + 1 / (2j * np.pi * f * 2e-13))
    for name, y in (("open", pad), ("short", pad + 1 / lead)):
        s = np.multiply.outer((1 - 50 * y) / (1 + 50 * y), np.eye(2))
        Path(f"{name}.s2p").write_text(devices.touchstone(f, s))
    Path("q.lib").write_text(model_line("q", "npn", CARD))
    header = HEADER | {"frequency_Hz": 3e9, "card": "q.lib"} | {d: f"{d}.s2p" for d in dummies}
    path = table(header, ib_A=CURRENTS[:8], ic_A=ic, vbe_V=vbe, nf_dB=nf_db, gain_dB=gain_db)
    assert fit(path)["card"]["rb_ohm"] == pytest.approx(40, abs=0.5)
    assert fit(path, pads_in_nf="false")["minimum"]["rbb_ohm"] > 48


def test_correlated_shot_noise_is_no_fall_of_r_b():
    # From the transport model's currents, with r_b alone between the source and C_π.
    ic, jw, rb, kt, q = np.geomspace(1e-3, 25e-3, 10), 2j * np.pi * 8e9, 25, 4.144e-21, 1.602e-19
    g_m, late = ic * q / kt, np.exp(-jw * 1.2e-12)
    z = 1 / (1 / (50 + rb) + g_m / 200 + jw * (5e-14 + 2e-12 * g_m))
    to_output = np.abs(g_m * z / (50 + rb)) ** 2
    shot = 2 * q * ic * (np.abs(g_m * z) ** 2 / 200 + np.abs(late - (1 - late) * g_m * z) ** 2)
    nf_db = 10 * np.log10(1 + (4 * kt * rb + shot / to_output) / (4 * kt * 290 / 300.15 * 50))
    Path("q.lib").write_text(".model q npn(BF=200 CJE=50f MJE=0 TF=2p RB=25)")
    header = HEADER | {"frequency_Hz": 8e9, "card": "q.lib"}
    gain_db = 10 * np.log10(1e4 * to_output)
    result = fit(table(header, ib_A=ic / 200, ic_A=ic, nf_dB=nf_db, gain_dB=gain_db))
    assert told(result, "extra-term-fitted")["term"] == "correlated-shot-noise"
    assert (result["card"]["rb_ohm"], result["card"]["rbm_ohm"]) == pytest.approx((25, 25), abs=0.5)


@pytest.mark.parametrize(
    ("mishap", "code"),
    [
        ({"ic": 1000}, "nf-none-accepted"),
        ({"nf_db": 40}, "nf-none-accepted"),
        ({"nf_db": [0, 9, 4] * 4 + [7]}, "nf-withheld"),
    ],
)
def test_absurd_values_give_no_card(mishap, code):
    analysis = analyse("noise-figure", read_file(measured(**mishap)))
    assert (analysis.cards, analysis.result["card"]) == ((), None)
    assert told(analysis.result, code)


def test_a_given_card_s_dc_curves_are_those_of_ngspice():
    changes = {"ikf": 5e-3, "ise": 1e-13, "ne": 1.8, "var": 8, "rbm": 15, "irb": 1e-4}
    Path("q.lib").write_text(model_line("q", "npn", CARD | changes))
    analysis = analyse("noise-figure", read_file(measured(header={"card": "q.lib"}, **changes)))
    gain, vbe = (plot.series for plot in analysis.plots if ", simulated and" in plot.title)
    assert gain[1].y == pytest.approx(gain[0].y, rel=2e-3)
    assert vbe[1].y == pytest.approx(vbe[0].y, abs=1e-3)
    assert not told(analysis.result, "nf-card-misses-ic")


def test_a_card_with_the_wrong_knee_is_shown_and_does_not_spoil_r_b():
    Path("q.lib").write_text(model_line("q", "npn", CARD))
    result = fit(measured(header={"card": "q.lib"}, ikf=2e-3))
    assert result["notices"][0]["code"] == "nf-card-misses-ic"
    assert column(result, "rbb_ohm") == pytest.approx([41] * 13, abs=1.5)


def test_a_substrate_s_misfit_does_not_hide_the_capacitance_outside_r_b():
    frequency = np.linspace(1e9, 65e9, 33)
    jw, eye = 2j * np.pi * frequency, np.eye(2)
    inner = HybridPi(13, 3.5, 12, 1e-4, 0.08, 1e-4, 45e-15, 3e-15, 5e-15)
    s = scattering(inner, frequency)
    y = np.linalg.solve(eye + s, eye - s) / 50
    y += np.multiply.outer(jw, [[26e-15, -17e-15], [-17e-15, 17e-15]])
    y[:, 1, 1] += 1 / (300 + 1 / (jw * 30e-15))
    found = fit_hybrid_pi(frequency, np.linalg.solve(eye + 50 * y, eye - 50 * y), 1e-4, 0.08)
    assert abs(found.rbb - 16.5) < 2 * found.rbb_sigma


def test_points_past_the_peak_of_f_t_are_not_called_oscillating():
    slowed = (CURRENTS / CURRENTS[-1]) ** 1.5
    result = fit(measured(nf_db=at([11, 12], 3.0), gain_db=-9 * slowed))
    assert left_out(result) == dict.fromkeys([11, 12], "high-injection")


def test_a_card_is_simplified_or_withheld_where_rb_is_not_known_to_half():
    currents = np.geomspace(4e-6, 4e-4, 13)
    card = CARD | {"rb": 30, "rbm": 10, "irb": 8e-5}
    ic, vbe, _, nf_db, gain_db = devices.sweep(card, currents, 200e6)
    path = table(HEADER, ib_A=currents, ic_A=ic, vbe_V=vbe, nf_dB=nf_db, gain_dB=gain_db)
    result = fit(path)
    card = result["card"]
    assert told(result, "nf-card-simplified") and card["irb_A"] is None
    assert abs(card["rb_ohm"] - 30) / 2 < card["rb_sigma_ohm"] < card["rb_ohm"] / 2
    assert abs(card["re_ohm"] - 1) / 2 < card["re_sigma_ohm"] < 1
    result = fit(path, source_vswr=1.8)
    assert result["withheld"] == [{"name": "rb_ohm", "code": "nf-rb-undetermined"}]
    assert result["card"] is None and result["minimum"]["rbb_ohm"] == pytest.approx(22, abs=2)


def over_frequency(kelvin, **changes):
    """With so much pickup at each frequency."""
    rows = []
    for frequency, added in kelvin.items():
        ic, vbe, _, nf_db, gain_db = swept(frequency, **changes)
        nf_db = 10 * np.log10(10 ** (nf_db / 10) + added / 290)
        rows.append(np.array([0 * ic + frequency, CURRENTS, ic, vbe, nf_db, gain_db])[:, :8])
    names = "f_Hz", "ib_A", "ic_A", "vbe_V", "nf_dB", "gain_dB"
    header = {key: value for key, value in HEADER.items() if key != "frequency_Hz"}
    return table(header, **dict(zip(names, np.hstack(rows), strict=True)))


@pytest.mark.parametrize("kelvin", [(0, 0, 0, 0), (60, 0, 0, 0), (0, 60, 0, 0), (90, 60, 0, 0)])
def test_a_frequency_with_pickup_is_left_out(kelvin):
    pickup = dict(zip((100e6, 200e6, 300e6, 400e6), kelvin, strict=True))
    result = fit(over_frequency(pickup))
    assert result["card"]["rb_ohm"] == pytest.approx(40, abs=0.7)
    gone = {point["f_Hz"] for point in result["points"] if point["reason_code"] == "pickup"}
    assert gone == {f for f, added in pickup.items() if added}
    assert bool(told(result, "nf-pickup")) == bool(gone)
    assert not told(result, "nf-frequencies-disagree")


@pytest.mark.parametrize("kelvin", [0, 60])
def test_pickup_is_told_from_a_slow_transistor_s_rise(kelvin):
    path = over_frequency({100e6: kelvin, 200e6: 0, 400e6: 0}, tf=40e-12, cje=1.5e-12)
    result = fit(path, ft_Hz=3e9)
    assert result["frequency_Hz"] == (200e6 if kelvin else 100e6)
    assert result["minimum"]["rbb_ohm"] == pytest.approx(41, abs=1.5)


def test_two_frequencies_that_disagree_widen_the_error():
    result = fit(over_frequency({100e6: 90, 200e6: 0}), source_vswr=1.05, meter_vswr=1.3)
    assert told(result, "nf-frequencies-disagree")["miss_ohm"] == pytest.approx(14 / 2, abs=1)
    assert abs(result["card"]["rb_ohm"] - 40) < 2 * result["card"]["rb_sigma_ohm"]


@pytest.mark.parametrize("seed", range(3))
def test_the_card_of_a_ballasted_transistor_has_its_gain(seed):
    currents = np.geomspace(1e-5, 5e-4, 10)
    own = {"is": 2e-15, "bf": 90, "rb": 7, "re": 12, "cje": 3e-12, "cjc": 1e-12, "tf": 25e-12}
    ic, vbe, _, nf_db, gain_db = devices.sweep(own, currents, 100e6)
    nf_db = nf_db + np.random.default_rng(seed).normal(-0.02, 0.02, 10)
    header = HEADER | {"frequency_Hz": 100e6, "ft_Hz": 5e9}
    path = table(header, ib_A=currents, ic_A=ic, vbe_V=vbe, nf_dB=nf_db, gain_dB=gain_db)
    card = fit(path)["card"]
    assert abs(card["rb_ohm"] - 7) < card["rb_sigma_ohm"]
    ours = devices.sweep(own | {"rb": card["rb_ohm"], "re": card["re_ohm"]}, currents, 100e6)
    assert ours[4] == pytest.approx(gain_db, abs=0.7)
