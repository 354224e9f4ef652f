"""One device of a design kit, and as much of the kit as it rests on."""

import contextlib
import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from noisebench.core.errors import InputError, suggest
from noisebench.core.notices import Notice
from noisebench.formats.spice.library import (
    Library,
    is_corner,
    is_typical,
    read_library,
    section_names,
)
from noisebench.formats.spice.statements import Source, Statement, read_source, spice_number

Block = tuple[Statement, ...]  # one statement, or a whole subcircuit

_CONDITIONS = (".if", ".elseif", ".else", ".endif")
# Nothing else is handed to a simulator: no command, and no code model, which may start a program.
_PASSED = (".param", ".func", ".model", ".subckt", ".ends", ".global", *_CONDITIONS)
_ELEMENTS = "bcdefghijklmnqrstvwxz"
OPTIONS = ("SCALE", "TNOM", "WNFLAG")
_NAME = re.compile(r"(?<![\w.])[a-z_]\w*+(?!\s*=(?!=))")
_VARIABLE = re.compile(r"(?<![\w.])[a-z_]\w*+(?!\s*(?:\(|=(?!=)))")
_BUILT_IN = {"temper", "hertz", "time", "pi", "e", "params"}
_RANDOM = re.compile(r"\b(?:(a?gauss)|a?unif)\s*\(", re.IGNORECASE)
_LARGEST_NEIGHBOUR = 200_000  # bytes; switches and corners stand in short files
_SETS = re.compile(rb"(?im)^[ \t]*\.param")
_NOMINAL = ".func nominal_of3(a,b,c) {a}\n.func nominal_of2(a,b) {a}"


@dataclass(frozen=True)
class Kind:
    name: str  # the type of its `.model`: npn, nmos, d, …
    others: str = ""  # a pattern of further types, such as those of compiled models
    polar: bool = False  # whether their TYPE tells n from p

    def holds(self, statement: Statement) -> bool:
        if statement.keyword != ".model" or len(statement.words) < 3:
            return False
        if not re.fullmatch(self.others, own := statement.words[2].lower()):
            return own == self.name
        sign = statement.number("TYPE", 1) if self.polar else None
        return sign is None or (sign <= 0) == self.name.startswith("p")


@dataclass(frozen=True)
class KitDevice:
    library: Library
    name: str
    kind: Kind
    body: Block  # of its subcircuit; empty for a model
    models: tuple[Statement, ...]  # of its kind, every bin; the main transistor's first
    needed: tuple[Statement, ...]
    deck_options: Mapping[str, float] = field(default_factory=dict)  # they go before the kit's

    @property
    def parameters(self) -> set[str]:
        """Those that the subcircuit takes, in upper case."""
        return {name for s in self.body if s.keyword in (".subckt", ".param") for name in s.values}

    @property
    def undefined(self) -> frozenset[str]:
        return _undefined(self.needed)

    @functools.cached_property
    def options(self) -> dict[str, float]:
        stated = (line for line in self.library.statements if line.keyword.startswith(".opt"))
        values = {name: value for line in stated for name, value in line.values.items()}
        numbers = {name: spice_number(values.get(name, "").partition(" ")[0]) for name in OPTIONS}
        known = {name: value for name, value in numbers.items() if value is not None}
        return {**known, **self.deck_options}

    @property
    def neighbours(self) -> list[Path]:
        """The files in the kit's folder that set a parameter which the device lacks."""
        root = self.library.root.path
        wanted, found = set(map(str.upper, self.undefined)), []
        read = {root, *(link.path for link in self.library.links)}
        for source in parameter_files(root.parent) if wanted else ():
            lines = (line for line in source.statements if line.keyword == ".param")
            if source.path not in read and any(wanted & line.values.keys() for line in lines):
                found.append(source.path)
        return found

    def netlist(self, replaced: Mapping[Statement, str]) -> str:
        """For a simulator, with every statistical parameter at its nominal value."""
        lines = [f".option {name.lower()}={value:g}" for name, value in self.options.items()]
        text = "\n".join(filter(None, (*lines, *(replaced.get(s, s.text) for s in self.needed))))
        text, count = _RANDOM.subn(lambda found: f"nominal_of{3 if found[1] else 2}(", text)
        return f"{_NOMINAL}\n{text}" if count else text


def stem(model: Statement) -> str:
    """Its name without the number of its bin."""
    return re.sub(r"\.\d+$", "", "".join(model.words[1:2]).lower())


def find_device(root: Source, kind: Kind, name: str | None, sections: Sequence[str]) -> KitDevice:
    """With no section named, the typical one. Sections that it rests on are added."""
    others = sorted(section_names(root), key=lambda s: (not is_typical(s), is_corner(s)))
    library = read_library(root, sections)
    if not sections and others and not _offers(library, kind, name):
        library = _default_section(library, others, kind, name)
    device = _device(library, kind, name or _only_name(library, kind))
    for section in others if library.sections else ():
        if not device.undefined:
            break
        if section not in device.library.sections and not is_corner(section):
            defined = _index(read_library(root, [section])).keys()
            if defined & device.undefined and device.name.lower() not in defined:
                wider = read_library(root, [section, *device.library.sections])
                device = _device(wider, kind, device.name)
    return device


def in_other_sections(device: KitDevice) -> Iterator[tuple[str, tuple[Statement, ...]]]:
    """The models that each of them has for the same device."""
    root, names = device.library.root, (device.name.lower(), stem(device.models[0]))
    for section in (name for name in section_names(root) if name not in device.library.sections):
        with contextlib.suppress(InputError):  # it has no such device
            library = read_library(root, [section])
            if name := next(filter(_index(library).get, names), None):
                yield section, _device(library, device.kind, name).models


def with_switches(device: KitDevice) -> KitDevice:
    """Many kits leave it to the deck to include their switches. Only a sole candidate is taken."""
    library, completed = device.library, {}
    for path in device.neighbours:
        wider = read_library(library.root, library.sections, path)
        completed[path] = _device(wider, device.kind, device.name)
    valid = [one for path, one in completed.items() if not (one.undefined or is_corner(path.stem))]
    return valid[0] if len(completed) == len(valid) == 1 else device


def parameter_files(folder: Path) -> list[Source]:
    """Those that hold nothing but parameters and options, as a kit's switches do."""
    found = []
    with contextlib.suppress(OSError):
        for path in sorted(folder.iterdir()):
            small = path.is_file() and path.stat().st_size < _LARGEST_NEIGHBOUR
            if small and _SETS.search(path.read_bytes()):
                with contextlib.suppress(InputError):
                    found.append(read_source(path))
    alone = (".param", ".opt")
    return [one for one in found if all(line.keyword.startswith(alone) for line in one.statements)]


def _default_section(whole: Library, sections: list[str], kind: Kind, name: str | None) -> Library:
    """Where it is not found, the first is returned, whose names the error can then offer."""
    having = []
    for section in sections:
        if _offers(library := read_library(whole.root, [section]), kind, name):
            if is_typical(section):
                return library
            having.append(library)
    if len(having) > 1:
        names = [library.sections[0] for library in having[:12]]
        where = {"source": str(whole.root.path), "device": name or kind.name}
        raise InputError(Notice("several-sections", **where, names=names))
    libraries = (read_library(whole.root, [section]) for section in sections)
    return having[0] if having else next((one for one in libraries if _names(one, kind)), whole)


def _offers(library: Library, kind: Kind, name: str | None) -> bool:
    return name.lower() in _index(library) if name else bool(_names(library, kind))


def _only_name(library: Library, kind: Kind) -> str:
    """Of a subcircuit and the model within it, the subcircuit is what a deck uses."""
    names = _names(library, kind)
    if not names:
        remedy = "Check the file and the device."
        raise _not_found(library, f"has no .model of type {kind.name}", remedy)
    outer = [name for name in names if _subcircuit(_index(library)[name.lower()])]
    inner = {stem(model) for name in outer for model in _device(library, kind, name).models}
    names = [name for name in names if name in outer or name.lower() not in inner]
    if len(names) > 1:
        source = str(library.root.path)
        raise InputError(Notice("several-models", source=source, kind=kind.name, names=names[:12]))
    return names[0]


def _names(library: Library, kind: Kind) -> list[str]:
    index = _index(library)
    models = {name for name, blocks in index.items() if any(kind.holds(b[0]) for b in blocks)}
    found = []
    for name, blocks in index.items():
        if body := _subcircuit(blocks):
            inner = (line for block in blocks for line in block)
            if any(kind.holds(line) or refers_to(line) in models for line in inner):
                found.append(body[0].words[1])
        elif name in models:
            found.append(blocks[0][0].words[1][: len(name)])
    return found


def _not_found(library: Library, what: str, remedy: str) -> InputError:
    if not any(line.keyword[0] == "." for line in library.root.statements):
        remedy = (
            "It holds no SPICE statement: it may be empty, encrypted, in Spectre's syntax, or "
            "saved with CR alone between its lines. Give the kit's ngspice or HSPICE file."
        )
    where = f", section {' and '.join(library.sections)}," if library.sections else ""
    lacking = f" It includes {library.missing[0]}, which is not found." if library.missing else ""
    return InputError(f"{library.root.path}{where} {what}.{lacking} {remedy}")


@functools.lru_cache(maxsize=64)
def _device(library: Library, kind: Kind, name: str) -> KitDevice:
    index = _index(library)
    if (start := re.sub(r"\.\d+$", "", name.lower())) not in index:
        known = _names(library, kind)
        remedy = suggest(name, known) if known else "Check the file, the section and the device."
        raise _not_found(library, f'has no model or subcircuit "{name}"', remedy)
    kept, blocks = set[Block](), _blocks(library)
    wanted = [*index[start], *(block for block in blocks if _is_condition(block[0]))]
    while wanted:
        if (block := wanted.pop()) not in kept:
            kept.add(block)
            names = {n for s in block for n in (*_NAME.findall(s.text.lower()), refers_to(s))}
            wanted += (other for found in names for other in index.get(found, ()))
    lines = [line for block in blocks if block in kept for line in block]
    if foreign := next((line for line in lines if line.keyword[0] == "a"), None):
        raise InputError(
            f"{foreign.source.path}, line {foreign.line}: {name} holds the code model "
            f"{foreign.words[0]}, which is not run here. Name the .model of its transistor instead."
        )
    elements = (line.text.lower() for line in lines if line.keyword[0] != ".")
    used = {start, *(word for text in elements for word in re.split(r"[\s()=]", text))}
    idle = {line for line in lines if line.keyword == ".model" and stem(line) not in used}
    needed = tuple(line for line in lines if _is_passed(line) and line not in idle)
    models = [line for line in dict.fromkeys(needed) if kind.holds(line)]
    if not models:
        listed = ", ".join(_names(library, kind)[:12])
        remedy = f"Check the device, or choose from: {listed}." if listed else "Check the device."
        raise _not_found(library, f"has no .model of type {kind.name} in {name}", remedy)
    body = _subcircuit(index[start])
    gate = [word.lower() for line in body[:1] for word in line.words[3:4]]
    driven = {refers_to(line) for line in body[1:] if [w.lower() for w in line.words[2:3]] == gate}
    models.sort(key=lambda model: stem(model) not in driven)
    return KitDevice(library, name[: len(start)], kind, body, tuple(models), needed)


@functools.lru_cache(maxsize=64)
def _undefined(needed: Block) -> frozenset[str]:
    used, defined = set[str](), set(_BUILT_IN)
    for line in needed:
        text = line.text.lower()
        if line.keyword == ".func" or (line.keyword == ".param" and line.words[1:]):
            defined.update(word for words in line.words for word in words.lower().split(","))
        if line.keyword in (".param", ".subckt"):
            defined.update(map(str.lower, line.values))
        if line.keyword in (".model", ".subckt"):
            defined.add(stem(line))
        if line.keyword[0] in ".djmnqx":  # a source's expression also names nodes
            used.update(_VARIABLE.findall(text if _is_condition(line) else text.partition("=")[2]))
            used.add(refers_to(line))
    return frozenset(used - defined - {""})


@functools.lru_cache(maxsize=64)
def _index(library: Library) -> dict[str, list[Block]]:
    """What is defined outside subcircuits, by name."""
    index: dict[str, list[Block]] = {}
    for block in _blocks(library):
        first, names = block[0], []
        if first.keyword in (".model", ".subckt", ".func", ".global", ".param"):
            names = [stem(first)] if first.words[1:] else []
        if first.keyword == ".param":
            names += map(str.lower, first.values)
        for name in names:
            index.setdefault(name, []).append(block)
    return index


@functools.lru_cache(maxsize=64)
def _blocks(library: Library) -> list[Block]:
    blocks, block, depth = [], [], 0
    for statement in library.statements:
        block.append(statement)
        depth += (statement.keyword == ".subckt") - (statement.keyword == ".ends")
        if depth <= 0:
            blocks.append(tuple(block))
            block, depth = [], 0
    return blocks


def _subcircuit(blocks: list[Block]) -> Block:
    return next((block for block in blocks if block[0].keyword == ".subckt"), ())


def _is_condition(statement: Statement) -> bool:
    return statement.keyword.partition("(")[0] in _CONDITIONS


def _is_passed(statement: Statement) -> bool:
    return statement.keyword.partition("(")[0] in _PASSED or statement.keyword[0] in _ELEMENTS


def refers_to(element: Statement) -> str:
    """The model or subcircuit of a transistor, a diode or an instance."""
    if element.keyword[0] not in "djmnqrx":
        return ""
    names = (word.lower() for word in reversed(element.words) if spice_number(word) is None)
    return next(names, "")
