"""What a bare spectrum lacks: its bias, and the amplifier's gain."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.levels import with_voltage_density
from noisebench.formats.tables.column_units import plain
from noisebench.formats.tables.headings import (
    BIASES,
    GATE_REFERRED,
    INPUT_REFERRED,
    LEVELS,
    NORMALISED,
    find_biases,
)
from noisebench.formats.tables.wide import implies_bias, name_biases

DENSITIES = ("s_ib_A2_per_Hz", "s_ic_A2_per_Hz", "s_id_A2_per_Hz", "s_v_V2_per_Hz", "s_i_A2_per_Hz")
_CURRENTS = ("ib_A", "ic_A", "id_A", "i_A")


def density_name(data: Data) -> str | None:
    names = (name for name in DENSITIES if name in data.columns and "f_Hz" in data.columns)
    return next(names, None)


def _indirect_name(data: Data) -> str | None:
    """A column from which a density can be worked out."""
    names = (*NORMALISED, GATE_REFERRED, INPUT_REFERRED, *LEVELS)
    return next((name for name in names if name in data.columns and "f_Hz" in data.columns), None)


def with_bias_in_name(data: Data, path: Path, required: bool) -> Data:
    """A name such as ib_1.5uA.csv gives the bias of data that does not state its own.

    Unless the bias is `required`, a current that is not named is passed over.
    """
    density = density_name(data) or _indirect_name(data)
    if not (density or "nf_dB" in data.columns):
        return data
    if any(name in data.columns for name in _CURRENTS):
        return data
    found = find_biases(plain(path.stem))[0]
    found.pop("V", None)
    if any(name in data.header for name in _CURRENTS):  # the name may give the other of a pair
        found = {k: found[k] for k in ("ib_A", "ic_A") if k in found and k not in data.header}
    if not density:  # noise figures: no bare current can be told to be I_b or I_c
        named = {key: value for key, value in found.items() if key in ("ib_A", "ic_A")}
        columns = {key: np.full(len(data), value) for key, value in named.items()}
        data = replace(data, columns={**columns, **data.columns})
        return data.with_origins(dict.fromkeys(named, "the name"))
    if not (required or implies_bias(density) or "bias" in data.header):
        found.pop("A", None)
    biases = name_biases(found, density, f"{data.source}: the name", data.header)
    new = {key: f"{value:.10g}" for key, value in biases.items() if key not in data.header}
    return data.with_header(new).with_origins(dict.fromkeys(new, "the name"))


def complete_spectrum(data: Data) -> Data:
    """Currents in the header become columns, and the density becomes a current's where it can."""
    if not (density_name(data) or _indirect_name(data)):
        return data
    stated = [key for key in _CURRENTS if key not in data.columns and key in data.header]
    if stated and "vgs_V" not in data.columns and "vgs_V" in data.header:
        stated.append("vgs_V")
    biases = {key: np.full(len(data), data.number(key)) for key in BIASES if key in stated}
    data = replace(data, columns={**biases, **data.columns})
    if not density_name(data):
        data = _from_input(_from_normalised(with_voltage_density(data)))
    density, columns = density_name(data), data.columns
    output = "s_id_A2_per_Hz" if "id_A" in columns else "s_ic_A2_per_Hz"
    transistor = "id_A" in columns or "ib_A" in columns
    if density == "s_v_V2_per_Hz" and transistor and "gain_V_per_A" in data.header:
        values = columns[density] / data.positive("gain_V_per_A") ** 2
        return data.with_derived(output, values, density, "over the gain squared")
    if density == "s_i_A2_per_Hz" and "id_A" in columns:
        return data.with_derived(output, columns[density], density)
    return data


def _from_normalised(data: Data) -> Data:
    """S = (S/I²)·I²."""
    name = next((name for name in NORMALISED if name in data.columns), None)
    if not name:
        return data
    density, current = NORMALISED[name]
    if current == "i_A" and "i_A" not in data.columns and "id_A" in data.columns:
        density, current = "s_id_A2_per_Hz", "id_A"
    if current not in data.columns:
        raise InputError(
            f"{data.source} holds noise over the square of {current}, and does not give that "
            f"current. Add it as a column, or give --set {current}=…."
        )
    values = data.columns[name] * data.columns[current] ** 2
    return data.with_derived(density, values, name, f"times {current} squared")


def _from_input(data: Data) -> Data:
    """S_id = S_vg·g_m². No amplifier's gain applies: it was taken out with the referral."""
    name = next((name for name in (GATE_REFERRED, INPUT_REFERRED) if name in data.columns), None)
    if not name or density_name(data):
        return data
    gm = data.optional_per_row("gm_S")
    if name == INPUT_REFERRED and "id_A" not in data.columns:
        if data.columns.keys() & _CURRENTS:
            return data  # a bipolar transistor's, which is no voltage at the analyzer
        return data.with_derived("s_v_V2_per_Hz", data.columns[name], name)
    if gm is None:
        raise InputError(
            f"{data.source} holds noise that is referred to the gate, and does not give g_m. Add a "
            'column such as "gm (mS)", or for a single bias give --set gm_S=….'
        )
    currents = np.abs(data.columns.get("id_A", np.ones(1)))
    if "gm_S" not in data.columns and np.nanmax(currents) > 1.2 * np.nanmin(currents):
        raise InputError(
            f"{data.source} gives one g_m for several drain currents. Give it for each, in a "
            'column such as "gm (mS)", or in each heading, as in "Id = 10 µA, gm = 0.15 mS".'
        )
    data = replace(data, columns={**data.columns, "gm_S": gm})
    how = "times gm_S squared" + " (no amplifier's gain applies)" * ("gain_V_per_A" in data.header)
    return data.with_derived("s_id_A2_per_Hz", data.columns[name] * gm**2, name, how)
