"""The exchange format: `# key = value` lines, then columns whose names end in their unit."""

import numpy as np

from noisebench.core.data import Data
from noisebench.core.errors import InputError


def parse_exchange(text: str, source: str) -> Data:
    header: dict[str, str] = {}
    names: list[str] = []
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("#"):
            key, equals, value = line[1:].partition("=")
            if equals:
                header[key.strip()] = value.strip()
        elif line.strip() and not names:
            names = [name.strip() for name in line.split(",")]
        elif line.strip():
            try:
                rows.append([float(cell) for cell in line.split(",")])
            except ValueError:
                raise InputError(f"{source}, line {number}: not all numbers. Mend it.") from None
            if len(rows[-1]) != len(names):
                raise InputError(
                    f"{source}, line {number}: {len(rows[-1])} values under {len(names)} "
                    "headings. The file may be cut short."
                )
    if not rows:
        raise InputError(f"{source} holds no data. Check that it was saved whole.")
    return Data(source, header, dict(zip(names, np.array(rows).T, strict=True)))


def format_exchange(data: Data) -> str:
    lines = [f"# {key} = {' '.join(value.splitlines())}" for key, value in data.header.items()]
    row = ",".join(["%.10g"] * len(data.columns))
    lines.append(",".join(data.columns))
    lines += [
        row % values for values in zip(*(c.tolist() for c in data.columns.values()), strict=True)
    ]
    return "\n".join(lines) + "\n"
