"""The header keys of `fit rbb`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from noisebench.core.options import option
from noisebench.core.quantities import FileName
from noisebench.core.room import USUAL_TEMPERATURE, room_temperature

if TYPE_CHECKING:
    from noisebench.core.data import Data

Model = Literal["midband", "full", "published"]


@dataclass(frozen=True)
class Options:
    model: Model | None = option(
        None, "Unset: full where a card or S-parameters are given, else midband", profile=True
    )
    device: Literal["npn", "pnp"] = option("npn", "The polarity, for the card")
    devices: int = option(
        1, "Like devices measured in parallel; also gives r_b of one", profile=True, least=1
    )
    temperature_K: float | None = option(None, "Of the device. Unset: 300.15 K", above=0)
    ambient_K: float | None = option(
        None, "Of the room. Unset: the device's if that is 15 to 30 °C, else 300.15 K", above=0
    )
    source_resistor_ohm: float = option(50.0, "The source resistance", above=0)
    frequency_Hz: float | None = option(
        None, "The frequency. Of several, the card is for the nearest, or else the lowest"
    )
    vce_V: float | None = option(
        None, "The collector voltage. Of several, the card is for the nearest, or else the first"
    )
    re_ohm: float | None = option(None, "R_E. Unset: from the gain and V_be", least=0)
    parallel: int | None = option(None, "Also predict this many in parallel", least=1)
    signal_V: float | None = option(
        None, "Also give SNR = 10·log(V²/(4kT0·R_s·Δf)) − NF for this rms signal", above=0
    )
    bandwidth_Hz: float | None = option(None, "The bandwidth for that SNR", above=0)
    risk: float = option(0.01, "The chance that a sound device gets a finding", above=0, below=0.5)

    ib_A: float | None = option(None, "The base current, where no column gives it")
    ic_A: float | None = option(None, "The collector current, where no column gives it")
    vbe_V: float | None = option(None, "The base voltage, where no column gives it")
    beta: float | None = option(None, "I_c/I_b, in place of one of the currents", above=0)
    beta_ac: float | None = option(None, "dI_c/dI_b. Unset: from the currents")
    gummel: FileName | None = option(None, "A Gummel plot, which gives dI_c/dI_b", profile=True)
    s_parameters: FileName | None = option(None, "A file or folder of S-parameters", profile=True)
    open: FileName | None = option(None, "S-parameters of the open dummy", profile=True)
    short: FileName | None = option(None, "S-parameters of the short dummy", profile=True)
    pads_in_nf: bool = option(True, "False where the noise figures are de-embedded already")
    card: FileName | None = option(
        None,
        "Gummel-Poon for the elements, not scaled with T; or VBIC or HICUM to get r_b",
        profile=True,
    )
    card_name: str | None = option(None, "Its model, in a file of several", profile=True)
    card_section: str | None = option(None, "Its sections; else the typical one", profile=True)
    card_instance: str | None = option(None, "Parameters of the instance, as nx=8", profile=True)
    ft_Hz: float | None = option(None, "The peak f_T, roughly", profile=True, above=0)
    ico_A: float = option(1e-12, "The collector's leakage, for the mid-band window", least=0)

    enr: FileName | None = option(None, "The noise source's table, for raw powers")
    enr_dB: float | None = option(None, "The ENR, where no table or column gives it")
    cal_cold_dBm: float | None = option(None, "The calibration's power, noise source off")
    cal_hot_dBm: float | None = option(None, "The calibration's power, noise source on")
    cold_temperature_K: float | None = option(
        None, "Temperature of the noise source. Unset: the room's", profile=True, above=0
    )
    loss_before_dB: float = option(0.0, "Loss at the input", profile=True, least=0, below=50)
    loss_after_dB: float = option(0.0, "Loss at the output", profile=True, least=0, below=50)
    loss_temperature_K: float | None = option(
        None, "Temperature of the losses. Unset: the room's", profile=True, above=0
    )

    enr_tolerance_dB: float = option(0.1, "The ENR's limit", profile="tolerances.enr", least=0)
    meter_tolerance_dB: float = option(
        0.05, "The meter's limit", profile="tolerances.meter", least=0
    )
    gain_tolerance_dB: float = option(0.15, "The same, in gain", profile="tolerances.gain", least=0)
    temperature_tolerance_K: float = option(
        2.0, "How far the temperature may be off", profile="tolerances.temperature", least=0
    )
    source_vswr: float | None = option(
        None,
        "Of the noise source. Unset: 1.1, or 1.02 for a resistor other than 50 Ω under 10 MHz",
        profile="tolerances.source_vswr",
        least=1,
    )
    meter_vswr: float = option(1.8, "Of the meter", profile="tolerances.meter_vswr", least=1)
    input_vswr: float | None = option(None, "Of the device. Unset: from its model", least=1)
    output_vswr: float | None = option(None, "Of the device. Unset: from its model", least=1)
    meter_nf_dB: float = option(7.0, "The meter's own noise figure")
    scatter_dB: float = option(0.02, "1σ of the meter's reading at high gain", above=0)
    nf_scatter_dB: float | None = option(None, "1σ of each noise figure, where it was measured")

    through_dB: float | None = option(None, "What the through read before the sweep")
    through_after_dB: float = option(0.0, "What the through read after it")
    in_compliance: float = option(0.0, "1 where a source was at its limit")
    precision_dB: float = option(0.0, "The scatter that a spectrum analyzer dwelt for")
    unchecked_points: int = option(0, "Points from before a resume that no check followed")

    @property
    def temperature(self) -> float:
        return self.temperature_K or USUAL_TEMPERATURE

    @property
    def room(self) -> float:
        return self.ambient_K or room_temperature(self.temperature)

    def vswrs(self, frequency: float) -> tuple[float, float]:
        """The source's and the meter's. No noise source or tuner works at a low frequency."""
        is_resistor = self.source_resistor_ohm != 50 and frequency < 10e6
        return self.source_vswr or (1.02 if is_resistor else 1.1), self.meter_vswr


def recognises(data: "Data") -> bool:
    return bool(data.columns.keys() & {"nf_dB", "hot_dBm", "s11_re"})
