"""Current noise from whichever column a file has, raw analyzer volts included."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from noisebench.analysis.flicker.options import Options
from noisebench.analysis.flicker.referral import EARLY_VOLTAGE
from noisebench.analysis.traps.options import Options as Facts
from noisebench.core.arrays import Floats, Mask
from noisebench.core.data import Data
from noisebench.core.devices import Device
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.options import read_options, required
from noisebench.core.units import format_quantity
from noisebench.fit.constants import BOLTZMANN, thermal_voltage
from noisebench.fit.spectrum.blocks import groups

_RAW = "s_v_V2_per_Hz"
_SAME_BIAS = 0.1
_CHANNEL_VOLTAGE = 20.0  # I_d/g_ds in saturation; a low one, taken as 1σ
_USUAL_GM = 4.0  # per volt, over I_d
_REVERSE_VOLTAGE = 2.0  # I·dV/dI of a leakage; a low one, taken as 1σ
_KIT_ERROR = 0.3  # of the g_ds that a kit gives
# The most of an ordinary amplifier: V²/Hz, and its current noise over its feedback resistor's.
_VOLTAGE_NOISE, _OVER_FEEDBACK = (6e-9) ** 2, 25.0
_IDEALITY_ERROR = 0.35  # of ln n: n = 2 is taken as 2σ


@dataclass(frozen=True)
class Density:
    values: Floats
    floor: Floats  # the front end's own noise, referred likewise; zero where unknown
    at_base: bool
    notices: tuple[Notice, ...] = ()
    loading: Floats | None = None  # 1σ of ln S, where the output conductance is not given
    doubt: Notice | None = None  # that says so
    usual_floor: Floats | None = None  # see Trace


def read_density(
    data: Data,
    options: Options,
    device: Device,
    current: Floats,
    transfer: Data | None,
    kit_gds: Floats | None,
) -> Density:
    given = data.column_or(options, "floor_A2_per_Hz")
    floor = np.zeros(len(data)) if given is None else np.maximum(np.nan_to_num(given), 0)
    names = (device.density, "s_ic_A2_per_Hz") if device.family == "bjt" else (device.density,)
    for name in names:
        if name in data.columns:
            return Density(data.columns[name], floor, name == "s_ib_A2_per_Hz")
    if _RAW not in data.columns:
        raise InputError(
            f"{data.source} has no noise density: it needs a column "
            f"{' or '.join((*names, _RAW))}, and has {', '.join(data.columns)}. "
            "Rename the column, or check the header's device."
        )
    volts = data.columns[_RAW]
    if transfer:
        key = "source_resistor_ohm"
        resistor = required(data.column_or(options, key), key, data.source)
        gain = _measured_gain(data, transfer, current) * resistor
        outside = int(np.sum(np.isnan(gain) & (data.column("f_Hz") > 0)))
        notices = (Notice("transfer-too-short", rows=outside),) if outside else ()
        return Density(volts / gain**2, floor, True, notices)
    conductance, sigma, doubt = _conductance(data, options, device, current)
    if kit_gds is not None:
        better = _KIT_ERROR * kit_gds < sigma
        conductance, sigma = np.where(better, [kit_gds, _KIT_ERROR * kit_gds], [conductance, sigma])
    gain, load_noise, own_noise, ohms = _amplifier(data, options, conductance)
    floor = floor if given is not None else floor + load_noise
    usual = own_noise if given is None and not device.output else None
    with np.errstate(divide="ignore", invalid="ignore"):
        loading = 2 * sigma / (1 / ohms + conductance)
        return Density(volts / gain**2, floor, False, (), loading, doubt, usual)


def is_reversed(data: Data, device: Device) -> Mask:
    """The rows of a diode that is biased in reverse."""
    sign = data.columns.get("v_V", data.columns.get("i_A", np.ones(len(data))))
    return np.asarray((sign < 0) & (device.family == "diode"))


def _conductance(
    data: Data, options: Options, device: Device, current: Floats
) -> tuple[Floats, Floats, Notice]:
    """The device's output conductance, which takes a share of its noise; its σ, and the cause."""
    if device.family == "diode":
        return _of_junction(data, options, device, current)
    doubt = Notice("conductance-not-given", key="go_S" if device.family == "bjt" else "gds_S")
    for name in ("gds_S", "go_S"):
        if (given := data.column_or(options, name)) is not None:
            return np.abs(given), 0 * given, doubt
    if device.biasing and not device.output:  # it is linear
        if (ohms := data.column_or(options, "resistance_ohm")) is not None:
            return 1 / ohms, 0 * current, doubt
        if (volts := data.column_or(options, device.control.voltage)) is None:
            required(options.resistance_ohm, "resistance_ohm", data.source)
        else:
            return current / np.maximum(np.abs(volts), 1e-9), 0 * current, doubt
    if not device.field_effect:
        ic = data.column_or(options, "ic_A")
        return 0 * current, 0 * current if ic is None else np.abs(ic) / EARLY_VOLTAGE, doubt
    vds, gm = data.column_or(options, "vds_V"), data.column_or(options, "gm_S")
    if vds is None:
        return 0 * current, current / _CHANNEL_VOLTAGE, doubt
    whole = current / np.maximum(np.abs(vds), 1e-3)
    guess = _USUAL_GM * current
    # A long channel's, which falls to zero at saturation.
    gds = np.maximum(whole - (guess if gm is None else np.abs(gm)) / 2, 0)
    error = 0.02 * gds + 0.1 * np.minimum(gds, whole - gds)
    error += np.minimum(guess, whole) / 2 if gm is None else 0
    return gds, np.hypot(error, current / _CHANNEL_VOLTAGE), doubt


def _of_junction(
    data: Data, options: Options, device: Device, current: Floats
) -> tuple[Floats, Floats, Notice]:
    """As stated, or from the biases' own V(I), or else an ideal junction's."""
    doubt = Notice("conductance-not-given", key="r_d_ohm")
    if (ohms := data.column_or(options, "r_d_ohm")) is not None:
        return 1 / ohms, 0 * ohms, doubt
    logs = np.log(np.where(current > 0, current, np.nan))
    at, first = np.unique(np.round(logs, 1), return_index=True)
    if "v_V" in data.columns and len(first := first[np.isfinite(at)]) > 2:
        volts = np.abs(data.columns["v_V"][first])
        best, rough = (
            current / np.interp(logs, logs[first], np.gradient(volts, logs[first], edge_order=n))
            for n in (2, 1)
        )
        if np.nanmin(best) > 0:
            return best, np.abs(best - rough), doubt
    if is_reversed(data, device).any():
        return 0 * current, current / _REVERSE_VOLTAGE, doubt
    ideal = current / thermal_voltage(options.kelvin)
    return ideal, ideal * _IDEALITY_ERROR, Notice("ideality-not-given")


def _amplifier(
    data: Data, options: Options, conductance: Floats
) -> tuple[Floats, Floats | float, Floats, Floats]:
    """Volts at the analyzer for an ampere of the device's; the load's noise, and the most of an
    ordinary amplifier's; and the load's ohms."""
    stated = partial(data.column_or, options)
    thermal = 4 * BOLTZMANN * (options.ambient_K or options.kelvin)
    noise: Floats | float = 0.0
    if (nominal := stated("voltage_gain")) is not None:
        load = required(stated("load_resistor_ohm"), "load_resistor_ohm", data.source)
        gain = nominal / (1 / load + conductance)
        noise, own = thermal / load, _VOLTAGE_NOISE * (1 / load + conductance) ** 2
    else:
        sensitivity = stated("sensitivity_A_per_V")
        if (nominal := stated("gain_V_per_A") if sensitivity is None else 1 / sensitivity) is None:
            raise InputError(Notice("front-end-unknown", source=data.source))
        load = np.maximum(np.asarray(stated("input_resistance_ohm")), 1e-9)
        gain = nominal / (1 + load * conductance)
        own = _VOLTAGE_NOISE * conductance**2 + _OVER_FEEDBACK * thermal * nominal / gain**2
    frequency, top, coupling = data.column("f_Hz"), stated("bandwidth_Hz"), stated("coupling_Hz")
    low_pass = 1.0 if top is None else 1 / np.hypot(1, frequency / top)
    high_pass = 1.0 if coupling is None else frequency / np.hypot(frequency, coupling)
    return gain * low_pass * high_pass, noise, own, load


def _measured_gain(data: Data, table: Data, current: Floats) -> Floats:
    """K(f) for each row, from the sweep at its bias; NaN beyond that sweep."""
    f = table.column("f_Hz")
    in_db = "gain_dB" in table.columns
    gain = 10 ** (table.column("gain_dB") / 20) if in_db else np.abs(table.column("gain_V_per_V"))
    swept_at = table.column_or(read_options(Facts, table.header, table.source), "ib_A")
    biases = groups(np.flatnonzero(current > 0), current)
    if swept_at is None and len(biases) > 1:
        raise InputError(f"{table.source} needs a column ib_A: the gain differs from bias to bias.")
    at = np.ones(len(table)) if swept_at is None else np.abs(swept_at)
    sweeps = groups(np.flatnonzero((f > 0) & (gain > 0) & (at > 0)), at)
    result = np.full(len(data), np.nan)
    for rows in biases:
        ib = float(current[rows[0]])
        sweep = min(sweeps, key=lambda swept: abs(np.log(at[swept[0]] / ib)), default=None)
        if sweep is None or (swept_at is not None and abs(at[sweep[0]] / ib - 1) > _SAME_BIAS):
            raise InputError(
                f"{table.source} has no sweep at {format_quantity(ib, 'A')}. Add one, or remove "
                "that bias."
            )
        sweep = sweep[np.argsort(f[sweep])]
        wanted = np.log(np.maximum(data.column("f_Hz")[rows], 1e-30))
        logs = np.interp(wanted, np.log(f[sweep]), np.log(gain[sweep]), np.nan, np.nan)
        result[rows] = np.exp(logs)
    return result
