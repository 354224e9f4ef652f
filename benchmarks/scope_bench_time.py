"""The default 1/f target on an oscilloscope against the customary recipe on an FFT analyzer.

python -m benchmarks.scope_bench_time [DEVICES] [DRIVER]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.flicker_bench_time import RECIPES
from noisebench.drivers.instruments.analyzers._digitizer import Digitizer
from noisebench.drivers.instruments.analyzers._record_plan import Plan
from noisebench.drivers.instruments.analyzers._scope_inputs import LOOK, SURVEY
from tests.bench.flicker.devices import level_error, random_bjt
from tests.drivers.sets import deviations
from tests.support import play

FIRST_SEED = 1000  # none that the driver was developed on
BYTES_A_SECOND = 10e6
REST = "Amplifier commands, settling of the bias, DC curves"


def run(demo: str, settings: dict, seed: int):
    with tempfile.TemporaryDirectory() as folder:
        played = play(demo, settings, seed=seed, out=Path(folder, "run"))
    assert played.outcome.status == "complete", played.outcome.message
    return played.outcome


def timed(settings: dict, seed: int):
    """The outcome, and its bench time by what it was spent on."""
    spent: Counter[str] = Counter()
    record = Digitizer.record

    def counted(self, seconds, depth, verticals, grounded=False):
        started = self._clock.now()
        traces = record(self, seconds, depth, verticals, grounded)
        took, plan = self._clock.now() - started, Plan(seconds, depth)
        if grounded or plan == SURVEY:
            spent["Checks for aliasing, and the scope's own noise"] += took
        elif plan == LOOK:
            spent["Ranging and DC levels"] += took
        else:
            transfer = 2 * depth * len(verticals) / BYTES_A_SECOND
            spent["Recording"] += seconds
            spent["Transfer of those records"] += transfer
            spent["Commands for those records"] += took - seconds - transfer
        return traces

    with mock.patch.object(Digitizer, "record", counted):
        outcome = run("demo-flicker-scope", settings, seed)
    spent[REST] = outcome.bench_time - sum(spent.values())
    return outcome, spent


def main(count: int, driver: str) -> None:
    rows, spent, apart = [], Counter(), []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        device = random_bjt(seed)
        new, own = timed(device | {"instruments.analyzer.driver": driver}, seed)
        old = run("demo-flicker", device | RECIPES["Customary"], seed)
        result, kf, af = new.analysis.result, device["sim.device.kf"], device["sim.device.af"]
        errors = abs(result["af"] - af), 100 * abs(level_error(result, kf, af))
        rows.append((new.bench_time, old.bench_time, *errors, bool(result["warnings"])))
        apart += deviations(new.analysis.estimates, old.analysis.estimates).values()
        spent.update(own)
    new, old, af, level, warned = np.array(rows).T
    print(f"{count} SIMULATED npn transistors, whole runs, {driver}; median (worst)")
    print(
        f"Oscilloscope {np.median(new):.0f} s ({new.max():.0f} s), customary {np.median(old):.0f} s"
    )
    print(
        f"Share of the customary time: {new.sum() / old.sum():.3f} in all, worst "
        f"{(new / old).max():.3f}; at most 0.1 in {np.sum(new / old <= 0.1)}"
    )
    print(f"Error of AF {np.median(af):.3f} ({af.max():.3f}); with a warning: {warned.sum():.0f}")
    print(f"Error of the level {np.median(level):.1f} % ({level.max():.1f} %)")
    print(f"The two benches differ by {np.median(apart):.1f} ({max(apart):.1f}) of their joint σ")
    for name, seconds in spent.most_common():
        print(f"{seconds / count:6.1f} s  {100 * seconds / new.sum():3.0f} %  {name}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2] if sys.argv[2:] else "dho800")
