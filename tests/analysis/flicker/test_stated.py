"""What the inputs state is used, and a headline holds where it is stated. All is simulated."""

import numpy as np
import pytest

from noisebench.analysis.cards import ngspice, trap
from noisebench.analysis.cards.measured import Bias
from noisebench.core.data import concatenate, make_data
from noisebench.fit.flicker.background import floor_beneath
from noisebench.formats.reading import read_file
from tests.analysis.flicker.mosfets import operating_points
from tests.analysis.flicker.spectra import with_tables
from tests.analysis.flicker.test_fit import fit
from tests.support import need

Q, K, VT = 1.602177e-19, 1.380649e-23, 0.025865
F = np.r_[4:101, 112:1601:16, 1664:12801:128].astype(float)
CURRENTS = np.geomspace(1e-5, 1e-3, 5)
HEADER = {"averages": 32, "temperature_K": 300.15, "window": "uniform"}
MOSFET = {"width_m": 2e-5, "length_m": 1e-6, "tox_m": 4e-9}


def table(bias, currents=CURRENTS, **header):
    """`bias(current)` gives its columns, of which the last is the density."""
    rng, parts = np.random.default_rng(1), []
    for current in currents:
        *others, (name, density) = bias(current).items()
        density = density * rng.gamma(32, 1 / 32, len(F))
        parts.append(make_data(HEADER | header, f_Hz=F, **dict(others), **{name: density}))
    return concatenate(parts)


def flicker(current):
    return 1e-14 * current**1.2 / F


def transconductance(current):
    return current / (1.3 * VT) / (0.5 + np.sqrt(0.25 + current / 1e-5))


def drain(current, more=0.0):
    gm = transconductance(current)
    density = flicker(current) + 3.2 * K * 300 * gm + more
    return {"id_A": current, "gm_S": gm, "gds_S": 1e-9, "s_id_A2_per_Hz": density}


def gummel_plot():
    ib = np.geomspace(1e-8, 1e-4, 40)
    return make_data(
        {"temperature_K": 300.15}, vbe_V=VT * np.log(ib / 1e-18), ib_A=ib, ic_A=100 * ib
    )


def assert_law(analysis):
    level, af = analysis.estimates["level"], analysis.estimates["af"]
    true = 1e-14 * level.at["current_A"] ** 1.2 / level.at["frequency_Hz"]
    assert level.value / true == pytest.approx(1, abs=0.05)
    assert af.value == pytest.approx(1.2, abs=0.02) and analysis.withheld.keys() <= {"card"}


@pytest.mark.parametrize("kelvin", [233.15, 398.15])
def test_a_gummel_plot_is_carried_to_the_temperature_of_the_spectra(kelvin):
    def bias(ib, beta=100 * (kelvin / 300.15) ** 1.5):
        gain = beta / (1 + K * kelvin / Q / ib / 1e4)
        density = gain**2 * (flicker(ib) + 2 * Q * ib + 4 * K * kelvin / 1e4) + 2 * Q * beta * ib
        return {"ib_A": ib, "ic_A": beta * ib, "s_ic_A2_per_Hz": density}

    header = {"temperature_K": kelvin, "source_resistor_ohm": 1e4, "base_resistance_ohm": 0}
    assert_law(fit(with_tables(table(bias, CURRENTS / 30, **header), gummel=gummel_plot())))


@pytest.mark.parametrize("key", ["sensitivity_A_per_V", "voltage_gain", "level_dBm"])
def test_each_file_has_its_own_gain_over_the_noise_of_one_analyzer(tmp_path, key):
    rng = np.random.default_rng(2)
    for current, gain in zip(CURRENTS, [1e5, 1e5, 1e4, 1e4, 1e3], strict=True):
        *facts, (_, density) = drain(current, (key == "voltage_gain") * 4 * K * 0.3).items()
        volts = (density * gain**2 + 4e-16 * (key != "voltage_gain")) * rng.gamma(
            32, 1 / 32, len(F)
        )
        header, name = HEADER | {"sensitivity_A_per_V": 1 / gain}, "s_v_V2_per_Hz"
        if key == "voltage_gain":
            header = HEADER | {key: gain / 1e3, "load_resistor_ohm": 1e3}
        elif key == "level_dBm":
            header |= {"enbw_Hz": 1, "log_averaged": "false"}
            name, volts = key, 10 * np.log10(volts / 50e-3)
        columns = {k: v + 0 * F for k, v in facts} | {"f_Hz": F, name: volts}
        lines = "".join(f"# {k} = {v}\n" for k, v in header.items()) + ",".join(columns)
        rows = np.column_stack([*columns.values()])
        np.savetxt(tmp_path / f"{current:.1e}.csv", rows, "%.6g", ",", header=lines, comments="")
    assert_law(fit(read_file(tmp_path)))


@pytest.mark.parametrize(
    ("ideality", "stated"), [(1, ""), (1.8, "v_V"), (1.8, "r_d_ohm"), (1.8, "")]
)
def test_a_diode_loads_its_voltage_amplifier(ideality, stated):
    def bias(current):
        known = {"v_V": ideality * VT * np.log(current / 1e-12), "r_d_ohm": ideality * VT / current}
        gain = 1e3 / (1 / known["r_d_ohm"] + 1e-4)
        volts = gain**2 * (flicker(current) + 2 * Q * current + 4 * K * 300.15 / 1e4)
        return {
            "i_A": current,
            **({stated: known[stated]} if stated else {}),
            "s_v_V2_per_Hz": volts,
        }

    analysis = fit(table(bias, device="diode", voltage_gain=1e3, load_resistor_ohm=1e4))
    if stated or ideality == 1:
        assert_law(analysis)
    else:
        assert "level" in analysis.withheld


def test_cold_and_avalanche_explain_white_noise():
    assert_law(fit(table(lambda i: drain(i, 0.4 * Q * i), temperature_K=4.2)))

    def leakage(current):
        white = 2 * Q * current * (1 + 1e7 * current**2)
        return {"i_A": -current, "s_i_A2_per_Hz": flicker(current) + white}

    analysis = fit(table(leakage, device="diode"))
    assert_law(analysis)
    assert not analysis.result["bad_biases"]


@pytest.mark.parametrize(
    ("corner", "at", "on_card"),
    [(100, CURRENTS, True), (100, CURRENTS[::2], False), (2, CURRENTS, False)],
)
def test_a_card_has_a_trap_only_where_the_spectra_show_it(corner, at, on_card):
    def bias(current):
        height = 30e-14 * current**1.2 / corner * (current in at)
        return drain(current, height / (1 + (F / corner) ** 2))

    [card] = fit(table(bias, ngspice="false", **MOSFET)).cards
    assert (b".subckt" in card.content()) == on_card


def test_a_trap_is_silent_at_the_currents_that_do_not_show_it():
    need("ngspice")
    biases = [
        Bias(own, trap=(1e-9 * own**2, 30) if 2e-5 < own < 2e-4 else None) for own in CURRENTS
    ]
    text = trap.subcircuit(biases, "dut", "drain", "source", run=True)
    circuit = ngspice.Circuit("R", 1, f"{text}x1 i a 0 dut_trap\nr1 a 0 1k noisy=0")
    found = ngspice.noise(circuit, biases, "dec 1 30 300")[:, 0]
    assert found / (1e-9 * CURRENTS**2 / 2) == pytest.approx([0, 1, 1, 0, 0], abs=0.02)


def test_where_the_levels_curve_the_headline_is_what_was_measured():
    def bias(current):
        return drain(current, 1e-11 * transconductance(current) ** 2 / F - flicker(current))

    found = fit(table(bias, np.geomspace(1e-7, 1e-3, 7))).estimates
    assert found["level"].value / (1e-12 * transconductance(1e-5) ** 2) == pytest.approx(
        1, abs=0.08
    )
    assert all(abs(found["af"].value - slope) < 3 * found["af"].sigma for slope in (1.05, 1.98))


def test_spot_frequencies_get_errors_from_their_own_scatter():
    f, rng, parts = 10.0 ** np.arange(6), np.random.default_rng(3), []
    for current in CURRENTS:
        density = (1e-14 * current**1.2 / f + 0.2 * Q * current) * rng.normal(1, 0.03, 6)
        parts.append(make_data({}, id_A=current, f_Hz=f, s_id_A2_per_Hz=density))
    analysis = fit(concatenate(parts))
    assert_law(analysis)
    assert 0.003 < analysis.estimates["level"].sigma / analysis.estimates["level"].value < 0.03


def test_levels_that_fall_with_the_current_may_be_a_floor():
    spread, reach = np.linspace(-2, 2, 5), np.geomspace(1, 1e-4, 5)
    floor, _, _ = floor_beneath(spread, np.exp(spread) + 1e3 * reach, np.full(5, 0.02), reach)
    assert floor == pytest.approx(1e3, rel=0.01)


def test_temperature_and_source_resistor_may_be_columns():
    def bias(ib, kelvin=398.15):
        beta, ohms = 100 * (kelvin / 300.15) ** 1.5, 1e4 if ib > 2e-6 else 1e5
        gain = beta / (1 + K * kelvin / Q / ib / ohms)
        density = gain**2 * (flicker(ib) + 2 * Q * ib + 4 * K * kelvin / ohms) + 2 * Q * beta * ib
        stated = {"temperature_K": kelvin, "source_resistor_ohm": ohms}
        return {"ib_A": ib, "ic_A": beta * ib, **stated, "s_ic_A2_per_Hz": density}

    data = table(bias, CURRENTS / 30, base_resistance_ohm=0)
    data = make_data({k: v for k, v in data.header.items() if k != "temperature_K"}, **data.columns)
    assert_law(fit(with_tables(data, gummel=gummel_plot())))


def test_each_bias_has_the_corners_of_its_own_gain():
    def bias(current):
        *facts, (_, density) = drain(current).items()
        gain, top, low = (1e6, 2e3, 8.0) if current < 2e-4 else (1e4, 2e4, 2.0)
        volts = density * gain**2 / (1 + (F / top) ** 2) / (1 + (low / F) ** 2)
        stated = {"gain_V_per_A": gain, "bandwidth_Hz": top, "coupling_Hz": low}
        return dict(facts) | stated | {"s_v_V2_per_Hz": volts}

    analysis = fit(table(bias))
    assert_law(analysis)
    assert not any(term["kept"] for term in analysis.result["rivals"])


@pytest.mark.parametrize(("length", "explained"), [(4e-8, True), (1e-6, False)])
def test_only_a_short_channel_may_come_near_shot_noise(length, explained):
    data = table(lambda i: drain(i, 1.2 * Q * i), ngspice="false", **MOSFET | {"length_m": length})
    analysis = fit(data)
    assert ("white-level-off" not in {notice.code for notice in analysis.notices}) == explained
    if explained:
        assert_law(analysis)


def test_a_floor_behind_a_roll_off_is_no_trap():
    """In the linear region the white level hardly varies, so it does not tell floor from gain."""

    def bias(current):
        white = 4 * K * 300.15 * 1e-3
        density = (flicker(current) + white + 20 * white * (1 + 30 / F)) / (1 + (F / 8e3) ** 2)
        return {"id_A": current, "gm_S": 1e-5, "gds_S": 1e-3, "s_id_A2_per_Hz": density}

    analysis = fit(table(bias, np.geomspace(1e-4, 1e-3, 5)))
    assert not analysis.result["lorentzians_kept_out"]
    assert analysis.withheld["level"] == "white-level-off"


@pytest.mark.parametrize(("vds", "lowest", "top"), [(1.5, -0.15, 0.35), (0.05, 0.2, 1.2)])
def test_the_transconductance_is_found_from_the_biases_alone(vds, lowest, top):
    overdrives = np.linspace(lowest, top, 6)
    currents, gms, _ = operating_points(overdrives, vds)
    gate, gm = (dict(zip(currents, own, strict=True)) for own in (overdrives + 0.5, gms))

    def bias(current):
        density = 1e-10 * gm[current] ** 2 / F + Q * current / 10
        return {"id_A": current, "vgs_V": gate[current], "s_id_A2_per_Hz": density}

    result = fit(table(bias, currents, vds_V=vds, **MOSFET)).result
    assert [own["gm_S"] for own in result["biases"]] == pytest.approx(gms, rel=0.02)
    true, sigma = 1e-10 / result["level_frequency_Hz"], result["s_vfb_sigma_V2_per_Hz"]
    assert abs(result["s_vfb_V2_per_Hz"] - true) < sigma < 0.15 * true


def test_a_nominal_gain_has_a_tolerance_unless_it_is_stated_as_exact():
    data = table(
        lambda i: {"id_A": i, "s_v_V2_per_Hz": 1e10 * (flicker(i) + Q * i)}, gain_V_per_A=1e5
    )
    for stated, share in (({}, 0.02), ({"gain_tolerance": 0}, 0)):
        result = fit(data, **stated).result
        found = result["level_systematic_A2_per_Hz"] / result["level_A2_per_Hz"]
        assert found == pytest.approx(share)
