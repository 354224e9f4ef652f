"""The simulated bench as a pyvisa back end, so that the real drivers run on it unchanged."""

import itertools
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NoReturn

from pyvisa import errors, rname
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase
from pyvisa.util import LibraryPath

from noisebench.drivers.sim.bench import SimBench
from noisebench.drivers.sim.wire import Undelivered

_serial_numbers = itertools.count(1)


@dataclass
class _Session:
    resource: str
    attributes: dict[Any, Any] = field(default_factory=dict)
    unread: deque[bytes] = field(default_factory=deque)  # in the fragments that it arrives in

    @property
    def timeout(self) -> float:
        return float(self.attributes.get(ResourceAttribute.timeout_value, 0)) / 1000


class SimLibrary(VisaLibraryBase):
    bench: SimBench

    @classmethod
    def of(cls, bench: SimBench) -> "SimLibrary":
        # pyvisa caches libraries by path, so each bench gets a path of its own.
        library = cls(LibraryPath(f"simulated-{next(_serial_numbers)}"))
        assert isinstance(library, SimLibrary)
        library.bench = bench
        return library

    def _init(self) -> None:
        self._sessions: dict[int, _Session] = {}

    def open_default_resource_manager(self) -> tuple[Any, StatusCode]:
        return next(_serial_numbers), StatusCode.success

    def list_resources(self, session: Any, query: str = "?*::INSTR") -> tuple[str, ...]:
        return rname.filter([name for name in self.bench.twins if "::" in name], query)

    def open(self, session: Any, resource_name: str, *args: Any, **kwargs: Any) -> Any:
        wanted = rname.to_canonical_name(resource_name)
        for name in self.bench.twins:
            if "::" in name and rname.to_canonical_name(name) == wanted:
                number = next(_serial_numbers)
                self._sessions[number] = _Session(name)
                return number, StatusCode.success
        raise errors.VisaIOError(StatusCode.error_resource_not_found)

    def close(self, session: Any) -> StatusCode:
        self._sessions.pop(session, None)
        return StatusCode.success

    def write(self, session: Any, data: bytes) -> tuple[int, StatusCode]:
        line = self._sessions[session]
        try:
            line.unread += self.bench.wire.carry(line.resource, data)
        except Undelivered:
            raise errors.VisaIOError(StatusCode.error_no_listeners) from None
        return len(data), StatusCode.success

    def read(self, session: Any, count: int) -> tuple[bytes, StatusCode]:
        line = self._sessions[session]
        if not self.bench.await_reply(line.resource, line.timeout):
            raise errors.VisaIOError(StatusCode.error_timeout)
        if not line.unread:
            line.unread += self.bench.wire.talk(line.resource)
        if not line.unread:
            self._time_out(line)
        fragment = line.unread.popleft()
        ends_at_line_feed = line.attributes.get(ResourceAttribute.termchar_enabled, True)
        end = fragment.find(b"\n", 0, count) + 1 if ends_at_line_feed else 0
        data, rest = fragment[: end or count], fragment[end or count :]
        if rest:
            line.unread.appendleft(rest)
        if end:
            return data, StatusCode.success_termination_character_read
        return data, StatusCode.success_max_count_read if rest else StatusCode.success

    def read_stb(self, session: Any) -> tuple[int, StatusCode]:
        line = self._sessions[session]
        if (status := self.bench.wire.poll(line.resource)) is None:
            self._time_out(line)
        return status, StatusCode.success

    def _time_out(self, line: _Session) -> NoReturn:
        self.bench.time += line.timeout
        raise errors.VisaIOError(StatusCode.error_timeout)

    def clear(self, session: Any) -> StatusCode:
        line = self._sessions[session]
        line.unread.clear()
        self.bench.wire.clear(line.resource)
        return StatusCode.success

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        return self._sessions[session].attributes.get(attribute, 0), StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self._sessions[session].attributes[attribute] = attribute_state
        return StatusCode.success

    def disable_event(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    def discard_events(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success
