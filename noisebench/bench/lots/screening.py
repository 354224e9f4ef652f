"""The test of contact and device on the source units, before any noise is measured."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from noisebench.bench import contact
from noisebench.bench.diode.biasing import NoCurrent, set_current
from noisebench.bench.diode.plan import DiodeProfile
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.noise_figure.plan import NoiseFigureProfile
from noisebench.bench.running.run import Run
from noisebench.bench.running.stage import Unfit

_REVERSE_VOLTS = 0.3
_GATE_STEPS = 16
_CONDUCTS = 0.1  # of the least drain current that is asked for


def screen(run: Run, wiring: Mapping[str, Any], leakage: float) -> None:
    """Raises Unfit. A device on an amplifier is tested with its DC curves instead."""
    profile = run.profile
    if wiring["wiring"] == "noise" or (_by_hand(run) and not isinstance(profile, DiodeProfile)):
        return
    run.progress("Testing the contact")
    if isinstance(profile, DiodeProfile):
        _junction(run, profile, wiring.get("bias_resistor") or 0.0, leakage)
    elif isinstance(profile, NoiseFigureProfile):
        _require_blocking(run, profile.noise_figure.vce, leakage)
        _bipolar(run, min(profile.noise_figure.base_currents()))
    elif isinstance(profile, FlickerProfile):
        plan = profile.flicker
        _require_blocking(run, max(plan.vds if profile.mos else plan.vce.each), leakage)
        if profile.mos:
            _mosfet(run, leakage if plan.vgs else _CONDUCTS * plan.id_min, leakage)
        else:
            _bipolar(run, math.sqrt(plan.ib_min * plan.ib_max))
    run.bias.off()


def _by_hand(run: Run) -> bool:
    """Each reading would be two prompts."""
    return run.station.job.instruments["bias"].spec.manual


def _require_blocking(run: Run, volts: float, leakage: float) -> None:
    def draws(volts: float) -> float:
        run.bias.voltage("collector", run.profile.device.polarity * volts)
        return contact.steady_current(run, "collector", leakage / 100)

    run.bias.voltage("base", 0.0)
    contact.require_blocking(draws, volts, leakage)


def _bipolar(run: Run, ib: float) -> None:
    sign = run.profile.device.polarity
    run.bias.current("base", sign * ib)
    ic = contact.steady_current(run, "collector", ib / 100)
    base = run.bias.read("base")
    if base.in_compliance or sign * base.current < ib / 2:
        raise contact.no_base_current(run.profile.limits.base_voltage)
    contact.require_junction(sign * base.voltage, ib)
    contact.require_gain(ib, ic)


def _mosfet(run: Run, conducting: float, leakage: float) -> None:
    top = run.profile.limits.base_voltage
    for volts in np.linspace(top / _GATE_STEPS, top, _GATE_STEPS):
        run.bias.voltage("base", run.profile.device.polarity * float(volts))
        amps = contact.steady_current(run, "collector", conducting / 10)
        contact.require_insulated_gate(run.bias.read("base"), leakage)
        if amps > conducting:
            return
    raise contact.no_drain_current(top)


def _junction(run: Run, profile: DiodeProfile, series: float, leakage: float) -> None:
    def draws(volts: float) -> float:
        run.bias.voltage("base", -volts)
        return contact.steady_current(run, "base", min(leakage, volts / (series + 1)) / 1000)

    if not _by_hand(run):
        contact.require_blocking(draws, _REVERSE_VOLTS, leakage, series)
    try:
        set_current(run, min(profile.diode.currents), series, profile.diode.ideality)
    except NoCurrent as error:
        raise Unfit("open", str(error)) from None
