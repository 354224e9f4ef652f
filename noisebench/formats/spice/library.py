"""A design kit's files, with `.lib` and `.include` followed. Nothing in them is run."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from noisebench.core.errors import InputError, suggest
from noisebench.formats.spice.statements import Source, Statement, read_source

_ARGUMENT = re.compile(r""""([^"\n]*)"|'([^'\n]*)'|(\S+)""")
_TYPICAL = re.compile(r"(^|_)(typical|typ|tt|t|tm|nom|nominal)(_|$)")
_CORNER = re.compile(r"(^|_)([fs]{1,2}|[hl]{2}|fast|slow|wcs|bcs|min|max|mc|mm|stat\w*)(_|$)")
_MAY_LINK = re.compile(r"\.(?:inc|lib)", re.IGNORECASE)
_DEEPEST = 50


@dataclass(frozen=True)
class Link:
    """A statement that names another file, or a section of one."""

    span: tuple[int, int]  # of the file's name with its quotes, within the source
    path: Path
    section: str | None


@dataclass(frozen=True)
class Library:
    root: Source
    sections: tuple[str, ...]  # of the root, in the order in which a deck names them
    statements: tuple[Statement, ...]
    links: tuple[Link, ...] = field(compare=False)  # those that were followed
    missing: tuple[str, ...] = field(compare=False)  # files and sections that were not found
    switches: Path | None = None  # a file of parameters that a deck includes ahead of the root

    @property
    def address(self) -> tuple[Path, tuple[str, ...], Path | None]:
        return self.root.path, self.sections, self.switches

    @property
    def is_one_file(self) -> bool:
        return not (self.sections or self.links or self.switches)

    @property
    def files(self) -> list[Source]:
        """Of every section. The root is first."""
        return reachable(self.root, *map(read_source, filter(None, [self.switches])))


def section_names(source: Source) -> list[str]:
    return list(dict.fromkeys(filter(None, map(_opened, source.statements))))


def is_typical(section: str) -> bool:
    return bool(_TYPICAL.search(section.lower()))


def is_corner(section: str) -> bool:
    return bool(_CORNER.search(section.lower()))


def link_of(statement: Statement) -> Link | None:
    is_lib = statement.keyword.startswith(".lib")
    if not (is_lib or statement.keyword.startswith(".inc")) or _opened(statement):
        return None
    arguments = list(_ARGUMENT.finditer(statement.raw))[1:]
    if not arguments:
        return None
    name = os.fsdecode(_unquoted(arguments[0]).encode("latin-1"))
    name = os.path.expanduser(os.path.expandvars(name))  # noqa: PTH111 (it never raises)
    path = statement.source.path.parent / name
    if not os.path.exists(path) and os.path.exists(name):  # noqa: PTH110 (it never raises)
        path = Path(name)
    first, last = (statement.start + place for place in arguments[0].span())
    section = _unquoted(arguments[1]) if is_lib and len(arguments) > 1 else None
    return Link((first, last), Path(os.path.realpath(path)), section)


def reachable(*roots: Source) -> list[Source]:
    """These files, and all that any of their sections name."""
    found = {source.path: source for source in roots}
    for source in (waiting := list(roots)):
        for link in links_in(source):
            if link.path not in found and os.path.isfile(link.path):  # noqa: PTH113 (it never raises)
                with contextlib.suppress(InputError):  # it matters only to a section that is read
                    waiting.append(found.setdefault(link.path, read_source(link.path)))
    return waiting


def links_in(source: Source) -> list[Link]:
    has_any = _MAY_LINK.search(source.text)  # other corners are megabytes that need no reading
    return [link for line in source.statements if (link := link_of(line))] if has_any else []


def read_library(root: Source, sections: Sequence[str], switches: Path | None = None) -> Library:
    """What a deck gets that names these sections of the file, or includes it if there are none."""
    known = {name.lower(): name for name in section_names(root)}
    for name in sections:
        if name.lower() not in known:
            remedy = suggest(name, known) if known else "It has none: leave card_section out."
            raise InputError(f'{root.path} has no section "{name}". {remedy}')
    links, missing, seen = list[Link](), list[str](), set[tuple[Path, str | None]]()

    def follow(source: Source, section: str | None, depth: int) -> Iterator[Statement]:
        if depth > _DEEPEST:
            raise InputError(f"{source.path} includes itself without end. Check its .include.")
        for statement in _within(source, section):
            if not (link := link_of(statement)):
                yield statement
            elif not os.path.isfile(link.path):  # noqa: PTH113 (it never raises)
                missing.append(str(link.path))
            else:
                links.append(link)
                inner, name = read_source(link.path), link.section and link.section.lower()
                if name and name not in map(str.lower, section_names(inner)):
                    missing.append(f"section {link.section} of {link.path}")
                elif name is None or (link.path, name) not in seen:
                    seen.add((link.path, name))
                    yield from follow(inner, name, depth + 1)

    wanted: list[str | None] = [name.lower() for name in sections] or [None]
    ahead = read_source(switches).statements if switches else ()
    statements = (*ahead, *(line for section in wanted for line in follow(root, section, 0)))
    names = tuple(known[name.lower()] for name in sections)
    return Library(root, names, statements, tuple(links), tuple(dict.fromkeys(missing)), switches)


def _within(source: Source, section: str | None) -> Iterator[Statement]:
    inside = None
    for statement in source.statements:
        if name := _opened(statement):
            inside = name.lower()
        elif statement.keyword.startswith(".endl"):
            inside = None
        elif inside == section:
            yield statement


def _opened(statement: Statement) -> str | None:
    """The name of the section that this statement opens."""
    if statement.keyword.startswith(".lib") and len(words := statement.text.split()) == 2:
        return words[1]
    return None


def _unquoted(found: re.Match[str]) -> str:
    return found[1] or found[2] or found[3] or ""
