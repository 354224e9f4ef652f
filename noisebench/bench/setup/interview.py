"""Fills in a shipped template from a few questions, keeping its comments."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

import tomlkit
from msgspec import structs

from noisebench.bench.profile.files import rename_files
from noisebench.bench.profile.instruments import ROLE_OF_SLOT, check_resource
from noisebench.bench.profile.library import override_tables, shipped_profiles
from noisebench.bench.profile.schema import DeviceSection, Profile, Unstated, for_device
from noisebench.bench.setup.announced import Served, served_now
from noisebench.core.devices import DEVICES
from noisebench.core.errors import InputError, suggest
from noisebench.core.files import write_output
from noisebench.core.measurements import MEASUREMENTS
from noisebench.core.notices import Notice
from noisebench.core.quantities import parse_quantity
from noisebench.core.units import format_quantity
from noisebench.drivers.bus import line_of
from noisebench.drivers.capabilities import capabilities
from noisebench.drivers.catalog import DriverSpec, all_drivers, find_driver

_USUAL_MEASUREMENT = "noise-figure"
_LINKS = {
    "pyvisa-py": "LAN, USB or serial, and GPIB through linux-gpib",
    "prologix": "GPIB through a Prologix adapter",
    "vendor": "The VISA library of NI, Keysight or R&S",
}
_BACKENDS = {"pyvisa-py": "@py", "prologix": "@py", "vendor": "@ivi"}
_SUPPLIES = {"source-unit": "A source unit of its own", "analyzer": "The analyzer's 28 V output"}
_SLOTS = {
    "bias": "Bias source",
    "noise_meter": "Noise figure meter or spectrum analyzer",
    "noise_source": "Supply of the noise source",
    "amplifier": "Amplifier",
    "analyzer": "Analyzer or oscilloscope",
    "impedance_meter": "Impedance meter",
    "prober": "Wafer prober",
}
_ADDRESSES = "Like GPIB0::17::INSTR, TCPIP0::HOST::INSTR or ASRL/dev/ttyUSB0::INSTR."
_FILES = {
    "noise_figure.enr": (
        "The file with your noise source's ENR table",
        "Two columns, headed f_Hz and enr_dB, from the source's calibration sheet.",
    )
}


@dataclass(frozen=True)
class Query:
    label: str
    default: str
    check: Callable[[str], object] = str  # raises InputError for an answer that will not do
    choices: Mapping[str, str] = field(default_factory=dict)  # each with a few words on it
    hint: str = ""


Asker = Callable[[Query], str]


def write_new_profile(file: Path, text: str, over: bool = False) -> None:
    """With `over`, it may replace the one that it wrote before, unless that was edited since."""
    if not over and os.path.lexists(file):
        raise InputError(Notice("file-exists", path=str(file)))
    write_output(file, text, "a new profile", ".toml")


class Interview:
    """A key given with --set is not asked for. A `served` bench gives the defaults."""

    def __init__(
        self, ask: Asker, overrides: Mapping[str, str], folder: Path, served: Served | None = None
    ) -> None:
        self._ask = ask
        self._given = dict(overrides)
        self._folder = folder
        self._served = served

    def profile_text(self) -> str:
        titles = {name: item.title for name, item in MEASUREMENTS.items() if item.template}
        offered = {_USUAL_MEASUREMENT: ""} | titles
        measurement = MEASUREMENTS[self._choose("measurement", "What do you measure", offered)]
        schema: type[Profile] = measurement.load("plan").PROFILE
        template = shipped_profiles().get(measurement.template, Path(measurement.template))
        self._document: Any = tomlkit.parse(template.read_text(encoding="utf-8"))
        self._link()
        drivers = {slot: self._instrument(slot) for slot in list(self._document["instruments"])}
        _merge(self._document, schema.settings_for(drivers))
        self._device(schema)
        if "noise_meter" in drivers and capabilities(drivers["noise_meter"].build).noise_power:
            self._noise_source()
        rename_files(self._document.unwrap(), schema, self._file)
        self._prober()
        self._set("description", measurement.title[:1].upper() + measurement.title[1:])
        self._join_simulator()
        _merge(self._document, override_tables(self._given))
        return tomlkit.dumps(self._document)

    def _join_simulator(self) -> None:
        """Simulated instruments need the simulated operator, and their data must say so."""
        tables = self._document["instruments"].unwrap()
        for served in [self._served] if self._served else served_now():
            if not any(served.listens_at(r) for t in tables.values() for r in _resources(t)):
                continue
            keys = ["sim.served_at", "sim.speed"]
            if served.value("measurement") == self._document["measurement"]:
                unasked = served.tables["instruments"].keys() - {*tables, "prober", "noise_source"}
                keys += [f"instruments.{slot}" for slot in sorted(unasked)]
                left = ("noise_figure.enr", *([] if "prober" in tables else ["lot."]))
                keys += [key for key in served.job_keys if not key.startswith(left)]
            for slot, table in tables.items():
                if table["driver"] == self._usual(f"instruments.{slot}.driver", "", served):
                    keys += [f"instruments.{slot}.{part}" for part in ("channels", "options")]
                    if served.value(f"instruments.{slot}.channels"):  # a gate's, for a base's
                        self._document["instruments"][slot].pop("channels", None)
            for key in keys:
                if (value := served.value(key)) not in (None, "", {}):
                    self._set(key, value)
            self._set("description", f"SIMULATED: {self._document['description']}")
            return

    def _usual(self, key: str, default: str, served: Served | None = None) -> str:
        value = (served := served or self._served) and served.value(key)
        if value and key.endswith(".driver"):
            return find_driver(ROLE_OF_SLOT[key.split(".")[1]], value).names[0]
        if value and key.startswith("limits."):
            unit = "V" if key.endswith("_voltage") else "A"
            return format_quantity(parse_quantity(value, unit), unit)
        return str(value or default)

    def _link(self) -> None:
        if self._served or {"bench.backend", "bench.adapter"} & self._given.keys():
            return
        link = self._choose("", "How are the instruments reached", _LINKS)
        self._set("bench.backend", _BACKENDS[link])
        if link == "prologix":
            usual = "PRLGX-ASRL0::/dev/ttyUSB0::INTFC"
            adapter = self._ask(Query("The adapter", usual, partial(line_of, "GPIB0::1::INSTR")))
            self._set("bench.adapter", adapter)

    def _instrument(self, slot: str) -> DriverSpec:
        key, role = f"instruments.{slot}", ROLE_OF_SLOT[slot]
        table = self._document["instruments"][slot]
        label, model = _SLOTS.get(slot, slot), find_driver(role, str(table["driver"]))
        query = Query(label, model.names[0], partial(find_driver, role), _models(slot))
        table["driver"] = self._answer(f"{key}.driver", query)
        spec = find_driver(role, str(table["driver"]))
        if spec is not model:
            table.pop("options", None)
            table.pop("channels", None)
        if spec.manual:
            table.pop("resource", None)
        elif spec.one_resource_each and slot != "noise_source":
            table.pop("resource", None)
            for terminal, address in (("base", 24), ("collector", 25)):
                part = f"{key}.channels.{terminal}"
                label, usual = f"  The {terminal}'s VISA resource", f"GPIB0::{address}::INSTR"
                self._fill(part, _address(label, usual))
        else:
            usual = self._vacant(spec.resource or str(table.get("resource", "")), slot)
            adapter = self._given.get("bench.adapter") or self._document["bench"].get("adapter", "")
            if "ttyUSB0" in adapter:  # a serial port takes one device
                usual = usual.replace("ttyUSB0", "ttyUSB1")
            self._fill(f"{key}.resource", _address("  Its VISA resource", usual))
        for name, label in spec.required.items():
            part, hint = f"{key}.options.{name}", f"Like {spec.options[name]}."
            self._fill(part, Query(f"  {label}", "", _check_figures, hint=hint))
        if "low_pass" in spec.options:
            part, label = f"{key}.options.low_pass", "  Corner of the 4-pole low-pass ahead of it"
            hint = "Take twice the widest span. Without one, a run is slower or stops for aliasing."
            self._fill(part, Query(f"{label}, or none", "none", _check_corner, hint=hint))
        return spec

    def _vacant(self, resource: str, slot: str) -> str:
        """The next GPIB address, where an earlier instrument has the model's usual one."""
        tables = self._document["instruments"]
        earlier = [tables[name] for name in takewhile(lambda name: name != slot, tables)]
        taken = [address for table in earlier for address in _resources(table)]
        while resource in taken and (address := re.fullmatch(r"(GPIB0::)(\d+)(.*)", resource)):
            resource = f"{address[1]}{int(address[2]) + 1}{address[3]}"
        return resource

    def _noise_source(self) -> None:
        """A spectrum analyzer may leave the noise source's 28 V to a source unit."""
        key = "instruments.noise_source"
        if "instruments.bias.channels.noise_source" in self._given:
            return
        if f"{key}.driver" not in self._given:
            label = "What gives the noise source its 28 V"
            unsupplied = self._served and not self._served.value(key)
            if self._choose("", label, _SUPPLIES, "analyzer" if unsupplied else "") == "analyzer":
                return
        self._set(f"{key}.driver", "2450")
        self._instrument("noise_source")

    def _prober(self) -> None:
        key = "instruments.prober.driver"
        names = {"none": "Devices are connected by hand", **_models("prober")}
        if (driver := self._given.get(key) or self._choose(key, "Wafer prober", names)) != "none":
            self._given[key] = driver
            self._set(key, driver)
            self._instrument("prober")

    def _device(self, schema: type[Profile]) -> None:
        """Its type and its limits, where the measurement leaves a choice."""
        usual = DEVICES[self._document.get("device", {}).get("type", DeviceSection().type)]
        if len(types := {device.type: device.title for device in schema.devices(usual)}) < 2:
            return
        device = DEVICES[self._choose("device.type", "Device", types, usual.type)]
        self._set("device.type", device.type)
        limits = for_device(Profile, device)(measurement="").limits
        table = self._document.get("limits", {})
        for item in structs.fields(limits):
            key, kind = limits.key(item.name), item.type
            if (alias := f"limits.{item.name}") in self._given:
                self._given[key] = self._given.pop(alias)
            if item.name != item.encode_name and item.name in table:
                table[item.encode_name] = table.pop(item.name)
            unstated = isinstance(item.default, Unstated)
            if unstated or item.name in ("collector_voltage", "collector_current"):
                value = kind.parse(table.get(item.encode_name, item.default))
                shown = "" if unstated else format_quantity(value, kind.unit)
                label = f"Highest {item.encode_name.replace('_', ' ')} that the device may see"
                hint = "A run may go up to it, and none goes over it."
                if answer := self._answer(key, Query(label, shown, kind.parse, hint=hint)):
                    self._set(key, answer)

    def _file(self, key: str, usual: str) -> None:
        label, hint = _FILES.get(key, (f"The file for {key}", ""))
        file = Path(self._answer(key, Query(label, usual, hint=hint)))
        # It is typed from the working folder, but read from the profile's.
        is_near = file.exists() and not file.is_absolute()
        self._set(key, os.path.relpath(file, self._folder) if is_near else str(file))

    def _choose(self, key: str, label: str, choices: Mapping[str, str], usual: str = "") -> str:
        def check(text: str) -> None:
            if text not in choices:
                raise InputError(f"is not on offer. {suggest(text, choices)}")

        return self._answer(key, Query(label, usual or next(iter(choices)), check, choices))

    def _answer(self, key: str, query: Query) -> str:
        if key not in self._given:
            return self._ask(replace(query, default=self._usual(key, query.default)))
        given = self._given.pop(key)
        try:
            query.check(given)
        except InputError as error:
            raise InputError(
                Notice("bad-answer", key=key, value=given, cause=error.notice)
            ) from None
        return given

    def _fill(self, key: str, query: Query) -> None:
        self._set(key, self._answer(key, query))

    def _set(self, key: str, value: object) -> None:
        tree: Any = value
        for name in reversed(key.split(".")):
            tree = {name: tree}
        _merge(self._document, tree)


def _models(slot: str) -> dict[str, str]:
    return {
        spec.names[0]: f"{spec.model}, worked by hand" if spec.manual else spec.model
        for spec in sorted(all_drivers(), key=lambda spec: (spec.manual, spec.model))
        if spec.role == ROLE_OF_SLOT[slot] and not (spec.manual and slot == "noise_source")
    }


def _resources(table: Mapping[str, Any]) -> list[str]:
    named = (table.get("resource"), *table.get("channels", {}).values())
    return [name for name in named if isinstance(name, str) and name]


def _address(label: str, usual: str) -> Query:
    return Query(label, usual, check_resource, hint=_ADDRESSES)


def _check_figures(text: str) -> None:
    """Their units and their count are checked with the whole profile."""
    if not re.search(r"\d", text):
        raise InputError("has no number. Take it from the instrument's data sheet.")


def _check_corner(text: str) -> None:
    if text.lower() != "none":
        parse_quantity(text, "Hz")


def _merge(table: Any, changes: Mapping[str, Any]) -> None:
    for name, value in changes.items():
        if isinstance(value, dict) and isinstance(table.get(name), Mapping):
            _merge(table[name], value)
        else:
            table[name] = value
