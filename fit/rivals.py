"""Doubting a fit: rival terms are tried by the fall in χ², and those that the data ask for kept."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

Fit = TypeVar("Fit")

_SIGMAS = 3.3  # one-sided, so a sound fit keeps a given rival about once in 2000


@dataclass(frozen=True)
class Rival:
    name: str
    parameters: int = 1  # that it adds
    plausible: bool = True  # ordinary enough to count in the errors when it is not found
    allowance: float = 0.0  # added to the Δχ² that it must pass: below zero for a very usual term

    @property
    def price(self) -> float:
        return threshold(self.parameters) + self.allowance


@dataclass(frozen=True)
class Trial(Generic[Fit]):
    fit: Fit
    chi_square: float  # or a deviance; with the penalties of any priors
    results: Mapping[str, tuple[float, float]]  # value and 1σ
    dispersion: float = 1.0  # χ² a degree of freedom, for scatter beyond the statistics is no proof


@dataclass(frozen=True)
class Finding:
    rival: Rival
    kept: bool
    evidence: float  # the fall in χ², over the dispersion
    moves: Mapping[str, float]  # each result with the term, less that without
    reach: Mapping[str, float]  # that move and the σ that the term adds, in quadrature


@dataclass(frozen=True)
class Doubted(Generic[Fit]):
    best: Trial[Fit]
    kept: tuple[Finding, ...]
    open: tuple[Finding, ...]  # plausible, and not asked for

    def systematic(self, result: str) -> float:
        """The farthest that an open rival moves a result. They explain the same residuals, so
        they do not add."""
        return max((abs(finding.moves.get(result, 0.0)) for finding in self.open), default=0.0)


def doubt(
    fit: Callable[[frozenset[str]], Trial[Fit] | None],
    rivals: Sequence[Rival],
    start: frozenset[str] = frozenset(),
) -> Doubted[Fit]:
    """`fit` is given the names of the terms to include. It returns None where they cannot be
    fitted, which must not be so of `start` or of a part of it. The search begins with those of
    `start` that the data ask for. Then the rival most asked for is kept, until none is. One that
    later terms have made needless is given up again."""
    best, kept = _begin(fit, [rival for rival in rivals if rival.name in start])
    given_up = set[str]()
    while True:
        terms = frozenset(finding.rival.name for finding in kept)
        tried = [
            (_weigh(rival, best, trial), trial)
            for rival in rivals
            if rival.name not in terms and (trial := fit(terms | {rival.name})) is not None
        ]
        if not (
            wanted := [
                pair for pair in tried if pair[0].kept and pair[0].rival.name not in given_up
            ]
        ):
            others = tuple(replace(own, kept=False) for own, _ in tried if own.rival.plausible)
            return Doubted(best, tuple(kept), others)
        finding, best = max(wanted, key=lambda p: p[0].evidence - p[0].rival.price)
        for earlier in list(kept):
            rest = frozenset(own.rival.name for own in (*kept, finding) if own is not earlier)
            if (without := fit(rest)) and not _weigh(earlier.rival, without, best).kept:
                kept.remove(earlier)
                given_up.add(earlier.rival.name)
                best = without
        kept.append(finding)


def _begin(
    fit: Callable[[frozenset[str]], Trial[Fit] | None], rivals: Sequence[Rival]
) -> tuple[Trial[Fit], list[Finding]]:
    terms = frozenset(rival.name for rival in rivals)
    best = fit(terms)
    assert best is not None
    kept = [_weigh(rival, fit(terms - {rival.name}) or best, best) for rival in rivals]
    weakest = min(kept, key=lambda own: own.evidence - own.rival.price, default=None)
    if weakest and not weakest.kept:
        return _begin(fit, [rival for rival in rivals if rival is not weakest.rival])
    return best, kept


def threshold(freedom: int) -> float:
    """The χ² that chance seldom exceeds, by Wilson and Hilferty: 12.7, 15.7, 18.1, …"""
    spread = 2 / (9 * freedom)
    return freedom * (1 - spread + _SIGMAS * math.sqrt(spread)) ** 3


def _weigh(rival: Rival, without: Trial[Fit], trial: Trial[Fit]) -> Finding:
    evidence = max(without.chi_square - trial.chi_square, 0.0) / max(trial.dispersion, 1.0)
    moves, reach = {}, {}
    for name, (value, sigma) in trial.results.items():
        before, known = without.results.get(name, (math.nan, math.nan))
        if math.isfinite(move := value - before):
            added = sigma**2 - known**2
            moves[name], reach[name] = move, math.sqrt(move**2 + (added if added > 0 else 0))
    return Finding(rival, evidence > rival.price, evidence, moves, reach)
