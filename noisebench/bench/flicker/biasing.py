"""Sets a base current or a gate voltage through the filter, and waits until it has arrived."""

from noisebench.bench.flicker.bias_point import BadPoint, BiasPoint
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.running.run import Run
from noisebench.core.units import format_quantity

_SETTLED = 1e-3
_SETTLED_GATE = 1e-9  # amperes into the filter
_SHORTEST_WAIT = 0.5
_TRIMMED = 0.02


def set_input(profile: FlickerProfile, run: Run, point: BiasPoint) -> float:
    """Returns the magnitude of the current that the base or the gate takes."""
    sign, resistor, target = profile.device.polarity, profile.flicker.source_resistor, point.current
    if profile.mos:
        run.bias.voltage("base", sign * point.input_voltage)
        return _settled_current(profile, run, _SETTLED_GATE)
    volts = point.input_voltage + target * resistor
    for _ in range(4):
        run.bias.voltage("base", sign * volts, through=resistor)
        current = _settled_current(profile, run, _SETTLED * target)
        if abs(current / target - 1) < _TRIMMED:
            return current
        if not 0.5 < current / target < 2:
            break
        volts += (target - current) * (resistor + point.input_resistance)
    raise BadPoint(
        f"The base takes {format_quantity(current, 'A')} where {format_quantity(target, 'A')} "
        "is due. Check the probes, and that R_s is flicker.source_resistor."
    )


def _settled_current(profile: FlickerProfile, run: Run, tolerance: float) -> float:
    """The waits grow with the time so far, so that a slow filter's creep is seen as well."""
    started = run.clock.now()
    before = run.bias.read("base")
    while (elapsed := run.clock.now() - started) < profile.flicker.settle_timeout:
        run.clock.sleep(max(_SHORTEST_WAIT, elapsed / 4))
        now = run.bias.read("base")
        if not now.in_compliance and abs(now.current - before.current) < tolerance:
            return profile.device.polarity * now.current
        before = now
    raise BadPoint(
        f"The {'gate' if profile.mos else 'base'} current did not settle; it is "
        f"{format_quantity(before.current, 'A')}{', at its limit' if before.in_compliance else ''}"
        ". Check the probes and the filter, or raise flicker.settle_timeout."
    )
