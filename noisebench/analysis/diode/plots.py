"""The plots of γ(f) and of the de-embedded noise."""

from collections.abc import Iterable, Sequence

import numpy as np

from noisebench.analysis.diode.spectra import Segment
from noisebench.core.view import Axis, Plot, Series
from noisebench.fit.diode.frontend import Measured
from noisebench.fit.diode.gamma import Gamma, gamma_of
from noisebench.fit.diode.junction import Junction

FREQUENCY = Axis("f", "Hz", log=True)
BANDS_PER_DECADE = 8


def gamma_plot(title: str, series: Iterable[Series]) -> Plot:
    return Plot(title, FREQUENCY, Axis("γ"), tuple(series))


def gamma_series(label: str, gamma: Gamma, colour: int) -> list[Series]:
    bands = gamma.banded(BANDS_PER_DECADE)
    seen, lost = bands.where(~bands.swamped), bands.where(bands.swamped)
    series = [Series(label, seen.frequency, seen.value, error=seen.sigma, colour=colour)]
    if len(lost.frequency):
        # They scatter widely, and must not set the scale.
        shown = np.clip(lost.value, 0, 1.2 * seen.value.max(initial=1.0))
        series.append(Series("swamped", lost.frequency, shown, "masked"))
    return series


def model_series(label: str, gamma: Gamma, device: Junction) -> Series:
    grid = np.geomspace(gamma.frequency.min(), gamma.frequency.max(), 60)
    return Series(label, grid, device.gamma(grid), "fit")


def noise_series(
    label: str, measured: Measured, segments: Sequence[Segment], device: Junction, colour: int
) -> list[Series]:
    """S_i line by line, 1/f noise included, over the front end's own noise."""
    gamma = gamma_of(measured, device)
    f, masked = gamma.frequency, np.concatenate([part.masked for part in segments])
    noise, bands = gamma.value * device.white + device.slow_noise(f), gamma.banded(BANDS_PER_DECADE)
    kept = ~masked & (noise > 0)
    return [
        Series(label, f[kept], noise[kept], colour=colour),
        Series("masked", f[masked], noise[masked], "masked"),
        Series("fit", bands.frequency, device.noise(bands.frequency), "fit"),
        Series("front end", bands.frequency, bands.floor * device.white, "floor"),
    ]


def noise_plot(series: Iterable[Series]) -> Plot:
    return Plot("Current noise", FREQUENCY, Axis("S_i", "A²/Hz", log=True), tuple(series))
