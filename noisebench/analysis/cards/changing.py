"""New values in a kit's models. An expression may hold a corner or a size law, so it stays."""

import math
from collections.abc import Collection, Mapping, Sequence

from noisebench.analysis.cards.placing import Placed, bin_of
from noisebench.formats.spice.kit import in_other_sections
from noisebench.formats.spice.patch import Changes
from noisebench.formats.spice.statements import Place, Statement, spice_number


def changed(
    placed: Placed, model: Statement, values: Mapping[str, float], scaled: Collection[str]
) -> dict[str, str]:
    """What gives the model these values at the size of `placed`: a factor for those `scaled`."""
    stated, texts = model.values_of(values), {}
    worked_out = [name for name, text in stated.items() if spice_number(text) is None]
    numbers = placed.numbers(worked_out, model) if worked_out else {}
    for name, value in values.items():
        if name in numbers:
            texts[name] = _moved(stated[name], numbers[name], value, name in scaled)
        else:
            is_same = spice_number(stated.get(name, "")) == value
            texts[name] = stated[name] if is_same else f"{value:.6g}"
    return texts


def into_corners(
    placed: Placed, models: Sequence[Statement], made: Changes, values: Mapping[str, float]
) -> tuple[dict[Place, dict[str, str]], dict[str, bool]]:
    """The same move in other sections' own models; and by section, whether all could be made."""
    scaled = placed.family.amplitudes

    def carried(model: Statement, twin: Statement) -> dict[str, str] | None:
        texts = dict(made[model.place])
        ours, theirs = model.values_of(texts), twin.values_of(texts)
        if differing := [name for name in texts if ours.get(name) != theirs.get(name)]:
            old = placed.numbers(differing, model)
            for name in differing:
                if name in values and name in theirs and name in old:
                    texts[name] = _moved(theirs[name], old[name], values[name], name in scaled)
                elif twin.number(name, math.nan) != old.get(name):
                    return None
        return texts

    found, sections = dict[Place, dict[str, str]](), dict[str, bool]()
    for section, others in in_other_sections(placed.device):
        bins = {other: bin_of(other) for other in others}
        for model in (model for model in models if model not in bins):
            own = bin_of(model)
            alike = [other for other in others if bins[other] == own]
            twins = [other for other in alike if other.words[1].lower() == model.words[1].lower()]
            twins = twins or alike * (len(alike) == 1)
            texts = {twin.place: one for twin in twins if (one := carried(model, twin))}
            sections[section] = sections.get(section, True) and 0 < len(texts) == len(twins)
            found |= texts
    return {place: texts for place, texts in found.items() if place not in made}, sections


def _moved(text: str, old: float, new: float, by_factor: bool) -> str:
    return times(text, new / old) if by_factor and old * new > 0 else plus(text, new - old)


def times(text: str, factor: float | str) -> str:
    if isinstance(factor, str):
        return _around(text, f"*{factor}")
    if factor == 1:
        return text
    number = spice_number(text)
    return _around(text, f"*{factor:.7g}") if number is None else f"{number * factor:.6g}"


def plus(text: str, step: float) -> str:
    if not step:
        return text
    number = spice_number(text)
    return _around(text, f"{step:+.7g}") if number is None else f"{number + step:.7g}"


def _around(text: str, tail: str) -> str:
    """In quotes, which HSPICE reads too, unless the kit has braces."""
    inner = text[1:-1] if text[:1] in "{'\"" else text
    return f"{{({inner}){tail}}}" if text[:1] == "{" else f"'({inner}){tail}'"
