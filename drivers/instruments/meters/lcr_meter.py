"""Keysight E4980A and HP 4284A LCR meters, and any impedance meter read by hand."""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal

from noisebench.core.errors import InputError, InstrumentError
from noisebench.core.units import format_quantity
from noisebench.drivers.catalog import InstrumentConfig, Ratings
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments._base import EVENT_SUMMARY, ByHand, Remote
from noisebench.drivers.questions import Answer, Field

_LEVELS = (5e-3, 2.0)  # V rms, on both models
_AVERAGES = 4
_SPOTS = {"E4980A": 201, "4284A": 3}  # corrections, each for one frequency
_CORRECTION_TIMEOUT = 240.0  # it sweeps every frequency
_READING_TIMEOUT = 30.0
_PROBLEMS = {
    -1: "has no data",
    1: "is overloaded",
    2: "has an A/D converter that does not work",
    3: "has its signal source overloaded",
    4: "cannot hold its level",
}


class LcrMeter(Remote):
    ROLE = "impedance_meter"
    OPTIONS: ClassVar = {"cable_length": 0}
    ERROR_QUERY, HOLD = "SYST:ERR?", "TRIG:SOUR BUS"
    _level: float | None = None
    _correcting = False

    @classmethod
    def checked(cls, config: InstrumentConfig) -> str:
        """The cable's length in metres, for which the meter corrects the phase."""
        return config.choice("cable_length", ("0", "1", "2", "4"))

    def identify(self) -> str:
        return _replies.identity(self.link, self._config.spec.model)

    def prepare(self) -> None:
        # The level falls before anything else: the preset's 1 V would drive a junction hard.
        self.link.write("*RST", f"VOLT {_LEVELS[0]:g}")
        # At its frequency, a spot that was left on takes the place of our open and short. Errors
        # are dropped, since the E4980A's count is unverified.
        self.link.write(
            *(f"CORR:SPOT{n + 1}:STAT OFF" for n in range(_SPOTS[self._config.spec.model]))
        )
        self.link.write("*CLS", "BIAS:STAT 0", "FUNC:IMP GB")
        self.link.write("FUNC:IMP:RANG:AUTO ON", f"APER LONG,{_AVERAGES}", "FORM ASC")
        self.link.write("TRIG:SOUR BUS", "INIT:CONT ON", "*ESE 1")
        # The preset leaves the last user's corrections on.
        self.link.write(*(f"CORR:{standard}:STAT OFF" for standard in ("OPEN", "SHOR", "LOAD")))
        self._apply(f"CORR:LENG {self.checked(self._config)}")
        self._level = _LEVELS[0]

    def settings(self) -> Mapping[str, object]:
        return {"function": "G-B", "aperture": f"long, {_AVERAGES}", "level_V": self._level}

    def make_safe(self) -> None:
        if self._correcting:
            self.link.clear()
            self._correcting = False
        self.link.write("BIAS:STAT 0", f"VOLT {_LEVELS[0]:g}", "TRIG:SOUR INT")  # frees its panel
        self._level, self._runs_free = _LEVELS[0], True
        if self.link.query("BIAS:STAT?", _replies.integer):
            raise self.link.error('keeps its bias on after "BIAS:STAT 0"')

    def correct(self, standard: Literal["open", "short"]) -> None:
        command = "CORR:OPEN" if standard == "open" else "CORR:SHOR"
        self.link.write("*CLS", f"{command};*OPC")
        # While it corrects, it may answer nothing but a serial poll.
        self._correcting = True
        if self.link.poll() is None:
            self.link.query("*OPC?", _replies.matching(r"\+?1"), timeout=_CORRECTION_TIMEOUT)
        else:
            self._await(
                lambda: (self.link.poll() or 0) & EVENT_SUMMARY, _CORRECTION_TIMEOUT, 1.6, command
            )
        self._correcting = False
        self._apply(f"{command}:STAT ON")

    def admittance(self, frequency: float, level: float) -> complex:
        ratings, model = self._config.spec.ratings, self._config.spec.model
        if not ratings.min_frequency <= frequency <= ratings.max_frequency:
            raise InputError(
                f"The {model} covers 20 Hz to {format_quantity(ratings.max_frequency, 'Hz')}, "
                f"not {format_quantity(frequency, 'Hz')}."
            )
        if not _LEVELS[0] <= level <= _LEVELS[1]:
            raise InputError(f"The {model} takes a level from 5 mV to 2 V, not {level:g} V.")
        self._hold()
        if level != self._level:
            self.link.write(f"VOLT {level:g}")
            self._level = level
        self._apply(f"FREQ {frequency:.6g}")
        actual = self.link.query("FREQ?", _replies.number)
        if abs(actual / frequency - 1) > 1e-3:  # a 4284A has fixed steps
            raise InstrumentError(
                f"{self.link.name} set {actual:g} Hz, not {frequency:g} Hz. Choose a frequency "
                "that it offers."
            )
        self.link.write("*CLS", "TRIG:IMM", "*OPC")
        self._await(self._is_complete, _READING_TIMEOUT, 0.2, "a reading")
        conductance, susceptance, status = self.link.query("FETC?", _reading)
        if status or max(abs(conductance), abs(susceptance)) >= _replies.NOT_DATA:
            problem = _PROBLEMS.get(int(status), "gives no valid reading")
            raise InstrumentError(
                f"{self.link.name} {problem} at {format_quantity(frequency, 'Hz')}. Check the "
                "connections to the device."
            )
        return complex(conductance, susceptance)


def _reading(reply: str) -> list[float]:
    """A fourth field, the bin, follows where the comparator is on."""
    return _replies.numbers(",".join(reply.split(",")[:3]), 3)


class ManualImpedanceMeter(ByHand):
    IDENTITY = "Impedance meter (read by hand)"
    ROLE = "impedance_meter"

    def settings(self) -> Mapping[str, object]:
        return {"function": "Cp-G"}

    def correct(self, standard: Literal["open", "short"]) -> None:
        text = f"Run the meter's {standard} correction at all frequencies, and switch it on."
        text += " Leave its load correction off, and any for a single frequency (spot)."
        self._prompt(f"Correct the impedance meter: {standard}", text, correct=standard)

    def admittance(self, frequency: float, level: float) -> complex:
        def validate(answer: Answer) -> None:
            if abs(answer.number("capacitance")) > 1e-3 or abs(answer.number("conductance")) > 10:
                raise InputError("That is too large. Check the prefix, as in 22p or 40n.")

        text = (
            "Function   Cp-G, its own DC bias off\n"
            f"Frequency  {format_quantity(frequency, 'Hz', 5)}\n"
            f"Level      {format_quantity(level, 'V')}"
        )
        fields = Field("capacitance", "Cp", "F"), Field("conductance", "G", "S")
        answer = self._prompt("Read the impedance meter", text, fields, validate, read=frequency)
        susceptance = 2 * math.pi * frequency * answer.number("capacitance")
        return complex(answer.number("conductance"), susceptance)


_E4980A, _4284A = (Ratings(min_frequency=20.0, max_frequency=top) for top in (2e6, 1e6))
DRIVERS = (
    LcrMeter.spec(("e4980a",), "E4980A", "GPIB0::18::INSTR", ratings=_E4980A),
    LcrMeter.spec(("4284a",), "4284A", "GPIB0::18::INSTR", ratings=_4284A),
    ManualImpedanceMeter.spec(("manual",), "impedance meter", twin="lcr_meter:LcrMeterTwin"),
)
