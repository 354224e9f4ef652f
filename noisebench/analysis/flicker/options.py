"""The options of the 1/f analysis. It may be given time records, so it takes their options too."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from noisebench.analysis.cards.options import CardOptions
from noisebench.analysis.traps import options as traps
from noisebench.core.devices import DEVICES
from noisebench.core.options import option
from noisebench.core.quantities import FileName
from noisebench.core.windows import WindowName

if TYPE_CHECKING:
    from noisebench.core.data import Data


@dataclass(frozen=True)
class Options(CardOptions, traps.Options):
    status: str = option("", "uncalibrated, where a check of the bench failed")
    ambient_K: float | None = option(None, "Of the resistors, if not the device's", above=0)

    i_A: float | None = option(None, "A diode's or a resistor's current, where no column gives it")
    v_V: float | None = option(None, "The voltage across it, where no column gives it")
    resistance_ohm: float | None = option(None, "A resistor's; else v_V over i_A", above=0)
    vbs_V: float | None = option(None, "The body voltage, where no column gives it")
    gm_S: float | None = option(None, "The transconductance, where no column gives it")
    gds_S: float | None = option(None, "A MOSFET's output conductance, where no column gives it")
    go_S: float | None = option(None, "A BJT's output conductance, where no column gives it")
    r_d_ohm: float | None = option(None, "A diode's dV/dI, where no column gives it", above=0)

    averages: float | None = option(None, "Of each spectrum; else estimated from the scatter")
    window: WindowName | None = option(None, "The FFT's; else hann for evenly spaced bins")
    floor_A2_per_Hz: float | None = option(
        None, "The front end's noise with its load's, as a current in the device's output"
    )
    density_error: float | None = option(None, "Of each bias, beyond the tolerances; relative, 1σ")
    gain_V_per_A: float | None = option(None, "A current amplifier's gain")
    input_resistance_ohm: float = option(0.0, "A current amplifier's input resistance")
    bandwidth_Hz: float | None = option(None, "The amplifier's upper corner", above=0)
    coupling_Hz: float | None = option(None, "The corner of its AC coupling", above=0)
    source_resistor_ohm: float | None = option(None, "R_s, in series with the base", above=0)
    base_resistance_ohm: float | None = option(None, "A BJT's r_b + R_E", profile=True, least=0)
    referral: Literal["small-signal", "dc-beta"] = option(
        "small-signal", "The gain that refers noise to the base; dc-beta only to compare"
    )
    gummel: FileName | None = option(None, "A Gummel plot, for β_ac; else from the biases' I_c")
    transfer: FileName | None = option(
        None, "A measured gain: ib_A, f_Hz, and gain_V_per_V or gain_dB"
    )
    capture: FileName | None = option(None, "A time record, to search for traps")

    method: Literal["likelihood", "mean", "wls"] = option(
        "likelihood", "The estimator", profile=True
    )
    f_min_Hz: float = option(0.0, "The lowest frequency that is fitted")
    f_max_Hz: float | None = option(None, "The highest frequency that is fitted", above=0)
    drop: tuple[float, ...] = option((), "The currents of biases to leave out", unit="A")
    screen: bool = option(True, "Whether bad biases are left out")
    lorentzians: Literal["auto", "true", "false"] = option(
        "auto", "true always keeps them out of KF and AF, and false always counts them in"
    )
    risk: float = option(0.01, "The chance that a sound device gets a finding", above=0, below=0.5)
    gain_tolerance: float | None = option(
        None, "Relative 1σ; else 1 % for volts or a run", profile=True, least=0, below=0.5
    )
    resistor_tolerance: float | None = option(
        None, "The same, of R_s and R_L", profile=True, least=0, below=0.5
    )


def recognises(data: "Data") -> bool:
    """A diode's volts are a case for this too, unless an amplifier's table goes with them."""
    names = data.columns.keys()
    kind = DEVICES.get(data.header.get("device", "").lower())
    if kind and kind.biasing and not kind.output:
        return bool(names & {kind.density, "s_v_V2_per_Hz"})
    stated = {*names, *data.header}
    if {"i_A", "s_v_V2_per_Hz"} <= names and "amplifier" not in stated:
        return bool(stated & {"voltage_gain", "sensitivity_A_per_V", "gain_V_per_A"})
    return "s_ic_A2_per_Hz" in names or any(
        device.density in names or {device.current, "s_v_V2_per_Hz"} <= names
        if device.output
        else {device.current, device.density} <= names
        for device in DEVICES.values()
    )
