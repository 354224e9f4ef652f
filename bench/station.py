"""A job's instruments, opened: real ones, or their simulated twins."""

from collections.abc import Callable
from typing import cast

from noisebench.bench.profile.load import Job
from noisebench.bench.profile.schema import SIMULATED_BACKEND
from noisebench.drivers import roles
from noisebench.drivers.bus import Bus
from noisebench.drivers.catalog import Connection
from noisebench.drivers.clock import Clock
from noisebench.drivers.link import LinkSettings, Transcript
from noisebench.drivers.questions import Ask
from noisebench.drivers.sim.backend import SimLibrary
from noisebench.drivers.sim.bench import SimBench
from noisebench.drivers.sim.hands import HANDS_RESOURCE, Hands, SimClock
from noisebench.errors import NoisebenchError


class Station:
    def __init__(
        self,
        job: Job,
        transcript: Transcript,
        interrupt: Callable[[], None],
        speed: float | None,
        sim: SimBench | None = None,
    ) -> None:
        self.job = job
        profile = job.profile
        backend: str | SimLibrary = profile.bench.backend
        if backend == SIMULATED_BACKEND:
            backend = SimLibrary.of(sim or job.simulated_bench())
        self._bus = Bus(backend, transcript)
        self.hands: Hands | None = None
        self.clock = Clock(interrupt)
        if profile.simulated:
            self._hands_bus = Bus(backend, lambda *line: None)
            address = profile.sim.served_at or HANDS_RESOURCE
            self.hands = Hands(self._hands_bus.open("The simulator", address, 10, LinkSettings()))
            self.clock = SimClock(self.hands, speed, interrupt)
        self.instruments: dict[str, roles.Instrument] = {}

    def connect(self, ask: Ask) -> None:
        for slot, config in self.job.instruments.items():
            connection = Connection(config, self.clock, ask, self._bus.open)
            self.instruments[slot] = config.spec.build(connection)

    def make_safe(self) -> list[str]:
        """Switch every instrument off. Returns those that may still be live."""
        unreached = []
        with self.clock.uninterrupted():
            for slot, instrument in self.instruments.items():
                try:
                    instrument.make_safe()
                except NoisebenchError:
                    unreached.append(self.job.instruments[slot].spec.model)
        return unreached

    def close(self) -> None:
        self._bus.close()
        if self.hands:
            self._hands_bus.close()

    @property
    def source(self) -> roles.BiasSource | None:
        return cast(roles.BiasSource | None, self.instruments.get("bias"))

    @property
    def amplifier(self) -> roles.Amplifier:
        return cast(roles.Amplifier, self.instruments["amplifier"])

    @property
    def second_amplifier(self) -> roles.Amplifier:
        return cast(roles.Amplifier, self.instruments["second_amplifier"])

    @property
    def analyzer(self) -> roles.NetworkAnalyzer:
        return cast(roles.NetworkAnalyzer, self.instruments["analyzer"])

    @property
    def noise_meter(self) -> roles.NoiseMeter:
        return cast(roles.NoiseMeter, self.instruments["noise_meter"])

    @property
    def oscillator(self) -> roles.Oscillator:
        return cast(roles.Oscillator, self.instruments["oscillator"])

    @property
    def impedance_meter(self) -> roles.ImpedanceMeter:
        return cast(roles.ImpedanceMeter, self.instruments["impedance_meter"])
