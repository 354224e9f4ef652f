"""The plots of a 1/f analysis."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from noisebench.analysis.flicker.findings import near_floor
from noisebench.analysis.flicker.fitting import Fits, Point, measured_levels
from noisebench.analysis.flicker.modelling import Overlay
from noisebench.analysis.flicker.traces import by_size, curves, sweep_at
from noisebench.core.arrays import Floats, Mask
from noisebench.core.devices import Device
from noisebench.core.units import format_quantity
from noisebench.core.view import Axis, Plot, Series, Style
from noisebench.fit.spectrum.bands import flicker_means, log_bands

_FREQUENCY = Axis("f", "Hz", True)
_CELLS_A_DECADE = 12


def flicker_plots(
    fits: Fits,
    device: Device,
    gms: Sequence[float | None],
    overlays: list[Overlay],
    dc: Sequence[Plot],
    by_law: bool,
) -> Iterator[Plot]:
    current, noise = device.symbols
    terminal = (device.noisy if device.output else device.title).capitalize()
    spectra = tuple(s for n, point in enumerate(fits.points) for s in _spectrum(fits, point, n))
    yield Plot(f"{terminal} noise", _FREQUENCY, Axis(noise, "A²/Hz", True), spectra)
    yield from dc
    if overlays:
        yield replace(
            _over_spectra("Verification", overlays, noise, before=False), role="verification"
        )
    if overlays and "kit" in overlays[0].laws:
        yield _over_spectra("Kit as it is", overlays, noise, before=True)
        yield from _before_and_after(fits, overlays, current, noise)
    flat = _scaled(fits, [1.0] * len(fits.points), power=1)
    yield Plot("S·f", _FREQUENCY, Axis(f"{noise}·f", "A²", True), flat)
    yield _levels(fits, by_law, current, noise)
    if any(gms):
        at_gate = _scaled(fits, [gm and gm**-2 for gm in gms], power=0)
        yield Plot("Gate noise", _FREQUENCY, Axis("S_vg", "V²/Hz", True), at_gate, comparable=True)


def _spectrum(fits: Fits, point: Point, colour: int) -> Iterator[Series]:
    trace, bins = point.trace, point.trace.bins
    near = near_floor(point)
    parts: tuple[tuple[str, Mask, Style, int | None], ...] = (
        (trace.label, trace.used & ~near, "line", colour),
        ("under 10 dB over floor", near, "points", None),
        ("masked", ~trace.used, "masked", None),
    )
    for label, shown, style, shade in parts:
        if shown.any():
            at = trace.at if style == "line" else {}
            yield Series(label, bins.frequency[shown], bins.density[shown], style, None, shade, at)
    if near.any():
        yield Series("floor", bins.frequency, bins.floor, "floor")
    grid = point.grid
    yield Series("fit", grid, _fitted(fits, colour, grid), "fit")


def _scaled(fits: Fits, factors: Sequence[float | None], power: int) -> tuple[Series, ...]:
    series = []
    for colour, (point, factor) in enumerate(zip(fits.points, factors, strict=True)):
        if factor:
            (f, density), grid = _smoothed(point), point.grid
            series += [
                Series(
                    point.trace.label,
                    f,
                    factor * density * f**power,
                    colour=colour,
                    at=point.trace.at,
                ),
                Series("fit", grid, factor * _fitted(fits, colour, grid) * grid**power, "fit"),
            ]
    return tuple(series)


def _over_spectra(title: str, overlays: list[Overlay], noise: str, before: bool) -> Plot:
    series = []
    for colour, overlay in enumerate(overlays):
        point, grid = overlay.point, overlay.point.grid
        trace = point.trace
        series.append(Series(trace.label, *_smoothed(point), "points", colour=colour, at=trace.at))
        names = {"card": "card", "ngspice": "kit as fitted" if "kit" in overlay.laws else "ngspice"}
        for key, name in ({"kit": "kit as it is"} if before else names).items():
            if key in overlay.laws:
                series.append(Series(name, grid, overlay.curve(key), "fit"))
    return Plot(title, _FREQUENCY, Axis(noise, "A²/Hz", True), tuple(series))


def _before_and_after(
    fits: Fits, overlays: list[Overlay], current: str, noise: str
) -> Iterator[Plot]:
    points = [overlay.point for overlay in overlays]
    currents, levels, sigmas = measured_levels(points)
    before, after = np.array(
        [(one.error_db("kit"), one.error_db("ngspice")) for one in overlays], float
    ).T
    over, errors = list[Series](), list[Series]()
    for colour, (label, rows) in enumerate(curves([point.trace for point in points]).items()):
        x, y = currents[rows], levels[rows]
        over += [
            Series(label or "measured", x, y, "points", sigmas[rows], colour),
            Series("kit as it is", x, y * 10 ** (before[rows] / 10), "floor"),
            Series("as fitted", x, y * 10 ** (after[rows] / 10), "fit"),
        ]
        errors += [
            Series("kit as it is", x, before[rows], "floor"),
            Series(
                f"fitted, {label}" if label else "fitted", x, after[rows], "points", None, colour
            ),
        ]
    label, axis = _level_label(fits, noise), Axis(current, "A", True)
    yield Plot("Before and after", axis, Axis(label, "A²/Hz", True), tuple(over))
    yield Plot("Error over bias", axis, Axis("Kit over measured", "dB"), tuple(errors))


def _levels(fits: Fits, by_law: bool, current: str, noise: str) -> Plot:
    currents, levels, sigmas = measured_levels(fits.points)
    traces, series = [point.trace for point in fits.points], list[Series]()
    sweeps = curves(traces)
    if len(sweeps) == 1 or (by_law and len(by_size(traces)) == 1):  # one law, and so one line
        sweeps = {"each bias": [*range(len(traces))]}
    for label, rows in sweeps.items():
        at = sweep_at(traces, rows)
        series.append(Series(label, currents[rows], levels[rows], "points", sigmas[rows], at=at))
        series.append(Series("fit", currents[rows], fits.levels[rows], "fit"))
    axis = Axis(_level_label(fits, noise), "A²/Hz", True)
    return Plot("Level over bias", Axis(current, "A", True), axis, tuple(series), comparable=True)


def _level_label(fits: Fits, noise: str) -> str:
    return f"1/f part of {noise} at {format_quantity(fits.law.frequency, 'Hz')}"


def _fitted(fits: Fits, index: int, frequency: Floats) -> Floats:
    point, law = fits.points[index], fits.law
    ef = law.ef + point.law.ef - fits.joint.law.ef
    return point.density(frequency, fits.levels[index] * (law.frequency / frequency) ** ef)


def _smoothed(point: Point) -> tuple[Floats, Floats]:
    """Means over cells of log f, in which a misfit of a few per cent shows."""
    spectrum = point.trace.spectrum
    bands = log_bands(spectrum.frequency, _CELLS_A_DECADE)
    return flicker_means(bands, spectrum.frequency, spectrum.density)
