"""From a time series to its spectrum, by Welch's method. The trace stays as the table `capture`."""

import itertools
from dataclasses import replace

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.windows import effective_averages
from noisebench.formats.tables.headings import BIASES

CAPTURE = "capture"
_SIGNALS = ("v_V", "i_A", "ic_A", "id_A", "ib_A")
_FEWEST_SAMPLES = 64
_LONGEST_SEGMENT = 2**16
_SEGMENTS = 16  # end to end; half-overlapping ones are twice as many
_FIRST_LINE = 2  # removing the mean also takes power from the line next to 0 Hz


def is_series(data: Data) -> bool:
    if any(name in data.columns for name in ("f_Hz", "nf_dB", "vbe_V", "vgs_V")):
        return False
    timed = "t_s" in data.columns or len(data.columns) == 1 or "sample_rate_Hz" in data.header
    return timed and _signal(data) is not None


def spectrum_of(data: Data) -> Data:
    signal = _signal(data)
    assert signal
    time = data.columns.get("t_s")
    if time is None:
        time = np.arange(len(data)) / data.positive("sample_rate_Hz")
    biases = {n: v for n, v in data.columns.items() if n in BIASES and n != signal and _steps(v)}
    changes = np.flatnonzero(np.any([np.diff(v) != 0 for v in biases.values()], axis=0)) + 1
    parts = []
    for start, stop in itertools.pairwise([0, *(changes if biases else ()), len(data)]):
        trace = data.columns[signal][start:stop]
        frequency, density, averages = _welch(data, time[start:stop], trace)
        constants = {name: float(values[start]) for name, values in biases.items()}
        if signal in ("ib_A", "ic_A", "id_A") and abs(trace.mean()) > 10 * trace.std():
            constants[signal] = float(trace.mean())  # DC coupled, so it shows its own bias
        constants["averages"] = averages
        part = {name: np.full(len(frequency), value) for name, value in constants.items()}
        parts.append(part | {"f_Hz": frequency, _density_name(signal, data): density})
    shared = [name for name in parts[0] if all(name in part for part in parts)]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in shared}
    header = {"window": "hann", CAPTURE: CAPTURE}
    if np.ptp(columns["averages"]) == 0:
        header["averages"] = f"{columns.pop('averages')[0]:.4g}"
    trace_name = "v_V" if signal == "v_V" else "i_A"
    capture = replace(data, columns={**biases, "t_s": time, trace_name: data.columns[signal]})
    return replace(data, columns=columns, siblings={CAPTURE: capture}).with_header(header)


def _signal(data: Data) -> str | None:
    present = [name for name in _SIGNALS if name in data.columns]
    return next(
        (n for n in present if not _steps(data.columns[n])), present[0] if present else None
    )


def _steps(values: Floats) -> bool:
    """True of a bias, which holds each value for many samples and never comes back to it."""
    changes = int(np.count_nonzero(np.diff(values)))
    return changes * _FEWEST_SAMPLES < len(values) and changes < len(np.unique(values))


def _density_name(signal: str, data: Data) -> str:
    if signal == "v_V":
        return "s_v_V2_per_Hz"
    if signal != "i_A":
        return f"s_{signal[:2]}_A2_per_Hz"
    is_mos = "id_A" in data.columns or "id_A" in data.header
    return (
        "s_id_A2_per_Hz" if is_mos or "mos" in data.header.get("device", "") else "s_ic_A2_per_Hz"
    )


def _welch(data: Data, time: Floats, trace: Floats) -> tuple[Floats, Floats, float]:
    """Frequency, one-sided density, and the number of independent averages that it is worth."""
    if len(trace) < _FEWEST_SAMPLES:
        raise InputError(
            f"{data.source}: {len(trace)} samples are too few for a spectrum. "
            f"Record {_FEWEST_SAMPLES} or more."
        )
    if not (finite := np.isfinite(trace) & np.isfinite(time)).all():
        raise InputError(
            f"{data.source}: sample {np.argmin(finite) + 1} has no value, and a spectrum needs "
            "an unbroken record. Cut the file there."
        )
    rate = _sample_rate(time, data.source)
    usual = np.clip(2 ** int(np.log2(len(trace) / _SEGMENTS)), 32, _LONGEST_SEGMENT)
    length = 2 * int(data.positive("segment", float(usual)) / 2)
    if not 16 <= length <= len(trace):
        raise InputError(f"{data.source}: segment must be from 16 to {len(trace)} samples.")

    from scipy.signal import welch

    frequency, density = welch(trace, rate, "hann", length)
    count = (len(trace) - length) // (length // 2) + 1
    averages = effective_averages(count, overlap=0.5)
    return frequency[_FIRST_LINE:-1], density[_FIRST_LINE:-1], averages


def _sample_rate(time: Floats, source: str) -> float:
    duration = float(time[-1] - time[0])
    step = duration / (len(time) - 1)
    error = np.abs(time - np.linspace(time[0], time[-1], len(time)))
    # Times are often printed to six digits. A lost sample shows as half a step or more.
    if not step > 0 or error.max() > max(0.3 * step, 1e-5 * duration):
        sample = int(np.argmax(np.abs(np.diff(time) - step))) + 2
        raise InputError(
            f"{source}: the times are not evenly spaced, least so at sample {sample} "
            f"({time[sample - 1]:g} s). Cut the file at the gap; if the times are only rounded, "
            "leave them out with --set columns=-,v_V and give --set sample_rate_Hz=…."
        )
    return 1 / step
