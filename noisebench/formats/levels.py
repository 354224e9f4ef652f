"""From a spectrum analyzer's levels, in dBm or dBm/Hz, to a voltage density."""

import math

import numpy as np

from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.units import format_quantity
from noisebench.formats.tables.headings import LEVELS

_USUAL_IMPEDANCE = 50.0
_GAUSSIAN = math.sqrt(math.pi / math.log(16))  # its noise bandwidth over its 3 dB width: 1.064
_LOG_DEFICIT = math.exp(np.euler_gamma)  # a mean of noise in decibels is low by this: 2.51 dB


def with_voltage_density(data: Data) -> Data:
    """S_v = P·R/ENBW. What the header does not state is assumed, with a warning."""
    level = next((name for name in LEVELS if name in data.columns), None)
    if not level or "f_Hz" not in data.columns:
        return data
    assumed = []
    impedance = data.positive("impedance_ohm", _USUAL_IMPEDANCE)
    how = f"into {format_quantity(impedance, 'Ω')}"
    if "impedance_ohm" not in data.header:
        assumed.append("an input of 50 Ω (else --set impedance_ohm=…)")
    with np.errstate(all="ignore"):
        density = 1e-3 * 10 ** (data.columns[level] / 10) * impedance
        if level == "p_dBm":
            bandwidth = _noise_bandwidth(data, assumed)
            density = density / bandwidth
            ends = dict.fromkeys(format_quantity(f(bandwidth), "Hz") for f in (np.min, np.max))
            how += f" in a noise bandwidth of {' to '.join(ends)}"
    if data.switch("log_averaged", False):
        density, how = density * _LOG_DEFICIT, how + ", raised by 2.51 dB for log averaging"
    elif "log_averaged" not in data.header:
        assumed.append(
            "averaging of power (a trace averaged in decibels is 2.51 dB low: "
            "--set log_averaged=true)"
        )
    unit = "dBm" if level == "p_dBm" else "dBm/Hz"
    data = data.with_derived("s_v_V2_per_Hz", density, level, how)
    if not assumed:
        return data
    return data.with_warning(f"The levels in {unit} were converted assuming {'; '.join(assumed)}.")


def _noise_bandwidth(data: Data, assumed: list[str]) -> np.ndarray:
    # What was typed with --set beats what the file says, under either name.
    names = sorted(("enbw_Hz", "rbw_Hz"), key=lambda name: not data.is_given(name))
    name = next((name for name in names if name in data.columns or name in data.header), None)
    if not name:
        raise InputError(
            f"{data.source} holds levels, not densities, and does not say in what bandwidth. Give "
            "the analyzer's resolution bandwidth with --set rbw_Hz=…, or its noise bandwidth "
            "with --set enbw_Hz=…."
        )
    bandwidth = data.per_row(name)
    if not (bandwidth > 0).all():
        raise InputError(f"{data.source}: {name} must be above zero.")
    if name == "enbw_Hz":
        return bandwidth
    if "enbw_factor" not in data.header:
        assumed.append(
            f"a noise bandwidth of {_GAUSSIAN:.3f} times the RBW, as of a Gaussian filter "
            "(else --set enbw_factor=…)"
        )
    return bandwidth * data.positive("enbw_factor", _GAUSSIAN)
