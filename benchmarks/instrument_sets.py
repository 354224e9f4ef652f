"""Every procedure on every set of simulated instruments that fits it, against its usual set."""

import sys
import tempfile
from pathlib import Path

from tests.drivers.sets import SHORT, deviations, every_set, label, settings_for
from tests.support import play


def main() -> int:
    failures = 0
    with tempfile.TemporaryDirectory() as scratch:
        for demo, short in SHORT.items():
            usual = play(demo, short, seed=0, out=Path(scratch, demo)).outcome.analysis.estimates
            sets, worst = every_set(demo), 0.0
            for seed, specs in enumerate(sets, 1):
                settings, out = short | settings_for(demo, specs), Path(scratch, f"{demo}-{seed}")
                outcome = play(demo, settings, seed=seed, out=out).outcome
                if outcome.status == "complete":
                    worst = max(worst, *deviations(outcome.analysis.estimates, usual).values())
                else:
                    failures += 1
                    print(f"  {label(specs)}: {outcome.message}")
            print(f"{demo}: {len(sets)} sets, the farthest estimate {worst:.1f} σ off", flush=True)
    print(f"{failures} did not complete")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
