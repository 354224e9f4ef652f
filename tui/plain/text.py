"""Results as rich text, for the console and for plain output alike."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from rich import box
from rich.columns import Columns
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.segment import Segment
from rich.table import Table as Grid
from rich.text import Text

from noisebench.core.labels import meta_text, span
from noisebench.core.notices import Notice
from noisebench.core.units import format_duration
from noisebench.core.view import Analysis, Card, Check, Plot, Table, WaferMap
from noisebench.core.words import say
from noisebench.tui.charset import ascii_only, legible

if TYPE_CHECKING:
    from noisebench.results.outcome import Outcome


def plain(text: str, style: str = "") -> Text:
    return Text(legible(text), style)


def spaced(parts: Iterable[RenderableType]) -> Group:
    """With a blank line after each."""
    return Group(*(item for part in parts for item in (part, Text())))


def check_line(check: Check) -> Text:
    mark, style = ("✔", "green") if check.passed else ("✘ FAILED", "bold red")
    return plain(f"Check {check.name}: ") + plain(f"{mark} {check.summary}", style)


def status_mark(outcome: "Outcome") -> Text:
    colour = "cyan" if outcome.presence else "green" if outcome.status == "complete" else "red"
    return Text(outcome.status.upper(), f"bold {colour}")


def headline(figures: Sequence[tuple[str, str]]) -> Text:
    width = max(len(legible(label)) for label, _ in figures)
    lines = (f"{legible(label):<{width}} {value}" for label, value in figures)
    return plain("\n".join(lines), "bold")


def table(view: Table) -> Grid:
    grid = Grid(title=plain(view.title, "bold"), title_justify="left", pad_edge=False)
    grid.box, grid.show_edge, grid.collapse_padding = box.SIMPLE_HEAD, False, True
    for column in view.columns:
        grid.add_column(plain(column), overflow="fold")
    for row in view.rows:
        grid.add_row(*map(plain, row))
    return grid


@dataclass(frozen=True)
class Picture:
    """A plot among printed text."""

    plot: Plot

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        from noisebench.tui.plotting import chart

        view = chart.Viewpoint()
        yield Text(chart.title(self.plot, view), "bold")
        size = min(options.max_width, 110), 18
        for line in chart.draw(self.plot, view, *size, not ascii_only(), not console.no_color):
            yield from (*line, Segment.line())


@dataclass(frozen=True)
class MapPicture:
    wafer: WaferMap

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        from noisebench.tui.plotting import wafer

        yield from wafer.draw(self.wafer, options.max_width)


def analysis_parts(analysis: Analysis, in_console: bool = False) -> Iterator[RenderableType]:
    if analysis.headline and in_console:
        figures = (plain(" ".join(pair), "bold") for pair in analysis.figures)
        yield Columns(figures, padding=(0, 4))
    elif analysis.headline:
        yield headline(analysis.figures)
    if notices := analysis.notices:
        yield plain("\n".join(f"! {say(notice, in_console)}" for notice in notices), "yellow")
    yield from (table(own) for own in analysis.tables if own.leads and not own.detail)
    if analysis.maps and not in_console:
        shown = analysis.maps[0].estimate, "verdict" if "verdict" in analysis.result else ""
        yield from (MapPicture(own) for own in analysis.maps if own.estimate in shown)
    whole = [card for card in analysis.cards if in_console or not card.detail]
    yield from (_card(card, in_console) for card in whole if card.statement)
    if read_as := analysis.result.get("read_as"):
        yield plain("\n".join(read_as))
    yield from (table(own) for own in analysis.tables if not (own.leads or own.detail))
    yield from (_card(card) for card in whole if not card.statement)


def _card(card: Card, statement_first: bool = False) -> Text:
    """Under a plot there is little room, so the line to paste may go before its comments."""
    text = f"{card.statement}\n{card.head}" if statement_first else card.text
    return plain(card.title, "bold") + Text(legible(f"\n{text}".rstrip("\n")), "not bold")


def _with_brief_card(analysis: Analysis, outcome: "Outcome") -> Analysis:
    """A run has its card in a file, so the screen needs no more than the line to paste."""
    from noisebench.store.journal import CARD

    if len(analysis.cards) != 1 or not (outcome.folder / CARD).is_file():
        return analysis
    (card,) = analysis.cards
    title = f"{card.title}{', SIMULATED' if outcome.simulated else ''}; whole in {CARD}"
    return replace(analysis, cards=(Card(title, card.statement, card.statement),))


def outcome_parts(outcome: "Outcome", in_console: bool = False) -> Iterator[RenderableType]:
    """In the console the result comes first, since its top lines already say how it ended."""
    summary = Text.assemble(
        status_mark(outcome),
        legible(f"  {outcome.name}  {outcome.device}"),
        f"  {format_duration(outcome.bench_time)} on the bench",
        ("  SIMULATED" if outcome.simulated else "", "bold yellow"),
    )
    lines = [summary, plain(f"Stored in {outcome.folder}, {span(outcome.started, outcome.ended)}")]
    lines += [plain(meta_text(outcome.meta))] if outcome.meta else []
    if going := outcome.presence:
        owner = f"It is process {going.process} of {going.user} on {going.host}"
        lines.insert(1, plain(going.summary, "bold"))
        lines.append(plain(f"{owner}. {say(Notice('join-with', path=str(outcome.folder)))}"))
    checks = outcome.checks
    if checks and outcome.analysis and "check_history" in outcome.analysis.result:  # a lot's
        last = {check.name: check for check in checks}.values()
        lines.append(Text("   ").join(map(check_line, last)))
        checks = ()
    record = Text("\n").join([*lines, *map(check_line, checks), *map(plain, outcome.notes)])
    record_first = not in_console and outcome.bias == "off"
    if record_first:
        yield record
    if outcome.ending.notices:
        yield plain(" ".join(say(each, in_console) for each in outcome.ending.notices), "bold red")
    if not (in_console or record_first):
        yield record
    if outcome.moved:
        yield plain("\n".join(f"! {say(notice)}" for notice in outcome.moved), "yellow")
    if outcome.analysis:
        yield from analysis_parts(_with_brief_card(outcome.analysis, outcome), in_console)
    if in_console:
        yield record
