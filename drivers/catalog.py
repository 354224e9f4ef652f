"""Finds the driver for a profile's `driver = "…"` line."""

import functools
import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from noisebench.drivers import instruments
from noisebench.drivers.clock import Clock
from noisebench.drivers.link import Link, LinkSettings
from noisebench.drivers.questions import Ask
from noisebench.drivers.roles import Instrument, Role, Terminal
from noisebench.errors import InputError, suggest


@dataclass(frozen=True)
class Ratings:
    """What an instrument can do, so that a profile is checked before anything is sourced."""

    max_voltage: float = float("inf")
    max_current: float = float("inf")
    min_frequency: float = 0.0
    max_frequency: float = float("inf")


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

    @property
    def resources(self) -> list[str]:
        own = [str(value) for value in self.channels.values() if "::" in str(value)]
        return own or ([self.resource] if self.resource else [])


@dataclass(frozen=True)
class Connection:
    """All that a driver is given."""

    config: InstrumentConfig
    clock: Clock
    ask: Ask
    open_link: Callable[[str, str, float, LinkSettings], Link]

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
    twin: str  # "module:Class" of the simulated instrument
    ratings: Ratings = Ratings()
    manual: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)  # known options, with defaults


@functools.cache
def all_drivers() -> tuple[DriverSpec, ...]:
    specs: list[DriverSpec] = []
    for module in pkgutil.iter_modules(instruments.__path__, f"{instruments.__name__}."):
        specs += getattr(importlib.import_module(module.name), "DRIVERS", ())
    return tuple(specs)


def find_driver(role: Role, name: str) -> DriverSpec:
    candidates = [spec for spec in all_drivers() if spec.role == role]
    for spec in candidates:
        if name.lower() in spec.names:
            return spec
    known = (spec.names[0] for spec in candidates)
    raise InputError(f"is no {role.replace('_', ' ')} driver. {suggest(name, known)}")
