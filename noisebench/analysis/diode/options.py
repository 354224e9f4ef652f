"""Every header key that `fit diode` reads."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from noisebench.core.devices import DEVICES
from noisebench.core.options import option
from noisebench.core.quantities import FileName
from noisebench.core.windows import WindowName

if TYPE_CHECKING:
    from noisebench.core.data import Data


@dataclass(frozen=True)
class Options:
    device: Literal["diode", "rc-cell", "amplifier"] = option(
        "diode", "What was measured; amplifier for its standards"
    )
    temperature_K: float | None = option(None, "Of the device; 300.15 K is assumed", above=0)
    ambient_K: float | None = option(
        None, "Of the bias resistor and the cable, if not the device's", above=0
    )
    window: WindowName | None = option(None, "The analyzer's; hann is assumed of an FFT")
    averages: float | None = option(None, "Of each spectrum; else from its scatter", above=0)
    f_min_Hz: float = option(0.0, "The lowest frequency that is fitted", least=0)
    f_max_Hz: float | None = option(None, "The highest frequency that is fitted", above=0)
    analyzer_tolerance: float = option(0.0, "Of the analyzer's volts; relative, 1σ", least=0)
    risk: float = option(0.01, "The chance that a sound device gets a finding", above=0, below=0.5)

    amplifier: FileName | None = option(None, "The amplifier's table", profile="amplifier_table")
    second_amplifier: FileName | None = option(
        None, "The table of a cross spectrum's other amplifier", profile="second_amplifier_table"
    )
    nominal_gain: float | None = option(None, "The gain setting, where the table has several")
    second_nominal_gain: float | None = option(None, "The second amplifier's gain setting")
    c_p_F: float | None = option(
        None, "The cable's capacitance C_p. Measure it", profile="cable_capacitance", least=0
    )
    cable_loss: float = option(
        0.0, "The cable's tan δ, such as 0.01 for PVC", profile=True, least=0, below=0.5
    )
    bias_resistor_ohm: float | None = option(
        None, "R_b, in front of a voltage amplifier", profile=True, above=0
    )

    i_A: float | None = option(None, "The junction's current; negative in reverse")
    current_tolerance: float = option(0.005, "Of that current; relative, 1σ", above=0)
    saturation_current_A: float = option(0.0, "The junction's I_s", profile=True, least=0)
    ideality: float = option(1.0, "The junction's n, which gives R_d", profile=True, above=0)
    r_d_ohm: float | None = option(None, "The dynamic resistance, if measured", above=0)
    c_d_F: float | None = option(None, "The junction's capacitance, if measured", least=0)
    assumed_c_d_F: float | None = option(
        None, "A guess at the junction's capacitance", profile="junction_capacitance", least=0
    )
    impedance: FileName | None = option(None, "An impedance sweep of the same junction")
    accuracy: float = option(0.003, "Of the impedance meter; relative, 1σ", above=0)

    rc_cell: FileName | None = option(None, "The spectrum of an RC cell, to check the front end")
    r_ohm: float | None = option(None, "An RC cell's resistance", above=0)
    c_F: float | None = option(None, "An RC cell's capacitance", least=0)
    gamma_limit: float = option(0.05, "How far an RC cell's γ may be from 1", profile=True, above=0)

    response: FileName | None = option(None, "With standards: the amplifier's two responses")
    kind: Literal["current", "voltage"] = option("current", "With standards: the amplifier's kind")
    instrument: str | None = option(None, "With standards: the amplifier's model")
    date: str | None = option(None, "With standards: the day that they were measured")
    gain_tolerance: float | None = option(None, "With standards: of the gain; relative", above=0)


def recognises(data: "Data") -> bool:
    names = data.columns.keys()
    if "s_v_V2_per_Hz" not in names or names & {"ib_A", "id_A"}:
        return False
    device = data.header.get("device", "").lower()
    if device in DEVICES and DEVICES[device].biasing:
        return False
    return device in ("diode", "rc-cell") or "i_A" in names or "amplifier" in data.header
