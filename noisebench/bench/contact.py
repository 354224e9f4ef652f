"""Whether the probes touch a working device, told from a few DC readings."""

import math
from collections.abc import Callable

from noisebench.bench.running.run import Run
from noisebench.bench.running.stage import Unfit
from noisebench.core.units import format_quantity
from noisebench.drivers.roles import Reading, Terminal

LOW_VOLTS = 0.05  # harmless to a short, and below any junction's knee
SHORT_OHMS = 2e3
_LEAST_JUNCTION_VOLTS = 0.1
_STEADY = 2e-3  # of the current
_LONGEST, _LONGEST_AT_LIMIT = 180.0, 12.0  # seconds; a filter charges at the source's limit


def require_blocking(
    draws: Callable[[float], float], volts: float, leakage: float, series: float = 0.0
) -> None:
    """`draws` gives the current of the device, switched off, at a voltage. It may be infinite."""
    if (low := draws(LOW_VOLTS)) > LOW_VOLTS / (SHORT_OHMS + 1.05 * series):
        raise Unfit("short", _takes(low, LOW_VOLTS) + ".")
    if (amps := draws(volts)) > leakage:
        allowed = format_quantity(leakage, "A")
        raise Unfit("leaky", f"{_takes(amps, volts)}, where lot.leakage allows {allowed}.")


def require_transistor(run: Run, ib: float) -> None:
    """A bipolar one, on the source units, with its collector's voltage on."""
    sign = run.profile.device.kind.control.sign
    run.bias.current("base", sign * ib)
    ic = steady_current(run, "collector", ib / 100)
    base = run.bias.read("base")
    if base.in_compliance or sign * base.current < ib / 2:
        raise no_base_current(run.profile.limits.base_voltage)
    require_junction(sign * base.voltage, ib)
    require_gain(ib, ic)


def require_junction(vbe: float, ib: float) -> None:
    if vbe < _LEAST_JUNCTION_VOLTS:
        amps, volts = format_quantity(ib, "A", 2), format_quantity(max(vbe, 0.0), "V", 2)
        raise Unfit("short", f"At I_b = {amps}, V_be is only {volts}.")


def require_gain(ib: float, ic: float) -> None:
    if ic < ib:
        amps = format_quantity(ib, "A", 2)
        raise Unfit("open", f"At I_b = {amps} the collector takes less than the base.")


def require_insulated_gate(gate: Reading, leakage: float) -> None:
    if gate.in_compliance or abs(gate.current) > leakage:
        shorted = gate.in_compliance or abs(gate.current) > abs(gate.voltage) / SHORT_OHMS
        seen = f"The gate takes {format_quantity(abs(gate.current), 'A', 2)}."
        raise Unfit("short" if shorted else "leaky", seen)


def no_base_current(volts: float) -> Unfit:
    return Unfit("open", f"The base takes no current up to {format_quantity(volts, 'V')}.")


def no_drain_current(volts: float) -> Unfit:
    return Unfit("open", f"The drain takes no current up to V_gs = {format_quantity(volts, 'V')}.")


def settle(
    run: Run, terminal: Terminal, tolerance: float, wait: float, timeout: float | None = None
) -> tuple[Reading, bool, list[tuple[float, float]]]:
    """The last reading, whether it is steady, and the times and currents before.

    The waits grow with the time so far, so that a slow filter's creep is seen as well. Without a
    `timeout` it is a rough test, which allows 0.2 % more and soon gives up at the source's limit.
    """
    started, now, history = run.clock.now(), run.bias.read(terminal), list[tuple[float, float]]()
    while (elapsed := run.clock.now() - started) < (
        timeout or (_LONGEST_AT_LIMIT if now.in_compliance else _LONGEST)
    ):
        run.clock.sleep(max(wait, elapsed / 4))
        before, now = now, run.bias.read(terminal)
        allowed = tolerance if timeout else tolerance + _STEADY * abs(now.current)
        if not now.in_compliance and abs(now.current - before.current) < allowed:
            return now, True, history
        if not now.in_compliance:
            history.append((run.clock.now(), now.current))
    return now, False, history


def steady_current(run: Run, terminal: Terminal, tolerance: float) -> float:
    """Its magnitude, once a filter has charged. Infinite at the source's limit."""
    last, *_ = settle(run, terminal, tolerance, 0.1)
    return math.inf if last.in_compliance else abs(last.current)


def _takes(amps: float, volts: float) -> str:
    current = format_quantity(amps, "A", 2) if math.isfinite(amps) else "more than can be read"
    return f"Switched off, it takes {current} at {format_quantity(volts, 'V')}"
