"""Finds the driver for a profile's `driver = "…"` line."""

import functools
import importlib
import math
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from noisebench.core.arrays import Floats
from noisebench.core.errors import InputError, suggest
from noisebench.core.notices import Notice
from noisebench.core.problems import BadKey
from noisebench.core.quantities import parse_quantities, parse_quantity
from noisebench.drivers.clock import Clock
from noisebench.drivers.link import Link, LinkSettings
from noisebench.drivers.questions import Ask
from noisebench.drivers.roles import Instrument, Role, Terminal

ENTRY_POINT_GROUP = "noisebench.drivers"

# A file's columns by their exchange names, and its header.
TraceReader = Callable[[Path], tuple[Mapping[str, Floats], Mapping[str, str]]]


@dataclass(frozen=True)
class Ratings:
    """What an instrument can do, so that a profile is checked before anything is sourced."""

    max_voltage: float = float("inf")
    max_current: float = float("inf")
    min_frequency: float = 0.0
    max_frequency: float = float("inf")
    has_source: bool = True  # of an analyzer; an oscilloscope has none
    gain_accuracy: float = 0.0  # of an analyzer's volts on its worst range; 0 where none is stated


@dataclass(frozen=True)
class InstrumentConfig:
    """One `[instruments.<slot>]` table of a profile."""

    slot: str
    spec: "DriverSpec"
    resource: str = ""
    # A channel number, or a resource of its own where each terminal has its own instrument.
    channels: Mapping[Terminal, int | str] = field(default_factory=dict)
    timeout: float = 10.0
    options: Mapping[str, Any] = field(default_factory=dict)
    held: Sequence[str] = ()  # terminals that go off only once all others are: a JFET's gate

    def __post_init__(self) -> None:
        self.spec.check(self)

    @property
    def resources(self) -> list[str]:
        each = [str(value) for value in self.channels.values() if "::" in str(value)]
        return each or ([self.resource] if self.resource else [])

    @property
    def on_socket(self) -> bool:
        return self.resource.upper().endswith("SOCKET")

    def with_spec(self, **changes: Any) -> "InstrumentConfig":
        return replace(self, spec=replace(self.spec, **changes))

    def option(self, name: str) -> Any:
        return self.options.get(name, self.spec.options[name])

    def choice(self, name: str, choices: Sequence[str]) -> str:
        value = str(self.option(name)).lower()
        if value not in choices:
            raise self.refusal(name, f"is not on offer. {suggest(value, choices)}")
        return value

    def quantity(
        self,
        name: str,
        unit: str,
        low: float = 0.0,
        high: float = math.inf,
        may_be_zero: bool = False,
    ) -> float:
        """An option above zero, and from `low` to `high`."""
        try:
            value = parse_quantity(self.option(name), unit)
        except InputError as error:
            raise self.refusal(name, error.notice) from None
        if value <= 0 and not may_be_zero:
            raise self.refusal(name, "must be above zero.")
        if not low <= value <= high:
            raise self.refusal(name, f"must be from {low:g} to {high:g} {unit}".rstrip() + ".")
        return value

    def quantities(self, name: str, unit: str) -> list[float]:
        """An option that is one value or a list of them, each above zero."""
        given = self.option(name)
        parts = given if isinstance(given, list) else [given]
        try:
            values = [value for part in parts for value in parse_quantities(str(part), unit)]
        except InputError as error:
            raise self.refusal(name, error.notice) from None
        if not values or min(values) <= 0:
            raise self.refusal(name, "must be above zero.")
        return values

    def refusal(self, name: str, cause: Notice | str) -> BadKey:
        problem = Notice("with-value", value=str(self.option(name)), cause=cause)
        return BadKey(f"instruments.{self.slot}.options.{name}", problem)


@dataclass(frozen=True)
class Connection:
    """All that a driver is given."""

    config: InstrumentConfig
    clock: Clock
    ask: Ask
    open_link: Callable[[str, str, float, LinkSettings], Link]
    read_trace: TraceReader | None = None  # for an analyzer whose traces come from files

    def open(self, settings: LinkSettings, resource: str = "") -> Link:
        config = self.config
        return self.open_link(
            config.spec.model, resource or config.resource, config.timeout, settings
        )


@dataclass(frozen=True)
class DriverSpec:
    names: tuple[str, ...]  # for `driver = "…"`; the first is the usual one
    model: str
    role: Role
    build: Callable[[Connection], Instrument]
    twin: str = ""  # "module:Class" of the simulated instrument, if there is one
    ratings: Ratings = Ratings()
    manual: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)  # known options, with defaults
    resource: str = ""  # the model's usual VISA address; empty for a manual instrument
    # Raises InputError for channels or options that will not do, as the profile is loaded.
    check: Callable[[InstrumentConfig], object] = lambda config: None
    one_resource_each: bool = False  # each terminal has an instrument, named in `channels`
    # Of an analyzer whose options narrow its band, as a low-pass ahead of it does.
    top_span: Callable[[InstrumentConfig], float] = lambda config: math.inf
    # Options that a profile must give, each with the question for it. `options` has an example.
    required: Mapping[str, str] = field(default_factory=dict)


@functools.cache
def _own_drivers() -> tuple[DriverSpec, ...]:
    specs: list[DriverSpec] = []
    instruments = importlib.import_module("noisebench.drivers.instruments")
    for module in pkgutil.walk_packages(instruments.__path__, f"{instruments.__name__}."):
        specs += getattr(importlib.import_module(module.name), "DRIVERS", ())
    return tuple(specs)


def _added_drivers() -> tuple[list[DriverSpec], list[str]]:
    """Those of other packages, and a sentence for each entry point that is broken."""
    from importlib.metadata import entry_points

    specs: list[DriverSpec] = []
    problems = []
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            offered = list(entry.load())
            if not all(isinstance(spec, DriverSpec) for spec in offered):
                raise TypeError("it is not a list of DriverSpec")
        except Exception as error:  # another package's fault must not take our drivers with it
            problems.append(f"The drivers of {entry.value} could not be loaded ({error}).")
        else:
            specs += offered
    return specs, problems


def all_drivers() -> tuple[DriverSpec, ...]:
    return (*_own_drivers(), *_added_drivers()[0])


def find_driver(role: Role, name: str) -> DriverSpec:
    """Other packages are searched only for a name that is not ours, so they cannot replace one."""
    for drivers in (_own_drivers, all_drivers):
        candidates = [spec for spec in drivers() if spec.role == role]
        for spec in candidates:
            if name.lower() in spec.names:
                return spec
    remedy = suggest(name, (spec.names[0] for spec in candidates))
    problems = _added_drivers()[1]
    raise InputError(" ".join([f"is no {role.replace('_', ' ')} driver.", remedy, *problems]))
