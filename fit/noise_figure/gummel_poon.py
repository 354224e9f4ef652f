"""The Gummel-Poon card: its base resistance over current, and its hybrid-π at a measured bias."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.fit.constants import thermal_voltage
from noisebench.fit.noise_figure.hybrid_pi import HybridPi
from noisebench.fit.noise_figure.midband import Operating

# SPICE's defaults. A zero VAF, VAR, IKF, IRB or VTF is infinite; RBM defaults to RB.
DEFAULTS = {
    **{"is": 1e-16, "bf": 100.0, "nf": 1.0, "ise": 0.0, "ne": 1.5, "ikf": 0.0, "vaf": 0.0},
    **{"var": 0.0, "rb": 0.0, "rbm": math.nan, "irb": 0.0, "re": 0.0, "rc": 0.0, "fc": 0.5},
    **{"cje": 0.0, "vje": 0.75, "mje": 0.33, "cjc": 0.0, "vjc": 0.75, "mjc": 0.33, "xcjc": 1.0},
    **{"cjs": 0.0, "vjs": 0.75, "mjs": 0.0, "tf": 0.0, "xtf": 0.0, "vtf": 0.0, "itf": 0.0},
    **{"ptf": 0.0},
}
_FEWEST_FOR_CROWDING = 5
_SIGNIFICANT = 14.0  # the fall in χ² that two idle parameters reach once in a thousand times


@dataclass(frozen=True)
class BaseResistanceLaw:
    """RB, RBM and IRB with their statistical 1σ. IRB is infinite where r_b does not fall."""

    rb: float
    rbm: float
    irb: float
    rb_sigma: float
    rbm_sigma: float
    irb_sigma: float
    misfit: float  # scatter about the law, over the scatter expected

    def at(self, base_current: Floats | float) -> Floats:
        return self.rbm + (self.rb - self.rbm) * crowding(np.asarray(base_current) / self.irb)


def crowding(ratio: Floats) -> Floats:
    """3(tan z − z)/(z·tan² z), which falls from 1 to 0 as I_b/IRB rises."""
    ratio = np.maximum(ratio, 1e-9)
    z = (np.sqrt(1 + 144 / np.pi**2 * ratio) - 1) / (24 / np.pi**2 * np.sqrt(ratio))
    return np.asarray(3 * (np.tan(z) - z) / (z * np.tan(z) ** 2))


def fit_base_resistance(base_current: Floats, rb: Floats, sigma: Floats) -> BaseResistanceLaw:
    """Weighted least squares. RBM and IRB are fitted only where r_b clearly falls with current."""
    weight, count = 1 / sigma, len(rb)
    mean = float(np.average(rb, weights=weight**2))
    flat_cost = float((((rb - mean) * weight) ** 2).sum())
    misfit = math.sqrt(flat_cost / max(count - 1, 1))
    mean_sigma = max(misfit, 1) / math.sqrt((weight**2).sum())
    flat = BaseResistanceLaw(mean, mean, math.inf, mean_sigma, mean_sigma, math.nan, misfit)
    if len(np.unique(base_current)) < _FEWEST_FOR_CROWDING:
        return flat

    # For each IRB the law is a straight line in the crowding factor.
    trials = np.geomspace(base_current.min(), base_current.max() * 30, 1500)
    shape = crowding(base_current / trials[:, None])
    centre = np.average(shape, axis=1, weights=weight**2)
    spread = (shape - centre[:, None]) * weight
    fall = np.maximum(spread @ ((rb - mean) * weight) / (spread**2).sum(axis=1), 0)
    floor = mean - fall * centre
    through_zero = (shape * weight) @ (rb * weight) / ((shape * weight) ** 2).sum(axis=1)
    fall, floor = np.where(floor < 0, through_zero, fall), np.maximum(floor, 0)
    costs = (((floor[:, None] + fall[:, None] * shape - rb) * weight) ** 2).sum(axis=1)
    best = int(np.argmin(costs))
    misfit = math.sqrt(costs[best] / (count - 3))
    if flat_cost - costs[best] < _SIGNIFICANT * max(misfit, 1) ** 2:
        return flat

    irb = float(trials[best])
    by_log_irb = fall[best] * (crowding(base_current / (irb * 1.001)) - shape[best]) / 0.001
    jacobian = np.column_stack([shape[best], 1 - shape[best], by_log_irb]) * weight[:, None]
    sigmas = np.sqrt(np.diag(np.linalg.pinv(jacobian.T @ jacobian))) * max(misfit, 1)
    values = float(floor[best] + fall[best]), float(floor[best]), irb
    return BaseResistanceLaw(*values, sigmas[0], sigmas[1], sigmas[2] * irb, misfit)


def small_signal(given: Mapping[str, float], point: Operating, vce: float) -> HybridPi:
    """The card's elements in forward operation, at the measured I_b and I_c.

    Starting from measured currents, an error in IS or BF hardly matters. The card is not scaled
    with temperature.
    """
    card = {**DEFAULTS, **given}
    ib, ic, vt = point.base_current, point.collector_current, thermal_voltage(point.temperature)
    slope = card["nf"] * vt
    inner_vce = vce - ic * card["rc"] - (ib + ic) * card["re"]
    forward = ic
    for _ in range(4):  # V_be enters only through the Early factor, so this settles at once
        vbe = slope * math.log1p(forward / card["is"])
        vbc = vbe - inner_vce
        early = 1 / max(1 - _over(vbc, card["vaf"]) - _over(vbe, card["var"]), 0.1)
        injection = 1 + _over(ic * early, card["ikf"])
        forward = ic * early * injection
    g_m = ic * (injection / (2 * injection - 1) / slope - _over(early, card["var"]))
    g_o = _over(ic * early, card["vaf"])
    leakage = card["ise"] * math.exp(vbe / (card["ne"] * vt))
    share = leakage / (leakage + forward / card["bf"])
    g_pi = ib * ((1 - share) / slope + share / (card["ne"] * vt))

    high = forward / (forward + card["itf"])
    slowing = card["xtf"] * high**2 * math.exp(_over(vbc, 1.44 * card["vtf"]))
    diffusion = card["tf"] * (g_m * (1 + slowing) + ic * slowing * 2 * (1 - high) / slope)
    c_bc = _depletion(card, "c", vbc, card["fc"])
    rbm = card["rb"] if math.isnan(card["rbm"]) else card["rbm"]
    left = float(crowding(np.array(ib / card["irb"]))) if card["irb"] else 1 / (early * injection)
    return HybridPi(
        rbm + (card["rb"] - rbm) * left,
        card["re"],
        card["rc"],
        g_pi,
        g_m - g_o,
        g_o,
        diffusion + _depletion(card, "e", vbe, card["fc"]),
        c_bc * card["xcjc"],
        _depletion(card, "s", ic * card["rc"] - vce, 0.0),
        c_bc * (1 - card["xcjc"]),
        delay=math.radians(card["ptf"]) * card["tf"],
    )


def _over(value: float, parameter: float) -> float:
    return value / parameter if parameter else 0.0


def _depletion(card: Mapping[str, float], junction: str, voltage: float, knee: float) -> float:
    """C_j0·(1 − V/V_j)^−m, continued as a straight line above the knee."""
    zero_bias, potential, grading = (card[name + junction] for name in ("cj", "vj", "mj"))
    held = min(voltage / potential, knee)
    beyond = grading * (voltage / potential - held) / (1 - held)
    return float(zero_bias * (1 - held) ** -grading * (1 + beyond))
