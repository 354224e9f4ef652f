"""The card's text, and the files of a fitted kit. None of them names a file outside its folder."""

import math
import os
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from noisebench.analysis.cards import trap
from noisebench.analysis.cards.changing import plus, times
from noisebench.analysis.cards.measured import Bias
from noisebench.analysis.cards.options import CardOptions
from noisebench.core import files
from noisebench.core.data import Data, is_simulated
from noisebench.core.errors import InputError
from noisebench.core.labels import card_comments
from noisebench.core.notices import Notice
from noisebench.core.progress import announce
from noisebench.core.view import Card, Draws, Flicker, Reshape
from noisebench.formats.spice import patch
from noisebench.formats.spice.library import Library, reachable, read_library
from noisebench.formats.spice.statements import Place, read_source

_INCLUDE, _PATCH = "model.lib", "noise.patch"
_PURPOSE = "a model card"
_WIDEST_LINE = 76
_LONGEST_SHOWN = 20_000  # characters
OURS: Place = Path(), 0  # of a model that is not the user's


@dataclass(frozen=True)
class Written:
    """A card, light enough for each site of a lot to hold: a kit is read when it is needed."""

    title: str
    changes: Mapping[Place, Mapping[str, str]]
    levels: Sequence[str]  # the parameters that a lot scales
    remarks: Sequence[str]  # that hold for a scaled card too
    model: tuple[str, str] = ("", "")  # the name and type of a model of ours
    kit: tuple[Path, tuple[str, ...], Path | None] | None = None  # its root, sections and switches
    ahead: str = ""
    area: str = ""  # the measured area over an instance's, where the models can tell
    flicker: Flicker | None = None
    ends: tuple[str, str] = ("", "")  # the terminals that the noise flows between

    @property
    def library(self) -> Library | None:
        return self.kit and read_library(read_source(self.kit[0]), *self.kit[1:])

    def text(self, comments: Sequence[str]) -> str:
        """A character for each byte."""
        head = commented([*comments, *self.remarks]) + self.ahead
        library = self.library
        return head + (patch.flattened(library, self.changes) if library else self._model() + "\n")

    def _model(self) -> str:
        pairs = " ".join(map("=".join, self.changes[OURS].items()))
        # A line that the console had to fold would not paste.
        folded = partial(textwrap.fill, subsequent_indent="+ ", break_on_hyphens=False)
        statement = f".model {' '.join(self.model)} ({pairs})"
        return folded(statement, _WIDEST_LINE, break_long_words=False)

    def card(self, comments: Sequence[str], use: str = "") -> Card:
        """A long one is shown by its comments, and how to `use` its file."""
        root = self.kit and read_source(self.kit[0])
        is_long = root and (len(root.text) > _LONGEST_SHOWN or len(reachable(root)) > 1)
        if is_long or (self.kit and any(self.kit[1:])):
            pairs = " ".join(map("=".join, next(iter(self.changes.values())).items()))
            unwritten = [pairs, "The kit is written at the end of a run, and by `noisebench fit`"]
            shown = commented([*comments, *self.remarks]) + (use or commented(unwritten))
        else:
            shown = self.text(comments).encode("latin-1").decode(errors="replace")
            shown = "".join(char for char in shown if char.isprintable() or char in "\n\t")
        whole = partial(self.content, comments) if root else None
        text = shown.rstrip("\n")
        card = Card(self.title, text, scaled=self.scaled, whole=whole, flicker=self.flicker)
        if root or self.ahead:
            return card
        return replace(card, statement=self._model(), head=commented([*comments, *self.remarks]))

    def content(self, comments: Sequence[str]) -> bytes:
        return self.text(comments).encode("latin-1")

    def scaled(self, draws: Draws, name: str, comments: Sequence[str], shape: Reshape) -> Card:
        """See `Card.scaled`."""
        draws = [(share, factor * shape.factor, sigma) for share, factor, sigma in draws]
        is_drawn = len(draws) > 1 or draws[0][2] > 0
        ahead, factor = _monte_carlo(draws, name, self.area) if is_drawn else ("", draws[0][1])
        if shape.bursts:
            biases = [Bias(current, trap=(plateau, at)) for current, plateau, at in shape.bursts]
            ahead += trap.subcircuit(biases, name, *self.ends, run=False)
        names = self.flicker.exponents if self.flicker else ()
        steps = dict(zip(names, (shape.af, shape.ef), strict=False))
        factors = {"RE": shape.re, **dict.fromkeys(self.levels, factor)}
        changes = {
            place: {
                key: times(text, factors[key]) if key in factors else plus(text, steps.get(key, 0))
                for key, text in own.items()
            }
            for place, own in self.changes.items()
        }
        scaled = replace(self, changes=changes, model=(name, self.model[1]), ahead=ahead)
        return scaled.card(comments)


def _monte_carlo(draws: Draws, name: str, area: str) -> tuple[str, str]:
    """The parameters that are drawn, once for all of a model's amplitudes; and the factor."""
    terms, below = [], 0.0
    for number, (share, factor, sigma) in enumerate(draws, 1):
        above = below + share if number < len(draws) else 2
        chosen = f"({name}_pick>={below:.4g})*({name}_pick<{above:.4g})*" * (len(draws) > 1)
        spread = f"{sigma:.5g}*{name}_draw"
        if area:  # traps add up, so the mean stays, and the variance goes as 1/area
            variance = f"log(1+{math.expm1(sigma**2):.5g}*{area})"
            spread = f"sqrt({variance})*{name}_draw+({sigma**2:.5g}-{variance})/2"
        terms.append(f"{chosen}{factor:.6g}*exp({spread})")
        below = above
    # A random parameter is drawn anew at each use, but another that is set to it keeps one draw.
    laws = [("draw", "agauss(0,1,1)"), *[("pick", "aunif(0.5,0.5)")] * (len(draws) > 1)]
    held = ".param {0}_{1}_anew={2}\n.param {0}_{1}={0}_{1}_anew\n"
    return "".join(held.format(name, *law) for law in laws), f"({'+'.join(terms)})"


def commented(lines: Sequence[str]) -> str:
    return "".join(f"* {re.sub('[^ -~]', '?', line)}\n" for line in lines)


@dataclass(frozen=True)
class Output:
    folder: Path | None
    asked: bool  # else the folder is that of a stored run's fit, which stays as it is
    in_run: bool
    is_current: bool  # what lies there is this fit, or will be
    marks: str  # comments that head each file

    def deliver(self, written: Written, comments: Sequence[str]) -> dict[str, str | None]:
        """The paths of the fitted kit, where there is one."""
        paths: dict[str, str | None] = dict.fromkeys(("include", "library", "patch"))
        if not (self.folder and self.is_current and (library := written.library)):
            return paths
        names = _INCLUDE, patch.fitted_name(library.root.path), _PATCH
        if self.asked:
            notes, changes = [*comments, *written.remarks], written.changes
            texts = {
                name: commented(notes) + text.removeprefix("\xef\xbb\xbf").removesuffix("\n") + "\n"
                for name, text in patch.fitted_copies(library, changes).items()
            }
            texts[_PATCH] = commented(notes) + patch.unified_diff(library, changes)
            self._write(self.folder, library, {**texts, _INCLUDE: written.text(comments)})
        found = (self.folder / name for name in names)
        return {key: str(p) if p.is_file() else None for key, p in zip(paths, found, strict=True)}

    def _write(self, folder: Path, library: Library, texts: Mapping[str, str]) -> None:
        announce(f"Writing the fitted kit to {shortest(str(folder))}")
        read = {source.path for source in library.files}
        for path in (folder / name for name in texts):
            if path.resolve() in read:
                raise InputError(Notice("output-is-the-kit", path=str(path)))
            if not self.in_run:
                files.require_ours(path, _PURPOSE)
        self.remove_earlier(library.root.path)
        write = files.write_whole if self.in_run else partial(files.write_output, purpose=_PURPOSE)
        for name, text in texts.items():
            write(folder / name, self.marks.encode(errors="replace") + text.encode("latin-1"))

    def remove_earlier(self, card: Path | None) -> None:
        """An earlier device's fit must not pass for this one's. What `card` rests on stays."""
        if not (self.asked and (folder := self.folder)):
            return
        paths = (folder / _INCLUDE, folder / _PATCH, *folder.glob("*-fitted*"))
        earlier = {path for path in paths if files.is_ours(path, _PURPOSE)}
        read = reachable(read_source(card)) if card and earlier else []
        for path in earlier - {source.path for source in read}:
            with files.writing(path):
                path.unlink()


def read_output(data: Data, options: CardOptions) -> Output:
    """In card_out, `{path}` stands for the data's, and `{run}` for the run's folder."""
    given, asked = options.card_out or "", "card_out" in data.given
    if in_run := given.startswith("{run}/"):
        path = data.folder / given.removeprefix("{run}/")
    else:
        named = given.replace("{path}", re.sub(r"[^\w-]+", "-", data.source).strip("-") or "fitted")
        path = Path(os.path.expanduser(named))  # noqa: PTH111 (it never raises)
        path = path if asked else data.folder / path
    folder = Path(os.path.realpath(path)) if given else None
    # A stored run that is analysed with other options must not point at its first fit.
    is_current = asked or (in_run and not data.given)
    marks = "* SIMULATED\n" * is_simulated(data) + card_comments(data.header)
    return Output(folder, asked, in_run, is_current, marks)


def shortest(path: str) -> str:
    return min(path, os.path.relpath(path), key=len)
