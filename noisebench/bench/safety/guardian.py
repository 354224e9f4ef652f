"""A second process, which switches the bias off if the run's own dies without doing so.

It learns of the death from the end of a pipe. It has a session of its own, so neither a closed
terminal nor a kill of the process group reaches it, and it shares the run's locks.
"""

import contextlib
import os
import select
import subprocess
import sys
from pathlib import Path
from typing import Any

from noisebench.bench.profile.load import Job
from noisebench.bench.safety.locks import Locks
from noisebench.core.errors import NoisebenchError
from noisebench.core.files import to_json

_PROGRAM = "noisebench.bench.safety.guardian_process"
_START_TIMEOUT = 60.0


class Guardian:
    def __init__(self, job: Job, folder: Path, locks: Locks) -> None:
        instruments = [
            {
                "slot": config.slot,
                "role": config.spec.role,
                "driver": config.spec.names[0],
                "resource": config.resource,
                "channels": dict(config.channels),
                "timeout": float(config.timeout),
                "options": dict(config.options),
            }
            for config in job.instruments.values()
        ]
        self._orders = {
            "backend": job.profile.bench.backend,
            "adapter": job.profile.bench.adapter,
            "served_at": job.profile.sim.served_at,
            "instruments": instruments,
            "folder": str(folder.resolve()),
            "locks": [str(path.resolve()) for path in locks.paths],
        }
        self._descriptors = list(locks.descriptors)
        self._live = False
        self._ready = False
        self._start()

    def require_ready(self) -> None:
        """Returns once it stands by. One that has been killed is replaced."""
        if self._ready and self._process.poll() is not None:
            self.dismiss()
            self._start()
        if not self._ready:
            assert self._process.stdout is not None
            answered = select.select([self._process.stdout], [], [], _START_TIMEOUT)[0]
            word = self._process.stdout.readline().decode().strip() if answered else ""
            if word != "ready":
                raise NoisebenchError(
                    "The guardian, which switches the bias off after a crash, did not start "
                    f"({word or 'no answer'}). Check the installation with `noisebench doctor`."
                )
            self._ready = True

    def tell_live(self, live: bool) -> None:
        """Whether any bias is on, so that it can name the sources that it cannot reach."""
        if live != self._live:
            self._live = live
            self._send(self._live)

    def dismiss(self) -> None:
        self._process.kill()
        self.close()

    def close(self) -> None:
        """Unless it was dismissed, it now switches off. Returns when it has ended."""
        if self._process.returncode is None:
            self._process.communicate()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            pipe.close()

    def _start(self) -> None:
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                pass_fds=self._descriptors,
                start_new_session=True,
            )
        except OSError as error:
            raise NoisebenchError(
                f"The guardian, which switches the bias off after a crash, cannot start ({error})."
            ) from None
        self._ready = False
        self._send(self._orders)
        self._send(self._live)

    def _send(self, message: Any) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # `require_ready` finds out
            self._process.stdin.write(to_json(message).encode() + b"\n")
