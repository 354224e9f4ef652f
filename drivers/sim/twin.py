"""What all simulated instruments have in common."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from noisebench.drivers.catalog import InstrumentConfig

if TYPE_CHECKING:
    from noisebench.drivers.sim.bench import SimBench


class Twin:
    FAULTS: ClassVar[tuple[str, ...]] = ()
    termination: ClassVar[bytes] = b"\n"

    def __init__(self, bench: "SimBench", config: InstrumentConfig, resource: str) -> None:
        self.bench = bench
        self.config = config
        self.resource = resource
        self.errors: list[str] = []  # commands that the instrument refused

    def handle(self, message: str) -> str | bytes | None:
        """Act on one message. Text is sent back with the terminator, bytes as they are."""
        raise NotImplementedError

    def operate(self, action: Mapping[str, Any]) -> Mapping[str, str]:
        """Work the front panel. Returns what the operator would type, by field name."""
        for command in action.get("commands", ()):
            self.handle(command)
        return {}

    def outputs_on(self) -> list[str]:
        return []
