"""All that the 1/f analysis is given. Every file that the header names is opened here."""

import math
from dataclasses import dataclass, replace

import numpy as np

from noisebench.analysis.cards.measured import Bias, Size
from noisebench.analysis.cards.ngspice import NoCard
from noisebench.analysis.cards.simulation import Simulation
from noisebench.analysis.cards.target import Target, read_target
from noisebench.analysis.cards.writing import Output, read_output
from noisebench.analysis.flicker.options import Options, recognises
from noisebench.analysis.flicker.referral import GummelPlots, read_gummel_plots
from noisebench.analysis.flicker.spectra import Spectra, read_spectra
from noisebench.analysis.flicker.traces import Trace, by_size
from noisebench.analysis.spectrum.options import USUAL_TOLERANCE
from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.devices import DEVICES, NMOS, NPN, Device
from noisebench.core.errors import InputError, suggest
from noisebench.core.notices import Notice
from noisebench.core.options import read_options
from noisebench.formats.reading import read_linked

_NOTABLE = 0.02  # 1σ of ln S


@dataclass(frozen=True)
class Inputs:
    source: str  # names the data in messages
    options: Options
    device: Device
    spectra: Spectra
    gummel: GummelPlots
    transfer_curves: Floats | None  # a run's V_ds, V_gs and I_d
    target: Target
    output: Output


def read_inputs(data: Data) -> Inputs:
    options, device = _options(data)
    _refuse_other_columns(data, options)
    bipolar = device.family == "bjt"
    gummel = read_gummel_plots(read_linked(data, "gummel") if bipolar else None)
    transfer = read_linked(data, "transfer") if bipolar else None
    if not data.columns.keys() & {device.density, "s_ic_A2_per_Hz"}:  # volts, by nominal values
        given = options.gain_tolerance, options.resistor_tolerance
        gain, resistor = (USUAL_TOLERANCE if own is None else own for own in given)
        options = replace(options, gain_tolerance=gain, resistor_tolerance=resistor)
    curves = None
    if device.output and (table := data.siblings.get("transfer_curves.csv")):
        names = device.output.voltage, device.control.voltage, device.output.current
        signs = np.array([[device.output.sign], [device.control.sign], [device.output.sign]])
        body = np.abs(table.columns.get("vbs_V", np.zeros(len(table))))
        curves = (signs * [table.column(name) for name in names])[:, body == body.min()]
    spectra = read_spectra(data, options, device, gummel, transfer)
    target = _target(data, options, device, list(by_size(spectra.traces)))
    if (gds := _kit_gds(target, spectra.traces, len(data))) is not None:
        spectra = read_spectra(data, options, device, gummel, transfer, gds)
    output = read_output(data, options)
    return Inputs(data.source, options, device, spectra, gummel, curves, target, output)


def _kit_gds(target: Target, traces: list[Trace], count: int) -> Floats | None:
    """By row of the file, where a g_ds that is not given matters and the user's model holds it."""
    doubts = [s for t in traces for why, s in t.doubts if why.code == "conductance-not-given"]
    if not (target.simulated and target.bench.by_gate and max(doubts, default=0) > _NOTABLE):
        return None
    known = [trace for trace in traces if trace.supply]
    biases = [
        Bias(t.current, supply=t.conditions["vds_V"], size=t.size, body=t.body) for t in known
    ]
    try:
        slopes = Simulation(target.placed).output_conductances(biases)
    except NoCard:  # the card's own steps meet the same, and tell it
        return None
    gds = np.full(count, np.nan)
    for trace, slope in zip(known, slopes, strict=True):
        gds[trace.rows] = slope
    return gds


def _target(data: Data, options: Options, device: Device, sizes: list[Size | None]) -> Target:
    tox, by_law = options.tox_m if device.family == "mos" else None, options.method != "likelihood"
    return read_target(data, options, device, sizes, options.kelvin, tox, by_law)


def try_options(data: Data) -> tuple[str, list[Notice]]:
    """The model that a header leads to, and what there is to tell, before anything is measured."""
    options, device = _options(data)
    size = (options.width_m, options.length_m) if options.width_m and options.length_m else None
    target = _target(data, options, device, [size if device.family == "mos" else None])
    return target.key, [*target.notices, *filter(None, [target.refusal])]


def _options(data: Data) -> tuple[Options, Device]:
    options = read_options(Options, data.header, data.source)
    if options.f_min_Hz >= (top := options.f_max_Hz or math.inf):
        band = {"f_min_Hz": options.f_min_Hz, "f_max_Hz": top}
        raise InputError(Notice("flicker-band-empty", source=data.source, **band))
    if not (name := options.device):
        names = {*data.columns, *(key for key, value in data.header.items() if value)}
        for device in (NMOS, *DEVICES.values()):
            if device.density in names or (device.output and device.current in names):
                return options, device
        return options, NPN
    if name.lower() not in DEVICES:
        remedy = suggest(name, DEVICES)
        raise InputError(f'{data.source}: device = "{name}" is not known. {remedy}')
    return options, DEVICES[name.lower()]


def _refuse_other_columns(data: Data, options: Options) -> None:
    names = data.columns.keys()
    stated = DEVICES.get((options.device or "").lower())
    if recognises(data) or (stated and not stated.output):
        return
    if "f_Hz" not in names and names >= {"vbe_V", "ib_A", "ic_A"}:
        raise InputError(Notice("only-dc-curves", source=data.source))
    if "s_vin_V2_per_Hz" in names:
        raise InputError(Notice("noise-at-the-input", source=data.source))
    if "s_i_A2_per_Hz" in names:
        raise InputError(Notice("noise-of-which-current", source=data.source))
    if "s_v_V2_per_Hz" in names and not (options.ib_A or options.id_A or "i_A" in names):
        raise InputError(Notice("volts-without-bias", source=data.source))
