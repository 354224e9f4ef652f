"""A finished run as it was stored, without analysing it again.

Beside `result.json` lies all that there is to see of it. That counts only for this version, and
while the journal, the profile and the points are what they were. It may be deleted.
What has to be analysed anew is kept in the state folder, so that the run's own stays as it is.
"""

import contextlib
import json
import math
import os
import shutil
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from noisebench.core.errors import NoisebenchError
from noisebench.core.estimates import label_of
from noisebench.core.files import write_whole, writing
from noisebench.core.notices import Notice
from noisebench.core.view import UNKNOWN
from noisebench.results.outcome import Outcome, read_outcome
from noisebench.store import packing
from noisebench.store.folder import RunFolder
from noisebench.store.identity import RUN_PROFILE
from noisebench.store.journal import JOURNAL, NOTIFY_LOG, RESULT
from noisebench.version import VERSION

_SHOWN = "result.view"
_MODULES = ("noisebench.core.view", "noisebench.results.outcome", "noisebench.store.ending")
_MOVED_SIGMAS = 0.1
_MOVED_SHARE = 1e-3  # where there is no σ


def open_outcome(path: Path, plots: bool = True) -> Outcome:
    """How a run or a lot stands. One that has to be analysed anew says what that has moved."""
    folder = RunFolder(path)
    outcome = (kept := _read(path / _SHOWN, _stamp, folder)) or _analysed_once(folder)
    try:
        result = json.loads((path / RESULT).read_bytes())
        if result["status"] == outcome.status and not (kept or outcome.ending.has("points-lost")):
            outcome = replace(outcome, moved=tuple(_moved(outcome, result)))
    except OSError:
        pass  # a run that is going, or was killed, has none
    except packing.MALFORMED:
        outcome = replace(outcome, moved=(Notice("result-damaged"),))
    with contextlib.suppress(OSError):  # not in the journal, since it may come after the end
        said = " ".join((path / NOTIFY_LOG).read_text(errors="replace").splitlines()[-3:])
        outcome = replace(outcome, noted=(*outcome.noted, Notice("notify-failed", said=said)))
    if outcome.analysis and not plots:  # of many runs, they would fill the memory
        bare = replace(outcome.analysis, plots=(), tables=(), cards=(), maps=(), result={})
        return replace(outcome, analysis=bare)
    return outcome


def analysed(folder: RunFolder) -> Outcome:
    if not folder.is_lot:
        return read_outcome(folder)
    from noisebench.results.lots.summary import read_lot

    return read_lot(folder)


def store(folder: RunFolder, outcome: Outcome) -> None:
    folder.write_result(outcome.to_dict())
    with writing(folder.path):
        _write(folder.path / _SHOWN, _stamp(folder), folder, outcome)


def _analysed_once(folder: RunFolder) -> Outcome:
    if folder.presence or not folder.ended:
        return analysed(folder)
    place = bytes(folder.path.resolve())
    file = platformdirs.user_state_path("noisebench") / f"results/{zlib.crc32(place)}"
    if known := _read(file, _local_stamp, folder):
        return known
    stamp, outcome = _local_stamp(folder), analysed(folder)
    with contextlib.suppress(NoisebenchError):
        _write(file, stamp, folder, outcome)
    return outcome


def _write(file: Path, stamp: bytes, folder: RunFolder, outcome: Outcome) -> None:
    write_whole(file, stamp + zlib.compress(packing.pack(outcome, _MODULES, folder.path), 1))


def _read(file: Path, stamped: Callable[[RunFolder], bytes], folder: RunFolder) -> Outcome | None:
    with contextlib.suppress(OSError, zlib.error, *packing.MALFORMED):
        content, stamp = file.read_bytes(), stamped(folder)
        if content.startswith(stamp):
            body = zlib.decompress(content[len(stamp) :])
            outcome = packing.unpack(body, _MODULES, np.frombuffer, folder.path)
            return outcome if isinstance(outcome, Outcome) else None
    return None


def _stamp(folder: RunFolder) -> bytes:
    """Of contents and sizes, not times, so that a copy of the folder is as good."""
    checksum = zlib.crc32(repr(sorted(_sizes(folder.path, folder.is_lot))).encode())
    for name in (JOURNAL, RUN_PROFILE):
        with contextlib.suppress(FileNotFoundError):
            checksum = zlib.crc32((folder.path / name).read_bytes(), checksum)
    return f"noisebench {VERSION} {checksum:08x}\n".encode()


def _local_stamp(folder: RunFolder) -> bytes:
    """Of all that an analysis rests on here: each file of the run, this program, and ngspice."""
    facts: list[object] = [folder.path.resolve(), __file__, shutil.which("ngspice")]
    for parent, _, names in os.walk(folder.path):
        for name in names:
            with contextlib.suppress(OSError):
                file = Path(parent, name).stat()
                facts.append((name, file.st_size, file.st_ctime_ns))
    return f"noisebench {VERSION} {zlib.crc32(ascii(facts).encode()):08x}\n".encode()


def _sizes(run: Path, is_lot: bool) -> Iterator[tuple[str, int]]:
    with contextlib.suppress(FileNotFoundError), os.scandir(run / "points") as points:
        yield from ((point.name, point.stat().st_size) for point in points if point.name[0] != ".")
    for journal in run.glob(f"*/{JOURNAL}") if is_lot else ():
        yield journal.parent.name, journal.stat().st_size
        yield from _sizes(journal.parent, False)


def _moved(outcome: Outcome, result: dict[str, Any]) -> Iterator[Notice]:
    from noisebench.results.earlier import stored_estimates

    for name, old in stored_estimates(result).items():
        new = outcome.analysis.estimates.get(name, UNKNOWN) if outcome.analysis else UNKNOWN
        if any(not math.isclose(at, new.at.get(k, at), rel_tol=0.01) for k, at in old.at.items()):
            continue  # it is stated at another point
        least = _MOVED_SIGMAS * new.sigma if new.sigma > 0 else _MOVED_SHARE * abs(old.value)
        if math.isfinite(old.value) and not abs(new.value - old.value) <= least:
            value = new.value if math.isfinite(new.value) else None
            label = label_of(name, old if value is None else new)
            yield Notice(
                "result-moved", name=name, label=label, unit=old.unit, stored=old.value, value=value
            )
