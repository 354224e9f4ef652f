"""All pickup that is wider than a line: resonances, and the skirts of the mains."""

from collections.abc import Sequence

import numpy as np

from noisebench.fit.spectrum.blocks import Block
from noisebench.fit.spectrum.peaks import Peak, find_peak
from noisebench.fit.spectrum.skirts import Skirts, find_skirts

_MOST = 4
_LINE_BINS, _LINE_HEIGHT = 9, 100.0  # up to this height, a line's mask has no more bins


def without_narrow_lines(block: Block) -> Block:
    """The top of a sharp resonance is masked as a line, and without it the rest would not show."""
    kept = ~block.masked
    for run in np.split(np.arange(len(kept)), np.flatnonzero(np.diff(kept)) + 1):
        density = block.density[run]
        if len(run) > _LINE_BINS and density.max() < _LINE_HEIGHT * density.min():
            kept[run] = True
    return block.where(kept)


def find_pickup(spectra: Sequence[Block], correlation: float, least: int) -> list[Skirts | Peak]:
    """The plainest first, each with those before it masked where that leaves `least` bins."""
    found: list[Skirts | Peak] = []
    for _ in range(_MOST):
        pickup: Skirts | Peak | None = (peak := find_peak(spectra, correlation))
        # A peak at a mains harmonic is its skirt.
        if (not peak or peak.at_mains) and not any(isinstance(p, Skirts) for p in found):
            pickup = find_skirts(spectra, correlation) or peak
        if not pickup:
            break
        found.append(pickup)
        rest = [s.where(~pickup.mask(s.frequency)) for s in spectra]
        spectra = [
            r if len(r.frequency) >= least else s for r, s in zip(rest, spectra, strict=True)
        ]
    return found
