"""The options of a plain spectrum. `fit flicker` hands such data on, and has each of them too."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from noisebench.core.devices import DEVICES
from noisebench.core.options import option
from noisebench.core.windows import WindowName

if TYPE_CHECKING:
    from noisebench.core.data import Data

USUAL_TOLERANCE = 0.01  # 1σ of an amplifier's nominal gain, or of a metal-film resistor
VOLTS = "s_v_V2_per_Hz"
DENSITIES = (*(f"s_{name}_A2_per_Hz" for name in ("seen", "i", "ib", "ic", "id")), VOLTS)


@dataclass(frozen=True)
class Options:
    f_min_Hz: float = option(0.0, "The lower end of the band, for the rms and the fit", least=0)
    f_max_Hz: float | None = option(None, "Its upper end", above=0)
    averages: float | None = option(None, "Of each bin; else estimated from the scatter", above=0)
    window: WindowName | None = option(None, "The FFT's; else hann for evenly spaced bins")
    voltage_gain: float | None = option(None, "Refers volts to an amplifier's input", above=0)
    gain_V_per_A: float | None = option(None, "Turns volts into amperes", above=0)
    sensitivity_A_per_V: float | None = option(None, "The same, as its inverse", above=0)
    bandwidth_Hz: float | None = option(None, "An amplifier's upper corner, to undo", above=0)
    coupling_Hz: float | None = option(None, "The corner of its AC coupling, to undo", above=0)
    gain_tolerance: float | None = option(
        None, "Relative, as 1σ; else 1 % where a gain is stated", least=0, below=0.5
    )
    risk: float = option(0.01, "The chance of a needless finding", above=0, below=0.5)


def recognises(data: "Data") -> bool:
    """Not where a time record comes with it: that is searched for traps."""
    names = data.columns.keys()
    biases = {"bias", "i_A", "capture"}
    for device in DEVICES.values():
        biases |= {name for end in device.terminals for name in (end.current, end.voltage)}
    stated = {key for key, value in data.header.items() if value and not key.endswith("_V")}
    if data.siblings or biases & {*names, *stated}:
        return False
    return "f_Hz" in names and any(name in names for name in DENSITIES)
