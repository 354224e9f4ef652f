"""Printing results."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import RenderableType

    from noisebench.core.view import Analysis
    from noisebench.results.outcome import Outcome


def print_json(value: object) -> None:
    from noisebench.core.files import to_json

    print(to_json(value, indent=1))


def warn(text: object) -> None:
    print(f"noisebench: {text}", file=sys.stderr)


def print_parts(
    parts: Iterable["RenderableType"], analysis: "Analysis | None" = None, always_plot: bool = False
) -> None:
    """Below the main plot, which is for a person at a terminal."""
    from rich.console import Console

    from noisebench.tui.plain.screen import print_on_one_screen
    from noisebench.tui.plain.text import Picture, headline

    console, at_terminal = Console(highlight=False), sys.stdout.isatty()
    if analysis and analysis.plots and (at_terminal or always_plot):
        console.print(Picture(analysis.plots[0]))
        console.print()
    answer = headline(analysis.figures) if analysis and analysis.headline else None
    print_on_one_screen(console, parts, answer, at_terminal)


def print_outcome(outcome: "Outcome", as_json: bool) -> None:
    if as_json:
        print_json(outcome.to_dict())
    else:
        from noisebench.tui.plain.text import outcome_parts

        print_parts(outcome_parts(outcome), outcome.analysis)


def print_analysis(analysis: "Analysis", as_json: bool, always_plot: bool = False) -> None:
    if as_json:
        print_json(analysis.result)
    else:
        from noisebench.tui.plain.text import analysis_parts, plain

        marks = [plain("SIMULATED")] if analysis.result["simulated"] else []
        print_parts([*marks, *analysis_parts(analysis)], analysis, always_plot)
