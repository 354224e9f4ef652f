"""Real files from other people's benches, against the values that their makers give."""

import numpy as np
import pytest

from noisebench.formats.exchange import parse_exchange
from noisebench.formats.iccap.mdm_writer import format_mdm
from noisebench.formats.reading import read_file
from tests.formats.support import assert_columns, read
from tests.support import cli, shared

REFUSED = {"HP35665A.DAT": "frequency response", "ASCII3KH": "--set unit=", "LICENSE": "no table"}


def measured(name, **overrides):
    return read_file(shared(f"measured/{name}"), overrides)


def sky130(pattern):
    return read_file(next(shared("measured/sky130").glob(pattern)))


def at(data, name, **where):
    rows = np.all([np.isclose(data.columns[key], value) for key, value in where.items()], axis=0)
    return data.columns[name][rows][0]


def test_every_file_is_read_or_refused_for_its_true_reason():
    paths = sorted(shared("measured").glob("*/*"))
    assert len(paths) > 20
    for path in paths:
        called = cli("convert", path)
        reason = next((why for start, why in REFUSED.items() if path.name.startswith(start)), None)
        if reason:
            assert (called.code, called.out) == (2, ""), path
            assert reason in called.err
        else:
            assert (called.code, called.err) == (0, ""), path
            assert len(parse_exchange(called.out, "stdout")) >= 10


def test_s_parameter_file_has_a_row_for_each_bias_and_frequency():
    data = measured("ihp-npn13g2/spar_vcb025.mdm")
    assert (len(np.unique(data.columns["vbe_V"])), len(data)) == (37, 37 * 74)
    assert at(data, "ib_A", vbe_V=0.84) == pytest.approx(4.75e-6, rel=2e-3)
    assert at(data, "ic_A", vbe_V=0.84) == pytest.approx(3.69e-3, rel=2e-3)
    assert at(data, "vce_V", vbe_V=0.84) == 1.09
    assert (data.header["device"], data.number("temperature_K")) == ("npn", 300.15)


def test_open_short_de_embedding_gives_the_files_own_result():
    def scattering(data, stem, rows=slice(None)):
        parts = (f"{stem}{ports}" for ports in (11, 12, 21, 22))
        values = [data.columns[f"{p}_re"][rows] + 1j * data.columns[f"{p}_im"][rows] for p in parts]
        return np.transpose(values).reshape(-1, 2, 2)

    def swap(matrix):  # S to normalised Y, and back
        return (np.eye(2) - matrix) @ np.linalg.inv(np.eye(2) + matrix)

    data = measured("ihp-npn13g2/spar_vcb025.mdm")
    rows = np.isclose(data.columns["vbe_V"], 0.84)
    dummies = (measured(f"ihp-npn13g2/dummy_{name}.mdm") for name in ("open_D53", "short_D63"))
    opened, shorted = (swap(scattering(dummy, "s")) for dummy in dummies)
    impedance = np.linalg.inv(swap(scattering(data, "s", rows)) - opened)
    inner = swap(np.linalg.inv(impedance - np.linalg.inv(shorted - opened)))
    assert np.abs(inner - scattering(data, "s_deemb", rows)).max() < 1.4e-5


def test_output_curves_take_the_base_voltage_from_an_output():
    data = measured("ihp-npn13g2/fo_ib_RF.mdm")
    assert [data.columns[n][-1] for n in ("vbe_V", "vce_V", "ib_A")] == [0.96036, 2, 1.2e-4]


def test_a_pnp_keeps_its_signs():
    gummel = measured("ihp-pnp/fg_vcb0_d0406_DUT1.mdm")
    assert gummel.header["device"] == measured("ihp-pnp/fo_ib_d0406_DUT1.mdm").header["device"]
    assert gummel.header["device"] == "pnp"
    ib, ic = (at(gummel, name, vbe_V=-0.7) for name in ("ib_A", "ic_A"))
    assert ib < 0
    assert ic / ib == pytest.approx(1, abs=0.2)


def test_a_swept_emitter_gives_a_positive_vbe():
    data = sky130("npn*")
    assert list(data.columns["vbe_V"][[0, -1]]) == [0.6, 1.0]
    assert at(data, "ic_A", vbe_V=0.8) / at(data, "ic_A", vbe_V=0.79) == pytest.approx(8, abs=0.1)
    assert data.columns["ib_A"][0] < 0 < data.columns["ib_A"][1]
    assert data.header == {"device": "npn"}


def test_a_diode_on_transistor_nodes_is_a_diode():
    data = sky130("n_diode*")
    assert list(data.columns) == ["v_V", "i_A"]
    assert at(data, "i_A", v_V=0.9) == 0.0038833


def test_sdf_trace():
    data = measured("hp35670a/SDF3KHZ.DAT")
    assert np.array_equal(data.columns["f_Hz"], 8.0 * np.arange(1601))
    assert data.columns["s_v_V2_per_Hz"].argmax() == 3000 / 8
    assert data.columns["s_v_V2_per_Hz"].max() == pytest.approx(3.338e-6, rel=2e-4)
    assert data.header == {"averages": "1", "window": "flattop"}


@pytest.mark.parametrize("suffix", ["TXT", "X", "Z", "HDR"])
def test_sdf_and_its_ascii_export_agree_on_every_line(suffix):
    binary = measured("hp35670a/SDF3KHZ.DAT")
    export = measured(f"hp35670a/ASCII3KH.{suffix}", unit="Vrms")
    assert_columns(export, rtol=3e-6, **binary.columns)  # the export has seven digits
    assert binary.header.items() <= export.header.items()


def test_touchstone_noise_block_is_recognised_under_any_name():
    raw = shared("measured/bfu520/BFU520_05V0_010mA_NF_SP.s2p").read_bytes()
    assert at(read(raw, "vendor.txt"), "nf_dB", f_Hz=400e6) == pytest.approx(0.949, abs=5e-4)


def test_every_mdm_file_survives_being_written_again():
    for path in shared("measured").glob("*/*.mdm"):
        data = read_file(path)
        again = read(format_mdm(data), "again.mdm")
        assert_columns(again, **data.columns)
        assert (again.header, again.notices) == (data.header, ())


def test_ihp_gummel_plot_refers_collector_noise_to_the_base():
    path = shared("measured/ihp-npn13g2/fg_vcb0_RF.mdm")
    gummel = read_file(path)
    lines = ["# temperature_K = 300.15", "# averages = 1000", "ib_A,ic_A,f_Hz,s_ic_A2_per_Hz"]
    for vbe in (0.76, 0.78, 0.8, 0.82, 0.84):
        ib, ic = (
            np.array([at(gummel, name, vbe_V=vbe + step) for step in (-0.02, 0, 0.02)])
            for name in ("ib_A", "ic_A")
        )
        gm, g_pi = (i[1] * np.log(i[2] / i[0]) / 0.04 for i in (ic, ib))
        transfer = gm / (g_pi + 1 / 50e3)
        for f in np.geomspace(1, 1e5, 100):
            white = 3.2e-19 * ib[1] + 4 * 1.380649e-23 * 300.15 / 50e3
            density = transfer**2 * (3e-9 * ib[1] ** 1.8 / f + white)
            lines.append(f"{ib[1]},{ic[1]},{f},{density}")
    read("\n".join(lines) + "\n")
    options = ("--set", f"gummel={path}", "--set", "source_resistor_ohm=50k")
    result = cli("fit", "flicker", "data.csv", "--json", *options).json
    # The measured plot has a kink at the top two biases, which leaves their slopes 2 % unsure.
    assert [n["code"] for n in result["notices"] if "gummel" in n["code"]] == ["gummel-too-rough"]
    assert result["af"] == pytest.approx(1.8, abs=0.02)
    assert result["kf"] * 1e-6 ** result["af"] / (3e-9 * 1e-6**1.8) == pytest.approx(1, abs=0.05)
