"""A long CSV record, read to its spectrum, beside numpy.loadtxt; and how soon one is refused.

    python -m benchmarks.long_records [ROWS [LAYOUT …]]

Each reading is a process of its own. CPU time and peak memory are counted from after the imports.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

# The lines above the rows, a row, and the columns of numbers.
LAYOUTS = {
    "table": ("Time (s),Voltage (V)\n", "{t:.9e},{v}\n", (0, 1)),
    "rounded times": ("Time (s),Voltage (V)\n", "{late:.6g},{v}\n", (0, 1)),
    "numbered": ("X,CH1,Start,Increment,\nSequence,Volt,0,2e-8\n", "{n},{v},\r\n", (0, 1)),
    "settings beside": ("Vertical Units,V,,-2e-8,0,\n", ",,,{t:.9e},{v},\n", (3, 4)),
    "status": ("Time (ms),Voltage (mV),Status\n", "{t:.9e},{v},OK\n", (0, 1)),
    "comments": ("Time (s),Voltage (V)\n", "{t:.9e},{v}\n", (0, 1)),
    "one column": ("# sample_rate_Hz = 5e7\nv_V\n", "{v}\n", (0,)),
}
CAP = 2 * 2**30


def write(path: Path, layout: str, rows: int) -> None:
    head, row, _ = LAYOUTS[layout]
    rng = np.random.default_rng(1)
    volts = np.array([f"{v:.4e}" for v in rng.normal(0, 4e-3, 4096)], object)
    with path.open("w", newline="") as file:
        file.write(head)
        for start in range(0, rows, 10**6):
            file.write("# lamp switched\n" * (layout == "comments" and start > 0))
            picks = enumerate(rng.choice(volts, min(10**6, rows - start)), start)
            file.writelines(
                row.format(n=n, t=n * 2e-8, late=0.81 + n * 2e-8, v=v) for n, v in picks
            )


def measure(reader: str, path: str, layout: str) -> None:
    from noisebench import load_data

    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    if reader == "loadtxt":
        np.loadtxt(path, delimiter=",", skiprows=2, usecols=LAYOUTS[layout][2])
    else:
        assert load_data(path).siblings
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(time.process_time() - before[1], (peak - before[0]) * 1024)


def capped(title: str, *arguments: object) -> None:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "noisebench", *map(str, arguments)],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
    )
    last = done.stderr.strip().rpartition("\n")[2] if done.returncode else ""
    print(f"{title}: exit {done.returncode} after {time.perf_counter() - start:.1f} s. {last}")


def main(rows: str = "2e6", *layouts: str) -> None:
    count = int(float(rows))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "record.csv")
        for layout in layouts or LAYOUTS:
            write(path, layout, count)
            command = (sys.executable, "-m", __spec__.name, "--measure")
            (usual, _), (cpu, memory) = (
                map(float, subprocess.check_output([*command, reader, path, layout]).split())
                for reader in ("loadtxt", "noisebench")
            )
            print(
                f"{layout}: {cpu:.2f} s, {cpu / usual:.2f} times loadtxt's; "
                f"{memory / (16 * count):.2f} times the memory of its two arrays",
                flush=True,
            )
        capped("convert under 2 GB", "convert", path)
        capped("fit under 2 GB", "fit", "flicker", path)
        path.write_text("v_V\n" + "1\n2\n" * 16 * 10**6)
        capped("32 million rows", "convert", path)
        samples = np.random.default_rng(1).normal(0, 1e-9, 15 * 10**6)
        np.save(array := path.with_suffix(".npy"), samples)
        settings = ("--set", "columns=i_A", "--set", "sample_rate_Hz=1e6")
        capped("convert of a 120 MB .npy under 2 GB", "convert", array, *settings)
        capped("fit of it under 2 GB", "fit", "flicker", array, *settings)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    else:
        main(*sys.argv[1:])
