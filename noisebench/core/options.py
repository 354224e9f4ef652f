"""Options, each declared once as a field of a frozen dataclass.

The declaration gives the header key and `--set`, the profile's key, `fit --help`, the console's
form and the manual's table. A number is in the unit that ends its name.

    f_min_Hz: float = option(0.0, "The lowest frequency that is fitted", least=0)
"""

import dataclasses
import functools
import json
import re
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeVar

from noisebench.core.errors import InputError, suggest
from noisebench.core.labels import is_meta_key
from noisebench.core.notices import Notice
from noisebench.core.quantities import FileName, parse_quantities, parse_quantity
from noisebench.core.units import unit_of

T = TypeVar("T")
_ALL = "`noisebench fit --help` lists the settings."
_KINDS = {float: "a number", int: "a whole number", FileName: "a file"}


class Setting(str):
    """A value that the user gave. It goes wherever the header goes, and knows if it was used."""

    used = False


def use(text: str) -> str:
    """A header's value, for code that acts on it."""
    if isinstance(text, Setting):
        text.used = True
    return text


@dataclasses.dataclass(frozen=True)
class Option:
    name: str
    kind: Any  # float, int, bool, str, FileName, a Literal, or tuple[float, ...]
    default: Any
    help: str
    unit: str
    profile_key: str  # empty where a profile does not set it
    least: float | None = None
    above: float | None = None
    below: float | None = None

    @property
    def choices(self) -> tuple[str, ...]:
        if self.kind is bool:
            return "true", "false"
        return typing.get_args(self.kind) if typing.get_origin(self.kind) is Literal else ()

    @property
    def takes(self) -> str:
        """For the help: its choices, its unit, or the kind of its value."""
        if self.choices:
            return ", ".join(self.choices)
        if typing.get_origin(self.kind) is tuple:
            return f"a list in {self.unit}" if self.unit else "a list"
        return self.unit or _KINDS.get(self.kind, "text")

    @property
    def usual(self) -> str:
        """Its default, as one would type it."""
        if self.default in (None, ()):
            return ""
        return f"{self.default:g}" if self.kind is float else as_text(self.default)

    def parse(self, text: str) -> Any:
        """The error's text goes on from `key = "text"`."""
        if self.choices:
            spelled = {_squeezed(choice): choice for choice in self.choices}
            if (choice := spelled.get(_squeezed(text))) is None:
                raise InputError(f"is not known. {suggest(text, self.choices)}")
            return choice == "true" if self.kind is bool else choice
        if typing.get_origin(self.kind) is tuple:
            return tuple(map(self._within, parse_quantities(text.strip("[]"), self.unit)))
        if self.kind not in (float, int):
            return self.kind(text)
        number = self._within(parse_quantity(text, self.unit))
        if self.kind is int and number != round(number):
            raise InputError("must be a whole number.")
        return self.kind(number)

    def read(self, text: str, source: str) -> Any:
        try:
            return self.parse(text)
        except InputError as error:
            facts = {"source": source, "key": self.name, "value": text, "problem": error.notice}
            raise InputError(Notice("bad-setting", **facts)) from None

    def _within(self, number: float) -> float:
        if self.least is not None and number < self.least:
            raise InputError(f"must be at least {self.least:g}.")
        if self.above is not None and number <= self.above:
            raise InputError(f"must be above {self.above or 'zero'}.")
        if self.below is not None and number >= self.below:
            raise InputError(f"must be below {self.below:g}.")
        return number


def option(
    default: Any, help: str, *, unit: str | None = None, profile: bool | str = False, **ends: float
) -> Any:
    """With `profile`, it is a key of the measurement's table too: its name without the unit.

    Its `ends` are `least`, `above` and `below`.
    """
    facts = {"help": help, "unit": unit, "profile": profile, "ends": ends}
    return dataclasses.field(default=default, metadata=facts)


def options_of(declared: type) -> dict[str, Option]:
    return dict(_options_of(declared))


@functools.cache
def _options_of(declared: type) -> dict[str, Option]:
    hints, found = typing.get_type_hints(declared), {}
    for item in dataclasses.fields(declared):
        kind, facts = hints[item.name], item.metadata
        if typing.get_origin(kind) in (typing.Union, types.UnionType):  # with None
            kind = typing.get_args(kind)[0]
        unit = unit_of(item.name) if facts["unit"] is None else facts["unit"]
        bare = item.name.rpartition("_")[0] if unit_of(item.name) else item.name
        key = bare if facts["profile"] is True else facts["profile"] or ""
        found[item.name] = Option(
            item.name, kind, item.default, facts["help"], unit, key, **facts["ends"]
        )
    return found


def read_options(declared: type[T], header: Mapping[str, str], source: str) -> T:
    """An empty value is the same as none. A file may hold keys that are none of ours.

    To read a field of the result is to use its setting, so read one only where it counts.
    """
    values = {}
    for name, item in options_of(declared).items():
        if (text := header.get(name, "").strip()) not in ("", "None"):
            values[name] = item.read(text, source)
    if not any(isinstance(header[name], Setting) for name in values):
        return declared(**values)

    def read_field(options: T, name: str) -> Any:
        value = object.__getattribute__(options, name)
        if name in values and value is values[name]:
            use(header[name])
        return value

    noting: type[T] = type(declared.__name__, (declared,), {"__getattribute__": read_field})
    return noting(**values)


def changed(options: T, **values: Any) -> T:
    """As `dataclasses.replace`, which would read every field and so use every setting."""
    return type(options)(**vars(options) | values)


def required(value: T | None, key: str, source: str) -> T:
    if value is None:
        raise InputError(Notice("missing-setting", source=source, key=key))
    return value


def refuse_unknown(settings: Iterable[str], known: Iterable[str]) -> None:
    names = set(known)
    for key in settings:
        if key not in names and not is_meta_key(key):
            raise InputError(Notice("unknown-setting", key=key, remedy=suggest(key, names, _ALL)))


def as_text(value: object) -> str:
    """A Python value, as one would type it after `--set`."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return json.dumps(value, ensure_ascii=False, default=float)
    return str(value).lower() if isinstance(value, bool) else str(value)


def _squeezed(word: str) -> str:
    return re.sub(r"[\s_-]", "", word.lower())
