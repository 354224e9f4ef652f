import csv
import io
import json
import math
import shutil
import tomllib
from pathlib import Path

import openpyxl
import pytest
import tomli_w
from rich.console import Console

import noisebench
from noisebench.bench.profile.library import SHIPPED
from noisebench.bench.profile.listing import name_to_offer
from noisebench.core.notices import Notice
from noisebench.core.view import Analysis, Estimate, Table
from noisebench.results import outcome
from noisebench.results.figures import brief
from noisebench.results.history import listing
from noisebench.results.history.search import next_name, search
from noisebench.results.sharing import calibration_of
from noisebench.tui.plain.screen import print_on_one_screen
from noisebench.tui.plain.text import analysis_parts, headline
from tests.bench.jobs import short_lot, short_run
from tests.support import ROOT, cli

STORED = ROOT / "tests/stored/1"
META = {"meta.lot": "007", "meta.operator": "=Ada\nL", "device.name": "D09"}


def on_day(day, settings=None):
    run = short_run(f"runs/{day}", settings, seed=day)
    journal = run.folder / "journal.jsonl"
    journal.write_text(journal.read_text().replace(run.started, f"2027-03-{day:02}T09:00:00+01:00"))


def listed(*arguments):
    return [Path(run["run"]).name for run in cli("list", "--json", *arguments).json["runs"]]


def test_who_what_and_when_are_in_every_output():
    run = short_run("run", META)
    shown = cli("show", "run", "--json").json
    assert (shown["device_name"], shown["meta"]["lot"]) == ("D09", "007")
    assert shown["started"] <= shown["ended"] == run.ended
    for kind in ("csv", "mdm"):
        assert cli("report", "run", "--format", kind).code == 0
    for name in ("report.csv", "report.mdm", "data.csv", "model.lib"):
        text = Path("run", name).read_text()
        assert all(fact in text for fact in ("D09", "007", "Ada", run.started, run.ended)), name
    assert all(line[0] in "*." for line in Path("run/model.lib").read_text().splitlines())
    assert "007" in cli("show", "run").out
    refit = cli("fit", "rbb", "run/data.csv", "--set", "meta.wafer=W2").out
    assert "* wafer: W2" in refit and "* lot: 007" in refit
    assert cli("run", "demo-nf", "--yes", "--set", "meta.a.b=1").code == 2


def test_show_gives_what_was_stored_until_the_folder_changes(monkeypatch):
    first = short_lot("AB").to_dict()
    shutil.copytree("lot", "copy", copy_function=shutil.copyfile)
    with monkeypatch.context() as patch:
        patch.setattr(outcome, "analyse", None)
        assert cli("show", "copy", "--json").json["estimates"] == first["estimates"]
    Path("lot/result.view").write_bytes(Path("lot/result.view").read_bytes()[:-9])
    assert cli("show", "lot", "--json").json["estimates"] == first["estimates"]
    next(Path("copy/02-B/points").iterdir()).unlink()
    assert cli("show", "copy", "--json").json["status"] == "failed"


def test_an_older_run_says_where_its_headline_has_moved_and_stays(monkeypatch):
    result = Path(shutil.copytree(STORED / "noise-figure", "old"), "result.json")
    stored = json.loads(result.read_text())
    stored["result"]["minimum"]["rbb_ohm"] = 45.0
    result.write_text(text := json.dumps(stored))
    shown = cli("show", "old", "--json").json
    moved = {each["name"]: each for each in shown["notices"] if each["code"] == "result-moved"}
    assert moved["rbb_ohm"]["stored"] == 45 and "nf_min_dB" not in moved
    assert moved["rbb_ohm"]["value"] == shown["estimates"]["rbb_ohm"]["value"]
    assert result.read_text() == text and not Path("old/result.view").exists()
    with monkeypatch.context() as patch:  # it is analysed once, until one of its files changes
        patch.setattr(outcome, "analyse", None)
        assert cli("show", "old", "--json").json == shown
    for point in Path("old/points").iterdir():
        point.write_text(point.read_text().replace("resistor_ohm = 50", "resistor_ohm = 75"))
    assert cli("show", "old", "--json").json["estimates"] != shown["estimates"]


def test_runs_of_both_earlier_releases_are_listed_and_trended_with_their_dates():
    runs = {Path(run["run"]).name: run for run in cli("list", STORED, "--json").json["runs"]}
    assert runs.keys() == {path.name for path in STORED.iterdir()}
    assert [runs[name]["device_name"] for name in ("flicker", "wafer")] == ["W02/D43", "W02"]
    assert runs["noise-figure"]["estimates"]["rbb_ohm"]["value"] == pytest.approx(40.921, abs=1e-3)
    assert listed(STORED, "--since", "2027-01-01", "--where", "device=NMOS*") == ["kit", "traps"]
    found = cli("trend", STORED, "--json", "--where", "device=npn*", "--estimate", "af").json
    assert [point["started"][:10] for point in found["points"]] == ["2026-12-21", "2027-01-02"]
    assert listed(STORED / "lot") == ["02-B2", "01-A1"]


def test_the_index_is_never_stale_and_damage_costs_one_line(monkeypatch):
    monkeypatch.setattr(listing, "_FEWEST_INDEXED", 1)
    on_day(1, META)
    for name in "234":
        shutil.copytree("runs/1", f"runs/{name}")
    Path("runs/loop").symlink_to("..")
    assert listed() == ["4", "3", "2", "1"]
    with monkeypatch.context() as patch:
        patch.setattr(listing, "_read", None)
        assert [run.status for run in listing.list_runs(Path())] == ["complete"] * 4
    shutil.rmtree("runs/4")
    Path("runs/3/journal.jsonl").write_bytes(b"\xff")
    with Path("runs/2/journal.jsonl").open("a") as journal:
        journal.write('{"kind": "resume"}\n')
    runs = listing.list_runs(Path())
    assert [run.status for run in runs] == ["interrupted", "complete", "damaged"]
    assert [bool(run.figures()) for run in runs] == [False, True, False]
    next(Path(".state").rglob("lists/*")).write_text("{")
    assert [run.run for run in search(listing.list_runs(Path()), "ada status=comp*")] == ["runs/1"]
    for wrong in (["--where", "lot=7"], ["--since", "May"], ["nowhere"], ["--out", "a.txt"]):
        assert cli("list", *wrong).code == 2


def test_a_list_opens_in_a_spreadsheet_and_replaces_only_a_list():
    rbb = short_run("run", META).analysis.estimates["rbb_ohm"]
    assert [cli("list", "--out", name).code for name in ("a.xlsx", "a.csv") * 2] == [0] * 4
    book = openpyxl.load_workbook("a.xlsx")
    cells = {heading.value: cell for heading, cell in zip(*book.active.rows, strict=True)}
    assert cells["r_b + R_E (Ω)"].value == pytest.approx(rbb.value)
    assert cells["Started"].is_date and cells["Operator"].data_type == "s"
    (row,) = csv.DictReader(Path("a.csv").read_text("utf-8-sig").splitlines(keepends=True))
    assert float(row["r_b + R_E, total 1σ (Ω)"]) == rbb.sigma and row["Lot"] == "007"
    book.save("a.xlsx")
    assert cli("list", "--out", "a.xlsx").code == 2


def test_a_drift_within_the_enr_error_is_named_by_trend_and_by_compare():
    for day in range(1, 7):
        on_day(day, {"sim.device.rb": 40 + 0.5 * day})
    found = cli("trend", "--json", "--report", "trend.svg").json
    assert (found["drifting"], found["change"]["began"][:10]) == (True, "2027-03-01")
    assert found["slope_per_day"] == pytest.approx(0.5, abs=3 * found["slope_sigma_per_day"])
    assert all(point["sigma"] < point["total_sigma"] / 4 for point in found["points"])
    assert "2027-03-04" in Path("trend.svg").read_text() and "2027-03-0" in cli("trend").out
    assert cli("trend", "--json", "--estimate", "through").json["drifting"] is False
    compared = cli("compare", *sorted(Path("runs").iterdir()), "--json").json
    assert compared["differ"] and compared["notices"][0]["code"] == "drift"
    assert cli("trend", "--estimate", "kf").code == cli("trend", "--since", "2099-01-01").code == 2

    Path("enr.csv").write_text((SHIPPED / "demo-346b.csv").read_text() + "# calibrated again\n")
    on_day(7, {"sim.device.rb": 43, "noise_figure.enr": "enr.csv"})
    apart = cli("compare", "runs/1", "runs/7", "--json").json
    assert (apart["calibrations"], apart["differ"]) == (2, False)


def test_a_calibration_is_the_values_in_force_however_they_are_written():
    old = Path(shutil.copytree(STORED / "noise-figure", "old"))
    stored = tomllib.loads((old / "profile.toml").read_text())

    def with_keys(**keys):
        table = {k: v for k, v in (stored["noise_figure"] | keys).items() if v is not None}
        (old / "profile.toml").write_text(tomli_w.dumps(stored | {"noise_figure": table}))
        return calibration_of(old)

    usual, frequency = calibration_of(old), stored["noise_figure"]["frequency"]
    assert with_keys(loss_before=None, loss_after=None) == usual
    assert with_keys(loss_before="0.0 dB", model="midband") == usual
    assert with_keys(frequencies=[frequency], frequency="1.0 Hz") == usual
    for other in ({"loss_before": "0.1 dB"}, {"model": "full"}, {"frequency": "1.0 Hz"}):
        assert with_keys(**other) != usual


def test_a_copy_counts_once_and_lost_files_are_said():
    on_day(1)
    on_day(2, {"noise_figure.loss_before": "0 dB"})
    shutil.copytree("runs", "backup/runs")
    shutil.rmtree("runs/1/points")
    Path("runs/2/result.json").write_text("{")
    found = cli("trend", "--json").json
    assert [point["run"] for point in found["points"]] == ["backup/runs/1", "runs/2"]
    assert {each["run"] for each in found["left_out"]} == {"runs/1", "backup/runs/2"}
    assert {notice["code"] for notice in found["notices"]} == {"runs-left-out"}
    assert (
        len(cli("compare", "backup/runs/1", "backup/runs/2", "runs/2", "--json").json["runs"]) == 2
    )
    assert cli("compare", "runs/2", "backup/runs/2", "--json").json["code"] == "only-copies"
    for run, code in (("runs/1", "points-lost"), ("runs/2", "result-damaged")):
        assert [notice["code"] for notice in cli("show", run, "--json").json["notices"]] == [code]
    assert listed("--where", "status=damaged") == ["2"]


@pytest.mark.parametrize(("rows", "warnings"), [(3, 0), (17, 0), (40, 2), (40, 30)])
def test_the_headline_is_in_sight_when_the_output_ends(rows, warnings):
    table = Table("Points", ("I",), (("row",),) * rows)
    notices = (Notice("no-points"),) * warnings
    found = Analysis({}, (("AF", "1.8"),), tables=(table,), notices=notices)
    console = Console(file=io.StringIO(), width=80, height=24)
    print_on_one_screen(console, analysis_parts(found), headline(found.figures), True)
    lines = console.file.getvalue().splitlines()
    assert lines[-23:].count("AF 1.8") == 1
    assert sum(line.startswith("row") for line in lines) == rows


def test_a_list_and_a_table_give_no_number_that_means_nothing():
    loose = {"kf": Estimate(1.42954e-27, 1.42954e-27 * math.log(17)), "af": Estimate(1.2, 0.2)}
    assert brief(loose) == "KF 1.4e-27 ×/÷ 17, AF 1.20"
    few = {"flicker.points": 3, "flicker.averages": 10, "sim.seed": 1}
    quiet = noisebench.run_profile("demo-flicker", few | {"sim.device.kf": 4e-14}, yes=True)
    corners = [row[4] for row in quiet.analysis.tables[0].rows]
    assert corners[0] == "not determined" and corners[-1].endswith(" Hz")
    close = {"flicker.ib_min": "5u", "flicker.ib_max": "5.6u"}
    narrow = noisebench.run_profile("demo-flicker", few | close, yes=True)
    assert narrow.analysis.withheld["kf"] == "af-too-loose"


def test_two_lots_of_the_same_devices_are_compared_device_by_device():
    def lot(out, more, **settings):
        devices = {f"sim.sites.{s}.rb": 30 + 5 * n + more for n, s in enumerate("ABCD")}
        short_lot("ABCD", devices | settings, out=out)

    lot("before", 0)
    lot("after", 1.5, **{"sim.seed": "2"})
    found = cli("compare", "before", "after", "--json").json
    assert found["estimates"]["rbb_ohm"]["differ"]
    assert found["paired"]["rbb_ohm"]["shift"] == pytest.approx(1.5, abs=0.3)
    assert [site["site"] for site in found["paired"]["rbb_ohm"]["sites"]] == list("ABCD")


def test_the_next_name_is_offered():
    names = {"W02/D43": "W02/D44", "D09a": "D10a", "99": "100", "golden": "golden"}
    assert {name: next_name(name) for name in names} == names
    assert name_to_offer("demo-nf", []) == ("W02/D43", "")
    on_day(1, {"device.name": "Q1"})
    on_day(2, {"device.name": "Q2"})
    runs = listing.list_runs(Path("runs"))
    assert name_to_offer("demo-nf", runs) == ("Q3", "Q2")
    assert name_to_offer("runs/1", runs) == ("Q3", "Q1")
