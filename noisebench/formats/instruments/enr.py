"""A noise source's .enr file: `[Key value]` lines, then frequency and ENR."""

import re

import numpy as np

from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.tables.column_units import parse_unit
from noisebench.formats.text import excerpt

_KEYS = {"model": "model", "serialnumber": "serial_number", "caldate": "calibrated"}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
# Further columns hold the uncertainty and the reflection coefficients.
_ROW = rf"(?i)({_NUMBER})\s*([kmg]?hz)?[\s,;]+({_NUMBER})\s*(?:db)?(?:[\s,;]+{_NUMBER})*[\s,;]*"


def parse_enr(text: str, source: str) -> Data:
    header = {}
    rows: list[tuple[float, float]] = []
    lines = text.split("\n")
    for number, raw in enumerate(lines, 1):
        line = re.split("[!#]", raw)[0].replace('"', "").strip(" \t,;")
        if key := re.fullmatch(r"\[(\w+)[\s,]*(.*)\]", line):
            if key[1].lower() in _KEYS:
                header[_KEYS[key[1].lower()]] = key[2].strip()
        elif line and (rows or re.match(r"[-+.\d]", line)):
            rows.append(_row(line, f"{source}, line {number}"))
            if len(rows) > 1 and rows[-1][0] <= rows[-2][0]:
                raise InputError(f"{source}, line {number}: the frequency does not rise. Mend it.")
    if not rows:
        raise InputError(
            f"{source}, line {len(lines)}: the file ends before any ENR value. Copy it again."
        )
    frequency, enr = np.array(rows).T
    return Data(source, header, {"f_Hz": frequency, "enr_dB": enr})


def _row(line: str, where: str) -> tuple[float, float]:
    if re.search(r"\d[ \t;]+[-+\d]|(?i:hz)[ \t;]+[-+\d]", line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)  # commas do not separate here
    found = re.fullmatch(_ROW, line) if len(line) < 500 else None
    unit = parse_unit((found[2] or "Hz").upper()) if found else None
    if not found or not unit:
        raise InputError(
            f'{where}: "{excerpt(line)}" is not a frequency and an ENR. '
            "The file may be cut short; copy it again, or mend the line."
        )
    return float(unit.to_si(np.array(float(found[1])))), float(found[3])
