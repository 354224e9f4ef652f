"""A simulated HP 8970B. It measures two noise powers, and knows only the ENR it was given."""

import math
import re

import numpy as np

from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.sim.bench import SimBench
from noisebench.drivers.sim.twin import Twin

_CODE = re.compile(
    r"(FR|FA|FB|SS|IF|TC)([\d.]+)(?:MZ|EN)|([\d.]+)(?:EN|MZ)|(E[CM]0|ND|NR|FR|CA|PR|[A-Z]\d)"
)
_IGNORED = re.compile(r"E[CM]0|ND|H1|T[01]|N0|D0|L0|R0|I0|V[01]|Q[0-6]|B0")
_RECEIVER_KELVIN = 1100.0
_READING_TIME = 0.12
_POWER_SCATTER = 2.2e-3  # of one reading: 4 MHz for 50 ms
_PASSES = 3
_BLANK = 9e10


class HP8970Twin(Twin):
    termination = b"\r\n"

    def __init__(self, bench: SimBench, config: InstrumentConfig, resource: str) -> None:
        super().__init__(bench, config, resource)
        self._values = {"FR": 30.0, "FA": 10.0, "FB": 1600.0, "SS": 20.0, "IF": 30.0, "TC": 296.5}
        self._enr = [10.0, 15.2]  # MHz and dB in turn
        self._entering_enr = False
        self._smoothing = 1
        self._corrected = False
        self._external_mixer = False
        self._calibration: dict[float, list[tuple[float, float]]] = {}
        self._to_calibrate: list[float] = []
        self._error = 0

    def handle(self, message: str) -> str | None:
        reply, position = None, 0
        while position < len(message):
            match = _CODE.match(message, position)
            if not match:
                self._refuse(message, 40)
                break
            position = match.end()
            if match[1]:
                self._values[match[1]] = float(match[2])
            elif match[3] and self._entering_enr:
                self._enr.append(float(match[3]))
            elif match[4] == "T2":
                reply = self._trigger()
            else:
                self._run(match[0])
        return reply

    def _run(self, code: str) -> None:
        if code == "NR":
            self._enr, self._entering_enr = [], True
        elif code == "FR":
            self._entering_enr = False
        elif code == "CA":
            first, last, step = (round(self._values[key]) for key in ("FA", "FB", "SS"))
            grid = [float(value) for value in range(first, last + 1, step)]
            if len(grid) > 181:
                self._refuse(code, 31)
            else:
                self._calibration, self._to_calibrate = {}, grid * _PASSES
        elif code == "W0":
            if self._to_calibrate:
                self._calibration, self._to_calibrate = {}, []
        elif code in ("M1", "M2"):
            self._corrected = code == "M2"
        elif code in ("E0", "E1"):
            self._external_mixer = code == "E1"
        elif re.fullmatch(r"F\d", code):
            self._smoothing = 2 ** int(code[1])
        elif not _IGNORED.fullmatch(code):
            self._refuse(code, 40)

    def _refuse(self, code: str, error: int) -> None:
        self.errors.append(code)
        self._error = error

    def _trigger(self) -> str:
        megahertz = self._values["FR"]
        if self._error:
            error, self._error = self._error, 0
            return _reply(megahertz, _BLANK, _BLANK + error * 1e6)
        if self._to_calibrate:
            megahertz = self._to_calibrate.pop(0)
            self._calibration.setdefault(megahertz, []).append(self._measure(megahertz))
            return _reply(megahertz, _BLANK, _BLANK)
        if not self._external_mixer and not 10 <= megahertz <= 1600:
            return _reply(megahertz, _BLANK, _BLANK + 35e6)
        slope, kelvin = self._measure(megahertz)
        gain_db = _BLANK
        if self._corrected:
            if megahertz not in self._calibration:
                return _reply(megahertz, _BLANK, _BLANK + (21e6 if self._calibration else 20e6))
            own_slope, own_kelvin = np.mean(self._calibration[megahertz], axis=0)
            if slope > 0 and own_slope > 0:
                gain_db = 10 * math.log10(slope / own_slope)
                kelvin -= own_kelvin * own_slope / slope
        if slope <= 0 or not -290 < kelvin < 290 * 1600:
            return _reply(megahertz, _BLANK, _BLANK + 99e6)
        return _reply(megahertz, gain_db, 10 * math.log10(1 + kelvin / 290))

    def _measure(self, megahertz: float) -> tuple[float, float]:
        """Output power a kelvin of source, and the noise temperature, of the whole chain."""
        self.bench.time += _READING_TIME * self._smoothing
        tuned = (self._values["IF"] if self._external_mixer else megahertz) * 1e6
        cold, hot = (
            (self.bench.rig.noise_temperature(tuned, on) + _RECEIVER_KELVIN)
            * (1 + self.bench.random.normal() * _POWER_SCATTER / math.sqrt(self._smoothing))
            for on in (False, True)
        )
        enr_db = float(np.interp(megahertz, self._enr[::2], self._enr[1::2]))
        slope = (hot - cold) / (290 * (10 ** (enr_db / 10) + 1) - self._values["TC"])
        return slope, cold / slope - self._values["TC"]


def _reply(megahertz: float, gain_db: float, nf_db: float) -> str:
    def field(value: float) -> str:
        if value >= _BLANK:
            return f"{round(value / 1e6):+06d}E+06"
        return f"{round(value * 1000):+06d}E-03"

    return f"{round(megahertz):+06d}E+06,{field(gain_db)},{field(nf_db)}"
