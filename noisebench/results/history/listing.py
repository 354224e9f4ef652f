"""The runs below a folder.

The folders are the only truth. An index spares reading those whose journal and result file have
not changed, and may be deleted at any time. Nothing here loads NumPy, but for a run of version 0.1.
"""

import contextlib
import os
import zlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec
import platformdirs

from noisebench.core.errors import InputError, NoisebenchError
from noisebench.core.files import write_whole
from noisebench.core.notices import Notice
from noisebench.store.identity import device_name
from noisebench.store.journal import JOURNAL, RESULT, Journal
from noisebench.store.presence import presence_in
from noisebench.version import VERSION

_NO_ESTIMATES = msgspec.Raw(b"{}")
_FEWEST_INDEXED = 50
_DAMAGE = (
    msgspec.DecodeError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    RecursionError,
)


class Listed(msgspec.Struct, gc=False):
    """One run, with the keys of its JSON."""

    run: str
    status: str  # also "unreadable" and "damaged"
    started: str | None = None
    ended: str | None = None
    measurement: str | None = None
    profile: str | None = None
    device: str | None = None
    device_name: str | None = None
    meta: dict[str, str] = {}
    simulated: bool | None = None
    sites: int | None = None  # of a lot
    verdict: str | None = None
    headline: str = ""  # of a run that is going, what it is doing
    estimates: msgspec.Raw = _NO_ESTIMATES

    @property
    def going(self) -> bool:
        return self.status in ("running", "queued")

    @property
    def summary(self) -> str:
        """No number is shown of a run that nothing vouches for."""
        if self.status == "complete":
            return (
                f"FAIL, {self.headline}" if self.verdict == "fail" else self.headline or "complete"
            )
        told = self.headline if self.going or self.status in ("damaged", "unreadable") else ""
        return f"{self.status.upper()}, {told}" if told else self.status.upper()

    def figures(self) -> dict[str, dict[str, Any]]:
        return dict(msgspec.json.decode(self.estimates))


class _Line(msgspec.Struct, array_like=True, gc=False):
    stamp: tuple[int, ...]
    time: float
    listed: Listed


class _Index(msgspec.Struct):
    made_for: tuple[str, ...]
    lines: dict[str, _Line]


class _Verdict(msgspec.Struct):
    verdict: str | None = None


class _Result(msgspec.Struct):
    status: str
    headline: str = ""
    estimates: msgspec.Raw = msgspec.Raw()
    result: _Verdict | None = None


def list_runs(folder: Path, sites: bool = False) -> list[Listed]:
    """The newest first. A lot is one run, unless it is `folder` itself or `sites` are asked for."""
    root = os.fspath(folder)
    try:
        os.scandir(root).close()
    except OSError as error:
        raise InputError(Notice("folder-unlisted", path=root, cause=error.strerror)) from None
    made_for = VERSION, ascii(os.path.realpath(root)), ascii(root), str(sites)
    file = (
        platformdirs.user_state_path("noisebench") / f"lists/{zlib.crc32(repr(made_for).encode())}"
    )
    indexed = _read_index(file, made_for)
    lines = list(_below(root, indexed, sites, set(), top=True))
    kept = {line.listed.run: line for line in lines if line.stamp}
    changed = len(kept) != len(indexed) or any(indexed.get(k) is not v for k, v in kept.items())
    if changed and len(kept) >= _FEWEST_INDEXED:
        with contextlib.suppress(NoisebenchError):
            write_whole(file, msgspec.json.encode(_Index(made_for, kept)))
    # Runs of one second are in the order of their names, as "run-9" before "run-10".
    lines.sort(key=lambda line: (line.time, len(line.listed.run), line.listed.run), reverse=True)
    return [line.listed for line in lines]


def read_run(path: Path) -> Listed | None:
    line = _line(os.fspath(path), {})
    return line.listed if line else None


def _read_index(file: Path, made_for: tuple[str, ...]) -> dict[str, _Line]:
    with contextlib.suppress(OSError, *_DAMAGE):
        index = msgspec.json.decode(file.read_bytes(), type=_Index)
        return index.lines if index.made_for == made_for else {}
    return {}


def _below(
    path: str, indexed: dict[str, _Line], sites: bool, seen: set[str], top: bool = False
) -> Iterator[_Line]:
    line = _line(path, indexed)
    if line and not (line.listed.sites is not None and (sites or top)):
        yield line
        return
    try:
        with os.scandir(path) as entries:
            found = [e for e in entries if e.name[0] != "." and _is_folder(e)]
    except OSError as error:
        yield _lost(path, "unreadable", error.strerror)
        return
    real = os.path.realpath(path)
    seen.add(real)
    for entry in sorted(found, key=os.DirEntry.is_symlink):  # a link may lead to one of the others
        target = os.path.realpath(entry) if entry.is_symlink() else f"{real}/{entry.name}"
        if target not in seen and not real.startswith(f"{target}/"):
            seen.add(target)
            yield from _below(entry.name if path == "." else entry.path, indexed, sites, seen)


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a link that leads to itself
        return False


def _line(path: str, indexed: dict[str, _Line]) -> _Line | None:
    """None for a folder that is no run."""
    try:
        stamp = _stamp(f"{path}/{JOURNAL}")
        if not stamp:
            return None
        stamp += _stamp(f"{path}/{RESULT}")
        line = indexed.get(path)
        return line if line and line.stamp == stamp else _read(path, stamp)
    except OSError as error:
        return _lost(path, "unreadable", error.strerror)
    except _DAMAGE:
        return _lost(path, "damaged", f"see its {JOURNAL}")


def _stamp(file: str) -> tuple[int, ...]:
    """Every change to a file moves its ctime, which no program can set back."""
    try:
        found = os.stat(file)  # noqa: PTH116 (a Path for each would double the time)
    except (FileNotFoundError, NotADirectoryError):
        return ()
    return found.st_ctime_ns, found.st_size, found.st_ino


def _lost(path: str, status: str, cause: str | None) -> _Line:
    return _Line((), 0.0, Listed(_text(path), status, headline=cause or ""))


def _text(text: str) -> str:
    """A name in another encoding than UTF-8 cannot go into JSON as it is."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _read(path: str, stamp: tuple[int, ...]) -> _Line:
    journal = Journal(Path(path, JOURNAL))
    start, end = next(journal.read(), {}), journal.end()
    listed = Listed(
        _text(path),
        _text(end["status"]) if end else journal.standing()[0],
        start["time"],
        measurement=_text(start["measurement"]),
        profile=_text(start["name"]),
        device=_text(start["device"]),
        device_name=_text(device_name(start, path)) or None,
        meta={_text(name): _text(text) for name, text in start.get("meta", {}).items()},
        simulated=bool(start["simulated"]),
        sites=len(start["sites"]) if "sites" in start else None,
    )
    time = datetime.fromisoformat(start["time"]).timestamp()
    if end:
        listed.ended = _text(end["time"])
        try:
            _add_result(listed, Path(path, RESULT).read_bytes())
        except OSError:  # `show` makes it anew from the points
            listed.headline = f"no {RESULT}; use `show`"
        except _DAMAGE:
            if listed.status == "complete":  # any other status matters more
                listed.status, listed.headline = "damaged", f"see its {RESULT}"
        return _Line(stamp, time, listed)
    if going := presence_in(Path(path)):
        listed.status = going.status
        listed.headline = f"{going.summary}; {going.user}'s {listed.device}"
    return _Line((), time, listed)


def _add_result(listed: Listed, content: bytes) -> None:
    stored = msgspec.json.decode(content, type=_Result)
    if stored.status != listed.status:  # of an earlier sitting
        return
    listed.verdict = stored.result.verdict if stored.result else None
    if stored.estimates:
        listed.headline, listed.estimates = stored.headline, stored.estimates.copy()
    else:
        from noisebench.results.earlier import stored_estimates
        from noisebench.results.figures import brief, estimates_result

        estimates = stored_estimates(msgspec.json.decode(content))
        listed.headline = brief(estimates)
        listed.estimates = msgspec.Raw(msgspec.json.encode(estimates_result(estimates)))
