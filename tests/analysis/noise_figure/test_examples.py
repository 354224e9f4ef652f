"""Worked examples, through `fit rbb`."""

import math
from pathlib import Path

import numpy as np
import pytest

from noisebench.analysis.noise_figure.options import Options
from noisebench.analysis.noise_figure.spice_card import read_card
from noisebench.core.data import make_data
from tests.analysis.noise_figure.support import column, fit, table, told

CURRENTS = np.array([1, 3, 10, 30, 100, 300, 1000]) * 1e-6
FIGURES_DB = [6.355, 4.250, 3.224, 3.009, 3.365, 4.485, 7.071]
POWERS = {"cal_cold_dBm": -104.5, "cal_hot_dBm": -97.6, "cold_dBm": -93.6, "hot_dBm": -82.5}
BIAS = {"ib_A": 30e-6, "ic_A": 3e-3}


def vector(**header):
    return table(header, ib_A=CURRENTS, ic_A=100 * CURRENTS, nf_dB=FIGURES_DB)


def test_the_test_vector_gives_40_ohms():
    result = fit(vector())
    assert column(result, "rbb_ohm") == pytest.approx(40.0, abs=0.05)
    assert result["card"]["rb_ohm"] == pytest.approx(40.0, abs=0.05)
    assert result["card"]["irb_A"] is None


def test_the_published_quadratic_reads_high_and_says_so():
    result = fit(vector(), "--model", "published")
    assert column(result, "rbb_ohm")[[0, 2]] == pytest.approx([164, 53], abs=0.5)
    assert told(result, "nf-published")


def test_the_minimum_and_its_contributions():
    minimum = fit(vector())["minimum"]
    assert 15e-6 < minimum["ib_A"] < 40e-6
    assert minimum["nf_dB"] == pytest.approx(3.005, abs=0.01)
    assert minimum["contributions"]["thermal"] == pytest.approx(40 / 50, abs=0.005)
    total = 1 + sum(minimum["contributions"].values())
    assert 10 * math.log10(total) == pytest.approx(minimum["nf_dB"])


def test_y_factor_worked_example():
    (point,) = fit(table({"enr_dB": 14.66}, **BIAS, **POWERS))["points"]
    assert point["nf_dB"] == pytest.approx(3.59, abs=0.005)
    assert point["gain_dB"] == pytest.approx(15.74, abs=0.005)


def test_enr_is_interpolated_and_a_warm_source_is_allowed_for():
    Path("enr.csv").write_text("f_Hz,enr_dB\n3e9,14.06\n1e9,14.86\n")
    path = table({"enr": "enr.csv", "frequency_Hz": 1.5e9}, **BIAS, **POWERS)
    assert column(fit(path), "nf_dB") == pytest.approx(3.59, abs=0.005)
    # A 400 K device of 20 dB gain ahead of a 1500 K receiver, with the source off at 310 K.
    hot = 290 * (1 + 10**1.5)
    kelvin = [310 + 1500, hot + 1500, (310 + 400) * 100 + 1500, (hot + 400) * 100 + 1500]
    powers = dict(zip(POWERS, 10 * np.log10(kelvin) - 130, strict=True))
    result = fit(table({"enr_dB": 15, "cold_temperature_K": 310}, **BIAS, **powers))
    assert column(result, "nf_dB") == pytest.approx(10 * math.log10(1 + 400 / 290))


def test_losses_are_removed_at_their_own_temperature():
    def through_loss(kelvin, loss_db):
        return kelvin * 10 ** (-loss_db / 10) + 350 * (1 - 10 ** (-loss_db / 10))

    output = through_loss((through_loss(290, 1.0) + 300) * 4, 2.0)
    gain = 4 * 10**-0.3
    header = {"loss_before_dB": 1, "loss_after_dB": 2, "loss_temperature_K": 350}
    readings = {"nf_dB": 10 * math.log10(output / gain / 290), "gain_dB": 10 * math.log10(gain)}
    (point,) = fit(table(header, **BIAS, **readings))["points"]
    assert point["nf_dB"] == pytest.approx(10 * math.log10(1 + 300 / 290))
    assert point["gain_dB"] == pytest.approx(10 * math.log10(4))


def test_the_budget_takes_that_example_as_two_sigma_and_carries_it_into_rb():
    header = {"meter_nf_dB": 10, "input_vswr": 1.5, "output_vswr": 1.5, "through_dB": 0.03}
    header["beta_ac"] = 100
    (point,) = fit(table(header, **BIAS, nf_dB=3, gain_dB=20))["points"]
    budget = point["budget_dB"]
    both = 2 * math.hypot(budget["enr"], budget["mismatch"], budget["meter"])
    assert both == pytest.approx(0.144, abs=0.0005)
    assert budget["through"] == 0.03
    assert point["nf_sigma_dB"] == pytest.approx(math.hypot(*budget.values()))
    (moved,) = fit(table(header, **BIAS, nf_dB=3 + point["nf_sigma_dB"], gain_dB=20))["points"]
    assert moved["rbb_ohm"] - point["rbb_ohm"] == pytest.approx(point["rbb_sigma_ohm"], rel=0.02)


def test_low_gain_into_a_mismatch_widens_the_error():
    def spread(**header):
        (point,) = fit(table(**BIAS, nf_dB=3, gain_dB=3), beta_ac=100, **header)["points"]
        (term,) = fit("table.csv", beta_ac=100, **header)["rivals"]
        assert point["rbb_sigma_ohm"] > term["reach"]["rb_ohm"]
        return term["reach"]["rb_ohm"]

    # At room temperature the output returns up to 290 K/G, which is 22 Ω here.
    assert spread() > 10 > 1 > spread(output_vswr=1.2)


def test_signal_to_noise():
    (point,) = fit(table(**BIAS, nf_dB=3), signal_V="10u", bandwidth_Hz="1MHz")["points"]
    # 10 µV behind 50 Ω offers −93.01 dBm; kT0 in 1 MHz is −113.98 dBm.
    assert point["snr_dB"] == pytest.approx(-93.01 + 113.98 - 3, abs=0.01)


def test_the_window_is_checked_and_a_frequency_proposed():
    slow = fit(vector(frequency_Hz=200e6, ft_Hz=1e9))
    assert not column(slow, "in_window").any()
    assert slow["usable_frequency_Hz"] == 31e6
    assert column(fit(vector(frequency_Hz=31e6, ft_Hz=1e9)), "in_window").all()
    assert not fit(vector(frequency_Hz=1e6, ft_Hz=1e9, ico_A="1n"))["points"][0]["in_window"]


def test_a_card_is_read_as_spice_writes_it():
    Path("q.lib").write_text(
        "* c\n.MODEL Q1 NPN ( IS=1E-16 VA=45V ; x\n* y\n+ TF=50pS IKF=60m RC=.001Meg KF={k})"
    )
    expected = {"is": 1e-16, "vaf": 45, "tf": 50e-12, "ikf": 0.06, "rc": 1000}
    assert read_card(make_data({"card": "q.lib"}), Options()) == pytest.approx(
        expected, rel=1e-9, abs=0
    )


def test_a_source_resistor_at_a_low_frequency_has_no_noise_sources_mismatch():
    ib = np.geomspace(3e-7, 3e-5, 9)  # an ngspice npn with r_b + R_E = 110.6 Ω
    nf_db = [1.56, 1.26, 1.06, 1.04, 1.05, 1.12, 1.32, 1.71, 2.33]
    header = {"frequency_Hz": 1e5, "source_resistor_ohm": 600, "ft_Hz": 300e6}
    card = fit(table(header, ib_A=ib, ic_A=313 * ib, nf_dB=nf_db))["card"]
    assert card["rb_ohm"] == pytest.approx(110.6, abs=4) and card["rb_sigma_ohm"] < 30
