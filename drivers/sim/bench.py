"""The simulated bench: instruments wired to one physical device, on a clock of its own."""

import importlib
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.roles import Terminal
from noisebench.drivers.sim.hands import HANDS_RESOURCE, HandsTwin
from noisebench.drivers.sim.ports import AmplifierPort, Drive, Rig
from noisebench.drivers.sim.twin import Twin
from noisebench.drivers.sim.wire import Wire
from noisebench.errors import InputError, suggest

_MESSAGE_TIME = 0.003


@dataclass(frozen=True)
class SimConfig:
    measurement: str
    device_type: str
    device: Mapping[str, float] = field(default_factory=dict)  # by SPICE name, in lower case
    fixture: Mapping[str, float] = field(default_factory=dict)  # the rig's own figures
    faults: Sequence[str] = ()  # "name" or "name:argument"
    temperature: float = 300.15
    seed: int | None = None


class SimBench:
    def __init__(self, config: SimConfig, instruments: Sequence[InstrumentConfig]) -> None:
        self.config = config
        self.time = 0.0
        self.random = np.random.default_rng(config.seed)
        self.faults = dict(fault.partition(":")[::2] for fault in config.faults)
        self.drives: dict[Terminal, Drive] = {}
        self.amplifiers: dict[str, AmplifierPort] = {}  # by profile slot
        self.oscillator: tuple[float, float] | None = None  # Hz and dBm, while its RF is on
        self.panels: dict[str, Twin] = {}  # by profile slot; a slot's second, by its resource
        self.twins: dict[str, Twin | HandsTwin] = {HANDS_RESOURCE: HandsTwin(self)}
        rigs = importlib.import_module(
            f"noisebench.drivers.sim.rigs.{config.measurement.replace('-', '_')}"
        )
        self.rig: Rig = rigs.RIG(self)
        for instrument in instruments:
            for resource in instrument.resources or [instrument.slot]:
                twin = pkgutil.resolve_name(instrument.spec.twin)(self, instrument, resource)
                panel = resource if instrument.slot in self.panels else instrument.slot
                self.twins[resource] = self.panels[panel] = twin
        self._check_faults()
        self.wire = Wire(self.deliver, self.faults)

    def reseed(self, sitting: int) -> None:
        """New noise for a resumed run. What was drawn for the instruments' own errors stays."""
        seed = None if self.config.seed is None else [self.config.seed, sitting]
        self.random.bit_generator.state = np.random.default_rng(seed).bit_generator.state

    def deliver(self, resource: str, message: str) -> bytes:
        """Pass one message to an instrument, and return its reply, if any."""
        twin = self.twins[resource]
        if isinstance(twin, Twin):
            self.time += _MESSAGE_TIME
        reply = twin.handle(message)
        if isinstance(reply, str):
            return reply.encode("latin-1") + twin.termination
        return reply or b""

    def drive(self, terminal: Terminal, drive: Drive | None) -> None:
        """Change a source unit's output; None switches it off."""
        self.rig.before_source_change()
        if drive is None:
            self.drives.pop(terminal, None)
        else:
            self.drives[terminal] = drive

    def outputs_on(self) -> list[str]:
        return [output for twin in self.twins.values() for output in twin.outputs_on()]

    def _check_faults(self) -> None:
        known = {*self.rig.FAULTS, *(name for twin in self.panels.values() for name in twin.FAULTS)}
        known.update(Wire.FAULTS)
        for name in self.faults:
            if name not in known:
                raise InputError(
                    f'sim.faults: "{name}" is no fault of this bench. {suggest(name, known)}'
                )


def with_defaults(
    given: Mapping[str, float], defaults: Mapping[str, float], key: str
) -> dict[str, float]:
    """A profile's `sim.device` or `sim.fixture` table over a model's own values."""
    for name in given:
        if name not in defaults:
            raise InputError(f"{key}.{name} is not known here. {suggest(name, defaults)}")
    return {**defaults, **given}
