"""One bias's spectrum, and why it may be left out."""

from dataclasses import dataclass
from functools import cached_property

from noisebench.analysis.flicker import blocks
from noisebench.core.arrays import Mask
from noisebench.fit.flicker.law import BiasSpectrum
from noisebench.fit.flicker.overlap import Block
from noisebench.fit.flicker.skirts import Skirts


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
    cause: str  # "contact", "saturation", "oscillation", "low" or "high"
    seen: str
    remedy: str

    @property
    def warning(self) -> str:
        return f"{self.trace.label} is left out: {self.seen}. {self.remedy}"
