"""Any bias supply with meters, worked by hand."""

from collections.abc import Mapping
from dataclasses import asdict, replace

from noisebench.core.errors import InputError
from noisebench.core.problems import BadKey
from noisebench.core.units import format_quantity
from noisebench.drivers.catalog import Connection, InstrumentConfig
from noisebench.drivers.instruments._base import ByHand
from noisebench.drivers.instruments.sources._source_unit import Output
from noisebench.drivers.questions import Answer, Field
from noisebench.drivers.roles import TERMINALS, Reading, Terminal

_KNOB_TOLERANCE = 0.1
_NAMES = {"base": "base (gate, anode)", "collector": "collector (drain)", "body": "body"}
_QUANTITY = {"V": "voltage", "A": "current"}


class ManualSource(ByHand):
    IDENTITY = "Bias supply (set by hand)"
    ROLE = "bias"
    needs_ramp = False

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._confirmed: dict[Terminal, Output] = {}
        self._may_be_live: set[Terminal] = set()
        wired = [name for name in TERMINALS if name != "body" or name in self._config.channels]
        self._terminals = sorted(wired, key=self._config.held.__contains__)  # as they go off

    @classmethod
    def checked(cls, config: InstrumentConfig) -> None:
        if config.resources:
            cause = "holds a resource, which a supply that is set by hand does not have. Remove it."
            raise BadKey(f"instruments.{config.slot}.channels", cause)

    def prepare(self) -> None:
        self._may_be_live = set(self._terminals)  # as a killed run or the last user left them
        self._switch_off(self._terminals, "Check that the bias supplies are off")

    def settings(self) -> Mapping[str, object]:
        return {terminal: str(output) for terminal, output in self._confirmed.items()}

    def make_safe(self) -> None:
        if live := [terminal for terminal in self._terminals if terminal in self._may_be_live]:
            self._switch_off(live, "Switch the bias off")

    def off(self, terminal: Terminal) -> None:
        if terminal in self._may_be_live:
            self._switch_off([terminal], f"Switch the {_NAMES[terminal]} supply off")

    def force_voltage(self, terminal: Terminal, volts: float, current_limit: float) -> None:
        self._force(terminal, Output("V", volts, abs(current_limit)))

    def force_current(self, terminal: Terminal, amps: float, voltage_limit: float) -> None:
        self._force(terminal, Output("A", amps, abs(voltage_limit)))

    def read(self, terminal: Terminal) -> Reading:
        if not (output := self._confirmed.get(terminal)):
            return Reading(0.0, 0.0)

        def typed(answer: Answer) -> Reading:
            return Reading(answer.number("voltage"), answer.number("current"))

        def validate(answer: Answer) -> None:
            forced, other = output.split(typed(answer))
            if output.is_exceeded_by(other) or abs(forced) > 2 * abs(output.level) > 0:
                raise InputError(
                    f"That is more than {output} can give. Check the prefix, as in 10u or 2m. "
                    "If the meter does show it, switch the supply off and stop the run."
                )

        level: dict[str, str] = {output.unit: format_quantity(output.level, output.unit, 4)}
        fields = tuple(Field(n, n.capitalize(), u, level.get(u, "")) for u, n in _QUANTITY.items())
        title = f"Read the {_NAMES[terminal]} meters"
        text = "Wait until they are steady. Current into the device is positive."
        reading = typed(self._prompt(title, text, fields, validate, read=terminal))
        return replace(reading, in_compliance=output.is_held_back(reading, _KNOB_TOLERANCE))

    def _force(self, terminal: Terminal, output: Output) -> None:
        if self._confirmed.get(terminal) == output:
            return
        self._confirmed.pop(terminal, None)
        self._may_be_live.add(terminal)  # from now on, even if the answer never comes
        text = (
            f"1. Set its {_QUANTITY[output.limit_unit]} limit to "
            f"{format_quantity(output.limit, output.limit_unit)}.\n"
            f"2. With the output on, turn the {_QUANTITY[output.unit]} slowly to "
            f"{format_quantity(output.level, output.unit, 4)}."
        )
        self._prompt(
            f"Set the {_NAMES[terminal]} supply", text, terminal=terminal, **asdict(output)
        )
        self._confirmed[terminal] = output

    def _switch_off(self, terminals: list[Terminal], title: str) -> None:
        for terminal in terminals:
            self._confirmed.pop(terminal, None)
        order = ", then the ".join(_NAMES[terminal] for terminal in terminals)
        text = f"Turn down to zero and switch off the {order}."
        self._prompt(title, text, off=terminals)
        self._may_be_live -= set(terminals)


DRIVERS = (ManualSource.spec(("manual",), "bias supply", twin="source_unit:ManualSourceTwin"),)
