"""Measured data in memory: a header and columns, as in the exchange format."""

import os
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from noisebench.core.arrays import Floats
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice, unique
from noisebench.core.options import required, use
from noisebench.core.quantities import parse_quantity
from noisebench.core.units import unit_of

DEFAULT_TEMPERATURE = 300.15
_FOLDERS = ("s_parameters",)


@dataclass(frozen=True)
class Data:
    source: str  # names the data in messages
    header: Mapping[str, str]
    columns: Mapping[str, Floats]
    folder: Path = Path()  # files that the header names are relative to this
    siblings: Mapping[str, "Data"] = field(default_factory=dict)  # a run's tables, by file name
    # For a column or a header key, where the reader found it: '"Freq [kHz]"', 'line 3'.
    origins: Mapping[str, str] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()  # the reader's; the analysis passes them on
    given: frozenset[str] = frozenset()  # the header keys that the user set

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def column(self, name: str) -> Floats:
        if name not in self.columns:
            raise InputError(
                f"{self.source} has no column {name} (it has {', '.join(self.columns)}). "
                "Check that it is the right kind of file, or rename the column."
            )
        return self.columns[name]

    def number(self, key: str, default: float | None = None) -> float:
        """A header value, in the unit that ends its key."""
        if key not in self.header:
            return required(default, key, self.source)
        try:
            return parse_quantity(use(self.header[key]), unit_of(key))
        except InputError as error:
            where = {"source": self.source, "key": key, "value": self.header[key]}
            raise InputError(Notice("bad-setting", problem=error.notice, **where)) from None

    def per_row(self, name: str, default: float | None = None) -> Floats:
        """A column, or the header key of that name for every row."""
        if name in self.columns:
            return self.columns[name]
        return np.full(len(self), self.number(name, default))

    def column_or(self, options: object, name: str) -> Floats | None:
        """A column, or else the option of that name for every row."""
        if name in self.columns:
            return self.columns[name]
        stated = getattr(options, name, None)
        return None if stated is None else np.full(len(self), stated)

    def linked_path(self, key: str) -> Path | None:
        if not use(self.header.get(key, "")):
            return None
        if not os.path.exists(path := self._path(key)):  # noqa: PTH110 (it never raises)
            raise InputError(Notice("link-not-found", source=self.source, key=key, path=str(path)))
        return path

    def links(self) -> dict[str, Path]:
        """The header keys that name a file or a folder that exists."""
        named = (key for key, value in self.header.items() if "." in value or key in _FOLDERS)
        return {key: path for key in named if os.path.exists(path := self._path(key))}  # noqa: PTH110

    def _path(self, key: str) -> Path:
        """Relative to the file; but a path that the user set is first sought where it was typed."""
        path = Path(os.path.expanduser(self.header[key]))  # noqa: PTH111 (it never raises)
        return path if key in self.given and os.path.exists(path) else self.folder / path  # noqa: PTH110

    def with_settings(self, settings: Mapping[str, str]) -> "Data":
        return replace(self.with_header(settings), given=self.given.union(settings))

    def with_constants(self, values: Mapping[str, float]) -> "Data":
        """A column for each name that has none, before its own."""
        columns = {n: np.full(len(self), v) for n, v in values.items() if n not in self.columns}
        return replace(self, columns={**columns, **self.columns})

    def with_origins(self, origins: Mapping[str, str]) -> "Data":
        return replace(self, origins={**self.origins, **origins})

    def with_notices(self, *notices: Notice) -> "Data":
        return replace(self, notices=(*self.notices, *notices))

    def with_derived(self, name: str, values: Floats, old: str, how: str = "") -> "Data":
        """A column in the place of the one that it was worked out from."""
        columns = {name if key == old else key: own for key, own in self.columns.items()}
        origin = f"{self.origins.get(old, old)} {how}".rstrip()
        return replace(self, columns=columns | {name: values}).with_origins({name: origin})

    def without(self, keys: Container[str]) -> "Data":
        return replace(self, header={k: v for k, v in self.header.items() if k not in keys})

    def with_header(self, values: Mapping[str, str]) -> "Data":
        return replace(self, header={**self.header, **values})


def make_data(header: Mapping[str, object], **columns: ArrayLike) -> Data:
    """Rows to record. A single number is repeated down its column."""
    arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(c, float)) for c in columns.values()))
    texts = {key: str(value) for key, value in header.items() if value is not None}
    return Data("the run", texts, dict(zip(columns, arrays, strict=True)))


def concatenate(parts: Sequence[Data]) -> Data:
    """One table from parts with the same columns, under the last one's header."""
    last = parts[-1]
    joined = {name: np.concatenate([part.column(name) for part in parts]) for name in last.columns}
    return replace(last, columns=joined)


def stacked(parts: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    """The columns that all parts have, end to end."""
    shared = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: np.concatenate([part[name] for part in parts]) for name in shared}


def end_to_end(parts: Sequence[Data]) -> Data:
    """Under the first one's header, with the notices of all and where each found its columns."""
    origins = {}
    for key in dict.fromkeys(key for part in parts for key in part.origins):
        places = list(dict.fromkeys(part.origins.get(key, key) for part in parts))
        origins[key] = " or ".join([*places[:2], "others"] if places[2:] else places)
    columns = stacked([part.columns for part in parts]) if parts[1:] else parts[0].columns
    notices = unique(notice for part in parts for notice in part.notices)
    return replace(parts[0], columns=columns, origins=origins, notices=notices)


def is_simulated(data: Data) -> bool:
    return data.header.get("simulated", "").lower() == "true"
