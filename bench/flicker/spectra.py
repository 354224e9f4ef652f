"""From a table of raw spectra to one joined, masked and referred spectrum for each bias."""

from dataclasses import dataclass

import numpy as np

from noisebench.bench.data import Data
from noisebench.errors import InputError
from noisebench.fit.common import CHARGE, Floats, Mask
from noisebench.fit.flicker.joint import BiasSpectrum
from noisebench.fit.flicker.referral import Gummel, expected_white, ideal_small_signal
from noisebench.fit.lines import estimate_averages, find_lines
from noisebench.units import format_quantity

LEAKAGE_BINS = 3


@dataclass(frozen=True)
class Trace:
    """One bias, referred to the base."""

    current: float
    frequency: Floats
    density: Floats
    averages: Floats
    masked: Mask
    expected_white: float | None

    def unmasked(self) -> BiasSpectrum:
        keep = ~self.masked
        return BiasSpectrum(
            self.current, self.frequency[keep], self.density[keep], self.averages[keep]
        )


def read_traces(data: Data, warnings: list[str]) -> tuple[list[Trace], float | None]:
    """The traces by rising current, and the mains frequency if its lines were seen."""
    referred = "s_ib_A2_per_Hz" in data.columns
    density = data.column("s_ib_A2_per_Hz" if referred else "s_ic_A2_per_Hz")
    currents, frequency = np.abs(data.column("ib_A")), data.column("f_Hz")
    usable = (density > 0) & (frequency > 0) & (currents > 0)
    usable &= np.isfinite(density + frequency + currents)
    if bad := int(np.sum(~usable & (frequency != 0))):
        warnings.append(f"{bad} rows with a zero, negative or missing value were left out.")
    biases = [
        _joined(data, np.flatnonzero(usable & (currents == current)))
        for current in np.unique(currents[usable])
    ]
    if not biases or min(map(len, biases)) < 5:
        raise InputError(f"{data.source} has a bias with fewer than 5 usable bins. Remove it.")
    averages = [_averages(data, rows, density) for rows in biases]
    if "averages" not in data.columns and "averages" not in data.header:
        warnings.append("The number of averages is not given; it was estimated from the scatter.")
    masks, mains = _masks(frequency, density, biases, averages)
    referral = None if referred else _Referral(data, warnings)
    traces = []
    for rows, count, masked in zip(biases, averages, masks, strict=True):
        current = float(currents[rows[0]])
        transfer, white = referral.at(current, rows[0]) if referral else (1.0, None)
        traces.append(
            Trace(current, frequency[rows], density[rows] / transfer**2, count, masked, white)
        )
    return traces, mains


def read_gummel(table: Data) -> Gummel:
    vbe, ib, ic = (table.column(name) for name in ("vbe_V", "ib_A", "ic_A"))
    polarity = np.sign(ib[np.argmax(np.abs(vbe) + vbe * 1e-6)])
    return Gummel(polarity * vbe, polarity * ib, polarity * ic)


def _joined(data: Data, rows: np.ndarray) -> np.ndarray:
    """The rows to use, by rising frequency: the finest span that covers each, less leakage."""
    frequency = data.column("f_Hz")
    if "span_Hz" in data.columns:
        kept, covered = [], 0.0
        for span in np.unique(data.column("span_Hz")[rows]):
            own = rows[data.column("span_Hz")[rows] == span]
            spacing = np.median(np.diff(frequency[own])) if len(own) > 1 else 0.0
            kept.append(own[frequency[own] > max(covered, (LEAKAGE_BINS + 0.5) * spacing)])
            covered = frequency[own].max()
        rows = np.concatenate(kept)
    return np.asarray(rows[np.argsort(frequency[rows], kind="stable")])


def _averages(data: Data, rows: np.ndarray, density: Floats) -> Floats:
    if "averages" in data.columns:
        return np.asarray(np.maximum(data.column("averages")[rows], 1))
    if "averages" in data.header:
        return np.full(len(rows), data.positive("averages"))
    return np.full(len(rows), estimate_averages(density[rows]))


def _masks(
    frequency: Floats, density: Floats, biases: list[np.ndarray], averages: list[Floats]
) -> tuple[list[Mask], float | None]:
    groups: dict[bytes, list[int]] = {}
    for index, rows in enumerate(biases):
        groups.setdefault(frequency[rows].tobytes(), []).append(index)
    masks: dict[int, Mask] = {}
    mains = None
    for members in groups.values():
        lines = find_lines(
            frequency[biases[members[0]]],
            [density[biases[index]] for index in members],
            [float(averages[index].min()) for index in members],
        )
        masks.update(zip(members, lines.masks, strict=True))
        mains = mains or lines.mains
    return [masks[index] for index in range(len(biases))], mains


class _Referral:
    def __init__(self, data: Data, warnings: list[str]) -> None:
        self._data = data
        self._warnings = warnings
        self._temperature = data.temperature(warnings)
        self._resistor = data.positive("source_resistor_ohm")
        table = data.linked("gummel")
        self._gummel = read_gummel(table) if table else None
        if not table:
            warnings.append(
                "There is no Gummel plot, so H rests on β_DC and r_π = kT/qI_b. "
                "Name one with --set gummel=FILE."
            )

    def at(self, ib: float, row: int) -> tuple[float, float]:
        """H, and the white level that shot and thermal noise lead one to expect."""
        columns = self._data.columns
        if self._gummel and self._gummel.covers(ib):
            small_signal = self._gummel.small_signal(ib)
            ic = self._gummel.collector_current_at(ib)
        else:
            if self._gummel:
                self._warnings.append(
                    f"The Gummel plot does not reach {format_quantity(ib, 'A')}; "
                    "H rests on β_DC there."
                )
            ic = abs(float(self._data.column("ic_A")[row]))
            if not ic > 0:
                raise InputError(f"{self._data.source}: ic_A is zero at a bias. Give its value.")
            small_signal = ideal_small_signal(ib, ic, self._temperature)
        transfer = small_signal.transfer(self._resistor)
        amplifier = columns["floor_A2_per_Hz"][row] if "floor_A2_per_Hz" in columns else 0.0
        collector_noise = 2 * CHARGE * ic + float(amplifier)
        return transfer, expected_white(
            ib, collector_noise, transfer, self._resistor, self._temperature
        )
