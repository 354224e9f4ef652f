"""One bias's spectrum, and why it may be left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from noisebench.analysis.flicker import blocks
from noisebench.core.arrays import Mask
from noisebench.core.units import format_quantity
from noisebench.fit.flicker.law import BiasSpectrum
from noisebench.fit.flicker.overlap import Block
from noisebench.fit.flicker.skirts import Skirts

Size = tuple[float, float]  # a MOSFET's width and length


@dataclass(frozen=True)
class Trace:
    """One bias. A bipolar transistor's noise is referred to its base."""

    current: float
    conditions: dict[str, float]  # magnitudes of those of _CONDITIONS that are known
    bins: Block
    used: Mask  # neither a line nor outside the band
    overlaps: tuple[blocks.Overlap, ...]
    transfer: float | None = None  # H
    expected_white: float | None = None
    resistor_sensitivity: float = 0.0  # d ln(density) / d ln R_s, in magnitude
    label: str = ""
    skirts: Skirts | None = None
    ic_share: float | None = None  # I_c over the Gummel plot's
    unstated_base: float = 0.0  # the most that r_b + R_E can be, where it matters and is not given
    size: Size | None = None
    body: float = 0.0  # V_bs, with its sign

    @property
    def supply(self) -> float | None:
        """V_ds or V_ce, to two digits."""
        volts = self.conditions.get("vds_V", self.conditions.get("vce_V"))
        return volts and float(f"{volts:.2g}")

    @property
    def white_floor(self) -> float:
        """The part of the front end's noise that counts as white."""
        return float(self.bins.floor[self.used].min())

    @cached_property
    def spectrum(self) -> BiasSpectrum:
        own = blocks.select(self.bins, self.used)
        return BiasSpectrum(
            self.current,
            own.frequency,
            own.density,
            own.averages,
            own.floor - self.white_floor,
            self.skirts.form(own.frequency) if self.skirts else 0.0,
        )


@dataclass(frozen=True)
class Fault:
    trace: Trace
    cause: str  # "contact", "saturation", "oscillation", "low", "high" or "unreached"
    seen: str
    remedy: str

    @property
    def warning(self) -> str:
        return f"{self.trace.label} is left out: {self.seen}. {self.remedy}"


def size_label(size: Size | None) -> str:
    return f"{1e6 * size[0]:.4g}/{1e6 * size[1]:.4g} µm" if size else "this size"


def by_size(traces: Sequence[Trace]) -> dict[Size | None, list[int]]:
    """The places of each size's traces, the largest area first."""
    sizes = sorted({t.size for t in traces}, key=lambda s: (-s[0] * s[1], *s) if s else (0.0,))
    return {size: [n for n, t in enumerate(traces) if t.size == size] for size in sizes}


def curve_labels(traces: Sequence[Trace]) -> list[str]:
    """What tells each trace's sweep of the current from the others; empty where there is one."""
    parts = (
        [format_quantity(trace.supply, "V", 2) for trace in traces],
        [f"V_bs {format_quantity(trace.body, 'V', 2)}" for trace in traces],
        [size_label(trace.size) for trace in traces],
    )
    telling = [own for own in parts if len(set(own)) > 1]
    return [", ".join(own[index] for own in telling) for index in range(len(traces))]


def curves(traces: Sequence[Trace]) -> dict[str, list[int]]:
    labels = curve_labels(traces)
    return {label: [n for n, own in enumerate(labels) if own == label] for label in labels}
