import re
from pathlib import Path

import numpy as np

FIELD = Path(__file__).parent.parent / "field"


def field(name):
    return (FIELD / name).read_text("utf-8-sig")


def at(data, wanted, **where):
    """The value of a column in the one row where the others have these values."""
    rows = np.all([np.isclose(data.columns[key], where[key], atol=0) for key in where], axis=0)
    (value,) = data.columns[wanted][rows]
    return value


def with_decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def reversed_columns(text, start="", kept=0):
    """Each line that matches `start` has its cells turned round, but for the first `kept`."""

    def turn(line):
        cells = line[0].split(",")
        return ",".join(cells[:kept] + cells[kept:][::-1])

    return re.sub(rf"(?m)^{start}.*,.*", turn, text)
