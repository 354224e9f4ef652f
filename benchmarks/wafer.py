"""demo-wafer on both probers: the simulated population against the one found, and bench time."""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

import noisebench
from benchmarks.bench_phases import phases, print_phases, statistical_limit
from noisebench.bench.profile.load import load_job
from noisebench.results.outcome import elapsed_bench_time
from noisebench.results.stored import open_outcome
from noisebench.store.folder import RunFolder

DAMAGE = {"sim.sites.X3Y1.open": "1", "sim.sites.X1Y3.short": "1"}
_MOST_SHARE = 2 / 3


def play(driver: str, seed: int, damaged: bool, out: Path) -> bool:
    settings = {"instruments.prober.driver": driver, "sim.seed": str(seed)}
    settings |= DAMAGE if damaged else {}
    job, started = load_job("demo-wafer", settings), time.process_time()
    with phases() as spent:
        outcome = noisebench.run_profile("demo-wafer", settings, out=out, yes=True)
    result, sim = outcome.analysis.result, job.profile.sim
    found = result["statistics"]["kf"]
    done = [site for site in result["sites"] if site["status"] == "complete"]
    named = {site["site"]: site["reason"] for site in result["sites"] if site["reason"]}
    first, *later = (elapsed_bench_time(RunFolder(out / site["folder"])) for site in done)
    ratios = [
        site["estimates"]["kf"]["value"] / job.at_site(site["site"]).profile.sim.device["kf"]
        for site in done
    ]
    print(f"{driver}, seed {seed}: {outcome.status}, {len(done)} dies, unfit {named}")
    held = []
    for name, true in (("median", sim.device["kf"]), ("log_spread", sim.spread["kf"])):
        low, high = found[f"{name}_interval"]
        held.append(low <= true <= high)
        print(f"  {name} {found[name]:.3g} ({low:.3g} to {high:.3g}) for {true:g}")
    print(
        f"  KF over each die's own: ×{statistics.geometric_mean(ratios):.2f}; first die "
        f"{first:.0f} s, later ones {statistics.median(later) / first:.2f} of that (mean "
        f"{statistics.mean(later) / first:.2f}, with a check {max(later) / first:.2f}); "
        f"{len(result['warnings'])} warnings; {time.process_time() - started:.0f} CPU-s"
    )
    if not damaged:
        results = (open_outcome(out / site["folder"]).analysis.result for site in done[1:])
        print_phases(spent[1:], later, [statistical_limit(own, (8.0, 12800.0)) for own in results])
    right_names = named == ({"X3Y1": "open", "X1Y3": "short"} if damaged else {})
    quick = statistics.mean(later) <= _MOST_SHARE * first
    return outcome.status == "complete" and all(held) and right_names and quick


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=101, help="the first of four")
    seed = parser.parse_args().seed
    cases = [(driver, damaged) for damaged in (False, True) for driver in ("sentio", "velox")]
    with tempfile.TemporaryDirectory() as scratch:
        held = [
            play(driver, seed + n, damaged, Path(scratch, str(n)))
            for n, (driver, damaged) in enumerate(cases)
        ]
    print(f"{sum(held)} of {len(held)} as due; a 95 % interval misses one time in twenty")
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
