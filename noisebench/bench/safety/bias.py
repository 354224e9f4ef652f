"""Every source of bias in a run: held to the limits, ramped, and switched off together."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from noisebench.bench.events import BiasState, Event
from noisebench.bench.profile.schema import Limits
from noisebench.bench.safety.noise_source import VOLTS, NoiseSourceSupply
from noisebench.core.devices import Device
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.drivers.clock import Clock
from noisebench.drivers.roles import BiasingAmplifier, BiasSource, Reading, Terminal

_VOLTAGE_STEP = 0.25
_CURRENT_RATIO = 3.2
_FIRST_CURRENT = 1e-6
_MAX_STEPS = 8
_STEP_TIME = 0.02

Kind = Literal["V", "A"]


@dataclass(frozen=True)
class _Level:
    kind: Kind
    value: float
    limit: float


class Bias:
    def __init__(
        self,
        source: BiasSource | None,
        limits: Limits,
        clock: Clock,
        notify: Callable[[Event], None],
        device: Device,
    ) -> None:
        self._device = device
        self._source = source
        self._limits = limits
        self._clock = clock
        self._notify = notify
        self._levels: dict[Terminal, _Level] = {}
        self._amplifier: BiasingAmplifier | None = None
        self._amplifier_volts = 0.0
        self._noise_source: NoiseSourceSupply | None = None
        self._switching_off = False

    @property
    def remote(self) -> bool:
        """Whether something is on that needs no hands to go off."""
        source = self._levels and self._source and self._source.needs_ramp
        amplifier = self._amplifier and self._amplifier.needs_ramp
        return bool(source or amplifier or self._noise_source)

    def voltage(self, terminal: Terminal, volts: float, through: float = 0.0) -> None:
        """`through` is a series resistor, whose drop may come on top of the terminal's limit."""
        most_volts, most_amps = self._most(terminal)
        self._require(terminal, volts, most_volts + most_amps * through, "V")
        own = self._device.terminal(terminal)
        if own.reverse_biased and own.sign * volts > 0:
            self._require(terminal, volts, self._limits.forward_voltage, "V", "forward")
        self._ramp(terminal, _Level("V", volts, most_amps))

    def holds(self, terminal: Terminal, value: float) -> bool:
        return (level := self._levels.get(terminal)) is not None and level.value == value

    def current(self, terminal: Terminal, amps: float, through: float = 0.0) -> None:
        most_volts, most_amps = self._most(terminal)
        self._require(terminal, amps, most_amps, "A")
        self._ramp(terminal, _Level("A", amps, most_volts + abs(amps) * through))

    def supply(self, amplifier: BiasingAmplifier, volts: float) -> None:
        """Bias the collector from the amplifier's input."""
        self._require("collector", volts, self._limits.collector_voltage, "V")
        self._amplifier = amplifier
        self._ramp_amplifier(amplifier, volts)

    def noise_source(self, supply: NoiseSourceSupply, hot: bool) -> None:
        """Hot or cold, its supply counts as live until `off`."""
        self._clock.check()
        if self._noise_source is not supply:
            self._noise_source = supply
            self._announce()
        supply.switch(hot)

    def read(self, terminal: Terminal) -> Reading:
        assert self._source is not None
        return self._source.read(terminal)

    def off(self, hands: bool = True) -> None:
        """Ramp everything down, in the reverse of the order of switching on.

        One failure does not keep the rest on, but for a depletion device's gate. Without `hands`,
        whatever would need a prompt is left as it is.
        """
        if self._switching_off:  # a prompt to disconnect takes the bias off, as any rewiring does
            return
        source = hands or (self._source and self._source.needs_ramp)
        amplifier = hands or (self._amplifier and self._amplifier.needs_ramp)
        by_channel: dict[str, list[tuple[object, Callable[[], None]]]] = {
            "base": [(source, partial(self._terminal_off, "base"))],
            "collector": [
                (amplifier, self._amplifier_off),
                (source, partial(self._terminal_off, "collector")),
            ],
            "body": [(source, partial(self._terminal_off, "body"))],
        }
        held = [step for channel in self._device.held[::-1] for step in by_channel.pop(channel)]
        order = dict.fromkeys([*reversed(self._device.order), *by_channel])
        steps = [step for channel in order for step in by_channel.get(channel, ())]
        steps.append((True, self._noise_source_off))
        self._switching_off = True
        try:
            self._clock.attempt_all(action for due, action in steps if due)
            if not self._amplifier:
                self._clock.attempt_all(action for due, action in held if due)
        finally:
            self._switching_off = False

    def forget(self) -> None:
        """After the instruments were switched off by other means."""
        self._levels.clear()
        self._noise_source = None
        self._amplifier, self._amplifier_volts = None, 0.0
        self._announce()

    def _terminal_off(self, terminal: Terminal) -> None:
        if self._source and (level := self._levels.get(terminal)):
            try:
                if self._source.needs_ramp:
                    self._ramp(terminal, _Level(level.kind, 0.0, level.limit))
            finally:  # an instrument that no longer answers may still listen
                self._source.off(terminal)
            del self._levels[terminal]
            self._announce()

    def _amplifier_off(self) -> None:
        if amplifier := self._amplifier:
            try:
                if amplifier.needs_ramp:
                    amplifier.set_offset(0.0)
                    self._ramp_amplifier(amplifier, 0.0)
            finally:
                amplifier.make_safe()
            self._amplifier, self._amplifier_volts = None, 0.0
            self._announce()

    def _noise_source_off(self) -> None:
        if self._noise_source:
            self._noise_source.off()
            self._noise_source = None
            self._announce()

    def _ramp(self, terminal: Terminal, target: _Level) -> None:
        assert self._source is not None
        present = self._levels.get(terminal)
        if present and present.kind != target.kind:
            self._ramp(terminal, _Level(present.kind, 0.0, present.limit))
        start = present.value if present and present.kind == target.kind else 0.0
        force = self._source.force_voltage if target.kind == "V" else self._source.force_current
        for value in _steps(target.kind, start, target.value, self._source.needs_ramp):
            self._clock.check()
            self._levels[terminal] = _Level(target.kind, value, target.limit)
            self._announce()  # before the command: it may arrive though its write fails
            force(terminal, value, target.limit)
            self._clock.sleep(_STEP_TIME)

    def _ramp_amplifier(self, amplifier: BiasingAmplifier, volts: float) -> None:
        for value in _steps("V", self._amplifier_volts, volts, amplifier.needs_ramp):
            self._clock.check()
            self._amplifier_volts = value
            self._announce()
            amplifier.set_bias(value)

    def _require(
        self, terminal: Terminal, value: float, most: float, unit: Kind, of: str = ""
    ) -> None:
        if not abs(value) <= most * (1 + 1e-9):
            key = self._limits.key(f"{of or terminal}_{'voltage' if unit == 'V' else 'current'}")
            name = self._device.terminal(terminal).name
            values = {f"level_{unit}": float(value), f"limit_{unit}": float(most)}
            raise InputError(Notice("over-limit", terminal=name, key=key, **values))

    def _most(self, terminal: Terminal) -> tuple[float, float]:
        limits = self._limits
        if terminal == "base":
            return limits.base_voltage, limits.base_current
        if terminal == "body":
            return limits.body_voltage, limits.body_current
        return limits.collector_voltage, limits.collector_current

    def _announce(self) -> None:
        levels: dict[str, str] = {
            terminal: format_quantity(level.value, level.kind)
            for terminal, level in self._levels.items()
        }
        if self._amplifier:
            levels["collector"] = format_quantity(self._amplifier_volts, "V")
        if self._noise_source:
            levels["noise_source"] = f"{VOLTS:g} V noise source"
        self._notify(BiasState(levels))


def _steps(kind: Kind, start: float, end: float, ramped: bool) -> list[float]:
    """Voltages move in equal steps, currents in equal ratios."""
    if not ramped:
        return [end]
    if kind == "V":
        count = min(max(math.ceil(abs(end - start) / _VOLTAGE_STEP), 1), _MAX_STEPS)
        return [start + (end - start) * step / count for step in range(1, count)] + [end]
    first, last = (max(abs(value), _FIRST_CURRENT) for value in (start, end))
    count = min(math.ceil(abs(math.log(last / first, _CURRENT_RATIO))), _MAX_STEPS)
    sign = math.copysign(1, end or start)
    return [sign * first * (last / first) ** (step / count) for step in range(1, count)] + [end]
