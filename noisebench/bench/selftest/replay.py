"""Plays a stored self-test to today's drivers, with no instrument."""

import itertools
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from noisebench.bench.events import Controls, Operator
from noisebench.bench.profile.load import Job
from noisebench.bench.profile.schema import Profile
from noisebench.bench.running.session import execute
from noisebench.bench.selftest.record import RecordedInstrument, read_record
from noisebench.bench.selftest.recording import Player
from noisebench.bench.selftest.session import Report, SelfTest
from noisebench.core.errors import InputError, InstrumentError
from noisebench.core.measurements import on_the_bench
from noisebench.drivers.catalog import Connection, DriverSpec
from noisebench.drivers.link import Link
from noisebench.drivers.questions import Answer, Question
from noisebench.drivers.roles import Instrument
from noisebench.drivers.sim.world import World

_ANY = "noisebench.drivers.sim.twin:Twin"


def replay(path: Path, operator: Operator, controls: Controls) -> Report:
    """The simulated bench lends its clock and its hands; every reply is the recorded one."""
    record = read_record(path)
    if record.measurement not in on_the_bench() or not record.instruments:
        raise InputError(f"{path} names no bench that is known here. Upgrade to play it.")
    ports, configs = itertools.count(2), {}
    for slot, recorded in record.instruments.items():
        config = recorded.config(slot, ports)
        configs[slot] = config.with_spec(twin=config.spec.twin or _ANY)  # no twin is asked
    profile = Profile(record.measurement)
    sim = Job("replay", profile, configs).simulated_bench()
    for slot, config in configs.items():
        build = partial(_played, config.spec, record.instruments[slot], sim)
        configs[slot] = config.with_spec(build=build)
    with tempfile.TemporaryDirectory() as scratch:
        job, out = Job("replay", profile, configs), Path(scratch, "run")
        test = SelfTest(job, out, unattended=True, conditions=record.conditions)
        report = test.finish(execute(replace(test.request, sim=sim), operator, controls))
    return replace(report, file=path, simulated=record.simulated)


def _played(
    spec: DriverSpec, recorded: RecordedInstrument, bench: World, connection: Connection
) -> Instrument:
    recordings, typed = iter(recorded.recordings), iter(recorded.typed)

    def open_link(*arguments: Any) -> Link:
        recording = next(recordings, None)
        if not (recording and recording.exchanges):
            raise InstrumentError(f"The {spec.model} was not reached when this was recorded.")
        link = connection.open_link(*arguments)
        link.transport = Player(recording, bench)
        return link

    def ask(question: Question) -> Answer:
        answer = question.default_answer()
        return question.checked(replace(answer, texts=next(typed, {}) if question.fields else {}))

    return spec.build(replace(connection, open_link=open_link, ask=ask))
