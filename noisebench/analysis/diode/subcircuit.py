"""The fitted junction as SPICE subcircuits, one for each current."""

from collections.abc import Sequence

from noisebench.analysis.diode.points import Point
from noisebench.core.units import format_quantity
from noisebench.fit.constants import BOLTZMANN, CHARGE, thermal_voltage

_USUAL_SATURATION = 1e-14
_IDEALITY = 0.5, 6.0
_MOST_MISFIT = 4.0
_LEAST_C_D = -5e-12  # a small junction's scatters through zero


def subcircuits(points: Sequence[Point], saturation: float, warnings: list[str]) -> str:
    """Empty where no point has a model."""
    parts = []
    for number, point in enumerate(points, 1):
        if point.fit.finding == "unresolved" or point.gamma.swamped.all():
            continue
        if absurd := _absurdity(point, saturation):
            warnings.append(
                f"At {format_quantity(point.current, 'A')} there is no subcircuit: {absurd}."
            )
        else:
            parts.append(_subcircuit(f"junction{number}", point, saturation))
    return "\n".join(parts)


def _ideality(point: Point, saturation: float) -> float:
    junction, total = point.fit.junction, point.current + (saturation or _USUAL_SATURATION)
    return junction.r_d * total / thermal_voltage(junction.temperature)


def _absurdity(point: Point, saturation: float) -> str | None:
    ideality, c_d = _ideality(point, saturation), point.fit.junction.c_d
    if not _IDEALITY[0] < ideality < _IDEALITY[1]:
        return f"R_d means an ideality of {ideality:.3g}. Check R_d, the current and their units"
    if c_d < _LEAST_C_D:
        return f"C_d comes out as {format_quantity(c_d, 'F')}. Check the cable's capacitance"
    if point.fit.widening > _MOST_MISFIT:
        return "it would not give the measured spectrum. Mend the misfit first"
    return None


def _subcircuit(name: str, point: Point, saturation: float) -> str:
    junction, current = point.fit.junction, point.current
    celsius = junction.temperature - 273.15
    i_s, ideality = saturation or _USUAL_SATURATION, _ideality(point, saturation)
    # SPICE's diode has full shot noise, so it carries γ0 of the current and a silent one the rest.
    share, lowest = junction.low_gamma, float(point.gamma.frequency.min())
    flicker = junction.flicker * lowest ** (1 - junction.flicker_exponent)
    lines = [
        f"* Holds at {format_quantity(current, 'A', 4)} and {celsius:.4g} C".replace("µ", "u"),
        f".subckt {name} a k",
        "D1 a k core",
        f".model core D(IS={share * i_s:.5g} N={ideality:.5g} TNOM={celsius:.5g}",
        f"+ KF={flicker / (share * current):.5g} AF=1)",
        f"Cd a k {max(junction.c_d, 0):.5g}",
    ]
    if point.fit.low_gamma:
        slope = ideality * thermal_voltage(junction.temperature)
        lines.append(f"Bsilent a k I={(1 - share) * i_s:.5g}*(exp(V(a,k)/{slope:.7g})-1)")
    if junction.flicker_exponent != 1:
        lines.append(
            f"* KF holds at {lowest:.4g} Hz; the exponent is {junction.flicker_exponent:.2f}"
        )
    if junction.burst:
        lines.append("* The burst noise is left out")
    if point.fit.branch:
        lines += [f"Radd a x {junction.r_add:.5g}", f"Cadd x k {junction.c_add:.5g}"]
    if saturation > 1e-4 * current:
        gain = (CHARGE * saturation / (BOLTZMANN * junction.temperature)) ** 0.5
        lines += [
            "* The 4q*Is that SPICE's diode leaves out",
            "Rn n k 1",
            f"Gn a k n k {gain:.5g}",
        ]
    return "\n".join([*lines, ".ends"])
