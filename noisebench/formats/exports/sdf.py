"""Standard Data Format, as the HP 35670A and 35665A save it.

A file is a chain of big-endian records. A power spectrum is stored in V² peak, before the window's
correction, and with the aliased lines above the span.
"""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.formats.source import Source

_FILE, _MEASUREMENT, _DATA, _VECTOR, _CHANNEL, _SCAN, _Y = 10, 11, 12, 13, 14, 15, 17
_TIME, _LINEAR, _POWER, _DENSITY = 0, 1, 2, 44
_OTHER_KINDS = {
    3: "a cross spectrum",
    4: "a frequency response",
    5: "an autocorrelation",
    6: "a cross-correlation",
    7: "an impulse response",
    8: "a coherence",
}
_WINDOWS = {1: "hann", 2: "flattop", 3: "uniform"}
_SAMPLE_TYPES = {1: ">i2", 2: ">i4", 3: ">f4", 4: ">f8"}
_SAVE_A_SPECTRUM = "Save a power spectrum from FFT mode, with rms averaging."


@dataclass(frozen=True)
class _Record:
    raw: bytes
    source: str

    def get(self, code: str, offset: int) -> Any:
        try:
            return struct.unpack_from(f">{code}", self.raw, offset)[0]
        except struct.error:
            raise _damaged(self.source, "a record is too short") from None


def _damaged(source: str, cause: str) -> InputError:
    return InputError(f"{source} is an SDF file, but {cause}. Copy it from the analyzer again.")


def _record(raw: bytes, source: str, start: int, kind: int, index: int = 0) -> _Record:
    """The record of this kind at `start`, or the `index`th after it."""
    for _ in range(max(index, 0) + 1):
        found, size = (
            struct.unpack_from(">hl", raw, start) if 0 <= start <= len(raw) - 6 else (kind, 6)
        )
        if start + size > len(raw):
            raise _damaged(source, f"it is cut short at byte {len(raw)} of {start + size} or more")
        if start < 0 or found != kind or size < 6:
            raise _damaged(source, f"byte {start} does not start the record that it should")
        start += size
    return _Record(raw[start - size : start], source)


def read_sdf(raw: bytes, origin: Source) -> Data:
    source = origin.name
    file = _record(raw, source, 2, _FILE)
    if (revision := file.get("h", 6)) != 2:
        raise InputError(
            f"{source} is SDF revision {revision}; noisebench reads revision 2. Export it as text."
        )
    measurement = _record(raw, source, 2 + len(file.raw), _MEASUREMENT)
    trace = _record(raw, source, file.get("l", 36), _DATA)
    kind = trace.get("h", 28)
    if kind not in (_TIME, _LINEAR, _POWER, _DENSITY):
        what = _OTHER_KINDS.get(kind, f"SDF data of type {kind}")
        raise InputError(f"{source} holds {what}, not a noise spectrum. {_SAVE_A_SPECTRUM}")
    _require_one_trace(raw, file, trace)
    vector = _record(raw, source, file.get("l", 40), _VECTOR, trace.get("l", 60))
    channel = _record(raw, source, file.get("l", 44), _CHANNEL, vector.get("h", 10))
    label = channel.get("10s", 116).partition(b"\0")[0].decode("latin-1")
    if label not in ("V", "A"):
        raise InputError(
            f'{source} is in the engineering unit "{label}". Save it in V, with those units off.'
        )
    values = _values(_record(raw, source, file.get("l", 60), _Y), trace, channel)
    step, to_unit = trace.get("d", 122), channel.get("f", 138)
    if not (0 < step < 1e12 and abs(trace.get("d", 114)) < 1e12 and 0 < abs(to_unit) < 1e30):
        raise _damaged(source, "its scales are not numbers")
    x = trace.get("d", 114) + step * np.arange(len(values))
    notices = (origin.notice("analyzer-overloaded"),) if channel.get("h", 104) else ()
    if kind == _TIME:
        if np.iscomplexobj(values):
            raise InputError(f"{source} is a zoomed time record. Measure from 0 Hz.")
        columns = {"t_s": x, "v_V" if label == "V" else "i_A": values / to_unit}
        return Data(source, {}, columns, notices=notices)
    density = _density(values, trace, channel) / to_unit**2
    valid = slice(max(measurement.get("h", 24), 0), measurement.get("h", 26) + 1)
    if not len(x[valid]):
        raise _damaged(source, "it has no valid line")
    header = averaging(
        measurement.get("h", 28), measurement.get("l", 30), measurement.get("f", 34), source
    )
    if window := _WINDOWS.get(channel.get("h", 64)):
        header["window"] = window
    name = "s_v_V2_per_Hz" if label == "V" else "s_i_A2_per_Hz"
    return Data(source, header, {"f_Hz": x[valid], name: density[valid]}, notices=notices)


def averaging(mode: int, count: int, overlap_percent: float, source: str) -> dict[str, str]:
    """`averages` counts independent records, so it is left out where the file does not fix that."""
    if mode > 2:
        raise InputError(Notice("not-averaged", source=source, mode="vector or peak hold"))
    if mode == 0:
        return {"averages": "1"}
    return {"averages": str(count)} if mode == 1 and count > 0 and overlap_percent <= 50 else {}


def _require_one_trace(raw: bytes, file: _Record, trace: _Record) -> None:
    source = file.source
    scans = 1
    if file.get("h", 32) > 0 and trace.get("h", 130):
        scans = _record(raw, source, file.get("l", 52), _SCAN).get("h", 6)
    if max(file.get("h", 24), trace.get("h", 64) * trace.get("h", 66), scans) > 1:
        raise InputError(
            f"{source} holds several traces, as a waterfall or a capture does. Save one trace."
        )
    if trace.get("h", 42) != 0 or trace.get("h", 26) not in (0, 1):
        raise InputError(f"{source} has no evenly spaced lines. {_SAVE_A_SPECTRUM}")


def _values(y: _Record, trace: _Record, channel: _Record) -> Floats:
    code, is_complex = trace.get("h", 48), bool(trace.get("h", 52))
    count = min(trace.get("h", 30), trace.get("h", 32) + 1) * (1 + is_complex)
    if code not in _SAMPLE_TYPES or trace.get("h", 50) != 1 or count <= 0:
        raise _damaged(y.source, "its values are of no known type")
    try:
        stored = np.frombuffer(y.raw, _SAMPLE_TYPES[code], count, 6)
    except ValueError:
        raise _damaged(y.source, "it holds fewer values than it lists") from None
    with np.errstate(invalid="ignore"):
        values = stored.astype(float)
    if code <= 2:
        values = values * channel.get("d", 152) + channel.get("d", 160)
    return values.view(complex) if is_complex else values


def _density(values: Floats, trace: _Record, channel: _Record) -> Floats:
    """S = |y|² · narrow² / 2 / (ENBW · Δf), with y in volts peak."""
    bandwidth, wide, narrow = (channel.get("f", offset) for offset in (68, 80, 84))
    if not all(0 < factor < 1e3 for factor in (bandwidth, wide, narrow)):
        raise _damaged(trace.source, "its window has no bandwidth")
    if trace.get("h", 54) or trace.get("h", 28) == _DENSITY:
        raise InputError(
            f"{trace.source} is stored already divided by its bandwidth, a scaling that noisebench "
            "does not read. Export it as text, and name its unit."
        )
    applied = {1: narrow, 2: wide}.get(channel.get("h", 66), 1.0)
    power = np.abs(values) ** 2 if trace.get("h", 28) == _LINEAR else np.real(values)
    return np.asarray(power * (narrow / applied) ** 2 / 2 / (bandwidth * trace.get("d", 122)))
