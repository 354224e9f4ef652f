"""Going on with a stored run."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from noisebench.bench.profile.load import load_job
from noisebench.bench.running.session import Request
from noisebench.core.errors import InputError
from noisebench.store.folder import RUN_PROFILE, RunFolder, is_run_folder

# Keys that say how the bench is reached and guarded. Any other would mix two measurements.
_OPEN_TABLES = ("bench.", "instruments.", "limits.")
_OPEN_KEYS = ("sim.faults", "sim.speed", "sim.console_speed", "sim.served_at")


def resumable(path: Path) -> Path:
    """The folder that `resume` goes on with: a site's is its lot's, whose checks it needs."""
    parent = path.resolve().parent
    return parent if is_run_folder(parent) and RunFolder(parent).is_lot else path


def resume_request(
    path: Path, overrides: Mapping[str, str] | None = None, unattended: bool = False
) -> Request:
    """`overrides` hold for this and every later resume. Raises InputError if there can be none."""
    path = resumable(path)
    folder = RunFolder(path)
    folder.require_resumable()
    if not (path / RUN_PROFILE).is_file():
        raise InputError(f"{path} has no {RUN_PROFILE}, so it cannot go on. Start a new run.")
    for key in overrides or {}:
        if not (key.startswith(_OPEN_TABLES) or key in _OPEN_KEYS or key.endswith("timeout")):
            raise InputError(
                f"--set {key} would make the rest of this run differ from its stored points. "
                "A resume may change bench.*, instruments.*, limits.*, timeouts, and the "
                f"simulator's faults and speed. For a new run: noisebench run {path} --set {key}=…"
            )
    changes: dict[str, str] = {}
    for entry in folder.of_kind("resume"):
        changes |= entry.get("set", {})
    job = load_job(str(path), {**changes, **(overrides or {})})
    if job.profile.simulated != folder.start["simulated"]:
        raise InputError(f"{path} cannot mix simulated and measured points. Start a new run.")
    job = replace(job, name=folder.start["name"])
    return Request(job, path, unattended, resume=True, changes=dict(overrides or {}))
