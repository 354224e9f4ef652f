"""IC-CAP .mdm files: a header of inputs and outputs, then one block for each outer sweep step."""

import contextlib

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data, stacked
from noisebench.core.units import ZERO_CELSIUS
from noisebench.formats.iccap.terminals import Variable, name_columns
from noisebench.formats.tables.cells import number
from noisebench.formats.tables.columns import resolve
from noisebench.formats.tables.lines import CUT_SHORT, Lines
from noisebench.formats.tables.rows import Column, Grid
from noisebench.formats.text import excerpt

_DESCRIPTIONS = {"DEV_NAME": "name", "LOT": "lot", "WAFER": "wafer", "CHIP": "chip"}
_SECTIONS = ("ICCAP_INPUTS", "USER_INPUTS", "ICCAP_OUTPUTS", "ICCAP_VALUES")


def read_mdm(lines: Lines) -> Data:
    end = lines.require(r"\s*END_HEADER", "END_HEADER")
    variables, values, stated = _read_header(lines, end)
    raw = _read_blocks(lines, end + 1)
    rows = len(next(iter(raw.values())))
    notices = (lines.notice("fewer-rows", rows=rows, stated=stated),) if rows < stated else ()
    columns, device = name_columns(raw, variables)
    if lines.names:
        columns = dict(resolve([Column(*pair) for pair in columns.items()], lines).columns)
    facts = ({"device": device} if device else {}) | _facts(values, raw)
    origins = {"format": f"IC-CAP, with {', '.join(list(raw)[:12])}"}
    if "device" not in values:
        origins["device"] = "by its currents and voltages"
    if "temperature_K" not in values:
        origins["temperature_K"] = "TEMP"
    return Data(lines.name, facts, columns, notices=notices, origins=origins)


def _read_header(lines: Lines, end: int) -> tuple[dict[str, Variable], dict[str, str], int]:
    """The variables, the values, and the rows that the sweeps announce."""
    variables, values, rows, section = {}, {}, 1, ""
    for line in (lines.texts[index].strip() for index in lines.filled(0, end)):
        name, *words = line.split()
        if name in _SECTIONS:
            section = name
        elif section == "ICCAP_VALUES":
            values[name] = line[len(name) :].strip().removeprefix('"').removesuffix('"')
        elif section and words:
            variables[name] = Variable(words[0].upper(), *words[1:3])
            rows *= _steps(words)
    return variables, values, rows


def _steps(words: list[str]) -> int:
    for sweep, place in (("LIN", 4), ("LIST", 2)):
        if sweep in words[:-place] and (count := words[words.index(sweep) + place]).isdecimal():
            return int(count)
    return 1


def _read_blocks(lines: Lines, start: int) -> dict[str, Floats]:
    blocks: list[dict[str, Floats]] = []
    while not blocks or lines.find(r"\s*[^\s!]", start) is not None:
        begin = lines.require(r"\s*[^\s!]", "BEGIN_DB", start)
        end = lines.require(r"\s*(END|BEGIN)_DB", "END_DB", begin + 1)
        if "BEGIN_DB" not in lines.texts[begin] or "END_DB" not in lines.texts[end]:
            raise lines.error(begin, f"data must stand between BEGIN_DB and END_DB. {CUT_SHORT}")
        blocks.append(_read_block(lines, begin + 1, end))
        if blocks[-1].keys() != blocks[0].keys():
            raise lines.error(begin, "the columns change. Export each setup to a file of its own.")
        start = end + 1
    return stacked(blocks)


def _read_block(lines: Lines, start: int, end: int) -> dict[str, Floats]:
    top = min(lines.require(r"\s*#", "its headings", start), end)
    names, rows = lines.texts[top].strip().removeprefix("#").split(), lines.filled(top + 1, end)
    columns = {}
    for index in lines.filled(start, top):
        words = lines.texts[index].split()
        if len(words) != 3 or not words[0].endswith("_VAR") or np.isnan(number(words[2])):
            raise lines.error(index, f'"{excerpt(lines.texts[index])}" is no variable. Mend it.')
        columns[words[1]] = np.full(len(rows), number(words[2]))
    return columns | dict(zip(names, Grid(lines, rows, " ", names).numbers(), strict=True))


def _facts(values: dict[str, str], raw: dict[str, Floats]) -> dict[str, str]:
    """TEMP is the chuck's temperature in °C; TNOM is the model's, and says nothing of the data."""
    facts = {key: values[name] for name, key in _DESCRIPTIONS.items() if values.get(name)}
    swept = next((raw[name] for name in raw if name.upper() == "TEMP"), None)
    with contextlib.suppress(KeyError, ValueError):
        celsius = float(values["TEMP"]) if swept is None else np.unique(swept).item()
        facts["temperature_K"] = f"{celsius + ZERO_CELSIUS:.10g}"
    # Keys in lower case are ours, from `convert --to mdm`.
    return facts | {key: value for key, value in values.items() if key[0].islower()}
