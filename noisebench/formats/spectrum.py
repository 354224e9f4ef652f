"""What a bare spectrum lacks: its bias, its bandwidth, and the amplifier's gain."""

from dataclasses import replace

import numpy as np

from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.options import read_options
from noisebench.core.spellings import plain
from noisebench.formats.levels import as_mean_power, with_voltage_density
from noisebench.formats.magnitudes import require_plausible
from noisebench.formats.options import Scales
from noisebench.formats.series import is_series, spectrum_of, with_times
from noisebench.formats.source import Source
from noisebench.formats.tables.headings import (
    GATE_REFERRED,
    INPUT_REFERRED,
    LEVELS,
    NORMALISED,
    find_biases,
)
from noisebench.formats.tables.wide import IMPLIED, name_biases

DENSITIES = ("s_ib_A2_per_Hz", "s_ic_A2_per_Hz", "s_id_A2_per_Hz", "s_v_V2_per_Hz", "s_i_A2_per_Hz")
_INDIRECT = (*NORMALISED, GATE_REFERRED, INPUT_REFERRED, *LEVELS)  # a density follows from each
_CURRENTS = ("ib_A", "ic_A", "id_A", "i_A")


def density_name(data: Data, among: tuple[str, ...] = DENSITIES) -> str | None:
    return next((name for name in among if name in data.columns and "f_Hz" in data.columns), None)


def completed(data: Data, source: Source, name: str, needs_bias: bool) -> Data:
    """`name` is that of the file or the sheet. It may give the bias, as `ib_1.5uA` does."""
    data = require_plausible(replace(data, folder=source.path.parent).with_settings(source.given))
    if is_series(data):
        data = spectrum_of(data, read_options(Scales, data.header, data.source))
    elif len(data.columns) == 1 and next(iter(data.columns)).endswith("_ohm"):
        data = with_times(data, read_options(Scales, data.header, data.source))
    noise = density_name(data, DENSITIES + _INDIRECT)
    if (noise or "nf_dB" in data.columns) and not data.columns.keys() & _CURRENTS:
        data = _with_bias_in_name(data, noise, source, name, needs_bias)
    return require_plausible(_as_density(data, noise)) if noise else data


def _with_bias_in_name(
    data: Data, noise: str | None, source: Source, name: str, required: bool
) -> Data:
    """Unless the bias is `required`, a current that is not named is passed over."""
    found = dict(find_biases(plain(name))[0])
    found.pop("V", None)
    if not noise or data.header.keys() & _CURRENTS:  # the name may give the other of a pair
        found = {k: found[k] for k in ("ib_A", "ic_A") if k in found and k not in data.header}
    if not noise:
        return data.with_constants(found).with_origins(dict.fromkeys(found, "the name"))
    if not (required or noise in IMPLIED or source.options.bias):
        found.pop("A", None)
    biases = name_biases(found, noise, name, source)
    new = {key: f"{value:.10g}" for key, value in biases.items() if key not in data.header}
    return data.with_header(new).with_origins(dict.fromkeys(new, "the name"))


def _as_density(data: Data, noise: str) -> Data:
    """Currents in the header become columns, and the density becomes a current's where it can."""
    scales = read_options(Scales, data.header, data.source)
    stated = [key for key in _CURRENTS if key not in data.columns and key in data.header]
    stated += ["vgs_V"] if stated and "vgs_V" in data.header else []
    data = replace(data, columns={**{key: data.per_row(key) for key in stated}, **data.columns})
    data = as_mean_power(data, noise, scales)
    if noise in LEVELS:
        data = with_voltage_density(data, noise, scales)
    elif noise in _INDIRECT:
        data = _from_normalised(data, noise) if noise in NORMALISED else _from_input(data, noise)
    data = data if data.siblings else _one_sided(data, scales)
    density, columns = density_name(data), data.columns
    output = "s_id_A2_per_Hz" if "id_A" in columns else "s_ic_A2_per_Hz"
    if density == "s_v_V2_per_Hz" and scales.gain_V_per_A and columns.keys() & {"id_A", "ib_A"}:
        values = columns[density] / scales.gain_V_per_A / scales.gain_V_per_A
        return data.with_derived(output, values, density, "over the gain squared")
    if density == "s_i_A2_per_Hz" and "id_A" in columns:
        return data.with_derived(output, columns[density], density)
    return data


def _from_normalised(data: Data, name: str) -> Data:
    """S = (S/I²)·I²."""
    density, current = NORMALISED[name]
    if current == "i_A" and "i_A" not in data.columns and "id_A" in data.columns:
        density, current = "s_id_A2_per_Hz", "id_A"
    values = data.columns[name] * data.per_row(current) ** 2
    return data.with_derived(density, values, name, f"times {current} squared")


def _from_input(data: Data, name: str) -> Data:
    """S_id = S_vg·g_m². No amplifier's gain applies: it was taken out with the referral."""
    if name == INPUT_REFERRED and "id_A" not in data.columns:
        if data.columns.keys() & _CURRENTS:
            return data  # a bipolar transistor's, which is no voltage at the analyzer
        return data.with_derived("s_v_V2_per_Hz", data.columns[name], name)
    gm, currents = data.per_row("gm_S"), np.abs(data.columns.get("id_A", np.ones(1)))
    if "gm_S" not in data.columns and np.nanmax(currents) > 1.2 * np.nanmin(currents):
        raise InputError(Notice("one-gm", source=data.source))
    data = replace(data, columns={**data.columns, "gm_S": gm})
    how = "times gm_S squared, and no amplifier's gain"
    return data.with_derived("s_id_A2_per_Hz", data.columns[name] * gm**2, name, how)


def _one_sided(data: Data, scales: Scales) -> Data:
    """The rows at f and −f of a bias become one. They hold the same samples, so `averages` stay."""
    frequency = data.columns["f_Hz"]
    mirrored = (frequency < 0).sum() > 0.5 * (frequency > 0).sum() > 0
    if not (mirrored if scales.two_sided is None else scales.two_sided):
        return data
    densities = [name for name in data.columns if name.endswith("per_Hz")]
    columns = {**data.columns, "f_Hz": np.abs(frequency)}
    keys = np.column_stack([columns[name] for name in columns if name not in densities])
    _, first, pair = np.unique(np.nan_to_num(keys), axis=0, return_index=True, return_inverse=True)
    order, pair = np.argsort(first), pair.ravel()
    folded = {name: values[first] for name, values in columns.items()}
    for name in densities:
        mean = np.bincount(pair, columns[name]) / np.bincount(pair)
        folded[name] = np.where(folded["f_Hz"] > 0, 2 * mean, mean)
    data = replace(data, columns={name: values[order] for name, values in folded.items()})
    return data.without({"two_sided"}).with_notices(Notice("folded", source=data.source))
