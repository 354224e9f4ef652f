"""Profile values with a unit. Each is a float in SI, read from a number or from "10 µA"."""

from typing import ClassVar, Self

from noisebench.core.errors import InputError
from noisebench.core.units import parse_quantity


class Quantity(float):
    unit: ClassVar[str] = ""
    positive: ClassVar[bool] = True

    @classmethod
    def parse(cls, value: object) -> Self:
        number = parse_quantity(value, cls.unit)
        if cls.positive and number <= 0:
            raise InputError("must be above zero. Signs follow from device.type.")
        return cls(number)

    def written(self) -> object:
        """As a profile holds it."""
        return f"{float(self)!r} {self.unit}" if self.unit else float(self)


class Number(Quantity):
    positive = False


class Ratio(Quantity):
    """A positive number; "3 %" is 0.03."""


class Volts(Quantity):
    unit = "V"


class Voltages(Volts):
    """One voltage, or a list. As a number it is the first."""

    _rest: tuple[float, ...] = ()

    @classmethod
    def parse(cls, value: object) -> Self:
        listed = value if isinstance(value, list) else [value]
        if not listed:
            raise InputError('is empty. Give a voltage, such as "2 V".')
        first, *rest = dict.fromkeys(float(Volts.parse(item)) for item in listed)
        voltages = cls(first)
        voltages._rest = tuple(rest)
        return voltages

    @property
    def each(self) -> tuple[float, ...]:
        return (float(self), *self._rest)

    def written(self) -> object:
        return [Volts(volts).written() for volts in self.each] if self._rest else super().written()


class Amps(Quantity):
    unit = "A"


class Ohms(Quantity):
    unit = "Ω"


class Hertz(Quantity):
    unit = "Hz"


class Seconds(Quantity):
    unit = "s"


class Kelvin(Quantity):
    unit = "K"


class Farads(Quantity):
    unit = "F"


class Metres(Quantity):
    unit = "m"


class Decibels(Quantity):
    unit = "dB"
    positive = False


class DecibelMilliwatts(Quantity):
    unit = "dBm"
    positive = False


class FileName(str):
    """A file, relative to the profile that names it. A run keeps its own copy."""
