"""What there is to see, whoever draws it: the console, plain text or the report.

All text here is plain text, never markup.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from noisebench.core.arrays import Floats

# "fit" and "floor" are curves laid over data; "masked" are points left out of the analysis.
# "bars" is a histogram: x holds the centres of bins that are equally wide on the plot's axis.
Style = Literal["line", "points", "bars", "fit", "floor", "masked"]
MEASURED: tuple[Style, ...] = ("line", "points", "bars")


@dataclass(frozen=True)
class Axis:
    label: str
    unit: str = ""  # a y unit that ends in "²/Hz" can be switched to amplitude and to S·f
    log: bool = False


@dataclass(frozen=True)
class Series:
    label: str  # the legend shows each label once, and no empty one
    x: Floats
    y: Floats
    style: Style = "line"
    error: Floats | None = None  # 1σ: bars on points, a band around a line
    colour: int | None = None  # series with the same number share a colour


@dataclass(frozen=True)
class Plot:
    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]


@dataclass(frozen=True)
class Table:
    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Card:
    title: str
    text: str

    @property
    def is_one_statement(self) -> bool:
        """Such a card is shown before the tables, and a longer one after them."""
        return sum(not line.startswith(("*", "+")) for line in self.text.splitlines()) == 1


@dataclass(frozen=True)
class Check:
    name: str  # "through", "floor", "rc-cell"; what follows a space tells repeats apart
    passed: bool
    value: float
    limit: float
    summary: str  # short, for the calibration strip: "+0.02 dB"
    remedy: str = ""  # what to try after a failure


@dataclass(frozen=True)
class Estimate:
    """A result that runs are compared by, and that a profile may set limits on."""

    value: float
    sigma: float  # statistical, 1σ
    unit: str = ""
    systematic: float = 0.0  # 1σ of the errors that averaging does not reduce

    @property
    def total(self) -> float:
        return math.hypot(self.sigma, self.systematic)


UNKNOWN = Estimate(math.nan, math.nan)


@dataclass(frozen=True)
class Analysis:
    result: dict[str, Any]  # the JSON object; it always has "warnings"
    headline: tuple[tuple[str, str], ...] = ()  # label and value, 28 characters together
    plots: tuple[Plot, ...] = ()  # the main one first
    tables: tuple[Table, ...] = ()
    cards: tuple[Card, ...] = ()
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    passed: bool = True  # False where the data is a calibration check, and fails it
    no_result: str = ""  # why the data gave nothing, and what to do; such a run has failed

    @property
    def warnings(self) -> list[str]:
        return list(self.result["warnings"])
