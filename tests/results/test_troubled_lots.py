"""Lots with two populations, quiet dies and dies without a value; fitted anew, and joined."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

from noisebench.bench.profile.load import load_job
from noisebench.core.view import Estimate
from noisebench.fit.spread import spread
from noisebench.results.lots.cards import scaling
from noisebench.results.lots.population import populations
from noisebench.results.lots.quantity import quantity
from noisebench.results.lots.sites import read_sites
from noisebench.results.sources import open_for_export
from noisebench.store.folder import RunFolder
from noisebench.store.sites import SiteState
from tests.bench.jobs import short_lot
from tests.results.wafers import AF, CURRENTS, KF, density, lognormal, round_wafer, write_lot
from tests.spice import simulate
from tests.support import cli


def level_of(levels, limit=0.0, unknown=0):
    def site(place, level):
        if level < limit:
            return SiteState(place, "complete", below={"level": Estimate(limit, 0.0)})
        return SiteState(place, "complete", estimates={"level": Estimate(level, 0.03 * level)})

    places = round_wafer(len(levels) + unknown)
    others = [SiteState(place, "complete", withheld=("level",)) for place in places[len(levels) :]]
    return quantity("level", [*map(site, places, levels), *others], 0.002)


@pytest.mark.parametrize("counts", [(17, 4), (7, 14), (3, 18), (74, 26), (8, 8, 8)])
def test_each_population_is_found_and_none_is_taken_for_outliers(counts):
    centres = np.repeat(8.0 ** np.arange(len(counts)), counts)
    found = level_of(centres * np.random.default_rng(1).lognormal(0, 0.15, len(centres))).to_dict()
    assert [part["count"] for part in found["populations"]] == list(counts)
    assert found["populations"][1]["median"] == pytest.approx(8, rel=0.15)
    assert found["mean"] == pytest.approx(centres.mean(), rel=0.1)


@pytest.mark.parametrize(("draw", "count"), [("normal", 21), ("uniform", 200), ("laplace", 50)])
def test_one_population_is_seldom_parted_whatever_its_shape(draw, count):
    samples = getattr(np.random.default_rng(1), draw)(size=(100, count))
    assert sum(bool(spread(x, np.full(count, 0.01), risk=0.002).parts) for x in samples) <= 2


def test_quiet_dies_keep_their_place_in_the_median_the_spread_and_the_mean():
    levels = np.random.default_rng(1).lognormal(0, 1.5, 100)
    found = level_of(levels, np.quantile(levels, 0.4)).to_dict()
    assert (found["median"], len(found["quiet"])) == (pytest.approx(np.median(levels)), 40)
    assert found["log_spread"] == pytest.approx(np.log(levels).std(), rel=0.15)
    assert found["mean"] == pytest.approx(levels.mean(), rel=0.03)
    most = level_of(levels, limit := np.quantile(levels, 0.6))
    assert most.withheld == {"median": "sites-quiet"} and most.below() == limit
    assert most.mean.value == pytest.approx(levels.mean(), rel=0.1)


def test_dies_that_withhold_their_value_may_be_the_noisiest():
    levels = np.sort(np.random.default_rng(1).lognormal(0, 1, 200))
    median = level_of(levels[:160], unknown=40).median
    assert abs(median.value - np.median(levels)) < 2 * median.sigma
    assert level_of(levels[:90], unknown=110).withheld.keys() == {"median", "mean"}


def test_the_worst_case_and_the_draws_hold_a_second_population():
    places = round_wafer(12)
    devices = lognormal(places[:9], 0.1, 1) | lognormal(places[9:], 0.1, 2, 10 * KF)
    (lot,) = populations(read_sites(RunFolder(write_lot("lot", devices))), ["level", "af"])
    scaled = scaling(lot)
    own = next(kf for place, kf in devices.items() if place == scaled.site.place)
    assert 1 < scaled.cases[-2].draws[0][1] * own / max(devices.values()) < 2
    assert [share for share, _, _ in scaled.cases[-1].draws] == [0.75, 0.25]
    assert scaled.cases[-1].draws[1][1] * own / KF == pytest.approx(10, rel=0.2)


def lot_of(*laws):
    """The JSON, and each die's noise at the highest current from 10 Hz to 10 kHz."""
    devices = zip(round_wafer(len(laws)), laws, strict=True)
    write_lot("lot", {place: (KF, CURRENTS, law) for place, law in devices})
    dies = np.array([law(KF, CURRENTS[-1], np.logspace(1, 4, 4)) for law in laws])
    return cli("fit", "flicker", "lot", "--json").json, dies


def in_ngspice(result, name):
    card = result["cards"][name]
    wire = f"x1 i b 0 {name}_trap" if ".subckt" in card else "v1 i b 0"
    circuit = f"{card}\nq1 c b 0 {name}\n{wire}\nib 0 i {CURRENTS[-1]} ac 1\nvc c 0 1\nh1 o 0 vc 1"
    return (
        simulate(circuit, "noise v(o) ib dec 1 10 10k\nsetplot noise1", "inoise_spectrum")[1] ** 2
    )


def test_the_cards_have_the_af_of_the_lot_and_of_no_die():
    def tilted(by):
        return lambda kf, i, f: density(kf * (i / CURRENTS[1]) ** by, i, f)

    result, dies = lot_of(*map(tilted, (-0.35, -0.25, 0.25, 0.35)))
    middle = density(KF, CURRENTS[-1], np.logspace(1, 4, 4))
    assert in_ngspice(result, "typical") == pytest.approx(middle, rel=0.1, abs=0)
    assert (in_ngspice(result, "worst") > 0.95 * dies).all()


def test_the_mean_and_the_worst_card_have_the_bursts_of_a_few_dies():
    def popcorn(kf, i, f):
        return density(kf, i, f) + kf * i**1.8 / 30 / (1 + (f / 300) ** 2)

    result, dies = lot_of(density, popcorn, density)
    assert in_ngspice(result, "typical") == pytest.approx(dies[0], rel=0.1, abs=0)
    assert in_ngspice(result, "mean") == pytest.approx(dies.mean(axis=0), rel=0.15, abs=0)
    assert (in_ngspice(result, "worst") > 0.95 * dies).all()
    assert result["withheld"] == [{"name": "cards.monte_carlo", "code": "lot-card-misses"}]


def test_a_model_without_ef_gives_no_card_for_steep_dies():
    result, _ = lot_of(*[lambda kf, i, f: density(30 * kf / f**0.5, i, f)] * 3)
    assert result["cards"] == {} and "model-has-no-ef" in json.dumps(result["notices"])


def test_faint_dies_keep_their_levels_and_so_count_in_the_median():
    kfs = KF * np.exp(np.random.default_rng(5).normal(-5.5, 2, 25))
    write_lot("lot", dict(zip(round_wafer(25), kfs.tolist(), strict=True)), 100)
    level = cli("fit", "flicker", "lot", "--json").json["statistics"]["level"]
    true = np.median(kfs) * level["current_A"] ** AF / level["frequency_Hz"]
    assert level["unknown"] == [] and level["median"] == pytest.approx(true, rel=0.25, abs=0)


def test_the_cards_of_a_noise_figure_lot_follow_the_emitter_resistance_too():
    dies = {"A": (40, 40, 1), "B": (41, 41, 3), "C": (39, 39, 12)}
    settings = {
        f"sim.sites.{site}.{name}": ohms
        for site, die in dies.items()
        for name, ohms in zip(("rb", "rbm", "re"), die, strict=True)
    }
    cards = short_lot("ABC", settings).analysis.result["cards"]

    def ohms(name):
        return [float(re.search(rf"\b{key}=([\d.]+)", cards[name])[1]) for key in ("RB", "RE")]

    assert ohms("typical") == pytest.approx([41, 3], abs=1)
    assert ohms("mean") == pytest.approx([40, 5.3], abs=1)
    assert ohms("worst")[1] == pytest.approx(12, abs=1) and 51 < sum(ohms("worst")) < 1.3 * 51


def test_fit_takes_a_lot_and_writes_its_cards():
    write_lot("lot", lognormal(round_wafer(3), 0.5, 1))
    whole, part = (
        cli("fit", "flicker", "lot", "--json", "--out", "cards", *more).json
        for more in ((), ("--set", "f_max_Hz=100"))
    )
    assert whole["statistics"] == cli("show", "lot", "--json").json["result"]["statistics"]
    assert (
        part["sites"][0]["estimates"]["ef"]["sigma"] > whole["sites"][0]["estimates"]["ef"]["sigma"]
    )
    assert part["cards"]["worst"] in Path("cards/worst.lib").read_text()
    assert cli("fit", "rbb", "lot").code == cli("fit", "flicker", "lot", "--set", "af=x").code == 2


def test_runs_are_joined_with_the_kit_of_which_each_has_a_copy():
    halves = (KF, CURRENTS[:2]), (KF, CURRENTS[2:])
    runs = [
        write_lot(f"lot{n}", {round_wafer(1)[0]: half}) / "001" for n, half in enumerate(halves)
    ]
    joined = cli("fit", "flicker", "--join", *runs, "--json").json
    assert len(joined["biases"]) == 3 and joined["af"] == pytest.approx(1.8, abs=0.05)
    for run in runs:
        (run / "kit.lib").write_text(".model mine npn\n")
        RunFolder(run).log("adjustment", header={"card": "kit.lib"})
    assert Path(open_for_export(runs, {}).header["card"]).samefile(runs[0] / "kit.lib")
    (runs[1] / "kit.lib").write_text(".model other npn\n")
    assert cli("fit", "flicker", "--join", *runs).code == 2


def test_the_simulated_wafer_has_a_gradient_an_edge_and_a_second_population():
    def kf(site, **settings):
        chosen = {f"sim.{key}.kf": str(value) for key, value in ({"spread": 0} | settings).items()}
        return (
            load_job("demo-wafer", chosen | {"sim.seed": "1"})
            .at_site(site)
            .profile.sim.device["kf"]
            / 4e-11
        )

    assert (kf("X4Y2", gradient=1.5), kf("X4Y2", edge=3), kf("X3Y3", edge=3)) == pytest.approx(
        (2.25, 3, 1)
    )
    assert {round(math.log10(kf(f"X{x}Y1", second=4e-10))) for x in range(16)} == {0, 1}


def test_a_quiet_die_is_complete_at_the_bench_and_counts_as_the_lowest():
    kfs = {"X1Y0": 0, "X2Y0": 4e-11, "X3Y0": 8e-11}
    settings = [f"sim.sites.{site}.kf={kf}" for site, kf in kfs.items()]
    settings += ["lot.sites=[X1Y0, X2Y0, X3Y0]", "accept.level.max=1e-19", "flicker.points=2"]
    called = cli(
        "run", "demo-wafer", "--yes", "--json", "--seed", 1, *(f"--set={s}" for s in settings)
    )
    result, per_kf = called.json["result"], 4.4e-6**1.8 / 10
    assert (called.code, result["verdict"]) == (0, "pass")
    assert 0 < result["sites"][0]["below"]["level"]["value"] < 1e-12 * per_kf
    assert result["statistics"]["level"]["median"] / per_kf / 4e-11 == pytest.approx(1, abs=0.2)
    assert [notice["code"] for notice in result["notices"]] == ["sites-quiet"]
