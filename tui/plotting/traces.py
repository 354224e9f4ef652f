"""A plot's series, made ready to draw: finite, coloured, and reduced to the screen."""

from dataclasses import dataclass, replace

import numpy as np
from rich.style import Style

from noisebench.core.arrays import Floats
from noisebench.core.view import MEASURED, Plot, Series
from noisebench.tui.plotting.raster import Raster
from noisebench.tui.plotting.scales import Scale, positions

_NAMES = (
    "default",
    "bright_black",
    "red",
    "cyan",
    "yellow",
    "green",
    "magenta",
    "bright_blue",
    "bright_red",
)
STYLES = [Style(color=name) for name in _NAMES]
PLAIN, FAINT, _RED, _FIRST_COLOUR = range(4)
_MARKS = {True: "●◆■▲▼○◇□", False: "o*#+@%&="}


@dataclass(frozen=True)
class Trace:
    """A series as axis positions, finite and by rising x."""

    series: Series
    x: Floats
    y: Floats
    band: Floats | None  # lower and upper ends
    colour: int
    mark: str

    def reduced(self, scale: Scale, columns: int, log: bool) -> "Trace":
        """One mean for each column of dots. A density's mean is unbiased; its log's is not."""
        if self.series.style in ("points", "bars") or len(self.x) <= columns // 2:
            return self
        column = np.clip(np.round(scale.fraction(self.x) * columns), -1, columns + 1)
        starts = np.flatnonzero(np.diff(column, prepend=-2))
        counts = np.diff(starts, append=len(column))

        def mean(values: Floats, log: bool) -> Floats:
            means = np.add.reduceat(10**values if log else values, starts, axis=-1) / counts
            return np.asarray(np.log10(means) if log else means)

        band = None if self.band is None else mean(self.band, log)
        return replace(self, x=mean(self.x, False), y=mean(self.y, log), band=band)

    def paint(self, raster: Raster, x_scale: Scale, y_scale: Scale, label_ends: bool) -> None:
        x, y, style = x_scale.fraction(self.x), y_scale.fraction(self.y), self.series.style
        if self.band is not None and style == "points":
            low, high = y_scale.fraction(self.band)
            raster.bars(x, low, high, self.colour)
        elif self.band is not None:
            for edge in y_scale.fraction(self.band):
                raster.line(x, edge, FAINT, ":", dash=2)
        if style == "masked":
            raster.marks(x, np.minimum(y, 1), self.colour, self.mark)
        elif style == "points" and raster.crowded_by(x):  # symbols would hide what lies behind
            raster.dots(x, y, self.colour, self.mark)
        elif style == "points" or len(x) == 1:
            raster.marks(x, y, self.colour, self.mark)
        else:
            raster.line(x, y, self.colour, self.mark, {"line": 1, "fit": 2, "floor": 3}[style])
        if (label_ends and style == "line") or style == "points":
            raster.marks(x[:1], y[:1], self.colour, self.mark)


def traces_of(plot: Plot, braille: bool) -> list[Trace]:
    traces, automatic = [], 0
    for series in plot.series:
        x, y = positions(series.x, plot.x.log), positions(series.y, plot.y.log)
        keep = np.flatnonzero(np.isfinite(x + y))
        keep = keep[np.argsort(x[keep], kind="stable")]
        number = automatic if series.colour is None else series.colour
        colour = _FIRST_COLOUR + number % (len(STYLES) - _FIRST_COLOUR)
        mark = _MARKS[braille][number % len(_MARKS[braille])]
        if series.style in MEASURED:
            automatic += 1
        elif series.style == "masked":
            colour, mark = _RED, "×" if braille else "x"
        else:
            own = PLAIN if series.style == "fit" else FAINT
            colour = own if series.colour is None else colour
            mark = "." if series.style == "fit" else "_"
        band = None
        if series.error is not None:
            with np.errstate(all="ignore"):
                band = positions(
                    np.array([series.y - series.error, series.y + series.error]), plot.y.log
                )
            band = np.where(np.isfinite(band), band, y)[:, keep]
        if len(keep):
            traces.append(Trace(series, x[keep], y[keep], band, colour, mark))
    return traces


def scale_for(traces: list[Trace], x_scale: Scale, log: bool) -> Scale:
    """The data sets the range; a fit, a floor or a masked point may stretch it a little."""

    def seen(styles: tuple[str, ...]) -> Floats:
        parts = [np.zeros(0)]
        for trace in traces:
            if trace.series.style in styles:
                inside = np.abs(x_scale.fraction(trace.x) - 0.5) <= 0.501
                values = trace.y if trace.band is None else trace.band
                parts.append(values[..., inside].ravel())
        return np.concatenate(parts)

    data, rest = seen(MEASURED), seen(("fit", "floor", "masked"))
    if len(data) > 1 and np.ptp(data) > 0:
        stretch = max(np.ptp(data) * 0.4, 1.0 if log else 0.0)
        rest = rest[(rest > data.min() - stretch) & (rest < data.max() + stretch)]
    if len(bars := seen(("bars",))):  # the lowest bar must have a height
        rest = np.append(rest, bars.min() - 0.3 if log else 0.0)
    return Scale.around(np.concatenate([data, rest]), log, snap=True)
