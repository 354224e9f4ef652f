"""A job's instruments, opened: real ones, or their simulated twins."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, cast

from noisebench.bench.profile.load import Job
from noisebench.bench.profile.schema import SIMULATED_BACKEND
from noisebench.bench.safety.switch_off import separate_chuck, switch_off, unopened_bias_sources
from noisebench.core.errors import InstrumentError
from noisebench.drivers import roles
from noisebench.drivers.bus import Bus
from noisebench.drivers.catalog import Connection, InstrumentConfig
from noisebench.drivers.clock import Clock
from noisebench.drivers.link import LinkSettings, Transcript
from noisebench.drivers.questions import Answer, Ask, Question
from noisebench.drivers.sim.access.backend import SimLibrary
from noisebench.drivers.sim.bench import SimBench
from noisebench.drivers.sim.hands import HANDS_RESOURCE, Hands, SimClock
from noisebench.formats.reading import read_file


class Station:
    def __init__(
        self,
        job: Job,
        transcript: Transcript,
        interrupt: Callable[[], None],
        speed: float | None,
        sim: SimBench | None = None,
    ) -> None:
        self.attend(job, transcript, interrupt)
        self.identities: dict[str, str] = {}  # by slot, once all are prepared
        self.learnt: dict[str, Any] = {}  # of the bench, for as long as it stays prepared
        self.probes_may_be_down = False  # since the last run ended
        profile = job.profile
        backend: str | SimLibrary = profile.bench.backend
        if backend == SIMULATED_BACKEND:
            backend = SimLibrary.of(sim or job.simulated_bench())
        adapter = "" if isinstance(backend, SimLibrary) else profile.bench.adapter
        self._bus = Bus(backend, self._transcribe, adapter, lambda: self.clock.check())
        self.hands: Hands | None = None
        self.clock = Clock(self._heed)
        if profile.simulated:
            self._hands_bus = Bus(backend, lambda *line: None)
            self._meet_simulator(speed, self._heed)
        self.instruments: dict[str, roles.Instrument] = {}

    def attend(self, job: Job, transcript: Transcript, interrupt: Callable[[], None]) -> None:
        """Serve another run on the same instruments, as on the next die of a wafer."""
        self.job, self._transcript, self._interrupt = job, transcript, interrupt

    def connect(self, ask: Ask) -> None:
        self._operator = ask
        for slot, config in self.job.instruments.items():
            if slot not in self.instruments:
                connection = Connection(config, self.clock, self._ask, self._bus.open, read_trace)
                self.instruments[slot] = config.spec.build(connection)

    def separate_chuck(self, live: list[InstrumentConfig]) -> str:
        """After `make_safe`, with what that returned. Returns a warning, if one is due."""
        with self.clock.uninterrupted():
            warning = separate_chuck(self.instruments, self.job.instruments, live)
        self.probes_may_be_down = bool(warning)
        return warning

    def make_safe(self, patient: bool = True) -> list[InstrumentConfig]:
        """Switch every instrument off. Returns those that may still be live.

        `patient` keeps trying for some seconds. A connection comes back in real time, whatever
        the speed of a simulator behind it.
        """
        in_process = self.job.profile.bench.backend == SIMULATED_BACKEND
        pause = self.clock.sleep if in_process else time.sleep
        with self.clock.uninterrupted():
            live = switch_off(self.instruments, self.job.instruments, pause if patient else None)
        return live + unopened_bias_sources(self.instruments, self.job.instruments)

    def close(self) -> None:
        self._bus.close()
        if self.hands:
            self._hands_bus.close()

    def _transcribe(self, instrument: str, direction: str, text: str) -> None:
        self._transcript(instrument, direction, text)

    def _heed(self) -> None:
        self._interrupt()

    def _ask(self, question: Question) -> Answer:
        return self._operator(question)

    def _meet_simulator(self, speed: float | None, interrupt: Callable[[], None]) -> None:
        profile = self.job.profile
        served = profile.bench.backend != SIMULATED_BACKEND
        address = profile.sim.served_at if served else HANDS_RESOURCE
        try:
            self.hands = Hands(self._hands_bus.open("The simulator", address, 10, LinkSettings()))
            self.clock = SimClock(self.hands, speed, interrupt)
        except InstrumentError:
            self._hands_bus.close()
            raise InstrumentError(
                f"No simulator answers at {address}. Start `noisebench sim serve`, and use the "
                "profile that it writes."
            ) from None

    @property
    def source(self) -> roles.BiasSource | None:
        return cast(roles.BiasSource | None, self.instruments.get("bias"))

    @property
    def amplifier(self) -> roles.Amplifier:
        return cast(roles.Amplifier, self.instruments["amplifier"])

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

    @property
    def prober(self) -> roles.Prober:
        return cast(roles.Prober, self.instruments["prober"])


def read_trace(path: Path) -> tuple[Mapping[str, roles.Floats], Mapping[str, str]]:
    data = read_file(path)
    data = data.siblings.get("capture", data)  # a time record is wanted as it is
    return data.columns, data.header
