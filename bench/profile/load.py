"""From a profile's name to a job that is safe to start."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from noisebench.bench.measurement import NAMES, Measurement, find_measurement
from noisebench.bench.profile.decode import decode
from noisebench.bench.profile.instruments import instrument_configs
from noisebench.bench.profile.library import (
    RUN_PROFILE,
    SHIPPED,
    apply_overrides,
    find_profile,
    read_tables,
)
from noisebench.bench.profile.schema import Profile
from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.sim.bench import SimBench, SimConfig
from noisebench.errors import InputError, suggest


@dataclass(frozen=True)
class Job:
    name: str
    profile: Profile
    measurement: Measurement[Any]
    instruments: Mapping[str, InstrumentConfig]

    def simulated_bench(self) -> SimBench:
        profile, sim = self.profile, self.profile.sim
        config = SimConfig(
            profile.measurement,
            profile.device.type,
            sim.device,
            sim.fixture,
            sim.faults,
            profile.device.temperature,
            sim.seed,
        )
        return SimBench(config, list(self.instruments.values()))


def load_job(name: str, overrides: Mapping[str, str] | None = None) -> Job:
    path = find_profile(name)
    tables = read_tables(path)
    apply_overrides(tables, overrides or {})
    try:
        return _checked_job(path, tables)
    except InputError as error:
        raise InputError(f"{path.name if path.parent == SHIPPED else path}: {error}") from None


def _checked_job(path: Path, tables: dict[str, Any]) -> Job:
    kind = tables.get("measurement")
    if kind not in NAMES:
        problem = "is missing" if kind is None else f'= "{kind}" is not known'
        raise InputError(f"measurement {problem}. {suggest(str(kind), NAMES)}")
    measurement = find_measurement(kind)

    def locate(file: str) -> str:
        for folder in (path.parent, Path.cwd(), SHIPPED):
            if (found := folder / Path(file).expanduser()).exists():
                return str(found.resolve())
        raise InputError(f"is not found in {path.parent}. Give its path from there.")

    profile = decode(tables, measurement.profile, locate)
    if profile.simulated and profile.sim.seed is None:  # so that the stored run can be repeated
        import secrets

        seeded = msgspec.structs.replace(profile.sim, seed=secrets.randbelow(2**31))
        profile = msgspec.structs.replace(profile, sim=seeded)
    instruments = instrument_configs(profile, measurement.slots(profile))
    measurement.check(profile, instruments)
    name = path.resolve().parent.name if path.name == RUN_PROFILE else path.stem
    job = Job(name, profile, measurement, instruments)
    if profile.simulated:
        job.simulated_bench()  # refuses unknown faults and device parameters
    return job
