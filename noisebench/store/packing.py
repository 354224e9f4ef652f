"""Results and events as MessagePack, for a socket or a file.

Only the dataclasses of the `modules` that the reader names are built. Paths within `root` go with
it when it moves.
"""

import dataclasses
import importlib
from collections.abc import Callable, Container, Mapping
from pathlib import Path
from typing import Any

import msgspec

from noisebench.core.marks import Alarm
from noisebench.core.notices import Notice

MALFORMED = (
    msgspec.DecodeError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    RecursionError,
)


def pack(whole: object, modules: Container[str], root: Path | None = None) -> bytes:
    import numpy as np

    def plain(value: Any) -> Any:
        """A scalar, or a list that begins with the name of its kind."""
        match value:
            case np.generic():
                return value.item()
            case Alarm():
                return ["alarm", plain(value.encode(errors="replace").decode())]
            case str():
                return value.encode(errors="replace").decode()
            case None | bool():
                return value
            case int():  # MessagePack has 64 bits
                return int(value) if abs(value) < 2**63 else float(value)
            case float():
                return float(value)
            case np.ndarray():
                return ["array", value.astype(float).tobytes()]
            case Path() if root and value.is_relative_to(root):
                return ["within", bytes(value.relative_to(root))]
            case Path():
                return ["path", bytes(value)]
            case Notice():
                return ["notice", value.code, plain(value.values)]
            case Mapping():
                return ["dict", *map(plain, value.items())]
            case tuple() | list():
                return ["tuple" if isinstance(value, tuple) else "list", *map(plain, value)]
        kind = type(value)
        if kind.__module__ not in modules or not dataclasses.is_dataclass(value):
            return None  # such as a function, which stays with its process
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return ["record", kind.__module__, kind.__name__, plain(fields)]

    return msgspec.msgpack.encode(plain(whole))


def unpack(
    body: bytes,
    modules: Container[str],
    array: Callable[[bytearray], object],
    root: Path | None = None,
) -> Any:
    def built(value: Any) -> Any:
        if not isinstance(value, list):
            return value
        match value:
            case ["alarm", text]:
                return Alarm(text)
            case ["array", bytes(content)]:
                return array(bytearray(content))
            case ["path", name]:
                return Path(name.decode(errors="surrogateescape"))
            case ["within", name] if root:
                return root / name.decode(errors="surrogateescape")
            case ["notice", code, values]:
                return Notice(code, **built(values))
            case ["dict", *items]:
                return {built(key): built(item) for _, key, item in items}
            case ["tuple", *items]:
                return tuple(map(built, items))
            case ["list", *items]:
                return list(map(built, items))
            case ["record", module, name, fields] if module in modules:
                kind = getattr(importlib.import_module(module), name)
                if isinstance(kind, type) and dataclasses.is_dataclass(kind):
                    return kind(**built(fields))
        raise ValueError("a value of an unknown kind")

    return built(msgspec.msgpack.decode(body))
