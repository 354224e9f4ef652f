"""From 48 V, with each source unit behind an adapter: is the bias off after each signal?

With a spectrum analyzer, the noise source's 28 V must go off too.
"""

import argparse
import itertools
import os
import sys
import tempfile
from pathlib import Path

from noisebench.bench.safety.signals import STOP_SIGNALS
from tests.bench.safety.high_voltage import ANALYZERS, seconds_until_off
from tests.drivers.harness import drivers_of, name_of

WAYS = (*(number.name for number in STOP_SIGNALS), "SIGKILL")
REFUSALS = (0, 3)  # seconds for which the adapter refuses connections


def main() -> int:
    remote = [name_of(spec) for spec in drivers_of("bias") if not spec.manual]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("drivers", nargs="*", default=[*remote, *ANALYZERS])
    runs = failures = 0
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NOISEBENCH_LOCK_DIR"] = os.environ["XDG_STATE_HOME"] = scratch
        for driver, refusal in itertools.product(parser.parse_args().drivers, REFUSALS):
            results = []
            for way in WAYS:
                runs += 1
                try:
                    folder = Path(tempfile.mkdtemp(dir=scratch))
                    seconds = seconds_until_off(driver, way, refusal, folder)
                    results.append(f"{way} {seconds:.1f} s")
                except AssertionError as failure:
                    failures += 1
                    results.append(f"{way} FAILED ({failure})")
            print(f"{driver:8} refusing for {refusal} s: {', '.join(results)}", flush=True)
    print(f"{runs} runs, {failures} failed")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
