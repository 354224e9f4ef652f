"""A simulated HP 4145B in user mode."""

import re

from noisebench.drivers.sim.ports import Drive
from noisebench.drivers.sim.twins.source_unit import SourceUnitTwin

_NUMBER = r"([-+]?[\d.]+(?:E[-+]?\d+)?)"


class HP4145Twin(SourceUnitTwin):
    termination = b"\r\n"
    _user_mode = False

    def handle(self, message: str) -> str | None:
        if message == "US":
            self._user_mode = True
        elif message == "ID":
            return "ID HP 4145B 1.0,1.0"
        elif re.fullmatch("BC|IT[123]|CA[01]|DR[01]", message):
            pass
        elif not self._user_mode:
            self.errors.append(message)
        elif match := re.fullmatch("D[VI]([1-4])", message):
            self.source(match[1], None)
        elif match := re.fullmatch(rf"D([VI])([1-4]),\d,{_NUMBER},{_NUMBER}", message):
            value, limit = float(match[3]), abs(float(match[4]))
            volts, amps = (value, limit) if match[1] == "V" else (limit, value)
            if abs(volts) > 100 or abs(amps) > 0.1:
                self.errors.append(message)
            else:
                drive = Drive("voltage" if match[1] == "V" else "current", value, limit)
                self.source(match[2], drive)
        elif match := re.fullmatch("T([VI])([1-4])", message):
            reading = self.measure(match[2])
            value = reading.voltage if match[1] == "V" else reading.current
            status = "C" if reading.in_compliance else "N"
            return f"{status}{'ABCD'[int(match[2]) - 1]}{match[1]}{value: .4E}"
        else:
            self.errors.append(message)
        return None
