"""A simulated SR570 current amplifier. Commands and ranges are those of SweepMe's driver."""

from noisebench.drivers.sim.ports import Figures
from noisebench.drivers.sim.twins.amplifiers.listener import ListenerTwin

_COMMANDS = {
    **{"SENS": (0, 27, 18), "SUCM": (0, 1, 0), "GNMD": (0, 2, 0), "INVT": (0, 1, 0)},
    **{"BLNK": (0, 1, 0), "FLTT": (0, 5, 5), "LFRQ": (0, 15, 15), "HFRQ": (0, 11, 0)},
    **{"BSON": (0, 1, 0), "BSLV": (-5000, 5000, 0), "IOON": (0, 1, 0), "IOLV": (0, 29, 0)},
    **{"IOSN": (0, 1, 1), "IOUC": (0, 1, 0), "IOUV": (-1000, 1000, 0), "SUCV": (0, 100, 100)},
}
_BANDWIDTH = (10, 10, 10, 15, 200, 2e3, 20e3, 200e3, 500e3, 1e6)
_NOISE = (5e-15, 5e-15, 5e-15, 1e-14, 6e-14, 1e-13, 6e-13, 2e-12, 6e-11, 1.5e-10)
_WIDE_BAND_NOISE = (5e-15, 1e-14, 1e-14, 6e-14, 1e-13, 6e-13, 2e-12, 6e-11, 1e-10, 1.5e-10)
_INPUT_RESISTANCE = (1e6, 1e6, 1e6, 1e6, 1e4, 1e4, 100, 100, 1, 1)


def _amps(code: int) -> float:
    return (1e-12, 2e-12, 5e-12)[code % 3] * 10.0 ** (code // 3)


class SR570Twin(ListenerTwin):
    # Each of these is unverified, and may be how the instrument really is.
    FAULTS = (
        *ListenerTwin.FAULTS,
        *("output-inverts", "offset-reversed", "offset-sign-by-iosn", "offset-sign-by-product"),
        *("level-resets-vernier", "uncalibrated-at-zero"),
    )
    COMMANDS = _COMMANDS
    GAIN_COMMAND, FILTER_COMMAND = "SENS", "FLTT"
    POLES = ((1, 0), (2, 0), (1, 1), (0, 1), (0, 2), (0, 0))
    kind = "current"
    ECHOES = True  # pins 2 and 3 are joined (the manual, as SweepMe quotes it)

    def _act(self, message: str) -> None:
        super()._act(message)
        if message.startswith("IOLV") and "level-resets-vernier" in self.bench.faults:
            self.settings["IOUV"] = 1000

    def outputs_on(self) -> list[str]:
        names = {"BSON": "SR570 bias", "IOON": "SR570 offset"}
        return [name for switch, name in names.items() if self.settings[switch]]

    @property
    def bias(self) -> float:
        return self.settings["BSON"] * self.settings["BSLV"] / 1000

    @property
    def offset(self) -> float:
        state, faults = self.settings, self.bench.faults
        sign, fraction = 2 * state["IOSN"] - 1, state["IOUV"] / 1000
        if not state["IOUC"]:
            fraction = sign
        elif "offset-sign-by-iosn" in faults:
            fraction = sign * abs(fraction)
        elif "offset-sign-by-product" in faults:
            fraction *= sign
        amps = state["IOON"] * fraction * _amps(state["IOLV"])
        return -amps if "offset-reversed" in faults else amps

    def figures(self) -> Figures:
        state, faults = self.settings, self.bench.faults
        flat = self._gain_error() / _amps(state["SENS"]) * (1 - state["BLNK"])
        if state["INVT"] != ("output-inverts" in faults):
            flat = -flat
        if state["SUCM"] != ("uncalibrated-at-zero" in faults):
            flat *= state["SUCV"] / 100
        decade = state["SENS"] // 3
        amps = (_WIDE_BAND_NOISE if state["GNMD"] == 1 else _NOISE)[decade]
        noise = (5e-9**2, 0.0), (amps**2, 0.0)
        return Figures(flat, _BANDWIDTH[decade], 0.0, _INPUT_RESISTANCE[decade], 0.0, *noise)
