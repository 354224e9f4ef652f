"""A simulated source unit that is a table of SCPI settings. Each change reaches its outputs."""

import re

import numpy as np

from noisebench.drivers.sim.ports import Drive
from noisebench.drivers.sim.twin import Reply
from noisebench.drivers.sim.twins.scpi import ScpiTwin
from noisebench.drivers.sim.twins.sources.source_unit import Kind, SourceUnitTwin

KIND: dict[str, Kind] = {"VOLT": "voltage", "CURR": "current"}
OTHER = {"VOLT": "CURR", "CURR": "VOLT"}
NO_VALUE, OVERFLOW = 9.91e37, 9.9e37
ONLY_CHANNEL = "1"


class ScpiSourceTwin(ScpiTwin, SourceUnitTwin):
    CHANNELS: tuple[str, ...] = ("",)  # as a header names each
    REFUSES_UNLOCKED = float("inf")  # over these volts, with its interlock open

    def power_on(self) -> None:
        super().power_on()
        if self.resource in self.wired:  # each terminal has an instrument
            self.wired = {ONLY_CHANNEL: self.wired[self.resource]}

    def drive(self, c: str) -> Drive:
        """What the settings ask of a channel that is on."""
        raise NotImplementedError

    def drives(self) -> dict[str, Drive | None]:
        on = {c: self.drive(c) if self.is_on(f"OUTP{c}") else None for c in self.CHANNELS}
        return {c or ONLY_CHANNEL: drive for c, drive in on.items()}

    def scramble(self, random: np.random.Generator) -> None:
        while True:
            super().scramble(random)
            for name in self.settings:
                if name.startswith("SOUR") and name.endswith(("VOLT", "CURR", "ILIM")):
                    self.settings[name] /= 100  # or hardly any would be within its power
            if not self._objection():
                return self.update()

    def update(self) -> None:
        for channel, drive in self.drives().items():
            self.source(channel, drive)

    def obey(self, header: str, argument: str) -> Reply:
        if match := re.fullmatch(r"OUTP([12]?)\?", header):
            return str(int((match[1] or ONLY_CHANNEL) in self.outputs))
        is_limit = header in self.SETTINGS and header.endswith(("LIM", "VOLT:PROT", "CURR:PROT"))
        if is_limit and self.strikes("ignored-compliance"):
            raise ValueError(argument)
        before = dict(self.settings)
        reply = super().obey(header, argument)
        if self.settings != before:
            if objection := self._objection():
                self.settings = before
                self.refuse(header, objection)
            self.update()
        return reply

    def _objection(self) -> str:
        """The errors' numbers and words are probable."""
        for drive in filter(None, self.drives().values()):
            if not self.can_give(drive):
                return '-221,"Settings conflict"'
            if drive.volts > self.REFUSES_UNLOCKED and "interlock-open" in self.bench.faults:
                return '-200,"Execution error"'
        return ""


class SourceMeterTwin(ScpiSourceTwin):
    """A Keithley with one channel, and jacks at its front and its rear."""

    FAULTS = (*SourceUnitTwin.FAULTS, "rear-terminals")
    ENVELOPE = ((21, 1.05), (210, 0.105))

    def power_on(self) -> None:
        super().power_on()
        self._terminal = self.wired[ONLY_CHANNEL]
        rear = "rear-terminals" in self.bench.faults or self.config.option("terminals") == "rear"
        self._jacks = "REAR" if rear else "FRON"  # where the cables are
        self.update()

    def update(self) -> None:
        reaches = self.settings["ROUT:TERM"] == self._jacks
        if reaches != bool(self.wired):
            self.source(ONLY_CHANNEL, None)
            self.wired = {ONLY_CHANNEL: self._terminal} if reaches else {}
        super().update()
