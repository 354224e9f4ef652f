"""The last passed through check of a bench, which `spot` may reuse."""

import contextlib
import hashlib
import json
import time
from dataclasses import asdict
from pathlib import Path

import platformdirs

from noisebench.bench.noise_figure.plan import NoiseFigureProfile
from noisebench.core.files import write_whole
from noisebench.core.view import Check


class ThroughMemory:
    """One record for each meter. It holds only for the settings that it was made with."""

    def __init__(self, profile: NoiseFigureProfile) -> None:
        plan, sim = profile.noise_figure, profile.sim
        meter = (profile.bench.backend, profile.instruments["noise_meter"].resource)
        settings = (
            profile.bands(),
            plan.mixer,
            plan.enr_table(),
            plan.through_limit,
            (plan.loss_before, plan.loss_after, plan.loss_temperature),
            plan.cold_temperature or profile.device.temperature,
        )
        self._settings = _digest((settings, sim.faults, sim.fixture))
        self._path: Path = (
            platformdirs.user_state_path("noisebench") / f"through-{_digest(meter)}.json"
        )

    def recall(self, max_age: float) -> tuple[Check, float] | None:
        """The check and its age in seconds."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads(self._path.read_text())
            age = time.time() - record["time"]
            if record["settings"] == self._settings and 0 <= age <= max_age:
                return Check(**record["check"]), age
        return None

    def keep(self, check: Check) -> None:
        record = {"time": time.time(), "settings": self._settings, "check": asdict(check)}
        with contextlib.suppress(OSError):  # without it, `spot` checks again
            write_whole(self._path, json.dumps(record))

    def forget(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
