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


def print_parts(parts: Iterable["RenderableType"]) -> None:
    from rich.console import Console
    from rich.text import Text

    console = Console(highlight=False)
    for index, part in enumerate(parts):
        if index:
            console.print()
        console.print(part, soft_wrap=isinstance(part, Text))  # a card must paste as it is


def print_outcome(outcome: "Outcome", as_json: bool) -> None:
    if as_json:
        print_json(outcome.to_dict())
    else:
        from noisebench.tui.plain.text import outcome_parts

        print_parts([*_picture(outcome.analysis), *outcome_parts(outcome)])


def print_analysis(analysis: "Analysis", as_json: bool) -> None:
    if as_json:
        print_json(analysis.result)
    else:
        from noisebench.tui.plain.text import analysis_parts

        print_parts([*_picture(analysis), *analysis_parts(analysis)])


def _picture(analysis: "Analysis | None") -> list["RenderableType"]:
    """The main plot, for a person at a terminal."""
    from noisebench.tui.plain.text import Picture

    return (
        [Picture(analysis.plots[0])] if analysis and analysis.plots and sys.stdout.isatty() else []
    )
