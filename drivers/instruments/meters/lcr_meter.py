"""Keysight E4980A and HP 4284A LCR meters, and any impedance meter read by hand."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Literal

from noisebench.core.errors import InputError, InstrumentError
from noisebench.core.units import format_quantity
from noisebench.drivers.catalog import Connection, DriverSpec, InstrumentConfig, Ratings
from noisebench.drivers.instruments import _replies
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.questions import Answer, Field, Question

_LEVELS = (5e-3, 2.0)  # V rms, on both models
_AVERAGES = 4
_SPOTS = {"E4980A": 201, "4284A": 3}  # corrections, each for one frequency
_CORRECTION_TIMEOUT = 240.0  # it sweeps every frequency
_READING_TIMEOUT = 30.0
_EVENT_SUMMARY = 32
_PROBLEMS = {
    -1: "has no data",
    1: "is overloaded",
    2: "has an A/D converter that does not work",
    3: "has its signal source overloaded",
    4: "cannot hold its level",
}


class LcrMeter:
    def __init__(self, connection: Connection) -> None:
        self._link = connection.open(LinkSettings())
        self._clock, self._spec = connection.clock, connection.config.spec
        self._level: float | None = None
        self._cable_length = _cable_length(connection.config)
        self._correcting = False

    def identify(self) -> str:
        return _replies.identity(self._link, self._spec.model)

    def prepare(self) -> None:
        # The level falls before anything else: the preset's 1 V would drive a junction hard.
        self._send("*RST", f"VOLT {_LEVELS[0]:g}")
        # At its frequency, a spot that was left on takes the place of our open and short. Errors
        # are dropped, since the E4980A's count is unverified.
        self._send(*(f"CORR:SPOT{n + 1}:STAT OFF" for n in range(_SPOTS[self._spec.model])))
        self._send("*CLS", "BIAS:STAT 0", "FUNC:IMP GB")
        self._send("FUNC:IMP:RANG:AUTO ON", f"APER LONG,{_AVERAGES}", "FORM ASC")
        self._send("TRIG:SOUR BUS", "INIT:CONT ON", "*ESE 1")
        # The preset leaves the last user's corrections on.
        self._send(*(f"CORR:{standard}:STAT OFF" for standard in ("OPEN", "SHOR", "LOAD")))
        self._send(f"CORR:LENG {self._cable_length}")
        _replies.require_no_error(self._link)
        self._level = _LEVELS[0]

    def settings(self) -> Mapping[str, object]:
        return {"function": "G-B", "aperture": f"long, {_AVERAGES}", "level_V": self._level}

    def make_safe(self) -> None:
        if self._correcting:
            self._link.clear()
            self._correcting = False
        self._send("BIAS:STAT 0", f"VOLT {_LEVELS[0]:g}", "TRIG:SOUR INT")  # frees its panel
        self._level = _LEVELS[0]
        if self._link.query("BIAS:STAT?", _replies.integer):
            raise self._link.error('keeps its bias on after "BIAS:STAT 0"')

    def correct(self, standard: Literal["open", "short"]) -> None:
        command = "CORR:OPEN" if standard == "open" else "CORR:SHOR"
        self._send("*CLS", f"{command};*OPC")
        # While it corrects, it may answer nothing but a serial poll.
        self._correcting = True
        if self._link.poll() is None:
            self._link.query("*OPC?", _replies.matching(r"\+?1"), timeout=_CORRECTION_TIMEOUT)
        else:
            self._await(self._link.poll, command, _CORRECTION_TIMEOUT)
        self._correcting = False
        self._send(f"{command}:STAT ON")
        _replies.require_no_error(self._link)

    def admittance(self, frequency: float, level: float) -> complex:
        ratings, model = self._spec.ratings, self._spec.model
        if not ratings.min_frequency <= frequency <= ratings.max_frequency:
            raise InputError(
                f"The {model} covers 20 Hz to {format_quantity(ratings.max_frequency, 'Hz')}, "
                f"not {format_quantity(frequency, 'Hz')}."
            )
        if not _LEVELS[0] <= level <= _LEVELS[1]:
            raise InputError(f"The {model} takes a level from 5 mV to 2 V, not {level:g} V.")
        if level != self._level:
            self._send(f"VOLT {level:g}")
            self._level = level
        self._send(f"FREQ {frequency:.6g}")
        _replies.require_no_error(self._link)
        actual = self._link.query("FREQ?", _replies.number)
        if abs(actual / frequency - 1) > 1e-3:  # a 4284A has fixed steps
            raise InstrumentError(
                f"{self._link.name} set {actual:g} Hz, not {frequency:g} Hz. Choose a frequency "
                "that it offers."
            )
        self._send("*CLS", "TRIG:IMM", "*OPC")
        status_byte = partial(self._link.query, "*STB?", _replies.integer)
        self._await(status_byte, "TRIG:IMM", _READING_TIMEOUT)
        conductance, susceptance, status = self._link.query("FETC?", _reading)
        if status or max(abs(conductance), abs(susceptance)) >= _replies.NOT_DATA:
            problem = _PROBLEMS.get(int(status), "gives no valid reading")
            raise InstrumentError(
                f"{self._link.name} {problem} at {format_quantity(frequency, 'Hz')}. Check the "
                "connections to the device."
            )
        return complex(conductance, susceptance)

    def _await(self, status_byte: Callable[[], int | None], command: str, timeout: float) -> None:
        """Polled, since a reply that comes late is lost behind some adapters."""
        deadline = self._clock.now() + timeout
        while not (status_byte() or 0) & _EVENT_SUMMARY:
            if self._clock.now() > deadline:
                raise self._link.error(f'did not finish "{command}" in {timeout:g} s')
            self._clock.sleep(timeout / 150)

    def _send(self, *commands: str) -> None:
        for command in commands:
            self._link.write(command)


def _cable_length(config: InstrumentConfig) -> str:
    """In metres, for which the meter corrects the phase."""
    return config.choice("cable_length", ("0", "1", "2", "4"))


def _reading(reply: str) -> list[float]:
    """A fourth field, the bin, follows where the comparator is on."""
    return _replies.numbers(",".join(reply.split(",")[:3]), 3)


class ManualImpedanceMeter:
    def __init__(self, connection: Connection) -> None:
        self._ask = connection.ask
        self._slot = connection.config.slot

    def identify(self) -> str:
        return "Impedance meter (read by hand)"

    def prepare(self) -> None:
        """Each prompt gives all of its settings."""

    def settings(self) -> Mapping[str, object]:
        return {"function": "Cp-G"}

    def make_safe(self) -> None:
        """Its own bias is never asked for."""

    def correct(self, standard: Literal["open", "short"]) -> None:
        text = f"Run the meter's {standard} correction at all frequencies, and switch it on."
        text += " Leave its load correction off, and any for a single frequency (spot)."
        action = {"panel": self._slot, "correct": standard}
        self._ask(Question(f"Correct the impedance meter: {standard}", text, action=action))

    def admittance(self, frequency: float, level: float) -> complex:
        def validate(answer: Answer) -> None:
            if abs(answer.number("capacitance")) > 1e-3 or abs(answer.number("conductance")) > 10:
                raise InputError("That is too large. Check the prefix, as in 22p or 40n.")

        answer = self._ask(
            Question(
                "Read the impedance meter",
                f"Function   Cp-G, its own DC bias off\n"
                f"Frequency  {format_quantity(frequency, 'Hz', 5)}\n"
                f"Level      {format_quantity(level, 'V')}",
                fields=(Field("capacitance", "Cp", "F"), Field("conductance", "G", "S")),
                action={"panel": self._slot, "read": frequency},
                validate=validate,
            )
        )
        susceptance = 2 * math.pi * frequency * answer.number("capacitance")
        return complex(answer.number("conductance"), susceptance)


_TWINS = "noisebench.drivers.sim.twins.meters.lcr_meter"
DRIVERS = (
    *(
        DriverSpec(
            (model.lower(),),
            model,
            "impedance_meter",
            LcrMeter,
            f"{_TWINS}:LcrMeterTwin",
            Ratings(min_frequency=20.0, max_frequency=top),
            options={"cable_length": 0},
            resource="GPIB0::18::INSTR",
            check=_cable_length,
        )
        for model, top in (("E4980A", 2e6), ("4284A", 1e6))
    ),
    DriverSpec(
        ("manual",),
        "impedance meter",
        "impedance_meter",
        ManualImpedanceMeter,
        f"{_TWINS}:LcrMeterTwin",
        manual=True,
    ),
)
