"""Waits until a base current or a gate voltage has arrived through the filter."""

import math

from noisebench.bench import contact
from noisebench.bench.flicker.bias_point import BadPoint
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.running.run import Run
from noisebench.bench.running.stage import Unfit
from noisebench.core.units import format_quantity

_SHORTEST_WAIT = 0.5
_LEAST_WAIT = 0.2
_QUICK_WAIT = 0.1
_MOST_WAITS = 10
_BODY_SETTLED = 1e-9  # amperes into its filter
FILTER_TIME = "time constant of the filter"


def settled_current(
    profile: FlickerProfile, run: Run, tolerance: float, quick: bool = False
) -> float:
    """On a wafer the waits follow the filter's time constant, once that has been seen.

    A `quick` one begins with short waits, which may miss a creep: it must then be `confirmed`.
    """
    wait, known = _SHORTEST_WAIT, run.station.learnt.get(FILTER_TIME)
    if quick:
        wait, tolerance = _QUICK_WAIT, 2 * tolerance
    elif known:  # after two time constants, a sixth of the last change is still to come
        wait, tolerance = max(2 * known, _LEAST_WAIT), 3 * tolerance
    control, timeout = profile.device.kind.control, profile.flicker.settle_timeout
    last, steady, history = contact.settle(run, "base", tolerance, wait, timeout)
    if not steady:
        raise BadPoint(
            f"The {control.name} current did not settle; it is "
            f"{format_quantity(last.current, 'A')}{', at its limit' if last.in_compliance else ''}"
            ". Check the probes and the filter, or raise flicker.settle_timeout."
        )
    # The last of the decay that stands clear of the scatter is its slowest part.
    left = [
        (time, off) for time, amps in history if (off := abs(amps - last.current)) > 5 * tolerance
    ]
    if run.stage and not known and len(left) > 1 and left[-2][1] > left[-1][1]:
        (earlier, more), (later, less) = left[-2:]
        run.station.learnt[FILTER_TIME] = (later - earlier) / math.log(more / less)
    return control.sign * last.current


def confirmed(run: Run, current: float, since: float, tolerance: float) -> float | None:
    """The current now. None if it has moved since then by `tolerance` for each shortest wait."""
    run.clock.sleep(max(since + _SHORTEST_WAIT - run.clock.now(), 0.0))
    now, waits = run.bias.read("base"), (run.clock.now() - since) / _SHORTEST_WAIT
    amps = run.profile.device.kind.sign("base") * now.current
    steady = abs(amps - current) < tolerance * min(waits, _MOST_WAITS)
    return amps if steady and not now.in_compliance else None


def set_body(run: Run, volts: float) -> None:
    """As for an n-channel device. A body that is on a source unit must not float, even at 0 V."""
    body = run.profile.device.kind.body
    if (
        body
        and "body" in run.station.job.instruments["bias"].channels
        and not run.bias.holds("body", body.sign * volts)
    ):
        run.bias.voltage("body", body.sign * volts)
        if math.isinf(contact.steady_current(run, "body", _BODY_SETTLED)):
            at = format_quantity(body.sign * volts, "V")
            raise Unfit("short", f"The body conducts at {at}. Check device.type and the probes.")
