"""IC-CAP .mdm files: a header of inputs and outputs, then one block for each outer sweep step."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.iccap.terminals import Variable, name_columns
from noisebench.formats.tables.columns import name_arrays, requested_names
from noisebench.formats.text import excerpt

_CUT_SHORT = "The file may be cut short; copy it again."
_DESCRIPTIONS = {"DEV_NAME": "name", "LOT": "lot", "WAFER": "wafer", "CHIP": "chip"}
_SECTIONS = ("ICCAP_INPUTS", "USER_INPUTS", "ICCAP_OUTPUTS", "ICCAP_VALUES")

Lines = list[tuple[int, str]]


@dataclass
class _Header:
    variables: dict[str, Variable] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)
    steps: list[int] = field(default_factory=list)  # of each sweep that states its length


def parse_mdm(text: str, source: str, overrides: Mapping[str, str]) -> Data:
    stripped = enumerate((line.strip() for line in text.split("\n")), 1)
    lines = [(number, line) for number, line in stripped if line and not line.startswith("!")]
    end = next((i for i, (_, line) in enumerate(lines) if line.startswith("END_HEADER")), None)
    if end is None:
        last = lines[-1][0] if lines else 1
        raise InputError(f"{source}, line {last}: the header has no END_HEADER. {_CUT_SHORT}")
    header = _read_header(lines[:end])
    raw = _read_blocks(lines[end + 1 :], source, lines[-1][0])
    rows, promised = len(next(iter(raw.values()))), math.prod(header.steps)
    warnings = []
    if rows < promised:
        warnings.append(
            f"{source} holds {rows} of the {promised} points that its header lists. "
            "The sweep was stopped, or the file is cut short."
        )
    columns, device = name_columns(raw, header.variables)
    if names := requested_names(overrides):
        names = [new or old for new, old in zip(names, columns, strict=False)] + names[
            len(columns) :
        ]
        columns = name_arrays(list(columns.values()), names, source)
    facts = ({"device": device} if device else {}) | _facts(header.values, raw)
    origins = {"format": f"IC-CAP, with {', '.join(list(raw)[:12])}"}
    if "device" not in header.values:
        origins["device"] = "by its currents and voltages"
    if "temperature_K" not in header.values:
        origins["temperature_K"] = "TEMP"
    return Data(source, facts, columns, warnings=tuple(warnings), origins=origins)


def _read_header(lines: Lines) -> _Header:
    header, section = _Header(), ""
    for _, line in lines:
        name, *words = line.split()
        if name in _SECTIONS:
            section = name
        elif section == "ICCAP_VALUES":
            header.values[name] = line[len(name) :].strip().removeprefix('"').removesuffix('"')
        elif section and words:
            header.variables[name] = Variable(words[0].upper(), *words[1:3])
            header.steps.append(_steps(words))
    return header


def _steps(words: list[str]) -> int:
    for sweep, place in (("LIN", 4), ("LIST", 2)):
        if sweep in words[:-place] and (count := words[words.index(sweep) + place]).isdecimal():
            return int(count)
    return 1


def _read_blocks(lines: Lines, source: str, last: int) -> dict[str, Floats]:
    blocks: list[dict[str, Floats]] = []
    begin = None
    for index, (number, line) in enumerate(lines):
        if line.startswith("BEGIN_DB") and begin is None:
            begin = index
        elif line.startswith("END_DB") and begin is not None:
            blocks.append(_read_block(lines[begin + 1 : index], source, number))
            begin = None
            if blocks[-1].keys() != blocks[0].keys():
                raise InputError(
                    f"{source}, line {number}: this block has other columns than the first. "
                    "Export each setup to a file of its own."
                )
        elif begin is None or line.startswith("BEGIN_DB"):
            raise InputError(
                f'{source}, line {number}: "{excerpt(line)}" is out of place. Data must stand '
                f"between BEGIN_DB and END_DB. {_CUT_SHORT}"
            )
    if begin is not None or not blocks:
        missing = "the last block has no END_DB" if begin is not None else "there is no BEGIN_DB"
        raise InputError(f"{source}, line {last}: {missing}. {_CUT_SHORT}")
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def _read_block(lines: Lines, source: str, end: int) -> dict[str, Floats]:
    constants: dict[str, float] = {}
    names: list[str] = []
    rows = []
    for number, line in lines:
        words = line.removeprefix("#").split()
        try:
            if line.startswith(("ICCAP_VAR", "USER_VAR")):
                _, name, value = words
                constants[name] = float(value)
            elif line.startswith("#"):
                names = words
            else:
                rows.append([float(word) for word in words])
                if len(words) != len(names):
                    raise InputError(
                        f"{source}, line {number}: {len(words)} values under {len(names)} "
                        f"headings. {_CUT_SHORT}"
                    )
        except ValueError:
            raise InputError(
                f'{source}, line {number}: "{excerpt(line)}" is not all numbers. Mend it.'
            ) from None
    if not rows or any(len(row) != len(names) for row in rows):
        raise InputError(f"{source}, line {end}: the block holds no table. {_CUT_SHORT}")
    columns = {name: np.full(len(rows), value) for name, value in constants.items()}
    return columns | dict(zip(names, np.array(rows).T, strict=True))


def _facts(values: dict[str, str], raw: dict[str, Floats]) -> dict[str, str]:
    """TEMP is the chuck's temperature in °C; TNOM is the model's, and says nothing of the data."""
    facts = {key: values[name] for name, key in _DESCRIPTIONS.items() if values.get(name)}
    swept = next((raw[name] for name in raw if name.upper() == "TEMP"), None)
    try:
        celsius = float(values["TEMP"]) if swept is None else np.unique(swept).item()
        facts["temperature_K"] = f"{celsius + 273.15:.10g}"
    except (KeyError, ValueError):
        pass
    # Keys in lower case are ours, from `convert --to mdm`.
    return facts | {key: value for key, value in values.items() if key[0].islower()}
