"""The dies' base and emitter resistances. Their sum sets the noise, so a lot's cards follow it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from noisebench.core.view import Analysis, Draws, Reshape
from noisebench.fit.noise_figure.gummel_poon import BaseResistanceLaw

_MOST_IN_EMITTER = 0.9  # of the sum


@dataclass(frozen=True)
class Die:
    total: float  # r_b + R_E, at its lowest noise figure
    re: float | None  # None where it is not known, and so lies in r_b
    law: BaseResistanceLaw  # of r_b
    currents: Sequence[float]
    re_moves: bool  # in the user's own card RE stays

    @classmethod
    def of(cls, site: Analysis) -> "Die | None":
        if "rbb_ohm" not in site.estimates or not (card := site.result["card"]):
            return None
        law = BaseResistanceLaw(card["rb_ohm"], card["rbm_ohm"], card["irb_A"] or np.inf)
        currents = [point["ib_A"] for point in site.result["points"] if point["accepted"]]
        moves = bool(card["re_ohm"]) and "parameters" not in site.result
        return cls(site.estimates["rbb_ohm"].value, card["re_ohm"], law, currents, moves)

    def re_as(self, dies: Sequence["Die"], middle: Callable[[list[float]], float]) -> float:
        """The RE that this one's card can take, to stand for those."""
        known = [die.re for die in dies if die.re is not None]
        return float(middle(known)) if known and self.re_moves else self.re or 0.0

    def needs(self, die: "Die", re: float) -> float:
        """The least sum with which this one's card, with that RE, covers the die at any bias."""
        currents = np.array(die.currents)
        factors = (die.law.at(currents) + (die.re or 0.0) - re) / self.law.at(currents)
        return re + float(factors.max()) * (self.total - (self.re or 0.0))

    def parted(self, draws: Draws, re: float) -> tuple[Draws, Reshape]:
        """From factors of the sum, those of r_b alone in a card with that RE."""
        own = self.re or 0.0
        sums = [factor * self.total for _, factor, _ in draws]
        re = min(re, _MOST_IN_EMITTER * min(sums))
        of_base = [
            (share, (ohms - re) / (self.total - own), sigma * ohms / (ohms - re))
            for (share, _, sigma), ohms in zip(draws, sums, strict=True)
        ]
        return of_base, Reshape(re=re / own if self.re_moves else 1.0)
