"""All spans of a record of 25 million points, beside one scipy.signal.welch of it.

python -m benchmarks.scope_record

Each runs in a process of its own, for its peak memory. A thread that wakes every millisecond
stands for the console: its longest wait is how late a key would be answered.
"""

import json
import resource
import subprocess
import sys
import threading
import time

import numpy as np

POINTS, RATE = 25_000_000, 5e6


def all_spans(codes):
    import scipy.fft  # noqa: F401  (neither side's imports are timed)

    from noisebench.drivers.instruments.analyzers import _decimation
    from noisebench.drivers.instruments.analyzers._scope import SPANS
    from noisebench.drivers.roles import SpectrumSetup

    setups = [SpectrumSetup(span, 1, overlap=0.5) for span in reversed(SPANS)]
    counts = {s: n for s in setups if (n := _decimation.segments_in(POINTS / RATE, s))}

    def work():
        down = _decimation.stages(_decimation.Stage(RATE, [codes]), [s.span for s in counts])
        spectra = [_decimation.densities(d, *s) for d, s in zip(down, counts.items(), strict=True)]
        return len(spectra), spectra[0][0, 0, 4:].real.mean()

    return work


def welch(codes):
    from scipy.signal import welch

    # The length of segment at which it is quickest.
    return lambda: (1, welch(codes, RATE, nperseg=65536)[1][4:-1].mean())


def measure(name: str) -> dict:
    random, codes = np.random.default_rng(1), np.empty(POINTS, np.int16)
    for piece in np.split(codes, 25):
        piece[:] = 16 * np.rint(random.normal(0, 200, len(piece)))
    work, waits, done = {"all spans": all_spans, "welch": welch}[name](codes), [], threading.Event()

    def console():
        while not done.is_set():
            before = time.perf_counter()
            time.sleep(0.001)
            waits.append(time.perf_counter() - before)

    (thread := threading.Thread(target=console)).start()
    started = time.process_time()
    spans, density = work()
    seconds = time.process_time() - started
    done.set()
    thread.join()
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    level = float(density) / ((16 * 200) ** 2 / (RATE / 2))
    return {"spans": spans, "cpu": seconds, "mb": megabytes, "wait": max(waits), "level": level}


def main() -> None:
    results = {}
    for name in ("all spans", "welch"):
        reply = subprocess.check_output([sys.executable, "-m", "benchmarks.scope_record", name])
        own = results[name] = json.loads(reply)
        print(
            f"{name}: {own['spans']} spectra, {own['cpu']:.2f} CPU-s, {own['mb']:.0f} MB at most, "
            f"a key waits {1e3 * own['wait']:.0f} ms at most, level {own['level']:.4f} of the truth"
        )
    print(f"Ratio of the times: {results['all spans']['cpu'] / results['welch']['cpu']:.2f}")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(sys.argv[1])))
    else:
        main()
