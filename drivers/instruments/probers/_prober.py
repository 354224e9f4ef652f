"""The order of a prober's moves, whatever its command set."""

import contextlib
import re
from abc import abstractmethod
from collections.abc import Mapping

from noisebench.core.errors import InstrumentError
from noisebench.drivers.instruments._base import Remote
from noisebench.drivers.roles import Spot

MOVE_TIMEOUT = 60.0
NO_CONTACT_HEIGHT = "No contact height is set. Load and align the wafer, and set it."
NO_VACUUM = "The chuck's vacuum is off, so the wafer would slide. Load it, and switch that on."


class ProberFailure(InstrumentError):
    """Where the chuck stands is in doubt, so nothing may move it on without an operator."""


class Refused(ProberFailure):
    """The prober understood, and said no."""


class RemoteProber(Remote):
    ROLE = "prober"
    ERROR_BITS = -1  # of a reply's status
    _spot: Spot | None = None
    _greeted = _in_contact = False
    _may_be_quiet = True  # as a run that was killed leaves it

    @abstractmethod
    def _greet(self) -> None:
        """What a new connection must send first."""

    @abstractmethod
    def _framed(self, command: str) -> tuple[str, str]:
        """The message for it, and a pattern of the reply whose groups are status and values."""

    @abstractmethod
    def _separate(self) -> None: ...

    @abstractmethod
    def _contact(self) -> None: ...

    @abstractmethod
    def _quieten(self, on: bool) -> None:
        """Whatever the station can rest while the probes are down."""

    @abstractmethod
    def _step(self, spot: Spot) -> None: ...

    @abstractmethod
    def _visit_chuck(self, name: str | None) -> None: ...

    @abstractmethod
    def position(self) -> Spot:
        """It waits for a move that is under way."""

    @abstractmethod
    def not_ready(self) -> str: ...

    @property
    def caution(self) -> str:
        return self.not_ready()

    def prepare(self) -> None:
        """Nothing moves: only a caller that has the bias off may ask for that."""
        self._spot = None

    def settings(self) -> Mapping[str, object]:
        return {"at": self._spot and str(self._spot), "in_contact": self._in_contact}

    def make_safe(self) -> None:
        self.separate()

    def separate(self) -> None:
        self._separate()
        self._in_contact = False
        if self._may_be_quiet:
            self._quieten(False)
            self._may_be_quiet = False

    def contact(self) -> None:
        self._in_contact = self._may_be_quiet = True
        self._contact()
        self._quieten(True)

    def step(self, spot: Spot) -> None:
        self.separate()
        if spot == self._spot and self.position() == spot:
            return
        self._spot, trouble = None, ""
        try:
            self._step(spot)
        except Refused:
            raise
        except InstrumentError as error:  # it may have moved all the same
            trouble = f"{error} "
        if (reached := self.position()) != spot:
            raise ProberFailure(
                f"{trouble}{self.link.name} is at {reached}, where {spot} was asked for. A step "
                "is never sent twice: look at the prober, then resume."
            )
        self._spot = spot

    def visit_chuck(self, name: str | None) -> None:
        self.separate()
        self._spot = None
        self._visit_chuck(name)

    def _ask(self, command: str, pattern: str = ".*", timeout: float | None = None) -> str:
        return self._converse(command, pattern, False, timeout)

    def _move(self, command: str, pattern: str = ".*", timeout: float = MOVE_TIMEOUT) -> str:
        return self._converse(command, pattern, True, timeout)

    def _if_fitted(self, *commands: str) -> None:
        """For options that not every station has."""
        for command in commands:
            with contextlib.suppress(Refused):
                self._ask(command, timeout=MOVE_TIMEOUT)

    def _converse(self, command: str, pattern: str, once: bool, timeout: float | None) -> str:
        greeted, self._greeted = self._greeted, False  # after a failure the connection may be new
        try:
            if not greeted:
                self._greet()
            values = self._exchange(command, pattern, once, timeout)
        except Refused:
            self._greeted = True
            raise
        except InstrumentError as error:
            raise ProberFailure(str(error)) from None
        self._greeted = True
        return values

    def _exchange(self, command: str, pattern: str, once: bool, timeout: float | None) -> str:
        """The reply's values, which must match `pattern`. Raises Refused for an error code."""
        message, frame = self._framed(command)

        def parse(reply: str) -> str:
            parts = re.fullmatch(frame, reply)
            if parts and (code := int(parts[1]) & self.ERROR_BITS):
                raise Refused(
                    f'{self.link.name} refused "{command}": '
                    f"{parts[2].strip() or 'no reason given'} (error {code}). "
                    "See to that at the prober."
                )
            if not (parts and re.fullmatch(pattern, parts[2])):
                raise ValueError(f"unexpected reply {reply[:40]!r}")
            return parts[2]

        if once:
            return self.link.query_once(message, parse, timeout or MOVE_TIMEOUT)
        return self.link.query(message, parse, timeout=timeout)
