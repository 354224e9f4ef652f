"""Spectrum analyzers that write `name, value, unit` lines above each trace: R&S and Siglent.

Keysight's X series, and the noise-figure applications, use the same layout.
"""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from noisebench.core.data import Data
from noisebench.core.spellings import parse_unit
from noisebench.formats.exports.traces import Trace, read_traces, trace_data
from noisebench.formats.levels import peak_excess_dB
from noisebench.formats.tables.blocks import with_notes
from noisebench.formats.tables.cells import number
from noisebench.formats.tables.headings import squeezed
from noisebench.formats.tables.lines import Lines, is_comment, separator_in
from noisebench.formats.tables.rows import Grid
from noisebench.formats.text import excerpt

_ROW = re.compile(r'\s*"?[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?"?\s*([;,|\t ]\s*"?[-+−.\d]|$)')
_OPENS_ROWS = ("values", "tracedata", "data")
_SPELLINGS = {"yaxisunit": "yunit", "yaxisunits": "yunit", "xaxisunit": "xunit"}
_SPELLINGS |= {"xaxisunits": "xunit", "tracetype": "tracemode", "resolutionbandwidth": "rbw"}
_SPELLINGS |= {"numberofpoints": "values", "avgtype": "averagetype", "averagemode": "averagetype"}
_SPELLINGS |= dict.fromkeys(("detecttype", "detectortype", "tracedetector"), "detector")
_SPELLINGS |= {"inputimpedance": "impedance", "sweepmode": "sweeptype"}
_SPELLINGS |= dict.fromkeys(("sweeptime", "sweeptimes"), "swt")
_OF_A_TRACE = ("tracename", "tracemode", "detector", "averagetype", "yunit")
_NOISE_FIGURE = {"noisefigure": "NF", "noise": "NF", "nf": "NF", "gain": "Gain"}


@dataclass(frozen=True)
class _Section:
    """A trace's rows, and the settings in force there."""

    settings: dict[str, str]
    rows: list[int]
    column: int = 1  # of its levels
    traces: int = 1  # that share the rows

    def text(self, key: str) -> str:
        return self.settings.get(key, "")

    def word(self, key: str) -> str:
        return squeezed(self.text(key))

    def quantity(self, key: str) -> float:
        text = re.sub(r"(?i) *\b(auto|man(ual)?)$", "", self.text(key))  # Siglent's coupling
        found = re.fullmatch(r"([-+\d.,eE]+) *(\w*)", text)
        unit = parse_unit(found[2] or "Hz") if found else None
        return unit.to_si(number(found[1])) if found and unit else math.nan

    def result(self) -> str:
        """What a window of a noise-figure application shows."""
        title = self.word("window").lstrip("0123456789") or self.word("tracename")
        return _NOISE_FIGURE.get(title, "") if self.word("yunit") == "db" else ""


def read_analyzer_trace(lines: Lines) -> Data:
    if not (sections := _sections(lines)):
        raise lines.ends_before("any trace")
    if re.search("spurious|sem|spectrogram", mode := sections[0].word("mode")):
        raise lines.error(0, f'the mode "{mode}" gives no one spectrum. Export a plain trace.')
    if figures := [own for own in sections if own.result() == "NF"]:
        gains = [own for own in sections if own.result() == "Gain"]
        chosen = [_choose(own, lines) for own in (figures, gains) if own]
        traces = [replace(_trace(lines, own), name=own.result(), header={}) for own in chosen]
        if not np.array_equal(np.asarray(traces[0].x), np.asarray(traces[-1].x)):
            raise lines.error(chosen[-1].rows[0], "the gain is at other frequencies. Export again.")
        data = read_traces(traces, lines)
    else:
        trace = _trace(lines, (chosen := [_choose(sections, lines)])[0])
        if trace.x_unit == "s" and not lines.names:
            raise lines.error(chosen[0].rows[0], "a trace in zero span is no spectrum. Set a span.")
        data = read_traces([trace], lines) if lines.names else trace_data(trace, lines)
        data = data.with_origins(dict.fromkeys(trace.header, "the analyzer's settings"))
    for own in chosen:
        data = data.with_notices(*lines.check_count(own.rows, number(own.text("values"))))
    return with_notes(data, lines)


def _sections(lines: Lines) -> list[_Section]:
    found: list[tuple[dict[str, list[str]], list[int]]] = []
    settings: dict[str, list[str]] = {}
    rows: list[int] | None = None
    for index, text in enumerate(lines.texts):
        if not text.strip(' \t,;|"'):
            continue
        if rows is not None and _ROW.match(text):
            rows.append(index)
            continue
        if rows and re.match(r"\s*[-+.\d]", text):
            raise lines.error(index, f'"{excerpt(text)}" is no row of a trace. Mend the line.')
        separator = separator_in(text)
        name, *cells = lines.cells(index, ";" if separator == " " else separator) or [""]
        key = squeezed(name)
        if re.fullmatch(r"trace\d+", key) or (key == "trace" and cells):
            key, cells = "tracename", [name.rstrip(": "), *cells]
        settings[_SPELLINGS.get(key, key)] = cells
        if key in _OPENS_ROWS:
            found.append((dict(settings), rows := []))
        elif rows and not is_comment(text):
            rows = None
    return [part for stated, rows in found if rows for part in _side_by_side(lines, stated, rows)]


def _side_by_side(lines: Lines, settings: dict[str, list[str]], rows: list[int]) -> list[_Section]:
    """Where the traces share their rows, a setting of the traces has a cell for each."""
    count = len(lines.cells(rows[0], separator_in(lines.texts[rows[0]]))) - 1
    if count < 2 or len(settings.get("tracename", ())) != count:
        return [_Section({key: " ".join(cells) for key, cells in settings.items()}, rows)]
    own = {k: v for k, v in settings.items() if k in _OF_A_TRACE and len(v) == count}
    shared = {key: " ".join(cells) for key, cells in settings.items()}
    return [
        _Section(shared | {key: cells[i] for key, cells in own.items()}, rows, i + 1, count)
        for i in range(count)
    ]


def _choose(sections: list[_Section], lines: Lines) -> _Section:
    names = [section.text("tracename") or "Trace" for section in sections]
    if len(set(names)) == len(names):
        return sections[lines.choose("channel", names)]
    titles = [f"{own.text('window')} {name}" for own, name in zip(sections, names, strict=True)]
    return sections[lines.choose("channel", (), titles=titles)]


def _trace(lines: Lines, section: _Section) -> Trace:
    separator = separator_in(lines.texts[section.rows[0]])
    width = len(lines.cells(section.rows[0], separator))
    # With the auto peak detector, a row holds the highest level and then the lowest.
    if width > 1 + section.traces + ("autopeak" in section.word("detector")):
        raise lines.error(section.rows[0], f"{width} values in a row. Export one trace to a file.")
    headings = ["x", *["level"] * max(width - 1, 1)]
    columns = Grid(lines, section.rows, separator, headings).numbers()
    x, y = columns[0], columns[section.column]
    header = _detection(section)
    if (rbw := section.quantity("rbw")) > 0:
        header["rbw_Hz"] = f"{rbw:.10g}"
    if ohms := re.match(r"\D*([1-9]\d*)", section.text("impedance")):
        header["impedance_ohm"] = ohms[1]
    name = section.text("tracename") or "Trace"
    return Trace(name, section.text("yunit"), y, section.text("xunit") or "Hz", x, header)


def _detection(section: _Section) -> dict[str, str]:
    """What decides how the levels stand to the mean power of noise, for `levels` to act on."""
    mode, detector, scale = map(section.word, ("tracemode", "detector", "averagetype"))
    rbw, vbw, sweep_time = map(section.quantity, ("rbw", "vbw", "swt"))
    is_single = bool(re.match("cl|write", mode)) and not vbw < rbw
    if detector.startswith("av") and "type" in section.settings:  # R&S averages the voltage
        scale = scale or "voltage"
    elif "samp" in detector and is_single:
        scale = "none"
    elif not (detector.startswith("av") or mode.startswith("av") or vbw < rbw):
        scale = ""  # a trace that is held in view may have been averaged, or not
    header = {"trace_mode": mode, "detector": detector, "average_type": scale}
    # An FFT watches each line for a time that the file does not give.
    is_swept = section.word("sweeptype").startswith("swe") and is_single and vbw >= 3 * rbw
    if is_swept and sweep_time > 0 and re.match("pos|max|(auto)?peak", detector):
        excess = peak_excess_dB(sweep_time / len(section.rows), rbw)
        header["detector_excess_dB"] = f"{excess:.3f}"
    return header
