"""A bias at which noise is to be measured, and how the operator chooses among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisebench.bench.profile.schema import Profile
from noisebench.bench.running.run import Run
from noisebench.core.devices import DEVICES
from noisebench.core.errors import InputError, NoisebenchError
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.drivers.questions import Answer, Field, Question


class BadPoint(NoisebenchError):
    """One bias went wrong, in a way that a second try or another bias may escape."""


@dataclass(frozen=True)
class BiasPoint:
    """What the DC curves say of one bias, as for an n-type device."""

    label: str
    current: float  # I_b or I_d: the one that AF is the exponent of
    input_voltage: float
    output_voltage: float
    output_current: float
    output_conductance: float
    input_resistance: float = 0.0  # a BJT's dV_be/dI_b
    transfer: float = 1.0  # a BJT's H
    transconductance: float = 0.0  # a FET's
    body: float = 0.0  # V_bs

    def drawing(self, current: float) -> "BiasPoint":
        """At another output current. g_m goes as that in weak inversion, and as its root above."""
        ratio = current / self.output_current
        return replace(
            self,
            output_current=current,
            output_conductance=self.output_conductance * ratio,
            transfer=self.transfer * (ratio if self.input_resistance else 1),
            transconductance=self.transconductance * ratio**0.75,
        )


def wrong_polarity(profile: Profile, seen: str) -> NoisebenchError:
    stated = profile.device.kind
    others = (
        f'"{d.type}"'
        for d in DEVICES.values()
        if d.family == stated.family and d.type != stated.type
    )
    return NoisebenchError(
        f'{seen}. The polarity may be wrong: device.type is "{stated.type}". Is the device '
        f"{' or '.join(others) or 'of another type'}? If not, check the probes and the limits."
    )


def choose_currents(
    run: Run, terminal: str, least: float, most: float, count: int, window: tuple[float, float]
) -> list[float]:
    field, top = Field(f"i{terminal[0]}", f"I_{terminal[0]}", "A"), min(most, window[1])
    if top < 0.95 * most:
        run.note(Notice("biases-end-early", symbol=field.label, top_A=top), warning=True)
    offered = np.geomspace(min(least, top), top, count).tolist()
    return choose_biases(run, f"Choose the {terminal} currents", field, offered, window)


def choose_biases(
    run: Run, title: str, field: Field, offered: Sequence[float], window: tuple[float, float]
) -> list[float]:
    """Offer values to edit. `window` is what the DC curves cover and the front end can supply."""
    low, high = window
    unit = field.unit or ""
    between = f"between {format_quantity(low, unit)} and {format_quantity(high, unit)}"

    def taken(value: float) -> float:
        return abs(value) if low > 0 else value  # a depletion device's gate has either sign

    def is_within(value: float) -> bool:  # the ends are shown rounded
        return low - 0.005 * abs(low) <= taken(value) <= high + 0.005 * abs(high)

    def validate(answer: Answer) -> None:
        for value in answer.numbers[field.name]:
            if not is_within(value):
                raise InputError(f"{format_quantity(value, unit)} is not {between}.")

    default = ", ".join(format_quantity(min(max(value, low), high), unit) for value in offered)
    if not all(map(is_within, offered)):
        code = "currents-cut" if unit == "A" else "voltages-cut"
        run.note(Notice(code, symbol=field.label, **{f"window_{unit}": window}), warning=True)
    question = Question(
        title,
        f"They must lie {between}, where the DC curves are known and the front end can supply "
        "the current.",
        fields=(Field(field.name, field.label, unit, default, many=True),),
        validate=validate,
    )
    chosen = run.ask(question).numbers[field.name]
    return sorted({min(max(taken(value), low), high) for value in chosen})
