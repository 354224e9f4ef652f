"""The 5182 current and 5184 voltage preamplifiers. Neither has remote control."""

from noisebench.drivers.catalog import Ratings
from noisebench.drivers.instruments._base import ManualAmplifier
from noisebench.drivers.roles import AmplifierRange

_RATINGS = Ratings(max_voltage=0.0, max_current=0.0, max_frequency=1e6)
_AC_CORNER = 0.5
# By V/A: bandwidth, A/√Hz, most DC, input resistance. Nominal; the last is an estimate.
_FIGURES = {
    1e5: (1e6, 10e-12, 9e-3, 10.0),
    1e6: (500e3, 5e-12, 900e-6, 100.0),
    1e7: (200e3, 135e-15, 9e-6, 1e3),
    1e8: (10e3, 15e-15, 90e-9, 10e3),  # the low-noise position
}


class Model5182(ManualAmplifier):
    kind = "current"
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

    def _ask_for(self, title: str, setting: AmplifierRange) -> None:
        mode = ", LOW NOISE" if setting == self.ranges[-1] else ""
        text = (
            f"Sensitivity  {1 / setting.gain:.0e} A/V{mode}\n"
            "Output       AC\n"
            "Power        its own batteries"
        )
        self._prompt(title, text, gain=setting.gain)


class Model5184(ManualAmplifier):
    kind = "voltage"
    ranges = (AmplifierRange(1000.0, 1e6, 5e6, voltage_noise=0.8e-9, high_pass=_AC_CORNER),)

    def _ask_for(self, title: str, setting: AmplifierRange) -> None:
        text = "Switch it on, from its own batteries. Its gain is fixed at 1000."
        self._prompt(title, text, gain=setting.gain)


DRIVERS = (
    Model5182.spec(("5182",), "5182", ratings=_RATINGS),
    Model5184.spec(("5184",), "5184", ratings=_RATINGS),
)
