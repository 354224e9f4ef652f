"""Plots as pictures. No window is opened, and no text is read as markup."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from noisebench.core.dates import date_ticks
from noisebench.core.units import format_tick, takes_prefix
from noisebench.core.view import MEASURED, Analysis, Axis, Plot, Series, WaferMap
from noisebench.results.outcome import Outcome
from noisebench.results.report.map_figure import draw_map

# Okabe and Ito's colours, which stay apart under colour blindness; then four more.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#6a3d9a", "#8c510a", "#999933", "#01665e"),
)
_MARKERS = "osD^v"
_SIZE = 7.4, 4.0  # inches, of each plot
_MAP_HEIGHT = 5.6
_TITLE_LETTERS, _LEAST_TITLE_LETTERS = 54, 24  # in a line over a plot, with the stamp
_MOST_IN_LEGEND = 16
_MOST_VECTORS = 20_000  # points; a denser plot is embedded as pixels
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def stamp_of(analysis: Analysis, outcome: Outcome | None) -> str:
    """What no picture of it may be seen without."""
    status = outcome.status if outcome else "complete" if analysis.passed else "uncalibrated"
    marks = (
        ["SIMULATED"] if (outcome.simulated if outcome else analysis.result["simulated"]) else []
    )
    return ", ".join(marks if status == "complete" else [*marks, status.upper()])


def draw(
    plots: Sequence[Plot | WaferMap], caption: str = "", stamp: str = "", scale: float = 1.0
) -> Figure:
    """`stamp`, such as SIMULATED, goes on every plot, so that cropping does not lose it."""
    columns = 1 if len(plots) < 3 else 2
    rows = -(-len(plots) // columns)
    height = _MAP_HEIGHT if any(isinstance(plot, WaferMap) for plot in plots) else _SIZE[1]
    size = _SIZE[0] * columns * scale, height * rows * scale
    figure = Figure(
        size, dpi=150, layout="compressed" if height == _MAP_HEIGHT and rows == 1 else "constrained"
    )
    if caption:
        figure.suptitle(caption, parse_math=False, fontsize=10)
    for number, plot in enumerate(plots, 1):
        axes = figure.add_subplot(rows, columns, number)
        if isinstance(plot, Plot):
            _draw_plot(axes, plot)
        elif scale_bar := draw_map(axes, plot):
            _label(scale_bar.yaxis, plot.scale)
        room = _TITLE_LETTERS * scale - len(stamp)
        title = textwrap.fill(plot.title, max(int(room), _LEAST_TITLE_LETTERS))
        axes.set_title(title, loc="left", parse_math=False, fontsize=11, fontweight="bold")
        axes.set_title(stamp, loc="right", color="#b3261e", fontsize=9, fontweight="bold")
    return figure


def render(figure: Figure, kind: str) -> bytes:
    """A PNG or an SVG file. An SVG's text stays text."""
    stream = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "noisebench"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # such as a glyph that the font lacks
        figure.savefig(stream, format=kind, metadata={"Date": None} if kind == "svg" else None)
    return stream.getvalue()


def _draw_plot(axes: Axes, plot: Plot) -> None:
    legend: dict[str, Any] = {}
    dense = sum(len(series.x) for series in plot.series) > _MOST_VECTORS
    drawn = [(series, kept) for series in plot.series if (kept := _drawable(series, plot)).any()]
    drawn.sort(key=lambda item: item[0].style not in MEASURED)  # data leads the legend
    for index, (series, kept) in enumerate(drawn):
        number = index if series.colour is None else series.colour
        handle = _draw_series(axes, series, kept, number, plot.x.log, dense)
        if series.label:
            legend.setdefault(series.label, handle)
    if drawn:
        axes.set(xscale="log" if plot.x.log else "linear", yscale="log" if plot.y.log else "linear")
    _label(axes.xaxis, plot.x)
    _label(axes.yaxis, plot.y)
    points = [series.x[kept] for series, kept in drawn if series.style == "points"]
    if plot.x.dates:
        ticks = dict(date_ticks(*axes.get_xlim(), 6))
        axes.set_xticks(list(ticks), list(ticks.values()), fontsize=8.5)
    elif points and not plot.x.log and not plot.x.unit and not np.any(np.concatenate(points) % 1):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color="#e3e3e3", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    if legend:
        labels, more = list(legend)[:_MOST_IN_LEGEND], len(legend) - _MOST_IN_LEGEND
        box = axes.legend(
            [legend[label] for label in labels],
            ["label"] * len(labels),  # one that starts with "_" would be dropped
            title=f"{more} more not named" if more > 0 else None,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=8.5,
            labelspacing=0.5 if len(labels) < _MOST_IN_LEGEND - 2 else 0.2,
        )
        for text, label in zip(box.get_texts(), labels, strict=True):
            text.set(text=label if len(label) <= 32 else f"…{label[-31:]}", parse_math=False)


def _drawable(series: Series, plot: Plot) -> Any:
    kept = np.isfinite(series.x) & np.isfinite(series.y)
    for values, axis in ((series.x, plot.x), (series.y, plot.y)):
        if axis.log:
            kept &= values > 0
    return kept


def _bar_edges(x: Any, log: bool) -> Any:
    centres = np.log10(x) if log else x
    gaps = np.diff(np.unique(centres))
    half = gaps.min() / 2 if len(gaps) else 0.1 if log else 0.1 * abs(centres[0]) or 0.5
    sides = np.array([centres - half, centres + half])
    return 10**sides if log else sides


def _draw_series(axes: Axes, series: Series, kept: Any, number: int, log: bool, dense: bool) -> Any:
    colour = _COLOURS[number % len(_COLOURS)]
    x, y = series.x[kept], series.y[kept]
    error = None if series.error is None else np.abs(series.error[kept])
    if series.style == "bars":
        left, right = _bar_edges(x, log)
        return axes.bar(left, y, right - left, align="edge", color=colour, alpha=0.55)
    if series.style == "masked":
        return axes.plot(x, y, "x", color="#8a8a8a", markersize=4, markeredgewidth=0.7)[0]
    if series.style == "points" or len(x) == 1:
        marker = _MARKERS[number % len(_MARKERS)]
        size = 4.0 if len(x) < 60 else 2.0
        return axes.errorbar(
            x, y, error, fmt=marker, color=colour, markersize=size, elinewidth=0.8, rasterized=dense
        )
    style: dict[str, Any] = {"color": colour, "linewidth": 1.4 if len(x) < 100 else 0.7}
    if series.style != "line":
        colour = "#202020" if series.style == "fit" or series.colour is None else colour
        dashes = "-" if series.style == "fit" else "--"
        style = {"color": colour, "linewidth": 0.9, "linestyle": dashes, "zorder": 3}
    if error is not None:
        axes.fill_between(x, y - error, y + error, color=colour, alpha=0.12, linewidth=0)
    gaps = np.where(kept, series.y, np.nan)
    return axes.plot(series.x, gaps, rasterized=dense and series.style == "line", **style)[0]


def _label(ticks: Any, axis: Axis) -> None:
    ticks.set_label_text(f"{axis.label} ({axis.unit})" if axis.unit else axis.label)
    ticks.label.set_parse_math(False)
    prefixed = takes_prefix(axis.unit) and axis.unit not in ("σ", "°C")
    if ticks.get_scale() != "log":
        low, high = ticks.get_view_interval()
        if prefixed and not 0.1 <= max(abs(low), abs(high)) < 1e4:
            ticks.set_major_formatter(FuncFormatter(lambda value, _: _with_prefix(value)))
        return
    text = _with_prefix if prefixed else _power_of_ten
    ticks.set_major_formatter(FuncFormatter(lambda value, _: text(value)))
    low, high = ticks.get_view_interval()
    leading = "25" if high / low > 3 else "123456789"
    between = FuncFormatter(lambda value, _: text(value) if f"{value:e}"[0] in leading else "")
    ticks.set_minor_formatter(between if high / low < 120 else NullFormatter())


def _with_prefix(value: float) -> str:
    return format_tick(value) or f"{value:g}"


def _power_of_ten(value: float) -> str:
    if 1e-2 <= value < 1e4:
        return f"{value:g}"
    mantissa, _, exponent = f"{value:e}".partition("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):g}×"
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPT)}"
