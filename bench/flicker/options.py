"""The analysis's options, which are header keys. An empty value is the same as none."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

from noisebench.bench.data import Data, Header
from noisebench.errors import InputError, suggest
from noisebench.units import parse_quantities

Family = Literal["bjt", "mos", "diode"]

METHODS = ("likelihood", "mean", "wls")
FAMILIES: dict[str, Family] = {
    "npn": "bjt",
    "pnp": "bjt",
    "nmos": "mos",
    "pmos": "mos",
    "diode": "diode",
}


@dataclass(frozen=True)
class Window:
    correlation: float  # the factor on variances, N·Σw⁴/(Σw²)², as neighbouring bins correlate
    leakage_bins: int  # above DC


WINDOWS = {
    "hann": Window(1.944, 3),
    "flattop": Window(4.11, 5),
    "uniform": Window(1.0, 3),
}
_WINDOW_SPELLINGS = {"hanning": "hann", "rectangular": "uniform", "boxcar": "uniform"}


@dataclass(frozen=True)
class Options:
    device: str
    method: str
    window: Window | None
    f_min: float
    f_max: float
    drop: tuple[float, ...]
    lorentzians: bool
    by_dc_beta: bool  # H = β_DC, as is customary
    gain_tolerance: float | None
    resistor_tolerance: float | None

    @property
    def family(self) -> Family:
        return FAMILIES[self.device]


def without_blanks(data: Data) -> Data:
    kept = {key: value for key, value in data.stated().items() if value not in ("", "None")}
    return replace(
        data, header=Header(kept, data.header) if isinstance(data.header, Header) else kept
    )


def read_options(data: Data) -> Options:
    names = {*data.columns, *data.stated()}
    usual = "nmos" if {"id_A", "s_id_A2_per_Hz"} & names else "npn"
    f_min, f_max = data.number("f_min_Hz", 0.0), data.positive("f_max_Hz", float("inf"))
    if f_min >= f_max:
        raise InputError(f"{data.source}: f_min_Hz = {f_min:g} must be below f_max_Hz = {f_max:g}.")
    try:
        drop = parse_quantities(data.header["drop"], "A") if "drop" in data.header else []
    except InputError as error:
        raise InputError(f"{data.source}: drop: {error}") from None
    return Options(
        choice(data, "device", FAMILIES) or usual,
        choice(data, "method", METHODS) or METHODS[0],
        _window(data),
        f_min,
        f_max,
        tuple(map(abs, drop)),
        switch(data, "lorentzians", True),
        choice(data, "referral", ("small-signal", "dc-beta")) == "dc-beta",
        _tolerance(data, "gain_tolerance"),
        _tolerance(data, "resistor_tolerance"),
    )


def choice(data: Data, key: str, known: Collection[str]) -> str | None:
    value = data.header.get(key, "").lower()
    if value and value not in known:
        raise InputError(f'{data.source}: {key} = "{value}" is not known. {suggest(value, known)}')
    return value or None


def switch(data: Data, key: str, default: bool) -> bool:
    return (choice(data, key, ("true", "false")) or str(default).lower()) == "true"


def optional_positive(data: Data, key: str) -> float | None:
    return data.positive(key) if key in data.header else None


def _window(data: Data) -> Window | None:
    name = "".join(filter(str.isalpha, data.header.get("window", "").lower()))
    known = choice(
        data.with_header({"window": _WINDOW_SPELLINGS.get(name, name)}), "window", WINDOWS
    )
    return WINDOWS[known] if known else None


def _tolerance(data: Data, key: str) -> float | None:
    value = data.optional_number(key)
    if value is not None and not 0 <= value < 0.5:
        raise InputError(f"{data.source}: {key} = {value:g} is relative. Write 0.01 or 1 %.")
    return value
