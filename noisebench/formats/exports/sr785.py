"""What the netgpibdata scripts save from an SR785: its settings, and one or both displays."""

import re

import numpy as np

from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.exports.traces import NOISE_LINES, Trace, read_traces, trace_data, window_in
from noisebench.formats.tables.blocks import with_notes
from noisebench.formats.tables.cells import number
from noisebench.formats.tables.lines import Lines, separator_in
from noisebench.formats.tables.rows import Grid

_SPECTRUM = r"(?i)FFT \d|(Power|Linear) Spectrum|FFT User"


def read_sr785(lines: Lines) -> Data:
    rows = lines.filled(0)
    first = rows[0] if rows else len(lines.texts)
    comments = (re.fullmatch(r'"?# *([^:=]+?) *[:=] *(.*)', text) for text in lines.texts[:first])
    settings = {found[1].lower(): found[2].rstrip(" \t,;") for found in comments if found}
    units = re.findall(r"Display \d\(([^\s,;]*)\)", "\n".join(lines.texts[:first]))
    units = units or _quoted(settings, "unit")
    traces = _traces(lines, rows, units, settings)
    if lines.names:
        return with_notes(read_traces(traces, lines), lines)
    shown, views = (
        (_quoted(settings, key) + [""] * len(traces))[: len(traces)]
        for key in ("measurements", "view")
    )
    spectra = [
        place
        for place, (kind, view) in enumerate(zip(shown, views, strict=True))
        if re.match(_SPECTRUM, kind or "FFT 1") and "mag" in (view or "mag").lower()
    ]
    same = len(spectra) == 2 and (
        (shown[0] == shown[1] != "" and np.array_equal(traces[0].x, traces[1].x))  # type: ignore[arg-type]
        or np.array_equal(traces[0].values, traces[1].values)
    )
    likely = spectra[:1] if same else spectra or [0]
    place = lines.choose("channel", [trace.name for trace in traces], likely, shown)
    if place not in spectra:
        raise InputError(
            f"{lines.name}: display {place} shows {shown[place]} {views[place]}".rstrip()
            + ", which is no noise spectrum. Save the magnitude of an FFT."
        )
    return with_notes(trace_data(traces[place], lines), lines)


def _quoted(settings: dict[str, str], key: str) -> list[str]:
    text = settings.get(key, "")
    return [word for word in map(str.strip, text.split('"')) if word.strip(",;")]


def _traces(
    lines: Lines, rows: list[int], units: list[str], settings: dict[str, str]
) -> list[Trace]:
    """Displays with the same frequencies stand side by side, and others one after the other."""
    second = lines.find(r"#\s*Channel 2 Data")
    blocks = [rows] if second is None else [[i for i in rows if i < second], lines.filled(second)]
    traces: list[Trace] = []
    for block in blocks:
        separator = separator_in(lines.texts[block[0]]) if block else " "
        width = max(len(lines.cells(block[0], separator)) if block else 0, 2)
        frequency, *displays = Grid(lines, block, separator, ["display"] * width).numbers()
        for values in displays:
            place = len(traces)
            unit = units[place] if place < len(units) else ""
            header = _header(settings, lines)
            per_line = "/" not in (lines.options.unit or unit) and len(frequency) > 1
            if per_line and (window := header.get("window")) in ("hann", "uniform"):
                header["enbw_Hz"] = f"{NOISE_LINES[window] * np.median(np.diff(frequency)):.7g}"
            # The analyzer's own sign for the root of hertz seldom survives the transfer.
            unit = re.sub(r"/[^\x20-\x7e]+Hz", "/rtHz", unit)
            traces.append(Trace(f"Display {place}", unit, values, "Hz", frequency, header))
    return traces


def _header(settings: dict[str, str], lines: Lines) -> dict[str, str]:
    if re.match("vector|peak", mode := settings.get("averaging mode", "RMS").lower()):
        raise lines.refusal("not-averaged", mode=mode)
    header = window_in(settings.get("window function", "")) | {"average_type": "power"}
    count = 1.0 if mode == "none" else number(settings.get("number of averages", ""))
    return header | ({"averages": f"{count:g}"} if count >= 1 else {})
