"""What a bare spectrum lacks: its bias, and the amplifier's gain."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from noisebench.core.data import Data
from noisebench.formats.levels import with_voltage_density
from noisebench.formats.tables.column_units import plain
from noisebench.formats.tables.headings import BIASES, find_biases
from noisebench.formats.tables.wide import name_biases

DENSITIES = ("s_ib_A2_per_Hz", "s_ic_A2_per_Hz", "s_id_A2_per_Hz", "s_v_V2_per_Hz", "s_i_A2_per_Hz")
_CURRENTS = ("ib_A", "ic_A", "id_A", "i_A")


def density_name(data: Data) -> str | None:
    names = (name for name in DENSITIES if name in data.columns and "f_Hz" in data.columns)
    return next(names, None)


def with_bias_in_name(data: Data, path: Path, required: bool) -> Data:
    """A name such as ib_1.5uA.csv gives the bias of a spectrum that does not state its own.

    Unless the bias is `required`, a current that is not named is passed over.
    """
    density = density_name(data)
    if not density or any(name in data.columns or name in data.header for name in _CURRENTS):
        return data
    found = find_biases(plain(path.stem))[0]
    found.pop("V", None)
    if not (required or density in DENSITIES[:3:2] or "bias" in data.header):
        found.pop("A", None)
    biases = name_biases(found, density, f"{path}: the file's name", data.header)
    new = {key: f"{value:.10g}" for key, value in biases.items() if key not in data.header}
    return data.with_header(new) if new else data


def complete_spectrum(data: Data) -> Data:
    """Currents in the header become columns, and volts become amperes where the gain is given."""
    if not density_name(data):
        data = with_voltage_density(data)
    if not density_name(data):
        return data
    stated = [key for key in _CURRENTS if key not in data.columns and key in data.header]
    if stated and "vgs_V" not in data.columns and "vgs_V" in data.header:
        stated.append("vgs_V")
    columns = {key: np.full(len(data), data.number(key)) for key in BIASES if key in stated}
    columns |= data.columns
    output = "s_id_A2_per_Hz" if "id_A" in columns else "s_ic_A2_per_Hz"
    transistor = "id_A" in columns or "ib_A" in columns
    if density_name(data) == "s_v_V2_per_Hz" and transistor and "gain_V_per_A" in data.header:
        columns[output] = columns.pop("s_v_V2_per_Hz") / data.positive("gain_V_per_A") ** 2
    elif density_name(data) == "s_i_A2_per_Hz" and "id_A" in columns:
        columns[output] = columns.pop("s_i_A2_per_Hz")
    return replace(data, columns=columns)
