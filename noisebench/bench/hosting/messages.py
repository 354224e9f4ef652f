"""What crosses a run's socket.

A console sends `Command`s, a line of JSON each, which are checked against their types. The run
sends frames: the events since the last, as MessagePack. Only the dataclasses of `_MODULES` are
built from those.
"""

import re
from array import array
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import msgspec

from noisebench.core.errors import NoisebenchError
from noisebench.core.notices import Notice
from noisebench.core.view import WaferMap
from noisebench.drivers.questions import Question
from noisebench.store import packing

if TYPE_CHECKING:
    from noisebench.bench.selftest.session import Report
    from noisebench.results.outcome import Outcome

_MODULES = (
    __name__,
    "noisebench.bench.events",
    "noisebench.bench.selftest.prover",
    "noisebench.bench.selftest.session",
    "noisebench.core.sketch",
    "noisebench.core.view",
    "noisebench.drivers.questions",
    "noisebench.results.outcome",
    "noisebench.store.ending",
)
LENGTH_BYTES = 4


class Hello(msgspec.Struct, tag=True):
    key: str
    watch: bool = False


class More(msgspec.Struct, tag=True):
    """The last frame is on the screen. None is sent before, so a slow console has no backlog."""


class Here(msgspec.Struct, tag=True):
    """The terminal still answers."""


# "stop" ends all that the run's command gave, and "drop" this job alone.
Button = Literal["stop", "drop", "pause", "skip", "redo", "store", "bias", "span", "range", "loop"]


class Press(msgspec.Struct, tag=True):
    button: Button


class Reply(msgspec.Struct, tag=True):
    number: int  # of the question: another console may have answered it meanwhile
    choice: str
    texts: dict[str, str]


Command = Hello | More | Here | Press | Reply


@dataclass(frozen=True)
class About:
    """The first event, once the run has its folder."""

    folder: Path
    name: str
    measurement: str
    device_type: str
    device_name: str
    simulated: bool
    user: str
    selftest: bool
    held: bool
    unattended: bool
    answered_elsewhere: bool  # at the terminal of a plain run, or in Python
    batch: int = 0  # as in its order


@dataclass(frozen=True)
class Rights:
    owner: bool


@dataclass(frozen=True)
class Buttons:
    stopping: bool = False
    paused: bool = False
    point_under_way: bool = False


@dataclass(frozen=True)
class Asking:
    number: int
    question: Question | None  # None once it is answered


@dataclass(frozen=True)
class Maps:
    maps: tuple[WaferMap, ...]


@dataclass(frozen=True)
class Ended:
    outcome: "Outcome | None"
    report: "Report | None" = None  # of a self-test
    refusal: Notice | None = None  # why there is no outcome
    exit_code: int = 1  # of the refusal


def outcome_of(ended: Ended) -> "Outcome":
    if ended.outcome:
        return ended.outcome
    error = NoisebenchError(ended.refusal or "")
    error.exit_code = ended.exit_code
    raise error


def socket_path(address: str) -> str:
    """Not in the run's folder, whose path may be too long for a socket, or on NFS."""
    return f"/tmp/noisebench-{re.sub('[^0-9a-f]', '', address)[:32]}.socket"


def pack(events: list[object]) -> bytes:
    body = packing.pack(events, _MODULES)
    return len(body).to_bytes(LENGTH_BYTES) + body


def unpack(body: bytes) -> list[object]:
    """Arrays come as the standard library's: a console only draws them."""
    return list(packing.unpack(body, _MODULES, partial(array, "d")))
