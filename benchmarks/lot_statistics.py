"""How often a sound log-normal lot shows an outlier or is parted from its like; and 500 sites."""

import argparse
import resource
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from noisebench.fit.spread import spread
from noisebench.results.compare import compare_outcomes
from noisebench.results.lots.summary import open_outcome
from tests.results.wafers import KF, lognormal, round_wafer, write_lot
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
    print(f"  show an outlier: {shown:.1%}, at most 10 %; with KF taken as normal, {baseline:.1%}")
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


def cpu_seconds(*arguments: str | Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [*NOISEBENCH, *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=child_environment())
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def growth(folder: Path) -> None:
    lots = [
        write_lot(folder / f"wafer-{count}", lognormal(round_wafer(count), LOG_SPREAD, count))
        for count in (50, 500)
    ]
    for command in ("show", "report"):
        small, large = (cpu_seconds(command, lot) for lot in lots)
        print(
            f"{command}: {large:.1f} CPU-s for 500 sites, {large / small:.1f} times 50, at most 12"
        )
    print(
        f"The report of 500 has {(lots[1] / 'report.html').stat().st_size / 1e6:.1f} MB, under 10"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("rates", "growth"))
    parser.add_argument("--lots", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1, help="of the first lot")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the lots there")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        rates(folder, options.lots, options.seed) if options.part == "rates" else growth(folder)


if __name__ == "__main__":
    main()
