"""HP 8970A/B noise figure meter. It has no queries: `T2` makes one measurement, which is read."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from noisebench.core.errors import InputError, InstrumentError
from noisebench.drivers.catalog import Ratings
from noisebench.drivers.instruments._base import Remote
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.roles import MeterSetup, NoiseReading

_FIELD = r"([-+]\d{5}E[-+]\d\d)"
_REPLY = re.compile(",".join([_FIELD] * 3))
_NOT_DATA = 9e10
_CALIBRATION_PASSES = 3
_MOST_CALIBRATION_POINTS = 81  # the A's; the B's 181 would take ten minutes
# A stop waits for the reading under way, so that is kept under two seconds.
_MOST_SMOOTHING = 8
_READING_TIMES = (0.1, 0.5)  # the least and the most, for each step of smoothing
_DATA_READY, _CALIBRATED, _INSTRUMENT_ERROR = 1, 2, 32  # of the status byte
_POLLS = 10
_TRIGGERED = "W0H1T1N0F0Q0Q1Q2Q3Q6"  # one reading a trigger, in decibels, with those bits
_REFUSALS = (36, 40, 41)
_ATTEMPTS = 3
_OVERFLOW = 99
_PASSING = (0, 10, 11, _OVERFLOW)  # may be gone at the next reading
_UNCALIBRATED = (20, 21, 22, 23, 24, 25)
_ERRORS = {
    0: "it has no reading",
    10: "its A/D conversion failed",
    11: "its A/D converter overflowed",
    12: "its input is overloaded; add attenuation",
    13: "its IF attenuator calibration failed",
    14: "no attenuator suits the level at its input",
    18: "its frequency calibration failed",
    20: "it is not calibrated",
    21: "the frequency is outside its calibration",
    22: "this input attenuator is not calibrated; for a device of high gain, put an attenuator "
    "behind it, and add that to noise_figure.loss_after",
    **dict.fromkeys((23, 24, 25), "the mixer settings are not those of its calibration"),
    26: "its IF attenuators are not calibrated",
    27: "it overflowed in calibration; check that the noise source is driven",
    31: "there are too many calibration points",
    32: "the local oscillator is out of range",
    33: "the intermediate frequency is out of range",
    35: "an entry is out of range",
    36: "it does not know a special function",
    40: "it does not know a command",
    41: "it was sent a bad character",
    42: "it finds no local oscillator",
    43: "it is set to talk only",
    _OVERFLOW: "its measurement overflowed; check that the noise source is driven",
}


class _Display(NamedTuple):
    megahertz: int
    gain_db: float
    nf_db: float

    def error(self, corrected: bool) -> int | None:
        for value in (self.nf_db, self.gain_db) if corrected else (self.nf_db,):
            if value >= _NOT_DATA:
                return round((value - _NOT_DATA) / 1e6)
        return None


class HP8970(Remote):
    ROLE, RATINGS = "noise_meter", Ratings(min_frequency=10e6, max_frequency=1600e6)
    LINK, HOLD = LinkSettings(clear_resets=True), "T1Q0Q1Q2Q3Q6"
    ENR_POINTS, ENTER_ENR = 35, "NDEC0EM0NR"
    caution = "A run replaces the ENR table in the meter. Note yours first, if you need it."
    _smoothing = _repeats = 1
    _status: int | None = None  # the bits seen in a calibration; None without a poll

    def identify(self) -> str:
        self._trigger(_TRIGGERED)
        self.make_safe()
        return self._config.spec.model

    def prepare(self) -> None:
        # No preset: a calibration must survive.
        self._smoothing, self._runs_free = 1, False
        self.link.write(_TRIGGERED)
        self.link.write("P0", "X0", "Y0")  # special functions, which not every meter may have
        self._trigger("")
        self._set("D0L0R0I0V1")

    def settings(self) -> Mapping[str, object]:
        return {"smoothing": self._smoothing, "readings": self._repeats}

    def make_safe(self) -> None:
        self.link.write("W0T0Q0")  # in hold, its panel looks dead to the next user
        self._runs_free = True

    def configure(self, setup: MeterSetup) -> None:
        if len(setup.enr) > self.ENR_POINTS:
            raise InputError(
                f"The {self._config.spec.model} holds {self.ENR_POINTS} ENR points, not "
                f"{len(setup.enr)}. Leave out those far from the measured frequencies."
            )
        exponent = math.ceil(math.log2(min(setup.averages, _MOST_SMOOTHING)))
        self.link.write(self.ENTER_ENR)
        for frequency, enr_db in setup.enr:
            self.link.write(f"{_mhz(frequency)}EN{enr_db:.3f}EN")
        self.link.write("FR")
        mode = "E0"
        if setup.intermediate_frequency:
            mode = f"E1IF{_mhz(setup.intermediate_frequency)}MZB0"
        # S0 chooses the table. A spot ENR left on would pass the through check, and be wrong.
        self._smoothing = 1
        self._set(f"F0S0{mode}TC{setup.cold_temperature:.2f}EN")
        self.link.write(f"F{exponent}")
        self._smoothing = 2**exponent
        self._repeats = math.ceil(setup.averages / self._smoothing)

    def calibrate(
        self, frequencies: Sequence[float], tune: Callable[[float], None] | None = None
    ) -> None:
        self._hold()
        grid = _grid(frequencies)
        step = grid[1] - grid[0] if len(grid) > 1 else 1
        for _ in range(_ATTEMPTS):
            self.link.write(f"C0FA{grid[0]}MZFB{grid[-1]}MZSS{step}MZM2CA")
            try:
                finished = self._trigger_calibration(grid, tune)
            finally:
                self.link.write("W0")
            if finished and self._display("M2", grid[-1]).error(True) in (None, _OVERFLOW):
                return
        raise self.link.error(f'did not finish its calibration after "CA" in {_ATTEMPTS} tries')

    def _trigger_calibration(self, grid: list[int], tune: Callable[[float], None] | None) -> bool:
        """Whether it ended, and in step. A trigger that the link repeats puts it a point ahead."""
        self._status = 0
        for megahertz in grid * _CALIBRATION_PASSES:
            if tune:
                tune(megahertz * 1e6)
            shown = self._trigger("")
            code = shown.error(False)
            if code not in (None, 0, _OVERFLOW, *_UNCALIBRATED):
                raise self._fault(code)
            if tune and shown.megahertz != megahertz:
                return False
        # "W0" throws an unfinished calibration away. Its gain is blank, where no poll can tell.
        for _ in range(len(grid) + 1):
            if self._status is None and shown.gain_db < _NOT_DATA:
                break
            if self._status is not None and self._status & _CALIBRATED:
                return True
            shown = self._trigger("")
        return self._status is None or bool(self._status & _CALIBRATED)

    def read(self, frequency: float) -> NoiseReading:
        noise = gain = 0.0
        for _ in range(self._repeats):
            shown = self._display("M2", _mhz(frequency))
            if (code := shown.error(True)) == _OVERFLOW:
                return NoiseReading(math.nan, math.nan, "the meter's measurement overflowed")
            if code is not None:
                raise self._fault(code)
            # Output noise and gain are what was measured; a mean of their ratios would be biased.
            noise += 10 ** ((shown.nf_db + shown.gain_db) / 10)
            gain += 10 ** (shown.gain_db / 10)
        return NoiseReading(10 * math.log10(noise / gain), 10 * math.log10(gain / self._repeats))

    def read_uncorrected(self, frequency: float) -> float:
        factor = 0.0
        for _ in range(self._repeats):
            shown = self._display("M1", _mhz(frequency))
            if (code := shown.error(False)) is not None:
                raise self._fault(code)
            factor += 10 ** (shown.nf_db / 10)
        return 10 * math.log10(factor / self._repeats)

    def _display(self, mode: str, megahertz: int) -> _Display:
        for _ in range(_ATTEMPTS):
            shown = self._trigger(f"{mode}FR{megahertz}MZ", megahertz)
            if shown.error(mode == "M2") not in _PASSING:
                break
        return shown

    def _set(self, codes: str) -> None:
        """It reports a code that it refused in place of the next reading."""
        self.link.write(codes)
        if (code := self._trigger("").error(False)) in _REFUSALS:
            raise InstrumentError(
                f'{self.link.name} refused "{codes}" with error {code}: {_ERRORS[code]}. Check '
                "that the profile's driver names this model."
            )

    def _trigger(self, setup: str, megahertz: int | None = None) -> _Display:
        self._hold()
        parse = partial(_parse, megahertz=megahertz)
        shown = self.link.query(f"{setup}T2", parse, wait=self._await_reading)
        self._clock.check()
        return shown

    def _await_reading(self) -> None:
        """Read too soon, it may give a blank or the last reading. No stop may leave one unread."""
        least, most = (seconds * self._smoothing for seconds in _READING_TIMES)
        with self._clock.uninterrupted():
            early = self._poll()  # data that is ready by now is that of an earlier reading
            self._clock.sleep(least)
            if early is None:
                return
            # A refused code is flagged at once, but shown only when the reading is done.
            for _ in range(_POLLS):
                if (self._poll() or 0) & (_DATA_READY | _INSTRUMENT_ERROR):
                    return
                self._clock.sleep((most - least) / _POLLS)

    def _poll(self) -> int | None:
        try:
            status = self.link.poll()
        except InstrumentError:
            raise ValueError("no answer to a serial poll") from None  # the link tries again
        self._status = None if status is None else status | (self._status or 0)
        return status

    def _fault(self, code: int | None) -> InstrumentError:
        meaning = _ERRORS.get(code or 0, "see its manual")
        return InstrumentError(f"{self.link.name} shows error {code}: {meaning}.")


class HP8970A(HP8970):
    RATINGS = Ratings(min_frequency=10e6, max_frequency=1500e6)
    ENR_POINTS, ENTER_ENR = 27, "NDNR"


def _parse(reply: str, megahertz: int | None = None) -> _Display:
    match = _REPLY.fullmatch(reply)
    if not match:
        raise ValueError(f"unexpected reply {reply!r}")
    shown = _Display(_mhz(float(match[1])), float(match[2]), float(match[3]))
    if any(100 < abs(value) < _NOT_DATA for value in shown[1:]):
        raise ValueError(f"{reply!r} is not in decibels")
    if megahertz not in (None, shown.megahertz) and shown.error(False) is None:
        raise ValueError(f"{reply!r} is for another frequency")
    return shown


def _grid(frequencies: Sequence[float]) -> list[int]:
    """The meter calibrates in even steps and at the stop, and interpolates in between.

    This is the coarsest grid that holds every frequency, unless that has too many points.
    """
    megahertz = sorted({_mhz(frequency) for frequency in frequencies})
    first, last = megahertz[0], megahertz[-1]
    exact = math.gcd(*(value - first for value in megahertz))
    step = max(exact, math.ceil((last - first) / (_MOST_CALIBRATION_POINTS - 1)), 1)
    return [*range(first, last, step), last]


def _mhz(frequency: float) -> int:
    return round(frequency / 1e6)


DRIVERS = (
    HP8970.spec(("8970b", "8970", "hp8970b"), "HP 8970B", "GPIB0::8::INSTR"),
    HP8970A.spec(("8970a", "hp8970a"), "HP 8970A", "GPIB0::8::INSTR"),
)
