"""A simulated LCR meter: an E4980A, a 4284A, or one that is read by hand."""

import math
import re
from collections.abc import Mapping
from typing import Any

from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.sim.twin import Twin
from noisebench.drivers.sim.world import World

_IDENTITIES = {
    "E4980A": "Keysight Technologies,E4980A,SIMULATED,A.02.10",
    "4284A": "HEWLETT-PACKARD,4284A,0,SIMULATED",
}
_SETTINGS = {  # the pattern of each argument, and its preset
    "FUNC:IMP": ("CPD|GB", "CPD"),
    "FUNC:IMP:RANG:AUTO": ("ON|OFF", "ON"),
    "APER": (r"(SHOR|MED|LONG),\d+", "MED,1"),
    "FORM": ("ASC", "ASC"),
    "TRIG:SOUR": ("BUS|INT", "INT"),
    "INIT:CONT": ("ON|OFF", "OFF"),
    "BIAS:STAT": ("0|1", "0"),
    "CORR:OPEN:STAT": ("ON|OFF", "OFF"),
    "CORR:SHOR:STAT": ("ON|OFF", "OFF"),
    "FREQ": (r"[\d.]+(e[-+]?\d+)?", "1000"),
    "VOLT": (r"[\d.]+(e[-+]?\d+)?", "1"),
}
_NO_READING = "+9.90000E+37,+9.90000E+37,{:+d}"
_SCATTER = 3e-4
_CORRECTION_TIME = 20.0
_MOST_OPEN_CONDUCTANCE = 1e-6


class LcrMeterTwin(Twin):
    FAULTS = ("impedance-overload",)

    def __init__(self, bench: World, config: InstrumentConfig, resource: str) -> None:
        super().__init__(bench, config, resource)
        self._stray = 0.0
        self._busy_until = 0.0
        self._reset()

    def outputs_on(self) -> list[str]:
        return [f"{self.config.spec.model} bias"] if self._state["BIAS:STAT"] == "1" else []

    def handle(self, message: str) -> str | None:
        name, _, argument = message.partition(" ")
        if name in _SETTINGS and re.fullmatch(_SETTINGS[name][0], argument):
            ratings = self.config.spec.ratings
            if name == "FREQ" and not 20 <= float(argument) <= ratings.max_frequency:
                self.refuse(message, '-222,"Data out of range"')
            else:
                self._state[name] = argument
        elif message == "*RST":
            self._reset()
        elif message == "*CLS":
            self.queue.clear()
            self._reports_end = False
        elif message == "*OPC":
            self._reports_end = True
        elif message in ("CORR:OPEN", "CORR:SHOR"):
            self._correct(message == "CORR:OPEN")
            self._busy_until = self.bench.time + _CORRECTION_TIME
        elif message == "TRIG:IMM" and self._state["INIT:CONT"] == "ON":
            self._trigger()
        else:
            return self._reply(message)
        return None

    def operate(self, action: Mapping[str, Any]) -> Mapping[str, str]:
        if "correct" in action:
            self._correct(action["correct"] == "open")
            self._state["CORR:OPEN:STAT"] = "ON"
            return {}
        admittance = self._measure(action["read"])
        capacitance = admittance.imag / (2 * math.pi * action["read"])
        return {"capacitance": f"{capacitance:.5g}", "conductance": f"{admittance.real:.5g}"}

    def _reply(self, message: str) -> str | None:
        done = self.bench.time >= self._busy_until
        if message == "SYST:ERR?":
            return self.next_error()
        replies = {
            "*IDN?": _IDENTITIES[self.config.spec.model],
            "*ESR?": f"{int(done and self._reports_end):+d}",
            "FREQ?": f"{float(self._state['FREQ']):+.5E}",
            "FETC?": self._reading if done else _NO_READING.format(-1),
        }
        if message not in replies:
            self.refuse(message)
        return replies.get(message)

    def _trigger(self) -> None:
        frequency = float(self._state["FREQ"])
        y = self._measure(frequency)
        first, second = y.real, y.imag
        if self._state["FUNC:IMP"] == "CPD":
            first, second = y.imag / (2 * math.pi * frequency), y.real / (y.imag or 1e-30)
        overloaded = self.strikes("impedance-overload")
        self._reading = _NO_READING.format(1) if overloaded else f"{first:+.5E},{second:+.5E},+0"
        self._busy_until = self.bench.time + 0.5 + 8 / frequency

    def _measure(self, frequency: float) -> complex:
        true = self.bench.rig.admittance(frequency)
        read = true * (1 + _SCATTER * complex(*self.bench.random.standard_normal(2)))
        corrected = self._state["CORR:OPEN:STAT"] == "ON"
        return read - corrected * 2j * math.pi * frequency * self._stray

    def _correct(self, opened: bool) -> None:
        admittance = self.bench.rig.admittance(1e3)
        if opened and admittance.real < _MOST_OPEN_CONDUCTANCE:
            self._stray = admittance.imag / (2e3 * math.pi)

    def _reset(self) -> None:
        self._state = {name: preset for name, (_, preset) in _SETTINGS.items()}
        self._reading, self._reports_end = _NO_READING.format(-1), False
