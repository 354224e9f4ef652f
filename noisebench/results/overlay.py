"""The plots of several runs, laid over each other."""

from collections.abc import Sequence
from dataclasses import replace

from noisebench.core.view import Analysis, Axis, Plot, Series


def overlay(runs: Sequence[tuple[str, Analysis]]) -> tuple[Plot, ...]:
    """Plots with the same title and axes become one, with a colour for each label.

    Only the measured series are kept: with every fit and mask, nothing could be told apart.
    """
    colours = {label: n for n, label in enumerate(dict.fromkeys(label for label, _ in runs))}
    merged: dict[tuple[str, Axis, Axis], list[Series]] = {}
    for label, analysis in runs:
        for plot in analysis.plots:
            measured = [s for s in plot.series if s.style in ("line", "points") and len(s.x)]
            merged.setdefault((plot.title, plot.x, plot.y), []).extend(
                replace(series, label=label, colour=colours[label]) for series in measured
            )
    return tuple(Plot(*key, tuple(series)) for key, series in merged.items() if series)
