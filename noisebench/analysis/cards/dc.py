"""The user's card over the measured DC, and how far it is off."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisebench.analysis.cards import ngspice
from noisebench.analysis.cards.measured import Bias, Measured, size_label
from noisebench.analysis.cards.simulation import Simulation
from noisebench.analysis.cards.target import Target
from noisebench.core.arrays import Floats
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.core.view import Axis, Plot, Series
from noisebench.fit.flicker.referral import Gummel
from noisebench.fit.least_squares import covariance_of

_CURRENT_RATIO = 1.2
_BASE_VOLTS = 0.02  # a factor 2 in current, or 10 K
_GATE_VOLTS = 0.05
_USUAL = 0.025, 1.1  # a wafer's threshold and mobility against its kit's, where V_gs is not given
_OTHER_SIZE = math.log(1.45)  # of the current: beyond any corner, and short of two in parallel
_MOST_PROBE = 30.0  # ohms; more is the device's own
_LEAST_DROP = 0.05  # of the current, for a probe to be told from the kit's errors


@dataclass(frozen=True)
class Dc:
    probe: float = 0.0
    shift: float = _USUAL[0]  # of the device's threshold from the card's, in magnitude
    mobility: float = _USUAL[1]  # over the card's
    plots: tuple[Plot, ...] = ()
    notices: tuple[Notice, ...] = ()
    refusal: Notice | None = None
    is_measured: bool = False  # the shift and the mobility, which are otherwise the usual ones


def check_dc(target: Target, measured: Measured) -> Dc:
    if target.family.element == "Q":
        return _bipolar(target, measured)
    stated = target.options.card_probe_ohm if target.bench.by_gate else None
    known = [bias for bias in measured.biases if bias.gate is not None and bias.supply]
    if not known or target.family.element != "M":
        return Dc(stated or 0.0)
    found = _offsets(target, known, stated)
    curves = Simulation(target.placed, found.probe).transfer(known)
    misses = []
    for bias, (gates, logs) in zip(known, curves, strict=True):
        ratio = math.exp(np.interp(bias.gate or 0, gates, logs)) / bias.current
        shift = abs(float(np.interp(math.log(bias.current), logs, gates)) - (bias.gate or 0))
        # Near threshold a few millivolts are a large ratio, and far above it the reverse.
        if shift > _GATE_VOLTS and not 1 / _CURRENT_RATIO < ratio < _CURRENT_RATIO:
            misses.append((shift, ratio, bias.gate))
    worst = (Notice("card-misses-transfer", vgs_V=v, ratio=r) for _, r, v in sorted(misses)[-1:])
    plot = _transfer_plot(known, curves, measured.transfer_curves)
    return replace(found, plots=(plot,), notices=(*found.notices, *worst))


def _offsets(target: Target, biases: Sequence[Bias], stated: float | None) -> Dc:
    """The threshold, the mobility and the probe that bring the card onto V_gs and I_d."""
    from scipy.optimize import least_squares

    card = Simulation(target.placed, probe := stated or 0.0)
    # A model's own threshold moves its mobility too, which an offset of the gate would not.
    lowest, first = min(biases, key=lambda bias: bias.current), 0.0
    if target.first.model.values_of(target.family.threshold):
        [own] = card.at_equal_currents([lowest])
        first = round(np.clip((lowest.gate or 0) - (own.gate or 0), -0.2, 0.2), 2) if own else 0.0
    plain = card.moved(first, 1)
    variants = plain, card.moved(first, _USUAL[1]), replace(plain, probe=probe + 1)
    curves = [variant.transfer(biases) for variant in variants]
    gates, wanted = np.array([(bias.gate, math.log(bias.current)) for bias in biases]).T

    def terms(shift: float) -> Floats:
        """ln I_d, its slope over ln mobility, and the share of it that an ohm takes."""
        at = gates - shift + first
        rows = [[np.interp(v, *own) for v, own in zip(at, one, strict=True)] for one in curves]
        plain, faster, loaded = np.array(rows)
        by_mobility = (faster - plain) / math.log(_USUAL[1])
        by_mobility = by_mobility if by_mobility.max() > 0.05 else 1 + 0 * plain
        return np.array([plain, by_mobility, np.maximum(np.expm1(plain - loaded), 0)])

    sigmas = np.hypot(0.01, np.minimum(terms(first - 0.001)[0] - terms(first + 0.001)[0], 0.1))

    def residuals(x: Floats) -> Floats:
        plain, by_mobility, share = terms(x[0])
        gained = x[1] * by_mobility
        model = plain + gained - np.log1p(abs(x[2:].sum()) * share * np.exp(gained))
        return np.append((model - wanted) / sigmas, [x[0] / 0.1, x[1]])

    found, notices = least_squares(residuals, [first, 0.0], x_scale=[0.01, 0.1]), []
    if stated is None and len(biases) > 4:
        loaded = least_squares(residuals, [*found.x, 1.0], x_scale=[0.01, 0.1, 1])
        ohms = abs(float(loaded.x[2]))
        explains = found.cost > 5 * loaded.cost + 5
        if explains and ohms < _MOST_PROBE and ohms * terms(loaded.x[0])[2].max() > _LEAST_DROP:
            found, probe, notices = loaded, ohms, [Notice("probe-in-source", probe_ohm=ohms)]
    shift, gain = found.x[:2]
    widening = max(2 * found.cost / max(len(biases) - 2, 1), 1)
    doubt = math.sqrt(widening * covariance_of(np.asarray(found.jac))[1, 1])
    weight, refusal = float(np.median(terms(shift)[1])), None
    if (abs(gain) - 2 * doubt) * weight > _OTHER_SIZE:
        refusal = Notice("card-of-another-size", ratio=math.exp(gain * weight))
    mobility = math.exp(np.clip(gain, -0.4, 0.4)) if (is_measured := doubt < 0.1) else _USUAL[1]
    return Dc(probe, float(shift), mobility, (), tuple(notices), refusal, is_measured)


def _transfer_plot(biases: Sequence[Bias], curves: list[Floats], swept: Floats | None) -> Plot:
    """Against a run's transfer curves, or else the biases' own V_gs and I_d."""
    several, series = len({(own.size, own.body) for own in biases}) > 1, list[Series]()
    groups: dict[str, list[int]] = {}
    for index, bias in enumerate(biases):
        more = f", {size_label(bias.size)}" + (f", V_bs {bias.body:g} V" if bias.body else "")
        label = f"V_ds {format_quantity(bias.supply, 'V', 2)}{more * several}"
        groups.setdefault(label, []).append(index)
    seen = np.array([(bias.supply, bias.gate, bias.current) for bias in biases]).T
    for label, rows in groups.items():
        (vds, vgs, drawn), (gates, logs) = seen[:, rows], curves[rows[-1]]
        if swept is not None:
            near = np.isclose(swept[0], vds[0], rtol=0.06) & (swept[2] > drawn.min() / 1e3)
            vgs, drawn = swept[1:, near] if near.any() else (vgs, drawn)
        series += _pair(label, vgs, drawn, gates, np.exp(logs), len(series))
    axes = Axis("V_gs", "V"), Axis("I_d", "A", True)
    return Plot("DC curves", *axes, (*series,), role="dc-curves")


def _bipolar(target: Target, measured: Measured) -> Dc:
    supply = measured.biases[0].supply or target.family.supplies[0]  # for a plot that states none
    plots = {vce or supply: plot for vce, plot in measured.gummel.items() if len(plot.vbe) > 1}
    if not plots:
        return Dc()
    top, at = max(plot.vbe[-1] for plot in plots.values()), [Bias(0, supply=v) for v in plots]
    curves = ngspice.sweep_input(target.first.circuit, at, 0.1, top + 0.3)
    series, misses = list[Series](), [(0.0, 1.0, 0.0, 0.0)]
    for (vce, plot), curve in zip(plots.items(), curves, strict=True):
        card, more = Gummel(*curve), f", {format_quantity(vce, 'V')}" * (len(plots) > 1)
        for name, seen, given in (("I_b", plot.ib, curve[1]), ("I_c", plot.ic, curve[2])):
            series += _pair(name + more, plot.vbe, seen, curve[0], given, len(series))
        for ib in (ib for ib in measured.currents.tolist() if plot.covers(ib) and card.covers(ib)):
            ratio = card.collector_current_at(ib) / plot.collector_current_at(ib)
            shift = card.voltage_at(ib) - plot.voltage_at(ib)
            size = max(abs(np.log(ratio)) / np.log(_CURRENT_RATIO), abs(shift) / _BASE_VOLTS)
            misses.append((size, ratio, shift, ib))
    size, ratio, shift, ib = max(misses)
    notices = [Notice("card-misses-gummel", bias_A=ib, ratio=ratio, shift_V=shift)] * int(size > 1)
    view = Plot("DC curves", Axis("V_be", "V"), Axis("I", "A", True), (*series,), role="dc-curves")
    return Dc(plots=(view,), notices=tuple(notices))


def _pair(
    label: str, x: Floats, y: Floats, swept: Floats, card: Floats, count: int
) -> list[Series]:
    shown = (swept >= x.min()) & (swept <= x.max())
    points = Series(label, x, y, "points", colour=count // 2)
    return [points, Series("card", swept[shown], card[shown], "fit")]
