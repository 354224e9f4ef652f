"""Reading data files. Each format is recognised by its content, and imported only when met."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.text import decode, read_bytes

# Header keys that say how to read a file, and so no longer hold once it is converted.
READING_KEYS = ("columns", "decimal", "unit", "bias", "segment", "sample_rate_Hz")

_TOUCHSTONE_SUFFIX = r"(?i)\.(s\d+p|ts)"
_TOUCHSTONE_OPTIONS = (
    r"(?im)^[ \t]*(#(?=.*\b(ma|db|ri|r)\b)([ \t]*\b([kmg]?hz|[syzhg]|ma|db|ri|r[ \t]+[\d.]+)\b){3,}"
    r"[ \t]*(!.*)?$|\[Number of Ports\])"
)


def read_file(path: Path, overrides: Mapping[str, str] | None = None) -> Data:
    """Any file that we can read, or a folder with one for each bias.

    `overrides` are the header keys given with --set.
    """
    overrides = {} if overrides is None else overrides
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return _read_folder(path, overrides)
    return _read_one(path, overrides, needs_bias=False)


def read_files(paths: Sequence[Path], overrides: Mapping[str, str], source: str) -> Data:
    """Several files as one data set."""
    from noisebench.formats.joining import join

    parts = [_read_one(path, overrides, needs_bias=len(paths) > 1) for path in paths]
    return join(parts, source).with_header(overrides)


def read_linked(data: Data, key: str) -> Data | None:
    """The table that a header key names, such as `gummel`."""
    if data.header.get(key) in data.siblings:
        return data.siblings[data.header[key]]
    path = data.linked_path(key)
    table = read_file(path) if path else None
    return table.siblings.get(key, table) if table else None  # a capture, not its spectrum


def _read_folder(folder: Path, overrides: Mapping[str, str]) -> Data:
    from noisebench.formats.joining import data_files, is_table

    files = data_files(folder)
    if any(re.fullmatch(_TOUCHSTONE_SUFFIX, path.suffix) for path in files):
        return _read_touchstone(folder, overrides)
    if not (tables := list(filter(is_table, files))):
        raise InputError(
            f"{folder} is no run folder and holds no data files. "
            f"If it holds run folders, name them: {folder}/*"
        )
    return read_files(tables, overrides, str(folder))


def _read_one(path: Path, overrides: Mapping[str, str], needs_bias: bool) -> Data:
    from noisebench.formats.series import is_series, spectrum_of
    from noisebench.formats.spectrum import complete_spectrum, with_bias_in_name

    data = replace(_parse(path, overrides), folder=path.parent).with_header(overrides)
    if is_series(data):
        data = spectrum_of(data)
    return complete_spectrum(with_bias_in_name(data, path, needs_bias))


def _parse(path: Path, overrides: Mapping[str, str]) -> Data:
    raw, source = read_bytes(path), str(path)
    if raw.startswith(b"B\0\0\x0a"):
        from noisebench.formats.instruments.sdf import parse_sdf

        return parse_sdf(raw, source)
    if raw.startswith(b"\x93NUMPY") or (raw.startswith(b"PK\3\4") and b".npy" in raw[:300]):
        from noisebench.formats.arrays import parse_arrays

        return parse_arrays(raw, source, overrides)
    text = decode(raw, source, any_code_page=True)
    head = text[:20_000]
    if "BEGIN_HEADER" in head and re.search(r"(?m)^[ \t]*BEGIN_HEADER\b", head):
        from noisebench.formats.iccap.mdm import parse_mdm

        return parse_mdm(text, source, overrides)
    if "[filetype" in head.lower() and re.search(r"(?i)\[Filetype\W+ENR\W*\]", head):
        from noisebench.formats.instruments.enr import parse_enr

        return parse_enr(text, source)
    if re.fullmatch(_TOUCHSTONE_SUFFIX, path.suffix) or re.search(_TOUCHSTONE_OPTIONS, head):
        return _read_touchstone(path, overrides)
    if path.suffix.lower() in (".txt", ".x", ".z", ".hdr"):
        from noisebench.formats.instruments.sdf_ascii import is_export, read_export

        if is_export(path, text):
            return read_export(path, overrides)
    from noisebench.formats.tables.table import parse_table

    return parse_table(text, source, overrides)


def _read_touchstone(path: Path, overrides: Mapping[str, str]) -> Data:
    from noisebench.formats.touchstone.reader import read_touchstone

    return read_touchstone(path, overrides).with_header(overrides)
