"""Whose device a run measured, and when. This is on the way to `list`, so it loads no NumPy."""

import contextlib
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from noisebench.core.nesting import parse_toml

RUN_PROFILE = "profile.toml"
_parsed = lru_cache(1024)(parse_toml)  # a trend asks for each run's four times


def stored_profile(run: Path) -> Mapping[str, Any]:
    with contextlib.suppress(OSError, ValueError):  # the data opens without it
        return _parsed((run / RUN_PROFILE).read_text(encoding="utf-8-sig"))
    return {}


def device_name(start: Mapping[str, Any], run: Path | str) -> str:
    """From the journal's first entry. Version 0.1 wrote `npn D43`, or a lot's in its profile."""
    if "device_name" in start:
        return str(start["device_name"])
    if "sites" in start:
        return str(stored_profile(Path(run)).get("device", {}).get("name", ""))
    return str(start["device"].partition(" ")[2])
