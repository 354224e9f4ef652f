"""An analyzer that hands over its samples, so that one record serves every span."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.drivers.roles import Spectrum, SpectrumSetup, TimeRecord

Watch = Callable[[SpectrumSetup, Spectrum], None]


@dataclass(frozen=True)
class RecordedSetup(SpectrumSetup):
    """As such an analyzer paces a setup: its time serves every wider span as well."""


@dataclass(frozen=True)
class RecordedSpectrum(Spectrum):
    floor_share: float = 0.0  # of what was read, the analyzer's own noise, which is taken out
    record: TimeRecord | None = None  # the longest that went into it, of its last channel
    level: float | None = None  # that channel's DC, as the last record ended
    # For a fit that can weigh it: that channel with the analyzer's own 1/f noise left in, and
    # that noise.
    with_own_flicker: tuple[Floats, Floats] | None = None


@runtime_checkable
class Recorder(Protocol):
    def spectra(
        self, setups: Sequence[SpectrumSetup], watch: Watch | None = None
    ) -> Sequence[Spectrum]:
        """All at once. Each has its count of averages, and what more the records hold."""


def averaged_down(record: TimeRecord, interval: float) -> TimeRecord:
    """Each sample is the mean over its interval: white noise stays white, and no edge rings."""
    step, mean = interval / record.interval, float(record.volts.mean())
    edges = np.arange(int(len(record.volts) / step + 1e-6) + 1) * step
    sums = np.concatenate([[0.0], np.cumsum(record.volts - mean, dtype=float)])
    volts = np.diff(np.interp(edges, np.arange(len(sums)), sums)) / step + mean
    return TimeRecord(interval, volts, record.overloaded)
