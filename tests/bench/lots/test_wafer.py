import json
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.wafer_faults import Sweep
from noisebench.bench.events import BiasState, Controls, LotState, Progress
from noisebench.bench.lots.lot import execute_job
from noisebench.bench.lots.witness import SAME_WAFER
from noisebench.bench.profile.load import load_job
from noisebench.bench.running.resume import resume_request
from noisebench.bench.running.session import Request
from noisebench.core.errors import InputError, Stopped
from noisebench.core.words import as_json
from noisebench.drivers.questions import Answer
from noisebench.drivers.roles import Spot
from noisebench.results.stored import open_outcome
from noisebench.store.folder import RunFolder
from tests.support import ScriptedOperator, cli

PROBER = {"instruments.prober.driver": "sentio", "instruments.prober.resource": "GPIB0::20::INSTR"}
QUICK = {"flicker.spans": "[1600]", "flicker.lines": "100", "flicker.averages": "8"}
SHORT = {
    "demo-wafer": QUICK | {"flicker.points": "2"},
    "demo-mos": PROBER | QUICK | {"flicker.points": "2", "flicker.vds": "[1.5]"},
    "demo-nf": PROBER | {"noise_figure.ib": "[30u]", "lot.standard": "aux:AuxRight"},
}


class Wafer:
    def __init__(self, dies, settings=None, demo="demo-nf", watch=None, sim=None):
        sites = {"lot.sites": json.dumps(dies), "sim.seed": "1"}
        job = load_job(demo, SHORT[demo] | sites | (settings or {}))
        self.sim, self.controls = sim or job.simulated_bench(), Controls()
        self.operator = ScriptedOperator(watch=lambda event: watch and watch(self, event))
        self._carry_out(Request(job, Path("lot"), sim=self.sim))

    def resume(self, settings=None, unattended=False):
        """The operator says that the wafer is the same."""
        self.controls = Controls()
        self.operator = ScriptedOperator(lambda asked: asked is SAME_WAFER and Answer("same"))
        self._carry_out(replace(resume_request(Path("lot"), settings, unattended), sim=self.sim))

    def _carry_out(self, request):
        self.outcome = execute_job(request, self.operator, self.controls)
        self.sites = self.outcome.analysis.result["sites"]
        self.states = [site["reason"] or site["status"] for site in self.sites]
        self.notices = {notice.code: notice for notice in self.outcome.notices}
        self.asked = [question.title for question in self.operator.questions]
        assert not list(Path("lot").glob("*/traceback.txt"))
        assert self.sim.wafer.offences == []

    @property
    def causes(self):
        """The codes of why a site ended the lot."""
        return [cause["code"] for cause in as_json(self.notices["at-site"])["causes"]]

    def folder(self, number):
        return RunFolder(Path("lot", self.sites[number]["folder"]))

    def biases(self, number, key):
        return [point[key] for point in self.folder(number).of_kind("decision")[0]["value"]]


def test_later_dies_need_no_hands_and_are_measured_as_truly_as_the_first():
    damage = {"X3Y0.open": "1", "X1Y1.short": "1", "X2Y1.leak": "100k", "X3Y1.bf": "0.5"}
    settings = {f"sim.sites.{key}": value for key, value in damage.items()}
    dies = ["X1Y0", "X2Y0", "X3Y0", "X1Y1", "X2Y1", "X3Y1", "X4Y1"]
    settings |= {"sim.sites.X4Y1.bf": "70", "lot.check_every": "2", "device.type": "pnp"}
    wafer = Wafer(dies, settings, "demo-wafer")
    assert wafer.states == ["complete", "complete", "open", "short", "leaky", "open", "complete"]
    assert (wafer.outcome.status, wafer.sim.wafer.in_contact) == ("complete", False)
    assert [(s["die_x"], s["die_y"]) for s in wafer.sites[2:4]] == [(3, 0), (1, 1)]
    assert len(wafer.asked) == 4 and wafer.asked[-1] == "Connect the transistor for noise"
    assert [check["site"] for check in wafer.outcome.analysis.result["check_history"]] == [
        *dies[:2],
        dies[-1],
    ]
    assert wafer.biases(1, "transfer") == pytest.approx(wafer.biases(0, "transfer"), rel=0.01)
    halved = wafer.biases(6, "output_current")[1] / wafer.biases(0, "output_current")[1]
    assert halved == pytest.approx(0.56, abs=0.03)  # half the gain, and less high injection


def test_a_later_bipolar_has_its_own_early_voltage():
    wafer = Wafer(["X1Y0", "X2Y0"], {"sim.sites.X2Y0.vaf": "5"}, "demo-wafer")
    ic, go = (wafer.biases(1, key)[1] for key in ("output_current", "output_conductance"))
    assert ic / go == pytest.approx(5 + 2.5 - 0.85, rel=0.05)  # VAF + V_cb


def test_a_later_mosfet_is_found_at_its_own_threshold():
    settings = {"sim.sites.X2Y0.vto": "0.7", "sim.sites.X3Y0.open": "1"}
    wafer = Wafer(["X1Y0", "X2Y0", "X3Y0"], settings, "demo-mos")
    assert wafer.states == ["complete", "complete", "open"]
    for key, tolerance in (("current", 0.05), ("transconductance", 0.04)):
        assert wafer.biases(1, key) == pytest.approx(wafer.biases(0, key), rel=tolerance)


@pytest.mark.parametrize(
    ("fault", "states", "exit_code"),
    [
        ("no-contact:1", ["complete", "complete"], 0),
        ("no-contact:2", ["open", "complete"], 0),
        ("no-contact", ["open", "open"], 1),
    ],
)
def test_a_missed_contact_is_made_once_more(fault, states, exit_code):
    wafer = Wafer(["X1Y0", "X2Y0"], {"sim.faults": f'["{fault}"]'})
    assert (wafer.states, wafer.outcome.exit_code) == (states, exit_code)


def test_resume_goes_on_at_the_right_die_and_leaves_the_unfit_for_last():
    def stop(wafer, event):
        if isinstance(event, BiasState) and event.levels and wafer.sim.wafer.spot == Spot(3, 0):
            wafer.controls.stop(Stopped("Stopped."))

    settings = {"sim.sites.X1Y0.short": "1", "lot.check_every": "1"}
    wafer = Wafer(["X1Y0", "X2Y0", "X3Y0"], settings, watch=stop)
    assert wafer.states == ["short", "complete", "interrupted"]
    assert (wafer.sim.wafer.in_contact, wafer.sim.outputs_on()) == (False, [])
    wafer.sim.wafer.steps.clear()
    wafer.resume()
    assert (wafer.states[1:], wafer.sim.wafer.steps) == (["complete"] * 2, [Spot(3, 0)])
    wafer.sim.wafer.dies.pop()
    wafer.resume()
    assert wafer.notices["other-map"]["die"] == "X3Y4"


def test_the_chuck_stays_down_under_a_source_that_will_not_go_off():
    wafer = Wafer(["X1Y0", "X2Y0"], {"sim.faults": "[stuck-output]"})
    assert wafer.states == ["failed", "not measured"]
    assert (wafer.outcome.bias, list(wafer.notices)) == ("on", ["bias-on", "at-site"])
    assert "chuck-not-moved" in wafer.causes


def test_a_prober_that_misses_its_die_is_not_moved_again():
    wafer = Wafer(["X2Y0", "X3Y0"], {"sim.faults": '["wrong-die:1"]'})
    assert (wafer.states, wafer.sim.wafer.steps) == (["failed", "not measured"], [Spot(2, 0)])


def test_a_faulty_device_does_not_hide_probes_that_stay_down():
    def jam(wafer, event):
        notes.append(getattr(event, "text", ""))
        if notes.count("Testing the contact") == 2:
            wafer.sim.faults = {"no-contact-height": ""}

    notes = []
    wafer = Wafer(["X2Y0", "X3Y0"], {"sim.sites.X2Y0.short": "1"}, watch=jam)
    assert (wafer.states, wafer.outcome.status) == (["short", "not measured"], "failed")
    assert "probes-down" in wafer.causes


def test_the_time_left_is_that_of_the_whole_wafer():
    def note(wafer, event):
        if isinstance(event, Progress) and event.seconds_left:
            left.append(event.seconds_left * 1e6)

    left = []
    wafer = Wafer(["X1Y0", "X2Y0", "X3Y0", "X4Y1"], {"sim.speed": "1e6"}, watch=note)
    assert max(left) > 0.6 * wafer.outcome.bench_time > 2 * left[-1]


def test_the_map_gives_dies_and_subsites_and_the_console_sees_them_all():
    seen = []

    def stop_at_once(wafer, event):
        if isinstance(event, LotState):
            seen.append(event)
            wafer.controls.stop(Stopped("Stopped."))

    settings = {"lot.subsites": "map", "lot.standard": "S1", "instruments.prober.driver": "velox"}
    wafer = Wafer("map", settings, watch=stop_at_once)
    assert len(wafer.sites) == len(seen[0].sites) == 42
    assert [site["site"] for site in wafer.sites[:3]] == ["X1Y0", "X1Y0S2", "X2Y0"]


@pytest.mark.parametrize("driver", ["velox", "manual"])
def test_each_temperature_is_waited_for_and_stored_with_its_points(driver):
    settings = {"lot.temperatures": '["25 °C", "125 °C"]', "lot.standard": "S1"}
    wafer = Wafer(["X2Y0"], settings | {"instruments.prober.driver": driver})
    assert [site["site"] for site in wafer.sites] == ["X2Y0@25C", "X2Y0@125C"]
    header = wafer.folder(1).data().header
    assert float(header["temperature_K"]) == pytest.approx(398.15, abs=0.1)
    assert float(header["ambient_K"]) < 305 and wafer.sim.wafer.kelvin == 398.15
    cold, hot = (site["estimates"]["rbb_ohm"]["value"] for site in wafer.sites)
    assert hot == pytest.approx(cold, rel=0.06)  # at the room's temperature it reads a third high
    assert ("Bring the chuck to 125 °C" in wafer.asked) == (driver == "manual")


def test_the_base_resistor_stays_in_the_room_when_the_chuck_is_hot():
    settings = {"lot.temperatures": '["200 °C"]', "flicker.ib_max": "2u"}
    settings |= {"sim.device.kf": "5e-12", "sim.fixture.pickup": "0"}  # white over most of the span
    wafer = Wafer(["X1Y0"], settings | {"flicker.averages": "2000"}, "demo-wafer")
    lowest = open_outcome(wafer.folder(0).path).analysis.result["biases"][0]
    ratio = lowest["white_A2_per_Hz"] / lowest["expected_white_A2_per_Hz"]
    assert ratio == pytest.approx(1, abs=0.06)  # at the chuck's temperature, 0.76


def test_a_chuck_that_does_not_heat_ends_the_lot():
    settings = {"lot.temperatures": '["85 °C"]', "lot.temperature_timeout": "5 min"}
    wafer = Wafer(["X1Y0", "X2Y0"], settings | {"sim.faults": "[stuck-chuck]"})
    assert wafer.states == ["failed", "not measured"]
    assert "chuck-late" in wafer.causes


def test_without_a_standard_the_checks_wait_for_the_operator():
    wafer = Wafer(["X1Y0", "X2Y0"], {"lot.standard": '""'})
    assert wafer.asked.count("Connect the through") == 2 and wafer.states == ["complete"] * 2


def test_a_manual_station_asks_once_for_each_die():
    settings = {"instruments.prober.driver": "manual", "sim.sites.X2Y0.rb": "80"}
    wafer = Wafer(["X1Y0", "X2Y0", "X3Y0"], settings)
    assert [title for title in wafer.asked if "X2Y0" in title] == ["Site 2 of 3: X2Y0"]
    assert wafer.sites[1]["estimates"]["rbb_ohm"]["value"] == pytest.approx(80, rel=0.1)


def test_a_single_device_is_measured_with_the_prober_left_alone():
    settings = [f"--set={key}={value}" for key, value in SHORT["demo-nf"].items()]
    assert cli("run", "demo-nf", "--yes", "--plain", "--out", "run", *settings).code == 0
    assert "move_chuck" not in Path("run/bus.log").read_text()
    assert "Prober (MPI SENTIO)" in cli("doctor", "demo-nf", *settings).out
    facts = cli("selftest", "demo-nf", "--yes", "--json", *settings).json["facts"]
    assert {"map", "step and position", "auxiliary chuck"} < {
        f["fact"] for f in facts if f["slot"] == "prober"
    }
    assert all(fact["passed"] for fact in facts)


def test_a_prober_that_falls_silent_ends_the_lot_and_resume_finishes_it(tmp_path):
    sweep = Sweep("noise figure, SENTIO", tmp_path)
    assert sweep.judge("dead-instrument", sweep.to_prober[len(sweep.to_prober) // 2]) == "stopped"


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"lot.sites": "[D41]"}, "lot.sites"),
        ({"lot.sites": "[X1Y0, x1y0]"}, "lot.sites"),
        ({"lot.sites": "X1Y0"}, "lot.sites"),
        ({"lot.sites": "map", "instruments.prober.driver": "manual"}, "lot.sites"),
        ({"lot.sites": "[X2Y2S1]"}, "lot.standard"),
        ({"lot.standard": "left"}, "lot.standard"),
        ({"lot.standard": "aux:1"}, "lot.standard"),
        ({"lot.temperatures": "[25, 85]"}, "lot.temperatures"),
        ({"lot.temperature_tolerance": "1 °C"}, "lot.temperature_tolerance"),
        ({"sim.spread.var": "1"}, "sim.spread.var"),
        ({"sim.sites.X1Y0.kff": "1"}, "sim.sites.X1Y0"),
        ({"sim.faults": '["no-contact:x"]'}, "sim.faults"),
    ],
)
def test_a_wrong_wafer_is_refused_before_anything_moves(settings, key):
    with pytest.raises(InputError) as refusal:
        load_job("demo-wafer", settings)
    assert [problem.key for problem in refusal.value.each] == [key]
