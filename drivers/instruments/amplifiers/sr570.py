"""SRS SR570 current amplifier, over RS-232 or set by hand. It only listens."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from noisebench.core.errors import InputError
from noisebench.core.units import format_quantity
from noisebench.drivers.catalog import Connection, DriverSpec, InstrumentConfig, Ratings
from noisebench.drivers.instruments.amplifiers._srs import (
    FIGURE_OPTIONS,
    USUAL_PORT,
    Listener,
    with_own_figures,
)
from noisebench.drivers.questions import Question
from noisebench.drivers.roles import AmplifierRange

RATINGS = Ratings(max_voltage=5.0, max_current=5e-3)
# Low-noise mode, by decade from 1 pA/V: bandwidth, A/√Hz, input resistance. Nominal.
_DECADES = (
    (10, 5e-15, 1e6),
    (10, 5e-15, 1e6),
    (10, 5e-15, 1e6),
    (15, 10e-15, 1e6),
    (200, 60e-15, 1e4),
    (2e3, 100e-15, 1e4),
    (20e3, 600e-15, 100),
    (200e3, 2e-12, 100),
    (500e3, 60e-12, 1),
    (1e6, 150e-12, 1),
)


def _step(code: int) -> float:
    return (1, 2, 5)[code % 3] * 10.0 ** (code // 3 - 12)


_CODE_OF_GAIN = {1 / _step(code): code for code in reversed(range(28))}
_NOMINAL = tuple(
    AmplifierRange(gain, bandwidth, resistance, current_noise=noise)
    for gain, code in _CODE_OF_GAIN.items()
    for bandwidth, noise, resistance in [_DECADES[code // 3]]
)


@dataclass(frozen=True)
class _State:
    sensitivity_code: int = 27
    bias_mv: int = 0
    offset_code: int = 0
    offset_vernier: int = 0  # thousandths of the offset's full scale, with its sign

    @property
    def offset(self) -> float:
        return _step(self.offset_code) * self.offset_vernier / 1000


class _Panel:
    """The settings, whoever applies them."""

    kind: Literal["current", "voltage"] = "current"

    def __init__(self, config: InstrumentConfig) -> None:
        self.ranges = with_own_figures(config, _NOMINAL)
        # The signs of its output and of its offset are unverified, so either can be turned.
        self._inverted = config.choice("output", ("normal", "inverted")) == "inverted"
        self._offset_sign = (
            -1 if config.choice("offset", ("normal", "reversed")) == "reversed" else 1
        )
        self._state = _State()

    def settings(self) -> Mapping[str, object]:
        return {
            "sensitivity_A_per_V": _step(self._state.sensitivity_code),
            "bias_V": self._state.bias_mv / 1000,
            "offset_A": self._offset_sign * self._state.offset,
            "gain_mode": "low noise",
        }

    def select(self, setting: AmplifierRange) -> None:
        self._apply(replace(self._state, sensitivity_code=_CODE_OF_GAIN[setting.gain]))

    def set_bias(self, volts: float) -> None:
        if not abs(volts) <= RATINGS.max_voltage:
            raise InputError(f"The SR570 supplies 5 V at most, not {volts:g} V.")
        self._apply(replace(self._state, bias_mv=round(volts * 1000)))

    def set_offset(self, amps: float) -> float:
        if not abs(amps) <= RATINGS.max_current:
            raise InputError(
                f"The SR570 offsets 5 mA at most, not {format_quantity(amps, 'A')}. Lower the bias."
            )
        code = next(code for code in range(30) if _step(code) >= abs(amps) * (1 - 1e-9))
        vernier = round(1000 * self._offset_sign * amps / _step(code))
        self._apply(replace(self._state, offset_code=code, offset_vernier=vernier))
        return self._offset_sign * self._state.offset

    def _modes(self) -> list[str]:
        # With IOSN positive the vernier alone gives the sign, whether or not IOSN acts on it.
        return ["GNMD 0", "FLTT 5", "SUCM 0", f"INVT {int(self._inverted)}", "BLNK 0", "IOSN 1"]

    def _apply(self, state: _State) -> None:
        raise NotImplementedError


class SR570(_Panel):
    needs_ramp = True

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection.config)
        self._port = Listener(connection)
        self._clock = connection.clock
        self._in_step = False  # whether the amplifier has been sent all of `_state`

    def identify(self) -> str:
        return "SR570 (listens only, so not confirmed)"

    def prepare(self) -> None:
        self._state = _State()
        self._send("*RST")
        self.select(self.ranges[0])

    def make_safe(self) -> None:
        self._state = replace(self._state, bias_mv=0, offset_vernier=0)
        self._in_step = False
        with self._clock.uninterrupted():
            self._port.send("IOON 0", "BSON 0", "BSLV 0")

    def select(self, setting: AmplifierRange) -> None:
        # Nothing can be read back, so each range change sends the whole state, the gain twice.
        self._state = replace(self._state, sensitivity_code=_CODE_OF_GAIN[setting.gain])
        commands = _commands(self._state)
        self._send(*self._modes(), *commands, commands[0])

    def _apply(self, state: _State) -> None:
        before = _commands(self._state) if self._in_step else []
        self._state = state
        self._send(*(command for command in _commands(state) if command not in before))

    def _send(self, *commands: str) -> None:
        self._in_step = False  # a stop may come between two commands
        self._port.send(*commands)
        self._in_step = True


def _commands(state: _State) -> list[str]:
    return [
        f"SENS {state.sensitivity_code}",
        f"BSLV {state.bias_mv}",
        f"BSON {int(state.bias_mv != 0)}",
        "IOUC 1",
        f"IOUV {state.offset_vernier}",
        f"IOLV {state.offset_code}",
        f"IOON {int(state.offset_vernier != 0)}",
    ]


class ManualSR570(_Panel):
    needs_ramp = False

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection.config)
        self._ask = connection.ask
        self._slot = connection.config.slot
        self._confirmed: list[str] | None = None
        self._may_be_live = False

    def identify(self) -> str:
        return "SR570 (set by hand)"

    def prepare(self) -> None:
        invert = "on" if self._inverted else "off"
        self._prompt(_State(), f"Gain mode LOW NOISE, no filter, INVERT {invert}.\n")

    def make_safe(self) -> None:
        if self._may_be_live:
            self._prompt(replace(self._state, bias_mv=0, offset_vernier=0))

    def _apply(self, state: _State) -> None:
        if _dials(state) != self._confirmed:
            self._prompt(state)

    def _prompt(self, state: _State, preface: str = "") -> None:
        action = {"panel": self._slot, "commands": [*self._modes(), *_commands(state)]}
        live = bool(state.bias_mv or state.offset_vernier)
        self._may_be_live |= live  # from now on, even if the answer never comes
        self._confirmed = None
        self._ask(Question("Set the SR570", preface + "\n".join(_dials(state)), action=action))
        self._state, self._confirmed, self._may_be_live = state, _dials(state), live


def _dials(state: _State) -> list[str]:
    offset = "off"
    if state.offset_vernier:
        sign = "POS" if math.copysign(1, state.offset) > 0 else "NEG"
        offset = f"{format_quantity(abs(state.offset), 'A')} {sign} (UNCAL vernier), on"
    return [
        f"Sensitivity   {format_quantity(_step(state.sensitivity_code), 'A/V')}",
        f"Bias voltage  {f'{state.bias_mv / 1000:g} V, on' if state.bias_mv else 'off'}",
        f"Input offset  {offset}",
    ]


DRIVERS = tuple(
    DriverSpec(
        names,
        "SR570",
        "amplifier",
        build,
        "noisebench.drivers.sim.twins.amplifiers.sr570:SR570Twin",
        RATINGS,
        manual=not resource,
        options={"output": "normal", "offset": "normal", **FIGURE_OPTIONS},
        resource=resource,
        check=_Panel,
    )
    for names, build, resource in (
        (("sr570",), SR570, USUAL_PORT),
        (("sr570-manual", "manual"), ManualSR570, ""),
    )
)
