"""From rows of a file to one joined, masked spectrum with its front end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisebench.analysis.diode.amplifier_table import SETTING, AmplifierTable
from noisebench.core.arrays import Complexes, Floats, Mask
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.units import format_quantity
from noisebench.core.windows import WINDOWS
from noisebench.fit.diode.frontend import Amplifier, FrontEnd, Measured
from noisebench.fit.lines import estimate_averages, find_lines
from noisebench.formats.reading import read_linked

DENSITY = "s_v_V2_per_Hz"
CROSS = ("s_cross_re_V2_per_Hz", "s_cross_im_V2_per_Hz")
SECOND_SETTING = f"second_{SETTING}"
TABLE_KEYS = ("amplifier", "second_amplifier")
LEAST_POINTS = 12
MOST_LOSS = 0.5
_MERGED_WIDTH = 0.02  # lines this close in ln f are fitted as one point


@dataclass(frozen=True)
class Segment:
    """One span at one gain."""

    frequency: Floats
    density: Complexes
    averages: Floats
    masked: Mask
    settings: tuple[float | None, ...]  # by amplifier

    def where(self, kept: Mask) -> "Segment":
        parts = self.frequency[kept], self.density[kept], self.averages[kept], self.masked[kept]
        return Segment(*parts, self.settings)

    def merged(self) -> "Segment":
        """Without its masked lines, and with close ones averaged."""
        clean = self.where(~self.masked)
        _, band = np.unique(np.floor(np.log(clean.frequency) / _MERGED_WIDTH), return_inverse=True)
        total = np.bincount(band, clean.averages)
        f, real, imaginary = (
            np.bincount(band, clean.averages * values) / total
            for values in (clean.frequency, clean.density.real, clean.density.imag)
        )
        masked = np.zeros(len(f), bool)
        return Segment(f, real + 1j * imaginary, total.astype(float), masked, self.settings)


@dataclass(frozen=True)
class Setup:
    """What lay between the device and the analyzer."""

    tables: tuple[AmplifierTable, ...]
    stray_capacitance: float
    bias_conductance: float
    temperature: float
    loss_tangent: float = 0.0
    ambient: float | None = None  # of the resistor and the cables, if not the device's

    @property
    def name(self) -> str:
        return "cross" if len(self.tables) == 2 else self.tables[0].kind

    def covered(self, segment: Segment) -> Segment:
        """The part that the amplifier tables reach."""
        bands = [table.band(s) for table, s in zip(self.tables, segment.settings, strict=True)]
        low, high = max(band[0] for band in bands), min(band[1] for band in bands)
        return segment.where((segment.frequency >= low) & (segment.frequency <= high * 1.0001))

    def measured(self, segments: Sequence[Segment]) -> Measured:
        amplifiers = tuple(
            _end_to_end([table.at(part.frequency, part.settings[k]) for part in segments])
            for k, table in enumerate(self.tables)
        )
        frequency = np.concatenate([part.frequency for part in segments])
        return Measured(
            FrontEnd(
                frequency,
                amplifiers,
                self.stray_capacitance,
                self.bias_conductance,
                self.ambient or self.temperature,
                self.loss_tangent,
            ),
            np.concatenate([part.density for part in segments]),
            np.concatenate([part.averages for part in segments]),
        )


def read_setup(data: Data, warnings: list[str]) -> Setup:
    tables = []
    for key in TABLE_KEYS[: 2 if CROSS[0] in data.columns else 1]:
        if (linked := read_linked(data, key)) is None:
            raise InputError(
                f"{data.source} names no {key.replace('_', ' ')} table, so it cannot be "
                f'de-embedded. Add a line "# {key} = FILE" or --set {key}=FILE.'
            )
        tables.append(AmplifierTable(linked))
    if any(table.nominal for table in tables):
        warnings.append(
            "The amplifier table holds nominal values, not measured ones. Characterise the "
            "amplifier before you rely on these numbers."
        )
    if "c_p_F" not in data.header:
        warnings.append(
            "No cable capacitance is given, so none is assumed, and its share of the amplifier's "
            "noise may pass for a branch. Measure it, and give --set c_p_F=…."
        )
    resistor = data.positive("bias_resistor_ohm", np.inf)
    stray = data.at_least("c_p_F", 0, 0.0)
    loss = data.at_least("cable_loss", 0, 0.0)
    if loss > MOST_LOSS:
        raise InputError(f"{data.source}: cable_loss = {loss:g} is tan δ, such as 0.01 for PVC.")
    return Setup(
        tuple(tables), stray, 1 / resistor, data.temperature(warnings), loss, data.ambient()
    )


def split(data: Data, *names: str) -> Iterator[Data]:
    """The rows that share their values in those of these columns that there are."""
    keys = np.array([data.columns.get(name, np.zeros(len(data))) for name in names]).T
    if not np.isfinite(keys).all():
        raise InputError(f"{data.source}: {' or '.join(names)} is not a number in some row.")
    _, group = np.unique(keys, axis=0, return_inverse=True)
    for index in range(group.max() + 1):
        rows = group.ravel() == index
        yield replace(data, columns={name: c[rows] for name, c in data.columns.items()})


def constant(data: Data, name: str) -> float | None:
    """A figure that may be a column or a header key."""
    values = data.optional_per_row(name)
    return None if values is None else float(np.median(values))


def read_segments(data: Data) -> list[Segment]:
    """Those of one bias, the narrowest span first."""
    parts = (_segment(rows) for rows in split(data, "span_Hz", SETTING, SECOND_SETTING))
    return sorted((part for part in parts if len(part.frequency)), key=lambda s: s.frequency[-1])


def join(segments: Sequence[Segment]) -> list[Segment]:
    """Each frequency from the narrowest span that covers it, at every gain that it was taken."""
    ends = [0.0, *(part.frequency[-1] for part in segments)]
    kept = (
        part.where(part.frequency > max(end for end in ends if end < part.frequency[-1]))
        for part in segments
    )
    return [part for part in kept if len(part.frequency)]


def usable_segments(data: Data, setup: Setup, warnings: list[str]) -> list[Segment]:
    """As far as the amplifier table reaches; nothing is extrapolated."""
    whole = read_segments(data)
    covered = [part for part in map(setup.covered, whole) if np.any(~part.masked)]
    if sum(len(part.merged().frequency) for part in join(covered)) < LEAST_POINTS:
        raise InputError(
            f"{data.source} has fewer than {LEAST_POINTS} usable frequencies at one bias. Check "
            f"f_Hz and {DENSITY}, and that the amplifier table covers the band."
        )
    top = max(part.frequency[-1] for part in covered)
    if top < 0.95 * whole[-1].frequency[-1]:
        warnings.append(
            f"The amplifier table ends near {format_quantity(top, 'Hz')}, so the spectrum above "
            "that is left out, and a corner there is not seen. Characterise the amplifier over "
            "the whole band."
        )
    return covered


def _segment(rows: Data) -> Segment:
    order = np.argsort(rows.column("f_Hz"), kind="stable")
    f = rows.column("f_Hz")[order]
    crossed = CROSS[0] in rows.columns
    power: Floats
    if crossed:
        density = (rows.column(CROSS[0]) + 1j * rows.column(CROSS[1]))[order]
        power = rows.columns[DENSITY][order] if DENSITY in rows.columns else np.abs(density)
    else:
        power = rows.column(DENSITY)[order]
        density = power.astype(complex)
    kept = np.isfinite(f) & (f > 0) & np.isfinite(density) & np.isfinite(power) & (power > 0)
    window = rows.window() or WINDOWS["hann"]
    if (
        len(f) > window.leakage_bins
        and f[0] <= (f[1] - f[0]) * 1.01
        and np.isclose(*np.diff(f[:3]))
    ):
        kept &= f > (window.leakage_bins + 0.5) * (f[1] - f[0])
    f, density, power = f[kept], density[kept], power[kept]
    averages = constant(rows, "averages")
    if averages is None:
        averages = estimate_averages(power)
    if not averages > 0:
        raise InputError(f"{rows.source}: averages = {averages:g} must be above zero.")
    masked = find_lines(f, [power], [averages]).masks[0]
    settings = tuple(constant(rows, name) for name in (SETTING, SECOND_SETTING)[: 1 + crossed])
    return Segment(f, density, np.full(len(f), averages / window.correlation), masked, settings)


def _end_to_end(parts: list[Amplifier]) -> Amplifier:
    names = ("gain", "input_impedance", "voltage_noise", "current_noise", "correlation")
    joined = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
    return Amplifier(parts[0].kind, *joined)
