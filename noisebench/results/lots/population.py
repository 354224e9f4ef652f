"""The sites of one kind, and their estimates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from noisebench.core.estimates import in_order
from noisebench.fit.spread import OUTLIER_RISK
from noisebench.results.lots.quantity import Quantity, quantity
from noisebench.results.lots.sites import Kind, Site, by_kind
from noisebench.store.sites import SiteState


@dataclass(frozen=True)
class Population:
    kind: Kind
    sites: list[Site]  # all that were planned
    quantities: dict[str, Quantity]

    @property
    def complete(self) -> list[Site]:
        return [site for site in self.sites if site.status == "complete"]

    @cached_property
    def outliers(self) -> frozenset[str]:
        return frozenset(site for each in self.quantities.values() for site in each.outliers)

    def titled(self, title: str) -> str:
        return ", ".join(filter(None, (title, self.kind.label)))


def estimate_names(sites: Iterable[SiteState], limited: Iterable[str] = ()) -> list[str]:
    """Those with a limit come first."""
    names, first = in_order(*(site.estimates for site in sites)), set(limited)
    return sorted(names, key=lambda name: name not in first)


def populations(sites: Sequence[Site], names: Sequence[str]) -> list[Population]:
    kinds = by_kind(sites)
    return [
        Population(kind, alike, quantities([s for s in alike if s.counts], names, kinds))
        for kind, alike in kinds.items()
    ]


def quantities(
    sites: Sequence[SiteState], names: Sequence[str], kinds: Iterable[Kind]
) -> dict[str, Quantity]:
    """The risk of a false outlier is the whole lot's, so its estimates and kinds share it."""
    risk = OUTLIER_RISK / max(len(names) * len(list(kinds)), 1)
    return {name: found for name in names if (found := quantity(name, sites, risk))}
