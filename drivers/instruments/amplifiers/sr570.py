"""SRS SR570 current amplifier, over RS-232 or set by hand. It only listens, and its port echoes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from noisebench.core.errors import InputError, InstrumentError
from noisebench.core.units import format_quantity
from noisebench.drivers.catalog import Connection, InstrumentConfig, Ratings
from noisebench.drivers.instruments._base import ByHand, Driver
from noisebench.drivers.instruments.amplifiers._figures import FIGURE_OPTIONS, with_own_figures
from noisebench.drivers.instruments.amplifiers._srs import USUAL_PORT, Listener
from noisebench.drivers.roles import AmplifierRange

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
_VOLTAGE_NOISE = 5e-9  # an estimate, as in its nominal table
_NOMINAL = tuple(
    AmplifierRange(gain, bandwidth, resistance, noise, _VOLTAGE_NOISE)
    for gain, code in _CODE_OF_GAIN.items()
    for bandwidth, noise, resistance in [_DECADES[code // 3]]
)


@dataclass(frozen=True)
class _Way:
    """How a direction of the offset is asked for. Whether IOUV's sign rules, or IOSN, or their
    product, is unverified."""

    vernier_sign: int
    iosn: int


_POSITIVE, _NEGATIVE, _NEGATIVE_BY_PRODUCT = _Way(1, 1), _Way(-1, 0), _Way(1, 0)
_TRIAL_SHARE = 0.1  # of the device's current, for the offset that shows the signs


@dataclass(frozen=True)
class _State:
    sensitivity_code: int = 27
    bias_mv: int = 0
    offset_code: int = 0
    offset_vernier: int = 0  # thousandths of the offset's full scale; positive into the device
    way: _Way = _POSITIVE
    inverted: bool = False

    @property
    def offset(self) -> float:
        return _step(self.offset_code) * self.offset_vernier / 1000


class _Panel(Driver):
    """The settings, whoever applies them."""

    ROLE, RATINGS = "amplifier", Ratings(max_voltage=5.0, max_current=5e-3)
    OPTIONS: ClassVar = {"output": "normal", "offset": "normal", **FIGURE_OPTIONS}
    kind = "current"
    has_vernier = True

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        # Until `learn_signs` has measured them, the profile's word is taken for the signs.
        self.ranges, inverted, sign = self.checked(self._config)
        self._ways = {sign: _POSITIVE, -sign: _NEGATIVE}
        self._state = _State(inverted=inverted)

    @classmethod
    def checked(cls, config: InstrumentConfig) -> tuple[tuple[AmplifierRange, ...], bool, int]:
        inverted = config.choice("output", ("normal", "inverted")) == "inverted"
        sign = -1 if config.choice("offset", ("normal", "reversed")) == "reversed" else 1
        return with_own_figures(config, _NOMINAL), inverted, sign

    def settings(self) -> Mapping[str, object]:
        return {
            "sensitivity_A_per_V": _step(self._state.sensitivity_code),
            "bias_V": self._state.bias_mv / 1000,
            "offset_A": self._state.offset,
            "gain_mode": "low noise",
            "output": "inverted" if self._state.inverted else "normal",
            "offset": "normal" if self._ways[1] == _POSITIVE else "reversed",
        }

    def select(self, setting: AmplifierRange) -> None:
        self._change_to(replace(self._state, sensitivity_code=_CODE_OF_GAIN[setting.gain]))

    def set_bias(self, volts: float) -> None:
        if not abs(volts) <= self.RATINGS.max_voltage:
            raise InputError(f"The SR570 supplies 5 V at most, not {volts:g} V.")
        self._change_to(replace(self._state, bias_mv=round(volts * 1000)))

    def set_offset(self, amps: float) -> float:
        if not abs(amps) <= self.RATINGS.max_current:
            raise InputError(
                f"The SR570 offsets 5 mA at most, not {format_quantity(amps, 'A')}. Lower the bias."
            )
        return self._offset(amps, self._ways[-1 if amps < 0 else 1])

    def learn_signs(self, current: float, read_output: Callable[[], float]) -> bool:
        """Measure the signs of output and offset, and keep them. The offset is left off.

        About `current` must flow into the device. Returns False where the output does not show it.
        """
        self.set_offset(0.0)
        sensitivity, sign = _step(self._state.sensitivity_code), -1 if current < 0 else 1
        alone = read_output() * sensitivity
        if not 0.3 < abs(alone / current) < 3:
            return False
        for way in dict.fromkeys((self._ways[sign], _POSITIVE, _NEGATIVE, _NEGATIVE_BY_PRODUCT)):
            step = self._offset(_TRIAL_SHARE * current, way)
            if abs(alone) - abs(read_output() * sensitivity) > abs(step) / 2:
                break
        else:
            raise InstrumentError(
                "The SR570's offset does not cancel the device's current with either sign. "
                "Check its offset dials, and whether its ERROR light is on."
            )
        self._ways = {sign: way, -sign: _NEGATIVE if way == _POSITIVE else _POSITIVE}
        inverted = self._state.inverted != (alone * current < 0)
        self._change_to(replace(self._state, offset_vernier=0, inverted=inverted))
        return True

    def _offset(self, amps: float, way: _Way) -> float:
        if not amps:
            self._change_to(replace(self._state, offset_vernier=0))
            return 0.0
        if self.has_vernier:
            code = next(code for code in range(30) if _step(code) >= abs(amps) * (1 - 1e-9))
            if self._state.offset_vernier and self._state.offset_code == code + 1:
                code += 1  # a new level costs five commands, and a moment without the offset
            vernier = round(1000 * amps / _step(code))
        else:
            code = min(range(30), key=lambda code: abs(_step(code) - abs(amps)))
            vernier = -1000 if amps < 0 else 1000
        self._change_to(replace(self._state, offset_code=code, offset_vernier=vernier, way=way))
        return self._state.offset

    def _offset_commands(self, state: _State) -> list[str]:
        # A new level may reset the vernier, so it goes first.
        return [
            f"IOLV {state.offset_code}",
            f"IOUC {int(self.has_vernier)}",
            f"IOUV {state.way.vernier_sign * abs(state.offset_vernier)}",
            f"IOSN {state.way.iosn}",
            f"IOON {int(state.offset_vernier != 0)}",
        ]

    def _change_to(self, state: _State) -> None:
        raise NotImplementedError


class SR570(_Panel, Listener):
    ECHOES = True
    needs_ramp = True
    _in_step = False  # whether the amplifier has been sent all of `_state`

    def identify(self) -> str:
        self._tell("BLNK 0")
        return "SR570 (its port echoes; it gives no name)"

    def prepare(self) -> None:
        self._state = _State(inverted=self._state.inverted)
        self._send("*RST")
        self.select(self.ranges[0])

    def make_safe(self) -> None:
        self._state = replace(self._state, bias_mv=0, offset_vernier=0)
        before, self._in_step = self._in_step, False
        self._tell_all("IOON 0", "BSON 0", "BSLV 0")
        self._in_step = before

    def select(self, setting: AmplifierRange) -> None:
        # Nothing can be read back, so all is sent again, the gain twice. The offset is set anew
        # only on the lowest gain, where its moment's absence does not overload the amplifier.
        state = self._state = replace(self._state, sensitivity_code=_CODE_OF_GAIN[setting.gain])
        commands = _commands(state)
        if setting == self.ranges[0] or not self._in_step:
            commands += ["IOON 0"] * bool(state.offset_vernier) + self._offset_commands(state)
        self._send(*_MODES, *commands, commands[0])

    def change_gain(self, setting: AmplifierRange) -> None:
        if not self._in_step:
            return self.select(setting)
        self._state = replace(self._state, sensitivity_code=_CODE_OF_GAIN[setting.gain])
        return self._send(*_commands(self._state)[:1] * 2)

    def restate(self, offset: float) -> None:
        self._send(*_MODES)
        self._in_step = False
        self._state = replace(self._state, offset_code=0)  # so that it takes the finest level
        self.set_offset(offset)

    def _change_to(self, state: _State) -> None:
        old, self._state = self._state, state
        sent = [*_commands(old), *self._offset_commands(old)] if self._in_step else []
        commands = [command for command in _commands(state) if command not in sent]
        offset = self._offset_commands(state)
        if offset[0] in sent:
            commands += [command for command in offset if command not in sent]
        else:  # the new level with the old vernier could drive too much into the device
            commands += ["IOON 0"] * bool(old.offset_vernier) + offset
        self._send(*commands)

    def _send(self, *commands: str) -> None:
        self._in_step = False  # a stop may come between two commands
        self._tell(*commands)
        self._in_step = True


# With the gain's vernier at full scale, it does not matter which way round SUCM reads.
_MODES = ("GNMD 0", "FLTT 5", "SUCM 0", "SUCV 100", "BLNK 0")


def _commands(state: _State) -> list[str]:
    return [
        f"SENS {state.sensitivity_code}",
        f"INVT {int(state.inverted)}",
        f"BSLV {state.bias_mv}",
        f"BSON {int(state.bias_mv != 0)}",
    ]


class ManualSR570(_Panel, ByHand):
    needs_ramp = False
    has_vernier = False  # the panel gives no reading of it
    _confirmed: list[str] | None = None
    _may_be_live = False

    def prepare(self) -> None:
        preface = "Gain mode LOW NOISE, no filter, BLANK off, both UNCAL lights off.\n"
        self._ask_for(_State(inverted=self._state.inverted), preface)

    def make_safe(self) -> None:
        if self._may_be_live:
            self._ask_for(replace(self._state, bias_mv=0, offset_vernier=0))

    def _change_to(self, state: _State) -> None:
        if _dials(state) != self._confirmed:
            self._ask_for(state)
        self._state = state

    def _ask_for(self, state: _State, preface: str = "") -> None:
        commands = [*_MODES, *_commands(state), *self._offset_commands(state)]
        live = bool(state.bias_mv or state.offset_vernier)
        self._may_be_live |= live  # from now on, even if the answer never comes
        self._confirmed = None
        self._prompt("Set the SR570", preface + "\n".join(_dials(state)), commands=commands)
        self._state, self._confirmed, self._may_be_live = state, _dials(state), live


def _dials(state: _State) -> list[str]:
    offset = "off"
    if state.offset_vernier:
        offset = f"{format_quantity(abs(state.offset), 'A')} {('NEG', 'POS')[state.way.iosn]}, on"
    return [
        f"Sensitivity   {format_quantity(_step(state.sensitivity_code), 'A/V')}",
        f"Bias voltage  {f'{state.bias_mv / 1000:g} V, on' if state.bias_mv else 'off'}",
        f"Input offset  {offset}",
        f"Invert        {'on' if state.inverted else 'off'}",
    ]


DRIVERS = (
    SR570.spec(("sr570",), "SR570", USUAL_PORT),
    ManualSR570.spec(("sr570-manual", "manual"), "SR570", twin="sr570:SR570Twin"),
)
