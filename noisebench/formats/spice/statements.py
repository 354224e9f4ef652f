"""A SPICE file as statements that know their place in it, so that an edit moves nothing else."""

import functools
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from noisebench.core.errors import InputError, unreadable
from noisebench.formats.text import read_bytes

_NO_CODE = r"[ \t\r]*(?:(?:[*$;#]|//).*)?\n"
_STATEMENT = re.compile(rf"^[ \t]*[.A-Za-z].*(?:\n(?:{_NO_CODE})*[ \t]*\+.*)*", re.MULTILINE)
_JOINED = re.compile(r"\\\\[ \t\r]*\n")
_BLANKED = re.compile(r"^[ \t]*(?:[*#].*|\+)|;.*|//.*|(?<!\S)\$.*|\\\\", re.MULTILINE)
_UNPRINTABLE = re.compile(r"[^ -~]")
_QUOTED = re.compile(r"""\{[^}]*\}|'[^']*'|"[^"]*\"""")
_ASSIGNED = re.compile(r"(?<![\w.])([a-z_]\w*)\s*=(?!=)\s*", re.IGNORECASE)
_WORD = re.compile(r"[^\s()]+")
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(meg|mil|[tgkmunpfa])?[a-z]*")
_SCALES = {"t": 1e12, "g": 1e9, "meg": 1e6, "k": 1e3, "mil": 25.4e-6, "m": 1e-3, "u": 1e-6}
_SCALES |= {"n": 1e-9, "p": 1e-12, "f": 1e-15, "a": 1e-18}
_OPENS_MODEL = re.compile(r"\s*\.model\s+[^\s(]+\s+\w+\s*\(", re.IGNORECASE)

Place = tuple[Path, int]  # of a statement: its file, and where it starts


def spice_number(text: str) -> float | None:
    found = _NUMBER.fullmatch(text.lower())
    return float(found[1]) * _SCALES.get(found[2], 1.0) if found else None


@dataclass(frozen=True, eq=False)
class Source:
    path: Path
    text: str  # a character for each byte, so that what is written back is what was read

    @functools.cached_property
    def statements(self) -> tuple["Statement", ...]:
        """All but comments and `.control` blocks."""
        return tuple(self._scan())

    def _scan(self) -> Iterator["Statement"]:
        text = _JOINED.sub(lambda found: " " * len(found[0]), self.text)
        in_control = False
        for found in _STATEMENT.finditer(text.replace("\xef\xbb\xbf", "   ")):
            keyword = found[0][:200].split(None, 1)[0].lower()
            if keyword.startswith((".control", ".endc")):
                in_control = keyword.startswith(".control")
            elif not in_control:
                yield Statement(self, found.start(), found.end(), keyword)


def read_source(path: Path) -> Source:
    try:
        path, status = path.resolve(), path.stat()
    except OSError as error:
        raise unreadable(path, error) from None
    return _read(path, status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=1024)
def _read(path: Path, *stamp: int) -> Source:
    """A run is analysed again after each point, and a kit is megabytes long."""
    if b"\0" in (raw := read_bytes(path)):
        raise InputError(f"{path} is no plain text, so ngspice cannot include it. Check the path.")
    return Source(path, raw.decode("latin-1"))


@dataclass(frozen=True, eq=False)
class Statement:
    source: Source
    start: int
    end: int
    keyword: str  # its first word, in lower case

    @property
    def raw(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def place(self) -> Place:
        return self.source.path, self.start

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @functools.cached_property
    def text(self) -> str:
        """On one line, without comments."""
        return one_line(self.raw)

    @functools.cached_property
    def words(self) -> list[str]:
        """Those before the first assignment: a model's name and type, an element's nodes."""
        head = one_line(self.raw[:400] if self.keyword == ".model" else self.raw)
        first = _ASSIGNED.search(head)
        words = _WORD.findall(head[: first.start()] if first else head)
        return [word for word in words if word.lower() != "params:"]

    @functools.cached_property
    def values(self) -> dict[str, str]:
        """By name in upper case."""
        text = self.text
        return {name: text[first:last] for name, first, last in _assignments(text)}

    def number(self, name: str, default: float) -> float | None:
        """None for an expression."""
        return spice_number(self.values[name]) if name in self.values else default

    def values_of(self, names: Iterable[str]) -> dict[str, str]:
        return {name: self.values[name] for name in names if name in self.values}

    def with_values(self, values: Mapping[str, str]) -> str:
        """As it stands in the file, in as many lines, with these values set."""
        raw, plain = self.raw, _blanked(self.raw)
        spans = _assignments(plain)
        edits = [(first, last, values[name]) for name, first, last in spans if name in values]
        stated = {name for name, _, _ in spans}
        if missing := [f"{name}={value}" for name, value in values.items() if name not in stated]:
            edits.append((end := _end(plain), end, " " + " ".join(missing)))
        for first, last, new in reversed(edits):
            breaks = "".join(f"{mark}+ " for mark in re.findall(r"\r?\n", raw[first:last]))
            raw = raw[:first] + new + breaks + raw[last:]
        return raw


def one_line(raw: str) -> str:
    return " ".join(_blanked(raw).split())


def _blanked(raw: str) -> str:
    """Of the same length, with blanks for comments, continuation marks and line ends."""
    plain = _BLANKED.sub(lambda found: " " * len(found[0]), raw)
    return _UNPRINTABLE.sub(" ", plain.replace("\xc2\xb5", "u ").replace("\xb5", "u"))


def _end(plain: str) -> int:
    body = plain.rstrip()
    return len(body) - bool(_OPENS_MODEL.match(body) and body.endswith(")"))


def _assignments(plain: str) -> list[tuple[str, int, int]]:
    """Each name, and where its value lies. That may be a bare expression, with blanks in it."""
    masked = _QUOTED.sub(lambda found: "0" * len(found[0]), plain)
    found = list(_ASSIGNED.finditer(masked))
    ends = [*(match.start() for match in found[1:]), _end(masked)]
    # Within a line, ngspice passes over a # as over any unknown word, and reads on.
    values = (
        masked[match.end() : end].partition("#")[0].rstrip(" ,")
        for match, end in zip(found, ends, strict=False)
    )
    return [
        (match[1].upper(), match.end(), match.end() + len(value))
        for match, value in zip(found, values, strict=True)
    ]
