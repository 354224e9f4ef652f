"""A simulated HP 4145B in user mode."""

import re
from dataclasses import replace

from noisebench.drivers.sim.ports import Drive
from noisebench.drivers.sim.twins.sources.source_unit import NUMBER, Kind, SourceUnitTwin

_KINDS: dict[str, Kind] = {"V": "voltage", "I": "current"}
_WIDEST_LIMIT = {"voltage": 0.1, "current": 20.0}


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
        elif match := re.fullmatch(rf"D([VI])([1-4]),\d,{NUMBER},{NUMBER}", message):
            drive = Drive(_KINDS[match[1]], float(match[3]), abs(float(match[4])))
            if not self.can_give(drive):
                self.errors.append(message)
            elif self.strikes("ignored-compliance"):
                self.source(match[2], replace(drive, limit=_WIDEST_LIMIT[drive.kind]))
            else:
                self.source(match[2], drive)
        elif match := re.fullmatch("T([VI])([1-4])", message):
            return self._reading(match[1], match[2])
        else:
            self.errors.append(message)
        return None

    def _reading(self, quantity: str, channel: str) -> str:
        reading = self.measure(channel)
        value = reading.voltage if quantity == "V" else reading.current
        status = "C" if self.flags_compliance(channel, reading, _KINDS[quantity]) else "N"
        if channel in self.outputs and self.strikes("source-error-code"):
            status, value = "V", 9.9999e99
        return f"{status}{'ABCD'[int(channel) - 1]}{quantity}{value: .4E}"
