"""The self-test's one file: what held, and all that is needed to play it again."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from noisebench.bench.selftest.conditions import Conditions
from noisebench.bench.selftest.prover import Fact
from noisebench.bench.selftest.recording import Recording
from noisebench.core.errors import InputError, unreadable
from noisebench.core.notices import Notice
from noisebench.drivers.catalog import InstrumentConfig, find_driver
from noisebench.drivers.roles import Role, Terminal

FILE_NAME = "selftest.json"
FORMAT_VERSION = 2


class RecordedInstrument(msgspec.Struct):
    role: Role
    driver: str
    channels: dict[Terminal, int | str]  # empty text where a terminal has an address of its own
    options: dict[str, Any]
    # In the order that its links were opened.
    recordings: list[Recording] = msgspec.field(default_factory=list, name="tapes")
    typed: list[dict[str, str]] = []  # readings of a manual instrument
    on_socket: bool = True  # a driver may frame its messages by that

    @staticmethod
    def of(config: InstrumentConfig) -> "RecordedInstrument":
        channels = {name: "" if "::" in str(at) else at for name, at in config.channels.items()}
        facts = config.spec.role, config.spec.names[0], channels, dict(config.options)
        return RecordedInstrument(*facts, on_socket=config.on_socket)

    def config(self, slot: str, ports: Iterator[int]) -> InstrumentConfig:
        def address() -> str:
            return f"TCPIP0::localhost::{next(ports)}::{'SOCKET' if self.on_socket else 'INSTR'}"

        try:
            spec = find_driver(self.role, self.driver)
        except InputError as error:
            raise InputError(
                Notice("recorded-driver", driver=self.driver, cause=error.notice)
            ) from None
        channels = {name: address() if at == "" else at for name, at in self.channels.items()}
        resource = "" if spec.manual else address()
        return InstrumentConfig(slot, spec, resource, channels, options=self.options)


@dataclass
class Record:
    format_version: int
    noisebench: str
    simulated: bool
    measurement: str
    passed: bool
    message: str
    facts: list[Fact]
    conditions: Conditions
    instruments: dict[str, RecordedInstrument]


def read_record(path: Path) -> Record:
    try:
        tree = msgspec.json.decode(path.read_bytes())
        version = tree.get("format_version") if isinstance(tree, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"{path} was made by a newer noisebench. Upgrade to play it.")
        return msgspec.convert(tree, Record)
    except OSError as error:
        raise unreadable(path, error) from None
    except (msgspec.MsgspecError, UnicodeError, RecursionError) as error:
        raise InputError(Notice("no-selftest", path=str(path), cause=str(error))) from None
