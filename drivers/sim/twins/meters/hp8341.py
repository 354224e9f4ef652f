"""A simulated HP 8341B."""

import re

from noisebench.drivers.sim.twin import Twin


class HP8341Twin(Twin):
    termination = b"\r\n"
    _frequency = 10.005e9
    _power_dbm = 0.0
    _rf_on = False

    def handle(self, message: str) -> str | None:
        match = re.fullmatch(r"CW([\d.]+)(HZ|KZ|MZ|GZ)|PL([-+]?[\d.]+)DB", message)
        if message == "OI":
            return "08341BREV01 JAN 90"
        if message in ("OPCW", "OPPL"):
            return f"{self._frequency:.0f}" if message == "OPCW" else f"{self._power_dbm:.2f}"
        if message == "IP":
            self._frequency, self._power_dbm, self._rf_on = 10.005e9, 0.0, True
        elif message in ("RF0", "RF1"):
            self._rf_on = message == "RF1"
        elif match and match[1]:
            hertz = float(match[1]) * 1000 ** "HKMG".index(match[2][0])
            self._frequency = min(max(hertz, 10e6), 20e9)
        elif match:
            self._power_dbm = round(min(max(float(match[3]), -110), 20) * 20) / 20
        else:
            self.errors.append(message)
        self.bench.oscillator = (self._frequency, self._power_dbm) if self._rf_on else None
        return None

    def outputs_on(self) -> list[str]:
        return [f"{self.config.spec.model} RF"] if self._rf_on else []
