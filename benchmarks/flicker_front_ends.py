"""The front ends on one simulated transistor: their errors, and how well they agree.

python -m benchmarks.flicker_front_ends [RUNS]
"""

import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.bench.flicker.devices import level_error, level_sigma
from tests.support import play

KF, AF = 4e-10, 1.8
FRONT_ENDS = {
    "current": ("demo-flicker", {}),
    "voltage": ("demo-flicker-voltage", {}),
    "voltage, 50 Ω": ("demo-flicker-voltage", {"flicker.load_resistor": 50}),
    "transfer": ("demo-flicker-transfer", {}),
}


def measure(profile: str, settings: dict, seed: int) -> list[list[float]]:
    """The errors of AF and the level, and their statistical 1σ."""
    device = {"sim.device.kf": KF, "sim.device.af": AF}
    with tempfile.TemporaryDirectory() as folder:
        result = play(profile, settings | device, seed=seed, out=Path(folder, "run")).result
    errors = [result["af"] - AF, level_error(result, KF, AF)]
    return [errors, [result["af_sigma"], level_sigma(result)]]


def main(count: int) -> None:
    print(f"{count} runs each on one SIMULATED npn transistor; mean error, and the stated 1σ")
    seeds, runs = itertools.count(), {}
    for name, (profile, settings) in FRONT_ENDS.items():
        runs[name] = np.array([measure(profile, settings, next(seeds)) for _ in range(count)])
        (af, level), (af_sigma, sigma) = runs[name].mean(axis=0)
        print(f"{name:<14} AF {af:+.4f} ({af_sigma:.4f})   level {level:+.1%} ({sigma:.1%})")
    agree = [
        np.abs(a[:, 0] - b[:, 0]) < 1.96 * np.hypot(a[:, 1], b[:, 1])
        for a, b in itertools.combinations(runs.values(), 2)
    ]
    af, level = np.concatenate(agree).mean(axis=0)
    print(f"Pairs of runs within their joint 95 % interval: AF {af:.0%}, level {level:.0%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
