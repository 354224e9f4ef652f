"""A lot's list of sites, from its profile or from the prober's map."""

import contextlib
from collections.abc import Callable
from dataclasses import asdict, replace

from noisebench.bench.profile.load import Job
from noisebench.bench.profile.places import PROBER, plan_places
from noisebench.bench.running.station import Station
from noisebench.core.errors import InstrumentError, NoisebenchError
from noisebench.drivers.questions import Question
from noisebench.drivers.roles import WaferMap
from noisebench.drivers.sim.bench import SimBench
from noisebench.store.folder import BusLog, RunFolder
from noisebench.store.sites import Place, planned_places, wafer_facts


def plan_lot(
    job: Job, folder: RunFolder, sim: SimBench | None, interrupt: Callable[[], None]
) -> list[Place]:
    """A resumed lot keeps its plan, and must find the same wafer. Nothing moves."""
    automatic = job.on_wafer and not job.instruments[PROBER].spec.manual
    wafer = _read_map(job, folder, sim, interrupt) if automatic else None
    if folder.of_kind("plan") or folder.of_kind("site"):
        if wafer:
            _require_same(wafer, folder)
        return planned_places(folder)
    places = plan_places(job.profile, job.on_wafer, wafer)
    if not places:
        raise NoisebenchError("The prober's map has no die selected. Select some, and resume.")
    folder.log("plan", places=[asdict(p) for p in places], wafer=asdict(wafer) if wafer else {})
    return places


def _read_map(
    job: Job, folder: RunFolder, sim: SimBench | None, interrupt: Callable[[], None]
) -> WaferMap:
    with contextlib.closing(BusLog(folder)) as log:

        def transcribe(instrument: str, direction: str, text: str) -> None:
            log.write(instrument, direction, text)

        alone = replace(job, instruments={PROBER: job.instruments[PROBER]})
        with contextlib.closing(Station(alone, transcribe, interrupt, None, sim)) as station:
            station.connect(Question.default_answer)
            station.prober.identify()
            if problem := station.prober.not_ready():
                raise InstrumentError(f"The {job.instruments[PROBER].spec.model}: {problem}")
            return station.prober.wafer_map()


def _require_same(wafer: WaferMap, folder: RunFolder) -> None:
    before = wafer_facts(folder)
    if wafer.wafer_id and before.get("wafer_id", "") not in ("", wafer.wafer_id):
        raise NoisebenchError(
            f'The prober holds wafer "{wafer.wafer_id}", but this lot is of '
            f'"{before["wafer_id"]}". Load that one, and resume.'
        )
    if gone := {(x, y) for x, y in before.get("dies", ())} - set(wafer.dies):
        x, y = min(gone)
        raise NoisebenchError(
            f"The prober's map is not the one that this lot began with: X{x}Y{y} is not selected. "
            "Its dies could be taken for others. Load the same map, and resume."
        )
