"""Welch's method. scipy.signal.welch takes twice as long, and a second to import."""

import numpy as np

from noisebench.core.arrays import Floats

_AT_ONCE = 2**17  # samples, to keep a long record within memory


def mean_periodogram(values: Floats, length: int, interval: float = 1.0) -> Floats:
    """The one-sided density, from Hann segments that overlap by half."""
    segments = np.lib.stride_tricks.sliding_window_view(values, length)[:: length // 2]
    window, power = np.hanning(length + 1)[:-1], np.zeros(length // 2 + 1)
    for some in np.array_split(segments, min(len(segments), 1 + len(values) // _AT_ONCE)):
        lines = np.fft.rfft((some - some.mean(axis=1, keepdims=True)) * window)
        power += (lines.real**2 + lines.imag**2).sum(axis=0)
    return np.asarray(2 * interval * power / len(segments) / (window @ window))
