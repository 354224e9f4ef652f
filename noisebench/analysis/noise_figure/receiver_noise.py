"""What a spectrum analyzer's own noise did to a Y-factor run."""

from noisebench.analysis.noise_figure.findings import Findings
from noisebench.core.data import Data
from noisebench.core.units import format_quantity
from noisebench.fit.noise_figure.cascade import Stage

_MOST_SHARE = 1 / 3  # the usual rule: the device's NF and gain are 5 dB over the receiver's NF
_CLOSE_ENOUGH = 1.1


def receiver_doubts(data: Data, found: Findings) -> list[str]:
    """Only for a run that dwelt for a precision."""
    if not (precision := data.number("precision_dB", 0.0)) or not found.curves:
        return []
    doubts, lowest = [], found.curves.minimum.nearest
    reading = lowest.reading
    share = Stage(reading.nf_db, reading.gain_db, reading.meter_nf_db, 0, 0).second_stage
    if share > _MOST_SHARE:
        doubts.append(
            f"The analyzer is too noisy for this device's gain of {reading.gain_db:.1f} dB: with a "
            f"noise figure of {reading.meter_nf_db:.1f} dB it adds {share:.0%} to the device's "
            f"noise at the lowest NF. Taking that out widens r_b to ±{lowest.rbb_sigma:.2g} Ω. Put "
            "a preamplifier of low noise on its input, and calibrate with it: 10 dB ahead of its "
            "own, or 25 to 30 dB in place of that. More may overload it."
        )
    missed = [
        (point.reading.scatter_db, point.reading.ib)
        for point in found.accepted
        if point.reading.scatter_db > _CLOSE_ENOUGH * precision
    ]
    if missed:
        worst, ib = max(missed)
        doubts.append(
            f"{len(missed)} point(s) did not reach the precision of {precision:g} dB: the one at "
            f"{format_quantity(ib, 'A')} scatters by {worst:.2g} dB. The error bars of r_b are "
            "wider for it. Raise noise_figure.max_dwell, or put a preamplifier on the analyzer's "
            "input."
        )
    return doubts
