"""Spectrum analyzers as noise receivers: zero span, rms detection, and one gain throughout."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from noisebench.core.arrays import Floats
from noisebench.core.errors import InstrumentError, OutputStaysOn
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.drivers.catalog import Connection, InstrumentConfig, Ratings
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments._base import Remote
from noisebench.drivers.roles import NoisePower

_POINTS = 101
_REFERENCE_DBM = -30
_RESET_TIME = 30.0
_ALIGNMENT_TIME = 120.0  # one may be under way
_ERROR_QUEUED = 4  # of the status byte
_USUAL_ATTENUATION, _MOST_ATTENUATION = 10, 40
_LEAST_CENTRE = 3  # in bandwidths: nearer to 0 Hz the local oscillator leaks in


class SpectrumAnalyzer(Remote):
    ROLE, RATINGS = "noise_meter", Ratings(max_voltage=28, min_frequency=10e6, max_frequency=50e9)
    OPTIONS: ClassVar = {"bandwidth": "3 MHz", "attenuation": "0 dB", "preamplifier": "on"}
    SELECT: ClassVar[tuple[str, ...]]  # the spectrum mode, which is then reset
    AVERAGING: ClassVar[tuple[str, ...]]  # the settings that make each point a mean power
    IF_FITTED: ClassVar[tuple[str, ...]]  # a model that refuses one has no need of it
    PREAMPLIFIER: ClassVar[str]
    ATTENUATOR: ClassVar[str]
    DRIVE: ClassVar[str]  # of the 28 V output
    OVERLOAD: ClassVar[tuple[str, int]]  # the query, and its bits

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._bandwidth, self._attenuation, self._amplified = self.checked(self._config)
        self._held: dict[str, float] = {}  # the settings that change between sweeps
        self._has_drive = self._is_sensitive = False

    @classmethod
    def checked(cls, config: InstrumentConfig) -> tuple[float, float, bool]:
        attenuation = config.quantity("attenuation", "dB", 0, _MOST_ATTENUATION, may_be_zero=True)
        amplified = config.choice("preamplifier", ("on", "off")) == "on"
        return config.quantity("bandwidth", "Hz", 1e4, 1e7), attenuation, amplified

    def prepare(self) -> None:
        self.make_safe()
        self.link.write(*self.SELECT, "*RST")
        self.link.query("*OPC?", _replies.matching(r"\+?1"), timeout=_RESET_TIME)
        self.make_safe()  # the last user's mode may not have known the command
        for command in self.IF_FITTED:
            self._takes(command)
        self.link.write("*CLS")
        for header, word in map(str.split, (":UNIT:POW DBM", *self.AVERAGING)):
            self.link.write(f"{header} {word}")
            if (held := self.link.query(f"{header}?", _replies.matching("[A-Z]+"))) != word:
                raise InstrumentError(
                    f'{self.link.name} stays at "{header} {held}" where {word} was set, so its '
                    "trace is no mean power: averaging logarithms reads noise 2.51 dB low. "
                    "Restore its factory settings, and try again."
                )
        self.link.write(":FORM ASC")
        self._set(":FREQ:SPAN", 0)
        self._set(":SWE:POIN", _POINTS)
        self._set(":DISP:WIND:TRAC:Y:SCAL:RLEV", _REFERENCE_DBM + self._attenuation)
        self._bandwidth = self._set(":BAND:RES", self._bandwidth, tolerance=0.5)  # it has steps
        _replies.require_no_error(self.link)

    def settings(self) -> Mapping[str, object]:
        return {
            "bandwidth_Hz": self._bandwidth,
            "attenuation_dB": self._attenuation,
            "preamplifier": self._amplified,
        }

    def make_safe(self) -> None:
        self._held.clear()
        self._has_drive |= self._takes(f"{self.DRIVE} OFF")
        if self._has_drive:
            self._confirm_drive(False)
        self.link.write(":INIT:CONT 1")  # or its panel looks dead to the next user
        if self._is_sensitive:
            self._is_sensitive = False
            self.link.write(f"{self.ATTENUATOR} {max(self._attenuation, _USUAL_ATTENUATION):g}")
            self._takes(f"{self.PREAMPLIFIER} 0")

    def drive_noise_source(self, on: bool) -> None:
        if on and not self._has_drive:
            raise InstrumentError(Notice("no-28-volts", name=self.link.name))
        if self._has_drive:
            self.link.write(f"{self.DRIVE} {'ON' if on else 'OFF'}")
            self._confirm_drive(on)

    def noise_power(self, frequency: float, seconds: float) -> NoisePower:
        if frequency < _LEAST_CENTRE * self._bandwidth:
            most = format_quantity(frequency / _LEAST_CENTRE, "Hz", 2)
            raise self._config.refusal("bandwidth", f"is too wide there. Choose {most} or less.")
        if not self._is_sensitive:  # no sooner: the last user's signal may have been on its input
            self._amplified &= self._takes(f"{self.PREAMPLIFIER} {self._amplified:d}")
            self._set(self.ATTENUATOR, self._attenuation)
            self._is_sensitive = True
        for header, value, tolerance in (
            (":INIT:CONT", 0, 0.0),
            (":FREQ:CENT", frequency, 1e-6),
            (":SWE:TIME", seconds, 0.1),
        ):
            if self._held.get(header) != value:
                self._held.pop(header, None)  # unknown, should the setting fail
                self._set(header, value, tolerance)
                self._held[header] = value
        dbm = self._sweep(self._config.timeout + seconds)
        query, bits = self.OVERLOAD
        overloaded = bool(self.link.query(query, _replies.integer) & bits)
        return NoisePower(10 ** (dbm / 10), self._bandwidth, overloaded)

    @abstractmethod
    def _sweep(self, timeout: float) -> Floats:
        """A new trace, in dBm."""

    def _set(self, header: str, value: float, tolerance: float = 0.0) -> float:
        self.link.write(f"{header} {value:.10g}")
        held = self.link.query(f"{header}?", _replies.number)
        if not math.isclose(held, value, rel_tol=tolerance):
            facts = {"name": self.link.name, "slot": self._config.slot, "held": held}
            raise InstrumentError(Notice("not-taken", **facts, sent=f"{header} {value:.10g}"))
        return held

    def _takes(self, command: str) -> bool:
        """The status byte is asked first: it does not clear as it is read, as the queue does."""
        self.link.write("*CLS", command)
        if not self.link.query("*STB?", _replies.integer) & _ERROR_QUEUED:
            return True
        first = self.link.query(":SYST:ERR?", _replies.queued_error)
        return first is not None and first.code in _replies.OF_THE_BUS

    def _confirm_drive(self, on: bool) -> None:
        if (self.link.query(f"{self.DRIVE}?", _replies.matching("[01]")) == "1") == on:
            return
        if on:
            raise InstrumentError(Notice("28-volts-stay-off", name=self.link.name))
        raise OutputStaysOn(
            f"{self.link.name} did not switch off the noise source's 28 V. Unplug it by hand."
        )


class XSeries(SpectrumAnalyzer):
    MODELS = r"N90[0-4]\d[AB]"
    SELECT = (":INST:SEL SA", ":CONF:SAN")
    # It has no rms detector by name, and its preset averages logarithms.
    AVERAGING = (":DET:TRAC AVER", ":AVER:TYPE RMS")
    # A reset leaves the input and the subtraction of the noise floor as they were.
    IF_FITTED = (":FEED RF", ":CORR:NOIS:FLO 0", ":POW:GAIN:BAND FULL", ":SOUR:NOIS:TYPE NORM")
    PREAMPLIFIER = ":POW:GAIN:STAT"
    ATTENUATOR = ":POW:ATT"
    DRIVE = ":SOUR:NOIS"
    OVERLOAD = (":STAT:QUES:INT:COND?", 16 | 32)
    _alignment = ""  # the mode that was found, while ours is in its place

    def prepare(self) -> None:
        """An alignment of its own would step its gain after our calibration, and delay a sweep."""
        self.make_safe()
        found = self.link.query(":CAL:AUTO?", _replies.matching(r"\w+"), timeout=_ALIGNMENT_TIME)
        if found not in ("PART", "OFF", "0"):
            self._alignment = found
            self.link.write(":CAL:AUTO PART")
        super().prepare()

    def put_back(self) -> None:
        if self._alignment:
            self.link.write(f":CAL:AUTO {self._alignment}")  # it may then be deaf for a while
            self._alignment = ""

    def _sweep(self, timeout: float) -> Floats:
        pairs = self.link.query(":READ:SAN1?", _replies.ascii_trace(2 * _POINTS), timeout=timeout)
        return pairs[1::2]


class RohdeSchwarz(SpectrumAnalyzer):
    MODELS = "FSV|FSW|FPL"
    SELECT = ()  # a reset leaves the spectrum mode alone open
    AVERAGING = (":DET RMS", ":AVER:TYPE POW")
    IF_FITTED = (":POW:NCOR 0",)
    PREAMPLIFIER = ":INP:GAIN:STAT"
    ATTENUATOR = ":INP:ATT"
    DRIVE = ":DIAG:SERV:NSO"
    OVERLOAD = (":STAT:QUES:POW:COND?", 1 | 4 | 8)

    def _sweep(self, timeout: float) -> Floats:
        self.link.query(":INIT;*OPC?", _replies.matching("1"), timeout=timeout)
        return self.link.query(":TRAC? TRACE1", _replies.ascii_trace(_POINTS))


_X_SERIES = ("x-series", "n9000b", "n9010b", "n9020b", "n9030b")
_FS = ("fsv", "fsw", "fpl", "fsv3000", "fpl1000")
DRIVERS = (
    XSeries.spec(_X_SERIES, "Keysight X-series", "GPIB0::18::INSTR"),
    RohdeSchwarz.spec(_FS, "R&S FSV/FSW/FPL", "GPIB0::20::INSTR"),
)
