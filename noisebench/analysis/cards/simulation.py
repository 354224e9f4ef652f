"""The user's device at every measured size, run where it draws the measured currents."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisebench.analysis.cards import ngspice
from noisebench.analysis.cards.changing import plus, times
from noisebench.analysis.cards.measured import Bias, Size
from noisebench.analysis.cards.ngspice import Circuit
from noisebench.analysis.cards.placing import Placed
from noisebench.core.arrays import Floats

Ask = Callable[[Circuit, Sequence[Bias]], Iterable[Floats]]  # gives a row for each bias
_STEP = 0.1  # of V_ds: large beside the tolerance of a sweep


@dataclass(frozen=True)
class Simulation:
    placed: Mapping[Size | None, Placed]
    probe: float = 0.0  # ohms in the source

    def each(self, change: Callable[[Placed], Placed]) -> "Simulation":
        return replace(self, placed={size: change(one) for size, one in self.placed.items()})

    def moved(self, shift: float, mobility: float) -> "Simulation":
        """With another threshold and mobility."""

        def move(one: Placed) -> Placed:
            family, stated = one.family, one.model.values_of
            usual = {name: f"{one.own[name]:g}" for name in family.mobility if name in one.own}
            texts = {k: times(v, mobility) for k, v in (usual | stated(family.mobility)).items()}
            for name, text in stated(family.threshold).items():
                texts[name] = plus(text, one.bench.sign * shift)
            return one.with_values(texts)

        return self.each(move)

    def transfer(self, biases: Sequence[Bias]) -> list[Floats]:
        """At each one's supplies: V_gs and ln I_d, which rises."""
        return self._run(_transfer, biases)

    def at_equal_currents(self, biases: Sequence[Bias]) -> list[Bias | None]:
        """With the V_gs at which the card draws each current; None where it never does."""
        if not next(iter(self.placed.values())).bench.by_gate:
            return list(biases)
        return [
            replace(bias, gate=float(np.interp(wanted, logs, gates)))
            if logs[0] < (wanted := math.log(bias.current)) < logs[-1]
            else None
            for bias, (gates, logs) in zip(biases, self.transfer(biases), strict=True)
        ]

    def output_conductances(self, biases: Sequence[Bias]) -> list[float]:
        """g_ds at each one's current; NaN where the card never draws that."""
        higher = [replace(bias, supply=(bias.supply or 0) * (1 + _STEP)) for bias in biases]
        slopes = []
        for bias, low, high in zip(biases, *map(self.transfer, (biases, higher)), strict=True):
            rise = np.interp(math.log(bias.current), low[1], high[1] - low[1], np.nan, np.nan)
            slopes.append(abs(float(rise)) * bias.current / (_STEP * (bias.supply or math.nan)))
        return slopes

    def flicker(self, biases: Sequence[Bias | None]) -> Floats:
        """The 1/f parts at 1 Hz, and their exponents. Both are 1 for a bias that is None."""
        return np.array(self._run(_flicker, biases)).T

    def _run(self, ask: Ask, biases: Sequence[Bias | None]) -> list[Floats]:
        found: dict[Bias | None, Floats] = {None: np.ones(2)}
        for size, one in self.placed.items():
            if own := [bias for bias in biases if bias and bias.size == size]:
                rows = ask(replace(one.circuit, probe=self.probe), own)
                found.update(zip(own, rows, strict=True))
        return [found[bias] for bias in biases]


def _flicker(circuit: Circuit, biases: Sequence[Bias]) -> Floats:
    """Steps between decades leave the white part out."""
    low, middle, high = ngspice.noise(circuit, biases, "dec 1 10m 1.1").T[:3]
    first, second = np.maximum([low - middle, middle - high], 1e-12 * high + 1e-70)
    ratio = np.maximum(first / second, 1.1)
    return np.column_stack([second / (ratio - 1), np.log10(ratio)])


def _transfer(circuit: Circuit, biases: Sequence[Bias]) -> Iterable[Floats]:
    top = max(5.0, *(math.ceil(1.5 * (bias.gate or 0)) for bias in biases))
    ends = (-10.0, 0.6) if circuit.element == "J" else (-0.4 * top, top)
    for gates, _, drawn in ngspice.sweep_input(circuit, biases, *ends):
        # A model may have a pole at one step, and leakage may bend either end.
        threes = np.lib.stride_tricks.sliding_window_view(np.pad(drawn, 1, "edge"), 3)
        logs = np.log(np.maximum(np.median(threes, axis=1), 1e-30))
        logs[: np.argmin(logs[: len(logs) // 2])] = logs[: len(logs) // 2].min()
        yield np.array([gates, np.maximum.accumulate(logs)])
