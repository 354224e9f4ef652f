"""From a time series to its spectrum, by Welch's method. The trace stays as the table `capture`."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data, stacked
from noisebench.core.devices import DEVICES, DIODE, NMOS, NPN
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.options import required
from noisebench.core.windows import effective_averages
from noisebench.fit.welch import mean_periodogram
from noisebench.formats.options import Scales
from noisebench.formats.sampling import EvenSamples, evenly_sampled
from noisebench.formats.signals import (
    FEWEST_SAMPLES,
    bias_steps,
    candidates,
    choose_signal,
    is_dc_coupled,
)
from noisebench.formats.tables.headings import BIASES

CAPTURE = "capture"
_SWEPT = ("vbe_V", "vce_V", "vgs_V", "vds_V", "vg_V", "vd_V", "vb_V", "vc_V")
_OWN_BIAS = {f"s_{name}_A2_per_Hz": f"{name}_A" for name in ("i", "ib", "ic", "id")}
_UNNAMED = "s_ic_A2_per_Hz"  # a current of which nothing more is said is a transistor's output
_LONGEST_SEGMENT = 2**16
_MANY_REPEATED = 0.02
_RECORD_BIASES = ("ib_A", "ic_A", "id_A", "vgs_V", "vds_V", "vbe_V", "vce_V")
_SEGMENTS = 16  # end to end; half-overlapping ones are twice as many
_UNBENT = 0.125  # of the rate: above it, an aperture, a filter or aliases bend the spectrum
_FIRST_LINE = 2  # removing the mean also takes power from the line next to 0 Hz


def is_series(data: Data) -> bool:
    if any(name in data.columns for name in ("f_Hz", "nf_dB")):
        return False
    timed = "t_s" in data.columns or len(data.columns) == 1 or "sample_rate_Hz" in data.header
    if not timed or not (candidates(data) or "signal" in data.header):
        return False
    # A sweep with time stamps is no record of noise.
    return all(bias_steps(n, data.columns[n]) is not None for n in _SWEPT if n in data.columns)


def with_times(data: Data, options: Scales) -> Data:
    rate = required(options.sample_rate_Hz, "sample_rate_Hz", data.source)
    time = np.arange(len(data), dtype=float)
    time /= rate
    return replace(data, columns={"t_s": time, **data.columns})


def spectrum_of(data: Data, options: Scales) -> Data:
    signal, notices = choose_signal(data, options.signal)
    data = data.with_notices(*notices)
    try:
        return _spectrum_of(data, signal, options) if signal else data
    except InputError as error:
        if options.signal or not data.columns.keys() & {"vbe_V", "vgs_V"}:
            raise
        return data.with_notices(Notice("no-spectrum", cause=error.notice))  # a log of drift?


def _spectrum_of(data: Data, signal: str, options: Scales) -> Data:
    time = (data if "t_s" in data.columns else with_times(data, options)).columns["t_s"]
    beside = (n for n in data.columns if n in (*BIASES, "v_V", *_SWEPT) and n != signal)
    steps = {n: own for n in beside if (own := bias_steps(n, data.columns[n])) is not None}
    changes = np.flatnonzero(np.any(list(steps.values()), axis=0)) + 1 if steps else ()
    density_name = _density_name(signal, data)
    own_bias = _OWN_BIAS.get(density_name) if signal != "i_A" or density_name != _UNNAMED else None
    parts, notices = [], list(data.notices)
    for start, stop in itertools.pairwise([0, *changes, len(data)]):
        trace = data.columns[signal][start:stop]
        even = _samples(time[start:stop], trace, data.source)
        frequency, density, averages = _welch(even, options.segment, data.source)
        if even.repeated > _MANY_REPEATED:
            notices.append(Notice("uneven-clock", source=data.source, share=even.repeated))
        constants = {name: _level(data.columns[name][start:stop]) for name in steps}
        if own_bias and own_bias not in constants and is_dc_coupled(trace):
            constants[own_bias] = float(trace.mean())
        constants["averages"] = averages
        part = {name: np.full(len(frequency), value) for name, value in constants.items()}
        parts.append(part | {"f_Hz": frequency, density_name: density})
    columns = stacked(parts)
    header = {"window": "hann", CAPTURE: CAPTURE}
    if "f_max_Hz" not in data.header:
        header["f_max_Hz"] = f"{2 * _UNBENT * columns['f_Hz'].max():.3g}"
    if np.ptp(columns["averages"]) == 0:
        header["averages"] = f"{columns.pop('averages')[0]:.4g}"
    trace_name = "v_V" if signal.endswith("_V") else "i_A"
    biases = {name: data.columns[name] for name in steps if name not in ("v_V", "i_A")}
    capture = replace(data, columns={**biases, "t_s": time, trace_name: data.columns[signal]})
    spectrum = replace(data, columns=columns, siblings={CAPTURE: capture}, notices=(*notices,))
    spectrum = spectrum.with_header(header)
    return spectrum.with_origins(_origins(data, signal, density_name, own_bias, list(steps)))


def _level(values: Floats) -> float:
    return float(values.mean() if np.ptp(values) else values[0])


def _origins(
    data: Data, signal: str, density: str, own_bias: str | None, held: list[str]
) -> dict[str, str]:
    def named(name: str) -> str:
        return data.origins.get(name, name)

    origins = dict.fromkeys(("window", "averages"), "Welch's method")
    origins |= {density: f"the samples of {named(signal)}"}
    origins["f_Hz"] = named("t_s") if "t_s" in data.columns else "the sample rate"
    if own_bias and own_bias not in held:
        origins[own_bias] = "their mean"
    unused = [named(name) for name in data.columns if name not in ("t_s", signal, *held)]
    if unused:
        origins["left out"] = ", ".join(filter(None, [data.origins.get("left out"), *unused]))
    return origins


def _density_name(signal: str, data: Data) -> str:
    if signal.endswith("_V"):
        return "s_v_V2_per_Hz"
    if signal in ("ib_A", "ic_A", "id_A"):
        return f"s_{signal[:2]}_A2_per_Hz"
    names, device = {*data.columns, *data.header}, DEVICES.get(data.header.get("device", ""))
    for own in (device, NMOS, NPN):
        if own and (own is device or any(names & {t.voltage, t.current} for t in own.terminals)):
            return f"s_{own.terminals[-1].current[:-2]}_A2_per_Hz"
    return DIODE.density if "v_V" in data.columns else _UNNAMED


def _samples(time: Floats, trace: Floats, source: str) -> EvenSamples:
    if len(trace) < FEWEST_SAMPLES:
        raise InputError(
            f"{source}: {len(trace)} samples are too few for a spectrum. "
            f"Record {FEWEST_SAMPLES} or more."
        )
    if not (finite := np.isfinite(trace) & np.isfinite(time)).all():
        raise InputError(
            f"{source}: sample {np.argmin(finite) + 1} has no value, and a spectrum needs "
            "an unbroken record. Cut the file there."
        )
    return evenly_sampled(time, trace, source)


def _welch(even: EvenSamples, segment: int | None, source: str) -> tuple[Floats, Floats, float]:
    """Frequency, one-sided density, and the number of independent averages that it is worth."""
    samples = len(even.values)
    usual = int(np.clip(2 ** int(np.log2(samples / _SEGMENTS)), 32, _LONGEST_SEGMENT))
    if 2 * (hop := (segment or usual) // 2) > samples:
        raise InputError(f"{source}: segment must be from 16 to {samples} samples.")
    density = mean_periodogram(even.values, 2 * hop, even.interval)
    frequency = np.arange(hop + 1.0) / (2 * hop * even.interval)
    averages = effective_averages(samples // hop - 1, overlap=0.5)
    return frequency[_FIRST_LINE:-1], density[_FIRST_LINE:-1], averages


def joined_captures(parts: Sequence[Data], header: Mapping[str, str], source: str) -> Data | None:
    """The traces of several files, each with its bias. None if volts are mixed with amperes."""
    traces = [part.siblings[CAPTURE] for part in parts]
    if len({"v_V" in trace.columns for trace in traces}) > 1:
        return None
    tables, count = [], 0
    for part, trace in zip(parts, traces, strict=True):
        stated = [name for name in _RECORD_BIASES if name in part.columns or name in part.header]
        own = {name: np.full(len(trace), part.per_row(name)[0]) for name in stated}
        steps = [bias_steps(n, trace.columns[n]) for n in _RECORD_BIASES if n in trace.columns]
        moves = np.any([np.zeros(len(trace) - 1), *(s for s in steps if s is not None)], axis=0)
        record = count + 1.0 + np.concatenate([[0], np.cumsum(moves)])
        tables.append({**own, **trace.columns, "record": record})
        count = int(record[-1])
    return Data(source, header, stacked(tables), parts[0].folder)
