"""The run folder. A point counts once its file is whole and the journal names it."""

import json
import math
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from noisebench.bench.data import Data, concatenate
from noisebench.bench.formats.exchange import format_exchange, parse_exchange
from noisebench.bench.formats.text import read_text
from noisebench.bench.measurement import MAIN_TABLE
from noisebench.errors import InputError, NoisebenchError
from noisebench.version import VERSION

FORMAT_VERSION = 1
RUNS = Path("runs")
_JOURNAL = "journal.jsonl"
_DOUBTS = {
    "uncalibrated": "A calibration check of this run failed: do not rely on these numbers.",
    "interrupted": "This run was not completed; `noisebench resume` goes on with it.",
    "failed": "This run failed before its end; `noisebench resume` goes on with it.",
}


def is_run_folder(path: Path) -> bool:
    return (path / _JOURNAL).is_file()


class RunFolder:
    def __init__(self, path: Path) -> None:
        if not is_run_folder(path):
            raise InputError(f"{path} is no run folder: it has no {_JOURNAL}. Check the path.")
        self.path = path
        self.entries = _read_journal(path / _JOURNAL)
        self.start = self.entries[0]
        if self.start["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was made by a newer noisebench. Upgrade to open it.")
        self._points: dict[str, Data] = {}

    @classmethod
    def create(cls, path: Path | None, name: str, **facts: Any) -> "RunFolder":
        now = datetime.now().astimezone()
        start = {"kind": "start", "format_version": FORMAT_VERSION, "noisebench": VERSION}
        start |= {"time": now.isoformat(timespec="seconds"), "name": name, **facts}
        with _disk_errors(path or RUNS):
            path = _claim(path) if path else _claim_new(RUNS / f"{now:%Y%m%d-%H%M%S}-{name}")
            write_whole(path / _JOURNAL, to_json(start) + "\n")
        return cls(path)

    @property
    def status(self) -> str:
        last = [entry for entry in self.entries if entry["kind"] in ("end", "resume")][-1:]
        return str(last[0].get("status", "interrupted")) if last else "interrupted"

    def of_kind(self, kind: str) -> list[dict[str, Any]]:
        return [entry for entry in self.entries if entry["kind"] == kind]

    def log(self, kind: str, **facts: Any) -> None:
        time = datetime.now().astimezone().isoformat(timespec="seconds")
        line = to_json({"kind": kind, "time": time, **facts})
        with _disk_errors(self.path), (self.path / _JOURNAL).open("ab+") as journal:
            journal.seek(-1, os.SEEK_END)
            fresh_line = b"" if journal.read(1) == b"\n" else b"\n"  # after a torn write
            journal.write(fresh_line + line.encode() + b"\n")
            journal.flush()
            os.fsync(journal.fileno())
        self.entries.append(json.loads(line))

    def write(self, name: str, text: str) -> None:
        with _disk_errors(self.path):
            write_whole(self.path / name, text)

    def keep_copy(self, original: str) -> str:
        """Copy a file or folder that the profile names. Returns its name within the run."""
        source = Path(original)
        name = f"inputs/{source.name}"
        with _disk_errors(self.path):
            (self.path / "inputs").mkdir(exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, self.path / name, dirs_exist_ok=True)
            elif source.resolve() != (self.path / name).resolve():
                shutil.copyfile(source, self.path / name)
        return name

    def add_point(self, table: str, key: str, rows: Data, **facts: Any) -> None:
        """A later point with the same table and key replaces the earlier, whose file stays."""
        name = f"points/{len(self.of_kind('point')) + 1:04d}-{table}.csv"
        self.write(name, format_exchange(rows))
        self.log("point", table=table, key=key, file=name, **facts)

    def keys(self, table: str) -> list[str]:
        return list(self._files().get(table, {}))

    def table(self, name: str) -> Data | None:
        return self.tables().get(f"{name}.csv")

    def tables(self) -> dict[str, Data]:
        """Every table, by the name of the file that it gets when the run ends."""
        return {
            f"{table}.csv": concatenate([self._point(file) for file in files.values()])
            for table, files in self._files().items()
        }

    def data(self, live: bool = False) -> Data | None:
        """The main table, with the changes that the operator made to the analysis."""
        tables = self.tables()
        data = tables.get(f"{MAIN_TABLE}.csv")
        if data is None:
            return None
        for entry in self.of_kind("adjustment"):
            data = data.with_header(entry["header"])
        data = replace(data, source=str(self.path), folder=self.path, siblings=tables)
        return data if live else with_status(data.with_header({"status": self.status}))

    def _files(self) -> dict[str, dict[str, str]]:
        files: dict[str, dict[str, str]] = {}
        for entry in self.of_kind("point"):
            files.setdefault(entry["table"], {})[entry["key"]] = entry["file"]
        return files

    def _point(self, file: str) -> Data:
        if file not in self._points:
            path = self.path / file
            self._points[file] = parse_exchange(read_text(path), str(path))
        return self._points[file]


def with_status(data: Data) -> Data:
    """Data from a run that did not complete carries a warning, wherever its file has gone."""
    doubt = _DOUBTS.get(data.header.get("status", ""))
    return replace(data, warnings=(doubt, *data.warnings)) if doubt else data


def to_json(value: Any, indent: int | None = None) -> str:
    """JSON with null for whatever is not finite."""

    def plain(item: Any) -> Any:
        item = item.tolist() if hasattr(item, "tolist") else item
        if isinstance(item, dict):
            return {key: plain(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return [plain(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value), indent=indent, allow_nan=False, default=str)


def write_whole(path: Path, text: str) -> None:
    """Replace a file so that it is never seen half written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _read_journal(path: Path) -> list[dict[str, Any]]:
    entries = []
    for line in path.read_bytes().splitlines():
        try:
            entries.append(json.loads(line))
        except ValueError:
            continue  # a torn write; the entry never counted
    if not entries or not isinstance(entries[0], dict) or "format_version" not in entries[0]:
        raise InputError(f"{path}, line 1 is damaged. `fit` can still read the files in points/.")
    return entries


def _claim(path: Path) -> Path:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists, and a run never overwrites. Choose another --out.")
    (path / "points").mkdir(parents=True)
    return path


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


@contextmanager
def _disk_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise NoisebenchError(
            f"Cannot write to {path}: {error.strerror}. Free some space, or choose another --out."
        ) from None
