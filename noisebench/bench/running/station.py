"""A job's instruments, opened: real ones, or their simulated twins."""

import contextlib
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, cast

from noisebench.bench.profile.load import Job
from noisebench.bench.profile.schema import SIMULATED_BACKEND
from noisebench.bench.safety.switch_off import Switch, gives_bias
from noisebench.core.arrays import Floats
from noisebench.core.errors import InstrumentError
from noisebench.core.notices import Notice
from noisebench.drivers import roles
from noisebench.drivers.bus import Bus
from noisebench.drivers.capabilities import capabilities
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
        self.bus = Bus(
            backend, lambda *line: self._transcript(*line), adapter, lambda: self.clock.check()
        )
        self.switch = Switch(self.bus, self._open)
        self.hands: Hands | None = None
        self.clock = Clock(self._heed)
        if profile.simulated:
            self._hands_bus = Bus(backend, lambda *line: None)
            self._meet_simulator(speed)
        self.instruments: dict[str, roles.Instrument] = {}

    def attend(self, job: Job, transcript: Transcript, interrupt: Callable[[], None]) -> None:
        """Serve another run on the same instruments, as on the next die of a wafer."""
        self.job, self._transcript, self._interrupt = job, transcript, interrupt

    def connect(self, ask: Ask) -> None:
        self._operator = ask
        opened = {slot: self._open(config) for slot, config in self.job.instruments.items()}
        self.instruments = opened  # in the profile's order

    def prefilled(self, question: Question) -> Question:
        """On a simulated bench, with its action done and the readings typed in."""
        return self.hands.prefilled(question) if self.hands else question

    def sources_off(self, patient: bool = False) -> list[InstrumentConfig]:
        """Every remote source, with nothing else opened or asked. Returns those that failed."""
        configs = self.job.instruments.values()
        return self._off([c for c in configs if gives_bias(c) and not c.spec.manual], patient)

    def make_safe(self, patient: bool = True) -> list[InstrumentConfig]:
        """Switch every instrument off. Returns those that may still be live."""
        configs = self.job.instruments.values()
        unopened = [c for c in configs if c.slot not in self.instruments and gives_bias(c)]
        due = [config for config in configs if config.slot in self.instruments]
        due += [config for config in unopened if not config.spec.manual]
        return self._off(due, patient) + [config for config in unopened if config.spec.manual]

    def separate_chuck(self, live: list[InstrumentConfig]) -> tuple[Notice, ...]:
        """After `make_safe`, with what that returned. Returns a warning, if one is due."""
        with self.clock.uninterrupted():
            warnings = self.switch.separate_chuck(self.job.instruments, live)
        self.probes_may_be_down = bool(warnings)
        return warnings

    def close(self) -> None:
        if self.identities:  # they were prepared
            for instrument in self.instruments.values():
                with contextlib.suppress(Exception), self.bus.hurried(), self.clock.uninterrupted():
                    capabilities(instrument).put_back()
        self.bus.close()
        if self.hands:
            self._hands_bus.close()

    def _off(self, configs: list[InstrumentConfig], patient: bool) -> list[InstrumentConfig]:
        """`patient` keeps trying for some seconds, which are real ones behind any socket."""
        in_process = self.job.profile.bench.backend == SIMULATED_BACKEND
        pause = self.clock.sleep if in_process else time.sleep
        with self.clock.uninterrupted():
            return self.switch.off(configs, pause if patient else None)

    def _open(self, config: InstrumentConfig) -> roles.Instrument:
        if config.slot not in self.instruments:
            connection = Connection(config, self.clock, self._ask, self.bus.open, read_trace)
            self.instruments[config.slot] = config.spec.build(connection)
        return self.instruments[config.slot]

    def _heed(self) -> None:
        self._interrupt()

    def _ask(self, question: Question) -> Answer:
        return self._operator(question)

    def _meet_simulator(self, speed: float | None) -> None:
        profile = self.job.profile
        served = profile.bench.backend != SIMULATED_BACKEND
        address = profile.sim.served_at if served else HANDS_RESOURCE
        try:
            self.hands = Hands(self._hands_bus.open("The simulator", address, 10, LinkSettings()))
            self.clock = SimClock(self.hands, speed, self._heed)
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


def read_trace(path: Path) -> tuple[Mapping[str, Floats], Mapping[str, str]]:
    data = read_file(path)
    data = data.siblings.get("capture", data)  # a time record is wanted as it is
    return data.columns, data.header
