"""What every measurement says of the rival terms that it tried: warnings, a table and JSON."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from noisebench.core.view import Table
from noisebench.fit.rivals import Finding


@dataclass(frozen=True)
class Term:
    label: str  # reads on from "The data ask for": "a slow drift (1/f²)"
    remedy: str  # whole sentences


@dataclass(frozen=True)
class Quantity:
    """A result that a rival moves. Its name in the fit is its JSON key, and so carries its unit."""

    label: str  # "the level"
    show: Callable[[float], str]  # a move's size, with its unit
    notable: float = float("inf")  # an open rival that moves it farther gets a warning


@dataclass(frozen=True)
class Wording:
    terms: Mapping[str, Term]
    quantities: Mapping[str, Quantity]

    def warnings(self, findings: Sequence[Finding]) -> Iterator[str]:
        """Of each term kept, and of each open one that would move a result notably."""
        for finding in findings:
            term = self.terms[finding.rival.name]
            if finding.kept:
                moves = self._moves(finding)
                effect = f", which moves {moves}" if moves else ""
                yield f"The data ask for {term.label}. It is fitted{effect}. {term.remedy}"
            elif any(abs(finding.moves.get(k, 0)) > q.notable for k, q in self.quantities.items()):
                yield (
                    f"The data cannot exclude {term.label}, which would move "
                    f"{self._moves(finding)}. {term.remedy}"
                )

    def tables(self, findings: Sequence[Finding]) -> tuple[Table, ...]:
        rows = tuple(
            (
                self.terms[finding.rival.name].label,
                "fitted" if finding.kept else "not found",
                f"{finding.evidence:.1f}",
                *(_signed(own, finding.moves.get(name)) for name, own in self.quantities.items()),
            )
            for finding in findings
        )
        columns = (
            "Term",
            "Finding",
            "Δχ²",
            *(f"Moves {q.label}" for q in self.quantities.values()),
        )
        return (Table("Other terms tried", columns, rows),) if rows else ()

    def _moves(self, finding: Finding) -> str:
        return " and ".join(
            f"{quantity.label} by {_signed(quantity, move)}"
            for name, quantity in self.quantities.items()
            if (move := finding.moves.get(name)) is not None
        )


def _signed(quantity: Quantity, move: float | None) -> str:
    if move is None:
        return "–"
    return ("+" if move >= 0 else "−") + quantity.show(abs(move))


def as_json(findings: Sequence[Finding]) -> list[dict[str, Any]]:
    """The value of a result's `rivals` key."""
    return [
        {
            "term": finding.rival.name,
            "kept": finding.kept,
            "delta_chi_square": finding.evidence,
            "moves": dict(finding.moves),
            "reach": dict(finding.reach),
        }
        for finding in findings
    ]
