"""A resonance, as of a vibrating cable, or a notch: wider than a line, narrower than any trap."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Floats, Mask
from noisebench.fit.spectrum.bands import band_means, log_bands
from noisebench.fit.spectrum.blocks import Block
from noisebench.fit.spectrum.lines import MAINS

_CELLS_A_DECADE = 24
_WIDTHS = (0.04, 0.08, 0.16, 0.3)  # half widths in ln f; a trap's hump over 1/f noise has 1.3
_REACH = 1.2  # in ln f, of the curve beneath
_SIGMAS = 5.5
_LEAST_HEIGHT, _LEAST_DEPTH = 0.3, 1.0  # in ln S
_LEFT = 0.03  # of the density: what its tail may still add where the mask ends
_WIDEST = 1.0  # of the mask, each way in ln f


@dataclass(frozen=True)
class Peak:
    centre: float
    width: float  # half, in ln f
    height: float  # over the noise beneath; below zero for a notch

    def form(self, frequency: Floats) -> Floats:
        """Of its density, on the scale of `Skirts.form`: a driven resonance."""
        over = frequency / self.centre
        shape = 1 / (((1 - over**2) / (2 * self.width)) ** 2 + over**2)
        return np.asarray(max(self.height, 0) * MAINS[0] / self.centre * shape)

    def mask(self, frequency: Floats) -> Mask:
        """What lies beyond is left to the fit."""
        reach = self.width * np.sqrt(self.height / _LEFT) if self.height > 0 else _WIDEST
        return np.asarray(np.abs(np.log(frequency / self.centre)) < min(reach, _WIDEST))

    @property
    def at_mains(self) -> bool:
        return bool(np.any(np.abs(np.log(self.centre / np.outer(MAINS, (1, 2, 3)))) < 0.05))


def find_peak(spectra: Sequence[Block], correlation: float) -> Peak | None:
    """The plainest, in all spectra together or in one. Their lines are masked already."""
    cells = np.unique(log_bands(np.concatenate([s.frequency for s in spectra]), _CELLS_A_DECADE))
    centres = (cells + 0.5) * np.log(10) / _CELLS_A_DECADE
    heights, weights = np.stack([_bumps(s, centres, correlation) for s in spectra], axis=1)
    total = weights.sum(axis=0, keepdims=True)
    mean = np.sum(heights * weights, axis=0, keepdims=True) / np.maximum(total, 1e-300)
    heights, weights = np.vstack([heights, mean]), np.vstack([weights, total])
    evidence = heights * np.sqrt(weights) * (heights > _LEAST_HEIGHT)
    if evidence[best := np.unravel_index(np.argmax(evidence), evidence.shape)] < _SIGMAS:
        return None
    height = np.expm1(min(heights[:, best[1], best[2]].max(), 9))
    return Peak(float(np.exp(centres[best[2]])), _WIDTHS[best[1]], float(height))


def find_notch(spectra: Sequence[Block], correlation: float) -> Peak | None:
    """A filter against the mains, which takes the same from all spectra."""
    bumps = [_bumps(s, np.log(MAINS), correlation) for s in spectra]
    heights, weights = np.stack(bumps, axis=1)
    total = weights.sum(axis=0)
    depth = -np.sum(heights * weights, axis=0) / np.maximum(total, 1e-300)
    evidence = depth * np.sqrt(total) * (depth > _LEAST_DEPTH)
    if evidence[best := np.unravel_index(np.argmax(evidence), evidence.shape)] < _SIGMAS:
        return None
    return Peak(MAINS[best[1]], _WIDTHS[best[0]], float(np.expm1(-depth[best])))


def _bumps(spectrum: Block, centres: Floats, correlation: float) -> Floats:
    """By width and centre: a bump's height in ln S over a cubic in ln f, and 1/σ² of that."""
    bands, f = log_bands(spectrum.frequency, _CELLS_A_DECADE), spectrum.frequency
    averages, period, density = band_means(bands, spectrum.averages, 1 / f, spectrum.density)
    away = -np.log(period) - centres[:, None]
    near = np.abs(away) < _REACH
    # No curve follows a spectrum to better than a few per cent.
    root = near / np.sqrt(correlation * (1 / averages + 0.65 / averages**2) + 0.03**2)
    curve = np.polynomial.polynomial.polyvander(away, 3) * root[:, :, None]
    inverse = np.linalg.inv(curve.mT @ curve + 1e-9 * np.eye(4))

    def over_curve(values: Floats) -> Floats:
        column = (values * root)[..., None]
        return np.asarray(column - curve @ (inverse @ (curve.mT @ column)))[..., 0]

    logs = over_curve(np.log(density) + 1 / (2 * averages))
    forms = over_curve(1 / (1 + (away / np.array(_WIDTHS)[:, None, None]) ** 2))
    weight = np.sum(forms**2, axis=2) + 1e-9
    height = np.sum(forms * logs, axis=2) / weight
    dof = near.sum(axis=1) - 5
    misfit = (np.sum(logs**2, axis=1) - height**2 * weight) / np.maximum(dof, 1)
    inside = np.minimum(np.sum(near & (away < 0), axis=1), np.sum(near & (away > 0), axis=1)) > 2
    return np.array([height * inside, weight / np.maximum(misfit, 1) * inside * (dof > 4)])
