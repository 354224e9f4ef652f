"""A simulated HP 8970A or B."""

import re

from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.sim.twins.meters.noise_meter import READING_TIME, NoiseMeterTwin
from noisebench.drivers.sim.world import World

_CODE = re.compile(
    r"(FR|FA|FB|SS|IF|TC)([\d.]+)(?:MZ|EN)|([\d.]+)(?:EN|MZ)|(E[CM]0|ND|NR|FR|CA|PR|[A-Z]\d)"
)
_IGNORED = re.compile(r"ND|H1|T[01]|N0|D0|L0|R0|I0|V[01]|Q[0-6]|B0")
_PASSES = 3
_BLANK = 9e10


class HP8970Twin(NoiseMeterTwin):
    termination = b"\r\n"
    top_megahertz = 1600
    calibration_points = 181
    table_codes: tuple[str, ...] = ("EC0", "EM0")

    def __init__(self, bench: World, config: InstrumentConfig, resource: str) -> None:
        super().__init__(bench, config, resource)
        self._values = {"FR": 30.0, "FA": 10.0, "FB": 1500.0, "SS": 20.0, "IF": 30.0, "TC": 296.5}
        self._entered: list[float] | None = None  # MHz and dB in turn, during ENR entry
        self._corrected = False
        self._external_mixer = False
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
            elif match[3] and self._entered is not None:
                self._entered.append(float(match[3]))
            elif match[4] == "T2":
                reply = self._trigger()
            else:
                self._run(match[0])
        return reply

    def _run(self, code: str) -> None:
        if code == "NR":
            self._entered = []
        elif code == "FR":
            if entered := self._entered:
                self.enr = [
                    (f * 1e6, db) for f, db in zip(entered[::2], entered[1::2], strict=False)
                ]
            self._entered = None
        elif code == "CA":
            first, last, step = (round(self._values[key]) for key in ("FA", "FB", "SS"))
            grid = [float(value) for value in (*range(first, last, step), last)]
            if len(grid) > self.calibration_points:
                self._refuse(code, 31)
            else:
                self.calibration, self._to_calibrate = {}, grid * _PASSES
        elif code == "W0":
            if self._to_calibrate:
                self.calibration, self._to_calibrate = {}, []
        elif code in ("M1", "M2"):
            self._corrected = code == "M2"
        elif code in ("E0", "E1"):
            self._external_mixer = code == "E1"
        elif re.fullmatch(r"F\d", code):
            self.averages = 2 ** int(code[1])
        elif not (_IGNORED.fullmatch(code) or code in self.table_codes):
            self._refuse(code, 40)

    def _refuse(self, code: str, error: int) -> None:
        self.errors.append(code)
        self._error = error

    def _trigger(self) -> str:
        if self._error:
            error, self._error = self._error, 0
            return self._error_reply(error)
        self.bench.time += READING_TIME * self.averages
        self.cold_temperature = self._values["TC"]
        self.intermediate_frequency = self._values["IF"] * 1e6 if self._external_mixer else None
        if self._to_calibrate:
            self._values["FR"] = self._to_calibrate.pop(0)
            self.calibrate_at(self._values["FR"] * 1e6)
            return self._error_reply(0)
        frequency = self._values["FR"] * 1e6
        if not self._external_mixer and not 10 <= self._values["FR"] <= self.top_megahertz:
            return self._error_reply(35)
        if self._corrected and not self.is_calibrated_at(frequency):
            return self._error_reply(21 if self.calibration else 20)
        shown = self.result(frequency, self.measure(frequency), self._corrected)
        if shown is None or (self._corrected and self.strikes("meter-error-code")):
            return self._error_reply(99)
        return _reply(self._values["FR"], shown[1] if self._corrected else _BLANK, shown[0])

    def _error_reply(self, code: int) -> str:
        return _reply(self._values["FR"], _BLANK, _BLANK + code * 1e6)


class HP8970ATwin(HP8970Twin):
    top_megahertz = 1500
    calibration_points = 81
    table_codes = ()


def _reply(megahertz: float, gain_db: float, nf_db: float) -> str:
    def field(value: float) -> str:
        if value >= _BLANK:
            return f"{round(value / 1e6):+06d}E+06"
        return f"{round(value * 1000):+06d}E-03"

    return f"{round(megahertz):+06d}E+06,{field(gain_db)},{field(nf_db)}"
