"""How often `trend` names a drift, in seeded series of runs.

python -m benchmarks.history [SEEDS]
"""

import sys
import tempfile
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import noisebench
from noisebench.results.history.trend import estimate_charts
from noisebench.results.outcome import Outcome

SERIES = 12


def drifts(scratch: Path, count: int) -> None:
    """Each series draws its runs from `count` seeded ones at each r_b, and its days at random."""

    def run(step: int, seed: int) -> Outcome:
        settings = {"sim.seed": 1000 * step + seed, "sim.device.rb": 40 + 0.25 * step}
        return noisebench.run_profile("demo-nf", settings, out=scratch / f"{step}-{seed}", yes=True)

    steady = [run(0, seed) for seed in range(count * SERIES)]
    rising = [steady, *([run(step, seed) for seed in range(count)] for step in range(1, SERIES))]
    random, first = np.random.default_rng(1), datetime.fromisoformat("2027-01-01T09:00+00:00")
    draws = {
        "A rise of 0.25 Ω a run": lambda: [random.choice(runs) for runs in rising],
        "A steady device": lambda: random.choice(steady, SERIES, replace=False),
    }
    for title, draw in draws.items():
        named = 0
        for _ in range(100):
            days = np.cumsum(random.uniform(0.2, 3, SERIES))
            times = ((first + timedelta(days=day)).isoformat() for day in days)
            runs = [replace(run, started=time) for run, time in zip(draw(), times, strict=True)]
            named += estimate_charts(runs)["rbb_ohm"].result()["drifting"]
        print(f"{title}: named in {named} of 100 series", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        drifts(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 3)
