"""The header keys that steer `fit rbb`."""

from dataclasses import dataclass

from noisebench.core.data import Data
from noisebench.core.errors import InputError, suggest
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
    parallel: int | None  # to predict for
    devices: int  # in parallel in the structure that was measured


def read_options(data: Data, warnings: list[str]) -> Options:
    signal = None
    if "signal_V" in data.header or "bandwidth_Hz" in data.header:
        signal = data.positive("signal_V"), data.positive("bandwidth_Hz")
    tolerances = Tolerances(
        data.at_least("enr_tolerance_dB", 0, 0.1),
        data.at_least("meter_tolerance_dB", 0, 0.05),
        data.at_least("gain_tolerance_dB", 0, 0.15),
        reflection(data.at_least("source_vswr", 1, 1.1)),
        reflection(data.at_least("meter_vswr", 1, 1.8)),
    )
    at_input, at_output = (
        reflection(data.at_least(key, 1, 1)) if key in data.header else None
        for key in ("input_vswr", "output_vswr")
    )
    return Options(
        _model(data),
        data.temperature(warnings),
        data.positive("source_resistor_ohm", 50),
        tolerances,
        data.at_least("temperature_tolerance_K", 0, 2),
        data.positive("scatter_dB", 0.02),
        data.at_least("ico_A", 0, 1e-12),
        data.optional_positive("ft_Hz"),
        at_input,
        at_output,
        signal,
        _count(data, "parallel") if "parallel" in data.header else None,
        _count(data, "devices"),
    )


def _count(data: Data, key: str) -> int:
    count = data.at_least(key, 1, 1)
    if count != round(count):
        raise InputError(f"{data.source}: {key} = {count:g} must be a whole number.")
    return round(count)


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
