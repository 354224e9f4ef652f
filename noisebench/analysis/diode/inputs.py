"""From rows and options to masked spectra, and the front end that they came through."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from noisebench.analysis.diode.amplifier_table import SETTING, AmplifierTable
from noisebench.analysis.diode.options import Options
from noisebench.core.data import DEFAULT_TEMPERATURE, Data
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.options import changed, read_options
from noisebench.core.room import room_temperature
from noisebench.fit.diode.frontend import Amplifier, FrontEnd, Measured
from noisebench.fit.spectrum import blocks
from noisebench.fit.spectrum.blocks import Block
from noisebench.fit.spectrum.peaks import Peak
from noisebench.fit.spectrum.pickup import find_pickup, without_narrow_lines
from noisebench.formats.reading import read_linked

DENSITY = "s_v_V2_per_Hz"
CROSS = ("s_cross_re_V2_per_Hz", "s_cross_im_V2_per_Hz")
SECOND_SETTING = f"second_{SETTING}"
TABLE_KEYS = ("amplifier", "second_amplifier")
_LEAST_POINTS = 12
_POINTS_A_DECADE = math.log(10) / 0.02  # bins within 2 % are fitted as one point


@dataclass(frozen=True)
class Setup:
    """What lay between the device and the analyzer."""

    tables: tuple[AmplifierTable, ...]
    stray_capacitance: float
    bias_conductance: float
    temperature: float
    loss_tangent: float
    ambient: float  # of the resistor and the cables

    @property
    def name(self) -> str:
        return "cross" if len(self.tables) == 2 else self.tables[0].kind

    def covered(self, block: Block) -> Block:
        """The part that the amplifier tables reach; nothing is extrapolated."""
        bands = [table.band(gain) for table, gain in zip(self.tables, block.gains, strict=True)]
        low, high = max(band[0] for band in bands), min(band[1] for band in bands)
        return block.where((block.frequency >= low) & (block.frequency <= high * 1.0001))

    def measured(self, parts: Sequence[Block]) -> Measured:
        amplifiers = tuple(
            Amplifier.end_to_end([table.at(part.frequency, part.gains[k]) for part in parts])
            for k, table in enumerate(self.tables)
        )
        whole = blocks.end_to_end(parts)
        fixture = self.stray_capacitance, self.bias_conductance, self.ambient, self.loss_tangent
        return Measured(
            FrontEnd(whole.frequency, amplifiers, *fixture), whole.cross, whole.averages
        )


def options_in(data: Data) -> Options:
    return read_options(Options, data.header, data.source)


def read_setup(data: Data, options: Options) -> Setup:
    tables = []
    for key in TABLE_KEYS[: 2 if CROSS[0] in data.columns else 1]:
        if (linked := read_linked(data, key)) is None:
            raise InputError(Notice("no-amplifier-table", source=data.source, key=key))
        tables.append(AmplifierTable(linked))
    temperature = options.temperature_K or DEFAULT_TEMPERATURE
    return Setup(
        tuple(tables),
        options.c_p_F or 0.0,
        1 / (options.bias_resistor_ohm or math.inf),
        temperature,
        options.cable_loss,
        options.ambient_K or room_temperature(temperature),
    )


def assumptions(options: Options, setup: Setup | None = None) -> Iterator[Notice]:
    if setup and any(table.header.nominal for table in setup.tables):
        yield Notice("amplifier-table-nominal")
    if setup and options.c_p_F is None:
        yield Notice("cable-capacitance-assumed")
    if options.temperature_K is None:
        yield Notice("temperature-assumed", temperature_K=DEFAULT_TEMPERATURE)


def split(data: Data, *names: str) -> Iterator[Data]:
    """The rows that share their values in those of these columns that there are."""
    keys = [data.columns.get(name, np.zeros(len(data))) for name in names]
    if not np.isfinite(keys).all():
        raise InputError(f"{data.source}: {' or '.join(names)} is not a number in some row.")
    for rows in blocks.groups(np.arange(len(data)), *keys):
        yield replace(data, columns={name: column[rows] for name, column in data.columns.items()})


def with_columns(options: Options, rows: Data, *names: str) -> Options:
    """These options may be columns instead, since they differ from bias to bias."""
    values: Any = {
        name: float(np.median(rows.columns[name])) for name in rows.columns.keys() & names
    }
    for name, value in values.items():
        if not (value > 0 or (value == 0 and name in ("c_F", "c_d_F"))):
            raise InputError(f"{rows.source}: {name} = {value:g} must be above zero.")
    return changed(options, **values)


def current_of(rows: Data, options: Options) -> float:
    current = float(rows.columns["i_A"][0] if "i_A" in rows.columns else options.i_A or 0)
    if current <= 0:
        raise InputError(Notice("no-forward-current", source=rows.source))
    return current


def read_blocks(data: Data, options: Options) -> list[Block]:
    """Each span of one bias at each gain, the narrowest first, with its independent averages."""
    found = []
    for rows in split(data, "span_Hz", SETTING, SECOND_SETTING):
        stated, f = (
            with_columns(options, rows, "averages", SETTING, SECOND_SETTING),
            rows.column("f_Hz"),
        )
        gains: tuple[float | None, ...] = (stated.nominal_gain, stated.second_nominal_gain)
        if CROSS[0] in rows.columns:
            cross = np.asarray(rows.column(CROSS[0]) + 1j * rows.column(CROSS[1]))
            power = rows.columns.get(DENSITY, abs(cross))
        else:
            power, gains = rows.column(DENSITY), gains[:1]
            cross = power.astype(complex)
        averages = np.full(len(f), stated.averages) if stated.averages else None
        bins = blocks.Bins(
            f, power, np.zeros(len(f)), averages, rows.columns.get("span_Hz"), cross=cross
        )
        usable = np.flatnonzero(np.isfinite([f, power, cross]).all(0) & (f > 0) & (power > 0))
        window = blocks.window_of(options.window, f[usable])
        for span in blocks.spans(bins, usable, window.leakage_bins):
            (block,) = blocks.mask_lines([blocks.pool(bins, span)])
            found.append(replace(block, averages=block.averages / window.correlation, gains=gains))
    return sorted(found, key=lambda block: block.span)


def merged(parts: Sequence[Block]) -> list[Block]:
    """The points that are fitted."""
    return [part.merged(_POINTS_A_DECADE) for part in blocks.finest(parts) if not part.masked.all()]


def _enough(parts: Sequence[Block]) -> bool:
    return sum(len(part.frequency) for part in merged(parts)) >= _LEAST_POINTS


def read_spectra(
    data: Data, options: Options, setup: Setup, *names: str
) -> Iterator[tuple[Data, list[Block], list[Notice]]]:
    """For each bias that these columns tell apart."""
    each = list(split(data, *names))
    read = [usable_blocks(rows, options, setup) for rows in each]
    spectra, peaks = _without_peaks([parts for parts, _ in read])
    for rows, parts, (_, told) in zip(each, spectra, read, strict=True):
        yield rows, parts, [*told, *peaks]


def _without_peaks(biases: Sequence[list[Block]]) -> tuple[list[list[Block]], list[Notice]]:
    """Resonances are masked at every bias, also where they are faint. Hum is left to the fit."""
    clean = [without_narrow_lines(part) for parts in biases for part in blocks.finest(parts)]
    long = [part for part in clean if len(part.frequency) >= _LEAST_POINTS]
    found = find_pickup(long, 1.0, _LEAST_POINTS) if long else []  # the averages are independent
    kept, notices = list(biases), []
    for peak in (pickup for pickup in found if isinstance(pickup, Peak)):
        rest = [[replace(p, masked=p.masked | peak.mask(p.frequency)) for p in b] for b in kept]
        if all(map(_enough, rest)):
            kept = rest
            notices.append(Notice("diode-peak", f_Hz=peak.centre))
    return kept, notices


def usable_blocks(rows: Data, options: Options, setup: Setup) -> tuple[list[Block], list[Notice]]:
    whole = read_blocks(rows, options)
    low, high = options.f_min_Hz, options.f_max_Hz or math.inf
    whole = [part.where((part.frequency >= low) & (part.frequency <= high)) for part in whole]
    whole = [part for part in whole if len(part.frequency)]
    covered = [part for part in map(setup.covered, whole) if np.any(~part.masked)]
    if not _enough(covered):
        raise InputError(Notice("diode-too-few-bins", source=rows.source, least=_LEAST_POINTS))
    top, widest = (max(part.frequency[-1] for part in parts) for parts in (covered, whole))
    return covered, [Notice("amplifier-table-ends", top_Hz=top)] if top < 0.95 * widest else []
