"""What the readers take from `--set`: how to read a file, and the facts that it may lack."""

from dataclasses import dataclass, replace
from typing import Literal

from noisebench.core.options import Option, option, options_of


@dataclass(frozen=True)
class Reading:
    """How to read a file. These keys no longer hold once it is converted."""

    encoding: str = option("", "The code page of text that is not Unicode or Windows-1252")
    columns: str = option("", 'Each column in order, as in "f (kHz),S_ib (A2/Hz)"; - drops one')
    decimal: Literal["point", "comma", ".", ","] | None = option(None, "The decimal mark")
    unit: str = option("", "A trace's unit, such as Vpk/rtHz. It replaces the file's")
    sheet: str = option("", "The sheet to read, or several with commas between them")
    channel: str = option("", "The channel, trace, display or vector: its name, or a word of it")
    record: str = option("", "The B1500 record, or the plot or step of a raw file")
    bias: str = option("", "What a bare 1 µA or 10 over a column is, such as ib_uA")
    signal: str = option("", "The column of a time record that holds the noise")
    segment: int | None = option(None, "The samples in a segment of Welch's method", least=16)
    sample_rate_Hz: float | None = option(None, "The rate of a record without times", above=0)
    reference_ohm: float | None = option(None, "What Touchstone data are referred to", above=0)
    log_averaged: bool | None = option(None, "Whether the levels were averaged in decibels")
    two_sided: bool | None = option(None, "Whether to double the density; else if it has f < 0")
    detector_excess_dB: float | None = option(None, "How far the trace reads above an RMS one")


@dataclass(frozen=True)
class Scales(Reading):
    """What makes a density of the numbers."""

    rbw_Hz: float | None = option(None, "The resolution bandwidth of dBm, dBV or V", above=0)
    enbw_Hz: float | None = option(None, "The noise bandwidth of dBm, dBV or V", above=0)
    enbw_factor: float | None = option(None, "ENBW over RBW; else 1.064, as of a Gaussian", above=0)
    impedance_ohm: float | None = option(None, "The analyzer's input; else 50 Ω", above=0)
    gain_V_per_A: float | None = option(None, "The current amplifier's gain", above=0)


@dataclass(frozen=True)
class Options(Scales):
    gm_S: float | None = option(None, "The transconductance, for noise referred to the gate")
    beta: float | None = option(None, "I_c over I_b, where only I_c is given", above=0)
    source_resistor_ohm: float | None = option(None, "The source resistance", least=0)
    temperature_K: float | None = option(None, "The temperature of the device", above=0)
    device: str = option("", "The type of device, such as npn")
    ib_A: float | None = option(None, "The base current of a file with one bias")
    ic_A: float | None = option(None, "Its collector current")
    id_A: float | None = option(None, "Its drain current")
    i_A: float | None = option(None, "Its diode current")
    vbe_V: float | None = option(None, "Its base-emitter voltage")
    vce_V: float | None = option(None, "Its collector-emitter voltage")
    vgs_V: float | None = option(None, "Its gate-source voltage")
    vds_V: float | None = option(None, "Its drain-source voltage")


def linked_options(key: str) -> dict[str, Option]:
    """Those of the file that `key` names, such as `gummel_sheet`."""
    return {
        f"{key}_{name}": replace(choice, name=f"{key}_{name}")
        for name, choice in options_of(Options).items()
    }
