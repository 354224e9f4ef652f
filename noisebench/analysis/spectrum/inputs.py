"""From a table to one spectrum: referred through any gain, with its spans joined."""

import math
from dataclasses import dataclass

import numpy as np

from noisebench.analysis.spectrum.options import DENSITIES, USUAL_TOLERANCE, VOLTS, Options
from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.windows import Window
from noisebench.fit.spectrum import blocks
from noisebench.fit.spectrum.joining import Overlap, join_biases

LEAST_BINS = 5
_MANY_NEGATIVE = 3  # bins: fewer are flaws of the file
_OF_A_BIN = ("f_Hz", "span_Hz", "averages", "gain_V_per_A", "overloaded", "rbw_Hz", "enbw_Hz")
_SLACK = 0.01  # by which a band may pass the outermost bins unremarked


@dataclass(frozen=True)
class Measured:
    bins: blocks.Block
    unit: str  # "V" or "A"
    window: Window
    band: tuple[float, float]  # that asked for, as far as there are bins
    overlaps: list[Overlap]
    overloaded: bool
    tolerance: float  # of the gain
    notices: list[Notice]


def read_spectrum(data: Data, options: Options) -> Measured:
    frequency = data.column("f_Hz")
    density, unit = _referred(data, options)
    averages, notices = data.column_or(options, "averages"), list[Notice]()
    last = data.per_row("trace", 1) == np.max(data.per_row("trace", 1))  # of a live session
    if np.sum(density[last] < 0) >= _MANY_NEGATIVE:
        raise InputError(Notice("spectrum-negative", source=data.source))
    usable = last.copy()
    for values in (frequency, density, *([] if averages is None else [averages])):
        usable &= np.isfinite(values) & (values > 0)
    if bad := int(np.sum(last & ~usable & (frequency != 0))):
        notices.append(Notice("unusable-rows", rows=bad))
    if averages is None:
        notices.append(Notice("flicker-averages-estimated"))
    rows, too_few = np.flatnonzero(usable), Notice("spectrum-too-short", source=data.source)
    _require_one_spectrum(data, rows)

    window = blocks.window_of(options.window, np.unique(frequency[rows]))
    bins = blocks.Bins(frequency, density, 0 * frequency, averages, data.columns.get("span_Hz"))
    if len(rows) < LEAST_BINS or not blocks.spans(bins, rows, window.leakage_bins):
        raise InputError(too_few)
    ((block, overlaps),), _ = join_biases(bins, [rows], window.leakage_bins, window.correlation)
    f, low, high = block.frequency, options.f_min_Hz, options.f_max_Hz or math.inf
    band = max(low, float(f[0])), min(high, float(f[-1]))
    if np.sum(~block.masked & (f >= band[0]) & (f <= band[1])) < LEAST_BINS:
        raise InputError(too_few)
    if 0 < low < (1 - _SLACK) * f[0] or (1 + _SLACK) * f[-1] < high < math.inf:
        notices.append(Notice("spectrum-band-cut", from_Hz=band[0], to_Hz=band[1]))
    overloaded = bool(data.per_row("overloaded", 0)[rows].any())
    if (tolerance := options.gain_tolerance) is None:
        amplified = options.voltage_gain or unit == "A"
        tolerance = USUAL_TOLERANCE * bool(amplified and _column(data) == VOLTS)
    return Measured(block, unit, window, band, overlaps, overloaded, tolerance, notices)


def _column(data: Data) -> str | None:
    return next((name for name in DENSITIES if name in data.columns), None)


def _referred(data: Data, options: Options) -> tuple[Floats, str]:
    if (name := _column(data)) is None:
        raise InputError(Notice("spectrum-no-density", source=data.source))
    frequency, density, unit = data.column("f_Hz"), data.columns[name], "A"
    with np.errstate(divide="ignore", invalid="ignore"):
        if name == VOLTS:
            if (gain := data.column_or(options, "gain_V_per_A")) is not None:
                density = density / gain**2
            elif options.sensitivity_A_per_V:
                density = density * options.sensitivity_A_per_V**2
            else:
                density, unit = density / (options.voltage_gain or 1) ** 2, "V"
        density = density * (1 + (frequency / (options.bandwidth_Hz or math.inf)) ** 2)
        return density * (1 + ((options.coupling_Hz or 0) / frequency) ** 2), unit


def _require_one_spectrum(data: Data, rows: blocks.Rows) -> None:
    """Repeats of a frequency are averaged, unless another column tells them apart."""
    keys = [data.columns[name] for name in ("f_Hz", "span_Hz") if name in data.columns]
    if (count := blocks.count_groups(rows, *keys)) == len(rows):
        return
    for name, column in data.columns.items():
        is_condition = name not in _OF_A_BIN and not name.endswith("_per_Hz")
        if is_condition and blocks.count_groups(rows, *keys, column) > count:
            raise InputError(Notice("spectrum-several", source=data.source, column=name))
