"""Simulated source units of the FLEX family."""

import re
from dataclasses import replace

from noisebench.drivers.sim.ports import Drive
from noisebench.drivers.sim.twins.sources.source_unit import NUMBER, Kind, SourceUnitTwin

_KINDS: dict[str, Kind] = {"V": "voltage", "I": "current"}
_CONNECTED = Drive("voltage", 0.0, 1e-4)


class HP4142Twin(SourceUnitTwin):
    FAULTS = (*SourceUnitTwin.FAULTS, "empty-slot")
    termination = b"\r\n"
    identity = "HEWLETT PACKARD,4142B,0,4.30"
    query_mark = ""
    error_query = "ERR?"

    def handle(self, message: str) -> str | None:
        if message == "*IDN?":
            return self.identity
        if message == self.error_query:
            return self.next_error()
        if re.fullmatch(r"FMT 1|BC|AV \d+|FL [01],\d+", message):
            pass
        elif match := re.fullmatch(r"C([NL]) (\d+)", message):
            if "empty-slot" in self.bench.faults and self.wired.get(match[2]) == "base":
                self.refuse(message, "153")
            else:
                self.source(match[2], _CONNECTED if match[1] == "N" else None)
        elif match := re.fullmatch(rf"D([VI]) (\d+),\d+,{NUMBER},{NUMBER}", message):
            drive = Drive(_KINDS[match[1]], float(match[3]), abs(float(match[4])))
            self._force(message, match[2], drive)
        elif match := re.fullmatch(rf"T([VI]){re.escape(self.query_mark)} (\d+),0", message):
            return self._reading(message, match[1], match[2])
        else:
            self.refuse(message, "100")
        return None

    def next_error(self) -> str:
        codes, self.queue = [*self.queue, "0", "0", "0", "0"][:4], []
        return ",".join(codes)

    def format(self, status: str, tag: str, value: float) -> str:
        return f"{status}{tag}{'+199.999E+99' if status == 'V' else format(value, '+.5E')}"

    def _force(self, message: str, channel: str, drive: Drive) -> None:
        if not (old := self.outputs.get(channel)):
            self.refuse(message, "200")
        elif not self.can_give(drive):
            self.refuse(message, "120")
        elif self.strikes("ignored-compliance"):
            self.refuse(message, "123")
            self.source(channel, replace(drive, limit=old.limit) if old.kind == drive.kind else old)
        else:
            self.source(channel, drive)

    def _reading(self, message: str, quantity: str, channel: str) -> str | None:
        if channel not in self.outputs:
            self.refuse(message, "200")
            return None
        reading = self.measure(channel)
        status = "C" if self.flags_compliance(channel, reading, _KINDS[quantity]) else "N"
        return self.format(
            "V" if self.strikes("source-error-code") else status,
            "ABCDEFGHIJ"[int(channel) - 1] + quantity,
            reading.voltage if quantity == "V" else reading.current,
        )


class B1500Twin(HP4142Twin):
    identity = "Agilent Technologies,B1500A,0,A.04.03.2010.0130"
    error_query = "ERRX?"

    def next_error(self) -> str:
        return f'{self.queue.pop(0)},"Command refused."' if self.queue else '0,"No Error."'


class HP4156Twin(HP4142Twin):
    termination = b"\n"
    identity = "HEWLETT-PACKARD,4156C,0,03.04"
    query_mark = "?"
    _in_flex_mode = False

    def handle(self, message: str) -> str | None:
        if message == "US":
            self._in_flex_mode = True
        elif self._in_flex_mode or message == "*IDN?":
            return super().handle(message)
        else:
            self.errors.append(message)
        return None

    def next_error(self) -> str:
        return super().next_error() + ",0,0,0"

    def format(self, status: str, tag: str, value: float) -> str:
        bits = 128 + {"N": 0, "V": 1, "C": 8}[status]
        return f"{bits}{tag}{9.999999e99 if status == 'V' else value:+.6E}"
