"""What a self-test found, as text."""

import itertools
from collections.abc import Iterator

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from noisebench.bench.selftest.session import Report
from noisebench.tui.charset import legible


def report_parts(report: Report, replayed: bool) -> Iterator[RenderableType]:
    yield from fact_parts(report)
    yield from verdict_parts(report, replayed)


def fact_parts(report: Report) -> Iterator[RenderableType]:
    slots = list(dict.fromkeys(fact.slot for fact in report.facts))
    in_order = sorted(report.facts, key=lambda fact: slots.index(fact.slot))
    for (slot, model), facts in itertools.groupby(in_order, lambda f: (f.slot, f.instrument)):
        table = Table.grid(padding=(0, 2))
        for width in (6, 28, None):
            table.add_column(width=width, overflow="fold")
        table.add_row(
            "", Text(f"{slot.replace('_', ' ').capitalize()}", "bold"), Text(model, "bold")
        )
        for fact in facts:
            mark = Text("held", "green") if fact.passed else Text("FAILED", "bold red")
            table.add_row(mark, Text(fact.fact), Text(legible(fact.seen)))
        yield table
    if report.untried:
        yield Text(f"Not tried, being worked by hand or not reached: {', '.join(report.untried)}.")


def verdict_parts(report: Report, replayed: bool) -> Iterator[RenderableType]:
    if report.message:
        yield Text(legible(report.message), "bold red")
    held = sum(fact.passed for fact in report.facts)
    yield Text.assemble(
        ("Passed", "bold green") if report.passed else ("NOT PASSED", "bold red"),
        f": {held} of {len(report.facts)} facts held.",
        ("  SIMULATED" if report.simulated else "", "bold yellow"),
        f"\nPlayed from {report.file}" if replayed else f"\nStored in {report.file}",
    )
