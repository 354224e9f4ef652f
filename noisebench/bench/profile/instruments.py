"""A profile's instruments, and its limits against theirs."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, get_args

from pyvisa import rname

from noisebench.bench.profile.schema import InstrumentSection, Limits, Profile
from noisebench.core.devices import DEVICES
from noisebench.core.errors import InputError, suggest
from noisebench.core.notices import Notice
from noisebench.core.problems import BadKey, InputErrors, Problems
from noisebench.core.quantities import Quantity
from noisebench.core.units import format_quantity
from noisebench.drivers.bus import adapter_line, place_of
from noisebench.drivers.catalog import InstrumentConfig, find_driver
from noisebench.drivers.roles import TERMINALS, Role, Terminal

Instruments = Mapping[str, InstrumentConfig]
ROLE_OF_SLOT: dict[str, Role] = {role: role for role in get_args(Role)}
ROLE_OF_SLOT["second_amplifier"] = "amplifier"
ROLE_OF_SLOT["noise_source"] = "bias"


class _Valid(dict[str, InstrumentConfig]):
    """A check that asks for an instrument with a problem ends there."""

    def __missing__(self, slot: str) -> InstrumentConfig:
        raise InputErrors(())


def instrument_configs(
    profile: Profile, slots: Iterable[str], problems: Problems
) -> dict[str, InstrumentConfig]:
    """The valid instruments in `slots`. A bench file may list more, which are left alone."""
    for slot in profile.instruments:
        if slot not in ROLE_OF_SLOT:
            meant = get_close_matches(slot.lower(), ROLE_OF_SLOT.keys() - profile.instruments, 1)
            problems.add(
                BadKey(f"instruments.{slot}", f"is no role. {suggest(slot, ROLE_OF_SLOT)}")
            )
            problems.at_fault |= {f"instruments.{name}" for name in meant}
    configs = _Valid()
    for slot in slots:
        with problems.noted(f"instruments.{slot}"):
            if slot not in profile.instruments:
                raise BadKey(f"instruments.{slot}", "is missing. Add that table, with a driver.")
            config = _config(slot, profile.instruments[slot])
            _check_address(config, configs.values(), profile.bench.adapter)
            configs[slot] = replace(config, held=profile.device.kind.held if slot == "bias" else ())
    for name in profile.limits.__struct_fields__ if "bias" in configs else ():
        spec, value = configs["bias"].spec, getattr(profile.limits, name)
        most = spec.ratings.max_voltage if value.unit == "V" else spec.ratings.max_current
        with problems.noted():
            require_at_most(profile.limits.key(name), value, most, f"the {spec.model}'s")
    return configs


def require_at_most(key: str, value: Quantity, most: float, whose: str, *rests_on: str) -> None:
    """`whose` is as in "over the SR570's 5 V"."""
    if abs(value) > most * (1 + 1e-9):
        given, allowed = (format_quantity(number, value.unit) for number in (value, most))
        raise BadKey(key, f'= "{given}" is over {whose} {allowed}. Lower it.', *rests_on)


def require_ordered(key: str, value: Quantity, other: str, most: float) -> None:
    require_at_most(key, value, most, f"{other} =", other)


def require_within(key: str, value: Quantity, limits: Limits, name: str) -> None:
    require_ordered(key, value, limits.key(name), getattr(limits, name))


def check_terminals(profile: Profile, instruments: Instruments) -> None:
    used = profile.device.kind.by_channel
    require_terminals(profile, instruments, *(c for c in TERMINALS if c in used and c != "body"))


def require_terminals(profile: Profile, instruments: Instruments, *channels: Terminal) -> None:
    for channel in channels:
        if channel not in instruments["bias"].channels:
            name = profile.device.kind.terminal(channel).name
            raise BadKey("instruments.bias.channels", f"has no {name}. Add its channel.")


def _channel_of() -> dict[str, Any]:
    """By the name of a terminal, of whichever device: one bench file serves them all."""
    named = {own.name: name for kind in DEVICES.values() for name, own in kind.by_channel.items()}
    return named | {"noise_source": "noise_source"}


def _config(slot: str, section: InstrumentSection) -> InstrumentConfig:
    key = f"instruments.{slot}"
    with _blamed(f"{key}.driver", section.driver):
        spec = find_driver(ROLE_OF_SLOT[slot], section.driver)
    known = _channel_of()
    channels: dict[Terminal, int | str] = {}
    for name, channel in section.channels.items():
        if name not in known:
            raise BadKey(f"{key}.channels.{name}", f"is no terminal. {suggest(name, known)}")
        if channel in channels.values():
            raise BadKey(f"{key}.channels", f"uses {channel} twice. Give each terminal its own.")
        channels[known[name]] = channel
    if spec.role == "bias" and not channels:
        channels = {"noise_source": 1} if slot == "noise_source" else {"base": 1, "collector": 2}
    for name in section.options:
        if name not in spec.options:
            remedy = suggest(name, spec.options) if spec.options else "Remove it."
            raise BadKey(f"{key}.options.{name}", f"is no option of the {spec.model}. {remedy}")
    for name, label in spec.required.items():
        if name not in section.options:
            example = f'{label}, such as "{spec.options[name]}".'
            raise BadKey(f"{key}.options.{name}", f"is missing. {example}")
    resource = "" if spec.manual else section.resource
    options = {**spec.options, **section.options}
    config = InstrumentConfig(slot, spec, resource, channels, section.timeout, options)
    if not spec.manual and not config.resources:
        raise BadKey(f"{key}.resource", 'is missing. Add one, such as "GPIB0::17::INSTR".')
    for resource in config.resources:
        with _blamed(f"{key}.resource", resource):
            check_resource(resource)
    return config


@contextmanager
def _blamed(key: str, value: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise BadKey(key, Notice("bad-value", value=f'"{value}"', cause=error.notice)) from None


def check_resource(text: str) -> None:
    try:
        rname.parse_resource_name(text)
    except ValueError:
        usual = '"GPIB0::17::INSTR" or "ASRL/dev/ttyUSB0::INSTR"'
        raise InputError(f"is no VISA resource. Write it like {usual}.") from None


def _check_address(
    config: InstrumentConfig, others: Iterable[InstrumentConfig], adapter: str
) -> None:
    key = f"instruments.{config.slot}.resource"
    taken = {place_of(resource) for other in others for resource in other.resources}
    for resource in config.resources:
        place = place_of(resource)
        if adapter and place == place_of(adapter_line(adapter)[0]):
            raise BadKey(
                key,
                f'= "{resource}" is the port of '
                "bench.adapter. Give the instrument its own port, or its GPIB address.",
            )
        if place in taken:
            raise BadKey(key, f'= "{resource}" is another instrument\'s too. Give each its own.')
        taken.add(place)
