"""Keysight PNA and PNA-X CSV: a `BEGIN … END` block for each channel."""

import re
from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.core.data import Data
from noisebench.core.spellings import parse_unit
from noisebench.formats.exports.traces import gaps_in
from noisebench.formats.tables.blocks import with_notes
from noisebench.formats.tables.columns import resolve
from noisebench.formats.tables.headings import split_unit, squeezed
from noisebench.formats.tables.lines import Lines, separator_in
from noisebench.formats.tables.rows import Column, Grid

_BEGIN = r'\s*"?BEGIN\b'
_STANDARD_KELVIN = 290.0
_S_PARAMETERS = ("s11", "s12", "s21", "s22")
_DISPLAYED = r"(?i)\s+(log mag|lin mag|phase|real|imag)$"  # as in "S21 Log Mag(dB)"


@dataclass(frozen=True)
class _Block:
    name: str
    index: int  # of its headings
    headings: list[str]
    columns: list[Floats]

    def parts(self, trace: str) -> dict[str, Floats]:
        """One trace's columns, by format: db, deg, mag, real or imag."""
        parts = {}
        for heading, values in zip(self.headings, self.columns, strict=True):
            label, unit = split_unit(heading)
            shown = re.search(_DISPLAYED, label)
            if squeezed(re.sub(_DISPLAYED, "", label)) == trace:
                named = shown[1][-4:].strip().lower() if shown else "mag"
                parts[named if unit.lower() in ("u", "lin", "") else unit.lower()] = values
        return parts

    def wave(self, trace: str) -> Complexes | None:
        parts = self.parts(trace)
        if {"real", "imag"} <= parts.keys():
            return np.asarray(parts["real"] + 1j * parts["imag"], complex)
        size = 10 ** (parts["db"] / 20) if "db" in parts else parts.get("mag")
        known = size is not None and "deg" in parts
        return np.asarray(size * np.exp(1j * np.radians(parts["deg"])), complex) if known else None

    def gain_dB(self) -> Floats | None:
        parts = self.parts("s21")
        size = parts.get("mag", self.wave("s21"))
        return parts.get("db", None if size is None else 20 * np.log10(np.abs(size)))

    def noise_figure_dB(self) -> Floats | None:
        """The effective temperature is in kelvin, whatever its heading says."""
        figure, effective = self.parts("nf"), self.parts("teff")
        factors = [
            1 + effective[k] / _STANDARD_KELVIN
            for k in ("k", "db", "mag", "real")
            if k in effective
        ]
        factors += [figure[key] for key in ("mag", "real") if key in figure]
        return figure.get("db", 10 * np.log10(factors[0]) if factors else None)


def read_pna(lines: Lines) -> Data:
    blocks = _blocks(lines)
    noisy = [i for i, block in enumerate(blocks) if block.parts("nf") or block.parts("teff")]
    names = [block.name for block in blocks]
    block = blocks[lines.choose("channel", names, noisy)]
    comments = [i for i in range(blocks[0].index) if lines.texts[i].lstrip(' "').startswith("!")]
    with np.errstate(all="ignore"):
        columns = list(map(Column, block.headings, block.columns))
        data = resolve(columns, lines) if lines.names else _interpret(block, lines)
    others = [own.name for own in blocks if own is not block and own.parts("s21")]
    if others and "gain_dB" not in data.columns:
        data = data.with_notices(lines.notice("gain-elsewhere", block=block.name, other=others[0]))
    return with_notes(data, lines, comments)


def _blocks(lines: Lines) -> list[_Block]:
    blocks: list[_Block] = []
    end = 0
    while (begin := lines.find(_BEGIN, end)) is not None:
        end = lines.require(r'\s*"?END\b', "its END", begin)
        if len(rows := lines.filled(begin + 1, end)) < 2:
            raise lines.error(begin, "the block holds no numbers. Save the data again.")
        separator = separator_in(lines.texts[rows[1]])
        headings = lines.cells(rows[0], separator)
        columns = Grid(lines, rows[1:], separator, headings).numbers()
        name = " ".join(re.findall(r"[^\W_]+", lines.texts[begin])[1:2]) or str(len(blocks) + 1)
        blocks.append(_Block(name, rows[0], headings, columns))
    if not blocks:
        lines.require(_BEGIN, "any block of data")
    return blocks


def _interpret(block: _Block, lines: Lines) -> Data:
    units = [parse_unit(split_unit(heading)[1]) for heading in block.headings]
    axes = [(place, unit) for place, unit in enumerate(units) if unit and unit.suffix == "Hz"]
    if not axes:
        raise lines.error(block.index, "the sweep is not over frequency. Save a frequency sweep.")
    place, unit = axes[0]
    found = {"nf_dB": block.noise_figure_dB(), "gain_dB": block.gain_dB()}
    if not (columns := {name: values for name, values in found.items() if values is not None}):
        raise lines.refusal("no-noise-figure", line=block.index + 1)
    gaps = tuple(notice for name, own in columns.items() for notice in gaps_in(name, own, lines))
    matrix = {name: wave for name in _S_PARAMETERS if (wave := block.wave(name)) is not None}
    for name, wave in matrix.items() if len(matrix) == 4 else ():
        columns[f"{name}_re"], columns[f"{name}_im"] = wave.real, wave.imag
    rows = np.isfinite(frequency := unit.to_si(block.columns[place]))
    columns = {name: values[rows] for name, values in {"f_Hz": frequency, **columns}.items()}
    origins = {"f_Hz": f'"{block.headings[place]}"', "nf_dB": "NF or T-Eff", "gain_dB": "S21"}
    return Data(lines.name, {}, columns, origins=origins, notices=gaps)
