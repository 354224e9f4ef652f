"""SRS SR560 voltage amplifier, over RS-232 or set by hand. It only listens."""

import math
from collections.abc import Mapping
from typing import ClassVar

from noisebench.drivers.catalog import Connection, InstrumentConfig, Ratings
from noisebench.drivers.instruments._base import Driver, ManualAmplifier
from noisebench.drivers.instruments.amplifiers._figures import FIGURE_OPTIONS, with_own_figures
from noisebench.drivers.instruments.amplifiers._srs import USUAL_PORT, Listener
from noisebench.drivers.roles import AmplifierRange

_GAINS = tuple((1, 2, 5)[code % 3] * 10.0 ** (code // 3) for code in range(15))
_INPUTS = ("a", "a-b", "b")
_AC_CORNER = 0.03


class _Panel(Driver):
    """The settings, whoever applies them."""

    ROLE, RATINGS = "amplifier", Ratings(max_voltage=0.0, max_current=0.0, max_frequency=1e6)
    OPTIONS: ClassVar = {"coupling": "ac", "input": "a", **FIGURE_OPTIONS}
    kind = "voltage"
    _code = 0

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._coupling, self._input, self.ranges = self.checked(self._config)

    @classmethod
    def checked(cls, config: InstrumentConfig) -> tuple[str, str, tuple[AmplifierRange, ...]]:
        coupling = config.choice("coupling", ("ac", "dc"))
        nominal = [
            AmplifierRange(
                gain,
                bandwidth=1e6,
                input_resistance=100e6,
                current_noise=13e-15,  # that of its input resistor
                voltage_noise=math.hypot(4e-9, 60e-9 / gain),  # later stages count at low gain
                high_pass=_AC_CORNER if coupling == "ac" else 0.0,
            )
            for gain in _GAINS
        ]
        return coupling, config.choice("input", _INPUTS), with_own_figures(config, nominal)

    def settings(self) -> Mapping[str, object]:
        return {"gain": _GAINS[self._code], "coupling": self._coupling, "input": self._input}

    def make_safe(self) -> None:
        """It sources nothing."""

    def _commands(self) -> list[str]:
        return [
            *("LALL", "DYNR 0", "FLTM 0", "INVT 0", "UCAL 0"),
            f"SRCE {_INPUTS.index(self._input)}",
            f"CPLG {2 if self._coupling == 'ac' else 1}",
            f"GAIN {self._code}",
        ]


class SR560(_Panel, Listener):
    def identify(self) -> str:
        return "SR560 (listens only, so not confirmed)"

    def prepare(self) -> None:
        self._tell("LALL", "*RST")
        self.select(self.ranges[0])

    def select(self, setting: AmplifierRange) -> None:
        self._code = _GAINS.index(setting.gain)
        # Nothing can be read back, so all is sent each time, and the gain twice.
        self._tell(*self._commands(), f"GAIN {self._code}")

    def clear_overload(self) -> None:
        self._tell("LALL", "ROLD")


class ManualSR560(_Panel, ManualAmplifier):
    def _ask_for(self, title: str, setting: AmplifierRange) -> None:
        self._code = _GAINS.index(setting.gain)
        text = (
            f"Gain      {setting.gain:g}, calibrated, LOW NOISE\n"
            f"Input     {self._input.upper()}, {self._coupling.upper()} coupled, INVERT off\n"
            "Filter    none"
        )
        self._prompt(title, text, commands=self._commands())


DRIVERS = (
    SR560.spec(("sr560",), "SR560", USUAL_PORT),
    ManualSR560.spec(("sr560-manual",), "SR560", twin="sr560:SR560Twin"),
)
