"""What there is to see, whoever draws it: the console, plain text or the report.

All text here is plain text, never markup.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from noisebench.core.notices import Notice, unique
from noisebench.core.words import as_json, say

if TYPE_CHECKING:  # a console only draws, and loads no NumPy for that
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
    dates: bool = False  # see core/dates.py


@dataclass(frozen=True)
class Series:
    label: str  # the legend shows each label once, and no empty one
    x: "Floats"
    y: "Floats"
    style: Style = "line"
    error: "Floats | None" = None  # 1σ: bars on points, a band around a line
    colour: int | None = None  # series with the same number share a colour
    at: Mapping[str, float] = field(default_factory=dict)  # its bias, such as "current_A"


@dataclass(frozen=True)
class Plot:
    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    comparable: bool = False  # it says something laid over another run's, as the main plot does
    role: str = ""  # by which code finds it


DieState = Literal[
    "measured", "pass", "fail", "open", "short", "leaky", "failed", "doubtful", "running", "waiting"
]


@dataclass(frozen=True)
class Die:
    x: int
    y: int
    name: str
    state: DieState  # "doubtful": no passed calibration check stands behind it
    shade: float = math.nan  # its value's place on the map's scale, from 0 to 1
    brief: str = ""  # its value, for a cell
    briefer: str = ""  # the same to two digits, which still tell more than a shade does
    detail: str = ""  # its value with its σ, and its state
    outlier: bool = False
    folder: Path | None = None  # its run


@dataclass(frozen=True)
class WaferMap:
    estimate: str  # its name; "verdict" for the map of the verdicts
    group: str  # the subsite and the temperature, where a lot has them
    scale: Axis
    ends: tuple[float, float] | None  # the values at shades 0 and 1
    columns: tuple[int, ...]  # from left to right
    rows: tuple[int, ...]  # from top to bottom
    dies: tuple[Die, ...]

    @property
    def title(self) -> str:
        unit = f" ({self.scale.unit})" if self.scale.unit else ""
        return ", ".join(filter(None, (self.scale.label + unit, self.group)))


@dataclass(frozen=True)
class Table:
    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    leads: bool = False  # it is the result itself, and comes before cards and pictures
    detail: bool = False  # for the report alone: the terminal leaves it out


@dataclass(frozen=True)
class Card:
    title: str
    text: str
    statement: str = ""  # where it is `head` and this alone: shown before the tables, not after
    # For a lot: scaled(draws, name, comments, shape) is the card of devices with other 1/f noise
    # or base resistances. Its model is called `name`, unless it is the user's, and `comments` stand
    # in place of those about this one device.
    scaled: Callable[["Draws", str, Sequence[str], "Reshape"], "Card"] | None = field(
        default=None, compare=False
    )
    detail: bool = False  # one of several: plain text leaves it out
    whole: Callable[[], bytes] | None = field(default=None, compare=False)  # where `text` is not
    head: str = ""  # the comments before `statement` or `whole`
    flicker: "Flicker | None" = None

    def headed(self, comments: str) -> "Card":
        return replace(self, text=comments + self.text, head=comments + self.head)

    def content(self) -> bytes:
        """What its file holds: of a design kit, much more than is shown."""
        if self.whole:
            return self.head.encode(errors="replace") + self.whole()
        return f"{self.text}\n".encode(errors="replace")


# Of each population: its share of the devices, a factor, and the σ of their ln about that.
Draws = Sequence[tuple[float, float, float]]


@dataclass(frozen=True)
class Flicker:
    """The 1/f noise that a card gives."""

    levels: Mapping[float, float]  # at 1 Hz, by the measured current
    ef: float
    band: tuple[float, float]  # that was measured
    exponents: tuple[str, str]  # its names for AF and EF; empty for one that cannot be moved


@dataclass(frozen=True)
class Reshape:
    """From one device's card to a lot's."""

    af: float = 0.0  # these two are added
    ef: float = 0.0
    factor: float = 1.0
    bursts: Sequence[tuple[float, float, float]] = ()  # current, plateau and corner
    re: float = 1.0  # the factor of a card's RE


@dataclass(frozen=True)
class Check:
    name: str  # its kind, or one that tells repeats apart: "floor after"
    passed: bool
    value: float
    limit: float
    summary: str  # short, for the calibration strip: "+0.02 dB"
    remedy: str = ""  # what to try after a failure
    hum_dB: float | None = None  # of a floor check: the highest mains line over the floor
    closing: bool = False  # it vouches for the points that were measured before it
    kind: str = ""  # "through", "floor", "rc-cell" or "chuck"; left out, the name

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", self.kind or self.name)


@dataclass(frozen=True)
class Estimate:
    """A result that runs are compared by, and that a profile may set limits on."""

    value: float
    scatter: float  # 1σ of the errors that averaging reduces
    unit: str = ""
    systematic: float = 0.0  # 1σ of the errors that averaging does not reduce
    dof: float = math.inf  # the degrees of freedom of a σ that comes from a sample
    at: Mapping[str, float] = field(default_factory=dict, hash=False)  # such as "current_A"
    quantity: str = ""  # "r_add" for the key "r_add@1nA"; empty where the key is just that
    group: str = ""  # the subsite and temperature of a median, in a lot that has several

    @property
    def sigma(self) -> float:
        """The whole uncertainty, 1σ, as the screen shows it."""
        return math.hypot(self.scatter, self.systematic)

    def times(self, factor: float) -> "Estimate":
        value, scatter, shared = (factor * x for x in (self.value, self.scatter, self.systematic))
        return replace(self, value=value, scatter=scatter, systematic=shared)


UNKNOWN = Estimate(math.nan, math.nan)


@dataclass(frozen=True)
class Analysis:
    result: dict[str, Any]  # the JSON object
    # Label and value, 28 characters together. A line without a label goes on with the one before.
    headline: tuple[tuple[str, str], ...] = ()
    plots: tuple[Plot, ...] = ()  # the main one first
    tables: tuple[Table, ...] = ()
    cards: tuple[Card, ...] = ()
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    passed: bool = True  # False where the data is a calibration check, and fails it
    no_result: str = ""  # why the data gave nothing, and what to do; such a run has failed
    maps: tuple[WaferMap, ...] = ()
    notices: tuple[Notice, ...] = ()
    header: Mapping[str, str] = field(default_factory=dict)  # the settings that were in force
    withheld: Mapping[str, str] = field(default_factory=dict)  # by name: its notice's code

    @property
    def warnings(self) -> list[str]:
        return list(map(say, self.notices))

    def telling(self, notices: Iterable[Notice]) -> "Analysis":
        """With these notices in place of its own, also in the JSON."""
        notices = unique(notices)
        told = [as_json(notice) for notice in notices]
        keys = {"warnings": [notice["text"] for notice in told], "notices": told}
        keys["withheld"] = [{"name": name, "code": code} for name, code in self.withheld.items()]
        return replace(self, result=self.result | keys, notices=notices)

    @property
    def figures(self) -> list[tuple[str, str]]:
        """The headline, for where there is room to give each figure on one line."""
        joined: list[tuple[str, str]] = []
        for label, value in self.headline:
            if not label and joined:
                label, value = joined[-1][0], f"{joined.pop()[1]} {value}"
            joined.append((label, value))
        return joined
