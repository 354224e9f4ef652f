"""Spectra side by side, one column for each bias, stacked into one row for each point."""

from collections.abc import Mapping

import numpy as np

from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.tables.columns import Named
from noisebench.formats.tables.headings import BIASES, GATE_REFERRED, parse_heading
from noisebench.formats.text import excerpt

# What a bare "1 µA" must mean beside each kind of spectrum. Beside S_ic it could be I_b or I_c.
_IMPLIED = {
    ("s_ib_A2_per_Hz", "A"): "ib_A",
    ("s_id_A2_per_Hz", "A"): "id_A",
    (GATE_REFERRED, "A"): "id_A",
    ("s_id_norm_per_Hz", "A"): "id_A",
    ("s_ib_norm_per_Hz", "A"): "ib_A",
}
_OWN_TO_A_BIAS = ("ib_A", "ic_A", "id_A", "i_A", "gm_S", "gds_S")


def stack_biases(named: list[Named], source: str, overrides: Mapping[str, str]) -> Data | None:
    """None if the table is not of this kind."""
    spectra = [i for i, (h, _) in enumerate(named) if h.biases and (h.is_density or not h.known)]
    frequencies = [i for i, (heading, _) in enumerate(named) if heading.name == "f_Hz"]
    if not spectra or not frequencies:
        return None
    beside = [pair for i, pair in enumerate(named) if i not in (*spectra, *frequencies)]
    names = [heading.name for heading, _ in beside]
    # With one column of frequencies, a row's other values hold for every bias.
    shared = {
        heading.name: values
        for heading, values in beside
        if len(frequencies) == names.count(heading.name) == 1
        and (heading.known or heading.name in ("floor_A2_per_Hz", "averages"))
        and not (heading.is_density or heading.name in _OWN_TO_A_BIAS)
    }
    parts = []
    for index in spectra:
        heading, values = named[index]
        if not heading.is_density:
            raise InputError(
                f'{source}: nothing says what the column "{heading.text}" holds. Name the first '
                'two columns, as in --set columns="f (Hz),S_ib (A2/Hz)"; the rest are alike.'
            )
        frequency = named[max((i for i in frequencies if i < index), default=frequencies[0])][1]
        kept = ~(np.isnan(frequency) | np.isnan(values))  # the columns may differ in length
        biases = name_biases(heading.biases, heading.name, f'{source}: "{heading.text}"', overrides)
        part = {name: np.full(kept.sum(), value) for name, value in biases.items()}
        part |= {"f_Hz": frequency[kept], heading.name: values[kept]}
        parts.append(part | {name: own[kept] for name, own in shared.items() if name not in part})
        if parts[-1].keys() != parts[0].keys():
            raise InputError(
                f'{source}: "{heading.text}" gives {", ".join(parts[-1])}, but '
                f'"{named[spectra[0]][0].text}" gives {", ".join(parts[0])}. Head them alike.'
            )
    for heading, _ in named:
        if heading.name in parts[0] and heading.is_density and not heading.biases:
            raise InputError(
                f'{source}: "{heading.text}" states no bias, as the other spectra do. '
                "Add it, or leave the column out with - in --set columns=…."
            )
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    first = named[spectra[0]][0]
    origins = {name: "the headings" for name in columns if name in BIASES and name not in shared}
    origins["f_Hz"] = f'"{excerpt(named[frequencies[0]][0].text)}"'
    origins[first.name] = f'"{excerpt(first.text)}"' + " and the like" * (len(spectra) > 1)
    warnings = tuple(
        f'{source}: "{heading.text}" belongs to no one of the spectra, and was left out.'
        for heading, _ in beside
        if heading.name not in shared and (heading.known or heading.unit)
    )
    return Data(source, {}, columns, warnings=warnings, origins=origins)


def implies_bias(density: str) -> bool:
    return (density, "A") in _IMPLIED


def name_biases(
    biases: Mapping[str, float], density: str, where: str, overrides: Mapping[str, str]
) -> dict[str, float]:
    named = {}
    for key, value in biases.items():
        name = key
        if key not in BIASES:
            chosen = parse_heading(overrides.get("bias", "")).name
            name = (
                chosen if key and chosen.endswith(f"_{key}") else _IMPLIED.get((density, key), "")
            )
        if name not in BIASES:
            example = {"V": "vgs_V", "A": "ib_A"}.get(key, "ib_uA")
            raise InputError(
                f"{where} does not say which bias it gives{'' if key else ', or in what unit'}. "
                f"Name it, as in --set bias={example}."
            )
        named[name] = value
    return named
