"""Runs whose terminal is lost, through an sshd on loopback and tmux, against `sim serve`.

python -m benchmarks.lost_terminal [wafer] [signals] [spot] [queue] [--screens]
"""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.switch_off import SETTINGS
from noisebench.store.folder import RunFolder
from noisebench.store.presence import presence_in
from tests.bench.safety.processes import Running, Served, wait_until
from tests.support import NOISEBENCH, child_environment
from tests.tui.terminal import Tmux

WAFER = ("demo-wafer", "--seed", "1", "--set", "lot.sites=[X1Y0, X2Y0, X3Y0, X4Y1]")
LOSSES = {"killed": signal.SIGKILL, "frozen": signal.SIGSTOP}


@contextlib.contextmanager
def sshd(folder):
    """Gives the client's command."""
    for name in ("host", "user"):
        keygen = ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / name]
        subprocess.run(keygen, check=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (folder / "sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {folder}/host\nPidFile {folder}/pid\n"
        f"AuthorizedKeysFile {folder}/user.pub\nStrictModes no\nPasswordAuthentication no\n"
    )
    (folder / "known").write_text(f"[127.0.0.1]:{port} {(folder / 'host.pub').read_text()}")
    with subprocess.Popen(["/usr/sbin/sshd", "-D", "-f", folder / "sshd_config"]) as server:
        try:
            wait_until((folder / "pid").exists, 10)
            known = f"-oUserKnownHostsFile={folder}/known"
            yield ["ssh", "-tF/dev/null", f"-i{folder}/user", known, f"-p{port}", "127.0.0.1"]
        finally:
            server.terminate()


def noisebench(*arguments):
    done = subprocess.run(
        [*NOISEBENCH, *arguments, "--json"], env=child_environment(), capture_output=True
    )
    return json.loads(done.stdout)


def log_in(ssh, *arguments):
    names = ("NOISEBENCH_LOCK_DIR", "XDG_STATE_HOME")
    return Tmux(Path.cwd(), arguments, ssh=ssh, **{name: os.environ[name] for name in names})


@contextlib.contextmanager
def lost(tmux, way):
    client = tmux.program()
    os.kill(client, LOSSES[way])
    try:
        yield
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.kill(client, signal.SIGKILL)


def look(tmux, text):
    screen = tmux.wait_for(text)
    if "--screens" in sys.argv:
        print(screen.rstrip(), "\n" + "=" * 80)


def confirm_until(tmux, text):
    answered = None
    while text not in (screen := tmux.screen()):
        if "Waiting for you" in screen and screen != answered:
            answered = screen
            tmux.press("Enter")
        time.sleep(0.4)


def wafer(ssh):
    """Its standard is connected by hand, so the closing check asks when nobody is there."""
    for way in LOSSES:
        out = Path(way)
        with (
            Served(Path(), *WAFER, "--set", 'lot.standard=""') as served,
            log_in(ssh, "run", str(served.profile), "--out", way) as first,
        ):
            confirm_until(first, "(2 of 4)")
            look(first, "BIAS ON")
            with lost(first, way):
                wait_until(lambda out=out: presence_in(out).waiting_for, 180)
                shown = noisebench("show", out)
                print({key: shown[key] for key in ("status", "bias", "site", "waiting_for")})
                assert not served.outputs_on()
                with log_in(ssh) as second:
                    look(second, "Going now")
                    second.press("Enter")
                    look(second, "Waiting for you")
                    second.press("q")
                    look(second, "Leave it running")
                    second.press("l")
                    look(second, "exit status 0")
                with log_in(ssh, "attach") as third:
                    confirm_until(third, "COMPLETE")
                    look(third, "Stored in")
        sites = [RunFolder(path.parent) for path in sorted(out.glob("*/journal.jsonl"))]
        points = [Counter((p["table"], p["key"]) for p in s.of_kind("point")) for s in sites]
        print(
            f"Client {way}: {noisebench('show', out)['status']}; spectra of each die "
            f"{[len(site.keys('data')) for site in sites]}; points stored twice "
            f"{sum(count > 1 for each in points for count in each.values())}"
        )
        served.profile.unlink()


def signals(ssh):
    with Served(Path(), "demo-nf") as served:
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGKILL"):
            seconds = []
            for more in (["--detach"], []):
                out = Path(name + "".join(more))
                with Running(served.profile, out, *SETTINGS, *more) as run:
                    run.wait_for_a_point()
                    assert served.outputs_on()
                    os.kill(presence_in(out).process, signal.Signals[name])
                    seconds.append(wait_until(lambda: not served.outputs_on()))
                    wait_until(lambda out=out: RunFolder(out).ended and not presence_in(out))
            print(f"{name}: off in {seconds[0]:.2f} s detached, {seconds[1]:.2f} s as a plain run")
    served.profile.unlink()


def spot(ssh):
    slow = ("--set", "sim.speed=1", "--set", "noise_figure.averages=64")
    with Served(Path(), "demo-nf") as served:
        for way in LOSSES:
            out = Path(f"spot-{way}")
            command = ("spot", str(served.profile), "--ib", "1m", "--yes", "--out", str(out))
            with log_in(ssh, *command, *slow) as tmux:
                look(tmux, "BIAS ON 1 mA")
                time.sleep(4)
                assert served.outputs_on()
                with lost(tmux, way):
                    seconds = wait_until(lambda: not served.outputs_on())
                    wait_until(lambda out=out: not presence_in(out))
            print(
                f"Spot, client {way}: off in {seconds:.1f} s. {noisebench('show', out)['message']}"
            )
    served.profile.unlink()


def queue(ssh):
    """Three wafers, of which the first is wired by hand. Then four jobs, and two are killed."""
    with Served(Path(), *WAFER, "--set", "sim.speed=200") as served:
        runs = noisebench("run", *[served.profile] * 3, "--detach", "--out", "night")["runs"]
        print([(run["status"], run["waiting_for"]) for run in runs])
        with log_in(ssh, "attach", runs[0]["run"]) as tmux:
            confirm_until(tmux, "(2 of 4)")
        wait_until(lambda: not presence_in(Path(runs[-1]["run"])), 120)
        for run in (noisebench("show", run["run"]) for run in runs):
            assert run["status"] == "complete", run["message"]
            levels = [site["estimates"]["level"]["value"] for site in run["result"]["sites"]]
            print(run["run"], run["status"], *(f"{level:.3g}" for level in levels))
    served.profile.unlink()
    with Served(Path(), "demo-nf", "--set", "sim.speed=5") as served:
        job = ("run", served.profile, "--yes", "--detach", "--queue", "--out")
        for name in "abcd":
            noisebench(*job, name)
        for name in "ab":
            wait_until(lambda name=name: (p := presence_in(Path(name))) and p.bias == "on")
            process = presence_in(Path(name)).process
            if name == "b":  # so that nothing confirms its bias off
                os.kill(process, signal.SIGSTOP)
                guardian = Path(f"/proc/{process}/task/{process}/children").read_text()
                os.kill(int(guardian), signal.SIGKILL)
            os.kill(process, signal.SIGKILL)
        wait_until(lambda: not presence_in(Path("d")))
        for run in (noisebench("show", name) for name in "abcd"):
            print(run["run"], run["status"], run["bias"], run["notices"][0]["code"])
    served.profile.unlink()


def main():
    parts = [part for part in (wafer, signals, spot, queue) if part.__name__ in sys.argv]
    with tempfile.TemporaryDirectory() as scratch, sshd(Path(scratch)) as ssh:
        os.environ["NOISEBENCH_LOCK_DIR"] = os.environ["XDG_STATE_HOME"] = scratch
        with contextlib.chdir(scratch):
            for part in parts or (wafer, signals, spot, queue):
                part(ssh)


if __name__ == "__main__":
    main()
