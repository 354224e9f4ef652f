"""A design kit's device at the measured sizes, with the bin and the values that ngspice takes."""

import contextlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from noisebench.analysis.flicker import ngspice
from noisebench.analysis.flicker.ngspice import Circuit, SimulationFailed
from noisebench.analysis.flicker.traces import Size, size_label
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.progress import announce
from noisebench.formats.spice.kit import (
    OPTIONS,
    KitDevice,
    family,
    find_device,
    neighbours_defining,
    with_switches,
)
from noisebench.formats.spice.netlist import UserCard, spice_number
from noisebench.formats.spice.statements import Statement, one_line

_BIN_KEYS = ("LEVEL", "VERSION", "LMIN", "LMAX", "WMIN", "WMAX")
_ASKED = ("NOIA", "NOIB", "NOIC", "EF", "NOIMOD", "FNOIMOD", "TOX", "TOXE", "EPSROX", "XL", "LINT")
_ASKED_OF_BSIM = ("LL", "LW", "LWL", "VTH0")
_FIRST_MARK = 1000  # a KF that no model has, by which each is known in ngspice's answer
_PAIR = re.compile(r"[a-z_]\w*=[-+.\w]+", re.IGNORECASE | re.ASCII)
_FAR = 1e-3  # of the length that a transistor gets over the one meant: a wrong unit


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
    home = None if data.is_given("card") else data.header.get("card_folder")  # of a run's copy
    device = with_switches(device, Path(home) if home else device.library.root.path.parent)
    device = replace(device, deck_options=_deck_options(data))
    if lacking := device.library.missing:
        warnings.append(
            f"The kit includes {lacking[0]}, which is not found and was left out. If that file "
            "sets anything of this device, the fit is for another model than yours. Restore it."
        )
    extra = _pairs(data, "card_instance", "nf=4 m=2")
    sized = {"W", "L"} <= device.parameters
    if kind.endswith("mos") and device.header and not (sized or extra):
        warnings.append(
            f"{device.name} does not take w and l, so its size may not be the measured one, and "
            "the fitted noise would be off by the ratio of the areas. "
            'Give its own parameters with --set card_instance="…".'
        )
    placed = {}
    for size in sizes:
        try:
            placed[size] = _in_its_unit(device, size, extra, warnings)
        except SimulationFailed as failure:
            if len(device.models) > 1 or str(failure) != ngspice.NOT_INSTALLED:
                raise _unresolved(device, size, str(failure)) from None
            placed[size] = Placed(device, _instance(device, size, extra), device.models[0], (), {})
    return Kit(device, placed)


def multiplier(data: Data) -> float:
    """The devices in parallel."""
    return max(spice_number(_pairs(data, "card_instance", "nf=4 m=2").get("M", "")) or 1.0, 1e-9)


def _pairs(data: Data, key: str, example: str) -> dict[str, str]:
    text = re.sub(r"\s*=\s*", "=", data.header.get(key, "").replace(",", " "))
    if not all(map(_PAIR.fullmatch, text.split())):
        raise InputError(f'{data.source}: {key} must be pairs such as "{example}".')
    return dict(re.findall(r"(\w+)=(\S+)", text.upper()))


def _deck_options(data: Data) -> dict[str, float]:
    options = {}
    for name, text in _pairs(data, "card_options", "scale=1u wnflag=1").items():
        value = spice_number(text)
        if name not in OPTIONS or value is None or (name == "SCALE" and value <= 0):
            raise InputError(
                f"{data.source}: card_options takes numbers for scale, tnom and wnflag, "
                f"and not {name.lower()}={text.lower()}."
            )
        options[name] = value
    return options


def _instance(
    device: KitDevice, size: Size | None, extra: Mapping[str, str], unit: float | None = None
) -> str:
    element, *nodes = ngspice.ELEMENTS[device.kind].split()
    if device.header:  # further pins are wells and the substrate
        pins = len(device.header.words) - 2
        element, nodes = "x1", [*nodes, *["body"] * pins][:pins]
    # Sizes are as drawn: of scale=0.9u the µm is the unit, and the 0.9 an optical shrink.
    unit = unit or 1e3 ** round(math.log(abs(device.options.get("SCALE") or 1), 1e3))
    pairs = {}
    if size and device.kind.endswith("mos"):
        for name, metres in zip("WL", size, strict=True):
            if not device.header or name in device.parameters:
                pairs[name] = f"{metres / unit:.9g}"
    return " ".join([element, *nodes, device.name, *map("=".join, {**pairs, **extra}.items())])


def _in_its_unit(
    device: KitDevice, size: Size | None, extra: Mapping[str, str], warnings: list[str]
) -> Placed:
    """Some subcircuits take micrometres, and scale them themselves."""
    try:
        return _place(device, _instance(device, size, extra), size, warnings)
    except SimulationFailed as failure:
        if "L" in device.parameters and "SCALE" not in device.options:
            with contextlib.suppress(SimulationFailed):
                return _place(device, _instance(device, size, extra, 1e-6), size, warnings)
        raise failure from None


def _place(device: KitDevice, instance: str, size: Size | None, warnings: list[str]) -> Placed:
    used, mos, notes = list(device.models), device.kind.endswith("mos"), []
    if mos and len(used) > 1:
        announce(f"Finding the bin for {size_label(size)} among {len(used)}")
        used = _bins(device, instance)
        notes += _finger_bins(device, instance, used[0])
    if others := [model.words[1] for model in used[1:]]:
        notes.append(
            f"{device.name} also holds {', '.join(others[:4])}. Only {used[0].words[1]} is "
            "fitted; to fit another, give it as card_name."
        )
    unused = tuple(model for model in device.models if model not in used)
    placed = Placed(device, instance, used[0], unused, {})
    if mos:
        names = ["KF", *_ASKED, *(n for n in (*_ASKED_OF_BSIM, "LD") if n in used[0].values)]
        shown, lengths = ngspice.model_values(placed.circuit({"KF": str(_FIRST_MARK)}), names)
        if size and lengths and not any(_FAR < own / size[1] < 1 / _FAR for own in lengths):
            raise SimulationFailed(
                f"its transistor is then {lengths[0]:.3g} m long. Give your deck's scale with "
                "--set card_options=scale=…, or the size as it writes it in card_instance"
            )
        numbers = next((own for own in shown if own.pop("KF", 0) == _FIRST_MARK), {})
        placed = replace(placed, numbers=numbers)
    warnings += [note for note in notes if note not in warnings]
    return placed


def _bins(device: KitDevice, instance: str) -> list[Statement]:
    marked = dict(enumerate(device.models, _FIRST_MARK))
    stubs = {model: _stub(model, mark) for mark, model in marked.items()}
    shown, _ = ngspice.model_values(_circuit(device, instance, stubs), ["KF"])
    marks = {own.get("KF") for own in shown}
    if not (used := [model for mark, model in marked.items() if mark in marks]):
        raise SimulationFailed("it finds no bin")
    return used


def _finger_bins(device: KitDevice, instance: str, chosen: Statement) -> list[str]:
    """Simulators differ in whether the whole width chooses the bin, or a finger's."""
    if "WNFLAG" not in device.options and " NF=" in instance:
        by_finger = replace(device, deck_options={**device.deck_options, "WNFLAG": 1})
        with contextlib.suppress(SimulationFailed):
            if (other := _bins(by_finger, instance)[0]) is not chosen:
                return [
                    f"The whole width chose the bin {chosen.words[1]}. A simulator that goes by "
                    f"a finger's width takes {other.words[1]}, and would not see this fit. Say "
                    "which yours does: --set card_options=wnflag=0 (whole) or wnflag=1 (finger)."
                ]
    return []


def _stub(model: Statement, mark: int) -> str:
    """Enough to choose a bin by. ngspice takes seconds to read hundreds of whole ones."""
    kept = " ".join(f"{key}={value}" for key, value in model.values_of(_BIN_KEYS).items())
    return f".model {model.words[1]} {model.words[2]} {kept} kf={mark}"


def _circuit(device: KitDevice, instance: str, replaced: Mapping[Statement, str]) -> Circuit:
    return Circuit(device.kind, f"{device.netlist(replaced)}\n{instance}")


def undefined(device: KitDevice) -> str:
    """What the device lacks, and the remedy."""
    names = sorted(device.undefined)[:4]
    files = [own.name for own in neighbours_defining(device, device.library.root.path.parent)]
    beside = f" See {', '.join(files[:3])}, in the same folder." * bool(files)
    return (
        f"{', '.join(names)} {'are' if names[1:] else 'is'} not defined. Name the section in "
        f"card_section, or give as card a file that includes all that your deck does.{beside}"
    )


def _unresolved(device: KitDevice, size: Size | None, why: str) -> Exception:
    where = f"{device.library.root.path}: ngspice cannot run {device.name}"
    if why == ngspice.NOT_INSTALLED:
        return KitUnresolved(f"It needs ngspice, and {why}.")
    if device.undefined:
        return InputError(f"{where}: {undefined(device)}")
    if re.search("modelname|no bin", why) and (covered := _covered(device)):
        return InputError(
            f"{where}: no bin holds {size_label(size)}. They cover {covered}. "
            "Check width_m and length_m, and give any fingers with --set card_instance=nf=…."
        )
    return KitUnresolved(f"ngspice cannot run {device.name}: {why}.{ngspice.remedy(why)}")


def _covered(device: KitDevice) -> str:
    main = [own for own in device.models if family(own) == family(device.models[0])]
    edges = [own.values_of(_BIN_KEYS) for own in main]
    numbers = {key: [spice_number(own.get(key, "")) or 0.0 for own in edges] for key in _BIN_KEYS}
    least, most = (
        (pick(numbers[f"W{end}"]), pick(numbers[f"L{end}"]))
        for pick, end in ((min, "MIN"), (max, "MAX"))
    )
    return f"{size_label(least)} to {size_label(most)}" if all(most) else ""
