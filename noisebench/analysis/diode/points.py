"""One bias of a junction: what is measured and stated of it, and its fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from noisebench.analysis.diode import inputs
from noisebench.analysis.diode.figures import entries
from noisebench.analysis.diode.inputs import Setup
from noisebench.analysis.diode.options import Options
from noisebench.analysis.diode.spectroscopy import Sweep
from noisebench.core.data import Data
from noisebench.core.notices import Notice
from noisebench.fit.diode.excess import ExcessFit
from noisebench.fit.diode.gamma import Gamma, gamma_of
from noisebench.fit.diode.junction import Junction, dynamic_resistance, shot_noise
from noisebench.fit.diode.model import Model, Tolerances
from noisebench.fit.spectrum.blocks import Block, mains_of
from noisebench.fit.spectrum.lines import MAINS
from noisebench.fit.spectrum.skirts import find_skirts

_SAME_CURRENT = 0.05
_CABLE_TOLERANCE = 0.01
_GIVEN, _ASSUMED_R, _ASSUMED_C = 0.01, 0.03, 0.2  # tolerances of R_d and C_d


@dataclass(frozen=True)
class Bias:
    current: float
    blocks: list[Block]  # as they overlap
    sweep: Sweep | None
    model: Model
    notices: list[Notice]


@dataclass(frozen=True)
class Point:
    bias: Bias
    fit: ExcessFit

    @cached_property
    def gamma(self) -> Gamma:
        return gamma_of(self.fit.departure.seen(self.bias.model.measured), self.fit.junction)

    def result(self) -> dict[str, Any]:
        fit, f = self.fit, self.gamma.frequency
        branch, bound, lost = fit.branch, fit.bound, f[self.gamma.swamped]
        return {
            "i_A": self.bias.current,
            "branch": fit.finding,
            **entries("r_add", "ohm", branch.r_add if branch else None),
            **entries("c_add", "F", branch.c_add if branch else None),
            **entries("corner", "Hz", branch.corner if branch else None),
            **entries("plateau", "", branch.plateau if branch else None),
            **entries("low_gamma", "", fit.low_gamma),
            **entries("gamma", "", fit.flat_gamma),
            "plateau_max": bound.plateau if bound else None,
            "r_add_min_ohm": bound.r_add if bound else None,
            "bound_band_Hz": list(bound.band) if bound else None,
            "r_d_ohm": fit.junction.r_d,
            "c_d_F": fit.junction.c_d,
            "flicker_A2": fit.junction.flicker or None,
            "flicker_exponent": fit.junction.flicker_exponent if fit.junction.flicker else None,
            "band_Hz": [float(f.min()), float(f.max())],
            "swamped_Hz": [float(lost.min()), float(lost.max())] if len(lost) else None,
            "impedance": self.bias.sweep.result() if self.bias.sweep else None,
        }


def read_biases(
    data: Data, options: Options, setup: Setup, sweeps: Sequence[Sweep] = ()
) -> list[Bias]:
    spectra = inputs.read_spectra(data, options, setup, "i_A")
    biases = [_bias(*each, options, setup, sweeps) for each in spectra]
    top = max(bias.model.top for bias in biases)
    narrowest = [bias.blocks[0] for bias in biases]
    if not (mains := mains_of(narrowest)):
        skirts = find_skirts(narrowest, 1.0, faint=True)  # their averages are independent ones
        mains = skirts.mains if skirts else MAINS[0]
    return [replace(bias, model=replace(bias.model, top=top, mains=mains)) for bias in biases]


def _bias(
    rows: Data,
    blocks: list[Block],
    notices: list[Notice],
    options: Options,
    setup: Setup,
    sweeps: Sequence[Sweep],
) -> Bias:
    """R_d and C_d are the file's, else the impedance meter's, else assumed."""
    current, saturation = inputs.current_of(rows, options), options.saturation_current_A
    near = (sweep for sweep in sweeps if abs(sweep.current / current - 1) < _SAME_CURRENT)
    sweep = min(near, key=lambda sweep: abs(sweep.current - current), default=None)
    stated = inputs.with_columns(options, rows, "r_d_ohm", "c_d_F")
    r_d, c_d, r_tolerance, c_tolerance = stated.r_d_ohm, stated.c_d_F, _GIVEN, _GIVEN
    if sweep and min(sweep.fit.r_d.value, sweep.fit.c_d.value) > 0:
        if r_d is None:
            r_d = sweep.fit.r_d.value * (sweep.current + saturation) / (current + saturation)
            r_tolerance = math.hypot(_GIVEN, sweep.fit.r_d.sigma / r_d)
        if c_d is None:
            c_d = sweep.fit.c_d.value
            c_tolerance = math.hypot(_GIVEN, sweep.fit.c_d.sigma / c_d)
    if r_d is None:
        r_d = dynamic_resistance(current, saturation, options.ideality, setup.temperature)
        r_tolerance = _ASSUMED_R
    if c_d is None:
        c_d, c_tolerance = options.assumed_c_d_F, _ASSUMED_C
    nominal = Junction(shot_noise(current, saturation), r_d, c_d or 1e-12, setup.temperature)
    whole = nominal.c_d + setup.stray_capacitance
    of_cable = _CABLE_TOLERANCE * setup.stray_capacitance / whole
    of_both = math.hypot(c_tolerance * nominal.c_d / whole, of_cable)
    if c_d is None:
        of_both, notices = 1.0, [Notice("junction-capacitance-fitted"), *notices]
    if options.c_p_F is None:  # it is then fitted, as a part of C_d
        of_both = 1.0
    gain = max(table.header.gain_tolerance for table in setup.tables)
    noise = max(table.header.noise_tolerance for table in setup.tables)
    tolerances = Tolerances(
        gain=math.hypot(gain, options.analyzer_tolerance),
        current_noise=noise,
        voltage_noise=noise,
        current=options.current_tolerance,
        r_d=r_tolerance,
        capacitance=of_both,
    )
    measured = setup.measured(inputs.merged(blocks))
    top, gains = float(measured.frequency.max()), frozenset(block.gains for block in blocks)
    # All currents share the cable's variance, and half of C_d's, which changes with the current.
    common = (1 + (of_cable / of_both) ** 2) / 2
    model = Model(measured, nominal, tolerances, top, gains, common)
    return Bias(current, blocks, sweep, model, notices)
