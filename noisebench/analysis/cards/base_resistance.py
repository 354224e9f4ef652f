"""A measured r_b into the user's VBIC or HICUM card, whose laws over current are their own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from noisebench.analysis.cards import ngspice
from noisebench.analysis.cards.changing import changed
from noisebench.analysis.cards.measured import Bias
from noisebench.analysis.cards.ngspice import NoCard
from noisebench.analysis.cards.opening import multiplier
from noisebench.analysis.cards.placing import Placed
from noisebench.analysis.cards.target import Target
from noisebench.analysis.cards.writing import Written
from noisebench.core.arrays import Floats
from noisebench.core.notices import Notice

_NONE = 1e-3  # ohms
_KEEP = 0.02  # the weight of the card's own split of r_b, against that of one current's level
_ALLOWED = 0.05  # of r_b, beyond its σ


def fitted_base(
    target: Target, currents: Floats, ohms: Floats, sigma: float, vce: float | None
) -> tuple[Written, dict[str, float]]:
    """`ohms` is r_b + R_E at these base currents. That sets the noise, and RE stays the card's."""
    from scipy.optimize import nnls

    if not (names := target.family.base_resistances):
        raise NoCard(Notice("card-has-no-rb", model=target.family.title))
    if not target.simulated:
        raise NoCard(target.refusal or Notice("ngspice-missing"))
    placed, own = target.first, target.first.numbers([*names, "RE"])
    count = multiplier(target.options, "")
    ohms, sigma = ohms * count - own.get("RE", 0), sigma * count
    if ohms.min() <= 0:
        raise NoCard(Notice("card-re-too-high", re_ohm=own.get("RE", 0)))
    supplies = (vce,) if vce else target.family.supplies
    biases = [Bias(current, supply=volts) for volts in supplies for current in currents.tolist()]

    def named(values: Sequence[float]) -> dict[str, float]:
        return dict(zip(names, np.maximum(values, _NONE).tolist(), strict=True))

    def at_base(device: Placed) -> Floats:
        """The voltage noise at 1 MHz, with the base shorted to signals."""
        text = f"{device.circuit.text}\ncshort i short 1\nvshort short 0 0 ac 1"
        shorted = replace(device.circuit, text=text)
        return ngspice.noise(shorted, biases, "dec 1 1meg 11meg", "vshort")[:, 0]

    def noise(*values: float) -> Floats:
        return at_base(placed.with_values(changed(placed, placed.model, named(values), names)))

    outer = np.array([0, 1, 2]) * ohms.max()
    scale = np.polyfit(outer, [noise(value, 0) for value in outer], 2)

    def as_outer(density: Floats) -> Floats:
        """The outer resistance that would be as noisy alone; a row for each supply."""
        a, b, c = scale - np.outer([0, 0, 1], density)
        return np.asarray(-2 * c / (b + np.sqrt(abs(b**2 - 4 * a * c)))).reshape(len(supplies), -1)

    inner = as_outer(noise(0, ohms.max()))[0] / ohms.max()
    split = np.array([own.get(names[1], 0), -own.get(names[0], 0)])
    keeping = _KEEP * split / (abs(split).sum() or 1)
    rows = np.vstack([np.column_stack([1 + 0 * inner, inner]), keeping])
    values = named(nnls(rows, np.append(ohms, 0))[0].tolist())

    made = {model.place: changed(placed, model, values, names) for model in target.to_set}
    title = f"{target.family.title}, merged into your card"
    written = Written(title, made, names, [], kit=placed.device.library.address)
    given = as_outer(at_base(placed.within(written.text([]))))
    if np.ptp(given, axis=0).max() > _ALLOWED * ohms.min():
        raise NoCard(Notice("card-needs-bias", key="vce_V"))
    if (miss := float(np.sqrt(np.mean((given[0] - ohms) ** 2)))) > sigma + _ALLOWED * ohms.mean():
        raise NoCard(Notice("card-misses-rb", model=target.family.title, miss_ohm=miss))
    return written, values
