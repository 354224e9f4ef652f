"""Model cards for the typical and the worst device of a lot.

Medians of KF and AF taken apart describe no device, as a small error in AF moves KF by much. So
both cards are those of the site whose exponents are the most usual, with its level scaled: to the
median, and to the median + 3σ.
"""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from noisebench.core.nested import flatten
from noisebench.core.units import format_quantity
from noisebench.core.view import Card
from noisebench.results.levels import where
from noisebench.results.lots.population import Population, Quantity
from noisebench.results.lots.sites import Site

_WORST_SIGMAS = 3
_CASES = ("typical", "Typical", 0), ("worst", "Worst case", _WORST_SIGMAS)
_LEAST_SITES = 3
# For each estimate that leads a card: those that give its shape, and the keys of a site's result
# that hold the card's parameters that are proportional to it.
_LEADS = {
    "level": (("af", "ef"), ("card_kf",)),
    "rb_ohm": (("rb_ohm", "rbm_ohm"), ("card.rb_ohm", "card.rbm_ohm")),
}
_PARAMETER = re.compile(r"(?i)\b(kfn?|rbm?)(\s*=\s*)([-+]?[\d.]+(?:e[-+]?\d+)?)(?![\w.])")
_UNIFIED = ("noia", "noib", "noic")
_OF_THE_SITE = re.compile(r"\* (Device |Refitted |RB is good )")


def lot_cards(population: Population) -> Iterator[tuple[str, Card]]:
    """The "typical" card and the "worst", or none; of a structure, also those of one device."""
    lead = next((population.quantities[n] for n in _LEADS if n in population.quantities), None)
    if lead is None or len(lead.counted) < _LEAST_SITES:
        return
    shapes, keys = _LEADS[lead.name]
    site = _most_usual(population, lead, shapes)
    if site is None:
        return
    found, result, cards = lead.spread, flatten(site.analysis.result), site.analysis.cards
    parts = [("", cards[0], 1)]
    if (devices := result.get("devices", 1)) > 1:
        parts.append(("_device", cards[1], devices))
    for (suffix, card, count), (name, title, sigmas) in itertools.product(parts, _CASES):
        stated = [result[key] * count for key in keys if isinstance(result.get(key), float)]
        factor = found.moved(sigmas * found.own) / site.estimate(lead.name).value
        unified = result.get("noia") is not None
        if text := _unified(result, factor) if unified else _scaled(card.text, stated, factor):
            notes = _notes(population, lead, site, sigmas, count)
            text = _annotated(_renamed(text, site, name + suffix), notes)
            yield name + suffix, Card(f"{population.titled(title)}: {card.title}", text)


def _most_usual(population: Population, lead: Quantity, shapes: tuple[str, ...]) -> Site | None:
    spreads = {name: own.spread for name, own in population.quantities.items() if name in shapes}

    def oddness(site: Site) -> float:
        offsets = ((site.estimate(n).value - own.median, own.scatter) for n, own in spreads.items())
        total = sum((offset / scatter) ** 2 for offset, scatter in offsets if scatter > 0)
        return total if math.isfinite(total) else math.inf

    usual = set(lead.counted) - population.outliers
    offered = (
        site
        for site in population.complete
        if site.name in usual
        and site.analysis.cards
        and not site.analysis.result.get("set_by_operator")
    )
    return min(offered, key=oddness, default=None)


def _scaled(text: str, stated: list[float], factor: float) -> str:
    """A user's file may hold other models: the site's own parameters are known by their values."""
    written = {float(f"{value:.{digits}g}") for value in stated if value for digits in (4, 5, 6)}
    changed = []

    def scale(found: re.Match[str]) -> str:
        if float(found[3]) not in written:
            return found[0]
        changed.append(found[1])
        return f"{found[1]}{found[2]}{float(found[3]) * factor:.5g}"

    lines = [line if line[:1] == "*" else _PARAMETER.sub(scale, line) for line in text.splitlines()]
    return "\n".join(lines) if changed else ""


def _unified(result: Mapping[str, Any], factor: float) -> str:
    """The model lies in the user's kit. Its noise is linear in all three, fitted or not."""
    values = [f"{key.upper()}={result[key] * factor:.5g}" for key in _UNIFIED]
    lines = ["* SIMULATED"] * bool(result.get("simulated"))
    lines.append("* Set these in the model of the kit, which must use its unified noise model")
    return "\n".join([*lines, f"+ {' '.join(values)} EF={result['ef']:.5g}"])


def _renamed(text: str, site: Site, name: str) -> str:
    """A model that is named after the site; one of the user's keeps its name."""
    own = re.sub(r"[^A-Za-z0-9]+", "_", site.name).strip("_")[:40]
    return re.sub(rf"(?m)^\.model (dut|one|dut_{own}|{own}) ", f".model {name} ", text)


def _annotated(text: str, notes: list[str]) -> str:
    lines = [line for line in text.splitlines() if not _OF_THE_SITE.match(line)]
    after = int(lines[0] == "* SIMULATED")
    return "\n".join([*lines[:after], *(f"* {note}" for note in notes), *lines[after:]])


def _notes(
    population: Population, lead: Quantity, site: Site, sigmas: int, devices: int
) -> list[str]:
    """In ASCII, as some simulators read nothing else."""
    found, count = lead.spread, len(lead.counted)

    def at(spread: float) -> str:
        return format_quantity(found.moved(sigmas * spread) * devices, lead.median.unit)

    what = lead.axis.label + (f" at {where(lead.median)}" if lead.median.at else "")
    if sigmas:
        low, high = map(at, found.own_interval)
        notes = [
            f"Median + {sigmas} sigma of {count} sites, in {what}",
            f"That is {at(found.own)}; the spread's interval allows {low} to {high}",
        ]
        if lead.outliers:
            notes.append(f"Outliers are not covered: {len(lead.outliers)} of {count} sites")
    else:
        notes = [f"Median of {count} sites, in {what}: {at(0)}"]
        if "kf" in population.quantities:
            notes.append("KF gives that level with this card's AF, so it is not the median KF")
    notes.append(f"Scaled from the card of {site.name}")
    spelled = str.maketrans({"µ": "u", "Ω": "ohm", "°": "", "²": "^2"})
    return [re.sub(r"[^ -~]", "?", note.translate(spelled)) for note in notes]
