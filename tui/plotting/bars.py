"""Histograms, which plotext draws. They do not change live, so its time does not count."""

from itertools import pairwise

from rich.console import Console
from rich.segment import Segment
from rich.text import Text

from noisebench.tui.charset import legible, one_cell
from noisebench.tui.plotting.scales import Scale
from noisebench.tui.plotting.traces import STYLES, Trace

Ticks = list[tuple[float, str]]

# So that two histograms can be told apart without colour.
_FILLS = {True: "█▒░▓", False: "#=%+"}


def fills(traces: list[Trace], braille: bool) -> dict[int, str]:
    """Each histogram's character, by its place among the traces."""
    places = [n for n, trace in enumerate(traces) if trace.series.style == "bars"]
    return {place: _FILLS[braille][n % len(_FILLS[braille])] for n, place in enumerate(places)}


def draw(
    traces: list[Trace],
    scales: tuple[Scale, Scale],
    ticks: tuple[Ticks, Ticks],
    size: tuple[int, int],
    braille: bool,
) -> list[list[Segment]]:
    """plotext's log axes misbehave, so it is given fractions of our own scales."""
    import plotext

    plotext.clear_figure()
    plotext.theme("clear")
    plotext.limit_size(False, False)
    plotext.plotsize(*size)
    for trace in sorted(traces, key=lambda trace: trace.series.style != "bars"):
        points = zip(scales[0].fractions(trace.x), scales[1].fractions(trace.y), strict=True)
        if not (shown := [(at, min(up, 1)) for at, up in points if 0 <= at <= 1 and up > 0]):
            continue
        x, y = map(list, zip(*shown, strict=True))
        colour = STYLES[trace.colour].color
        style = {"color": colour.number if colour else None}
        if trace.series.style == "bars":
            half = min((b - a for a, b in pairwise(x) if b > a), default=0.04) / 2
            for at, height in zip(x, y, strict=True):
                sides = [at - half, at + half]
                plotext.rectangle(sides, [0, height], marker=trace.mark, fill=True, **style)
        elif trace.series.style in ("points", "masked"):
            plotext.scatter(x, y, marker=trace.mark, **style)
        else:
            plotext.plot(x, y, marker="braille" if braille else trace.mark, **style)
    for limit, label, own in zip(
        (plotext.xlim, plotext.ylim), (plotext.xticks, plotext.yticks), ticks, strict=True
    ):
        limit(0, 1)
        label([at for at, _ in own], [legible(text) for _, text in own])
    picture = plotext.build() if braille else "".join(map(one_cell, plotext.build()))
    console = Console()
    lines = [list(Text.from_ansi(line).render(console)) for line in picture.splitlines()]
    lines += [[]] * size[1]
    return [Segment.adjust_line_length(line, size[0]) for line in lines[: size[1]]]
