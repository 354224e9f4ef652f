"""The 35670A's ASCII export: NAME.TXT holds y, NAME.X holds x, and NAME.HDR the settings.

The y values are in whatever unit the screen showed, and none of the files records which.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.exports.sdf import averaging
from noisebench.formats.exports.traces import Trace, trace_data, window_in
from noisebench.formats.source import Source
from noisebench.formats.tables.cells import number
from noisebench.formats.tables.lines import ONE_COLUMN, lines_of
from noisebench.formats.tables.rows import Grid
from noisebench.formats.text import read_text

_MODES = (("OFF", 0), ("VEC|PEAK|TIME", 3), ("EXP", 2), ("RMS", 1))


def is_export(path: Path, text: str) -> bool:
    one_column = re.match(r"\s*[-+]?\d\S*[ \t]*(\n|$)", text)
    partners = (".x" if path.suffix.lower() == ".txt" else ".txt", ".hdr")
    return "SDF_FILE_HDR" in text[:500] or bool(
        one_column and any(_beside(path, s) for s in partners)
    )


def read_export(source: Source) -> Data:
    """From any one of the files."""
    y, x = (_numbers(source, suffix) for suffix in (".txt", ".x"))
    text = (
        read_text(path, source.options.encoding) if (path := _beside(source.path, ".hdr")) else ""
    )
    settings = dict(reversed(re.findall(r'(?m)^[ \t]*(\S+)[ \t]+"?(.*?)[ \t"]*$', text)))
    if len(x) != len(y):
        raise InputError(f"{source.name}: {len(x)} lines of x for {len(y)} of y. Copy both again.")
    if settings.get("domain", "").startswith("TIME"):
        return Data(source.name, {}, {"t_s": x, "v_V": y})
    if not re.search("AUTO_P|LIN|PSD", kind := settings.get("dataType", "AUTO_PWR")):
        raise InputError(f"{source.name} holds {kind}, and no noise. Export a power spectrum.")
    count, overlap, lines = (
        np.nan_to_num(number(settings.get(key, "")))
        for key in ("averageNum", "pctOverlap", "window.windowBandWidth")
    )
    mode = next(
        (mode for word, mode in _MODES if re.search(word, settings.get("averageType", ""))), 2
    )
    header = averaging(mode, int(count), overlap, source.name) | {"average_type": "power"}
    header |= window_in(settings.get("window.windowType", ""))
    if lines > 0 and len(x) > 1:
        header["enbw_Hz"] = f"{lines * np.ptp(x) / (len(x) - 1):.12g}"
    data = trace_data(Trace("y", "", y, "Hz", x, header), source)
    overloaded = settings.get("overloaded", "").startswith("OVER")
    return data.with_notices(source.notice("analyzer-overloaded")) if overloaded else data


def _beside(path: Path, suffix: str) -> Path | None:
    candidates = (path.with_suffix(suffix.upper()), path.with_suffix(suffix))
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _numbers(source: Source, suffix: str) -> Floats:
    if not (path := _beside(source.path, suffix)):
        raise InputError(
            f"{source.name} is part of an analyzer's ASCII export, and {source.path.stem}"
            f"{suffix.upper()} is not beside it. Copy all the files of that name."
        )
    lines = lines_of(read_text(path, source.options.encoding), replace(source, name=str(path)))
    return Grid(lines, lines.filled(0), ONE_COLUMN, [suffix]).numbers()[0]
