"""Whole runs on both oscilloscopes: junctions to 1 MHz, and records that alias or clip.

python -m benchmarks.scope_accuracy [junctions|faults] [DEVICES]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.bench.flicker.devices import level_error, random_bjt
from tests.drivers.sets import deviations
from tests.support import cli, play

FIRST_SEED = 2000  # none that the drivers were developed on
SCOPES = ("dho800", "sds-hd")
MIDDLE_CURRENT = 300e-9
# The old bench has no impedance meter, so the junction has the capacitance of its demo.
ON_BOTH = {"diode.currents": "[100n, 300n, 600n]", "sim.device.cjo": 22e-12}
SHORT = {"flicker.points": 3, "flicker.averages": 4}
UNSTATED = {"instruments.analyzer.options.low_pass": "none"}
FAULTS = {
    "No low-pass, and none stated": UNSTATED,
    "The same, with wideband noise": UNSTATED | {"sim.faults": "[wideband-noise]"},
    "The stated low-pass left out": {"sim.faults": "[no-low-pass]"},
    "The same, with faint wideband noise": {"sim.faults": "[no-low-pass, wideband-noise:0.1]"},
    "The same, with strong": {"sim.faults": "[no-low-pass, wideband-noise]"},
    "A spike 20 dB over the peaks": {"sim.faults": "[analyzer-overload:20]"},
    "60 dB": {"sim.faults": "[analyzer-overload:60]"},
}


def junction(seed: int, corners: tuple[float, float]) -> dict[str, float]:
    """The corner at the middle current is log-uniform between `corners`."""
    random = np.random.default_rng(seed)
    vadd, corner = random.uniform(8e-3, 30e-3), np.exp(random.uniform(*np.log(corners)))
    return {
        "sim.device.vadd": vadd,
        "sim.device.cadd": float(MIDDLE_CURRENT / (2 * np.pi * vadd * corner)),
        "sim.device.cjo": random.uniform(10e-12, 40e-12),
        "sim.device.kf": float(10 ** random.uniform(-19, -17)),
    }


def r_add_errors(result: dict, device: dict, above: float = 0.0) -> list[float]:
    """Relative, at each current whose true corner is `above`. A missed branch counts as 100 %."""
    vadd, cadd = device["sim.device.vadd"], device["sim.device.cadd"]
    return [
        abs((point["r_add_ohm"] or 0.0) * point["i_A"] / vadd - 1)
        for point in result["points"]
        if point["i_A"] / (2 * np.pi * vadd * cadd) > above
    ]


def junctions(count: int, scratch: Path) -> None:
    for number, scope in enumerate(SCOPES):
        errors, gammas, apart, warned = [], [], [], 0
        first, driver = FIRST_SEED + number * count, {"instruments.analyzer.driver": scope}
        for seed in range(first, first + count):
            device = junction(seed, (210e3, 450e3))
            played = play("demo-diode-1mhz", device | driver, seed=seed, out=scratch / f"a{seed}")
            assert played.outcome.status == "complete", played.outcome.message
            errors += r_add_errors(played.result, device, above=200e3)
            warned += bool(played.result["warnings"])
            cell = cli("fit", "diode", played.outcome.folder / "rc_cell.csv", "--json").json
            assert cell["passed"] and cell["decades"][-1]["band_Hz"][1] > 0.98e6
            gammas.append(cell["decades"][-1]["gamma"])

            slow = junction(seed, (5e3, 15e3)) | ON_BOTH
            old = play("demo-diode-voltage", slow, seed=seed, out=scratch / f"b{seed}").outcome
            new = play(
                "demo-diode-1mhz", slow | driver, seed=seed, out=scratch / f"c{seed}"
            ).outcome
            apart += deviations(new.analysis.estimates, old.analysis.estimates).values()
        print(
            f"{scope}, {count} SIMULATED junctions, {warned} with a warning; median (worst)\n"
            f"  R_add at {len(errors)} corners above 200 kHz: {100 * np.median(errors):.1f} % "
            f"({100 * max(errors):.1f} %)\n"
            f"  RC cell, 0.1 to 1 MHz: γ from {min(gammas):.3f} to {max(gammas):.3f}\n"
            f"  Against a 35670A: {np.median(apart):.1f} ({max(apart):.1f}) of the joint σ",
            flush=True,
        )


def faults(count: int, scratch: Path) -> None:
    """Each 1/f run must be right, or stop with the cause."""
    for number, (name, fault) in enumerate(FAULTS.items()):
        print(name)
        for n in range(count):
            seed, scope = FIRST_SEED + number * count + n, SCOPES[n % 2]
            device = random_bjt(seed, (300.0, 3e4))
            settings = device | SHORT | fault | {"instruments.analyzer.driver": scope}
            outcome = play(
                "demo-flicker-scope", settings, seed=seed, out=scratch / f"f{seed}"
            ).outcome
            if outcome.status != "complete":
                print(f"  {scope} stops: {outcome.message[:150]}", flush=True)
                continue
            result, af = outcome.analysis.result, device["sim.device.af"]
            print(
                f"  {scope}: AF {result['af'] - af:+.3f}, level "
                f"{100 * level_error(result, device['sim.device.kf'], af):+.1f} %, "
                f"{outcome.bench_time:.0f} s, {len(result['warnings'])} warnings",
                flush=True,
            )


if __name__ == "__main__":
    parts = {"junctions": (junctions, 4), "faults": (faults, 2)}
    with tempfile.TemporaryDirectory() as folder:
        for part in sys.argv[1:2] or parts:
            work, usual = parts[part]
            work(int(sys.argv[2]) if sys.argv[2:] else usual, Path(folder))
