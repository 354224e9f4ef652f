"""From a table of raw spectra to one joined, masked and referred spectrum for each bias."""

import math
from dataclasses import dataclass, replace

import numpy as np

from noisebench.analysis.flicker.densities import Density, is_reversed, read_density
from noisebench.analysis.flicker.options import Options
from noisebench.analysis.flicker.referral import GummelPlots, referred
from noisebench.analysis.flicker.traces import Trace, curve_labels
from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.devices import Device
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.core.windows import FIRST_BIN
from noisebench.fit.constants import CHARGE
from noisebench.fit.flicker.background import subtracted_floor
from noisebench.fit.flicker.joint import JointFit
from noisebench.fit.spectrum import blocks
from noisebench.fit.spectrum.joining import join_biases
from noisebench.fit.spectrum.lines import is_linear
from noisebench.fit.spectrum.peaks import Peak, find_notch
from noisebench.fit.spectrum.pickup import find_pickup
from noisebench.fit.spectrum.skirts import Skirts

_CONDITIONS = ("gm_S", "gds_S", "temperature_K", "resistance_ohm")
_SETTINGS = {"gain_V_per_A", "source_resistor_ohm"}  # where they are columns
_SIZE = ("width_m", "length_m")
_MOST_FORWARD = 1.0  # volts on a junction gate: more is the magnitude of a reverse bias
_LEAST_BINS = 5
_MANY_NEGATIVE = 3  # bins: fewer are flaws of the file, and no sign of a floor taken off
_USUAL_AVERAGES = 16
_FEW_BINS = 16
_COLD, _SHORT_CHANNEL = 200.0, 100e-9  # kelvin and metres
_AVALANCHE = 1e4  # times shot noise: its gain, by its excess noise factor
_MOST_NAMED = 8  # with a current that drifts, every row is a bias
_DROP_REACH = 0.06  # a current typed with two digits still finds its bias


@dataclass(frozen=True)
class Spectra:
    traces: list[Trace]  # by rising current
    dropped: list[float]
    correlation: float
    mains: float | None
    notices: list[Notice]


def read_spectra(
    data: Data,
    options: Options,
    device: Device,
    gummel: GummelPlots,
    transfer: Data | None,
    kit_gds: Floats | None = None,
) -> Spectra:
    """`kit_gds` is each row's g_ds by the user's model, and NaN where that gives none."""
    frequency = data.column("f_Hz")
    if (signed := data.column_or(options, device.current)) is None:
        raise InputError(Notice("bias-not-given", source=data.source, key=device.current))
    currents = np.abs(signed)
    density = read_density(data, options, device, currents, transfer, kit_gds)
    averages, notices = data.column_or(options, "averages"), list(density.notices)
    usable = np.ones(len(data), bool)
    for values in (frequency, currents, *([] if averages is None else [averages])):
        usable &= np.isfinite(values) & (values > 0)
    usable &= np.isfinite(density.values)
    subtracted = int(np.sum(density.values[usable] < 0)) >= _MANY_NEGATIVE
    usable &= subtracted | (density.values > 0)
    if bad := int(np.sum(~usable & (frequency != 0))):
        notices.append(Notice("unusable-rows", rows=bad))
    if averages is None:
        notices.append(Notice("flicker-averages-estimated"))

    output = device.output
    names = (
        *_CONDITIONS,
        *(data.columns.keys() & _SETTINGS),
        device.control.voltage,
        *((output.voltage, output.current) if output else ()),
    )
    known = {key: np.abs(v) for key in names if (v := data.column_or(options, key)) is not None}
    if (gate := device.control.voltage if device.field_effect else "") in known:
        known[gate] = _gate_voltages(data, options, device)
    if "sensitivity_A_per_V" in data.columns:  # the gain tells the ranges apart
        known["gain_V_per_A"] = 1 / data.columns["sensitivity_A_per_V"]
    supply = known.get(output.voltage) if output else None
    keys = [currents] if supply is None else [currents, supply]
    devices = _devices(data, options) if device.family == "mos" else {}
    keys = [data.columns["bias"]] if "bias" in data.columns else keys
    biases, short = list[blocks.Rows](), list[blocks.Rows]()
    for rows in blocks.groups(np.flatnonzero(usable), *keys, *devices.values()):
        own = np.unique(frequency[rows])
        enough = len(own) >= _LEAST_BINS + FIRST_BIN * is_linear(own)
        (biases if enough else short).append(rows)
    notices += [Notice("too-few-bins", bias_A=currents[rows[0]]) for rows in short[:_MOST_NAMED]]
    window = blocks.window_of(options.window, frequency[biases[0]] if biases else frequency[:0])
    span, gain = data.columns.get("span_Hz"), known.get("gain_V_per_A")
    if subtracted:
        density = _with_floor_back(density, frequency, averages, biases)
        notices.append(Notice("floor-put-back"))
    bins = blocks.Bins(frequency, density.values, density.floor, averages, span, gain)
    joined, mains = join_biases(bins, biases, window.leakage_bins, window.correlation)

    traces, reverse = [], is_reversed(data, device)
    errors = data.column_or(options, "density_error")
    for rows, (block, overlaps) in zip(biases, joined, strict=True):
        weights = None if averages is None else averages[rows]
        means = {key: float(np.average(v[rows], weights=weights)) for key, v in known.items()}
        conditions = {
            key: value
            for key, value in means.items()
            if math.isfinite(value) and (value or key == gate)
        }
        current = float(f"{np.average(currents[rows], weights=weights):.12g}")
        used = ~block.masked & (block.frequency >= options.f_min_Hz)
        used &= block.frequency <= (options.f_max_Hz or math.inf)
        stated = {key: float(f"{values[rows[0]]:.9g}") for key, values in devices.items()}
        size = (stated["width_m"], stated["length_m"]) if stated.keys() >= {*_SIZE} else None
        volts = conditions.get(output.voltage) if output else None
        trace = Trace(current, conditions, block, used, tuple(overlaps), size=size, rows=rows)
        trace = replace(trace, supply=volts and float(f"{volts:.2g}"), floor_put_back=subtracted)
        if density.doubt and density.loading is not None:
            trace = trace.doubting(density.doubt, float(density.loading[rows].mean()))
        if density.usual_floor is not None:
            trace = replace(trace, usual_floor=float(density.usual_floor[rows].mean()))
        if errors is not None:
            trace = trace.doubting(
                Notice("density-unsure"), float(np.nan_to_num(errors[rows]).mean())
            )
        trace = replace(trace, most_white=_most_white(trace, device, reverse[rows[0]]))
        traces.append(replace(trace, body=stated.get("vbs_V", 0.0)))
    traces.sort(key=lambda t: (float(f"{t.current:.2e}"), t.supply or 0, t.current))
    dropped = _dropped(data.source, traces, options)
    notices += [Notice("bias-dropped", bias_A=current) for current in dropped]
    traces = [trace for trace in traces if trace.current not in dropped]
    sparse = [trace.current for trace in traces if trace.used.sum() < _LEAST_BINS]
    notices += [Notice("too-few-clean-bins", bias_A=current) for current in sparse]
    if not (traces := [trace for trace in traces if trace.used.sum() >= _LEAST_BINS]):
        raise InputError(Notice("no-bias-left", source=data.source))
    if notch := find_notch(_clean(traces), window.correlation):
        traces = [_without(trace, notch) for trace in traces]
        notices.append(Notice("flicker-notch", f_Hz=notch.centre))
    for found in find_pickup(_clean(traces), window.correlation, _LEAST_BINS):
        traces = [_without(trace, found) for trace in traces]
        if isinstance(found, Skirts):
            notices.append(Notice("flicker-mains-skirts", mains_Hz=(mains := found.mains)))
        else:
            notices.append(Notice("flicker-peak", f_Hz=found.centre))
    if averages is None and max(trace.used.sum() for trace in traces) < _FEW_BINS:
        traces = _with_own_scatter(traces, window.correlation)
    if device.family == "bjt":
        traces = [
            referred(t, traces, options, gummel, density.at_base, data.source) for t in traces
        ]
        if options.referral == "dc-beta" and not density.at_base:
            notices.append(Notice("referred-by-dc-beta"))
    traces = _labelled([_with_white(trace, options, device) for trace in traces])
    thermal = device.family != "diode" and any(trace.expected_white for trace in traces)
    if thermal and "temperature_K" not in known:
        notices.append(Notice("temperature-assumed", temperature_K=options.kelvin))
    return Spectra(traces, dropped, window.correlation, mains, notices)


def _with_floor_back(
    density: Density, frequency: Floats, averages: Floats | None, biases: list[blocks.Rows]
) -> Density:
    """Negative bins are half of the scatter, and without them the rest would read high."""
    values, floor = density.values.copy(), density.floor.copy()
    counts = np.full(len(values), _USUAL_AVERAGES) if averages is None else averages
    for rows in biases:
        if np.min(values[rows] + floor[rows]) <= 0 or not floor[rows].any():
            floor[rows] = subtracted_floor(frequency[rows], values[rows], counts[rows])
        values[rows] += floor[rows]
    return replace(density, values=values, floor=floor)


def _with_white(trace: Trace, options: Options, device: Device) -> Trace:
    bias = {**trace.conditions, **trace.small_signal, "current_A": trace.current}
    bias |= {"temperature_K": trace.kelvin, "ambient_K": options.ambient_K or trace.kelvin}
    white = device.load("white_noise")(bias) if device.white_noise else None
    return replace(trace, expected_white=white and white + trace.white_floor)


def _most_white(trace: Trace, device: Device, is_reverse: bool) -> float:
    """Where the stated conditions allow more white noise than theory gives."""
    shot = 2 * CHARGE * trace.current
    is_short = trace.size is not None and trace.size[1] <= _SHORT_CHANNEL
    if device.family == "mos" and (is_short or trace.kelvin < _COLD):
        return shot  # its carriers are hot, or cross it without scattering
    return _AVALANCHE * shot * bool(is_reverse)


def _with_own_scatter(traces: list[Trace], correlation: float) -> list[Trace]:
    """Spot frequencies have no neighbours to show their scatter, but a fit to all of them does."""

    def worth(averages: float) -> list[Trace]:
        each = (replace(t.bins, averages=np.full(len(t.used), averages)) for t in traces)
        return [replace(trace, bins=bins) for trace, bins in zip(traces, each, strict=True)]

    shape = JointFit([trace.spectrum for trace in worth(1)], correlation, False).selection.best.fit
    dof = np.count_nonzero(shape.cells.weight) - shape.free.sum() - shape.tie.shape[2]
    # Two fewer give Student's variance, as the scatter itself is only estimated.
    return worth(np.clip((dof - 2) / (shape.solution.deviance.sum() + 1e-12), 1, 1e4))


def _gate_voltages(data: Data, options: Options, device: Device) -> Floats:
    """As for an n-channel device. A p-channel's file may give true signs, or magnitudes."""
    stated = (data.column_or(options, own.voltage) for own in device.terminals)
    gate, drain = (np.zeros(1) if own is None else np.nan_to_num(own) for own in stated)
    current = data.column_or(options, device.current)
    is_p = device.control.sign < 0
    negative = np.any((drain if drain.any() or current is None else current) < 0)
    if negative and (is_p or np.all(gate < 0)) and not (device.depletion and not is_p):
        return -gate
    if device.control.reverse_biased and (is_p or gate.max() > _MOST_FORWARD):
        return -np.abs(gate)
    return np.abs(gate) if is_p else gate


def _devices(data: Data, options: Options) -> dict[str, Floats]:
    """What tells MOSFETs, and their body biases, apart."""
    found = {key: v for key in (*_SIZE, "vbs_V") if (v := data.column_or(options, key)) is not None}
    for key in _SIZE:
        if key in found and not np.all(valid := (found[key] > 0) & (found[key] < 1)):
            raise InputError(
                f"{data.source}: {key} = {found[key][~valid][0]:g} must be above zero, and in "
                "metres. Write 10e-6 or 10u for 10 µm."
            )
    return {key: np.nan_to_num(values) for key, values in found.items()}


def _clean(traces: list[Trace]) -> list[blocks.Block]:
    return [trace.bins.where(trace.used) for trace in traces]


def _without(trace: Trace, pickup: Skirts | Peak) -> Trace:
    used = trace.used & ~pickup.mask(trace.bins.frequency)
    enough = used.sum() >= _LEAST_BINS
    return replace(trace, used=used, pickup=(*trace.pickup, pickup)) if enough else trace


def _dropped(source: str, traces: list[Trace], options: Options) -> list[float]:
    """The currents that the operator dropped."""
    if not traces:
        raise InputError(
            f"{source} has no bias with a usable spectrum. The rows of one bias must have "
            "the same current, or the same number in a column named bias."
        )
    currents = np.array([trace.current for trace in traces])
    dropped = np.zeros(len(traces), bool)
    for current in map(abs, options.drop):
        distance = np.abs(current / currents - 1)
        if distance.min() > _DROP_REACH:
            raise InputError(
                Notice("no-such-bias", source=source, drop_A=current, biases_A=currents)
            )
        dropped |= distance <= distance.min() + 0.01
    return list(currents[dropped].tolist())


def _labelled(traces: list[Trace]) -> list[Trace]:
    return [
        replace(trace, label=format_quantity(trace.current, "A") + (curve and f", {curve}"))
        for trace, curve in zip(traces, curve_labels(traces), strict=True)
    ]
