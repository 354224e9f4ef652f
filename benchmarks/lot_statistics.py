"""Whether the figures and cards of clean and troubled lots are right."""

import argparse
import json
import math
import re
import shutil
import subprocess
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from noisebench.fit.spread import spread
from noisebench.results.compare import compare_outcomes
from noisebench.results.stored import open_outcome
from tests.results.wafers import AF, KF, lognormal, round_wafer, write_lot
from tests.support import NOISEBENCH, child_environment

SITES, LOG_SPREAD = 25, 0.8
_APART = 50_000  # seeds, between the devices' draws, the spectra's and those of other medians


def measured(folder: Path, seed: int, median: float = KF):
    """Spectra with the scatter of 64 averages, stored and fitted as those of a real lot are."""
    devices = lognormal(round_wafer(SITES), LOG_SPREAD, seed, median)
    outcome = open_outcome(write_lot(folder / str(seed), devices, seed + _APART))
    for site in outcome.folder.glob("[0-9]*"):
        shutil.rmtree(site)
    return replace(outcome, analysis=replace(outcome.analysis, plots=(), maps=()))


def outlier_if_normal(result: dict) -> bool:
    kf = np.array(
        [[s["estimates"]["kf"][key] for key in ("value", "sigma")] for s in result["sites"]]
    )
    return bool(spread(*kf.T).outliers.any())


def rates(folder: Path, count: int, seed: int) -> None:
    lots = [measured(folder, seed + n) for n in range(count)]
    results = [lot.analysis.result for lot in lots]
    shown = np.mean([any(site["outlier"] for site in own["sites"]) for own in results])
    baseline = np.mean([outlier_if_normal(own) for own in results])
    print(f"{count} lots of {SITES}, with σ(ln KF) = {LOG_SPREAD}")
    print(f"  get a notice: {np.mean([bool(own['notices']) for own in results]):.1%}, at most 3 %")
    print(f"  show an outlier: {shown:.1%}, at most 3 %; with KF taken as normal, {baseline:.1%}")
    for key, truth in (("median_interval", KF), ("log_spread_interval", LOG_SPREAD)):
        ends = np.array([own["statistics"]["kf"][key] for own in results])
        held = np.mean((ends[:, 0] < truth) & (truth < ends[:, 1]))
        print(f"  the {key} of KF holds the truth: {held:.1%}")
    pairs = [[lots[n], lots[n - step]] for n in range(count) for step in range(1, min(count, 6))]
    parted = np.mean([compare_outcomes(pair).result["differ"] for pair in pairs])
    print(f"  compare parts {parted:.1%} of {len(pairs)} pairs, at most 8 %")
    for factor in (2, 3):
        others = [
            measured(folder, seed + factor * _APART + n, factor * KF) for n in range(count // 20)
        ]
        if pairs := [[lot, other] for lot in lots[:20] for other in others]:
            seen = np.mean([compare_outcomes(pair).result["differ"] for pair in pairs])
            print(f"  and {seen:.0%} of {len(pairs)} pairs whose medians are {factor} times apart")


def _normal(random, sigma):
    return random.normal(0, sigma, len(X))


def _small_mosfet(random):
    """A few traps, each with a step that is exponentially distributed."""
    counts = random.poisson(4, len(X))
    return np.log([0.1 + np.sum(random.exponential(0.35, n) ** 2) for n in counts])


X, Y = np.array([place.die for place in round_wafer(SITES)]).T
# ln(KF/usual) of each die. The spectra of 64 averages show 1/f noise down to about −9.
TROUBLES = {
    "two populations": lambda r: _normal(r, 0.15) + 2.1 * (r.random(len(X)) < 0.65),
    "a noisy fifth": lambda r: _normal(r, 0.2) + 2.3 * (r.random(len(X)) < 0.2),
    "gradient": lambda r: _normal(r, 0.2) + 0.5 * X,
    "edge ring": lambda r: _normal(r, 0.2) + 1.6 * (np.hypot(X, Y) > 2.2),
    "one loud die": lambda r: _normal(r, 0.4) + 4 * (r.permutation(len(X)) == 0),
    "wide": lambda r: _normal(r, 1.5),
    "small MOSFETs": _small_mosfet,
    "four dies": lambda r: _normal(r, 0.7)[:4],
    "some quiet": lambda r: _normal(r, 2.0) - 5.5,
}


def misses(result: dict, levels: np.ndarray, population: np.ndarray) -> dict[str, bool | None]:
    """Whether each figure is wrong, whatever was said beside it; None where it is withheld."""
    found, wrong = result["statistics"]["level"], {}
    for name, truth in (("median", np.median(population)), ("mean", population.mean())):
        off = abs(math.log(found[name] / truth)) > 3 * found[f"{name}_total_sigma"] / found[name]
        wrong[name] = None if math.isnan(found[name]) else bool(off)
    middle = np.median(levels)
    for name, low, high in (
        ("typical", middle / 1.25, middle * 1.25),
        ("worst", levels.max(), 3 * levels.max()),
    ):
        wrong[name] = None
        if card := result["cards"].get(name):
            kf, af = (float(re.findall(rf"\b{key}=([-+.\de]+)", card)[-1]) for key in ("KF", "AF"))
            wrong[name] = not low <= kf * found["current_A"] ** af / found["frequency_Hz"] <= high
    return wrong


def troubled(folder: Path, count: int, seed: int) -> None:
    """The median and the mean are held against the process, and the cards against the dies."""
    random, every = np.random.default_rng(seed), []
    for kind, draw in TROUBLES.items():
        process, lots = KF * np.exp(np.concatenate([draw(random) for _ in range(2000)])), []
        for number in range(count):
            kfs = KF * np.exp(draw(random))
            devices = dict(zip(round_wafer(SITES), kfs.tolist(), strict=False))
            lot = write_lot(folder / "lot", devices, seed + number)
            result = open_outcome(lot).analysis.result
            shutil.rmtree(lot)
            at = result["statistics"]["level"]
            unit = at["current_A"] ** AF / at["frequency_Hz"]
            lots.append(misses(result, unit * kfs, unit * process))
        every += [miss for lot in lots for miss in lot.values()]
        counts = ((name, [lot[name] for lot in lots]) for name in lots[0])
        told = (f"{name} {own.count(True)}, {own.count(None)}" for name, own in counts)
        print(f"{kind:16} wrong, withheld of {count}: {'; '.join(told)}", flush=True)
    wrong, withheld = (every.count(end) / len(every) for end in (True, None))
    print(f"Of {len(every)}: {wrong:.1%} wrong, at most 1 %; {withheld:.1%} withheld, at most 10 %")


def synthetic_wafer(out: Path, seed: int) -> dict:
    """The 21 dies of demo-wafer, from a process with no spread up to a wide one, in turn."""
    devices = lognormal(round_wafer(21), (0.0, 0.1, 0.3, 0.7)[seed % 4], seed)
    return open_outcome(write_lot(out, devices, seed + _APART)).analysis.result


def whole_wafer(out: Path, seed: int) -> dict:
    command = [*NOISEBENCH, "run", "demo-wafer", "--yes", "--json", "--seed", str(seed)]
    done = subprocess.run(
        [*command, "--out", out], capture_output=True, env=child_environment(), check=True
    )
    return json.loads(done.stdout)["result"]


def clean(folder: Path, count: int, seed: int, wafer=synthetic_wafer) -> None:
    told = 0
    for number in range(seed, seed + count):
        if notices := wafer(folder / str(number), number)["notices"]:
            told += 1
            print(f"seed {number}: {', '.join(notice['code'] for notice in notices)}", flush=True)
    print(f"{told} of {count} clean wafers get a notice, at most 3 %")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("rates", "troubled", "clean", "clean-bench"))
    parser.add_argument("--lots", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1, help="of the first lot")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the lots there")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        parts = {"rates": rates, "troubled": troubled, "clean": clean}
        parts["clean-bench"] = partial(clean, wafer=whole_wafer)
        parts[options.part](folder, options.lots, options.seed)


if __name__ == "__main__":
    main()
