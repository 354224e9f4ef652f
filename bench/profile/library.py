"""Where profiles are found, and their raw tables."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noisebench import profiles
from noisebench.bench.formats.text import read_text
from noisebench.errors import InputError, suggest

SHIPPED = Path(profiles.__file__).parent
RUN_PROFILE = "profile.toml"


def shipped_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}


def find_profile(name: str) -> Path:
    """A path, a run folder, or the name of a shipped profile."""
    path = Path(name).expanduser()
    for candidate in (path / RUN_PROFILE, path, Path(f"{path}.toml")):
        if candidate.is_file():
            return candidate
    shipped = shipped_profiles()
    if name in shipped:
        return shipped[name]
    raise InputError(f'"{name}" is no file and no shipped profile. {suggest(name, shipped)}')


def read_tables(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. A value with a unit needs quotes: "10 µA".'
        ) from None


def apply_overrides(tables: dict[str, Any], overrides: Mapping[str, str]) -> None:
    """`--set key=value`: the value is TOML where it reads as such, and text otherwise."""
    for key, text in overrides.items():
        *parents, name = key.split(".")
        table = tables
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"--set {key}: {parent} is a value, not a table. Check the key.")
        table[name] = text if name in ("name", "driver", "description") else _value(text)


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]"):  # the shell took the quotes away
            return [_value(item.strip()) for item in text[1:-1].split(",")]
        return text
