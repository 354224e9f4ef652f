"""The unified MOSFET model against ngspice, in the two open design kits. The data is simulated.

python -m benchmarks.mos_unified [DEVICES [FIRST_SEED]]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from noisebench.analysis.analyse import analyse
from tests.analysis.flicker import kits

NAMES = ("noia", "noib", "noic", "ef")


def random_noise(rng: np.random.Generator) -> dict[str, float]:
    noia = 10 ** rng.uniform(41, 42.5)
    return {
        "noia": noia,
        "noib": noia * rng.uniform(-0.5e-17, 5e-17),
        "noic": noia * rng.uniform(0.3e-33, 3e-33),
        "ef": rng.uniform(0.85, 1.15),
    }


def applied(folder: Path, seed: int) -> None:
    print("The fitted kit over the truth, at biases that were not measured; threshold 40 mV off")
    for kit in (kits.GF180, kits.SKY130):
        rng, started = np.random.default_rng(seed), time.perf_counter()
        (own := folder / kit.package).mkdir()
        found = kits.fitted_into_kit(kit, own, random_noise(rng), rng)
        errors = ", ".join(f"{kind} {error:.2f} dB" for kind, (_, error) in found.items())
        print(f"  {kit.package}: at worst {errors} ({time.perf_counter() - started:.0f} s in all)")


def coverage(folder: Path, seeds: range) -> None:
    kit, pulls = kits.GF180, []
    for seed in seeds:
        rng, kind = np.random.default_rng(seed), ("nmos", "pmos")[seed % 2]
        noise, name, shift = random_noise(rng), kit.names[kind], rng.uniform(-0.04, 0.04)
        biases = kits.sweep(name, kind, kit.gates[kind], (0.1, kit.drain), shift=shift)
        true = kits.drain_noise(kit.with_noise(folder / "truth", **noise), biases)
        header = {"card": str(kit.path), "card_name": name, "model": "bsim4-unified"}
        result = analyse("flicker", kits.table(kind, true, rng).with_header(header)).result
        pulls.append([(result[k] - noise[k]) / (result[f"{k}_sigma"] or np.nan) for k in NAMES])
    print(f"{len(seeds)} devices of {kit.package}, n and p, threshold within 40 mV")
    for name, own in zip(NAMES, np.array(pulls).T, strict=True):
        held = f"{np.sum(np.abs(own) < 1.96)} of {np.sum(np.isfinite(own))}"
        pull = f"{np.nanmean(own):+.2f} ± {np.nanstd(own):.2f}"
        print(f"  {name.upper():4} 95 % interval holds {held}; error over σ {pull}")


def main(devices: int = 50, first: int = 1000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        applied(Path(folder), first)
        coverage(Path(folder), range(first, first + devices))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
