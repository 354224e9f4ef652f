"""All that is no trap and no line: white noise, 1/f noise and drift, as one linear predictor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from noisebench.core.arrays import Floats

Samples = NDArray[np.float32]  # a long record is held in single precision

# The predictor is a weighted sum of running means, which forget at these rates per sample.
RATES = np.array([1.0, 0.35, 0.1, 0.025, 0.005, 0.001])
_KEEP = 1 - RATES[1:]
_POLES = np.poly(_KEEP)
_TERMS = np.array([[0, *(own * np.poly(_KEEP[own != _KEEP]))] for own in _KEEP])
_AGES = np.arange(2048)
_CHUNK = 2**18
_FITTED = 2**17  # samples: more would not improve six weights
_PIECES = 4
_QUIETEST = 1e-5  # of the record's rms, which single precision still resolves


@dataclass(frozen=True)
class Noise:
    """The weights add up to one, so no level is special and the baseline may drift anywhere."""

    weights: Floats
    sigma: float  # of what cannot be predicted

    def whiten(self, values: NDArray[np.generic]) -> Samples:
        """Each sample less its prediction from those before."""
        return filtered(*self._of_changes(), np.diff(values, prepend=values[:1]))

    def edge_sizes(self, values: Samples, memory: float) -> Samples:
        """The matched filter: the size of a step at each sample, if it lasts about `memory`."""
        top, bottom = (own * np.exp(-np.arange(len(own)) / memory) for own in self._of_changes())
        energy = self._response**2 @ np.exp(-_AGES / memory)
        return filtered(top / energy, bottom, self.whiten(values)[::-1])[::-1]

    def edge_noise(self, memory: float) -> float:
        """The σ of those sizes."""
        weights = self._response * np.exp(-_AGES / memory)
        return float(self.sigma * np.linalg.norm(weights) / (weights @ self._response))

    @cached_property
    def _response(self) -> Floats:
        """A unit step, whitened."""
        return np.asarray(lfilter(*self._of_changes(), 1.0 * (_AGES == 0)))

    def _of_changes(self) -> tuple[Floats, Floats]:
        """1 + Σ w·(1 − r)/z / (1 − (1 − r)/z), which whitens the first differences."""
        return _POLES + self.weights[1:] @ _TERMS, _POLES.astype(float)


def fit_noise(values: Samples) -> Noise:
    """By least squares, on pieces from all along the record."""
    count = _PIECES if len(values) > _FITTED else 1
    length = min(len(values), _FITTED) // count
    starts = np.linspace(0, len(values) - length, count).astype(int)
    changes = np.diff([values[start : start + length] for start in starts]).astype(float)
    lags = np.array([lfilter([0, r - 1], [1, r - 1], changes).ravel() for r in RATES[1:]])
    weights = np.linalg.lstsq(lags @ lags.T, lags @ changes.ravel(), rcond=1e-10)[0]
    left = changes.ravel() - weights @ lags
    return Noise(np.array([1 - weights.sum(), *weights]), max(float(left.std()), _QUIETEST))


def filtered(top: Floats, bottom: Floats, values: NDArray[np.generic]) -> Samples:
    """In double precision, a piece at a time."""
    result = np.empty(len(values), np.float32)
    memory = np.zeros(max(len(top), len(bottom)) - 1)
    for start in range(0, len(values), _CHUNK):
        # The offset keeps a decay from reaching subnormal numbers, which are very slow.
        piece = values[start : start + _CHUNK].astype(float) + 1e-20
        result[start : start + _CHUNK], memory = lfilter(top, bottom, piece, zi=memory)
    return result


def robust_sigma(values: Samples) -> float:
    """Of values about zero."""
    return float(1.4826 * np.median(np.abs(values[:: 1 + len(values) // _FITTED])))
