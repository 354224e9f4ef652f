"""The reference pages, from the declarations. `python -m tests.options_page` writes them anew."""

import inspect
import itertools
import re
import typing

from msgspec import NODEFAULT, Struct, structs

from noisebench.core.measurements import MEASUREMENTS, fit_kinds, fitted_as, on_the_bench
from noisebench.core.quantities import FileName, Quantity
from noisebench.core.units import format_quantity
from noisebench.results.settings import analysis_settings, reading_settings
from tests.support import ROOT

_SETTINGS = """# Settings of a fit

You can give each setting in the header of a data file, with `--set`, from Python or in the
console's form. Your setting replaces the file's, and an empty value removes it. A setting that is
unknown, or that has no effect on any of the files, is refused.

Numbers take SI prefixes and their unit, as in `10u` or `1.6 kHz`. A setting with a profile key can
be given for a run too. `noisebench fit KIND --help` prints the same lists.

A linked table takes the first seven settings of the readers under its own name, as in
`gummel_sheet`.
"""
_KEYS = """# Profile keys

[Profiles](profiles.md) explains how to write them. `NAME` stands for a name of your choice, or for
an instrument's role.
"""
_KINDS = {str: "text", FileName: "a file", int: "a whole number", bool: "true, false"}


def table(title, rows):
    rows = [rows[0], ("---",) * len(rows[0]), *rows[1:]]
    return f"\n## {title}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows)


def settings_table(title, settings, profile_table=""):
    rows = [("Setting", "Meaning", "Takes", "Default", "Profile key")]
    for item in settings.values():
        key = f"`{profile_table}.{item.profile_key}`" if item.profile_key else ""
        rows.append((f"`{item.name}`", item.help, item.takes, item.usual, key))
    return table(title, [row if profile_table else row[:4] for row in rows]) if settings else ""


def settings_page():
    tables = (
        settings_table(f"`fit {m.fit}`", analysis_settings(m), m.name.replace("-", "_"))
        for m in map(fitted_as, fit_kinds())
    )
    return _SETTINGS + "".join(tables) + settings_table("The readers", reading_settings())


def _comment(struct, name):
    """The one after a field, or else the one above it."""
    declaring = next(c for c in struct.__mro__ if name in inspect.get_annotations(c))
    source = inspect.getsource(declaring)
    found = re.search(rf"^    {name}: .*  # (.*)|^    # (.*)\n    {name}:", source, re.M)
    return found[1] or found[2] if found else ""


def _parts(kind):
    """A type and all that it is made of."""
    return [kind, *(part for inner in typing.get_args(kind) for part in _parts(inner))]


def _takes(kind):
    if typing.get_origin(kind) is dict:
        return "a table"
    parts = _parts(kind)
    unit = next((p.unit for p in parts if inspect.isclass(p) and issubclass(p, Quantity)), "")
    if list in map(typing.get_origin, parts):
        return f"a list in {unit}" if unit else "a list"
    choices = ", ".join(str(part) for part in parts if isinstance(part, str | int))
    return choices or unit or next((_KINDS[p] for p in parts if p in _KINDS), "a number")


def _shown(value):
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    if isinstance(value, Quantity) and value.unit:
        return f"{value:g} s" if value.unit == "s" else format_quantity(value, value.unit, 5)
    if isinstance(value, float):
        return f"{value:g}"
    return "" if value in (None, {}) else str(value).lower()


def _keys(struct, prefix, options):
    for field in structs.fields(struct):
        name = prefix + field.name
        inner = [p for p in _parts(field.type) if inspect.isclass(p) and issubclass(p, Struct)]
        if inner:
            named = "" if inner[0] is field.type else "NAME."
            yield from _keys(inner[0], f"{name}.{named}", options)
            continue
        default = field.default if field.default_factory is NODEFAULT else field.default_factory()
        usual = "required" if field.required else _shown(default)
        if item := options.get(name):
            yield name, (item.help, item.takes, usual or item.usual)
        else:
            yield name, (_comment(struct, field.name), _takes(field.type), usual)


def profile_keys():
    """The meaning, the values and the default of each key, by its dotted name."""
    keys = {"extends": ("The profile that this one adds to", "text", "")}
    for measurement in map(MEASUREMENTS.get, on_the_bench()):
        own = measurement.name.replace("-", "_")
        options = {f"{own}.{o.profile_key}": o for o in analysis_settings(measurement).values()}
        found = _keys(measurement.load("plan").PROFILE, "", options)
        keys |= dict(sorted(found, key=lambda row: row[0] in options))  # the bench's own first
    return keys


def keys_page():
    tables = {}
    for name, row in profile_keys().items():
        title = f"`[{name.split('.')[0]}]`" if "." in name else "At the top"
        rows = tables.setdefault(title, [("Key", "Meaning", "Takes", "Default")])
        rows.append((f"`{name}`", *row))
    return _KEYS + "".join(itertools.starmap(table, tables.items()))


PAGES = {ROOT / "docs/options.md": settings_page, ROOT / "docs/profile-keys.md": keys_page}

if __name__ == "__main__":
    for page, text in PAGES.items():
        page.write_text(text())
