"""Model cards for the typical, the mean and the worst device of a lot, and its Monte Carlo law.

Medians of KF and AF taken apart describe no device, as a small error in AF moves KF by much. So
all cards are that of the most usual site, reshaped to the dies' noise and held against it.
"""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from statistics import fmean, median

import numpy as np

from noisebench.core.estimates import where
from noisebench.core.units import format_quantity
from noisebench.core.view import Card, Draws, Reshape
from noisebench.results.lots import noise, resistance
from noisebench.results.lots.population import Population
from noisebench.results.lots.quantity import Quantity
from noisebench.results.lots.sites import Site

_TITLES = {
    "typical": "Typical",
    "mean": "Mean",
    "worst": "Worst case",
    "monte_carlo": "Monte Carlo",
}
_WORST_SIGMAS = 3
_COVERED_SIGMAS = 3  # of a site's own measurement
_LEAST_SITES = 3
_MOST_UNCOVERED = 0.1  # of the sites
# For each estimate that a card is scaled by: those that give its shape, and the most that the
# worst case may have over the highest site.
_LEADS = {"level": (("af",), 2.0), "rbb_ohm": (("rbb_ohm", "rb_ohm", "rbm_ohm"), 1.25)}


@dataclass(frozen=True)
class Case:
    name: str
    title: str
    draws: Draws  # its factors are over the level of the site that is scaled
    notes: tuple[str, ...]
    shape: Reshape
    re: float | None  # of a noise-figure lot, whose level is r_b + R_E


@dataclass(frozen=True)
class Scaling:
    site: Site
    lead: Quantity
    cases: tuple[Case, ...]
    withheld: Mapping[str, str]  # by the case's name: the code of the notice that says why


def scaling(population: Population) -> Scaling | None:
    lead = next((population.quantities[n] for n in _LEADS if n in population.quantities), None)
    if lead is None or len(lead.sample) < _LEAST_SITES:
        return None
    if (site := _most_usual(population, lead)) is None:
        return None
    own, count = site.estimate(lead.name).value, len(lead.sample)
    shapes, needs = _shapes(population, lead, site)
    emitters, covering = _emitters(population, site)
    worst, remarks = _worst(population, lead, needs | covering)
    levels = {
        "typical": (lead.median.value, [f"The median of {count} sites"]),
        "mean": (lead.mean.value, [f"The mean of {count} sites, for many devices in one circuit"]),
        "worst": (worst, remarks),
    }
    offered = {
        name: ([(1.0, level / own, 0.0)], tuple(notes))
        for name, (level, notes) in levels.items()
        if math.isfinite(level)
    }
    if draws := _draws(lead, own):
        note = f"Each simulation draws a device from the spread of {count} sites"
        offered["monte_carlo"] = list(draws), (note,)
    withheld = {"typical" if key == "median" else key: code for key, code in lead.withheld.items()}
    withheld |= {"worst": "sites-unknown"} if math.isnan(worst) else {}
    withheld |= {name: "lot-card-misses" for name in offered if name not in shapes}
    cases = (
        Case(n, _TITLES[n], *offered[n], shapes[n], emitters.get(n)) for n in offered if n in shapes
    )
    return Scaling(site, lead, tuple(cases), withheld)


def _shapes(
    population: Population, lead: Quantity, site: Site
) -> tuple[dict[str, Reshape], dict[str, float]]:
    """Of the cases whose cards follow the dies; and by site, the worst case's level to cover it."""
    if not (flicker := site.analysis.cards[0].flicker):
        return dict.fromkeys(_TITLES, Reshape()), {}
    own = site.estimate(lead.name)
    grid = noise.Grid(site.analysis, flicker, own)
    dies = {each.name: grid.die(each.analysis) for each in population.sites if each.counts}
    counted = [dies[name] for name in lead.counted], lead.values
    (usual, bursts), summed = noise.typical(*counted), noise.mean(*counted)
    middle, mean = (np.nan_to_num(e.value, nan=own.value) for e in (lead.median, lead.mean))
    plain = grid.power_law(middle * usual)
    laws = {
        "typical": (grid.follow(middle * usual, bursts), middle),
        "mean": (grid.follow(mean * summed[0], mean * summed[1]), mean),
        "worst": (replace(plain, miss_db=0.0), middle),  # it is raised until it covers
    }
    if grid.follow(mean * summed[0], 0 * bursts).shape == laws["mean"][0].shape:
        laws["monte_carlo"] = plain, middle  # it draws no bursts, so they must not count
    shapes = {
        name: replace(law.shape, factor=law.shape.factor * own.value / level)
        for name, (law, level) in laws.items()
        if law.miss_db <= noise.MOST_MISS_DB
    }
    return shapes, {name: grid.needs(die, plain.density / middle) for name, die in dies.items()}


def _emitters(population: Population, site: Site) -> tuple[dict[str, float], dict[str, float]]:
    """Each case's RE; and by site, the worst case's r_b + R_E to cover it."""
    if not (own := resistance.Die.of(site.analysis)):
        return {}, {}
    dies = {s.name: die for s in population.complete if (die := resistance.Die.of(s.analysis))}
    every = list(dies.values())
    usual, worst = own.re_as(every, median), own.re_as([max(every, key=lambda d: d.total)], max)
    cases = {
        "typical": usual,
        "mean": own.re_as(every, fmean),
        "worst": worst,
        "monte_carlo": usual,
    }
    return cases, {name: own.needs(die, worst) for name, die in dies.items()}


def lot_cards(
    population: Population, scaled: Scaling, labels: str = ""
) -> Iterator[tuple[str, Card]]:
    """By name; of a structure, also those of one device."""
    result = scaled.site.analysis.result
    counts = ("", 1), ("_device", result.get("devices", 1))
    parts = zip(scaled.site.analysis.cards, counts, strict=False)
    for (card, (suffix, count)), case in itertools.product(parts, scaled.cases):
        if card.scaled:
            comments = _comments(scaled, case, count)
            draws, shape = case.draws, case.shape
            if case.re is not None and (die := resistance.Die.of(scaled.site.analysis)):
                draws, shape = die.parted(draws, case.re)
            own = card.scaled(draws, case.name + suffix, comments, shape)
            own = own.headed("* SIMULATED\n" * result["simulated"] + labels)
            title = f"{population.titled(case.title)}: {card.title}"
            yield case.name + suffix, replace(own, title=title, scaled=None, detail=True)


def _worst(
    population: Population, lead: Quantity, covering: Mapping[str, float]
) -> tuple[float, list[str]]:
    """3σ up in the highest population, but over every site, and not far over the highest."""
    needs = dict(lead.limits)
    for site in population.complete:
        estimate = site.estimate(lead.name)
        levels = [estimate.value + min(_COVERED_SIGMAS * estimate.sigma, estimate.value)]
        levels.append(covering.get(site.name) or math.nan)
        if known := list(filter(math.isfinite, levels)):
            needs[site.name] = max(known)
    uncovered = [site for site in lead.unknown if site not in needs]
    if len(uncovered) > _MOST_UNCOVERED * (len(needs) + len(uncovered)):
        return math.nan, []
    highest = max(needs, key=needs.__getitem__)
    top = lead.spread.parts[-1][1] if lead.spread.parts else lead.spread
    expected = top.moved(_WORST_SIGMAS * top.device_sigma)
    most = _LEADS[lead.name][1] * float(lead.values.max())
    level = max(needs[highest], expected if expected < most else most)
    notes = [f"Covers {len(needs)} sites, of which {highest} is the highest"]
    notes += [f"Not covered, as they gave no value: {', '.join(uncovered)}"] * bool(uncovered)
    return level, notes


def _draws(lead: Quantity, own: float) -> Draws:
    """None where a part of the lot has no known spread."""
    parts = [(int(chosen.sum()), part) for chosen, part in lead.spread.parts] or [(1, lead.spread)]
    if not all(math.isfinite(part.median + part.device_sigma) for _, part in parts):
        return ()
    total = sum(count for count, _ in parts)
    return tuple(
        (n / total, p.median / own, p.device_sigma / (1 if p.lognormal else p.median))
        for n, p in parts
    )


def _most_usual(population: Population, lead: Quantity) -> Site | None:
    """A site that is measured poorly may be anywhere, so its σ counts against it."""
    shapes = [q for name, q in population.quantities.items() if name in _LEADS[lead.name][0]]

    def oddness(site: Site) -> tuple[bool, float]:
        total = 0.0
        for shape in shapes:
            estimate, width = site.estimate(shape.name), shape.spread.scatter
            offset = math.hypot(estimate.value - shape.spread.median, estimate.scatter)
            total += (offset / width) ** 2 if width > 0 else 0.0
        return site.name in population.outliers, total if math.isfinite(total) else math.inf

    offered = (
        site
        for site in population.complete
        if site.name in lead.counted and any(card.scaled for card in site.analysis.cards)
    )
    return min(offered, key=oddness, default=None)


def _comments(scaled: Scaling, case: Case, devices: int) -> list[str]:
    """In ASCII, as some simulators read nothing else."""
    lead = scaled.lead
    own = scaled.site.estimate(lead.name).value * devices
    levels = (format_quantity(own * factor, lead.median.unit) for _, factor, _ in case.draws)
    what = lead.label + (f" at {where(lead.median.at)}" if lead.median.at else "")
    notes = [
        *case.notes,
        f"{what}: {' or '.join(levels)}",
        f"Scaled from the card of {scaled.site.name}",
    ]
    spelled = str.maketrans({"µ": "u", "Ω": "ohm", "°": "", "²": "^2"})
    return [re.sub(r"[^ -~]", "?", note.translate(spelled)) for note in notes]
