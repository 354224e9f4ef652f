"""A spectrum with no bias: against ngspice, sampled noise of known make-up, and a real trace."""

import math
from pathlib import Path

import numpy as np
import pytest

from noisebench.analysis.analyse import analyse
from noisebench.core.data import make_data
from noisebench.core.errors import InputError
from noisebench.results.sources import fit_source
from tests.spice import simulate
from tests.support import cli, shared

WHITE, CORNER, EF, RATE = 1e-16, 100.0, 1.1, 4096
HUM = {50.0: 2e-7, 150.0: 8e-8, 1234.5: 1e-7}  # V rms


def sampled(seed, corner=CORNER, hum=HUM, segment=4096, records=32):
    """Hann-windowed records of noise that was shaped in one long transform."""
    random, count = np.random.default_rng(seed), segment * records
    f = np.fft.rfftfreq(count, 1 / RATE).clip(0.1)
    shape = np.sqrt(WHITE * (1 + (corner / f) ** EF) * RATE / 2)
    volts = np.fft.irfft(np.fft.rfft(random.standard_normal(count)) * shape)
    for at, rms in hum.items():
        volts += rms * 2**0.5 * np.sin(2 * np.pi * at * np.arange(count) / RATE)
    window = np.hanning(segment + 1)[:-1]
    power = np.abs(np.fft.rfft(volts.reshape(records, -1) * window)) ** 2
    density = power.mean(axis=0) * 2 / RATE / (window @ window)
    return np.fft.rfftfreq(segment, 1 / RATE)[:-1], density[:-1]


def fitted(f, density, **header):
    return analyse("spectrum", make_data(header, f_Hz=f, s_v_V2_per_Hz=density))


def truth(low=10, high=2000):
    noise = WHITE * (high - low + CORNER**EF * (high ** (1 - EF) - low ** (1 - EF)) / (1 - EF))
    whole = noise + sum(rms**2 for rms in HUM.values())
    return {"white": WHITE, "corner": CORNER, "ef": EF, "rms": whole**0.5, "noise_rms": noise**0.5}


def codes(analysis):
    return {notice.code for notice in analysis.notices}


def test_sampled_noise_with_lines_is_found_within_its_errors():
    analysis = fitted(*sampled(1), averages=32, f_min_Hz=10, f_max_Hz=2000)
    for name, true in truth().items():
        found = analysis.estimates[name]
        assert abs(found.value - true) < 3 * found.sigma < 0.4 * true, name
    lines = analysis.result["lines"]
    assert [line["f_Hz"] for line in lines] == pytest.approx(list(HUM), abs=0.3)
    assert [line["mains"] for line in lines] == [True, True, False]
    for line, rms in zip(lines, HUM.values(), strict=True):
        assert abs(line["rms_V"] - rms) < 3 * line["rms_sigma_V"] < 0.15 * rms
    assert codes(analysis) == set()


def test_a_stage_with_a_roll_off_is_as_ngspice_has_it():
    def noise(kf, load, band):
        circuit = (
            "vin in 0 dc 1 ac 1\nrs in b 30k\nq1 c b 0 n\nrl vcc c 2k\nvcc vcc 0 5\n"
            f"cl c 0 {load}\n.model n npn(is=1e-16 bf=100 kf={kf} af=1)"
        )
        sweep = f"noise v(c) vin dec {band}"
        return simulate(circuit, f"{sweep}\nsetplot noise1", "onoise_spectrum")

    f, amplitude = noise(1e-16, "1n", "20 1 10meg")
    found = fitted(f, amplitude**2, f_min_Hz=10, f_max_Hz=1e6)
    white = noise(0, 0, "1 10 100")[1][0] ** 2
    at_1_hz = noise(1e-16, 0, "1 1 10")[1][0] ** 2 - white
    fine, amplitude = noise(1e-16, "1n", "500 10 1meg")
    due = {"white": white, "corner": at_1_hz / white, "ef": 1}
    due["rms"] = math.sqrt(np.trapezoid(amplitude**2, fine))
    assert {name: found.estimates[name].value for name in due} == pytest.approx(
        due, rel=3e-3, abs=0
    )
    (roll_off,) = (notice for notice in found.notices if notice.code == "spectrum-roll-off")
    assert roll_off["f_Hz"] == pytest.approx(1 / (2 * math.pi * 2e3 * 1e-9), rel=0.01)


def test_a_real_traces_tone_is_what_its_analyzer_showed():
    result = cli("fit", "flicker", shared("measured/hp35670a/SDF3KHZ.DAT"), "--json").json
    line = max(result["lines"], key=lambda line: line["rms_V"] or 0)
    assert (line["f_Hz"], line["rms_V"]) == pytest.approx((3000, 1.009883e-2), rel=0.005)
    assert result["rms_V"] == pytest.approx(1.009883e-2, rel=0.005)


def test_what_the_spectrum_does_not_show_is_not_given():
    flat = fitted(*sampled(2, corner=0, hum={}), averages=32)
    assert (flat.result["corner_Hz"], codes(flat)) == (None, {"spectrum-no-flicker"})
    steep = fitted(*sampled(2, corner=1e6, hum={}), averages=32)
    assert steep.result["white_V2_per_Hz"] is steep.result["corner_Hz"] is None
    assert steep.withheld["white"] == "spectrum-white-hidden"
    assert steep.result["ef"] == pytest.approx(EF, abs=0.03)
    f = np.geomspace(1, 1e6, 121)
    stepped = fitted(f, WHITE * (1 + 100 / (1 + (f / 3e3) ** 2)))
    assert stepped.withheld["white"] == "spectrum-two-levels"


def test_fit_flicker_and_opening_hand_it_on_until_a_bias_is_given():
    rows = "".join(f"{f:g},{s:.5g}\n" for f, s in zip(*sampled(3, segment=1024), strict=True))
    Path("amp.csv").write_text(f"f_Hz,s_v_V2_per_Hz\n{rows}")
    assert fit_source(None, [Path("amp.csv")], {}).result["measurement"] == "spectrum"
    command = ("fit", "flicker", "amp.csv", "--json", "--set", "gain_V_per_A=1e3")
    plain = cli(*command).json
    assert plain["white_A2_per_Hz"] == pytest.approx(WHITE / 1e6, rel=0.1, abs=0)
    assert "spectrum-no-bias" in [notice["code"] for notice in plain["notices"]]
    asked = cli("fit", "spectrum", "amp.csv", "--json").json
    assert "spectrum-no-bias" not in [notice["code"] for notice in asked["notices"]]
    assert cli(*command, "--set", "id_A=1m").json["measurement"] == "flicker"
    assert cli(*command, "--set", "lorentzians=true").code == 2  # it would have no effect


def test_different_spectra_are_never_averaged():
    f = np.tile(np.geomspace(1, 1e3, 30), 2)
    data = make_data({}, f_Hz=f, s_v_V2_per_Hz=1e-16 / f, load_ohm=np.repeat([1, 2], 30))
    with pytest.raises(InputError) as caught:
        analyse("spectrum", data)
    assert caught.value.code == "spectrum-several"


@pytest.mark.parametrize("corner, ef, bandwidth", [(3e3, 1, 1e9), (30, 1.4, 2e4), (300, 0.7, 1e9)])
def test_five_decades_of_a_swept_analyzer(corner, ef, bandwidth):
    f = np.geomspace(1, 1e5, 200)
    true = WHITE * (1 + (corner / f) ** ef) / (1 + (f / bandwidth) ** 2)
    found = fitted(f, true * np.random.default_rng(1).gamma(400, 1 / 400, len(f))).estimates
    for name, due in {"white": WHITE, "corner": corner, "ef": ef}.items():
        assert abs(found[name].value - due) < 3 * found[name].sigma < 0.4 * due, name


def test_the_rms_of_a_time_record_is_of_its_whole_band():
    volts = np.random.default_rng(1).normal(0, 3e-3, 20_000)
    rows = np.c_[np.arange(len(volts)) / 1e4, volts]
    np.savetxt("record.csv", rows, delimiter=",", header="t_s,v_V", comments="")
    result = cli("fit", "spectrum", "record.csv", "--json").json
    share = (result["f_max_Hz"] - result["f_min_Hz"]) / 5e3
    assert share > 0.75 and result["rms_V"] == pytest.approx(3e-3 * share**0.5, rel=0.02)
