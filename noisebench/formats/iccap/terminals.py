"""From IC-CAP's variables, which are node voltages under any name, to our columns.

Signs stay as measured: a PNP has negative vbe_V, ib_A and ic_A.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.devices import DIODE
from noisebench.core.spellings import Unit
from noisebench.formats.iccap.device import bipolar_polarity, mos_polarity, resistor_columns
from noisebench.formats.tables.headings import parse_heading

Columns = dict[str, Floats]

_MATRIX = re.compile(r"([RI]):(\w+)(?:\((\d),(\d)\))?")
_DENSITY = re.compile(r"s_?(i[bcd]?|v)")
TERMINALS = {"base": "b", "collector": "c", "coll": "c", "emitter": "e", "gate": "g", "drain": "d"}
TERMINALS |= {"source": "s", "bulk": "b", "body": "b", "anode": "p", "cathode": "n"}
_NODES = TERMINALS | {"a": "p", "k": "n", "gnd": "ground", "0": "ground"}
_UNIT_OF_MODE = {"V": "_V", "I": "_A", "F": "_Hz", "T": "_s", "C": "_F"}


@dataclass(frozen=True)
class Variable:
    mode: str  # V, I, F (frequency), T (time), S, …
    node: str = ""
    reference: str = ""


def name_columns(raw: Columns, variables: Mapping[str, Variable]) -> tuple[Columns, str | None]:
    """The columns under our names, and the kind of device where the data shows it."""
    known: list[tuple[Variable, Floats]] = []
    others: Columns = {}
    for name, values in raw.items():
        variable = variables.get(name, Variable(""))
        terminal = _terminal(name, variable)
        is_second = any((own.mode, own.node) == ("I", terminal) for own, _ in known)
        if terminal and (variable.mode == "V" or (variable.mode == "I" and not is_second)):
            known.append((Variable(variable.mode, terminal, _node(variable.reference)), values))
        else:
            others[_other_name(name, variable)] = values
    bias, device = bias_columns(known)
    swept = {name: others[name] for name in ("f_Hz", "t_s") if name in others}
    return bias | swept | others, device


def _node(name: str) -> str:
    return _NODES.get(name.lower(), name.lower())


def _terminal(name: str, variable: Variable) -> str | None:
    """The name comes first: a diode on a transistor's probe card has VP on the node called C."""
    name = name.lower()
    if "_" in name and name.rpartition("_")[2] in ("v", "a", "hz"):
        return None  # already one of our columns
    if _DENSITY.fullmatch(name):
        return None
    return _node(name[1] if re.fullmatch("[vi][bcedgspnak]", name) else variable.node)


def _other_name(name: str, variable: Variable) -> str:
    if matrix := _MATRIX.fullmatch(name):
        part, stem, row, column = matrix.groups("")
        return f"{stem.lower()}{row}{column}_{'re' if part == 'R' else 'im'}"
    if density := _DENSITY.fullmatch(name.lower()):
        return f"s_{density[1]}_{'V2' if density[1] == 'v' else 'A2'}_per_Hz"
    if not name.islower() and (heading := parse_heading(name)).unit == Unit("dB"):
        return heading.name  # NF_dB
    if variable.mode in ("F", "T"):
        return variable.mode.lower() + _UNIT_OF_MODE[variable.mode]
    unit = _UNIT_OF_MODE.get(variable.mode, "")
    return name if name.endswith((unit, "_Hz")) else name.lower() + unit


def _potentials(voltages: Mapping[tuple[str, str], Floats]) -> Columns:
    """Each node against ground. A reference node that no source drives is grounded."""
    driven = {node for node, _ in voltages}
    potentials: Columns = {}
    for _ in voltages:
        for (node, reference), values in voltages.items():
            if reference in potentials:
                potentials[node] = values + potentials[reference]
            elif reference not in driven or reference == node:
                potentials[node] = values
    return potentials


def bias_columns(known: Sequence[tuple[Variable, Floats]]) -> tuple[Columns, str | None]:
    potentials = _potentials({(v.node, v.reference): own for v, own in known if v.mode == "V"})
    currents = {variable.node: own for variable, own in known if variable.mode == "I"}
    terminals = potentials.keys() | currents.keys()
    if resistor := resistor_columns(potentials, currents):
        return resistor, "resistor"
    if terminals & {"p", "n"}:
        return _diode(potentials, currents), DIODE.type
    if terminals & {"g", "d"}:
        common, driven, polarity = "s", "gdb", mos_polarity
    elif terminals & {"b", "c", "e"}:
        common, driven, polarity = "e", "bc", bipolar_polarity
        # A terminal that is neither forced nor measured is grounded, as in a common-base sweep.
        if "e" in potentials and "b" not in terminals:
            potentials = potentials | {"b": np.zeros_like(potentials["e"])}
    else:
        columns = {f"v{node}_V": values for node, values in potentials.items()}
        return columns | {f"i{node}_A": values for node, values in currents.items()}, None
    columns = {
        f"v{node}{common}_V": np.round(potentials[node] - potentials.get(common, 0.0), 12)
        for node in driven
        if node in potentials
    }
    columns |= {f"i{node}_A": currents[node] for node in sorted(currents)}
    return columns, polarity(potentials, currents)


def _diode(potentials: Columns, currents: Columns) -> Columns:
    columns: Columns = {}
    cathode = "n" if "n" in potentials or "n" in currents else "c"
    if potentials.keys() & {"p", cathode}:
        columns["v_V"] = np.round(potentials.get("p", 0.0) - potentials.get(cathode, 0.0), 12)
    if "p" in currents or cathode in currents:
        columns["i_A"] = currents["p"] if "p" in currents else -currents[cathode]
    return columns
