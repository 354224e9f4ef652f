"""The views of a record: its trace, time-lag plot, dwells, histogram and spectrum."""

from collections.abc import Mapping

import numpy as np

from noisebench.analysis.traps.records import Record
from noisebench.core.arrays import Floats
from noisebench.core.view import Axis, Plot, Series
from noisebench.fit.traps.decoding import States
from noisebench.fit.traps.model import dwells_of, edges_of
from noisebench.fit.welch import mean_periodogram

_LETTERS = {"A": "i", "V": "v", "ohm": "R"}
_SHOWN_SAMPLES = 4096
_SHOWN_EDGES = 24
_LAG_POINTS = 2500
_HISTOGRAM_BINS = 100
_SPECTRUM_POINTS = 400


def record_plots(record: Record) -> list[Plot]:
    found = record.found
    if not found.levels:
        views = [_whole_trace(record), _histogram(record), _time_lag(record), *_spectrum(record)]
        return [views[1], views[0], *views[2:]] if record.withheld else views
    dwells = [
        _dwells(
            f"Dwell histogram of trap {number}",
            record,
            (~trap.high).view(np.uint8),
            {"high": trap.high_dwell, "low": trap.low_dwell},
        )
        for number, trap in enumerate(record.traps, 1)
    ]
    if max(found.defects) > 2:
        means = {f"level {number}": level.dwell for number, level in enumerate(found.levels, 1)}
        dwells.append(_dwells("Dwell histogram of the levels", record, found.path, means))
    return [_trace(record), _time_lag(record), *dwells, _histogram(record), *_spectrum(record)]


def _zero(record: Record) -> float:
    found = record.found
    return found.levels[0].value if found.levels else float(found.clean.mean())


def _levels(record: Record) -> Floats:
    return np.array([level.value - _zero(record) for level in record.found.levels])


def _axis(record: Record, prefix: str = "") -> Axis:
    return Axis(f"{prefix}Δ{_LETTERS[record.unit]}", record.symbol)


def _whole_trace(record: Record) -> Plot:
    shown = np.arange(0, len(record.values), 1 + len(record.values) // _SHOWN_SAMPLES)
    series = Series(
        "record", shown.astype(float) * record.interval, record.values[shown] - record.values.mean()
    )
    return Plot("Time capture", Axis("t", "s"), _axis(record), (series,))


def _trace(record: Record) -> Plot:
    """As much as lets single dwells be seen, about a visit of the rarest level."""
    found, edges = record.found, edges_of(record.found.path)
    count = len(found.clean)
    length = min(count * _SHOWN_EDGES // len(edges), count)
    entered = found.path[edges]
    visits = edges[entered == min(set(entered), key=lambda level: found.levels[level].visits)]
    start = max(int(visits[len(visits) // 2]) - length // 3, 0)
    part = slice(start, min(start + length, count), 1 + length // _SHOWN_SAMPLES)
    time = np.arange(*part.indices(count), dtype=float) * found.resolution
    traces = (
        Series("record", time, found.clean[part] - _zero(record)),
        Series("levels", time, _levels(record)[found.path[part]], "fit", colour=1),
    )
    return Plot("Time capture", Axis("t", "s"), _axis(record), traces)


def _time_lag(record: Record) -> Plot:
    """Each sample against the one before: levels lie on the diagonal, and transitions off it."""
    clean, levels = record.found.clean - _zero(record), _levels(record)
    stride = 1 + len(clean) // _LAG_POINTS
    series = [Series("samples", clean[:-1:stride], clean[1::stride], "points")]
    series += [Series("levels", levels, levels, "points")] if len(levels) else []
    return Plot("Time-lag plot", _axis(record), _axis(record, "next "), tuple(series))


def _histogram(record: Record) -> Plot:
    """Without levels, the baseline would hold the steps too, so it is left in."""
    values = record.found.clean if record.found.levels else record.values
    counts, edges = np.histogram(values, _HISTOGRAM_BINS)
    series = Series("", (edges[1:] + edges[:-1]) / 2 - _zero(record), counts.astype(float), "bars")
    return Plot("Histogram", _axis(record), Axis("Samples"), (series,))


def _dwells(title: str, record: Record, path: States, means: Mapping[str, float]) -> Plot:
    """In bins even in ln t, where exponential dwells make one hump, at their mean."""
    series, tick = [], record.found.resolution
    for colour, (label, dwells) in enumerate(zip(means, dwells_of(path, len(means)), strict=True)):
        mean = means[label] / tick
        first, last = max(mean / 50, 1), max(dwells.max(initial=1), 5 * mean)
        edges = np.unique(np.round(np.geomspace(first, last + 1, 16))) - 0.5
        # Whole samples make the first bins uneven, so each is scaled to a width of one e-fold.
        counts = np.histogram(dwells, edges)[0] / np.diff(np.log(edges))
        centres = np.sqrt(edges[1:] * edges[:-1])
        fine = np.geomspace(edges[0], edges[-1], 100)
        expected = dwells.sum() / mean * fine / mean * np.exp(-fine / mean)
        series += [
            Series(label, centres * tick, counts, "points", colour=colour),
            Series("", fine * tick, expected, "fit", colour=colour),
        ]
    return Plot(title, Axis("Dwell", "s", log=True), Axis("Count per ln t"), tuple(series))


def _spectrum(record: Record) -> list[Plot]:
    length = min(2 ** int(np.log2(len(record.values) / 6)), 2**18)
    density = mean_periodogram(record.values, length, record.interval)[2:-1]
    frequency = np.fft.rfftfreq(length, record.interval)[2:-1]
    if not density.min() > 0:
        return []
    starts = np.unique(np.geomspace(1, len(density), _SPECTRUM_POINTS).astype(int)) - 1
    widths = np.diff([*starts, len(density)])
    frequency, density = (np.add.reduceat(axis, starts) / widths for axis in (frequency, density))
    series = [Series("record", frequency, density)]
    for number, trap in enumerate(record.traps, 1):
        shown = frequency[trap.density(frequency) > density.min() / 10]
        series.append(Series(f"trap {number}", shown, trap.density(shown), colour=number))
    axis = Axis(f"S_{_LETTERS[record.unit]}", f"{record.symbol}²/Hz", log=True)
    return [Plot("Spectrum of the record", Axis("f", "Hz", log=True), axis, tuple(series))]
