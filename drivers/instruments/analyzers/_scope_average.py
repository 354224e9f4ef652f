"""One span's spectrum as it builds up from an oscilloscope's records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.core.windows import FIRST_BIN
from noisebench.drivers.instruments.analyzers._folding import without
from noisebench.drivers.records import RecordedSpectrum
from noisebench.drivers.roles import Spectrum, SpectrumSetup, TimeRecord

_LOW_LINES = slice(FIRST_BIN, 24)


@dataclass
class Average:
    setup: SpectrumSetup
    total: Complexes | float = 0.0
    own_flicker: Floats | float = 0.0  # of the total, by channel and line
    count: int = 0
    floor_share: float = 0.0
    record: TimeRecord | None = None
    level: float | None = None

    def spectrum(self) -> RecordedSpectrum:
        matrix, own = np.asarray(self.total) / self.count, np.asarray(self.own_flicker) / self.count
        read = [matrix[n, n].real for n in range(len(matrix))]
        first, *others = (without(*pair, self.count) for pair in zip(read, own, strict=True))
        second, cross = (others[0], matrix[0, 1]) if others else (None, None)
        return RecordedSpectrum(
            *(self.setup.frequency, first, self.count, False, second, cross),
            floor_share=self.floor_share,
            record=self.record,
            level=self.level,
            with_own_flicker=(read[-1], own[-1]),
        )

    def as_flicker(self, density: Floats) -> float:
        """At 1 Hz, the 1/f noise that would be all of the lowest lines."""
        return float(np.median((density * self.setup.frequency)[_LOW_LINES]))


def still_due(group: Sequence[Average]) -> dict[SpectrumSetup, int]:
    return {a.setup: max(a.setup.averages - a.count, 0) for a in group}


def overloaded(setup: SpectrumSetup) -> Spectrum:
    """A clipped record has no spectrum worth showing. This one is flat, at a volt rms."""
    flat = np.full(setup.lines + 1, 1 / setup.span)
    second, cross = (flat, flat.astype(complex)) if setup.channels == 2 else (None, None)
    return Spectrum(setup.frequency, flat, setup.averages, True, second, cross)
