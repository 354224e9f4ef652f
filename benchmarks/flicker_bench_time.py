"""Averaging to the default target against the customary recipe, on the simulated clock.

python -m benchmarks.flicker_bench_time [DEVICES]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.bench.flicker.devices import level_error, level_sigma, random_bjt
from tests.support import play

RECIPES = {"To the target": {}, "Customary": {"flicker.averages": 50, "flicker.overlap": 0}}


def measure(seed: int, recipe: dict) -> list[float]:
    """Bench time, then the error, the statistical and the systematic 1σ of AF and of the level."""
    device = random_bjt(seed)
    with tempfile.TemporaryDirectory() as folder:
        played = play("demo-flicker", device | recipe, seed=seed, out=Path(folder, "run"))
    assert played.outcome.status == "complete", played.outcome.message
    result, kf, af = played.result, device["sim.device.kf"], device["sim.device.af"]
    systematic = result["level_systematic_A2_per_Hz"] / result["level_A2_per_Hz"]
    return [
        played.outcome.bench_time,
        *(result["af"] - af, result["af_sigma"], result["af_systematic"]),
        *(level_error(result, kf, af), level_sigma(result), systematic),
    ]


def main(count: int) -> None:
    print(f"{count} SIMULATED npn transistors, whole runs; median (worst)")
    times = []
    for name, recipe in RECIPES.items():
        table = np.array([measure(seed, recipe) for seed in range(count)]).T
        time, af, level = table[0], table[1:4], 100 * table[4:]
        times.append(time)
        print(f"{name}: {np.median(time):.0f} s ({time.max():.0f} s)")
        print(f"  reached the target: {np.sum((af[1] <= 0.02) & (level[1] <= 3))} of {count}")
        for what, (error, sigma, systematic) in (("AF", af), ("level, %", level)):
            alone, both = (np.abs(error) < 1.96 * s for s in (sigma, np.hypot(sigma, systematic)))
            print(
                f"  {what}: 1σ {np.median(sigma):.2g} ({sigma.max():.2g}), mean error "
                f"{error.mean():+.2g}, rms {np.mean(error**2) ** 0.5:.2g}, worst "
                f"{abs(error).max():.2g}; the 95 % interval "
                f"holds in {alone.sum()}, and with the systematic part in {both.sum()}"
            )
    share = times[0] / times[1]
    print(
        f"Share of the customary time: {times[0].sum() / times[1].sum():.3f} in all, median "
        f"{np.median(share):.3f}, worst {share.max():.3f}; at most 0.2 in {np.sum(share <= 0.2)}"
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 60)
