"""benchmarks/selftest_facts.py does the same on every shipped bench, from random states."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.selftest_facts import CHANGES, Nobody, failures, played_alike, selftest
from noisebench.bench.events import BiasState, Controls
from noisebench.bench.profile.load import load_job
from noisebench.bench.running.session import execute
from noisebench.bench.selftest.blocks import Abridged
from noisebench.bench.selftest.replay import replay
from noisebench.bench.selftest.session import SelfTest
from noisebench.bench.setup.served import ServedBench
from noisebench.core.errors import Stopped
from tests.drivers.served import serving
from tests.support import ScriptedOperator, cli


@pytest.mark.parametrize(
    "profile", ["demo-nf-sweep", "demo-nf-analyzer", "demo-flicker", "demo-diode"]
)
def test_a_good_bench_passes_and_plays_again(profile):
    report, sim = selftest(profile, "out", {"sim.faults": "[used-before]"})
    assert report.passed and len(report.facts) > 15, report.message
    assert sim.outputs_on() == []
    assert [error for twin in sim.panels.values() for error in twin.errors] == []
    assert not any(getattr(twin, "rewired_live", False) for twin in sim.twins.values())
    assert played_alike(report)


def test_a_driver_that_frames_its_messages_by_the_link_plays_again():
    report, _ = selftest("demo-nf", "out", {"instruments.bias.driver": "4200a"})
    assert report.passed and played_alike(report)


@pytest.mark.parametrize("fault, profile, slot, fact, settings", CHANGES, ids=lambda x: str(x)[:28])
def test_a_changed_fact_is_named(fault, profile, slot, fact, settings):
    needed = {"amplifier": ["analyzer"], "analyzer": ["amplifier"], "oscillator": ["noise_meter"]}
    settings = {**settings, "sim.faults": f"[{fault}]"}
    report, _ = selftest(profile, "out", settings, [slot, *needed.get(slot, [])])
    assert report.exit_code == 1 and failures(report)[0] == (slot, fact)
    assert {own for own, _ in failures(report)} == {slot}


@pytest.mark.parametrize(
    "fault, profile, slots, settings, value",
    [
        ("output-inverts", "demo-flicker", ["amplifier", "analyzer"], {}, "inverted"),
        ("rear-terminals", "demo-nf", ["bias"], CHANGES[0][-1], "rear"),
    ],
)
def test_the_option_that_is_named_mends_it(fault, profile, slots, settings, value):
    settings = {**settings, "sim.faults": f"[{fault}]"}
    report, _ = selftest(profile, "before", settings, slots)
    (key,) = re.findall(rf'(instruments\.\w+\.options\.\w+) [^.]*"{value}"', report.message)
    assert selftest(profile, "after", {**settings, key: value}, slots)[0].passed


def test_swapped_cables_are_seen():
    def swap(sim):
        sim.panels["bias"].wired = {"1": "collector", "2": "base"}

    report, _ = selftest("demo-nf", "out", {}, ["bias"], swap)
    assert "instruments.bias.channels" in report.message


def test_it_keeps_within_the_profiles_limits():
    drives = []

    def watch(sim):
        drive = sim.drive
        sim.drive = lambda name, own: (name == "base" and drives.append(own), drive(name, own))

    low = {"limits.base_voltage": "0.5", "limits.base_current": "2u", "noise_figure.ib_max": "2u"}
    assert selftest("demo-nf", "out", low, ["bias"], watch)[0].passed
    pairs = [
        (abs(own.value), own.limit)[:: 1 if own.kind == "voltage" else -1] for own in drives if own
    ]
    assert max(volts for volts, _ in pairs) == 0.5 and max(amps for _, amps in pairs) <= 2e-6


def test_a_stop_takes_the_bias_off_and_keeps_what_was_seen():
    job, controls = load_job("demo-nf"), Controls()
    sim, test = job.simulated_bench(), SelfTest(job, Path("out"))

    def stop_under_bias(event):
        if isinstance(event, BiasState) and event.levels.get("collector") == "200 mV":
            controls.stop(Stopped("Stopped."))

    operator = ScriptedOperator(watch=stop_under_bias)
    report = test.finish(execute(replace(test.request, sim=sim), operator, controls))
    assert (report.passed, report.exit_code, sim.outputs_on()) == (False, 130, [])
    assert (
        json.loads(report.file.read_text())["facts"][-1]["fact"] == "collector compliance setting"
    )


def test_over_sockets_one_file_is_left_without_names_and_plays_again():
    bench = ServedBench(load_job("demo-nf", {"device.name": "secret-wafer", "sim.speed": "1e6"}))
    bench.write_profile(Path("secret-lab.toml"))
    with serving(bench.server):
        called = cli("selftest", "secret-lab.toml", "--yes", "--json", "--out", "out")
    assert (called.code, called.json["passed"], bench.sim.outputs_on()) == (0, True, [])
    assert {"instrument", "fact", "passed", "seen"} <= called.json["facts"][0].keys()
    (file,) = Path("out").iterdir()
    assert not re.search(r"secret|127\.0\.0\.1|TCPIP", file.read_text())
    again = cli("selftest", file, "--json")
    through = [[f for f in own.json["facts"] if f["fact"] == "through"] for own in (called, again)]
    assert again.code == 0 and through[0] == through[1]


@pytest.mark.parametrize("place", [1, 6, 60, 200])
def test_an_error_names_the_address_on_the_screen_and_not_in_the_file(place):
    report, _ = selftest("demo-nf", "secret", {"sim.faults": f"[dead-instrument:{place}]"})
    assert not report.passed and any("GPIB0::" in fact.seen for fact in report.facts)
    assert not re.search("secret|GPIB", report.file.read_text())


def test_an_oscilloscopes_file_can_be_mailed_and_plays_to_the_same_levels():
    report, _ = selftest("demo-flicker-scope", "out", {}, ["amplifier", "analyzer"])
    assert report.passed and report.file.stat().st_size < 6e6
    again = replay(report.file, Nobody(), Controls())
    assert again.passed and len(again.facts) == len(report.facts)
    levels = [
        [float(fact.seen.split()[0]) for fact in each.facts if fact.seen.endswith("for 0 dB")]
        for each in (report, again)
    ]
    assert len(levels[0]) >= 4 and levels[1] == pytest.approx(levels[0], abs=0.03)


@pytest.mark.parametrize("kind, middle", [("<i2", 0), ("<u2", 32768)])
def test_an_abridged_record_keeps_its_low_lines_its_power_and_its_rails(kind, middle):
    words = (np.random.default_rng(1).normal(middle, 900, 200_000)).astype(kind)
    words[7] = middle + 32752
    played = np.frombuffer(Abridged.of(words.tobytes(), 0.001).data(), kind)
    assert (played.max(), played.std()) == (words.max(), pytest.approx(words.std(), rel=0.01))
    lines = [np.fft.rfft(each)[1:1000] for each in (words, played)]
    assert np.std(lines[1] - lines[0]) < 0.1 * np.std(lines[0])


def test_a_replay_judges_the_recorded_replies_anew():
    file = selftest("demo-nf", "out", {}, ["noise_meter"])[0].file
    record = json.loads(file.read_text())
    exchanges = record["instruments"]["noise_meter"]["tapes"][0]["exchanges"]
    [own for own in exchanges if "received" in own][-1]["received"] = (
        "+00200E+06,-02000E-03,+02000E-03\r\n"
    )
    file.write_text(json.dumps(record))
    called = cli("selftest", "out")
    assert called.code == 1 and re.search(r"FAILED +through", called.out)


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 9}', '{"passed": true}', "\xff"])
def test_a_file_that_is_no_record_is_bad_input(text):
    Path("other.json").write_text(text, encoding="latin-1")
    called = cli("selftest", "other.json")
    assert called.code == 2 and "other.json" in called.err


def test_a_bench_with_nothing_to_prove_does_not_pass():
    by_hand = (f"--set=instruments.{slot}.driver=manual" for slot in ("bias", "noise_meter"))
    called = cli("selftest", "demo-nf", "--yes", *by_hand)
    assert called.code == 2 and "worked by hand" in called.err
