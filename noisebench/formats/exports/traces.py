"""From an instrument's channels, each with a name and a unit, to one time record or spectrum."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.formats.choosing import choose
from noisebench.formats.spectrum import density_name
from noisebench.formats.tables.column_units import Unit, parse_unit, plain
from noisebench.formats.tables.columns import name_arrays, requested_names
from noisebench.formats.tables.headings import BIASES, DENSITY_UNITS, parse_heading
from noisebench.formats.text import excerpt

_UNITS = {"s": "V, mV, A or uA", "Hz": "Vrms/rtHz, Vpk/rtHz, V2/Hz, A/rtHz, dBm/Hz, dBm or dBV"}
_WINDOWS = {"han": "hann", "flat": "flattop", "uniform": "uniform", "rect": "uniform"}
_DBU = 0.6  # V²: a milliwatt in 600 Ω


@dataclass(frozen=True)
class Trace:
    name: str
    unit: str
    values: Floats
    x_unit: str
    x: Floats | None  # None where the header has the sample rate
    header: Mapping[str, str] = field(default_factory=dict)

    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def split_unit(heading: str) -> tuple[str, str]:
    """`Input 1` and `mV`, from `Input 1 (mV)`."""
    found = re.fullmatch(r"(.*?)\s*[(\[]([^()]*(?:\([^()]*\))?)[)\]]", plain(heading[:200]))
    return (found[1], found[2]) if found else (heading, "")


def window_in(text: str) -> dict[str, str]:
    names = [name for start, name in _WINDOWS.items() if text.lower().startswith(start)]
    return {"window": names[0]} if names else {}


def along_own_axis(traces: Sequence[Trace]) -> list[Trace]:
    """A channel that is named as the time or the frequency is the axis of the others."""
    named = ((own, parse_heading(own.name)) for own in traces)
    axis, heading = next(((own, h) for own, h in named if h.name in ("t_s", "f_Hz")), (None, None))
    if axis is None or heading is None:
        return list(traces)
    unit = axis.unit or (axis.name.rpartition("_")[2] if heading.unit else f"{axis.name} (no unit)")
    return [
        replace(own, x=axis.values, x_unit=unit, header={})
        if len(own.values) == len(axis.values)
        else own
        for own in traces
        if own is not axis
    ]


def read_traces(traces: Sequence[Trace], source: str, overrides: Mapping[str, str]) -> Data:
    """The one signal among them, with any that is named as a bias beside it."""
    if not traces:
        raise InputError(f"{source} has no channel with numbers. Check that it was saved whole.")
    if names := requested_names(overrides):
        first = traces[0]
        arrays = [trace.values for trace in traces]
        _require_same_length(traces, source)
        arrays = arrays if first.x is None else [first.x, *arrays]
        return Data(source, first.header, name_arrays(arrays, names, source))
    if any(map(_shows_table, traces)):
        return _table(traces, source)
    biases = [trace for trace in traces if _bias_name(trace)]
    others = [trace for trace in traces if not _bias_name(trace)]
    currents = [trace for trace in biases if _varies(trace)]
    signals = [i for i, trace in enumerate(traces) if any(trace is t for t in others + currents)]
    usable = [i for i in signals if _is_usable(traces[i]) or not traces[i].unit]
    labels = [trace.name for trace in traces]
    trace = traces[choose("channel", labels, source, overrides, usable or signals)]
    data = trace_data(trace, source, overrides)
    beside = [bias for bias in biases if bias is not trace and not _varies(bias)]
    _require_same_length([trace, *beside], source)
    if not beside:
        return data
    columns = name_arrays([b.values for b in beside], [b.heading() for b in beside], source)
    origins = {_bias_name(bias): f'"{bias.heading()}"' for bias in beside}
    return replace(data, columns=columns | dict(data.columns)).with_origins(origins)


def _shows_table(trace: Trace) -> bool:
    """Noise figures, and curves over a swept voltage, are no one signal."""
    name = parse_heading(trace.heading()).name
    return name == "nf_dB" or (name in ("vbe_V", "vgs_V") and _changes_often(trace))


def _table(traces: Sequence[Trace], source: str) -> Data:
    _require_same_length(traces, source)
    first = traces[0]
    named = {trace.heading(): trace.values for trace in traces}
    if first.x is not None and parse_unit(first.x_unit):
        named[f"({first.x_unit})"] = first.x
    return Data(source, first.header, name_arrays(list(named.values()), list(named), source))


def trace_data(trace: Trace, source: str, overrides: Mapping[str, str]) -> Data:
    trace = replace(trace, unit=overrides.get("unit") or trace.unit)
    axis = parse_unit(trace.x_unit)
    if not axis or axis.suffix not in _UNITS:
        raise InputError(
            f'{source}: "{excerpt(trace.name)}" runs over "{excerpt(trace.x_unit)}", which is no '
            "time and no frequency. Export a time record or a spectrum, or name the columns with "
            "--set columns=…."
        )
    data = Data(source, trace.header, {})
    found = _sampled(trace) if axis.suffix == "s" else _spectral(trace, data.with_header(overrides))
    if not found:
        kind = "time record" if axis.suffix == "s" else "noise spectrum"
        cause = (
            f'is in "{excerpt(trace.unit)}", no unit of a {kind}' if trace.unit else "has no unit"
        )
        raise InputError(
            f'{source}: "{excerpt(trace.name)}" {cause}. If it is a {kind}, give its unit with '
            f"--set unit=…, such as {_UNITS[axis.suffix]}."
        )
    name, values, header = found
    columns, origins = {name: values}, {name: f'"{excerpt(trace.heading())}"'}
    if trace.x is not None:
        x_name = "t_s" if axis.suffix == "s" else "f_Hz"
        columns = {x_name: axis.to_si(trace.x)} | columns
        origins[x_name] = f"its axis in {trace.x_unit}"
    data = replace(data, columns=columns, origins=origins).with_header(header)
    data = with_log_averaging_undone(data, overrides)
    if axis.suffix == "Hz" and (gaps := int(np.isnan(values).sum())):
        return data.with_warning(f'{source}: "{excerpt(trace.name)}" lacks {gaps} of its values.')
    return data


def with_log_averaging_undone(data: Data, overrides: Mapping[str, str]) -> Data:
    """For a density. A level in dBm gets the same when it is made one."""
    name = density_name(data)
    if not name or not data.with_header(overrides).switch("log_averaged", False):
        return data
    values = data.columns[name] * np.exp(np.euler_gamma)
    return data.with_derived(name, values, name, "raised by 2.51 dB for log averaging")


Converted = tuple[str, Floats, dict[str, str]]  # a column's name, its values, and header keys


def _sampled(trace: Trace) -> Converted | None:
    unit = parse_unit(trace.unit)
    if not unit or unit.suffix not in ("V", "A"):
        return None
    name = _bias_name(trace) if unit.suffix == "A" else "v_V"
    return name or "i_A", unit.to_si(trace.values), {}


def _spectral(trace: Trace, settings: Data) -> Converted | None:
    text = re.sub(r"[\s_]", "", plain(trace.unit)).replace("Ṽ", "Vrms")
    values = trace.values
    with np.errstate(all="ignore"):
        if power := re.fullmatch(r"(?i)(dBm|dBW|W)(/Hz)?", text):
            decibels = 10 * np.log10(values) if power[1].upper() == "W" else values
            level = decibels + (0 if power[1].lower() == "dbm" else 30)
            return "p_dBm_per_Hz" if power[2] else "p_dBm", level, {}
        per_line = "/" not in text
        if text.lower() == "dbu":
            text, values = "dBV", values + 10 * np.log10(_DBU)
        if per_line:  # a level in each line is a density over one noise bandwidth
            text = re.sub(r"(?i)volts?", "V", text) + ("/Hz" if "2" in text else "/rtHz")
        unit = parse_unit(text)
        if not unit or unit.suffix not in DENSITY_UNITS:
            return None
        if not per_line:
            return _density_name(trace.name, unit), unit.to_si(values), {}
        if unit.suffix[0] != "V":
            return None
        # As a power, it gets its bandwidth where dBm do. The impedance cancels there.
        ohms = settings.positive("impedance_ohm", 50.0)
        level = 10 * np.log10(unit.to_si(values) / ohms) + 30
    return "p_dBm", level, {"impedance_ohm": f"{ohms:.17g}"}


def _density_name(label: str, unit: Unit) -> str:
    named = parse_heading(f"{label} ({unit.suffix})")
    generic = f"s_{'v' if unit.suffix[0] == 'V' else 'i'}_{unit.suffix}"
    return named.name if named.is_density else generic


def _is_usable(trace: Trace) -> bool:
    axis = parse_unit(trace.x_unit)
    if axis and axis.suffix == "Hz":
        return bool(_spectral(trace, Data("", {}, {})))
    return bool(_sampled(trace))


def _bias_name(trace: Trace) -> str:
    heading = parse_heading(trace.heading())
    return heading.name if heading.unit and heading.name in set(BIASES) - {"i_A"} else ""


def _varies(trace: Trace) -> bool:
    """A current that changes at most samples is measured, and not a bias that was set."""
    return _bias_name(trace).endswith("_A") and _changes_often(trace)


def _changes_often(trace: Trace) -> bool:
    return bool(4 * np.count_nonzero(np.diff(trace.values)) > len(trace.values))


def _require_same_length(traces: Sequence[Trace], source: str) -> None:
    if len({len(trace.values) for trace in traces}) > 1:
        raise InputError(
            f"{source}: its channels differ in length. Save them again, one to a file."
        )
