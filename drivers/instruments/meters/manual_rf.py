"""Any noise figure meter, and any local oscillator, worked by hand."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict

import numpy as np

from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.quantities import parse_quantity
from noisebench.core.units import format_quantity
from noisebench.drivers.instruments._base import ByHand
from noisebench.drivers.questions import Answer, Field
from noisebench.drivers.roles import MeterSetup, NoiseReading

_NO_READING = "-"
_MOST_DECIBELS = 100


class ManualNoiseMeter(ByHand):
    IDENTITY = "Noise figure meter (read by hand)"
    ROLE = "noise_meter"
    _setup: MeterSetup | None = None

    def prepare(self) -> None:
        self._setup = None

    def settings(self) -> Mapping[str, object]:
        return {"averages": self._setup.averages if self._setup else None}

    def configure(self, setup: MeterSetup) -> None:
        if setup == self._setup:
            return
        lines = [
            "ENR          the source's table, not a spot value; each later prompt gives it",
            f"T cold       {setup.cold_temperature:.2f} K",
            f"Averaging    {setup.averages}, and no loss compensation",
        ]
        if setup.intermediate_frequency:
            lines.append(f"Mixer        double sideband, IF {_hertz(setup.intermediate_frequency)}")
        self._prompt("Set up the noise figure meter", "\n".join(lines), setup=asdict(setup))
        self._setup = setup

    def calibrate(
        self, frequencies: Sequence[float], tune: Callable[[float], None] | None = None
    ) -> None:
        for group in [[frequency] for frequency in frequencies] if tune else [list(frequencies)]:
            if tune:
                tune(group[0])
            text = f"Calibrate at {', '.join(map(self._where, group))}, and wait for the end."
            self._prompt("Calibrate the noise figure meter", text, calibrate=group)

    def read(self, frequency: float) -> NoiseReading:
        fields = Field("nf", "Noise figure, dB"), Field("gain", "Gain, dB")
        nf_db, gain_db = self._read(frequency, "corrected", fields)
        if math.isnan(nf_db + gain_db):
            return NoiseReading(math.nan, math.nan, "the meter showed no reading")
        return NoiseReading(nf_db, gain_db)

    def read_uncorrected(self, frequency: float) -> float:
        return self._read(frequency, "uncorrected", (Field("nf", "Noise figure, dB"),))[0]

    def _read(self, frequency: float, mode: str, fields: tuple[Field, ...]) -> list[float]:
        def values(answer: Answer) -> list[float]:
            return [_decibels(item.label, answer.texts.get(item.name, "")) for item in fields]

        text = (
            f"Tune to {self._where(frequency)}, and let the average start afresh and finish. "
            f'Type "{_NO_READING}" if the meter shows an error.'
        )
        title, corrected = f"Read the {mode} noise figure", mode == "corrected"
        return values(
            self._prompt(title, text, fields, values, read=frequency, corrected=corrected)
        )

    def _where(self, frequency: float) -> str:
        if not self._setup:
            return _hertz(frequency)
        enr_db = np.interp(frequency, *np.transpose(self._setup.enr))
        return f"{_hertz(frequency)} (ENR {enr_db:.2f} dB)"


def _decibels(label: str, text: str) -> float:
    if text.strip() == _NO_READING:
        return math.nan
    try:
        value = parse_quantity(text, "dB")
    except InputError as error:
        raise InputError(
            Notice("bad-decibels", label=label, value=text, cause=error.notice)
        ) from None
    if abs(value) > _MOST_DECIBELS:
        raise InputError(f"{label}: {value:g} dB cannot be. Check the decimal point.")
    return value


def _hertz(frequency: float) -> str:
    return format_quantity(frequency, "Hz", 6)


class ManualOscillator(ByHand):
    IDENTITY = "Local oscillator (set by hand)"
    ROLE = "oscillator"
    _tuned: tuple[float, float] | None = None
    _may_be_live = False

    def settings(self) -> Mapping[str, object]:
        frequency, power_dbm = self._tuned or (None, None)
        return {"frequency_Hz": frequency, "power_dBm": power_dbm}

    def make_safe(self) -> None:
        if self._may_be_live:
            self._tuned = None
            self._prompt("Switch the local oscillator's RF off", commands=["RF0"])
            self._may_be_live = False

    def tune(self, frequency: float, power_dbm: float) -> None:
        if (frequency, power_dbm) != self._tuned:
            self._tuned, self._may_be_live = None, True
            text = f"Frequency  {_hertz(frequency)}, CW, no modulation\n"
            text += f"Power      {power_dbm:+g} dBm, levelled internally, RF on"
            keys = "AM0FM0PM0PS0SL0A1", f"CW{frequency:.0f}HZ", f"PL{power_dbm:.2f}DB", "RF1"
            self._prompt("Set the local oscillator", text, commands=keys)
            self._tuned = (frequency, power_dbm)


DRIVERS = (
    ManualNoiseMeter.spec(
        ("manual",), "noise figure meter", "", "noise_meter:ManualNoiseMeterTwin"
    ),
    ManualOscillator.spec(("manual",), "local oscillator", "", "hp8341:HP8341Twin"),
)
