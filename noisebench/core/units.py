"""Quantities as people type and read them. Inside the program every value is SI."""

import functools
import math
import re
from typing import Any

from noisebench.core.errors import InputError

# Other spellings of a unit, each with the factor and offset that lead to SI.
_SPELLINGS: dict[str, dict[str, tuple[float, float]]] = {
    "Ω": dict.fromkeys(("Ohms", "ohms", "Ohm", "ohm", "\u2126"), (1, 0)),
    "Hz": {"hz": (1, 0)},
    "K": {"°C": (1, 273.15), "degC": (1, 273.15), "C": (1, 273.15)},
    "s": {"min": (60, 0), "h": (3600, 0)},
    "": {"%": (0.01, 0)},
}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+|\s*[TGMKkmuµμnpfa])?")
_SUFFIXES = ("A", "V", "Hz", "K", "F", "m", "s", "S", "dB")
_PREFIXES = dict(zip(range(-18, 13, 3), [*"afpnµm", "", *"kMGT"], strict=True))
_UNPREFIXED = ("dB", "dBm", "K", "")


def unit_of(name: str) -> str:
    """The unit that ends a key such as `rbb_ohm`; none for a plain number or a density."""
    if "_per_" in name:
        return "V/A" if name.endswith("_V_per_A") else ""
    suffix = name.rpartition("_")[2]
    return "Ω" if suffix == "ohm" else suffix if suffix in _SUFFIXES else ""


@functools.cache
def _quantity() -> Any:
    from quantiphy import Quantity

    return Quantity


def parse_quantity(value: object, unit: str) -> float:
    """Read `10u`, `10 µA` or a plain number as a value in `unit`."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise InputError(f"is not a number. {_example(unit)}")
    number = _parse_text(value, unit) if isinstance(value, str) else float(value)
    if not math.isfinite(number):
        raise InputError(f"is not a finite number. {_example(unit)}")
    return number


def _parse_text(text: str, unit: str) -> float:
    text = text.strip().replace("\u2212", "-")
    factor, offset = 1.0, 0.0
    for spelling, conversion in {**_SPELLINGS.get(unit, {}), unit: (1, 0)}.items():
        if spelling and text.endswith(spelling):
            text, (factor, offset) = text.removesuffix(spelling).rstrip(), conversion
            break
    # quantiphy alone would read "1,5" as 15 and "k" as Boltzmann's constant.
    if not _NUMBER.fullmatch(text):
        if "," in text:
            raise InputError("has a comma. Write decimals with a point, as in 1.5.")
        problem = "has the wrong unit" if _NUMBER.match(text) else "is not a number"
        raise InputError(f"{problem}. {_example(unit)}")
    try:
        number = float(text)
    except ValueError:
        number = float(_quantity()("".join(text.split())))
    return number * factor + offset


def _example(unit: str) -> str:
    if not unit:
        return "Give a plain number, such as 1.5 or 10u."
    prefix = "" if unit in _UNPREFIXED else "k" if unit in ("Hz", "Ω") else "m"
    return f'Give it in {unit}, such as "10 {prefix}{unit}".'


def parse_quantities(text: str, unit: str) -> list[float]:
    """Read a comma-separated list such as `10u, 30 µA`."""
    values = []
    for item in filter(None, (part.strip() for part in re.split("[,;]", text))):
        try:
            values.append(parse_quantity(item, unit))
        except InputError as error:
            raise InputError(f'"{item}" {error}') from None
    if not values:
        raise InputError(f"The list is empty. {_example(unit)}")
    return values


def format_quantity(value: float | None, unit: str = "", digits: int = 3) -> str:
    """`3.7 µA`; a dash for an unknown value."""
    if value is None or not math.isfinite(value):
        return "–"
    if unit in _UNPREFIXED or "²" in unit:
        return f"{value:.{digits}g} {unit}".rstrip()
    text: str = _quantity()(float(value), unit).render(prec=digits - 1)
    return text.replace(" u", " µ")


def format_tick(value: float) -> str | None:
    """`2.5k`; None where no prefix suits."""
    exponent = int(f"{value:e}".partition("e")[2]) // 3 * 3
    return f"{value / 10.0**exponent:.4g}{_PREFIXES[exponent]}" if exponent in _PREFIXES else None


def format_uncertain(value: float | None, sigma: float | None, unit: str = "") -> str:
    """`41.5 ± 1.2 Ω`, rounded to the uncertainty."""
    if value is None or sigma is None or not (math.isfinite(value) and 0 < sigma < math.inf):
        return format_quantity(value, unit)
    decimals = max(0, 1 - math.floor(math.log10(sigma)))
    return f"{value:.{decimals}f} ± {sigma:.{decimals}f} {unit}".rstrip()


def format_duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
