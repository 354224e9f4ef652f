"""A design kit's device at the measured sizes, with the bin and the values that ngspice takes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from noisebench.analysis.flicker import ngspice
from noisebench.analysis.flicker.ngspice import Circuit, SimulationFailed
from noisebench.analysis.flicker.traces import Size, size_label
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.progress import announce
from noisebench.formats.spice.kit import KitDevice, family, find_device
from noisebench.formats.spice.netlist import UserCard, spice_number
from noisebench.formats.spice.statements import Statement, one_line

_BIN_KEYS = ("LEVEL", "VERSION", "LMIN", "LMAX", "WMIN", "WMAX")
_ASKED = ("NOIA", "NOIB", "NOIC", "EF", "NOIMOD", "FNOIMOD", "TOX", "TOXE", "EPSROX", "XL", "LINT")
_ASKED_OF_BSIM = ("LL", "LW", "LWL")
_FIRST_MARK = 1000  # a KF that no model has, by which each is known in ngspice's answer
_INSTANCE = re.compile(r"(\s*[a-z_]\w*=[-+.\w]+)*\s*", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Placed:
    """The device at one size."""

    device: KitDevice
    instance: str
    model: Statement  # the bin
    unused: tuple[Statement, ...]  # the other bins, which ngspice need not read again
    numbers: Mapping[str, float]  # as ngspice worked them out

    @property
    def card(self) -> UserCard:
        values = self.model.values | {name: f"{value:g}" for name, value in self.numbers.items()}
        plain = {k: v if spice_number(v) is not None else "{…}" for k, v in values.items()}
        body = " ".join(f"{name}={value}" for name, value in plain.items())
        name, source = self.model.words[1], str(self.model.source.path)
        return UserCard(source, "", name, self.device.kind, 0, body, ())

    def circuit(self, values: Mapping[str, str]) -> Circuit:
        replaced = dict.fromkeys(self.unused, "")
        replaced[self.model] = one_line(self.model.with_values(values))
        return _circuit(self.device, self.instance, replaced)


@dataclass(frozen=True)
class Kit:
    device: KitDevice
    placed: Mapping[Size | None, Placed]  # the first is the one that results are stated for

    @property
    def first(self) -> Placed:
        return next(iter(self.placed.values()))

    def circuit_with(self, values: Mapping[str, str]) -> ngspice.CircuitAt:
        return lambda size: self.placed[size].circuit(values)


class KitUnresolved(Exception):
    """Without ngspice, or where it fails. The text says why, in a sentence."""


def open_kit(
    data: Data, path: Path, kind: str, sizes: Sequence[Size | None], warnings: list[str]
) -> Kit:
    announce(f"Reading the kit {path.name}")
    sections = data.header.get("card_section", "").replace(",", " ").split()
    device = find_device(path, kind, data.header.get("card_name"), sections)
    if lacking := device.library.missing:
        warnings.append(f"The kit includes {lacking[0]}, which is not found and was left out.")
    extra = re.sub(r"\s*=\s*", "=", data.header.get("card_instance", "").replace(",", " "))
    if not _INSTANCE.fullmatch(extra):
        raise InputError(f'{data.source}: card_instance must be pairs such as "nf=4 m=2".')
    if kind.endswith("mos") and device.header and not {"W", "L"} <= device.parameters:
        warnings.append(
            f"{device.name} does not take w and l, so its size may not be the measured one. "
            'Give its own parameters with --set card_instance="…".'
        )
    placed = {}
    for size in sizes:
        instance = _instance(device, size, extra)
        try:
            placed[size] = _place(device, instance, size, warnings)
        except SimulationFailed as failure:
            if len(device.models) > 1 or str(failure) != ngspice.NOT_INSTALLED:
                raise _unresolved(device, size, str(failure)) from None
            placed[size] = Placed(device, instance, device.models[0], (), {})
    return Kit(device, placed)


def _instance(device: KitDevice, size: Size | None, extra: str) -> str:
    element, *nodes = ngspice.ELEMENTS[device.kind].split()
    if device.header:  # further pins are wells and the substrate
        pins = len(device.header.words) - 2
        element, nodes = "x1", [*nodes, *["body"] * pins][:pins]
    pairs = {}
    if size and device.kind.endswith("mos"):
        for name, metres in zip("WL", size, strict=True):
            if not device.header or name in device.parameters:
                pairs[name] = f"{metres / (device.options.get('SCALE') or 1):.9g}"
    pairs.update(re.findall(r"(\w+)=(\S+)", extra.upper()))
    return " ".join([element, *nodes, device.name, *map("=".join, pairs.items())])


def _place(device: KitDevice, instance: str, size: Size | None, warnings: list[str]) -> Placed:
    used = list(device.models)
    if device.kind.endswith("mos") and len(used) > 1:
        announce(f"Finding the bin for {size_label(size)} among {len(used)}")
        stubs = {model: _stub(model, mark) for mark, model in enumerate(used, _FIRST_MARK)}
        shown = ngspice.model_values(_circuit(device, instance, stubs), ["KF"])
        marks = {own.get("KF") for own in shown}
        if not (used := [model for mark, model in enumerate(used, _FIRST_MARK) if mark in marks]):
            raise SimulationFailed("it finds no bin")
    others = [model.words[1] for model in used[1:]]
    note = (
        f"{device.name} also holds {', '.join(others[:4])}. Only {used[0].words[1]} is fitted; "
        "to fit another, give it as card_name."
    )
    if others and note not in warnings:
        warnings.append(note)
    unused = tuple(model for model in device.models if model not in used)
    bare = Placed(device, instance, used[0], unused, {})
    if not device.kind.endswith("mos"):
        return bare
    names = ["KF", *_ASKED, *(name for name in (*_ASKED_OF_BSIM, "LD") if name in used[0].values)]
    shown = ngspice.model_values(bare.circuit({"KF": str(_FIRST_MARK)}), names)
    numbers = next((own for own in shown if own.pop("KF", 0) == _FIRST_MARK), {})
    return Placed(device, instance, used[0], unused, numbers)


def _stub(model: Statement, mark: int) -> str:
    """Enough to choose a bin by. ngspice takes seconds to read hundreds of whole ones."""
    kept = " ".join(f"{key}={value}" for key, value in model.values_of(_BIN_KEYS).items())
    return f".model {model.words[1]} {model.words[2]} {kept} kf={mark}"


def _circuit(device: KitDevice, instance: str, replaced: Mapping[Statement, str]) -> Circuit:
    return Circuit(device.kind, f"{device.netlist(replaced)}\n{instance}")


def _unresolved(device: KitDevice, size: Size | None, why: str) -> Exception:
    where = f"{device.library.root.path}: ngspice cannot run {device.name}"
    if why == ngspice.NOT_INSTALLED:
        return KitUnresolved(f"It needs ngspice, and {why}.")
    if device.undefined:
        return InputError(
            f"{where}: {', '.join(sorted(device.undefined)[:4])} is not defined. Name its section "
            "in card_section, or give as card a file that includes all that your deck does."
        )
    if re.search("modelname|no bin", why) and (covered := _covered(device)):
        return InputError(
            f"{where}: no bin holds {size_label(size)}. They cover {covered}. "
            "Check width_m and length_m, and give any fingers with --set card_instance=nf=…."
        )
    return KitUnresolved(f"ngspice cannot run {device.name}: {why}.")


def _covered(device: KitDevice) -> str:
    main = [own for own in device.models if family(own) == family(device.models[0])]
    edges = [own.values_of(_BIN_KEYS) for own in main]
    numbers = {key: [spice_number(own.get(key, "")) or 0.0 for own in edges] for key in _BIN_KEYS}
    least, most = (
        (pick(numbers[f"W{end}"]), pick(numbers[f"L{end}"]))
        for pick, end in ((min, "MIN"), (max, "MAX"))
    )
    return f"{size_label(least)} to {size_label(most)}" if all(most) else ""
