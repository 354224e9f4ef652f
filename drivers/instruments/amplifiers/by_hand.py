"""Any amplifier that is set by hand, as the profile describes it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Literal

from noisebench.core.errors import InputError
from noisebench.core.units import format_quantity
from noisebench.drivers.catalog import Connection, DriverSpec, InstrumentConfig, Ratings
from noisebench.drivers.instruments._base import ManualAmplifier
from noisebench.drivers.instruments.amplifiers._figures import FIGURE_OPTIONS, with_own_figures
from noisebench.drivers.roles import AmplifierRange

Kind = Literal["current", "voltage"]

_MOST_BIAS = 10.0
# Until the floor check has measured it, its noise is taken as that of an ordinary design.
_FOUR_KT = 1.66e-20  # J, for a current amplifier's feedback resistor
_INPUT_NOISE, _OUTPUT_NOISE = 4e-9, 60e-9  # V/√Hz; later stages count at low gain


def described_ranges(kind: Kind, config: InstrumentConfig) -> tuple[AmplifierRange, ...]:
    gains, most = config.quantities("gains", ""), config.quantity("max_output", "V")
    if len(set(gains)) < len(gains):
        raise config.refusal("gains", "has a gain twice. Give each once.")
    if kind == "current" and min(gains) < 1:
        raise config.refusal("gains", "must be in V/A: 1 µA/V is 1e6.")
    corner = config.quantity("coupling", "Hz") if kind == "voltage" else 0.0

    def ordinary(gain: float) -> AmplifierRange:
        bare = AmplifierRange(gain, math.nan, math.nan, high_pass=corner, max_output=most)
        if kind == "voltage":
            return replace(bare, voltage_noise=math.hypot(_INPUT_NOISE, _OUTPUT_NOISE / gain))
        noise = math.hypot(math.sqrt(_FOUR_KT / gain), _OUTPUT_NOISE / gain)
        return replace(bare, current_noise=noise, voltage_noise=_INPUT_NOISE)

    ranges = with_own_figures(config, [ordinary(gain) for gain in gains])
    for name in ("bandwidth", "input_resistance"):
        if lacking := [item.gain for item in ranges if math.isnan(getattr(item, name))]:
            raise config.refusal(name, f"has no value for the gain {lacking[0]:g}. Add one.")
    return tuple(sorted(ranges, key=lambda item: item.gain))


class VoltageAmplifier(ManualAmplifier):
    RATINGS = Ratings(max_voltage=0.0, max_current=0.0)
    kind: Kind = "voltage"

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.ranges = described_ranges(self.kind, connection.config)

    def _ask_for(self, title: str, setting: AmplifierRange) -> None:
        text = (
            f"Gain      {setting.gain:g} ({20 * math.log10(setting.gain):.3g} dB)\n"
            f"Coupling  AC, {format_quantity(setting.high_pass, 'Hz')}\n"
            f"Filter    none below {format_quantity(setting.bandwidth, 'Hz')}"
        )
        self._prompt(title, text, gain=setting.gain)


class CurrentAmplifier(VoltageAmplifier):
    """It holds its input at the bias. With no offset source, its output carries all the DC."""

    RATINGS = Ratings(max_voltage=_MOST_BIAS)
    kind: Kind = "current"
    needs_ramp = False
    has_offset = False
    _bias: float | None = 0.0  # None while it is not confirmed

    def prepare(self) -> None:
        super().prepare()
        self._ask_for_bias(0.0)

    def make_safe(self) -> None:
        self.set_bias(0.0)

    def settings(self) -> Mapping[str, object]:
        return {**super().settings(), "bias_V": self._bias}

    def set_bias(self, volts: float) -> None:
        if not abs(volts) <= _MOST_BIAS:
            raise InputError(f"The amplifier's bias of {volts:g} V is over {_MOST_BIAS:g} V.")
        if volts != self._bias:
            self._ask_for_bias(volts)

    def set_offset(self, amps: float) -> float:
        return 0.0

    def _ask_for_bias(self, volts: float) -> None:
        text = "Bias voltage  off, 0 V"
        if volts:
            text = (
                f"Bias voltage  {format_quantity(volts, 'V')} at its input, against ground\n"
                "Use its own bias, or a battery in series with its input."
            )
        if volts or self._bias:
            self._bias = None  # from now on, even if the answer never comes
        self._prompt(f"Set the {self._config.spec.model}'s bias", text, bias=volts)
        self._bias = volts

    def _ask_for(self, title: str, setting: AmplifierRange) -> None:
        text = (
            f"Gain      {setting.gain:.3g} V/A ({format_quantity(1 / setting.gain, 'A/V')})\n"
            "Coupling  DC\n"
            f"Filter    none below {format_quantity(setting.bandwidth, 'Hz')}"
        )
        self._prompt(title, text, gain=setting.gain)


def _spec(build: type[VoltageAmplifier], **examples: str) -> DriverSpec:
    labels = {
        "gains": f"Its gains, in {'V/A' if build.kind == 'current' else 'V/V'}",
        "bandwidth": "Its bandwidth: one value, or one for each gain",
        "input_resistance": "Its input resistance: one value, or one for each gain",
        "coupling": "The corner of its AC coupling",
    }
    return build.spec(
        (f"{build.kind}-amplifier",),
        f"{build.kind} amplifier",
        options={**FIGURE_OPTIONS, "max_output": "5 V", **examples},
        required={name: labels[name] for name in examples},
        check=partial(described_ranges, build.kind),
    )


DRIVERS = (
    _spec(
        CurrentAmplifier,
        gains="1e3, 1e4, 1e5, 1e6",
        bandwidth="500 kHz, 500 kHz, 400 kHz, 200 kHz",
        input_resistance="50, 50, 50, 60",
    ),
    _spec(
        VoltageAmplifier,
        gains="100, 1000",
        bandwidth="300 kHz",
        input_resistance="10 MΩ",
        coupling="0.16 Hz",
    ),
)
