"""Runs that a release stored open whole, to the results that it gave."""

import json
import math
import os
import shutil
import tomllib
from fnmatch import fnmatch
from pathlib import Path

import pytest

from noisebench.store.folder import FORMAT_VERSION
from tests.support import cli, need

HERE = Path(__file__).parent
RUNS = sorted(path.parent for path in HERE.glob("*/*/journal.jsonl"))
KIT = HERE / "1/kit"
PROSE = ("run", "warnings", "card", "subcircuit")
WITHDRAWN = ("burst",)  # keys for which the changelog gives an upgrade step


def corrections():
    """How far each result that a later release corrected may have moved, by its dotted key."""
    files = (tomllib.loads(path.read_text()) for path in HERE.glob("corrections/*.toml"))
    entries = [entry for file in files for entry in file["corrected"]]
    assert all(entry["why"] for entry in entries)
    return {key: entry["within"] for entry in entries for key in entry["keys"]}


CORRECTED = corrections()


def numbers(value):
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [number for item in items for number in numbers(item)]
    return [value] if isinstance(value, float) else []


def assert_reopened(stored, shown, name):
    """A corrected result is held to its new value, so that its allowance hides no further change.

    After a correction, STORE_CORRECTED=1 writes the new values, for review in the diff.
    """
    corrected, path = {}, HERE / f"corrections/{name}.json"
    assert_kept(stored, shown, name, corrected)
    if os.environ.get("STORE_CORRECTED") and corrected:
        lines = (f'"{key}": [{", ".join(f"{x:.4g}" for x in corrected[key])}]' for key in corrected)
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    due = json.loads(path.read_text()) if corrected else {}
    assert corrected == {key: pytest.approx(due[key], rel=0.01, abs=0) for key in due}


def assert_kept(stored, shown, where, corrected):
    """Keys may have been added, and sentences reworded."""
    within = max((far for key, far in CORRECTED.items() if fnmatch(where, key)), default=1e-3)
    moved = within == math.inf or (within > 1e-3 and not isinstance(stored, dict | list))
    if moved and numbers(shown) and "rivals" not in where:  # whose moves lie about zero
        corrected.setdefault(where, []).extend(numbers(shown))
    if within == math.inf:  # another quantity stands in its place
        return
    if isinstance(stored, dict):
        for key, value in stored.items():
            if key in WITHDRAWN:
                continue
            assert key in shown, f"{where}.{key}"
            if key not in PROSE or isinstance(value, dict):
                assert_kept(value, shown[key], f"{where}.{key}", corrected)
    elif isinstance(stored, list):
        for pair in zip(stored, shown, strict=True):
            assert_kept(*pair, where, corrected)
    elif isinstance(stored, float) or (within > 1e-3 and isinstance(stored, int)):
        # Fits are iterative, so their last digits follow the numerical libraries.
        assert shown == pytest.approx(stored, rel=within, abs=0), where
    else:
        assert shown == stored, where


def test_the_present_format_has_a_run_of_each_measurement():
    names = {run.name for run in RUNS if run.parent.name == str(FORMAT_VERSION)}
    assert names >= {"noise-figure", "flicker", "diode", "amplifier", "lot", "wafer", "traps"}


@pytest.mark.parametrize(
    "run", [run for run in RUNS if run != KIT], ids=lambda run: f"{run.parent.name}/{run.name}"
)
def test_a_stored_run_reopens_to_the_same_results(run):
    stored = json.loads((run / "result.json").read_text())
    del stored["format_version"]
    assert_reopened(stored, cli("show", run, "--json").json, run.name)


def test_a_stored_kit_run_reopens_beside_its_kit():
    need("ngspice")
    lab = Path("lab").resolve()
    run = shutil.copytree(KIT, lab / "kit")
    shutil.copytree(KIT / "inputs", lab / "pdk")
    for file in (path for path in run.rglob("*") if path.is_file()):
        file.write_text(file.read_text().replace("/lab/", f"{lab}/"))
    stored = json.loads((run / "result.json").read_text())
    del stored["format_version"]
    assert stored["result"]["noia"]
    assert_reopened(stored, cli("show", run, "--json").json, "kit")


@pytest.mark.parametrize("name", ["noise-figure", "diode"])
def test_a_stored_profile_and_its_calibration_run_again(name):
    shutil.copytree(HERE / "1" / name, "old")
    again = cli("run", "old", "--yes", "--json")
    assert (again.code, again.json["status"]) == (0, "complete")


def test_a_run_of_a_later_format_is_refused():
    journal = Path(shutil.copytree(HERE / "1/noise-figure", "new"), "journal.jsonl")
    journal.write_text(journal.read_text().replace('"format_version": 1', '"format_version": 99'))
    called = cli("show", "new")
    assert called.code == 2 and "Upgrade" in called.err
