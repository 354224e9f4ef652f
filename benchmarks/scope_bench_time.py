"""The default 1/f target on an oscilloscope, or the 35670A, against the customary recipe.

The devices follow each other on one bench, so that the first one's floor check is carried over.
Each is also measured with a check of its own.

python -m benchmarks.scope_bench_time [DEVICES] [DRIVER] [FIRST_SEED]
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.bench_phases import phases, print_phases, statistical_limit
from benchmarks.flicker_bench_time import RECIPES
from tests.bench.flicker.devices import level_error, random_bjt
from tests.drivers.sets import deviations
from tests.support import play


def run(demo: str, settings: dict, seed: int):
    with tempfile.TemporaryDirectory() as folder:
        played = play(demo, settings, seed=seed, out=Path(folder, "run"))
    assert played.outcome.status == "complete", played.outcome.message
    return played.outcome


def main(count: int, driver: str, first_seed: int) -> None:
    demo = "demo-flicker" if driver == "35670a" else "demo-flicker-scope"
    rows, spent, limits, apart, alone = [], [], [], [], []
    for seed in range(first_seed, first_seed + count):
        device = random_bjt(seed)
        settings = device | {"instruments.analyzer.driver": driver}
        alone.append(run(demo, settings, seed).bench_time)
        with phases() as by_run:
            new = run(demo, settings | {"flicker.floor_max_age": "3600 s"}, seed)
        old = run("demo-flicker", device | RECIPES["Customary"], seed)
        result, kf, af = new.analysis.result, device["sim.device.kf"], device["sim.device.af"]
        errors = abs(result["af"] - af), 100 * abs(level_error(result, kf, af))
        rows.append((new.bench_time, old.bench_time, *errors, bool(result["warnings"])))
        apart += deviations(new.analysis.estimates, old.analysis.estimates).values()
        spent += by_run
        limits.append(statistical_limit(result, (1.0, 12800.0)))
    new, old, af, level, warned = np.array(rows).T
    print(f"{count} SIMULATED npn transistors, whole runs, {driver}; median (worst)")
    print(f"Ours {np.median(new):.0f} s ({new.max():.0f} s), customary {np.median(old):.0f} s")
    print(f"Each with a floor check of its own {np.median(alone):.0f} s ({max(alone):.0f} s)")
    print(
        f"Share of the customary time: {new.sum() / old.sum():.3f} in all, worst "
        f"{(new / old).max():.3f}; at most 0.1 in {np.sum(new / old <= 0.1)}, "
        f"and 0.05 in {np.sum(new / old <= 0.05)}"
    )
    print(f"Error of AF {np.median(af):.3f} ({af.max():.3f}); with a warning: {warned.sum():.0f}")
    print(f"Error of the level {np.median(level):.1f} % ({level.max():.1f} %)")
    print(f"The two benches differ by {np.median(apart):.1f} ({max(apart):.1f}) of their joint σ")
    print_phases(spent, new, limits)


if __name__ == "__main__":
    count, driver, first_seed = [*sys.argv[1:], *["12", "dho800", "5000"][len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as os.environ["XDG_STATE_HOME"]:
        main(int(count), driver, int(first_seed))
