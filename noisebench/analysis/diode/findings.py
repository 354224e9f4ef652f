"""What there is to tell of a junction's fit: its extra terms, and the faults of each current."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from noisebench.analysis.diode.inputs import Setup
from noisebench.analysis.diode.points import Point
from noisebench.analysis.extra_terms import ExtraTerms, Moved
from noisebench.core.notices import Notice
from noisebench.core.view import Table
from noisebench.fit.diode.currents import JunctionFit
from noisebench.fit.diode.gamma import Gamma
from noisebench.fit.diode.screening import Fault

_MOST_LOADING = 0.1  # a voltage amplifier's R_in must be ten times R_d
# The notices that are told once for all currents, each with the value that says how bad it is.
_AT_CURRENTS = {
    **dict.fromkeys(("junction-swamped", "branch-unresolved", "noise-and-impedance-differ"), ""),
    **{"junction-misfit": "error_scale", "beyond-tolerance": "sigmas", "gamma-steps": "step"},
    **{"junction-loaded": "r_d_ohm", "admittance-misfit": "misfit"},
}
_SHOWN_MOVE = 0.005
_MOST_MISFIT = 2.0  # over the scatter
_TERMS = ExtraTerms(
    "diode",
    {f"{name.lower()}_relative": Moved(name, "%", 1, 100, 0) for name in ("R_add", "C_add")},
)


def fault_notice(current: float, fault: Fault) -> Notice:
    return Notice(f"junction-{fault.kind}", current_A=current, size=fault.size)


def overloaded(current: float, r_d: float, input_resistance: float) -> Iterator[Notice]:
    if r_d > _MOST_LOADING * input_resistance:
        yield Notice("junction-loaded", current_A=current, r_d_ohm=r_d, r_in_ohm=input_resistance)


def swamped(code: str, gamma: Gamma, **values: float) -> Iterator[Notice]:
    if len(f := gamma.frequency[gamma.swamped]):
        yield Notice(code, band_Hz=(f.min(), f.max()), **values)


def is_explained(point: Point) -> bool:
    """Otherwise the fit has bent whatever it could, and what it bent is no finding."""
    fit = point.fit
    stands = fit.finding != "unresolved" or fit.flat_gamma or fit.low_gamma
    return bool(stands) and fit.error_scale < _MOST_MISFIT


def extra_terms(fit: JunctionFit, setup: Setup) -> tuple[list[Notice], tuple[Table, ...]]:
    kept = {finding.term.name for finding in fit.findings if finding.kept}
    sizes = _sizes(fit, setup)
    terms = replace(_TERMS, values={name: sizes[name] for name in kept})
    notices = list(terms.notices([finding for finding in fit.findings if finding.kept]))
    shown = [
        f for f in fit.findings if f.kept or any(abs(m) >= _SHOWN_MOVE for m in f.moves.values())
    ]
    return notices, tuple(replace(table, detail=True) for table in terms.tables(shown))


def _sizes(fit: JunctionFit, setup: Setup) -> dict[str, dict[str, float]]:
    """What is fitted for each term, should it be kept."""
    junction, chain = fit.points[0].junction, fit.points[0].departure
    gammas = [point.junction.low_gamma for point in fit.points]
    sigma = fit.points[0].low_gamma.sigma if fit.points[0].low_gamma else 0.0
    low_gamma = {"least": min(gammas), "most": max(gammas), "sigma": sigma}
    return {
        "low_gamma": low_gamma,
        "low_gamma_by_current": low_gamma,
        "cable_loss": {"tan_delta": setup.loss_tangent + chain.loss_tangent},
        "gain": {"error": chain.gain - 1},
        "roll_off": {"corner_Hz": chain.roll_off**-0.5} if chain.roll_off > 0 else {},
        "stray_capacitance": {"added_F": chain.capacitance},
        "ideality": {"r_d_ohm": junction.r_d},
        "amplifier_noise": {"s_ia": chain.current_noise, "s_ea": chain.voltage_noise},
        "flicker_exponent": {"exponent": junction.flicker_exponent},
        "hum": {"mains_Hz": chain.hum[0][0]},
        "burst": {"corner_Hz": junction.burst_corner},
    }


def point_notices(point: Point, setup: Setup) -> Iterator[Notice]:
    bias, fit = point.bias, point.fit
    at = {"current_A": bias.current}
    if not (fit.branch or fit.flat_gamma):  # else its errors say all that there is to say
        yield from swamped("junction-swamped", point.gamma, **at)
    if fit.finding == "unresolved":
        high, term = fit.junction.corner > point.gamma.frequency.max() / 3, fit.alternative
        other = {"label": _TERMS.label(term), "remedy": _TERMS.remedy(term)} if term else {}
        yield Notice(
            "branch-unresolved", span="wider" if high else "narrower", term=term, **other, **at
        )
    if fit.error_scale > 1:
        yield Notice("junction-misfit", error_scale=fit.error_scale, **at)
    if (pulls := fit.beyond_tolerance) and is_explained(point):
        yield Notice("beyond-tolerance", moved=list(pulls), sigmas=max(pulls.values()), **at)
    if setup.name == "voltage":
        r_in = 1 / (1 / bias.model.measured.front_end.amplifiers[0].input_impedance[0]).real
        yield from overloaded(bias.current, bias.model.nominal.r_d, r_in)


def once(notices: Iterable[Notice]) -> Iterator[Notice]:
    """One notice for all currents that it holds of, with their list and the worst one's values."""
    alike: dict[object, list[Notice]] = {}
    for notice in notices:
        alike.setdefault(notice.code if notice.code in _AT_CURRENTS else id(notice), []).append(
            notice
        )
    for code, group in alike.items():
        if code not in _AT_CURRENTS:
            yield group[0]
            continue
        worst = max(group, key=lambda notice: notice.values.get(_AT_CURRENTS[notice.code], 0))
        values = {**worst.values, "current_A": sorted({notice["current_A"] for notice in group})}
        if ends := [end for notice in group for end in notice.values.get("band_Hz", ())]:
            values["band_Hz"] = min(ends), max(ends)
        yield Notice(worst.code, **values)
