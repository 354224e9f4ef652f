"""The fitted kit: copies of the files that change, a patch, and the lines that a deck needs."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noisebench.analysis.flicker.kit import Kit
from noisebench.analysis.flicker.traces import size_label
from noisebench.core.data import Data, is_simulated
from noisebench.core.errors import InputError
from noisebench.core.progress import announce
from noisebench.core.view import Table
from noisebench.formats.spice import patch
from noisebench.formats.spice.kit import family

_INCLUDE, _PATCH = "model.lib", "noise.patch"
_BLANK_IN_LIBRARY = re.compile(r'^[ \t]*\.lib[ \t]+"[^"\n]* ', re.IGNORECASE | re.MULTILINE)
_LONGEST_CARD = 20_000  # characters; a longer file is not shown


def deliver(
    data: Data, kit: Kit, values: Mapping[str, str], comments: list[str], warnings: list[str]
) -> tuple[str, dict[str, Any]]:
    """The card's text, and the JSON that says what was fitted and where the output is."""
    library, models = kit.device.library, [own.model for own in kit.placed.values()]
    if data.choice("card_bins", ("fitted", "all")) == "all":
        models = [own for own in kit.device.models if family(own) == family(models[0])]
    changes = dict.fromkeys(models, values)
    names = [model.words[1] for model in changes]
    where = ", ".join(names) if len(names) < 5 else f"{len(names)} bins of {family(models[0])}"
    notes = [*comments, " ".join(map("=".join, values.items())), f"Set in {where}"]
    marks = ["SIMULATED"] * is_simulated(data)
    described: dict[str, Any] = {
        "file": str(library.root.path),
        "sections": list(library.sections),
        "switches": library.switches and str(library.switches),
        "device": kit.device.name,
        "bins": [
            {
                "width_m": size and size[0],
                "length_m": size and size[1],
                "model": own.model.words[1],
                "file": str(own.model.source.path),
                "line": own.model.line,
            }
            for size, own in kit.placed.items()
        ],
        "changed": names,
        "values": dict(values),
        **dict.fromkeys(("include", "library", "patch")),
        "patch_folder": str(patch.patch_folder(library, changes)),
    }
    lines = _commented(["The fitted kit is written at the end of a run, and by `noisebench fit`"])
    if folder := _folder(data):
        head = _commented([*marks, *notes])
        files = {
            name: _headed(head, text)
            for name, text in patch.copies(library, changes, folder).items()
        }
        files[_PATCH] = head.replace("* ", "# ") + patch.unified_diff(library, changes)
        copy = folder / next(iter(patch.copy_names(library, changes).values()))
        uses = [f'.lib "{copy}" {name}\n' for name in library.sections] or [f'.include "{copy}"\n']
        uses = [f'.include "{library.switches}"\n'] * bool(library.switches) + uses
        use = _commented(["In your deck, in place of the lines that name the kit:"]) + "".join(uses)
        include = head + os.fsencode(use).decode("latin-1")
        if any(_BLANK_IN_LIBRARY.search(text) for text in (use, *files.values())):
            # ngspice 39 reads a path with a blank in .include, but not in .lib.
            include = head + patch.flattened(library, changes)
            use = f'{use.splitlines()[0]}\n.include "{folder / _INCLUDE}"\n'
        if data.is_given("card_out"):
            _write(kit, folder, {**files, _INCLUDE: include}, warnings)
        # A stored run that is analysed with other options must not point at its first fit.
        if all(_holds(folder / name, text) for name, text in files.items()):
            lines = use
            paths = {"include": folder / _INCLUDE, "library": copy, "patch": folder / _PATCH}
            described |= {key: str(path) for key, path in paths.items()}
    root = library.root
    short = len(root.text) < _LONGEST_CARD and not library.sections
    if short and all(model.source is root for model in changes):  # a card, handed back whole
        lines = patch.changed_text(root, changes).encode("latin-1").decode(errors="replace")
        lines = "".join(c for c in lines if c.isprintable() or c in "\n\t")
    return (_commented(notes) + lines).rstrip("\n"), described


def kit_table(described: Mapping[str, Any]) -> Table:
    rows = [("Device", described["device"])]
    rows += [("Sections", ", ".join(described["sections"]))] * bool(described["sections"])
    if switches := described.get("switches"):
        rows.append(("Read ahead of it", Path(switches).name))
    for own in described["bins"]:
        size = own["width_m"] and f" for {size_label((own['width_m'], own['length_m']))}"
        place = f"{Path(own['file']).name}, line {own['line']}"
        rows.append((f"Bin{size}" if size else "Model", f"{own['model']} ({place})"))
    outputs = {"include": "Include in your deck", "patch": "Or patch a copy with"}
    rows += [(label, _short(described[key])) for key, label in outputs.items() if described[key]]
    return Table("Design kit", ("What", "Which"), tuple(rows))


def _short(path: str) -> str:
    return min(path, os.path.relpath(path), key=len)


def _folder(data: Data) -> Path | None:
    """`{name}` and `{path}` in card_out stand for the data's, so that each fit has its own.

    `{run}` is the run's folder, wherever that is moved to.
    """
    if not (given := data.header.get("card_out")):
        return None
    if given.startswith("{run}/"):
        return Path(os.path.realpath(data.folder / given.removeprefix("{run}/")))
    source = Path(re.sub(r" and \d+ more$", "", data.source))
    for key, text in (("{name}", source.stem), ("{path}", str(source))):
        given = given.replace(key, re.sub(r"[^\w-]+", "-", text).strip("-") or "fitted")
    path = Path(os.path.expanduser(given))  # noqa: PTH111 (it never raises)
    return Path(os.path.realpath(path if data.is_given("card_out") else data.folder / path))


def _commented(lines: list[str]) -> str:
    return "".join(f"* {line.encode('ascii', 'replace').decode()}\n" for line in lines)


def _headed(head: str, text: str) -> str:
    return head + text.removeprefix("\xef\xbb\xbf")


def _holds(path: Path, text: str) -> bool:
    try:
        return path.read_bytes() == text.encode("latin-1")
    except OSError:
        return False


def _write(kit: Kit, folder: Path, files: Mapping[str, str], warnings: list[str]) -> None:
    announce(f"Writing the fitted kit to {_short(str(folder))}")
    library = kit.device.library
    read = {library.root.path, *(link.path for link in library.links)}
    if clash := next((name for name in files if (folder / name).resolve() in read), None):
        raise InputError(
            f"{folder / clash} is part of the kit that is being fitted, and is never changed. "
            "Name another folder with --out."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            draft = folder / f".{name}.part"
            draft.write_bytes(text.encode("latin-1"))
            draft.replace(folder / name)
    except OSError as error:
        warnings.append(
            f"The fitted kit cannot be written to {folder}: {error.strerror}. "
            "Name another folder with --out."
        )
