"""The simulated bench: instruments wired to one physical device, on a clock of its own."""

import math
import pkgutil
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from noisebench.core.errors import InputError, SimulationError, suggest
from noisebench.core.measurements import MEASUREMENTS
from noisebench.core.notices import Notice
from noisebench.core.problems import BadKey
from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.sim.hands import HANDS_RESOURCE, HandsTwin
from noisebench.drivers.sim.ports import AmplifierPort
from noisebench.drivers.sim.twin import Twin
from noisebench.drivers.sim.wafer import Wafer, WaferConfig, split_damage
from noisebench.drivers.sim.wire import Undelivered, Wire, framed
from noisebench.drivers.sim.world import SimConfig, World

USED_BEFORE = "used-before"  # a fault: each instrument starts in a random state
_MESSAGE_TIME = 0.003


class SimBench(World):
    def __init__(
        self,
        config: SimConfig,
        instruments: Sequence[InstrumentConfig],
        wafer: WaferConfig | None = None,
    ) -> None:
        super().__init__(replace(config, device=split_damage(config.device)[0]))
        self.rig = MEASUREMENTS[config.measurement].load("rig")(self)
        self.wafer = Wafer(self, wafer, config.device)
        self.panels: dict[str, Twin] = {}  # by profile slot; a slot's second, by its resource
        hands = HandsTwin(self, self.panels, self.wafer)
        self.twins: dict[str, Twin | HandsTwin] = {HANDS_RESOURCE: hands}
        for instrument in instruments:
            if not instrument.spec.twin:
                raise InputError(Notice("no-twin", model=instrument.spec.model))
            for resource in instrument.resources or [instrument.slot]:
                twin = pkgutil.resolve_name(instrument.spec.twin)(self, instrument, resource)
                panel = resource if instrument.slot in self.panels else instrument.slot
                self.twins[resource] = self.panels[panel] = twin
                if isinstance(twin, AmplifierPort):
                    self.amplifiers.setdefault(instrument.slot, twin)
        self._check_faults()
        if USED_BEFORE in self.faults:
            for twin, random in zip(
                self.panels.values(), self.random.spawn(len(self.panels)), strict=True
            ):
                twin.scramble(random)
        self.wire = Wire(self.deliver, self.faults, self._panel_at)

    def reseed(self, sitting: int) -> None:
        """New noise for a resumed run. What was drawn for the instruments' own errors stays."""
        seed = None if self.config.seed is None else [self.config.seed, sitting]
        self.random.bit_generator.state = np.random.default_rng(seed).bit_generator.state

    def deliver(self, resource: str, message: str) -> bytes:
        """Pass one message to an instrument, and return its reply, if any."""
        twin = self.twins[resource]
        if isinstance(twin, Twin):
            self.time, self.ahead = self.time + _MESSAGE_TIME, 0.0
        try:
            return framed(twin.handle(message), twin.termination)
        except (ArithmeticError, ValueError, RuntimeError) as error:  # the link would blame a cable
            raise SimulationError(error) from error
        finally:
            if (offence := self.rig.offence()) and offence not in self.wafer.offences:
                self.wafer.offences.append(offence)

    def over_socket(self, resource: str, message: bytes) -> list[bytes]:
        """What comes back by itself. A message that nobody takes is lost in silence."""
        try:
            fragments = self.wire.carry(resource, message) if message.strip() else []
        except Undelivered:
            return []
        if fragments:
            sent, twin = self.time, self._panel_at(resource)
            self.await_reply(resource)
            if twin and twin.READ_LATE:
                self.ahead = self.time - sent
        return fragments

    def await_reply(self, resource: str, patience: float = math.inf) -> bool:
        """Let time pass while the instrument is busy. Returns whether it has finished."""
        twin = self._panel_at(resource)
        left = max(twin.busy_until - self.time, 0.0) if twin else 0.0
        self.time += min(left, patience)
        return left <= patience

    def outputs_on(self) -> list[str]:
        return [output for twin in self.panels.values() for output in twin.outputs_on()]

    def _panel_at(self, resource: str) -> Twin | None:
        twin = self.twins.get(resource)
        return twin if isinstance(twin, Twin) else None

    def _check_faults(self) -> None:
        known = {*self.rig.FAULTS, *(name for twin in self.panels.values() for name in twin.FAULTS)}
        known.update(Wire.FAULTS, Wafer.FAULTS, [USED_BEFORE])
        for name in self.faults:
            if name not in known:
                cause = f'has "{name}", which is no fault of this bench. {suggest(name, known)}'
                raise BadKey("sim.faults", cause)
