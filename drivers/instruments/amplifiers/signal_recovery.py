"""The 5182 current and 5184 voltage preamplifiers. Neither has remote control."""

from collections.abc import Mapping
from typing import Literal

from noisebench.drivers.catalog import Connection, DriverSpec, Ratings
from noisebench.drivers.questions import Question
from noisebench.drivers.roles import AmplifierRange

_AC_CORNER = 0.5
# By V/A: bandwidth, A/√Hz, most DC, input resistance. Nominal; the last is an estimate.
_FIGURES = {
    1e5: (1e6, 10e-12, 9e-3, 10.0),
    1e6: (500e3, 5e-12, 900e-6, 100.0),
    1e7: (200e3, 135e-15, 9e-6, 1e3),
    1e8: (10e3, 15e-15, 90e-9, 10e3),  # the low-noise position
}


class _Preamplifier:
    ranges: tuple[AmplifierRange, ...]

    def __init__(self, connection: Connection) -> None:
        self._ask = connection.ask
        self._slot, self._model = connection.config.slot, connection.config.spec.model
        self._confirmed: AmplifierRange | None = None

    def identify(self) -> str:
        return f"{self._model} (set by hand)"

    def prepare(self) -> None:
        self._confirmed = None

    def settings(self) -> Mapping[str, object]:
        return {"gain": self._confirmed.gain if self._confirmed else None}

    def make_safe(self) -> None:
        """It sources nothing."""

    def select(self, setting: AmplifierRange) -> None:
        if setting == self._confirmed:
            return
        self._confirmed = None
        which = "second " if self._slot.startswith("second") else ""
        action = {"panel": self._slot, "gain": setting.gain}
        self._ask(Question(f"Set the {which}{self._model}", self._dials(setting), action=action))
        self._confirmed = setting

    def _dials(self, setting: AmplifierRange) -> str:
        raise NotImplementedError


class Model5182(_Preamplifier):
    kind: Literal["current", "voltage"] = "current"
    ranges = tuple(
        AmplifierRange(
            gain,
            bandwidth,
            resistance,
            current_noise=noise,
            high_pass=_AC_CORNER,
            max_input_current=most,
        )
        for gain, (bandwidth, noise, most, resistance) in _FIGURES.items()
    )

    def _dials(self, setting: AmplifierRange) -> str:
        mode = ", LOW NOISE" if setting == self.ranges[-1] else ""
        return (
            f"Sensitivity  {1 / setting.gain:.0e} A/V{mode}\n"
            "Output       AC\n"
            "Power        its own batteries"
        )


class Model5184(_Preamplifier):
    kind: Literal["current", "voltage"] = "voltage"
    ranges = (AmplifierRange(1000.0, 1e6, 5e6, voltage_noise=0.8e-9, high_pass=_AC_CORNER),)

    def _dials(self, setting: AmplifierRange) -> str:
        return "Switch it on, from its own batteries. Its gain is fixed at 1000."


DRIVERS = tuple(
    DriverSpec(
        (model,),
        model,
        "amplifier",
        build,
        f"noisebench.drivers.sim.twins.amplifiers.signal_recovery:Twin{model}",
        Ratings(max_voltage=0.0, max_current=0.0, max_frequency=1e6),
        manual=True,
    )
    for model, build in (("5182", Model5182), ("5184", Model5184))
)
