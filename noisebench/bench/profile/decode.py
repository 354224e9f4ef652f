"""TOML tables to checked structs and back, with errors that name the key."""

import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from noisebench.bench.profile.quantities import FileName, Quantity
from noisebench.core.errors import InputError, suggest

S = TypeVar("S", bound=msgspec.Struct)


def decode(raw: Mapping[str, Any], kind: type[S], locate: Callable[[str], str]) -> S:
    """`locate` turns a file's name into its path."""

    def hook(target: type, value: object) -> object:
        if target is FileName:
            if not isinstance(value, str):
                raise InputError("is not a file name. Put it in quotes.")
            return FileName(locate(value))
        assert issubclass(target, Quantity)
        return target.parse(value)

    _check(raw, inspect.type_info(kind), "", hook)
    try:
        return msgspec.convert(raw, kind, dec_hook=hook)
    except msgspec.ValidationError as error:
        problem, _, where = str(error).partition(" - at `$.")
        problem = problem.replace("`object`", "a table").replace("`", "")
        raise InputError(f"{where.rstrip('`')}: {problem}. Correct the value.") from None


def encode(profile: msgspec.Struct, name_file: Callable[[str], str] = str) -> dict[str, Any]:
    """The tables of a profile, with every default written out."""

    def hook(value: object) -> object:
        if isinstance(value, FileName):
            return name_file(str(value))
        assert isinstance(value, Quantity)
        return value.written()

    def without_unset(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_unset(item) for key, item in value.items() if item is not None}
        return [without_unset(item) for item in value] if isinstance(value, list | tuple) else value

    return dict(without_unset(msgspec.to_builtins(profile, enc_hook=hook)))


def _check(value: Any, kind: inspect.Type, key: str, hook: Callable[[type, Any], Any]) -> None:
    """msgspec's own messages lose a table's keys and offer no remedy; these come first."""
    if isinstance(kind, inspect.UnionType):
        options = [option for option in kind.types if not isinstance(option, inspect.NoneType)]
        if len(options) == 1:
            _check(value, options[0], key, hook)
        elif isinstance(options[0], inspect.ListType) and not isinstance(value, list):
            words = [
                word for o in options if isinstance(o, inspect.LiteralType) for word in o.values
            ]
            if value not in words:
                _check(value, options[0], key, hook)
    elif isinstance(kind, inspect.StructType) and isinstance(value, Mapping):
        fields = {item.encode_name: item for item in kind.fields}
        for name, item in value.items():
            if name not in fields:
                raise InputError(f"{_join(key, name)} is not a known key. {suggest(name, fields)}")
            _check(item, fields[name].type, _join(key, name), hook)
        for name, item in fields.items():
            if item.required and name not in value:
                raise InputError(f"{_join(key, name)} is missing. Add it.")
    elif isinstance(kind, inspect.DictType) and isinstance(value, Mapping):
        for name, item in value.items():
            _check(item, kind.value_type, _join(key, name), hook)
    elif isinstance(kind, inspect.CollectionType):
        if not isinstance(value, list):
            raise InputError(f"{key} = {_shown(value)} is not a list. Write [{_shown(value)}].")
        for item in value:
            _check(item, kind.item_type, key, hook)
    elif isinstance(kind, inspect.LiteralType) and value not in kind.values:
        remedy = suggest(str(value), map(str, kind.values))
        raise InputError(f"{key} = {_shown(value)} is not on offer. {remedy}")
    elif isinstance(kind, inspect.CustomType):
        try:
            hook(kind.cls, value)
        except InputError as error:
            raise InputError(f"{key} = {_shown(value)} {error}") from None


def _join(table: str, key: str) -> str:
    return f"{table}.{key}" if table else key


def _shown(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)
