"""HP 8970B noise figure meter. It has no queries: `T2` makes one measurement, which is read."""

import math
import re
from collections.abc import Callable, Mapping, Sequence

from noisebench.drivers.catalog import Connection, DriverSpec, Ratings
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.roles import MeterSetup, NoiseReading
from noisebench.errors import InputError, InstrumentError

_FIELD = r"([-+]\d{5}E[-+]\d\d)"
_REPLY = re.compile(",".join([_FIELD] * 3))
_NOT_DATA = 9e10
_CALIBRATION_PASSES = 3
_MAX_ENR_POINTS = 35
_MAX_AVERAGES_AT_ONCE = 32  # keeps one reading well inside the bus timeout
_OVERFLOW = 99
_ERRORS = {
    0: "it has no reading",
    10: "its A/D conversion failed",
    11: "its A/D converter overflowed",
    12: "its input is overloaded; add attenuation",
    18: "its frequency calibration failed",
    20: "it is not calibrated",
    21: "the frequency is outside its calibration",
    31: "there are too many calibration points",
    35: "an entry is out of range",
    40: "it does not know a command",
}


class HP8970:
    def __init__(self, connection: Connection) -> None:
        self._link = connection.open(LinkSettings())
        self._clock = connection.clock
        self._smoothing = 1
        self._repeats = 1
        self._setup: MeterSetup | None = None

    def identify(self) -> str:
        self._link.query("H1T1T2", _parse)
        return "HP 8970"

    def prepare(self) -> None:
        self._link.write("W0Q0H1T1N0D0L0R0I0V1")  # no preset: a calibration must survive

    def settings(self) -> Mapping[str, object]:
        return {"smoothing": self._smoothing, "readings": self._repeats}

    def make_safe(self) -> None:
        self._link.write("W0")

    def configure(self, setup: MeterSetup) -> None:
        if len(setup.enr) > _MAX_ENR_POINTS:
            raise InputError(
                f"The 8970B holds {_MAX_ENR_POINTS} ENR points, not {len(setup.enr)}. "
                "Leave out those far from the measured frequencies."
            )
        exponent = math.ceil(math.log2(min(setup.averages, _MAX_AVERAGES_AT_ONCE)))
        self._smoothing = 2**exponent
        self._repeats = math.ceil(setup.averages / self._smoothing)
        self._link.write("NDEC0EM0NR")
        for frequency, enr_db in setup.enr:
            self._link.write(f"{_mhz(frequency)}EN{enr_db:.3f}EN")
        self._link.write("FR")
        mode = "E0"
        if setup.intermediate_frequency:
            mode = f"E1IF{_mhz(setup.intermediate_frequency)}MZB0"
        self._link.write(f"{mode}TC{setup.cold_temperature:.2f}ENF{exponent}")

    def calibrate(
        self, frequencies: Sequence[float], tune: Callable[[float], None] | None = None
    ) -> None:
        # The meter calibrates on an even grid: take the coarsest that holds every frequency.
        megahertz = sorted({_mhz(frequency) for frequency in frequencies})
        first, last = megahertz[0], megahertz[-1]
        step = math.gcd(*(value - first for value in megahertz)) or 1
        self._link.write(f"FA{first}MZFB{last}MZSS{step}MZM2CA")
        try:
            for value in [*range(first, last + 1, step)] * _CALIBRATION_PASSES:
                if tune:
                    tune(value * 1e6)
                code = _error_code(self._trigger("")[2])
                if code not in (None, 0, 20, 21, 22, 23, 24, 25, _OVERFLOW):
                    raise self._fault(code)
        finally:
            self._link.write("W0")

    def read(self, frequency: float) -> NoiseReading:
        factors, gains = [], []
        for _ in range(self._repeats):
            _, gain_db, nf_db = self._trigger(f"M2FR{_mhz(frequency)}MZ")
            code = _error_code(nf_db)
            if code == _OVERFLOW:
                return NoiseReading(math.nan, math.nan, "the meter's measurement overflowed")
            if code is not None or (code := _error_code(gain_db)) is not None:
                raise self._fault(code)
            factors.append(10 ** (nf_db / 10))
            gains.append(10 ** (gain_db / 10))
        return NoiseReading(_mean_db(factors), _mean_db(gains))

    def read_uncorrected(self, frequency: float) -> float:
        nf_db = self._trigger(f"M1FR{_mhz(frequency)}MZ")[2]
        if (code := _error_code(nf_db)) is not None:
            raise self._fault(code)
        return nf_db

    def _trigger(self, setup: str) -> tuple[float, float, float]:
        reading = self._link.query(f"{setup}T2", _parse)
        self._clock.sleep(0)
        return reading

    def _fault(self, code: int | None) -> InstrumentError:
        meaning = _ERRORS.get(code or 0, "see its manual")
        return InstrumentError(f"{self._link.name} shows error {code}: {meaning}.")


def _parse(reply: str) -> tuple[float, float, float]:
    match = _REPLY.fullmatch(reply)
    if not match:
        raise ValueError(f"unexpected reply {reply!r}")
    return float(match[1]), float(match[2]), float(match[3])


def _error_code(value: float) -> int | None:
    return round((value - _NOT_DATA) / 1e6) if value >= _NOT_DATA else None


def _mhz(frequency: float) -> int:
    return round(frequency / 1e6)


def _mean_db(ratios: Sequence[float]) -> float:
    return 10 * math.log10(sum(ratios) / len(ratios))


DRIVERS = (
    DriverSpec(
        ("8970b", "8970", "hp8970b"),
        "HP 8970B",
        "noise_meter",
        HP8970,
        "noisebench.drivers.sim.twins.hp8970:HP8970Twin",
        Ratings(min_frequency=10e6, max_frequency=1600e6),
        resource="GPIB0::8::INSTR",
    ),
)
