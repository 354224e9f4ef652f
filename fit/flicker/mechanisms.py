"""A MOSFET's 1/f noise without a card: number fluctuation (Ghibaudo) and mobility (Hooge)."""

from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.fit.constants import CHARGE, thermal_voltage
from noisebench.fit.least_squares import linear_fit
from noisebench.fit.significance import error_scale

STRONG = 0.1  # volts of I_d/g_m, from which the channel is taken to be strongly inverted
_TUNNELLING = 1e-10  # λ, in metres
SLOPE_ERROR = 0.05  # 1σ of a g_m from the biases alone


@dataclass(frozen=True)
class NumberFit:
    """√S_vg = √S_vfb·(1 + Ω·I_d/g_m)."""

    flat_band: float
    flat_band_sigma: float
    omega: float  # 1/V; NaN where I_d/g_m hardly varies
    omega_sigma: float

    def at_gate(self, current_over_gm: Floats) -> Floats:
        return np.asarray(self.flat_band * (1 + np.nan_to_num(self.omega) * current_over_gm) ** 2)


def fit_number(
    current_over_gm: Floats, at_gate: Floats, relative_sigma: Floats
) -> NumberFit | None:
    """None where the line does not meet the axis above zero."""
    root = np.sqrt(at_gate)
    sloped = len(root) > 2 and current_over_gm.max() > 2 * current_over_gm.min()
    design = np.vander(current_over_gm, 1 + sloped, increasing=True) / root[:, None]
    values, covariance = _line(design, np.ones(len(root)), relative_sigma / 2)
    if values[0] <= 0:
        return None
    level, sigma = float(values[0] ** 2), float(2 * values[0] * covariance[0, 0] ** 0.5)
    if not sloped:
        return NumberFit(level, sigma, np.nan, np.nan)
    gradient = np.array([-values[1], values[0]]) / values[0] ** 2
    omega_sigma = float(np.sqrt(gradient @ covariance @ gradient))
    return NumberFit(level, sigma, float(values[1] / values[0]), omega_sigma)


def transconductances(vgs: Floats, current: Floats) -> Floats:
    """From a few biases; NaN at an end where the curve bends too much to tell.

    By EKV, ln(exp (I_d/I_s)^p − 1) is straight over V_gs from weak to strong inversion, with p = ½
    in saturation and near 1 in the linear region. Both are taken where it is straightest.
    """
    grid = np.meshgrid(np.geomspace(current[0] / 1e3, current[-1] * 1e3, 100), (0.5, 0.65, 0.8, 1))
    specific, powers = (own.reshape(-1, 1) for own in grid)
    roots = (current / specific) ** powers
    curves = roots + np.log(-np.expm1(-roots))
    steps = np.diff(curves) / np.diff(vgs)
    best = np.argmin(steps.std(axis=1) / steps.mean(axis=1))
    slope, rough = (np.gradient(curves[best], vgs, edge_order=order) for order in (2, 1))
    gm = -slope * current * np.expm1(-roots[best]) / (powers[best] * roots[best])
    return np.where(abs(slope - rough) < 3 * SLOPE_ERROR * rough, gm, np.nan)


def trap_density(
    flat_band_area: float, oxide: float, frequency: float, temperature: float
) -> float:
    """In cm⁻³·eV⁻¹, from S_vfb·W·L at that frequency and C_ox."""
    per_volume = flat_band_area * oxide**2 * frequency / (CHARGE**2 * _TUNNELLING)
    return 1e-6 * per_volume / thermal_voltage(temperature)


def channel_volts(current_over_gm: Floats, vgs: Floats, vds: Floats) -> Floats:
    """The mean charge of one device's channel over C_ox; NaN below strong inversion.

    The threshold is taken at the lowest strong bias of each, where the mobility has not yet fallen.
    """
    saturated = 2 * current_over_gm < vds
    overdrive = np.where(saturated, 2 * current_over_gm, current_over_gm + vds / 2)
    overdrive[current_over_gm < STRONG] = np.nan
    if np.isfinite(vgs + overdrive).any():
        lowest = np.nanargmin(overdrive + 0 * vgs)
        overdrive = overdrive[lowest] + vgs - vgs[lowest] + 0 * overdrive
    near = np.where(overdrive > 0, overdrive, np.nan)
    far = np.maximum(near - vds, 0)
    return np.asarray(2 / 3 * (near**2 + near * far + far**2) / (near + far))


def geometric_mean(values: Floats, relative_sigma: Floats) -> tuple[float, float]:
    """With its σ, which holds any scatter beyond the stated one."""
    mean, variance = _line(np.ones((len(values), 1)), np.log(values), relative_sigma)
    return float(np.exp(mean[0])), float(np.exp(mean[0]) * variance[0, 0] ** 0.5)


def _line(design: Floats, values: Floats, sigmas: Floats) -> tuple[Floats, Floats]:
    """Weighted least squares. Where it misfits, the residuals count as a further scatter."""
    fit, dof = linear_fit(design, values, sigmas), len(values) - design.shape[1]
    if error_scale(fit.chi_square, dof) > 1:
        fit = linear_fit(design, values, np.sqrt(sigmas**2 + np.sum(fit.residuals**2) / dof))
    return fit.values, fit.covariance
