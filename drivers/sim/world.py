"""What the simulated instruments share: a clock, chance, faults, and the circuit between them."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.core.errors import InputError, suggest
from noisebench.core.problems import BadKey
from noisebench.core.quantities import parse_quantity
from noisebench.drivers.roles import Reading, Terminal
from noisebench.drivers.sim.ports import AmplifierPort, Drive, Signal


@dataclass(frozen=True)
class SimConfig:
    measurement: str
    device_type: str
    device: Mapping[str, float] = field(default_factory=dict)  # by SPICE name, in lower case
    fixture: Mapping[str, float] = field(default_factory=dict)  # the rig's own figures
    faults: Sequence[str] = ()  # "name" or "name:argument"
    temperature: float = 300.15
    seed: int | None = None
    room: float | None = None  # of resistors and cables, where a chuck sets `temperature`


class World:
    rig: "Rig"

    def __init__(self, config: SimConfig) -> None:
        self.config = config
        self.time = 0.0
        self.ahead = 0.0  # of `time`: what has passed for a reply that its client still waits for
        self.random = np.random.default_rng(config.seed)
        self.faults = dict(fault.partition(":")[::2] for fault in config.faults)
        self.drives: dict[Terminal, Drive] = {}
        self.amplifiers: dict[str, AmplifierPort] = {}  # by profile slot
        self.oscillator: tuple[float, float] | None = None  # Hz and dBm, while its RF is on

    def figure(self, fault: str, usual: float, absent: float = 0.0, unit: str = "") -> float:
        """The number in "fault:number". `usual` where it has none, `absent` without the fault."""
        if not (text := self.faults.get(fault)):
            return absent if text is None else usual
        try:
            return parse_quantity(text, unit)
        except InputError:
            cause = f'has "{fault}:{text}", which needs a number after ":".'
            raise BadKey("sim.faults", cause) from None

    def drive(self, terminal: Terminal, drive: Drive | None) -> None:
        """Change a source unit's output; None switches it off."""
        try:
            self.rig.before_source_change()
        finally:  # a circuit that cannot be solved is still switched off
            if drive is None:
                self.drives.pop(terminal, None)
            else:
                self.drives[terminal] = drive


class Rig:
    """The circuit of one measurement. A port that a rig does not override is left open."""

    FAULTS: ClassVar[tuple[str, ...]] = ()

    def __init__(self, bench: World) -> None:
        self.bench = bench
        self.wiring: Mapping[str, Any] = {"wiring": "nothing"}

    def rewire(self, action: Mapping[str, Any]) -> None:
        self.wiring = action

    def before_source_change(self) -> None:
        """Called just before a source unit changes its output."""

    def offence(self) -> str:
        """What endangers the device at this moment, if anything."""
        return ""

    def terminal(self, terminal: Terminal) -> Reading:
        """What the source unit on this terminal sees."""
        drive = self.bench.drives.get(terminal)
        if drive is None or drive.value == 0:
            return Reading(0.0, 0.0)
        if drive.kind == "voltage":
            return Reading(drive.value, 0.0)
        return Reading(float(np.copysign(drive.limit, drive.value)), 0.0, in_compliance=True)

    def signal(self, frequency: Floats) -> Signal:
        return Signal(Signal.one_channel(np.zeros(len(frequency))))

    def source_response(self, frequency: Floats) -> Complexes:
        """Volts at the analyzer's channel 2 for each volt of its source."""
        return np.zeros(len(frequency), complex)

    def noise_temperature(self, frequency: float, hot: bool) -> float:
        """Kelvin at the noise meter's input, at the frequency that its receiver is tuned to."""
        return self.bench.config.temperature

    def admittance(self, frequency: float) -> complex:
        """What the impedance meter sees."""
        return 0j


def with_defaults(
    given: Mapping[str, float],
    defaults: Mapping[str, float],
    key: str = "sim.device",
    positive: Container[str] = (),
    signed: Container[str] = (),
) -> dict[str, float]:
    """A profile's table over a model's own values. Only the `signed` may be below zero."""
    for name, value in given.items():
        if name not in defaults:
            raise BadKey(f"{key}.{name}", f"is not known here. {suggest(name, defaults)}")
        if (value < 0 and name not in signed) or (value == 0 and name in positive):
            raise BadKey(f"{key}.{name}", f"= {value:g} is not physical. Make it positive.")
    return {**defaults, **given}
