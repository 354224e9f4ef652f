"""MOSFET noise into the three open design kits, against ngspice. The data is simulated.

python -m benchmarks.mos_unified [applied|least|threshold|coverage|speed [FIRST_SEED]]

IHP's kit needs the newer ngspice first in PATH, and the compiled models: see .ci/run.

SkyWater's own white noise is up to 4.6 times a long channel's (n, in saturation) and down to 0.6
times (p, in weak inversion), so `white-level-off` is told of it.
"""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linprog

from benchmarks.terminal import ENVIRONMENT
from noisebench.analysis.analyse import analyse
from tests.analysis.cards import kits
from tests.analysis.cards.kits import GF180, IHP, SKY130, OpenKit

KITS = (GF180, IHP, SKY130)
OFFSETS = ((0.04, 0.9), (-0.04, 1.1), (0.04, 1.1), (-0.04, 0.9))  # of threshold and mobility
Device = tuple[dict[str, float], dict[str, Any]]  # its truth, and the fitted parameters
SIZES = {
    GF180.package: ((8e-6, 0.6e-6), (2e-6, 0.3e-6), (20e-6, 4e-6), (0.9e-6, 1.5e-6)),
    IHP.package: ((8e-6, 0.6e-6), (2e-6, 0.13e-6), (10e-6, 4e-6), (0.9e-6, 1.5e-6)),
    SKY130.package: ((8e-6, 0.6e-6), (2.5e-6, 0.16e-6), (20e-6, 3e-6), (0.9e-6, 1.5e-6)),
}


def random_noise(kit: OpenKit, rng: np.random.Generator) -> dict[str, float]:
    if kit is IHP:  # PSP takes a negative term as zero
        first, least, names = 10 ** rng.uniform(25.5, 26.7), 0.5, ("nfalw", "nfblw", "nfclw", "efo")
    else:
        first, least, names = 10 ** rng.uniform(41, 42.5), -0.5, ("noia", "noib", "noic", "ef")
    higher = first * 1e-17 * rng.uniform(least, 5), first * 1e-33 * rng.uniform(0.3, 3)
    return dict(zip(names, (first, *higher, rng.uniform(0.85, 1.15)), strict=True))


def applied(folder: Path, first: int) -> None:
    print("The written kit over the truth, at worst, at biases that were not measured")
    for kit in KITS:
        for seed, size in enumerate(SIZES[kit.package], first):
            rng, (shift, mobility) = np.random.default_rng(seed), OFFSETS[seed % 4]
            (own := folder / f"{kit.package}-{seed}").mkdir()
            noise = random_noise(kit, rng)
            found = kits.fitted_into_kit(kit, own, noise, rng, shift, size=size, mobility=mobility)
            errors = ", ".join(f"{kind} {error:.3f} dB" for kind, (_, error) in found.items())
            shape = f"{1e6 * size[0]:g}/{1e6 * size[1]:g} µm, {1e3 * shift:+.0f} mV, × {mobility}"
            told = {own["code"] for called, _ in found.values() for own in called.json["notices"]}
            print(f"  {kit.package}, {shape}: {errors}", *sorted(told), flush=True)


def least_miss(kit: OpenKit, folder: Path, seed: int, size: tuple[float, float]) -> list[float]:
    """In dB, of an n device: at the measured and the other biases, and at the others alone."""
    noise = random_noise(kit, np.random.default_rng(seed))
    (shift, mobility), names = OFFSETS[seed % 4], list(noise)[:3]
    measured, others = kits.plan(kit, "nmos", shift=shift, size=size, mobility=mobility)
    biases, lines = [*measured, *others], kit.with_noise(folder, **noise)
    true = kits.drain_noise(lines, biases)
    biases = [
        replace(bias, vgs=columns["vgs_V"], shift=0.0, mobility=1.0)
        for bias, (columns, _) in zip(
            biases, kits.at_equal_currents(lines, biases, true), strict=True
        )
    ]
    units = noise[names[0]] * np.array([1, 1e-17, 1e-33])

    def misses(x: Any) -> Any:
        lines = kit.with_noise(folder, **noise | dict(zip(names, x * units, strict=True)))
        return kits.errors_db(kits.drain_noise(lines, biases), true)[:, 0]

    found, x = [], np.array([noise[name] for name in names]) / units
    for rows in (slice(None), slice(len(measured), None)):
        for _ in range(2):  # a linear programme on ngspice's slopes
            here = misses(x)[rows]
            slopes = np.array([misses(x + step)[rows] - here for step in 0.02 * np.eye(3)]).T / 0.02
            limits = np.column_stack([np.vstack([slopes, -slopes]), -np.ones(2 * len(here))])
            x = x + linprog([0, 0, 0, 1], limits, np.append(-here, here), bounds=(None, None)).x[:3]
        found.append(float(np.abs(misses(x)[rows]).max()))
    return found


def least(folder: Path, first: int) -> None:
    print("The least worst miss that any amplitudes give in GF180MCU's n device, with no scatter")
    for seed, size in enumerate(SIZES[GF180.package], first):
        every, others = least_miss(GF180, folder, seed, size)
        print(f"  {size[0]:g}/{size[1]:g}: {every:.3f} dB; at the unmeasured alone {others:.3f} dB")


def ten_devices(
    kit: OpenKit, folder: Path, seed: int, gates: Callable[[str], Any], drains: tuple[float, ...]
) -> Iterator[Device]:
    """They share their noise parameters, so that ngspice loads the whole kit once for all."""
    rng = np.random.default_rng(seed)
    noise, each = random_noise(kit, rng), []
    for number, kind in enumerate(("nmos", "pmos") * 5):
        shift, mobility = OFFSETS[(seed + number // 2) % 4]
        each.append(
            kits.sweep(kit.names[kind], kind, gates(kind), drains, shift=shift, mobility=mobility)
        )
    distinct = list(dict.fromkeys(bias for biases in each for bias in biases))
    lines = kit.with_noise(folder / "truth", **noise)
    true = dict(zip(distinct, kits.drain_noise(lines, distinct), strict=True))
    for biases in each:
        data = kits.table(biases[0].kind, [true[bias] for bias in biases], rng)
        settings = {"card": kit.path, **kit.settings(biases[0].kind)}
        data = data.with_settings({key: str(value) for key, value in settings.items()})
        yield noise, analyse("flicker", data).result["parameters"] or {}


def print_intervals(devices: list[Device]) -> None:
    print(f"  no card in {sum(not found for _, found in devices)}")
    for name in devices[0][0]:
        pairs = [(truth[name], found.get(name.upper(), {})) for truth, found in devices]
        pulls = np.array(
            [(own["value"] - true) / own["sigma"] for true, own in pairs if own.get("sigma")]
        )
        line = f"  {name.upper():5} not fitted in {len(devices) - len(pulls)}"
        if len(pulls):
            line += f"; 95 % interval holds {np.sum(np.abs(pulls) < 1.96)} of {len(pulls)}"
            line += f"; error over σ {pulls.mean():+.2f} ± {pulls.std():.2f}"
        print(line, flush=True)


def threshold(folder: Path, first: int) -> None:
    def gates(kind: str) -> Any:
        return GF180.gates[kind][0] + np.linspace(-0.05, 0.3, 6)

    print(f"20 devices of {GF180.package}, n and p, in saturation near threshold alone")
    seeds = range(first, first + 2)
    print_intervals([own for n in seeds for own in ten_devices(GF180, folder, n, gates, (2.0,))])


def coverage(folder: Path, first: int) -> None:
    for kit in KITS:
        print(f"50 devices of {kit.package}, n and p, 40 mV and 10 % off the kit")
        tens = (
            ten_devices(kit, folder, n, kit.gates.get, (0.1, kit.drain))
            for n in range(first, first + 5)
        )
        print_intervals([device for ten in tens for device in ten])


def processor_time(work: Callable[[], object]) -> float:
    """Of the processes that `work` starts, and of theirs."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    work()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def time_kit(kit: OpenKit, folder: Path, rng: np.random.Generator) -> None:
    name, lines = kit.names["nmos"], kit.with_noise(folder / "truth", **random_noise(kit, rng))
    biases = kits.sweep(name, "nmos", kit.gates["nmos"], (0.1, kit.drain))
    file = kits.write(folder / "a.csv", "nmos", kits.drain_noise(lines, biases), rng)
    command = [sys.executable, "-m", "noisebench", "fit", "flicker", file, "--out", folder / "out"]
    for key, value in {"card": kit.path, **kit.settings("nmos")}.items():
        command += ["--set", f"{key}={value}"]
    whole = partial(subprocess.run, command, env=ENVIRONMENT, check=True, capture_output=True)
    once = partial(kits.drain_noise, lines, biases)
    ours, baseline = np.median([(processor_time(whole), processor_time(once)) for _ in range(3)], 0)
    megabytes = kit.path.with_name(kit.models).stat().st_size / 1e6
    print(f"  {kit.package}, {megabytes:.1f} MB: {ours:.1f} s, and {baseline:.1f} s")


def speed(folder: Path, first: int) -> None:
    print("Processor time of `fit` at 14 biases, and of one ngspice run of them on the whole kit")
    for kit in KITS:
        time_kit(kit, folder, np.random.default_rng(first))


def main(part: str = "", first: str = "9000") -> None:
    parts = {own.__name__: own for own in (applied, least, threshold, coverage, speed)}
    with tempfile.TemporaryDirectory() as folder:
        for own in [parts[part]] if part else parts.values():
            own(Path(folder), int(first))


if __name__ == "__main__":
    main(*sys.argv[1:])
