"""Lots of made-up spectra, whose truth is known."""

import csv
import io
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from noisebench.core.data import make_data
from noisebench.core.view import Estimate
from noisebench.fit.spread import agreement, spread
from noisebench.results.compare import compare_runs
from noisebench.results.levels import at_common_point
from noisebench.results.lots.cards import lot_cards, scaling
from noisebench.results.lots.population import populations
from noisebench.results.lots.sites import read_sites
from noisebench.results.report import page
from noisebench.results.stored import open_outcome
from noisebench.store.folder import RunFolder
from noisebench.store.sites import Place
from tests.bench.jobs import short_lot
from tests.results.wafers import (
    CURRENTS,
    FREQUENCIES,
    KF,
    density,
    lognormal,
    round_wafer,
    write_lot,
)
from tests.spice import simulate
from tests.support import cli

PLACES = round_wafer(21)
DEVICES = lognormal(PLACES, 0.7, seed=4)
OPEN, SHORT, LOUD, TWO_BIASES, UNREACHED = (PLACES[n] for n in (3, 9, 12, 5, 20))
FAULTS = {OPEN: "open", SHORT: "short", LOUD: 300 * KF, UNREACHED: None}
SOUND = [kf for place, kf in DEVICES.items() if place not in FAULTS]


@pytest.fixture(scope="module")
def wafer(tmp_path_factory):
    devices = DEVICES | FAULTS | {TWO_BIASES: (DEVICES[TWO_BIASES], CURRENTS[:2])}
    folder = tmp_path_factory.mktemp("wafer") / "lot"
    return open_outcome(write_lot(folder, devices, profile="[accept]\nkf = { max = 1e-10 }\n"))


def test_a_log_normal_lot_seldom_has_an_outlier_and_its_intervals_hold():
    random, held = np.random.default_rng(1), []
    for _ in range(600):
        values = np.exp(random.normal(0, 1, 25) + random.normal(0, 0.5, 25))
        found = spread(values, 0.5 * values, lognormal=True)
        (low, high), (least, most) = found.median_interval(), found.device_interval
        held.append((not found.outliers.any(), low < 1 < high, least < 1 < most))
    assert np.mean(held, axis=0) == pytest.approx([0.99, 0.95, 0.95], abs=0.025)
    values, sigmas = np.array([0, 1, -1, 0.5, -0.5, 30]), np.ones(6)
    assert spread(values, sigmas, systematics=np.full(6, 20)).outliers[-1]
    assert not spread(values, sigmas, systematics=np.array([0, 0, 0, 0, 0, 20])).outliers[-1]
    assert not spread(np.array([-1.0, 2.0]), np.ones(2), lognormal=True).lognormal


def test_sigmas_from_small_samples_are_judged_as_welch_does():
    from scipy import stats

    a, b = np.array([1.0, 2.5, 1.7]), np.array([4.0, 9.0, 6.5, 5.1, 7.7])
    means, sigmas = (np.array([of(a), of(b)]) for of in (np.mean, stats.sem))
    found = agreement(means, sigmas, np.array([2, 4]))
    assert found.p_value == pytest.approx(stats.ttest_ind(a, b, equal_var=False).pvalue)


def test_a_wafer_gives_the_median_and_the_spread_of_its_devices(wafer):
    result = wafer.analysis.result
    statistics = result["statistics"]
    assert {name: own["distribution"] for name, own in statistics.items()} == {
        **dict.fromkeys(("kf", "level", "corner_Hz"), "lognormal"),
        **dict.fromkeys(("af", "ef"), "normal"),
    }
    for name in ("kf", "level", "corner_Hz"):
        assert statistics[name]["outliers"] == [LOUD.site]
        assert statistics[name]["log_spread"] == pytest.approx(np.log(SOUND).std(ddof=1), rel=0.1)
    kf = statistics["kf"]
    assert kf["median_interval"][0] < KF < kf["median_interval"][1]
    assert kf["spread"] == pytest.approx(np.std(SOUND, ddof=1), rel=0.2)
    assert statistics["af"]["device_spread_interval"][0] == 0
    left_out = {n["status"]: n["sites"] for n in result["notices"] if n["code"] == "sites-left-out"}
    assert left_out == {
        "open": [OPEN.site],
        "short": [SHORT.site],
        "not measured": [UNREACHED.site],
    }


def test_a_site_that_lost_a_bias_has_its_level_at_the_current_of_the_others(wafer):
    site = wafer.analysis.result["sites"][PLACES.index(TWO_BIASES)]
    level = site["estimates"]["level"]
    assert level["current_A"] == pytest.approx(3e-6)
    assert level["value"] / (DEVICES[TWO_BIASES] * 3e-6**1.8 / 10) == pytest.approx(1, abs=0.08)
    near, far = ({"current_A": current, "frequency_Hz": 10} for current in (1e-6, 5e-6))
    runs = [{"level": Estimate(1.0, 0.1, at=at)} for at in (near, near, far)]
    assert math.isnan(at_common_point(runs)[2]["level"].value)  # it has no AF to be moved by


def test_the_band_is_three_sigma_about_the_median_spectrum(wafer):
    median, upper, lower, loud = wafer.analysis.plots[0].series
    truth = density(np.median([*SOUND, FAULTS[LOUD]]), 3e-6, median.x)
    assert np.median(median.y / truth) == pytest.approx(1, abs=0.08)
    low = median.x < 5
    width = np.mean(np.log(upper.y / lower.y)[low]) / 6
    assert width == pytest.approx(np.log(SOUND).std(ddof=1), rel=0.1)
    corner = (median.x > 100) & (median.x < 3000)
    edges = np.median([*SOUND, FAULTS[LOUD]]) * np.exp([3 * width, -3 * width])
    for edge, kf in zip((upper, lower), edges, strict=True):
        assert np.median((edge.y / density(kf, 3e-6, edge.x))[corner]) == pytest.approx(1, abs=0.25)
    assert loud.label == LOUD.site and np.all(loud.y[low] > upper.y[low])


@pytest.mark.parametrize(
    ("name", "of", "most"),
    [("typical", np.median, 1.08), ("mean", np.mean, 1.08), ("worst", max, 2.2)],
)
def test_ngspice_gives_a_card_the_noise_that_it_stands_for(wafer, name, of, most):
    card = wafer.analysis.result["cards"][name]
    assert card.isascii() and card.startswith("* SIMULATED")
    circuit = f"Ib 0 b dc 3u ac 1\nQ1 c b 0 {name}\nVc c 0 2\n{card}"
    noise = simulate(circuit, "noise v(b) Ib lin 2 1 1.001\nsetplot noise1", "inoise_spectrum")
    ratio = noise[1][0] ** 2 / density(of([*SOUND, FAULTS[LOUD]]), 3e-6, 1)
    assert (1 if name == "worst" else 0.92) < ratio < most


def test_a_lot_of_parallel_structures_has_cards_for_one_device():
    sites = {f"sim.sites.{site}.rb": rb for site, rb in zip("ABC", ("36", "40", "46"), strict=True)}
    cards = short_lot("ABC", sites | {"noise_figure.devices": "8"}).analysis.result["cards"]
    names = "typical_device", "worst", "worst_device"
    rb = {name: float(re.search(rf"{name} npn \(RB=(\S+)", cards[name])[1]) for name in names}
    assert rb["typical_device"] == pytest.approx(8 * 40, rel=0.06)
    assert rb["worst_device"] == pytest.approx(8 * rb["worst"], rel=1e-3)
    stated = float(re.search(r"r_b \+ R_E: (\S+) ohm", cards["typical_device"])[1])
    assert stated == pytest.approx(8 * 40.5, rel=0.06)


def test_a_card_file_of_the_user_keeps_its_names_and_its_other_models():
    Path("own.lib").write_text(".model mine npn (BF=90 RB=40)\n.model other pnp (KF=1e-12)\n")
    lot = RunFolder(write_lot("lot", lognormal(PLACES[:3], 0.5, seed=1)))
    for run in lot.path.glob("00?"):
        RunFolder(run).log("adjustment", header={"card": str(Path("own.lib").absolute())})
    (population,) = populations(read_sites(lot), ["level", "af"])
    typical, _, worst, _ = (card.text for _, card in lot_cards(population, scaling(population), ""))
    pattern = r"\.model mine npn \(BF=90 RB=40 KF=(\S+) AF=\S+\)\n\.model other pnp \(KF=1e-12\)"
    ratio = float(re.search(pattern, worst)[1]) / float(re.search(pattern, typical)[1])
    level = population.quantities["level"]
    assert 1 < ratio * level.median.value / level.values.max() <= 2.001


def test_the_report_has_a_wafer_map_and_no_json_key_as_a_label(wafer):
    analysis = wafer.analysis
    labels = [
        *(label for label, _ in analysis.headline),
        *(text for own in analysis.tables for text in (*own.columns, *(r[0] for r in own.rows))),
        *(text for own in analysis.plots for text in (own.title, own.y.label)),
        *(own.title for own in analysis.maps),
    ]
    assert [text for text in labels if re.match(r"(kf|af|ef|level)\b|.*_Hz", text)] == []
    assert "1/f level (A²/Hz)" in labels
    few = replace(analysis, plots=(), maps=analysis.maps[:: len(analysis.maps) - 1])
    html = page.format_page("wafer", few, wafer)
    assert "<h2>Wafer map</h2>" in html and html.count("<img") == 2


def test_temperatures_and_subsites_are_kept_apart_and_each_device_is_its_own_reference():
    devices = {
        Place(f"{die.site}-{subsite}-{kelvin}", die.die_x, die.die_y, subsite, kelvin): (
            kf * area * math.exp(0.004 * (kelvin - 298.15))
        )
        for kelvin in (298.15, 358.15)
        for die, kf in list(DEVICES.items())[:4]
        for subsite, area in (("big", 1), ("small", 30))
    }
    devices[next(iter(devices))] = "leaky"
    analysis = open_outcome(write_lot("lot", devices)).analysis
    groups = analysis.result["groups"]
    assert [(own["subsite"], own["statistics"]["level"]["count"]) for own in groups] == [
        *(("big", 3), ("small", 4), ("big", 4), ("small", 4))
    ]
    trends = [own for own in analysis.result["over_temperature"] if own["estimate"] == "level"]
    assert [own["devices"] for own in trends] == [3, 4]
    assert [own["slope_per_K"] for own in trends] == pytest.approx([0.004] * 2, abs=0.0006)
    assert analysis.estimates["level@small, 85 °C"].group == "small, 85 °C"
    assert not analysis.result.keys() & {"statistics", "cards"}
    median, upper, lower, _ = analysis.plots[0].series
    assert upper.y / median.y == pytest.approx(median.y / lower.y)  # even, on its log axis
    assert "KF, small, 85 °C" in [own.title for own in analysis.maps]


def test_a_lot_with_two_drain_voltages_has_every_site_in_each_median_curve():
    lot = write_lot("lot", dict.fromkeys(PLACES[:3], KF))
    grid = np.meshgrid([0.5, 0.6], [1e-5, 1e-4], FREQUENCIES, indexing="ij")
    vds, asked, f = (axis.ravel() for axis in grid)
    random = np.random.default_rng(1)
    # The loudest site is the first, and no two draw quite the same current.
    for run, level, share in zip(sorted(lot.glob("00?")), (9, 3, 1), (1, 1.03, 0.96), strict=True):
        noise = level * 1e-13 * asked * vds**4 / f * random.gamma(400, 1 / 400, f.shape)
        header = {"device": "nmos", "temperature_K": 300, "averages": 400}
        rows = make_data(header, id_A=share * asked, vds_V=vds, f_Hz=f, s_id_A2_per_Hz=noise)
        RunFolder(run).add_point("data", "all", rows)
    curves = open_outcome(lot).analysis.plots[1].series
    assert len(curves) == 4
    for curve in curves:
        middle = 3e-13 * curve.at["current_A"] * curve.at["voltage_V"] ** 4 / curve.x
        assert np.nanmedian(curve.y / middle) == pytest.approx(1, abs=0.05)


def test_one_sheet_holds_the_wafer_and_show_draws_any_map():
    write_lot("lot", dict(zip(round_wafer(5), (KF, "open", 2 * KF, None, KF), strict=True)))
    assert cli("report", "lot", "--format", "csv").code == 0
    rows = list(csv.DictReader(io.StringIO(Path("lot/report.csv").read_text("utf-8-sig"))))
    assert [(row["die_x"], row["die_y"], row["reason"]) for row in rows[:2]] == [
        *(("0", "-1", ""), ("-1", "0", "open"))
    ]
    assert float(rows[2]["estimates.kf.value"]) / KF == pytest.approx(2, rel=0.4)
    assert rows[2]["estimates.level.unit"] == "A²/Hz"
    shown = cli("show", "lot").out
    assert "Wafer map: KF" in shown and len(shown.splitlines()) <= 32
    assert re.search(r"(?m)^ 0 +open +1\.\d+ +\. *$", cli("show", "lot", "--map", "af").out)
    refused = cli("show", "lot", "--map", "rb")
    assert refused.code == 2 and "kf, level" in refused.err


def test_lots_are_compared_in_the_logarithm_and_by_their_median_curves():
    lots = [
        write_lot(name, lognormal(PLACES[:5], 0.7, seed, median), seed)
        for name, seed, median in (("a", 1, KF), ("b", 2, 50 * KF))
    ]
    found = compare_runs(lots)
    assert found.result["estimates"]["level"]["differ"] is True
    assert found.result["estimates"]["af"]["differ"] is False
    titles = [plot.title for plot in found.plots]
    assert titles[:2] == ["Base noise, median at 1 µA to 9 µA", "Probability plot of KF"]
    assert all(title.startswith("Probability plot of ") for title in titles[1:])
    assert found.tables[0].rows[1][0] == "1/f level at 3 µA, 10 Hz (A²/Hz)"


def test_an_overlay_needs_two_runs_and_names_biases_that_differ():
    lot = write_lot("lot", dict.fromkeys(PLACES[:3], (KF, CURRENTS)))
    other = write_lot("other", {PLACES[0]: (KF, CURRENTS[1:])})
    (plot,) = compare_runs([lot, other / "001"]).plots
    assert {own.label for own in plot.series} == {"lot at 1 µA to 9 µA", "001 at 3 µA to 9 µA"}


def test_lots_are_compared_at_the_temperatures_that_they_share():
    def lot(name, *kelvins):
        places = [
            replace(die, site=f"{die.site}@{kelvin}", temperature_K=kelvin)
            for kelvin in kelvins
            for die in PLACES[:2]
        ]
        profile = f"[lot]\ntemperatures = {list(kelvins)}\n"
        return write_lot(name, dict.fromkeys(places, KF), profile=profile)

    both, hot, cold = lot("both", 298.15, 358.15), lot("hot", 358.15), lot("cold", 298.15)
    tested = compare_runs([both, hot]).result["estimates"]
    assert {name.partition("@")[2] for name in tested} == {"85 °C"}
    assert compare_runs([hot, cold]).notices[0]["keys"] == ("lot.temperatures",)


@pytest.mark.parametrize("devices", [{}, {PLACES[0]: "open"}, {PLACES[0]: KF}])
def test_a_lot_with_next_to_nothing_in_it_opens(devices):
    write_lot("lot", devices)
    shown = cli("show", "lot")
    assert shown.code == 0 and f"of {len(devices)} complete" in shown.out
    assert "nan" not in shown.out
