"""Every feature through every interface, small and large, beside a baseline. Prints a table.

    python -m benchmarks.features [--seed N] [--keep FOLDER] [PATTERN]

Each figure is the CPU time of a whole process and those that it waits for.
"""

import argparse
import contextlib
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks.terminal import BARE_APP, ENVIRONMENT, Terminal

NOISEBENCH = f"{sys.executable} -m noisebench"
MOST_REPEATS, ENOUGH_SECONDS = 11, 2.5


class Cost(NamedTuple):
    seconds: float
    megabytes: float


Work = Callable[[], Cost]


def process(*command: str) -> Cost:
    shutil.rmtree("out", ignore_errors=True)
    Path("out").mkdir()
    with Path("stdout").open("w") as out, Path("stderr").open("w") as err:
        child = subprocess.Popen(command, stdout=out, stderr=err, env=ENVIRONMENT)
        _, child.returncode, usage = os.wait4(child.pid, 0)
    if child.returncode:
        raise SystemExit(f"{' '.join(command)} failed: {Path('stderr').read_text()[-2000:]}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def command(words: str, first: bool = False) -> Work:
    """The `first` time finds nothing in the state folder."""
    forget = "rm -rf state; " * first
    return lambda: process("sh", "-c", f"{forget}exec {NOISEBENCH} {words}")


def python(code: str) -> Work:
    return lambda: process(sys.executable, "-c", code)


def api(calls: str) -> Work:
    return python(f"from noisebench import *\n{calls}")


def screen(program: list[str], *steps: str, folder: str = ".") -> Cost:
    """`steps` are a text to wait for, keys to press, a text to wait for…"""
    with Terminal(program, folder) as terminal:
        for number, step in enumerate(steps):
            terminal.press(step) if number % 2 else terminal.wait_for(step)
        return Cost(*terminal.cost())


def console(words: str, *steps: str, folder: str = ".") -> Work:
    return lambda: screen(f"{NOISEBENCH} {words}".split(), *steps, folder=folder)


def attach() -> Cost:
    """To a run that is paused with its spectra on the screen."""
    shutil.rmtree("out")
    with Terminal(f"{NOISEBENCH} run demo-flicker --yes --out out/run".split(), ".") as first:
        first.wait_for("S_ib")
        first.press("p")
        first.wait_for("Paused")
        return screen(f"{NOISEBENCH} attach out/run".split(), "┤")


def bare_app(first: str = "") -> Work:
    return lambda: screen([sys.executable, "-c", first + BARE_APP], "first screen")


def bench_time() -> Cost:
    """Of the run that has just ended, on the simulated clock."""
    return Cost(json.loads(next(Path("out").glob("*/result.json")).read_text())["bench_time_s"], 0)


def loadtxt(files: str) -> tuple[str, Work]:
    read = "np.loadtxt(name, delimiter=',', skiprows=open(name).read(9999).count('#') + 1)"
    code = f"import glob, numpy as np, scipy.optimize\nfor name in glob.glob({files!r}): {read}"
    return "SciPy, `loadtxt`", python(code)


SCIPY = "SciPy", python("import scipy.optimize")
LONG = loadtxt("spectra-long.csv")
TEXTUAL = "Textual", bare_app()
TEXTUAL_SCIPY = "Textual, SciPy", bare_app("import scipy.optimize")
BENCH = "The bench", bench_time
NGSPICE = "SciPy, ngspice", python("import os, scipy.optimize; os.system('ngspice -b kit.cir')")
PLOT = "Matplotlib", python("from matplotlib.pyplot import *; loglog([1, 99]); savefig('out/a')")
SHEET = (
    "openpyxl",
    python("import openpyxl; [*openpyxl.load_workbook('book.xlsx', True).active.values]"),
)
WELCH = (
    "`welch`",
    python("import numpy, scipy.signal as s; s.welch(numpy.load('record-long.npz')['i_A'])"),
)


def results(runs: str) -> tuple[str, Work]:
    code = f"import glob, json\nfor name in glob.glob('{runs}/result.json'): json.load(open(name))"
    return "`json.load`", python(code)


def run(words: str) -> Work:
    return command(f"{words} --yes --seed 1 --out out/run")


OUT_OF_REACH = "--set flicker.time_limit=8h --set flicker.af_sigma=1e-6"
PROCEDURE = """with open_bench('demo-nf', True, out='out/run') as bench:
    for n in range(1, 21): bench.bias(ib=n * 5e-6); bench.noise_figure()"""
DRAWING = "plot(analyse('flicker', 'spectra.csv')).savefig('out/a')"
RUNNING = "run_profile('demo-nf', out='out/run', yes=True)"
FIT_FILE = "demo-nf", "o", "Data file:", "spectra.csv\r", "┤"

# The feature, its input, how it is run, its baseline, and the most that their ratio may be.
ROWS: list[tuple[str, str, Work, tuple[str, Work], float | None]] = [
    ("`--help`", "", command("--help"), SCIPY, 0.5),
    ("`init`", "", command("init out/bench.toml --yes"), SCIPY, None),
    ("`doctor`", "`demo-flicker`", command("doctor demo-flicker"), SCIPY, None),
    ("`selftest`", "`demo-flicker`", run("selftest demo-flicker"), SCIPY, None),
    ("`run --dry-run`", "`demo-flicker`", command("run demo-flicker --dry-run"), SCIPY, None),
    *(
        ("`run`", f"`demo-{demo}`", run(f"run demo-{demo}"), BENCH, 0.02)
        for demo in ("nf", "flicker", "mos-kit", "traps", "diode", "wafer")
    ),
    ("`run`", "8 hours of averaging", run(f"run demo-flicker {OUT_OF_REACH}"), BENCH, 0.02),
    ("`spot`", "Two currents", run("spot demo-nf --ib 10u,30u"), BENCH, None),
    ("`live`", "5 minutes", run("live demo-flicker --ib 1u --for 300s"), BENCH, None),
    ("`fit flicker`", "6 × 1200 bins", command("fit flicker spectra.csv"), SCIPY, 1.3),
    ("", "50 × 10,000 bins", command("fit flicker spectra-long.csv"), LONG, None),
    ("", "100 files, `--join`", command("fit flicker biases/* --join"), loadtxt("biases/*"), None),
    ("", "100 files, each alone", command("fit flicker devices/*"), loadtxt("devices/*"), None),
    ("", "Into a kit", command("fit flicker mos-kit --out out/kit"), NGSPICE, None),
    ("", "Three traps, 10⁵ samples", command("fit flicker record.npz"), SCIPY, None),
    ("", "Three traps, 25 million", command("fit flicker record-long.npz"), WELCH, None),
    ("", "25 sites", command("fit flicker wafer-25"), loadtxt("wafer-25/*/points/*"), None),
    ("", "500 sites", command("fit flicker wafer-500"), loadtxt("wafer-500/*/points/*"), None),
    ("`fit rbb`", "`demo-nf`", command("fit rbb nf/data.csv"), SCIPY, None),
    ("", "580 points, into a card", command("fit rbb nf-long"), NGSPICE, None),
    ("`fit diode`", "`demo-diode`", command("fit diode diode/data.csv"), SCIPY, None),
    ("", "`demo-diode-1mhz`", command("fit diode diode-1mhz"), SCIPY, None),
    ("`fit spectrum`", "1600 bins", command("fit spectrum plain.csv"), SCIPY, None),
    ("", "500,000 bins", command("fit spectrum plain-long.csv"), loadtxt("plain-l*"), None),
    ("`fit lines`", "A live session", command("fit lines live"), SCIPY, None),
    ("`convert`", "7200 rows", command("convert spectra.csv"), SCIPY, None),
    ("", "500,000 rows", command("convert spectra-long.csv"), LONG, None),
    ("", "To .mdm", command("convert spectra-long.csv --to mdm"), LONG, None),
    ("", "A record, 2 million rows", command("convert record.csv"), loadtxt("record.csv"), None),
    ("", "A workbook, 50,000 rows", command("convert book.xlsx"), SHEET, None),
    ("`show`", "`demo-traps`", command("show traps"), SCIPY, 1),
    ("", "500 sites", command("show wafer-500"), SCIPY, 1),
    ("", "Version 0.1's traps, first", command("show earlier/traps", first=True), SCIPY, 1),
    ("", "The same again", command("show earlier/traps"), SCIPY, 1),
    ("`list`", "10 runs", command("list few"), SCIPY, None),
    ("", "10,000 runs, first", command("list many", first=True), results("many/*/*"), 2),
    ("", "The same again", command("list many"), results("many/*/*"), 0.4),
    ("", "To .xlsx", command("list many --out out/a.xlsx"), results("many/*/*"), None),
    ("`trend`", "100 runs", command("trend days"), SCIPY, None),
    ("", "With its report", command("trend days --report out/a.html"), PLOT, None),
    ("`compare`", "2 runs", command("compare days/0 days/1"), SCIPY, None),
    ("", "100 runs", command("compare days/*"), SCIPY, None),
    ("", "Two wafers, 525 sites", command("compare wafer-25 wafer-500"), SCIPY, None),
    ("`report`", "`demo-flicker`", command("report flicker --out out/a.html"), PLOT, None),
    ("", "As PNG", command("report flicker --out out/a.png"), PLOT, None),
    ("", "`demo-traps`", command("report traps --out out/a.html"), PLOT, None),
    ("", "500 sites", command("report wafer-500 --out out/a.html"), PLOT, None),
    ("", "500 sites, as CSV", command("report wafer-500 --out out/a.csv"), SCIPY, None),
    ("Console: picker", "10 runs", console("", "demo-nf", folder="few"), TEXTUAL, 1.5),
    ("", "10,000 runs", console("", "demo-nf", folder="many"), TEXTUAL, 1.5),
    ("Console: `attach`", "To the plot", attach, TEXTUAL, 1.5),
    ("Console: result", "`demo-traps`", console("traps", "┤"), TEXTUAL, None),
    ("", "500 sites", console("wafer-500", "Write report"), TEXTUAL, None),
    ("Console: fit", "6 × 1200 bins", console("", *FIT_FILE), TEXTUAL_SCIPY, None),
    ("`import noisebench`", "", python("import noisebench"), SCIPY, None),
    ("`load_data`", "500,000 rows", api("load_data('spectra-long.csv')"), LONG, None),
    ("`analyse`, `plot`", "6 × 1200 bins", api(DRAWING), PLOT, None),
    ("`load_run`", "`demo-flicker`", api("load_run('flicker')"), SCIPY, None),
    ("`run_profile`", "`demo-nf`", api(RUNNING), BENCH, 0.02),
    ("`open_bench`", "20 readings", api(PROCEDURE), BENCH, 0.02),
]


def repeated(work: Work, baseline: Work) -> tuple[Cost, float]:
    """Medians of interleaved pairs."""
    pairs: list[tuple[Cost, Cost]] = []
    while len(pairs) < MOST_REPEATS and sum(ours.seconds for ours, _ in pairs) < ENOUGH_SECONDS:
        pairs.append((work(), baseline()))
    ours, theirs = zip(*pairs, strict=True)
    return statistics.median_low(ours), statistics.median_low(theirs).seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the rows that it matches")
    parser.add_argument("--seed", default="1", help="of the inputs")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the inputs, to use again")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(options.keep or scratch):
        for name, folder in (("XDG_STATE_HOME", "state"), ("NOISEBENCH_LOCK_DIR", "locks")):
            ENVIRONMENT[name] = os.environ[name] = str(Path(folder).resolve())
        if not Path("many").exists():  # in a process, as a child starts with our peak memory
            process(sys.executable, "-m", "benchmarks.feature_inputs", options.seed)
        print("| Feature | Input | CPU, s | MB | Baseline | Ratio | Target |\n" + "|---" * 7 + "|")
        feature = ""
        for title, given, work, (name, baseline), most in ROWS:
            if re.search(options.pattern, f"{(feature := title or feature)} {given}"):
                (seconds, megabytes), usual = repeated(work, baseline)
                ratio = seconds / usual
                target = f"≤ {most:g}{': missed' * (ratio > most)}" if most else ""
                cells = (
                    f"{seconds:.2f}",
                    f"{megabytes:.0f}",
                    f"{name}, {usual:.3g} s",
                    f"{ratio:.2g}",
                )
                print("|", " | ".join((title, given, *cells, target)), "|", flush=True)


if __name__ == "__main__":
    main()
