"""A kit's device at one size, with the bin and the values that ngspice takes."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from noisebench.analysis.cards import ngspice
from noisebench.analysis.cards.families import Family
from noisebench.analysis.cards.measured import Size, size_label
from noisebench.analysis.cards.ngspice import Circuit, NoCard
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.progress import announce
from noisebench.formats.spice.kit import KitDevice, find_device, refers_to, stem
from noisebench.formats.spice.statements import Source, Statement, one_line, spice_number

_BIN_KEYS = ("LEVEL", "VERSION", "TYPE", "LMIN", "LMAX", "WMIN", "WMAX")
_FIRST_MARK = 1000  # an exponent that no model has, by which each is known in ngspice's answer
_EDGE, _EDGE_METRES = 2e-3, 2e-9  # a size this near a bin's edge is on it
_FAR = 1e-3  # of the length that a transistor gets over the one meant: a wrong unit


@dataclass(frozen=True)
class Placed:
    device: KitDevice
    family: Family
    bench: Circuit  # without its text
    extra: Mapping[str, str]  # of the instance
    size: Size | None
    unit: float | None = None  # of its sizes, where that is not the kit's scale
    used: tuple[Statement, ...] = ()  # the fitted model first, then others of the subcircuit
    alike: tuple[Statement, ...] = ()  # that other simulators or modes take for the same device
    notices: tuple[Notice, ...] = ()
    shown: Mapping[str, float] = field(default_factory=dict)  # the model's values, by ngspice
    texts: Mapping[str, str] = field(default_factory=dict)  # those that it is run with instead

    @property
    def model(self) -> Statement:
        return (self.used or self.device.models)[0]

    @functools.cached_property
    def own(self) -> dict[str, float]:
        """The model's values. ngspice prints six digits, so a plain number is the card's."""
        plain = {name: spice_number(text) for name, text in self.model.values.items()}
        return {**self.shown, **{name: v for name, v in plain.items() if v is not None}}

    @property
    def letter(self) -> str:
        built_in = self.model.words[2].lower() in (self.device.kind.name, "res")
        return self.family.element.lower() if built_in else "n"

    @property
    def sides(self) -> dict[str, str]:
        """Sizes are as drawn: of scale=0.9u the µm is the unit, and the 0.9 an optical shrink."""
        device = self.device
        unit = self.unit or 1e3 ** round(math.log(abs(device.options.get("SCALE") or 1), 1e3))
        sides = zip("WL", self.size or (), strict=False)
        taken = {"W", "L"} if not device.body else device.parameters
        return {name: f"{metres / unit:.9g}" for name, metres in sides if name in taken}

    def area_ratio(self, models: Iterable[Statement]) -> str:
        """This area over any instance's, as an expression; empty unless `models` see w and l."""
        if len(self.sides) < 2 or not set(models) <= set(self.device.body):
            return ""
        return f"{math.prod(map(float, self.sides.values())):.6g}/(w*l)"

    @property
    def instance(self) -> str:
        device, element = self.device, self.family.element
        letter, nodes = self.letter, ngspice.NODES[element].split()
        if device.body:  # further pins are wells and the substrate
            pins = len(device.body[0].words) - 2
            letter, nodes = "x", [*nodes, *["body"] * pins][:pins]
        elif letter == "n":
            nodes = self.family.nodes.split() or [*nodes, *["body"] * (element == "Q")]
        pairs = {"R": "1k"} if letter == "r" else {}  # its value has no part in its 1/f noise
        stated = map("=".join, {**pairs, **self.sides, **self.extra}.items())
        return " ".join([f"{letter}1", *nodes, device.name, *stated])

    def with_values(self, texts: Mapping[str, str]) -> "Placed":
        return replace(self, texts={**self.texts, **texts})

    @property
    def circuit(self) -> Circuit:
        """Without the bins that ngspice need not read: hundreds of them take it seconds."""
        texts = {model: "" for model in self.device.models if model not in self.used}
        return self._with(texts | {self.model: one_line(self.model.with_values(self.texts))})

    def within(self, written: str) -> "Placed":
        """The same instance in a text that is read anew, and in which ngspice chooses the bin."""
        old = self.device
        device = find_device(Source(Path("model.lib"), written), old.kind, old.name, [])
        anew = replace(self, device=replace(device, deck_options=old.deck_options), used=())
        return replace(anew, used=anew.bins())

    def numbers(self, names: Iterable[str], of: Statement | None = None) -> dict[str, float]:
        """The fitted model's values at this size, or those that another would have in its place."""
        names, of = tuple(names), of or self.model
        texts = dict.fromkeys(self.device.models, "") | self._marked(self.used)
        texts[self.model] = _stub(self.model, of.values_of(names))
        mark = self.family.names[-1]
        shown, _ = ngspice.model_values(self._with(texts), self.letter, (*names, mark))
        own = [model for model in shown if model.get(mark, _FIRST_MARK) < _FIRST_MARK]
        return {name: own[0][name] for name in names if own and name in own[0]}

    def _marked(self, models: Iterable[Statement]) -> dict[Statement, str]:
        mark = self.family.names[-1]
        return {own: _stub(own, {mark: str(n)}) for n, own in enumerate(models, _FIRST_MARK)}

    def _with(self, texts: Mapping[Statement, str]) -> Circuit:
        return replace(self.bench, text=f"{self.device.netlist(texts)}\n{self.instance}")

    def bins(self) -> tuple[Statement, ...]:
        """The models that ngspice gives this instance."""
        models, mark = self.device.models, self.family.names[-1]
        if len(models) == 1:
            return models
        shown, _ = ngspice.model_values(self._with(self._marked(models)), self.letter, [mark])
        marks = {model.get(mark) for model in shown}
        if not (used := [own for n, own in enumerate(models, _FIRST_MARK) if n in marks]):
            raise NoCard(Notice("ngspice-finds-no-bin"))
        return tuple(used)

    def placed(self, names: Iterable[str]) -> "Placed":
        """With these values shown. Some subcircuits take micrometres, and scale them themselves."""
        try:
            return self._placed(names)
        except NoCard as failure:
            if "L" in self.device.parameters and "SCALE" not in self.device.options:
                with contextlib.suppress(NoCard):
                    return replace(self, unit=1e-6)._placed(names)
            raise self._explained(failure) from None

    def _placed(self, names: Iterable[str]) -> "Placed":
        device, size, notices = self.device, self.size, []
        if len(device.models) > 1:
            announce(f"Finding the bin for {size_label(size)} among {len(device.models)}")
        used = self.bins()
        # One element may take another model in another mode, such as IHP's for RF.
        elements = {line.keyword for line in device.needed if refers_to(line) == stem(used[0])}
        modes = {refers_to(line) for line in device.needed if line.keyword in elements}
        alike = [own for own in device.models if own.words[1].lower() in modes - {stem(used[0])}]
        if size and stem(used[0]) != used[0].words[1].lower():
            # Simulators, and versions of ngspice, differ in which bin has a size on an edge.
            sides = [(x * (1 - _EDGE) - _EDGE_METRES, x * (1 + _EDGE) + _EDGE_METRES) for x in size]
            for width, length in itertools.product(*sides):
                with contextlib.suppress(NoCard):  # outside every bin
                    alike.append(replace(self, size=(width, length)).bins()[0])
            notices += self._by_finger(used[0])
        if others := [model.words[1] for model in used[1:5]]:
            held = {"device": device.name, "others": others, "fitted": used[0].words[1]}
            notices.append(Notice("kit-holds-others", **held))
        found = replace(self, used=used, alike=tuple(alike), notices=tuple(notices))
        lengths = ngspice.model_values(found.circuit, found.letter, self.family.names)[1]
        if size and lengths and not any(_FAR < length / size[1] < 1 / _FAR for length in lengths):
            raise NoCard(Notice("kit-length-absurd", length_m=lengths[0]))
        return replace(found, shown=found.numbers(names))

    def _by_finger(self, chosen: Statement) -> list[Notice]:
        """Simulators differ in whether the whole width chooses the bin, or a finger's."""
        if "WNFLAG" not in self.device.options and "NF" in self.extra:
            device = replace(self.device, deck_options={**self.device.deck_options, "WNFLAG": 1})
            with contextlib.suppress(NoCard):
                if (other := replace(self, device=device).bins()[0]) is not chosen:
                    return [Notice("bin-by-finger", whole=chosen.words[1], finger=other.words[1])]
        return []

    def _explained(self, failure: NoCard) -> Exception:
        device, size = self.device, self.size
        where = {"file": str(device.library.root.path), "device": device.name}
        if device.undefined:
            names, files = sorted(device.undefined)[:4], [file.name for file in device.neighbours]
            cause = Notice("kit-lacks-parameters", names=names, files=files[:3])
            return InputError(Notice("kit-does-not-run", **where, cause=cause))
        main = [model for model in device.models if stem(model) == stem(device.models[0])]
        ends = (min, "MIN"), (max, "MAX")
        widths, lengths = (
            [pick(own.number(side + end, 0) or 0.0 for own in main) for pick, end in ends]
            for side in "WL"
        )
        no_bin = failure.code == "ngspice-finds-no-bin"
        no_bin |= "modelname" in failure.notice.values.get("said", "")
        if size and no_bin and widths[1] and lengths[1]:
            sizes = {"width_m": size[0], "length_m": size[1]}
            cause = Notice("size-in-no-bin", **sizes, widths_m=widths, lengths_m=lengths)
            return InputError(Notice("kit-does-not-run", **where, cause=cause))
        return NoCard(Notice("kit-does-not-run", **where, cause=failure.notice))


def bin_of(model: Statement) -> tuple[float | None, ...]:
    """Equal for models of one kind that hold for the same sizes."""
    return tuple(spice_number(model.values.get(key, "")) for key in _BIN_KEYS)


def _stub(model: Statement, values: Mapping[str, str]) -> str:
    """Enough to choose a bin by, and these values."""
    pairs = " ".join(map("=".join, {**model.values_of(_BIN_KEYS), **values}.items()))
    return f".model {model.words[1]} {model.words[2]} {pairs}"
