"""Simulated source units of the FLEX family."""

import re

from noisebench.drivers.sim.ports import Drive
from noisebench.drivers.sim.twins.source_unit import SourceUnitTwin

_NUMBER = r"([-+]?[\d.]+(?:E[-+]?\d+)?)"


class HP4142Twin(SourceUnitTwin):
    termination = b"\r\n"
    identity = "HEWLETT PACKARD,4142B,0,4.30"
    query_mark = ""

    def handle(self, message: str) -> str | None:
        if message == "*IDN?":
            return self.identity
        if re.fullmatch(r"FMT 1|BC|AV \d+|FL [01],\d", message):
            pass
        elif match := re.fullmatch(r"CN (\d)", message):
            self.source(match[1], Drive("voltage", 0.0, 1e-4))
        elif match := re.fullmatch(r"CL (\d)", message):
            self.source(match[1], None)
        elif match := re.fullmatch(rf"D([VI]) (\d),\d+,{_NUMBER},{_NUMBER}", message):
            value, limit = float(match[3]), abs(float(match[4]))
            volts, amps = (value, limit) if match[1] == "V" else (limit, value)
            connected = self.terminal_on(match[2]) in self.bench.drives
            if not connected or abs(volts) > 100 or abs(amps) > 0.1:
                self.errors.append(message)
            else:
                drive = Drive("voltage" if match[1] == "V" else "current", value, limit)
                self.source(match[2], drive)
        elif match := re.fullmatch(rf"T([VI]){re.escape(self.query_mark)} (\d),0", message):
            reading = self.measure(match[2])
            value = reading.voltage if match[1] == "V" else reading.current
            tag = "ABCDEFGHIJ"[int(match[2]) - 1] + match[1]
            return self.format(reading.in_compliance, tag, value)
        else:
            self.errors.append(message)
        return None

    def format(self, in_compliance: bool, tag: str, value: float) -> str:
        return f"{'C' if in_compliance else 'N'}{tag}{value:+.5E}"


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

    def format(self, in_compliance: bool, tag: str, value: float) -> str:
        return f"{128 + 8 * in_compliance}{tag}{value:+.6E}"
