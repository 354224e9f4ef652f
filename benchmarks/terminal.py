"""A program on a pseudo-terminal, with a clock on everything that it writes."""

import contextlib
import fcntl
import os
import select
import signal
import struct
import subprocess
import termios
import time
from pathlib import Path

from noisebench.store.presence import presence_in
from noisebench.store.tickets import tickets

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT), "TERM": "xterm-256color", "LANG": "C.UTF-8"}
ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled

BARE_APP = """
from textual.app import App
from textual.widgets import Static

class Bare(App):
    count = 0

    def compose(self):
        yield Static("first screen")

    def key_u(self):
        self.count += 1
        self.query_one(Static).update(f"pressed {self.count}.")

Bare().run()
"""


class Terminal:
    def __init__(self, command: list[str], folder: str, rate: float | None = None) -> None:
        """`rate` is the link's speed in bytes a second. The terminal is 120×40."""
        self._master, slave = os.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", 40, 120, 0, 0))
        self._rate, self._folder = rate, Path(folder).resolve()
        self.started = time.perf_counter()
        self._process = subprocess.Popen(
            command, stdin=slave, stdout=slave, stderr=slave, cwd=folder, env=ENVIRONMENT
        )
        os.close(slave)

    def __enter__(self) -> "Terminal":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        os.close(self._master)
        for process in self._runs():
            os.kill(process, signal.SIGTERM)
        while self._runs():
            time.sleep(0.05)

    def _runs(self) -> list[int]:
        """The processes that it started."""
        folders = (t.folder for t in tickets() if t.folder.is_relative_to(self._folder))
        return [presence.process for folder in folders if (presence := presence_in(folder))]

    def cost(self) -> tuple[float, float]:
        """The program's CPU time so far, and its peak memory in MB."""
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        clock = ~self._process.pid << 3 | 2  # what clock_getcpuclockid gives on Linux
        return time.clock_gettime(clock), int(status.split("VmHWM:")[1].split()[0]) / 1024

    def press(self, keys: str) -> None:
        os.write(self._master, keys.encode())

    def read_for(self, seconds: float) -> bytes:
        deadline, data = time.perf_counter() + seconds, b""
        while (left := deadline - time.perf_counter()) > 0:
            data += self._read(left)
        return data

    def wait_for(self, text: str, timeout: float = 60) -> float:
        """The time at which `text` arrived."""
        deadline, data = time.perf_counter() + timeout, b""
        while text.encode() not in data:
            if time.perf_counter() > deadline:
                raise TimeoutError(f"{text!r} never came")
            data += self._read(0.1)
        return time.perf_counter()

    def _read(self, timeout: float) -> bytes:
        data = b""
        if select.select([self._master], [], [], timeout)[0]:
            with contextlib.suppress(OSError):  # the program has ended
                data = os.read(self._master, 512 if self._rate else 65536)
        if self._rate:
            time.sleep(len(data) / self._rate)
        return data


def report(what: str, ours: str, baseline: str, target: str, met: bool) -> None:
    print(f"| {what} | {ours} | {baseline} | {target} | {'met' if met else 'MISSED'} |", flush=True)
