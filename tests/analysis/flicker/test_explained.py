"""Each result explains its data, or is withheld. All devices here are simulated."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import flicker_hard
from noisebench.analysis.flicker.fitting import NoFlicker
from noisebench.core.data import concatenate, make_data
from tests.analysis.flicker import mosfets
from tests.analysis.flicker.spectra import spectra_table, with_tables
from tests.analysis.flicker.test_fit import fit, scaled, told, transistor

SATURATED = mosfets.operating_points(np.linspace(-0.1, 0.4, 5), 1.5)


def mosfet(noise, points=SATURATED, vds=1.5, seed=0, **how):
    """`noise(f, at_1_hz)` is all but white, for a law of 1e-10·I^1.5."""
    at_1_hz = 1e-10 * points[0] ** 1.5

    def density(n, f, white):
        return noise(f, at_1_hz[n]) + white

    return mosfets.mosfet_table(np.random.default_rng(seed), points, vds, density, **how)


def assert_law(analysis, within=0.05):
    level, af = analysis.estimates["level"], analysis.estimates["af"]
    true = 1e-10 * level.at["current_A"] ** 1.5 / level.at["frequency_Hz"]
    assert abs(level.value / true - 1) < min(within, 3 * level.sigma / true)
    assert abs(af.value - 1.5) < 3 * af.sigma < 0.1 and not analysis.withheld


@pytest.mark.parametrize("effect", ["plot at V_cb = 0", "no Gummel plot", "floor"])
def test_a_bipolar_gain_follows_the_measured_currents(effect):
    data, (truth, _), _ = flicker_hard.draw_bjt(np.random.default_rng(1), [effect])
    result = fit(data).result
    assert result["level_A2_per_Hz"] / truth.level == pytest.approx(1, abs=0.04)
    assert result["af"] == pytest.approx(truth.af, abs=0.02)


def test_a_channel_in_the_linear_region_loads_its_amplifier():
    points = mosfets.operating_points(np.linspace(0.2, 1.2, 5), 0.05)
    assert_law(fit(mosfet(lambda f, k: k / f, points, 0.05, load=2e3)))


def test_a_floor_that_all_biases_share_is_taken_out():
    analysis = fit(mosfet(lambda f, k: k / f + 1e-23 * (1 + 300 / f)))
    assert_law(analysis)
    assert told(analysis, "floor-found")[0]["flicker_A2_per_Hz"] / 3e-21 == pytest.approx(1, 0.1)


@pytest.mark.parametrize("corner", [40, 2000, 15000])
def test_a_dominant_trap_is_no_white_noise_behind_a_filter(corner):
    analysis = fit(mosfet(lambda f, k: k / f + 100 * k / corner / (1 + (f / corner) ** 2)))
    assert not any(term["kept"] for term in analysis.result["rivals"])
    assert analysis.result["lorentzians_kept_out"]
    [trap] = analysis.result["biases"][-1]["lorentzians"]
    assert trap["corner_Hz"] == pytest.approx(corner, rel=0.1)
    level = analysis.estimates["level"]
    assert abs(level.value - 1e-11 * analysis.result["level_current_A"] ** 1.5) < 3 * level.sigma


def floating_body(f, k, height):
    corner = 150 * (k / (1e-10 * SATURATED[0][0] ** 1.5)) ** 0.2
    return 1000 * k * (1 / f + 2 * height / corner / (1 + (f / corner) ** 2))


@pytest.mark.parametrize("height", [1.5, 3])
def test_one_lorentzian_a_bias_is_kept_out_and_is_no_roll_off(height):
    points = mosfets.operating_points(np.linspace(0.1, 0.5, 5), 1.5)
    data = mosfet(lambda f, k: floating_body(f, k, height), points)
    analysis, counted = fit(data), fit(data, lorentzians="false")
    level = analysis.estimates["level"]
    assert level.value / (1e-8 * level.at["current_A"] ** 1.5) == pytest.approx(1, abs=0.08)
    assert analysis.result["af"] == pytest.approx(1.5, abs=0.05)
    assert analysis.result["lorentzians_kept_out"] and analysis.cards
    assert not any(term["kept"] and "roll" in term["term"] for term in counted.result["rivals"])


def test_a_floor_that_rises_is_no_burst_noise():
    analysis = fit(mosfet(lambda f, k: k / f + 3e-24 * (f / 1e4) ** 2))
    assert_law(analysis)
    assert [term["term"] for term in analysis.result["rivals"] if term["kept"]] == ["rise"]
    assert not any(bias["lorentzians"] for bias in analysis.result["biases"])


@pytest.mark.parametrize("mains", [50, 60])
def test_a_notch_filter_is_masked(mains):
    def noise(n, f, white):
        passed = 1 - 0.999 / (1 + 16 * (f / mains - mains / f) ** 2)
        return (1e-10 * SATURATED[0][n] ** 1.5 / f + white) * passed

    analysis = fit(mosfets.mosfet_table(np.random.default_rng(0), SATURATED, 1.5, noise))
    assert_law(analysis)
    assert told(analysis, "flicker-notch")[0]["f_Hz"] == mains


def test_a_laws_level_covers_each_drain_voltage():
    low, high = mosfet(lambda f, k: k / f, vds=1), mosfet(lambda f, k: 2 * k / f, vds=2)
    parts = [
        replace(d, columns={**d.columns, "vds_V": np.full(len(d), v)})
        for d, v in ((low, 1.0), (high, 2.0))
    ]
    level = fit(concatenate(parts)).estimates["level"]
    true = 1e-11 * level.at["current_A"] ** 1.5
    assert all(
        abs(math.log(n * true / level.value)) < 1.2 * level.sigma / level.value for n in (1, 2)
    )


def resistor(currents, power_gain=1):
    """2.2 kΩ on as much, behind 4 nV/√Hz."""
    header = {"device": "resistor", "resistance_ohm": 2200, "load_resistor_ohm": 2200}

    def volts(f, i):
        return power_gain * ((2e-13 * i**2 / f + mosfets.KT4 / 1100) * 1100**2 + 16e-18)

    biases = [({"i_A": i}, lambda f, i=i: volts(f, i)) for i in currents]
    rng = np.random.default_rng(0)
    return fit(spectra_table(header | {"voltage_gain": 1}, biases, "s_v_V2_per_Hz", 32, rng))


@pytest.mark.parametrize("currents", [(1e-3,), (8e-4, 1e-3, 1.25e-3)])
def test_an_amplifiers_noise_at_a_resistor_is_no_wrong_gain(currents):
    analysis = resistor(currents)
    level = analysis.estimates["level"]
    assert level.value / 2e-20 == pytest.approx(1, abs=0.04) and level.sigma < 0.1 * level.value
    assert told(analysis, "floor-found")[0]["white_A2_per_Hz"] / 1.32e-23 == pytest.approx(1, 0.1)
    assert resistor(currents, power_gain=4).withheld["level"] == "white-level-off"


def test_a_floor_that_only_a_diodes_lowest_bias_shows_is_no_wrong_gain():
    header = {"device": "diode", "sensitivity_A_per_V": 2e-5}

    def diode(kf, power_gain, floor):
        def volts(f, i):
            return power_gain * (kf * i**1.4 / f + 3.204e-19 * i + floor) / 4e-10

        biases = [({"i_A": i}, lambda f, i=i: volts(f, i)) for i in (3e-6, 1e-5, 3e-5, 1e-4)]
        rng, spans = np.random.default_rng(0), (100.0, 1600.0, 12800.0)
        return fit(spectra_table(header, biases, "s_v_V2_per_Hz", 32, rng, spans=spans))

    level = diode(5e-12, 1, 4e-24).estimates["level"]
    assert level.value / (5e-13 * level.at["current_A"] ** 1.4) == pytest.approx(1, abs=0.04)
    assert level.sigma < 0.1 * level.value
    assert diode(5e-13, 5, 0).withheld["level"] == "white-level-off"


def test_a_small_mosfets_lorentzians_are_counted_in():
    errors, f = [], np.geomspace(1, 25600, 100)
    for seed in range(2):
        shape = mosfets.traps(np.random.default_rng(seed), 4)
        result = fit(mosfet(lambda f, k, s=shape: 100 * k * s(f), seed=seed)).result
        law = result["level_A2_per_Hz"] * (10 / f) ** result["ef"]
        errors.append(np.log(law / (1e-8 * result["level_current_A"] ** 1.5 * shape(f))).mean())
    assert np.abs(errors).max() < 0.2


def test_a_vibration_is_no_burst_noise():
    analysis = fit(mosfet(lambda f, k: k / f + 10 * k / 33 * mosfets.resonance(f, 33, 10)))
    assert_law(analysis, 0.08)
    assert told(analysis, "flicker-peak")[0]["f_Hz"] == pytest.approx(33, rel=0.06)
    assert not told(analysis, "burst-noise")


def test_negative_bins_are_kept():
    data = mosfet(lambda f, k: k / f + 2e-23, averages=8)
    analysis = fit(flicker_hard.less_floor(data, "s_id_A2_per_Hz", 2e-23))
    assert told(analysis, "floor-put-back") and not told(analysis, "unusable-rows")
    assert_law(analysis)


@pytest.mark.parametrize("kind", ["smoothed", "log-binned"])
def test_pooled_bins_are_no_misfit(kind):
    rng, f, parts = np.random.default_rng(0), np.arange(1.0, 3201), []
    for ib in (1e-6, 3e-6, 1e-5):
        density = (1e-10 * ib**1.5 / f + 3.2e-19 * ib) * rng.gamma(16, 1 / 16, len(f))
        if kind == "smoothed":
            own = [np.convolve(x, np.ones(9) / 9, "valid")[10:] for x in (f, density)]
        else:
            band = np.unique(np.floor(20 * np.log10(f)), return_inverse=True)[1]
            own = [np.bincount(band, x) / np.bincount(band) for x in (f, density)]
        parts.append(make_data({}, ib_A=ib, f_Hz=own[0], s_ib_A2_per_Hz=own[1]))
    analysis = fit(concatenate(parts))
    assert [notice.code for notice in analysis.notices] == ["flicker-averages-estimated"]
    assert_law(analysis, 0.08)


def test_a_wrong_gain_is_covered_or_else_withheld():
    data = transistor().table(32, np.random.default_rng(2))
    true, (slight, gross) = fit(data).estimates["level"], (fit(scaled(data, k)) for k in (1.3, 10))
    assert abs(slight.estimates["level"].value - true.value) < 3 * slight.estimates["level"].sigma
    assert gross.withheld["level"] == "white-level-off" and not gross.cards
    assert math.isnan(gross.result["level_A2_per_Hz"]) and "level" not in gross.estimates
    assert gross.result["af"] == pytest.approx(1.7, abs=0.02)


def test_levels_that_follow_no_law_get_no_card():
    pairs = zip(np.geomspace(1e-6, 3e-5, 6), (1, 3, 1, 3, 1, 3), strict=True)
    biases = [
        ({"ib_A": i}, lambda f, i=i, k=k: k * 1e-10 * i**1.5 / f + 3e-19 * i) for i, k in pairs
    ]
    analysis = fit(spectra_table({}, biases, "s_ib_A2_per_Hz", 32), screen="false")
    assert "card" in analysis.withheld and not analysis.cards and "level" in analysis.estimates


def test_a_quiet_device_has_an_upper_limit():
    biases = [({"ib_A": ib}, lambda f, ib=ib: 3.2e-19 * ib + 0 * f) for ib in (1e-6, 4e-6)]
    with pytest.raises(NoFlicker) as quiet:
        fit(spectra_table({}, biases, "s_ib_A2_per_Hz", 8, np.random.default_rng(0)))
    seen = quiet.value.notice
    assert (seen["current_A"], seen["frequency_Hz"]) == (pytest.approx(2e-6), 10)
    assert 0 < seen["limit_A2_per_Hz"] < 0.2 * 3.2e-19 * 2e-6


@pytest.mark.parametrize("seed", [42000, 42035, 42182, 42231, 42255, 32102, 32295])
def test_explanations_that_fit_alike_are_in_the_error(seed):
    """Single traps beside drift or a filter, a vibration's tail, and a trap read as EF's slope."""
    assert not flicker_hard.case(seed, hard=True).off


def test_an_af_that_is_loose_by_its_model_gives_no_card():
    """The levels rise and fall again, so their line is known better than it holds."""
    spread = np.linspace(-0.5, 0.5, 9)
    biases = [
        ({"i_A": 1e-4 * np.exp(x)}, lambda f, x=x: 1e-20 * np.exp(2 * x - 2 * x**2) / f + 1e-24)
        for x in spread
    ]
    analysis = fit(spectra_table({"device": "resistor"}, biases, "s_i_A2_per_Hz", 32))
    assert analysis.withheld == dict.fromkeys(("af", "kf", "card"), "af-too-loose")
    assert "level" in analysis.estimates and not analysis.cards


def test_a_law_that_misses_the_spectra_twofold_gives_no_card():
    def humps(f, k):
        return 100 * k * sum(1 / c / (1 + (f / c) ** 2) for c in (3, 8000))

    refused, asked = (
        fit(mosfet(humps), lorentzians="false", card_tolerance_dB=most) for most in (1, 9)
    )
    assert refused.withheld == {"card": "flicker-misfit"} and not refused.cards and asked.cards


def test_a_faint_floor_is_in_the_error():
    """It lifts the white noise by an eighth, and the lowest bias's 1/f noise by 30 %."""
    white, currents = mosfets.KT4 / 1e4, np.geomspace(2e-5, 4e-4, 5)
    biases = [
        ({"i_A": i}, lambda f, i=i: 2e-14 * i**2 / f + white * (1.13 + 1.4 / f)) for i in currents
    ]
    header = {"device": "resistor", "resistance_ohm": 1e4}
    analysis = fit(spectra_table(header, biases, "s_i_A2_per_Hz", 50))
    level, af = analysis.estimates["level"], analysis.estimates["af"]
    assert abs(level.value - 2e-15 * level.at["current_A"] ** 2) < 3 * level.sigma
    assert abs(af.value - 2) < 3 * af.sigma < 0.1


@pytest.mark.parametrize("step", [1, 5])
def test_a_gummel_plot_may_be_coarse_and_end_in_compliance(step):
    data, (truth, _), _ = flicker_hard.draw_bjt(np.random.default_rng(1), [])
    plot = data.siblings["gummel.csv"].columns
    limit = plot["ic_A"][np.searchsorted(plot["ib_A"], truth.currents[-1]) + 6]
    held = plot["ic_A"] > limit
    ib, ic = np.where(held, 5e-3, plot["ib_A"]), np.minimum(plot["ic_A"], limit)
    rows = {"vbe_V": plot["vbe_V"], "ib_A": ib, "ic_A": ic}
    cut = make_data({}, **{key: column[::step] for key, column in rows.items()})
    whole, analysis = fit(data), fit(with_tables(data, gummel=cut))
    level = analysis.estimates["level"]
    assert not told(analysis, "gain-from-the-sweep")
    assert abs(level.value - whole.estimates["level"].value) < 2 * level.systematic
    assert level.sigma < 0.04 * level.value
