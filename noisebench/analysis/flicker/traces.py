"""One bias's spectrum, and why it may be left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from noisebench.analysis.cards.measured import Size, size_label
from noisebench.core.arrays import Mask
from noisebench.core.notices import Notice
from noisebench.core.room import USUAL_TEMPERATURE
from noisebench.core.units import format_quantity
from noisebench.fit.flicker.law import BiasSpectrum
from noisebench.fit.spectrum.blocks import Block, Rows
from noisebench.fit.spectrum.joining import Overlap
from noisebench.fit.spectrum.peaks import Peak
from noisebench.fit.spectrum.skirts import Skirts

_CODES = {"contact": "lifted-probe", "saturation": "saturated-bias", "unreached": "unreached-bias"}
_CODES |= {"oscillation": "oscillating-bias", "low": "outlying-bias", "high": "outlying-bias"}


@dataclass(frozen=True)
class Trace:
    """One bias. A bipolar transistor's noise is referred to its base."""

    current: float
    conditions: dict[str, float]  # those that are known, by their columns, as for an n-type
    bins: Block
    used: Mask  # neither a line nor outside the band
    overlaps: tuple[Overlap, ...]
    small_signal: Mapping[str, float] = field(default_factory=dict)  # see families.base_noise
    expected_white: float | None = None
    most_white: float = 0.0  # where cold, a short channel or avalanche allow more than that
    usual_floor: float = 0.0  # the most that an ordinary amplifier adds, where that is not stated
    rows: Rows | None = field(default=None, compare=False)  # its own, of the file
    resistor_sensitivity: float = 0.0  # d ln(density) / d ln R_s, in magnitude
    label: str = ""
    pickup: tuple[Skirts | Peak, ...] = ()  # masked, but for their tails
    floor_put_back: bool = False
    ic_share: float | None = None  # I_c over the Gummel plot's
    referral: float = 1.0  # the power gain that its density was divided by
    doubts: tuple[tuple[Notice, float], ...] = ()  # what is assumed of its gain, with 1σ of ln S
    known_white: float | None = None  # by theory, where a trap's plateau hides it
    supply: float | None = None  # the output's voltage, to two digits
    size: Size | None = None
    body: float = 0.0  # V_bs, with its sign

    def doubting(self, notice: Notice, sigma: float) -> "Trace":
        return replace(self, doubts=(*self.doubts, (notice, sigma)))

    def notice(self, code: str, **values: object) -> Notice:
        return Notice(code, bias_A=self.current, label=self.label, **values)

    @property
    def at(self) -> dict[str, float]:
        """What tells it from the other biases of a run."""
        width, length = self.size or (0.0, 0.0)
        known = {"current_A": self.current, "voltage_V": self.supply, "body_V": self.body}
        known |= {"width_m": width, "length_m": length}
        return {key: value for key, value in known.items() if value}

    @property
    def kelvin(self) -> float:
        return self.conditions.get("temperature_K", USUAL_TEMPERATURE)

    @property
    def white_floor(self) -> float:
        """The part of the front end's noise that counts as white."""
        return 0.0 if self.floor_put_back else float(self.bins.floor[self.used].min())

    @cached_property
    def spectrum(self) -> BiasSpectrum:
        bins = self.bins.where(self.used)
        return BiasSpectrum(
            self.current,
            bins.frequency,
            bins.density,
            bins.averages,
            bins.floor - self.white_floor,
            sum((each.form(bins.frequency) for each in self.pickup), 0 * bins.frequency),
            self.known_white,
        )


@dataclass(frozen=True)
class Fault:
    trace: Trace
    cause: str
    seen: Notice

    @property
    def notice(self) -> Notice:
        return self.trace.notice(_CODES[self.cause], seen=self.seen)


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
    telling = [part for part in parts if len(set(part)) > 1]
    return [", ".join(part[index] for part in telling) for index in range(len(traces))]


def curves(traces: Sequence[Trace]) -> dict[str, list[int]]:
    labels = curve_labels(traces)
    return {label: [n for n, other in enumerate(labels) if other == label] for label in labels}


def sweep_at(traces: Sequence[Trace], members: Sequence[int]) -> dict[str, float]:
    """What the traces of one sweep of the current share."""
    first, *others = (traces[index].at.items() for index in members)
    return {k: v for k, v in first if k != "current_A" and all((k, v) in at for at in others)}
