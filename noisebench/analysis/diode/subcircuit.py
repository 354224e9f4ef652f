"""The fitted junction as SPICE subcircuits, one for each current."""

from collections.abc import Sequence

from noisebench.analysis.diode.points import Point
from noisebench.core.units import format_quantity
from noisebench.fit.constants import BOLTZMANN, CHARGE, thermal_voltage

_USUAL_SATURATION = 1e-14


def subcircuits(points: Sequence[Point], saturation: float) -> str:
    """Empty where no point has a model."""
    parts = [
        _subcircuit(f"junction{number}", point, saturation)
        for number, point in enumerate(points, 1)
        if point.fit.finding != "unresolved" and not point.gamma.swamped.all()
    ]
    return "\n".join(parts)


def _subcircuit(name: str, point: Point, saturation: float) -> str:
    junction, current = point.fit.junction, point.current
    celsius = junction.temperature - 273.15
    i_s = saturation or _USUAL_SATURATION
    ideality = junction.r_d * (current + i_s) / thermal_voltage(junction.temperature)
    lines = [
        f"* Holds at {format_quantity(current, 'A', 4)} and {celsius:.4g} C".replace("µ", "u"),
        f".subckt {name} a k",
        "D1 a k core",
        f".model core D(IS={i_s:.5g} N={ideality:.5g} TNOM={celsius:.5g}",
        f"+ KF={junction.flicker / current:.5g} AF=1)",
        f"Cd a k {max(junction.c_d, 0):.5g}",
    ]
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
