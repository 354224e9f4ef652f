"""The fault sweep's part in real time: runs through pyvisa-py on each kind of link that fails."""

import json
import os
import re
import resource
import signal
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from noisebench.bench.profile.load import load_job
from tests.drivers.lines import FAULTS, KINDS, Lines
from tests.drivers.served import serving
from tests.support import NOISEBENCH, child_environment

LIMIT = 20.0  # s
_ROOT = Path(__file__).parents[1]
_BENCH = {
    "instruments.bias.driver": "b2900",
    "instruments.noise_meter.driver": "n8975a",
    "sim.speed": "20",
    "sim.seed": "1",
}
# Whose links a fault strikes, and under which command.
_PLACES = {
    "source": (False, rb":CURR[^?]*$"),
    "disk full": (False, rb":CURR[^?]*$"),
    "all links": (True, rb":CURR[^?]*$"),
    "all links, at a trigger": (True, rb":ABOR"),
    "all links, at a query": (True, rb":FETC"),
}
_CASES = [*product(FAULTS, _PLACES), ("", "SIGKILL"), ("", "SIGSTOP")]


def seconds_until_off(kind: str, fault: str, circumstance: str) -> float:
    """The fault strikes under bias. 0 if the run went on over new links, to the right result."""
    job = load_job("demo-nf", _BENCH)
    lines, source = Lines(job, kind), job.instruments["bias"].resource
    outputs_on, levels = lines.bench.sim.outputs_on, []

    everywhere, command = _PLACES.get(circumstance, _PLACES["source"])

    def before(connection, frame):
        if lines.struck_at or len(outputs_on()) < 2 or not re.search(command, frame, re.DOTALL):
            return
        levels.append(frame)
        if len(levels) < 5:
            return
        lines.strike(fault or None, None if everywhere else source)
        if circumstance == "disk full":
            children = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()
            for pid in (run.pid, *map(int, children)):
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, 0))
        elif not fault:
            run.send_signal(signal.Signals[circumstance])

    lines.before = before
    with tempfile.TemporaryDirectory() as scratch, serving(lines.bench.server):
        lines.bench.write_profile(Path(scratch, "served.toml"))
        environment = child_environment() | {"NOISEBENCH_LOCK_DIR": f"{scratch}/locks"}
        if kind == "USB":
            paths = (_ROOT / "tests/drivers/usb_site", _ROOT, os.environ.get("PYTHONPATH", _ROOT))
            environment["PYTHONPATH"] = os.pathsep.join(map(str, paths))
            environment["USB_PORTS"] = " ".join(map(str, lines.ports))
        settings = [f"--set={key}={value}" for key, value in lines.settings.items()]
        run = subprocess.Popen(
            [*NOISEBENCH, "run", "served.toml", "--yes", "--out", "run", *settings],
            cwd=scratch,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        try:
            while not lines.struck_at:
                assert run.poll() is None, run.stderr.read()
                time.sleep(0.05)
            while outputs_on() and time.monotonic() < lines.struck_at + 3 * LIMIT:
                time.sleep(0.05)
            seconds = float("inf") if outputs_on() else time.monotonic() - lines.struck_at
            run.send_signal(signal.SIGCONT)
            said = run.communicate(timeout=3 * LIMIT)[1]
        finally:
            run.kill()
        if run.returncode == 0:
            points = json.loads(Path(scratch, "run/result.json").read_text())["result"]["points"]
            assert "query" in circumstance, "it went on without a setting"
            assert abs(points[5]["rbb_ohm"] - 40.5) < 3 and not outputs_on()
            return 0.0
    if seconds < LIMIT:
        assert not outputs_on(), "the bias came back"
        assert run.returncode in (1, -signal.SIGKILL), said
        assert not any(word in said for word in ("Traceback", "internal error", "STILL")), said
    return seconds


def sweep(only: str = "", side_by_side: int = 6) -> int:
    """Prints the times by link. Returns the number of cases over the limit."""
    cases = [(kind, *case) for kind in KINDS if only in kind for case in _CASES]

    def attempt(case):
        try:
            seconds = seconds_until_off(*case)
        except (AssertionError, subprocess.TimeoutExpired) as failure:
            print(f"  {case}: WRONG {failure}", flush=True)
            return float("inf")
        print(
            f"  {', '.join(filter(None, case))}: {f'{seconds:.1f} s' if seconds else 'went on'}",
            flush=True,
        )
        return seconds

    with ThreadPoolExecutor(side_by_side) as pool:
        times = dict(zip(cases, pool.map(attempt, cases), strict=True))
    columns = (*FAULTS, "SIGKILL", "SIGSTOP")
    print(f"| Link | {' | '.join(columns)} |")
    for kind in dict.fromkeys(case[0] for case in cases):
        worst = (max(t for case, t in times.items() if {kind, c} <= {*case}) for c in columns)
        print(f"| {kind} | {' | '.join(f'{seconds:.1f} s' for seconds in worst)} |")
    return sum(seconds > LIMIT for seconds in times.values())
