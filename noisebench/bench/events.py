"""What passes between a run and whoever watches it."""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol

from noisebench.core.errors import Stopped
from noisebench.core.notices import Notice
from noisebench.core.view import Analysis, Check, Plot, Table
from noisebench.core.words import say
from noisebench.drivers.questions import Answer, Question

if TYPE_CHECKING:  # a console that joins a run loads no more than it shows
    from noisebench.store.sites import SiteState


@dataclass(frozen=True)
class Step:
    name: str
    state: Literal["waiting", "running", "done", "failed"] = "waiting"
    detail: str = ""


@dataclass(frozen=True)
class Steps:
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Progress:
    text: str
    done: int = 0
    total: int = 0
    seconds_left: float | None = None  # real seconds, for the whole run


@dataclass(frozen=True)
class BiasState:
    levels: Mapping[str, str]  # by terminal; empty when all is off


@dataclass(frozen=True)
class Note:
    notice: Notice
    warning: bool = False

    @property
    def text(self) -> str:
        return say(self.notice)


@dataclass(frozen=True)
class Traffic:
    line: str


@dataclass(frozen=True)
class Site:
    """A lot goes on to this site. What was shown of the last one no longer holds."""

    name: str
    number: int
    total: int


@dataclass(frozen=True)
class LotState:
    """Every site of a lot. It comes whole after each change, so only the newest counts."""

    folder: Path
    sites: tuple["SiteState", ...]


View = Plot | Table | Analysis
Event = Site | LotState | Check | Steps | Progress | BiasState | Note | Traffic | View


class Operator(Protocol):
    """Both methods are called on the run's thread."""

    def notify(self, event: Event) -> None: ...

    def ask(self, question: Question) -> Answer:
        """Blocks for the answer, and raises Stopped if the run is stopped meanwhile."""


class SkipPoint(Exception):
    pass


class RedoPoint(Exception):
    pass


class NobodyThere(Exception):
    """From `ask`, under a bias that the run could switch off itself."""


class Controls:
    """The operator's buttons. Any thread, or a signal handler, may press them."""

    def __init__(self) -> None:
        self.stopped: Stopped | None = None
        self.paused = threading.Event()
        self.request: Literal["skip", "redo"] | None = None
        self.wishes: deque[str] = deque(maxlen=8)  # keys that only some procedures heed
        self.point_under_way = False
        self.answer_under_bias = False  # whether the question being asked keeps a remote source on
        self.ticks = False  # whether the operator calls `tick` all the while that it asks
        self.alarm: tuple[float, Callable[[], None]] | None = None  # by `time.monotonic`

    def tick(self) -> bool:
        """On the run's thread: do what has fallen due during a question, and say if any had."""
        if not self.alarm or time.monotonic() < self.alarm[0]:
            return False
        action, self.alarm = self.alarm[1], None
        action()
        return True

    def stop(self, reason: Stopped) -> None:
        self.stopped = self.stopped or reason

    def interrupt(self) -> None:
        """Raise whatever was asked for. The clock calls this all through every wait."""
        if self.stopped:
            raise self.stopped
        request, self.request = self.request, None
        if request and self.point_under_way:
            raise SkipPoint if request == "skip" else RedoPoint
