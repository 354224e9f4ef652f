"""A Lorentzian in what the traps leave: the mark of one too faint or too fast to follow."""

import numpy as np
from scipy.optimize import nnls

from noisebench.core.arrays import Floats
from noisebench.fit.traps.cleaning import mean_periodogram
from noisebench.fit.traps.noise import Samples

_BANDS = 40
_MODEL_ERROR = 0.04
_SIGNIFICANT = 40.0  # in χ²
_HIGHEST = 0.04  # cycles per sample; beyond, it may be the amplifier's bandwidth
_EXPONENTS = (0.0, 0.7, 0.85, 1.0, 1.15, 1.3, 1.5, 1.75, 2.0)


def leftover_corner(residual: Samples) -> float | None:
    """In cycles per sample. A sum of power laws only bends upwards, and a Lorentzian downwards."""
    length = min(2 ** int(np.log2(len(residual) / 12)), 2**13)
    if length < 256:
        return None
    part = residual[: 2**21]
    frequency = np.fft.rfftfreq(length)[3 : length // 4]
    density = mean_periodogram(np.diff(part), length)[3 : length // 4]  # drift would leak
    density /= (2 * np.sin(np.pi * frequency)) ** 2
    starts = np.unique(np.geomspace(1, len(density), _BANDS, endpoint=False).astype(int)) - 1
    widths = np.diff([*starts, len(density)])
    frequency, density = (np.add.reduceat(own, starts) / widths for own in (frequency, density))
    sigma = density * np.sqrt(_MODEL_ERROR**2 + 1.5 * length / (len(part) * widths))
    if not sigma.min() > 0:
        return None

    def misfit(*shapes: Floats) -> float:
        matrix = np.array([*(frequency**-own for own in _EXPONENTS), *shapes]).T / sigma[:, None]
        return float(nnls(matrix / np.linalg.norm(matrix, axis=0), density / sigma)[1] ** 2)

    corners = np.geomspace(frequency[0], 0.25, 30)
    misfits = [misfit(1 / (1 + (frequency / corner) ** 2)) for corner in corners]
    corner = float(corners[np.argmin(misfits)])
    pays = misfit() - min(misfits) > max(_SIGNIFICANT, min(misfits))
    return corner if pays and 2 * frequency[0] < corner < _HIGHEST else None
