"""The simulated files and runs that `features` times, made in the working folder."""

import json
import os
import shutil
import sys
import uuid
from pathlib import Path

import numpy as np
import openpyxl

import noisebench
from benchmarks.terminal import ROOT
from benchmarks.trap_records import RATE, with_traps
from noisebench.cli import main
from noisebench.results.stored import analysed, store
from noisebench.store.folder import RunFolder
from tests.results.wafers import density, lognormal, round_wafer, write_lot

DEMOS = "nf", "nf-sweep", "flicker", "mos-kit", "traps", "diode", "diode-1mhz"
TRAPS = [(23e-9, 25e-3, 15e-3), (12e-9, 5e-3, 8e-3), (7e-9, 1.5e-3, 2e-3)]
HEADER = "# device = npn\n# temperature_K = 300\n# averages = 32\n"
NOISE_DECK = """one run of the kit
.lib mos-kit/inputs/demo-kit.lib typical
x1 d g 0 0 nfet w=10u l=5u
vd d 0 2
vg g 0 1 ac 1
h1 out 0 vd 1
.noise v(out) vg dec 10 1 100k
.print noise onoise_spectrum
.end
"""
random = np.random.default_rng(int(sys.argv[1]))


def table(name: str, header: str, **columns: np.ndarray) -> None:
    Path(name).parent.mkdir(exist_ok=True)
    rows = np.column_stack([*columns.values()])
    np.savetxt(name, rows, "%.7g", ",", header=header + ",".join(columns), comments="")


def spectra(name: str, currents: np.ndarray, bins: int) -> None:
    ib, f = (own.ravel() for own in np.meshgrid(currents, np.arange(1, bins + 1.0), indexing="ij"))
    noise = density(4e-10, ib, f) * random.gamma(32, 1 / 32, f.shape)
    table(name, HEADER, ib_A=ib, f_Hz=f, s_ib_A2_per_Hz=noise)


def files() -> None:
    currents = np.geomspace(3e-7, 2e-5, 100)
    spectra("spectra.csv", currents[::17], 1200)
    spectra("spectra-long.csv", currents[::2], 10_000)
    for number, current in enumerate(currents):
        spectra(f"biases/{number}.csv", np.array([current]), 1200)
        spectra(f"devices/{number}.csv", currents[::17], 1200)
    for name, bins in (("plain.csv", 1600), ("plain-long.csv", 500_000)):
        f = np.arange(1, bins + 1.0)
        noise = 1e-16 * (1 + 90 / f + 300 * np.isin(f, (50, 150, 1234)))
        table(name, HEADER, f_Hz=f, s_v_V2_per_Hz=noise * random.gamma(32, 1 / 32, bins))
    for name, samples in (("record", 10**5), ("record-long", 25 * 10**6)):
        current = with_traps(random.integers(2**31), TRAPS, samples).current
        np.savez(name, i_A=current, sample_rate_Hz=RATE)
    table("record.csv", "", time_s=np.arange(2 * 10**6) / RATE, i_A=current[: 2 * 10**6])
    book = openpyxl.Workbook()
    book.active.append(["ib_A", "f_Hz", "s_ib_A2_per_Hz"])
    for row in np.loadtxt("spectra-long.csv", delimiter=",", skiprows=4)[::10].tolist():
        book.active.append(row)
    book.save("book.xlsx")
    Path("kit.cir").write_text(NOISE_DECK)


def runs() -> None:
    def run(name: str, demo: str, **settings: object) -> None:
        settings["sim.seed"] = int(random.integers(2**31))
        assert noisebench.run_profile(demo, settings, out=name, yes=True).status == "complete"

    for demo in DEMOS:
        run(demo, f"demo-{demo}")
    grid = {"ib": np.geomspace(2e-6, 3e-4, 20), "frequencies": np.linspace(1e8, 1.5e9, 29)}
    run("nf-long", "demo-nf-sweep", **{f"noise_figure.{k}": v.tolist() for k, v in grid.items()})
    assert main(["live", "demo-flicker", "--for", "60s", "--yes", "--out", "live"]) == 0
    shutil.copytree(ROOT / "tests/stored/1", "earlier")
    for count in (25, 500):
        lot = write_lot(f"wafer-{count}", lognormal(round_wafer(count), 0.3, random))
        store(folder := RunFolder(lot), analysed(folder))
    for number in range(100):  # as if measured on 100 days
        copy = Path(shutil.copytree("nf", f"days/{number}"))
        start, rest = (copy / "journal.jsonl").read_text().split("\n", 1)
        own = {"id": uuid.uuid4().hex, "time": f"{np.datetime64('2026-01-01') + number}T09:00Z"}
        (copy / "journal.jsonl").write_text(f"{json.dumps(json.loads(start) | own)}\n{rest}")
        store(folder := RunFolder(copy), analysed(folder))
    for parent, count in (("few", 10), ("many", 10_000)):
        for number in range(count):
            (copy := Path(f"{parent}/runs/{number:05d}")).mkdir(parents=True)
            for name in ("journal.jsonl", "result.json"):  # all that a list reads
                os.link(Path(("nf", "flicker", "diode")[number % 3], name), copy / name)


if __name__ == "__main__":
    files()
    runs()
