"""The kinds of measurement, each a package with a `job` and an `analysis` module."""

import importlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Generic, TypeVar

from noisebench.bench.data import Data, is_simulated
from noisebench.bench.view import Analysis

if TYPE_CHECKING:
    from noisebench.bench.profile.schema import Profile
    from noisebench.bench.run import Run
    from noisebench.drivers.catalog import InstrumentConfig

P = TypeVar("P", bound="Profile")

NAMES = ("noise-figure", "flicker", "diode")
MAIN_TABLE = "data"  # the table of a run that the analysis is given


@dataclass(frozen=True)
class Measurement(Generic[P]):
    profile: type[P]
    slots: Callable[[P], Iterable[str]]  # the instruments that it needs
    check: Callable[[P, Mapping[str, "InstrumentConfig"]], None]  # raises InputError
    procedure: Callable[[P, "Run"], None]
    checks_again: bool = False  # after the points, so that a lot's sites wait for that check


def find_measurement(name: str) -> "Measurement[Profile]":
    measurement: Measurement[Profile] = importlib.import_module(_module(name, "job")).MEASUREMENT
    return measurement


def analyse(name: str, data: Data) -> Analysis:
    """The one analysis: of a live run, a stored run or an imported file.

    Its options (`method`, `model`, …) are header keys, so a run records the ones it used.
    """
    analysis: Analysis = importlib.import_module(_module(name, "analysis")).analyse(data)
    simulated = is_simulated(data)
    warnings = [*data.warnings, *analysis.warnings]
    result = {**analysis.result, "simulated": simulated, "warnings": warnings}
    # A line break would let a name out of its comment.
    device = "".join(c if c.isprintable() else " " for c in data.header.get("name", ""))
    marks = "* SIMULATED\n" * simulated + f"* Device {device}\n" * bool(device)
    cards = tuple(replace(card, text=marks + card.text) for card in analysis.cards)
    trusted = data.header.get("status") != "uncalibrated"
    return replace(analysis, result=result, cards=cards, passed=analysis.passed and trusted)


def _module(name: str, part: str) -> str:
    return f"noisebench.bench.{name.replace('-', '_')}.{part}"
