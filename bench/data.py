"""Measured data in memory: a header and columns, as in the exchange format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from noisebench.drivers.roles import Floats
from noisebench.errors import InputError
from noisebench.units import parse_quantity

DEFAULT_TEMPERATURE = 300.15
_UNIT_OF_SUFFIX = {
    "ohm": "Ω",
    **{unit: unit for unit in ("A", "V", "Hz", "K", "F", "m", "s", "dB")},
}


@dataclass(frozen=True)
class Data:
    source: str  # names the data in messages
    header: Mapping[str, str]
    columns: Mapping[str, Floats]
    folder: Path = Path()  # files that the header names are relative to this
    siblings: Mapping[str, "Data"] = field(default_factory=dict)  # a run's tables, by file name
    warnings: tuple[str, ...] = ()  # the reader's; the analysis passes them on

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def column(self, name: str) -> Floats:
        if name not in self.columns:
            raise InputError(
                f"{self.source} has no column {name} (it has {', '.join(self.columns)}). "
                "Check that it is the right kind of file, or rename the column."
            )
        return self.columns[name]

    def optional_number(self, key: str) -> float | None:
        """A header value, in the unit that ends its key."""
        if key not in self.header:
            return None
        try:
            unit = _UNIT_OF_SUFFIX.get(key.rpartition("_")[2], "")
            return parse_quantity(self.header[key], unit)
        except InputError as error:
            raise InputError(f'{self.source}: {key} = "{self.header[key]}" {error}') from None

    def number(self, key: str, default: float | None = None) -> float:
        value = self.optional_number(key)
        if value is None and (value := default) is None:
            raise InputError(
                f'{self.source} does not give {key}. Add a line "# {key} = …" or --set {key}=….'
            )
        return value

    def positive(self, key: str, default: float | None = None) -> float:
        value = self.number(key, default)
        if value <= 0:
            raise InputError(f"{self.source}: {key} = {value:g} must be above zero.")
        return value

    def temperature(self, warnings: list[str]) -> float:
        if "temperature_K" not in self.header:
            warnings.append(
                f"No temperature is given, so {DEFAULT_TEMPERATURE} K is assumed. "
                "Give it with --set temperature_K=…."
            )
        return self.positive("temperature_K", DEFAULT_TEMPERATURE)

    def linked_path(self, key: str) -> Path | None:
        return self.folder / Path(self.header[key]).expanduser() if self.header.get(key) else None

    def linked(self, key: str) -> "Data | None":
        """The table that a header key names, such as `gummel`."""
        from noisebench.bench.formats import read_file

        if self.header.get(key) in self.siblings:
            return self.siblings[self.header[key]]
        path = self.linked_path(key)
        return read_file(path) if path else None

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
