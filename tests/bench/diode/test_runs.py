"""Whole runs on the simulated bench."""

import itertools
import math

import numpy as np
import pytest

from noisebench.analysis.diode.amplifier_table import AmplifierTable
from noisebench.bench.events import BiasState, Controls
from noisebench.bench.profile.load import load_job
from noisebench.core.errors import InputError, Stopped
from noisebench.core.view import Plot
from noisebench.formats.reading import read_file
from tests.support import ScriptedOperator, cli, play

JUNCTION = {"diode.currents": "[60n, 200n]", "sim.device.cadd": "300p", "sim.device.kf": 0}
QUICK = {"diode.currents": "[2n, 8n]", "diode.spans": "[1600, 25600]", "diode.averages": 50}
UNITS = {
    "current": {},
    "second": {
        "diode.characterise": "second_amplifier",
        "instruments.second_amplifier.driver": "5182",
    },
    "voltage": {"instruments.amplifier.driver": "5184", "standards.gains": "[1000]"},
}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("amplifiers")
    for seed, (name, settings) in enumerate(UNITS.items(), 11):
        play("demo-amplifier", {"diode.averages": 64, **settings}, seed=seed, out=folder / name)
    return {name: next((folder / name).glob("*amplifier.csv")) for name in UNITS}


def options(settings):
    return [f"--set={key}={value}" for key, value in settings.items()]


def test_the_demo_completes_and_its_files_give_the_same_numbers():
    run = cli("run", "demo-diode", "--yes", "--json", "--seed", 1, "--out", "run")
    assert (run.code, run.json["status"]) == (0, "complete")
    assert [(check["name"], check["passed"]) for check in run.json["checks"]] == [("rc-cell", True)]
    points = run.json["result"]["points"]
    assert [point["r_add_ohm"] * point["i_A"] for point in points] == pytest.approx(
        [0.0129] * 4, rel=0.04
    )
    assert run.json["result"]["warnings"] == [] and not any(p["swamped_Hz"] for p in points)
    assert cli("fit", "diode", "run/data.csv", "--json").json["points"] == points


@pytest.mark.parametrize("demo", ["demo-diode", "demo-diode-voltage", "demo-diode-cross"])
def test_a_gain_error_stops_the_run_before_any_bias(demo):
    settings = {"sim.faults": '["amplifier-gain"]', "diode.averages": 50}
    run = cli("run", demo, "--yes", "--json", "--seed", 1, *options(settings))
    assert (run.code, run.json["status"], run.json["result"]) == (3, "uncalibrated", None)
    assert run.json["checks"][0]["value"] == pytest.approx(1.1**2, abs=0.06)


def test_characterisation_finds_the_simulated_amplifier(tables):
    table, f = AmplifierTable(read_file(tables["current"])), np.array([20, 1e3, 40e3])
    found, s_ea = table.at(f, 1e8), 16e-18 * (1 + 30 / f)
    gate = 2 * np.pi * f * 12e-12
    gain = 0.994e8 / (1 + 1j * f / 10.6e3) / (1 + 0.5 / (1j * f))
    np.testing.assert_allclose(found.gain, gain, rtol=0.002)
    np.testing.assert_allclose(1 / found.input_impedance, 1 / 10.5e3 + 1j * gate * 20 / 12, 0.002)
    np.testing.assert_allclose(found.voltage_noise, s_ea, rtol=0.05)
    np.testing.assert_allclose(found.current_noise, 14.6e-15**2 + gate**2 * s_ea, rtol=0.04)
    assert found.correlation[-1].imag == pytest.approx(gate[-1] * s_ea[-1], rel=0.08, abs=0)
    assert table.data.header["date"] and not table.header.nominal


def test_three_front_ends_and_the_impedance_meter_agree(tables):
    runs = {
        "demo-diode": {"diode.amplifier_table": tables["current"]},
        "demo-diode-voltage": {
            "diode.amplifier_table": tables["voltage"],
            # Here C_add scales with C_d + C_p, and no RC cell can vouch for a guess at C_d.
            "diode.impedance": "true",
            "instruments.impedance_meter.driver": "e4980a",
            "instruments.impedance_meter.resource": "GPIB0::18::INSTR",
        },
        "demo-diode-cross": {
            "diode.amplifier_table": tables["current"],
            "diode.second_amplifier_table": tables["second"],
        },
    }
    methods = [play(demo, JUNCTION | settings).result["points"] for demo, settings in runs.items()]
    methods.append([point["impedance"] for point in methods[0]])
    for points, (name, unit) in itertools.product(
        zip(*methods, strict=True), (("r_add", "ohm"), ("c_add", "F"))
    ):
        figures = []
        for point in points:
            true = 0.0129 / point["i_A"] if name == "r_add" else 300e-12
            error = math.hypot(point[f"{name}_sigma_{unit}"], point[f"{name}_systematic_{unit}"])
            figures.append((point[f"{name}_{unit}"] / true, error / true))
            assert error / true < 0.03
        for (a, a_error), (b, b_error) in itertools.combinations([*figures, (1, 0)], 2):
            assert abs(a - b) < 3 * math.hypot(a_error, b_error)


SR570 = {
    "instruments.amplifier.driver": "sr570",
    "instruments.amplifier.resource": "ASRL1::INSTR",
    "diode.amplifier_table": "nominal-sr570.csv",
}


def test_an_sr570_changes_its_gain_and_a_plain_junction_has_no_branch():
    plain = {"diode.currents": "[30n, 300n]", "diode.spans": "[1600, 6400]", "sim.device.cadd": 0}
    played = play("demo-diode", QUICK | SR570 | plain)
    data = read_file(played.outcome.folder / "data.csv")
    assert set(data.column("nominal_gain")) == {1e7, 1e8}
    for point in played.result["points"]:
        assert (point["branch"], point["impedance"]["r_add_ohm"]) == ("none found", None)
    assert "nominal values" in played.result["warnings"][0]


def test_a_nominal_table_far_beyond_its_bandwidth_fails_the_cell():
    wide = {"diode.currents": "[30n]", "diode.spans": "[1600, 51200]"}
    outcome = play("demo-diode", QUICK | SR570 | wide).outcome
    assert outcome.status == "uncalibrated"
    assert "between 10.2 kHz and 51.1 kHz" in outcome.message


def test_the_battery_shows_as_bias_and_is_disconnected_before_each_rewiring():
    played = play("demo-diode", QUICK | {"instruments.impedance_meter.driver": "manual"})
    titles = [question.title for question in played.operator.questions]
    assert titles.index("Connect the RC cell") < titles.index("Set the battery to 2 nA")
    assert titles[titles.index("Connect the junction for noise") - 1] == "Disconnect the battery"
    assert titles[-1] == "Disconnect the battery"
    events = played.operator.events
    states = [event.levels for event in events if isinstance(event, BiasState)]
    assert {"base": "8 nA"} in states and states[-1] == {}
    live = [event for event in events if isinstance(event, Plot) and event.y.label == "γ"]
    assert live and all(plot.series[0].error is not None for plot in live)


def test_a_stopped_run_resumes_with_a_new_check_and_keeps_its_points(tmp_path):
    controls = Controls()

    def stop_at_the_second(event):
        if isinstance(event, Plot) and event.title.startswith("8 nA"):
            controls.stop(Stopped("Stopped."))

    operator = ScriptedOperator(watch=stop_at_the_second)
    first = play("demo-diode", QUICK, operator=operator, controls=controls, out=tmp_path / "run")
    assert first.outcome.status == "interrupted"
    before = read_file(tmp_path / "run/data.csv").column("s_v_V2_per_Hz")
    resumed = cli("resume", tmp_path / "run", "--yes", "--json").json
    assert (resumed["status"], len(resumed["checks"])) == ("complete", 2)
    after = read_file(tmp_path / "run/data.csv").column("s_v_V2_per_Hz")
    assert list(after[: len(before)]) == list(before)
    assert len(resumed["result"]["points"]) == 2


@pytest.mark.parametrize(
    ("demo", "settings", "said"),
    [
        ("demo-diode", {"diode.front_end": "voltage"}, "is a current amplifier"),
        ("demo-diode", {"diode.amplifier_table": "demo-5184.csv"}, "not of the 5182"),
        ("demo-diode", {"bench.backend": "@py"}, "made on the simulated bench"),
        ("demo-diode", {"diode.currents": "[1]"}, "limits.anode_current"),
        ("demo-diode", {"diode.currents": "[]"}, "diode.currents"),
        ("demo-diode", {"diode.impedance_level": "1"}, "impedance_level"),
        ("demo-diode-voltage", {"diode.bias_resistor": "1G"}, "cannot supply"),
        ("demo-amplifier", {"standards.capacitors": "[]"}, "standards.capacitors"),
    ],
)
def test_profiles_that_cannot_work_are_refused(demo, settings, said):
    with pytest.raises(InputError, match=said):
        load_job(demo, settings)


def test_the_template_runs_on_the_simulated_bench_over_four_decades():
    settings = {"bench.backend": "sim", "diode.amplifier_table": "demo-5182.csv"}
    settings |= {"diode.currents": "[0.1n, 10n, 1u]", "diode.averages": 50}
    played = play("template-diode", settings)
    assert played.outcome.status == "complete"
    assert played.result["r_add_exponent"] == pytest.approx(-1, abs=0.03)
    assert played.result["points"][-1]["branch"] != "found"  # its corner is at 820 kHz


def test_a_run_waits_for_an_sr560s_coupling():
    settings = {"diode.currents": "[150n]", "diode.spans": "[6400]", "diode.averages": 50}
    settings |= {"instruments.amplifier.driver": "sr560-manual"}
    played = play("demo-diode-voltage", settings | {"diode.amplifier_table": "nominal-sr560.csv"})
    assert played.outcome.status == "complete" and played.outcome.bench_time > 30 + 45
