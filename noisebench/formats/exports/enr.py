"""A noise source's .enr file: `[Key value]` lines, then frequency and ENR."""

import re

import numpy as np

from noisebench.core.data import Data
from noisebench.core.quantities import parse_quantity
from noisebench.formats.tables.lines import CUT_SHORT, Lines
from noisebench.formats.text import excerpt

_KEYS = {"model": "model", "serialnumber": "serial_number", "caldate": "calibrated"}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?"
# Further columns hold the uncertainty and the reflection coefficients.
_ROW = rf"(?i)({_NUMBER})\s*([kmg]?hz)?[\s,;]+({_NUMBER})\s*(?:db)?(?:[\s,;]+{_NUMBER})*[\s,;]*"


def read_enr(lines: Lines) -> Data:
    header = {}
    rows: list[tuple[float, float]] = []
    for index, text in enumerate(lines.texts):
        line = re.split("[!#]", text)[0].replace('"', "").strip(" \t,;")
        if (key := re.fullmatch(r"\[(\w+)[\s,]*(.*)\]", line)) and key[1].lower() in _KEYS:
            header[_KEYS[key[1].lower()]] = key[2].strip()
        elif line and not key and (rows or re.match(r"[-+.\d]", line)):
            if re.search(r"\d[ \t;]+[-+\d]|(?i:hz)[ \t;]+[-+\d]", line):
                line = re.sub(r"(?<=\d),(?=\d)", ".", line)  # commas do not separate here
            if len(line) > 500 or not (row := re.fullmatch(_ROW, line)):
                raise lines.error(index, f'"{excerpt(line)}" is no frequency and ENR. {CUT_SHORT}')
            rows.append((parse_quantity(row[1] + (row[2] or "").upper(), "Hz"), float(row[3])))
            if len(rows) > 1 and rows[-1][0] <= rows[-2][0]:
                raise lines.error(index, "the frequency does not rise. Mend it.")
    if not rows:
        raise lines.ends_before("any ENR value")
    return Data(lines.name, header, dict(zip(("f_Hz", "enr_dB"), np.array(rows).T, strict=True)))
