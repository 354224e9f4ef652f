"""A simulated SR785, in its FFT group."""

import re

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.sim.twins.analyzers.analyzer import AnalyzerTwin, offered_span
from noisebench.drivers.sim.world import World

_NUMBER = r"[\d.]+(e[-+]\d+)?"
# Each setting's preset, and the values that it takes.
_SETTINGS = {
    **{"MGRP2,": ("0", "0"), "FBAS2,": ("1", "1"), "FSTR2,": ("0", "0")},
    **{"FAVG2,": ("0", "1"), "FAVM2,": ("0", "2"), "FAVT2,": ("1", "0"), "FREJ2,": ("0", "[01]")},
    **{"FLIN2,": ("2", "[0-3]"), "FSPN2,": ("102400", _NUMBER), "FWIN2,": ("3", "[02]")},
    **{"FAVN2,": ("2", r"[2-9]|[1-9]\d{1,4}"), "FOVL2,": ("100", _NUMBER)},
    **{"MEAS0,": ("0", "0|1|4|5|10|11"), "VIEW0,": ("0", "[0134]"), "UNDB0,": ("1", "[01]")},
    **{"UNPK0,": ("1", "[12]"), "PSDU0,": ("0", "[01]")},
    **{"SRCO": ("0", "[01]"), "STYP": ("0", "[01]"), "CAMP": ("1000 mV", f"{_NUMBER} mV")},
    **{
        name.format(n): ("0", "[01]") for name in ("I{}GD", "I{}CP", "I{}AR", "A{}RG") for n in "12"
    },
}
_RESET_TIME = 12.0
_LOWEST_RANGE_DBV = -48
_COMMAND_ERROR = 32


class SR785Twin(AnalyzerTwin):
    ac_corner = 0.16

    def __init__(self, bench: World, config: InstrumentConfig, resource: str) -> None:
        super().__init__(bench, config, resource)
        self._settings = {key: preset for key, (preset, _) in _SETTINGS.items()}
        self._replies_on_gpib = False
        self._ready_at = 0.0
        self._events = 0
        self._response: Complexes = np.zeros(0, complex)
        self.autorange = [False, False]

    def handle(self, message: str) -> str | None:
        self.bench.time = max(self.bench.time, self._ready_at)  # the bus waits for a reset
        if "?" in message:
            return self._query(message) if self._replies_on_gpib else None
        name = next((key for key in _SETTINGS if message.startswith(key)), "")
        if message == "*RST":
            self._settings = {key: preset for key, (preset, _) in _SETTINGS.items()}
            self._ready_at = self.bench.time + _RESET_TIME
        elif message == "OUTX0":
            self._replies_on_gpib = True
        elif message == "*CLS":
            self._events = self.overloads = 0
        elif message == "STRT":
            self._start()
        elif match := re.fullmatch(r"I([12])RG(-?\d+) dBVpk", message):
            self.range_steps[int(match[1]) - 1] = (int(match[2]) - _LOWEST_RANGE_DBV) // 2
        elif name and re.fullmatch(_SETTINGS[name][1], message.removeprefix(name)):
            self._set(name, message.removeprefix(name))
        else:
            self._refuse(message)
        millivolts = float(self._settings["CAMP"].split()[0])
        self.source_volts = millivolts / 1000 if self._settings["SRCO"] == "1" else None
        self.ac_coupled = [self._settings[f"I{n}CP"] == "1" for n in "12"]
        return None

    def _set(self, name: str, value: str) -> None:
        fault = {"PSDU0,": "power-for-density", "UNPK0,": "peak-for-rms"}.get(name)
        if not (fault and self.strikes(fault)):
            self._settings[name] = value
        if name in ("A1RG", "A2RG") and value == "1":
            self.autorange[int(name[1]) - 1] = True  # takes effect at the next start

    def _query(self, message: str) -> str | None:
        match message:
            case "*IDN?":
                return "Stanford_Research_Systems,SR785,SIMULATED,ver116"
            case "*ESR?":
                events, self._events = self._events, 0
                return str(events)
            case "SRCO?":
                return self._settings["SRCO"]
            case "FSPN?0":
                return f"{self._span():.9g}"
            case "I1RG?" | "I2RG?":
                return f"{_LOWEST_RANGE_DBV + 2 * self.range_steps[int(message[1]) - 1]},0"
            case "INPS?":
                return str((self.overloads & 1) << 2 | (self.overloads & 2) << 9)
            case "NAVG?0" if self.has_data:
                rejected = self.overloads and self._settings["FREJ2,"] == "1"
                return "0" if rejected else str(self.records_done())
            case "UNIT?0":
                return self._unit()
            case "DSPY?0" if self.has_data:
                return ",".join(f"{value:.6e}" for value in self.as_sent(self._trace()).tolist())
        self._refuse(message)
        return None

    def _refuse(self, message: str) -> None:
        self.errors.append(message)
        self._events |= _COMMAND_ERROR

    def _span(self) -> float:
        return offered_span(float(self._settings["FSPN2,"]), 102400.0)

    def _start(self) -> None:
        settings = self._settings
        lines, averages = 100 * 2 ** int(settings["FLIN2,"]), int(settings["FAVN2,"])
        overlap = 1 - float(settings["FOVL2,"]) / 100
        self.start(self._span(), lines, 2, averages, overlap, spikes=settings["FWIN2,"] == "2")
        self.autorange = [settings[f"A{n}RG"] == "1" for n in "12"]
        if settings["MEAS0,"] == "11":
            frequency = np.linspace(0, self._span(), lines + 1)
            self._response = self.ratio(frequency, averages * self.record_time / lines)

    def _unit(self) -> str:
        settings, cross = self._settings, self._settings["MEAS0,"] == "10"
        per_hertz = ("/Hz" if cross else "/\xfbHz") if settings["PSDU0,"] == "1" else ""
        volts = ("Vrms" if settings["UNPK0,"] == "2" else "Vpk") + ("^2" if cross else "")
        return ("dB" if settings["UNDB0,"] == "1" else "") + volts + per_hertz

    def _trace(self) -> Floats:
        settings, measurement = self._settings, int(self._settings["MEAS0,"])
        units = settings["PSDU0,"] == "1", settings["UNPK0,"] == "2"
        if measurement in (4, 5):
            return self.samples(round(2.56 * self.lines), measurement - 4)
        if measurement in (0, 1):
            values = np.sqrt(self.density(measurement, measurement, *units))
        else:
            values = self.density(0, 1, *units) if measurement == 10 else self._response
        if settings["UNDB0,"] == "1":
            return np.asarray(20 * np.log10(np.abs(values)))
        return np.asarray({"3": values.real, "4": values.imag}.get(settings["VIEW0,"], abs(values)))
