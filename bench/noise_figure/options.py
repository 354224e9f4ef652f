"""The header keys that steer `fit rbb`."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisebench.bench.data import Data
from noisebench.bench.formats import read_file
from noisebench.errors import InputError, suggest
from noisebench.fit.common import Floats
from noisebench.fit.noise_figure.cascade import Tolerances, reflection

MODELS = ("midband", "full", "published")


@dataclass(frozen=True)
class Options:
    model: str
    temperature: float
    source_resistance: float
    tolerances: Tolerances
    temperature_tolerance: float
    scatter_db: float
    leakage: float
    transit_frequency: float | None
    input_reflection: float | None
    output_reflection: float | None
    signal: tuple[float, float] | None  # V rms, in a bandwidth
    parallel: int | None


def read_options(data: Data, warnings: list[str]) -> Options:
    signal = None
    if "signal_V" in data.header or "bandwidth_Hz" in data.header:
        signal = data.positive("signal_V"), data.positive("bandwidth_Hz")
    parallel = at_least(data, "parallel", 1, 1)
    if parallel != round(parallel):
        raise InputError(f"{data.source}: parallel = {parallel:g} must be a whole number.")
    tolerances = Tolerances(
        at_least(data, "enr_tolerance_dB", 0, 0.1),
        at_least(data, "meter_tolerance_dB", 0, 0.05),
        at_least(data, "gain_tolerance_dB", 0, 0.15),
        reflection(at_least(data, "source_vswr", 1, 1.1)),
        reflection(at_least(data, "meter_vswr", 1, 1.8)),
    )
    at_input, at_output = (
        reflection(at_least(data, key, 1, 1)) if key in data.header else None
        for key in ("input_vswr", "output_vswr")
    )
    return Options(
        _model(data),
        data.temperature(warnings),
        data.positive("source_resistor_ohm", 50),
        tolerances,
        at_least(data, "temperature_tolerance_K", 0, 2),
        data.positive("scatter_dB", 0.02),
        at_least(data, "ico_A", 0, 1e-12),
        data.positive("ft_Hz") if "ft_Hz" in data.header else None,
        at_input,
        at_output,
        signal,
        round(parallel) if "parallel" in data.header else None,
    )


def _model(data: Data) -> str:
    has_card, has_s = (bool(data.header.get(key)) for key in ("card", "s_parameters"))
    # A noise block's own S-parameters are mostly of a packaged part, and were not asked for.
    usual = "full" if has_card or (has_s and "nf_min_dB" not in data.columns) else "midband"
    model = data.header.get("model", usual)
    if model not in MODELS:
        raise InputError(f'"{model}" is no model. {suggest(model, MODELS)}')
    if model == "full" and not (has_card or has_s):
        raise InputError(
            "The full model needs the transistor's other elements. Give s_parameters (a file or "
            "folder) or card (a Gummel-Poon card), or choose the model midband."
        )
    return model


def at_least(data: Data, key: str, least: float, default: float) -> float:
    value = data.number(key, default)
    if value < least:
        raise InputError(f"{data.source}: {key} = {value:g} must be at least {least:g}.")
    return value


def values(data: Data, key: str, default: float | None = None) -> Floats:
    """A column, or the header key of that name for every row."""
    if key in data.columns:
        return data.columns[key]
    return np.full(len(data), data.number(key, default))


def named_path(data: Data, key: str) -> Path | None:
    path = data.linked_path(key)
    if path is None or os.path.exists(path):  # noqa: PTH110 (it never raises)
        return path
    raise InputError(
        f'{data.source}: {key} = "{data.header[key]}" is not found. Give its path with '
        f"--set {key}=…, or do without it: --set {key}=."
    )


def named_table(data: Data, key: str) -> Data | None:
    if data.header.get(key) in data.siblings:
        return data.siblings[data.header[key]]
    path = named_path(data, key)
    return read_file(path) if path else None
