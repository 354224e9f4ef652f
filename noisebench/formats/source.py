"""A file that is being read, with what the user has set for it."""

import itertools
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.options import read_options, use
from noisebench.formats.options import Options
from noisebench.formats.text import excerpt


@dataclass(frozen=True)
class Source:
    name: str  # in messages
    path: Path
    given: Mapping[str, str]

    @cached_property
    def options(self) -> Options:
        return read_options(Options, self.given, self.name)

    @property
    def names(self) -> list[str]:
        """Those that the user gives to the columns."""
        text = self.options.columns
        return [name.strip() for name in re.split("[,;]", text)] if text else []

    def settles(self, key: str) -> bool:
        """Whether the user has given what the file leaves in doubt."""
        use(self.given.get(key, ""))
        return key in self.given

    def notice(self, code: str, **values: Any) -> Notice:
        return Notice(code, source=self.name, **values)

    def refusal(self, code: str, **values: Any) -> InputError:
        return InputError(self.notice(code, **values))

    def choose(
        self, key: str, names: Sequence[str], likely: Sequence[int] = (), titles: Sequence[str] = ()
    ) -> int:
        """The place of what the setting `key` names, or of the only `likely` one."""
        names = names or [str(place + 1) for place in range(len(titles))]
        pairs = list(itertools.zip_longest(names, titles, fillvalue=""))
        wanted, likely = use(self.given.get(key, "")), likely or range(len(names))
        if not wanted and len(likely) == 1:
            return likely[0]
        tests = [_fits(wanted.strip().lower(), *map(str.lower, pair)) for pair in pairs]
        for fits in zip(*tests, strict=True) if wanted else ():
            if sum(fits) == 1:
                return fits.index(True)
        pairs = pairs if wanted else [pairs[place] for place in likely]
        shown = [excerpt(": ".join(filter(None, pair)), 120) for pair in pairs[:20]]
        first, code = shlex.quote(excerpt(pairs[0][0], 120)), "no-such" if wanted else "choose"
        raise self.refusal(code, key=key, wanted=wanted, names=shown, first=first)


def _fits(wanted: str, name: str, title: str) -> tuple[bool, ...]:
    """By the whole name, or by a word of it: `B` for Channel B, and `2` for CH2."""
    return (
        wanted.replace(" ", "") in (own.replace(" ", "") for own in (name, f"{name}:{title}")),
        wanted == title,
        wanted == name.partition(":")[0].rpartition(" ")[2],
        wanted in re.split(r"[\s:/()]+", f"{name} {title}".strip()),
        _numeral(name) == _numeral(wanted) != "",
    )


def _numeral(name: str) -> str:
    found = re.fullmatch(r"(?:channel|ch|c|trace|input|ai|)[ _]?(\d+)", name)
    return found[1] if found else ""
