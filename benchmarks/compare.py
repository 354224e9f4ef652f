"""How often `compare` calls one simulated device different from itself, and another the same."""

import argparse
import tempfile
from pathlib import Path

import noisebench

# A demo, and a change to its device that `compare` should see.
CASES = (
    ("demo-nf", {"sim.device.rb": 50}),
    ("demo-flicker", {"sim.device.kf": 4.4e-10}),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=40)
    pairs = parser.parse_args().pairs
    for demo, change in CASES:
        alarms = found = 0
        for pair in range(pairs):
            with tempfile.TemporaryDirectory() as scratch:
                first, again, other = (
                    noisebench.run_profile(
                        demo, {"sim.seed": 3 * pair + n, **own}, out=Path(scratch, str(n)), yes=True
                    )
                    for n, own in enumerate(({}, {}, change))
                )
                alarms += noisebench.compare([first, again]).result["differ"]
                found += noisebench.compare([first, other]).result["differ"]
        print(f"{demo}: of {pairs} pairs, {alarms} differ with one device, {found} with {change}")


if __name__ == "__main__":
    main()
