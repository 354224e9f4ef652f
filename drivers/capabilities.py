"""What a driver may have beyond its role, and what stands in where it has not."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, cast

from noisebench.drivers.facts import Trial
from noisebench.drivers.roles import AmplifierRange, NoisePower, Response, SpectrumSetup, TimeRecord


@dataclass(frozen=True)
class Capabilities:
    """A driver declares one by a member of the same name, so it needs no base class."""

    caution: str = ""  # what a run overwrites in the instrument
    own_facts: Callable[[], Mapping[str, Trial]] = dict  # for the self-test, by name
    put_back: Callable[[], None] = lambda: None  # what `prepare` changed for good; called last
    # Of an analyzer:
    get_ready: Callable[[], None] = lambda: None  # begins what its first measurement must wait for
    await_ready: Callable[[], None] = lambda: None
    paced: Callable[[SpectrumSetup], SpectrumSetup] = lambda setup: setup
    response: Callable[[float, float, float], Response] | None = None
    capture: Callable[[float, float], TimeRecord] | None = None
    quick_level: Callable[[int, float | None], float] | None = None
    band_in_use: float = 0.0  # of the 16-bit record being read: its top frequency over its rate
    # Of an amplifier:
    kind: str = ""  # "current" or "voltage"; empty where only a built driver tells
    clear_overload: Callable[[], None] = lambda: None
    change_gain: Callable[[AmplifierRange], None] | None = None
    restate: Callable[[float], None] = lambda offset: None
    set_bias: Callable[[float], None] | None = None
    learn_signs: Callable[[float, Callable[[], float]], bool] | None = None
    has_offset: bool = True
    has_vernier: bool = True
    # Of a spectrum analyzer as the noise meter:
    noise_power: Callable[[float, float], NoisePower] | None = None


class _Declared:
    """Looked up on use: a member may be a property that asks the instrument."""

    def __init__(self, driver: object) -> None:
        self._driver = driver

    def __getattr__(self, name: str) -> Any:
        return getattr(self._driver, name, getattr(Capabilities, name))


def capabilities(driver: object) -> Capabilities:
    """Of a driver, or of its class before one is built."""
    return cast(Capabilities, _Declared(driver))
