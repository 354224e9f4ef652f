"""`fit diode` on the reference sets, and on files that are wrong."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from noisebench.formats.reading import read_file
from tests.analysis.diode.circuits import write
from tests.support import answers, cli, shared


@pytest.fixture
def here():
    for path in shared("reference").glob("diode-a*.csv"):
        shutil.copyfile(path, path.name)


def test_the_reference_junction(here):
    result, true = cli("fit", "diode", "diode-a.csv", "--json").json, answers("diode-a")
    assert result["warnings"] == []
    for point, wanted in zip(result["points"], true["points"], strict=True):
        for name, unit in (("r_add", "ohm"), ("c_add", "F")):
            miss = abs(point[f"{name}_{unit}"] - wanted[f"{name}_{unit}"])
            assert miss < 0.1 * wanted[f"{name}_{unit}"]
            assert miss < 3 * point[f"{name}_sigma_{unit}"] + point[f"{name}_systematic_{unit}"]
        assert point["plateau"] == pytest.approx(true["plateau"], rel=0.03)
    assert abs(result["r_add_exponent"] + 1) < 3 * result["r_add_exponent_sigma"] < 0.05


def test_the_reference_cells(here):
    good, bad = (cli("fit", "diode", f"diode-a-rc{end}.csv", "--json") for end in ("", "-bad"))
    assert (good.code, good.json["passed"]) == (0, True)
    assert good.json["gamma"] == pytest.approx(1, abs=0.02)
    assert (bad.code, bad.json["passed"]) == (3, False)
    (notice,) = bad.json["notices"]
    assert (notice["code"], notice["text"]) == ("cell-gain-error", bad.json["reason"])
    assert notice["error"] == pytest.approx(0.1, abs=0.005)


def test_a_junction_beside_a_failed_cell_exits_3(here):
    called = cli("fit", "diode", "diode-a.csv", "--set", "rc_cell=diode-a-rc-bad.csv", "--json")
    assert called.code == 3 and called.json["notices"][0]["code"] == "cell-failed"


def test_a_cell_that_is_too_noisy_to_judge_does_not_pass(here):
    called = cli("fit", "diode", "diode-a-rc.csv", "--set", "averages=1", "--json")
    assert called.code == 3 and called.json["notices"][0]["code"] == "cell-inconclusive"


def test_one_bad_decade_fails_a_cell_whose_mean_is_good(here):
    data = read_file(Path("diode-a-rc.csv"))
    f, density = data.columns.values()
    write("low.csv", data.header, f_Hz=f, s_v_V2_per_Hz=density * np.where(f < 100, 1.2, 1))
    result = cli("fit", "diode", "low.csv", "--json").json
    assert abs(result["gamma"] - 1) < 0.02
    assert [decade["passed"] for decade in result["decades"]] == [False, True, True, True]
    assert not result["passed"]


def test_a_step_between_spans_and_the_end_of_the_table_are_reported(here):
    data = read_file(Path("diode-a.csv"))
    rows = data.column("i_A") == 6e-9
    f, density = data.column("f_Hz")[rows], data.column("s_v_V2_per_Hz")[rows]
    low = f <= 1600
    write(
        "two.csv",
        {**data.header, "i_A": 6e-9, "c_d_F": 22e-12},
        span_Hz=np.r_[np.full(low.sum(), 1600), np.full(len(f) + 1, 25600)],
        f_Hz=np.r_[f[low], f, 1e6],
        s_v_V2_per_Hz=np.r_[density[low], 1.15 * density, 1e-12],
    )
    notices = {n["code"]: n for n in cli("fit", "diode", "two.csv", "--json").json["notices"]}
    assert notices["gamma-steps"]["step"] == pytest.approx(0.15, abs=0.05)
    assert notices["amplifier-table-ends"]["top_Hz"] == f[-1]


@pytest.mark.parametrize("form", ["descending", "twice"])
def test_rows_in_any_order_or_repeated_give_the_same_branch(here, form):
    data = read_file(Path("diode-a.csv"))
    rows = np.flatnonzero(data.column("i_A") == 6e-9)
    results = []
    for order, averages in (
        (rows, 400),
        (rows[::-1], 400) if form == "descending" else (np.r_[rows, rows], 200),
    ):
        write(
            "s.csv",
            {**data.header, "averages": averages},
            **{k: v[order] for k, v in data.columns.items()},
        )
        (point,) = cli("fit", "diode", "s.csv", "--json").json["points"]
        results.append([point["r_add_ohm"], point["r_add_sigma_ohm"]])
    np.testing.assert_allclose(*results, rtol=1e-5)


def test_a_wrong_gain_is_named(here):
    table = Path("diode-a-amplifier.csv")
    data = read_file(table)
    write(table, {}, **{**data.columns, "gain_V_per_A": 0.9 * data.column("gain_V_per_A")})
    result = cli("fit", "diode", "diode-a.csv", "--json").json
    (term,) = result["notices"]
    assert term["term"] == "gain" and 0.1 <= term["label"]["error"] < 0.12
    for point, true in zip(result["points"], answers("diode-a")["points"], strict=True):
        error = np.hypot(point["r_add_sigma_ohm"], point["r_add_systematic_ohm"])
        assert point["r_add_ohm"] == pytest.approx(true["r_add_ohm"], rel=0.02)
        assert abs(point["r_add_ohm"] - true["r_add_ohm"]) < error < 0.08 * true["r_add_ohm"]


def test_a_cell_that_passes_narrows_the_errors(here):
    alone, checked = (
        cli("fit", "diode", "diode-a.csv", "--json", *more).json["points"][-1]
        for more in ((), ("--set", "rc_cell=diode-a-rc.csv"))
    )
    assert checked["r_add_systematic_ohm"] < alone["r_add_systematic_ohm"]


@pytest.mark.parametrize("key", ["impedance", "rc_cell"])
def test_a_missing_linked_file_is_refused_before_the_fit(here, monkeypatch, key):
    monkeypatch.setattr("noisebench.analysis.diode.analysis.fit_junction", None)
    called = cli("fit", "diode", "diode-a.csv", "--set", f"{key}=gone.csv")
    assert called.code == 2 and "gone.csv" in called.err


def test_the_analyzers_tolerance_adds_to_the_systematic_error(here):
    plain, loose = (
        cli("fit", "diode", "diode-a.csv", "--json", f"--set=analyzer_tolerance={t}").json["points"]
        for t in (0, 0.02)
    )
    for a, b in zip(plain, loose, strict=True):
        assert b["r_add_systematic_ohm"] > a["r_add_systematic_ohm"]


@pytest.mark.parametrize(
    ("file", "pattern", "replacement", "said"),
    [
        ("diode-a.csv", "# amplifier.*\n", "", "names no amplifier table"),
        ("diode-a.csv", "diode-a-amplifier", "gone", "gone.csv"),
        ("diode-a.csv", "\n5e-10,", "\n-5e-10,", "forward and reverse"),
        ("diode-a.csv", "c_p_F = ", "c_p_F = -", "must be at least 0"),
        ("diode-a.csv", "averages = 400", "averages = 0", "above zero"),
        ("diode-a.csv", "5.17288e.07", "0", "r_d_ohm"),
        ("diode-a.csv", r"(?s)(5e-10[^\n]*,32,[^\n]*\n).*", r"\1", "usable frequencies"),
        ("diode-a-amplifier.csv", ",10000,", ",0,", "r_in_ohm"),
        ("diode-a-amplifier.csv", "s_ia_A2_per_Hz", "other", "s_ia_A2_per_Hz"),
    ],
)
def test_bad_files_are_refused_with_the_cause(here, file, pattern, replacement, said):
    Path(file).write_text(re.sub(pattern, replacement, Path(file).read_text()))
    called = cli("fit", "diode", "diode-a.csv")
    assert called.code == 2 and said in called.err
