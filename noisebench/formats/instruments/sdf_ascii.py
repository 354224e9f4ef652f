"""The 35670A's ASCII export: NAME.TXT holds y, NAME.X holds x, and NAME.HDR the settings.

The y values are in whatever unit the screen showed, and none of the files records which.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.instruments.sdf import averaging
from noisebench.formats.tables.column_units import parse_unit, plain
from noisebench.formats.tables.table import parse_table
from noisebench.formats.text import read_text

COMPANIONS = (".x", ".z", ".hdr")
_WINDOWS = {"HANN": "hann", "FLAT": "flattop", "UNIF": "uniform"}
_UNITS = "Vrms, Vpk, Vrms2, dBVrms, Vrms/rtHz, Vrms2/Hz or dBVrms/rtHz"


def is_export(path: Path, text: str) -> bool:
    if "SDF_FILE_HDR" in text[:500]:
        return True
    suffix = path.suffix.lower()
    one_column = re.match(r"\s*[-+]?\d\S*[ \t]*(\n|$)", text)
    partner = ".x" if suffix == ".txt" else ".txt" if suffix in COMPANIONS else None
    return bool(one_column and partner and (_beside(path, partner) or _beside(path, ".hdr")))


def read_export(path: Path, overrides: Mapping[str, str]) -> Data:
    """`path` is any one of the files."""
    y_path, x_path = (_required(path, suffix) for suffix in (".txt", ".x"))
    source = str(y_path)
    settings = _settings(_beside(path, ".hdr"))
    kind = settings.get("dataType", "AUTO_PWR")
    is_time = settings.get("domain", "").startswith("TIME")
    if not is_time and not re.search("AUTO_P|LIN|PSD", kind):
        raise InputError(f"{source} holds {kind}, not a noise spectrum. Export a power spectrum.")
    x, y = _numbers(x_path), _numbers(y_path)
    if len(x) != len(y):
        short = y_path if len(y) < len(x) else x_path
        raise InputError(
            f"{short}, line {min(len(x), len(y))}: the file is cut short; its partner has "
            f"{max(len(x), len(y))} lines. Copy both again."
        )
    if is_time:
        return Data(source, {}, {"t_s": x, "v_V": y})
    warnings = []
    if settings.get("overloaded", "NOT").startswith("OVER"):
        warnings.append(f"{source}: the analyzer was overloaded.")
    header = _averaging(settings, source)
    if window := _WINDOWS.get(settings.get("window.windowType", "")[:4]):
        header["window"] = window
    columns = {"f_Hz": x, **_density(x, y, settings, source, overrides)}
    return Data(source, header, columns, warnings=tuple(warnings))


def _beside(path: Path, suffix: str) -> Path | None:
    candidates = (path.with_suffix(suffix.upper()), path.with_suffix(suffix))
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _required(path: Path, suffix: str) -> Path:
    found = path if path.suffix.lower() == suffix else _beside(path, suffix)
    if not found:
        raise InputError(
            f"{path} is part of an analyzer's ASCII export, and {path.stem}{suffix.upper()} is "
            "not beside it. Copy all the files of that name."
        )
    return found


def _text(path: Path) -> str:
    return read_text(path, any_code_page=True)


def _numbers(path: Path) -> Floats:
    return parse_table(_text(path), str(path), {"columns": "value"}).column("value")


def _settings(path: Path | None) -> dict[str, str]:
    settings: dict[str, str] = {}
    for line in _text(path).split("\n") if path else ():
        if len(words := line.split(None, 1)) == 2:
            settings.setdefault(words[0], words[1].strip(' \t"'))
    return settings


def _setting(settings: dict[str, str], key: str) -> float:
    try:
        value = float(settings.get(key, "0"))
    except ValueError:
        return 0.0
    return value if np.isfinite(value) else 0.0


def _averaging(settings: dict[str, str], source: str) -> dict[str, str]:
    name = settings.get("averageType", "")
    modes = (("OFF", 0), ("VEC|PEAK|TIME", 3), ("EXP", 2), ("RMS", 1))
    mode = next((mode for pattern, mode in modes if re.search(pattern, name)), 2)
    count, overlap = (_setting(settings, key) for key in ("averageNum", "pctOverlap"))
    return averaging(mode, int(count), overlap, source)


def _density(
    x: Floats, y: Floats, settings: dict[str, str], source: str, overrides: Mapping[str, str]
) -> dict[str, Floats]:
    text = plain(overrides.get("unit", ""))
    per_line = "/" not in text and "per" not in text
    # A level in each line is a density over one noise bandwidth.
    unit = parse_unit(text + ("/Hz" if "2" in text else "/rtHz") if per_line else text)
    if not unit or not unit.suffix.endswith("2_per_Hz"):
        cause = (
            f'"{text}" is no unit of a spectrum'
            if text
            else ("the export does not record the unit that the analyzer's screen showed")
        )
        raise InputError(f"{source}: {cause}. Give it with --set unit=…, one of {_UNITS}.")
    bandwidth = 1.0
    if per_line:
        bandwidth = (
            _setting(settings, "window.windowBandWidth") * float(np.ptp(x)) / max(len(x) - 1, 1)
        )
        if not bandwidth > 0:
            raise InputError(
                f"{source}: a level in {text} needs the window's bandwidth from the .HDR file. "
                "Copy that file too."
            )
    return {f"s_{'v' if unit.suffix[0] == 'V' else 'i'}_{unit.suffix}": unit.to_si(y) / bandwidth}
