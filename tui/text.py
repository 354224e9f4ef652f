"""Results as rich text, for the console and for plain output alike."""

from collections.abc import Iterator

from rich import box
from rich.console import RenderableType
from rich.table import Table as Grid
from rich.text import Text

from noisebench.bench.events import Check
from noisebench.bench.outcome import Outcome
from noisebench.bench.view import Analysis, Table
from noisebench.units import format_duration


def check_line(check: Check) -> Text:
    mark, style = ("✔", "green") if check.passed else ("✘ FAILED", "bold red")
    return Text.assemble(f"{check.name.capitalize()} ", (f"{mark} {check.summary}", style))


def table(view: Table) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, title=Text(view.title, "bold"), title_justify="left")
    grid.show_edge = grid.pad_edge = False
    for column in view.columns:
        grid.add_column(Text(column), overflow="fold")
    for row in view.rows:
        grid.add_row(*map(Text, row))
    return grid


def analysis_parts(analysis: Analysis) -> Iterator[RenderableType]:
    if analysis.headline:
        width = max(len(label) for label, _ in analysis.headline)
        lines = (f"{label:<{width}}  {value}" for label, value in analysis.headline)
        yield Text("\n".join(lines), "bold")
    if analysis.warnings:
        yield Text("\n".join(f"! {warning}" for warning in analysis.warnings), "yellow")
    for card in analysis.cards:
        yield Text.assemble((f"{card.title}\n", "bold"), card.text)
    yield from map(table, analysis.tables)


def outcome_parts(outcome: Outcome) -> Iterator[RenderableType]:
    style = "bold green" if outcome.status == "complete" else "bold red"
    lines = [
        Text.assemble(
            (outcome.status.upper(), style),
            f"  {outcome.name}  {outcome.device}",
            f"  {format_duration(outcome.bench_time)} on the bench",
            ("  SIMULATED" if outcome.simulated else "", "bold yellow"),
        ),
        *([Text(outcome.message, "red")] if outcome.message else []),
        Text(f"Stored in {outcome.folder}"),
        *map(check_line, outcome.checks),
        *map(Text, outcome.notes),
    ]
    yield Text("\n").join(lines)
    if outcome.analysis:
        yield from analysis_parts(outcome.analysis)
