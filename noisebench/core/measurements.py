"""The kinds of measurement. Each has a folder of one name in every layer that it needs."""

import importlib
from typing import Any

FIT_NAMES = {"flicker": "flicker", "noise-figure": "rbb", "diode": "diode"}
TITLES = {"flicker": "1/f noise", "noise-figure": "noise figure", "diode": "shot noise"}
MEASUREMENT_OF_FIT = {fit: measurement for measurement, fit in FIT_NAMES.items()}


def load_part(measurement: str, module: str) -> Any:
    """`module` is within the package, with `{}` for the measurement's folder."""
    return importlib.import_module(f"noisebench.{module.format(measurement.replace('-', '_'))}")
