"""How close each model comes to the true base resistance. All devices here are simulated."""

import re
import tempfile
import time
from pathlib import Path

import numpy as np

from noisebench.analysis.analyse import analyse
from noisebench.bench.profile.load import load_job
from noisebench.formats.reading import read_file
from tests.analysis.noise_figure import devices
from tests.analysis.noise_figure.support import column
from tests.support import answers, play, shared

RANDOM_DEVICES = 20
RUNS = 20
CURRENTS = np.geomspace(1e-6, 1e-3, 13)
ESTIMATORS = {
    "published": ("published", "rbb_ohm"),
    "midband": ("midband", "rbb_ohm"),
    "full": ("full", "rbb_ohm"),
    "S, hybrid-π": ("full", "rbb_sparam_ohm"),
    "S, circle": ("full", "rbb_circle_ohm"),
}


def errors(path: Path, true, names=ESTIMATORS) -> dict[str, np.ndarray]:
    found = {}
    for name in names:
        model, key = ESTIMATORS[name]
        result = analyse("noise-figure", read_file(path, {"model": model})).result
        found[name] = (column(result, key) - true)[column(result, "accepted") > 0]
    return found


def show(title: str, found: dict[str, np.ndarray]) -> None:
    print(title)
    for name, misses in found.items():
        rms, worst = np.sqrt(np.mean(misses**2)), np.abs(misses).max()
        over = f"{(np.abs(misses) > 1.5).sum()} of {len(misses)} over 1.5 Ω"
        print(f"  {name:<12} rms {rms:6.2f} Ω   worst {worst:6.2f} Ω   {over}")


def reference_sets() -> None:
    for name, names in (("nf-a", ["published", "midband"]), ("nf-slow-a", ESTIMATORS)):
        path = shared(f"reference/{name}.csv")
        show(name, errors(path, answers(name)["rbb_plus_re_ohm"], names))
    data = read_file(path)
    started = time.process_time()
    analysis = analyse("noise-figure", data)
    print(f"  a repeated analysis, as in a live run: {time.process_time() - started:.3f} s of CPU")
    ours = re.search(r"RB=\S+ RBM=\S+ IRB=[^\s)]+", analysis.cards[0].text)[0]
    card = answers(name)["card"].replace("RB=60 RBM=25 IRB=150u", ours)
    worst = max(
        abs(devices.noise_figures(card, point["ib_A"], [200e6])[0] - point["nf_dB"])
        for point in analysis.result["points"]
        if point["ib_A"] > 2e-6
    )
    print(f"  {ours} in ngspice: within {worst:.3f} dB of the U-curve above 2 µA")
    true = [
        devices.noise_figures(answers(name)["card"], ib, [200e6])[0] for ib in data.column("ib_A")
    ]
    print(f"  the set's own scatter about ngspice: {np.std(data.column('nf_dB') - true):.3f} dB")


def random_devices(scratch: Path, scatter_db: float) -> None:
    found = []
    for seed in range(RANDOM_DEVICES):
        folder, card = scratch / f"{scatter_db}-{seed}", devices.random_card(seed)
        measured = devices.measure(folder, card, CURRENTS, seed, scatter_db=scatter_db)
        found.append(errors(measured.path, measured.rbb))
    joined = {name: np.concatenate([each[name] for each in found]) for name in ESTIMATORS}
    show(f"{RANDOM_DEVICES} random ngspice devices, NF scatter {scatter_db} dB", joined)


def whole_runs(scratch: Path) -> None:
    misses = []
    for seed in range(RUNS):
        rb = np.random.default_rng(seed).uniform(10, 120)
        played = play("demo-nf", {"sim.device.rb": rb}, seed=seed, out=scratch / f"run-{seed}")
        misses += list(column(played.result, "rbb_ohm", accepted_only=True) - rb - 0.5)
    show(f"{RUNS} runs of demo-nf, r_b from 10 to 120 Ω", {"midband": np.array(misses)})

    card = dict(load_job("demo-nf-sweep").profile.sim.device)
    sweeps = [play("demo-nf-sweep", seed=n, out=scratch / f"sweep-{n}").result for n in range(RUNS)]
    true = [devices.noise_figures(card, p["ib_A"], [p["f_Hz"]])[0] for p in sweeps[0]["points"]]
    worst = max(np.abs(column(result, "nf_dB") - true).max() for result in sweeps)
    print(f"{RUNS} runs of demo-nf-sweep: NF within {worst:.3f} dB of ngspice")


if __name__ == "__main__":
    reference_sets()
    with tempfile.TemporaryDirectory() as folder:
        for scatter_db in (0.01, 0.02):
            random_devices(Path(folder), scatter_db)
        whole_runs(Path(folder))
