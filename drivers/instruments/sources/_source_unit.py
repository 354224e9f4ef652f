"""What the drivers of source units do alike: limits first, both quantities, and all off."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal, get_args

from noisebench.core.errors import InputError, InstrumentError, OutputStaysOn
from noisebench.core.notices import Notice
from noisebench.core.problems import BadKey
from noisebench.core.units import format_quantity
from noisebench.drivers.catalog import Connection, DriverSpec, InstrumentConfig, Ratings
from noisebench.drivers.instruments._base import Driver
from noisebench.drivers.instruments._replies import NOT_DATA
from noisebench.drivers.link import Link, LinkSettings
from noisebench.drivers.roles import Reading, Terminal

INTEGRATIONS = ("short", "medium", "long")
INTERLOCKED_VOLTS = 42.0

_ATTEMPTS = 3
_AT_LIMIT = 0.995
_OVER_LIMIT = 1.1
_FLOOR = {"V": 0.02, "A": 1e-9}  # more than any of these instruments' offset


@dataclass(frozen=True)
class Output:
    unit: Literal["V", "A"]  # of the forced quantity; the limit is on the other
    level: float
    limit: float

    @property
    def limit_unit(self) -> Literal["V", "A"]:
        return "A" if self.unit == "V" else "V"

    @property
    def volts(self) -> float:
        """The most that it can come to."""
        return abs(self.level) if self.unit == "V" else self.limit

    def split(self, reading: Reading) -> tuple[float, float]:
        """The forced quantity, then the limited one."""
        pair = (reading.voltage, reading.current)
        return pair if self.unit == "V" else pair[::-1]

    def is_held_back(self, reading: Reading, tolerance: float) -> bool:
        """By the numbers alone, whatever the instrument's flags say."""
        forced, other = self.split(reading)
        missed = abs(forced - self.level) > tolerance * abs(self.level) + _FLOOR[self.unit]
        return missed or abs(other) >= _AT_LIMIT * self.limit

    def is_exceeded_by(self, value: float) -> bool:
        return abs(value) > _OVER_LIMIT * self.limit + _FLOOR[self.limit_unit]

    def __str__(self) -> str:
        level = format_quantity(self.level, self.unit, 4)
        return f"{level} with a limit of {format_quantity(self.limit, self.limit_unit)}"


class SourceUnit(Driver):
    ROLE = "bias"
    needs_ramp = True
    LINK: ClassVar[LinkSettings] = LinkSettings()
    NO_VALUE: ClassVar[str] = "overflowed"  # what an error code in place of a reading means
    OPTIONS: ClassVar[Mapping[str, object]] = {"integration": "medium"}
    CHANNELS: ClassVar[Sequence[object]]
    # Corners of what a channel can give, as (volts, amps).
    ENVELOPE: ClassVar[Sequence[tuple[float, float]]] = ((20, 0.1), (40, 0.05), (100, 0.02))

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._open = connection.open
        self._links: dict[str, Link] = {}
        wired = connection.config.channels
        self._terminals: list[Terminal] = [name for name in get_args(Terminal) if name in wired]
        self._held = [name for name in self._terminals if name in connection.config.held]
        self._first_off = [name for name in self._terminals if name not in self._held]
        self._integration = INTEGRATIONS.index(self._config.choice("integration", INTEGRATIONS))
        self._line_cycles = (0.1, 1, 10)[self._integration]
        self._outputs: dict[Terminal, Output] = {}

    @classmethod
    def spec(cls, *given: Any, **more: Any) -> DriverSpec:
        volts, amps = map(max, zip(*cls.ENVELOPE, strict=True))
        return super().spec(*given, ratings=Ratings(volts, amps), **more)

    @classmethod
    def checked(cls, config: InstrumentConfig) -> None:
        config.choice("integration", INTEGRATIONS)
        cls._check_channels(config)

    @classmethod
    def _check_channels(cls, config: InstrumentConfig) -> None:
        key, names = f"instruments.{config.slot}.channels", list(map(str, cls.CHANNELS))
        for terminal, channel in config.channels.items():
            if str(channel).lower() not in names:
                cause = f"is no channel of the {config.spec.model}. Choose from: {', '.join(names)}"
                raise BadKey(f"{key}.{terminal}", f'= "{channel}" {cause}.')
        used = [cls._name_of(channel) for channel in config.channels.values()]
        if len(set(used)) < len(used):
            raise BadKey(key, f"uses {used[0]} twice. Give each terminal its own.")

    @staticmethod
    def _name_of(channel: int | str) -> str:
        """As its commands have it."""
        return str(channel)

    def settings(self) -> Mapping[str, object]:
        return {
            "integration": INTEGRATIONS[self._integration],
            "channels": dict(self._config.channels),
        }

    def force_voltage(self, terminal: Terminal, volts: float, current_limit: float) -> None:
        self._force(terminal, Output("V", volts, abs(current_limit)))

    def force_current(self, terminal: Terminal, amps: float, voltage_limit: float) -> None:
        self._force(terminal, Output("A", amps, abs(voltage_limit)))

    def read(self, terminal: Terminal) -> Reading:
        if not (output := self._outputs.get(terminal)):
            return Reading(0.0, 0.0)
        reading = self._valid_reading(terminal, output)
        self._require_within_limit(terminal, output, output.split(reading)[1])
        held_back = reading.in_compliance or output.is_held_back(reading, tolerance=0.02)
        return replace(reading, in_compliance=held_back)

    def off(self, terminal: Terminal) -> None:
        self._all_off([terminal])

    def make_safe(self) -> None:
        self._all_off(self._first_off)
        self._all_off(self._held)

    def _all_off(self, terminals: Sequence[Terminal]) -> None:
        """Every channel is told before any is asked, so that a silent one delays no other."""
        for terminal in terminals:
            self._outputs.pop(terminal, None)
        steps = (self._switch_off, self._confirm_off)
        self._clock.attempt_all(partial(step, name) for step in steps for name in terminals)

    def _force(self, terminal: Terminal, output: Output) -> None:
        volts, amps = output.volts, output.limit if output.unit == "V" else abs(output.level)
        if not (output.limit > 0 and any(volts <= v and amps <= a for v, a in self.ENVELOPE)):
            corners = ", ".join(f"{format_quantity(a, 'A')} to {v:g} V" for v, a in self.ENVELOPE)
            raise InputError(
                f"The {self._config.spec.model} cannot give the {terminal} {output}. It gives "
                f"{corners}. Change the profile's limits."
            )
        present = self._outputs.pop(terminal, None)  # unknown, should a step below fail
        with self._clock.uninterrupted():
            if present is None or present.unit != output.unit:
                self._switch_on(terminal, replace(output, level=0.0), was_on=present is not None)
            elif present.limit != output.limit:
                self._set_limit(terminal, replace(output, level=present.level))
            self._set_level(terminal, output)
        self._outputs[terminal] = output

    def _require_limit(self, terminal: Terminal, output: Output, held: float) -> None:
        if not math.isclose(held, output.limit, rel_tol=1e-3):
            raise self._refusal(terminal, output, f"its limit is {held:g} {output.limit_unit}")

    def _require_within_limit(self, terminal: Terminal, output: Output, value: float) -> None:
        if output.is_exceeded_by(value):
            found = format_quantity(value, output.limit_unit)
            raise self._refusal(terminal, output, f"it gave {found}")

    def _refusal(
        self, terminal: Terminal, output: Output, evidence: str, locked: float | None = None
    ) -> InstrumentError:
        """Switches everything off: a source that ignores a limit cannot be trusted to ramp.

        `locked` is the voltage over which an open interlock would explain it.
        """
        if self._held:  # they wait for the run's end, since an amplifier may supply the drain
            self._all_off(self._first_off)
        else:
            self.make_safe()
        facts = {"name": self._link(terminal).name, "terminal": terminal, "output": str(output)}
        code = "interlock-open" if locked else "output-refused"
        return InstrumentError(Notice(code, **facts, evidence=evidence, over_V=locked))

    def _still_on(self, terminal: Terminal, evidence: str) -> InstrumentError:
        return OutputStaysOn(
            f"{self._link(terminal).name} did not switch off: {evidence}. Switch it off by hand."
        )

    def _valid_reading(self, terminal: Terminal, output: Output) -> Reading:
        for _ in range(_ATTEMPTS):
            if isinstance(found := self._measure(terminal, output), Reading):
                if max(abs(found.voltage), abs(found.current)) < NOT_DATA:
                    return found
                found = self.NO_VALUE
        raise InstrumentError(
            f"{self._link(terminal).name}: the {terminal} channel {found}. "
            "Check the probes, the cables and any bias tees."
        )

    def _link(self, terminal: Terminal) -> Link:
        """Opened on first use, so that one dead instrument does not keep the other on."""
        channel = str(self._config.channels[terminal])
        resource = channel if "::" in channel else ""
        if resource not in self._links:
            self._links[resource] = self._open(self._link_settings(), resource)
        return self._links[resource]

    def _link_settings(self) -> LinkSettings:
        return self.LINK

    @abstractmethod
    def _switch_on(self, terminal: Terminal, output: Output, was_on: bool) -> None:
        """At zero, with the limit proved. `was_on` means forcing the other quantity."""

    @abstractmethod
    def _set_limit(self, terminal: Terminal, output: Output) -> None:
        """And prove it."""

    @abstractmethod
    def _set_level(self, terminal: Terminal, output: Output) -> None: ...

    @abstractmethod
    def _measure(self, terminal: Terminal, output: Output) -> Reading | str:
        """One reading, or what the channel did instead, such as "overflowed"."""

    @abstractmethod
    def _switch_off(self, terminal: Terminal) -> None: ...

    @abstractmethod
    def _confirm_off(self, terminal: Terminal) -> None:
        """Raises unless the instrument shows that the output is off."""


class Mainframe(SourceUnit):
    """All its channels are on one link."""

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.link = self._link(self._terminals[0])
