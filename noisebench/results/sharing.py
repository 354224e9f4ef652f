"""What runs have in common, and what not. Shared errors drop out of a comparison or a trend."""

import contextlib
import hashlib
from collections.abc import Hashable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.errors import InputError
from noisebench.core.measurements import MEASUREMENTS
from noisebench.core.nested import flatten
from noisebench.core.notices import Notice
from noisebench.core.options import Option, options_of
from noisebench.core.view import Estimate
from noisebench.results.outcome import Outcome
from noisebench.store.folder import RunFolder
from noisebench.store.identity import stored_profile
from noisebench.store.journal import JOURNAL, Journal

_ALIKE = 1.15  # of a systematic σ over the usual one; any more has a cause of its own
_INCIDENTAL = (
    *("description", "meta.", "device.name", "lot.sites", "lot.check_every"),
    *("sim.seed", "sim.sites.", "sim.console_speed"),
)


def differing_settings(runs: Sequence[Outcome]) -> dict[str, list[Any]]:
    """The profile keys that are not the same in all runs, with each run's value.

    A key that some version did not store is no difference, nor is a default that is spelled out.
    """
    profiles = [flatten(stored_profile(run.folder)) for run in runs]
    versions = [RunFolder(run.folder).start.get("noisebench") for run in runs]
    keys = dict.fromkeys(
        key for each in profiles for key in each if not key.startswith(_INCIDENTAL)
    )
    values = {key: [profile.get(key) for profile in profiles] for key in keys}
    unset = {None} if len(set(versions)) > 1 else set()
    meant = [_in_force(run.folder, run.measurement) for run in runs]
    return {
        key: each
        for key, each in values.items()
        if len(set(each) - unset) > 1 and len({own.get(key) for own in meant}) > 1
    }


def unlike(measurement: str, settings: Iterable[str]) -> list[Notice]:
    """Of the settings that differ, those that bear on a device's result."""
    conditions = "device.", f"{measurement.replace('-', '_')}.", "lot.temperatures", "lot.subsites"
    keys = [key for key in settings if key.startswith(conditions)]
    return [Notice("measured-unlike", keys=keys)] if keys else []


def calibration_of(run: Path) -> Hashable:
    """Equal for runs with the same instruments, tables and corrections."""
    folder, profile = RunFolder(run), stored_profile(run)
    if not profile:
        return run
    wired = folder
    for entry in folder.of_kind("site"):  # a lot's instruments are in the journals of its sites
        with contextlib.suppress(InputError):
            if (wired := RunFolder(run / entry["folder"])).of_kind("instrument"):
                break
    named = {entry["slot"]: entry["identity"] for entry in wired.of_kind("instrument")}
    instruments = frozenset(
        (slot, found.get("driver"), found.get("resource"), named.get(slot))
        for slot, found in profile.get("instruments", {}).items()
        if slot != "prober"
    )
    settings = _in_force(run, measurement := folder.start["measurement"])
    stated = tuple(settings.get(key) for key in MEASUREMENTS[measurement].calibration)
    return folder.start["simulated"], instruments, stated


def _in_force(run: Path, measurement: str) -> dict[str, Hashable]:
    """What a stored profile means, however it is written."""
    profile, table = stored_profile(run), measurement.replace("-", "_")
    options = _options(measurement)
    stated = {key: value for key, value in flatten(profile).items() if value != ""}
    found = {key: item.default for key, item in options.items()}
    found |= {key: _meant(run, value, options.get(key)) for key, value in stated.items()}
    if measurement == "noise-figure":  # two of its keys have defaults that follow from others
        own = profile.get(table, {})
        listed = frozenset(own.get("frequencies") or [own.get("frequency")])
        found[f"{table}.frequency"] = found[f"{table}.frequencies"] = listed
        full = own.get("card") or own.get("s_parameters")
        found[f"{table}.model"] = own.get("model") or ("full" if full else "midband")
    return found


@cache
def _options(measurement: str) -> dict[str, Option]:
    """Of the analysis. A stored profile spells out the defaults of the bench itself."""
    declared = options_of(MEASUREMENTS[measurement].load("options")).values()
    table = measurement.replace("-", "_")
    return {f"{table}.{item.profile_key}": item for item in declared if item.profile_key}


def _meant(run: Path, value: Any, option: Option | None) -> Any:
    """A table counts by its bytes, whatever its name."""
    with contextlib.suppress(OSError, ValueError, InputError):
        if isinstance(value, str) and (run / value).is_file():
            return hashlib.sha256((run / value).read_bytes()).digest()
        return option.parse(str(value)) if option else value
    return value


def copies(runs: Sequence[Path]) -> list[Path]:
    """The folders that hold the same measurement as another of these, or an earlier part of it.

    Of each measurement the most whole folder stays, and of equal ones the least deep.
    """
    alike: dict[str, list[Path]] = {}
    for run in runs:
        with contextlib.suppress(OSError, StopIteration):
            start = next((journal := Journal(run / JOURNAL)).read())
            # Version 0.1 gave no id, and two benches may start in one second. No two read alike.
            mark = start.get("id") or repr([start, next(journal.read("check", "point"), None)])
            alike.setdefault(mark, []).append(run)
    return [run for each in alike.values() if each[1:] for run in sorted(each, key=_lack)[1:]]


def _lack(run: Path) -> tuple[float, int, int, Path]:
    lost = np.inf
    with contextlib.suppress(InputError, LookupError, TypeError):
        lost = len(RunFolder(run).lost)
    return lost, -(run / JOURNAL).stat().st_size, len(run.parts), run


def numbered(calibrations: Sequence[Hashable]) -> Floats:
    numbers = {each: number for number, each in enumerate(dict.fromkeys(calibrations))}
    return np.array([numbers[each] for each in calibrations], float)


def parted(
    estimates: Sequence[Estimate], groups: Floats, logarithmic: bool
) -> tuple[Floats, Floats, Floats]:
    """The values or their logarithms, each one's own σ, and the σ that it shares with its group.

    A shared cause moves two results alike only as far as their systematic σ are alike.
    """
    values, scatter, systematic = np.array(
        [(e.value, e.scatter, e.systematic) for e in estimates]
    ).T
    scatter, systematic = np.nan_to_num([scatter, systematic])
    if logarithmic:
        values, scatter, systematic = np.log(values), scatter / values, systematic / values
    shared = np.zeros(len(values))
    for group in np.unique(groups):
        members = groups == group
        shared[members] = np.quantile(systematic[members], 0.5, method="lower")
    alike = np.minimum(systematic, _ALIKE * shared)
    return values, np.sqrt(scatter**2 + (alike - shared) ** 2 + systematic**2 - alike**2), shared
