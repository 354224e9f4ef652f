"""A simulated wafer: which device lies where, and what the probes touch."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from noisebench.drivers.questions import ON_DEVICE
from noisebench.drivers.roles import Spot
from noisebench.drivers.sim.ports import BOLTZMANN, CHARGE
from noisebench.drivers.sim.rigs.damaged import DamagedRig
from noisebench.drivers.sim.world import World, with_defaults

DAMAGE = ("open", "short", "leak")  # keys of a simulated device that no model card has
_ROUND_WAFER = tuple(
    (x, y) for y in range(5) for x in range(5)[:: -1 if y % 2 else 1] if x % 4 or y % 4
)
_MIDDLE = 2  # its column and row, and the radius of the outer ring
_SUBSITES = 3
_NO_CONTACT = "no-contact"
_BAND_GAP = 1.11  # eV, as in SPICE


@dataclass(frozen=True)
class WaferConfig:
    device_at: Callable[[Spot], Mapping[str, float]]
    spots: Sequence[Spot] = ()  # that its map must hold
    is_standard: Callable[[Spot | str], bool] = field(default=lambda place: False)


class Wafer:
    """Without a `config` the chuck is empty, and a loose device is connected by hand."""

    FAULTS = (_NO_CONTACT,)  # "no-contact:2" misses a device the first two times

    def __init__(self, bench: World, config: WaferConfig | None, device: Mapping[str, float]):
        spots = config.spots if config else ()
        self.dies = list(dict.fromkeys([*_ROUND_WAFER, *((spot.x, spot.y) for spot in spots)]))
        self.subsites = max([_SUBSITES, *(spot.subsite + 1 for spot in spots)])
        self.spot = Spot(*self.dies[0])
        self.chuck: str | None = None  # the auxiliary one under the probes
        self.in_contact = False
        self.kelvin = bench.config.temperature
        self.loose_device = device
        self.steps: list[Spot] = []
        self.offences: list[str] = []  # moves under bias or in contact, and the rig's own
        self._bench, self._config = bench, config
        self._misses_left = bench.figure(_NO_CONTACT, math.inf)
        self._missed = False
        self._sound = self._given = bench.rig
        self._built_for = bench.config

    @property
    def at_standard(self) -> bool:
        return bool(self._config and self._config.is_standard(self.chuck or self.spot))

    def is_biased(self) -> bool:
        drives, amplifiers = self._bench.drives, self._bench.amplifiers.values()
        on_device = (drives.get("base"), drives.get("collector"), drives.get("body"))
        return any(on_device) or any(amplifier.bias or amplifier.offset for amplifier in amplifiers)

    def land(self) -> None:
        self.in_contact = True
        self._missed = not self.at_standard and self._misses()
        self.connect()

    def lift(self) -> None:
        self.in_contact = False
        self.connect()

    def rewire(self, action: Mapping[str, Any]) -> None:
        if not self._config and action["wiring"] in ON_DEVICE:
            self._missed = self._misses()
        self._bench.rig.rewire(action)
        self.connect()

    def state(self) -> dict[str, Any]:
        at = self.chuck or str(self.spot)
        return {"at": at, "in_contact": self.in_contact, "offences": list(self.offences)}

    def connect(self) -> None:
        """Give the bench the circuit that the cables and the probes make."""
        bench, wiring, nominal = self._bench, self._sound.wiring, self._bench.config.temperature
        if bench.rig is not self._given:  # such as the self-test's resistors
            return
        device, kelvin, damage = self._built_for.device, nominal, dict[str, float]()
        touches = (self.in_contact or not self._config) and not self._missed
        if wiring.get("probed"):  # a standard, which the prober is to find
            damage = {"open": float(not (touches and self.at_standard))}
            kelvin = (bench.config.room or nominal) if self.chuck else self.kelvin
        elif wiring["wiring"] in ON_DEVICE:
            damage, kelvin = {"open": 1.0}, self._built_for.temperature
            if touches and not (self._config and (self.chuck or self.at_standard)):
                own = self._config.device_at(self.spot) if self._config else self.loose_device
                device, damage = split_damage(own)
                device, kelvin = _heated(device, nominal, self.kelvin), self.kelvin
        self._build(device, kelvin)
        damaged = any(damage.values())
        bench.rig = self._given = DamagedRig(self._sound, damage) if damaged else self._sound

    def _misses(self) -> bool:
        self._misses_left -= 1
        return self._misses_left >= 0

    def _build(self, device: Mapping[str, float], kelvin: float) -> None:
        bench, nominal = self._bench, self._bench.config
        config = replace(nominal, device=device, temperature=kelvin)
        if config != self._built_for:
            wiring, bench.config = self._sound.wiring, config
            try:
                self._sound, self._built_for = type(self._sound)(bench), config
            finally:
                bench.config = nominal
            self._sound.rewire(wiring)


def split_damage(device: Mapping[str, float]) -> tuple[dict[str, float], dict[str, float]]:
    damage = {name: value for name, value in device.items() if name in DAMAGE}
    damage = with_defaults(damage, dict.fromkeys(DAMAGE, 0.0))
    return {name: value for name, value in device.items() if name not in DAMAGE}, damage


def scattered(
    median: Mapping[str, float], spread: Mapping[str, float], seed: int, site: str
) -> dict[str, float]:
    """One site's device. `spread` is the σ of a parameter's natural logarithm."""
    device = dict(median)
    for name, sigma in spread.items():
        random = np.random.default_rng([seed, *f"{site} {name}".encode()])
        device[name] *= math.exp(sigma * random.standard_normal())
    return device


def in_second_population(share: float, seed: int, site: str) -> bool:
    return bool(np.random.default_rng([seed, *site.encode()]).random() < share)


def patterned(
    device: Mapping[str, float],
    gradient: Mapping[str, float],
    edge: Mapping[str, float],
    spot: Spot,
) -> dict[str, float]:
    """With a factor from each column to the next, and one for the dies of the outer ring."""
    across, down = spot.x - _MIDDLE, spot.y - _MIDDLE
    outer = math.hypot(across, down) >= _MIDDLE
    return {
        name: value * gradient.get(name, 1) ** across * (edge.get(name, 1) if outer else 1)
        for name, value in device.items()
    }


def _heated(device: Mapping[str, float], nominal: float, kelvin: float) -> dict[str, float]:
    """SPICE's law for the saturation currents, with XTI = 3."""
    ratio = kelvin / nominal
    growth = ratio**3 * math.exp((ratio - 1) * _BAND_GAP * CHARGE / (BOLTZMANN * kelvin))
    heated = dict(device)
    for name, ideality in (("is", device.get("n", 1.0)), ("ise", device.get("ne", 1.5))):
        if name in heated:
            heated[name] *= growth ** (1 / ideality)
    return heated
