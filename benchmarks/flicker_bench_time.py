"""Averaging to the default target against the customary recipe, on the simulated clock.

python -m benchmarks.flicker_bench_time [DEVICES]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.flicker_devices import level_error, level_sigma, random_bjt
from tests.support import play

RECIPES = {"To the target": {}, "Customary": {"flicker.averages": 50, "flicker.overlap": 0}}


def measure(seed: int, recipe: dict) -> list[float]:
    """Bench time, then the error and 1σ of AF, and the same of the level."""
    device = random_bjt(seed)
    with tempfile.TemporaryDirectory() as folder:
        played = play("demo-flicker", device | recipe, seed=seed, out=Path(folder, "run"))
    assert played.outcome.status == "complete", played.outcome.message
    result, kf, af = played.result, device["sim.device.kf"], device["sim.device.af"]
    level = level_error(result, kf, af), level_sigma(result)
    return [played.outcome.bench_time, result["af"] - af, result["af_sigma"], *level]


def main(count: int) -> None:
    print(f"{count} SIMULATED npn transistors, whole runs; median (worst)")
    times = []
    for name, recipe in RECIPES.items():
        time, af, af_sigma, level, sigma = np.array([measure(n, recipe) for n in range(count)]).T
        times.append(time)
        print(f"{name}: {np.median(time):.0f} s ({time.max():.0f} s)")
        print(f"  reached the target: {np.sum((af_sigma <= 0.02) & (sigma <= 0.03))} of {count}")
        for what, error, own, scale in (("AF", af, af_sigma, 1), ("level, %", level, sigma, 100)):
            rms = np.mean(error**2) ** 0.5
            print(
                f"  {what}: 1σ {scale * np.median(own):.2g} ({scale * own.max():.2g}), "
                f"mean error {scale * error.mean():+.2g}, rms {scale * rms:.2g}"
                f"; the 95 % interval holds in {np.sum(np.abs(error) < 1.96 * own)}"
            )
    share = times[0] / times[1]
    print(
        f"Share of the customary time: {times[0].sum() / times[1].sum():.3f} in all, median "
        f"{np.median(share):.3f}, worst {share.max():.3f}; at most 0.2 in {np.sum(share <= 0.2)}"
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 60)
