"""A lone trap's Lorentzian, which no model's 1/f law can hold, as a subcircuit beside the card."""

import math
from collections.abc import Sequence

import numpy as np

from noisebench.analysis.cards import ngspice
from noisebench.analysis.cards.measured import Bias
from noisebench.analysis.cards.ngspice import Circuit, NoCard
from noisebench.fit.flicker.law import log_spread

_THERMAL = 4 * 1.380649e-23  # A²/Hz of one ohm, for each kelvin
_MOST_MISS_DB, _AS_MEANT_DB = 3.0, 0.1
_SAME_CURRENT = 1.05


def subcircuit(biases: Sequence[Bias], name: str, terminal: str, common: str, run: bool) -> str:
    """Its plateau and corner are powers of the current. With `run`, ngspice checks them."""
    seen = [(bias, *bias.trap) for bias in biases if bias.trap]
    middle, spread = log_spread(np.array([bias.current for bias, _, _ in seen]))
    logs, line = np.log([own[1:] for own in seen]), np.column_stack([1 + 0 * spread, spread])
    fitted = np.linalg.lstsq(line, logs, rcond=None)[0]
    (plateau, corner), (rise, shift) = np.exp(fitted[0]), fitted[1]
    # A resistor's noise current, into a conductance and a capacitor that set the corner. Its own
    # `temp` would not hold that noise still: versions of ngspice differ in what it means.
    drive = f"(abs(i(vsense))/{middle:.6g}+1e-6)"
    text = (
        f"* The burst noise of the card. Wire `outer` in place of its {terminal}, `inner` to its\n"
        f"* {terminal}, and `common` to its {common}. It is for noise analysis only.\n"
        f".subckt {name}_trap outer inner common\nvsense outer inner 0\n"
        "rnoise n m 1\nvnoise m 0 0\nvshort n 0 0\nfnoise 0 state vnoise 1\n"
        f"bload state 0 i=v(state)*{drive}**({shift:.5g})\n"
        f"cload state 0 {1 / (2 * math.pi * corner):.6g}\n"
        f"btrap inner common i=v(state)*{math.sqrt(plateau / _THERMAL):.6g}"
        f"/sqrt(temper+273.15)*{drive}**({rise / 2 + shift:.5g})"
        f"{_only_where_seen(biases)}\n.ends\n"
    )
    for bias, own_plateau, own_corner in seen:
        at = np.array([0.1, 1, 10]) * own_corner
        level, knee = np.exp(np.array([1, math.log(bias.current / middle)]) @ fitted)
        given = level / (1 + (at / knee) ** 2)
        if run:
            circuit = Circuit("R", 1, f"{text}x1 i a 0 {name}_trap\nr1 a 0 1k noisy=0")
            found = ngspice.noise(circuit, [bias], f"dec 1 {at[0]:g} {1.1 * at[2]:g}")[0, :3]
            if (gap := float(np.abs(10 * np.log10(found / given)).max())) > _AS_MEANT_DB:
                raise NoCard(bias.notice("card-not-as-fitted", gap_dB=gap))
        miss = 10 * np.log10(given * (1 + (at / own_corner) ** 2) / own_plateau)
        if abs(worst := float(miss[np.argmax(abs(miss))])) > _MOST_MISS_DB:
            raise NoCard(bias.notice("trap-follows-no-law", gap_dB=worst))
    return text


def _only_where_seen(biases: Sequence[Bias]) -> str:
    """Factors that end the trap halfway to the nearest biases that do not show it."""
    currents = [bias.current for bias in biases if bias.trap]
    low, high, others = min(currents), max(currents), [bias for bias in biases if not bias.trap]
    for bias in others:
        if low / _SAME_CURRENT < bias.current < high * _SAME_CURRENT:
            raise NoCard(bias.notice("trap-not-seen"))
    below = max((bias.current for bias in others if bias.current < low), default=0)
    above = min((bias.current for bias in others if bias.current > high), default=0)
    ends = (below * low, "*u(abs(i(vsense))-{:.4g})"), (above * high, "*u({:.4g}-abs(i(vsense)))")
    return "".join(factor.format(math.sqrt(square)) for square, factor in ends if square)
