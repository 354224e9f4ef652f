"""Nested tables, as in a profile or a JSON result."""

from collections.abc import Mapping
from typing import Any


def flatten(item: Mapping[str, Any] | list[Any], prefix: str = "") -> dict[str, Any]:
    """Each value by its dotted key. A list of tables is counted from 1; any other becomes text."""
    flat: dict[str, Any] = {}
    for key, value in enumerate(item, 1) if isinstance(item, list) else item.items():
        if isinstance(value, list) and not all(isinstance(inner, dict) for inner in value):
            flat[f"{prefix}{key}"] = ", ".join(map(str, value))
        elif isinstance(value, dict | list):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat
