"""From a table of raw spectra to one joined, masked and referred spectrum for each bias."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from noisebench.analysis.flicker import blocks
from noisebench.analysis.flicker.densities import read_density
from noisebench.analysis.flicker.options import Options
from noisebench.core.arrays import Floats, Mask
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.units import format_quantity
from noisebench.core.windows import FIRST_BIN, WINDOWS
from noisebench.fit.constants import CHARGE
from noisebench.fit.flicker import referral
from noisebench.fit.flicker.law import BiasSpectrum
from noisebench.fit.flicker.overlap import Block
from noisebench.fit.flicker.referral import Gummel
from noisebench.fit.lines import is_linear
from noisebench.formats.reading import read_linked

_CURRENT = {"bjt": "ib_A", "mos": "id_A", "diode": "i_A"}
_CONDITIONS = ("ic_A", "vce_V", "vgs_V", "vds_V", "gm_S", "gds_S", "gain_V_per_A")
_LEAST_BINS = 5
_GUMMEL_ALLOWANCE = 0.1
_DROP_REACH = 0.06  # a current typed with two digits still finds its bias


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

    @property
    def white_floor(self) -> float:
        """The part of the front end's noise that counts as white."""
        return float(self.bins.floor[self.used].min())

    @cached_property
    def spectrum(self) -> BiasSpectrum:
        own = blocks.select(self.bins, self.used)
        return BiasSpectrum(
            self.current, own.frequency, own.density, own.averages, own.floor - self.white_floor
        )


@dataclass(frozen=True)
class Spectra:
    traces: list[Trace]  # by rising current
    dropped: list[float]
    correlation: float
    mains: float | None


def read_spectra(data: Data, options: Options, warnings: list[str]) -> Spectra:
    frequency, name = data.column("f_Hz"), _CURRENT[options.family]
    if (signed := data.optional_per_row(name)) is None:
        raise InputError(
            f"{data.source} does not give the bias. Add a column {name}, or --set {name}=…."
        )
    currents = np.abs(signed)
    density = read_density(data, options.family, currents, warnings)
    averages = data.optional_per_row("averages")
    usable = np.ones(len(data), bool)
    for values in (frequency, currents, density.values, *([] if averages is None else [averages])):
        usable &= np.isfinite(values) & (values > 0)
    if bad := int(np.sum(~usable & (frequency != 0))):
        warnings.append(f"{bad} rows with a zero, negative or missing value were left out.")
    if averages is None:
        warnings.append("The number of averages is not given; it was estimated from the scatter.")

    known = {key: np.abs(v) for key in _CONDITIONS if (v := data.optional_per_row(key)) is not None}
    keys = [currents, *(known[key] for key in ("vds_V", "vce_V") if key in known)]
    biases = blocks.groups(
        np.flatnonzero(usable), *([data.columns["bias"]] if "bias" in data.columns else keys)
    )
    biases = [rows for rows in biases if _enough(data, rows, currents, warnings)]
    linear = bool(biases) and is_linear(frequency[biases[0]])
    # An FFT's window is most likely Hann's; points read off a plot have none.
    window = options.window or WINDOWS["hann" if linear else "uniform"]
    span, gain = data.columns.get("span_Hz"), known.get("gain_V_per_A")
    bins = blocks.Bins(frequency, density.values, density.floor, averages, span, gain)
    joined, mains = blocks.join_biases(bins, biases, window.leakage_bins, window.correlation)

    traces = []
    for rows, (block, overlaps) in zip(biases, joined, strict=True):
        weights = None if averages is None else averages[rows]
        means = {key: float(np.average(v[rows], weights=weights)) for key, v in known.items()}
        conditions = {key: value for key, value in means.items() if 0 < value < math.inf}
        current = float(f"{np.average(currents[rows], weights=weights):.12g}")
        used = ~block.masked & (block.frequency >= options.f_min)
        used &= block.frequency <= options.f_max
        traces.append(Trace(current, conditions, block, used, tuple(overlaps)))
    traces.sort(key=lambda t: (float(f"{t.current:.2e}"), t.conditions.get("vds_V", 0), t.current))
    traces, dropped = _chosen(data, traces, options, warnings)
    physics = _Physics(data, options, density.at_base, warnings)
    traces = _labelled([physics.complete(trace) for trace in traces])
    return Spectra(traces, dropped, window.correlation, mains)


def read_gummel(table: Data) -> Gummel:
    vbe, ib, ic = (table.column(name) for name in ("vbe_V", "ib_A", "ic_A"))
    polarity = np.sign(ib[np.nanargmax(np.abs(vbe) + vbe * 1e-6)])
    return Gummel(polarity * vbe, polarity * ib, polarity * ic)


def _enough(data: Data, rows: blocks.Rows, currents: Floats, warnings: list[str]) -> bool:
    if len(np.unique(data.column("f_Hz")[rows])) > _LEAST_BINS + FIRST_BIN - 1:
        return True
    if len(warnings) < 10:
        warnings.append(f"{format_quantity(currents[rows[0]], 'A')} has too few bins to be used.")
    return False


def _chosen(
    data: Data, traces: list[Trace], options: Options, warnings: list[str]
) -> tuple[list[Trace], list[float]]:
    """The traces to fit, and the currents that the operator dropped."""
    if not traces:
        raise InputError(
            f"{data.source} has no bias with a usable spectrum. The rows of one bias must have "
            "the same current, or the same number in a column named bias."
        )
    currents = np.array([trace.current for trace in traces])
    dropped = np.zeros(len(traces), bool)
    for current in options.drop:
        distance = np.abs(current / currents - 1)
        if distance.min() > _DROP_REACH:
            raise InputError(
                f"{data.source}: drop names {format_quantity(current, 'A')}, but the biases are "
                f"{', '.join(format_quantity(own, 'A') for own in currents)}."
            )
        dropped |= distance <= distance.min() + 0.01
    kept = []
    for trace, unwanted in zip(traces, dropped, strict=True):
        if unwanted or trace.used.sum() < _LEAST_BINS:
            reason = "dropped by the operator" if unwanted else "too few clean bins are in the band"
            warnings.append(f"{format_quantity(trace.current, 'A')} is left out: {reason}.")
        else:
            kept.append(trace)
    if not kept:
        raise InputError(
            f"{data.source}: nothing is left to fit. Widen f_min_Hz to f_max_Hz or drop less; or "
            "lower averages, if the scatter is being taken for lines."
        )
    return kept, currents[dropped].tolist()


def _labelled(traces: list[Trace]) -> list[Trace]:
    drains = [format_quantity(trace.conditions.get("vds_V"), "V", 2) for trace in traces]
    several = len(set(drains)) > 1
    return [
        replace(trace, label=format_quantity(trace.current, "A") + several * f", {drain}")
        for trace, drain in zip(traces, drains, strict=True)
    ]


def _divided(trace: Trace, gain: float) -> Trace:
    own = trace.bins
    return replace(
        trace, bins=replace(own, density=own.density / gain**2, floor=own.floor / gain**2)
    )


class _Physics:
    """Our small-signal model: it refers a trace to the input, and says what white to expect."""

    def __init__(self, data: Data, options: Options, at_base: bool, warnings: list[str]) -> None:
        self._data, self._family = data, options.family
        self._at_base, self._warnings = at_base, warnings
        self._by_dc_beta = options.by_dc_beta and options.family == "bjt" and not at_base
        if self._by_dc_beta:
            warnings.append("H = β_DC biases KF and AF. Use it only to compare with old numbers.")

    def complete(self, trace: Trace) -> Trace:
        if self._family == "bjt":
            return self._bipolar(trace)
        known = trace.conditions
        if self._family == "diode":
            white = 2 * CHARGE * trace.current
        elif "gm_S" in known:
            white = referral.expected_channel_white(
                trace.current, known["gm_S"], known.get("gds_S", 0.0), self._temperature
            )
        else:
            return trace
        return replace(trace, expected_white=white + trace.white_floor)

    def _bipolar(self, trace: Trace) -> Trace:
        data, ib = self._data, trace.current
        if inner := data.at_least("base_resistance_ohm", 0, 0.0):
            # The noise current flows at the inner base, where it sees r_b + R_E beside R_s.
            trace = _divided(trace, 1 + inner / data.positive("source_resistor_ohm"))
        modelled = "gummel" in data.header or "ic_A" in trace.conditions
        if self._at_base and not (modelled and "source_resistor_ohm" in data.header):
            return replace(trace, resistor_sensitivity=2.0 * ("source_resistor_ohm" in data.header))
        resistor = data.positive("source_resistor_ohm")
        small_signal, ic = self._operating_point(trace)
        transfer = ic / ib if self._by_dc_beta else small_signal.transfer(resistor)
        sensitivity = 2.0
        if not self._at_base:
            trace = _divided(trace, transfer)
            sensitivity = 2 / (1 + resistor / small_signal.input_resistance)
        transfer, resistor = transfer * (1 + inner / resistor), resistor + inner
        white = referral.expected_white(ib, 2 * CHARGE * ic, transfer, resistor, self._temperature)
        return replace(
            trace,
            transfer=transfer,
            expected_white=white + trace.white_floor,
            resistor_sensitivity=sensitivity,
        )

    def _operating_point(self, trace: Trace) -> tuple[referral.SmallSignal, float]:
        ib, gummel = trace.current, self._gummel
        where = format_quantity(ib, "A")
        if gummel and gummel.covers(ib):
            ic = gummel.collector_current_at(ib)
            ratio = trace.conditions.get("ic_A", ic) / ic
            if abs(ratio - 1) > _GUMMEL_ALLOWANCE:
                self._warnings.append(
                    f"At {where} I_c is {ratio:.2f} times the Gummel plot's, so H may be off by as "
                    "much. Check that the plot is of this device, at this V_ce."
                )
            return gummel.small_signal(ib), ic
        if "ic_A" not in trace.conditions:
            raise InputError(
                f"{self._data.source}: the gain at {where} is not known. Give ic_A, or a Gummel "
                "plot that reaches it with --set gummel=FILE."
            )
        if gummel:
            self._warnings.append(f"The Gummel plot does not reach {where}; H rests on β_DC there.")
        ic = trace.conditions["ic_A"]
        return referral.ideal_small_signal(ib, ic, self._temperature), ic

    def _one_curve(self, table: Data) -> Data:
        """Of Gummel plots at several V_ce, the one nearest that of the spectra."""
        vbe = table.column("vbe_V")
        if "vce_V" not in table.columns or len(np.unique(vbe)) == len(vbe):
            return table
        vce, stated = np.abs(table.column("vce_V")), self._data.optional_per_row("vce_V")
        offered = np.unique(vce)
        wanted = offered[len(offered) // 2] if stated is None else np.median(np.abs(stated))
        chosen = offered[np.argmin(np.abs(offered - wanted))]
        if stated is None and len(offered) > 1:
            self._warnings.append(
                f"Of the Gummel plots, that at {chosen:g} V is used. Choose with --set vce_V=…."
            )
        return replace(table, columns={k: own[vce == chosen] for k, own in table.columns.items()})

    @cached_property
    def _temperature(self) -> float:
        return self._data.temperature(self._warnings)

    @cached_property
    def _gummel(self) -> Gummel | None:
        if table := read_linked(self._data, "gummel"):
            return read_gummel(self._one_curve(table))
        if not self._at_base:
            self._warnings.append(
                "There is no Gummel plot, so H rests on β_DC and r_π = kT/qI_b. "
                "Name one with --set gummel=FILE."
            )
        return None
