"""The fitted junction as SPICE subcircuits, one for each current."""

import math
from collections.abc import Sequence
from dataclasses import replace

from noisebench.analysis.diode.points import Point
from noisebench.core.notices import Notice
from noisebench.core.units import ZERO_CELSIUS, quantiphy_quantity
from noisebench.fit.constants import BOLTZMANN, CHARGE, thermal_voltage

_USUAL_SATURATION = 1e-14
_IDEALITY = 0.5, 6.0
_MOST_MISFIT = 4.0


def subcircuits(points: Sequence[Point], saturation: float) -> tuple[str, list[Notice]]:
    """The text, which is empty where no point has a model, and why a point is left out."""
    parts, notices = [], []
    for number, point in enumerate(points, 1):
        if point.fit.finding == "unresolved" or point.gamma.swamped.all():
            continue
        if notice := _out_of_range(point, saturation):
            notices.append(notice)
        else:
            parts.append(_subcircuit(f"junction{number}", point, saturation))
    return "\n".join(parts), notices


def _ideality(point: Point, saturation: float) -> float:
    junction, total = point.fit.junction, point.bias.current + (saturation or _USUAL_SATURATION)
    return junction.r_d * total / thermal_voltage(junction.temperature)


def _out_of_range(point: Point, saturation: float) -> Notice | None:
    ideality = _ideality(point, saturation)
    if not _IDEALITY[0] < ideality < _IDEALITY[1]:
        return Notice("no-subcircuit-ideality", current_A=point.bias.current, ideality=ideality)
    described = point.fit.branch or (point.fit.flat_gamma and point.fit.flat_gamma.value > 0)
    if point.fit.error_scale > _MOST_MISFIT or not described:
        return Notice("no-subcircuit-misfit", current_A=point.bias.current)
    return None


def _subcircuit(name: str, point: Point, saturation: float) -> str:
    junction, current = point.fit.junction, point.bias.current
    celsius = junction.temperature - ZERO_CELSIUS
    i_s, ideality = saturation or _USUAL_SATURATION, _ideality(point, saturation)
    # SPICE's diode has full shot noise, so it carries γ0 of the current and a silent one the rest.
    share = junction.low_gamma
    if point.fit.flat_gamma:  # which is by the stated gain
        share, power = point.fit.flat_gamma.value, point.fit.departure.gain**2
        junction = replace(junction, flicker=junction.flicker * power, burst=junction.burst * power)
    flicker = junction.flicker if junction.flicker_exponent == 1 else 0.0
    lines = [
        f"* Holds at {quantiphy_quantity()(current, 'A').render(prec=3)} and {celsius:.4g} C",
        f".subckt {name} a k",
        "D1 a k core",
        f".model core D(IS={share * i_s:.5g} N={ideality:.5g} TNOM={celsius:.5g}",
        f"+ KF={flicker / (share * current):.5g} AF=1)",
        f"Cd a k {max(junction.c_d, 0):.5g}",
    ]
    if share != 1:
        slope = ideality * thermal_voltage(junction.temperature)
        lines.append(f"Bsilent a k I={(1 - share) * i_s:.5g}*(exp(V(a,k)/{slope:.7g})-1)")
    if junction.flicker and not flicker:
        siemens = f"{junction.flicker**0.5:.5g}"
        lines += [
            "* 1/f noise with an exponent that SPICE's diode lacks: that of 1 A in a resistor",
            f".model slow R(KF=1 AF=2 EF={junction.flicker_exponent:.4g})",
            *("If k f 1", "Rf f k 1 slow l=1 w=1", f"Gf a k f k {siemens}", f"Ifdc k a {siemens}"),
        ]
    if junction.burst:
        siemens = f"{(junction.burst / (4 * BOLTZMANN * junction.temperature)) ** 0.5:.5g}"
        farads = 1 / (2 * math.pi * junction.burst_corner)
        lines += ["* Burst noise", "Rb b k 1", f"Cb b k {farads:.5g}", f"Gb a k b k {siemens}"]
    if point.fit.branch:
        lines += [f"Radd a x {junction.r_add:.5g}", f"Cadd x k {junction.c_add:.5g}"]
    if saturation > 1e-4 * current:
        siemens = f"{(CHARGE * saturation / (BOLTZMANN * junction.temperature)) ** 0.5:.5g}"
        lines += [
            "* The 4q*Is that SPICE's diode leaves out",
            "Rn n k 1",
            f"Gn a k n k {siemens}",
        ]
    return "\n".join([*lines, ".ends"])
