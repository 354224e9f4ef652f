"""TOML whose nesting is bounded: the parser, and all that walks its trees, recurse."""

import re
import tomllib
from typing import Any

DEEPEST = 32
# tomllib takes the square of a dotted key's length, in time and in memory.
_ENDLESS_KEY = re.compile(r"(?:\.[^.,=#\n]{1,64}+){200}")


class TooDeep(ValueError):
    def __init__(self) -> None:
        super().__init__(f"nested over the limit of {DEEPEST} levels")


def parse_toml(text: str) -> dict[str, Any]:
    if _ENDLESS_KEY.search(text):
        raise TooDeep
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise TooDeep from None
    level: list[Any] = [tables]
    for _ in range(DEEPEST):
        level = [
            item
            for branch in level
            for item in (branch.values() if isinstance(branch, dict) else branch)
            if isinstance(item, dict | list)
        ]
    if level:
        raise TooDeep
    return tables
