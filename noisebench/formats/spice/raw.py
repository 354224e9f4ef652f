"""What a simulator's raw file holds for us: a noise spectrum, a time record or DC curves."""

import re
from dataclasses import replace

import numpy as np

from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.exports.curves import Reading, curves, terminal_in
from noisebench.formats.exports.traces import Trace, trace_data
from noisebench.formats.iccap.terminals import Variable
from noisebench.formats.source import Source
from noisebench.formats.spice.plots import Plot, Vector, read_plots
from noisebench.formats.tables.columns import resolve
from noisebench.formats.tables.rows import Column
from noisebench.formats.text import excerpt

_TOTALS = (r"onoise_spectrum|[vi]\(onoise(_spectrum)?\)", r"inoise_spectrum|[vi]\(inoise.*")
_DEVICE_CURRENT = r"i([bcegds])\([qmjx][^)]*\)|(?:i\()?@[qmj][^[]*\[i([bcegds])\]\)?"
_SOURCE_CURRENT = r"i\(v_?(\w+)\)|v_?(\w+)#branch"


def read_raw(raw: bytes, source: Source) -> Data:
    plots = read_plots(raw, source.name, source.options.encoding)
    runs = [run for plot in plots if _kind(plot) for run in _runs(plot)]
    if not runs:
        held = ", ".join(dict.fromkeys(f'"{excerpt(plot.name)}"' for plot in plots)) or "no plot"
        raise InputError(
            f"{source.name} holds {held}, and no noise spectrum, time record or DC sweep. "
            "After `noise` in ngspice, write the spectra with `write FILE noise1.all`."
        )
    spectra = [place for place, run in enumerate(runs) if _kind(run) == "noise"]
    plot = runs[source.choose("record", (), spectra, [run.name for run in runs])]
    read = {"noise": _spectrum, "time": _time_record, "dc": _curves}[_kind(plot)]
    columns = [Column(own.name, own.values) for own in plot.vectors]
    data = resolve(columns, source) if source.names else read(plot, source)
    return data.with_header({"simulated": "true"})


def _kind(plot: Plot) -> str:
    if len(plot.vectors) < 2:
        return ""
    name, axis = plot.name.lower(), plot.vectors[0].kind
    kinds = {"noise": axis == "frequency", "time": axis == "time", "dc": name.startswith("dc tr")}
    return next((kind for kind, fits in kinds.items() if fits), "")


def _runs(plot: Plot) -> list[Plot]:
    """LTspice puts the runs of a .step end to end."""
    if _kind(plot) == "dc":
        return [plot]
    # Its sign is no part of a time.
    starts = np.flatnonzero(np.diff(np.abs(plot.vectors[0].values)) < 0) + 1
    if not 0 < len(starts) < 1000:
        return [plot]
    pieces = [np.split(vector.values, starts) for vector in plot.vectors]
    return [
        Plot(
            f"step {step + 1}",
            [replace(v, values=own[step]) for v, own in zip(plot.vectors, pieces, strict=True)],
        )
        for step in range(len(starts) + 1)
    ]


def _base_unit(vector: Vector) -> str:
    return "V" if "voltage" in vector.kind else "A" if "current" in vector.kind else ""


def _spectrum(plot: Plot, source: Source) -> Data:
    axis, *vectors = plot.vectors
    names = [vector.name for vector in vectors]
    totals = [i for total in _TOTALS for i, n in enumerate(names) if re.fullmatch(total, n.lower())]
    vector = vectors[source.choose("channel", names, totals[:1])]
    squared = "^2" in vector.kind or "^2" in plot.name
    is_noise = "density" in vector.kind or "noise" in plot.name.lower() or plot.name[:4] == "step"
    unit = _base_unit(vector) + ("2/Hz" if squared else "/rtHz") if _base_unit(vector) else ""
    trace = Trace(vector.name, unit * is_noise, vector.values, "Hz", axis.values)
    return trace_data(trace, source)


def _time_record(plot: Plot, source: Source) -> Data:
    axis, *vectors = plot.vectors
    time = np.abs(axis.values)
    if len(time) > 2 and np.ptp(np.diff(time)) > 0.3 * np.mean(np.diff(time)):
        raise InputError(
            f"{source.name}: its time steps are uneven, and a spectrum needs even ones. "
            "In ngspice, give `linearize` before `write`; otherwise export evenly spaced samples."
        )
    traces = [Trace(own.name, _base_unit(own), own.values, "s", time) for own in vectors]
    moving = [place for place, trace in enumerate(traces) if np.ptp(trace.values) > 0]
    place = source.choose("channel", [trace.name for trace in traces], moving)
    return trace_data(traces[place], source)


def _curves(plot: Plot, source: Source) -> Data:
    """Nodes and sources must be named after the terminals: v(b), and Ib(Q1) or i(vb)."""
    readings: dict[tuple[str, str], list[Reading]] = {}
    for vector in plot.vectors:
        name = vector.name.lower()
        for way, pattern in (("V", r"v\((\w+)\)"), ("I", _DEVICE_CURRENT), ("-", _SOURCE_CURRENT)):
            found = re.fullmatch(pattern, name)
            if node := terminal_in(found[found.lastindex or 0]) if found else "":
                variable = Variable("V" if way == "V" else "I", node, "ground")
                reading = Reading(vector.name, vector.values, variable)
                readings.setdefault((way, node), []).append(reading)
    kept = [own[0] for (way, _), own in readings.items() if way != "-"]
    for (way, node), own in readings.items():
        if way == "-" and node in "bcd" and ("V", node) in readings:
            kept.append(_into_terminal(own[0], readings))
    twice = any(len(own) > 1 for own in readings.values())
    if twice or {reading.variable.mode for reading in kept} != {"V", "I"}:
        raise source.refusal("terminals-unnamed")
    return curves(kept, source)


def _into_terminal(current: Reading, readings: dict[tuple[str, str], list[Reading]]) -> Reading:
    """A source may face either way. The largest current flows in where the voltage is high."""
    common = readings.get(("V", "e")) or readings.get(("V", "s"))
    voltage = readings["V", current.variable.node][0].values - (common[0].values if common else 0)
    peak = np.argmax(np.nan_to_num(np.abs(current.values)))
    inward = np.sign(current.values[peak]) == np.sign(voltage[peak])
    return (
        current if inward else replace(current, label=f"-{current.label}", values=-current.values)
    )
