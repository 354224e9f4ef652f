"""From what an analyzer shows to the mean power of noise, as a density."""

import math
import re

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.formats.options import Scales
from noisebench.formats.tables.headings import LEVELS, VOLT_LEVEL

USUAL_IMPEDANCE = 50.0
_DETECTION = ("detector", "trace_mode", "average_type", "detector_excess_dB")  # header keys
_GAUSSIAN = math.sqrt(math.pi / math.log(16))  # its noise bandwidth over its 3 dB width: 1.064
_LOG_EXCESS = -10 * np.euler_gamma / math.log(10)  # of a mean of noise in decibels: -2.51 dB
_ENVELOPE_EXCESS = 10 * math.log10(math.pi / 4)  # of a mean of its magnitude: -1.05 dB


def as_mean_power(data: Data, name: str, scales: Scales) -> Data:
    """The column `name`, without what the detector and the averaging did to it."""
    if name == VOLT_LEVEL and _is_plain_fft(data, scales):
        return data.with_notices(Notice("power-averaging-assumed", source=data.source))
    if excess := _excess_dB(data, name, scales):
        values = data.columns[name]
        values = values - excess if "dBm" in name else values / 10 ** (excess / 10)
        data = data.with_derived(name, values, name, f"corrected by {-excess:+.2f} dB")
        data = data.with_notices(Notice("level-corrected", source=data.source, by_dB=-excess))
    return data.without(_DETECTION)


def _excess_dB(data: Data, name: str, scales: Scales) -> float:
    is_level = name in LEVELS
    detector, mode, scale = (data.header.get(key, "").lower() for key in _DETECTION[:3])
    if re.search("max|min|hold", mode):
        raise InputError(Notice("not-averaged", source=data.source, mode=mode))
    if scales.detector_excess_dB is not None:
        return scales.detector_excess_dB
    if re.search("peak|^(pos|neg|normal|qp)", detector):
        raise InputError(Notice("peak-detector", source=data.source, detector=detector))
    # A density under this key in its header has been converted, and so corrected.
    in_doubt = is_level or ("log_averaged" in data.given and not _is_mean_power(data, name))
    if in_doubt and scales.log_averaged is not None:
        return _LOG_EXCESS if scales.log_averaged else 0.0
    if "rms" in detector or re.match("p(owe|w)r|rms|none", scale):
        return 0.0
    if re.search("log|video|db|volt", scale):
        return _ENVELOPE_EXCESS if "volt" in scale else _LOG_EXCESS
    if is_level or re.match("samp|av", detector):
        raise InputError(Notice("averaging-unknown", source=data.source))
    return 0.0


def _is_plain_fft(data: Data, scales: Scales) -> bool:
    """A bare table of volts with a noise bandwidth is an FFT analyzer's, which averages power."""
    stated = {*data.header, *data.columns, *data.origins}
    is_bare = not stated & {*_DETECTION, "format"}
    return is_bare and "enbw_Hz" in stated and scales.log_averaged is None


def _is_mean_power(data: Data, name: str) -> bool:
    """True of a time record's spectrum, and of a run's: our own column, with its averages."""
    is_ours = name not in data.origins and "detector" not in data.header
    return bool(data.siblings) or (is_ours and "averages" in {*data.columns, *data.header})


def peak_excess_dB(dwell: float, rbw: float) -> float:
    """The mean of noise's highest power within `dwell` seconds behind a Gaussian filter.

    By Rice, the power rises through x times its mean 1.505·RBW·√x·exp(−x) times a second.
    """
    x = np.linspace(1e-9, 40, 4001)
    below = -np.expm1(-x)
    stays_below = below * np.exp(-1.505 * rbw * dwell * np.sqrt(x) * np.exp(-x) / below)
    return 10 * math.log10(np.trapezoid(1 - stays_below, x))


def with_voltage_density(data: Data, level: str, scales: Scales) -> Data:
    """S_v = P·R/ENBW, or V²/ENBW."""
    density, how = data.columns[level], ""
    if level != VOLT_LEVEL:
        impedance = scales.impedance_ohm or USUAL_IMPEDANCE
        how = f"into {format_quantity(impedance, 'Ω')}"
        if not scales.impedance_ohm:
            data = data.with_notices(Notice("impedance-assumed"))
        with np.errstate(all="ignore"):
            density = 1e-3 * 10 ** (density / 10) * impedance
    if level != "p_dBm_per_Hz":
        name, bandwidth = _bandwidth(data)
        if name == "rbw_Hz":
            bandwidth = bandwidth * (scales.enbw_factor or _GAUSSIAN)
            data = data if scales.enbw_factor else data.with_notices(Notice("filter-assumed"))
        density = density / bandwidth
        ends = dict.fromkeys(format_quantity(f(bandwidth), "Hz") for f in (np.min, np.max))
        how += f" in a noise bandwidth of {' to '.join(ends)}"
    return data.with_derived("s_v_V2_per_Hz", density, level, how.strip())


def _bandwidth(data: Data) -> tuple[str, Floats]:
    """What the user set beats what the file says, under either name."""
    for name in sorted(("enbw_Hz", "rbw_Hz"), key=lambda name: name not in data.given):
        if ((bandwidth := data.per_row(name, 0.0)) > 0).all():
            return name, bandwidth
    raise InputError(Notice("bandwidth-unknown", source=data.source))
