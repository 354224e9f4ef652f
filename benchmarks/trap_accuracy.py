"""How often the trap fit is right, on simulated records under drift, 1/f noise and hum.

python -m benchmarks.trap_accuracy meters|none|faint|weak [first seed] [records] [samples]

`meters` has traps and three-state defects behind apertures and filters, and `none` their noise
alone. `faint` has point samples of traps with steps of 4 to 16 times the noise, which may be alike.
`weak` has one trap with a step about the clear step, under little or much 1/f noise.
"""

import sys
import time
from collections import Counter

import numpy as np

from benchmarks.trap_records import (
    RATE,
    judged,
    judged_levels,
    metered_record,
    random_record,
    verdict,
    weak_record,
)
from noisebench.analysis.analyse import analyse
from noisebench.core.data import make_data


def analysed(current):
    return analyse("flicker", make_data({}, t_s=np.arange(len(current)) / RATE, i_A=current)).result


def described(traps):
    return "  ".join(
        f"{step * 1e9:.1f} nA {high * 1e3:.3g}/{low * 1e3:.3g} ms" for step, high, low in traps
    )


KINDS = {
    "meters": metered_record,
    "none": lambda seed, samples: metered_record(seed, samples, kind=0),
    "faint": lambda seed, samples: random_record(seed, seed % 4, samples),
    "weak": weak_record,
}


def main(kind="meters", first=10_000, records=100, samples=100_000):
    judgements, outcomes, start = [], Counter(), time.process_time()
    for seed in range(int(first), int(first) + int(records)):
        record = KINDS[kind](seed, int(samples))
        result = analysed(record.current)
        outcome = verdict(result, record.levels or record.traps)
        if record.levels:
            judgements.append(judged_levels(result["levels"], record.levels))
        else:
            judgements.append(judged(result["traps"], record.traps))
        if outcome != "right":
            print(f"Seed {seed}, {record.meter}: {outcome}, {result['defect_levels']}", flush=True)
            print(f"  {described(record.traps)}", *(text[:95] for text in result["warnings"]))
        outcomes[outcome] += 1
    print(f"Of {records} records: {dict(outcomes)}")
    errors = np.abs(np.concatenate([own.errors for own in judgements]))
    pulls = np.abs(np.concatenate([own.pulls for own in judgements]))
    bounds = [("Steps", [0], 0.1), ("Dwell times", [1, 2], 0.25)] if len(errors) else []
    for name, own, limit in bounds:
        error = errors[:, own]
        print(
            f"{name}: {np.sum(error <= limit)} of {error.size} within {limit:.0%}, median error "
            f"{np.median(error):.1%}, worst {error.max():.1%}; "
            f"95 % intervals hold {np.mean(pulls[:, own] < 1.96):.1%}"
        )
    print(f"{(time.process_time() - start) / int(records):.2f} s of CPU a record, with its making")


if __name__ == "__main__":
    main(*sys.argv[1:])
