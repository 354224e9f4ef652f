"""A simulated HP 8970A or B.

Codes, errors and status bits are those of the public driver HP8970-Companion, except where a rule
names another source or is marked as probable.
"""

import math
import re

import numpy as np

from noisebench.drivers.sim.twins.meters.noise_meter import (
    PRESET_COLD,
    READING_TIME,
    Chain,
    NoiseMeterTwin,
    compensated,
)

_CODE = re.compile(
    r"(FR|FA|FB|SS|IF|LF|TC|NE|LA|LB|LT)([\d.]+)(?:MZ|EN)|([\d.]+)(?:EN|MZ)"
    r"|(E[CM]|[A-Z])(\d)|ND|NR|FR|CA|PR"
)
# The digits of each special function, with the preset first. S is from the B's manual and a public
# Python driver; R, I, V, P, X and Y are probable.
_DIGITS = {
    **{"H": "01", "T": "01", "M": "12", "N": "01234", "D": "012", "L": "01", "F": "0123456789"},
    **{"E": "01234", "B": "012", "S": "01", "C": "0123", "R": "0123456", "I": "012345678"},
    **{"V": "01", "P": "01", "X": "01", "Y": "012", "W": "012", "EC": "0123", "EM": "0123"},
}
_VALUES = {"FR": 30.0, "FA": 10.0, "FB": 1500.0, "SS": 20.0, "IF": 30.0, "LF": 10000.0}
_VALUES |= {"TC": PRESET_COLD, "NE": 15.2, "LA": 0.0, "LB": 0.0, "LT": 0.0}
_STATUS_BITS = {"1": 1, "2": 2, "3": 4, "6": 32}  # by the digit of Q
_DATA_READY, _CALIBRATED, _CODE_ERROR = 1, 2, 4
_PASSES = 3
_BLANK = 9e10


class HP8970Twin(NoiseMeterTwin):
    FAULTS = (
        *NoiseMeterTwin.FAULTS,
        "read-does-not-wait",
        "meter-survives-clear",
        "no-special-functions",  # P, X and Y are refused
    )
    READ_LATE = True
    termination = b"\r\n"
    top_megahertz = 1600
    calibration_points = 181
    lacks: tuple[str, ...] = ()

    def power_on(self) -> None:
        super().power_on()
        lacks = (*self.lacks, *"PXY" * ("no-special-functions" in self.bench.faults))
        self._digits = {name: digits for name, digits in _DIGITS.items() if name not in lacks}
        self._calibrated_gains = 0
        self._smoothed: Chain | None = None
        self._preset()
        self.functions["S"] = int("spot-enr" in self.bench.faults)

    def _preset(self) -> None:
        self.functions = {name: int(digits[0]) for name, digits in _DIGITS.items()}
        self._values = dict(_VALUES)
        self._entered: list[float] | None = None  # MHz and dB in turn, during ENR entry
        self._to_calibrate: list[float] = []
        self._unread: str | None = None
        self._ready_at = 0.0
        self._error = self._mask = self._status = self._status_when_ready = 0

    def scramble(self, random: np.random.Generator) -> None:
        super().scramble(random)
        for name, digits in self._digits.items():
            self.functions[name] = int(random.choice(list(digits)))
        ranges = {"TC": (77, 320), "NE": (5, 16), "LA": (0, 3), "LB": (0, 3), "FR": (10, 1500)}
        self._values |= {name: round(random.uniform(*ends), 1) for name, ends in ranges.items()}
        self._error = 40 * int(random.integers(2))  # as after an "*IDN?"

    def handle(self, message: str) -> str | None:
        codes, position, reply = message.replace(" ", ""), 0, None
        while position < len(codes):
            if not (match := _CODE.match(codes, position)):
                self._refuse(message, 40)
                break
            position = match.end()
            if match[1]:
                self._values[match[1]] = float(match[2])
            elif match[3] and self._entered is not None:
                self._entered.append(float(match[3]))
            elif match[0] == "T2":
                reply = self._trigger()
            elif match[4]:
                self._choose(match[4], match[5])
            else:
                self._run(match[0])
        return reply

    def talk(self) -> str | None:
        """A triggered reading is sent once."""
        if self._unread is None:
            return None
        if self.bench.time < self._ready_at:
            return self._error_reply(0)
        reply, self._unread = self._unread, None
        return reply

    def serial_poll(self) -> int:
        status, self._status = self._status, 0
        if self.bench.time >= self._ready_at:
            status, self._status_when_ready = status | self._status_when_ready, 0
        return status & self._mask | 64 * bool(status & self._mask)

    def device_clear(self) -> None:
        if "meter-survives-clear" not in self.bench.faults:  # probable: it is a preset
            self._preset()

    def _choose(self, name: str, digit: str) -> None:
        if name == "Q":
            self._mask = 0 if digit == "0" else self._mask | _STATUS_BITS.get(digit, 0)
        elif digit not in self._digits.get(name, ""):
            self._refuse(name + digit, 40)
        else:
            self.functions[name] = int(digit)
        if name + digit == "W0" and self._to_calibrate:
            self.calibration, self._to_calibrate = {}, []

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
                self._calibrated_gains = self.functions["C"]
        elif code == "PR":
            self._preset()
        elif code != "ND":
            self._refuse(code, 40)

    def _refuse(self, code: str, error: int) -> None:
        self.errors.append(code)
        self._error = error
        self._status |= _CODE_ERROR

    def _trigger(self) -> str | None:
        waits = "read-does-not-wait" not in self.bench.faults  # probable, either way
        if not waits and self.bench.time < self._ready_at:
            return None  # a trigger in a measurement is lost
        self.functions["T"] = 1
        self.averages = 2 ** self.functions["F"]
        self._ready_at = self.bench.time + READING_TIME * self.averages
        self._status_when_ready = _DATA_READY
        reply = self._display()
        if waits:
            self.busy_until = self._ready_at
            return reply
        self._unread = reply
        return None

    def _display(self) -> str:
        if self._error:
            error, self._error = self._error, 0
            return self._error_reply(error)
        functions, values = self.functions, self._values
        degrees = values["TC"]
        self.cold_temperature = (degrees, degrees + 273.15, (degrees + 459.67) / 1.8)[
            functions["D"]
        ]
        self.intermediate_frequency = values["IF"] * 1e6 if functions["E"] else None
        other_table = functions["EC" if self._to_calibrate else "EM"]
        self.spot_enr_db = values["NE"] if functions["S"] or other_table else None
        if self._to_calibrate:
            values["FR"] = self._to_calibrate.pop(0)
            self.calibrate_at(values["FR"] * 1e6)
            self._status_when_ready |= 0 if self._to_calibrate else _CALIBRATED
            return self._error_reply(0)
        frequency, corrected = values["FR"] * 1e6, functions["M"] == 2
        if not functions["E"] and not 10 <= values["FR"] <= self.top_megahertz:
            return self._error_reply(35)
        if functions["P"] or functions["X"]:  # what they do is not known: here, no reading
            return self._error_reply(0)
        if corrected and not self.is_calibrated_at(frequency):
            return self._error_reply(21 if self.calibration else 20)
        chain = self._smooth(self.measure(frequency))
        if corrected and (error := self._attenuator_error(chain)):
            return self._error_reply(error)
        shown = self.result(frequency, chain, corrected)
        if shown is None or (corrected and self.strikes("meter-error-code")):
            return self._error_reply(99)
        nf_db, gain_db = compensated(shown, values["LA"], values["LB"]) if functions["L"] else shown
        return self._reply(gain_db if corrected else _BLANK, self._in_units(nf_db))

    def _smooth(self, chain: Chain) -> Chain:
        """Probable: exponential smoothing, the preset, lags behind a change."""
        if self._smoothed and not self.functions["V"]:
            (slope, kelvin), share = self._smoothed, 1 / self.averages
            chain = slope + share * (chain[0] - slope), kelvin + share * (chain[1] - kelvin)
        self._smoothed = chain
        return chain

    def _attenuator_error(self, chain: Chain) -> int:
        """A calibration covers three input gains, 10 dB apart. Where it steps down is probable."""
        needed = max(math.floor(math.log10(max(chain[0], 1))) - 2, 0)
        step = self.functions["R"] - 1 if self.functions["R"] else needed
        if not 0 <= step - self._calibrated_gains <= 2:
            return 22
        return 26 if self.functions["I"] else 0

    def _in_units(self, nf_db: float) -> float:
        factor = 10 ** (nf_db / 10)
        y_factor = 1 + 10 ** (self._values["NE"] / 10) / factor
        by_unit = (nf_db, factor, 10 * math.log10(y_factor), y_factor, 290 * (factor - 1))
        return by_unit[self.functions["N"]]

    def _error_reply(self, code: int) -> str:
        return self._reply(_BLANK, _BLANK + code * 1e6)

    def _reply(self, gain_db: float, noise: float) -> str:
        fields = [f"{round(self._values['FR']):+06d}E+06", _field(gain_db), _field(noise)]
        return ",".join(fields if self.functions["H"] else fields[2:])


class HP8970ATwin(HP8970Twin):
    top_megahertz = 1500
    calibration_points = 81
    lacks = ("EC", "EM")


def _field(value: float) -> str:
    exponent = 6 if value >= _BLANK else -3 if abs(value) < 99.9995 else 0
    return f"{round(value / 10.0**exponent):+06d}E{exponent:+03d}"
