"""Spectrum analyzers that write `name, value, unit` lines above each trace: R&S and Siglent.

Keysight's X series, and the noise-figure applications, use the same layout.
"""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.formats.choosing import choose
from noisebench.formats.exports.lines import Lines, number, separator_in
from noisebench.formats.exports.traces import (
    Trace,
    read_traces,
    trace_data,
    with_log_averaging_undone,
)
from noisebench.formats.tables.column_units import parse_unit
from noisebench.formats.tables.columns import requested_names
from noisebench.formats.text import excerpt

_ROW = re.compile(r'\s*"?[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?"?\s*([;,|\t ]\s*"?[-+−.\d]|$)')
_OPENS_ROWS = ("values", "tracedata", "data")
_SPELLINGS = {"yaxisunit": "yunit", "yaxisunits": "yunit", "xaxisunit": "xunit"}
_SPELLINGS |= {"xaxisunits": "xunit", "tracetype": "tracemode", "resolutionbandwidth": "rbw"}
_SPELLINGS |= {"numberofpoints": "values", "avgtype": "averagetype", "averagemode": "averagetype"}
_SPELLINGS |= {"detecttype": "detector", "detectortype": "detector", "inputimpedance": "impedance"}
_NOISE_FIGURE = {"noisefigure": "nf_dB", "noise": "nf_dB", "nf": "nf_dB", "gain": "gain_dB"}
_ENVELOPE_DEFICIT = 4 / math.pi  # the mean of noise's magnitude is low by this power: 1.05 dB


@dataclass(frozen=True)
class _Setting:
    cells: list[str]
    index: int


@dataclass(frozen=True)
class _Section:
    """A trace's rows, and the settings in force there."""

    settings: dict[str, _Setting]
    rows: list[int]

    def text(self, key: str) -> str:
        return " ".join(self.settings[key].cells) if key in self.settings else ""

    def word(self, key: str) -> str:
        return _squeezed(self.text(key))

    def hertz(self, key: str) -> float:
        text = re.sub(r"(?i) *\b(auto|man(ual)?)$", "", self.text(key))  # Siglent's coupling
        found = re.fullmatch(r"([-+\d.,eE]+) *(\w*)", text)
        unit = parse_unit(found[2] or "Hz") if found else None
        return float(unit.to_si(np.array(number(found[1])))) if found and unit else math.nan


def read_analyzer_trace(lines: Lines) -> Data:
    sections = _sections(lines)
    if not sections:
        raise lines.error(len(lines.texts) - 1, "the file ends before any trace. Copy it again.")
    if re.search("spurious|sem|spectrogram", sections[0].word("mode")):
        raise lines.error(
            sections[0].settings["mode"].index,
            f'"{excerpt(sections[0].text("mode"))}" is not one spectrum. Export a plain trace.',
        )
    if any(_result(section) == "nf_dB" for section in sections):
        return lines.with_notes(_noise_figures(lines, sections))
    section = sections[choose("channel", _names(sections), lines.source, lines.overrides)]
    trace = _trace(lines, section)
    if requested_names(lines.overrides):
        return lines.with_notes(read_traces([trace], lines.source, lines.overrides))
    if trace.x_unit == "s":
        raise lines.error(section.rows[0], "a trace in zero span is no spectrum. Set a span.")
    data = trace_data(trace, lines.source, lines.overrides)
    data = replace(data, warnings=data.warnings + _check_count(lines, section))
    return lines.with_notes(_with_detection(_with_input(data, section), lines, section))


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def _sections(lines: Lines) -> list[_Section]:
    sections: list[_Section] = []
    settings: dict[str, _Setting] = {}
    rows: list[int] | None = None
    for index in lines.filled(0):
        text = lines.texts[index]
        if rows is not None and _ROW.match(text):
            rows.append(index)
            continue
        if rows and re.match(r"\s*[-+.\d]", text):
            raise lines.error(index, f'"{excerpt(text)}" is no row of a trace. Mend the line.')
        separator = re.search(r"[;,|\t]", text)
        name, *cells = lines.cells(index, separator[0] if separator else ";") or [""]
        key = _squeezed(name)
        if re.fullmatch(r"trace\d+", key) or (key == "trace" and cells):
            key, cells = "tracename", [" ".join([name.rstrip(": "), *cells])]
        settings[_SPELLINGS.get(key, key)] = _Setting(cells, index)
        if key in _OPENS_ROWS:
            sections.append(_Section(dict(settings), rows := []))
        elif rows:
            rows = None
    return [section for section in sections if section.rows]


def _names(sections: list[_Section]) -> list[str]:
    names = [section.text("tracename") or "Trace" for section in sections]
    if len(set(names)) == len(names):
        return names
    places = enumerate(zip(sections, names, strict=True), 1)
    return [f"{place}: {own.text('window')} {name}" for place, (own, name) in places]


def _trace(lines: Lines, section: _Section) -> Trace:
    first = lines.texts[section.rows[0]]
    separator = separator_in(first + "0" * first.endswith(";"))
    width = len(lines.cells(section.rows[0], separator))
    # With the auto peak detector, a row holds the highest level and then the lowest.
    if width > 2 + ("autopeak" in section.word("detector")):
        raise lines.error(section.rows[0], f"{width} values in a row. Export one trace to a file.")
    lines.check_width(section.rows, separator, max(width, 2))
    x, y = lines.table(section.rows, separator, (0, 1))
    name = section.text("tracename") or "Trace"
    return Trace(name, section.text("yunit"), y, section.text("xunit") or "Hz", x)


def _check_count(lines: Lines, section: _Section) -> tuple[str, ...]:
    return lines.check_count(section.rows, number(section.text("values")))


def _with_input(data: Data, section: _Section) -> Data:
    ohms = re.match(r"\D*(\d+)", section.text("impedance"))
    stated = {"rbw_Hz": ("rbw", section.hertz("rbw"))}
    if ohms and "impedance_ohm" not in data.header:
        stated["impedance_ohm"] = ("impedance", float(ohms[1]))
    for key, (setting, value) in stated.items():
        if value > 0:
            data = data.with_header({key: f"{value:.10g}"})
            data = data.with_origins({key: f"line {section.settings[setting].index + 1}"})
    return data


def _with_detection(data: Data, lines: Lines, section: _Section) -> Data:
    """The detector and the averaging decide how the levels stand to the mean power of noise."""
    mode, detector, scale = map(section.word, ("tracemode", "detector", "averagetype"))
    if re.search("max|min", mode):
        raise lines.error(
            section.settings["tracemode"].index,
            f'"{excerpt(section.text("tracemode"))}" keeps the extremes, which do not give the '
            "noise density. Measure again with the RMS detector.",
        )
    if re.search("peak|pos|neg|normal|^qp", detector):
        return data.with_warning(
            f'{lines.source}: the detector "{excerpt(section.text("detector"))}" shows the peaks '
            "of noise, so the density may be off by several dB. Measure with the RMS detector."
        )
    if "log_averaged" in lines.overrides or not detector:
        return data
    averaged = mode.startswith("av") or section.hertz("vbw") < section.hertz("rbw")
    if (
        "rms" in detector
        or re.match("p(owe|w)r|rms", scale)
        or ("samp" in detector and not averaged)
    ):
        return data.with_header({"log_averaged": "false"})
    if "log" in scale or "video" in scale:
        return with_log_averaging_undone(data.with_header({"log_averaged": "true"}), {})
    if "volt" in scale or (detector.startswith("av") and "type" in section.settings):
        return _raised(data).with_header({"log_averaged": "false"})
    raise lines.error(
        section.settings["detector"].index,
        "the trace is averaged, and the file does not say whether in decibels, which leaves noise "
        "2.51 dB low. Give --set log_averaged=true for video or log averaging, or false for power.",
    )


def _raised(data: Data) -> Data:
    name = next(name for name in data.columns if name != "f_Hz")
    values = data.columns[name]
    in_db = name.startswith("p_dBm")
    values = values + 10 * math.log10(_ENVELOPE_DEFICIT) if in_db else values * _ENVELOPE_DEFICIT
    return data.with_derived(name, values, name, "raised by 1.05 dB for voltage averaging")


def _result(section: _Section) -> str:
    """The column that a window of a noise-figure application gives."""
    title = section.word("window").lstrip("0123456789") or section.word("tracename")
    return _NOISE_FIGURE.get(title, "") if section.word("yunit") == "db" else ""


def _noise_figures(lines: Lines, sections: list[_Section]) -> Data:
    columns: dict[str, Floats] = {}
    origins = {}
    warnings: tuple[str, ...] = ()
    for name in ("nf_dB", "gain_dB"):
        if not (own := [section for section in sections if _result(section) == name]):
            continue
        section = own[choose("channel", _names(own), lines.source, lines.overrides)]
        trace = _trace(lines, section)
        unit = parse_unit(trace.x_unit)
        if not unit or unit.suffix != "Hz" or trace.x is None:
            raise lines.error(section.rows[0], "the trace is not over frequency. Export a sweep.")
        frequency = unit.to_si(trace.x)
        if not np.array_equal(columns.setdefault("f_Hz", frequency), frequency):
            raise lines.error(section.rows[0], "the gain is at other frequencies. Export it again.")
        columns[name], origins[name] = trace.values, f"line {section.rows[0] + 1} on"
        warnings += _check_count(lines, section)
    return Data(lines.source, {}, columns, warnings=warnings, origins=origins)
