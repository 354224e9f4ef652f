"""A run's journal: one JSON object a line, only ever added to, and read from disk when asked."""

import json
import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from noisebench.core.files import to_json

JOURNAL, RESULT, CARD = "journal.jsonl", "result.json", "model.lib"
NOTIFY_LOG = "notify.log"  # what NOISEBENCH_NOTIFY said where it failed
MAIN_TABLE = "data"  # the table of a run that the analysis is given

Entry = dict[str, Any]


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self, *kinds: str) -> Iterator[Entry]:
        """The entries of these kinds, or all. A torn line never counted, and is passed over."""
        marks = [f'"{kind}"'.encode() for kind in kinds]
        with self.path.open("rb") as lines:
            for line in lines:
                if marks and not any(mark in line for mark in marks):
                    continue
                try:
                    entry = json.loads(line)
                except (ValueError, RecursionError):
                    continue
                known = isinstance(entry, dict) and "kind" in entry
                if known and (not kinds or entry["kind"] in kinds):
                    yield _with_kind(entry) if entry["kind"] == "check" else entry

    def append(self, kind: str, **facts: Any) -> None:
        time = datetime.now().astimezone().isoformat(timespec="seconds")
        line = to_json({"kind": kind, "time": time, **facts})
        with self.path.open("ab+") as file:
            file.seek(-1, os.SEEK_END)
            fresh_line = b"" if file.read(1) == b"\n" else b"\n"  # after a torn write
            file.write(fresh_line + line.encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())

    def end(self) -> Entry | None:
        """That of the last sitting, if it has written one."""
        last = list(self.read("end", "resume"))[-1:]
        return last[0] if last and last[0]["kind"] == "end" else None

    def standing(self) -> tuple[str, bool]:
        """The run's status, and whether that is final.

        A check that fails after points were measured condemns them. Calibrating again and then
        passing would say nothing about those points, so such a run cannot be resumed.
        """
        ended = None  # the status that the last sitting ended with
        failed = condemned = measured = was_complete = False
        for entry in self.read("resume", "point", "check", "end"):
            match entry["kind"]:
                case "resume":
                    ended, measured = None, False
                case "point" if entry["table"] == MAIN_TABLE:
                    measured, failed, condemned = True, False, False
                case "check":
                    failed = not entry["check"]["passed"]
                    condemned = failed and (measured or entry["check"]["closing"])
                case "end":
                    ended = entry["status"]
                    was_complete |= ended == "complete"
                    if ended == "complete":
                        failed = condemned = False
        return "uncalibrated" if failed else ended or "interrupted", condemned or was_complete


def _with_kind(entry: Entry) -> Entry:
    """The first release told a check's kind, and whether it closes a lot, by its name alone."""
    check = entry["check"]
    kind, *rest = check["name"].split()
    return entry | {"check": {"kind": kind, "closing": "after" in rest, **check}}
