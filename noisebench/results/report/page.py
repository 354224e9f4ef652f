"""The HTML report: one file, with no script and nothing to fetch."""

import base64
import contextlib
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path

from noisebench.core.errors import InputError
from noisebench.core.labels import meta_text, span
from noisebench.core.marks import Alarm
from noisebench.core.units import format_duration
from noisebench.core.view import Analysis, Card, Plot, Table, WaferMap
from noisebench.core.words import say
from noisebench.formats.text import read_text
from noisebench.results.lots.sites import site_folders
from noisebench.results.outcome import Outcome
from noisebench.results.report import figure, record
from noisebench.store.folder import RunFolder
from noisebench.store.identity import RUN_PROFILE
from noisebench.version import VERSION

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PAIRED_SCALE = 0.82  # of plots that stand two in a row, so that their text stays legible


class _Html(str):
    """Markup. Every other string is escaped on its way into the page."""


def _tag(name: str, /, *content: str, **attributes: str) -> _Html:
    pairs = "".join(f' {k.rstrip("_")}="{escape(v)}"' for k, v in attributes.items() if v)
    inner = "".join(part if isinstance(part, _Html) else escape(part) for part in content)
    return _Html(f"<{name}{pairs}>" + ("" if name in ("img", "meta") else f"{inner}</{name}>"))


def format_page(title: str, analysis: Analysis, outcome: Outcome | None) -> str:
    stamp = figure.stamp_of(analysis, outcome)
    head = (
        _tag("meta", charset="utf-8"),
        _tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("meta", content=_POLICY, **{"http-equiv": "Content-Security-Policy"}),
        _tag("title", f"{title} {stamp}".strip()),
        _tag("style", _Html(Path(__file__).with_name("page.css").read_text(encoding="utf-8"))),
    )
    body = [*_summary(title, analysis, outcome), *_results(analysis, stamp)]
    if outcome:
        body += _record(RunFolder(outcome.folder))
    body.append(_tag("footer", f"Made by noisebench {VERSION}. Uncertainties are 1σ."))
    return f"<!doctype html>\n{_tag('html', _tag('head', *head), _tag('body', *body), lang='en')}\n"


def _summary(title: str, analysis: Analysis, outcome: Outcome | None) -> Iterator[_Html]:
    simulated = outcome.simulated if outcome else analysis.result["simulated"]
    badges = [_tag("span", "SIMULATED", class_="badge simulated")] if simulated else []
    if outcome:
        mood = "good" if outcome.status == "complete" else "bad"
        badges.append(_tag("span", outcome.status.upper(), class_=f"badge {mood}"))
    yield _tag("header", _tag("h1", title), *badges)
    if outcome:
        facts = (
            f"Profile {outcome.name}",
            f"{span(outcome.started, outcome.ended)} {outcome.started[19:]}",
            f"{format_duration(outcome.bench_time)} on the bench",
            f"stored in {outcome.folder.resolve().name}",
        )
        lines = " · ".join(facts), meta_text(outcome.meta), *map(say, outcome.moved)
        yield from (_tag("p", line, class_="facts") for line in lines if line)
        if outcome.message:
            yield _tag("p", outcome.message, class_="message")
    figures = (
        _tag("div", _tag("dt", label), _tag("dd", value, class_=_alarm(value)))
        for label, value in analysis.figures
    )
    yield _tag("dl", *figures, class_="headline")
    if analysis.warnings:
        yield _tag("ul", *(_tag("li", warning) for warning in analysis.warnings), class_="warnings")


def _results(analysis: Analysis, stamp: str) -> Iterator[_Html]:
    scale = _PAIRED_SCALE if len(analysis.plots) > 2 else 1.0
    pictures = [_picture(plot, stamp, scale if n else 1.0) for n, plot in enumerate(analysis.plots)]
    leading = list(_tables(table for table in analysis.tables if table.leads))
    yield from leading
    if analysis.maps:
        maps = (_picture(wafer, stamp, _PAIRED_SCALE) for wafer in analysis.maps)
        yield _section("Wafer map", _tag("div", *maps, class_="plots"))
    if pictures and (leading or analysis.maps):
        yield _tag("h2", "Plots")
    yield from pictures[:1]
    yield from (cards := [_card(card) for card in analysis.cards if card.statement])
    if pictures[1:]:
        if cards:
            yield _tag("h2", "More plots")
        yield _tag("div", *pictures[1:], class_="plots")
    yield from _tables(table for table in analysis.tables if not table.leads)
    yield from (_card(card) for card in analysis.cards if not card.statement)


def _card(card: Card) -> _Html:
    return _section(card.title, _tag("pre", card.text, class_="card"))


def _record(folder: RunFolder) -> Iterator[_Html]:
    bench = folder
    if folder.is_lot:  # its checks are in its summary; its bench is that of any site
        bench = next(map(RunFolder, site_folders(folder).values()), folder)
    elif (checks := record.check_table(folder)).rows:
        yield from _tables([checks])
    else:
        yield _section(checks.title, _tag("p", "No calibration check was made."))
    asked = ((e["title"], e["text"], e["sketch"]) for e in bench.of_kind("answer") if e["sketch"])
    sketches = [
        _tag("figure", _tag("h3", title), _tag("pre", sketch), _tag("figcaption", text))
        for title, text, sketch in dict.fromkeys(asked)
    ]
    if sketches:
        yield _section("Wiring", *sketches)
    yield from _tables(
        [record.instrument_table(bench), record.setting_table(folder), record.log_table(folder)]
    )
    with contextlib.suppress(InputError):  # the results stand without it
        yield _section("Profile", _tag("pre", read_text(folder.path / RUN_PROFILE), class_="toml"))


def _picture(plot: Plot | WaferMap, stamp: str, scale: float) -> _Html:
    svg = base64.b64encode(figure.render(figure.draw([plot], "", stamp, scale), "svg")).decode()
    shows = f"{plot.y.label} against {plot.x.label}" if isinstance(plot, Plot) else "wafer map"
    return _tag("img", src=f"data:image/svg+xml;base64,{svg}", alt=f"{plot.title}: {shows}")


def _tables(tables: Iterable[Table]) -> Iterator[_Html]:
    for table in tables:
        if table.rows:
            head = _tag("thead", _tag("tr", *(_tag("th", name) for name in table.columns)))
            rows = (
                _tag("tr", *(_tag("td", cell, class_=_alarm(cell)) for cell in row))
                for row in table.rows
            )
            yield _section(table.title, _tag("table", head, _tag("tbody", *rows)))


def _section(title: str, *content: _Html) -> _Html:
    return _tag("section", _tag("h2", title), *content)


def _alarm(text: str) -> str:
    return "alarm" if isinstance(text, Alarm) else ""
