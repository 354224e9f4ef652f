"""The keys that all profiles share. Each measurement adds its own table to `Profile`.

A key's comment, here and in each plan.py, is its help in docs/profile-keys.md.
"""

import functools
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, cast

import msgspec

from noisebench.core.devices import DEVICES, Device
from noisebench.core.notices import Notice
from noisebench.core.problems import BadKey
from noisebench.core.quantities import (
    Amps,
    Kelvin,
    Metres,
    Number,
    Ratio,
    RoomKelvin,
    Seconds,
    Volts,
)
from noisebench.core.room import room_temperature
from noisebench.drivers.catalog import DriverSpec

Count = Annotated[int, msgspec.Meta(ge=1, le=1_000_000)]
NOT_EMPTY = msgspec.Meta(min_length=1)
SIMULATED_BACKEND = "sim"
GATE_UNSTATED = Notice("gate-unstated")


class Section(msgspec.Struct, forbid_unknown_fields=True, frozen=True, kw_only=True):
    pass


class DeviceSection(Section, frozen=True):
    name: str = ""  # Names the device in results and reports
    type: str = "npn"  # npn, pnp, nmos, pmos, njf, pjf, diode or resistor
    temperature: Kelvin = Kelvin(300.15)  # The device's; "27 °C" works too
    depletion: bool | None = None  # True for a MOSFET that conducts with its gate at 0 V

    @property
    def kind(self) -> Device:
        device = DEVICES[self.type]
        return device.normally_on() if self.depletion and device.field_effect else device


class Unstated(Volts):
    """A gate's limit where the profile gives none. It caps, but nothing may be swept up to it."""

    def written(self) -> None:
        return None


class Limits(Section, frozen=True):
    """Magnitudes that are never passed, by the bias source's channel."""

    base_voltage: Volts = Volts(1.5)  # Never exceeded; also gate_voltage or anode_voltage
    base_current: Amps = Amps(2e-3)  # Also gate_current or anode_current
    collector_voltage: Volts = Volts(3.0)  # Also drain_voltage or resistor_voltage
    collector_current: Amps = Amps(20e-3)  # Also drain_current or resistor_current
    body_voltage: Volts = Volts(3.0)  # The most on a MOSFET's body
    body_current: Amps = Amps(1e-3)  # The most into a MOSFET's body
    forward_voltage: Volts = Volts(0.3)  # The most forward bias on a junction gate or a body

    def key(self, name: str) -> str:
        """As the profile calls it: `limits.gate_voltage` for a MOSFET's `base_voltage`."""
        return f"limits.{self.__struct_encode_fields__[self.__struct_fields__.index(name)]}"


class InstrumentSection(Section, frozen=True):
    driver: str  # The driver's name, such as "4156"
    resource: str = ""  # The VISA address; a manual instrument has none
    # The source unit of each terminal; unset, { base = 1, collector = 2 }
    channels: dict[str, int | str] = msgspec.field(default_factory=dict)
    timeout: Seconds = Seconds(10.0)  # The longest wait for one reply
    options: dict[str, Any] = msgspec.field(default_factory=dict)  # The driver's own options


class BenchSection(Section, frozen=True):
    backend: str = SIMULATED_BACKEND  # sim, or pyvisa's: "@py", "@ivi" or a library's path
    adapter: str = ""  # The interface resource of a Prologix adapter
    # The room's. Unset: the device's if that is 15 to 30 °C, and else 27 °C
    temperature: RoomKelvin | None = None


class Size(Section, frozen=True):
    width: Metres  # Replaces flicker.width at that subsite or site
    length: Metres  # Replaces flicker.length there


class Lot(Section, frozen=True):
    # Dies, as "X3Y2", or loose devices by any name. "map" takes what the prober has selected
    sites: list[str | int] | Literal["map"] = msgspec.field(default_factory=list)
    # Subsite numbers, or "map" for all that the prober has enabled. Unset: subsite 0
    subsites: list[Annotated[int, msgspec.Meta(ge=0, le=999)]] | Literal["map"] = msgspec.field(
        default_factory=list
    )
    sizes: dict[str, Size] = msgspec.field(default_factory=dict)  # by subsite, as "S1", or by site
    check_every: Count = 5  # The number of sites between calibration checks
    # How many open dies in a row are taken as dead devices. Unset: two, and none at the end
    open_dies: Annotated[int, msgspec.Meta(ge=0)] | None = None
    standard: str = ""  # The through or resistor: "X2Y2S1", "S1" on each die, or "aux:AuxRight"
    leakage: Amps = Amps(1e-6)  # The most that a device on a prober may take while it is off
    temperatures: list[Kelvin] = msgspec.field(default_factory=list)  # Of the chuck, in order
    chuck: Literal["prober", "prompt"] = "prober"  # Who sets the temperature; prompt asks you
    temperature_tolerance: Kelvin = Kelvin(0.5)  # How close the chuck must stay
    soak: Seconds = Seconds(60.0)  # How long it must stay so before a measurement
    temperature_timeout: Seconds = Seconds(7200.0)  # The longest wait for each temperature


class Bounds(Section, frozen=True):
    min: Number | None = None  # The lowest value that passes
    max: Number | None = None  # The highest value that passes


class Sim(Section, frozen=True):
    device: dict[str, Number] = msgspec.field(default_factory=dict)  # Parameters, by SPICE name
    # Parameters of one site, as sites.X3Y2.kf; not behind `sim serve`
    sites: dict[str, dict[str, Number]] = msgspec.field(default_factory=dict)
    spread: dict[str, Number] = msgspec.field(default_factory=dict)  # The σ of ln, between sites
    gradient: dict[str, Ratio] = msgspec.field(default_factory=dict)  # A factor for each column
    edge: dict[str, Ratio] = msgspec.field(default_factory=dict)  # A factor for the outer dies
    second: dict[str, Number] = msgspec.field(default_factory=dict)  # A second population's medians
    second_share: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.25  # That population's share
    fixture: dict[str, Number] = msgspec.field(default_factory=dict)  # Figures of the fixture
    faults: list[str] = msgspec.field(default_factory=list)  # The faults to put in
    seed: Annotated[int, msgspec.Meta(ge=0)] | None = None  # Unset: random, and stored in the run
    speed: Ratio | None = None  # Simulated seconds a second. Unset: no limit outside the console
    console_speed: Ratio = Ratio(10.0)  # The speed in the console, where speed is unset
    served_at: str = ""  # The operator's and the clock's resource, written by `sim serve`


class Profile(Section, frozen=True):
    measurement: str  # flicker, noise-figure or diode
    description: str = ""  # One line for the console's list of profiles
    meta: dict[str, str] = msgspec.field(default_factory=dict)  # Free text, as meta.operator
    bench: BenchSection = BenchSection()
    device: DeviceSection = DeviceSection()
    limits: Limits = Limits()
    instruments: dict[str, InstrumentSection] = msgspec.field(default_factory=dict)
    lot: Lot = msgspec.field(default_factory=Lot)
    accept: dict[str, Bounds] = msgspec.field(default_factory=dict)  # by the estimate's name
    sim: Sim = msgspec.field(default_factory=Sim)

    @classmethod
    def devices(cls, usual: Device) -> list[Device]:
        """Those that the set-up offers, given the template's."""
        return [device for device in DEVICES.values() if device.family == usual.family]

    @classmethod
    def settings_for(cls, drivers: Mapping[str, DriverSpec]) -> dict[str, object]:
        """The tables that the set-up lays over the template, to suit the drivers in their slots."""
        return {}

    def of_size(self, size: Size) -> Self:
        """The same for a device of that size, where the measurement takes one."""
        raise BadKey("lot.sizes", "is only for 1/f noise. Remove it.")

    @property
    def simulated(self) -> bool:
        return self.bench.backend == SIMULATED_BACKEND or bool(self.sim.served_at)

    @property
    def room(self) -> float:
        """The kelvin of resistors, cables and the noise source, which no chuck heats."""
        return float(self.bench.temperature or room_temperature(self.device.temperature))


@functools.cache
def for_device(schema: type[Profile], device: Device) -> type[Profile]:
    """The same, with the limits' keys named after this device's terminals."""
    terminals = device.by_channel.items()
    names = {f"{c}_{q}": f"{t.name}_{q}" for c, t in terminals for q in ("voltage", "current")}
    fields = [(item.name, item.type, item.default) for item in msgspec.structs.fields(Limits)]
    if device.control.insulated or device.depletion:
        fields[0] = ("base_voltage", Volts, Unstated(Limits().base_voltage))
    limits = msgspec.defstruct("Limits", fields, bases=(Limits,), rename=names)
    table = ("limits", limits, limits())
    return cast(
        type[Profile], msgspec.defstruct(schema.__name__, [table], bases=(schema,), kw_only=True)
    )
