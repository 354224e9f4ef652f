"""Agilent N8975A noise figure analyzer."""

import math
from collections.abc import Callable, Mapping, Sequence

from noisebench.core.errors import InputError, InstrumentError
from noisebench.drivers.catalog import Ratings
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments._base import Remote
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.roles import MeterSetup, NoiseReading

_MOST_ENR_POINTS = 81
_MOST_AVERAGES = 999
_POLL_INTERVAL = 0.2
_SLOWEST_READING = 2.0
_ATTEMPTS = 3


class N8975A(Remote):
    ROLE, RATINGS = "noise_meter", Ratings(min_frequency=10e6, max_frequency=26.5e9)
    MODELS, LINK = "N897[2-5]A", LinkSettings(nul_ends_reply=True)
    HOLD = ":INIT:CONT 0"
    caution = "A run replaces the ENR table in the meter. Save yours first, if you need it."
    _averages = 1

    def prepare(self) -> None:
        # No preset: a calibration must survive. The errors of these three are dropped, since
        # their spelling is unverified.
        self.link.write(":CONF:MODE:DUT AMPL", ":CONF:MODE:SYST:DOWN OFF", ":AVER:MODE POIN")
        self._apply("*CLS", "*ESE 1", ":INIT:CONT 0", ":CORR:LOSS:BEF OFF", ":CORR:LOSS:AFT OFF")

    def settings(self) -> Mapping[str, object]:
        return {"averages": self._averages, "bandwidth_Hz": 4e6}

    def make_safe(self) -> None:
        self.link.write(":ABOR", ":INIT:CONT 1")  # or its panel looks dead to the next user
        self._runs_free = True

    def configure(self, setup: MeterSetup) -> None:
        if setup.intermediate_frequency:
            raise InputError(
                "The N8975A is driven without a mixer, since it tunes to 26.5 GHz itself. "
                "Take the mixer and the oscillator out of the profile."
            )
        if len(setup.enr) > _MOST_ENR_POINTS or setup.averages > _MOST_AVERAGES:
            raise InputError(
                f"The N8975A takes {_MOST_ENR_POINTS} ENR points and {_MOST_AVERAGES} averages "
                f"at most, not {len(setup.enr)} and {setup.averages}. Use fewer."
            )
        table = ",".join(f"{frequency:.0f},{enr_db:.3f}" for frequency, enr_db in setup.enr)
        self._apply(":CORR:ENR:MODE TABL", ":CORR:ENR:COMM 1", f":CORR:ENR:TABL:DATA {table}")
        self._apply(f":CORR:TCOL:USER:VAL {setup.cold_temperature:.2f}", ":CORR:TCOL:USER ON")
        self._apply(":BAND 4000000", ":AVER 1", f":AVER:COUN {setup.averages}")
        self._averages = setup.averages

    def calibrate(
        self, frequencies: Sequence[float], tune: Callable[[float], None] | None = None
    ) -> None:
        hertz = [f"{frequency:.0f}" for frequency in sorted(set(frequencies))]
        if len(hertz) == 1:
            self._apply(":FREQ:MODE FIX", f":FREQ:FIX {hertz[0]}")
        else:
            self._apply(f":FREQ:LIST:DATA {','.join(hertz)}", ":FREQ:MODE LIST")
        self._run(":CORR:COLL:ACQ STAN", len(hertz))

    def read(self, frequency: float) -> NoiseReading:
        nf_db, gain_db = self._measure(frequency, "CORR:NFIG", "CORR:GAIN")
        if not math.isnan(nf_db + gain_db):
            return NoiseReading(nf_db, gain_db)
        if math.isnan(gain_db) and not math.isnan(self._fetch("UNC:NFIG")):
            raise InstrumentError(
                f"{self.link.name} is not calibrated at {frequency / 1e6:g} MHz. Calibrate it."
            )
        return NoiseReading(math.nan, math.nan, "the meter's result is invalid")

    def read_uncorrected(self, frequency: float) -> float:
        (nf_db,) = self._measure(frequency, "UNC:NFIG")
        if math.isnan(nf_db):
            raise InstrumentError(
                f"{self.link.name} has no valid reading. Check that the noise source is driven."
            )
        return nf_db

    def _measure(self, frequency: float, *results: str) -> list[float]:
        self._apply(":FREQ:MODE FIX", f":FREQ:FIX {frequency:.0f}")
        for _ in range(_ATTEMPTS):
            self._run(":INIT", 1)
            values = [self._fetch(result) for result in results]
            if not math.isnan(sum(values)):
                break
        return values

    def _fetch(self, result: str) -> float:
        value = self.link.query(f":FETC:SCAL:DATA:{result}? DB", _decibels)
        return value if abs(value) < _replies.NOT_DATA else math.nan

    def _run(self, command: str, points: int) -> None:
        self._hold()
        self.link.write(":ABOR", "*CLS", command, "*OPC")  # a skipped point may still be running
        seconds = 30 + _SLOWEST_READING * points * self._averages
        self._await(self._is_complete, seconds, _POLL_INTERVAL, f'"{command}"')
        self._apply()


def _decibels(reply: str) -> float:
    if "." not in reply:  # such as a status byte that came late
        raise ValueError(f"unexpected reply {reply!r}")
    return _replies.number(reply)


DRIVERS = (N8975A.spec(("n8975a",), "Agilent N8975A", "GPIB0::8::INSTR"),)
