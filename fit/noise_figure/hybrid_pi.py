"""The hybrid-π transistor with its emitter grounded: S-parameters, and noise at any frequency."""

from dataclasses import dataclass, replace

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.fit.constants import BOLTZMANN, CHARGE, T0
from noisebench.fit.noise_figure.midband import Operating

Z0 = 50.0
_BASE, _COLLECTOR, _INNER_BASE, _INNER_COLLECTOR, _INNER_EMITTER = range(5)
_SMALLEST_RESISTANCE = 1e-4
_LARGEST_RB = 1e5


@dataclass(frozen=True)
class HybridPi:
    rb: float
    re: float
    rc: float
    g_pi: float
    g_m: float
    g_o: float
    c_pi: float
    c_mu: float
    c_substrate: float = 0.0
    c_bc_outer: float = 0.0  # the part of C_μ that r_b does not feed
    c_be_outer: float = 0.0
    delay: float = 0.0  # of g_m
    l_base: float = 0.0
    l_emitter: float = 0.0
    l_collector: float = 0.0

    @property
    def transit_frequency(self) -> float:
        capacitance = self.c_pi + self.c_mu + self.c_bc_outer + self.c_be_outer
        return self.g_m / (2 * np.pi * capacitance) if capacitance else np.inf


def _across(plus: int, minus: int | None = None) -> Floats:
    nodes = np.zeros(5)
    nodes[plus] = 1
    if minus is not None:
        nodes[minus] = -1
    return nodes


_RB, _RC = _across(_BASE, _INNER_BASE), _across(_COLLECTOR, _INNER_COLLECTOR)
_RE, _BE = _across(_INNER_EMITTER), _across(_INNER_BASE, _INNER_EMITTER)
_CE, _BC = _across(_INNER_COLLECTOR, _INNER_EMITTER), _across(_INNER_BASE, _INNER_COLLECTOR)
_BRANCHES = (
    *(_RB, _RE, _RC, _BE, _CE, _BC, _across(_INNER_COLLECTOR)),
    *(_across(_BASE, _INNER_COLLECTOR), _across(_BASE, _INNER_EMITTER)),
    *(_across(_BASE), _across(_COLLECTOR)),
)
_CONTROLLED = (np.outer(_CE, _BE), np.outer(_BE, _CE))
_STAMPS = np.array([*(np.outer(nodes, nodes) for nodes in _BRANCHES), *_CONTROLLED])


def _solve(device: HybridPi, frequency: Floats, source: Floats) -> tuple[Complexes, Complexes]:
    """The inverse nodal matrix between a source resistance and 50 Ω, and each branch's admittance.

    The inductances of base and collector count as part of the source and the load.
    """
    s = 2j * np.pi * frequency
    rb, re, rc = (max(ohms, _SMALLEST_RESISTANCE) for ohms in (device.rb, device.re, device.rc))
    admittances = (
        *(1 / rb, 1 / (re + s * device.l_emitter), 1 / rc),
        *(device.g_pi + s * device.c_pi, device.g_o, s * device.c_mu, s * device.c_substrate),
        *(s * device.c_bc_outer, s * device.c_be_outer),
        *(1 / (source + s * device.l_base), 1 / (Z0 + s * device.l_collector)),
        device.g_m * np.exp(-s * device.delay),
        s * device.c_pi * device.g_o / device.g_m,  # stored charge follows I_c, and so V_ce
    )
    branches = np.empty((np.broadcast(frequency, source).size, len(_STAMPS)), complex)
    for index, admittance in enumerate(admittances):
        branches[:, index] = admittance
    nodal = (branches @ _STAMPS.reshape(len(_STAMPS), -1)).reshape(-1, 5, 5)
    return np.linalg.inv(nodal), branches


def scattering(device: HybridPi, frequency: Floats) -> Complexes:
    """S[n, i, j] in 50 Ω."""
    impedance, branches = _solve(device, frequency, np.array([Z0]))
    ports = branches[:, 9:11]
    loaded = ports[:, :, None] * impedance[:, :2, :2] * ports[:, None, :]
    result: Complexes = np.eye(2) * (1 - 2 * Z0 * ports[:, :, None]) + 2 * Z0 * loaded
    return result


def contributions(device: HybridPi, point: Operating, frequency: float, source: Floats) -> Floats:
    """The thermal, base-shot and collector-shot parts of F − 1, for each source resistance.

    Each is the noise that its sources send to the load, over what the source sends at 290 K:
    4kT·Re Y of r_b, R_E and R_C, 2qI_b and 2qI_c, all uncorrelated as in SPICE.
    """
    impedance, branches = _solve(device, np.array([frequency]), source)
    reach = np.abs(impedance[:, _COLLECTOR] @ np.array(_BRANCHES).T) ** 2
    thermal = 4 * BOLTZMANN * branches[:, : len(_BRANCHES)].real * reach
    parts = (
        point.temperature * thermal[:, :3].sum(axis=1),
        2 * CHARGE * point.base_current * reach[:, 3],
        2 * CHARGE * point.collector_current * reach[:, 4],
    )
    result: Floats = np.array(parts) / (T0 * thermal[:, 9])
    return result


def base_resistance(
    device: HybridPi, point: Operating, frequency: float, nf_db: float
) -> float | None:
    """The r_b, without R_E, that gives this noise figure. None where even 0 Ω gives more."""
    from scipy.optimize import brentq

    source = np.array([point.source_resistance])

    def surplus(rb: float) -> float:
        parts = contributions(replace(device, rb=rb), point, frequency, source)
        return float(1 + parts.sum() - 10 ** (nf_db / 10))

    high = point.source_resistance
    while surplus(high) < 0 and high < _LARGEST_RB:
        high *= 4
    if not surplus(0.0) < 0 < surplus(high):
        return None
    return float(brentq(surplus, 0.0, high, xtol=1e-5))
