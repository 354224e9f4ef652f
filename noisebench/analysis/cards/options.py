"""The options that say which card is wanted. The 1/f analysis takes them as its own."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from noisebench.analysis.cards.families import FAMILIES
from noisebench.core.options import option
from noisebench.core.quantities import FileName

ModelName = str
if not TYPE_CHECKING:
    ModelName = Literal[*FAMILIES]


@dataclass(frozen=True)
class CardOptions:
    name: str = option("", "The device's name, for its card")
    width_m: float | None = option(None, "A MOSFET's width", profile=True, above=0)
    length_m: float | None = option(None, "A MOSFET's length", profile=True, above=0)
    model: ModelName | None = option(None, "The card's model; else that of your card", profile=True)
    kf: float | None = option(None, "Sets the card's KF by hand", above=0)
    af: float | None = option(None, "Sets the card's AF by hand", above=0, below=5)
    ngspice: bool | None = option(None, "Whether ngspice checks the card; else only one of yours")
    card: FileName | None = option(None, "Your own card or design kit, to fit into", profile=True)
    card_name: str | None = option(
        None, "Its model or subcircuit, where it has several of the device's type", profile=True
    )
    card_section: str | None = option(
        None, "Its sections, as in init,typical; else the typical one", profile=True
    )
    card_instance: str | None = option(
        None, "Further parameters of the instance, as in nf=4 m=2", profile=True
    )
    card_options: str | None = option(
        None, "Your deck's scale, tnom and wnflag, as in scale=1u wnflag=1", profile=True
    )
    card_bins: Literal["fitted", "all"] = option(
        "fitted", "The kit's bins that are set: those of the measured sizes, or all", profile=True
    )
    card_osdi: FileName | None = option(
        None, "The kit's compiled model, or a folder of them; never taken from a file", profile=True
    )
    card_probe_ohm: float | None = option(
        None, "Of probe and wiring in the source; else fitted to the DC", profile=True, least=0
    )
    card_tolerance_dB: float = option(
        1.0,
        "The rms by which a card may miss the levels, beyond their scatter",
        profile=True,
        above=0,
    )
    card_folder: str | None = option(
        None, "Where the kit lay, for a run that holds only its first file", profile=True
    )
    card_out: str | None = option(None, "The folder for a fitted kit, as --out")
