"""The plots of a 1/f analysis."""

from collections.abc import Iterator, Sequence

import numpy as np

from noisebench.analysis.flicker.findings import near_floor
from noisebench.analysis.flicker.fitting import Fits, Point
from noisebench.analysis.flicker.options import Family
from noisebench.analysis.flicker.verification import Overlay
from noisebench.core.arrays import Floats, Mask
from noisebench.core.units import format_quantity
from noisebench.core.view import Axis, Plot, Series, Style

# The terminal, the symbol of its current, and that of its noise.
TERMINALS: dict[Family, tuple[str, str, str]] = {
    "bjt": ("Base", "I_b", "S_ib"),
    "mos": ("Drain", "I_d", "S_id"),
    "diode": ("Diode", "I", "S_i"),
}
_FREQUENCY = Axis("f", "Hz", True)
_CELLS_A_DECADE = 12


def flicker_plots(
    fits: Fits, family: Family, gms: Sequence[float | None], overlays: list[Overlay], dc: list[Plot]
) -> Iterator[Plot]:
    terminal, current, noise = TERMINALS[family]
    spectra = tuple(s for n, point in enumerate(fits.points) for s in _spectrum(fits, point, n))
    yield Plot(f"{terminal} noise", _FREQUENCY, Axis(noise, "A²/Hz", True), spectra)
    yield from dc
    if overlays:
        yield _verification(overlays, noise)
    flat = _scaled(fits, [1.0] * len(fits.points), power=1)
    yield Plot("S·f", _FREQUENCY, Axis(f"{noise}·f", "A²", True), flat)
    yield _levels(fits, current, noise)
    if any(gms):
        at_gate = _scaled(fits, [gm and gm**-2 for gm in gms], power=0)
        yield Plot("Gate noise", _FREQUENCY, Axis("S_vg", "V²/Hz", True), at_gate)
        yield _normalised(fits, gms)


def _spectrum(fits: Fits, point: Point, colour: int) -> Iterator[Series]:
    trace, bins = point.trace, point.trace.bins
    near = near_floor(point)
    parts: tuple[tuple[str, Mask, Style, int | None], ...] = (
        (trace.label, trace.used & ~near, "line", colour),
        ("under 10 dB over floor", near, "points", None),
        ("masked", ~trace.used, "masked", None),
    )
    for label, own, style, shade in parts:
        if own.any():
            yield Series(label, bins.frequency[own], bins.density[own], style, colour=shade)
    if near.any():
        yield Series("floor", bins.frequency, bins.floor, "floor")
    grid = point.grid
    yield Series("fit", grid, _fitted(fits, point, grid), "fit")


def _scaled(fits: Fits, factors: Sequence[float | None], power: int) -> tuple[Series, ...]:
    series = []
    for colour, (point, factor) in enumerate(zip(fits.points, factors, strict=True)):
        if factor:
            (f, density), grid = _smoothed(point), point.grid
            series += [
                Series(point.trace.label, f, factor * density * f**power, colour=colour),
                Series("fit", grid, factor * _fitted(fits, point, grid) * grid**power, "fit"),
            ]
    return tuple(series)


def _verification(overlays: list[Overlay], noise: str) -> Plot:
    series = []
    for colour, overlay in enumerate(overlays):
        point, grid = overlay.point, overlay.frequency
        series.append(Series(point.trace.label, *_smoothed(point), "points", colour=colour))
        series.append(Series("card", grid, overlay.own, "fit"))
        if overlay.ngspice is not None:
            series.append(Series("ngspice", grid, overlay.ngspice, colour=len(overlays)))
    return Plot("Verification", _FREQUENCY, Axis(noise, "A²/Hz", True), tuple(series))


def _levels(fits: Fits, current: str, noise: str) -> Plot:
    currents, levels, sigmas = _own_levels(fits.points)
    law = fits.law
    series = (
        Series("each bias", currents, levels, "points", sigmas),
        Series("fit", currents, law.density(currents, law.frequency), "fit"),
    )
    label = f"1/f part of {noise} at {format_quantity(law.frequency, 'Hz')}"
    return Plot("Level over bias", Axis(current, "A", True), Axis(label, "A²/Hz", True), series)


def _normalised(fits: Fits, gms: Sequence[float | None]) -> Plot:
    """Number fluctuation makes S_id/I_d² follow (g_m/I_d)², with a constant S_vg between them."""
    currents, levels, sigmas = _own_levels(
        [p for p, gm in zip(fits.points, gms, strict=True) if gm]
    )
    squares = np.array([gm**2 for gm in gms if gm])
    at_gate = np.exp(np.mean(np.log(levels / squares)))
    series = (
        Series("S_id/I_d²", currents, levels / currents**2, "points", sigmas / currents**2),
        Series(
            f"(g_m/I_d)² × {at_gate:.2g} V²/Hz", currents, at_gate * squares / currents**2, "fit"
        ),
    )
    label = f"S_id/I_d² at {format_quantity(fits.law.frequency, 'Hz')}"
    return Plot("S_id/I_d²", Axis("I_d", "A", True), Axis(label, "1/Hz", True), series)


def _own_levels(points: list[Point]) -> Floats:
    return np.array([(p.trace.current, p.fit.level, p.fit.level_sigma) for p in points]).T


def _fitted(fits: Fits, point: Point, frequency: Floats) -> Floats:
    tilt = (fits.law.frequency / frequency) ** (point.law.ef - fits.joint.law.ef)
    return point.density(frequency, fits.law.density(point.trace.current, frequency) * tilt)


def _smoothed(point: Point) -> tuple[Floats, Floats]:
    """Means over cells of log f, in which a misfit of a few per cent shows."""
    spectrum = point.trace.spectrum
    place = np.floor(_CELLS_A_DECADE * np.log10(spectrum.frequency))
    cell = np.unique(place, return_inverse=True)[1]
    count = np.bincount(cell)
    return count / np.bincount(cell, 1 / spectrum.frequency), np.bincount(
        cell, spectrum.density
    ) / count
