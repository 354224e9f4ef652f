"""Bringing a junction to a current, by hand or from a source unit."""

import math

from noisebench.bench import contact
from noisebench.bench.running.run import Run
from noisebench.core.errors import NoisebenchError
from noisebench.core.units import format_quantity
from noisebench.fit.constants import thermal_voltage

_START = 0.05  # V: under any junction's knee
_MOST_STEP = 4.0  # in ln I
_LEAKAGE = 1e-12  # a reading below this says nothing
_CLOSE = 0.01
_BY_HAND = 0.3
_LEAST_REVERSE, _AT_LIMIT = 5e-12, 0.9
_TRIES = 30


class NoCurrent(NoisebenchError):
    """The junction does not take the current that is due."""


def set_current(run: Run, target: float, resistor: float, ideality: float) -> float:
    """Returns the current as read. `resistor` is in series with the junction."""
    if run.station.job.instruments["bias"].spec.manual:
        run.bias.current("base", target, through=resistor)
        current = run.bias.read("base").current
        if abs(current / target - 1) < _BY_HAND:
            return current
        raise _refusal(run, current, target)
    # A forced nanoampere would take hours to charge the filter, so a voltage is trimmed. It comes
    # from below, where a step that is too long cannot harm the junction.
    slope = ideality * thermal_voltage(run.temperature)
    volts, current = _START + target * resistor, 0.0
    for _ in range(_TRIES):
        if volts > run.profile.limits.base_voltage + target * resistor:
            break
        run.bias.voltage("base", volts, through=resistor)
        current = _settled(run)
        if abs(current / target - 1) < _CLOSE:
            return current
        known = max(current, _LEAKAGE)
        volts += slope * min(math.log(target / known), _MOST_STEP)
        volts += (target - known) * resistor if current > target / 2 else 0.0
    raise _refusal(run, current, target)


def set_reverse(run: Run, volts: float) -> float:
    """Returns the magnitude of the current, which light or leakage sets."""
    run.bias.voltage("base", -volts)
    by_hand = run.station.job.instruments["bias"].spec.manual
    current = -(run.bias.read("base").current if by_hand else _settled(run))
    at = f"At {format_quantity(-volts, 'V')} the junction takes {format_quantity(-current, 'A')}"
    if current > _AT_LIMIT * run.profile.limits.base_current:
        raise NoCurrent(f"{at}, the source's limit. It is the wrong way round, or breaks down.")
    if current < _LEAST_REVERSE:
        raise NoCurrent(f"{at}, too little for shot noise. Check the contacts, or give it light.")
    return current


def _settled(run: Run) -> float:
    last, steady, _ = contact.settle(run, "base", _LEAKAGE, 0.5)
    if steady or last.in_compliance:
        return last.current
    raise NoisebenchError("The junction's current did not settle. Check the probes and the shield.")


def _refusal(run: Run, current: float, target: float) -> NoCurrent:
    remedy = "Check the contacts, and the bias box for a short."
    if current < target / 2:
        remedy = (
            "Its polarity is wrong, or its contacts are open. Put the anode towards the bias, and "
            f"check them; if both are right, raise {run.profile.limits.key('base_voltage')}."
        )
    return NoCurrent(
        f"The junction takes {format_quantity(current, 'A')} where {format_quantity(target, 'A')} "
        f"is due. {remedy}"
    )
