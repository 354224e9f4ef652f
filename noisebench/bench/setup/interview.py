"""Fills in a shipped template from a few questions, keeping its comments."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import tomlkit

from noisebench.bench.profile.instruments import ROLE_OF_SLOT
from noisebench.bench.profile.library import SHIPPED, override_tables
from noisebench.bench.profile.schema import Limits
from noisebench.core.errors import InputError, suggest
from noisebench.core.units import format_quantity, parse_quantity
from noisebench.drivers.bus import line_of
from noisebench.drivers.catalog import all_drivers, find_driver

# Given a label and a default, returns the answer; the check raises InputError for a bad one.
Asker = Callable[[str, str, Callable[[str], object]], str]

_TEMPLATES = {"noise-figure": "nf", "flicker": "flicker", "diode": "diode"}
_BACKENDS = {"pyvisa-py": "@py", "prologix": "@py", "vendor": "@ivi"}


class Interview:
    """A key given with --set is not asked for."""

    def __init__(self, ask: Asker, overrides: Mapping[str, str], folder: Path) -> None:
        self._ask = ask
        self._given = dict(overrides)
        self._folder = folder

    def profile_text(self) -> str:
        measurement = self._choose("measurement", "What do you measure", list(_TEMPLATES))
        template = SHIPPED / f"template-{_TEMPLATES[measurement]}.toml"
        self._document: Any = tomlkit.parse(template.read_text(encoding="utf-8"))
        self._link()
        for slot in list(self._document["instruments"]):
            self._instrument(slot)
        if measurement != "diode":
            types = ["npn", "pnp", *(["nmos", "pmos"] if measurement == "flicker" else [])]
            self._set("device.type", self._choose("device.type", "Device", types))
            self._limits()
        if measurement == "noise-figure":
            self._noise_source()
            self._enr_table()
        self._prober()
        _merge(self._document, override_tables(self._given))
        return tomlkit.dumps(self._document)

    def _link(self) -> None:
        if {"bench.backend", "bench.adapter"} & self._given.keys():
            return
        link = self._choose("", "How is GPIB reached", list(_BACKENDS))
        self._set("bench.backend", _BACKENDS[link])
        if link == "prologix":
            usual = "PRLGX-ASRL0::/dev/ttyUSB0::INTFC"
            adapter = self._ask("The adapter", usual, lambda text: line_of("GPIB0::1::INSTR", text))
            self._set("bench.adapter", adapter)

    def _instrument(self, slot: str) -> None:
        from pyvisa import rname

        def check_resource(text: str) -> None:
            try:
                rname.parse_resource_name(text)
            except ValueError:
                raise InputError('is no VISA resource. Write it like "GPIB0::17::INSTR".') from None

        key, table, role = (
            f"instruments.{slot}",
            self._document["instruments"][slot],
            ROLE_OF_SLOT[slot],
        )
        names = ", ".join(spec.names[0] for spec in all_drivers() if spec.role == role)
        label = f"{slot.replace('_', ' ').capitalize()} ({names})"
        usual = str(table["driver"])
        table["driver"] = self._answer(
            f"{key}.driver", label, usual, lambda n: find_driver(role, n)
        )
        spec = find_driver(role, str(table["driver"]))
        if table["driver"] != usual:
            table.pop("options", None)
            table.pop("channels", None)
        if spec.manual:
            table.pop("resource", None)
        elif spec.one_resource_each and slot != "noise_source":
            table.pop("resource", None)
            for terminal, address in (("base", 24), ("collector", 25)):
                own = f"{key}.channels.{terminal}"
                label, usual = f"  The {terminal}'s VISA resource", f"GPIB0::{address}::INSTR"
                self._set(own, self._answer(own, label, usual, check_resource))
        else:
            usual = self._vacant(spec.resource or str(table.get("resource", "")), slot)
            adapter = self._given.get("bench.adapter") or self._document["bench"].get("adapter", "")
            if "ttyUSB0" in adapter:  # a serial port takes one device
                usual = usual.replace("ttyUSB0", "ttyUSB1")
            table["resource"] = self._answer(
                f"{key}.resource", "  Its VISA resource", usual, check_resource
            )
        if "low_pass" in spec.options:
            own, label = f"{key}.options.low_pass", "  Corner of the 4-pole low-pass ahead of it"
            self._set(own, self._answer(own, f"{label}, or none", "none", _check_corner))

    def _vacant(self, resource: str, slot: str) -> str:
        """The next GPIB address, where an earlier instrument has the model's usual one."""
        tables = self._document["instruments"]
        earlier = [tables[name] for name in takewhile(lambda name: name != slot, tables)]
        taken = [
            own for t in earlier for own in (t.get("resource"), *t.get("channels", {}).values())
        ]
        while resource in taken and (address := re.fullmatch(r"(GPIB0::)(\d+)(.*)", resource)):
            resource = f"{address[1]}{int(address[2]) + 1}{address[3]}"
        return resource

    def _noise_source(self) -> None:
        """A spectrum analyzer may leave the noise source's 28 V to a source unit."""
        tables, key = self._document["instruments"], "instruments.noise_source"
        meter = find_driver("noise_meter", str(tables["noise_meter"]["driver"]))
        if not hasattr(meter.build, "noise_power"):
            return
        if "instruments.bias.channels.noise_source" in self._given:
            return
        if f"{key}.driver" not in self._given:
            label = "What gives the noise source its 28 V"
            if self._choose("", label, ["source-unit", "analyzer"]) == "analyzer":
                return
        table = re.compile(rf"^# \[{key}\]\n(# \w+ = .*\n)+", re.MULTILINE)
        text = table.sub(lambda found: found[0].replace("# ", ""), tomlkit.dumps(self._document))
        self._document = tomlkit.parse(text)
        self._instrument("noise_source")

    def _prober(self) -> None:
        key = "instruments.prober.driver"
        names = ["none", *(spec.names[0] for spec in all_drivers() if str(spec.role) == "prober")]
        try:
            driver = self._given.get(key) or self._choose("", "Wafer prober", names)
        except InputError:  # a script's answers may end before this question
            return
        if driver != "none":
            self._given[key] = driver
            self._set(key, driver)
            self._instrument("prober")

    def _limits(self) -> None:
        for name in ("collector_voltage", "collector_current"):
            kind = type(getattr(Limits(), name))
            usual = self._document.get("limits", {}).get(name, getattr(Limits(), name))
            shown = format_quantity(parse_quantity(usual, kind.unit), kind.unit)
            label = f"Highest {name.replace('_', ' ')} that the device may see"
            self._set(f"limits.{name}", self._answer(f"limits.{name}", label, shown, kind.parse))

    def _enr_table(self) -> None:
        key, label = "noise_figure.enr", "The file with your noise source's ENR table"
        file = Path(self._answer(key, label, str(self._document["noise_figure"]["enr"]), str))
        # It is typed from the working folder, but read from the profile's.
        self._set(
            key,
            os.path.relpath(file, self._folder)
            if file.exists() and not file.is_absolute()
            else str(file),
        )

    def _choose(self, key: str, label: str, choices: Sequence[str]) -> str:
        def check(text: str) -> None:
            if text not in choices:
                raise InputError(f"is not on offer. {suggest(text, choices)}")

        return self._answer(key, f"{label} ({', '.join(choices)})", choices[0], check)

    def _answer(self, key: str, label: str, default: str, check: Callable[[str], object]) -> str:
        if key not in self._given:
            return self._ask(label, default, check)
        given = self._given.pop(key)
        try:
            check(given)
        except InputError as error:
            raise InputError(f'--set {key} = "{given}" {error}') from None
        return given

    def _set(self, key: str, value: str) -> None:
        tree: Any = value
        for name in reversed(key.split(".")):
            tree = {name: tree}
        _merge(self._document, tree)


def _check_corner(text: str) -> None:
    if text.lower() != "none":
        parse_quantity(text, "Hz")


def _merge(table: Any, changes: Mapping[str, Any]) -> None:
    for name, value in changes.items():
        if isinstance(value, dict) and isinstance(table.get(name), Mapping):
            _merge(table[name], value)
        else:
            table[name] = value
