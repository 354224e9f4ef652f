"""The stage and the thermal chuck of a simulated prober, whatever its command set.

A real prober may lower the chuck by itself before a step, or may not, by a setting. These refuse,
so that no driver comes to rely on it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.roles import Spot
from noisebench.drivers.sim.bench import SimBench
from noisebench.drivers.sim.twin import Twin

ZERO_CELSIUS = 273.15
_LIFT_TIME, _STEP_TIME = 0.5, 1.0
_RAMP = 0.1  # K/s
_SOAK = 30.0
_COLDEST, _HOTTEST = 213.15, 573.15


class Declined(Exception):
    """Its argument is a key of the command set's table of errors."""


class ProberTwin(Twin):
    """As it stands, a station worked by hand."""

    def __init__(self, bench: SimBench, config: InstrumentConfig, resource: str) -> None:
        super().__init__(bench, config, resource)
        self.wafer = bench.wafer
        self.setpoint = self.wafer.kelvin
        self.modes: set[str] = set()  # those for quiet that are on
        self._ramp_from = (0.0, self.wafer.kelvin)  # time and temperature

    def operate(self, action: Mapping[str, Any]) -> Mapping[str, str]:
        if "kelvin" in action:
            self.separate()
            self.heat(action["kelvin"])
            self.bench.time += self.seconds_to_ready()
            return {}
        self.separate()
        if isinstance(where := action["land"], str):
            self.visit_chuck(where)
        else:
            self.visit_chuck(None)
            self.step(Spot(*where))
        self.contact()
        return {}

    def scramble(self, random: np.random.Generator) -> None:
        self.wafer.spot = Spot(*self.wafer.dies[random.integers(len(self.wafer.dies))])
        self.wafer.in_contact = bool(random.integers(2))

    def separate(self) -> None:
        self._require_contact_height()
        if self.wafer.in_contact:
            self._move("separation", _LIFT_TIME)
            self.wafer.lift()

    def contact(self) -> None:
        self._require_contact_height()
        if not self.wafer.in_contact:
            self._move("contact", _LIFT_TIME)
            self.wafer.kelvin = self.kelvin()
            self.wafer.land()

    def step(self, spot: Spot) -> None:
        if self.wafer.chuck:
            raise Declined("off the wafer")
        if (spot.x, spot.y) not in self.wafer.dies:
            raise Declined("no such die")
        if not 0 <= spot.subsite < self.wafer.subsites:
            raise Declined("no such subsite")
        self._slide(f"step to {spot}")
        self.wafer.steps.append(spot)
        if not self.strikes("wrong-die"):
            self.wafer.spot = spot

    def is_enabled(self, subsite: int) -> bool:
        if not 0 <= subsite < self.wafer.subsites:
            raise Declined("no such subsite")
        return subsite != self.bench.figure("disabled-subsite", 1, -1)

    def switch(self, mode: str, on: bool) -> None:
        self.modes = self.modes | {mode} if on else self.modes - {mode}

    def visit_chuck(self, name: str | None) -> None:
        if name != self.wafer.chuck:
            self._slide(f"move to chuck {name or 'of the wafer'}")
            self.wafer.chuck = name

    def heat(self, kelvin: float) -> None:
        if not _COLDEST <= kelvin <= _HOTTEST:
            raise Declined("out of range")
        if "hold" in self.modes:
            raise Declined("in hold mode")
        if kelvin != self.setpoint:
            self._slide("change of temperature")  # the wafer grows under the probes
            self._ramp_from, self.setpoint = (self.bench.time, self.kelvin()), kelvin

    def kelvin(self) -> float:
        since, start = self._ramp_from
        reach = 0.0 if "stuck-chuck" in self.bench.faults else _RAMP * (self.bench.time - since)
        return min(max(self.setpoint, start - reach), start + reach)

    def seconds_to_ready(self) -> float:
        since, start = self._ramp_from
        ramp = abs(self.setpoint - start) / _RAMP
        return max(since + ramp + _SOAK - self.bench.time, 0.0) if ramp else 0.0

    def _slide(self, what: str) -> None:
        if self.wafer.in_contact:
            self.wafer.offences.append(f"{what} in contact")
            raise Declined("in contact")
        if "no-vacuum" in self.bench.faults:
            raise Declined("no vacuum")
        self._move(what, _STEP_TIME)

    def _move(self, what: str, seconds: float) -> None:
        if self.wafer.is_biased():
            self.wafer.offences.append(f"{what} under bias")
        self.bench.time += seconds

    def _require_contact_height(self) -> None:
        if "no-contact-height" in self.bench.faults:
            raise Declined("no contact height")


REMOTE_FAULTS = ("wrong-die", "no-contact-height", "no-vacuum", "stuck-chuck", "disabled-subsite")
