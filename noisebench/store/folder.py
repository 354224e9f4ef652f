"""The run folder. A point counts once its file is whole and the journal names it."""

import contextlib
import math
import shlex
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from noisebench.core.data import Data, concatenate
from noisebench.core.errors import InputError, NoisebenchError
from noisebench.core.files import to_json, write_whole, writing
from noisebench.core.labels import label_header
from noisebench.core.notices import Notice
from noisebench.core.words import as_json, say
from noisebench.formats.exchange import format_exchange, parse_exchange
from noisebench.formats.spice.patch import plain_copies
from noisebench.formats.text import read_text
from noisebench.store.ending import Ending
from noisebench.store.identity import RUN_PROFILE
from noisebench.store.journal import JOURNAL, MAIN_TABLE, RESULT, Entry, Journal
from noisebench.store.presence import Presence, presence_in
from noisebench.version import VERSION

FORMAT_VERSION = 1
RUNS = Path("runs")
_CACHE_BYTES = 8 << 20  # of parsed points; any more are read again when needed


def is_run_folder(path: Path) -> bool:
    with _reading(path):
        return (path / JOURNAL).is_file()


class RunFolder:
    def __init__(self, path: Path) -> None:
        if not is_run_folder(path):
            raise InputError(f"{path} is no run folder: it has no {JOURNAL}. Check the path.")
        self.path = path
        self._journal = Journal(path / JOURNAL)
        with _reading(path):
            self.start = next(self._journal.read(), {})
        if not isinstance(self.start.get("format_version"), int):
            raise InputError(
                f"{path / JOURNAL}, line 1 is damaged. `fit` can still read the files in points/."
            )
        if self.start["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was made by a newer noisebench. Upgrade to open it.")
        self._cache: dict[str, Data] = {}
        self._cached_bytes = 0
        self._last_number: int | None = None
        self._copies: dict[str, str] = {}  # by the original

    @classmethod
    def create(cls, path: Path | None, name: str, **facts: Any) -> "RunFolder":
        now = datetime.now().astimezone()
        start = {"kind": "start", "format_version": FORMAT_VERSION, "noisebench": VERSION}
        start |= {"time": now.isoformat(timespec="seconds"), "name": name, **facts}
        start["id"] = uuid.uuid4().hex  # copies of the folder share it
        with writing(path or RUNS):
            path = _claim(path) if path else _claim_new(RUNS / f"{now:%Y%m%d-%H%M%S}-{name}")
            write_whole(path / JOURNAL, to_json(start) + "\n")
        return cls(path)

    @property
    def status(self) -> str:
        return self._journal.standing()[0]

    @property
    def is_lot(self) -> bool:
        return "sites" in self.start

    @property
    def resumable(self) -> bool:
        """A lot always is: it measures a doubtful site anew, in a folder of its own."""
        return self.is_lot or not self._journal.standing()[1]

    @property
    def ended(self) -> bool:
        """Whether the last sitting has written its end."""
        return self._journal.end() is not None

    @property
    def begun(self) -> bool:
        """Whether it may have had the instruments."""
        return not self.start.get("queued") or any(self._journal.read("begun", "resume"))

    @property
    def end_time(self) -> str | None:
        return (self._journal.end() or {}).get("time")

    @property
    def meta(self) -> dict[str, str]:
        return dict(self.start.get("meta", {}))

    @property
    def labels(self) -> dict[str, str]:
        """The header keys that say when it was made, and for whom."""
        return label_header(self.start["time"], self.end_time, self.meta)

    @property
    def presence(self) -> Presence | None:
        """While a process is at work on it, or waits to be."""
        presence = presence_in(self.path)
        return presence if presence and not self.ended else None

    @property
    def lost(self) -> list[str]:
        """The files of points that are missing or cut short."""
        return self._files()[1]

    @property
    def entries(self) -> Iterator[Entry]:
        return self._journal.read()

    def require_idle(self) -> None:
        if going := self.presence:
            facts = {key: getattr(going, key) for key in ("status", "process", "user", "host")}
            raise NoisebenchError(Notice("still-going", path=str(self.path), **facts))

    def require_resumable(self) -> None:
        if self.resumable:
            return
        if self.status == "complete":
            raise InputError(f"{self.path} is complete, so there is nothing to resume.")
        raise InputError(
            f"{self.path} cannot be resumed: a check failed after its points were measured, "
            f"and no later check can vouch for them. Measure again: "
            f"noisebench run {shlex.quote(str(self.path))}"
        )

    def of_kind(self, kind: str) -> list[Entry]:
        return list(self._journal.read(kind))

    def log(self, kind: str, **facts: Any) -> None:
        with self._writing():
            self._journal.append(kind, **facts)

    def note(self, notice: Notice, warning: bool = False) -> None:
        self.log("note", text=say(notice), warning=warning, notice=as_json(notice))

    def write(self, name: str, text: str | bytes) -> None:
        with self._writing():
            write_whole(self.path / name, text)

    def write_profile(self, text: str) -> None:
        """The journal keeps it too, so that an edit shows."""
        self.write(RUN_PROFILE, text)
        self.log("profile", text=text)

    def write_result(self, result: dict[str, Any]) -> None:
        self.write(RESULT, to_json({"format_version": FORMAT_VERSION, **result}, 1) + "\n")

    def keep_copy(self, original: str) -> str:
        """Copy a file or folder that the profile names, or a whole kit. Returns its name here."""
        if original not in self._copies:
            self._copies[original] = self._copy(Path(original))
        return self._copies[original]

    def _copy(self, source: Path) -> str:
        if source.resolve().is_relative_to(inputs := (self.path / "inputs").resolve()):
            return f"inputs/{source.resolve().relative_to(inputs)}"
        if len(kit := plain_copies(source)) > 1:
            for path, text in kit.items():
                self.write(f"inputs/kit/{path}", text.encode("latin-1"))
            return f"inputs/kit/{next(iter(kit))}"
        name = f"inputs/{source.name}"
        if name in self._copies.values():  # the same name from another folder
            name = f"inputs/{len(self._copies)}-{source.name}"
        with self._writing():
            (self.path / "inputs").mkdir(exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, self.path / name, dirs_exist_ok=True)
            else:
                shutil.copyfile(source, self.path / name)
        return name

    def add_point(self, table: str, key: str, rows: Data, **facts: Any) -> None:
        """A later point with the same table and key replaces the earlier, whose file stays."""
        if self._last_number is None:
            stored = (Path(entry["file"]).name for entry in self._journal.read("point"))
            self._last_number = max((int(name.partition("-")[0]) for name in stored), default=0)
        self._last_number += 1
        name, text = f"points/{self._last_number:04d}-{table}.csv", format_exchange(rows)
        self.write(name, text)
        self.log("point", table=table, key=key, file=name, bytes=len(text.encode()), **facts)

    def drop_points(self, table: str, keys: Iterable[str]) -> None:
        """They no longer count, and so are measured again. Their files stay."""
        self.log("dropped", table=table, keys=list(keys))

    def keys(self, table: str) -> list[str]:
        return list(self._files()[0].get(table, {}))

    def table(self, name: str) -> Data | None:
        files = self._files()[0].get(name)
        return self._joined(files) if files else None

    def tables(self) -> dict[str, Data]:
        """Every table, by the name of the file that it gets when the run ends."""
        return self._tables(self._files()[0])

    def data(self, live: bool = False) -> Data | None:
        """The main table, with the changes that the operator made to the analysis."""
        whole, torn = self._files()
        tables = self._tables(whole)
        data = tables.get(f"{MAIN_TABLE}.csv")
        if data is None:
            return None
        for entry in self.of_kind("adjustment"):
            data = data.with_header(entry["header"])
        data = replace(data, source=str(self.path), folder=self.path, siblings=tables)
        data = data.with_notices(*(Notice("point-lost", file=file) for file in torn))
        if live:
            return data
        data = data.with_header(self.labels)
        data = data.with_header({"status": "running" if self.presence else self.status})
        # One that reached its end has nothing to resume.
        empty = self.ended and Ending.read(self.of_kind("end")[-1]).has("no-result")
        by_hand = self.start.get("by_hand") and self.status == "interrupted"  # it had no plan
        return data if empty or by_hand else with_status(data)

    def _writing(self) -> contextlib.AbstractContextManager[None]:
        """A folder that was deleted or renamed is not made again."""
        with writing(self.path):
            if not self._journal.path.is_file():
                raise NoisebenchError(Notice("folder-gone", path=str(self.path)))
        return writing(self.path)

    def _files(self) -> tuple[dict[str, dict[str, str]], list[str]]:
        """Each table's files by key, and the files that are no longer whole."""
        newest = {}
        for entry in self._journal.read("point", "dropped"):
            if entry["kind"] == "point":
                newest[entry["table"], entry["key"]] = (entry["file"], entry.get("bytes", 1))
            for key in entry.get("keys", ()):
                newest.pop((entry["table"], key), None)
        files: dict[str, dict[str, str]] = {}
        torn = []
        for (table, key), (file, size) in newest.items():
            path = self.path / file
            with _reading(path):
                whole = path.is_file() and path.stat().st_size >= size
            if whole:
                files.setdefault(table, {})[key] = file
            else:
                torn.append(file)
        return files, torn

    def _tables(self, whole: dict[str, dict[str, str]]) -> dict[str, Data]:
        return {f"{table}.csv": self._joined(files) for table, files in whole.items()}

    def _joined(self, files: dict[str, str]) -> Data:
        points = [self._point(file) for file in files.values()]
        # A run that an earlier release began may lack a column in its first points.
        unknown = dict.fromkeys(points[-1].columns, math.nan)
        return concatenate([point.with_constants(unknown) for point in points])

    def _point(self, file: str) -> Data:
        if file in self._cache:
            return self._cache[file]
        path = self.path / file
        point = parse_exchange(read_text(path, "utf-8"), str(path))
        if self._cached_bytes < _CACHE_BYTES:
            self._cache[file] = point
            self._cached_bytes += 2048 + sum(column.nbytes for column in point.columns.values())
        return point


class BusLog:
    """The bus transcript. A full disk must not keep a command from its instrument."""

    def __init__(self, folder: RunFolder) -> None:
        with writing(folder.path):
            self._file = (folder.path / "bus.log").open("ab", buffering=0)
        if folder.start["simulated"]:
            self.write("noisebench", "#", "SIMULATED")

    def write(self, instrument: str, direction: str, text: str) -> str:
        shown = text[:200] if text.isprintable() else repr(text[:200])[1:-1]
        line = f"{time.strftime('%H:%M:%S')} {instrument} {direction} {shown}"
        with contextlib.suppress(OSError):
            self._file.write(line.encode() + b"\n")
        return line

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()


def with_status(data: Data) -> Data:
    """Data from a run that did not complete carries a warning, wherever its file has gone."""
    status = data.header.get("status")
    if status not in ("uncalibrated", "interrupted", "failed", "running"):
        return data
    return replace(data, notices=(Notice(f"run-{status}"), *data.notices))


def _claim(path: Path) -> Path:
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        with contextlib.suppress(FileExistsError):  # another run was quicker
            (path / "points").mkdir(parents=True)
            return path
    raise InputError(f"{path} exists, and a run never overwrites. Choose another --out.")


def _claim_new(stem: Path) -> Path:
    path, number = stem, 1
    stem.parent.mkdir(parents=True, exist_ok=True)
    while True:
        try:
            path.mkdir()
        except FileExistsError:
            number += 1
            path = stem.with_name(f"{stem.name}-{number}")
        else:
            return _claim(path)


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(Notice("run-unreadable", path=str(path), cause=error.strerror)) from None
