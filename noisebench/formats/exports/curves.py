"""DC curves from voltages and currents that are named after a device's terminals."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data, end_to_end
from noisebench.core.errors import InputError
from noisebench.core.spellings import parse_unit
from noisebench.formats.exports.traces import gaps_in
from noisebench.formats.iccap.terminals import TERMINALS, Variable, bias_columns
from noisebench.formats.source import Source
from noisebench.formats.tables.headings import parse_heading, split_unit

_PAIRS = ("be", "bc", "ce", "cb", "eb", "ec", "gs", "ds", "bs")
_OTHERS = {"time": "t_s", "gm": "gm_S", "gds": "gds_S"}


@dataclass(frozen=True)
class Reading:
    label: str  # as the file has it
    values: Floats
    variable: Variable


def terminal_in(name: str) -> str:
    """The letter of `Base` or of `b`; empty for anything else."""
    name = name.lower()
    return TERMINALS.get(name, name if name in set("bcegds") else "")


def variable_of(heading: str) -> Variable:
    """What `Vbe`, `I_c`, `Ibase` or `DrainV` measures."""
    name = re.sub(r"[\W_]", "", split_unit(heading)[0]).lower()
    if name[-1:] in ("v", "i") and name[:-1] in TERMINALS:
        name = name[-1] + name[:-1]
    mode, rest = name[:1].upper(), name[1:]
    if mode in ("V", "I") and rest in _PAIRS:
        return Variable(mode, rest[0], rest[1])
    if mode in ("V", "I") and terminal_in(rest):
        return Variable(mode, terminal_in(rest), "ground")
    return Variable("")


def reading_of(heading: str, values: Floats, source: Source) -> Reading:
    """These instruments write SI, but a heading may have been given a unit since."""
    text, variable = split_unit(heading)[1], variable_of(heading)
    unit = parse_unit(text) if text else None
    if text and variable.mode and (not unit or unit.suffix != {"V": "V", "I": "A"}[variable.mode]):
        raise InputError(f'{source.name}: the unit of "{heading}" is not clear. Mend the heading.')
    unit = unit or parse_heading(heading).unit
    return Reading(heading, unit.to_si(values) if unit else values, variable)


def curves(readings: Sequence[Reading], source: Source) -> Data:
    """Of two readings of one thing, the first counts."""
    known: dict[tuple[str, str], Reading] = {}
    others: dict[str, Floats] = {}
    for reading in (own for own in readings if np.isfinite(own.values).any()):
        if reading.variable.node:
            known.setdefault((reading.variable.mode, reading.variable.node), reading)
        elif name := _other_name(reading):
            others.setdefault(name, reading.values)
    columns, device = bias_columns([(own.variable, own.values) for own in known.values()])
    labels = {mode.lower() + node: f'"{own.label}"' for (mode, node), own in known.items()}
    origins = {name: origin for name in columns if (origin := _origin(name, labels))}
    gaps = [
        n for own in readings if own.variable.node for n in gaps_in(own.label, own.values, source)
    ]
    if not columns and not others:
        raise InputError(f"{source.name} has no column of numbers. Check that it was saved whole.")
    header = {"device": device} if device else {}
    return Data(source.name, header, columns | others | columns, origins=origins, notices=(*gaps,))


def of_one_device(parts: Sequence[Data]) -> Data:
    """Some of its curves may not show its type."""
    types = {part.header["device"] for part in parts if part.header}
    return replace(end_to_end(parts), header={"device": types.pop()} if len(types) == 1 else {})


def _other_name(reading: Reading) -> str:
    heading = parse_heading(reading.label)
    if heading.unit:
        return heading.name
    label = split_unit(heading.text)[0]
    name = re.sub(r"\W+", "_", label.lower()).strip("_")
    return _OTHERS.get(name, name + {"V": "_V", "I": "_A"}.get(reading.variable.mode, ""))


def _origin(column: str, labels: Mapping[str, str]) -> str:
    own = labels.get(column[:2], "")
    if not re.fullmatch("v.._V", column):
        return own
    return f"{own or '0 V'} less {labels.get('v' + column[2], '0 V')}"
