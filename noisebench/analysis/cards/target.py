"""What a card is written for: a family, and the user's own card or design kit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from noisebench.analysis.cards import ngspice
from noisebench.analysis.cards.compiled import compiled_models
from noisebench.analysis.cards.families import FAMILIES, Family
from noisebench.analysis.cards.measured import Size
from noisebench.analysis.cards.ngspice import Circuit, NoCard
from noisebench.analysis.cards.opening import instance_of, kind_of, open_device
from noisebench.analysis.cards.options import CardOptions
from noisebench.analysis.cards.placing import Placed
from noisebench.core.data import Data
from noisebench.core.devices import Device
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.formats.spice.kit import KitDevice, stem
from noisebench.formats.spice.statements import Statement

_OXIDE_PERMITTIVITY = 3.9 * 8.854187817e-12
_LONGEST_CARD = 20_000  # characters; a longer file is a kit
# NOIMOD selects the thermal model too, which must stay: pairs for KF and for the unified model.
_NOIMOD = ((1, 3), (4, 2), (5, 6))

Numbers = Mapping[str, float]


@dataclass(frozen=True)
class Target:
    key: str
    kind: str  # npn, nmos, d, …
    options: CardOptions
    bench: Circuit
    sizes: Sequence[Size | None]  # those measured; results are stated for the first
    tox: float | None  # as the user states it
    placed: Mapping[Size | None, Placed] = field(default_factory=dict)  # the user's device
    simulated: bool = False  # fitted through ngspice, and not by the family's formula
    refusal: Notice | None = None  # why there can be no card
    notices: tuple[Notice, ...] = ()

    @property
    def family(self) -> Family:
        return FAMILIES[self.key]

    @property
    def first(self) -> Placed:
        return self.placed[self.sizes[0]]

    @property
    def own(self) -> Numbers:
        """The values of the user's model, as it is."""
        return self.first.own if self.placed else {}

    @property
    def by_hand(self) -> list[str]:
        return [name for name in ("KF", "AF") if getattr(self.options, name.lower())]

    @property
    def to_set(self) -> list[Statement]:
        """The models that get the fitted values."""
        touched = [model for one in self.placed.values() for model in (one.model, *one.alike)]
        if self.options.card_bins == "all":
            touched += (own for own in self.first.device.models if stem(own) == stem(touched[0]))
        return list(dict.fromkeys(touched))

    @property
    def is_kit(self) -> bool:
        """More than one power-law model in one short file."""
        if not self.placed:
            return False
        device, library = self.first.device, self.first.device.library
        is_short = library.is_one_file and len(library.root.text) < _LONGEST_CARD
        return self.family.unified or not is_short or bool(device.body or device.models[1:])

    @property
    def switches(self) -> dict[str, str]:
        switches = dict(self.family.switches)
        if "NOIMOD" in switches:
            pair = next((pair for pair in _NOIMOD if self.own.get("NOIMOD") in pair), _NOIMOD[0])
            switches["NOIMOD"] = str(pair[self.family.unified])
        return switches

    @property
    def oxide(self) -> float | None:
        """C_ox for the trap density: the stated oxide comes before the card's."""
        if self.tox:
            return _OXIDE_PERMITTIVITY / self.tox
        stated = self.placed and (name := self.family.oxide[0]) in self.first.model.values
        return _capacitance(self.family, self.own) if stated and self.own.get(name) else None

    def normalisation(self, size: Size | None) -> float | None:
        """KF over the density at 1 A and 1 Hz, by the formula; None without the geometry."""
        family = self.family
        if not any(family.powers):
            return 1.0
        if self.lacks or not family.equation:
            return None
        width, length = size or (self.options.width_m or 1.0, self.options.length_m or 0.0)
        numbers = self.placed[size].own if self.placed else {family.oxide[0]: self.tox or 0}
        oxide = _capacitance(family, numbers)
        length += numbers.get("XL", 0) - 2 * numbers.get(family.shortening, 0)
        if min(oxide, length) <= 0:
            raise InputError("The card's t_ox and L_eff must be above zero. Check length_m.")
        of_oxide, of_width, of_length = family.powers
        return oxide**of_oxide * width**of_width * length**of_length

    @property
    def lacks(self) -> list[str]:
        """The options that the formula needs and was not given."""
        needed: dict[str, object] = {"tox_m": self.tox or self.placed}
        if None in self.sizes:
            width = self.options.width_m or not self.family.powers[1]
            needed = {"length_m": self.options.length_m, "width_m": width, **needed}
        return [key for key, value in needed.items() if not value]

    def scale(self, size: Size | None) -> float:
        """The density at this size over that at the first, at one current."""
        if not size or not (first := self.sizes[0]) or size == first:
            return 1.0
        if (own := self.normalisation(size)) and (largest := self.normalisation(first)):
            return largest / own
        _, of_width, of_length = self.family.powers
        return (first[0] / size[0]) ** of_width * (first[1] / size[1]) ** of_length


def read_target(
    data: Data,
    options: CardOptions,
    device: Device,
    sizes: Sequence[Size | None],
    kelvin: float,
    tox: float | None = None,
    by_law: bool = False,
) -> Target:
    """With `by_law` the card must be a power law's, as the estimator gives no other."""
    offered = [key for key, own in FAMILIES.items() if own.element == device.element] or ["diode"]
    if (asked := options.model) and asked not in offered:
        wrong = {"model": asked, "device": device.type, "offered": offered}
        raise InputError(Notice("model-of-another-device", source=data.source, **wrong))
    given = {"kf": options.kf, "af": options.af, "method": by_law}
    if (key := next(filter(given.get, given), None)) and asked and FAMILIES[asked].unified:
        raise InputError(Notice("only-for-power-law", source=data.source, key=key, model=asked))
    kind = kind_of(device)
    bench = Circuit(FAMILIES[offered[0]].element, -1 if kind.name[0] == "p" else 1, "", kelvin)
    target = Target(asked or offered[0], kind.name, options, bench, sizes, tox)
    if data.header.get("card"):
        try:
            found = open_device(data, options, kind)
        except NoCard as failure:
            return replace(target, refusal=failure.notice)
        target = _with_card(target, found, data, offered, key is not None)
    family = target.family
    if target.simulated or target.refusal:
        return target
    if not family.equation:
        return replace(target, refusal=Notice("unified-needs-card", model=family.title))
    if any(family.powers) and (missing := target.lacks):
        lacking = Notice("kf-needs-geometry", model=family.title, missing=missing, key=missing[0])
        return replace(target, refusal=lacking)
    return target


def _with_card(
    target: Target, device: KitDevice, data: Data, offered: list[str], by_law: bool
) -> Target:
    options, model, sizes = target.options, device.models[0], target.sizes
    keys, extra = _of_level(model, offered, options.model), instance_of(options, data.source)
    family = FAMILIES[keys[0]]
    notices = [Notice("kit-file-missing", file=name) for name in device.library.missing[:1]]
    # A subcircuit without parameters has one size, and any other may hide it in a default.
    is_unsized = device.body and device.parameters and not device.parameters >= {"W", "L"}
    if family.element == "M" and is_unsized and not extra:
        return replace(target, refusal=Notice("kit-takes-no-size", device=device.name))
    stated = (options.width_m, options.length_m) if family.element == "R" else (None, None)
    whole = (stated[0], stated[1]) if stated[0] and stated[1] else None
    bare = Placed(device, family, target.bench, extra, whole)
    placed = {size: replace(bare, size=size or whole) for size in sizes}
    is_plain = not (device.body or extra or device.models[1:]) and len(model.words) == 3
    is_compiled, cause = bare.letter == "n", None

    def chosen() -> str:
        return options.model or _by_switch(keys, placed[sizes[0]].own, by_law)

    def has_formula(key: str) -> bool:
        own = FAMILIES[key]
        needed = (own.oxide[0], own.shortening, "XL", "EPSROX", *own.amplitudes)
        is_known = None not in (model.number(name, 0) for name in needed)
        is_neutral = all(model.number(name, usual) == usual for name, usual in own.neutral.items())
        return bool(own.equation) and is_plain and is_known and is_neutral and not is_compiled

    if options.ngspice is False and has_formula(key := chosen()):
        return replace(target, key=key, placed=placed, notices=tuple(notices))
    try:
        compiled = compiled_models(data, model.words[2]) if is_compiled else ()
        require_ngspice(FAMILIES[options.model or keys[0]], sizes, is_compiled, any_version=True)
        bench = replace(target.bench, compiled=compiled)
        placed = {at: replace(one, bench=bench).placed(_asked(keys)) for at, one in placed.items()}
        require_ngspice(FAMILIES[chosen()], sizes, is_compiled)
    except NoCard as failure:
        cause = failure.notice
    key = chosen()
    placed = {size: replace(one, family=FAMILIES[key]) for size, one in placed.items()}
    notices += (notice for one in placed.values() for notice in one.notices)
    oxide = placed[sizes[0]].own.get(name := FAMILIES[key].oxide[0])
    if oxide and target.tox and FAMILIES[key].equation and abs(oxide / target.tox - 1) > 0.01:
        notices.append(Notice("card-oxide-differs", parameter=name, tox_m=oxide))
    target = replace(target, key=key, placed=placed, simulated=not cause)
    if cause and has_formula(key):
        return replace(target, notices=(*notices, Notice("card-not-verified", cause=cause)))
    return replace(target, refusal=cause, notices=tuple(notices))


def require_ngspice(
    family: Family,
    sizes: Sequence[Size | None],
    is_compiled: bool = False,
    any_version: bool = False,
) -> None:
    if not (version := ngspice.version()):
        raise NoCard(Notice("ngspice-missing"))
    if not (is_compiled or version in family.ngspice or (any_version and family.ngspice)):
        other = {"model": family.title, "version": version, "simulators": family.simulators}
        raise NoCard(Notice("card-for-another-ngspice", **other))
    if family.element == "M" and None in sizes:
        raise NoCard(Notice("ngspice-needs-size"))


def _asked(keys: Sequence[str]) -> list[str]:
    names = {"XL", "EPSROX"}
    for own in map(FAMILIES.__getitem__, keys):
        names |= {*own.names, *own.switches, *own.neutral, *own.mobility[:1], own.chosen_by[0]}
        names |= {own.oxide[0], own.shortening}
    return sorted(names - {""})


def _of_level(model: Statement, offered: list[str], asked: str | None) -> list[str]:
    """The families that the model may be of."""
    module, level = model.words[2].lower(), model.number("LEVEL", 1)
    same = [key for key in offered if re.fullmatch(FAMILIES[key].modules, module)]
    same = same or [key for key in offered if level in FAMILIES[key].levels]
    if asked and not same and FAMILIES[asked].equation:
        return [asked]  # other simulators number their levels otherwise
    if not same or (asked and asked not in same):
        alike = [key for key in same if asked and FAMILIES[key].unified == FAMILIES[asked].unified]
        card = {"source": str(model.source.path), "name": model.words[1], "level": level or 0}
        raise InputError(Notice("card-of-another-level", **card, offered=alike or same or offered))
    return same


def _by_switch(keys: list[str], own: Numbers, by_law: bool) -> str:
    """The card's own choice, or else its model's default."""
    for key in keys:
        family = FAMILIES[key]
        switch, default, values = family.chosen_by
        if switch and not (family.unified and by_law) and own.get(switch, default) in values:
            return key
    return keys[0]


def _capacitance(family: Family, numbers: Numbers) -> float:
    thickness = numbers.get(*family.oxide)
    return _OXIDE_PERMITTIVITY * numbers.get("EPSROX", 3.9) / 3.9 / thickness if thickness else 0.0
