"""What an oscilloscope adds to a spectrum: noise from above that folds in, and its own.

It drops samples and has no filter that follows its rate. So one short record at a rate above its
analogue bandwidth shows all that would fold in at any lower rate.
"""

from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.core.windows import FIRST_BIN
from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.instruments.analyzers._digitizer import Trace

_BAND_RATIO = 1.12
_LEAST_BINS = 8
_LINE_OVER_MEDIAN = 15.0  # a tone folds to one line, which the analysis masks
_MOST_DROOP = 0.05  # of the density: all the error there is, if the stated filter is not there
_CODES_PER_STEP = 16
_SMOOTHED_AVERAGES = 200
_MOST_SMOOTHING = 15  # lines either side
_LEAST_LEFT = 0.02
_FLICKER_LINES = 400
_FLICKER_SIGMAS = 3.0


@dataclass(frozen=True)
class LowPass:
    """The Butterworth filter that the profile says is ahead of each input."""

    corner: float
    poles: int

    @staticmethod
    def of(config: InstrumentConfig) -> "LowPass":
        poles = int(config.choice("low_pass_poles", [str(n) for n in range(1, 9)]))
        if str(config.option("low_pass")).lower() == "none":
            return LowPass(np.inf, poles)
        return LowPass(config.quantity("low_pass", "Hz", low=100, high=1e9), poles)

    @property
    def flat_to(self) -> float:
        return float(self.corner * _MOST_DROOP ** (0.5 / self.poles))

    def response(self, frequency: Floats) -> Complexes:
        """The Butterworth polynomial, from the recurrence of its coefficients."""
        angles = np.arange(self.poles + 1) * np.pi / (2 * self.poles)
        coefficients = np.cumprod(np.append(1.0, np.cos(angles[:-1]) / np.sin(angles[1:])))
        return np.asarray(1 / np.polyval(coefficients, 1j * frequency / self.corner))

    def correction(self, frequency: Floats) -> Floats:
        return np.asarray(1 + (frequency / self.corner) ** (2 * self.poles))


@dataclass(frozen=True)
class Survey:
    """One channel's density over all that it passes, in wide bands and without tones."""

    frequency: Floats
    total: Floats
    own: Floats  # with the input grounded

    @staticmethod
    def of(signal: Trace, grounded: Trace) -> "Survey":
        frequency, total = _bands(signal)
        own = np.interp(frequency, *_bands(grounded))
        return Survey(frequency, total, np.maximum(own, _quantisation(grounded)))

    def level(self, span: float) -> float:
        """The least density up to `span`, as far as this short record resolves it."""
        return float(self.total[: np.searchsorted(self.frequency, span) + 1].min())

    def folded(self, frequency: Floats, rate: float) -> Floats:
        """The signal's density that arrives at each frequency from above half the rate."""
        multiples = np.arange(rate, self.frequency[-1] + rate, rate)[:, None]
        images = np.concatenate([multiples - frequency, multiples + frequency])
        above = np.interp(images, self.frequency, self.total - self.own, right=0.0)
        return np.asarray(np.maximum(above.sum(axis=0), 0.0))

    def floor(self, rate: float) -> float:
        """The scope's own density to be expected at a rate: all of it folds in."""
        return float(np.trapezoid(self.own, self.frequency)) / (rate / 2)

    @property
    def rough_flicker(self) -> float:
        """The scope's own density at 1 Hz, if all in the lowest bands is 1/f noise."""
        return float(np.mean((self.own * self.frequency)[:3]))


def white_floor(grounded: Trace) -> float:
    """Where GND coupling only draws a flat line, the steps of the converter are all we know."""
    return max(_white(_periodogram(grounded)), _quantisation(grounded))


def flicker_floor(grounded: Trace) -> float:
    """The 1/f part's density at 1 Hz, or 0 where it does not stand clear of the white part."""
    power = _periodogram(grounded)
    frequency = np.arange(len(power)) * grounded.rate / len(grounded.codes)
    band = slice(FIRST_BIN, _FLICKER_LINES)
    products = power[band] * frequency[band]
    white = _white(power) * float(frequency[band].mean())
    flicker = _without_tones(products) - white
    return flicker if flicker > _FLICKER_SIGMAS * white * (2 / len(products)) ** 0.5 else 0.0


def without(density: Floats, added: Floats, averages: int) -> Floats:
    """Taken out as a share of the neighbouring lines' mean, so that few averages stay positive."""
    half = min(_SMOOTHED_AVERAGES // (2 * averages), _MOST_SMOOTHING)
    lines = np.pad(density[FIRST_BIN:], half, "reflect")
    mean = np.convolve(lines, np.full(2 * half + 1, 1 / (2 * half + 1)), "valid")
    mean = np.maximum(np.pad(mean, (FIRST_BIN, 0), "edge"), 1e-60)
    return np.asarray(density * np.maximum(1 - added / mean, _LEAST_LEFT))


def level_at(frequency: Floats, density: Floats, span: float) -> float:
    """The density at the top of a span, or in the lowest lines where those are above it."""
    top = max(int(np.searchsorted(frequency, span, "right")), FIRST_BIN + _LEAST_BINS)
    return _without_tones(density[max(min(top * 4 // 5, top - _LEAST_BINS), FIRST_BIN) : top])


def _quantisation(trace: Trace) -> float:
    return (_CODES_PER_STEP * trace.preamble.volts_per_code) ** 2 / (6 * trace.rate)


def _without_tones(bins: Floats) -> float:
    return float(bins[bins <= _LINE_OVER_MEDIAN * np.median(bins)].mean())


def _white(power: Floats) -> float:
    return _without_tones(power[len(power) // 4 :])


def _periodogram(trace: Trace) -> Floats:
    window = np.hanning(len(trace.codes))
    power = np.abs(np.fft.rfft((trace.codes - trace.codes.mean()) * window)) ** 2
    power *= 2 * trace.preamble.volts_per_code**2 / (trace.rate * np.sum(window**2))
    return power


def _bands(trace: Trace) -> tuple[Floats, Floats]:
    count, power = len(trace.codes), _periodogram(trace)
    edges = [FIRST_BIN]
    while edges[-1] < len(power):
        edges.append(max(round(edges[-1] * _BAND_RATIO), edges[-1] + _LEAST_BINS))
    ends = np.minimum(edges, len(power))
    levels = np.array([_without_tones(band) for band in np.split(power, ends)[1:-1]])
    middles = np.append((ends[:-1] + ends[1:] - 1) / 2, len(power) - 1)
    return middles * trace.rate / count, np.append(levels, levels[-1])
