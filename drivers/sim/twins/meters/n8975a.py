"""A simulated Agilent N8975A."""

import re

from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.sim.twins.meters.noise_meter import READING_TIME, NoiseMeterTwin
from noisebench.drivers.sim.world import World

_IGNORED = re.compile(
    r"\*ESE 1|ABOR|INIT:CONT 0|CORR:LOSS:(BEF|AFT) OFF|CORR:ENR:MODE TABL|CORR:ENR:COMM 1"
    r"|CORR:TCOL:USER ON|BAND 4000000|AVER 1"
)
_WITH_NUMBERS = re.compile(
    r"(CORR:ENR:TABL:DATA|CORR:TCOL:USER:VAL|AVER:COUN|FREQ:FIX|FREQ:LIST:DATA) ([-\d.,]+)"
)
_INVALID = 9.91e37


class N8975ATwin(NoiseMeterTwin):
    def __init__(self, bench: World, config: InstrumentConfig, resource: str) -> None:
        super().__init__(bench, config, resource)
        self._frequencies = {"FIX": [14.75e9], "LIST": [10e6, 26.5e9]}
        self._mode = "FIX"
        self._busy_until = 0.0
        self._completion_wanted = False
        self._results: dict[str, float] = {}

    def handle(self, message: str) -> str | None:
        command = message.lstrip(":")
        if "?" in command:
            return self._query(command)
        if command in ("*CLS", "*OPC"):
            self._completion_wanted = command == "*OPC"
            self.queue = self.queue if self._completion_wanted else []
        elif command == "CORR:COLL:ACQ STAN":
            self.calibration = {}
            for frequency in self._occupy():
                self.calibrate_at(frequency)
        elif command == "INIT":
            self._initiate(self._occupy()[0])
        elif match := re.fullmatch("FREQ:MODE (FIX|LIST)", command):
            self._mode = match[1]
        elif match := _WITH_NUMBERS.fullmatch(command):
            self._set(match[1], [float(text) for text in match[2].split(",")])
        elif not _IGNORED.fullmatch(command):
            self.refuse(command)
        return None

    def _set(self, header: str, values: list[float]) -> None:
        if header == "CORR:ENR:TABL:DATA":
            self.enr = list(zip(values[::2], values[1::2], strict=False))
        elif header == "CORR:TCOL:USER:VAL":
            self.cold_temperature = values[0]
        elif header == "AVER:COUN":
            self.averages = int(values[0])
        elif all(10e6 <= value <= 26.5e9 for value in values):
            self._frequencies[header.split(":")[1]] = values
        else:
            self.refuse(header, '-222,"Data out of range"')

    def _query(self, command: str) -> str | None:
        done = self.bench.time >= self._busy_until
        if command == "*IDN?":
            return "Agilent Technologies,N8975A,SIMULATED,A.01.12"
        if command == "*STB?":
            return "+32" if done and self._completion_wanted else "+0"
        if command == "SYST:ERR?":
            return self.next_error()
        if match := re.fullmatch(r"FETC:(CORR:NFIG|CORR:GAIN|UNC:NFIG)\? DB", command):
            return f"{self._results.get(match[1], _INVALID) if done else _INVALID:+.8E}"
        self.refuse(command)
        return None

    def _occupy(self) -> list[float]:
        frequencies = self._frequencies[self._mode]
        self._busy_until = self.bench.time + READING_TIME * self.averages * len(frequencies)
        return frequencies

    def _initiate(self, frequency: float) -> None:
        self._results = {}
        if self.strikes("meter-error-code"):
            return
        chain = self.measure(frequency)
        if shown := self.result(frequency, chain, corrected=False):
            self._results["UNC:NFIG"] = shown[0]
        if self.is_calibrated_at(frequency) and (shown := self.result(frequency, chain, True)):
            self._results["CORR:NFIG"], self._results["CORR:GAIN"] = shown
