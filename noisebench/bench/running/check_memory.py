"""What outlasts a run: an instrument's last passed check, with what was measured in it."""

import contextlib
import hashlib
import json
import time
from dataclasses import asdict
from pathlib import Path

import platformdirs

from noisebench.bench.profile.schema import Profile
from noisebench.core.errors import NoisebenchError
from noisebench.core.files import write_whole
from noisebench.core.view import Check
from noisebench.store.journal import Entry
from noisebench.store.tickets import lock_dir


class CheckMemory:
    """One record for each instrument. It holds only for the settings that it was made with."""

    def __init__(self, profile: Profile, slot: str, *settings: object) -> None:
        self._settings = _digest((settings, profile.sim.faults, profile.sim.fixture))
        self._path = _path(profile, slot)

    def recall(self, max_age: float) -> tuple[Check, float, Entry] | None:
        """The check, its age in seconds, and what was measured."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads(self._path.read_text())
            age = time.time() - record["time"]
            if record["settings"] == self._settings and 0 <= age <= max_age:
                return Check(**record["check"]), age, record["measured"]
        return None

    def keep(self, check: Check, measured: Entry) -> None:
        record = {"time": time.time(), "settings": self._settings, "check": asdict(check)}
        with contextlib.suppress(OSError, NoisebenchError):  # without it, the next run checks again
            write_whole(self._path, json.dumps({**record, "measured": measured}))


def forget_checks(profile: Profile) -> None:
    """Of all its instruments, whichever measurement they were made for."""
    for slot in profile.instruments:
        with contextlib.suppress(OSError):
            _path(profile, slot).unlink()


def _path(profile: Profile, slot: str) -> Path:
    instrument = profile.bench.backend, slot, profile.instruments[slot].resource
    # Beside the locks: a check that fails for one operator must end the other operators' too.
    folder = platformdirs.user_state_path("noisebench") if profile.simulated else lock_dir()
    return folder / f"check-{_digest(instrument)}.json"


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
